"""phyphox's CSV exports: ``Raw Data.csv`` or a file a sensor, with an optional ``meta`` folder."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import PurePosixPath

import numpy as np

from actkit._base.errors import InputError
from actkit.readers._contract import Bundle, Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source, place_key
from actkit.readers._tables import Layout, Member, Part, bundle, peek, read_rows, read_table
from actkit.readers._tables._plan import Timing

_SENSORS = {
    "accelerometer": "acc",
    "linear accelerometer": "linacc",
    "linear acceleration": "linacc",
    "gyroscope": "gyro",
    "raw data": None,  # the header names the sensor
}
_SIDE_FILES = re.compile(
    "gravity|magnetometer|location|barometer|pressure|proximity|light|orientation|attitude|"
    "temperature|humidity|amplitudes?"
)


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim the files of each export. A renamed file is read as a plain table."""
    folders: dict[PurePosixPath, list[Source]] = defaultdict(list)
    for source in sources:
        if source.suffix == ".csv":
            folders[source.location.parent].append(source)
    for folder, files in list(folders.items()):
        timed = [source for source in files if _has_header(source)]
        meta = [s for s in folders.get(folder / "meta", []) if s.path.stem in ("time", "device")]
        motion = [source for source in timed if source.path.stem.lower() in _SENSORS]
        if not motion and (hints.format == "phyphox" or (meta and len(timed) == 1)):
            motion = timed[:1] if len(timed) == 1 else []
        if not motion:
            continue
        clock = next((source for source in meta if source.path.stem == "time"), None)
        members = [
            Member(
                source,
                Layout(
                    {"time": 0},
                    timing=Timing(unit="s"),
                    sensor=_SENSORS.get(source.path.stem.lower()),
                ),
                partial(_read, clock),
            )
            for source in motion
        ]
        side = [s for s in files if s not in motion and _SIDE_FILES.fullmatch(s.path.stem.lower())]
        side += [source for source in meta if source != clock]
        is_one_file = motion[0].path.stem.lower() == "raw data"
        key = motion[0].identity if is_one_file else place_key(folder)
        claimed = bundle(members, hints, name=folder.stem, key=key, side_files=side)
        yield replace(claimed, sources=[*claimed.sources, *filter(None, [clock])])


def _has_header(source: Source) -> bool:
    dialect = peek(source)
    return bool(dialect and dialect.names and re.fullmatch(r"\w+ \(s\)", dialect.names[0]))


def _read(
    clock: Source | None, source: Source, hints: Hints, log: Log, layout: Layout
) -> list[Part]:
    """Read a sensor's file, dated by the START events in `clock`, which is ``meta/time.csv``."""
    try:
        starts = [
            r.cells for r in (read_rows(clock) if clock else []) if r.cells["event"] == "START"
        ]
        elapsed_ns, unix_ns = (
            np.array(
                [int(Decimal(row[name].replace(",", ".")) * 10**9) for row in starts], np.int64
            )
            for name in ("experiment time", "system time")
        )
    except (InputError, KeyError, ArithmeticError, ValueError):
        log.warn(
            clock,
            "cannot be read, so the recording has no date and its pauses do not show",
            code="clock-file-unreadable",
        )
        starts = []
    if starts:
        offset = re.search(r"UTC([-+]\d\d:\d\d)$", starts[0].get("system time text", ""))
        layout = replace(
            layout,
            # Experiment time stops during a pause. Each START event restores the pause as a gap.
            timing=Timing(unit="s", starts=tuple(zip(elapsed_ns, unix_ns, strict=True))),
            meta={"timezone": offset[1]} if offset else {},
        )
    return read_table(source, hints, log, layout)
