"""The figures that a study reports, as tables for notebooks."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from actkit._base.html import card
from actkit._base.names import count
from actkit._base.text import json_ready
from actkit._base.timeline import ZONE
from actkit.diaries._diary import DEFAULT_MODEL, as_model, diaries_of, timeline_of
from actkit.diaries._figures import figures_of
from actkit.diaries._person import Settings
from actkit.diaries._study_days import Dates, Moment, StudyDays
from actkit.measures import BOUT_MINUTES, VALID_HOURS, Criteria
from actkit.models import Model
from actkit.readers import Input, Log

_SHOWN = {
    "days": ["day", "wear_time_minutes", "steps", "mvpa_minutes", "is_valid"],
    "nights": ["night", "onset", "wake", "sleep_minutes", "waso_minutes", "efficiency", "is_valid"],
    "people": [
        "valid_days",
        "steps",
        "mvpa_minutes",
        "valid_nights",
        "sleep_minutes",
        "needs_look",
    ],
}
_MOST_ROWS_SHOWN = 20


@dataclass(frozen=True, repr=False, eq=False)
class Measures:
    """What `actkit.measure` gives. The manual's data dictionary defines every column.

    Attributes
    ----------
    timeline
        The rows of `actkit.diary`.
    minutes, days, nights, people
        A row for each. A figure that was not measured is NaN, and never 0.
    assumptions
        The warnings, and then every other choice that was made.

    Examples
    --------
    >>> folder = actkit.datasets.simulate_logger("run", subjects=1, routine=[("running", 2)])
    >>> result = actkit.measure(folder, device="watch")
    >>> len(result.minutes), len(result.days), len(result.nights), len(result.people)
    (2, 1, 0, 1)
    """

    timeline: pd.DataFrame
    minutes: pd.DataFrame
    days: pd.DataFrame
    nights: pd.DataFrame
    people: pd.DataFrame
    assumptions: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Give each table as a list of rows, and the assumptions, ready for JSON."""
        return json_ready(vars(self))

    def __repr__(self) -> str:
        parts = (
            part
            if isinstance(part, str)
            else part.to_string(index=False, max_rows=_MOST_ROWS_SHOWN)
            for part in self._parts()
        )
        return "\n".join([self._title(), *parts])

    def _repr_html_(self) -> str:
        return card(self._title(), *self._parts(), max_rows=_MOST_ROWS_SHOWN)

    def _title(self) -> str:
        people = "1 person" if len(self.people) == 1 else f"{len(self.people):,} people"
        days, nights = count(len(self.days), "day"), count(len(self.nights), "night")
        title = f"Estimates for {people}: {days} ({self.days['is_valid'].sum():,} valid), {nights}"
        return f"{title}, from SIMULATED data" if self.timeline.attrs["simulated"] else title

    def _parts(self) -> list[str | pd.DataFrame]:
        """Show one person's days and nights, or a cohort's means."""
        parts: list[str | pd.DataFrame] = []
        for name in ("days", "nights") if len(self.people) == 1 else ("people",):
            table = getattr(self, name)
            has_sessions = "session" in table and table["session"].nunique() > 1
            whose = ["subject"] if name == "people" else ["session"] if has_sessions else []
            parts += [table[whose + _SHOWN[name]].apply(_as_text)] if len(table) else []
        return [*parts, "See .minutes, .days, .nights, .people, .timeline and .assumptions."]


def _as_text(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "M":
        return column.dt.strftime("%a %H:%M").fillna("")
    if column.dtype.kind != "f":
        return column
    digits = 2 if column.name == "efficiency" else 0
    return column.map(lambda number: "" if pd.isna(number) else f"{number:,.{digits}f}")


def measure(
    source: Input,
    *,
    model: Model | str | os.PathLike[str] = DEFAULT_MODEL,
    workers: int | None = None,
    start: Moment = None,
    end: Moment = None,
    dates: Dates = None,
    valid_hours: float = VALID_HOURS,
    age: float | None = None,
    cut_points: Sequence[float] | None = None,
    bout_minutes: float = BOUT_MINUTES,
    **hints: Any,
) -> Measures:
    """Give steps, intensity, nights, valid days and the daily rhythm, for a person or a cohort.

    These are the tables that ``actkit diary`` writes. All are estimates. Time that was not worn is
    left out, and nothing is imputed.

    Parameters
    ----------
    source, model, workers, start, end
        As for `actkit.diary`.
    dates
        As for `actkit.diary`. The table may also give each person's ``age``.
    valid_hours
        The wear, sleep included, that makes a day valid. A person's means use valid days alone.
    age
        In years, to choose the published cut-points. By default they are an adult's.
    cut_points
        Your own: the ENMO, in mg, at which light, moderate and vigorous intensity begin. Without
        them, intensity is given for a wrist or a hip alone.
    bout_minutes
        The shortest bout of moderate-to-vigorous activity.
    **hints
        As for `actkit.diary`, such as ``device``, ``placement`` and ``timezone``.

    Returns
    -------
    Measures
        With the tables ``timeline``, ``minutes``, ``days``, ``nights`` and ``people``.

    Raises
    ------
    InputError
        If no file could be used.

    References
    ----------
    Hildebrand, van Hees, Hansen and Ekelund (2014). Age-group comparability of raw accelerometer
    output from wrist- and hip-worn monitors. Med Sci Sports Exerc 46(9), 1816-24.

    Hildebrand, Hansen, van Hees and Ekelund (2017). Evaluation of raw acceleration sedentary
    thresholds in children and adults. doi:10.1111/sms.12795

    Examples
    --------
    A simulated minute at two steps a second:

    >>> bounce = 9.8 + 4 * np.sin(2 * np.pi * 2 * np.arange(1500) / 25)
    >>> table = pd.DataFrame({"x": bounce, "y": 0.1, "z": 0.2})
    >>> result = actkit.measure(table, device="watch", rate=25)
    >>> result.days[["steps", "mvpa_minutes", "is_valid"]]
       steps  mvpa_minutes  is_valid
    0  120.0           1.0     False
    """
    study_days, log = StudyDays.of(start, end, dates), Log()
    criteria = Criteria(valid_hours, age, cut_points, bout_minutes, study_days.ages)
    settings = Settings(as_model(model), study_days, workers)
    diaries, people = [], []
    for diary in diaries_of(source, settings, hints, log):
        people.append(figures_of(diary, criteria)._replace(calendar=[]))
        notes = [*diary.notes, *people[-1].notes]
        # Without its epochs, a cohort's week takes little memory.
        diaries.append(replace(diary, tables={"rows": diary.tables["rows"]}, notes=notes))
    for reason in dict.fromkeys(one.no_intensity for one in people if one.no_intensity):
        first, *others = (one.summary["subject"] for one in people if one.no_intensity == reason)
        whose = f"{first} and {len(others):,} more" if others else first
        log.warn(whose, reason.removesuffix("."), code="no-cut-points")
    timeline = timeline_of(diaries, settings, log)
    return Measures(
        timeline,
        _stacked([one.minutes for one in people]),
        _stacked([one.days for one in people]),
        _stacked([one.nights for one in people]),
        pd.DataFrame([one.summary for one in people]),
        timeline.attrs["assumptions"],
    )


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join people's tables. Times of several zones become UTC, with each row's zone beside them."""
    tables = [table for table in tables if len(table)] or tables[:1]
    timed = [table.select_dtypes("datetimetz") for table in tables]
    if len({str(dtype.tz) for times in timed for dtype in times.dtypes}) > 1:
        tables = [
            table.assign(
                **{name: own.dt.tz_convert("UTC") for name, own in times.items()},
                **{ZONE: table.get(ZONE, _zone_name(times.dtypes.iloc[0].tz))},
            )
            if times.shape[1]
            else table
            for table, times in zip(tables, timed, strict=True)
        ]
    return pd.concat(tables, ignore_index=True)


def _zone_name(zone: Any) -> str:
    return str(zone).removeprefix("UTC") or "UTC"
