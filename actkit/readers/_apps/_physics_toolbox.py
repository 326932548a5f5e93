"""Physics Toolbox Sensor Suite: ``gFx`` in g, ``ax`` without gravity, ``wx`` in rad/s."""

import re
from collections.abc import Iterator, Sequence

from actkit._base.sessions import AXES
from actkit.readers._contract import Bundle, Hints
from actkit.readers._sources import Source
from actkit.readers._tables import Layout, Member, bundle, peek
from actkit.readers._tables._plan import Timing

_PREFIXES = {"acc": "gf", "linacc": "a", "gyro": "w"}
_UNITS = {"acc": "g", "linacc": "m/s^2", "gyro": "rad/s"}
_DISTINCTIVE_NAMES = {"gfx", "at", "atotal"}  # other apps write ax and wx too
_IOS_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{4}")


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each table that has the app's column names."""
    for source in sources:
        dialect = peek(source)
        if not dialect:
            continue
        names = {re.sub(r"\(.*|\s", "", name.lower()) for name in dialect.names}
        sensors = {
            sensor: [prefix + axis for axis in AXES]
            for sensor, prefix in _PREFIXES.items()
            if f"{prefix}x" in names
        }
        if not (sensors and "time" in names):
            continue
        if names & _DISTINCTIVE_NAMES or hints.format == "physics-toolbox":
            is_ios = "gftotal" in names or bool(_IOS_TIME.fullmatch("".join(dialect.first_row[:1])))
            guess = "looks like an iPhone's file, so acceleration was reversed to Android's signs"
            layout = Layout(
                {"time": "time", **sensors},
                timing=Timing(unit="s"),
                units=_UNITS,
                scale={"acc": -1, "linacc": -1} if is_ios else {},
                warning=f"{guess}; format='table' keeps them" if is_ios else None,
            )
            yield bundle([Member(source, layout)], hints)
