"""Relabel, shift and remove. None of these rewrites a sample."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from actkit._base.errors import CorpusError, UsageError
from actkit._base.names import check_name
from actkit._base.sessions import Label, Session, Shift, merge_intervals
from actkit._base.zones import Zones, zone
from actkit.corpus._carry_edits import without_recordings
from actkit.corpus._index import Index, load_records
from actkit.corpus._labelling import Edit, in_order, logged, source_labels
from actkit.corpus._queries import Filters
from actkit.corpus._records import Record, Stored, recording_row, slot_of
from actkit.corpus._removals import read_withheld, removal_mark, write_withheld
from actkit.corpus._writer import open_writer, write_lock

Moment = float | timedelta | datetime | np.timedelta64 | np.datetime64
"""A time in a session: since it began, or by the wall clock."""

# A label column ends with its own device's samples, and another device may run on a moment.
_RAGGED_END_NS = 10**9
_RAGGED_SHARE = 0.05


def edit_sessions(
    index: Index, filters: Filters, edit: Callable[[Stored], Stored | None]
) -> list[tuple[Record, Record]]:
    """Change or remove the chosen sessions in one transaction. Give each before and after."""
    if not index.path.exists():
        raise CorpusError(f"there is no corpus at {index.root}")
    with open_writer(index) as writer:
        with index.reading() as connection:
            records = load_records(connection, filters.session_names())
            if not records:
                raise UsageError(filters.why_empty(connection))
            filters.warn_of_misspellings(connection)
        changes = []
        for before in records:
            stored = edit(Stored.of(before, index.root))
            changes.append((before, stored.to_record() if stored else before.emptied()))
        writer.commit([(before, after) for before, after in changes if after != before], {})
    return changes


def remove(index: Index, filters: Filters) -> int:
    """Take out what passes the filters, and count the whole recordings among that.

    What goes for its activity is withheld from later ingests, until its data set goes too.
    """
    changes = edit_sessions(index, filters, partial(_without, filters=filters))
    marks: dict[str, set[str]] = defaultdict(set)
    for before, after in changes if "activity" in filters.allowed else ():
        stored = Stored.of(before, index.root)
        said, kept = source_labels(in_order(stored.readings)), after.to_session(index.root)
        gone = (r for r in stored.bare.recordings if not kept.recording(*slot_of(r)))
        marks[stored.bare.dataset].update(removal_mark(recording, said) for recording in gone)
    with write_lock(index.root):
        for dataset, own in marks.items():
            write_withheld(index.root, dataset, read_withheld(index.root, dataset) | own)
        if filters.allowed.keys() == {"dataset"}:
            for dataset in filters.allowed["dataset"]:
                write_withheld(index.root, dataset, set())
    return sum(len(before.recordings) - len(after.recordings) for before, after in changes)


def relabelled(
    stored: Stored, activity: str | None, start: Moment | None, end: Moment | None
) -> Stored:
    """Label an interval, cutting back whatever labels it overlaps. None clears it."""
    session = stored.bare
    start_s, end_s = _as_seconds(stored, "start", start), _as_seconds(stored, "end", end)
    if start_s is None and end_s is None:
        return _with(stored, Edit("relabel", activity, device=session.devices[0]))
    is_finite = np.isfinite([start_s or 0, min(end_s or 0, 1e9)]).all()
    # A device that is shifted early begins before 0.
    ((opening_ns, duration_ns),) = session.intervals((Label(""),)).tolist()
    start_ns = opening_ns if start_s is None or not is_finite else round(start_s * 1e9)
    if not isinstance(start, Real):  # a diary's row may begin in the session before
        start_ns = max(start_ns, opening_ns)
    end_ns = duration_ns if end_s is None or not is_finite else round(min(end_s * 1e9, duration_ns))
    if not (is_finite and opening_ns <= start_ns < end_ns):
        raise UsageError(
            f"start and end must be an interval within the {duration_ns / 1e9:g} s of "
            f"{session.name}, got {start} and {end}"
        )
    at = session.label_at("", start_ns, end_ns)
    bounds = (None if start_s is None else at.start_ns, None if end_s is None else at.end_ns)
    return _with(stored, Edit("relabel", activity, *bounds, at.device))


def _as_seconds(stored: Stored, name: str, moment: Moment | None) -> float | None:
    """Give a moment as seconds since the session began. A date without a zone is in its own."""
    if moment is None:
        return None
    if isinstance(moment, timedelta | np.timedelta64):
        return pd.Timedelta(moment) / pd.Timedelta(seconds=1)
    if isinstance(moment, Real):
        return float(moment)
    if not isinstance(moment, datetime | np.datetime64) or pd.isna(moment):
        raise UsageError(f"{name} must be seconds, a timedelta or a datetime, got {moment!r:.80}")
    session, at = stored.session(), pd.Timestamp(moment)
    if session.origin_ns is None:
        raise UsageError(f"{session.name} has no wall clock, so {name} must be seconds, got {at}")
    if at.tzinfo is None:
        zones = Zones.of(session.meta).names
        at = at.tz_localize(zone(zones[0]), ambiguous="NaT", nonexistent="NaT")
        if pd.isna(at) or len(zones) > 1:
            raise UsageError(f"the clocks change in {session.name}; give {name} with its zone")
    return (at.value - session.origin_ns) / 1e9


def renamed(stored: Stored, old: tuple[str, ...], new: str) -> Stored:
    """Give some activities another name."""
    return _with(stored, Edit("rename", new, old=old))


def shifted(stored: Stored, device: str, shift: Shift) -> Stored:
    """Store a correction to one device's alignment."""
    return stored.with_shift(check_name("device", device, stored.bare.devices), shift)


def _without(stored: Stored, filters: Filters) -> Stored | None:
    """Take out what passes the filters: whole recordings, or just the time of an activity."""
    session, activities = stored.session(), filters.allowed.get("activity")
    gone = {slot_of(r) for r in session.recordings if filters.passes(recording_row(session, r))}
    is_all = len(gone) == len(session.recordings)
    if not activities or _is_all_of(session, activities):
        return None if is_all else without_recordings(stored, gone)
    if not is_all:
        raise UsageError(
            f"{session.name} holds more than {' and '.join(activities)}, and time cannot be "
            "removed from only some of its recordings; leave out activity= or the other filters"
        )
    return _with(stored, Edit("remove", old=activities))


def _is_all_of(session: Session, activities: tuple[str, ...]) -> bool:
    """Say whether a session holds nothing but some activities."""
    if any(label.activity not in activities for label in session.labels):
        return False
    ((opening_ns, closing_ns),) = session.intervals((Label(""),))
    covered = merge_intervals(session.intervals(session.labels).clip(opening_ns, closing_ns))
    length_ns = closing_ns - opening_ns
    return length_ns - np.diff(covered).sum() <= min(_RAGGED_END_NS, _RAGGED_SHARE * length_ns)


def _with(stored: Stored, edit: Edit) -> Stored:
    return replace(stored, edits=logged(stored.edits, edit))
