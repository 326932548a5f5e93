"""Which values of a label file's subject, session, file or device column mean one recording."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from actkit._base.names import device_name, hyphenate, subject_key
from actkit._base.sessions import Session
from actkit.readers._contract import UNKNOWN
from actkit.readers._sources import Source

Words = tuple[str, ...]

_SIDES = {"l": "left", "left": "left", "r": "right", "right": "right"}
_SUFFIX = re.compile(r"(\.[a-z][a-z0-9]{1,6})?(\.gz)?$", re.IGNORECASE)
_SUBJECT_WORDS = {"sub", "subj", "subject", "participant", "user", "person", "id"}


@dataclass(frozen=True)
class Match:
    """The values that mean a recording. If it `is_by_number`, only their number says so."""

    values: frozenset[str] = frozenset()
    is_by_number: bool = False


@dataclass(frozen=True)
class Targets:
    """The files of each recording that a label file serves, and whether it is named after one."""

    files: Sequence[Sequence[Source]]
    is_named: bool = False


def match(
    role: str,
    title: str,
    values: Collection[str],
    session: Session,
    own: Sequence[Source],
    targets: Targets,
) -> Match | None:
    """Pick those of a column's values that mean a session; None if the column is not about that.

    `title` is the column's name, `values` has the cell of every row that is still in question, and
    `own` the session's files.
    """
    distinct = set(values) - {""}
    if not distinct:
        return None
    others = (
        [s for files in targets.files for s in files if s not in own]
        if len(targets.files) > 1
        else []
    )
    if role == "id" and _counts_rows(values, session, targets):
        return None
    if role == "name":  # of a person, or of anything else
        found = _subjects(distinct, session, own, others, is_id=True)
        return found if found.values or names_recordings(distinct, targets) else None
    if role in ("subject", "id"):
        found = _subjects(distinct, session, own, others, role == "id")
        is_anyone = session.subject == UNKNOWN and len(distinct) == 1 and not others
        return found if found.values or not is_anyone else None
    if role == "file":
        found = _files(distinct, session, own, others)
        suffixes = {PurePosixPath(value).suffix.lower() for value in distinct}
        is_foreign = len(distinct) == 1 and not others and own[0].suffix not in suffixes
        return found if found.values or not is_foreign else None  # such as the video that was coded
    if role == "session":
        return _sessions(title, distinct, session, own, others, targets.is_named)
    return _sides(distinct, session, own) if role == "side" else _devices(distinct, session, own)


def names_recordings(values: Collection[str], targets: Targets) -> bool:
    """Tell a column of owners by its values, at least half of which stand in files' paths."""
    distinct = {_words(value) for value in set(values)} - {()}
    if len(targets.files) < 2 or not 1 < len(distinct) <= 2 * len(targets.files):
        return False
    paths = [_words(str(source.path)) for files in targets.files for source in files[:1]]
    worded = (value for value in distinct if not all(map(str.isdigit, value)))
    return (
        sum(any(_contains(path, value) for path in paths) for value in worded) >= len(distinct) / 2
    )


def device_of(value: str, session: Session) -> str | None:
    """Find the device of a session that a cell names, by its name or by where it was worn."""
    if not hyphenate(value):
        return None
    if device_name(value) in session.devices:
        return device_name(value)
    worn = (
        r.device for r in session.recordings if hyphenate(r.placement or "") == hyphenate(value)
    )
    return next(worn, None)


def _subjects(
    values: set[str], session: Session, own: Sequence[Source], others: Sequence[Source], is_id: bool
) -> Match:
    subject = _words(session.subject)
    if same := {v for v in values if subject_key(v) == subject_key(session.subject)}:
        # One file may have both P07 and p7, who are two only if another recording is p7's.
        alike = {v for v in values - same if _words(v) == subject and v[0].isalpha()}
        named = "".join(f"-{hyphenate(str(source.path))}-" for source in others) if alike else ""
        return Match(frozenset(same | {v for v in alike if f"-{hyphenate(v)}-" not in named}))
    if same := {v for v in values if _words(v) == subject}:
        return Match(frozenset(same))
    names = _names(session, own)
    is_unknown = session.subject == UNKNOWN
    if is_unknown or is_id or any(_contains(name, subject) for name in names):
        worded = {v for v in values if not _is_number(_words(v)) or _words(v) in names[:2]}
        if found := _within(worded, names, others):
            return Match(found)
    numbered = (
        [name[:1] if name[0].isdigit() else name[:2] for name in names] if is_unknown else [subject]
    )
    # A bare number says more than that of "trial2", and a near name more than a far one.
    for name in sorted(numbered, key=len):
        if same := {v for v in values if _share_number(_words(v), name)}:
            return Match(frozenset(same), any(_words(v) != name for v in same))
    return Match()


def _counts_rows(values: Collection[str], session: Session, targets: Targets) -> bool:
    """Tell an ``ID`` that numbers the rows from one that numbers people."""
    numbers = {_words(value) for value in values}
    if len(numbers) < len(values) or not all(map(_is_number, numbers)):
        return False
    if _is_number(_words(session.subject)):
        return (
            targets.is_named
            and numbers == {(str(n + 1),) for n in range(len(numbers))}
            and len(numbers) > 1
        )
    if targets.is_named or (len(targets.files) == 1 and session.subject == UNKNOWN):
        return True
    named = {word for files in targets.files for word in _words(str(files[0].path))}
    n_named = sum(number[0] in named | set(_words(session.subject)) for number in numbers)
    return n_named <= len(numbers) / 2 and min(int(number[0]) for number in numbers) <= 1


def _sessions(
    title: str,
    values: set[str],
    session: Session,
    own: Sequence[Source],
    others: Sequence[Source],
    is_named: bool,
) -> Match | None:
    subject = _words(session.subject)
    names = _names(session, own)
    # A table's own session column adds to the name of its file.
    part = _without(names[0], names[1]) if _contains(names[0], names[1]) else ()
    if is_named:
        # The file's name has picked the recording, so the column can only pick a part of it.
        same = {v for v in values if _words(v) in (part, *names[:2])}
        return Match(frozenset(same)) if same or part else None
    worded = {value for value in values if not _is_number(_words(value))}
    if found := _within(worded, names, others):
        return Match(found)
    rests = [_undated(_without(name, subject)) for name in names]
    numbers = _session_numbers(title, rests)
    same = {v for v in values if numbers and _share_number(_words(v), (numbers[0],))}
    if len({_words(value) for value in same}) == 1:
        rivals = {(n,) for n in numbers[1:] if n in rests[0]} - {(numbers[0],)}
        return Match(frozenset(same), any(_words(value) in rivals for value in values))
    are_numbered = all(_words(value)[-1:] and _words(value)[-1].isdigit() for value in values)
    names_another = any(_contains(_words(str(s.path)), _words(v)) for s in others for v in worded)
    return Match() if part or names_another or (numbers and are_numbered) else None


def _session_numbers(title: str, names: list[Words]) -> list[str]:
    """List the numbers that may be a session's, the likeliest first.

    Under ``trial`` it is the one in ``trial2`` or ``t2``. Failing that, the last is likeliest.
    """
    kind, numbers = "".join(_words(title)), []
    for name in names:
        padded = ("", *name, "")
        for at in reversed(range(len(name))):
            before, word, after = padded[at : at + 3]
            if word.isdigit() and before and kind.startswith(before):
                return [word]
            if word.isdigit() and after != "hz":
                numbers.append(word)
    return numbers


def _files(
    values: set[str], session: Session, own: Sequence[Source], others: Sequence[Source]
) -> Match:
    paths = {value: _path(value) for value in values}
    same = set()
    for value, path in paths.items():
        depth = max(_shared_tail(path, source) for source in own)
        if not depth:
            continue
        # A path from another computer is known by its last part, if only it ends so.
        is_alone = sum(other[-1:] == path[-1:] for other in set(paths.values())) == 1
        if depth == len(path) or (
            (is_alone or depth > 1) and all(_shared_tail(path, s) < depth for s in others)
        ):
            same.add(value)
    named = {value for value in values if _words(value) == _words(session.name)}
    return Match(frozenset(same or named))


def _path(text: str) -> Words:
    parts = re.split(r"[/\\]+", text.casefold())
    return tuple(_SUFFIX.sub("", part) for part in parts if part not in ("", "."))


def _shared_tail(path: Words, source: Source) -> int:
    """Count the last parts of a path that are those of a file, or of its folder or archive."""
    whole = _path(str(source.location))
    tails = (
        n
        for place in (whole, whole[:-1])
        for n in range(1, len(path) + 1)
        if place[-n:] == path[-n:]
    )
    return max(tails, default=0)


def _devices(values: set[str], session: Session, own: Sequence[Source]) -> Match | None:
    names = _names(session, own)
    same = {v for v in values if any(_contains(name, _words(v)) for name in names)}
    # A table that names no device is taken for a phone's, so its own name counts for more.
    if len(session.devices) > 1 or not same:
        same |= {value for value in values if device_of(value, session)}
    if same:
        return Match(frozenset(same | {v for v in values if v.lower() in ("both", "all")} | {""}))
    return None


def _sides(values: set[str], session: Session, own: Sequence[Source]) -> Match | None:
    sides = {recording.side for recording in session.recordings if recording.side}
    sides = sides or {"left", "right"} & {word for name in _names(session, own) for word in name}
    if not sides or not any(value.lower() in _SIDES for value in values):
        return None
    other = {value for value in values if _SIDES.get(value.lower()) not in (None, *sides)}
    return Match(frozenset(values - other | {""}))


def _names(session: Session, own: Sequence[Source]) -> list[Words]:
    """List the words of a session's name, of its file's, and of each folder above."""
    path = own[0].path
    names = [session.name, path.stem, *path.parent.parts[::-1]]
    return [_words(name) or ("",) for name in names]


def _within(values: set[str], names: list[Words], others: Sequence[Source]) -> frozenset[str]:
    """Pick the longest values that stand in the nearest name, and are not another file's name."""
    taken = {_words(source.path.stem) for source in others} - set(names)
    for name in names:
        found = {v for v in values if _contains(name, _words(v)) and _words(v) not in taken}
        if found:
            longest = max(len(_words(value)) for value in found)
            return frozenset(value for value in found if len(_words(value)) == longest)
    return frozenset()


def _words(text: str) -> Words:
    """Split into runs of letters and numbers, so that ``P-07`` and ``p7`` are alike."""
    runs = re.findall(r"\d+|[^\W\d_]+", subject_key(text))
    return tuple(run.lstrip("0") or "0" for run in runs)


def _undated(name: Words) -> Words:
    """Drop a date and time, whose numbers are not those of a session."""
    dated = r"\b(\d{6,}|(19|20)\d\d( t)?( (t )?\d\d?){2,5}|\d\d? \d\d? (19|20)\d\d)\b"
    return tuple(re.sub(dated, "", " ".join(name)).split())


def _is_number(name: Words) -> bool:
    return len(name) == 1 and name[0].isdecimal()


def _share_number(one: Words, other: Words) -> bool:
    """Liken ``7`` and ``subject 7`` to ``P07``, but not ``C07``, who may be a control."""
    if not (
        0 < len(one) <= 2 and 0 < len(other) <= 2 and one[-1] == other[-1] and one[-1].isdigit()
    ):
        return False
    prefixes = [name[0] for name in (one, other) if len(name) == 2]
    if any(prefix.isdigit() for prefix in prefixes):
        return False
    return len(prefixes) < 2 or bool(_SUBJECT_WORDS.intersection(prefixes))


def _contains(name: Words, part: Words) -> bool:
    return bool(part) and _without(name, part) != name


def _without(name: Words, part: Words) -> Words:
    for at in range(len(name) - len(part) + 1):
        if name[at : at + len(part)] == part:
            return name[:at] + name[at + len(part) :]
    return name
