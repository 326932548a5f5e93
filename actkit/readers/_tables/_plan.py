"""The plain values that pass between the stages of reading a table.

A `Layout` is what is known beforehand. `Columns`, `Clock` and each `Scaling` are what was decided,
and together they are the `Plan`, which `inspect` and the drafted manifest show.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from actkit._base.samples import SampleBlock, Samples
from actkit._base.sessions import Label, Recording
from actkit.readers._column_hint import SINGLE_ROLES
from actkit.readers._log import Entry
from actkit.readers._tables._header import Triple, column_key
from actkit.readers._unit_names import Unit

Column = str | int
"""A column's name in any letter case, with or without its unit; or its position, from 0."""


class Ticks(NamedTuple):
    """How a counter keeps time: its counts a second, where it wraps, and its count at time 0."""

    rate_hz: float
    wrap: int
    zero: int = 0


@dataclass(frozen=True)
class Timing:
    """What a format knows of a table's times.

    Attributes
    ----------
    rate
        In Hz, for a table without times.
    unit
        ``s``, ``ms``, ``us`` or ``ns``.
    ticks
        For a time that is a counter.
    starts
        Pairs of an elapsed time and the Unix time that it stands for, in nanoseconds. A clock that
        stood still in a pause has a pair for each start.
    timezone
        The zone of local times, where the file gives it.
    """

    rate: float | None = None
    unit: str | None = None
    ticks: Ticks | None = None
    starts: tuple[tuple[int, int], ...] = ()
    timezone: str | None = None


@dataclass(frozen=True)
class Layout:
    """What a preset or a manifest knows of a table. It outranks the header and the hints.

    Attributes
    ----------
    columns
        As the ``columns=`` hint has them. If it has any sensor, other sensors' columns are ignored.
        An ``acc`` that turns out to lack gravity is stored as ``linacc``, and ``gravity`` is added
        to ``linacc`` to give ``acc`` too.
    ignored
        Columns whose names would mislead.
    grouped
        Whether subject, device, session and sensor columns split the table.
    timing
        Its clock.
    sensor
        What plain ``x, y, z`` columns measure.
    units
        By sensor, such as ``{"acc": "g"}`` or ``{"acc": "16384/g"}``.
    scale
        By sensor, a factor on top of the units: -1 reverses the axes, 1/64 reads counts. That of
        ``gravity`` brings it to the unit of ``linacc``.
    rename
        Activities by the text in the label column. An empty name leaves rows unlabelled.
    device
        Whose recordings they are; by default the hint's, else the phone's.
    worn
        Words that say where the device was worn, such as ``left wrist``.
    partner
        The device's acceleration from another file, to check a gyroscope's unit by.
    meta
        Goes into each `Part.meta`.
    facts
        Go into each `Recording.facts`.
    warning
        A doubt about this layout, to tell the user.
    """

    columns: Mapping[str, Any] = field(default_factory=dict)
    ignored: Sequence[Column] = ()
    grouped: bool = True
    timing: Timing = Timing()
    sensor: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    device: str | None = None
    worn: str = ""
    partner: Samples | None = None
    meta: Mapping[str, str] = field(default_factory=dict)
    warning: str | None = None
    facts: Mapping[str, str] = field(default_factory=dict)

    @property
    def sensors(self) -> dict[str, Sequence[Column]]:
        """The columns of each sensor."""
        return {key: named for key, named in self.columns.items() if key not in SINGLE_ROLES}

    @property
    def is_timed(self) -> bool:
        """Whether a column may be taken for the time."""
        return self.columns.get("time", "") is not None

    def with_columns(self, columns: Mapping[str, Any] | None) -> "Layout":
        """Let some columns, such as those of the ``columns=`` hint, outrank what is known."""
        if not columns or list(self.sensors) == ["hr"]:
            return self
        outdated = set(self.sensors) if Layout(columns).sensors else set()
        timing = self.timing
        if "time" in columns:  # what was known of the time column is not true of another
            outdated.add("date")
            timing = replace(timing, ticks=None, unit=None)
        kept = {key: named for key, named in self.columns.items() if key not in outdated}
        return replace(self, columns={**kept, **columns}, timing=timing)


@dataclass(frozen=True)
class Columns:
    """The columns of a table, by number.

    `roles` has the keys of `ROLES` that were found. `fraction` counts the parts of each second of
    `time`; `anchor` dates a `time` that starts from any zero. `tags` gives the sensor that a code
    in the sensor column stands for. `doubts` are for the user.
    """

    triples: list[Triple]
    time: int | None = None
    time_unit: str | None = None
    date: int | None = None
    fraction: int | None = None
    anchor: int | None = None
    roles: dict[str, int] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()

    @property
    def values(self) -> list[int]:
        """The sensors' columns."""
        return [number for triple in self.triples for number in triple.columns]

    @property
    def numbers(self) -> list[int]:
        """Every column that has to be read."""
        times = self.time, self.date, self.fraction, self.anchor
        return [n for n in (*self.values, *times, *self.roles.values()) if n is not None]

    def doubting(self, doubt: str) -> "Columns":
        """Add a guess that the user should check."""
        return replace(self, doubts=(*self.doubts, doubt))


@dataclass(frozen=True)
class Clock:
    """How each row gets its time.

    Attributes
    ----------
    timing
        The rate, unit, counter, starts and zone, whether they were known or found.
    has_column
        Whether a column has any part in the times.
    is_counted
        Whether the rows are spaced evenly at the rate. A column then gives only the start.
    is_spread
        Whether the times are whole seconds, each of which is shared out among its rows.
    is_hhmmss
        Whether the numbers are times of day without their colons.
    has_day_numbers
        Whether the numbers are a spreadsheet's dates.
    is_elapsed
        Whether the column counts from a start of its own, and has no dates or times of day.
    is_wall
        Whether the times count from 1970.
    zone
        The zone that the cells, the format or the hints give.
    is_naive
        Whether the cells are local dates, and nothing gives their zone.
    slack_ns
        The longest step back that is mere disorder, and no reset of the clock.
    """

    timing: Timing
    has_column: bool = True
    is_counted: bool = False
    is_spread: bool = False
    is_hhmmss: bool = False
    has_day_numbers: bool = False
    is_elapsed: bool = False
    is_wall: bool = False
    zone: str | None = None
    is_naive: bool = False
    slack_ns: int = 10**9


@dataclass(frozen=True)
class Scaling:
    """What three columns measure, and how their numbers become SI units.

    `is_proven` says that physics left no doubt of the unit.
    """

    triple: Triple
    sensor: str
    unit: Unit | None
    factor: float = 1.0
    is_proven: bool = False

    def apply(self, samples: Samples) -> Samples:
        """Convert samples as they are read."""
        zero, size = (self.unit.zero, self.unit.size) if self.unit else (0, 1)
        factor = np.float64(self.factor * size)
        if not zero and factor == 1:
            return samples
        return samples.map(
            lambda rows: SampleBlock(
                rows.time_ns, (rows.values - zero if zero else rows.values) * factor
            )
        )


@dataclass(frozen=True)
class Plan:
    """All that was decided about one section. The evidence for each guess is in the log."""

    source: str
    names: tuple[str, ...]
    first_row: tuple[str, ...]
    columns: Columns
    clock: Clock
    scalings: tuple[Scaling, ...]
    scale: Mapping[str, float]
    measured_hz: float

    def unit_of(self, sensor: str) -> str:
        """Name the unit that a sensor was found to be in."""
        named = (s.unit.name for s in reversed(self.scalings) if s.sensor == sensor and s.unit)
        return next(named, "")

    def as_columns_hint(self) -> dict[str, Any]:
        """Say which column became what, as ``columns=`` would."""
        columns, key = self.columns, partial(column_key, self.names)
        found: dict[str, Any] = {}
        if columns.time is not None and self.clock.has_column:
            found["counter" if self.clock.timing.ticks else "time"] = key(columns.time)
        for scaling in self.scalings:
            triple, role = scaling.triple, "xyz" if "sensor" in columns.roles else scaling.sensor
            if triple not in columns.triples and triple.sensor == "acc":  # it is a sum
                own = (t for t in columns.triples if t.device == triple.device)
                triple = next((t for t in own if t.sensor == "gravity"), triple)
                role = "gravity" if triple.sensor == "gravity" else role
            found[f"{triple.device}.{role}" if triple.device else role] = list(
                map(key, triple.columns)
            )
        others = {"fraction": columns.fraction, "date": columns.anchor, **columns.roles}
        return found | {role: key(n) for role, n in others.items() if n is not None}

    def as_settings(self) -> dict[str, Any]:
        """Give the rest of what was decided, in a manifest's words."""
        clock, timing = self.clock, self.clock.timing
        linear = {self.unit_of("acc"), self.unit_of("linacc")} - {""}
        shared = [*linear] if len(linear) == 1 else []  # a manifest has one unit for both
        is_one_column = not self.columns.fraction and self.columns.anchor is None
        rate_hz = timing.rate if clock.is_counted else None
        return {
            "units": ", ".join(filter(None, [*shared, self.unit_of("gyro")])),
            "scale": {sensor: by for sensor, by in self.scale.items() if sensor != "gravity"},
            "rate": round(self.measured_hz, 3) if timing.ticks else rate_hz,
            "time_unit": timing.unit if is_one_column and clock.has_column else None,
            "timezone": timing.timezone,
        }


class PlanNote(Entry):
    """The note of which columns became what. It carries the `plan`, for `inspect`."""

    def __init__(self, plan: Plan) -> None:
        listed = ", ".join(f"{role} from {of!r}" for role, of in plan.as_columns_hint().items())
        super().__init__(plan.source, f"read {listed}", "columns-read")
        self.plan = plan


@dataclass(frozen=True)
class Part:
    """The rows of one subject, device and session in a table.

    Attributes
    ----------
    recordings
        One for each sensor, in SI units.
    labels
        From the label column, on the recordings' clock.
    subject, device, session
        The text in such columns, if the table has them.
    time_unit
        The unit of the times, if they were numbers.
    meta
        ``timezone``, if a zone or an offset is known.
    """

    recordings: tuple[Recording, ...]
    labels: tuple[Label, ...] = ()
    subject: str | None = None
    device: str | None = None
    session: str | None = None
    time_unit: str | None = None
    meta: Mapping[str, str] = field(default_factory=dict)
