"""Read all that can be read of a file or a zip member that is damaged or cut short.

`zipfile` refuses such an archive whole, so members are found and unpacked here.
"""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from actkit._base.errors import InputError
from actkit._base.names import count
from actkit.readers._log import Log
from actkit.readers._sources import MAX_PACKING_RATIO, RATIO_APPLIES_FROM_BYTES, UNREADABLE, Source

CHUNK_BYTES = 1 << 19
"""Read at a time. The arrays made from this much stay in the processor's cache."""

# A read that fails returns nothing, so the size of a step is the most that damage can cost.
_SALVAGE_STEP_BYTES = 256
_INFLATE_STEP_BYTES = 1 << 13  # small too because deflated data can grow a thousandfold

_LOCAL_HEADER = struct.Struct("<4s2xHH4xII4xHH")
_LOCAL_HEADER_MARK = b"PK\x03\x04"
_SIZE_FOLLOWS = 0x08  # a flag: the size and checksum come after the data
_MAX_MEMBERS = 100  # far more than a .gt3x has; it bounds the work on any other zip


def read_chunks(source: Source, log: Log) -> Iterator[bytes]:
    """Yield a file's bytes. If its gzip or zip breaks off, yield all before that, and warn."""
    n_read = 0
    try:
        with source.open() as file:
            while chunk := file.read(CHUNK_BYTES):
                n_read += len(chunk)
                yield chunk
    except InputError as error:
        rest = _salvage(source, n_read)
        if not (n_read or rest):
            raise
        kept = count(n_read + len(rest), "byte")
        log.warn(
            source,
            f"is damaged or cut short, and after {kept} {error.reason}",
            code="file-cut-short",
        )
        yield rest


def _salvage(source: Source, first: int) -> bytes:
    """Read the chunk that failed again in small steps, up to the damage."""
    pieces = []
    try:
        with source.open() as file:
            file.seek(first)
            for _ in range(CHUNK_BYTES // _SALVAGE_STEP_BYTES):
                pieces.append(file.read1(_SALVAGE_STEP_BYTES))  # type: ignore[attr-defined]
    except InputError:
        pass
    return b"".join(pieces)


def warn_of_damage(source: object, log: Log, n_lost: int, noun: str) -> None:
    """Warn of how much of a file was left out, if any."""
    if n_lost:
        log.warn(
            source,
            f"is damaged or cut short; left out {count(n_lost, noun)}",
            code="file-cut-short",
        )


@dataclass
class ZipMember:
    """A zip's member. After `chunks` ends, `is_intact` says whether it passed its checksum."""

    file: IO[bytes]
    start: int
    size: int
    method: int
    crc: int
    is_intact: bool = False

    def chunks(self) -> Iterator[bytes]:
        """Yield as much as can be unpacked."""
        crc, n_bytes = 0, 0
        for chunk in self._inflated_bytes() if self.method else self._stored_bytes():
            crc, n_bytes = zlib.crc32(chunk, crc), n_bytes + len(chunk)
            if n_bytes > max(RATIO_APPLIES_FROM_BYTES, MAX_PACKING_RATIO * self.size):
                return
            yield chunk
        self.is_intact = crc == self.crc

    def _stored_bytes(self, step: int = CHUNK_BYTES) -> Iterator[bytes]:
        for done in range(0, self.size, step):
            self.file.seek(self.start + done)
            yield self.file.read(min(step, self.size - done))

    def _inflated_bytes(self) -> Iterator[bytes]:
        inflater, held = zlib.decompressobj(-zlib.MAX_WBITS), bytearray()
        try:
            for packed in self._stored_bytes(_INFLATE_STEP_BYTES):
                held += inflater.decompress(packed)
                while len(held) >= CHUNK_BYTES:
                    yield bytes(held[:CHUNK_BYTES])
                    del held[:CHUNK_BYTES]
                if inflater.eof:
                    break
        except zlib.error:
            pass
        yield bytes(held)


@dataclass
class LooseMember:
    """A member that has been unpacked already, and so has no checksum to fail."""

    source: Source
    log: Log
    is_intact: bool = True

    def chunks(self) -> Iterator[bytes]:
        """Yield its bytes."""
        return read_chunks(self.source, self.log)


Member = ZipMember | LooseMember


def zip_members(file: IO[bytes]) -> dict[str, ZipMember]:
    """List the members by lower-case name, without their folders."""
    n_bytes = file.seek(0, 2)
    members: dict[str, ZipMember] = {}
    offset = 0
    # A cut file has lost its directory, but each member has a header of its own.
    while len(members) < _MAX_MEMBERS and (found := _member_at(file, offset, n_bytes)):
        name, member = found
        if name in members:
            break
        members[name], offset = member, member.start + member.size
    for entry in _central_directory(file):
        if found := _member_at(file, entry.header_offset, n_bytes):
            start = found[1].start
            size = min(entry.compress_size, n_bytes - start)
            members[_base_name(entry.filename)] = ZipMember(
                file, start, size, entry.compress_type, entry.CRC
            )
    return members


def _central_directory(file: IO[bytes]) -> list[zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.infolist()[:_MAX_MEMBERS]
    except (*UNREADABLE, ValueError, struct.error):
        return []


def _member_at(file: IO[bytes], offset: int, n_bytes: int) -> tuple[str, ZipMember] | None:
    if not 0 <= offset <= n_bytes - _LOCAL_HEADER.size:
        return None
    file.seek(offset)
    mark, flags, method, crc, size, n_name, n_extra = _LOCAL_HEADER.unpack(
        file.read(_LOCAL_HEADER.size)
    )
    if mark != _LOCAL_HEADER_MARK:
        return None
    start = offset + _LOCAL_HEADER.size + n_name + n_extra
    size = n_bytes - start if flags & _SIZE_FOLLOWS and not size else min(size, n_bytes - start)
    name = _base_name(file.read(n_name).decode(errors="replace"))
    return name, ZipMember(file, start, max(size, 0), method, crc)


def _base_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2].lower()
