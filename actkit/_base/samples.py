"""Timed samples that are read a block at a time, wherever they are kept."""

from __future__ import annotations

import hashlib
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import IO, NamedTuple

import numpy as np

BLOCK_ROWS = 1 << 19
"""Rows read at a time, which is also the size of a Parquet row group in the store."""

# For the measured rate, a step is a gap if it is over 0.2 s and over ten typical steps. Shorter
# ones are the jitter of a phone that delivers its samples in bursts.
_LEAST_GAP_NS, _GAP_STEPS = 2e8, 10
_MEDIAN_STEPS = 1009  # about so many steps give the typical one; sorting them all is slow


class SampleBlock(NamedTuple):
    """Consecutive rows: int64 times of shape (n,) and float32 values of shape (n, columns)."""

    time_ns: np.ndarray
    values: np.ndarray

    def rows(self, which: slice | np.ndarray) -> SampleBlock:
        """Keep some rows."""
        return SampleBlock(self.time_ns[which], self.values[which])

    def between(self, first_ns: int, stop_ns: int) -> SampleBlock:
        """Keep the rows of a half-open interval. They must be in order of time."""
        return self.rows(slice(*self.time_ns.searchsorted((first_ns, stop_ns))))


def join_blocks(blocks: Iterable[SampleBlock]) -> SampleBlock:
    """Put blocks end to end."""
    return SampleBlock(*map(np.concatenate, zip(*blocks, strict=True)))


@dataclass(frozen=True)
class Summary:
    """What one pass over some samples finds. `first_ns` and `last_ns` are the extreme times."""

    n_samples: int
    first_ns: int
    last_ns: int
    rate_hz: float
    content_hash: str


class Samples(ABC):
    """The rows of one recording, in recorded order, of any length."""

    _summary: Summary | None = None

    @property
    @abstractmethod
    def n_blocks(self) -> int:
        """How many blocks there are. All but the last have `BLOCK_ROWS` rows."""

    @abstractmethod
    def block(self, number: int) -> SampleBlock:
        """Read one block."""

    def blocks(self) -> Iterator[SampleBlock]:
        """Read every block in turn."""
        return map(self.block, range(self.n_blocks))

    def read(self) -> SampleBlock:
        """Read everything into memory."""
        if self.n_blocks == 1:
            return self.block(0)
        return join_blocks(self.blocks())

    def block_firsts_ns(self) -> list[int]:
        """Give the earliest time in each block. A store that knows them need not read for it."""
        if "_block_firsts_ns" not in vars(self):
            self._block_firsts_ns = [int(block.time_ns.min()) for block in self.blocks()]
        return self._block_firsts_ns

    def map(self, convert: Callable[[SampleBlock], SampleBlock]) -> Samples:
        """Convert each block as it is read. `convert` must keep the number of rows."""
        return _MappedSamples(self, convert)

    def summary(self) -> Summary:
        """Give the count, extent, measured rate and hash of samples that are not empty."""
        if self._summary is None:
            self._summary = summarise(self)
        return self._summary


class ArraySamples(Samples):
    """Samples in memory."""

    def __init__(self, time_ns: np.ndarray, values: np.ndarray) -> None:
        self._rows = _as_block(time_ns, values)

    @property
    def n_blocks(self) -> int:
        """How many blocks there are."""
        return -(-len(self._rows.time_ns) // BLOCK_ROWS)

    def block(self, number: int) -> SampleBlock:
        """Read one block."""
        return self._rows.rows(slice(number * BLOCK_ROWS, (number + 1) * BLOCK_ROWS))


class SampleBuffer(Samples):
    """Samples that a reader appends to. Full blocks go to a temporary file, so memory is flat."""

    def __init__(self) -> None:
        self._tail: list[SampleBlock] = []
        self._n_spilled = 0
        self._n_columns = 0
        self._lock = threading.Lock()

    def append(self, time_ns: np.ndarray, values: np.ndarray) -> None:
        """Add rows at the end."""
        if not len(time_ns):
            return
        vars(self).pop("_block_firsts_ns", None)
        self._tail.append(_as_block(time_ns, values))
        self._n_columns = self._tail[-1].values.shape[1]
        while sum(len(part.time_ns) for part in self._tail) > BLOCK_ROWS:
            self._spill()

    @property
    def n_blocks(self) -> int:
        """How many blocks there are."""
        return self._n_spilled + bool(self._tail)

    def block(self, number: int) -> SampleBlock:
        """Read one block."""
        return self.part(number, 0, BLOCK_ROWS)

    def part(self, number: int, first: int, stop: int) -> SampleBlock:
        """Read one or more rows of a block, without the rest."""
        n_rows, row_bytes = min(stop, BLOCK_ROWS) - first, 4 * self._n_columns
        start = number * BLOCK_ROWS * (8 + row_bytes)
        with self._lock:
            if number == self._n_spilled:
                return self._joined_tail().rows(slice(first, stop))
            self._file.seek(start + first * 8)
            times = np.frombuffer(self._file.read(n_rows * 8), np.int64)
            self._file.seek(start + BLOCK_ROWS * 8 + first * row_bytes)
            values = np.frombuffer(self._file.read(n_rows * row_bytes), np.float32)
        return SampleBlock(times, values.reshape(n_rows, -1))

    def _spill(self) -> None:
        """Write the first block of the tail to the file, without joining its parts."""
        written, kept, room = [], [], BLOCK_ROWS
        for part in self._tail:
            written.append(part.rows(slice(room)))
            if room < len(part.time_ns):
                kept.append(part.rows(slice(room, None)))
            room -= len(written[-1].time_ns)
        self._file.seek(0, 2)
        for column in zip(*written, strict=True):
            self._file.writelines(np.ascontiguousarray(part).data for part in column if len(part))
        self._n_spilled += 1
        self._tail = kept

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(prefix="actkit-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def _joined_tail(self) -> SampleBlock:
        if len(self._tail) > 1:
            self._tail = [join_blocks(self._tail)]
        return self._tail[0]


class _MappedSamples(Samples):
    def __init__(self, inner: Samples, convert: Callable[[SampleBlock], SampleBlock]) -> None:
        self._inner = inner
        self._convert = convert

    @property
    def n_blocks(self) -> int:
        return self._inner.n_blocks

    def block(self, number: int) -> SampleBlock:
        return _as_block(*self._convert(self._inner.block(number)))


def _as_block(time_ns: np.ndarray, values: np.ndarray) -> SampleBlock:
    with np.errstate(over="ignore"):  # what overflows is infinite, and refused as such later
        values = np.asarray(values, np.float32)
    return SampleBlock(
        np.asarray(time_ns, np.int64), values[:, None] if values.ndim == 1 else values
    )


def summarise(samples: Samples) -> Summary:
    """Compute a summary from the samples, ignoring any that they already have."""
    time_hash, value_hash = hashlib.sha256(), hashlib.sha256()
    n_samples, n_steps, stepped_ns = 0, 0, 0
    extremes = []
    for time_ns, values in samples.blocks():
        time_hash.update(np.ascontiguousarray(time_ns, "<i8").data)
        value_hash.update(np.ascontiguousarray(values, "<f4").data)
        n_samples += len(time_ns)
        extremes += [int(time_ns.min()), int(time_ns.max())]
        steps = _regular_steps(time_ns)
        n_steps += len(steps)
        stepped_ns += int(steps.sum())
    samples._block_firsts_ns = extremes[::2]  # which spares `ordered_blocks` a pass
    return Summary(
        n_samples=n_samples,
        first_ns=min(extremes),
        last_ns=max(extremes),
        rate_hz=1e9 * n_steps / stepped_ns if stepped_ns else 0.0,
        content_hash=hashlib.sha256(time_hash.digest() + value_hash.digest()).hexdigest(),
    )


def _regular_steps(time_ns: np.ndarray) -> np.ndarray:
    """Give the steps between samples, less the gaps.

    The rate is their mean, not their median: 12.5 ms cut to whole milliseconds is still 80 Hz.
    """
    steps = np.diff(time_ns)
    if (steps < 0).any():
        steps = np.diff(np.sort(time_ns))
    if 0 < steps.max(initial=0) <= _LEAST_GAP_NS:  # which spares most blocks the median
        return steps
    forward = steps[steps > 0]
    if not len(forward):
        return forward
    typical = np.median(forward[:: max(1, len(forward) // _MEDIAN_STEPS)])
    return steps[steps <= max(_GAP_STEPS * typical, _LEAST_GAP_NS)]


def ordered_blocks(samples: Samples) -> Iterator[SampleBlock]:
    """Yield every row by rising time. Only rows that a later block precedes are held back."""
    later_firsts = samples.block_firsts_ns()[1:] if samples.n_blocks > 1 else []
    limits = np.minimum.accumulate([np.iinfo(np.int64).max, *later_firsts[::-1]])[::-1]
    held = None
    for block, limit_ns in zip(samples.blocks(), limits, strict=False):
        time_ns, values = map(np.concatenate, zip(held, block, strict=True)) if held else block
        if (time_ns[1:] < time_ns[:-1]).any():
            order = np.argsort(time_ns, kind="stable")
            time_ns, values = time_ns[order], values[order]
        n_ready = np.searchsorted(time_ns, limit_ns, side="right")
        held = SampleBlock(time_ns[n_ready:], values[n_ready:]) if n_ready < len(time_ns) else None
        if n_ready:
            yield SampleBlock(time_ns[:n_ready], values[:n_ready])
