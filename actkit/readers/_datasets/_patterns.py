"""Path patterns such as ``{subject}/{activity}/{device}.csv``."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from actkit._base.errors import UsageError
from actkit._base.names import check_name
from actkit.readers._folders import clean_name

FIELDS = ("subject", "session", "activity", "device", "sensor", "side", "placement")
_WITHIN_SESSION = ("device", "sensor", "side", "placement")
_TOKEN = re.compile(r"\{(\w*)(?::((?:[^{}]|\{[\d,]+\})+))?\}|\*\*/|\*|[{}]|[^{}*]+")


@dataclass(frozen=True)
class Match:
    """The fields parsed from a file's path.

    Attributes
    ----------
    fields
        The text in place of each ``{field}``.
    root
        The folder above the part that matched.
    session
        The texts that the files of one session have in common, wildcards included.
    """

    fields: dict[str, str]
    root: PurePosixPath
    session: tuple[str, ...]


class PathPattern:
    """Matches the end of a path, whole names at a time and in any letter case.

    ``{field}`` and ``*`` stand for part of a name, ``{field:regex}`` for what the regular
    expression allows, and ``**/`` for any number of folders. ``{_}`` is a field that says nothing,
    so files that differ in it alone are one session.

    `ending` is the fixed text, in lower case, with which every path that matches must end.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.ending = re.split(r"[{}*/\\]", text)[-1].removesuffix(".gz").lower()
        groups: list[str] = []
        body = "".join(_translate(token, groups) for token in _TOKEN.finditer(text.lstrip("/")))
        try:
            self._regex = re.compile(f"(?<![^/]){body}$", re.IGNORECASE)
        except re.error as error:
            raise UsageError(f"path {text!r} has a bad regular expression: {error.msg}") from None

    def match(self, location: PurePosixPath, below: PurePosixPath | None = None) -> Match | None:
        """Parse a file's path. No field is taken from the folder `below`, or those above it."""
        if below is not None and below not in location.parents:
            return None
        path = str(location).removesuffix(".gz")
        if not (found := self._regex.search(path, 0 if below is None else len(str(below)))):
            return None
        texts = {name: clean_name(text or "") for name, text in found.groupdict().items()}
        return Match(
            fields={name: text for name, text in texts.items() if name in FIELDS},
            root=PurePosixPath(path[: found.start()]),
            session=tuple(
                text.strip("/")
                for name, text in texts.items()
                if text and name not in ("subject", *_WITHIN_SESSION)
            ),
        )


def _translate(token: re.Match[str], groups: list[str]) -> str:
    if token[0] in ("{", "}"):
        raise UsageError(f"path {token.string!r} has an unpaired {token[0]!r}")
    if token[0][0] not in "{*":
        return re.escape(token[0].replace("\\", "/").removesuffix(".gz"))
    if token[1] == "_":
        return f"(?:{token[2] or '[^/]+?'})"
    name = check_name("path field", token[1], FIELDS) if token[0][0] == "{" else f"any{len(groups)}"
    if name in groups:
        return f"(?P={name})"
    groups.append(name)
    wildcards = {"*": "[^/]*?", "**/": "(?:[^/]+/)*"}
    return f"(?P<{name}>{wildcards.get(token[0]) or token[2] or '[^/]+?'})"
