"""Make planned changes to sessions in memory, carrying their edits over. Nothing here writes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from actkit._base.sessions import Label, Recording, Session, merge_intervals
from actkit.corpus._carry_edits import (
    all_lapsed,
    grafted,
    part_of,
    rest_of,
    revived,
    with_readings,
    with_recordings,
)
from actkit.corpus._changes import Change, Held
from actkit.corpus._labelling import in_order, readings_of, source_labels
from actkit.corpus._origins import with_origins
from actkit.corpus._records import Row, Stored, slot_of
from actkit.corpus._staging import Arrival
from actkit.corpus._store import session_folder
from actkit.readers import Log

_CORRECTABLE = ("placement", "side", "axes", "clock")
_RAGGED_SHARE = 0.1  # two devices' label columns begin and end a little apart

_Sessions = dict[str, Stored | None]


def apply_changes(changes: Sequence[Change], before: Mapping[str, Stored], log: Log) -> _Sessions:
    """Give what each session that changes becomes, or None if it goes.

    `log` is told what became of labels and edits.
    """
    sessions: _Sessions = dict(before)
    moves = [change for change in changes if change.kind == "move"]
    for name, own in _grouped(moves, lambda change: _old(change).session).items():
        sessions[name] = rest_of(before[name], {_old(change).slot for change in own})
    for own in _grouped(moves, lambda change: (id(change.arrival), _old(change).session)).values():
        sessions[own[0].home] = _moved_in(own, before, sessions.get(own[0].home), log)
    stored = [change for change in changes if change.is_stored]
    for own in _grouped(stored, lambda change: (id(change.arrival), change.home)).values():
        sessions[own[0].home] = _read_into(sessions.get(own[0].home), own, log)
    lapsed: dict[str, Row] = {}
    drops = [change for change in changes if change.kind == "drop"]
    for name, own in _grouped(drops, lambda change: _old(change).session).items():
        lapsed |= _drop(sessions, name, own, log)
    _pass_on_lapsed_edits(sessions, list(dict.fromkeys(c.home for c in stored)), lapsed, log)
    return {name: after for name, after in sessions.items() if after is not before.get(name)}


def _grouped(changes: Iterable[Change], key: Callable[[Change], Any]) -> dict[Any, list[Change]]:
    groups = defaultdict(list)
    for change in changes:
        groups[key(change)].append(change)
    return groups


def _old(change: Change) -> Held:
    return cast(Held, change.old)


def _recordings(changes: Iterable[Change], *kinds: str) -> list[Recording]:
    return [change.new for change in changes if change.new and change.kind in kinds]


def _new_session(name: str, arrival: Arrival, recordings: Sequence[Recording]) -> Stored:
    """Make a session with no labels or edits."""
    session = arrival.session
    bare = replace(session, name=name, recordings=tuple(recordings), labels=(), excluded=())
    return Stored(bare, session_folder(session.dataset, session.subject, name))


def _as_read(stored: Stored, arrival: Arrival, recordings: Sequence[Recording]) -> Stored:
    """Take what the files of some recordings say, and note which files those are."""
    read = replace(arrival.session, recordings=tuple(recordings))
    stored = with_readings(stored, readings_of(read, arrival.is_from_label_file))
    return with_origins(stored, arrival.origins_of(recordings))


def _moved_in(
    moves: list[Change], before: Mapping[str, Stored], home: Stored | None, log: Log
) -> Stored:
    """Bring recordings from one session into another, with their edits."""
    name, arrival = moves[0].home, cast(Arrival, moves[0].arrival)
    old, new = before[_old(moves[0]).session], _recordings(moves, "move")
    slots = {_old(change).slot: now for change, now in zip(moves, new, strict=True)}
    part, remarks = with_recordings(part_of(old, slots), new)
    if home:
        home, more = with_recordings(home, new)
        remarks += more
    else:
        home = replace(_new_session(name, arrival, new), revision=old.revision)
        home = replace(home, folder=old.folder) if name == old.bare.name else home
    for remark in remarks:
        log.warn(new[0].source, remark, code="edits-carried")
    return _as_read(grafted(home, part), arrival, new)


def _read_into(before: Stored | None, changes: list[Change], log: Log) -> Stored:
    """Add, replace and keep the recordings of one arrival."""
    arrival = cast(Arrival, changes[0].arrival)
    fresh, again = _recordings(changes, "add", "replace"), _recordings(changes, "keep", "move")
    source = (fresh + again)[0].source
    if before is None:
        after = _as_read(_new_session(changes[0].home, arrival, fresh), arrival, fresh)
    else:
        after, remarks = with_recordings(before, fresh)
        after = _as_read(_described_anew(after, again, log), arrival, fresh + again)
        for remark in remarks:
            log.warn(source, remark, code="edits-carried")
        for remark in _apart_in_time(before.bare, fresh):
            log.warn(source, remark, code="recordings-apart")
        if any(change.kind != "add" for change in changes):
            _report_new_labels(before, after, source, log)
    for remark in _unused_labels(after):
        log.warn(source, remark, code="labels-disagree")
    return after


def _described_anew(stored: Stored, again: list[Recording], log: Log) -> Stored:
    """Take over what the hints or files now say of recordings whose samples are the same."""
    slots = {slot_of(recording): recording for recording in stored.bare.recordings}
    for new in again:
        old = slots[slot_of(new)]
        for name in _CORRECTABLE:
            was, now = getattr(old, name), getattr(new, name)
            if was != now:
                reason = f"{name} is now {now or 'unknown'}, not {was or 'unknown'}"
                (log.warn if was else log.note)(new.source, reason, code="description-changed")
        slots[slot_of(new)] = replace(new, samples=old.samples, source=old.source)
    return replace(stored, bare=replace(stored.bare, recordings=tuple(slots.values())))


def _report_new_labels(before: Stored, after: Stored, source: str, log: Log) -> None:
    was, now = (source_labels(in_order(stored.readings)) for stored in (before, after))
    if set(was) == set(now):
        return
    if any(edit.covers_session for edit in after.edits):
        reason = f"its labels are not used, as you have relabelled all of {after.bare.name}"
        log.note(source, reason, code="labels-overruled")
        return
    change = "its labels have changed; updated" if now else "has no labels any more; removed"
    edits = ", and your edits apply on top" if after.edits else ""
    log.warn(source, f"{change} those of {after.bare.name}{edits}", code="labels-changed")


def _apart_in_time(stored: Session, new: list[Recording]) -> Iterator[str]:
    """Point out a file that joins a session by its name, but shares no time with it."""
    walls = [r.summary for r in stored.recordings if r.clock == "wall"]
    for recording in new:
        own = recording.summary
        is_added = recording.clock == "wall" and not stored.recording(*slot_of(recording))
        is_apart = all(own.last_ns < at.first_ns or at.last_ns < own.first_ns for at in walls)
        if is_added and walls and is_apart and recording.sensor != "hr":
            yield (
                f"joins {stored.name} by its name, but does not overlap it in time; ingest their "
                "files together to part them"
            )


def _unused_labels(stored: Stored) -> Iterator[str]:
    """Say so if a file has an activity, or some labelled time, that the session does not get."""
    if len(stored.readings) < 2:
        return
    used = source_labels(in_order(stored.readings))
    unused = tuple({x for reading in stored.readings for x in reading.labels} - set(used))

    def covered_s(labels: tuple[Label, ...]) -> float:
        return np.diff(merge_intervals(stored.bare.intervals(labels))).sum() / 1e9

    for activity in {label.activity for label in unused}:
        kept, lost = (tuple(x for x in group if x.activity == activity) for group in (used, unused))
        if covered_s(kept + lost) > covered_s(kept) * (1 + _RAGGED_SHARE):
            yield (
                "its session's files have different labels; a label file's are used, or else "
                "those that cover the most time"
            )
            return


def _drop(sessions: _Sessions, name: str, drops: list[Change], log: Log) -> dict[str, Row]:
    """Take recordings out of one session, and give its edits if nothing is left of it."""
    stored, slots = cast(Stored, sessions[name]), [_old(change).slot for change in drops]
    sessions[name] = rest_of(stored, slots)
    lapsed = {} if sessions[name] else all_lapsed(stored)
    what = " and ".join(f"the {device} {sensor} recording" for device, sensor in slots)
    log.warn(
        drops[0].source,
        f"no longer gives {what if sessions[name] else name}, which is removed"
        + ("; its edits lapsed, see Corpus.edits()" if lapsed else ""),
        code="recording-dropped",
    )
    return lapsed


def _pass_on_lapsed_edits(
    sessions: _Sessions, names: list[str], lapsed: dict[str, Row], log: Log
) -> None:
    """Keep a dropped session's edits with another of its file, until its samples return."""
    homes = {name: stored for name in names if (stored := sessions[name])}
    waiting = lapsed | {key: kept for home in homes.values() for key, kept in home.lapsed.items()}
    held = {r.summary.content_hash for home in homes.values() for r in home.bare.recordings}
    returned = waiting.keys() & held
    for number, (name, stored) in enumerate(homes.items() if lapsed or returned else ()):
        own = {**stored.lapsed, **({} if number else lapsed)}
        stored = replace(stored, lapsed={key: own[key] for key in own if key not in returned})
        for recording in stored.bare.recordings:
            if recording.summary.content_hash in returned:
                stored = revived(stored, recording, waiting[recording.summary.content_hash])
                reason = f"gives {name} again, so your edits to it apply"
                log.warn(recording.source, reason, code="edits-carried")
        sessions[name] = stored
