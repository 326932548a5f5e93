"""One person's diary, as days."""

import datetime
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from actkit._base.names import count
from actkit._base.timeline import (
    GAP,
    NON_WEAR,
    OTHER,
    SLEEP,
    UNKNOWN,
    ZONE,
    bouts,
    duration,
    has_dates,
    minutes_by_day,
)
from actkit._base.zones import zone
from actkit.diaries._person import Diary
from actkit.features import WRIST

DAY_S = 86_400
WEAR_TIME, REST_TIME, ENMO = "wear_time_minutes", "rest_time_minutes", "mean_enmo_mg"

_FIRST = (SLEEP, "sitting", "standing", "walking", "stairs", "running")
_LAST = (OTHER, NON_WEAR, GAP, UNKNOWN)


@dataclass(frozen=True)
class Day:
    """A calendar day; or, with no wall clock, 24 hours of one `session`.

    Attributes
    ----------
    minutes
        By activity.
    bouts, epochs
        Their ``start`` and ``end`` are seconds since the day began. The epochs are `Diary.epochs`,
        without most of their text.
    midnight
        When it began, if there is a wall clock.
    length_s
        Not 24 hours where the clocks change.
    """

    session: str
    day: object
    minutes: dict[str, float]
    bouts: pd.DataFrame
    epochs: pd.DataFrame
    midnight: pd.Timestamp | None = None
    length_s: float = DAY_S

    def clock_s(self, elapsed_s: int) -> int:
        """Give the time of day that the clocks show, so long after the day began."""
        if self.midnight is None:
            return elapsed_s
        shown = (self.midnight + pd.Timedelta(seconds=elapsed_s)).tz_localize(None)
        return round((shown - self.midnight.tz_localize(None).normalize()).total_seconds())

    @property
    def title(self) -> str:
        """Such as ``Mon 2024-03-04``."""
        return f"{self.session}, day {self.day}" if self.session else f"{self.day:%a %Y-%m-%d}"

    @property
    def wear_minutes(self) -> float:
        """The time with an activity or sleep."""
        return math.fsum(own for name, own in self.minutes.items() if name not in (NON_WEAR, GAP))

    @property
    def rest_minutes(self) -> float:
        """The worn time within nights and naps, asleep or not. A hip or an ankle has it too."""
        is_resting = self.epochs["is_resting"] & self.epochs["is_worn"]
        return float((self.epochs["end"] - self.epochs["start"])[is_resting].sum() / 60)

    @property
    def enmo(self) -> pd.DataFrame:
        """The worn epochs. A pocket's ENMO is not a wrist's, so a day that has both takes one."""
        worn, is_wrist = self.epochs["is_worn"], self.epochs["placement"] == WRIST
        return self.epochs[worn & is_wrist if (worn & is_wrist).any() else worn]

    @property
    def enmo_mg(self) -> float:
        """The mean over worn time; NaN if there is none."""
        enmo = self.enmo
        return float(np.average(enmo["enmo_mg"], weights=enmo["seconds"])) if len(enmo) else np.nan


def days_of(diary: Diary) -> list[Day]:
    """Cut a diary into days. Sessions with a wall clock share them, and others have their own."""
    return [day for timeline, epochs in diary.by_clock for day in _days(timeline, epochs)]


def days_table(diary: Diary, days: list[Day]) -> pd.DataFrame:
    """Give a row for each day, with the same columns for everyone whom a model labels."""
    activities = in_order({*diary.classes, *activities_of(days), SLEEP, *_LAST})
    rows = [
        {"subject": diary.name, "session": day.session, "day": day.day}
        | {WEAR_TIME: day.wear_minutes, ENMO: day.enmo_mg}
        | {f"{name}_minutes": day.minutes.get(name, 0.0) for name in activities}
        | {REST_TIME: day.rest_minutes}
        for day in days
    ]
    table = pd.DataFrame(rows).round(2)
    return table.assign(simulated=True) if diary.simulated else table


def activities_of(days: list[Day]) -> list[str]:
    """List those of any day, in the order in which they are shown."""
    return in_order({name for day in days for name in day.minutes})


def in_order(activities: set[str]) -> list[str]:
    """Sort from rest to movement, with a model's own activities before other and non-wear."""
    usual = [*_FIRST, *sorted(activities - {*_FIRST, *_LAST}), *_LAST]
    return [name for name in usual if name in activities]


def shown(activity: str) -> str:
    """Name an activity for a reader."""
    return "sleep (estimate)" if activity == SLEEP else activity


def day_facts(day: Day, steps: float) -> str:
    """Sum a day up in a few words."""
    enmo = "" if np.isnan(day.enmo_mg) else f", mean ENMO {day.enmo_mg:.1f} mg"
    walked = "" if np.isnan(steps) else f", {count(int(steps), 'step')}"
    only_rested = day.rest_minutes and SLEEP not in day.minutes
    rested = f", at rest {duration(day.rest_minutes)}" if only_rested else ""
    return f"worn {duration(day.wear_minutes)}{enmo}{walked}{rested}"


def day_lines(diary: Diary, days: list[Day], steps: Iterable[float]) -> Iterator[str]:
    """Sum a person up in two lines a day."""
    yield f"{diary.name} (SIMULATED data)" if diary.simulated else diary.name
    for day, own in zip(days, steps, strict=True):
        yield f"  {day.title}: {day_facts(day, own)}"
        names = in_order(set(day.minutes))
        yield "    " + ", ".join(f"{shown(name)} {duration(day.minutes[name])}" for name in names)


def _days(timeline: pd.DataFrame, epochs: pd.DataFrame) -> Iterator[Day]:
    merged, minutes = bouts(timeline), minutes_by_day(timeline)
    epochs = epochs.drop(
        columns=["dataset", "subject", "device", "fault", "activity"], errors="ignore"
    )
    if has_dates(timeline):
        for date, own in minutes.groupby("day"):
            yield _calendar_day(date, _by_activity(own), merged, epochs)
        return
    for (session, day), own in minutes.groupby(["session", "day"]):
        first_s = (day - 1) * DAY_S
        parts = (rows[rows["session"] == session] for rows in (merged, epochs))
        cut = (_between(rows, first_s, first_s + DAY_S) for rows in parts)
        yield Day(session, day, _by_activity(own), next(cut), next(cut))


def _by_activity(minutes: pd.DataFrame) -> dict[str, float]:
    return minutes.groupby("activity")["minutes"].sum().to_dict()


def _calendar_day(
    date: datetime.date, minutes: dict[str, float], merged: pd.DataFrame, epochs: pd.DataFrame
) -> Day:
    """Cut out a date. A traveller's rows go by their own zones, and the first gives the axis."""
    own_bouts, own_epochs = (_on_date(rows, date) for rows in (merged, epochs))
    is_told = ZONE in own_bouts and len(own_bouts) > 0
    where = zone(own_bouts[ZONE].iloc[0]) if is_told else merged["start"].dt.tz
    first, last = _midnights(date, where)
    return Day("", date, minutes, own_bouts, own_epochs, first, (last - first).total_seconds())


def _on_date(rows: pd.DataFrame, date: datetime.date) -> pd.DataFrame:
    if rows.empty:
        return rows.assign(start=0.0, end=0.0)
    if ZONE not in rows:
        return _between(rows, *_midnights(date, rows["start"].dt.tz))
    parts = [_between(own, *_midnights(date, zone(str(name)))) for name, own in rows.groupby(ZONE)]
    return pd.concat(parts).sort_values("start")


def _midnights(date: datetime.date, where: datetime.tzinfo) -> pd.DatetimeIndex:
    # Some zones change their clocks at midnight, which then comes twice or not at all.
    dates = pd.date_range(date, periods=2)
    return dates.tz_localize(where, ambiguous=np.ones(2, bool), nonexistent="shift_forward")


def _between(rows: pd.DataFrame, first: Any, last: Any) -> pd.DataFrame:
    """Cut rows to two datetimes or numbers of seconds, and count seconds from the first."""
    rows = rows[(rows["end"] > first) & (rows["start"] < last)]
    edges = {edge: rows[edge].clip(first, last) - first for edge in ("start", "end")}
    if isinstance(first, pd.Timestamp):
        edges = {edge: since.dt.total_seconds() for edge, since in edges.items()}
    return rows.assign(**edges)
