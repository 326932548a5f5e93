"""The ``log.bin`` of a ``.gt3x``: timed, checksummed records, with a second of samples in each.

The layout is that of ActiGraph's GT3X-File-Format repository.
"""

import json
import struct
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from actkit.readers._devices._counts import CountSamples, unpack_12_bits
from actkit.readers._devices._loggers import SECOND_NS

_HEAD = np.dtype([("mark", "u1"), ("kind", "u1"), ("time_s", "<u4"), ("size", "<u2")])
_MARK = 0x1E
_OVERHEAD_BYTES = _HEAD.itemsize + 1  # the head, and a checksum after the payload
_MAX_RECORD_BYTES = _OVERHEAD_BYTES + 0xFFFF
_PACKED_YXZ, _EVENT, _METADATA, _PARAMETERS, _PLAIN, _PACKED_XYZ = 0, 3, 6, 21, 26, 27
_SAMPLE_BITS = {_PACKED_YXZ: 36, _PLAIN: 48, _PACKED_XYZ: 36}
_FALLS_ASLEEP, _WAKES = 8, 9
_MAX_PADDING_BYTES = 64  # a few zeros between records are padding; more have overwritten data
_SCALE_KEY, _RATE_KEY = (0, 55), (1, 10)  # a parameter's address space and identifier
_YEAR_S = 365 * 86_400  # longer than any battery lasts, so a time this far off is wrong
_BATTERY_RECORD_INTERVAL_S = 60  # a sleeping device still logs its voltage this often

PAIR_BYTES = 9
"""Two samples of 12 bits an axis."""


def unpack_pairs(data: np.ndarray, y_first: bool = True) -> np.ndarray:
    """Turn bytes of whole pairs of 12-bit samples into rows of x, y and z."""
    places = (3, 0, 6, 12, 9, 15) if y_first else (0, 3, 6, 9, 12, 15)
    return unpack_12_bits(data.reshape(-1, PAIR_BYTES), places).reshape(-1, 3)


class DeviceLog:
    """What a log holds, on the device's own clock.

    Attributes
    ----------
    samples
        The acceleration, in counts.
    rate_hz, counts_per_g
        From the record of parameters, if there is one. A rate that is given comes first.
    metadata
        The subject, limb, side and zone, under ActiLife's names. ``SubjectUtcOffset`` is the
        wearer's zone, if the log has it apart from that of the computer that set the device up.
    clock_is_utc
        Whether the device was initialised in UTC, as ``LogRecords/Metadata.md`` reads.
    n_lost
        Bytes in no good record.
    """

    def __init__(self, chunks: Iterable[bytes], rate_hz: int | None, stop_s: int | None) -> None:
        self.samples, self.rate_hz = CountSamples(), rate_hz
        self.counts_per_g: float | None = None
        self.metadata: dict[str, str] = {}
        self.clock_is_utc = False
        self.n_lost = 0
        self._sleeps: list[tuple[int, int]] = []
        self._asleep_s: int | None = None
        self._sampled_to_s: int | None = None
        self._latest_s: int | None = None
        for data, starts in self._records(chunks):
            self._read_records(data, starts)
        self._end_sleep(self._end_s(stop_s))

    def idle_sleep(self) -> np.ndarray:
        """Give the spans of idle sleep in nanoseconds, as an (n, 2) array."""
        return np.array(self._sleeps, np.int64).reshape(-1, 2) * SECOND_NS

    def _end_s(self, stop_s: int | None) -> int:
        """Give when logging ended: at the stated `stop_s`, if the records reach nearly to it."""
        latest_s = self._latest_s or 0
        if stop_s is not None and 0 < stop_s - latest_s <= _BATTERY_RECORD_INTERVAL_S:
            return stop_s
        return latest_s

    def _records(self, chunks: Iterable[bytes]) -> Iterator[tuple[bytes, np.ndarray]]:
        """Yield bytes, and where their good records start."""
        rest = b""
        for chunk in chunks:
            data = rest + chunk
            starts, stop = _follow_sizes(data)
            if not _checksums_pass(data, starts, stop):
                starts, stop = self._resynchronise(data, len(data) - _MAX_RECORD_BYTES)
            yield data, starts
            rest = data[stop:]
        yield rest, self._resynchronise(rest, len(rest))[0]

    def _resynchronise(self, data: bytes, limit: int) -> tuple[np.ndarray, int]:
        """Find the good records that start before `limit`, among damage or padding."""
        running = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
        starts: list[int] = []
        at, good_to, latest_s = 0, 0, self._latest_s
        while 0 <= (at := data.find(_MARK, at)) < limit:
            time_s = int.from_bytes(data[at + 2 : at + 6], "little")
            end = at + _OVERHEAD_BYTES + int.from_bytes(data[at + 6 : at + 8], "little")
            is_good = end <= len(data) and running[at] ^ running[end] == 0xFF
            if is_good and (at > good_to or not starts):
                # One false mark in 256 passes the checksum, so after damage a record must also
                # have a plausible time and be followed by a mark or padding.
                is_near = latest_s is None or abs(time_s - latest_s) < _YEAR_S
                is_good = is_near and (at == 0 or data[end : end + 1] in (b"\x1e", b"\0", b""))
            if is_good:
                self._count_lost(data[good_to:at])
                starts.append(at)
                good_to, latest_s = end, time_s
            at = end if is_good else at + 1
        stop = max(good_to, limit)
        self._count_lost(data[good_to:stop])
        return np.array(starts, np.intp), stop

    def _count_lost(self, skipped: bytes) -> None:
        if len(skipped) > _MAX_PADDING_BYTES or any(skipped):
            self.n_lost += len(skipped)

    def _read_records(self, data: bytes, starts: np.ndarray) -> None:
        if not len(starts):
            return
        buffer = np.frombuffer(data + bytes(PAIR_BYTES), np.uint8)
        heads = sliding_window_view(buffer, _HEAD.itemsize)[starts].view(_HEAD)[:, 0]
        kinds, sizes, time_s = heads["kind"], heads["size"], heads["time_s"].astype(np.int64)
        payloads = starts + _HEAD.itemsize
        for row in np.flatnonzero((kinds == _METADATA) | (kinds == _PARAMETERS)):
            read = self._read_metadata if kinds[row] == _METADATA else self._read_parameters
            read(data[payloads[row] : payloads[row] + int(sizes[row])])
        # A payload too short for one sample (5 bytes, or 6 of 16 bits) marks a USB connection.
        has_samples = np.isin(kinds, list(_SAMPLE_BITS)) & (sizes >= 5 + (kinds == _PLAIN))
        if has_samples.any():
            usual_s = self._sampled_to_s or int(np.median(time_s[has_samples]))
            is_misdated = np.abs(time_s - usual_s) > _YEAR_S
            self.n_lost += int(sizes[has_samples & is_misdated].sum())
            has_samples &= ~is_misdated
        self._read_samples(buffer, heads[has_samples], payloads[has_samples])
        events = np.where((kinds == _EVENT) & (sizes == 1), buffer[payloads], 0)
        follows_damage = (
            starts - np.r_[0, (starts + sizes + _OVERHEAD_BYTES)[:-1]] > _MAX_PADDING_BYTES
        )
        for first, stop in pairwise(np.union1d(np.flatnonzero(follows_damage), [0, len(starts)])):
            if follows_damage[first] and self._asleep_s is not None:
                self._end_sleep(self._latest_s or 0)  # it may have moved in the part that is lost
                self._asleep_s = int(time_s[first])
            self._read_sleep(events[first:stop], has_samples[first:stop], time_s[first:stop])
            self._latest_s = int(time_s[stop - 1])

    def _read_samples(self, buffer: np.ndarray, heads: np.ndarray, payloads: np.ndarray) -> None:
        forms = heads["size"].astype(np.int64) << 8 | heads["kind"]
        for first, stop in pairwise([*np.flatnonzero(np.diff(forms, prepend=-1)), len(forms)]):
            kind = int(heads["kind"][first])
            length = int(heads["size"][first]) * 8 // _SAMPLE_BITS[kind]
            width = 6 * length if kind == _PLAIN else -(-length // 2) * PAIR_BYTES
            rows = sliding_window_view(buffer, width)[payloads[first:stop]]
            counts = rows.view("<i2") if kind == _PLAIN else unpack_pairs(rows, kind == _PACKED_YXZ)
            self.samples.append(
                counts.reshape(len(rows), -1, 3)[:, :length],
                length,
                heads["time_s"][first:stop].astype(np.int64) * SECOND_NS,
                SECOND_NS / max(self.rate_hz or 0, length),
            )

    def _read_sleep(self, events: np.ndarray, has_samples: np.ndarray, time_s: np.ndarray) -> None:
        """Track idle sleep by its events. Samples end it too, in case the wake event was lost."""
        marks = np.flatnonzero((events == _FALLS_ASLEEP) | (events == _WAKES)).tolist()
        for first, mark in pairwise([0, *marks, len(events)]):
            sampled_s = time_s[first:mark][has_samples[first:mark]]
            if len(sampled_s):
                self._end_sleep(int(sampled_s[0]))
                self._sampled_to_s = int(sampled_s[-1]) + 1
            if mark == len(events):
                return
            now_s = int(time_s[mark])
            if events[mark] == _WAKES:
                self._end_sleep(now_s)
            elif self._asleep_s is None:
                # The second in which it falls asleep is often not written.
                follows_samples = abs(now_s - (self._sampled_to_s or 0)) <= 1
                self._asleep_s = self._sampled_to_s if follows_samples else now_s

    def _end_sleep(self, now_s: int) -> None:
        if self._asleep_s is not None and 0 < now_s - self._asleep_s < _YEAR_S:
            self._sleeps.append((self._asleep_s, now_s))
        self._asleep_s = None

    def _read_metadata(self, payload: bytes) -> None:
        try:
            fields = json.loads(payload)
        except (ValueError, RecursionError):
            return  # the format allows any content
        if not isinstance(fields, dict):
            return
        if fields.get("MetadataType") == "LocalTimeLog" and fields.get("UsedUtc") is True:
            self.clock_is_utc = True
        if fields.get("MetadataType") == "SubjectTimeLog":
            fields["SubjectUtcOffset"] = fields.get("UtcOffset")
        for name in ("SubjectName", "Limb", "Side", "UtcOffset", "SubjectUtcOffset"):
            if isinstance(fields.get(name), str):
                self.metadata.setdefault(name, fields[name])

    def _read_parameters(self, payload: bytes) -> None:
        for space, name, value in struct.iter_unpack("<HH4s", payload[: len(payload) // 8 * 8]):
            if (space, name) == _RATE_KEY:
                self.rate_hz = self.rate_hz or int.from_bytes(value, "little")
            elif (space, name) == _SCALE_KEY:  # a signed 24-bit fraction, then a power of two
                fraction = int.from_bytes(value[:3], "little", signed=True) / 2**23
                self.counts_per_g = fraction * 2.0 ** int.from_bytes(value[3:], signed=True)


def _follow_sizes(data: bytes) -> tuple[np.ndarray, int]:
    """Step from record to record by their sizes. Give the whole ones' starts, and their end."""
    starts, at, last = [], 0, len(data) - _OVERHEAD_BYTES
    while at <= last and data[at] == _MARK:
        starts.append(at)
        at += _OVERHEAD_BYTES + data[at + 6] + 256 * data[at + 7]
    if at > len(data):
        at = starts.pop()
    return np.array(starts, np.intp), at


def _checksums_pass(data: bytes, starts: np.ndarray, stop: int) -> bool:
    if not len(starts) or data[stop : stop + 1] not in (b"\x1e", b""):
        return False
    checksums = np.bitwise_xor.reduceat(np.frombuffer(data, np.uint8, stop), starts)
    return bool((checksums == 0xFF).all())
