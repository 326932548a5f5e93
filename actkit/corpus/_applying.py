"""Make planned changes to sessions in memory, carrying their edits over. Nothing here writes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from actkit._base.sessions import Label, Recording, Session, merge_intervals
from actkit.corpus._carry_edits import (
    lapse_all,
    part_of,
    rest_of,
    revived,
    with_edits_of,
    with_readings,
    with_recordings,
)
from actkit.corpus._changes import Change, Held, Plan
from actkit.corpus._labelling import readings_of, source_labels
from actkit.corpus._records import Row, Slot, Stored, slot_of
from actkit.corpus._staging import Arrival
from actkit.corpus._store import session_folder
from actkit.readers import Log

_CORRECTABLE = ("placement", "side", "axes", "clock")
_RAGGED_SHARE = 0.1  # two devices' label columns begin and end a little apart


def apply_changes(plan: Plan, before: Mapping[str, Stored], log: Log) -> dict[str, Stored | None]:
    """Give what each session that changes becomes, or None if it goes.

    `log` is told what became of labels and edits.
    """
    sessions = dict(before)
    _apply_moves(plan.changes, sessions, log)
    by_arrival: dict[tuple[int, str], list[Change]] = defaultdict(list)
    for change in plan.changes:
        by_arrival[id(change.arrival), change.home].append(change)
    for (_, home), changes in by_arrival.items():
        sessions[home] = _read_into(sessions.get(home), changes, log)
    lapsed = _apply_drops(plan.drops, sessions, log)
    homes = list(dict.fromkeys(home for _, home in by_arrival))
    if lapsed and homes:  # a dropped session's edits wait with another session of its file
        sessions[homes[0]] = replace(
            sessions[homes[0]], lapsed={**lapsed, **sessions[homes[0]].lapsed}
        )
    _revive_lapsed_edits(sessions, homes, log)
    after = {name: sessions.get(name) for name in {**before, **sessions}}
    return {name: stored for name, stored in after.items() if stored is not before.get(name)}


def _apply_moves(changes: Sequence[Change], sessions: dict[str, Stored], log: Log) -> None:
    leaving: dict[str, set[Slot]] = defaultdict(set)
    parts: dict[tuple[int, str], dict[Slot, Change]] = defaultdict(dict)
    for change in changes:
        if change.kind == "move" and change.old:
            leaving[change.old.session].add(change.old.slot)
            parts[id(change.arrival), change.old.session][change.old.slot] = change
    # All leave first, as two may change places.
    left = {name: _take_out(sessions, name, slots) for name, slots in leaving.items()}
    for (_, name), moves in parts.items():
        home = next(iter(moves.values())).home
        sessions[home] = _moved_in(left[name], moves, sessions.get(home), log)


def _take_out(sessions: dict[str, Stored], name: str, slots: set[Slot]) -> Stored:
    """Take recordings out of a session, which goes if none is left. Give it as it was."""
    stored = sessions.pop(name)
    rest = rest_of(stored, slots)
    if rest:
        sessions[name] = rest
    return stored


def _recordings(changes: Sequence[Change], *kinds: str) -> list[Recording]:
    return [change.new for change in changes if change.kind in kinds]


def _new_session(name: str, arrival: Arrival, recordings: Sequence[Recording]) -> Stored:
    """Make a session with no labels or edits."""
    session = arrival.session
    bare = replace(session, name=name, recordings=tuple(recordings), labels=(), excluded=())
    return Stored(bare, session_folder(session.dataset, session.subject, name))


def _as_read(stored: Stored, arrival: Arrival, recordings: Sequence[Recording]) -> Stored:
    """Take the source labels of some recordings, and note which files they came from."""
    read = replace(arrival.session, recordings=tuple(recordings))
    stored = with_readings(stored, readings_of(read, arrival.is_from_label_file))
    return stored.with_origins(arrival.origins_of(recordings))


def _moved_in(old: Stored, moves: Mapping[Slot, Change], home: Stored | None, log: Log) -> Stored:
    """Bring recordings, given by their slot in `old`, into another session with their edits."""
    first = next(iter(moves.values()))
    name, arrival, new = first.home, first.arrival, [move.new for move in moves.values()]
    part, remarks = with_recordings(part_of(old, dict(zip(moves, new, strict=True))), new)
    if home:
        for recording in new:
            displaced = home.bare.recording(*slot_of(recording))
            if displaced:
                reason = f"replaced the recording that {name} had from {displaced.source}"
                log.warn(recording.source, reason, code="recording-replaced")
        home, more = with_recordings(home, new)
        remarks += more
    else:
        home = replace(_new_session(name, arrival, new), revision=old.revision)
        home = replace(home, folder=old.folder) if name == old.bare.name else home
    for remark in remarks:
        log.warn(new[0].source, remark, code="edits-carried")
    return _as_read(with_edits_of(home, part), arrival, new)


def _read_into(before: Stored | None, changes: list[Change], log: Log) -> Stored:
    """Add, replace and keep the recordings of one arrival."""
    arrival = changes[0].arrival
    fresh, again = _recordings(changes, "add", "replace"), _recordings(changes, "keep", "move")
    source = (fresh + again)[0].source
    if before is None:
        after = _as_read(_new_session(changes[0].home, arrival, fresh), arrival, fresh)
    else:
        after, remarks = with_recordings(before, fresh)
        after = _as_read(_with_new_descriptions(after, again, log), arrival, fresh + again)
        for remark in remarks:
            log.warn(source, remark, code="edits-carried")
        for remark in _apart_in_time(before.bare, fresh):
            log.warn(source, remark, code="recordings-apart")
        if any(change.kind != "add" for change in changes):
            _report_new_labels(before, after, source, log)
    for remark in _unused_labels(after):
        log.warn(source, remark, code="labels-disagree")
    return after


def _with_new_descriptions(stored: Stored, again: list[Recording], log: Log) -> Stored:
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
    was, now = (source_labels(stored.readings) for stored in (before, after))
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
                "files together to separate them"
            )


def _unused_labels(stored: Stored) -> Iterator[str]:
    """Say so if a file has an activity, or some labelled time, that the session does not get."""
    if len(stored.readings) < 2:
        return
    used = source_labels(stored.readings)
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


def _apply_drops(
    drops: Mapping[Held, str], sessions: dict[str, Stored], log: Log
) -> dict[str, Row]:
    """Take recordings out, and give the edits of the sessions of which nothing is left."""
    by_session: dict[str, list[Held]] = defaultdict(list)
    for held in drops:
        by_session[held.session].append(held)
    all_lapsed: dict[str, Row] = {}
    for name, gone in by_session.items():
        stored = _take_out(sessions, name, {held.slot for held in gone})
        lapsed = {} if name in sessions else lapse_all(stored)
        all_lapsed |= lapsed
        what = " and ".join(f"the {' '.join(held.slot)} recording" for held in gone)
        log.warn(
            drops[gone[0]],
            f"no longer gives {what if name in sessions else name}, which is removed"
            + ("; its edits lapsed, see Corpus.edits()" if lapsed else ""),
            code="recording-dropped",
        )
    return all_lapsed


def _revive_lapsed_edits(sessions: dict[str, Stored], homes: Sequence[str], log: Log) -> None:
    """Apply lapsed edits to their samples, in whichever session those have come back."""
    keepers = {key: name for name, stored in sessions.items() for key in stored.lapsed}
    for name in homes if keepers else ():
        for recording in sessions[name].bare.recordings:
            content_hash = recording.summary.content_hash
            if content_hash not in keepers:
                continue
            keeper = keepers.pop(content_hash)
            lapsed = dict(sessions[keeper].lapsed)
            edits = lapsed.pop(content_hash)
            sessions[keeper] = replace(sessions[keeper], lapsed=lapsed)
            sessions[name] = revived(sessions[name], recording, edits)
            reason = f"has samples that you edited before, so those edits apply to {name}"
            log.warn(recording.source, reason, code="edits-carried")
