"""What has been removed, so that neither a backup nor another ingest brings it back unnoticed.

The lists lie beside the index and the store, as either may be restored from a backup. They hold
hashes, and so name nobody.
"""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from actkit._base.files import flush_to_disk, whole_or_not_at_all
from actkit._base.sessions import Recording, Session
from actkit.corpus._records import Record, Stored

_SESSIONS = "removed.txt"
_RECORDINGS = "withheld.txt"
_ANY_ACTIVITY = "*"


def note_removed_sessions(root: Path, records: Iterable[Record]) -> None:
    """List the sessions that are left with no recording, each with its revision."""
    lines = [
        f"\n{_hash(record.folder)} {record.revision}" for record in records if not record.recordings
    ]
    if lines:
        with (root / _SESSIONS).open("a", encoding="ascii") as file:
            file.writelines(lines)


class RemovedSessions:
    """Holds the rows of a session if it was removed after their revision. Repair asks this."""

    def __init__(self, root: Path) -> None:
        self._revisions: dict[str, int] = {}
        for words in _read_lines(root / _SESSIONS):
            with suppress(ValueError):  # a line may be cut off
                name, revision = words
                self._revisions[name] = int(revision)

    def __contains__(self, record: Record) -> bool:
        return record.revision < self._revisions.get(_hash(record.folder), 0)


class RemovedRecordings:
    """What the user has removed from one data set. Ingest asks this. Hold the write lock first.

    Each line has the data set, then a name for a recording (see `_names`), then the
    activities under which it stays out. With no activity, it comes in again with a warning.
    """

    def __init__(self, root: Path, dataset: str) -> None:
        self._path, self._dataset = root / _RECORDINGS, _hash(dataset)
        lines = [words for words in _read_lines(self._path) if len(words) > 1]
        self._other_lines = [words for words in lines if words[0] != self._dataset]
        self._entries = {words[1]: set(words[2:]) for words in lines if words[0] == self._dataset}
        self._saved = dict(self._entries)

    def note(self, stored: Stored, recording: Recording, activities: Iterable[str]) -> None:
        """Remember a recording, which stays out if it was removed for some `activities`."""
        hashes = set(map(_hash, activities))
        if hashes and any(edit.is_timed for edit in stored.edits):
            hashes = {_ANY_ACTIVITY}  # the user's label outranks whatever the file comes to say
        elif hashes:
            hashes |= {_hash(x.activity) for reading in stored.readings for x in reading.labels}
        samples, *others = _names(recording, stored.bare)
        self._entries |= {samples: hashes, **{name: set() for name in others}}

    def withholds(self, recording: Recording, session: Session) -> bool:
        """Say whether samples stay out. A corrected label in their file lets them in."""
        hashes = self._entries and self._entries.get(_names(recording, session)[0])
        if not hashes:
            return False
        return _ANY_ACTIVITY in hashes or all(_hash(x.activity) in hashes for x in session.labels)

    def forget(self, recording: Recording, session: Session) -> bool:
        """Forget a recording that has come in, and say whether it or its session was listed."""
        names = self._entries.keys() & _names(recording, session) if self._entries else set()
        for name in names:
            del self._entries[name]
        return bool(names)

    def clear(self) -> None:
        """Forget the whole data set."""
        self._entries.clear()

    def save(self) -> None:
        """Write the list, if it has changed."""
        if self._entries == self._saved:
            return
        own = [[self._dataset, name, *sorted(hashes)] for name, hashes in self._entries.items()]
        lines = [" ".join(words) + "\n" for words in self._other_lines + own]
        if lines:
            with whole_or_not_at_all(self._path) as draft:
                draft.write_text("".join(sorted(lines)), "utf-8")
                flush_to_disk([draft])
        else:
            self._path.unlink()
        self._saved = dict(self._entries)


def _names(recording: Recording, session: Session) -> list[str]:
    """Name a recording by its samples, by its session, and by what outlasts corrected hints."""
    summary, source = recording.summary, (session.key, recording.source.rpartition("/")[2])
    names = summary.content_hash, (session.subject, session.key), (source, summary.n_samples)
    return [_hash(ascii(name)) for name in names]


def _read_lines(path: Path) -> list[list[str]]:
    text = path.read_text("utf-8", "replace") if path.exists() else ""
    return [line.split() for line in text.splitlines()]


def _hash(value: object) -> str:
    return hashlib.sha256(str(value).encode()).hexdigest()[:16]
