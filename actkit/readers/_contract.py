"""What a reader is given, and what it gives back."""

import codecs
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from actkit._base.checks import check_number
from actkit._base.errors import UsageError
from actkit._base.names import activity_name, check_name, device_name, suggest
from actkit._base.sessions import SENSOR_COLUMNS, Session
from actkit.readers._column_hint import parse_columns
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._unit_names import UNITS, Unit, find_scale

UNKNOWN = "unknown"
"""Stands for a subject or device that neither the file nor a hint names."""

TIME_UNIT = "time unit"
"""A key of `Session.meta` that tells a label file the unit of the samples. It is not stored."""


@dataclass(frozen=True)
class Hints:
    """What the user knows that the files do not say.

    Attributes
    ----------
    subject, device, activity
        Used where a file does not name its own. They also override a research device's header,
        which was typed once at set-up and cannot be corrected otherwise.
    sensor
        What plain ``x, y, z`` columns measure: ``acc``, ``linacc`` or ``gyro``.
    units
        The units of the values, such as ``g``, ``m/s^2`` or ``deg/s``; or one for each sensor,
        as in ``g, deg/s``. Raw counts take a scale, as in ``16384/g, 131/(deg/s)``.
    rate
        The sampling rate in Hz, for files without times.
    time_unit
        ``s``, ``ms``, ``us`` or ``ns``, where numeric times could be in more than one.
    timezone
        An IANA name such as ``Europe/London`` or an offset such as ``+01:00``: the zone in which
        times are shown, and that of local times in a file that names no zone.
    date_order
        ``dmy`` or ``mdy``, where day and month cannot be told apart.
    labels
        A ``start,end,activity`` file.
    manifest
        A TOML file that describes the layout, or the name of a public data set.
    format
        A reader's name, to skip detection.
    placement, side, mounting
        Where the device was worn, on which wrist, and whether ``firm`` or ``loose``.
    axes
        Which axis runs along the limb or trunk: ``x``, ``y`` or ``z``; or ``free`` if the device
        may lie any way round, as in a pocket.
    columns
        Which columns of a table hold what, by name or by position from 0, as in
        ``{"time": "t_us", "acc": ["a", "b", "c"]}``. The roles are ``time``, ``date``, ``label``,
        ``subject``, ``device``, ``session`` and the sensors; ``thigh.acc`` names a device too.
    encoding
        The encoding of text files, such as ``gbk`` or ``cp1251``.
    clock_timezone
        The zone whose time a device's clock showed, if its header names the wrong one. It is also
        the default of `timezone`.

    Examples
    --------
    Give them as keywords to whatever reads files:

    >>> counts = pd.DataFrame({"x": [0] * 100, "y": 0, "z": 16384})
    >>> (session,) = actkit.readers.read(counts, rate=50, units="16384/g", subject="ann")
    >>> session.subject, round(float(session.recordings[0].samples.block(0).values[0, 2]), 2)
    ('ann', 9.81)
    """

    subject: str | None = None
    device: str | None = None
    activity: str | None = None
    sensor: str | None = None
    units: str | None = None
    rate: float | None = None
    time_unit: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    labels: str | Path | None = None
    manifest: str | Path | None = None
    format: str | None = None
    placement: str | None = None
    side: str | None = None
    mounting: str | None = None
    axes: str | None = None
    columns: Any = field(default=None, hash=False)
    encoding: str | None = None
    clock_timezone: str | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in given.items():
            if name in _NORMALISERS:
                object.__setattr__(self, name, _NORMALISERS[name](value))
            if name in _CHOICES:
                check_name(name, value, _CHOICES[name])
        if self.rate is not None:
            check_number("rate", self.rate, above=0)
        if self.clock_timezone is not None:
            _check_timezone(self.clock_timezone)
        if self.timezone is None:
            object.__setattr__(self, "timezone", self.clock_timezone)
        else:
            _check_timezone(self.timezone)
        for text in [] if self.units is None else str(self.units).split(","):
            if find_scale(text) is None:
                known = [*(unit.name for unit in UNITS.values()), "16384/g"]
                raise UsageError(f"unknown units {text.strip()!r}. {suggest(text, known)}")
        if self.labels is not None and not Path(str(self.labels)).expanduser().is_file():
            raise UsageError(f"labels must be a start,end,activity file, got {self.labels!r:.200}")

    def unit_of(self, sensor: str) -> Unit | None:
        """Give the hinted unit of ``acc`` or of ``gyro``, if there is one."""
        units = map(find_scale, self.units.split(",") if self.units else [])
        return next((unit for unit in units if unit and unit.sensor == sensor), None)


def _check_timezone(name: str) -> None:
    try:
        if not re.fullmatch(r"[-+](0\d|1[0-4]):[0-5]\d", name):
            ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise UsageError(
            f"unknown timezone {name!r}; give an IANA name such as 'Europe/London', or an offset "
            "such as '+01:00'"
        ) from None


def _codec_name(name: str) -> str:
    try:
        "a".encode(name)  # a codec that is not for text fails here
        return codecs.lookup(name).name
    except (LookupError, TypeError, ValueError):
        example = "such as 'utf-8', 'cp1252' or 'gbk'"
        raise UsageError(f"unknown encoding {name!r}; give one {example}") from None


def _units_as_text(given: object) -> str:
    """Write one unit, or one for each sensor, as text."""
    given = list(given.values()) if isinstance(given, Mapping) else given
    return ", ".join(map(str, given)) if isinstance(given, list | tuple) else str(given)


_NORMALISERS: dict[str, Callable[[Any], Any]] = {
    "columns": parse_columns,
    "encoding": _codec_name,
    "units": _units_as_text,
    "subject": str,
    "device": device_name,
    "activity": activity_name,
}
_CHOICES = {
    "sensor": tuple(SENSOR_COLUMNS),
    "time_unit": ("s", "ms", "us", "ns"),
    "date_order": ("dmy", "mdy"),
    "side": ("left", "right"),
    "mounting": ("firm", "loose"),
    "axes": ("x", "y", "z", "free"),
}


@dataclass(frozen=True)
class Bundle:
    """Files that are read together, and how.

    Attributes
    ----------
    sources
        The files that this bundle claims. No later reader sees them.
    read
        Reads them into sessions. It may raise `InputError`, or reject single files in the log
        and go on. Bundles are read on several threads.
    labels
        A ``start,end,activity`` file for its sessions. Readers need not set it.
    """

    sources: Sequence[Source]
    read: Callable[[Log], Iterable[Session]] = field(repr=False)
    labels: Source | None = None


Reader = Callable[[Sequence[Source], Hints], Iterable[Bundle]]
"""Picks the files of one format from those not yet claimed, by name and `Source.head` alone."""


def identity_facts(serial: str, subject_code: str = "") -> dict[str, str]:
    """Give the `Recording.facts` that identify a device and its wearer, as its file has them."""
    facts = {"serial": printable(serial), "subject code": printable(subject_code)}
    return {name: text for name, text in facts.items() if text}


def printable(text: str) -> str:
    """Strip a header's field of its padding and control characters."""
    return "".join(filter(str.isprintable, text)).strip()
