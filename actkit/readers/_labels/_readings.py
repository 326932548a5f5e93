"""The ways in which the times of a label file can be read, before a recording decides."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa

from actkit._base.errors import InputError
from actkit.readers._labels import _clock
from actkit.readers._labels._clock import HOUR_NS, MINUTE_NS
from actkit.readers._tables._cells import Chunk, cell_numbers, is_text, looks_numeric
from actkit.readers._tables._dates import DAY_NS, NO_TIME, Moments, UnknownOrderError, moments
from actkit.readers._tables._side_tables import present, texts
from actkit.readers._tables._times import (
    UNIT_NS,
    UNIT_WORDS,
    day_numbers,
    day_zero,
    scaled,
    unix_unit,
)

OF_DAY = "times of day"
_AS_MINUTES = "minutes and seconds from the first sample"
ORDERS = {"dmy": "day first", "mdy": "month first"}
_LONG_NS = {"minutes": MINUTE_NS, "hours": HOUR_NS}
# An end before its start is on the next day, unless the row would then outlast any night's sleep.
_LONGEST_NIGHT_NS = 18 * HOUR_NS
_LATEST_NS = 36 * HOUR_NS  # some write the small hours as 25:30, but none go on past noon
_WAKING_NS = (5 * MINUTE_NS, 25 * MINUTE_NS)  # the waking hours 5:00 to 24:59, if read as m:ss
_LARGEST_NS = 4e18  # under half of int64, so that a sum cannot overflow
SHORTEST_NS = 5e8  # rows that are mostly shorter than this were read in the wrong unit
_TWO_PARTS = re.compile(r"(\d{1,3}):([0-5]\d(?:[.,]\d+)?)")
_BARE_CLOCK = re.compile(r"([01]?\d|2[0-4])\.?([0-5]\d)")

Anchor = Literal["unix", "local", "day", "samples", "first"]


@dataclass(frozen=True)
class Reading:
    """One way to read every row.

    Attributes
    ----------
    name
        What to call it in a note.
    bounds
        Starts and ends in nanoseconds, of shape (n, 2).
    anchor
        Their zero: 1970 in UTC or on local clocks, any local midnight, that of the samples'
        clock, or the first sample.
    dates
        The local midnight of each row's date, where `bounds` do not hold it.
    doubt
        What to warn of, if this reading is taken.
    order
        The order of day and month, if that is a guess.
    form
        ``dates``, ``of day`` or ``minutes`` (as in ``1:30``), if the cells were read as such.
    has_durations
        Whether the rows gave durations, which a change of the clocks does not alter.
    is_utc
        Whether times of day are those of UTC, whatever the recording's zone.
    """

    name: str
    bounds: np.ndarray
    anchor: Anchor
    dates: np.ndarray | None = None
    doubt: str = ""
    order: str = ""
    form: Literal["dates", "of day", "minutes", "other"] = "other"
    has_durations: bool = False
    is_utc: bool = False

    @property
    def is_dated(self) -> bool:
        """Whether the times alone tell one recording's rows from another's."""
        return self.anchor in ("unix", "local") or self.dates is not None


def find_readings(
    chunk: Chunk, roles: dict[str, int], order: str | None, own_unit: str | None, is_wall: bool
) -> list[Reading]:
    """List the readings, the likeliest first. `own_unit` is that of the samples' times."""
    try:
        return _Times(chunk, roles, order, is_wall).readings(own_unit)
    except UnknownOrderError:
        pass
    found, errors = {}, []
    for guess in ORDERS:
        try:
            found[guess] = _Times(chunk, roles, guess, is_wall).readings(own_unit)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    if errors or all(map(_are_equal, *found.values())):
        return next(iter(found.values()))
    return [
        replace(reading, name=f"{reading.name}, {ORDERS[guess]}", order=guess)
        for guess, readings in found.items()
        for reading in readings
    ]


def _are_equal(one: Reading, other: Reading) -> bool:
    same_dates = one.dates is None or other.dates is None or np.array_equal(one.dates, other.dates)
    return same_dates and np.array_equal(one.bounds, other.bounds)


def read_dates(chunk: Chunk, column: int, order: str | None) -> np.ndarray:
    """Read a column of dates as local midnights. An empty cell repeats the one above."""
    cells = texts(chunk, column)
    if not cells[0]:
        chunk.refuse(0, column, "is not a date")
    above = np.maximum.accumulate([row if cell else 0 for row, cell in enumerate(cells)])
    if all(re.fullmatch(r"\d{5}([.,]\d*)?", cell) for cell in cells if cell):
        return day_numbers(chunk, column)[above] // DAY_NS * DAY_NS
    without_time = [re.sub(r"[T ]+\d\d?:\d\d.*", "", cells[row]) for row in above]
    return moments(_with(chunk, column, without_time), column, order, are_days=True).time_ns


def _with(chunk: Chunk, column: int, cells: list[str]) -> Chunk:
    return replace(chunk, columns={**chunk.columns, column: pa.array(cells, pa.string())})


class _Times:
    """The start, end, duration and date columns, under one order of day and month."""

    def __init__(
        self, chunk: Chunk, roles: dict[str, int], order: str | None, is_wall: bool
    ) -> None:
        self._chunk, self._roles, self._order, self._is_wall = chunk, roles, order, is_wall
        self._start, self._end = roles["start"], roles.get("end")
        self._edges = [roles[role] for role in ("start", "end") if role in roles]
        self._has_offsets = any(map(_clock.has_offset, self._edge_texts()))

    def readings(self, own_unit: str | None) -> list[Reading]:
        if self._is_numeric(self._start):
            return self._from_numbers(own_unit)
        start = self._moments(self._start)
        return self._from_clock(start.time_ns) if start.kind == "clock" else self._from_dates(start)

    def _from_dates(self, start: Moments) -> list[Reading]:
        is_utc = start.kind == "utc" or self._says_utc()
        anchor: Anchor = "unix" if is_utc else "local"
        if self._end is None:
            return [self._with_durations(Reading("dates", start.time_ns, anchor, form="dates"))]
        end = self._moments(self._end)
        bounds = np.column_stack([start.time_ns, end.time_ns])
        if (start.kind, end.kind) == ("local", "clock"):
            midnights = start.time_ns // DAY_NS * DAY_NS
            bounds[:, 0] -= midnights
            return [self._on_dates(Reading("dates", bounds, "day", form="dates"), midnights)]
        if start.kind != end.kind:
            self._chunk.refuse(0, self._end, "is not written as its start is")
        return [Reading("dates", bounds, anchor, form="dates")]

    def _from_clock(self, starts: np.ndarray) -> list[Reading]:
        if self._end is None:
            reading = self._with_durations(Reading(OF_DAY, starts, "day", form="of day"))
        else:
            end = self._moments(self._end)
            if end.kind != "clock":
                self._chunk.refuse(0, self._end, "has a date, but its start has none")
            bounds = np.column_stack([starts, end.time_ns])
            cells = (texts(self._chunk, column) for column in self._edges)
            reading = Reading(OF_DAY, _clock.with_shared_half(bounds, *cells), "day", form="of day")
        dates = self._dates("date")
        elapsed = replace(
            reading, name="time from the first sample", anchor="first", dates=dates, form="other"
        )
        as_minutes = self._as_minutes(elapsed)
        if any(re.fullmatch(r"\d+:\d\d[.,]\d+", cell) for cell in self._edge_texts()):
            return as_minutes or self._chunk.refuse(0, self._start, "is unlike the other times")
        if as_minutes and self._leading_unit(self._start) == "minutes":
            return as_minutes
        if self._says_utc() or any(map(_clock.has_half, self._edge_texts())):
            return [self._on_dates(reading, dates)]
        if self._end is not None and reading.bounds.max() > _LATEST_NS:
            return [elapsed, *as_minutes]
        return [self._on_dates(reading, dates), elapsed, *as_minutes]

    def _as_minutes(self, elapsed: Reading) -> list[Reading]:
        """Read ``1:30`` as a video player shows it, if the rows begin near its start."""
        parts = [_TWO_PARTS.fullmatch(cell) for cell in self._edge_texts()]
        if not all(parts) or self._leading_unit(self._start) == "hours":
            return []
        seconds = [int(p[1]) * 60 + float(p[2].replace(",", ".")) for p in parts if p]
        edges = _whole_ns(np.array(seconds) * 1e9).reshape(len(self._edges), -1).T
        is_sure = any(len(part[2]) > 2 for part in parts if part)  # only seconds have decimals
        is_sure |= self._leading_unit(self._start) == "minutes"
        if not is_sure and edges.min() >= _WAKING_NS[0] and edges.max() < _WAKING_NS[1]:
            return []  # more likely times of day, in the wrong zone
        doubt = "" if is_sure else f"its times were read as {_AS_MINUTES}; write h:mm:ss to be sure"
        reading = replace(elapsed, name=_AS_MINUTES, bounds=edges, doubt=doubt, form="minutes")
        if self._end is None:
            return [self._with_durations(replace(reading, bounds=edges[:, 0]), "s")]
        return [reading]

    def _from_numbers(self, own_unit: str | None) -> list[Reading]:
        values = np.column_stack([cell_numbers(self._chunk, n) for n in self._edges])
        largest, named = np.abs(np.nan_to_num(values)).max(), self._unit(self._start)
        if self._is_wall and (unit := unix_unit(largest)):
            return [self._in_unit(named or unit, "unix")]
        dates = self._dates("date")
        of_day = self._numbers_of_day(values, dates) if self._is_wall and not named else None
        on_dates = [self._on_dates(of_day, dates)] if of_day else []
        if of_day and not of_day.doubt:
            return on_dates
        as_days = [] if named else self._as_day_numbers(values)
        if as_days and (self._end is None or np.median(np.diff(values)) < SHORTEST_NS / 1e9):
            return as_days  # as seconds, its rows would be too short to be activities
        units = [named] if named else [u for u in dict.fromkeys([own_unit, "s"]) if u]
        units += [] if named or own_unit else ["ns"]
        possible = [unit for unit in units if largest < _LARGEST_NS / (_LONG_NS | UNIT_NS)[unit]]
        anchors: tuple[Anchor, ...] = ("unix",) if unix_unit(largest) else ("samples", "first")
        return (
            on_dates
            + as_days
            + [
                replace(self._in_unit(unit, anchor), dates=dates)
                for unit in possible or units[:1]
                for anchor in anchors
            ]
        )

    def _in_unit(self, unit: str, anchor: Anchor) -> Reading:
        origin = "from the first sample" if anchor == "first" else "on the samples' clock"
        name = f"{UNIT_WORDS.get(unit, unit)} {origin}"
        starts = self._scaled(self._start, unit)
        if self._end is None:
            reading = Reading(name, starts, anchor)
            if anchor == "unix" and unit != "s" and not self._unit(self._roles["duration"]):
                return self._with_durations(reading)  # no one chose the unit of a Unix time
            return self._with_durations(reading, unit)
        ends = self._scaled(self._end, self._unit(self._end) or unit)
        return Reading(name, np.column_stack([starts, ends]), anchor)

    def _as_day_numbers(self, values: np.ndarray) -> list[Reading]:
        if not (day_zero(values.min()) and day_zero(values.max()) and (values % 1).any()):
            return []
        if self._end is not None and np.median(np.diff(values)) > 1:
            return []
        edges = _to_ms(np.column_stack([day_numbers(self._chunk, n) for n in self._edges]))
        return [
            self._of_edges(
                "a spreadsheet's day numbers", edges, "unix" if self._says_utc() else "local"
            )
        ]

    def _numbers_of_day(self, values: np.ndarray, dates: np.ndarray | None) -> Reading | None:
        """Read a spreadsheet's fractions of a day or, beside a date, ``0930`` and ``9.5``."""
        is_in_day = values.min() >= 0 and values.max() <= 1
        if is_in_day and (dates is not None or (values.round(3) != values).any()):
            return self._of_edges("fractions of a day", _to_ms(values * DAY_NS), "day")
        parts = [_BARE_CLOCK.fullmatch(cell) for cell in self._edge_texts()]
        if dates is not None and all(parts):
            minutes = np.array([int(part[1]) * 60 + int(part[2]) for part in parts if part])
            name, edges = "hours and minutes", minutes.reshape(len(self._edges), -1).T * MINUTE_NS
        elif dates is not None and values.min() > 0 and values.max() <= 24:
            name, edges = "decimal hours", _to_ms(values * HOUR_NS)
        else:
            return None
        doubt = f"its times were read as {name} of the day; write 09:30, or name a unit"
        return replace(self._of_edges(name, edges, "day"), doubt=doubt)

    def _of_edges(self, name: str, edges: np.ndarray, anchor: Anchor) -> Reading:
        if self._end is None:
            return self._with_durations(Reading(name, edges[:, 0], anchor))
        return Reading(name, edges, anchor)

    def _on_dates(self, reading: Reading, dates: np.ndarray | None) -> Reading:
        """Put times of day on their dates, if known, and an end past midnight on the next."""
        bounds, end_dates = reading.bounds.copy(), self._dates("end date")
        if dates is not None and end_dates is not None and self._end is not None:
            bounds[:, 1] += end_dates - dates
        else:
            lengths = bounds[:, 1] + DAY_NS - bounds[:, 0]
            bounds[:, 1] += DAY_NS * ((lengths > 0) & (lengths <= _LONGEST_NIGHT_NS))
        if dates is None:
            return replace(reading, bounds=bounds, is_utc=self._says_utc())
        anchor: Anchor = "unix" if self._says_utc() else "local"
        return replace(reading, bounds=bounds + dates[:, None], anchor=anchor)

    def _with_durations(self, starts: Reading, start_unit: str | None = None) -> Reading:
        """Give an end to each start, from the duration."""
        column, doubt = self._roles["duration"], starts.doubt
        cells, unit = texts(self._chunk, column), self._unit(column) or start_unit
        is_numeric = self._is_numeric(column)
        has_two_parts = not is_numeric and all(map(_TWO_PARTS.fullmatch, cells))
        if has_two_parts:
            unit = self._leading_unit(column) or start_unit
        if (is_numeric or has_two_parts) and not unit:
            # People give a duration as finely as they give a start.
            unit = "s" if (starts.bounds % MINUTE_NS).any() or self._shows_seconds() else "minutes"
            unit = "s" if self._is_numeric(self._start) and starts.anchor == "unix" else unit
            said = "seconds" if unit == "s" else unit
            if has_two_parts:
                said = "minutes and seconds" if unit == "s" else "hours and minutes"
                unit = "minutes" if unit == "s" else "hours"
            remedy = "write h:mm:ss" if has_two_parts else "name it duration_s or duration_min"
            doubt = f"{self._chunk.table.title(column)} was read as {said}; to be sure, {remedy}"
        if is_numeric:
            lengths = self._scaled(column, unit or "s")
        else:
            lengths, kind, *_ = self._moments(column)
            if kind != "clock":
                self._chunk.refuse(0, column, "is not a duration")
            lengths = lengths // 60 if has_two_parts and unit != "hours" else lengths
        if (lengths < 0).any():
            self._chunk.refuse(int(lengths.argmin()), column, "is not a duration")
        bounds = np.column_stack([starts.bounds, starts.bounds + lengths])
        return replace(starts, bounds=bounds, doubt=doubt, has_durations=True)

    def _moments(self, column: int) -> Moments:
        chunk, cells = self._chunk, texts(self._chunk, column)
        # 37:11.8 and 75:00 are read as if hours and minutes here; `_as_minutes` has them right.
        plain = [re.sub(r"^(\d+:\d\d)[.,]\d+$", r"\1", _clock.without_day_zero(c)) for c in cells]
        chunk = chunk if plain == cells else _with(chunk, column, plain)
        found = moments(chunk, column, self._order)
        present(chunk, column, found.time_ns)
        if column not in self._edges or not self._has_offsets:
            return found
        if not all(has_offset := list(map(_clock.has_offset, cells))):
            chunk.refuse(has_offset.index(False), column, "has no offset, unlike other times")
        dated = _with(chunk, column, [f"1970-01-01 {cell}" for cell in cells])
        return found._replace(time_ns=moments(dated, column, None).time_ns)  # of day, in UTC

    def _dates(self, role: str) -> np.ndarray | None:
        if role not in self._roles or not self._is_wall:
            return None
        return read_dates(self._chunk, self._roles[role], self._order)

    def _scaled(self, column: int, unit: str) -> np.ndarray:
        if unit in UNIT_NS:
            return present(self._chunk, column, scaled(self._chunk, column, unit))
        time_ns = cell_numbers(self._chunk, column) * _LONG_NS[unit]
        is_time = np.abs(time_ns) < _LARGEST_NS
        return present(
            self._chunk,
            column,
            np.where(is_time, _whole_ns(np.where(is_time, time_ns, 0)), NO_TIME),
        )

    def _unit(self, column: int) -> str | None:
        return _clock.unit_in(self._chunk.table.names[column])

    def _leading_unit(self, column: int) -> str | None:
        return _clock.leading_unit(self._chunk.table.names[column])

    def _is_numeric(self, column: int) -> bool:
        cells = self._chunk.columns[column]
        has_words = is_text(cells) and re.search(
            r"\d ?([ap]\.?m|h\d)", cells[0].as_py() or "", re.I
        )
        return looks_numeric(cells) and not has_words

    def _says_utc(self) -> bool:
        return self._has_offsets or _clock.says_utc(self._chunk.table.names[self._start])

    def _shows_seconds(self) -> bool:
        return texts(self._chunk, self._start)[0].count(":") > 1

    def _edge_texts(self) -> list[str]:
        return [cell for column in self._edges for cell in texts(self._chunk, column)]


def _whole_ns(time_ns: np.ndarray) -> np.ndarray:
    return np.rint(time_ns).astype(np.int64)


def _to_ms(time_ns: np.ndarray) -> np.ndarray:
    """Round away the noise in a fraction of a day."""
    return _whole_ns(time_ns / 10**6) * 10**6
