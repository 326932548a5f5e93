"""Find where the sampling rate changes within a recording."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Samples are counted in bins of a second. Bursts up to a second apart move a count by one burst
# at most, which cannot put four bins in a row off by this ratio; nor can a single gap.
_BIN_NS = 10**9
_MIN_BINS = 4
_CHANGE_RATIO = 1.4
_MIN_SIGMAS = 5  # of a Poisson count, so that the worst jitter is no change of rate
_GAP_PERIODS = 3  # at a low rate, a step is a gap only if it is this many sampling periods


class RateStretch(NamedTuple):
    """The times of the first and last sample of a stretch, and its rate in a typical second."""

    first_ns: int
    last_ns: int
    rate_hz: float


def rate_stretches(blocks: Iterable[np.ndarray]) -> list[RateStretch]:
    """Divide a recording, given as blocks of rising int64 nanoseconds, by its sampling rate.

    A change counts if it is by over 1.4 times, and lasts for four seconds. Jitter, bursts and
    gaps are no change, so a steady recording is one stretch; under four seconds give none.
    A change within four seconds of the edge of a block is put at that edge.
    """
    return join_stretches(one for time_ns in blocks for one in block_stretches(time_ns))


def join_stretches(stretches: Iterable[RateStretch]) -> list[RateStretch]:
    """Put the stretches of several blocks in order, and join neighbours of about one rate."""
    joined: list[RateStretch] = []
    for stretch in sorted(stretches):
        if joined and _have_similar_rates(joined[-1], stretch):
            before = joined.pop()
            rate_hz = max(before, stretch, key=_duration_s).rate_hz
            stretch = RateStretch(before.first_ns, max(before.last_ns, stretch.last_ns), rate_hz)
        joined.append(stretch)
    return joined


def block_stretches(time_ns: np.ndarray) -> list[RateStretch]:
    """Find the stretches of one block, for `join_stretches`."""
    edges = _bin_edges(time_ns)
    if len(edges) <= _MIN_BINS:
        return []
    rates_hz = np.diff(edges) * 1e9 / np.diff(time_ns[edges])
    cuts = _change_points(rates_hz)
    typical_hz = [_upper_median(rates_hz[first:stop]) for first, stop in pairwise(cuts)]
    rows = [0]
    for cut, (before_hz, after_hz) in zip(cuts[1:-1], pairwise(typical_hz), strict=True):
        first = max(rows[-1], edges[cut - 1])
        rows.append(
            first + _row_of_change(time_ns[first : edges[cut + 1] + 1], before_hz, after_hz)
        )
    rows.append(len(time_ns) - 1)
    return [
        _stretch(time_ns[first : last + 1], rate_hz)
        for (first, last), rate_hz in zip(pairwise(rows), typical_hz, strict=True)
        if last > first
    ]


def _bin_edges(time_ns: np.ndarray) -> np.ndarray:
    """Give the first row of each second that has a sample."""
    if not len(time_ns):
        return np.empty(0, int)
    if int(time_ns[-1]) - int(time_ns[0]) > len(time_ns) * _BIN_NS:  # gaps must cost no memory
        return np.flatnonzero(np.diff((time_ns - time_ns[0]) // _BIN_NS, prepend=-1))
    n_bins = (time_ns[-1] - time_ns[0]) // _BIN_NS
    rows = time_ns.searchsorted(time_ns[0] + _BIN_NS * np.arange(n_bins + 1))
    return rows[np.append(True, rows[1:] > rows[:-1])]


def _change_points(rates_hz: np.ndarray) -> list[int]:
    """Find change points by splitting recursively at runs of bins that are far from the median."""
    cuts, parts = {0, len(rates_hz)}, [(0, len(rates_hz))]
    while parts:
        first, stop = parts.pop()
        found = {first + at for at in _outlying_run_edges(rates_hz[first:stop])}
        if found:
            cuts |= found
            parts += pairwise(sorted({first, stop, *found}))
    return sorted(cuts)


def _outlying_run_edges(rates_hz: np.ndarray) -> Iterator[int]:
    """Yield both ends of each run of bins that are all faster, or all slower, than the median."""
    median_hz = _upper_median(rates_hz)
    for is_off in (rates_hz > median_hz * _CHANGE_RATIO, rates_hz < median_hz / _CHANGE_RATIO):
        if np.count_nonzero(is_off) < _MIN_BINS:
            continue
        runs = np.flatnonzero(np.diff(is_off, prepend=False, append=False)).reshape(-1, 2)
        for first, stop in runs[runs[:, 1] - runs[:, 0] >= _MIN_BINS].tolist():
            if _is_significant(_upper_median(rates_hz[first:stop]), median_hz, stop - first):
                yield from (first, stop)


def _is_significant(rate_hz: float, median_hz: float, seconds: float) -> bool:
    return abs(rate_hz - median_hz) * seconds > _MIN_SIGMAS * (median_hz * seconds) ** 0.5


def _upper_median(values: np.ndarray) -> float:
    """Give a median that is one of the values, and never lies between two rates."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _row_of_change(time_ns: np.ndarray, before_hz: float, after_hz: float) -> int:
    """Find the sample at which the count is furthest from that of a rate between the two."""
    expected = (time_ns - time_ns[0]) / 1e9 * (before_hz * after_hz) ** 0.5
    surplus = np.arange(len(time_ns)) - expected
    return int(surplus.argmax() if before_hz > after_hz else surplus.argmin())


def _stretch(time_ns: np.ndarray, rate_hz: float) -> RateStretch:
    """Make a stretch of these samples, excluding a gap at either end."""
    gap_ns = max(_BIN_NS, _GAP_PERIODS * 1e9 / rate_hz)
    first_ns = time_ns[1] if time_ns[1] - time_ns[0] > gap_ns else time_ns[0]
    last_ns = time_ns[-2] if time_ns[-1] - time_ns[-2] > gap_ns else time_ns[-1]
    return RateStretch(int(first_ns), int(max(first_ns, last_ns)), rate_hz)


def _have_similar_rates(one: RateStretch, other: RateStretch) -> bool:
    slower_hz, faster_hz = sorted((one.rate_hz, other.rate_hz))
    return faster_hz <= _CHANGE_RATIO * slower_hz


def _duration_s(stretch: RateStretch) -> float:
    return (stretch.last_ns - stretch.first_ns) / 1e9
