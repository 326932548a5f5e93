"""What the binary files of research loggers share: damage, a local clock and a header."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from actkit._base.errors import InputError
from actkit._base.names import count, hyphenate
from actkit._base.sessions import Label, Recording, Session
from actkit.readers._contract import UNKNOWN, Bundle, Hints
from actkit.readers._devices._counts import CountSamples
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables import offset_name
from actkit.readers._tables._dates import NO_TIME
from actkit.readers._tables._paths import subject_in
from actkit.readers._tables._times import readings

CHUNK_BYTES = 1 << 19
"""Read at a time. The arrays made from this much stay in the processor's cache."""

SECOND_NS = 10**9
_MINUTE_NS = 60 * SECOND_NS
_SALVAGE_BYTES = 256
_MOST_OFFSET_MIN = 14 * 60


@dataclass(frozen=True)
class Header:
    """What a file says of itself. `location` is free text, such as ``right wrist``."""

    device: str
    model: str = ""
    serial: str = ""
    subject: str = ""
    location: str = ""
    offset_min: int | None = None


def bundles(
    sources: Sequence[Source],
    hints: Hints,
    name: str,
    is_ours: Callable[[Source], bool],
    read: Callable[[Source, Hints, Log], Session],
) -> Iterator[Bundle]:
    """Claim each file of a format as a session. ``format=`` claims a file under any name."""

    def read_one(source: Source, log: Log) -> list[Session]:
        own_log = Log()  # of a file that is rejected, the cause is all that is said
        session = read(source, hints, own_log)
        log.extend(own_log)
        return [session]

    for source in sources:
        if is_ours(source) or (hints.format == name and len(source.path.parts) == 1):
            yield Bundle([source], partial(read_one, source))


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
    """Read the last chunk again in small steps, since a read that fails gives nothing."""
    pieces = []
    try:
        with source.open() as file:
            file.seek(first)
            for _ in range(CHUNK_BYTES // _SALVAGE_BYTES):
                pieces.append(file.read1(_SALVAGE_BYTES))  # type: ignore[attr-defined]
    except InputError:
        pass
    return b"".join(pieces)


def warn_of_damage(source: object, log: Log, n_lost: int, noun: str) -> None:
    """Say how much of a file was left out, if any."""
    if n_lost:
        log.warn(
            source,
            f"is damaged or cut short; left out {count(n_lost, noun)}",
            code="file-cut-short",
        )


def parse_offset(text: str) -> int | None:
    """Read minutes ahead of UTC from text such as ``GMT -04:00`` or ``05:30:00``."""
    found = re.fullmatch(r"(?:GMT|UTC)? *([-+]?) *(\d\d?)(?::?([0-5]\d))?(?::00)?", text.strip())
    if not found:
        return 0 if text.strip() in ("GMT", "UTC") else None
    minutes = int(found[2]) * 60 + int(found[3] or 0)
    if minutes > _MOST_OFFSET_MIN:
        return None
    return -minutes if found[1] == "-" else minutes


def hinted_offset(local_ns: int, source: object, hints: Hints, log: Log) -> int | None:
    """Give the minutes by which a clock that names no zone is ahead of UTC, if a hint says.

    A logger keeps the offset that it started with, through any change of the clocks.
    """
    if not hints.timezone:
        log.note(
            source,
            "its dates name no zone, so were kept as UTC; see timezone=",
            code="zone-unknown",
        )
        return None
    early, late = (int(ns[0]) for ns in readings(np.array([local_ns]), hints.timezone))
    if early != late or early == NO_TIME:
        fault = f"daylight saving in {hints.timezone} repeats or skips its start time"
        raise InputError(source, f"{fault}; give the offset, as in timezone='+01:00'")
    return (local_ns - early) // _MINUTE_NS


def logger_session(
    source: Source,
    header: Header,
    streams: Mapping[str, CountSamples],
    hints: Hints,
    log: Log,
    excluded: Sequence[Label] = (),
) -> Session:
    """Make the session of one file, whose `streams` and `excluded` are on its local clock."""
    streams = {sensor: samples for sensor, samples in streams.items() if samples.n_rows}
    if not streams:
        raise InputError(source, "holds no samples that can be read: it is empty or damaged")
    first = next(iter(streams.values()))
    if first.n_steps_back:
        times = count(first.n_steps_back, "time")
        log.warn(
            source,
            f"its clock repeats or steps back {times}; kept the times as recorded",
            code="clock-steps-back",
        )
    shift_ns = -_offset_min(first.start_ns, header, source, hints, log) * _MINUTE_NS
    placement, side = _worn(header.location)
    placement, side = hints.placement or placement, hints.side or side
    recordings, facts = [], identity_facts(header.serial, header.subject)
    for sensor, samples in streams.items():
        samples.shift_ns = shift_ns
        device = hints.device or header.device
        recordings.append(
            Recording(device, sensor, samples, str(source), "wall", placement, side, facts=facts)
        )
    meta = {"model": _printable(header.model), "serial": _printable(header.serial)}
    if header.offset_min is not None and not hints.timezone:
        meta["timezone"] = offset_name(header.offset_min)
    return Session(
        name=source.path.stem,
        subject=_subject(_printable(header.subject), source, hints, log),
        recordings=tuple(recordings),
        labels=(Label(hints.activity),) if hints.activity else (),
        excluded=tuple(_shifted(label, shift_ns) for label in excluded),
        key=source.identity,
        meta={name: text for name, text in meta.items() if text},
    )


def identity_facts(serial: str, subject_code: str = "") -> dict[str, str]:
    """Give the `Recording.facts` that identify a device and its wearer, as its file has them."""
    facts = {"serial": _printable(serial), "subject code": _printable(subject_code)}
    return {name: text for name, text in facts.items() if text}


def with_facts(session: Session, facts: Mapping[str, str]) -> Session:
    """Add facts to every recording of a session."""
    recordings = (replace(r, facts={**r.facts, **facts}) for r in session.recordings)
    return replace(session, recordings=tuple(recordings))


def _offset_min(local_ns: int, header: Header, source: Source, hints: Hints, log: Log) -> int:
    if header.offset_min is None:
        return hinted_offset(local_ns, source, hints, log) or 0
    if hints.timezone:
        unix_ns = local_ns - header.offset_min * _MINUTE_NS
        if unix_ns not in np.concatenate(readings(np.array([local_ns]), hints.timezone)):
            log.warn(
                source,
                f"its clock was set to {offset_name(header.offset_min)}, not {hints.timezone}; "
                "read its times by its own zone, and will show them in yours",
                code="zone-differs",
            )
    return header.offset_min


def _shifted(label: Label, shift_ns: int) -> Label:
    start_ns, end_ns = (label.start_ns or 0) + shift_ns, (label.end_ns or 0) + shift_ns
    return replace(label, start_ns=start_ns, end_ns=end_ns)


def _worn(location: str) -> tuple[str | None, str | None]:
    """Split text such as ``Right wrist`` into a placement and a side."""
    words = hyphenate(location).split("-")
    sides = [word for word in words if word in ("left", "right")]
    placement = "-".join(word for word in words if word not in sides)
    return placement or None, sides[0] if len(sides) == 1 else None


def _subject(named: str, source: Source, hints: Hints, log: Log) -> str:
    # A header is typed once, at set-up, and only a hint can correct it.
    if named and hints.subject not in (None, named):
        log.note(
            source,
            f"its header names the subject {named!r}; subject= was used instead",
            code="subject-overruled",
        )
    if hints.subject or named:
        return hints.subject or named
    if subject := subject_in(source):
        log.note(source, "its subject was taken from its path", code="subject-from-path")
        return subject
    log.note(
        source,
        f"nothing names its subject, so it is {UNKNOWN!r}; see subject=",
        code="subject-unknown",
    )
    return UNKNOWN


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text)).strip()
