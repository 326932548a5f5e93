"""What has been removed, so that neither a backup nor another ingest brings it back.

The lists lie beside the index and the store, as either may be the old one. They hold hashes, and so
name nobody.
"""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from actkit._base.files import flush_to_disk
from actkit._base.sessions import Label, Recording
from actkit.corpus._records import Record

_LIST = "removed.txt"
_WITHHELD = "withheld.txt"


def note_removals(root: Path, records: Iterable[Record]) -> None:
    """Add the sessions that are left with no recording."""
    lines = [
        f"\n{_hash(record.folder)} {record.revision}" for record in records if not record.recordings
    ]
    if lines:
        with (root / _LIST).open("a", encoding="ascii") as file:
            file.writelines(lines)


class Removals:
    """The sessions that have been removed since the revision that they have."""

    def __init__(self, root: Path) -> None:
        self._revisions: dict[bytes, int] = {}
        for line in (root / _LIST).read_bytes().splitlines() if (root / _LIST).exists() else ():
            with suppress(ValueError):  # a line may be cut off
                name, revision = line.split()
                self._revisions[name] = int(revision)

    def __contains__(self, record: Record) -> bool:
        return record.revision < self._revisions.get(_hash(record.folder).encode(), 0)


def removal_mark(recording: Recording, labels: Iterable[Label]) -> str:
    """Know a recording by its samples and its files' activities. With others, it is welcome."""
    activities = sorted({str(label.activity) for label in labels})
    return _hash(ascii([recording.summary.content_hash, activities]))


def read_withheld(root: Path, dataset: str) -> set[str]:
    """Give the `removal_mark` of each recording that was removed from a data set by activity."""
    prefix = f"{_hash(dataset)} "
    return {line.removeprefix(prefix) for line in _withheld_lines(root) if line.startswith(prefix)}


def write_withheld(root: Path, dataset: str, marks: set[str]) -> None:
    """Put some marks in place of those that a data set had. Hold the write lock first."""
    prefix, lines = f"{_hash(dataset)} ", _withheld_lines(root)
    wanted = {line for line in lines if not line.startswith(prefix)} | {prefix + m for m in marks}
    if wanted != lines:
        draft = root / f"{_WITHHELD}.partial"
        draft.write_text("".join(f"{line}\n" for line in sorted(wanted)), "utf-8")
        flush_to_disk([draft])
        draft.replace(root / _WITHHELD)


def _withheld_lines(root: Path) -> set[str]:
    path = root / _WITHHELD
    return set(path.read_text("utf-8", "replace").splitlines()) if path.exists() else set()


def _hash(value: object) -> str:
    return hashlib.sha256(str(value).encode()).hexdigest()[:16]
