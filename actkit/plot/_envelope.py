"""Min-max downsampling of a recording of any length, for drawing without losing a peak."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from actkit._base.parallel import parallel_map
from actkit._base.samples import SampleBlock
from actkit._base.sessions import Recording, merge_intervals

COLUMNS = 1500
"""How many slices of time a view has: about one a pixel."""

# With this many bins in memory (5 MB), any view of a week is either 1,500 bins or two blocks.
_BINS = 1 << 17
_BLOCKS_KEPT = 4  # the two in view, and their neighbours for panning
# A gap is over a second, as for windows, and for a slow sensor over a few sampling periods.
_GAP_NS, _GAP_PERIODS = 10**9, 5


class Bins(NamedTuple):
    """Runs of samples by rising time. `low` and `high` have the shape (axis, run)."""

    first_ns: np.ndarray
    last_ns: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, block: SampleBlock) -> "Bins":
        """Make each sample a run of its own."""
        return cls(block.time_ns, block.time_ns, block.values.T, block.values.T)

    @classmethod
    def joined(cls, parts: list["Bins"]) -> "Bins":
        """Put runs together, in order of time."""
        bins = cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))
        return bins.take(np.argsort(bins.first_ns, kind="stable"))

    def take(self, which: slice | np.ndarray) -> "Bins":
        """Keep some runs."""
        return Bins(*(array[..., which] for array in self))

    def merged(self, starts: np.ndarray) -> "Bins":
        """Merge the runs from each of `starts` up to the next."""
        return Bins(
            self.first_ns[starts],
            np.maximum.reduceat(self.last_ns, starts),
            np.minimum.reduceat(self.low, starts, axis=1),
            np.maximum.reduceat(self.high, starts, axis=1),
        )


class Envelope:
    """The extremes and gaps of one recording, from one pass. Times are on its device's clock.

    A sample with a NaN counts as missing, as it does for windows.
    """

    def __init__(self, recording: Recording) -> None:
        self._samples, summary = recording.samples, recording.summary
        self._gap_ns = gap_ns(recording)
        self._bin_rows = -(-summary.n_samples // _BINS)
        parts = list(parallel_map(self._binned, range(self._samples.n_blocks)))
        self._extents = {
            number: (part.first_ns[0], part.last_ns[-1])
            for number, part in enumerate(parts)
            if len(part.first_ns)
        }
        self._bins = Bins.joined(parts)
        self._reached_ns = np.maximum.accumulate(self._bins.last_ns)
        runs = np.column_stack([self._bins.first_ns, self._bins.last_ns + 1])
        self.spans_ns = merge_intervals(runs, within=self._gap_ns)
        self._block = lru_cache(_BLOCKS_KEPT)(self._read)

    def between(self, first_ns: int, stop_ns: int) -> Bins:
        """Give an interval's samples and their two neighbours, merged only if they are many."""
        opening = max(0, self._reached_ns.searchsorted(first_ns) - 1)
        bins = self._bins.take(slice(opening, self._bins.first_ns.searchsorted(stop_ns) + 1))
        if self._bin_rows > 1 and 0 < len(bins.first_ns) < COLUMNS:
            bins = self._samples_between(bins.first_ns[0], bins.last_ns.max() + 1)
            opening, closing = bins.first_ns.searchsorted((first_ns, stop_ns))
            bins = bins.take(slice(max(0, opening - 1), closing + 1))
        if len(bins.first_ns) <= 2 * COLUMNS:
            return bins
        column = np.floor((bins.first_ns - first_ns) * (COLUMNS / (stop_ns - first_ns)))
        return bins.merged(np.flatnonzero(np.diff(column, prepend=-np.inf)))

    def _samples_between(self, first_ns: int, stop_ns: int) -> Bins:
        blocks = (
            self._block(number)
            for number, (opening_ns, closing_ns) in self._extents.items()
            if opening_ns < stop_ns and closing_ns >= first_ns
        )
        return Bins.joined([Bins.of(block.between(first_ns, stop_ns)) for block in blocks])

    def _read(self, number: int) -> SampleBlock:
        block = self._samples.block(number)
        if not np.isfinite(block.values).all():
            block = block.rows(np.isfinite(block.values).all(axis=1))
        if (block.time_ns[1:] < block.time_ns[:-1]).any():
            return block.rows(np.argsort(block.time_ns, kind="stable"))
        return block

    def _binned(self, number: int) -> Bins:
        block = self._read(number)
        after_gaps = np.flatnonzero(np.diff(block.time_ns) > self._gap_ns) + 1
        starts = np.union1d(np.arange(0, len(block.time_ns), self._bin_rows), after_gaps)
        return Bins.of(block).merged(starts)


def gap_ns(recording: Recording) -> int:
    """Give the longest step between samples that is not a gap."""
    rate_hz = recording.summary.rate_hz
    return max(_GAP_NS, round(_GAP_PERIODS * 1e9 / rate_hz)) if rate_hz else _GAP_NS
