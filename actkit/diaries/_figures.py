"""One person's diary, as the tables that a study reports."""

import datetime
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from actkit._base.memory import release_freed_memory
from actkit._base.names import count
from actkit._base.timeline import GAP, NON_WEAR, SLEEP, ZONE, has_dates
from actkit._base.zones import zone
from actkit.diaries._days import ENMO, WEAR_TIME, Day, days_of, days_table
from actkit.diaries._person import Diary
from actkit.features import POCKET, WRIST
from actkit.measures import (
    DAY_NS,
    EPOCH_NS,
    FEWEST_RHYTHM_DAYS,
    INTENSITIES,
    MINUTE_NS,
    NIGHT_MEASURES,
    Criteria,
    CutPoints,
    Epochs,
    by_day,
    by_minute,
    by_night,
    in_main_sleep,
    mean_time_of_day,
    person_means,
    rhythm,
)

_UNIX_DAY = datetime.date(1970, 1, 1)
_DECIMALS = 3
_STEPS_NOTE = (
    "Steps are counted in gait that lasts 3 s or more, while worn and awake, so a few steps about "
    "a room are missed. Cycling with the device in a pocket can pass for walking."
)


class Figures(NamedTuple):
    """One person's rows of the tables of `actkit.measure`, and what they rest on.

    Attributes
    ----------
    calendar
        A `Day` for each row of `days`.
    no_intensity
        Why the columns of intensity are empty, if they are.
    """

    minutes: pd.DataFrame
    days: pd.DataFrame
    nights: pd.DataFrame
    summary: dict[str, Any]
    calendar: list[Day]
    notes: list[str]
    no_intensity: str


class _Stretch(NamedTuple):
    """The epochs on one clock: all that have the wall clock, or else those of one `session`."""

    session: str
    zone: datetime.tzinfo | None
    rows: pd.DataFrame
    epochs: Epochs

    def times(self, time_ns: pd.Series) -> pd.Series:
        """Write times as the timeline does."""
        if self.zone is None:
            return time_ns.astype(float) / 1e9
        return pd.to_datetime(time_ns, unit="ns", utc=True).dt.tz_convert(self.zone)

    def days(self, numbers: Any) -> list[Any]:
        """Name whole days of the local clock, as the table of days does."""
        if self.zone is None:
            return [number + 1 for number in numbers]
        return [_UNIX_DAY + datetime.timedelta(number) for number in numbers]


def figures_of(diary: Diary, criteria: Criteria) -> Figures:
    """Derive every table from the diary's epochs. No sample is read."""
    site = _main_site(diary.tables["epochs"])
    cut_points, about_intensity = criteria.cut_points_of(diary.name, site)
    calendar = days_of(diary)
    release_freed_memory()
    stretches = list(_stretches(diary, site))
    release_freed_memory()
    minutes = [_by_minute(one, site, cut_points, criteria) for one in stretches]
    nights = pd.concat([_nights(one, criteria) for one in stretches], ignore_index=True)
    totals = pd.concat(map(_totals, stretches, minutes), ignore_index=True)

    days = days_table(diary, calendar)
    # A user's model may know an activity called light, whose column must stay as it is.
    renamed = {name: f"intensity_{name}" for name in INTENSITIES if name in days}
    days = days.merge(totals.rename(columns=renamed), "left", on=["session", "day"]).round(2)
    days["is_valid"] = days[WEAR_TIME] >= max(60 * criteria.valid_hours, 0.01)
    # Where a phone stood in for a watch, part of a day's intensity must not pass for all of it.
    has_enmo = days["is_valid"] & (days.pop("enmo_minutes") >= 60 * criteria.valid_hours - 0.01)
    of_enmo = [ENMO, *(renamed.get(name, name) for name in INTENSITIES)]
    summary = {
        "subject": diary.name,
        **_day_means(days.assign(**{name: days[name].where(has_enmo) for name in of_enmo})),
        **_night_means(nights),
        **_rhythm(stretches, minutes, days[has_enmo]),
        "placement": site,
        "cut_points_mg": " ".join(f"{mg:g}" for mg in cut_points or ()),
        "valid_hours": criteria.valid_hours,
    }
    summary |= {"needs_look": "; ".join(_doubts(diary, summary)), "simulated": diary.simulated}

    def named(table: pd.DataFrame) -> pd.DataFrame:
        table.insert(0, "subject", diary.name)
        table = table.round(dict.fromkeys(table.select_dtypes(float), _DECIMALS))
        return table.assign(simulated=True) if diary.simulated else table

    return Figures(
        named(pd.concat(map(_minutes, stretches, minutes), ignore_index=True)),
        days,
        named(nights.drop(columns=["local_onset_ns", "local_wake_ns"])),
        {k: round(v, _DECIMALS) if isinstance(v, float) else v for k, v in summary.items()},
        calendar,
        [_STEPS_NOTE, about_intensity, _about_validity(criteria)],
        "" if cut_points else about_intensity,
    )


def _sites(epochs: pd.DataFrame) -> pd.Series:
    is_unplaced_phone = (epochs["placement"] == "") & (epochs["device"] == "phone")
    return epochs["placement"].mask(is_unplaced_phone, POCKET)


def _main_site(epochs: pd.DataFrame) -> str:
    """Choose the one site whose ENMO is used, as no two sites' can be compared."""
    worn = epochs[epochs["is_worn"]]
    sites = _sites(worn if len(worn) else epochs).value_counts().sort_index()
    return WRIST if WRIST in sites else str(sites.idxmax()) if len(sites) else ""


def _stretches(diary: Diary, site: str) -> Iterator[_Stretch]:
    for timeline, epochs in diary.by_clock:
        if has_dates(timeline):
            yield _stretch("", timeline, epochs, site)
            continue
        positions = epochs.groupby("session").indices
        for session, rows in timeline.groupby("session"):
            yield _stretch(str(session), rows, epochs.iloc[positions.get(session, [])], site)


def _stretch(session: str, timeline: pd.DataFrame, epochs: pd.DataFrame, site: str) -> _Stretch:
    is_worn = epochs["is_worn"].to_numpy(bool)
    worn_s, is_asleep = epochs["seconds"] * is_worn, epochs["activity"] == SLEEP
    rows = epochs[epochs.columns.intersection(["activity", ZONE])].assign(
        time_ns=_ns(epochs["start"]) // EPOCH_NS * EPOCH_NS,
        worn_s=worn_s,
        asleep_s=worn_s * is_asleep,
        is_resting=epochs["is_resting"].to_numpy(bool),
        enmo_mg=epochs["enmo_mg"].where(_sites(epochs) == site),
        steps=epochs["steps"] * ~is_asleep,
    )
    gaps = _gap_minutes(timeline[timeline["activity"] == GAP])
    gaps = gaps[~np.isin(gaps["time_ns"] // MINUTE_NS, rows["time_ns"] // MINUTE_NS)]
    rows = pd.concat([rows, gaps]).sort_values("time_ns", kind="stable", ignore_index=True)
    where = timeline["start"].dt.tz if has_dates(timeline) else None
    rows["local_ns"] = _local_ns(rows, where)
    return _Stretch(session, where, rows, Epochs(*(rows[n].to_numpy() for n in Epochs._fields)))


def _gap_minutes(gaps: pd.DataFrame) -> pd.DataFrame:
    """Give an empty epoch for each minute of a gap, so that the table of minutes has no holes."""
    firsts, stops = _ns(gaps["start"]) // MINUTE_NS, -(-_ns(gaps["end"]) // MINUTE_NS)
    numbers = np.concatenate([firsts[:0], *map(np.arange, firsts, stops)])
    rows = gaps[gaps.columns.intersection(["activity", ZONE])]
    rows = rows.iloc[np.arange(len(gaps)).repeat(stops - firsts)]
    return rows.assign(time_ns=numbers * MINUTE_NS, worn_s=0.0, asleep_s=0.0, is_resting=False)


def _ns(times: pd.Series) -> np.ndarray:
    if times.dtype.kind == "M":
        return times.to_numpy("datetime64[ns]").view(np.int64)
    return np.rint(times.to_numpy(float) * 1e9).astype(np.int64)


def _local_ns(rows: pd.DataFrame, where: datetime.tzinfo | None) -> np.ndarray:
    """Read the wearer's clock, which for a traveller is that of each row's own zone."""
    local_ns = rows["time_ns"].to_numpy(copy=True)
    zones = rows.groupby(ZONE).indices if ZONE in rows else {"": slice(None)}
    for name, at in zones.items() if where else ():
        times = pd.to_datetime(local_ns[at], utc=True).tz_convert(zone(name) if name else where)
        local_ns[at] = times.tz_localize(None).as_unit("ns").asi8
    return local_ns


def _by_minute(
    stretch: _Stretch, site: str, cut_points: CutPoints | None, criteria: Criteria
) -> pd.DataFrame:
    """Add up the minutes. Only a wrist shows sleep, so elsewhere the night's rest stands for it.

    Other rests stay waking wear, as a hip at a desk is as still as one that naps.
    """
    if site == WRIST:
        return by_minute(stretch.epochs, cut_points, criteria.bout_minutes)
    rest_s = stretch.epochs.worn_s * stretch.rows["is_resting"].to_numpy(bool)
    in_night = in_main_sleep(stretch.epochs._replace(asleep_s=rest_s), stretch.zone is not None)
    epochs = stretch.epochs._replace(asleep_s=rest_s * in_night)
    return by_minute(epochs, cut_points, criteria.bout_minutes).assign(sleep_minutes=np.nan)


def _minutes(stretch: _Stretch, minutes: pd.DataFrame) -> pd.DataFrame:
    rows = stretch.rows
    minute = minutes["time_ns"].searchsorted(rows["time_ns"], "right") - 1
    kinds, names = pd.factorize(rows["activity"], sort=True)
    votes = np.zeros((len(minutes), len(names)))
    np.add.at(votes, (minute, kinds), 1)
    numbers, day = np.unique(minutes["local_ns"] // DAY_NS, return_inverse=True)
    when = {
        "session": stretch.session,
        "day": np.array(stretch.days(numbers.tolist()))[day],
        "start": stretch.times(minutes["time_ns"]),
        "activity": names[votes.argmax(axis=1)],
    }
    table = pd.DataFrame(when).join(minutes.drop(columns=["time_ns", "local_ns"]))
    return _with_zones(table, stretch, minutes["time_ns"])


def _with_zones(table: pd.DataFrame, stretch: _Stretch, time_ns: pd.Series) -> pd.DataFrame:
    if ZONE not in stretch.rows:
        return table
    at = stretch.epochs.time_ns.searchsorted(time_ns.fillna(0).to_numpy(np.int64))
    zones = pd.Series(stretch.rows[ZONE].to_numpy()[at], table.index)
    return table.assign(**{ZONE: zones.where(time_ns.notna())})


def _totals(stretch: _Stretch, minutes: pd.DataFrame) -> pd.DataFrame:
    days = by_day(minutes)
    measured = minutes[WEAR_TIME] * minutes[ENMO].notna()
    days["enmo_minutes"] = measured.groupby(minutes["local_ns"] // DAY_NS).sum()
    return days.assign(session=stretch.session, day=stretch.days(days.index))


def _nights(stretch: _Stretch, criteria: Criteria) -> pd.DataFrame:
    nights = by_night(stretch.epochs, criteria.valid_hours, stretch.zone is not None)
    when = {
        "session": stretch.session,
        "night": stretch.days(nights.index if stretch.zone else range(len(nights))),
        **{edge: stretch.times(nights[f"{edge}_ns"]) for edge in ("onset", "wake")},
    }
    table = pd.DataFrame(when).join(nights.drop(columns=["onset_ns", "wake_ns"]))
    return _with_zones(table, stretch, nights["onset_ns"])


def _day_means(days: pd.DataFrame) -> dict[str, float]:
    # A person's sleep is that of whole nights, which midnight does not cut.
    left_out = ["day", *(f"{name}_minutes" for name in (SLEEP, NON_WEAR, GAP))]
    return person_means(
        days, "day", [*days.select_dtypes(float).columns.difference(left_out, False)]
    )


def _night_means(nights: pd.DataFrame) -> dict[str, Any]:
    timed = nights[nights["is_valid"] & (nights["session"] == "")]
    return person_means(nights, "night", NIGHT_MEASURES) | {
        edge: _time_of_day(mean_time_of_day(timed[f"local_{edge}_ns"].to_numpy(np.int64)))
        for edge in ("onset", "wake")
    }


def _rhythm(
    stretches: list[_Stretch], minutes: list[pd.DataFrame], valid: pd.DataFrame
) -> dict[str, Any]:
    """Measure the clock that has most valid days, as separate clocks share no time of day."""
    at = int(np.argmax([(valid["session"] == one.session).sum() for one in stretches]))
    stretch, own = stretches[at], minutes[at]
    numbers = (own["local_ns"] // DAY_NS).unique()
    is_valid = pd.Index(stretch.days(numbers.tolist())).isin(
        valid["day"][valid["session"] == stretch.session]
    )
    own = own[(own["local_ns"] // DAY_NS).isin(numbers[is_valid])]
    found: dict[str, Any] = rhythm(own["local_ns"].to_numpy(), own[ENMO].to_numpy())
    starts = ("m10_start", "l5_start")
    return found | {name: _time_of_day(found[name]) if stretch.zone else None for name in starts}


def _time_of_day(minutes: float) -> str | None:
    return None if np.isnan(minutes) else "{:02}:{:02}".format(*divmod(round(minutes) % 1440, 60))


def _doubts(diary: Diary, summary: dict[str, Any]) -> Iterator[str]:
    """Give the reasons to look at a person's page before using the figures."""
    n_valid = summary["valid_days"]
    if n_valid < FEWEST_RHYTHM_DAYS:
        yield f"only {count(n_valid, 'valid day')}" if n_valid else "no valid day"
    if n_valid > 1 and summary["placement"] == WRIST and not summary["valid_nights"]:
        yield "no valid night"
    yield from dict.fromkeys(entry.code for entry in diary.warnings)


def _about_validity(criteria: Criteria) -> str:
    return (
        f"A valid day has {criteria.valid_hours:g} hours of wear or more. A valid night has as "
        "much in the 24 hours about it, and was worn from before its onset to after its waking. "
        "Means use these alone, and nothing is imputed."
    )
