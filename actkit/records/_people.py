"""Decide whose each session is, from what its files say and where they lie."""

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from actkit._base.names import hyphenate
from actkit._base.sessions import MOTION_SENSORS, Recording, Session
from actkit.features import device_site, site_of
from actkit.readers import UNKNOWN
from actkit.records._joining import MINUTE_NS, SEAM_NS, Marks, is_copy, marks_of

# A logger that comes back to a person is charged within days. After longer, it has been reissued.
_LONGEST_PAUSE_NS = 7 * 24 * 60 * MINUTE_NS
_OPENING_ROWS = 100
_LEAST_FILLED = 0.9  # of the time to the next file, if a logger only paused to write one


class Outline(NamedTuple):
    """What tells whose a session is. It is small, so that a whole cohort's fit in memory.

    Attributes
    ----------
    bundle, number
        Which files it came from, and which of their sessions it is.
    is_named
        Whether `subject` was stated. A folder's name is only a guess, as it may be a site's.
    kind
        The device, and where it was worn.
    start_ns, end_ns
        By the wall clock. Both are 0 without one.
    opening
        A digest of the first samples, by which a file is known after it has grown.
    marks
        Only where no subject is stated. They tell a second download from a second person.
    """

    bundle: int
    number: int
    dataset: str
    subject: str
    is_named: bool
    name: str
    place: str
    kind: str
    serial: str
    start_ns: int
    end_ns: int
    content_hash: str
    opening: str
    marks: Marks


class Person(NamedTuple):
    """One person's sessions, any doubt that they are one person's, and whether others came too."""

    name: str
    outlines: list[Outline]
    doubt: str = ""
    is_alone: bool = False


def outline_of(
    session: Session, key: tuple[int, int], place: str = "", is_from_path: bool = False
) -> Outline:
    """Outline a session whose first file is at `place`. Its marks are left for `with_marks`."""
    first = min(session.recordings, key=lambda one: one.sensor not in MOTION_SENSORS)
    path = PurePosixPath(place or first.source)
    serial, words = first.facts.get("serial", ""), hyphenate(path.stem)
    is_guess = session.subject in (UNKNOWN, serial)  # an ActiGraph's default is its serial number
    is_guess |= is_from_path and hyphenate(session.subject) not in words
    site = site_of(words, first.placement) or device_site(session, first.device)
    side = first.side or "".join(re.findall(r"\b(?:left|right)\b", words))
    start_ns = session.origin_ns or 0
    return Outline(
        *key,
        session.dataset,
        session.subject,
        not is_guess,
        session.name,
        str(path),
        f"{first.device} {site} {side}",
        serial,
        start_ns,
        start_ns + session.duration_ns if start_ns else 0,
        first.summary.content_hash,
        _opening(first),
        {},
    )


def _opening(recording: Recording) -> str:
    """Digest only how the first values rank, which no clock, unit or calibration changes."""
    values = recording.samples.block(0).values
    changes = np.flatnonzero((values[1:] != values[:-1]).any(axis=1))  # a logger may begin idle
    ranks = np.argsort(values[changes[:_OPENING_ROWS]], axis=0, kind="stable")
    return hashlib.sha256(ranks.tobytes()).hexdigest()[:16]


def with_marks(outline: Outline, session: Session) -> Outline:
    """Read a session's marks, if they could bear on whose it is."""
    moving = [one for one in session.recordings if one.sensor in MOTION_SENSORS]
    if outline.is_named or not outline.start_ns or not moving:
        return outline
    return outline._replace(marks=marks_of(session, moving[0]))


def outlines_of(sessions: Sequence[Session]) -> list[Outline]:
    """Outline sessions that were read already, each as a bundle of its own."""
    outlines = (outline_of(session, (at, 0)) for at, session in enumerate(sessions))
    return list(map(with_marks, outlines, sessions) if len(sessions) > 1 else outlines)


def record_positions(sessions: Sequence[Session]) -> Iterator[list[int]]:
    """Yield the positions of the sessions that make up each record."""
    for person in people_among(outlines_of(sessions)):
        dated = [one.bundle for one in person.outlines if one.start_ns]
        yield from [dated] if dated else []
        yield from ([one.bundle] for one in person.outlines if not one.start_ns)


def people_among(outlines: Sequence[Outline]) -> list[Person]:
    """Group sessions by their subject or, where none is stated, by their files."""
    groups = defaultdict(list)
    for one in outlines:
        groups[one.dataset, one.subject].append(one)
    people = []
    for (_, subject), own in groups.items():
        if subject == UNKNOWN:
            # Named files count too, so that one person's folder is seen to be one among several.
            parents = {os.path.dirname("/" + one.place.lstrip("/")) for one in outlines}  # noqa: PTH120
            people += _by_files(own, len(PurePosixPath(os.path.commonpath(parents)).parts) - 1, "")
        elif any(one.is_named for one in own):
            people.append(Person(subject, own))
        elif _are_several_people(own):
            doubt = (
                f"the files under {subject} are taken to be of several people, by their devices "
                "and times; if they are one person's, run this on them alone with subject="
            )
            files = [Person(f"{subject}/{_stem(one)}", [one]) for one in own]
            people += [person._replace(doubt=doubt) for person in _chained(files, subject)]
        else:
            people.append(_guessed(subject, own))
    return list(_named_apart(people))


def _by_files(outlines: list[Outline], depth: int, above: str) -> list[Person]:
    """Take each file or folder for a person, and divide again a folder that holds several."""
    files, folders = defaultdict(list), defaultdict(list)
    for one in outlines:
        parts = PurePosixPath(one.place.lstrip("/")).parts
        if depth < len(parts) - 1:
            folders[parts[depth].removesuffix(".zip")].append(one)
        else:
            files[one.bundle].append(one)
    # A reader knows when a file's name is only the app's, and then names the session better.
    people = [
        Person(above + (_stem(own[0]) if own[1:] else own[0].name), own) for own in files.values()
    ]
    folder_above = above or PurePosixPath("/" + outlines[0].place.lstrip("/")).parts[depth]
    people = _chained(people, folder_above)
    alike = defaultdict(list)
    for folder, own in folders.items():
        if _are_several_people(own):
            people += _by_files(own, depth + 1, f"{above}{folder}/")
        else:  # folders whose names differ only in their numbers may be one person's days
            alike[_pattern(folder)].append(_guessed(above + folder, own))
    return people + [person for own in alike.values() for person in _chained(own, folder_above)]


def _chained(people: list[Person], folder: str) -> list[Person]:
    """Join those whose recordings follow on from each other, as a logger's hourly files do."""
    series = defaultdict(list)
    for person in people:
        series[person.outlines[0].kind, person.outlines[0].serial].append(person)
    chains: list[list[Person]] = []
    for own in series.values():
        by_name = defaultdict(list)
        is_crowd = _are_side_by_side(_all(own))
        for person in own:
            by_name[_pattern(person.name) if is_crowd else ""].append(person)
        chains += [chain for alike in by_name.values() for chain in _chains(alike)]
    joined = []
    for chain in chains:
        prefix = os.path.commonprefix([person.name for person in chain])  # noqa: RUF071
        shared = re.sub(r"[\W_]+\d*$|(?<!\w)\d+$", "", prefix)
        name = folder if len(chains) == 1 and folder != "/" else shared or chain[0].name
        joined.append(_guessed(name.rstrip("/"), _all(chain)) if chain[1:] else chain[0])
    return joined


def _chains(people: list[Person]) -> list[list[Person]]:
    if _are_side_by_side(_all(people)):
        return [[person] for person in people]
    chains: list[list[Person]] = []
    reached_ns = 0
    for person in sorted(people, key=lambda own: min(one.start_ns for one in own.outlines)):
        start_ns = min(one.start_ns for one in person.outlines)
        if not start_ns or start_ns - reached_ns > SEAM_NS:
            chains.append([])
        chains[-1].append(person)
        reached_ns = max(reached_ns, *(one.end_ns for one in person.outlines))
    # Where numbered files mostly follow on, a break is a missing file and not another person.
    is_series = 2 * len(chains) <= len(people) or _are_on_a_timer(_all(people))
    is_series &= len({_pattern(person.name) for person in people}) == 1
    return [people] if is_series and not _are_several_people(_all(people)) else chains


def _are_on_a_timer(outlines: list[Outline]) -> bool:
    """Say whether three files or more begin at equal steps, and nearly fill them."""
    starts_ns, ends_ns = np.array(sorted((one.start_ns, one.end_ns) for one in outlines)).T
    steps_ns = np.diff(starts_ns)
    if len(steps_ns) < 2 or not starts_ns[0]:
        return False
    is_filled = (ends_ns - starts_ns)[:-1] >= _LEAST_FILLED * steps_ns
    return bool(np.ptp(steps_ns) < SEAM_NS and is_filled.all())


def _are_several_people(outlines: list[Outline]) -> bool:
    """Say whether devices of one kind ran side by side, are several loggers, or were reissued."""
    loggers = sorted((o for o in outlines if o.serial), key=lambda one: (one.kind, one.start_ns))
    return _are_side_by_side(outlines) or any(
        one.serial != later.serial or later.start_ns - one.end_ns > _LONGEST_PAUSE_NS
        for one, later in pairwise(loggers)
        if one.kind == later.kind and one.bundle != later.bundle
    )


def _are_side_by_side(outlines: list[Outline]) -> bool:
    latest: dict[str, Outline] = {}
    for one in sorted((one for one in outlines if one.start_ns), key=lambda one: one.start_ns):
        other = latest.get(one.kind, one)
        shared_ns = min(one.end_ns, other.end_ns) - one.start_ns
        shortest_ns = min(one.end_ns - one.start_ns, other.end_ns - other.start_ns)
        if one.bundle != other.bundle and 2 * shared_ns > shortest_ns and not _repeats(one, other):
            return True
        latest[one.kind] = max(other, one, key=lambda own: own.end_ns)
    return False


def _repeats(one: Outline, other: Outline) -> bool:
    if one.serial != other.serial:
        return False
    if one.marks.keys() & other.marks.keys():  # a serial number may be a default, such as 0
        return is_copy(one.marks, other.marks)
    return bool(one.serial) or one.content_hash == other.content_hash


def _guessed(name: str, outlines: list[Outline]) -> Person:
    n_files = len({one.bundle for one in outlines})
    doubt = (
        f"{n_files} recordings are taken to be of one person, by their folder and their times; "
        "give subject= if they are, and else give each person a folder or a run of their own"
    )
    return Person(name, outlines, doubt if n_files > 1 else "")


def _named_apart(people: list[Person]) -> Iterator[Person]:
    """Number the names that stand in for a subject, where another person has the same."""
    seen = Counter(p.name for p in people if p.name == p.outlines[0].subject)
    for person in people:
        name = person.name.encode(errors="replace").decode()
        if person.name != person.outlines[0].subject:
            seen[name] += 1
            name += f"-{seen[name]}" if seen[name] > 1 else ""
        yield person._replace(name=name, is_alone=len(people) == 1)


def _all(people: Iterable[Person]) -> list[Outline]:
    return [one for person in people for one in person.outlines]


def _stem(outline: Outline) -> str:
    return PurePosixPath(outline.place.removesuffix(".gz")).stem


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "0", name)
