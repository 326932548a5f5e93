"""Streaming windowing: cut samples into windows as they arrive, in chunks of any size.

A window is computed once, from the samples in and beside it, so it is bit-identical under any
chunking. Recordings come in through `session_chunks`, and live samples through a `SampleFeed`.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from actkit._base.errors import DataError, UsageError
from actkit._base.samples import SampleBlock, join_blocks
from actkit.dsp import in_time_order, interpolate

MAX_GAP_NS = 10**9
"""A longer gap is a break, as by default in `actkit.Corpus.windows`."""

NO_SAMPLES = SampleBlock(np.empty(0, np.int64), np.empty((0, 3), np.float32))

_TOLERANCE_NS = 10**6  # times rounded to milliseconds must not cost the last window
_NEVER_NS = -(2**62)  # earlier than any sample
# An epoch with this many times its expected rows is an error. Times in seconds or ms exceed it.
_MAX_ROWS_RATIO = 50


class RawWindow(NamedTuple):
    """Samples on an even grid, as (channel, time); None where there is a gap or a NaN."""

    start_ns: int
    end_ns: int
    values: Any
    opens_run: bool = False
    n_rows: int = 0  # how many of the source's samples lay in it


class SampleFeed:
    """Validates the chunks that a user pushes for one sensor, and adds missing timestamps."""

    def __init__(self, rate_hz: float, name: str = "values", times_name: str = "time_ns") -> None:
        self._rate_hz, self._name, self.times_name = rate_hz, name, times_name
        self.n_samples = self.first_ns = 0
        self._has_times = False

    def timed(self, values: Any, time_ns: Any) -> SampleBlock:
        """Copy a chunk, as callers reuse their buffers. It counts only once `accept` has it."""
        rows = self._rows(values)
        if not len(rows) and (time_ns is None or not np.size(time_ns)):
            return NO_SAMPLES
        if self.n_samples and self._has_times != (time_ns is not None):
            raise UsageError(f"give {self.times_name} with every chunk of a stream, or with none")
        if time_ns is None:
            numbers = np.arange(self.n_samples, self.n_samples + len(rows))
            return SampleBlock(np.rint(numbers * 1e9 / self._rate_hz).astype(np.int64), rows)
        times = np.atleast_1d(time_ns)
        if times.dtype.kind == "M":
            times = times.astype("datetime64[ns]").view(np.int64)
        if times.dtype.kind not in "iu" or times.shape != (len(rows),):
            raise UsageError(
                f"{self.times_name} must be {len(rows)} whole numbers of nanoseconds, "
                f"got {times.dtype} of shape {times.shape}"
            )
        # NaT is the least int64. Within these bounds, the difference of two times cannot overflow.
        if len(times) and (times.min() <= _NEVER_NS or times.max() >= -_NEVER_NS):
            raise UsageError(
                f"{self.times_name} holds NaT, or a time over 146 years from 1970 in nanoseconds"
            )
        return SampleBlock(times.astype(np.int64), rows)

    def accept(self, chunk: SampleBlock, has_times: bool) -> None:
        """Count a chunk that has passed every check."""
        if len(chunk.time_ns) and not self.n_samples:
            self.first_ns, self._has_times = int(chunk.time_ns[0]), has_times
        self.n_samples += len(chunk.time_ns)

    def _rows(self, values: Any) -> np.ndarray:
        try:
            with np.errstate(over="ignore"):
                rows = np.array(values, np.float32, ndmin=2)  # as a corpus stores them
        except (TypeError, ValueError):
            raise UsageError(f"{self._name} must be numbers of shape (n, 3)") from None
        if rows.size and rows.shape[1:] != (3,):
            raise UsageError(f"{self._name} must have the shape (n, 3), got {np.shape(values)}")
        return rows if rows.size else NO_SAMPLES.values


class SampleQueue:
    """The samples of one sensor that may still be needed."""

    def __init__(self, name: str = "acceleration") -> None:
        self.latest_ns = _NEVER_NS
        self._name = name
        self._chunks: deque[SampleBlock] = deque()

    def is_continued_by(self, time_ns: np.ndarray) -> bool:
        """Say whether the new times strictly increase, which is the usual and fast case."""
        return time_ns[0] > self.latest_ns and not np.count_nonzero(time_ns[1:] <= time_ns[:-1])

    def reached_ns(self, time_ns: np.ndarray) -> np.ndarray:
        """Give the latest time before each new sample, and refuse a clock that is reset."""
        reached_ns = np.maximum.accumulate(np.append(self.latest_ns, time_ns))[:-1]
        back_ns = (reached_ns - time_ns).max(initial=0)
        if back_ns > MAX_GAP_NS:
            raise DataError(
                f"the time of the {self._name} goes back by {back_ns / 1e9:g} s; "
                "start a new stream when a clock is reset"
            )
        return reached_ns

    def rising(self, chunk: SampleBlock) -> SampleBlock:
        """Drop the samples whose time is not later than every earlier one."""
        if not len(chunk.time_ns) or self.is_continued_by(chunk.time_ns):
            return chunk
        return chunk.rows(chunk.time_ns > self.reached_ns(chunk.time_ns))

    def extend(self, chunk: SampleBlock, latest_ns: int | None = None) -> None:
        """Append samples. If they may be out of order, `latest_ns` must be their latest time."""
        if len(chunk.time_ns):
            self._chunks.append(chunk)
            latest_ns = int(chunk.time_ns[-1]) if latest_ns is None else latest_ns
            self.latest_ns = max(self.latest_ns, latest_ns)

    def held(self) -> SampleBlock:
        """Give all queued samples as one block."""
        if len(self._chunks) > 1:
            self._chunks = deque([join_blocks(self._chunks)])
        return self._chunks[0] if self._chunks else NO_SAMPLES

    def drop_before(self, first_ns: int) -> None:
        """Discard the samples before `first_ns`."""
        while self._chunks and self._chunks[0].time_ns[-1] < first_ns:
            self._chunks.popleft()
        if self._chunks and self._chunks[0].time_ns[0] < first_ns:
            self._chunks[0] = self._chunks[0].between(first_ns, -_NEVER_NS)


def window_of(block: SampleBlock, start_ns: int, end_ns: int, grid_ns: np.ndarray) -> RawWindow:
    """Put the samples between two moments, and no others, on a grid that starts at the first."""
    time_ns, values = block.between(start_ns, end_ns)
    if not len(time_ns) or not np.isfinite(values).all():
        return RawWindow(start_ns, end_ns, None, n_rows=len(time_ns))
    since_ns, channels = in_time_order(time_ns - start_ns, values.T)
    edge_ns = max(since_ns[0], end_ns - start_ns - since_ns[-1])
    is_whole = (since_ns[1:] - since_ns[:-1]).max(initial=edge_ns) <= MAX_GAP_NS
    return RawWindow(
        start_ns,
        end_ns,
        interpolate(grid_ns, since_ns, channels) if is_whole else None,
        n_rows=len(time_ns),
    )


class RunCutter:
    """Cuts windows that follow one another, and starts afresh after each gap or NaN.

    Attributes
    ----------
    opening
        The first samples on the grid, up to a break or the end of the first window; None until
        one of those has come.
    """

    def __init__(self, length_ns: int, grid_ns: np.ndarray) -> None:
        self.opening: np.ndarray | None = None
        self.queue = SampleQueue()
        self._length_ns, self._grid_ns = length_ns, grid_ns
        self._start_ns: int | None = None
        self._opens_run = True

    def push(self, chunk: SampleBlock) -> list[RawWindow]:
        """Take samples from `queue.rising`, and give the windows that they complete."""
        if not len(chunk.time_ns):
            return []
        first_ns, last_ns = int(chunk.time_ns[0]), int(chunk.time_ns[-1])
        has_room_for_gap = max(first_ns - self.queue.latest_ns, last_ns - first_ns) > MAX_GAP_NS
        if not has_room_for_gap and not np.count_nonzero(np.isnan(chunk.values)):
            return list(self._extend_run(chunk))
        is_nan = np.isnan(chunk.values).any(axis=1)
        follows_gap = np.diff(chunk.time_ns, prepend=self.queue.latest_ns) > MAX_GAP_NS
        windows: list[RawWindow] = []
        first = 0
        for stop in np.flatnonzero(is_nan | follows_gap).tolist():
            windows += self._extend_run(chunk.rows(slice(first, stop)))
            self.end_run()
            first = stop + int(is_nan[stop])
        windows += self._extend_run(chunk.rows(slice(first, None)))
        self.queue.latest_ns = last_ns  # even that of a NaN
        return windows

    def end_run(self) -> None:
        """End the current run, and discard the samples of its incomplete window."""
        if self._start_ns is None:
            return
        if self.opening is None:
            time_ns, values = self.queue.held()
            since_ns = time_ns - self._start_ns
            self.opening = interpolate(
                self._grid_ns[self._grid_ns <= since_ns[-1]], since_ns, values.T
            )
        self.queue.drop_before(self.queue.latest_ns + 1)
        self._start_ns, self._opens_run = None, True

    def _extend_run(self, chunk: SampleBlock) -> Iterator[RawWindow]:
        if not len(chunk.time_ns):
            return
        start_ns = int(chunk.time_ns[0]) if self._start_ns is None else self._start_ns
        reach_ns = self._grid_ns[-1] - _TOLERANCE_NS
        self.queue.extend(chunk)
        while self.queue.latest_ns >= start_ns + reach_ns:
            time_ns, values = self.queue.held()
            stop = np.searchsorted(time_ns, start_ns + reach_ns) + 1
            on_grid = interpolate(self._grid_ns, time_ns[:stop] - start_ns, values[:stop].T)
            if self.opening is None:
                self.opening = on_grid
            yield RawWindow(
                start_ns, start_ns + self._length_ns, on_grid, self._opens_run, int(stop)
            )
            start_ns, self._opens_run = start_ns + self._length_ns, False
            self.queue.drop_before(time_ns[max(stop - 2, 0)])  # the next grid starts among these
        self._start_ns = start_ns


class EpochCutter:
    """Cuts all time since the first sample into epochs, each made of its own samples alone.

    Epochs with no sample at all share one longer window, so a gap of any length costs nothing.
    """

    def __init__(self, length_ns: int, grid_ns: np.ndarray, source_rate_hz: float) -> None:
        self._length_ns, self._grid_ns = length_ns, grid_ns
        self._most_rows = _MAX_ROWS_RATIO * source_rate_hz * length_ns / 1e9
        self._queue = SampleQueue()
        self._open_ns = self._n_held = 0  # the start of the epoch being filled, and its rows

    def push(self, chunk: SampleBlock) -> Iterator[RawWindow]:
        """Take one or more samples, and give the epochs that they complete."""
        if self._queue.latest_ns == _NEVER_NS:
            self._open_ns = int(chunk.time_ns[0])
        if self._queue.is_continued_by(chunk.time_ns):
            latest_ns = int(chunk.time_ns[-1])
        else:  # a late sample is dropped if its epoch is already closed
            reached_ns = self._queue.reached_ns(chunk.time_ns)
            chunk = chunk.rows(chunk.time_ns >= self._epoch_start(reached_ns))
            latest_ns = int(chunk.time_ns.max(initial=_NEVER_NS))
        is_closing = latest_ns >= self._open_ns + self._length_ns
        if not is_closing and self._n_held > self._most_rows:
            raise DataError(
                f"{self._n_held:,} samples fall in one {self._length_ns / 1e9:g} s epoch, far more "
                "than the rate allows; check the rate and the unit of the times"
            )
        self._queue.extend(chunk, latest_ns)
        self._n_held += len(chunk.time_ns)
        return self._close(self._epoch_start(self._queue.latest_ns)) if is_closing else iter(())

    def flush(self) -> Iterator[RawWindow]:
        """Give the last epoch, if the samples reach its end."""
        end_ns = self._open_ns + self._length_ns
        return self._close(end_ns) if end_ns - self._queue.latest_ns <= MAX_GAP_NS else iter(())

    def _epoch_start(self, time_ns: Any) -> Any:
        return time_ns - (time_ns - self._open_ns) % self._length_ns

    def _close(self, stop_ns: int) -> Iterator[RawWindow]:
        block, start_ns, self._open_ns = self._queue.held(), self._open_ns, stop_ns
        self._queue.drop_before(stop_ns)
        self._n_held = len(self._queue.held().time_ns)
        return self._epochs(block, start_ns, stop_ns)

    def _epochs(self, block: SampleBlock, start_ns: int, stop_ns: int) -> Iterator[RawWindow]:
        while start_ns < stop_ns:
            next_sample_ns = int(block.time_ns[block.time_ns.searchsorted(start_ns)])
            end_ns = max(self._epoch_start(next_sample_ns), start_ns + self._length_ns)
            yield window_of(block, start_ns, end_ns, self._grid_ns)
            start_ns = end_ns
