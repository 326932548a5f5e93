"""A time column as nanoseconds: its unit, its clock, and its zone through daylight saving."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc

from actkit._base.errors import InputError
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._tables._advice import MissingHintError, Remedy
from actkit.readers._tables._cells import (
    Chunk,
    bad_times,
    exact_numbers,
    is_text,
    largest,
    looks_numeric,
)
from actkit.readers._tables._dates import (
    DAY_NS,
    NO_TIME,
    Moments,
    UnknownOrderError,
    find_order,
    moments,
)
from actkit.readers._tables._decoding import PIECE_BYTES
from actkit.readers._tables._table import Table

UNIT_NS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
DAYS = "d"
"""The unit of a spreadsheet's day numbers, which are local dates."""
UNIT_WORDS = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    DAYS: "day numbers",
}
STAND_IN_HZ = 50.0
"""A usual rate, to go on with while the true one is not known."""
_DAYS_AT_1970 = (25_569, 719_529)  # as spreadsheets count, and as MATLAB does
_MINUTE_NS = 60 * 10**9
_DAY_RESOLUTION_NS = 10_000  # ten decimals of a day hold 9 microseconds; the rest is noise
_UNIX_S = (946_684_800, 4_102_444_800)  # the years 2000 to 2100
# Units are a thousand times apart, so two can fit only at the ends of this range.
_RATES_HZ = (0.5, 1700.0)
_EPOCHS_S = (10, 15, 30, 60)  # summaries come this far apart, and could pass for milliseconds
_LONGEST_DAY_STEP = 1e-4  # day numbers of rows under 9 s apart
_RATE_ERROR = 2  # a rate= hint picks the unit that comes within this factor of it
_GAP_STEPS = 10  # a step so many times the median is a gap, and no part of the rate
_MIDNIGHT_STEP = 0.75  # of a day; a time of day that goes back so far has passed midnight
_LARGEST_NS = 4.6e18  # half of int64, so that a difference cannot overflow


class TimeColumn:
    """Reads the chunks of one column in order. What it has learnt is in its attributes.

    Attributes
    ----------
    unit
        The unit of numbers. It must be set before numbers are read; `detect_unit` finds it.
    kind
        ``number``, or the kind of `Moments`.
    zone
        The time zone or offset, if the cells or the hints give one.
    offsets
        The minutes east of UTC of each row last read, if the cells give them and no hint overrules.
    is_hhmmss
        Whether its numbers are times of day without their colons; `find_hhmmss` sets it.
    """

    def __init__(
        self, table: Table, column: int, hints: Hints, unit: str | None, date: int | None = None
    ) -> None:
        self.unit, self.kind, self.zone = unit, "", hints.timezone
        self._table, self._column, self._date = table, column, date
        self.offsets: np.ndarray | None = None
        self._order = hints.date_order
        self._localiser = self.zone and Localiser(self.zone, column, self._local_times)
        self._last_ns, self._n_days = None, 0
        self._has_day_numbers = self.is_hhmmss = False

    def is_numeric(self, chunk: Chunk) -> bool:
        """Say whether the column holds numbers, and not dates."""
        if not self.kind and looks_numeric(chunk.columns[self._column]):
            self.kind = "number"
        return self.kind == "number"

    def read(self, chunk: Chunk) -> np.ndarray:
        """Read the next chunk, with `NO_TIME` for an empty cell."""
        if self.unit == DAYS and self.is_numeric(chunk):
            self.kind, self._has_day_numbers = "local", True
        if self.is_numeric(chunk):
            return self._numbers(chunk)
        time_ns, kind, zone, offsets = self._moments(chunk)
        self.offsets = None if self._localiser else offsets
        if (present := time_ns != NO_TIME).any():
            if kind != (self.kind or kind):
                chunk.refuse(int(present.argmax()), self._column, "is unlike the times above it")
            if (out_of_range := present & (np.abs(time_ns) > _LARGEST_NS)).any():
                chunk.refuse(
                    int(out_of_range.argmax()), self._column, "is not a possible date and time"
                )
            self.kind, self.zone = kind, self.zone or zone
            if kind == "clock":
                return self._past_midnight(time_ns, present)
        if self._localiser and self.kind == "local":
            return self._localiser.to_unix(chunk, time_ns)
        return time_ns

    def find_hhmmss(self, first_ns: np.ndarray) -> bool:
        """Judge by the first chunk's times, or read on if that chunk is under a minute long."""
        found, source = _wraps_after_59(first_ns), self._table.source
        if found is None and (source.gzipped or source.size > PIECE_BYTES):
            last_ns = first_ns[:0]
            with suppress(InputError):  # the reading proper tells of bad cells
                for chunk in self._rescan():
                    time_ns = np.r_[last_ns, self._numbers(chunk)]
                    if (found := _wraps_after_59(time_ns)) is not None:
                        break
                    last_ns = time_ns[time_ns != NO_TIME][-1:]
        self.is_hhmmss = bool(found)
        return self.is_hhmmss

    def _numbers(self, chunk: Chunk) -> np.ndarray:
        time_ns = scaled(chunk, self._column, self.unit or "s")
        if not self.is_hhmmss:
            return time_ns
        of_day_ns = _from_hhmmss(time_ns)
        present = of_day_ns != NO_TIME
        if (out_of_range := ~present & (time_ns != NO_TIME)).any():
            chunk.refuse(
                int(out_of_range.argmax()), self._column, "is no HHMMSS time, as those above are"
            )
        return self._past_midnight(of_day_ns, present) if present.any() else of_day_ns

    def _moments(self, chunk: Chunk) -> Moments:
        if self._has_day_numbers:
            return Moments(day_numbers(chunk, self._column), "local")
        chunk = self._dated(chunk)
        try:
            return moments(chunk, self._column, self._order)
        except UnknownOrderError:
            self._order = find_order(map(self._dated, self._rescan()), self._column)
        if self._order is None:
            fault = chunk.fault(0, self._column, "could be day first or month first")
            remedy = Remedy("give date_order='dmy' or 'mdy' (--date-order)", {"date_order": "dmy"})
            raise MissingHintError(self._table.source, fault, [remedy])
        return moments(chunk, self._column, self._order)

    def _dated(self, chunk: Chunk) -> Chunk:
        """Put the date in front of the time, where each has its own column."""
        times = chunk.columns[self._column]
        if self._date is None or not is_text(times) or not is_text(chunk.columns[self._date]):
            return chunk
        if not re.match(r"\s*\d+:", times[0].as_py() or ""):
            return chunk
        joined = pc.binary_join_element_wise(chunk.columns[self._date], times, " ")
        return Chunk(chunk.table, {self._column: joined}, chunk.line)

    def _rescan(self) -> Iterator[Chunk]:
        columns = [self._column] if self._date is None else [self._column, self._date]
        chunks = self._table.chunks(columns, Log(), is_lenient=True)
        return (chunk.keep(~bad_times(chunk, self._column)) for chunk in chunks if len(chunk))

    def _local_times(self) -> Iterator[np.ndarray]:
        return (self._moments(chunk).time_ns for chunk in self._rescan())

    def _past_midnight(self, time_ns: np.ndarray, present: np.ndarray) -> np.ndarray:
        times = time_ns[present]
        steps = np.diff(times, prepend=times[0] if self._last_ns is None else self._last_ns)
        days = self._n_days + np.cumsum(
            np.trunc(-steps / (_MIDNIGHT_STEP * DAY_NS)).clip(-1, 1), dtype=int
        )
        self._last_ns, self._n_days = times[-1], int(days[-1])
        time_ns = time_ns.copy()
        time_ns[present] = times + days * DAY_NS
        return time_ns


def _from_hhmmss(time_ns: np.ndarray) -> np.ndarray:
    """Read seconds such as 91458.5 as times of day, with `NO_TIME` where they cannot be."""
    hhmm, rest_ns = np.divmod(time_ns, 100 * UNIT_NS["s"])
    hours, minutes = np.divmod(hhmm, 100)
    is_possible = (hours >= 0) & (hours < 24) & (minutes < 60) & (rest_ns < _MINUTE_NS)
    return np.where(is_possible, (60 * hours + minutes) * _MINUTE_NS + rest_ns, NO_TIME)


def _wraps_after_59(time_ns: np.ndarray) -> bool | None:
    """Say whether seconds run on from 59 to 00; None if they may yet, in this first minute."""
    time_ns = time_ns[time_ns != NO_TIME]
    if not len(time_ns) or not 0 <= time_ns[0] < 240_000 * UNIT_NS["s"]:
        return False
    of_day_ns = _from_hhmmss(time_ns)
    if (of_day_ns == NO_TIME).any():
        return False
    leaps = np.abs(np.diff(time_ns)) > _MINUTE_NS // 2
    if not leaps.any():
        return None
    return bool((np.diff(of_day_ns)[leaps] % DAY_NS <= UNIT_NS["s"]).any())


def is_beyond(size: float, unit: str) -> bool:
    """Say whether a number is too large to be a time in some unit."""
    return size > _LARGEST_NS / UNIT_NS[unit]


def scaled(chunk: Chunk, column: int, unit: str) -> np.ndarray:
    """Read numbers in a known unit as nanoseconds, with `NO_TIME` for an empty cell."""
    wholes, fractions = exact_numbers(chunk, column)
    if is_beyond(largest(wholes), unit):
        out_of_range = np.abs(wholes.astype(float)) > _LARGEST_NS / UNIT_NS[unit]
        chunk.refuse(int(out_of_range.argmax()), column, f"is too large to be {UNIT_WORDS[unit]}")
    time_ns = wholes * UNIT_NS[unit]
    if fractions.any():
        # A float64 Unix time is good to a quarter of a microsecond; the rest is noise.
        is_noisy = not is_text(chunk.columns[column]) and is_unix(int(time_ns.max()))
        grain = min(1000, UNIT_NS[unit]) if is_noisy else 1
        grains, absent = fractions * (UNIT_NS[unit] // grain), np.isnan(fractions)
        grains[absent] = 0
        time_ns += np.rint(grains, out=grains).astype(np.int64) * grain
        time_ns[absent] = NO_TIME
    return time_ns


def day_zero(number: float) -> int | None:
    """Give the number of 1 January 1970, if a day number can be a date of this century."""
    return next((zero for zero in _DAYS_AT_1970 if is_unix((float(number) - zero) * DAY_NS)), None)


def day_numbers(chunk: Chunk, column: int) -> np.ndarray:
    """Read a spreadsheet's day numbers as local times, with `NO_TIME` for an empty cell."""
    wholes, fractions = exact_numbers(chunk, column)
    present = ~np.isnan(fractions)
    zero = day_zero(wholes[present.argmax()]) or _DAYS_AT_1970[0]
    if (
        out_of_range := present & ((wholes <= zero) | (wholes - zero > _LARGEST_NS / DAY_NS))
    ).any():
        chunk.refuse(int(out_of_range.argmax()), column, "is not a spreadsheet's day number")
    grains = np.rint(np.nan_to_num(fractions) * (DAY_NS // _DAY_RESOLUTION_NS)).astype(np.int64)
    return np.where(present, (wholes - zero) * DAY_NS + grains * _DAY_RESOLUTION_NS, NO_TIME)


def is_unix(time_ns: float) -> bool:
    """Say whether a time falls in this century if it counts from 1970."""
    return _UNIX_S[0] <= time_ns / 1e9 < _UNIX_S[1]


def unix_unit(number: float) -> str | None:
    """Give the unit in which a number is a Unix time of this century, if there is one."""
    return next((unit for unit, ns in UNIT_NS.items() if is_unix(float(number) * ns)), None)


def detect_unit(chunk: Chunk, column: int, rows: np.ndarray, rate_hz: float | None) -> str:
    """Find the one unit in which some rows of one stream come at the rate of a motion sensor."""
    wholes, fractions = (part[rows] for part in exact_numbers(chunk, column))
    wholes, fractions = wholes[~np.isnan(fractions)], fractions[~np.isnan(fractions)]
    if not len(wholes):
        chunk.refuse(0, column, "is not a time")
    unix = unix_unit(np.median(wholes[:99]))
    steps = np.diff(np.sort((wholes - wholes[0]) + fractions))
    if not steps.any():
        return unix or "s"
    step = steps[steps <= _GAP_STEPS * np.median(steps[steps > 0])].mean()
    rates_hz = {unit: 1e9 / (step * ns) for unit, ns in UNIT_NS.items()}
    fitting = [unit for unit, hz in rates_hz.items() if _RATES_HZ[0] <= hz <= _RATES_HZ[1]]
    if unix and (unix in fitting or not fitting or (steps == 0).mean() > 0.5):
        return unix
    if unix == "s" and step in _EPOCHS_S and steps.min() == step:
        fitting.insert(0, unix)
    if rate_hz:
        near = [u for u, hz in rates_hz.items() if 1 / _RATE_ERROR < hz / rate_hz < _RATE_ERROR]
        fitting = near or fitting
    if len(fitting) == 1:
        return fitting[0]
    if not fitting and day_zero(wholes[0]) and step < _LONGEST_DAY_STEP:
        return DAYS
    readings = " or ".join(f"{UNIT_WORDS[unit]} ({rates_hz[unit]:,.4g} Hz)" for unit in fitting)
    remedies = [Remedy("give time_unit= (--time-unit)", {"time_unit": (fitting or ["s"])[0]})]
    if np.median(steps) == 1:
        text = "give rate= (--rate) if they only count the rows"
        remedies.insert(0, Remedy(text, {"rate": STAND_IN_HZ}))
    elif fitting:
        remedies.append(
            Remedy("give the rate= (--rate) that tells it", {"rate": rates_hz[fitting[0]]})
        )
    raise MissingHintError(
        chunk.table.source,
        f"the times in {chunk.table.title(column)} step by {step:.3g}, which "
        f"{f'could be {readings}' if fitting else 'is no usual rate in any unit'}",
        remedies,
        "give columns={'time': None} (--columns time=) and rate= (--rate) to space the rows evenly",
    )


class Localiser:
    """Converts one column, chunk by chunk. `rescan` reads all of its local times again."""

    def __init__(self, zone: str, column: int, rescan: Callable[[], Iterable[np.ndarray]]) -> None:
        self._zone, self._column, self._rescan = zone, column, rescan
        self._n_rows = 0
        self._folds: dict[int, int | None] = {}

    def to_unix(self, chunk: Chunk, local_ns: np.ndarray) -> np.ndarray:
        """Convert the next chunk."""
        early, late = readings(local_ns, self._zone)
        if (skipped := (early == NO_TIME) & (local_ns != NO_TIME)).any():
            fault = f"does not exist in {self._zone}, as the clocks went forward; check timezone="
            chunk.refuse(int(skipped.argmax()), self._column, fault)
        twice = np.flatnonzero(early != late)
        for day in np.unique(local_ns[twice] // DAY_NS).tolist():
            rows = twice[local_ns[twice] // DAY_NS == day]
            if day not in self._folds:
                self._folds[day] = self._find_fold(day)
            if (fold := self._folds[day]) is None:
                chunk.refuse(
                    rows[0],
                    self._column,
                    f"came twice in {self._zone}, as daylight saving ended, and the order of the "
                    "rows does not tell which is meant; give the offset, as in timezone='+01:00'",
                )
            rows = rows[rows + self._n_rows >= fold]
            early[rows] = late[rows]
        self._n_rows += len(local_ns)
        return early

    def _find_fold(self, day: int) -> int | None:
        """Find the row from which a repeated hour is the second one."""
        backs: list[int] = []
        is_entered = is_left = False
        n_rows, last = 0, np.empty(0, np.int64)
        for local_ns in self._rescan():
            rows = np.flatnonzero(local_ns != NO_TIME)
            times = np.concatenate([last, local_ns[rows]])
            early, late = readings(times, self._zone)
            inside, steps = (early != late) & (times // DAY_NS == day), np.diff(times)
            went_back = inside[:-1] & inside[1:] & (steps < -_MINUTE_NS)
            backs += (rows[np.flatnonzero(went_back) + 1 - len(last)][:2] + n_rows).tolist()
            runs_on = (steps >= 0) & (steps < _MINUTE_NS)
            is_entered |= bool((~inside[:-1] & inside[1:] & runs_on).any())
            is_left |= bool((inside[:-1] & ~inside[1:] & runs_on).any())
            n_rows, last = n_rows + len(local_ns), times[-1:]
        if backs:
            return backs[0] if len(backs) == 1 else None
        return None if is_entered == is_left else n_rows if is_entered else 0


def readings(local_ns: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """Give the earlier and the later Unix time that each local time can mean."""
    import pandas as pd

    index = pd.DatetimeIndex(local_ns.view("datetime64[ns]"))
    one, other = (
        index.tz_localize(zone, ambiguous=np.full(len(index), is_summer), nonexistent="NaT").asi8
        for is_summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)
