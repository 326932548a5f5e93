"""Put the tables of one recording together as a session."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from actkit._base.errors import InputError
from actkit._base.samples import Samples
from actkit._base.sessions import DEVICE_GUESSED, Label, Session
from actkit.readers._contract import TIME_UNIT, UNKNOWN, Bundle, Hints
from actkit.readers._log import Log
from actkit.readers._plausible import check_recording
from actkit.readers._sources import Source
from actkit.readers._tables._paths import activity_in, device_in, subject_in
from actkit.readers._tables._plan import Layout, Part
from actkit.readers._tables._reading import are_simultaneous, read_table
from actkit.readers._tables._recordings import DEFAULT_DEVICE


@dataclass(frozen=True)
class Member:
    """One file of a recording.

    Attributes
    ----------
    source
        The file.
    layout
        What is known of it. Without a device, the path's is used, else the hint's.
    read
        Stands in for `read_table`, where there is more to do.
    """

    source: Source
    layout: Layout
    read: Callable[[Source, Hints, Log, Layout], list[Part]] = read_table


def bundle(
    members: Sequence[Member],
    hints: Hints,
    *,
    name: str = "",
    key: str = "",
    side_files: Sequence[Source] = (),
    usual_device: str = DEFAULT_DEVICE,
    is_guess: bool = False,
) -> Bundle:
    """Claim the files of one recording. By default it is named and keyed by the first.

    If it `is_guess` that they go together, they must also overlap in time.
    """
    first = members[0].source
    name, key = name or first.path.stem, key or first.identity
    read = partial(_sessions, members, side_files, name, key, usual_device, is_guess, hints)
    return Bundle([*(member.source for member in members), *side_files], read)


def _sessions(
    members: Sequence[Member],
    side_files: Sequence[Source],
    name: str,
    key: str,
    usual_device: str,
    is_guess: bool,
    hints: Hints,
    log: Log,
) -> Iterator[Session]:
    for source in side_files:
        log.skip(source, "is part of an app's export, but actkit does not use it")
    groups: dict[tuple[str, str, str], list[tuple[Source, Part]]] = {}
    accelerations: dict[str, Samples] = {}
    for member in members:
        for part in _read(member, members[0].source, usual_device, accelerations, hints, log):
            slot = (key, part.subject or "", part.session or "")
            if not all(_belong(part, other, is_guess) for _, other in groups.get(slot, ())):
                log.warn(
                    member.source,
                    f"is named like a partner of {groups[slot][0][0]}, but repeats its sensor or "
                    "does not overlap it in time; made it a session of its own",
                    code="session-split",
                )
                slot = (f"{member.source.identity} {part.device}", *slot[1:])
            groups.setdefault(slot, []).append((member.source, part))
    for (own_key, _, session), group in groups.items():
        source, parts = group[0][0], [part for _, part in group]
        meta = {name: text for part in parts for name, text in part.meta.items()}
        yield Session(
            name=f"{name} {session}".strip(),
            subject=parts[0].subject or _subject(source, hints, log),
            recordings=tuple(recording for part in parts for recording in part.recordings),
            labels=_labels(source, parts, hints, log),
            key=f"{own_key} {session}".strip(),
            meta={**meta, TIME_UNIT: parts[0].time_unit or ""},
            file_labels={
                (r.device, r.sensor): part.labels
                for part in parts
                for r in part.recordings
                if part.labels
            },
        )


def _read(
    member: Member,
    first: Source,
    usual_device: str,
    accelerations: dict[str, Samples],
    hints: Hints,
    log: Log,
) -> list[Part]:
    """Read one file. If it is rejected, it adds nothing, and the cause is all that is said of it.

    `accelerations` gathers each device's, for the gyroscope in a later file.
    """
    source, layout, own_log = member.source, member.layout, Log()
    device = layout.device or device_in(source) or hints.device
    named = device or usual_device
    layout = replace(layout, device=named, partner=accelerations.get(named))
    try:
        parts = _checked(member.read(source, hints, own_log, layout), source, own_log)
    except InputError as error:
        log.reject(error.source, error.reason)
        return []
    log.extend(own_log)
    if len(parts) == 1:
        accelerations.update(
            {r.device: r.samples for r in parts[0].recordings if r.sensor == "acc"}
        )
    if not device and not all(part.device for part in parts):
        log.note(
            first,
            f"nothing names its device, so it is {usual_device!r}; see device=",
            code="device-guessed",
        )
        parts = [part if part.device else _marked_as_guessed(part) for part in parts]
    return parts


def _marked_as_guessed(part: Part) -> Part:
    marked = (replace(r, facts={**r.facts, DEVICE_GUESSED: "yes"}) for r in part.recordings)
    return replace(part, recordings=tuple(marked))


def _checked(parts: list[Part], source: Source, log: Log) -> list[Part]:
    """Check a table of several parts as a whole. A part of one row is only left out."""
    if len(parts) < 2:
        return parts
    kept = []
    for part in parts:
        if all(r.summary.n_samples == 1 and r.sensor != "hr" for r in part.recordings):
            named = " ".join(filter(None, [part.subject, part.device, part.session]))
            log.warn(
                source, f"{named!r} has only one row, which was left out", code="rows-left-out"
            )
        else:
            kept.append(part)
            for recording in part.recordings:
                check_recording(recording)
    if not kept:
        raise InputError(source, "each of its rows has a subject, device or session of its own")
    return kept


def _belong(part: Part, other: Part, is_guess: bool) -> bool:
    return all(
        (a.device, a.sensor) != (b.device, b.sensor) and (not is_guess or are_simultaneous(a, b))
        for a in part.recordings
        for b in other.recordings
    )


def _subject(source: Source, hints: Hints, log: Log) -> str:
    if hints.subject:
        return hints.subject
    if subject := subject_in(source):
        log.note(source, "its subject was taken from its path", code="subject-from-path")
        return subject
    log.note(
        source,
        f"nothing names its subject, so it is {UNKNOWN!r}; see subject= and manifest=",
        code="subject-unknown",
    )
    return UNKNOWN


def _labels(source: Source, parts: list[Part], hints: Hints, log: Log) -> tuple[Label, ...]:
    def labelled_ns(part: Part) -> int:
        return sum((label.end_ns or 0) - (label.start_ns or 0) for label in part.labels)

    if labels := max(parts, key=labelled_ns).labels:
        if hints.activity:
            log.warn(source, "has a label column, so activity= was not used", code="hint-unused")
        return labels
    if hints.activity:
        return (Label(hints.activity),)
    if not hints.labels and (activity := activity_in(source)):
        log.note(
            source,
            f"labelled {activity!r} from its path; activity= overrides that",
            code="activity-from-path",
        )
        return (Label(activity),)
    return ()
