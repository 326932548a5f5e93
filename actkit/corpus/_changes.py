"""Decide what the sessions just read from one bundle change in a corpus. Nothing here writes.

Each recording is matched with a stored one in this order: by the file that it came from, if that
now gives it another subject, device or session; by its samples; and by its place.
"""

import re
import unicodedata
from collections import ChainMap, defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Literal, NamedTuple, cast

from actkit._base.errors import CorpusError
from actkit._base.sessions import Recording, Session
from actkit.corpus._labelling import in_order, source_labels
from actkit.corpus._origins import Origin, likely_file, origin_of
from actkit.corpus._records import Slot, Stored, slot_of
from actkit.corpus._removals import removal_mark
from actkit.corpus._retiming import find_retiming
from actkit.corpus._staging import Arrival
from actkit.corpus._store import session_folder
from actkit.readers import UNKNOWN

Kind = Literal[
    "add", "keep", "replace", "move", "drop", "copy", "doubtful copy", "clash", "unnamed",
    "withhold", "leave",
]  # fmt: skip

_MOST_COMPARED = 3  # each comparison reads two recordings, and a file may have given hundreds
_LONGEST_SLUG = 40  # three of them fit the room that a session's folder has


class Held(NamedTuple):
    """A stored recording, and whose it is."""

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
    def place(self) -> tuple[str, str, Slot]:
        """What a later reading of it would have in common with it."""
        return self.subject, self.key, self.slot

    @property
    def content_hash(self) -> str:
        """That of its samples."""
        return self.recording.summary.content_hash


@dataclass(frozen=True)
class Change:
    """What becomes of one recording: the `new` one just read, the `old` one held, or both.

    Attributes
    ----------
    kind
        ``add``, ``replace`` and ``move`` store `new` in the session `home`. ``keep`` leaves the
        samples there, and takes what their file now says. ``drop`` removes `old`, which its file
        no longer gives.

        The rest change nothing. A ``copy`` has the samples of `old`, and a ``doubtful copy`` would
        file them differently. A ``clash`` is a second recording for one place in one ingest.
        ``unnamed`` lacks a hint, ``withhold`` was removed by the user, and ``leave`` is an `old`
        whose path has been used again for something else.
    source
        The file that was read.
    arrival
        The session that `new` was read in.
    """

    kind: Kind
    source: str
    new: Recording | None = None
    old: Held | None = None
    home: str = ""
    arrival: Arrival | None = None

    @property
    def is_stored(self) -> bool:
        """Whether `new` is in `home` afterwards."""
        return self.kind in ("add", "keep", "replace", "move")


class Known(NamedTuple):
    """What the corpus holds that bears on some arrivals.

    Attributes
    ----------
    sessions
        Those that share a key, samples or a file with an arrival, by id.
    read_from
        The file behind each recording that this ingest has read so far, by session and slot.
    ids
        Every id in use. One whose session has just gone is given with its folder.
    withheld
        The `removal_mark` of each recording that is to stay out.
    """

    sessions: Mapping[str, Stored]
    read_from: Mapping[tuple[str, Slot], str]
    ids: Mapping[str, PurePosixPath | None]
    withheld: Container[str]


def plan_changes(
    arrivals: Sequence[Arrival], rejected: Collection[str], known: Known
) -> list[Change]:
    """List the changes, in the order in which to make them.

    A file that was `rejected` in part takes nothing away.
    """
    draft = _Draft(known)
    earlier = _EarlierReading([a for a in arrivals if not a.session.missing], draft)
    moves = _plan_moves(earlier, draft)
    moved = {id(change.new) for change in moves}
    rest = [change for arrival in arrivals for change in _plan_session(arrival, draft, known)]
    rest = [change for change in rest if id(change.new) not in moved]
    return [*moves, *rest, *_plan_drops(earlier, rejected, draft)]


class _Draft:
    """Which recording is where, as it would be after the changes that are planned so far."""

    def __init__(self, known: Known) -> None:
        self._sessions = known.sessions
        self.read_from = ChainMap({}, cast(dict, known.read_from))
        self._ids = ChainMap({}, cast(dict, known.ids))
        self.slots: dict[str, dict[Slot, Held]] = {}
        self.owners: dict[str, tuple[str, str]] = {}  # each session's subject and key
        self._by_key: dict[tuple[str, str], str] = {}
        self._by_content: dict[str, list[Held]] = defaultdict(list)
        for name, stored in known.sessions.items():
            self.open(name, stored.bare)
            for recording in stored.bare.recordings:
                self.put(name, recording, origin_of(stored, slot_of(recording)))

    def open(self, name: str, session: Session) -> None:
        self.slots[name], self.owners[name] = {}, (session.subject, session.key)
        self._by_key[session.subject, session.key], self._ids[name] = name, None

    def put(self, name: str, recording: Recording, origin: Origin | None = None) -> None:
        held = Held(name, *self.owners[name], recording, origin)
        self.slots[name][held.slot] = held
        self._by_content[held.content_hash].append(held)

    def take_out(self, held: Held) -> None:
        del self.slots[held.session][held.slot]
        if not self.slots[held.session]:
            del self._by_key[held.subject, held.key]
            self._ids[held.session] = self._sessions[held.session].folder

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
        """List the subject's sessions that have this one's key, and then those with a near one."""
        keys = ((session.subject, key) for key in (session.key, *session.aliases))
        return [self._by_key[key] for key in keys if key in self._by_key]

    def new_id(self, session: Session) -> str:
        """Make a readable id that is unique, and safe as a folder name on any file system.

        One whose session has just gone is free only in that session's folder.
        """
        parts = map(_slug, (session.dataset, session.subject, session.name))
        stem = "-".join(filter(None, parts)) or "session"
        name, number = stem, 1
        while name in self._ids and self._ids[name] != session_folder(
            session.dataset, session.subject, name
        ):
            number += 1
            name = f"{stem}-{number}"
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
        The stored recordings whose place no file gives the same samples.
    """

    def __init__(self, arrivals: Sequence[Arrival], draft: _Draft) -> None:
        self.arrivals = arrivals
        self.gives: dict[tuple[str, str, Slot], Recording] = {}
        files: dict[object, tuple[str, Origin]] = {}
        for arrival in arrivals:
            session = arrival.session
            for recording in session.recordings:
                for key in (session.key, *session.aliases):
                    self.gives[session.subject, key, slot_of(recording)] = recording
                origin = arrival.origins.get(slot_of(recording))
                if origin:
                    files[origin.file] = recording.source, origin
                    files[likely_file(session.key, recording.source)] = recording.source, origin
        self.keys = {(subject, key) for subject, key, _ in self.gives}
        self.gave: list[tuple[Held, str, Origin]] = []
        for held in (held for slots in draft.slots.values() for held in slots.values()):
            was = held.recording.source
            file = files.get(held.origin.file if held.origin else likely_file(held.key, was))
            if file and draft.is_untouched(held) and (held.origin or _is_one_path(was, file[0])):
                self.gave.append((held, *file))
        self.places = {held.place for held, _, _ in self.gave}
        self.unmatched = [
            (held, source, origin)
            for held, source, origin in self.gave
            if held.place not in self.gives
            or self.gives[held.place].summary.content_hash != held.content_hash
        ]


def _is_one_path(one: str, other: str) -> bool:
    """Compare two paths, of which either may start at a higher folder."""
    shorter, longer = sorted([f"/{one}", f"/{other}"], key=len)
    return longer.endswith(shorter)


def _plan_moves(earlier: _EarlierReading, draft: _Draft) -> list[Change]:
    """Follow each recording that its file now gives another subject, device or session."""
    groups = [
        (arrival, pairs)
        for arrival in (earlier.arrivals if earlier.unmatched else ())
        for pairs in _match_with_unmatched(arrival.session, earlier)
        if _is_move(arrival.session, pairs, earlier, draft)
    ]
    for old, _ in (pair for _, pairs in groups for pair in pairs):
        draft.take_out(old)  # all leave first, as two may change places
    changes = []
    for arrival, pairs in groups:
        session, was = arrival.session, pairs[0][0]
        home = next(iter(draft.with_keys_of(session)), None)
        if home is None:
            is_same = (was.subject, was.key) == (session.subject, session.key)
            home = was.session if is_same else draft.new_id(session)
            draft.open(home, session)
        for old, new in pairs:
            draft.put(home, new)
            changes.append(Change("move", new.source, new, old, home, arrival))
    return changes


def _match_with_unmatched(
    session: Session, earlier: _EarlierReading
) -> Iterable[list[tuple[Held, Recording]]]:
    """Pair recordings with unmatched ones that have their values, grouped by stored session."""
    pairs: dict[str, list[tuple[Held, Recording]]] = defaultdict(list)
    for new in session.recordings:
        for old in _candidates(session, new, earlier):
            if old.session in pairs or _have_same_values(old.recording, new):
                pairs[old.session].append((old, new))
                earlier.unmatched = [one for one in earlier.unmatched if one[0] is not old]
                break
    return pairs.values()


def _candidates(session: Session, new: Recording, earlier: _EarlierReading) -> list[Held]:
    """List the unmatched recordings of its file that a recording may be, likeliest first."""
    summary, place = new.summary, (session.subject, session.key, slot_of(new))
    others = [old for old, source, _ in earlier.unmatched if source == new.source]
    others = sorted(
        (old for old in others if old.place != place),
        key=lambda old: (
            old.recording.sensor != new.sensor,
            old.key != session.key,
            old.recording.device != new.device,
            abs(old.recording.summary.n_samples - summary.n_samples),
        ),
    )
    same = [old for old in others if old.content_hash == summary.content_hash]
    if same or place in earlier.places:
        return same
    return [old for old in others if old.place not in earlier.gives][:_MOST_COMPARED]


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
        # Without the hint, a file names nobody; that does not take back who it was said to be.
        return not (is_unchanged and session.subject == UNKNOWN)
    # A session keeps its key when its folder is moved, unless it is split or joined.
    is_split = (was.subject, was.key) in earlier.keys
    is_joined = len(session.recordings) > len(pairs) and bool(draft.with_keys_of(session))
    return not is_unchanged or is_split or is_joined


def _plan_session(arrival: Arrival, draft: _Draft, known: Known) -> Iterator[Change]:
    """Match each recording of one session by its samples, or else by its place."""
    session = arrival.session
    pairs = [(new, draft.with_samples_of(new)) for new in session.recordings]
    home = None if session.missing else _find_home(session, pairs, draft)
    for new, old in sorted(pairs, key=lambda pair: pair[1] is None):
        slot = slot_of(new)
        kind: Kind
        if session.missing:
            kind = "copy" if old else "unnamed"
        elif old:
            kind = _kind_of_duplicate(session, new, old, home, draft, known)
        elif removal_mark(new, session.labels) in known.withheld:
            kind = "withhold"
        else:
            if home is None:
                home = draft.new_id(session)
                draft.open(home, session)
            old = draft.slots[home].get(slot)
            kind = "clash" if (home, slot) in draft.read_from else "replace" if old else "add"
        if kind == "clash" and old:  # it is named by the file that this ingest took for it
            source = draft.read_from[home, slot]
            old = old._replace(recording=replace(old.recording, source=source))
        change = Change(kind, new.source, new, old, home or "", arrival)
        if change.is_stored:
            draft.read_from[change.home, slot] = new.source
        if kind in ("add", "replace"):
            draft.put(change.home, new)
        yield change


def _find_home(
    session: Session, pairs: list[tuple[Recording, Held | None]], draft: _Draft
) -> str | None:
    """Find the stored session that this one is, or completes."""
    near = draft.with_keys_of(session)
    if near and draft.owners[near[0]] == (session.subject, session.key):
        return near[0]
    # A near key or a known partner may complete a session. To replace a recording there, a
    # file needs both a near key and the old file's name.
    partners = [old.session for _, old in pairs if old and old.subject == session.subject]
    for name in dict.fromkeys(near + partners):
        taken = ((new, draft.slots[name].get(slot_of(new))) for new, old in pairs if not old)
        same_names = [_have_same_name(new, old.recording) for new, old in taken if old]
        if not same_names or (name in near and all(same_names)):
            return name
    return None


def _have_same_name(one: Recording, other: Recording) -> bool:
    return one.source.rpartition("/")[2] == other.source.rpartition("/")[2]


def _kind_of_duplicate(
    session: Session, new: Recording, old: Held, home: str | None, draft: _Draft, known: Known
) -> Kind:
    """Tell a file that is read again from a copy of it, which has no say in its session."""
    if (old.session, old.slot) != (home, slot_of(new)):
        return "doubtful copy"
    stored = known.sessions.get(old.session)
    said = source_labels(in_order(stored.readings)) if stored else ()
    if old.key == session.key:
        is_same_file = True
    elif old.key in session.aliases:
        is_same_file = _have_same_name(new, old.recording)
    else:  # its folder has moved; without labels it may as well be a copy of the samples alone
        is_same_file = new.source == old.recording.source and bool(session.labels or not said)
    if is_same_file and (old.session, old.slot) not in draft.read_from:
        return "keep"
    agrees = old.key == session.key or not session.labels or set(session.labels) == set(said)
    return "copy" if agrees else "doubtful copy"


def _plan_drops(
    earlier: _EarlierReading, rejected: Collection[str], draft: _Draft
) -> Iterator[Change]:
    """Take out what the files give no more, unless their path was used again for an addition."""
    if not earlier.unmatched:
        return
    hashes = {recording.summary.content_hash for recording in earlier.gives.values()}
    # The readings of which a session is given again, where it was or elsewhere.
    unmatched = {id(held) for held, _, _ in earlier.unmatched}
    renewed = {
        held.origin
        for held, _, _ in earlier.gave
        if (held.subject, held.key) in earlier.keys or id(held) not in unmatched
    }
    for old, source, origin in earlier.unmatched:
        is_read_alike = not old.origin or old.origin.choice == origin.choice
        has_other_key = old.content_hash in hashes and (old.subject, old.key) not in earlier.keys
        if not is_read_alike or source in rejected or old.place in earlier.gives or has_other_key:
            continue
        if old.origin is None:  # another device's file may have had the same name
            is_gone = any(
                (subject, key, device) == (old.subject, old.key, old.recording.device)
                and new.source == source
                for (subject, key, (device, _)), new in earlier.gives.items()
            )
        else:
            # A file that did not fit its partner had a session of its own, keyed by its place.
            is_rejoined = not any(key.startswith(origin.file) for _, key in earlier.keys)
            is_gone = old.origin in renewed or (old.key.startswith(origin.file) and is_rejoined)
        if not is_gone:
            yield Change("leave", source, old=old)
        elif draft.is_untouched(old):
            yield Change("drop", source, old=old)
