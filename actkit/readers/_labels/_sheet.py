"""A label file that is read once, serves each of its recordings, and accounts for every row."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from actkit._base.errors import InputError
from actkit._base.names import cell_activity, count
from actkit._base.sessions import Label, Session
from actkit._base.zones import Zones
from actkit.readers._contract import TIME_UNIT, Hints
from actkit.readers._labels._clock import HOUR_NS, unread_remark
from actkit.readers._labels._owners import Targets, device_of, match, names_recordings
from actkit.readers._labels._placing import Placed, Span, place
from actkit.readers._labels._readings import ORDERS, Reading, find_readings
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._cells import Chunk, is_text
from actkit.readers._tables._dates import DAY_NS
from actkit.readers._tables._side_tables import label_columns, texts, whole
from actkit.readers._tables._table import Table
from actkit.readers._tables._times import is_unix

OWNER_ROLES = ("subject", "id", "name", "file", "session")
_DEVICE_ROLES = ("device", "placement", "side")
_DATE_ROLES = ("date", "end date")
_SIGNS = re.compile(r"[<>≤≥]|(?<=\w)\+(?!\w)")
_MOST_NAMED = 10
_MOST_RANGES = 100
_AMBIGUOUS = (
    "could be at more than one time in the recording (on another day, or in an hour that came "
    "twice), so the order of the rows decided; give dates, with offsets such as +01:00"
)
_SKIPPED = (
    "had a time that the clocks went forward over, read as before the change; check timezone="
)
_OVERNIGHT = "ran past midnight for over 12 hours; if the clock is a 12-hour one, add am and pm"
_REPEATED = "went to more than one recording; add a file, session or date column if that is wrong"


class Sheet:
    """The rows of a label file, and what has become of them. One thread may use it at a time."""

    def __init__(self, source: Source, targets: Targets, must_tell_apart: bool) -> None:
        self._source, self._targets, self._must_tell_apart = source, targets, must_tell_apart
        self._log, self._table = Log(), Table(source)
        if (columns := label_columns(self._table.names)) is None:
            fault = "a file of labels needs the columns start, end (or duration) and activity"
            raise InputError(source, fault)
        self._roles = dict(columns.roles)
        self._unused: set[int] = set()
        self._readings: dict[tuple[str | None, bool], list[Reading]] = {}
        self._faults: dict[str, set[int]] = defaultdict(set)  # rows, by what to say of them
        self._orders: set[str] = set()
        self._load(columns.unknown)

    def _load(self, unknown: list[int]) -> None:
        roles = self._roles
        chunk = whole(self._table, [*roles.values(), *unknown], self._log)
        if chunk is None:
            chunk = Chunk(
                self._table, dict.fromkeys(roles.values(), pa.array([], pa.string())), int
            )
        else:
            self._unused = {column for column in unknown if _has_values(chunk, column)}
            self._find_owners(chunk)
        activities, starts = (texts(chunk, roles[role]) for role in ("activity", "start"))
        is_row = np.array([bool(a or b) for a, b in zip(activities, starts, strict=True)], bool)
        self._chunk = chunk.keep(is_row)
        self._cells = {role: np.array(texts(self._chunk, n), object) for role, n in roles.items()}
        names = {cell: cell_activity(cell) for cell in set(activities)}
        self._activities = [names[cell] for cell in self._cells["activity"]]
        self._warn_of_lost_signs(names)
        self._n_uses = np.zeros(len(self._chunk), int)
        # For each row, how many of the owner columns it has passed for some session.
        self._n_passed = np.zeros(len(self._chunk), int)
        for role in _DATE_ROLES:
            if role in roles:
                self._check_dates(role)

    def _warn_of_lost_signs(self, names: dict[str, str]) -> None:
        """Warn of classes such as ``<3 METs`` and ``>3 METs``, whose names keep no sign."""
        first: dict[str, str] = {}
        for cell, name in sorted(names.items()):
            other = first.setdefault(name, cell)
            if name and _SIGNS.findall(cell) != _SIGNS.findall(other):
                fault = f"{other[:40]!r} and {cell[:40]!r} are both read as {name[:40]}"
                self._log.warn(
                    self._source, f"{fault}; tell them apart by words", code="activities-merged"
                )

    def _find_owners(self, chunk: Chunk) -> None:
        """Use a column of any name to match rows to recordings, if it holds the files' names."""
        for column in sorted(self._unused):
            is_wanted = not self._roles.keys() & {*OWNER_ROLES} and is_text(chunk.columns[column])
            if is_wanted and names_recordings(texts(chunk, column), self._targets):
                self._roles["id"] = column
                self._unused.remove(column)
                self._log.note(
                    self._source,
                    f"{self._table.title(column)} names the recordings",
                    code="label-column-found",
                )

    def _check_dates(self, role: str) -> None:
        cells = self._cells[role]
        is_no_date = [re.fullmatch(r"\D*\d{0,3}", cell) for cell in cells]  # "Monday", "day 2"
        if all(is_no_date):
            column = self._roles.pop(role)
            self._unused |= {column} if cells.any() else set()
        elif not cells.all():
            self._faults["had no date, so took the one above"].update(np.flatnonzero(cells == ""))

    def labels(self, session: Session, own: Sequence[Source], hints: Hints) -> tuple[Label, ...]:
        """Give the labels of a session, whose files are `own`, in order of time."""
        rows, used = self._rows_of(session, own)
        devices = self._devices(rows, session, used)
        labels = []
        for device in sorted(set(devices)):
            its_rows = rows[devices == device]
            placed = self._place(its_rows, session, device, hints)
            if self._must_tell_apart and not (used & {*OWNER_ROLES} or placed.reading.is_dated):
                raise InputError(
                    self._source,
                    "its times could be those of any recording beside it; add a subject or file "
                    "column, or name it after one, as in walk_labels.csv for walk.csv",
                )
            self._record(its_rows, placed)
            taken = zip(
                its_rows[placed.is_inside], placed.bounds[placed.is_inside].tolist(), strict=True
            )
            labels += [
                Label(self._activities[row], start_ns, end_ns, device)
                for row, (start_ns, end_ns) in taken
                if self._activities[row]
            ]
        return tuple(sorted(labels, key=lambda one: (one.start_ns, one.end_ns, one.activity)))

    def why_none(self, session: Session, own: Sequence[Source]) -> str:
        """Say why a session has no labels."""
        if not any(self._activities):
            return "has an activity"
        if len(self._rows_of(session, own)[0]):
            return "falls within it; check times and timezone="
        return f"names it; it is session {session.name!r} of subject {session.subject!r}"

    def _rows_of(self, session: Session, own: Sequence[Source]) -> tuple[np.ndarray, set[str]]:
        """Filter the rows by each subject, file or device column, and name the columns used."""
        rows = np.arange(len(self._chunk))
        used: set[str] = set()
        for passed, role in enumerate(self._owner_roles(), 1):
            cells = self._cells[role][rows]
            is_spare = role in ("id", "name") and bool(used & {"subject", "id"})
            title, targets = self._table.names[self._roles[role]], self._targets
            found = None if is_spare else match(role, title, cells.tolist(), session, own, targets)
            if found is not None:
                used.add(role)
                rows = rows[[cell in found.values for cell in cells]]
                if found.is_by_number and len(rows):
                    self._warn_of_loose_match(role)
            elif cells.any():
                self._unused.add(self._roles[role])
            self._n_passed[rows] = np.maximum(self._n_passed[rows], passed)
        return rows, used

    def _warn_of_loose_match(self, role: str) -> None:
        title = self._table.title(self._roles[role])
        how = "subjects by number alone, as 7 is to P07"
        if role == "session":
            how = "the last of several numbers in a recording's name; a file column would be sure"
        self._log.warn(self._source, f"{title} was matched to {how}", code="label-owner-guessed")

    def _owner_roles(self) -> list[str]:
        return [role for role in (*OWNER_ROLES, *_DEVICE_ROLES) if role in self._roles]

    def _devices(self, rows: np.ndarray, session: Session, used: set[str]) -> np.ndarray:
        """Say on whose clock each row is."""
        devices = np.full(len(rows), session.recordings[0].device, object)
        for role in sorted(used & {"device", "placement"}, reverse=True):
            cells = self._cells[role][rows]
            for cell in set(cells):
                if device := device_of(cell, session):
                    devices[cells == cell] = device
        return devices

    def _place(self, rows: np.ndarray, session: Session, device: str, hints: Hints) -> Placed:
        recordings = [recording for recording in session.recordings if recording.device == device]
        first_ns = min(recording.summary.first_ns for recording in recordings)
        last_ns = max(recording.summary.last_ns for recording in recordings)
        own_unit = session.meta.get(TIME_UNIT) or None
        is_wall = recordings[0].clock == "wall" or is_unix(first_ns)
        readings = self._readings_for(rows, own_unit, is_wall, hints)
        zones = Zones.of(session.meta, hints.timezone) if is_wall else Zones(("UTC",))
        if not is_wall and first_ns >= DAY_NS:  # an uptime has no midnights
            readings = [replace(r, anchor="samples") if r.anchor == "day" else r for r in readings]
        placed = place(readings, rows, Span(first_ns, last_ns, zones))
        if (backward := placed.bounds[:, 1] < placed.bounds[:, 0]).any():
            column = self._roles.get("end", self._roles["start"])
            self._chunk.refuse(rows[backward.argmax()], column, "is before its start")
        if not is_wall and placed.reading.anchor == "local":
            fault = f"its times are {placed.reading.name}, which samples with no dates cannot take"
            self._log.warn(
                self._source,
                f"{fault}; give time from the first sample",
                code="label-times-doubtful",
            )
        if not placed.reading.is_dated:
            self._unused |= {self._roles[role] for role in _DATE_ROLES if role in self._roles}
        # Labels in the wrong zone would miss a shorter recording, which is reported as such.
        is_zone_open = is_wall and own_unit and not (hints.timezone or "timezone" in session.meta)
        if (
            is_zone_open
            and placed.reading.anchor in ("day", "local")
            and not placed.reading.is_utc
            and last_ns - first_ns > HOUR_NS
        ):
            fault = "its times are local and the samples' are Unix times, so UTC was assumed"
            self._log.warn(self._source, f"{fault}; give timezone=", code="zone-guessed")
        return placed

    def _readings_for(
        self, rows: np.ndarray, own_unit: str | None, is_wall: bool, hints: Hints
    ) -> list[Reading]:
        if (own_unit, is_wall) not in self._readings:
            found = find_readings(self._chunk, self._roles, hints.date_order, own_unit, is_wall)
            self._readings[own_unit, is_wall] = found
        readings = self._readings[own_unit, is_wall]
        first = readings[0]
        is_shared = len(self._targets.files) > 1
        is_diary = first.form == "of day" and (
            first.is_dated or first.bounds[rows].min() >= HOUR_NS
        )
        if is_wall and is_shared and is_diary:
            # A time of day that misses this recording is another's, and not time elapsed.
            return [reading for reading in readings if reading.anchor != "first"]
        return readings

    def _record(self, rows: np.ndarray, placed: Placed) -> None:
        reading, taken = placed.reading, rows[placed.is_inside]
        if not len(taken):
            return
        if not reading.is_dated:
            self._faults[_REPEATED].update(taken[self._n_uses[taken] > 0])
        self._n_uses[taken] += 1
        self._faults[_AMBIGUOUS].update(rows[placed.is_ambiguous])
        self._faults[_SKIPPED].update(rows[placed.is_skipped])
        if reading.form == "of day" and "end" in self._roles and "end date" not in self._roles:
            starts, ends = reading.bounds[taken].T
            # 12:30 to 1:15 is three quarters of an hour on a 12-hour clock.
            is_suspect = (
                (ends - starts > 12 * HOUR_NS)
                & (starts % DAY_NS < 13 * HOUR_NS)
                & (ends // DAY_NS > starts // DAY_NS)
            )
            self._faults[_OVERNIGHT].update(taken[is_suspect])
        self._orders |= {reading.order} - {""}
        if placed.doubt:
            self._log.warn(self._source, placed.doubt, code="label-times-doubtful")
        if reading.anchor != "unix" and (reading.form != "dates" or reading.order):
            self._log.note(
                self._source, f"its times were read as {reading.name}", code="label-times-found"
            )

    def report(self, log: Log) -> None:
        """Say once what was guessed, and which columns and rows were not used."""
        for entry in sorted(set(self._log.notes), key=str):
            log.note(self._source, entry.reason, code=entry.code)
        for entry in sorted(set(self._log.warnings), key=str):
            log.warn(self._source, entry.reason, code=entry.code)
        for reason in self._remarks():
            log.warn(self._source, reason, code="label-rows-doubtful")

    def _remarks(self) -> Iterator[str]:
        if self._unused:
            titles = ", ".join(map(self._table.title, sorted(self._unused)))
            yield f"did not use {titles}; each row was applied whatever it has there"
        timed = [self._roles[role] for role in ("start", "end", "duration") if role in self._roles]
        if unread := [column for column in timed if unread_remark(self._table.names[column])]:
            titles = ", ".join(map(self._table.title, unread))
            yield f"did not use what is in brackets in {titles}; check the unit and timezone="
        is_left = (self._n_uses == 0) & np.array(list(map(bool, self._activities)), bool)
        if len(self._orders) > 1 or (self._orders and is_left.any()):
            orders = " and ".join(ORDERS[order] for order in sorted(self._orders))
            yield f"its dates were read {orders}, to fit the recordings; give date_order="
        for fault, rows in sorted(self._faults.items()):
            if rows:
                yield f"{self._named(sorted(rows))} {fault}"
        causes = defaultdict(list)
        for row in np.flatnonzero(is_left).tolist():
            causes[self._n_passed[row]].append(row)
        for n_passed, left in sorted(causes.items()):
            yield f"{self._named(left)} matched nothing: {self._cause(left, n_passed)}"

    def _cause(self, rows: list[int], n_passed: int) -> str:
        for role in self._owner_roles()[n_passed:][:1]:
            values = list(dict.fromkeys(self._cells[role][rows]))
            shown = ", ".join(repr(value[:40]) for value in values[:_MOST_RANGES])
            title = self._table.title(self._roles[role])
            return f"{title} has {shown}, which names none of the recordings that it was read for"
        return "the time is outside the recordings, or has no length; check times and timezone="

    def _named(self, rows: Sequence[int]) -> str:
        """Name a few rows with their activities, or many by ranges of lines."""
        if len(rows) <= _MOST_NAMED:
            return ", ".join(
                f"{self._chunk.where(row)} ({self._activities[row][:40]})" for row in rows
            )
        lines = np.array([self._chunk.line(int(row)) for row in rows])
        runs = np.split(lines, np.flatnonzero(np.diff(lines) != 1) + 1)
        ranges = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
        more = ", ..." if len(ranges) > _MOST_RANGES else ""
        return f"{count(len(rows), 'row')} (lines {', '.join(ranges[:_MOST_RANGES])}{more})"


def _has_values(chunk: Chunk, column: int) -> bool:
    cells = chunk.columns[column]
    return any(texts(chunk, column)) if is_text(cells) else cells.null_count < len(cells)
