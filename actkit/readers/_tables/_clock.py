"""Decide how each row gets its time: from which column, in which unit, and on which clock."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from actkit._base.errors import InputError
from actkit._base.zones import zone as find_zone
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._tables._advice import MissingHintError, Remedy
from actkit.readers._tables._cells import Chunk, bad_times, exact_numbers, is_text, looks_numeric
from actkit.readers._tables._dates import NO_TIME
from actkit.readers._tables._header import find_role, time_unit
from actkit.readers._tables._plan import Clock, Columns, Ticks, Timing
from actkit.readers._tables._preview import FEWEST_ROWS, Preview, is_ordered
from actkit.readers._tables._table import Table
from actkit.readers._tables._times import (
    DAYS,
    STAND_IN_HZ,
    UNIT_NS,
    UNIT_WORDS,
    TimeColumn,
    detect_unit,
    is_beyond,
    is_unix,
    scaled,
)

SHORTEST_RUN = 20
"""Rows. Times that go back more often than this were shuffled, and did not start again."""

_SECOND_NS = 10**9
_MOST_JUMPS_SHARE = 0.1  # of an index's steps; a real clock that ticks once a row would jitter more
_SLOWEST_STEP_NS, _FASTEST_HZ = 3 * _SECOND_NS, 5000  # from a slow logger to a vibration sensor
# Times are rounded if so many rows share a step of so many seconds. Radio packets, whose rows share
# a time too, come more than ten times a second.
_ROUNDED_TO_TENTHS, _ROUNDED_TO_SECONDS = (3, 0.09), (1.5, 1)
_USUAL_SHARE = 0.8  # of the rows or steps, which leaves room for gaps and bad cells
_MOST_BACKWARD_SHARE = 0.002  # two clocks that are read in turn disagree only as a second ends
_MOST_DRIFT = 0.01  # between two clocks; even an oscillator without a crystal keeps within it
_NEVER_WRAPS = 2**62
_TIMELY = re.compile("time|stamp|epoch|clock|date|tick|elapsed|millis|micros", re.IGNORECASE)
_RATE = re.compile(
    r"(?:(?:sampl\w*|update|output|measurement|data|frame)[ _]?(?:rate|freq\w*)|"
    r"^\W*(?:(?:acc\w*|imu|sensor)[ _])?(?:rate|freq\w*|fs|odr)|(?:sampled|recorded|logged) at)"
    r"(?P<unit>\W*hz)?[\W_]*(?P<rate>\d{1,5}(?:[.,]\d+)?)"
    r"\W*(?P<after>[a-zµ]*)",
    re.IGNORECASE,
)

_PERIOD = re.compile(
    r"sampl\w*[ _]?(?:period|interval)\W*(?P<before>m?s\b)?[\W_]*"
    r"(?P<period>\d{1,5}(?:[.,]\d+)?)\W*(?P<after>m?s\b)?",
    re.IGNORECASE,
)


class _Times(NamedTuple):
    column: int
    time_ns: np.ndarray
    is_wall: bool

    @property
    def is_fine(self) -> bool:
        """Whether it runs one way and tells the rows apart, at the rate of a motion sensor."""
        if not is_ordered(self.time_ns - self.time_ns[0]) or is_coarse(self.time_ns):
            return False
        span_s = (int(self.time_ns.max()) - int(self.time_ns.min())) / 1e9
        step_ns = np.median(np.abs(np.diff(self.time_ns)))
        return bool(step_ns < _SLOWEST_STEP_NS and len(self.time_ns) < _FASTEST_HZ * span_s)


def resolution(time_ns: np.ndarray) -> tuple[float, float]:
    """Give the usual step between distinct times, and how many rows share each."""
    steps = np.diff(np.sort(time_ns, kind="stable"))
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else np.inf, len(time_ns) / (len(steps) + 1)


def is_coarse(time_ns: np.ndarray) -> bool:
    """Say whether times are so rounded that rows share them."""
    step_ns, shared = resolution(time_ns)
    (many, tenth), (few, second) = _ROUNDED_TO_TENTHS, _ROUNDED_TO_SECONDS
    return (shared >= many and step_ns >= tenth * 1e9) or (shared > few and step_ns >= second * 1e9)


def rate_in(titles: tuple[str, ...]) -> float | None:
    """Read the rate in the lines above a table, if they give just one."""
    rates = {
        float(found["rate"].replace(",", "."))
        for found in filter(None, map(_RATE.search, titles))
        if found["after"].lower() in ("", "hz", "sps")
    }
    for found in filter(None, map(_PERIOD.search, () if rates else titles)):
        unit, period = found["before"] or found["after"], float(found["period"].replace(",", "."))
        if unit and period:
            rates.add(_SECOND_NS / (period * UNIT_NS[unit.lower()]))
    return rates.pop() or None if len(rates) == 1 else None


def choose_time(preview: Preview, columns: Columns, hints: Hints) -> Columns:
    """Keep the best-named time column if it serves; else find one that does."""
    names, first = preview.table.names, columns.time
    free = [n for n in preview.columns if n not in columns.numbers or n == columns.date]
    others = [n for n in free if _TIMELY.search(names[n]) or time_unit(names[n])]
    is_unnamed = first is None and not others
    others = free if is_unnamed else others
    if not others or len(preview.chunk) < FEWEST_ROWS:
        return columns
    if first is not None and first in preview.columns:
        preview = preview.without(bad_times(preview.chunk, first))  # such as a row of totals
    named = None if first is None else _read(preview, first, hints)
    if named and named.is_fine:
        return columns
    clocks = [clock for n in others if (clock := _read(preview, n, hints))]
    coarse = [c for c in filter(None, [named, *clocks]) if is_coarse(c.time_ns)]
    for whole in coarse:
        if (
            part := _fraction(preview, whole, [n for n in (first, *others) if n is not None])
        ) is not None:
            return replace(with_time(columns, names, whole.column), fraction=part)
    fine = sorted((c for c in clocks if c.is_fine), key=lambda clock: not clock.is_wall)
    if not fine:
        rising = [n for n in others if _rises(preview, n)] + [c.column for c in coarse if c.is_wall]
        is_needed = first is None and rising and (not is_unnamed or not any(names))
        return with_time(columns, names, rising[0]) if is_needed else columns
    best = fine[0]
    anchors = [c.column for c in coarse if not best.is_wall and _keep_pace(c, best)]
    chosen = replace(with_time(columns, names, best.column), anchor=next(iter(anchors), None))
    title = preview.table.title
    if is_unnamed and any(names) and not best.is_wall:
        return chosen.doubting(
            f"no column is named as the time; took {title(best.column)}, which rises"
        )
    if first is not None and chosen.anchor is None and not best.is_wall:
        return chosen.doubting(f"{title(first)} gives no usable times; took {title(best.column)}")
    return chosen


def with_time(columns: Columns, names: tuple[str, ...], time: int) -> Columns:
    """Give some columns their time, with its unit and its date."""
    date = _date_of(names, time)
    return replace(columns, time=time, time_unit=time_unit(names[time]), date=date)


def _date_of(names: tuple[str, ...], time: int) -> int | None:
    date = find_role(names, "date|day")
    if date is None and not any(names) and time:
        date = time - 1  # it is joined only to a time of day
    return None if date == time else date


def _read(preview: Preview, number: int, hints: Hints) -> _Times | None:
    names, chunk = preview.table.names, preview.chunk
    if number not in preview.columns:
        return None
    chunk = chunk.keep(~bad_times(chunk, number))
    unit = hints.time_unit or time_unit(names[number])
    column = TimeColumn(preview.table, number, hints, unit, _date_of(names, number))
    with suppress(InputError):
        if column.is_numeric(chunk) and not column.unit:
            column.unit = detect_unit(chunk, number, np.arange(len(chunk)), None)
        time_ns = column.read(chunk)
        if (present := time_ns != NO_TIME).mean() > _USUAL_SHARE:
            is_wall = column.kind in ("local", "utc") or is_unix(time_ns[present][0])
            return _Times(number, time_ns[present], is_wall)
    return None


def _rises(preview: Preview, number: int) -> bool:
    values = preview.numbers(number)
    return values is not None and is_ordered(values) and bool(np.mean(np.diff(values) > 0) > 0.5)


def _fraction(preview: Preview, whole: _Times, candidates: list[int]) -> int | None:
    """Find the column that counts the parts of each whole second."""
    if (whole.time_ns % _SECOND_NS).any():
        return None
    for number in candidates:
        unit, values = time_unit(preview.table.names[number]), preview.numbers(number)
        if unit in (None, "s") or values is None or len(values) != len(whole.time_ns):
            continue
        part_ns = values * UNIT_NS[unit or "s"]
        joined = whole.time_ns - whole.time_ns[0] + part_ns
        is_within = part_ns.min() >= 0 and part_ns.max() < _SECOND_NS
        is_rising = np.mean(np.diff(joined) < 0) < _MOST_BACKWARD_SHARE
        if is_within and is_rising and not is_coarse(joined):
            return number
    return None


def _keep_pace(coarse: _Times, fine: _Times) -> bool:
    """Say whether a rounded clock is fit to date a fine one that starts from any zero."""
    spans = [int(clock.time_ns[-1]) - int(clock.time_ns[0]) for clock in (coarse, fine)]
    step_ns = resolution(coarse.time_ns)[0]
    return coarse.is_wall and abs(spans[0] - spans[1]) < 2 * step_ns + _MOST_DRIFT * abs(spans[1])


def plan_clock(
    table: Table,
    columns: Columns,
    known: Timing,
    hints: Hints,
    chunk: Chunk,
    rows: np.ndarray,
    log: Log,
) -> Clock:
    """Decide from the first chunk, of which `rows` are those of one stream."""
    source = table.source
    known = replace(known, timezone=hints.clock_timezone or known.timezone)
    titled_hz = rate_in(table.dialect.titles) if table.dialect else None
    timing = replace(known, rate=known.rate or hints.rate or titled_hz)
    zone, is_wall = hints.timezone or known.timezone, bool(known.starts)
    if known.starts:
        warn_if_zones_differ(known.starts[0][1], known.timezone, hints, source, log)
    counted = Clock(timing, has_column=False, is_counted=True, is_wall=is_wall, zone=zone)
    if columns.time is None:
        if not timing.rate:
            remedy = Remedy("give rate= (--rate) in Hz", {"rate": STAND_IN_HZ})
            raise MissingHintError(source, "has no time column", [remedy])
        if not (known.rate or hints.rate):
            found = f"its rate is {timing.rate:g} Hz, from the lines above its header"
            log.note(source, found, code="rate-found")
        return counted

    is_numeric = looks_numeric(chunk.columns[columns.time])
    unit = known.unit or hints.time_unit or columns.time_unit
    if is_numeric and unit and unit == columns.time_unit and not known.ticks:
        unit = _unit_if_possible(chunk, columns.time, unit, log)
    is_detected = is_numeric and not (unit or known.ticks)
    if is_detected and timing.rate:
        wholes, fractions = exact_numbers(chunk, columns.time)
        steps = np.diff(wholes[rows])
        if not fractions.any() and np.count_nonzero(steps != 1) <= _MOST_JUMPS_SHARE * len(steps):
            log.note(
                source,
                f"its times only count the rows; used {timing.rate:g} Hz",
                code="rows-counted",
            )
            if (steps == 1).all():
                return counted
            # Rows were taken out where the count jumps, so no window may span that place.
            timing = replace(timing, ticks=Ticks(timing.rate, _NEVER_WRAPS, int(wholes.min())))
            is_detected = False
    if is_detected:
        unit = detect_unit(chunk, columns.time, rows, timing.rate)

    clock = Clock(replace(timing, unit=unit if is_numeric and not timing.ticks else None))
    reader = TimeReader(table, columns, clock, hints, Log())
    time_ns = reader.column_times(chunk)
    is_alone = is_detected and columns.anchor is None
    if is_alone and unit != DAYS and reader.column.find_hhmmss(time_ns):
        clock, time_ns = replace(clock, is_hhmmss=True), reader.column_times(chunk)
    times = time_ns[rows][time_ns[rows] != NO_TIME]
    dated = reader.dated_column
    is_dated = dated.kind in ("local", "utc") or bool(len(times) and is_unix(times[0]))
    clock = replace(
        clock,
        timing=replace(clock.timing, unit=None) if unit == DAYS else clock.timing,
        has_day_numbers=unit == DAYS,
        is_elapsed=bool(clock.timing.unit) and not (is_dated or clock.is_hhmmss),
        is_wall=is_wall or is_dated,
        zone=hints.timezone or dated.zone,
        is_naive=dated.kind == "local" and not dated.zone,
    )
    if len(times) >= 2 * SHORTEST_RUN:  # each of a row of gestures may be under a second
        half_span_ns = (int(times.max()) - int(times.min())) // 2
        clock = replace(clock, slack_ns=min(clock.slack_ns, half_span_ns))
    if clock.is_hhmmss:
        why = "as their seconds go from 59 to 00; if they are not, give time_unit="
        log.note(source, f"times are HHMMSS, {why}", code="time-unit-found")
    elif is_alone:
        zero = "" if unit == DAYS else "Unix " if is_dated else "elapsed "
        found = f"times are {zero}{UNIT_WORDS[unit or 's']}, by their size and spacing"
        log.note(source, found, code="time-unit-found")
    if dated.kind == "local" and len(times):
        warn_if_zones_differ(int(times[0]), known.timezone, hints, source, log)
    elif is_dated and hints.clock_timezone and not known.starts:
        log.warn(
            source,
            "its times are Unix times or name their own zone, so clock_timezone= did not move them",
            code="hint-unused",
        )
    if clock.is_naive:
        log.note(
            source,
            "its dates name no zone, so were kept as UTC; see timezone=",
            code="zone-unknown",
        )
    return _for_rounded_times(clock, chunk, columns.time, times, log) if is_coarse(times) else clock


def warn_if_zones_differ(
    unix_ns: int, header_zone: str | None, hints: Hints, source: object, log: Log
) -> None:
    """Warn if a header's zone, which is trusted, is not that of ``timezone=`` at the start."""
    zone = hints.timezone
    if not (header_zone and zone) or hints.clock_timezone:
        return
    start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=unix_ns // 10**9)
    if len({start.astimezone(find_zone(name)).utcoffset() for name in (header_zone, zone)}) > 1:
        log.warn(
            source,
            f"its header says that its clock was set to {header_zone}, not {zone}, so its times "
            f"were converted. If the header is wrong and the clock showed the time in {zone}, "
            f"give clock_timezone={zone!r} (--clock-timezone {zone})",
            code="zone-differs",
        )


def _unit_if_possible(chunk: Chunk, column: int, unit: str, log: Log) -> str | None:
    """Drop a header's unit that the numbers are too large for, as when a script reused it."""
    wholes = exact_numbers(chunk.keep(np.arange(len(chunk)) < FEWEST_ROWS), column)[0]
    if not (len(wholes) and is_beyond(np.abs(wholes).min(), unit)):
        return unit
    fault = f"{chunk.table.title(column)} is too large to be {UNIT_WORDS[unit]}"
    log.warn(
        chunk.table.source,
        f"{fault}, so its unit was found from its size",
        code="time-unit-guessed",
    )
    return None


def _for_rounded_times(
    clock: Clock, chunk: Chunk, column: int, times: np.ndarray, log: Log
) -> Clock:
    """Space rows that share their times, by a rate or within each second; else refuse them."""
    source, rate_hz = chunk.table.source, clock.timing.rate
    distinct, (step_ns, shared) = np.unique(times), resolution(times)
    cells = chunk.columns[column]
    cell = (cells[0].as_py() or "").strip() if is_text(cells) else ""
    if re.fullmatch(r"\d([.,]\d{1,9})?[eE]\+?\d\d?", cell) and times[0] > 0:
        fault = f"were rounded to the form {cell!r}, as a spreadsheet does on saving"
    elif clock.is_wall and not (distinct % (60 * _SECOND_NS)).any():
        fault = "were cut to the minute, as a spreadsheet does on saving"
    elif len(distinct) == 1:
        fault = "are all the same"
    else:
        fault = f"are cut to {step_ns / 1e9:.3g} s, so about {shared:.0f} rows share each"
    if rate_hz:
        log.warn(
            source, f"its times {fault}; spaced the rows at {rate_hz:g} Hz", code="times-rounded"
        )
        if step_ns > _SECOND_NS:  # too rough even to give the start
            clock = replace(clock, has_column=False, is_wall=False)
        return replace(clock, is_counted=True)
    rate_hz = _rows_a_second(times)
    if rate_hz:
        spread = f"spread each second's rows over it, at about {rate_hz:.3g} Hz"
        log.warn(source, f"its times are whole seconds; {spread}", code="times-rounded")
        return replace(clock, is_spread=True)
    apparent = _apparent_rate(times)
    text = f"use the original file, or give rate={apparent} (--rate) to space the rows evenly"
    raise MissingHintError(
        source,
        f"the times in {chunk.table.title(column)} {fault}",
        [Remedy(text, {"rate": float(apparent or STAND_IN_HZ)})],
    )


def _rows_a_second(time_ns: np.ndarray) -> float | None:
    """Count the rows in a usual second, if the times are whole seconds that mostly follow on."""
    steps = np.diff(time_ns)
    ticks = np.flatnonzero(steps)
    if (
        len(ticks) < 2
        or (time_ns % _SECOND_NS).any()
        or np.mean(steps[ticks] == _SECOND_NS) < _USUAL_SHARE
    ):
        return None
    return float(np.median(np.diff(ticks)))


def _apparent_rate(times: np.ndarray) -> str:
    """Count the rows between the first and the last tick of a rounded clock, if it has a few."""
    ticks = np.flatnonzero(np.diff(times) > 0) + 1
    if len(ticks) < 2 or times[ticks[-1]] <= times[ticks[0]]:
        return ""
    return f"{(ticks[-1] - ticks[0]) * 1e9 / (times[ticks[-1]] - times[ticks[0]]):.5g}"


class TimeReader:
    """Reads the times of one table by its `Clock`, a chunk at a time and in order."""

    def __init__(
        self, table: Table, columns: Columns, clock: Clock, hints: Hints, log: Log
    ) -> None:
        timing = clock.timing
        hints = replace(hints, timezone=timing.timezone) if timing.timezone else hints
        unit = DAYS if clock.has_day_numbers else "ns" if timing.ticks else timing.unit
        self.column = TimeColumn(table, columns.time or 0, hints, unit, columns.date)
        self.column.is_hhmmss = clock.is_hhmmss
        self._fraction, self._starts = columns.fraction, np.array(timing.starts, np.int64)
        self._counter = _Counter(timing.ticks) if timing.ticks else None
        self._anchor = None if columns.anchor is None else _Anchor(table, columns, hints, log)

    @property
    def dated_column(self) -> TimeColumn:
        """The column that has the dates, if any has."""
        return self._anchor.column if self._anchor else self.column

    def column_times(self, chunk: Chunk) -> np.ndarray:
        """Read the time, with whatever other columns complete it."""
        time_ns = self.column.read(chunk)
        if self._fraction is not None:
            unit = time_unit(chunk.table.names[self._fraction]) or "ms"
            part_ns = scaled(chunk, self._fraction, unit)
            time_ns = np.where(np.minimum(time_ns, part_ns) == NO_TIME, NO_TIME, time_ns + part_ns)
        if self._counter:
            time_ns = self._counter.to_ns(time_ns)
        return self._anchor.dated(chunk, time_ns) if self._anchor else time_ns

    def read(self, chunk: Chunk) -> np.ndarray:
        """Read the times, and move each to Unix time by the last start before it."""
        time_ns = self.column_times(chunk)
        if not len(self._starts):
            return time_ns
        elapsed_ns, unix_ns = self._starts.T
        run = np.maximum(np.searchsorted(elapsed_ns, time_ns, side="right") - 1, 0)
        return np.where(time_ns == NO_TIME, NO_TIME, time_ns + (unix_ns - elapsed_ns)[run])


class _Counter:
    """A time column that counts ticks, and wraps to zero."""

    def __init__(self, ticks: Ticks) -> None:
        self._tick_ns, self._wrap, self._zero = 1e9 / ticks.rate_hz, ticks.wrap, ticks.zero
        self._last, self._n_wraps = np.empty(0, np.int64), 0

    def to_ns(self, counts: np.ndarray) -> np.ndarray:
        time_ns, present = counts.copy(), counts != NO_TIME
        if present.any():
            own = counts[present]
            steps = np.diff(own, prepend=self._last if len(self._last) else own[:1])
            wraps = self._n_wraps + np.cumsum(steps < -self._wrap / 2)
            self._last, self._n_wraps = own[-1:], int(wraps[-1])
            time_ns[present] = np.rint(
                np.clip((own - self._zero + wraps * self._wrap) * self._tick_ns, 0, 4e18)
            )
        return time_ns


class _Anchor:
    """A column of dates that are too rough to time the rows, but can date a finer clock."""

    def __init__(self, table: Table, columns: Columns, hints: Hints, log: Log) -> None:
        number = columns.anchor or 0
        self.column = TimeColumn(table, number, hints, time_unit(table.names[number]), columns.date)
        self._number, self._log = number, log
        self._offset_ns: int | None = None
        self._slack_ns = 3.0 * _SECOND_NS  # more than a radio link delays a row

    def dated(self, chunk: Chunk, time_ns: np.ndarray) -> np.ndarray:
        if self.column.is_numeric(chunk) and not self.column.unit:
            self.column.unit = detect_unit(chunk, self._number, np.arange(len(chunk)), None)
        wall_ns = self.column.read(chunk)
        rows = np.flatnonzero(np.minimum(wall_ns, time_ns) != NO_TIME)
        offsets_ns = wall_ns[rows] - time_ns[rows]
        if self._offset_ns is None:
            if not len(rows):
                chunk.refuse(0, self._number, "is not a time")
            first = np.sort(offsets_ns[:5000])
            # A rounded clock is right just as it ticks, and behind at other times.
            is_rounded = is_coarse(wall_ns[rows])
            self._offset_ns = int(first[-1] if is_rounded else first[len(first) // 2])
            self._slack_ns += min(resolution(wall_ns[rows])[0], 60.0 * _SECOND_NS)
        if (is_apart := np.abs(offsets_ns - self._offset_ns) > self._slack_ns).any():
            title = chunk.table.title(self._number)
            fault = f"its two clocks differ by seconds at {chunk.where(rows[is_apart.argmax()])}"
            self._log.warn(
                chunk.table.source, f"{fault}; {title} gave only the start", code="clocks-disagree"
            )
            self._slack_ns = np.inf
        return np.where(time_ns == NO_TIME, NO_TIME, time_ns + self._offset_ns)
