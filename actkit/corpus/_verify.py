"""Check the store against the index, and repair either. A repair deletes nothing."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from sqlite3 import IntegrityError
from typing import Any

import pandas as pd

from actkit._base.errors import CorpusError
from actkit._base.html import card
from actkit._base.names import count
from actkit._base.parallel import parallel_map
from actkit._base.samples import summarise
from actkit.corpus._index import INDEX, Index, all_records, load_records, put_records
from actkit.corpus._records import Record, Row, stored_recording
from actkit.corpus._removals import RemovedSessions
from actkit.corpus._sidecars import SIDECAR, is_newer, read_sidecar
from actkit.corpus._store import STORE
from actkit.corpus._writer import Writer, unsettled_folders, write_lock, write_sidecar

_SET_ASIDE = "set-aside"  # where a repair moves files that it cannot use


@dataclass(frozen=True)
class Problem:
    """One fault: its `kind` (missing, altered, orphaned or index), the file and what it means."""

    kind: str
    source: str
    reason: str


@dataclass(frozen=True, repr=False)
class Verification:
    """What `actkit.Corpus.verify` found.

    Attributes
    ----------
    checked
        How many recordings were read and hashed.
    problems
        The faults that remain. Each has a ``kind``, a ``source`` and a ``reason``.
    repaired
        The faults that a repair put right.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
    >>> next(corpus.path.rglob("*.parquet")).unlink()
    >>> found = corpus.verify()
    >>> found.ok, [problem.kind for problem in found.problems]
    (False, ['missing'])
    """

    checked: int
    problems: list[Problem]
    repaired: list[Problem]

    @property
    def ok(self) -> bool:
        """Whether no fault remains."""
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values.

        Returns
        -------
        dict
            Ready for JSON.
        """
        return {"ok": self.ok, **asdict(self)}

    def _headline(self) -> str:
        found = count(len(self.problems), "problem")
        return (
            f"Checked {count(self.checked, 'recording')}: {found}, {len(self.repaired):,} repaired"
        )

    def _rows(self) -> list[tuple[str, str, str]]:
        repaired = [(f"repaired {p.kind}", p.source, "") for p in self.repaired]
        return repaired + [(p.kind, p.source, p.reason) for p in self.problems]

    def __repr__(self) -> str:
        lines = ["  " + ": ".join(filter(None, row)) for row in self._rows()]
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        return card(
            self._headline(), pd.DataFrame(self._rows(), columns=["kind", "source", "reason"])
        )


def verify(index: Index, repair: bool, workers: int | None) -> Verification:
    """Check a corpus and, if asked, repair what can be repaired."""
    if not index.path.exists() and not (index.root / STORE).exists():
        raise CorpusError(f"there is no corpus at {index.root}")
    index.refuse_newer_format()
    with write_lock(index.root, needed=repair):
        n_checked, found = _check(index, workers)
        if not (repair and found):
            return Verification(n_checked, found, [])
        if found[0].kind == "index":
            _rebuild_index(index)
            found += _check(index, workers)[1]
        altered, orphaned = (
            [p.source for p in found if p.kind == kind] for kind in ("altered", "orphaned")
        )
        _repair(index, altered, orphaned)
        n_checked, left = _check(index, workers)
    sources_left = {problem.source for problem in left}
    return Verification(n_checked, left, [p for p in found if p.source not in sources_left])


def _check(index: Index, workers: int | None) -> tuple[int, list[Problem]]:
    root = index.root
    try:
        records = all_records(index)
    except (CorpusError, ValueError):
        state = "is damaged" if index.path.exists() else "is missing"
        return 0, [Problem("index", INDEX, f"{state}; a repair rebuilds it from the store")]
    rows = [row for record in records for row in record.recordings]
    checks = parallel_map(partial(_check_file, root), rows, workers=workers, label="Verifying")
    problems = [problem for problem in checks if problem]
    # What a crash left half done is no fault: the next writer settles it.
    unsettled = {str(folder).lower() for folder in unsettled_folders(root)}
    for record in records:
        if str(record.folder).lower() not in unsettled:
            problems += _check_sidecar(root, record)
    named = _IndexedFiles(root, records)
    for path in _files(root):
        if str(path) not in named and "/".join(path.parts[:4]).lower() not in unsettled:
            reason = (
                f"the index does not name it; a repair takes it in or moves it to {_SET_ASIDE}/"
            )
            problems.append(Problem("orphaned", str(path), reason))
    return len(rows), problems


def _check_sidecar(root: Path, record: Record) -> Iterator[Problem]:
    name = str(record.folder / SIDECAR)
    copy = read_sidecar(root / name)
    if copy and is_newer(copy, record, root):
        yield Problem("altered", name, "is newer than the index; a repair takes its changes in")
    elif copy != record:
        kind = "altered" if (root / name).exists() else "missing"
        yield Problem(kind, name, "a repair writes it again from the index")


def _files(root: Path) -> Iterator[PurePosixPath]:
    for path in sorted((root / STORE).rglob("*")):
        if path.is_file() and not path.name.startswith("."):  # such as a file manager's
            yield PurePosixPath(path.relative_to(root).as_posix())


def _check_file(root: Path, row: Row) -> Problem | None:
    remedy = f"ingest {row['source']} again, or remove the recording {row['recording']}"
    if not (root / row["path"]).exists():
        return Problem("missing", row["path"], remedy)
    with suppress(CorpusError, ValueError):
        samples = stored_recording(root, row).samples
        if summarise(samples).content_hash == row["content_hash"]:
            return None
    return Problem(
        "altered", row["path"], f"its samples are not those ingested; repair, then {remedy}"
    )


class _IndexedFiles:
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

    def missing_file_for(self, listed: str) -> Path | None:
        """Find where a file belongs that was copied from a disk that ignores letter case."""
        named = self._folded.get(listed.lower())
        return self._root / named if named and not (self._root / named).exists() else None


def _rebuild_index(index: Index) -> None:
    """Make the index beside the old one, so that a crash here loses nothing."""
    root = index.root
    draft = Index(root, f"{INDEX}.partial")
    for path in root.glob(f"{draft.path.name}*"):
        path.unlink()
    _index_sidecars(draft, sorted((root / STORE).glob(f"*/*/*/{SIDECAR}")))
    for name in (f"{INDEX}-journal", INDEX):
        _set_aside(root, name)
    draft.path.replace(index.path)


def _repair(index: Index, altered: list[str], orphaned: list[str]) -> None:
    """Keep the newer of each session's two copies, and set aside files that do not belong."""
    root, writer = index.root, Writer(index)
    writer.recover()
    sidecars = [root / name for name in altered + orphaned if name.endswith(SIDECAR)]
    removals = RemovedSessions(root)
    _apply_removals(index, removals)
    _index_sidecars(index, sidecars, removals)
    records = all_records(index)
    named = _IndexedFiles(root, records)
    for name in altered:
        if not name.endswith(SIDECAR):
            _set_aside(root, name)
    for name in orphaned:
        if place := named.missing_file_for(name):
            place.parent.mkdir(parents=True, exist_ok=True)
            (root / name).replace(place)
        elif name not in named:
            _set_aside(root, name)
    for record in records:
        if read_sidecar(root / record.folder / SIDECAR) != record:
            _set_aside(root, str(record.folder / SIDECAR))
            write_sidecar(root, record)
    writer.recover()


def _apply_removals(index: Index, removals: RemovedSessions) -> None:
    """Take out of an old index the sessions that have been removed from the store since."""
    for record in all_records(index):
        if record in removals and read_sidecar(index.root / record.folder / SIDECAR) != record:
            with index.writing() as connection:
                put_records(connection, [record.emptied()])


def _index_sidecars(
    index: Index, sidecars: Iterable[Path], removals: RemovedSessions | None = None
) -> None:
    """Index each sidecar that is readable, in its session's folder, and newer than the index."""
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
        places = (root / _SET_ASIDE / str(number) / name for number in itertools.count(1))
        place = next(place for place in places if not place.exists())
        place.parent.mkdir(parents=True, exist_ok=True)
        (root / name).replace(place)
