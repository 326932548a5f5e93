"""Read the files of one session, as their manifest describes them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from actkit._base.errors import InputError, UsageError
from actkit._base.names import check_name, device_name, hyphenate
from actkit._base.sessions import SENSOR_COLUMNS, Label, Session
from actkit.readers._contract import TIME_UNIT, UNKNOWN, Hints
from actkit.readers._datasets._device_row import columns_by_device
from actkit.readers._datasets._manifest import Manifest, renamed
from actkit.readers._datasets._patterns import Match
from actkit.readers._folders import side_named
from actkit.readers._log import Log
from actkit.readers._plausible import check_recording
from actkit.readers._sources import Source, place_key
from actkit.readers._streams import read_stream
from actkit.readers._tables import Layout, Part
from actkit.readers._tables._header import sensor_named


@dataclass(frozen=True)
class MatchedFile:
    """A file, and what a manifest's pattern reads in its path."""

    source: Source
    match: Match


def read_described(
    manifest: Manifest, files: list[MatchedFile], hints: Hints, log: Log
) -> list[Session]:
    """Read files whose paths differ only in device and sensor. `hints` include the manifest's."""
    sessions: list[Session] = []
    for file in files:
        try:
            own = _with_fields(hints, file.match.fields, manifest)
            for part in _read_parts(manifest, file.source, own, log):
                _join(sessions, _session(manifest, file, part, own))
        except UsageError as error:
            log.reject(file.source, str(error))
        except InputError as error:
            log.reject(error.source, error.reason)
    if any(session.subject == UNKNOWN for session in sessions):
        log.note(
            files[0].source,
            f"names no subject, so it is {UNKNOWN!r}; see subject=",
            code="subject-unknown",
        )
    if sessions and manifest.is_public and "note" in manifest.credits:
        log.note(manifest.name, manifest.credits["note"], code="data-set-note")
    return [_with_agreed_labels(session, log) for session in sessions]


def _read_parts(manifest: Manifest, source: Source, hints: Hints, log: Log) -> list[Part]:
    """Read and check the whole file, so that one which is rejected adds nothing."""
    source = replace(source, encoding=hints.encoding)
    parts = []
    for part in read_stream(source, hints, log, _layout(manifest, source, hints)):
        kept = tuple(r for r in part.recordings if r.sensor in (manifest.keep or SENSOR_COLUMNS))
        for recording in kept:
            check_recording(recording)
        if kept:
            parts.append(replace(part, recordings=kept))
    if not parts:
        raise InputError(source, f"has no {' or '.join(manifest.keep)}, which its manifest keeps")
    return parts


def _with_fields(hints: Hints, texts: dict[str, str], manifest: Manifest) -> Hints:
    """Override the hints with the fields parsed from a file's path."""
    parsers: dict[str, Callable[[str], str | None]] = {
        "subject": str,
        "placement": hyphenate,
        "activity": lambda text: renamed(text, manifest.activities) or None,
        "device": lambda text: device_name(renamed(text, manifest.devices)),
        "sensor": lambda text: _sensor(renamed(text, manifest.sensors)),
        "side": lambda text: side_named(text) or text,
    }
    read = {name: parsers[name](text) for name, text in texts.items() if name in parsers}
    return replace(hints, **read)  # type: ignore[arg-type]


def _sensor(text: str) -> str:
    return check_name("sensor", sensor_named(text) or text.lower(), SENSOR_COLUMNS)


def _layout(manifest: Manifest, source: Source, hints: Hints) -> Layout:
    columns = dict(manifest.columns)
    if "xyz" in columns:
        columns[hints.sensor or "acc"] = columns.pop("xyz")
    elif hints.sensor in columns:  # a file for each sensor
        others = set(SENSOR_COLUMNS) - {hints.sensor}
        columns = {role: named for role, named in columns.items() if role not in others}
    if manifest.device_row:
        columns = columns_by_device(source, columns)
    is_declared = hints.units == manifest.hints.units  # else the user's hint stands, and is named
    units = {s: unit.name for s in ("acc", "gyro") if is_declared and (unit := hints.unit_of(s))}
    return Layout(
        sensor=hints.sensor,
        units=units,
        scale=manifest.scale,
        rename=manifest.activities,
        device=hints.device,
    ).with_columns(columns)


def _session(manifest: Manifest, file: MatchedFile, part: Part, hints: Hints) -> Session:
    """Make a session of one file's recordings; `_join` adds those of the others."""
    recordings = tuple(manifest.worn(recording, hints) for recording in part.recordings)
    subject = hints.subject if "subject" in file.match.fields else part.subject or hints.subject
    words = [*file.match.session, *filter(None, [part.session])]
    # Two of a user's folders can hold the same names, and then neither replaces the other.
    place = [] if manifest.is_public and subject else [place_key(file.match.root)]
    meta = {"timezone": hints.timezone, "mounting": hints.mounting, TIME_UNIT: part.time_unit}
    return Session(
        name="-".join(renamed(word, manifest.activities) or word for word in words) or "session",
        subject=subject or UNKNOWN,
        recordings=recordings,
        labels=part.labels or ((Label(hints.activity),) if hints.activity else ()),
        key="/".join(place + words),
        meta={**{key: text for key, text in meta.items() if text}, **part.meta},
    )


def _join(sessions: list[Session], new: Session) -> None:
    """Merge into the session of the same name, unless that has this device and sensor already."""
    n_same_name = 0
    for number, old in enumerate(sessions):
        if (old.subject, old.name) == (new.subject, new.name):
            if not any(old.recording(r.device, r.sensor) for r in new.recordings):
                labels = tuple(dict.fromkeys(old.labels + new.labels))
                recordings = old.recordings + new.recordings
                sessions[number] = replace(old, recordings=recordings, labels=labels)
                return
            n_same_name += 1
    sessions.append(replace(new, key=f"{new.key} {n_same_name + 1}") if n_same_name else new)


def _with_agreed_labels(session: Session, log: Log) -> Session:
    """Merge the label columns of several devices, keeping the intervals on which they agree."""
    origins = {(recording.source, recording.device) for recording in session.recordings}
    if len(origins) < 2 or len(session.labels) < 2:
        return session
    changes = sorted(
        (time_ns, step, label.activity)
        for label, bounds in zip(session.labels, session.intervals(session.labels), strict=True)
        for time_ns, step in zip(bounds.tolist(), (1, -1), strict=True)
    )
    stretches: list[tuple[int, int, list[str]]] = []
    active: Counter[str] = Counter()
    for (start_ns, step, activity), (end_ns, _, _) in pairwise(changes):
        active[activity] += step
        if end_ns > start_ns:
            stretches.append((start_ns, end_ns, sorted(+active)))
    labels = []
    for activities, group in groupby(stretches, key=lambda stretch: stretch[2]):
        if len(activities) == 1:
            run = list(group)
            labels.append(session.label_at(activities[0], run[0][0], run[-1][1]))
        elif activities:
            reason = "moments that its partner labels differently were left unlabelled"
            log.note(session.recordings[0].source, reason, code="labels-disagree")
    return replace(session, labels=tuple(labels))
