"""For formats whose session is a folder: what the names and first lines there say."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePosixPath

from actkit._base.names import hyphenate
from actkit.readers._contract import UNKNOWN, Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source

_SUBJECT = re.compile(r"(s|p|u|sub|subject|participant|user)[ _-]?\d+", re.IGNORECASE)
_SIDE = re.compile(r"(?:wrist-)?(left|right|l|r)(?:-?(?:wrist|hand|arm))?")


def by_folder(sources: Iterable[Source]) -> dict[PurePosixPath, list[Source]]:
    """Group files by the folder or archive that they are in."""
    folders = defaultdict(list)
    for source in sources:
        folders[source.location.parent].append(source)
    return folders


def folder_name(folder: PurePosixPath) -> str:
    """Name a folder, the same whether it is zipped or not."""
    return clean_name(folder.name.removesuffix(".zip")) or UNKNOWN


def clean_name(text: str) -> str:
    """Spell accents as they are typed, not as macOS saves them, and replace stray bytes."""
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def ascii_head(source: Source) -> str:
    """Give the ASCII in a file's first lines, which is the same in UTF-8 and UTF-16."""
    return source.head(4096).replace(b"\0", b"").decode("ascii", "ignore")


def side_named(text: str) -> str | None:
    """Read ``left`` or ``right`` from a name such as ``L`` or ``right_wrist``."""
    found = _SIDE.fullmatch(hyphenate(text))
    return {"l": "left", "r": "right"}[found[1][0]] if found else None


def subject_of(folder: PurePosixPath, hints: Hints, source: object, log: Log) -> str:
    """Take the hint, or a folder nearby named like ``s01``, or else warn and take this one."""
    names = [folder_name(near) for near in (folder, *folder.parents[:2])]
    if subject := hints.subject or next(filter(_SUBJECT.fullmatch, names), None):
        return subject
    log.warn(
        source,
        "names no subject, so its folder's name stands for one; give subject= (--subject) if "
        "several folders are of one person",
        code="subject-from-folder",
    )
    return names[0]
