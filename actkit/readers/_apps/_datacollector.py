"""DataCollector sessions: a folder of sensor streams, and the buttons pressed meanwhile."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import PurePosixPath
from typing import Literal

from actkit._base.errors import InputError
from actkit._base.names import cell_activity, suggest
from actkit._base.sessions import Label, Recording, Session
from actkit.readers._apps._sd_card import ACTIVITIES, find_takes, read_watch, stream_sensor
from actkit.readers._contract import Bundle, Hints
from actkit.readers._folders import (
    ascii_head,
    by_folder,
    clean_name,
    folder_name,
    side_named,
    subject_of,
)
from actkit.readers._log import Log
from actkit.readers._settings import MAX_BYTES, parse_toml
from actkit.readers._sources import Source, place_key
from actkit.readers._tables import Event, read_events

KEEP, ERASE = "rec", "del"


@dataclass(frozen=True)
class Take:
    """The time from an activity button to the next press. `cause` explains its `fate`."""

    activity: str
    start_ns: int
    end_ns: int
    fate: Literal["kept", "erased", "abandoned"]
    cause: str


def replay(presses: Iterable[Event], end_ns: int) -> tuple[list[Take], list[Event]]:
    """Apply presses in order. Gives the takes, and the presses that had nothing to act on."""
    takes: list[Take] = []
    unused: list[Event] = []
    running: Event | None = None
    for press in presses:
        where = f"line {press.line}"
        if running:
            fate, cause = _fate_after(press.text)
            take = Take(running.text, running.time_ns, press.time_ns, fate, f"{cause} on {where}")
            takes.append(take)
        elif press.text == ERASE and takes and takes[-1].fate == "kept":
            takes[-1] = replace(takes[-1], fate="erased", cause=f"DEL on {where}, after REC")
        elif press.text in (KEEP, ERASE):
            unused.append(press)
        running = None if press.text in (KEEP, ERASE) else press
    if running:
        end_ns = max(end_ns, running.time_ns)
        takes.append(
            Take(running.text, running.time_ns, end_ns, "abandoned", "the end of the file")
        )
    return takes, unused


def _fate_after(button: str) -> tuple[Literal["kept", "erased", "abandoned"], str]:
    if button == KEEP:
        return "kept", "REC"
    return ("erased", "DEL") if button == ERASE else ("abandoned", f"the {button} button")


_EVENTS, _SETTINGS = "events.csv", "session.toml"
_CLOCK_TOLERANCE_NS = 10**9  # a button is often pressed just before or after the samples
_MIN_LONGEST_TAKE_NS = 10**9  # presses that are all closer than this are in the wrong time unit
_MISSPELLING_SIMILARITY = 0.75  # by difflib's ratio: one wrong letter in four

_Span = tuple[int, int]


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim folders that have a log of buttons, and folders of takes from an SD card."""
    for folder, files in by_folder(sources).items():
        named = {source.path.name.lower(): source for source in files}
        events, settings = named.get(_EVENTS), named.get(_SETTINGS)
        streams = [source for source in files if stream_sensor(source)]
        is_forced = hints.format == "datacollector"
        if (events and _has_buttons(events)) or (streams and (settings or (events and is_forced))):
            claimed = [*streams, *filter(None, (events, settings))]
            yield Bundle(claimed, partial(_read, folder, streams, events, settings, hints))
        else:
            yield from find_takes(folder, files, hints)


def _has_buttons(events: Source) -> bool:
    return bool(re.search(r"(?i:\bbutton\b)|\bREC\b", ascii_head(events)))


def _read(
    folder: PurePosixPath,
    streams: list[Source],
    events: Source | None,
    settings: Source | None,
    hints: Hints,
    log: Log,
) -> Iterator[Session]:
    if not streams:
        raise InputError(events, "has no acc.csv or acc.dat beside it; give the whole folder")
    subject, wrist = _read_settings(settings, log) if settings else (None, None)
    above = next((near for near in (folder, folder.parent) if side_named(folder_name(near))), None)
    if above:  # as on an SD card, under subject and wrist folders
        wrist = wrist or hints.side or side_named(folder_name(above))
        subject = subject or hints.subject or folder_name(above.parent)
    recordings, time_unit = read_watch({s: stream_sensor(s) for s in streams}, wrist, hints, log)
    if not recordings:
        return
    takes: list[Take] = []
    if events:
        takes = _read_takes(events, _span(recordings), time_unit, hints, log)
    else:
        log.warn(
            streams[0], f"has no {_EVENTS} beside it, so nothing is labelled", code="labels-missing"
        )
    subject = subject or subject_of(folder, hints, streams[0], log)
    yield Session(
        name=folder_name(folder).removeprefix(f"{subject}-"),
        subject=subject,
        recordings=recordings,
        labels=tuple(Label(t.activity, t.start_ns, t.end_ns) for t in takes if t.fate == "kept"),
        excluded=tuple(Label(t.fate, t.start_ns, t.end_ns) for t in takes if t.fate != "kept"),
        key=place_key(folder),
    )


def _read_settings(source: Source, log: Log) -> tuple[str | None, str | None]:
    with source.open() as file:
        settings = parse_toml(file.read(MAX_BYTES), source)
    for key in settings.keys() - {"subject", "wrist"}:
        log.warn(
            source,
            f"{key!r} was not used. {suggest(key, ('subject', 'wrist'))}",
            code="setting-unused",
        )
    subject, wrist = settings.get("subject", ""), settings.get("wrist", "")
    if type(subject) not in (str, int):
        raise InputError(source, f"subject must be text, got {subject!r:.80}")
    if wrist != "" and not side_named(wrist):
        raise InputError(source, f'wrist must be "left" or "right", got {wrist!r:.80}')
    return clean_name(str(subject).strip()) or None, side_named(wrist)


def _span(recordings: Sequence[Recording]) -> _Span:
    """Give the half-open interval that holds every sample."""
    summaries = [recording.summary for recording in recordings]
    return min(s.first_ns for s in summaries), max(s.last_ns for s in summaries) + 1


def _read_takes(
    source: Source, span: _Span, time_unit: str | None, hints: Hints, log: Log
) -> list[Take]:
    """Replay the buttons and report each take. Gives the takes that hold some of the samples."""
    presses = _read_presses(source, span, time_unit, hints, log)
    takes, unused = replay(presses, span[1])
    for press in unused:
        lacks = "no take running" if press.text == KEEP else "no take to erase"
        log.warn(
            source,
            f"{press.text.upper()} on line {press.line} had {lacks}, and did nothing",
            code="button-unused",
        )
    if not presses:
        log.warn(source, "has no button in it, so nothing is labelled", code="labels-missing")
    for take in takes:
        start_s, end_s = ((time_ns - span[0]) / 1e9 for time_ns in (take.start_ns, take.end_ns))
        what = f"{take.fate} {take.activity} from {start_s:,.2f} s to {end_s:,.2f} s"
        overhang_ns = max(span[0] - take.start_ns, take.end_ns - span[1])
        if take.fate == "abandoned":
            log.warn(source, f"{what}: {take.cause} cut it off before REC", code="take-not-kept")
        elif take.fate == "kept" and not _has_samples(take, span):
            log.warn(source, f"{what}, but it holds no samples", code="take-not-recorded")
        elif take.fate == "kept" and overhang_ns > _CLOCK_TOLERANCE_NS:
            log.warn(
                source, f"{what}, but the samples cover only part of it", code="take-not-recorded"
            )
        else:
            log.note(source, f"{what}, by {take.cause}", code="take-handled")
    return [take for take in takes if _has_samples(take, span)]


def _has_samples(take: Take, span: _Span) -> bool:
    return max(take.start_ns, span[0]) < min(take.end_ns, span[1])


def _read_presses(
    source: Source, span: _Span, time_unit: str | None, hints: Hints, log: Log
) -> list[Event]:
    events = _events_on_sample_clock(source, span, time_unit, hints, log)
    presses = [event._replace(text=_button(event, source)) for event in events]
    for name in dict.fromkeys(press.text for press in presses):
        known = (*ACTIVITIES, KEEP, ERASE)
        near = difflib.get_close_matches(name, known, 1, _MISSPELLING_SIMILARITY)
        if near and name not in known:
            log.warn(
                source,
                f"took {name!r} for an activity of its own; is it {near[0]!r}?",
                code="activity-misspelt",
            )
    if any(later.time_ns < earlier.time_ns for earlier, later in pairwise(presses)):
        log.warn(
            source, "its rows are out of order, and were sorted by time", code="rows-out-of-order"
        )
    return sorted(presses, key=lambda press: press.time_ns)


def _button(event: Event, source: Source) -> str:
    plain = event.text.strip().lower()
    if plain in (KEEP, ERASE):
        return plain
    name = cell_activity(event.text)
    if not name:
        raise InputError(source, f"line {event.line} names no button")
    if name in ("record", "delete"):  # as an activity, it would keep what was to be erased
        raise InputError(source, f"line {event.line} has {event.text!r}; write REC or DEL")
    return name


def _events_on_sample_clock(
    source: Source, span: _Span, time_unit: str | None, hints: Hints, log: Log
) -> list[Event]:
    """Read the times in the samples' own unit or, if only another fits them, in that."""
    own_unit = time_unit or "s"
    for unit in dict.fromkeys((own_unit, "s", "ms", "us", "ns")):
        with suppress(InputError):  # a fault that every unit shares is raised below
            events = read_events(source, "button", hints, log, unit)
            if _fits_the_samples(events, span):
                if unit != own_unit:
                    log.note(
                        source,
                        f"its times were read in {unit}, unlike those of the samples",
                        code="time-unit-found",
                    )
                return events
    own = read_events(source, "button", hints, log, own_unit)
    times_ns = [event.time_ns for event in own]
    if own and (min(times_ns) > span[1] or max(times_ns) < span[0]):
        raise InputError(source, "none of its times is on the clock of the samples")
    return own


def _fits_the_samples(events: list[Event], span: _Span) -> bool:
    """Say whether most presses fall among the samples, and at a human pace."""
    times_ns = sorted(event.time_ns for event in events)
    first_ns, last_ns = span[0] - _CLOCK_TOLERANCE_NS, span[1] + _CLOCK_TOLERANCE_NS
    inside = [first_ns <= time_ns <= last_ns for time_ns in times_ns]
    longest_ns = max((later - earlier for earlier, later in pairwise(times_ns)), default=0)
    return 2 * sum(inside) > len(inside) and longest_ns >= _MIN_LONGEST_TAKE_NS
