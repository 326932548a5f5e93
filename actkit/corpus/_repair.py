"""Put right what a check found. What cannot be used is set aside, and nothing is deleted."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from sqlite3 import IntegrityError

from actkit.corpus._index import INDEX, Index, all_records, load_records, put_records
from actkit.corpus._records import Record
from actkit.corpus._removals import RemovedSessions
from actkit.corpus._sidecars import SIDECAR, is_newer, read_sidecar
from actkit.corpus._store import STORE
from actkit.corpus._writer import Writer, write_sidecar

SET_ASIDE = "set-aside"
"""Where a repair moves files that it cannot use."""


class NamedFiles:
    """The files that the index names. A disk may list ``S1`` for what was written as ``s1``."""

    def __init__(self, root: Path, records: list[Record]) -> None:
        self._root = root
        self._names = {str(record.folder / SIDECAR) for record in records}
        self._names |= {row["path"] for record in records for row in record.recordings}
        self._folded = {name.lower(): name for name in self._names}

    def __contains__(self, listed: str) -> bool:
        if listed in self._names:
            return True
        named = self._folded.get(listed.lower())
        with suppress(OSError):
            return named is not None and (self._root / named).samefile(self._root / listed)
        return False

    def empty_place_of(self, listed: str) -> Path | None:
        """Find where a file belongs that was copied from a disk that ignores letter case."""
        named = self._folded.get(listed.lower())
        return self._root / named if named and not (self._root / named).exists() else None


def rebuild(index: Index) -> None:
    """Make the index beside the old one, so that a crash here loses nothing."""
    root = index.root
    draft = Index(root, f"{INDEX}.partial")
    for path in root.glob(f"{draft.path.name}*"):
        path.unlink()
    _take_in(draft, sorted((root / STORE).glob(f"*/*/*/{SIDECAR}")))
    for name in (f"{INDEX}-journal", INDEX):
        _set_aside(root, name)
    draft.path.replace(index.path)


def mend(index: Index, altered: list[str], orphaned: list[str]) -> None:
    """Keep the newer of each session's two copies, and clear the store of what is not its own."""
    root, writer = index.root, Writer(index)
    writer.recover()
    sidecars = [root / name for name in altered + orphaned if name.endswith(SIDECAR)]
    removals = RemovedSessions(root)
    _forget(index, removals)
    _take_in(index, sidecars, removals)
    records = all_records(index)
    named = NamedFiles(root, records)
    for name in altered:
        if not name.endswith(SIDECAR):
            _set_aside(root, name)
    for name in orphaned:
        if place := named.empty_place_of(name):
            place.parent.mkdir(parents=True, exist_ok=True)
            (root / name).replace(place)
        elif name not in named:
            _set_aside(root, name)
    for record in records:
        if read_sidecar(root / record.folder / SIDECAR) != record:
            _set_aside(root, str(record.folder / SIDECAR))
            write_sidecar(root, record)
    writer.recover()


def _forget(index: Index, removals: RemovedSessions) -> None:
    """Take out of an old index the sessions that have been removed from the store since."""
    for record in all_records(index):
        if record in removals and read_sidecar(index.root / record.folder / SIDECAR) != record:
            with index.writing() as connection:
                put_records(connection, [record.emptied()])


def _take_in(
    index: Index, sidecars: Iterable[Path], removals: RemovedSessions | None = None
) -> None:
    """Index the copies that are sound, lie where their session belongs, and are the newer."""
    root, found = index.root, []
    for path in sidecars:
        copy = read_sidecar(path)
        if not copy or (removals and copy in removals):
            continue
        if str(path.parent).lower() == str(root / copy.folder).lower():
            found.append(copy)
    with index.writing() as connection:
        for copy in sorted(found, key=lambda copy: -copy.revision):
            indexed = next(iter(load_records(connection, [copy.name])), None)
            if is_newer(copy, indexed, root):
                with suppress(IntegrityError), connection.begin_nested():
                    put_records(connection, [copy])


def _set_aside(root: Path, name: str) -> None:
    if (root / name).exists():
        places = (root / SET_ASIDE / str(number) / name for number in count(1))
        place = next(place for place in places if not place.exists())
        place.parent.mkdir(parents=True, exist_ok=True)
        (root / name).replace(place)
