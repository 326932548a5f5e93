"""Turn a research device's decoded samples and header into a session."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from actkit._base.errors import InputError
from actkit._base.names import count, hyphenate
from actkit._base.sessions import Label, Recording, Session
from actkit._base.zones import offset_name
from actkit.readers._contract import UNKNOWN, Bundle, Hints, identity_facts, printable
from actkit.readers._devices._counts import CountSamples
from actkit.readers._devices._zones import MINUTE_NS, clock_offset_min
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._paths import subject_in

SECOND_NS = 10**9
RATE_LIMITS_HZ = (1, 2000)
"""Wider than the settings of the devices whose headers it checks: a rate outside it is damage."""


@dataclass(frozen=True)
class Header:
    """What a file says about its device and wearer.

    Attributes
    ----------
    device
        The name for its recordings, unless a hint gives one.
    model, serial, subject
        As written in the file, or empty.
    location
        Where it was worn, as free text such as ``right wrist``.
    offset_min
        The minutes by which the wearer's local time is ahead of UTC, if the file says.
    clock_is_utc
        Whether the samples are timed in UTC, and not in that local time.
    """

    device: str
    model: str = ""
    serial: str = ""
    subject: str = ""
    location: str = ""
    offset_min: int | None = None
    clock_is_utc: bool = False


def bundles(
    sources: Sequence[Source],
    hints: Hints,
    name: str,
    is_ours: Callable[[Source], bool],
    read: Callable[[Source, Hints, Log], Session],
) -> Iterator[Bundle]:
    """Claim each file of a format as a session. ``format=`` claims a file under any name."""

    def read_one(source: Source, log: Log) -> list[Session]:
        own_log = Log()  # dropped if the file is rejected, so that only the cause is reported
        session = read(source, hints, own_log)
        log.extend(own_log)
        return [session]

    for source in sources:
        if is_ours(source) or (hints.format == name and len(source.path.parts) == 1):
            yield Bundle([source], partial(read_one, source))


def logger_session(
    source: Source,
    header: Header,
    streams: Mapping[str, CountSamples],
    hints: Hints,
    log: Log,
    excluded: Sequence[Label] = (),
) -> Session:
    """Make the session of one file, whose `streams` and `excluded` are on its own clock."""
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
    shift_ns = _shift_to_utc_ns(first.start_ns, header, source, hints, log)
    placement, side = _placement_and_side(header.location)
    placement, side = hints.placement or placement, hints.side or side
    recordings, facts = [], identity_facts(header.serial, header.subject)
    for sensor, samples in streams.items():
        samples.shift_ns = shift_ns
        device = hints.device or header.device
        recordings.append(
            Recording(device, sensor, samples, str(source), "wall", placement, side, facts=facts)
        )
    meta = {"model": printable(header.model), "serial": printable(header.serial)}
    if header.offset_min is not None and not hints.timezone:
        meta["timezone"] = offset_name(header.offset_min)
    return Session(
        name=source.path.stem,
        subject=_subject(printable(header.subject), source, hints, log),
        recordings=tuple(recordings),
        labels=(Label(hints.activity),) if hints.activity else (),
        excluded=tuple(_shifted(label, shift_ns) for label in excluded),
        key=source.identity,
        meta={name: text for name, text in meta.items() if text},
    )


def with_facts(session: Session, facts: Mapping[str, str]) -> Session:
    """Add facts to every recording of a session."""
    recordings = (replace(r, facts={**r.facts, **facts}) for r in session.recordings)
    return replace(session, recordings=tuple(recordings))


def _shift_to_utc_ns(start_ns: int, header: Header, source: Source, hints: Hints, log: Log) -> int:
    if not header.clock_is_utc:
        return -(clock_offset_min(start_ns, header.offset_min, source, hints, log) or 0) * MINUTE_NS
    if hints.clock_timezone:
        log.warn(
            source,
            "its clock runs in UTC whatever its zone, so clock_timezone= did not move its times; "
            f"they are shown in {hints.timezone}",
            code="hint-unused",
        )
    return 0


def _shifted(label: Label, shift_ns: int) -> Label:
    start_ns, end_ns = (label.start_ns or 0) + shift_ns, (label.end_ns or 0) + shift_ns
    return replace(label, start_ns=start_ns, end_ns=end_ns)


def _placement_and_side(location: str) -> tuple[str | None, str | None]:
    """Split text such as ``Right wrist`` into a placement and a side."""
    words = hyphenate(location).split("-")
    sides = [word for word in words if word in ("left", "right")]
    placement = "-".join(word for word in words if word not in sides)
    return placement or None, sides[0] if len(sides) == 1 else None


def _subject(named: str, source: Source, hints: Hints, log: Log) -> str:
    """Choose the subject: from the hint, else the header's `named`, else the file's path."""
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
