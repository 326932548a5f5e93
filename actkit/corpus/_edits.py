"""Relabel, shift and remove. None of these rewrites a sample."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from numbers import Real

import numpy as np
import pandas as pd

from actkit._base.errors import CorpusError, UsageError
from actkit._base.names import check_name
from actkit._base.sessions import Label, Session, Shift, merge_intervals
from actkit._base.zones import Zones, zone
from actkit.corpus._carry_edits import without_recordings
from actkit.corpus._filters import Filters
from actkit.corpus._index import Index, load_records
from actkit.corpus._labelling import Edit, logged
from actkit.corpus._records import Record, Stored, recording_row, slot_of
from actkit.corpus._removals import RemovedRecordings
from actkit.corpus._writer import open_writer

Moment = float | timedelta | datetime | np.timedelta64 | np.datetime64 | str
"""A time in a session: since it began, or by the wall clock. Text is an ISO 8601 datetime."""

# A label column ends with its own device's samples, and another device may run a moment longer.
# So a session counts as fully labelled if less than a second, and a twentieth of it, is not.
_RAGGED_END_NS = 10**9
_RAGGED_SHARE = 0.05
_ISO_DATETIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")

_Updates = list[tuple[Record, Record]]


def edit_sessions(
    index: Index, filters: Filters, edit: Callable[[Stored], Stored | None]
) -> _Updates:
    """Change or remove the chosen sessions in one transaction. Give each before and after."""
    with _committing(index, filters, edit) as updates:
        return updates


@contextmanager
def _committing(
    index: Index, filters: Filters, edit: Callable[[Stored], Stored | None]
) -> Iterator[_Updates]:
    """Give the edited sessions under the write lock, and commit them when the block ends."""
    if not index.path.exists():
        raise CorpusError(f"there is no corpus at {index.root}")
    with open_writer(index) as writer:
        with index.reading() as connection:
            records = load_records(connection, filters.session_names())
            if not records:
                raise UsageError(filters.why_empty(connection))
            filters.warn_of_misspellings(connection)
        updates = []
        for before in records:
            stored = edit(Stored.of(before, index.root))
            updates.append((before, stored.to_record() if stored else before.emptied()))
        yield updates
        writer.commit([(before, after) for before, after in updates if after != before], {})


def remove(index: Index, filters: Filters) -> int:
    """Take out what passes the filters, and count the whole recordings among that.

    They are listed for later ingests before the commit, so that no crash loses the list.
    """
    with _committing(index, filters, lambda stored: _without(stored, filters)) as updates:
        for dataset in {before.session["dataset"] for before, _ in updates}:
            removed = RemovedRecordings(index.root, dataset)
            for before, after in updates:
                if before.session["dataset"] != dataset:
                    continue
                stored = Stored.of(before, index.root)
                kept = {(row["device"], row["sensor"]) for row in after.recordings}
                for recording in stored.bare.recordings:
                    if slot_of(recording) not in kept:
                        removed.note(stored, recording, filters.allowed.get("activity", ()))
            if filters.allowed.keys() == {"dataset"}:  # which is how one starts afresh
                removed.clear()
            removed.save()
    return sum(len(before.recordings) - len(after.recordings) for before, after in updates)


def relabelled(
    stored: Stored, activity: str | None, start: Moment | None, end: Moment | None
) -> Stored:
    """Label an interval, cutting back whatever labels it overlaps. None clears it."""
    session = stored.bare
    if start is None and end is None:
        return _with(stored, Edit("relabel", activity, device=session.devices[0]))
    # A device that is shifted early begins before 0.
    ((opening_ns, closing_ns),) = session.intervals((Label(""),)).tolist()
    start_ns = opening_ns if start is None else as_seconds(session, "start", start) * 1e9
    end_ns = closing_ns if end is None else min(as_seconds(session, "end", end) * 1e9, closing_ns)
    if isinstance(_scalar(start), datetime | np.datetime64):
        start_ns = max(start_ns, opening_ns)  # a diary's row may begin before its session
    if not (
        np.isfinite([start_ns, end_ns]).all() and opening_ns <= round(start_ns) < round(end_ns)
    ):
        raise UsageError(
            f"start and end must be an interval within the {closing_ns / 1e9:g} s of "
            f"{session.name}, got {start} and {end}"
        )
    at = session.label_at("", round(start_ns), round(end_ns))
    bounds = (None if start is None else at.start_ns, None if end is None else at.end_ns)
    return _with(stored, Edit("relabel", activity, *bounds, at.device))


def as_seconds(session: Session, name: str, moment: Moment) -> float:
    """Give the argument `name` as seconds since a session began."""
    given = _scalar(moment)
    if isinstance(given, timedelta | np.timedelta64):
        return pd.Timedelta(given) / pd.Timedelta(seconds=1)
    if isinstance(given, Real):
        return float(given)
    if not isinstance(given, datetime | np.datetime64) or pd.isna(given):
        raise UsageError(f"{name} must be seconds, a timedelta or a datetime, got {given!r:.80}")
    at = pd.Timestamp(given)
    if session.origin_ns is None:
        raise UsageError(f"{session.name} has no wall clock, so {name} must be seconds, got {at}")
    if at.tzinfo is None:
        zones = Zones.of(session.meta).names
        at = at.tz_localize(zone(zones[0]), ambiguous="NaT", nonexistent="NaT")
        if pd.isna(at) or len(zones) > 1:
            raise UsageError(f"the clocks change in {session.name}; give {name} with its zone")
        # pandas drops the zone when it gives a column's `values`, and leaves them in UTC.
        if isinstance(given, np.datetime64) and at.utcoffset():
            raise UsageError(
                f"{name} is a NumPy datetime, which may be in UTC or in {zones[0]}; give a "
                "pandas.Timestamp with its zone, such as a timeline's own"
            )
    try:
        return (at.value - session.origin_ns) / 1e9
    except OverflowError:  # centuries away, such as datetime.max
        return at.timestamp() - session.origin_ns / 1e9


def _scalar(moment: object) -> object:
    """Parse a datetime as a CSV or JSON timeline writes it, and unwrap a 0-dimensional array."""
    if isinstance(moment, str) and _ISO_DATETIME.match(moment):
        with suppress(ValueError):
            return pd.Timestamp(moment)
    return np.asarray(moment)[()] if getattr(moment, "ndim", None) == 0 else moment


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
