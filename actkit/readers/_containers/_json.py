"""JSON as tables: Sensor Logger's, Movesense's, Edge Impulse's, and any rows or columns."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from actkit._base.errors import InputError
from actkit._base.sessions import AXES
from actkit.readers._sources import Source

MAX_BYTES = 256 << 20  # it is held in memory, at about ten times its size
_SUFFIXES = (".json", ".jsonl", ".ndjson")
_SIGNS = re.compile(rb'"(seconds_elapsed|interval_ms|ArrayAcc|ArrayGyro|sensor|\w*[xX])"\s*:')
_MOVESENSE = {"ArrayAcc": ("acc", "m/s^2"), "ArrayGyro": ("gyro", "deg/s")}
_DEEPEST = 6
_MOST_FIELDS = 1000  # records with more between them are keyed by time, or are no table

Rows = Sequence[Sequence[object]]


def may_hold_samples(source: Source) -> bool:
    """Say whether a file is JSON that the user named, or that begins as samples might."""
    if source.suffix not in _SUFFIXES:
        return False
    return len(source.path.parts) == 1 or bool(_SIGNS.search(source.head().replace(b"\0", b"")))


def tables(source: Source) -> list[tuple[str, Rows]]:
    """Give the name and the rows of each table."""
    document = _load(source)
    try:
        for read in (_edge_impulse, _movesense, _sensor_logger, _any_tables):
            if found := read(document):
                return found
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"is JSON with a part missing or misplaced ({error!s:.80}); export CSV instead"
        raise InputError(source, fault) from None
    raise InputError(source, "is JSON in no layout that actkit reads; export CSV instead")


def _load(source: Source) -> Any:
    with source.open() as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(source, "is over the limit of 256 MiB for JSON; export CSV instead")
    try:
        text = data.decode(source.encoding or json.detect_encoding(data)).strip()
        if re.match(r"\{.*\}[ \t\r]*\n\s*\{", text):  # a record a line
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(source, f"is not valid JSON: {error!s:.100}") from None


def _edge_impulse(document: Any) -> list[tuple[str, Rows]]:
    payload = document.get("payload", document) if isinstance(document, dict) else None
    if not isinstance(payload, dict) or "interval_ms" not in payload:
        return []
    names = [f"{sensor['name']} ({sensor.get('units', '')})" for sensor in payload["sensors"]]
    step_ms = float(payload["interval_ms"])
    rows = [[f"{n * step_ms:.6f}", *row] for n, row in enumerate(payload["values"])]
    return [("samples", [["time (ms)", *names], *rows])]


def _movesense(document: Any) -> list[tuple[str, Rows]]:
    """Spread each packet's samples from its time, which is that of its first, at the usual pace."""
    packets = list(_packets(document, _DEEPEST))
    found: list[tuple[str, Rows]] = []
    for key, (sensor, unit) in _MOVESENSE.items():
        own = [packet for packet in packets if packet.get(key)]
        if len(own) < 2:
            continue
        starts_ms = np.array([float(packet["Timestamp"]) for packet in own])
        step_ms = np.median(np.diff(starts_ms) / [len(packet[key]) for packet in own[:-1]])
        rows = [
            [f"{start_ms + n * step_ms:.3f}", *(sample[axis] for axis in AXES)]
            for start_ms, packet in zip(starts_ms, own, strict=True)
            for n, sample in enumerate(packet[key])
        ]
        header = ["time (ms)", *(f"{sensor} {axis} ({unit})" for axis in AXES)]
        found.append((sensor, [["Movesense"], header, *rows]))
    return found


def _packets(node: Any, depth: int) -> Iterator[dict[str, Any]]:
    """Find the packets, which each of Movesense's apps wraps in its own way."""
    if isinstance(node, dict) and "Timestamp" in node and not node.keys().isdisjoint(_MOVESENSE):
        yield node
    elif depth and isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            if isinstance(child, dict | list):
                yield from _packets(child, depth - 1)


def _sensor_logger(document: Any) -> list[tuple[str, Rows]]:
    """Group the records by sensor, into the files of the app's CSV export."""
    if not _are_records(document) or not all("sensor" in record for record in document):
        return []
    if not any("seconds_elapsed" in record for record in document):
        return []
    by_sensor = defaultdict(list)
    for record in document:
        by_sensor[re.sub(r"\W", "", str(record.pop("sensor")))[:80] or "other"].append(record)
    return [(sensor, _rows(records)) for sensor, records in by_sensor.items()]


def _any_tables(document: Any, name: str = "samples", depth: int = 3) -> list[tuple[str, Rows]]:
    """Find the tables in a document, each under its key, with the numbers beside it as titles."""
    if rows := _as_table(document):
        return [(name, rows)]
    if not isinstance(document, dict) or not depth:
        return []
    titles = [[f"{key}: {own}"] for key, own in document.items() if isinstance(own, int | float)]
    return [
        (inner, [*titles[:20], *rows])
        for key, child in document.items()
        for inner, rows in _any_tables(child, _joined(name, key), depth - 1)
    ]


def _joined(outer: str, key: str) -> str:
    return re.sub(r"\W", " ", key if outer == "samples" else f"{outer} {key}")[:80]


def _as_table(node: Any) -> Rows:
    """Read records, rows or columns, in any of the ways that pandas writes them."""
    if _are_records(node):
        return _rows(node)
    if isinstance(node, list):
        return node if all(isinstance(row, list) and len(row) >= len(AXES) for row in node) else []
    if not isinstance(node, dict):
        return []
    if isinstance(node.get("columns"), list) and (rows := _as_table(node.get("data"))):
        return [node["columns"], *rows]
    if _is_numbered(node):
        return _as_table(list(node.values()))
    columns = {
        key: list(own.values()) if isinstance(own, dict) else own
        for key, own in node.items()
        if _is_numbered(own) or (isinstance(own, list) and not _are_records(own))
    }
    lengths = {len(own) for own in columns.values()}
    if len(columns) < 2 or len(lengths) > 1 or min(lengths) <= len(AXES):  # three are one vector
        return []
    return _rows(
        [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    )


def _is_numbered(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(map(str.isdigit, node))


def _are_records(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(one, dict) for one in node)


def _rows(records: list[dict[str, Any]]) -> Rows:
    flat = [dict(_cells("", record, _DEEPEST)) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    if len(names) > _MOST_FIELDS:
        raise ValueError("its records share no fields")
    return [names, *([record.get(name) for name in names] for record in flat)]


def _cells(name: str, node: Any, depth: int) -> Iterator[tuple[str, object]]:
    """Flatten a record: ``{"acc": {"x": 1}}`` has a column ``acc.x``."""
    if isinstance(node, list) and len(node) == len(AXES):
        node = dict(zip(AXES, node, strict=True))
    if isinstance(node, dict) and depth:
        for key, child in node.items():
            yield from _cells(f"{name}.{key}" if name else key, child, depth - 1)
    elif not isinstance(node, dict | list):
        yield name, " ".join(node.split()) if isinstance(node, str) else node
