"""Decide what the sessions just read from one bundle change in a corpus. Nothing here writes.

A new recording is matched with a stored one in three steps:

1. by its file, if that now gives the same values under another subject, device or session;
2. by its samples, which makes it the same file read again or a copy;
3. by its place (subject, session key, device and sensor), where it replaces what was there.

What its file gave before, and no new recording has matched, is dropped.
"""

import re
import unicodedata
from collections import ChainMap, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import PurePosixPath
from typing import Literal, NamedTuple

from actkit._base.errors import CorpusError
from actkit._base.sessions import Recording, Session
from actkit.corpus._labelling import source_labels
from actkit.corpus._records import Origin, Slot, Stored, likely_file, slot_of
from actkit.corpus._retiming import find_retiming
from actkit.corpus._staging import Arrival
from actkit.corpus._store import session_folder
from actkit.readers import UNKNOWN

# A file may have given thousands of recordings, and comparing the values of two reads both.
_MOST_RANKED, _MOST_COMPARED = 32, 3
_LONGEST_SLUG = 40  # three of them fit the room that a session's folder has

_Place = tuple[str, str, Slot]


@dataclass(frozen=True, eq=False)
class Held:
    """A stored recording, with the id, subject and key of its session."""

    session: str
    subject: str
    key: str
    recording: Recording
    origin: Origin | None = None

    @property
    def slot(self) -> Slot:
        """Its device and sensor."""
        return slot_of(self.recording)

    @property
    def place(self) -> _Place:
        """What a later reading of it would have in common with it."""
        return self.subject, self.key, self.slot

    @property
    def content_hash(self) -> str:
        """The hash of its samples."""
        return self.recording.summary.content_hash


class Change(NamedTuple):
    """The recording `new`, which is to be in the session `home`, and the stored one it matched.

    ``keep`` leaves the stored samples, and takes the labels and hints that their file now has.
    """

    kind: Literal["add", "keep", "replace", "move"]
    arrival: Arrival
    new: Recording
    home: str
    old: Held | None = None


class Skip(NamedTuple):
    """A recording that was read and is not to be stored.

    A ``copy`` has the samples of `old`, and a ``conflicting copy`` also claims another subject,
    device or activity for them. A ``clash`` has other samples for a place that this ingest has
    filled with `old`. One that is ``unnamed`` lacks a hint, and one that is ``removed`` stays out.
    """

    kind: Literal["copy", "conflicting copy", "clash", "unnamed", "removed"]
    arrival: Arrival
    new: Recording
    old: Held | None = None

    @property
    def is_copy(self) -> bool:
        """Whether the corpus holds its samples."""
        return self.kind in ("copy", "conflicting copy")


@dataclass
class Plan:
    """What becomes of each recording of one bundle.

    Attributes
    ----------
    changes, skips
        The recordings just read. Moves come first.
    drops
        Stored recordings that their file no longer gives, each with that file's name.
    superseded
        The same, where they stay because the path now holds something unrelated.
    """

    changes: list[Change] = field(default_factory=list)
    skips: list[Skip] = field(default_factory=list)
    drops: dict[Held, str] = field(default_factory=dict)
    superseded: dict[Held, str] = field(default_factory=dict)


class Known(NamedTuple):
    """What the corpus holds that bears on some arrivals.

    Attributes
    ----------
    sessions
        Those that share a key, samples or a file with an arrival, by id.
    read_from
        The file behind each recording that this ingest has read so far, by session and slot.
    ids
        Every id in use, with None. One that this ingest has freed is given with its folder.
    is_withheld
        Says whether a recording of a session was removed by the user, and is to stay out.
    """

    sessions: Mapping[str, Stored]
    read_from: dict[tuple[str, Slot], str]
    ids: Mapping[str, PurePosixPath | None]
    is_withheld: Callable[[Recording, Session], bool]


def plan_changes(arrivals: Sequence[Arrival], rejected: Collection[str], known: Known) -> Plan:
    """Match new recordings with stored ones. Nothing is dropped for a file in `rejected`."""
    plan, draft = Plan(), _Draft(known)
    named = [arrival for arrival in arrivals if not arrival.session.missing]
    earlier = _EarlierReading(named if known.sessions else [], draft)
    if earlier.unmatched:
        plan.changes += _plan_moves(named, earlier, draft)
    moved = {id(change.new) for change in plan.changes}
    for arrival in arrivals:
        _plan_session(plan, arrival, moved, draft)
    if earlier.unmatched:
        _plan_drops(plan, earlier, rejected, draft)
    return plan


class _Draft:
    """Which recording is where, as it would be after the changes that are planned so far."""

    def __init__(self, known: Known) -> None:
        self.known = known
        self.read_from = ChainMap({}, known.read_from)
        self.slots: dict[str, dict[Slot, Held]] = {}
        self.owners: dict[str, tuple[str, str]] = {}  # each session's subject and key
        self._ids: dict[str, PurePosixPath | None] = {}  # these overrule `known.ids`
        self._last_numbers: dict[tuple[str, str], int] = {}
        self._by_key: dict[tuple[str, str], str] = {}
        self._by_content: dict[str, list[Held]] = defaultdict(list)
        for name, stored in known.sessions.items():
            self.open(name, stored.bare)
            for recording in stored.bare.recordings:
                self.put(name, recording, stored.origin_of(slot_of(recording)))

    def open(self, name: str, session: Session) -> str:
        self.slots[name], self.owners[name] = {}, (session.subject, session.key)
        self._by_key[session.subject, session.key], self._ids[name] = name, None
        return name

    def put(self, name: str, recording: Recording, origin: Origin | None = None) -> None:
        held = Held(name, *self.owners[name], recording, origin)
        self.slots[name][held.slot] = held
        self._by_content[held.content_hash].append(held)

    def take_out(self, held: Held) -> None:
        del self.slots[held.session][held.slot]
        if not self.slots[held.session]:
            del self._by_key[held.subject, held.key]
            self._ids[held.session] = self.known.sessions[held.session].folder

    def is_untouched(self, held: Held) -> bool:
        is_there = self.slots[held.session].get(held.slot) is held
        return is_there and (held.session, held.slot) not in self.read_from

    def with_samples_of(self, recording: Recording) -> Held | None:
        """Find the stored recording with the same samples; of several, that of the same slot."""
        same = [
            held
            for held in self._by_content.get(recording.summary.content_hash, ())
            if self.slots[held.session].get(held.slot) is held
            if held.recording.sensor == recording.sensor
            or held.recording.source == recording.source
        ]
        return min(same, key=lambda held: held.slot != slot_of(recording), default=None)

    def with_keys_of(self, session: Session) -> list[str]:
        """List the subject's sessions that have this one's key, and then those with an alias."""
        keys = [(session.subject, key) for key in (session.key, *session.aliases)]
        return [self._by_key[key] for key in keys if key in self._by_key]

    def new_id(self, session: Session) -> str:
        """Make a readable id that is unique, and safe as a folder name on any file system."""
        parts = map(_slug, (session.dataset, session.subject, session.name))
        stem = "-".join(filter(None, parts)) or "session"
        number = self._last_numbers.get((session.subject, stem), 0)
        while True:
            number += 1
            name = f"{stem}-{number}" if number > 1 else stem
            ids = self._ids if name in self._ids else self.known.ids
            # A freed id is reused only in its own folder, as the commit clears one folder an id.
            if name not in ids or (
                ids[name] and ids[name] == session_folder(session.dataset, session.subject, name)
            ):
                self._last_numbers[session.subject, stem] = number
                return name


def _slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.sub("[^a-z0-9]+", "-", plain)[:_LONGEST_SLUG].strip("-")


class _EarlierReading:
    """What the files of a bundle gave before, beside what they give now.

    Attributes
    ----------
    gave
        Each stored recording that came from one of the files, with that file's name and origin now.
    gives
        The recordings just read, by each `Held.place` that they could have had.
    unmatched
        The stored recordings whose place is not given the same samples, until a move claims them.
    """

    def __init__(self, arrivals: Sequence[Arrival], draft: _Draft) -> None:
        self.gives: dict[_Place, Recording] = {}
        files: dict[object, tuple[str, Origin]] = {}
        for arrival in arrivals:
            session = arrival.session
            for recording in session.recordings:
                slot = slot_of(recording)
                for key in (session.key, *session.aliases):
                    self.gives[session.subject, key, slot] = recording
                if slot in arrival.origins:
                    origin = arrival.origins[slot]
                    files[origin.file] = recording.source, origin
                    files[likely_file(session.key, recording.source)] = recording.source, origin
        self.keys = {(subject, key) for subject, key, _ in self.gives}
        self.gave: dict[Held, tuple[str, Origin]] = {}
        for held in (held for slots in draft.slots.values() for held in slots.values()):
            was = held.recording.source
            file = files.get(held.origin.file if held.origin else likely_file(held.key, was))
            if file and draft.is_untouched(held) and (held.origin or _is_one_path(was, file[0])):
                self.gave[held] = file
        self._places = {held.place for held in self.gave}
        self.unmatched: dict[Held, list[object]] = {}  # with the names of its groups
        self._groups: dict[object, dict[Held, None]] = defaultdict(dict)
        for held, (source, _) in self.gave.items():
            now = self.gives.get(held.place)
            if now is None or now.summary.content_hash != held.content_hash:
                self.unmatched[held] = [("samples", source, held.content_hash)]
                if now is None:
                    self.unmatched[held] += _similarity_groups(source, held.key, held.recording)
                for group in self.unmatched[held]:
                    self._groups[group][held] = None

    def claim(self, held: Held) -> None:
        for group in self.unmatched.pop(held):
            del self._groups[group][held]

    def candidates(self, session: Session, new: Recording) -> list[Held]:
        """List the unmatched recordings of its file that a new one may be, likeliest first."""

        def unlikeness(old: Held) -> tuple[int, ...]:
            return (
                old.recording.sensor != new.sensor,
                old.key != session.key,
                old.recording.device != new.device,
                abs(old.recording.summary.n_samples - new.summary.n_samples),
            )

        place = session.subject, session.key, slot_of(new)
        group = self._groups.get(("samples", new.source, new.summary.content_hash), ())
        same = [old for old in group if old.place != place]
        if same or place in self._places:
            return sorted(same, key=unlikeness)
        names = _similarity_groups(new.source, session.key, new)
        groups = (islice(self._groups.get(name, ()), _MOST_RANKED) for name in names)
        similar = dict.fromkeys(old for group in groups for old in group)
        return sorted(similar, key=unlikeness)[:_MOST_COMPARED]


def _similarity_groups(source: str, key: str, recording: Recording) -> list[object]:
    """Name the groups in which to look for a recording whose times or units have changed."""
    return [("key", source, key), ("length", source, recording.summary.n_samples), ("file", source)]


def _is_one_path(one: str, other: str) -> bool:
    """Compare two paths, of which either may start at a higher folder."""
    shorter, longer = sorted([f"/{one}", f"/{other}"], key=len)
    return longer.endswith(shorter)


def _plan_moves(
    arrivals: Sequence[Arrival], earlier: _EarlierReading, draft: _Draft
) -> list[Change]:
    """Follow each recording that its file now gives another subject, device or session."""
    groups = [
        (arrival, pairs)
        for arrival in arrivals
        for pairs in _claim_unmatched(arrival.session, earlier)
        if _is_move(arrival.session, pairs, earlier, draft)
    ]
    for old, _ in (pair for _, pairs in groups for pair in pairs):
        draft.take_out(old)  # all leave first, as two may change places
    changes = []
    for arrival, pairs in groups:
        session, was = arrival.session, pairs[0][0]
        home = next(iter(draft.with_keys_of(session)), None)
        if home is None:
            keeps_id = draft.owners[was.session] == (session.subject, session.key)
            home = draft.open(was.session if keeps_id else draft.new_id(session), session)
        for old, new in pairs:
            draft.put(home, new)
            draft.read_from[home, slot_of(new)] = new.source
            changes.append(Change("move", arrival, new, home, old))
    return changes


def _claim_unmatched(
    session: Session, earlier: _EarlierReading
) -> Iterable[list[tuple[Held, Recording]]]:
    """Pair recordings with unmatched ones that have their values, grouped by stored session."""
    pairs: dict[str, list[tuple[Held, Recording]]] = defaultdict(list)
    for new in session.recordings:
        for old in earlier.candidates(session, new):
            if old.session in pairs or _have_same_values(old.recording, new):
                pairs[old.session].append((old, new))
                earlier.claim(old)
                break
    return pairs.values()


def _have_same_values(old: Recording, new: Recording) -> bool:
    """Say whether the values show two recordings to be one. The same time alone does not."""
    try:
        retiming = find_retiming(old, new)
    except CorpusError:  # its file is lost
        return False
    return retiming is not None and (retiming.is_exact or retiming.lag is not None)


def _is_move(
    session: Session, pairs: list[tuple[Held, Recording]], earlier: _EarlierReading, draft: _Draft
) -> bool:
    was = pairs[0][0]
    is_unchanged = all(
        (old.slot, old.content_hash) == (slot_of(new), new.summary.content_hash)
        for old, new in pairs
    )
    if was.subject != session.subject:
        # Leaving out the hint does not undo a subject that was given before.
        return not (is_unchanged and session.subject == UNKNOWN)
    # A session keeps its key when its folder is moved, unless it is split or joined.
    is_split = (was.subject, was.key) in earlier.keys
    is_joined = len(session.recordings) > len(pairs) and bool(draft.with_keys_of(session))
    return not is_unchanged or is_split or is_joined


def _plan_session(plan: Plan, arrival: Arrival, moved: Collection[int], draft: _Draft) -> None:
    """Match the recordings of one session by their samples, or else by their place."""
    session = arrival.session
    pairs = [(new, draft.with_samples_of(new)) for new in session.recordings]
    if session.missing:
        plan.skips += [Skip("copy" if old else "unnamed", arrival, new, old) for new, old in pairs]
        return
    home = _find_home(session, pairs, draft)
    for new, old in pairs:
        if old is None or id(new) in moved:
            continue
        is_in_place = (old.session, old.slot) == (home, slot_of(new))
        if is_in_place and _is_read_again(session, new, old, draft):
            draft.read_from[old.session, old.slot] = new.source
            plan.changes.append(Change("keep", arrival, new, old.session, old))
        elif is_in_place and _labels_agree(session, old, draft):
            plan.skips.append(Skip("copy", arrival, new, old))
        else:
            plan.skips.append(Skip("conflicting copy", arrival, new, old))
    for new in (new for new, old in pairs if old is None and id(new) not in moved):
        if draft.known.is_withheld(new, session):
            plan.skips.append(Skip("removed", arrival, new))
            continue
        home, slot = home or draft.open(draft.new_id(session), session), slot_of(new)
        old = draft.slots[home].get(slot)
        if old and (home, slot) in draft.read_from:
            taken = replace(old.recording, source=draft.read_from[home, slot])
            plan.skips.append(Skip("clash", arrival, new, replace(old, recording=taken)))
            continue
        draft.put(home, new)
        draft.read_from[home, slot] = new.source
        plan.changes.append(Change("replace" if old else "add", arrival, new, home, old))


def _find_home(
    session: Session, pairs: list[tuple[Recording, Held | None]], draft: _Draft
) -> str | None:
    """Find the stored session that this one is, or completes."""
    near = draft.with_keys_of(session)
    if near and draft.owners[near[0]] == (session.subject, session.key):
        return near[0]
    # An alias or a known partner may complete a session. To replace a recording there, a
    # file needs both an alias and the old file's name.
    partners = [old.session for _, old in pairs if old and old.subject == session.subject]
    for name in dict.fromkeys(near + partners):
        taken = ((new, draft.slots[name].get(slot_of(new))) for new, old in pairs if not old)
        same_names = [_have_same_name(new, old.recording) for new, old in taken if old]
        if not same_names or (name in near and all(same_names)):
            return name
    return None


def _have_same_name(one: Recording, other: Recording) -> bool:
    return one.source.rpartition("/")[2] == other.source.rpartition("/")[2]


def _is_read_again(session: Session, new: Recording, old: Held, draft: _Draft) -> bool:
    """Tell the file that gave some samples from a copy, whose labels and hints are not used."""
    if (old.session, old.slot) in draft.read_from:
        return False
    if old.key == session.key:
        return True
    if old.key in session.aliases:
        return _have_same_name(new, old.recording)
    # Its folder has moved. If it has lost its labels, it may be a copy of the samples alone.
    had_labels = any(reading.labels for reading in draft.known.sessions[old.session].readings)
    return new.source == old.recording.source and bool(session.labels or not had_labels)


def _labels_agree(session: Session, old: Held, draft: _Draft) -> bool:
    if old.key == session.key or not session.labels:
        return True
    stored = draft.known.sessions.get(old.session)
    return stored is not None and set(session.labels) == set(source_labels(stored.readings))


def _plan_drops(
    plan: Plan, earlier: _EarlierReading, rejected: Collection[str], draft: _Draft
) -> None:
    """Drop what the files no longer give, unless their path now holds something unrelated."""
    hashes = {recording.summary.content_hash for recording in earlier.gives.values()}
    devices = {(*place[:2], new.device, new.source) for place, new in earlier.gives.items()}
    # A file is a new export of an earlier one if it gives any of that one's sessions again.
    exported_again = {
        held.origin
        for held in earlier.gave
        if (held.subject, held.key) in earlier.keys or held not in earlier.unmatched
    }
    # A file that did not fit its partner had a session of its own, keyed by its identity.
    files = {origin.file for _, origin in earlier.gave.values()}
    rejoined = {file for file in files if not any(key.startswith(file) for _, key in earlier.keys)}
    for old in earlier.unmatched:
        source, origin = earlier.gave[old]
        has_same_hints = not old.origin or old.origin.hints == origin.hints
        has_other_key = old.content_hash in hashes and (old.subject, old.key) not in earlier.keys
        if not has_same_hints or source in rejected or old.place in earlier.gives or has_other_key:
            continue
        if old.origin is None:  # another device's file may have had the same name
            is_gone = (old.subject, old.key, old.recording.device, source) in devices
        else:
            is_rejoined = origin.file in rejoined and old.key.startswith(origin.file)
            is_gone = is_rejoined or old.origin in exported_again
        if not is_gone:
            plan.superseded[old] = source
        elif draft.is_untouched(old):
            plan.drops[old] = source
