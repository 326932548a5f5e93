"""DataCollector's SD card: a file for each kept take, under subject and wrist folders."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from actkit._base.errors import InputError
from actkit._base.names import hyphenate
from actkit._base.sessions import Label, Recording, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._folders import folder_name, side_named
from actkit.readers._log import Log
from actkit.readers._plausible import check_recording
from actkit.readers._sources import Source, place_key
from actkit.readers._streams import read_stream
from actkit.readers._tables import Layout

ACTIVITIES = (
    "sitting",
    "walking",
    "running",
    "upstairs",
    "downstairs",
    "eating",
    "driving",
    "vehicle",
)
"""The app's activity buttons."""

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".parquet")
_SENSORS = {
    **dict.fromkeys(("acc", "accel", "accelerometer"), "acc"),
    **dict.fromkeys(("gyro", "gyr", "gyroscope"), "gyro"),
}
_IGNORED_WORDS = ("take", "t", "copy", "left", "right", "watch", "wear", *_SENSORS)


def stream_sensor(source: Source) -> str | None:
    """Give the sensor of a file that is named for nothing else, such as ``acc.csv``."""
    return _SENSORS.get(source.path.stem.lower()) if source.suffix in _SUFFIXES else None


def find_takes(folder: PurePosixPath, files: list[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim a wrist's folder if a file in it is named for one of the app's activities."""
    side = side_named(folder_name(folder))
    if not side:
        return
    subject = folder_name(folder.parent)
    takes: dict[str, dict[Source, str | None]] = defaultdict(dict)
    for source in files:
        words = hyphenate(source.path.stem).split("-")
        if source.suffix in _SUFFIXES and not _is_other_file(words):
            name = "-".join(word for word in words if word not in _SENSORS)
            takes[name][source] = next(filter(None, map(_SENSORS.get, words)), None)
    activities = {name: _activity(name, subject) for name in takes}
    if hints.format == "datacollector" or set(activities.values()) & set(ACTIVITIES):
        for name, streams in takes.items():
            take = Session(
                name=f"{side}-{name}",
                subject=hints.subject or subject,
                recordings=(),
                labels=tuple(map(Label, filter(None, [activities[name] or hints.activity]))),
                key=place_key(folder / name),
            )
            yield Bundle(list(streams), partial(_read_take, take, streams, side, hints))


def _is_other_file(words: list[str]) -> bool:
    """Recognise the notes beside the takes, and the files of the dissertation's app."""
    is_stamped = any(re.fullmatch(r"\d{11,14}", word) for word in words)
    is_note = words[0] in ("readme", "notes", "labels")
    return is_note or "phone" in words or (is_stamped and "wear" in words)


def _activity(name: str, subject: str) -> str:
    """Find the label in a name such as ``s01-walking-003``, ``walking2`` or ``going-upstairs``."""
    name = re.sub(rf"(^|-){re.escape(hyphenate(subject))}(-|$)", "-", name)
    words = [word for word in re.findall(r"[^-\d]+", name) if word not in _IGNORED_WORDS]
    joined = "".join(words).removeprefix("going")
    return joined if joined in ACTIVITIES else "-".join(words)


def _read_take(
    take: Session, streams: Mapping[Source, str | None], side: str, hints: Hints, log: Log
) -> Iterator[Session]:
    recordings, _ = read_watch(streams, side, hints, log)
    if recordings and take.labels:
        log.note(
            recordings[0].source,
            f"kept {take.labels[0].activity}, by its name",
            code="activity-from-path",
        )
    yield replace(take, recordings=recordings, missing=() if take.labels else ("activity",))


def read_watch(
    streams: Mapping[Source, str | None], side: str | None, hints: Hints, log: Log
) -> tuple[tuple[Recording, ...], str | None]:
    """Read one watch's files into recordings, and give the time unit of the first file too."""
    found: dict[str, Recording] = {}
    time_units = []
    for source, sensor in streams.items():
        layout = Layout(sensor=sensor, device=hints.device or "watch", grouped=False)
        try:
            part = read_stream(source, hints, log, layout)[0]
            for recording in part.recordings:
                check_recording(recording)
                earlier = found.get(recording.sensor)
                if earlier:
                    raise InputError(
                        source, f"is a second {earlier.sensor} stream, by {earlier.source}"
                    )
        except InputError as error:
            log.reject(error.source, error.reason)
            continue
        time_units.append(part.time_unit)
        for recording in part.recordings:
            placement = hints.placement or "wrist"
            found[recording.sensor] = replace(recording, placement=placement, side=side)
    return tuple(found.values()), next(iter(time_units), None)
