"""Find the files under a path. Archives are read in place, so none can write anywhere."""

import gzip
import hashlib
import io
import lzma
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import filterfalse
from pathlib import Path, PurePosixPath
from typing import IO, Any

from actkit._base.errors import InputError
from actkit.readers._log import Log

GIB = 1 << 30
MAX_FILE_BYTES = 64 * GIB
MAX_UNPACKED_BYTES = 256 * GIB
MAX_PACKING_RATIO = 250  # sensor text packs about 5 to 1, and a device lying still about 100 to 1
RATIO_APPLIES_FROM_BYTES = 256 << 20
MAX_ARCHIVE_FILES = 1_000_000
MAX_NESTING = 3

_JUNK = ("__MACOSX", "Thumbs.db", "desktop.ini", "__pycache__")
_ENCRYPTED_FLAG = 0x1  # of a zip member
_CORPUS_INDEX = "index.sqlite"
# Where `actkit diary` keeps its work, and the files that it writes beside that for each person.
DIARY_FOLDER = ".actkit-diary"
DIARY_ENDINGS = (".html", "-timeline.csv", "-days.csv", "-minutes.csv", "-nights.csv")
UNREADABLE = (
    OSError,
    EOFError,
    NotImplementedError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
_SIGNATURE_BYTES = 48  # enough for the name of a .gt3x's first member


@dataclass(frozen=True)
class Source:
    """One file, on disk or in an archive.

    Attributes
    ----------
    path
        Where it is, starting with the name of the folder or archive that the user gave. An
        archive appears as a folder. A gzipped file appears without its ``.gz``.
    size
        Its bytes; for a gzipped file, before unpacking.
    location
        Its absolute place, which includes the folders above what the user gave.
    encoding
        That of its text, if the user gave it.
    is_converted
        Whether it opens as CSV made from something else, such as a sheet of a workbook.
    """

    path: PurePosixPath
    size: int
    location: PurePosixPath
    opener: Callable[[], IO[bytes]]
    gzipped: bool = False
    encoding: str | None = None
    is_converted: bool = False

    def __str__(self) -> str:
        text = f"{self.path}.gz" if self.gzipped else str(self.path)
        text = text.removesuffix(".csv") if self.is_converted else text
        return text.encode(errors="replace").decode()

    @cached_property
    def suffix(self) -> str:
        """The ending of its name, in lower case."""
        return ".csv" if self.is_converted else self.path.suffix.lower()

    @property
    def identity(self) -> str:
        """A key for its place, the same at each reading, that does not reveal the place."""
        return place_key(self.location)

    @cached_property
    def signature(self) -> bytes:
        """Its first few bytes, read once for all the binary formats that are told by them."""
        return self.head(_SIGNATURE_BYTES)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open it for reading. Faults of the disk or the archive become `InputError`."""
        with ExitStack() as stack:
            try:
                file = stack.enter_context(self.opener())
            except (*UNREADABLE, ValueError, RuntimeError) as error:
                raise InputError(self, f"cannot be opened: {_cause(error)}") from None
            if self.gzipped:
                file = stack.enter_context(gzip.GzipFile(fileobj=file))  # type: ignore[arg-type]
            yield io.BufferedReader(_Guarded(file, self))

    def head(self, n_bytes: int = 8192) -> bytes:
        """Read its first bytes, to tell its format; nothing if it cannot be read."""
        try:
            with self.open() if self.gzipped else self.opener() as file:
                return file.read(n_bytes)
        except (*UNREADABLE, ValueError, RuntimeError):
            return b""


def place_key(location: PurePosixPath) -> str:
    """Give the `Source.identity` of any file or folder."""
    return hashlib.sha256(os.fsencode(str(location))).hexdigest()[:16]


class _Guarded(io.RawIOBase):
    """Names the file in read errors, and stops a gzip stream that unpacks past the limits."""

    def __init__(self, file: IO[bytes], source: Source) -> None:
        self._file, self._source = file, source

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._guarded(self._file.seek, offset, whence)

    def readinto(self, buffer: Any) -> int:
        n_bytes = self._guarded(self._file.readinto, buffer)  # type: ignore[attr-defined]
        if self._source.gzipped:
            _check_size(self._source, self._file.tell(), self._source.size)
        return n_bytes

    def _guarded(self, call: Callable[..., int], *arguments: Any) -> int:
        try:
            return call(*arguments)
        except UNREADABLE as error:
            raise InputError(self._source, f"cannot be read: {_cause(error)}") from None


def find_sources(root: Path, log: Log, stack: ExitStack) -> Iterator[Source]:
    """List the files in a file, folder or zip, in name order. `stack` keeps archives open."""
    root = Path(os.path.abspath(root))  # noqa: PTH100  (resolving a link would change its name)
    n_above = len(root.parent.parts)
    for path in _walk(root, log, set()) if root.is_dir() else [root]:
        shown = PurePosixPath(*path.parts[n_above:])
        if not path.is_file():
            log.reject(shown, "is not a regular file, or is a broken link")
            continue
        location = PurePosixPath(path.as_posix())
        source = Source(shown, path.stat().st_size, location, partial(io.FileIO, str(path)))
        yield from _expand(source, source.size, 0, log, stack)


def cohort_files(number: int) -> tuple[str, str]:
    """Name the index and the table of a run of `actkit diary`. Past 1, they spare a user's own."""
    mark = "" if number == 1 else f".{number}"
    return f"index{mark}.html", f"cohort{mark}.csv"


def _is_junk(name: str) -> bool:
    return name in _JUNK or (name.startswith(".") and name not in (".", ".."))


def _walk(folder: Path, log: Log, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen or (folder / _CORPUS_INDEX).exists():
        return
    seen.add(folder.resolve())
    try:
        names = sorted(filterfalse(_is_junk, os.listdir(folder)), key=os.path.normcase)  # noqa: PTH208
    except OSError as error:
        log.reject(folder.name, f"cannot be listed: {_cause(error)}")
        return
    if (folder / DIARY_FOLDER).is_dir():  # its predictions must not come back as labels
        pages = [name.removesuffix(".html") for name in names if name.endswith(".html")]
        written = {page + ending for page in pages for ending in DIARY_ENDINGS}
        runs = map(cohort_files, range(1, len(pages) + 1))
        written |= {table for index, table in runs if index in names}
        names = [name for name in names if name not in written]
    for path in map(folder.joinpath, names):
        yield from _walk(path, log, seen) if path.is_dir() else [path]


def _expand(
    source: Source, packed_bytes: int, depth: int, log: Log, stack: ExitStack
) -> Iterator[Source]:
    try:
        _check_size(source, source.size, packed_bytes)
        if source.suffix == ".zip":
            yield from _members(source, depth, log, stack)
        elif source.suffix == ".gz":
            yield replace(source, path=source.path.with_suffix(""), gzipped=True)
        else:
            yield source
    except InputError as error:
        log.reject(error.source, error.reason)


def _members(source: Source, depth: int, log: Log, stack: ExitStack) -> Iterator[Source]:
    if depth >= MAX_NESTING:
        raise InputError(source, f"archives are nested more than {MAX_NESTING} deep")
    file = stack.enter_context(source.open())
    if depth:  # seeking within a packed member would unpack it again each time
        file, packed = stack.enter_context(tempfile.TemporaryFile()), file  # noqa: SIM115
        shutil.copyfileobj(packed, file)
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
    except (*UNREADABLE, ValueError) as error:
        raise InputError(source, f"is not a readable zip archive: {_cause(error)}") from None
    members = [member for member in archive.infolist() if member.filename[-1:] not in "/\\"]
    if len(members) > MAX_ARCHIVE_FILES:
        raise InputError(source, f"holds more than the limit of {MAX_ARCHIVE_FILES:,} files")
    _check_size(source, sum(m.file_size for m in members), source.size, MAX_UNPACKED_BYTES)
    for member in sorted(members, key=lambda member: member.filename):
        inner = PurePosixPath(member.filename.replace("\\", "/"))
        if inner.is_absolute() or ".." in inner.parts:
            log.reject(f"{source}/{inner}", "its path leads outside the archive")
        elif not any(map(_is_junk, inner.parts)):
            opener = partial(_open_member, archive, member)
            found = Source(source.path / inner, member.file_size, source.location / inner, opener)
            yield from _expand(found, member.compress_size, depth + 1, log, stack)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & _ENCRYPTED_FLAG:
        raise PermissionError("it needs a password")
    return archive.open(member)


def _check_size(source: Source, n_bytes: int, packed: int, limit: int = MAX_FILE_BYTES) -> None:
    if n_bytes > limit:
        raise InputError(source, f"its size is over the limit of {limit // GIB} GiB")
    if n_bytes > max(RATIO_APPLIES_FROM_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(
            source,
            f"it unpacks to more than the limit of {MAX_PACKING_RATIO} times its size; "
            "if it is a real recording, unpack it first",
        )


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
