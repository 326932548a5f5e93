"""A session's labels, or a timeline's bouts, in seconds since the session began."""

from os import PathLike
from typing import Any, NamedTuple

import pandas as pd

from actkit._base.errors import DataError, UsageError, warn
from actkit._base.names import cell_activity
from actkit._base.sessions import Label, Session
from actkit._base.timeline import as_timeline, bouts, has_dates, is_one_record


class Interval(NamedTuple):
    """An activity from `start` up to `end`."""

    start: float
    end: float
    activity: str


def label_intervals(session: Session, labels: tuple[Label, ...]) -> list[Interval]:
    """Convert labels to intervals, sorted by time."""
    placed = zip((session.intervals(labels) / 1e9).tolist(), labels, strict=True)
    return sorted(Interval(start, end, label.activity) for (start, end), label in placed)


def timeline_intervals(session: Session, timeline: Any) -> dict[str, list[Interval]]:
    """Give a session's bouts as intervals, by strip name. A model or a detector is run first."""
    if isinstance(timeline, str | PathLike):
        raise UsageError(f"timeline is a name; give actkit.load_model({str(timeline)!r}) instead")
    run = getattr(timeline, "detect", None) or getattr(timeline, "predict", None)
    rows = as_timeline(run([session]) if callable(run) else timeline)
    is_dated = has_dates(rows)
    rows = bouts(_rows_of_session(session, rows, is_dated))
    if is_dated:
        rows = rows.assign(**{edge: _seconds(session, rows[edge]) for edge in ("start", "end")})
    ((first_s, last_s),) = session.intervals((Label(""),)) / 1e9
    rows = rows[(rows["end"] > first_s) & (rows["start"] < last_s)]
    if rows.empty:
        raise DataError(f"the timeline has no row within the time of {session.name}")
    rows = rows.assign(activity=rows["activity"].astype(object).map(cell_activity))
    has_devices = "device" in rows and rows["device"].nunique() > 1
    strips = rows.groupby("device", observed=True) if has_devices else [("", rows)]
    return {
        f"timeline {device}".strip(): sorted(
            map(Interval, own["start"], own["end"], own["activity"])
        )
        for device, own in strips
    }


def _rows_of_session(session: Session, rows: pd.DataFrame, is_dated: bool) -> pd.DataFrame:
    if "session" not in rows or rows.empty:
        return rows
    is_own = rows["session"] == session.name
    if is_dated and session.origin_ns and len(shared := _rows_of_record(session, rows)):
        return shared
    if is_own.any():
        return rows[is_own]
    # A timeline made from raw files has their session name, not the corpus's id.
    owners = rows[[name for name in ("dataset", "subject", "session") if name in rows]]
    other = rows["session"].iloc[0]
    if len(owners.drop_duplicates()) > 1:
        raise UsageError(
            f"the timeline is of several sessions, such as {other}, and none is {session.name}; "
            "give the rows of one, or the model itself"
        )
    how = "by the clock" if is_dated else "as if both began together"
    warn(
        f"the timeline is of {other}, not {session.name}, and is drawn {how}",
        code="timeline-of-other-session",
    )
    return rows


def _rows_of_record(session: Session, rows: pd.DataFrame) -> pd.DataFrame:
    """Cut a diary to a session's time, as it gives time that two sessions hold to only one."""
    if "subject" not in rows:
        return rows[:0]
    is_in_dataset = rows.get("dataset", session.dataset) == session.dataset
    own = rows[(rows["subject"] == session.subject) & is_in_dataset]
    if not is_one_record(own):
        return rows[:0]
    edges_ns = session.intervals((Label(""),))[0] + session.origin_ns
    first, last = pd.to_datetime(edges_ns, utc=True).tz_convert(rows["start"].dt.tz)
    own = own[(own["end"] > first) & (own["start"] < last)]
    return own.assign(start=own["start"].clip(lower=first), end=own["end"].clip(upper=last))


def _seconds(session: Session, times: pd.Series) -> pd.Series:
    if session.origin_ns is None:
        raise UsageError(f"the timeline has dates, but {session.name} has no wall clock")
    if times.dt.tz is None:
        raise UsageError("the timeline's times have no zone; give them one with dt.tz_localize")
    return (times - pd.Timestamp(session.origin_ns, tz="UTC")) / pd.Timedelta(seconds=1)
