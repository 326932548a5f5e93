"""Sensor Logger's folder or zip: a file a sensor, from Android, iOS, watches and headphones."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

import numpy as np

from actkit._base.errors import InputError
from actkit._base.samples import SampleBuffer, Samples
from actkit._base.sessions import AXES, STANDARD_GRAVITY, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source, place_key
from actkit.readers._tables import Layout, Member, Part, bundle, peek, read_rows, read_table
from actkit.readers._tables._header import words
from actkit.readers._tables._plan import Timing
from actkit.readers._tables._preview import Preview
from actkit.readers._tables._table import Table, locate
from actkit.readers._unit_names import SI, G, Unit

_NAME = re.compile(  # users often put words around the app's names
    r"(.*?)((?:watch)?(?:totalacceleration|(?:accelerometer|gyroscope)(?:uncalibrated)?|gravity)"
    r"|wristmotion|headphone|heartrate|metadata|annotation)(.*)",
    re.IGNORECASE,
)
_COMBINED_FILES = {"wristmotion": "watch", "headphone": "headphones"}  # every sensor in one file
_MARGIN_NS = 10**9  # enough to take in the gravity samples either side of a block, to interpolate


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each recording's files: those whose names differ only in the sensor."""
    recordings: dict[PurePosixPath, dict[str, Source]] = defaultdict(dict)
    for source in sources:
        match = _NAME.fullmatch(source.path.stem)
        if match and source.suffix == ".csv":
            kind = match[2].lower()
            if kind in ("metadata", "annotation") or _has_header(source) or not source.size:
                recordings[source.location.parent / f"{match[1]}*{match[3]}"][kind] = source
    others: dict[PurePosixPath, list[Source]] = defaultdict(list)
    for source in sources if recordings else ():
        if source.suffix == ".csv" and not _NAME.fullmatch(source.path.stem):
            others[source.location.parent].append(source)
    for place, files in recordings.items():
        about = _metadata(files.get("metadata"))
        members = list(_members({kind: s for kind, s in files.items() if s.size}, about))
        if not members:
            if place.name == "Bluetooth*":  # BluetoothMetadata.csv describes no recording
                yield Bundle(list(files.values()), partial(_skip_all, list(files.values())))
            continue
        used = [member.source for member in members]
        unused = [s for kind, s in files.items() if s not in used and kind != "metadata"]
        unused += filter(_is_side_file, others.pop(place.parent, []))
        summed = [m.read.keywords["gravity"] for m in members if isinstance(m.read, partial)]
        claimed = bundle(
            members,
            hints,
            name=place.name.replace("*", " ").strip(" -_") or place.parent.stem,
            key=f"{place_key(place)} {about.get('recording time', '')}".strip(),
            side_files=[source for source in unused if source not in summed],
        )
        yield replace(claimed, sources=list(dict.fromkeys([*claimed.sources, *files.values()])))


def _skip_all(sources: list[Source], log: Log) -> list[Session]:
    for source in sources:
        log.skip(source, "is part of an app's export, but actkit does not use it")
    return []


def _has_header(source: Source) -> bool:
    dialect = peek(source)
    return bool(dialect and {"time", "seconds_elapsed"} <= {n.lower() for n in dialect.names})


def _is_side_file(source: Source) -> bool:
    """Say whether a file is of another sensor. A recording that was renamed is not."""
    dialect = peek(source)
    if dialect and _has_header(source) and set(AXES) <= set(dialect.names):
        return "magnetometer" in source.path.stem.lower()
    return _has_header(source) or not source.size or source.path.stem.lower() == "tags"


def _metadata(source: Source | None) -> dict[str, str]:
    with suppress(InputError):
        for row in read_rows(source) if source else ():
            return row.cells
    return {}


def _members(files: dict[str, Source], about: dict[str, str]) -> Iterator[Member]:
    is_standard = about.get("standardisation", "").lower() == "true"
    platform = about.get("platform", "").lower() or (
        "android" if "totalacceleration" in files else ""
    )
    zone = about.get("recording timezone", "")
    meta = {"timezone": zone} if "/" in zone else {}
    base = Layout({"time": "time"}, timing=Timing(unit="ns"), grouped=False, meta=meta)
    yield from _separate_files(files, "", base, platform == "ios" and not is_standard, not platform)
    if "wristmotion" not in files:
        yield from _separate_files(files, "watch", replace(base, device="watch"), False, False)
    for kind, device in _COMBINED_FILES.items():
        if kind in files:
            yield _combined_file(files[kind], replace(base, device=device), is_standard)
    pulse = peek(files["heartrate"]) if "heartrate" in files else None
    if pulse and pulse.first_row and any(k.startswith(("watch", "wrist")) for k in files):
        yield Member(
            files["heartrate"], replace(base.with_columns({"hr": ["bpm"]}), device="watch")
        )


def _separate_files(
    files: dict[str, Source], prefix: str, base: Layout, is_apple: bool, is_unknown: bool
) -> Iterator[Member]:
    """Choose the best file for each sensor of a device that has a file for each."""
    own = {kind.removeprefix(prefix): s for kind, s in files.items() if kind.startswith(prefix)}

    def member(source: Source, sensor: str, unit: str | None, is_reversed: bool) -> Member:
        doubt = "without Metadata.csv its signs were kept; an iPhone's are reversed by default"
        layout = replace(
            base.with_columns({sensor: _axes(source)}),
            units={sensor: unit} if unit else {},
            scale={sensor: -1} if is_reversed else {},
            warning=doubt if is_unknown and sensor != "gyro" and not is_reversed else None,
        )
        return Member(source, layout)

    is_summed = "totalacceleration" not in own and {"accelerometer", "gravity"} <= set(own)
    if "totalacceleration" in own:
        yield member(own["totalacceleration"], "acc", "m/s^2", is_apple)
    elif (raw := own.get("accelerometeruncalibrated")) and not is_summed:
        # Only Apple's devices write g, and a watch may do so whatever the setting.
        shown = _gravity_unit(raw, _axes(raw))
        is_in_g = shown == G if shown else is_apple
        yield member(raw, "acc", "g" if is_in_g else None, is_in_g)
    if "accelerometer" in own:
        read = partial(_with_gravity, gravity=own["gravity"]) if is_summed else read_table
        yield replace(member(own["accelerometer"], "linacc", "m/s^2", is_apple), read=read)
    gyroscope = own.get("gyroscope") or own.get("gyroscopeuncalibrated")
    if gyroscope:
        yield member(gyroscope, "gyro", "rad/s", False)


def _axes(source: Source) -> list[str]:
    """Find the x, y and z columns, even if someone has added words to their names."""
    dialect = peek(source)
    names = sorted(dialect.names if dialect else (), key=len)
    return [next((name for name in names if axis in words(name)[0]), axis) for axis in AXES]


def _gravity_unit(source: Source, names: Sequence[str]) -> Unit | None:
    with suppress(InputError):
        table = Table(source)
        sizes = Preview(table).sizes(tuple(locate(table, name) for name in names))
        return sizes.shown_unit() if sizes else None
    return None


def _combined_file(source: Source, base: Layout, is_standard: bool) -> Member:
    """Describe an Apple Watch's or headphones' file, which has every sensor in it."""
    dialect = peek(source)
    row = dialect.first_cells() if dialect else {}
    linear, gravity, gyro = (
        [name + axis for axis in AXES] for name in ("acceleration", "gravity", "rotationrate")
    )
    shown = _gravity_unit(source, gravity)
    is_gravity_si = shown == SI if shown else is_standard
    # The headphones' gravity is in m/s^2 either way. The unit of the watch's gravity shows
    # whether its file was standardised, which is not always what the setting says.
    is_standard = is_gravity_si if base.device == "watch" else is_standard
    sign = 1 if is_standard else -1
    to_linear = STANDARD_GRAVITY ** (is_standard - is_gravity_si)
    others = {"gyro": gyro, "gravity": gravity}
    present = {sensor: names for sensor, names in others.items() if names[0] in row}
    layout = replace(
        base.with_columns({"linacc": linear, **present}),
        units={"acc": "m/s^2" if is_standard else "g", "gyro": "rad/s"},
        scale={"acc": sign, "linacc": sign, "gravity": to_linear},
    )
    return Member(source, layout)


def _with_gravity(
    source: Source, hints: Hints, log: Log, layout: Layout, *, gravity: Source
) -> list[Part]:
    (part,) = read_table(source, hints, log, layout)
    as_acc = replace(
        layout.with_columns({"acc": _axes(gravity)}),
        units={"acc": "m/s^2"},
        scale={"acc": layout.scale.get("linacc", 1)},
        warning=None,
    )
    try:
        gravity_samples = read_table(gravity, hints, log, as_acc)[0].recordings[0].samples
    except InputError as error:
        log.reject(error.source, error.reason)
        return [part]
    linear = part.recordings[0]
    total = _add_gravity(linear.samples, gravity_samples)
    if not total.n_blocks:
        log.reject(gravity, f"does not overlap {source} in time")
        return [part]
    log.note(source, f"acc is this plus {gravity.path.name}", code="gravity-added")
    return [replace(part, recordings=(replace(linear, sensor="acc", samples=total), linear))]


def _add_gravity(linear: Samples, gravity: Samples) -> Samples:
    """Add gravity at each time that it covers. As a rule the two have the very same times."""
    total = SampleBuffer()
    spans = [(time_ns.min(), time_ns.max()) for time_ns, _ in gravity.blocks()]
    for time_ns, values in linear.blocks():
        first_ns, last_ns = time_ns.min() - _MARGIN_NS, time_ns.max() + _MARGIN_NS
        near = [
            gravity.block(n) for n, (a, b) in enumerate(spans) if a <= last_ns and b >= first_ns
        ]
        if near:
            known_ns, known = map(np.concatenate, zip(*near, strict=True))
            order = np.argsort(known_ns, kind="stable")
            covered = (time_ns >= known_ns.min()) & (time_ns <= known_ns.max())
            at, known_at = time_ns[covered] - first_ns, known_ns[order] - first_ns
            gravity_values = np.column_stack(
                [np.interp(at, known_at, axis) for axis in known[order].T]
            )
            total.append(time_ns[covered], values[covered] + gravity_values)
    return total
