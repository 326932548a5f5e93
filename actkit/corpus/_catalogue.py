"""What an ingest knows of the corpus: it finds sessions, and holds changes until their commit."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePosixPath

from sqlalchemy import select

from actkit._base.sessions import Recording, Session
from actkit._base.spool import PAGE
from actkit.corpus._changes import Known, Plan
from actkit.corpus._index import Index, load_records
from actkit.corpus._records import ORIGIN, Record, Slot, Stored, likely_file, slot_of
from actkit.corpus._schema import recordings, sessions
from actkit.corpus._staging import Arrival
from actkit.readers import Bundle


class Catalogue:
    """The sessions of one data set by key, by samples and by file, without a query for each.

    Attributes
    ----------
    files
        The stored file of each of the data set's recordings, by content hash, as the ingest began.
    other_datasets
        The other data sets that hold some samples, by content hash.
    revision
        The corpus's latest, as the ingest began.
    """

    def __init__(
        self, index: Index, dataset: str, is_withheld: Callable[[Recording, Session], bool]
    ) -> None:
        self._index, self._is_withheld = index, is_withheld
        self.files: dict[str, str] = {}
        self.other_datasets: dict[str, set[str]] = defaultdict(set)
        self.revision = 0
        # Sessions' ids by key, content hash or file. Stale ones do no harm, so none is taken out.
        self._names: dict[object, list[str]] = {}
        self._ids: dict[str, PurePosixPath | None] = {}
        self._read_from: dict[tuple[str, Slot], str] = {}
        self._committed: dict[str, Record] = {}
        self._sessions: dict[str, Stored | None] = {}
        self._changed: set[str] = set()
        own = recordings.c
        query = select(own.session, own.source, own.content_hash, own.path, own.facts)
        query = query.add_columns(*sessions.c["dataset", "subject", "key", "revision", "lapsed"])
        with index.reading() as connection:
            for row in connection.execute(query.join(sessions)):
                self._ids[row.session] = None
                self.revision = max(self.revision, row.revision)
                if row.dataset != dataset:
                    self.other_datasets[row.content_hash].add(row.dataset)
                    continue
                self.files[row.content_hash] = row.path
                origin = row.facts.get(ORIGIN)
                file = origin[0] if origin else likely_file(row.key, row.source)
                hashes = [row.content_hash, *(row.lapsed or ())]
                self._list(row.session, [*hashes, (row.subject, row.key), file])

    def has_read(self, bundle: Bundle) -> bool:
        """Say whether any stored recording came from one of a bundle's files."""
        return bool(self.files) and any(s.identity in self._names for s in bundle.sources)

    def load(self, arrivals: Iterable[Arrival]) -> None:
        """Read the stored sessions that some arrivals may match, in a few queries."""
        names = sorted(self._related(arrivals) - self._sessions.keys())
        if not names:
            return
        self._sessions |= dict.fromkeys(names)
        with self._index.reading() as connection:
            for first in range(0, len(names), PAGE):
                for record in load_records(connection, names[first : first + PAGE]):
                    self._committed[record.name] = record
                    self._sessions[record.name] = Stored.of(record, self._index.root)

    def known_to(self, arrivals: Sequence[Arrival]) -> Known:
        """Give all that bears on some arrivals, once they have been passed to `load`."""
        related = {name: self._sessions.get(name) for name in sorted(self._related(arrivals))}
        present = {name: stored for name, stored in related.items() if stored}
        return Known(present, self._read_from, self._ids, self._is_withheld)

    def update(self, plan: Plan, after: Mapping[str, Stored | None]) -> None:
        """Take in the sessions as a plan has left them. None is a session that has gone."""
        for change in plan.changes:
            self._read_from[change.home, slot_of(change.new)] = change.new.source
        for name, stored in after.items():
            before = self._sessions.get(name)
            if stored:
                hashes = [recording.summary.content_hash for recording in stored.bare.recordings]
                self._list(name, [*hashes, *stored.lapsed, (stored.bare.subject, stored.bare.key)])
                self._ids[name] = None
            elif before:
                self._ids[name] = before.folder
        self._sessions |= after
        self._changed |= after.keys()

    def take_updates(self) -> list[tuple[Record | None, Record]]:
        """Give each changed session's rows as they are in the index and as they are to be."""
        updates = []
        for name, stored in self._sessions.items():
            before = self._committed.get(name)
            if name in self._changed and stored:
                updates.append((before, stored.to_record()))
            elif name in self._changed and before:
                updates.append((before, before.emptied()))
        self._committed, self._sessions, self._changed = {}, {}, set()
        return [(before, after) for before, after in updates if before != after]

    def _list(self, name: str, keys: Iterable[object]) -> None:
        for key in keys:
            listed = self._names.setdefault(key, [name])
            if listed[-1] != name:
                listed.append(name)

    def _related(self, arrivals: Iterable[Arrival]) -> set[str]:
        keys: set[object] = set()
        for arrival in arrivals:
            session = arrival.session
            keys.update([(session.subject, key) for key in (session.key, *session.aliases)])
            keys.update([origin.file for origin in arrival.origins.values()])
            for recording in session.recordings:
                keys.add(recording.summary.content_hash)
                keys.add(likely_file(session.key, recording.source))
        return {name for key in keys & self._names.keys() for name in self._names[key]}
