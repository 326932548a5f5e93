"""Empatica EmbracePlus ``.avro``: about half an hour of every sensor, in one Avro record."""

import io
import json
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from actkit._base.errors import InputError
from actkit._base.sessions import STANDARD_GRAVITY, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._devices._counts import CountSamples
from actkit.readers._devices._damage import read_chunks, warn_of_damage
from actkit.readers._devices._loggers import (
    RATE_LIMITS_HZ,
    SECOND_NS,
    Header,
    bundles,
    logger_session,
)
from actkit.readers._devices._zones import MAX_OFFSET_MIN
from actkit.readers._log import Log
from actkit.readers._sources import Source

_SENSORS = {"acc": ("accelerometer", STANDARD_GRAVITY), "gyro": ("gyroscope", np.pi / 180)}
_FACTOR_FROM_VERSION = (6, 5)  # before it, the scale is the ratio of two ranges
_MAX_RECORD_BYTES = 16 << 20  # ten times a real record, which has to be held whole
_PLAIN_ITEMS = ("int", "long", "float", "double", "boolean", "string")
_START_LIMITS_US = (10**15, 4 * 10**15)  # 2001 to 2096; a start outside them is damage
_PACKET_ROWS = 64  # timed apart, so that rounding the step to nanoseconds does not add up
_CONTAINER: Any = {
    "type": "record",
    "name": "Container",
    "fields": [
        {"name": "mark", "type": {"type": "fixed", "name": "Mark", "size": 4}},
        {"name": "meta", "type": {"type": "map", "values": "bytes"}},
        {"name": "sync", "type": {"type": "fixed", "name": "Sync", "size": 16}},
    ],
}


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each Avro file whose schema is Empatica's."""
    return bundles(sources, hints, "embraceplus", _is_embrace, read)


def _is_embrace(source: Source) -> bool:
    is_avro = source.suffix == ".avro" or source.signature.lower().startswith(b"obj\x01")
    head = source.head().lower() if is_avro else b""
    return b"empatica" in head or b"imuparams" in head


def read(source: Source, hints: Hints, log: Log) -> Session:
    """Read the acceleration, and the rotation if it was recorded."""
    streams = {sensor: CountSamples() for sensor in _SENSORS}
    header, n_lost = None, 0
    for record in _records(source, log):
        try:
            own = _header(record)
            header = header or own
            _append(streams, record)
        except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError):
            n_lost += 1
    warn_of_damage(source, log, n_lost, "record")
    return logger_session(source, header or Header("watch"), streams, hints, log)


def _records(source: Source, log: Log) -> Iterator[Any]:
    """Yield each record, or None for a bad one. Splitting blocks here bounds the memory."""
    chunks = read_chunks(source, log)
    opening = io.BytesIO(next(chunks, b""))
    schema, is_deflated, sync = _read_container(opening, source)
    *blocks, rest = opening.read().split(sync)
    while True:
        for block in blocks:
            yield from _block_records(block, schema, is_deflated)
        if (chunk := next(chunks, None)) is None:
            break
        *blocks, rest = (rest[-_MAX_RECORD_BYTES:] + chunk).split(sync)
    if rest:
        log.warn(
            source,
            "is damaged or cut short; kept the sensors that come whole before the cut",
            code="file-cut-short",
        )
        yield _salvage_record(rest, schema, is_deflated)


def _read_container(file: io.BytesIO, source: Source) -> tuple[Any, bool, bytes]:
    import fastavro

    try:
        opening: Any = fastavro.schemaless_reader(file, _CONTAINER)
        schema = json.loads(opening["meta"]["avro.schema"], object_hook=_refuse_unbounded_array)
        fastavro.parse_schema(schema)
    except Exception:  # fastavro raises many kinds, and no common one
        raise InputError(source, "its Avro header is damaged, or is not an EmbracePlus's") from None
    codec = opening["meta"].get("avro.codec", b"null")
    if codec not in (b"null", b"deflate"):
        raise InputError(source, "is not compressed as Empatica's files are; use the original file")
    return schema, codec == b"deflate", opening["sync"]


def _refuse_unbounded_array(node: dict[str, Any]) -> dict[str, Any]:
    """Refuse arrays whose items could take no bytes, since a few bytes could then fill memory."""
    if node.get("type") == "array" and node.get("items") not in _PLAIN_ITEMS:
        raise ValueError
    return node


def _unpack_block(block: bytes, is_deflated: bool) -> tuple[int, int, io.BytesIO]:
    """Give a block's number of records, the bytes that it lacks, and its content."""
    import fastavro

    file = io.BytesIO(block)
    n_records, size = (int(fastavro.schemaless_reader(file, "long")) for _ in range(2))  # type: ignore[arg-type]
    data = file.read()
    content = (
        zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, _MAX_RECORD_BYTES)
        if is_deflated
        else data
    )
    return min(n_records, len(content)), size - len(data), io.BytesIO(content)


def _block_records(block: bytes, schema: Any, is_deflated: bool) -> list[Any]:
    import fastavro

    try:
        n_records, n_lacking, content = _unpack_block(block, is_deflated)
        parsed = fastavro.parse_schema(schema)
        records = [fastavro.schemaless_reader(content, parsed) for _ in range(n_records)]
    except Exception:
        return [None]
    return [None] if n_lacking or content.read(1) else records


def _salvage_record(block: bytes, schema: Any, is_deflated: bool) -> Any:
    """Read a cut block's first record as far as its motion sensors, which come first."""
    import fastavro

    for last in ("gyroscope", "accelerometer"):
        try:
            shorter = _schema_up_to(schema, "rawData")
            raw = shorter["fields"][-1]
            shorter["fields"][-1] = {**raw, "type": _schema_up_to(raw["type"], last)}
            return fastavro.schemaless_reader(_unpack_block(block, is_deflated)[2], shorter)
        except Exception:
            continue
    return None


def _schema_up_to(schema: dict[str, Any], last: str) -> dict[str, Any]:
    names = [field["name"] for field in schema["fields"]]
    return {**schema, "fields": schema["fields"][: names.index(last) + 1]}


def _header(record: dict[str, Any]) -> Header:
    offset_s: Any = record.get("timezone")
    has_zone = offset_s is not None and abs(offset_s) <= MAX_OFFSET_MIN * 60
    return Header(
        "watch",
        model=f"Empatica {record.get('deviceModel', '')}",
        serial=str(record.get("deviceSn", "")),
        subject=str(record.get("enrollment", {}).get("participantID", "")),
        location="wrist",
        offset_min=offset_s // 60 if has_zone else None,
        clock_is_utc=True,
    )


def _append(streams: dict[str, CountSamples], record: dict[str, Any]) -> None:
    version = record["schemaVersion"]["major"], record["schemaVersion"]["minor"]
    for sensor, (name, unit) in _SENSORS.items():
        signal, samples = record["rawData"].get(name), streams[sensor]
        if not (signal and signal["x"]):
            continue
        counts = np.array([signal[axis] for axis in "xyz"], np.int64).T
        start_us, rate_hz = signal["timestampStart"], signal["samplingFrequency"]
        scale = unit * _scale(signal["imuParams"], version)
        is_timed = (
            _START_LIMITS_US[0] < start_us < _START_LIMITS_US[1]
            and RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]
        )
        is_scaled = 0 < scale < 1 and (not samples.n_rows or scale == samples.scale)
        if not (is_timed and is_scaled and (counts == counts.astype(np.int16)).all()):
            raise ValueError
        samples.scale = scale
        firsts = np.arange(0, len(counts), _PACKET_ROWS)
        start_ns = start_us * 1000 + np.rint(firsts / rate_hz * SECOND_NS).astype(np.int64)
        samples.append(counts, np.diff(firsts, append=len(counts)), start_ns, SECOND_NS / rate_hz)


def _scale(given: dict[str, float], version: tuple[int, int]) -> float:
    if version >= _FACTOR_FROM_VERSION:
        return given["conversionFactor"]
    physical = given["physicalMax"] - given["physicalMin"]
    return physical / (given["digitalMax"] - given["digitalMin"])
