"""Axivity AX3 and AX6 ``.cwa``: a header, then blocks of 512 bytes, each timed and checksummed.

The layout is that of ``Docs/ax3/cwa.h`` in the Open Movement project.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from urllib.parse import parse_qsl

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from actkit._base.errors import InputError
from actkit._base.sessions import STANDARD_GRAVITY, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._devices._counts import CountSamples
from actkit.readers._devices._damage import read_chunks, warn_of_damage
from actkit.readers._devices._loggers import SECOND_NS, Header, bundles, logger_session
from actkit.readers._log import Log
from actkit.readers._sources import Source

HEADER_BYTES = 1024
BLOCK = np.dtype(
    [
        ("mark", "S4"),
        ("fraction", "<u2"),
        ("session", "<u4"),
        ("sequence", "<u4"),
        ("clock", "<u4"),
        ("scales", "<u2"),
        ("status", "V4"),
        ("rate", "u1"),
        ("packing", "u1"),
        ("timed_sample", "<i2"),
        ("length", "<u2"),
        ("data", "u1", 480),
        ("checksum", "<u2"),
    ]
)
_HEADER_MARK, _BLOCK_MARK = b"MD\xfc\x03", b"AX\xfc\x01"
_AX6_HARDWARE_TYPE = 0x64
_PACKED = 0x30
_DATA_BYTES = BLOCK["data"].itemsize
# Bytes a sample, by packing: three axes in 32 bits, or three, six or nine axes of 16 bits.
_SAMPLE_BYTES = {_PACKED: 4, 0x32: 6, 0x62: 12, 0x92: 18}
_MAX_RATE_ERROR = 0.1  # real rates are a few percent off; more than this is a pause


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each file that is named or opens as a ``.cwa``."""
    return bundles(sources, hints, "cwa", _is_cwa, read)


def _is_cwa(source: Source) -> bool:
    return source.suffix == ".cwa" or source.signature.startswith(_HEADER_MARK)


def read(source: Source, hints: Hints, log: Log) -> Session:
    """Read the acceleration, and an AX6's rotation."""
    chunks = read_chunks(source, log)
    opening = next(chunks, b"")
    header = Header("axivity")
    if opening.startswith(_HEADER_MARK):
        header, opening = _header(opening[:HEADER_BYTES]), opening[HEADER_BYTES:]
    else:
        log.warn(
            source,
            "its header is damaged, so its subject and wear position are not known",
            code="header-damaged",
        )
    streams = {"acc": CountSamples(), "gyro": CountSamples()}
    settings, n_unread, rest = None, 0, b""
    for chunk in chain([opening], chunks):
        blocks, rest = _intact_blocks(rest + chunk)
        if settings is None and len(blocks):
            settings = _settings(blocks)[0]
            _set_scales(streams, blocks[0], source)
        usable = _keep(blocks, _settings(blocks) == settings)
        n_unread += len(chunk) - usable.nbytes
        _append(streams, _keep(usable, usable["length"] > 0))
    warn_of_damage(source, log, -(-n_unread // BLOCK.itemsize), "block")
    return logger_session(source, header, streams, hints, log)


def _header(data: bytes) -> Header:
    low, high = int.from_bytes(data[5:7], "little"), int.from_bytes(data[11:13], "little")
    notes = dict(parse_qsl(data[64:512].strip(b" \0\xff?").decode(errors="replace")))
    return Header(
        "axivity",
        model="Axivity AX6" if data[4:5] == bytes([_AX6_HARDWARE_TYPE]) else "Axivity AX3",
        serial=str(low if high == 0xFFFF else high << 16 | low),
        subject=notes.get("_sc", ""),
        location=notes.get("_p", ""),
    )


def _intact_blocks(data: bytes) -> tuple[np.ndarray, bytes]:
    """Give the blocks that pass their checks, and the bytes that may begin another."""
    size = BLOCK.itemsize
    blocks = np.frombuffer(data, BLOCK, len(data) // size)
    rest = data[blocks.nbytes :]
    if (blocks["mark"] != _BLOCK_MARK).any():  # bytes may have been lost, so look at every offset
        marks = re.finditer(_BLOCK_MARK, data[: len(data) - size + len(_BLOCK_MARK)])
        starts = np.array([mark.start() for mark in marks], np.intp)
        starts = starts[np.diff(starts, append=len(data)) >= size]
        blocks = sliding_window_view(np.frombuffer(data, np.uint8), size)[starts].view(BLOCK)[:, 0]
        rest = data[max(len(data) - size + 1, starts.max(initial=-size) + size) :]
    sums = blocks.view("<u2").reshape(-1, size // 2).sum(axis=1, dtype=np.uint16)
    fits = np.zeros(len(blocks), bool)
    for packing, n_bytes in _SAMPLE_BYTES.items():
        fits |= (blocks["packing"] == packing) & (blocks["length"] <= _DATA_BYTES // n_bytes)
    _, is_date = _clock_seconds(blocks["clock"])
    return _keep(blocks, (sums == 0) & fits & is_date), rest


def _keep(blocks: np.ndarray, which: np.ndarray) -> np.ndarray:
    return blocks if which.all() else blocks[which]


def _settings(blocks: np.ndarray) -> np.ndarray:
    """Encode each block's packing and scales as one number, which a recording never changes."""
    scales = np.where(blocks["packing"] == _PACKED, 0, blocks["scales"] >> 10)
    return scales << 8 | blocks["packing"]


def _set_scales(streams: dict[str, CountSamples], block: np.void, source: Source) -> None:
    scales = 0 if block["packing"] == _PACKED else int(block["scales"])
    acc_code, gyro_code = scales >> 13, scales >> 10 & 7
    n_axes = block["packing"] >> 4
    if n_axes > 3 and not gyro_code:
        raise InputError(source, "its blocks give no range for the gyroscope; export it as CSV")
    streams["acc"].scale = STANDARD_GRAVITY / (256 << acc_code)
    streams["gyro"].scale = np.radians(8000 / 2**gyro_code) / 32768


def _append(streams: dict[str, CountSamples], blocks: np.ndarray) -> None:
    if not len(blocks):
        return
    packing, lengths = int(blocks["packing"][0]), blocks["length"].astype(np.int64)
    capacity = _DATA_BYTES // _SAMPLE_BYTES[packing]
    data = np.ascontiguousarray(blocks["data"][:, : capacity * _SAMPLE_BYTES[packing]])
    data = data.reshape(len(blocks) * capacity, -1)
    if (lengths < capacity).any():
        data = data[(np.arange(capacity) < lengths[:, None]).ravel()]
    timing = lengths, *_timing(blocks, lengths)
    if packing == _PACKED:
        streams["acc"].append(_unpack(data.view("<i4")[:, 0]), *timing)
        return
    triples = data.view("V6")
    sensors = ("acc",) if triples.shape[1] == 1 else ("gyro", "acc")
    for sensor, column in zip(sensors, triples.T, strict=False):
        streams[sensor].append(np.ascontiguousarray(column).view("<i2"), *timing)


def _unpack(words: np.ndarray) -> np.ndarray:
    """Split words of three signed 10-bit numbers, under a 2-bit exponent that they share."""
    factors = (1 << (words >> 30 & 3)).astype(np.int16)
    counts = np.empty((len(words), 3), np.int16)
    for axis, column in enumerate(counts.T):
        topmost = (words >> 10 * axis).astype(np.int16) << 6
        np.multiply(topmost >> 6, factors, out=column)
    return counts


def _timing(blocks: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each block's first time and its sample interval, in nanoseconds.

    A block holds the clock's time at one sample in or near it. The true rate is measured from
    those times, over the blocks that follow one another with no pause.
    """
    nominal_hz = 3200 / 2.0 ** (15 - (blocks["rate"] & 15))
    fraction_s = np.where(blocks["fraction"] >> 15, blocks["fraction"] & 0x7FFF, 0) / 32768
    seconds, _ = _clock_seconds(blocks["clock"])
    timed_ns = seconds * SECOND_NS + np.rint(fraction_s * SECOND_NS).astype(np.int64)
    # The firmware moves this index back by the fraction, for readers that know only whole seconds.
    # It holds the rate as an integer (omconvert's omdata.c), so 12.5 Hz is 12 and 6.25 Hz is 6.
    timed_sample = blocks["timed_sample"] + np.floor(fraction_s * np.floor(nominal_hz))
    nominal_ns = SECOND_NS / nominal_hz
    expected_ns = (lengths[:-1] + np.diff(timed_sample)) * nominal_ns[:-1]
    elapsed_ns = np.diff(timed_ns)
    is_steady = np.abs(elapsed_ns - expected_ns) < _MAX_RATE_ERROR * expected_ns
    step_ns = nominal_ns
    if is_steady.any():
        step_ns = nominal_ns * (elapsed_ns[is_steady].sum() / expected_ns[is_steady].sum())
    return timed_ns - np.rint(timed_sample * step_ns).astype(np.int64), step_ns


def _clock_seconds(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn packed dates into seconds since 1970, and flag those that are valid dates."""
    packed = packed.astype(np.int64)
    year, month, day = packed >> 26, packed >> 22 & 15, packed >> 17 & 31
    hour, minute, second = packed >> 12 & 31, packed >> 6 & 63, packed & 63
    months = ((year + 30) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    is_date = (month >= 1) & (month <= 12) & (day >= 1) & (hour < 24) & (minute < 60)
    return days * 86_400 + hour * 3600 + minute * 60 + second, is_date & (second < 60)
