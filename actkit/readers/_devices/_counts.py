"""A device's samples, kept as 16-bit counts: a third of the size of times and floats."""

import tempfile
import threading
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from actkit._base.samples import BLOCK_ROWS, SampleBlock, Samples

_PACKET = np.dtype([("row", "i8"), ("start_ns", "i8"), ("step_ns", "i8")])
_ROW_BYTES = 3 * 2
_IN_MEMORY_BYTES = 1 << 20  # so that many short recordings do not each hold files open
# Rates wander by a percent or two. A packet later than this follows a gap, or a reset clock.
_MAX_RATE_DRIFT = 0.05
_MIN_BLOCKS_TO_READ_AHEAD = 4  # with fewer, starting a thread costs more than it saves


class CountSamples(Samples):
    """Rows of three 16-bit counts in timed packets, read as ``counts * scale + offset``.

    A packet's samples are spread evenly up to the next packet, unless there is a gap between.

    Attributes
    ----------
    scale, offset
        One number, or one for each axis.
    shift_ns
        Added to every time, to turn the device's local clock into Unix time.
    n_rows
        How many rows there are.
    n_steps_back
        How many packets start no later than the one before.
    """

    def __init__(self, scale: ArrayLike = 1.0, offset: ArrayLike = 0.0) -> None:
        self.scale, self.offset = scale, offset
        self.shift_ns = self.n_rows = self.n_steps_back = 0
        self._counts, self._packets = self._temporary_file(), self._temporary_file()
        # Where each call of `append` began, in rows and in packets.
        self._first_rows: list[int] = []
        self._first_packets = [0]
        self._last_start_ns = np.iinfo(np.int64).min
        self._lock = threading.Lock()

    def append(
        self, counts: np.ndarray, lengths: ArrayLike, start_ns: np.ndarray, step_ns: ArrayLike
    ) -> None:
        """Add packets: all their rows, and each one's number of rows, start and usual step."""
        if not len(start_ns):
            return
        lengths = np.broadcast_to(lengths, len(start_ns))
        packets = np.empty(len(start_ns), _PACKET)
        packets["row"] = self.n_rows + np.cumsum(lengths) - lengths
        packets["start_ns"], packets["step_ns"] = start_ns, np.rint(step_ns)
        self._counts.write(np.ascontiguousarray(counts, np.int16).data)
        self._packets.write(packets.tobytes())
        self._first_rows.append(self.n_rows)
        self._first_packets.append(self._first_packets[-1] + len(packets))
        self.n_rows += int(lengths.sum())
        self.n_steps_back += int((start_ns <= np.r_[self._last_start_ns, start_ns[:-1]]).sum())
        self._last_start_ns = start_ns[-1]

    @property
    def n_blocks(self) -> int:
        """How many blocks there are."""
        return -(-self.n_rows // BLOCK_ROWS)

    @property
    def start_ns(self) -> int:
        """When the first packet starts, before `shift_ns`."""
        return int(self._packets_between(0, 1)["start_ns"][0])

    def block(self, number: int) -> SampleBlock:
        """Read one block."""
        return self.part(number, 0, BLOCK_ROWS)

    def blocks(self) -> Iterator[SampleBlock]:
        """Read every block in turn, each while the one before is being checked or hashed."""
        if self.n_blocks < _MIN_BLOCKS_TO_READ_AHEAD:
            yield from super().blocks()
            return
        with ThreadPoolExecutor(1) as pool:
            pending = pool.submit(self.block, 0)
            for number in range(1, self.n_blocks):
                block, pending = pending.result(), pool.submit(self.block, number)
                yield block
            yield pending.result()

    def part(self, number: int, first: int, stop: int) -> SampleBlock:
        """Read one or more rows of a block, without the rest."""
        before = number * BLOCK_ROWS
        first, stop = before + first, min(before + min(stop, BLOCK_ROWS), self.n_rows)
        values = self._values(first, stop)
        return SampleBlock(self._times(first, stop), values)

    def _values(self, first: int, stop: int) -> np.ndarray:
        data = self._read(self._counts, first * _ROW_BYTES, stop * _ROW_BYTES)
        values = np.frombuffer(data, np.int16).reshape(-1, 3).astype(np.float32)
        if np.ndim(self.scale) or np.any(self.offset):
            scales, offsets, _ = np.broadcast_arrays(self.scale, self.offset, np.empty(3))
            for column, scale, offset in zip(values.T, scales, offsets, strict=True):
                column *= np.float32(scale)
                column += np.float32(offset)
        else:
            values *= np.asarray(self.scale, np.float32)
        return values

    def _times(self, first: int, stop: int) -> np.ndarray:
        packets = self._packets_between(first, stop)
        rows, start_ns, step_ns = packets["row"], packets["start_ns"], _steps(packets)
        inside = slice(rows.searchsorted(first, "right") - 1, rows.searchsorted(stop))
        rows, start_ns, step_ns = rows[inside], start_ns[inside], step_ns[inside]
        begins = np.maximum(rows, first)
        start_ns = start_ns + (begins - rows) * step_ns + self.shift_ns
        lengths = np.diff(begins, append=stop)
        # Summing steps is several times as fast as multiplying them out.
        steps = np.repeat(step_ns, lengths)
        last_ns = start_ns + (lengths - 1) * step_ns
        steps[begins - first] = start_ns - np.r_[0, last_ns[:-1]]
        return np.cumsum(steps, out=steps)

    def _packets_between(self, first: int, stop: int) -> np.ndarray:
        """Read at least the packets that hold these rows, and the one after them."""
        low = self._first_packets[bisect_right(self._first_rows, first) - 1]
        high = self._first_packets[bisect_left(self._first_rows, stop)] + 1
        data = self._read(self._packets, low * _PACKET.itemsize, high * _PACKET.itemsize)
        return np.frombuffer(data, _PACKET)

    def _read(self, file: IO[bytes], first: int, stop: int) -> bytes:
        with self._lock:
            file.seek(first)
            data = file.read(stop - first)
            file.seek(0, 2)
        return data

    def _temporary_file(self) -> IO[bytes]:
        file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="actkit-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file


def _steps(packets: np.ndarray) -> np.ndarray:
    """Give each packet's sample interval: measured up to the next packet, or else nominal."""
    usual_ns = packets["step_ns"]
    measured_ns = np.diff(packets["start_ns"]) // np.diff(packets["row"])
    is_contiguous = np.abs(measured_ns - usual_ns[:-1]) <= _MAX_RATE_DRIFT * usual_ns[:-1]
    return np.r_[np.where(is_contiguous, measured_ns, usual_ns[:-1]), usual_ns[-1]]


def unpack_12_bits(rows: np.ndarray, places: tuple[int, ...]) -> np.ndarray:
    """Take signed big-endian 12-bit numbers from rows of bytes. `places` count in half bytes."""
    counts = np.empty((len(rows), len(places)), np.int16)
    for column, place in zip(counts.T, places, strict=True):
        words = rows[:, place // 2 : place // 2 + 2].view(">i2")[:, 0]
        column[:] = words << 4 if place % 2 else words
    counts >>= 4
    return counts
