"""Turn a table's streams into recordings: split them at clock resets, and scale and label them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from actkit._base.errors import InputError
from actkit._base.names import count, device_name, hyphenate
from actkit._base.samples import BLOCK_ROWS, Samples
from actkit._base.sessions import MOTION_SENSORS, Label, Recording
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._advice import NoMotionError
from actkit.readers._tables._clock import SHORTEST_RUN
from actkit.readers._tables._header import OTHER_SENSORS, PLAIN, Triple, placement_in, sensor_named
from actkit.readers._tables._plan import Clock, Columns, Layout, Scaling
from actkit.readers._tables._streams import (
    MAX_STREAMS,
    Key,
    Stream,
    too_many_streams,
    without_absent_rows,
)

DEFAULT_DEVICE = "phone"
MAX_LABELS = 1_000_000

_SECOND_NS = 10**9
_LONGEST_LABEL_GAP_NS = _SECOND_NS  # as for windows, which span no longer gap
_USUAL_RATES_HZ = (0.4, 5000)  # from a summary every few seconds to a vibration sensor
_RATE_TOLERANCE = 1.25  # phones give up to a quarter more or less than they were asked for
_FEWEST_PADDING_ROWS = 5  # a resting gyroscope that is rounded may read zero for a row or two
_ONE_RECORDING = "if it is one recording, give columns={'time': None} (--columns time=) and rate="


def split_at_clock_resets(
    streams: dict[Key, Stream], clock: Clock, may_split: bool, source: Source, log: Log
) -> dict[Key, Stream]:
    """Make sessions of rows that go over the same time twice: by their label, or else by run."""
    overlapping = [s for s in streams.values() if _repeats_time(s, clock.slack_ns, source, log)]
    if not overlapping:
        return streams
    where = next(iter(overlapping[0].resets.values()))
    if may_split and all(s.activities and not key.session for key, s in streams.items()):
        by_label = {
            key._replace(session=activity): part
            for key, stream in streams.items()
            for activity, part in _by_label(stream, clock.slack_ns).items()
        }
        if not any(_repeats_time(s, clock.slack_ns, source, Log()) for s in by_label.values()):
            reason = "its times start again with each activity, so each is a session"
            log.note(source, reason, code="sessions-by-label")
            return by_label
    if not (may_split and clock.is_elapsed):  # dated rows are of devices or people at one time
        raise InputError(
            source,
            f"its times start again at {where}, so it holds more than one recording; split it, or "
            f"add a subject, device or session column; {_ONE_RECORDING}",
        )
    if sum(len(stream.resets) + 1 for stream in streams.values()) > MAX_STREAMS:
        raise too_many_streams(source)
    log.warn(
        source,
        f"its times start again at {where}, so each run is a session; if they are of several "
        f"people or devices, add a subject or device column; {_ONE_RECORDING}",
        code="sessions-by-run",
    )
    return {
        key._replace(session=f"{key.session} run {number + 1}".strip()): run
        for key, stream in streams.items()
        for number, run in _split_stream(stream, _run_numbers(stream), clock.slack_ns).items()
    }


def without_end_padding(stream: Stream, source: Source, log: Log) -> Stream:
    """Leave out the rows of zeros that fill an untimed recording up to a fixed length."""

    def zeros(block: int) -> np.ndarray:
        values = np.hstack([own.block(block).values for own in stream.samples.values()])
        return np.asarray(~values.any(axis=1))

    blocks = range(next(iter(stream.samples.values())).n_blocks)
    if not zeros(blocks[-1])[-_FEWEST_PADDING_ROWS:].all():
        return stream
    is_zero = np.concatenate([zeros(block) for block in blocks])
    n_kept = int(is_zero.argmax())
    if not (n_kept and is_zero[n_kept:].all()):  # zeros elsewhere show a sensor that can read them
        return stream
    rows = count(stream.n_rows - n_kept, "row")
    log.warn(source, f"left out the {rows} of zeros at its end", code="padding-left-out")
    return _split_stream(stream, map(zeros, blocks), 0)[0]


def _repeats_time(stream: Stream, slack_ns: int, source: Source, log: Log) -> bool:
    """Say whether a stream is several recordings. Of lesser disorder, warn."""
    if not 0 < len(stream.resets) <= max(1, stream.n_rows / SHORTEST_RUN - 1):
        return False  # shuffled rows are left for sorting
    firsts_ns = np.full(len(stream.resets) + 1, np.iinfo(np.int64).max)
    lasts_ns = -firsts_ns
    blocks = next(iter(stream.samples.values())).blocks()
    for (time_ns, _), runs in zip(blocks, _run_numbers(stream), strict=True):
        np.minimum.at(firsts_ns, runs, time_ns)
        np.maximum.at(lasts_ns, runs, time_ns)
    spans = np.column_stack([firsts_ns, lasts_ns]).tolist()
    ordered = sorted(spans)
    (begun_ns, reached_ns), most_ns = ordered[0], 0
    for first_ns, last_ns in ordered[1:]:
        twice_ns = min(reached_ns, last_ns) - first_ns
        if twice_ns > max(slack_ns, min(last_ns - first_ns, reached_ns - begun_ns) / 2):
            return True
        reached_ns, most_ns = max(reached_ns, last_ns), max(most_ns, twice_ns)
    fault = f"its times go back at {next(iter(stream.resets.values()))}"
    if most_ns > _SECOND_NS:
        log.warn(source, f"{fault} and cover {most_ns / 1e9:,.0f} s twice", code="clock-steps-back")
    elif ordered != spans:
        remedy = "so its rows will be put in order; check that its clock was not reset"
        log.warn(source, f"{fault}, {remedy}", code="clock-steps-back")
    return False


def _run_numbers(stream: Stream) -> Iterator[np.ndarray]:
    """Yield, for each block, how many clock resets come before each of its rows."""
    resets = np.array(list(stream.resets), int)
    for first in range(0, stream.n_rows, BLOCK_ROWS):
        rows = np.arange(first, min(first + BLOCK_ROWS, stream.n_rows))
        yield np.searchsorted(resets, rows, side="right")


def _by_label(stream: Stream, slack_ns: int) -> dict[str, Stream]:
    codes = (block.values[:, 0].astype(int) for block in stream.labels.blocks())
    activities = list(stream.activities)
    return {activities[code]: own for code, own in _split_stream(stream, codes, slack_ns).items()}


def _split_stream(
    stream: Stream, numbers: Iterable[np.ndarray], slack_ns: int
) -> dict[int, Stream]:
    """Split a stream, given for each block the number of the part that each row goes to."""
    parts: dict[int, Stream] = {}
    last_ns: dict[int, int] = {}
    for at, own_numbers in enumerate(numbers):
        blocks = {triple: samples.block(at) for triple, samples in stream.samples.items()}
        labels = stream.labels.block(at) if stream.activities else None
        order = np.argsort(own_numbers, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(own_numbers[order])) + 1):
            number = int(own_numbers[rows[0]])
            if number not in parts:
                parts[number] = Stream(
                    activities=stream.activities,
                    offsets=stream.offsets,
                    has_empty_cells=stream.has_empty_cells,
                )
            part = parts[number]
            for triple, block in blocks.items():
                part.samples[triple].append(*block.rows(rows))
            if labels:
                part.labels.append(*labels.rows(rows))
            time_ns = next(iter(blocks.values())).time_ns[rows]
            steps = np.diff(time_ns, prepend=last_ns.get(number, time_ns[0]))
            part.resets |= dict.fromkeys((part.n_rows + np.flatnonzero(steps < -slack_ns)), "")
            last_ns[number], part.n_rows = int(time_ns[-1]), part.n_rows + len(rows)
    return parts


def labels_of(stream: Stream, recording: Recording) -> tuple[Label, ...]:
    """End each run of a label where the next begins or, before a gap, one sample after its last."""
    runs: list[tuple[int, int, int]] = []  # the first time, the last time and the activity
    for time_ns, values in stream.labels.blocks():
        order = np.argsort(time_ns, kind="stable")
        time_ns, codes = time_ns[order], values[order, 0].astype(int)
        firsts = np.flatnonzero(np.diff(codes, prepend=-1))
        lasts = np.append(firsts[1:], len(codes)) - 1
        runs += np.column_stack([time_ns[firsts], time_ns[lasts], codes[firsts]]).tolist()
        if len(runs) > MAX_LABELS:
            fault = f"its label changes over the limit of {MAX_LABELS:,} times"
            raise InputError(recording.source, fault)
    merged: list[tuple[int, int, int]] = []
    for first_ns, last_ns, code in sorted(runs, key=lambda run: run[:2]):
        if merged and merged[-1][2] == code:
            merged[-1] = (merged[-1][0], max(last_ns, merged[-1][1]), code)
        else:
            merged.append((first_ns, last_ns, code))
    rate_hz, activities = recording.summary.rate_hz, list(stream.activities)
    period_ns = round(1e9 / rate_hz) if rate_hz else 1
    labels = []
    for number, (first_ns, last_ns, code) in enumerate(merged):
        end_ns = last_ns + period_ns
        for next_ns, _, _ in merged[number + 1 : number + 2]:
            if 0 <= next_ns - last_ns <= max(_LONGEST_LABEL_GAP_NS, period_ns):
                end_ns = next_ns
        if activities[code] and end_ns > first_ns:
            labels.append(Label(activities[code], first_ns, end_ns, recording.device))
    return tuple(labels)


class DeviceStream(NamedTuple):
    """One device's sensors in one stream. `own_name` is the device that their columns name."""

    key: Key
    own_name: str | None
    samples: dict[Triple, Samples]


def by_device(
    streams: dict[Key, Stream],
    columns: Columns,
    layout: Layout,
    hints: Hints,
    source: Source,
    log: Log,
) -> list[DeviceStream]:
    """Say which sensor and device each set of columns is of, and leave out what is not motion.

    Gyroscopes come last, so that gravity is known before rotation is checked by it.
    """
    found, n_incomplete = [], 0
    has_several_tags = len({key.sensor for key in streams}) > 1
    for key, stream in streams.items():
        devices: dict[str | None, dict[Triple, Samples]] = defaultdict(dict)
        present, n_lacking = without_absent_rows(stream)
        tagged = columns.tags.get(key.sensor) or sensor_named(key.sensor)
        for triple, samples in present.items():
            sensor = triple.sensor
            if sensor == PLAIN and tagged in MOTION_SENSORS:
                sensor = tagged
            elif sensor == PLAIN:
                if has_several_tags or OTHER_SENSORS.search(hyphenate(key.sensor)):
                    reason = f"left out the rows of sensor {key.sensor[:40]!r}"
                    log.note(source, reason, code="sensor-unused")
                    continue
                is_angular = hints.unit_of("gyro") and not (hints.unit_of("acc") or triple.unit)
                sensor = layout.sensor or hints.sensor or ("gyro" if is_angular else PLAIN)
            if samples.n_blocks:
                devices[triple.device][triple._replace(sensor=sensor)] = samples
        found += [(tagged == "gyro", DeviceStream(key, *own)) for own in devices.items()]
        n_incomplete += n_lacking if devices else 0
    if n_incomplete:
        fault = f"has {count(n_incomplete, 'sample')} with an empty cell"
        log.warn(source, f"{fault}; no window will span one", code="samples-incomplete")
    if not found and any(key.sensor for key in streams):
        tags = ", ".join(sorted({repr(key.sensor[:20]) for key in streams})[:6])
        fault = f"none of its sensors ({tags}) is named as a motion sensor and has values"
        raise NoMotionError(source, fault, fallback="if one is, rename it acc, linacc or gyro")
    if not found:
        raise NoMotionError(source, "has no motion data: its sensor columns hold no values", (), "")
    return [stream for _, stream in sorted(found, key=lambda pair: pair[0])]


def make_recording(
    stream: DeviceStream,
    scaling: Scaling,
    clock: Clock,
    layout: Layout,
    hints: Hints,
    source: Source,
) -> Recording:
    """Scale one sensor's samples, and say where its device was worn."""
    triple = scaling.triple
    placement, side = placement_in(f"{triple.worn} {stream.own_name or ''} {layout.worn}")
    if not stream.own_name:  # a hint outranks a header, but cannot be meant for every device
        placement, side = hints.placement or placement, hints.side or side
    return Recording(
        device_name(device_in_table(stream) or layout.device or hints.device or DEFAULT_DEVICE),
        scaling.sensor,
        scaling.apply(stream.samples[triple]),
        str(source),
        "wall" if clock.is_wall else "uptime",
        placement,
        side,
        facts=layout.facts,
    )


def device_in_table(stream: DeviceStream) -> str:
    """Give the device that the names of some columns, or a cell of each row, give; else ``""``."""
    return stream.own_name or (stream.key.device if hyphenate(stream.key.device) else "")


def check_rate(recording: Recording, clock: Clock, hints: Hints, log: Log) -> None:
    """Warn if a recording's own times contradict the rate given, or are in a doubtful unit."""
    if clock.is_counted or recording.sensor == "hr":
        return
    measured_hz, unit = recording.summary.rate_hz, clock.timing.unit
    if hints.rate and not 1 / _RATE_TOLERANCE < measured_hz / hints.rate < _RATE_TOLERANCE:
        fault = f"rate={hints.rate:g} was not used, as its own times give {measured_hz:.4g} Hz"
        log.warn(recording.source, fault, code="hint-unused")
    elif unit and measured_hz and not _USUAL_RATES_HZ[0] < measured_hz < _USUAL_RATES_HZ[1]:
        fault = f"read in {unit}, its times give an unusual {measured_hz:.4g} Hz"
        log.warn(
            recording.source, f"{fault}; give time_unit= if that is wrong", code="rate-unusual"
        )
