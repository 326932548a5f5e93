"""Read format 1, which kept a session's labels as one list, edited or not."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from sqlalchemy import Connection, Text, select

from actkit._base.names import hyphenate
from actkit.corpus._labelling import Edit, readings_of
from actkit.corpus._records import Record, Row, edit_json, reading_json
from actkit.corpus._schema import labels, sessions

_FACT = "format_1"  # the key of a session's facts that says what format 1 knew of its labels

_VIEWS = (
    """CREATE TEMP VIEW sessions AS SELECT *, NULL AS folder, 0 AS revision, NULL AS readings,
    NULL AS edits, NULL AS lapsed, '{"format_1": {"edited": ' || labels_edited || ', "hash": "'
    || source_labels || '"}}' AS facts FROM main.sessions""",
    """CREATE TEMP VIEW recordings AS SELECT *, NULL AS axes, NULL AS calibration, '{}' AS facts
    FROM main.recordings""",
)


def add_views(connection: Connection) -> None:
    """Give the old tables today's columns, for this connection alone. Nothing is written."""
    for statement in _VIEWS:
        connection.exec_driver_sql(statement)


def drop_tables(connection: Connection) -> None:
    """Drop the old tables and their views."""
    for name in ("recordings", "sessions"):
        connection.exec_driver_sql(f"DROP VIEW temp.{name}")
    for name in ("labels", "recordings", "sessions"):
        connection.exec_driver_sql(f"DROP TABLE {name}")


def from_sidecar(record: Record) -> Record:
    """Upgrade the rows in the store's copy."""
    row = dict(record.session)
    row["facts"] = {
        _FACT: {"edited": int(row.pop("labels_edited")), "hash": row.pop("source_labels")}
    }
    blank: Row = {"axes": None, "calibration": None, "facts": {}}
    return upgraded(Record(row, [{**r, **blank} for r in record.recordings], record.labels))


def upgraded(record: Record) -> Record:
    """Fill in what the views cannot. Edited labels become edits, so that they outlive a re-read."""
    session, edits = record.to_session(Path()), []
    if record.session["facts"][_FACT]["edited"]:
        edits = [Edit("relabel", device=session.devices[0])] + [
            Edit("add", x.activity, x.start_ns, x.end_ns, x.device or session.devices[0])
            for x in session.labels
        ]
    row = {
        **record.session,
        "folder": str(PurePosixPath(record.recordings[0]["path"]).parents[2]),
        "revision": 0,
        # Format 1 kept the offset of a device that had been removed.
        "shifts": {d: at for d, at in record.session["shifts"].items() if d in session.devices},
        "readings": [reading_json(reading) for reading in readings_of(session)],
        "edits": [edit_json(edit) for edit in edits],
        "lapsed": {},
    }
    return replace(record, session=row)


def is_newer_sidecar(copy: Record, indexed: Record, root: Path) -> bool:
    """Compare rows that have no revisions. Format 1 wrote the copy last, and undid no edit."""
    is_whole = all((root / row["path"]).exists() for row in copy.recordings)
    return is_whole and bool(copy.session["edits"] or not indexed.session["edits"])


def journalled_folder(names: list[str]) -> str:
    """Give the folder of a data set, subject and session, which is how format 1 journalled it."""
    encoded = (re.sub(r"\.$", "%2E", quote(name, safe="")) for name in names)
    return "store/dataset={}/subject={}/session={}".format(*encoded)


def stored_spelling(connection: Connection, given: str, activity: str) -> str:
    """Find an activity such as ``1.5``, now ``1-point-5``, where format 1 spelt it ``1-5``."""
    old_name = hyphenate(given)
    if old_name == activity:
        return activity
    held = select(labels.c.activity).join(sessions).limit(1)
    is_old = sessions.c.facts.cast(Text).contains(_FACT)
    if connection.scalar(held.where(labels.c.activity == activity)):
        return activity
    return connection.scalar(held.where(labels.c.activity == old_name, is_old)) or activity
