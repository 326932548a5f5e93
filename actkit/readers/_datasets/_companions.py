"""Find and read a data set's label file, even when only some of its recordings are given."""

import io
from collections.abc import Iterable
from functools import partial
from pathlib import Path, PurePosixPath

from actkit._base.errors import InputError
from actkit.readers._sources import Source

_MAX_BYTES = 4 << 20  # HAPT's, the largest, has 22 kB


def find_companion(place: PurePosixPath, given: Iterable[Source]) -> Source | None:
    """Find a file among those given, gzipped or in any letter case, or else on the disk."""
    for source in given:
        if (
            source.path.name.lower() == place.name.lower()
            and source.location.parent == place.parent
        ):
            return source
    path = Path(place)
    if not path.is_file():
        return None
    return Source(PurePosixPath(place.name), path.stat().st_size, place, partial(io.FileIO, path))


def numbered_lines(source: Source) -> list[tuple[int, str]]:
    """Read a small text file's lines that are not blank, numbered from 1."""
    with source.open() as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise InputError(source, "is too large to be this data set's file of labels")
    lines = data.decode("utf-8-sig", errors="replace").splitlines()
    return [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
