"""List what a corpus holds, as DataFrames. In totals, time that is covered twice counts once."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import Column, ColumnElement, Connection, Select, func, select

from actkit._base.names import sort_devices
from actkit._base.sessions import Session, Shift
from actkit.corpus._filters import IS_LABEL, Filters
from actkit.corpus._index import load_records
from actkit.corpus._labelling import Edit
from actkit.corpus._overlaps import new_seconds
from actkit.corpus._records import Row, Stored, as_edit
from actkit.corpus._schema import labels, recordings, sessions

_ORDER = (sessions.c.dataset, sessions.c.subject, sessions.c.session)
_EDIT_COLUMNS = (
    "session",
    "kind",
    "activity",
    "old",
    "start",
    "end",
    "device",
    "offset_s",
    "applied",
)


def _as_frame(connection: Connection, query: Select[Any]) -> pd.DataFrame:
    """Run a query."""
    result = connection.execute(query)
    return pd.DataFrame(result.all(), columns=list(result.keys()))


def recordings_frame(connection: Connection, filters: Filters) -> pd.DataFrame:
    """List recordings."""
    own = recordings.c
    query = (
        select(own.recording, own.session, sessions.c.dataset, sessions.c.subject)
        .add_columns(own.device, own.sensor, own.rate_hz, own.n_samples)
        .add_columns(((own.last_ns - own.first_ns) / 1e9).label("duration_s"))
        .add_columns(own.placement, own.side, own.clock, own.source, own.content_hash, own.path)
        .add_columns(own.axes, sessions.c.shifts, own.calibration.is_not(None).label("calibrated"))
        .join(sessions)
        .where(own.session.in_(filters.session_names()), *filters.on(recordings))
    )
    frame = _as_frame(connection, query.order_by(*_ORDER, own.recording))
    by_device = zip(frame.pop("shifts"), frame["device"], strict=True)
    shifts = [Shift(**stored.get(device, {})) for stored, device in by_device]
    frame["offset_s"] = [shift.offset_s for shift in shifts]
    frame["drift_ppm"] = [shift.drift_ppm for shift in shifts]
    return frame.astype({"duration_s": float, "calibrated": bool})


def labels_frame(connection: Connection, filters: Filters) -> pd.DataFrame:
    """List labelled intervals."""
    own = labels.c
    query = (
        select(own.session, sessions.c.dataset, sessions.c.subject, own.activity)
        .add_columns(own.start_s.label("start"), own.end_s.label("end"))
        .join(sessions)
        .where(own.session.in_(filters.session_names()), IS_LABEL, *filters.on(labels))
    )
    frame = _as_frame(connection, query.order_by(*_ORDER, own.start_s, own.position))
    frame = frame.astype({"start": float, "end": float})
    return frame.assign(duration_s=frame["end"] - frame["start"])


def sessions_frame(connection: Connection, filters: Filters) -> pd.DataFrame:
    """List sessions."""
    own = sessions.c

    def distinct(column: Column[Any], *conditions: ColumnElement[bool]) -> Any:
        # Neither a device nor an activity can have a comma in its name.
        joined = select(func.group_concat(column.distinct()))
        return joined.where(column.table.c.session == own.session, *conditions).scalar_subquery()

    query = select(own.session, own.dataset, own.subject, own.duration_s, own.origin_ns, own.meta)
    query = query.add_columns(distinct(recordings.c.device), distinct(labels.c.activity, IS_LABEL))
    rows: Any = connection.execute(
        query.where(own.session.in_(filters.session_names())).order_by(*_ORDER)
    )
    frame = pd.DataFrame(
        [
            (
                *(session, dataset, subject, "+".join(sort_devices(devices.split(",")))),
                *(", ".join(sorted((activities or "").split(","))), duration_s),
                *(pd.Timestamp(origin_ns, tz="UTC"), meta.get("timezone"), meta.get("mounting")),
                "simulated" in meta,
            )
            for session, dataset, subject, duration_s, origin_ns, meta, devices, activities in rows
        ],
        columns=[
            *("session", "dataset", "subject", "devices", "activities", "duration_s"),
            *("started", "timezone", "mounting", "simulated"),
        ],
    )
    return frame.assign(started=pd.to_datetime(frame["started"], utc=True))


def datasets_frame(connection: Connection, filters: Filters) -> pd.DataFrame:
    """Sum up each data set."""
    held = recordings_frame(connection, filters).groupby("dataset")
    listed = sessions_frame(connection, filters)
    spans = _with_origins(connection, filters, listed.assign(start=0.0, end=listed["duration_s"]))
    by_session = spans.assign(seconds=new_seconds(spans, [])).groupby("dataset")
    activities = labels_frame(connection, filters).groupby("dataset")["activity"].nunique()
    frame = pd.DataFrame(
        {
            "subjects": held["subject"].nunique(),
            "sessions": held["session"].nunique(),
            "recordings": held.size(),
            "samples": held["n_samples"].sum(),
            "activities": activities.reindex(held.size().index, fill_value=0),
            "devices": held["device"].agg(lambda names: "+".join(sort_devices(names))),
            "minutes": by_session["seconds"].sum() / 60,
            "simulated": by_session["simulated"].any(),
        }
    )
    return frame.rename_axis("dataset").reset_index()


def minutes_frame(by: str, connection: Connection, filters: Filters) -> pd.DataFrame:
    """Total the minutes of each activity, subject or device."""
    if by == "activity":
        spans = _with_origins(connection, filters, labels_frame(connection, filters))
    else:
        spans = _recorded(connection, filters)
        # A session's recordings are simultaneous, so only the longest counts.
        spans = spans.sort_values("end").drop_duplicates([by, "session"], keep="last")
    groups = spans.assign(seconds=new_seconds(spans, [by])).groupby(["dataset", by])
    totals = {"sessions": groups["session"].nunique(), "minutes": groups["seconds"].sum() / 60}
    return pd.DataFrame(totals).reset_index()


def _with_origins(connection: Connection, filters: Filters, spans: pd.DataFrame) -> pd.DataFrame:
    own = sessions.c
    query = select(own.session, own.origin_ns).where(own.session.in_(filters.session_names()))
    origins_s = {name: at / 1e9 for name, at in connection.execute(query) if at is not None}
    placed = spans.assign(origin_s=spans["session"].map(origins_s))
    return placed.astype({"origin_s": float, "end": float})


def _recorded(connection: Connection, filters: Filters) -> pd.DataFrame:
    own = recordings.c
    query = (
        select(sessions.c.dataset, sessions.c.subject, own.session, own.device, own.clock)
        .add_columns((own.first_ns / 1e9).label("origin_s"))
        .add_columns(((own.last_ns - own.first_ns) / 1e9).label("end"))
        .join(sessions)
        .where(own.session.in_(filters.session_names()), *filters.on(recordings))
    )
    frame = _as_frame(connection, query).astype({"origin_s": float, "end": float})
    return frame.assign(start=0.0, origin_s=frame["origin_s"].where(frame["clock"] == "wall"))


def edits_frame(connection: Connection, filters: Filters) -> pd.DataFrame:
    """List the edits of each session that passes."""
    rows = [
        {"session": record.name, **row}
        for record in load_records(connection, filters.session_names())
        for row in _edit_rows(Stored.of(record, Path()))
    ]
    kinds = {"start": float, "end": float, "offset_s": float, "applied": bool}
    return pd.DataFrame(rows, columns=_EDIT_COLUMNS).astype(kinds)


def _edit_rows(stored: Stored) -> Iterator[Row]:
    for edit in stored.edits:
        yield {**_edit_description(edit), **_edit_interval(edit, stored.bare), "applied": True}
    for device, shift in stored.bare.shifts.items():
        yield {"kind": "offset", "device": device, "offset_s": shift.offset_s, "applied": True}
    for (device, _), held in stored.held.items():
        if held["calibration"]:
            yield {"kind": "calibration", "device": device, "applied": True}
    for kept in stored.lapsed.values():
        for row in _lapsed_rows(kept):
            yield {**row, "device": kept["device"], "applied": False}


def _lapsed_rows(kept: Row) -> Iterator[Row]:
    for edit in map(as_edit, kept.get("edits", ())):
        bounds = {"start": edit.start_ns, "end": edit.end_ns}
        seconds = {
            name: (at - kept["first_ns"]) / 1e9 for name, at in bounds.items() if at is not None
        }
        if edit.is_timed:
            yield {**_edit_description(edit), **seconds}
    if "shift" in kept:
        yield {"kind": "offset", "offset_s": kept["shift"]["offset_s"]}
    if "calibration" in kept:
        yield {"kind": "calibration"}


def _edit_description(edit: Edit) -> Row:
    kind = "relabel" if edit.is_timed else edit.kind
    return {"kind": kind, "activity": edit.activity, "old": ", ".join(edit.old) or None}


def _edit_interval(edit: Edit, session: Session) -> Row:
    if not edit.is_timed:
        return {}
    ((start_s, end_s),) = session.intervals((edit.label,)) / 1e9
    return {"start": start_s, "end": end_s, "device": edit.device}
