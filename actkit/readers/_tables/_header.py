"""What the names in a header say: times, roles, sensors and their axes, units and placements."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from actkit._base.errors import InputError
from actkit._base.sessions import AXES
from actkit.readers._sources import Source
from actkit.readers._unit_names import G, Unit, find_unit

PLAIN = "xyz"
"""Stands for the sensor of columns that name only their axis."""

_LONGEST_ABBREVIATION = 2  # "a", "g" and "la" name a sensor only beside an axis
_ACC = (
    r"(ac|acc|accl|acce|accel|accelero|accelerometer|ac+[eé]l[eé]ra[tcz]\w{2,4}|beschleunigung|"
    r"ускорение|加速度计?|가속도)s?"
)
SENSORS = {
    "linacc": f"(lin|lineare?|user|body|free){_ACC}|{_ACC}lin(ea[rl]|éaire)?|linear|lacc|la",
    "acc": f"(total|raw)?{_ACC}(raw|total)?|{_ACC}(including|with)gravity|a|gf|gforce",
    "gyro": "gyr?|g[yi]ros?|g[yi]ros[ck]op(e|io)?|rotationrate|ang(ular)?(vel(ocity)?|rate|speed)|"
    "omega|角速度|陀螺仪|w|g",
    "gravity": "grav|gravity",
    PLAIN: "",
}
_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "us": "us|μs|usecs?|micros|microsec(ond)?s?",
    "ns": "ns|nsecs?|nanos|nanosec(ond)?s?",
}
_TIMES = (  # the most specific first
    "(unix|epoch?|utc)(time|timestamp)?|(time|timestamp)(unix|epoch|utc)",
    "timestamps?|datetime|ts",
    "times?|t|zeit|temps|tiempo|tempo|tijd|время|时间|時間|시간",
    "(time)?elapsed(time)?|uptime|timesincestart(in)?",
    "(sample|sensor|event|system|logging|local|rel|relative|header|device)time(stamp)?|date",
)
ROLES = {
    "label": ("activity(name|label|type)?", "labels?", "class|annotation|activity(id|code)|gt"),
    "subject": ("(subject|participant|user|person|volunteer)(id|name)?|subj|pid",),
    "device": ("device(name|id)?",),
    "session": ("(session|trial)(id|name)?",),
    "sensor": ("sensor(type|name)?",),
}


OTHER_SENSORS = re.compile(
    r"\b(mag|magn|magnet(ometer|ic)?|compass|gravity|orientation|quaternion|euler|gps|location|"
    r"position)\b"
)


_OTHER_QUANTITIES = re.compile(
    r"lat|latitude|lon|lng|longitude|alt|altitude|speed|bearing|roll|pitch|yaw|azimuth|temp\w*|"
    r"pressure|humidity|lux|hr|bpm|ecg|ppg|emg|eda|age|height|weight|steps|axis[123]|q[0-3]"
)
# What a caption may say besides its sensor. A logger's message has other words: "Gyro ready".
_CAPTION_WORDS = re.compile(
    r"data|sensors?|type|raw|values?|readings?|samples?|measurements?|log|section|start|begin|"
    r"field|(un)?calibrated|\w+\d\w*|\d+hz"
)
_FILLERS = {"axis", "value", "values", "val", "data", "sensor", "imu", "motion"}
_ANGLE = re.compile(r"(°|º|deg|degrees?|rad|radians?)[\W_]*$", re.IGNORECASE)
_DEVICES = {"phone", "watch", "smartphone", "smartwatch"}
_NOT_MOTION = re.compile(
    "[mhbqpv]|mag|magn|magnet.*|compass|orient.*|quat.*|euler|angles?|attitude|tilt|gps|loc|"
    "location|pos|position|disp.*|coord.*|vel|velocity|speed|force|torque|moment|marker|jerk|bias|"
    "offset|drift|cov.*|err|error|accuracy|mean|avg|std|sd|var|min|max|rms|fft|energy|peak|counts"
)
# Words for versions of one stream, with the rank of each: the lowest is kept. Shimmer's
# low-noise accelerometer clips at 2 g, and its wide-range one does not.
_VERSIONS = {
    **dict.fromkeys(("wr", "wide"), -1),
    **dict.fromkeys(("cal", "calib", "calibrated", "scaled", "range", "noise"), 0),
    **dict.fromkeys(("raw", "ln", "low", "lsb"), 1),
    **dict.fromkeys(("uncal", "uncalibrated"), 3),
    **dict.fromkeys(("filt", "filtered", "smooth", "smoothed", "lp", "lpf", "kalman"), 3),
    **dict.fromkeys(("world", "earth", "global", "hp", "hpf", "norm", "normalized"), 3),
}
_PLACES = (
    "wrist|hand|forearm|arm|chest|sternum|trunk|torso|back|lumbar|waist|hip|pelvis|belt|pocket|"
    "thigh|knee|shank|shin|leg|ankle|foot|head|neck|shoulder"
)


class Triple(NamedTuple):
    """The columns of one sensor, with the unit, device and place that their names give."""

    sensor: str
    columns: tuple[int, ...]
    unit: Unit | None = None
    device: str | None = None
    odd_unit: str | None = None
    worn: str = ""


def column_key(names: Sequence[str], column: int) -> str | int:
    """Name a column as ``columns=`` would: by its name if that tells it, else by position."""
    name = names[column]
    return name if name and names.count(name) == 1 else column


def find_role(names: Sequence[str], *patterns: str) -> int | None:
    """Find the column that fits the earliest pattern, ignoring case, spacing and units."""
    joined = ["".join(_without_time_unit(name)) for name in names]
    fits = (n for p in patterns for n, name in enumerate(joined) if re.fullmatch(p, name))
    return next(fits, None)


def find_time(names: Sequence[str]) -> int | None:
    """Find the time column."""
    if (found := find_role(names, *_TIMES)) is not None:
        return found
    bare = (n for n, name in enumerate(names) if time_unit(name) and not _without_time_unit(name))
    worded = (n for n, name in enumerate(names) if {"time", "timestamp"} & set(words(name)[0]))
    return next(bare, next(worded, None))


def time_unit(name: str) -> str | None:
    """Read the unit of time in a column's name."""
    named, bracketed = words(name)
    for word in (bracketed.lower(), *named[::-1]):
        for unit, pattern in _TIME_UNITS.items():
            if re.fullmatch(pattern, word):
                return unit
    return None


def sensor_named(text: str) -> str | None:
    """Find a sensor in a file's name or a cell: ``acc``, ``linacc``, ``gyro`` or ``gravity``."""
    named = words(text)[0]
    phrases = [a + b for a, b in pairwise(named)] + list(named)
    phrases = [phrase for phrase in phrases if len(phrase) > _LONGEST_ABBREVIATION]
    found = (s for s in SENSORS for phrase in phrases if re.fullmatch(SENSORS[s], phrase))
    return next(found, None)


def sensor_in_caption(line: str) -> str | None:
    """Find the sensor in a line that only names one, such as ``Gyroscope data (200 Hz)``."""
    named = words(re.sub(r"[\d.]+\s?hz", "", line, flags=re.IGNORECASE))[0]
    name = "".join(w for w in named if w.isdigit() or not _CAPTION_WORDS.fullmatch(w))
    if OTHER_SENSORS.fullmatch(name):  # "Location: lab2" is a setting
        return None if re.search(rf"{name}\s*[:=,;\t]\W*\w", line.lower()) else name
    return sensor_as_whole_name(name)


def sensor_as_whole_name(text: str) -> str | None:
    """Find the sensor that a title or a folder's name spells, with nothing else but ``data``."""
    name = "".join(words(text)[0]).removesuffix("data")
    found = (sensor for sensor, pattern in SENSORS.items() if re.fullmatch(pattern, name))
    return next(found, None) if len(name) > _LONGEST_ABBREVIATION else None


def is_other_quantity(name: str) -> bool:
    """Say whether a column is named for something that is not motion, such as ``pitch``."""
    return any(map(_OTHER_QUANTITIES.fullmatch, words(name)[0]))


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[tuple[str, ...], str]:
    """Split a name into lower-case words, and whatever it has in brackets."""
    name = unicodedata.normalize("NFKC", name[:200])
    bracketed = re.search(r"[(\[]([^)\]]*)[)\]]?", name)
    name = re.sub(r"[(\[][^)\]]*[)\]]?", " ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return tuple(re.findall(r"[^\W_]+|°", name.lower())), bracketed[1].strip() if bracketed else ""


def _without_time_unit(name: str) -> list[str]:
    units = "|".join(_TIME_UNITS.values())
    return [word for word in words(name)[0] if not re.fullmatch(units, word)]


class Candidate(NamedTuple):
    """Three columns of a vector. `sensor` is None if their names do not say what it is."""

    columns: tuple[int, ...]
    sensor: str | None
    unit: Unit | None = None
    owner: tuple[str, ...] = ()  # the words left over, which may name a device
    rank: int = 0


class _Channel(NamedTuple):
    sensor: str
    axis: str
    unit: Unit | None
    device: str | None
    odd_unit: str | None


def usual_triples(names: Sequence[str], source: Source) -> list[Triple]:
    """Find sensors under the usual names. Where one has two sets of columns, both are listed."""
    found: dict[tuple[str | None, str], dict[str, list[tuple[int, _Channel]]]] = {}
    for number, name in enumerate(names):
        if channel := _channel(name):
            axes = found.setdefault((channel.device, channel.sensor), {axis: [] for axis in AXES})
            axes[channel.axis].append((number, channel))
    triples = []
    has_acc = any(s in ("acc", PLAIN) and all(axes.values()) for (_, s), axes in found.items())
    for (device, sensor), axes in found.items():
        lacking = [axis for axis in AXES if not axes[axis]]
        is_spare = sensor in (PLAIN, "gravity") or (sensor == "gyro" and has_acc)
        if lacking and not is_spare:
            _check_partial(names, source, sensor, axes, lacking)
        for members in zip(*axes.values(), strict=False):
            numbers, (x, y, z) = zip(*members, strict=True)
            if len({channel.unit for channel in (x, y, z)} - {None}) > 1:
                raise InputError(source, "its x, y and z columns name different units")
            triples.append(Triple(sensor, numbers, x.unit or y.unit or z.unit, device, x.odd_unit))
    return triples


def _check_partial(
    names: Sequence[str],
    source: Source,
    sensor: str,
    axes: dict[str, list[tuple[int, _Channel]]],
    lacking: list[str],
) -> None:
    remedy = "if it has all three axes under other names, give columns= (--columns)"
    for members in axes.values():
        if len(members) > 1:
            both = " and ".join(repr(names[number]) for number, _ in members[:2])
            raise InputError(source, f"has two columns for one axis, {both}; {remedy}")
    if len(lacking) == 1:
        raise InputError(source, f"has no {lacking[0]} column for {sensor}; {remedy}")


def is_rotation(name: str) -> bool:
    """Say whether a column is named for a gyroscope, with or without an axis."""
    channel = _channel(name)
    return channel.sensor == "gyro" if channel else "gyr" in name.lower()


def axis_in(name: str) -> str | None:
    """Read the axis in a usual name of a sensor's column, such as ``x`` or ``accY``."""
    channel = _channel(name)
    return channel.axis if channel else None


def unit_in(name: str) -> Unit | None:
    """Read the unit in the name of a sensor's column."""
    channel = _channel(name)
    return channel.unit if channel else _split_unit(name)[1]


@lru_cache(maxsize=4096)
def _channel(name: str) -> _Channel | None:
    """Read a name such as ``acc_x``, ``xAccel``, ``gyroZ (deg/s)`` or ``watch_ax_g``."""
    named, bracketed = words(name)
    if bracketed.lower() in AXES:
        named, bracketed = (*named, bracketed.lower()), ""
    device = next((word for word in named if word in _DEVICES), None)
    named = tuple(word for word in named if word != device and word not in _FILLERS)
    for n_kept in range(len(named), 0, -1):
        unit = find_unit("".join(named[n_kept:]) or bracketed)
        if n_kept < len(named) and not unit:
            continue
        text = "".join(named[:n_kept])
        for axis, rest in ((text[-1], text[:-1]), (text[0], text[1:])):
            for sensor, pattern in SENSORS.items() if axis in AXES else ():
                if re.fullmatch(pattern, rest):
                    if rest in ("", "g") and unit:
                        sensor = PLAIN if unit.sensor == "acc" else "gyro"
                    if not rest and _is_angle(name, unit):
                        return None
                    if rest in ("gf", "gforce"):
                        unit = unit or G
                    return _Channel(sensor, axis, unit, device, None if unit else bracketed or None)
    return None


def other_vectors(names: Sequence[str]) -> Iterator[Candidate]:
    """Find any three names that differ only in x, y and z, or a sensor's in 1, 2 and 3."""
    forms: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for number, name in enumerate(names):
        for mark in re.finditer("[wxyzWXYZ0-4]", name[:200]):
            form = name[: mark.start()], name[mark.end() :]
            forms[form].setdefault(mark[0].lower(), number)
    for (before, after), marks in forms.items():
        if set(AXES) <= set(marks):
            columns = tuple(marks[axis] for axis in AXES)
            candidate = _described(columns, before, after)
            is_quaternion = "w" in marks and candidate.sensor is None
            yield candidate._replace(sensor="other") if is_quaternion else candidate
    for (before, after), marks in forms.items():
        is_numbered = set(marks) in (set("012"), set("123"))
        if is_numbered and not any(_has_axis(forms, names[number]) for number in marks.values()):
            candidate = _described(tuple(marks[mark] for mark in sorted(marks)), before, after)
            if (
                candidate.sensor in ("acc", "linacc", "gyro")
                and len(before) > _LONGEST_ABBREVIATION
            ):
                yield candidate


def _has_axis(forms: dict[tuple[str, str], dict[str, int]], name: str) -> bool:
    marks = re.finditer("[xyzXYZ]", name[:200])
    return any(len(forms[name[: mark.start()], name[mark.end() :]]) > 1 for mark in marks)


def _described(columns: tuple[int, ...], before: str, after: str) -> Candidate:
    """Read the sensor, unit and owner in what stands before and after the axis."""
    rest, unit = _split_unit(f"{before} axis {after}")
    if before[-1:] in ("(", "["):  # the axis is in brackets
        rest, unit = _split_unit(f"{before[:-1]} axis {after[1:]}")
    elif re.search(r"[(\[][^)\]]*$", before):  # and so is the sensor, as in "imu[AccX]"
        before = re.split(r"[(\[]", before)[-1]
        rest, unit = _split_unit(f"{before} axis {after[1:]}")
    parts = [part for word in rest if word != "axis" for part in _without_number(word)]
    sensor, owner = _sensor_among(parts)
    is_letter = sensor is not None and len("".join(parts)) - len("".join(owner)) == 1
    # A lone letter names a sensor only beside the axis; elsewhere it is as likely a device.
    if is_letter and not re.search(r"(?<![a-z])[agw][\W_\d]*$", before.lower()):
        sensor, owner = None, parts
    if any(_NOT_MOTION.fullmatch(word) for word in owner if len(word) > 1 or sensor is None):
        return Candidate(columns, "other")
    if sensor is None and _is_angle(after or before, unit):
        return Candidate(columns, "other")
    if unit and sensor is None:
        sensor = PLAIN if unit.sensor == "acc" else "gyro"
    if unit and is_letter and sensor == "gyro" and unit.sensor == "acc":
        sensor = PLAIN
    rank = sum(_VERSIONS.get(word, 0) for word in owner)
    owner = [word for word in owner if word not in _VERSIONS and word not in _FILLERS - {"imu"}]
    return Candidate(columns, sensor, unit, tuple(owner), rank)


def _is_angle(name: str, unit: Unit | None) -> bool:
    """Tell degrees from degrees a second, which only a gyroscope's name may leave short."""
    return bool(unit and unit.sensor == "gyro" and _ANGLE.search(name[:200]))


def _split_unit(name: str) -> tuple[tuple[str, ...], Unit | None]:
    named, bracketed = words(name)
    for n_kept in range(max(1, len(named) - 3), len(named)):
        if unit := find_unit("".join(named[n_kept:])):
            return named[:n_kept], unit
    return named, find_unit(bracketed)


def _without_number(word: str) -> tuple[str, ...]:
    """Split ``acc2`` into its sensor and its number, but leave the likes of ``bmi160``."""
    found = re.fullmatch(r"(\D+)(\d+)", word)
    if found and (_sensor_among([found[1]])[0] or _NOT_MOTION.fullmatch(found[1])):
        return found.groups()
    return (word,)


def _sensor_among(parts: list[str]) -> tuple[str | None, list[str]]:
    """Find the sensor that some words name, the longest phrase first, and the words left."""
    for phrase in [
        *pairwise(parts),
        *sorted(zip(parts), key=lambda one: len(one[0]) <= _LONGEST_ABBREVIATION),
    ]:
        for sensor, pattern in SENSORS.items():
            if pattern and re.fullmatch(pattern, "".join(phrase)):
                rest = [word for word in parts if word not in phrase]
                # "accelerometerAcceleration" and "gyroRotation" say it twice.
                said = f"{pattern}|{SENSORS['acc']}|rotation|rate"
                return sensor, [
                    w for w in rest if len(w) <= _LONGEST_ABBREVIATION or not re.fullmatch(said, w)
                ]
    return None, parts


def placement_in(text: str) -> tuple[str | None, str | None]:
    """Find a part of the body among some words, and its side."""
    place = re.search(rf"\b({_PLACES})\b", text.lower())
    side = re.search(r"\b(left|right)\b", text.lower())
    return (place[0], side[0] if side else None) if place else (None, None)
