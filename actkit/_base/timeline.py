"""The one timeline that models and detectors give: how it is built, its bouts, and its days.

A timeline is a DataFrame with ``start``, ``end`` and ``activity``. Its times are timezone-aware
datetimes where the device had a wall clock, and seconds where it had not. Rows that differ in a
column of `OWNERS` belong to separate timelines. A column of datetimes has one zone, so where rows
lie in several, a ``timezone`` column gives each row's own.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from actkit._base.errors import UsageError, warn
from actkit._base.sessions import Session, unique_name
from actkit._base.zones import Zones, offset_name, zone

OWNERS = ("dataset", "subject", "session", "device")
ZONE = "timezone"
GAP, NON_WEAR, SLEEP, OTHER, UNKNOWN = "gap", "non-wear", "sleep", "other", "unknown"

_COLUMNS = ["start", "end", "activity", "confidence", "devices", "subject", "session"]
_EDGES = ("start", "end")
_DAY_S = 86_400
_TOUCHING_S = 1e-3  # rows closer than this were parted by rounding alone
# Where rows overlap, one that saw a person beats one of a device laid aside, which beats no data.
_RANKS = {"": -2, "gap": -2, "missing": -2, "non-wear": -1, "in-bag": -1}
_MOST_NAMED = 5


class Owner(NamedTuple):
    """All that a timeline needs of a session, so that its samples can be let go."""

    dataset: str
    subject: str
    name: str
    origin_ns: int | None
    meta: Mapping[str, str]
    simulated: bool

    @classmethod
    def of(cls, session: Session) -> "Owner":
        """Take these from a session."""
        return cls(*(getattr(session, name) for name in cls._fields))


def in_columns(timeline: pd.DataFrame) -> pd.DataFrame:
    """Give the columns that a model's timeline and a diary's have, in their order."""
    return timeline[[*_COLUMNS, *timeline.columns.intersection([ZONE])]]


def duration(minutes: float) -> str:
    """Write a length of time in the units that suit it."""
    if round(minutes * 60) < 100:
        return f"{minutes * 60:.0f} s" if round(minutes * 60) else "0"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"


def make_timeline(owners: Any, rows: pd.DataFrame, simulated: bool) -> pd.DataFrame:
    """Put `OWNERS` before some rows: a table of them, or a dict with one value for each."""
    timeline = pd.concat([pd.DataFrame(owners, index=rows.index), rows], axis=1)
    timeline.attrs["simulated"] = simulated
    return timeline


def join_sessions(
    parts: Iterable[tuple[Session | Owner, pd.DataFrame]], timezone: str | None = None
) -> pd.DataFrame:
    """Make one timeline of each session's rows, holding on to no session.

    Whole-number times are nanoseconds since the session began. They become datetimes if every
    session has a wall clock: in `timezone`, or the zone in which all the sessions begin, or else
    UTC. A column has one type, so otherwise all become seconds. Times in seconds already stay so.
    """
    frames, origins, zones = [], [], []
    seen: Counter[tuple[str, ...]] = Counter()
    for session, rows in parts:
        names = session.dataset, session.subject, unique_name(cast(Session, session), seen)
        frames.append(
            make_timeline(dict(zip(OWNERS, names, strict=False)), rows, session.simulated)
        )
        origins.append(session.origin_ns)
        zones.append(Zones.of(session.meta, timezone))
    if not frames:
        return pd.DataFrame()
    first_zones = {own.names[0] for own in zones}
    shown = zone(first_zones.pop() if len(first_zones) == 1 else "UTC")
    has_many_zones = len({name for own in zones for name in own.names}) > 1
    for frame, origin_ns, own in zip(frames, origins, zones, strict=True):
        if frame["start"].dtype.kind != "i":
            continue
        if None in origins:
            frame["start"], frame["end"] = frame["start"] / 1e9, frame["end"] / 1e9
            continue
        if has_many_zones:
            frame[ZONE] = np.array(own.names)[own.at(frame["start"].to_numpy() + origin_ns)]
        for edge in ("start", "end"):
            times = pd.to_datetime(frame[edge].to_numpy() + origin_ns, utc=True)
            frame[edge] = times.tz_convert(shown)
    timeline = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    timeline.attrs["simulated"] = any(frame.attrs["simulated"] for frame in frames)
    return timeline


def as_timeline(result: Any) -> pd.DataFrame:
    """Give the rows of whatever a model, a detector or a stream returned."""
    rows = result if isinstance(result, pd.DataFrame) else getattr(result, "epochs", result)
    if isinstance(rows, list) and all(hasattr(row, "_fields") for row in rows):
        return pd.DataFrame(rows, columns=None if rows else ["start", "end", "activity"])
    if not isinstance(rows, pd.DataFrame):
        raise UsageError(
            f"a timeline must come from predict or detect, got {type(result).__name__}"
        )
    return _in_one_zone(rows) if _mixes_zones(rows) else rows


def _mixes_zones(rows: pd.DataFrame) -> bool:
    """Tell timelines of different zones that pandas has concatenated, as objects."""
    if rows.empty or not all(edge in rows and rows[edge].dtype == object for edge in _EDGES):
        return False
    return all(getattr(time, "tzinfo", None) for edge in _EDGES for time in rows[edge])


def _in_one_zone(rows: pd.DataFrame) -> pd.DataFrame:
    own = np.array([_zone_name(time) for time in rows["start"]], object)
    if ZONE in rows:
        own = np.where(rows[ZONE].isna(), own, rows[ZONE])
    times = {edge: pd.to_datetime(rows[edge], utc=True) for edge in _EDGES}
    return rows.assign(**times, **{ZONE: own})


def _zone_name(time: Any) -> str:
    named = getattr(time.tzinfo, "key", None) or getattr(time.tzinfo, "zone", None)  # or pytz
    return named or offset_name(round(time.utcoffset().total_seconds() / 60))


def has_dates(timeline: pd.DataFrame) -> bool:
    """Check a timeline's columns, and say whether its times are datetimes."""
    if lacking := [name for name in ("start", "end", "activity") if name not in timeline]:
        raise UsageError(f"a timeline needs start, end and activity; this has no {lacking[0]}")
    types = timeline["start"].dtype, timeline["end"].dtype
    if all(map(pd.api.types.is_datetime64_any_dtype, types)):
        return True
    if timeline.empty or all(map(pd.api.types.is_numeric_dtype, types)):
        return False
    raise UsageError("a timeline's start and end must be all datetimes of one zone, or all seconds")


def bouts(timeline: Any) -> pd.DataFrame:
    """Merge rows of one activity that touch or overlap.

    Parameters
    ----------
    timeline
        What a model, a detector or a stream gave.

    Returns
    -------
    pandas.DataFrame
        The owner columns, ``start``, ``end``, ``activity`` and ``minutes``; and, if the timeline
        has a ``confidence``, its mean over each bout's rows. If it has a ``timezone``, so has
        each bout, and a bout ends where that changes. A bout that runs on into a subject's next
        session by the wall clock is one, under the session in which it began.

    Examples
    --------
    >>> activity = ["walking", "walking", "sitting"]
    >>> rows = pd.DataFrame({"start": [0, 30, 60], "end": [30, 60, 90], "activity": activity})
    >>> actkit.models.bouts(rows)[["activity", "minutes"]].values.tolist()
    [['walking', 1.0], ['sitting', 0.5]]
    """
    timeline = as_timeline(timeline)
    if not has_dates(timeline):
        timeline = timeline.astype({"start": float, "end": float})
    owners = _owners(timeline)
    apart = [name for name in owners if name != "session" or not is_one_record(timeline)]
    rows = timeline.sort_values([*apart, "start"], kind="stable", ignore_index=True)
    zones = [ZONE] if ZONE in rows else []
    names = rows[[*apart, "activity", *zones]].astype(object).fillna("")
    is_new = (names != names.shift()).any(axis=1)
    reached = rows["end"].groupby(is_new.cumsum()).cummax().shift()
    is_new |= _seconds(rows["start"] - reached) > _TOUCHING_S
    how = {**dict.fromkeys(owners, "first"), "start": "first", "end": "max", "activity": "first"}
    if "confidence" in rows:
        how["confidence"] = "mean"
    how |= dict.fromkeys(zones, "first")
    merged = rows.groupby(is_new.cumsum()).agg(how).reset_index(drop=True)
    merged.insert(len(owners) + 3, "minutes", _seconds(merged["end"] - merged["start"]) / 60)
    merged.attrs = dict(timeline.attrs)
    return merged


def is_one_record(timeline: pd.DataFrame) -> bool:
    """Say whether each subject's sessions follow each other on the wall clock."""
    if not has_dates(timeline) or timeline["session"].nunique() < 2:
        return False
    rows = timeline.sort_values("start")
    keys = [name for name in _owners(rows) if name != "session"] or np.zeros(len(rows))
    before = rows.groupby(keys, dropna=False, observed=True)["end"].shift()
    return not (_seconds(before - rows["start"]) > _TOUCHING_S).any()


def minutes_by_day(timeline: Any, timezone: str | None = None) -> pd.DataFrame:
    """Add up each activity's minutes on each day, splitting bouts at local midnight.

    Parameters
    ----------
    timeline
        As for `bouts`. Time that rows of one subject and device share counts once, with a warning
        if they are of different sessions or activities. It goes to an activity before non-wear,
        and to that before a gap; then to the more confident bout; then to the earlier one.
    timezone
        Whose midnight; by default that of each session's own zone. A day on which the clocks
        change has 23 or 25 hours.

    Returns
    -------
    pandas.DataFrame
        The owner columns, ``day``, ``activity`` and ``minutes``. A day is a `datetime.date`; for
        times in seconds it is a number, from 1, of 24 hours since second 0. Dated sessions of one
        subject are added together.

    Examples
    --------
    >>> start, end = pd.to_datetime(["2024-03-04 23:00", "2024-03-05 07:00"], utc=True)
    >>> night = pd.DataFrame({"start": [start], "end": [end], "activity": ["sleep"]})
    >>> actkit.models.minutes_by_day(night)[["day", "minutes"]]
              day  minutes
    0  2024-03-04     60.0
    1  2024-03-05    420.0
    """
    timeline = as_timeline(timeline)
    merged, is_dated = bouts(timeline), has_dates(timeline)
    owners = [name for name in _owners(merged) if not (is_dated and name == "session")]
    if merged.empty:
        return merged[owners].assign(day=[], activity=[], minutes=[])
    merged = _counted_once(merged, owners)
    if is_dated and ZONE in merged and not timezone:
        by_zone = merged.groupby(merged[ZONE].astype(object).fillna(""))
        parts = pd.concat([_by_day(rows, *_dates(rows, str(name))) for name, rows in by_zone])
    else:
        parts = _by_day(merged, *(_dates(merged, timezone) if is_dated else _numbers(merged)))
    keys = [*owners, "day", "activity"]
    result = parts.groupby(keys, as_index=False, dropna=False, observed=True)["minutes"].sum()
    result.attrs = dict(timeline.attrs)
    return result


def _counted_once(merged: pd.DataFrame, owners: list[str]) -> pd.DataFrame:
    """Cut bouts so that no two of one owner overlap, and warn of those that did."""
    keys = owners or np.zeros(len(merged))
    parts, remarks = [], []
    for _, rows in merged.groupby(keys, dropna=False, observed=True):
        rows = rows.sort_values("start", kind="stable")
        shared_s = _seconds(rows["end"].cummax().shift() - rows["start"])
        if (shared_s > _TOUCHING_S).any():
            rows, remark = _without_overlap(rows)
            remarks += [remark] if remark else []
        parts.append(rows)
    if remarks:
        more = f"; and {len(remarks) - _MOST_NAMED} more" if len(remarks) > _MOST_NAMED else ""
        warn(
            f"time that overlaps was counted once: {'; '.join(remarks[:_MOST_NAMED])}{more}. If "
            "the recordings are of different people, give each its subject=",
            code="time-counted-once",
        )
    return pd.concat(parts)


def _without_overlap(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Give each moment to the best of the bouts, in order of start, that cover it."""
    edges = pd.Index(pd.concat([rows["start"], rows["end"]])).unique().sort_values()
    firsts, lasts = edges.get_indexer(rows["start"]), edges.get_indexer(rows["end"])
    activities = rows["activity"].astype(object).fillna("").to_numpy()
    ranks = np.array([_RANKS.get(activity, 0) for activity in activities])
    confidence = rows["confidence"].fillna(0) if "confidence" in rows else np.zeros(len(rows))
    best = np.full(len(edges) - 1, -1)
    is_shared, is_disputed = np.zeros((2, len(best)), bool)
    for bout in np.lexsort((np.arange(len(rows)), -confidence, -ranks)):
        span = slice(firsts[bout], lasts[bout])
        is_taken = best[span] >= 0
        if ranks[bout] > _RANKS["gap"]:  # a gap that another recording fills is no overlap
            is_shared[span] |= is_taken
            is_disputed[span] |= is_taken & (activities[best[span]] != activities[bout])
        best[span] = np.where(is_taken, best[span], bout)
    kept = np.flatnonzero(best >= 0)
    cut = rows.iloc[best[kept]].assign(start=edges[kept], end=edges[kept + 1])
    if not is_shared.any():
        return cut, ""
    minutes = _seconds(pd.Series(edges[1:] - edges[:-1])) / 60
    n_shared = np.r_[0, np.cumsum(is_shared)]
    involved = rows[n_shared[lasts] > n_shared[firsts]]
    return cut, _overlap_remark(involved, minutes[is_shared].sum(), minutes[is_disputed].sum())


def _overlap_remark(rows: pd.DataFrame, minutes: float, disputed_minutes: float) -> str:
    remark = f"{minutes:,.2f} minutes"
    if "subject" in rows:
        remark += f" of subject {str(rows['subject'].iloc[0])!r}"
    if "session" in rows:
        remark += f" in {', '.join(map(str, rows['session'].unique()[:_MOST_NAMED]))}"
    if disputed_minutes:
        remark += f", which disagree on the activity for {disputed_minutes:,.2f} of them"
    return remark


def _by_day(
    merged: pd.DataFrame,
    starts: np.ndarray,
    ends: np.ndarray,
    midnights: np.ndarray,
    days: np.ndarray,
) -> pd.DataFrame:
    """Split bouts at midnight, giving each part its ``day`` and ``minutes``."""
    first = np.searchsorted(midnights, starts, side="right") - 1
    n_days = np.maximum(np.searchsorted(midnights, ends) - first, 1)
    bout = np.repeat(np.arange(len(merged)), n_days)
    day = first[bout] + np.arange(len(bout)) - (np.cumsum(n_days) - n_days)[bout]
    seconds = np.minimum(ends[bout], midnights[day + 1]) - np.maximum(starts[bout], midnights[day])
    return merged.iloc[bout].assign(day=days[day], minutes=seconds / 60)


def _dates(merged: pd.DataFrame, timezone: str | None) -> tuple[np.ndarray, ...]:
    """Give starts, ends and midnights in seconds, and the date that each midnight opens."""
    starts, ends = pd.DatetimeIndex(merged["start"]), pd.DatetimeIndex(merged["end"])
    if timezone and starts.tz is not None:
        starts, ends = starts.tz_convert(zone(timezone)), ends.tz_convert(zone(timezone))
    origin = starts.min()
    days = pd.date_range(origin.date(), ends.max().date() + pd.Timedelta(days=1))
    # Some zones change their clocks at midnight, which then comes twice or not at all.
    midnights = days.tz_localize(
        starts.tz, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward"
    )
    seconds = ((times - origin).total_seconds().to_numpy() for times in (starts, ends, midnights))
    return *seconds, days.date


def _numbers(merged: pd.DataFrame) -> tuple[np.ndarray, ...]:
    starts, ends = merged["start"].to_numpy(float), merged["end"].to_numpy(float)
    days = np.arange(int(starts.min() // _DAY_S), int(ends.max() // _DAY_S) + 2)
    return starts, ends, days * _DAY_S, days + 1


def _owners(timeline: pd.DataFrame) -> list[str]:
    return [name for name in OWNERS if name in timeline]


def _seconds(lengths: pd.Series) -> pd.Series:
    return lengths.dt.total_seconds() if lengths.dtype.kind == "m" else lengths
