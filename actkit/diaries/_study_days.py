"""The days of a study, to which each person's record is cut."""

import datetime
import os
import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from actkit._base.errors import UsageError
from actkit._base.sessions import Session
from actkit._base.spans import ALL_TIME, Spans
from actkit._base.zones import Zones, zone
from actkit.readers import Log

Moment = str | datetime.date | None
Dates: TypeAlias = str | os.PathLike[str] | pd.DataFrame | None
_Period = tuple[pd.Timestamp | None, pd.Timestamp | None]


@dataclass(frozen=True)
class StudyDays:
    """When the study ran: for everyone, and for those whom a table lists, with their ages."""

    usual: _Period
    listed: dict[str, _Period]
    ages: dict[str, float]

    @classmethod
    def of(cls, start: Moment = None, end: Moment = None, dates: Dates = None) -> "StudyDays":
        """Check the arguments of `actkit.diary`. A table's empty cell leaves `start` or `end`."""
        listed: dict[str, _Period] = {}
        ages: dict[str, float] = {}
        for subject, first, last, age in _rows(dates):
            if subject in listed:
                raise UsageError(f"dates lists the subject {subject!r} twice")
            listed[subject] = _period(first or start, last or end, f" of {subject!r}")
            ages |= {subject: _age(age, subject)} if age else {}
        return cls(_period(start, end, ""), listed, ages)

    def period(self, name: str) -> _Period:
        """Give a person's first moment and the one after the last, where there are any."""
        return self.listed.get(name, self.usual)

    def spans(self, name: str, session: Session, log: Log) -> Spans:
        """Place a person's period on a record's clock. A time with no zone is in the record's."""
        if self.listed and name not in self.listed:
            log.warn(
                name, "is not in the table of dates, so the table cuts nothing", code="not-cut"
            )
        period, spans = self.period(name), ALL_TIME.copy()
        if session.origin_ns is None:
            if any(period):
                log.warn(session.name, "has no wall clock, so is not cut to dates", code="not-cut")
            return spans
        where = zone(Zones.of(session.meta).names[0])
        for edge, moment in enumerate(period):
            if moment is not None:
                if moment.tz is None:
                    moment = moment.tz_localize(where, ambiguous=True, nonexistent="shift_forward")
                spans[0, edge] = moment.value - session.origin_ns
        return spans[np.diff(spans)[:, 0] > 0]


def _rows(dates: Dates) -> list[list[str]]:
    if dates is None:
        return []
    try:
        table = (
            dates
            if isinstance(dates, pd.DataFrame)
            else pd.read_csv(dates, dtype=str, keep_default_na=False)
        )
    except (OSError, ValueError) as error:
        raise UsageError(f"dates must be a table or a CSV file: {error}") from None
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if "subject" not in table or not {"start", "end", "age"} & set(table):
        raise UsageError(f"dates needs the columns subject, start and end, got {list(table)}")
    table = table.reindex(columns=["subject", "start", "end", "age"])
    return table.astype(str).where(table.notna(), "").map(str.strip).to_numpy().tolist()


def _age(text: str, subject: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise UsageError(f"the age of {subject!r} must be in years, got {text!r}") from None


def _period(start: Moment, end: Moment, whose: str) -> _Period:
    first, last = _moment(start, f"start{whose}"), _moment(end, f"end{whose}")
    if last is not None and len(str(end)) == len("2024-05-06"):  # a date alone includes its day
        last += pd.DateOffset(days=1)
    if first and last and (first.tz is None) == (last.tz is None) and first >= last:
        raise UsageError(f"the start{whose}, {start}, must come before the end, {end}")
    return first, last


def _moment(given: Any, what: str) -> pd.Timestamp | None:
    if given is None:
        return None
    try:
        if re.match(r"\d{4}-\d\d-\d\d", str(given)):  # no order of day and month is guessed
            return pd.Timestamp(given).as_unit("ns")
    except ValueError:
        pass
    raise UsageError(f"the {what} must be like 2024-05-06 or 2024-05-06 09:00, got {given!r}")
