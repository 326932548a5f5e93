"""A session's recordings on its clock: where they are unbroken, and their values on a grid."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from actkit._base.parallel import parallel_map
from actkit._base.samples import SampleBlock, join_blocks, ordered_blocks
from actkit._base.sessions import Clock, Recording, Session
from actkit.dsp import (
    RateStretch,
    block_stretches,
    join_stretches,
    resample,
    resample_stretches,
    resampling_margin_s,
)
from actkit.windows._drops import EXCLUDED_CODE, GAP, LOW_RATE, NAN, DropReason

# A phone's sensor speeds up for some seconds whenever another app listens. Such bursts are
# filtered with the rest of their recording, unless they make up much of it.
_LONGEST_BURST_NS = 15 * 10**9
_MAX_BURST_SHARE = 0.2
_INDEX_STRIDE = 2048  # one row in so many is indexed by time, so that part of a block can be read
_UNBOUNDED_NS = 2**62  # beyond any session, and safe to add to within int64

Span = tuple[int, int]
"""The first and last moment of something, in nanoseconds since the session began."""


class _Scan(NamedTuple):
    """A summary of one block. `index_ns` is its time index, if it can be read in parts."""

    span: Span
    index_ns: np.ndarray | None
    runs: list[Span]
    nans: list[Span]
    stretches: list[RateStretch]


class Track:
    """A recording, scanned once for breaks and then read by time.

    Attributes
    ----------
    runs
        The unbroken stretches, in order: no gap over `max_gap_ns` and no NaN lies within one.
    stretches
        Its stretches of one rate each. A steady recording has at most one.
    too_slow
        The stretches that `leave_out_slower` took out of the runs.
    """

    def __init__(
        self, recording: Recording, clock: Clock, max_gap_ns: int, workers: int | None = 1
    ) -> None:
        self._samples, self._clock, self._max_gap_ns = recording.samples, clock, max_gap_ns
        self._rate_hz = recording.summary.rate_hz
        self._cached_blocks: dict[int, SampleBlock] | None = {}
        n_blocks = self._samples.n_blocks
        scans = (
            list(parallel_map(self._scan, range(n_blocks), workers=workers))
            if n_blocks > 1
            else [self._scan(0)]
        )
        self._block_spans = [scan.span for scan in scans]
        self._index_ns = [scan.index_ns for scan in scans]
        self._nan_starts = np.sort([at for scan in scans for at, _ in scan.nans]).astype(np.int64)
        self.runs = self._joined(run for scan in scans for run in scan.runs)
        self.stretches = join_stretches(one for scan in scans for one in scan.stretches)
        self.too_slow: list[RateStretch] = []
        self._starts_ns = np.array([stretch.first_ns for stretch in self.stretches])
        self._rates_hz = _filtering_rates_hz(self.stretches, self._rate_hz)

    @property
    def fastest_hz(self) -> float:
        """The rate of its fastest stretch."""
        return float(self._rates_hz.max()) if len(self.stretches) > 1 else self._rate_hz

    def leave_out_slower(self, slowest_hz: float) -> None:
        """Remove from the runs each stretch that is sampled under `slowest_hz`."""
        slow = [stretch for stretch in self.stretches if stretch.rate_hz < slowest_hz]
        # The measured rate is the more exact for a steady recording, unless bursts inflate it.
        if not slow or (len(self.stretches) == 1 and slow[0].rate_hz > self._rate_hz / 2):
            return
        spans = [(stretch.first_ns, stretch.last_ns) for stretch in slow]
        in_runs = {at for _, _, at, _ in _overlaps(spans, self.runs)}  # the rest are gaps already
        self.too_slow = [slow[at] for at in sorted(in_runs)]
        edges = [-_UNBOUNDED_NS, *(edge for span in spans for edge in span), _UNBOUNDED_NS]
        between = list(zip(edges[::2], edges[1::2], strict=True))
        self.runs = [(first, last) for first, last, _, _ in _overlaps(self.runs, between)]

    def stop_caching(self) -> None:
        """Stop caching blocks, so that many tracks fit in memory and can be pickled."""
        self._cached_blocks = None

    def has_nan(self, first_ns: int, last_ns: int) -> bool:
        """Say whether a run of NaN starts between two moments."""
        index = np.searchsorted(self._nan_starts, first_ns)
        return bool(index < len(self._nan_starts) and self._nan_starts[index] <= last_ns)

    def on_grid(self, first_ns: float, n_samples: int, rate_hz: float, within: Span) -> np.ndarray:
        """Resample to (axis, time), from the samples `within` one run and no others."""
        margin_ns = self._max_gap_ns + round(1e9 * resampling_margin_s(self.fastest_hz, rate_hz))
        start_ns = max(within[0], round(first_ns) - margin_ns)
        stop_ns = min(within[1], round(first_ns + n_samples * 1e9 / rate_hz) + margin_ns)
        time_s, values = self._rows_without_nan(start_ns, stop_ns, first_ns)
        if len(self.stretches) < 2:
            return resample(time_s, values.T, rate_hz, n_samples, self._rate_hz)
        starts_s = (self._starts_ns - first_ns) / 1e9
        return resample_stretches(time_s, values.T, rate_hz, n_samples, starts_s, self._rates_hz)

    def _scan(self, number: int) -> _Scan:
        block, was_in_order = self._read(number)
        time_ns, is_nan = block.time_ns, _is_nan(block.values)
        reads_parts = was_in_order and hasattr(self._samples, "part")
        if not reads_parts:
            self._cache(number, block)
        return _Scan(
            (int(time_ns[0]), int(time_ns[-1])),
            time_ns[::_INDEX_STRIDE].copy() if reads_parts else None,
            _runs(time_ns, is_nan, self._max_gap_ns),
            _runs(time_ns, ~is_nan, self._max_gap_ns) if is_nan.any() else [],
            block_stretches(time_ns),
        )

    def _rows_without_nan(
        self, start_ns: int, stop_ns: int, zero_ns: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the rows between two moments that hold no NaN, timed in seconds from `zero_ns`."""
        parts = [
            self._rows_around(number, start_ns, stop_ns).between(start_ns, stop_ns + 1)
            for number, (first, last) in enumerate(self._block_spans)
            if first <= stop_ns and last >= start_ns
        ]
        time_ns, values = parts[0] if len(parts) == 1 else join_blocks(parts)
        if len(self._nan_starts):
            is_number = ~_is_nan(values)
            time_ns, values = time_ns[is_number], values[is_number]
        return (time_ns - zero_ns) / 1e9, values

    def _rows_around(self, number: int, start_ns: int, stop_ns: int) -> SampleBlock:
        """Read at least those rows of a block that lie between two moments."""
        index_ns = self._index_ns[number]
        if index_ns is not None:
            after, stop = (index_ns.searchsorted((start_ns, stop_ns + 1)) * _INDEX_STRIDE).tolist()
            first = max(0, after - _INDEX_STRIDE)
            time_ns, values = self._samples.part(number, first, stop)  # type: ignore[attr-defined]
            return SampleBlock(self._clock.to_session(time_ns), values)
        block = (self._cached_blocks or {}).get(number)
        if block is None:
            block, _ = self._read(number)
            self._cache(number, block)
        return block

    def _cache(self, number: int, block: SampleBlock) -> None:
        """Cache the last two blocks that were read whole, since neighbouring pieces share them."""
        if self._cached_blocks is not None:
            self._cached_blocks = dict([*self._cached_blocks.items(), (number, block)][-2:])

    def _read(self, number: int) -> tuple[SampleBlock, bool]:
        """Give a block by rising session time, and whether it was recorded in that order."""
        time_ns, values = self._samples.block(number)
        is_in_order = not (time_ns[1:] < time_ns[:-1]).any()
        if not is_in_order:
            order = np.argsort(time_ns, kind="stable")
            time_ns, values = time_ns[order], values[order]
        return SampleBlock(self._clock.to_session(time_ns), values), is_in_order

    def _joined(self, runs: Iterable[Span]) -> list[Span]:
        """Join runs that only a block boundary separates."""
        joined: list[Span] = []
        for first, last in sorted(runs):
            end = joined[-1][1] if joined else None
            if end is None or first - end > self._max_gap_ns or self.has_nan(end, first):
                joined.append((first, last))
            else:
                joined[-1] = (joined[-1][0], max(end, last))
        return joined


def _filtering_rates_hz(stretches: Sequence[RateStretch], measured_hz: float) -> np.ndarray:
    """Give the source rate by which each stretch is low-passed."""
    rates_hz = np.array([stretch.rate_hz for stretch in stretches])
    lengths_ns = np.array([stretch.last_ns - stretch.first_ns for stretch in stretches])
    is_burst = lengths_ns < _LONGEST_BURST_NS
    if lengths_ns[is_burst].sum() < _MAX_BURST_SHARE * lengths_ns.sum():
        rates_hz[is_burst] = measured_hz
    return rates_hz


def _is_nan(values: np.ndarray) -> np.ndarray:
    if not np.isnan(values.sum()):  # far quicker than a test of each row, and nearly always enough
        return np.zeros(len(values), bool)
    return np.isnan(values).any(axis=1)


def _runs(time_ns: np.ndarray, is_left_out: np.ndarray, max_gap_ns: int) -> list[Span]:
    breaks = np.flatnonzero((np.diff(time_ns) > max_gap_ns) | (is_left_out[1:] != is_left_out[:-1]))
    firsts, lasts = np.append(0, breaks + 1), np.append(breaks, len(time_ns) - 1)
    kept = ~is_left_out[firsts]
    return list(zip(time_ns[firsts[kept]].tolist(), time_ns[lasts[kept]].tolist(), strict=True))


@dataclass(frozen=True)
class SharedSpan:
    """A stretch in which no track breaks, and the run of each track that holds it."""

    first_ns: int
    last_ns: int
    runs: tuple[Span, ...]


def shared_spans(session: Session, tracks: Sequence[Track]) -> list[SharedSpan]:
    """Intersect the tracks' runs, leaving out the session's excluded intervals."""
    allowed = list(_not_excluded(session))
    spans = [SharedSpan(first, last, ()) for first, last in allowed]
    for track in tracks:
        runs = [(first, last) for first, last, _, _ in _overlaps(track.runs, allowed)]
        spans = [
            SharedSpan(first, last, (*spans[i].runs, runs[j]))
            for first, last, i, j in _overlaps([(s.first_ns, s.last_ns) for s in spans], runs)
        ]
    return spans


def break_reason(
    session: Session, tracks: Sequence[Track], first_ns: int, last_ns: int
) -> DropReason:
    """Say why there is no shared span between two moments."""
    if session.excluded:
        intervals = session.intervals(session.excluded)
        overlaps_ns = intervals[:, 1].clip(max=last_ns) - intervals[:, 0].clip(min=first_ns)
        if overlaps_ns.max() > 0:
            return DropReason(EXCLUDED_CODE, session.excluded[overlaps_ns.argmax()].activity)
    slow = (stretch for track in tracks for stretch in track.too_slow)
    if any(stretch.first_ns < last_ns and stretch.last_ns > first_ns for stretch in slow):
        return LOW_RATE
    return NAN if any(track.has_nan(first_ns, last_ns) for track in tracks) else GAP


def session_chunks(session: Session, recording: Recording) -> Iterator[SampleBlock]:
    """Feed a streaming cutter: yield samples by rising session time, with NaN where excluded."""
    clock, excluded = session.clock(recording.device), session.intervals(session.excluded)
    for time_ns, values in ordered_blocks(recording.samples):
        time_ns, values = clock.to_session(time_ns), values.copy()
        for first, stop in np.searchsorted(time_ns, excluded):
            values[first:stop] = np.nan
        yield SampleBlock(time_ns, values)


def _not_excluded(session: Session) -> Iterator[Span]:
    since = -_UNBOUNDED_NS
    for start, end in sorted(session.intervals(session.excluded).tolist()):
        if start > since:
            yield since, start - 1
        since = max(since, end)
    yield since, _UNBOUNDED_NS


def _overlaps(left: Sequence[Span], right: Sequence[Span]) -> Iterator[tuple[int, int, int, int]]:
    """Yield each overlap of two ordered lists of spans, with its place in both."""
    i = j = 0
    while i < len(left) and j < len(right):
        first, last = max(left[i][0], right[j][0]), min(left[i][1], right[j][1])
        if first < last:
            yield first, last, i, j
        i, j = (i + 1, j) if left[i][1] < right[j][1] else (i, j + 1)
