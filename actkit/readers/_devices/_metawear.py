"""MbientLab MetaWear, as MetaBase writes it: a file a sensor, in g and deg/s."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import PurePosixPath

from actkit._base.sessions import Session
from actkit.readers._contract import Bundle, Hints, identity_facts
from actkit.readers._devices._loggers import with_facts
from actkit.readers._devices._zones import MAX_OFFSET_MIN
from actkit.readers._log import Log
from actkit.readers._sources import Source, place_key
from actkit.readers._tables import Dialect, Layout, Member, bundle, offset_name, peek
from actkit.readers._tables._plan import Timing

_SENSORS = {
    "accelerometer": "acc",
    "acceleration": "acc",
    "linearacceleration": "linacc",
    "gyroscope": "gyro",
    "angularvelocity": "gyro",
}
_NAME = re.compile(
    r"(.*)(accelerometer|linear[- ]?acceleration|(?<!linear)(?<!linear[- ])acceleration|gyroscope|"
    r"angular-velocity|gravity|magnetometer|magnetic-field|quaternion|euler[- ]?angles?|pressure|"
    r"temperature|ambient[- ]?light|humidity)(_[\d.]+Hz)?(.*)",
    re.IGNORECASE,
)
_MAC_ADDRESS = re.compile(r"_(?!0{12})([0-9A-F]{12})_\*")  # it names the board, before the sensor
_TIME_UNITS = {"epoch (ms)": "ms", "epoc (ms)": "ms", "epoch": "s"}
_UNITS = {"acc": "g", "gyro": "deg/s"}  # the newer export leaves them out of its header


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim together the files of one board and one download."""
    downloads: dict[PurePosixPath, list[tuple[Source, Dialect, str]]] = defaultdict(list)
    for source in sources:
        dialect = peek(source)
        if dialect and _has_header(dialect):
            match = _NAME.fullmatch(source.path.stem)
            rest = f"{match[1]}*{match[4]}" if match else source.path.name
            kind = re.sub("[- ]", "", match[2].lower()) if match else ""
            downloads[source.location.parent / rest].append((source, dialect, kind))
    for place, files in downloads.items():
        members = [
            Member(source, _layout(d, _SENSORS.get(kind)))
            for source, d, kind in files
            if kind in _SENSORS or not kind
        ]
        if members:
            download = bundle(
                members,
                hints,
                name=place.name.split("*")[0].strip("_- ") or place.parent.stem,
                key=place_key(place),
                side_files=[source for source, _, kind in files if kind and kind not in _SENSORS],
                usual_device="metawear",
            )
            yield replace(download, read=partial(_sessions, download, place.name))


def _sessions(download: Bundle, file_name: str, log: Log) -> Iterator[Session]:
    address = _MAC_ADDRESS.search(file_name)
    facts = identity_facts(address[1] if address else "")
    return (with_facts(session, facts) for session in download.read(log))


def _has_header(dialect: Dialect) -> bool:
    names = [name.lower() for name in dialect.names]
    if names[:1] == ["epoch"]:  # a common name, so the next two columns must match as well
        return names[2:3] == ["elapsed (s)"] and names[1].startswith("timestamp (")
    return bool(names) and names[0] in _TIME_UNITS


def _layout(dialect: Dialect, sensor: str | None) -> Layout:
    unit = _TIME_UNITS[dialect.names[0].lower()]
    units = _UNITS if sensor and unit == "s" else {}
    return Layout(
        {"time": 0}, timing=Timing(unit=unit), sensor=sensor, units=units, meta=_zone(dialect, unit)
    )


def _zone(dialect: Dialect, unit: str) -> dict[str, str]:
    """Find the zone from the first row's Unix and local times: the header's can lack its sign."""
    with suppress(ValueError, OverflowError, TypeError):
        unix, text = dialect.first_row[:2]
        unix_s = float(unix.replace(",", ".")) / (1000 if unit == "ms" else 1)
        local = datetime(*map(int, re.findall(r"\d+", text)[:6]), tzinfo=UTC)  # type: ignore[misc,arg-type]
        minutes = round((local.timestamp() - unix_s) / 60)
        if abs(minutes) <= MAX_OFFSET_MIN:
            return {"timezone": offset_name(minutes)}
    return {}
