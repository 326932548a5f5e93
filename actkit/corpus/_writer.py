"""Change a corpus so that a crash at any moment leaves only whole sessions.

The index is the truth. New files are written to ``staging/`` and moved into the store before the
transaction that names them; files are deleted only after the transaction that forgets them. A
journal lists the sessions under change, so that the next writer can settle what a crash left.
"""

import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath

from filelock import FileLock

from actkit._base.errors import CorpusError, UsageError
from actkit._base.files import flush_to_disk
from actkit._base.sessions import Recording
from actkit.corpus import _format1
from actkit.corpus._index import Index, load_records, put_records
from actkit.corpus._records import Record, within_store
from actkit.corpus._removals import RemovedSessions, note_removed_sessions
from actkit.corpus._sidecars import SIDECAR, is_newer, read_sidecar, sidecar_bytes
from actkit.corpus._store import STAGING, STORE, staging_path, write_parquet

_JOURNAL = "journal.jsonl"
_LOCK = "write.lock"


@contextmanager
def open_writer(index: Index) -> Iterator["Writer"]:
    """Wait for other writers to finish, then give the only one."""
    with index.reading():  # a newer format is refused before anything is touched
        pass
    with write_lock(index.root):
        writer = Writer(index)
        writer.recover()
        (index.root / STAGING).mkdir()
        try:
            yield writer
        except BaseException:
            with suppress(OSError, CorpusError):  # else it is left to the next writer
                writer.recover()
            raise
        writer.clear_staging()


@contextmanager
def write_lock(root: Path, needed: bool = True) -> Iterator[None]:
    """Keep writers out. If it is not `needed`, a corpus that is read-only goes without."""
    try:
        with ExitStack() as stack:
            if needed or os.access(root, os.W_OK):
                root.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(root / _LOCK))
            yield
    except OSError as error:
        raise CorpusError(f"cannot write to {root}: {error.strerror or error}") from error


def unsettled_folders(root: Path) -> dict[PurePosixPath, str]:
    """List the folders and ids of the sessions that a writer was changing when it stopped."""
    journal = root / STAGING / _JOURNAL
    lines = journal.read_text("ascii").splitlines(keepends=True) if journal.exists() else []
    # Files move only once the journal is whole, so a line that is cut off can be ignored.
    entries = [json.loads(line) for line in lines if line.endswith("\n")]
    folders = (e[0] if len(e) == 2 else _format1.journalled_folder(e) for e in entries)
    return {PurePosixPath(within_store(f)): e[-1] for f, e in zip(folders, entries, strict=True)}


def refuse_store_folder(root: Path, path: Path) -> None:
    """Refuse to put a user's output in a folder that a writer or a repair clears."""
    for name in (STORE, STAGING):
        if path.is_relative_to((root / name).resolve()):
            raise UsageError(f"{root / name} belongs to the corpus; name a folder outside it")


def stage(root: Path, recording: Recording) -> Path:
    """Write a recording's file for the writer, through to the disk."""
    path = staging_path(root)
    write_parquet(path, recording)
    flush_to_disk([path])
    return path


class Writer:
    """The one writer of a corpus."""

    def __init__(self, index: Index) -> None:
        self.root, self._index = index.root, index
        self._staging = self.root / STAGING

    def restore(self, path: str, recording: Recording) -> bool:
        """Write a file that the index names, if it is missing, and say whether it was."""
        file = self.root / within_store(path)
        if file.exists():
            return False
        file.parent.mkdir(parents=True, exist_ok=True)
        stage(self.root, recording).replace(file)
        return True

    def commit(
        self, updates: Sequence[tuple[Record | None, Record]], staged: Mapping[str, Path]
    ) -> None:
        """Put sessions in place of what they were, all or none.

        `staged` gives the new files by the path that each is to have in the store.
        """
        if not updates:
            return
        for before, after in updates:
            self._refuse_if_behind(before, after)
        records = [after.revised() for _, after in updates]
        with self._index.writing() as connection:
            put_records(connection, records)
            self._write_journal(records)
            for path in (path for record in records for path in _paths(record) & staged.keys()):
                _move(staged[path], f"{self.root}/{path}")
        note_removed_sessions(self.root, records)
        for (before, _), record in zip(updates, records, strict=True):
            if before and _paths(before) - _paths(record):
                settle(self.root, record.folder, record)
            else:
                write_sidecar(self.root, record)
        (self._staging / _JOURNAL).unlink(missing_ok=True)

    def recover(self) -> None:
        """Settle the sessions that the journal names, and clear the staging folder."""
        with self._index.writing() as connection:
            for folder, name in unsettled_folders(self.root).items():
                records = load_records(connection, [name])
                settle(self.root, folder, next((r for r in records if r.folder == folder), None))
        self.clear_staging()

    def clear_staging(self) -> None:
        """Delete the files that were staged and not needed."""
        if self._staging.exists():
            shutil.rmtree(self._staging)

    def _write_journal(self, records: Sequence[Record]) -> None:
        with (self._staging / _JOURNAL).open("w", encoding="ascii") as journal:
            for record in records:
                journal.write(json.dumps([str(record.folder), record.name]) + "\n")
            journal.flush()
            os.fsync(journal.fileno())

    def _refuse_if_behind(self, before: Record | None, after: Record) -> None:
        path = f"{self.root}/{after.session['folder']}/{SIDECAR}"
        copy = os.access(path, os.F_OK) and read_sidecar(Path(path), check=False)
        if copy and is_newer(copy, before, self.root) and copy not in RemovedSessions(self.root):
            raise CorpusError(
                f"{self.root}: the store has changes to {after.name} that the index lacks, as "
                "if that were from a backup; `actkit verify --repair` takes them in"
            )


def _paths(record: Record) -> set[str]:
    return {row["path"] for row in record.recordings}


def write_sidecar(root: Path, record: Record) -> None:
    """Put a copy of a session's rows in its folder, whole or not at all."""

    def write(path: str) -> None:
        with open(path, "wb") as file:  # noqa: PTH123
            file.write(sidecar_bytes(record))

    draft = f"{root}/{STAGING}/{SIDECAR}"
    _making_folders(write, draft)
    _move(draft, f"{root}/{record.folder}/{SIDECAR}")


def _move(file: Path | str, place: str) -> None:
    _making_folders(partial(os.replace, file), place)


def _making_folders(write: Callable[[str], object], path: str) -> None:
    """Make a file's folders only if they are lacking. Paths are strings, which are quicker."""
    try:
        write(path)
    except FileNotFoundError:
        with suppress(FileExistsError):
            _making_folders(os.mkdir, os.path.dirname(path))  # noqa: PTH120
        write(path)


def settle(root: Path, folder: PurePosixPath, record: Record | None) -> None:
    """Make a session's folder agree with its rows. The sidecar never names a deleted file."""
    rows = record.recordings if record else []
    if record and rows:
        write_sidecar(root, record)
    else:
        _remove(root, root / folder / SIDECAR)
    named = {root / row["path"] for row in rows}
    for path in list((root / folder).glob("device=*/sensor=*/*.parquet")):
        if path not in named:
            _remove(root, path)


def _remove(root: Path, path: Path) -> None:
    """Delete a file, and the folders that this leaves empty."""
    path.unlink(missing_ok=True)
    with suppress(OSError):
        for folder in path.relative_to(root).parents[:-2]:
            with suppress(FileNotFoundError):
                (root / folder).rmdir()
