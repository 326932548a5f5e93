"""Join one person's sessions by the wall clock, so that nothing is judged a file at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from actkit._base.samples import SampleBuffer, ordered_blocks
from actkit._base.sessions import MOTION_SENSORS, Label, Recording, Session, merge_intervals
from actkit._base.spans import NO_SPANS, Spans, holds, union
from actkit.features import device_site

IDLE_SLEEP = "idle-sleep"
"""Why time is excluded in which a device stopped sampling because it lay still."""

MINUTE_NS = 60 * 10**9
SEAM_NS = MINUTE_NS
"""Files that follow on each other overlap or part by less than this, as clocks drift."""

_HOLE_NS = 10**9  # as for windows; a slow sensor may also miss two samples
_SAME_SHARE = 0.9  # of the marks of a copy: a file's last packet may be timed differently

Marks = dict[int, int]
"""A digest of the first sample in each minute of the wall clock, by which a copy is known."""


@dataclass(frozen=True)
class Record:
    """Sessions of one person that share a clock.

    Attributes
    ----------
    whole
        All their samples as one session, in which time that was downloaded twice comes once. Two
        devices of one name, as on two wrists, are ``watch`` and ``watch-2``.
    sessions
        The sessions, in the order in which they began.
    positions
        Where each was among those that were given.
    devices
        For each session, the name in `whole` of each of its devices.
    """

    whole: Session
    sessions: list[Session]
    positions: list[int]
    devices: list[dict[str, str]]

    @cached_property
    def extents(self) -> Spans:
        """When each session begins and ends, on the clock of `whole`. These may overlap."""
        starts_ns = [(one.origin_ns or 0) - (self.whole.origin_ns or 0) for one in self.sessions]
        return np.array([[0, end_ns(one)] for one in self.sessions]) + np.c_[starts_ns]


def end_ns(session: Session) -> int:
    """Give a session's length, with any idle sleep after its last sample."""
    idle = tuple(label for label in session.excluded if label.activity == IDLE_SLEEP)
    return int(session.intervals(idle).max(initial=session.duration_ns))


def records_of(sessions: Sequence[Session], *, joins: bool = True) -> Iterator[Record]:
    """Join one person's sessions that have a wall clock. Each of the others is a record alone."""

    def by_start(at: int) -> tuple[int, int, str]:
        return sessions[at].origin_ns or 0, -sessions[at].duration_ns, sessions[at].name

    dated = [at for at, session in enumerate(sessions) if joins and session.origin_ns]
    undated = [[at] for at in sorted(set(range(len(sessions))) - set(dated))]
    for positions in filter(None, [sorted(dated, key=by_start), *undated]):
        own = [sessions[at] for at in positions]
        whole, devices = _joined(own) if own[1:] else (own[0], [{d: d for d in own[0].devices}])
        yield Record(whole, own, positions, devices)


def marks_of(session: Session, recording: Recording) -> Marks:
    """Read a recording of a session with a wall clock, and keep a number for each minute."""
    marks: Marks = {}
    for time_ns, values in _on_wall_clock(session, recording):
        firsts = np.flatnonzero(np.diff(time_ns // MINUTE_NS, prepend=-1))
        digests = np.rint(np.nan_to_num(values[firsts]) * 100) @ 10_000.0 ** np.arange(3)
        minutes = (time_ns[firsts] // MINUTE_NS).tolist()
        marks = dict(zip(minutes, digests.astype(np.int64).tolist(), strict=True)) | marks
    # A file may begin, or go on after a hole, in the middle of a minute.
    return {at: mark for at, mark in marks.items() if at - 1 in marks}


def is_copy(marks: Marks, original: Marks) -> bool:
    """Say whether a recording only repeats another, in the minutes that both hold."""
    is_same = [marks[at] == original[at] for at in marks.keys() & original.keys()]
    return sum(is_same) >= _SAME_SHARE * len(is_same)


@dataclass
class _Part:
    """What one device recorded in one session."""

    session: Session
    recordings: list[Recording]

    @cached_property
    def extent(self) -> np.ndarray:
        summary, clock = self.recordings[0].summary, self.session.clock(self.recordings[0].device)
        edges = clock.to_session(np.array([summary.first_ns, summary.last_ns]))
        return edges + self.session.origin_ns

    @cached_property
    def marks(self) -> Marks:
        return marks_of(self.session, self.recordings[0])


@dataclass
class _Device:
    """One physical device, and its parts in order of start."""

    name: str
    kind: tuple[object, ...]
    parts: list[_Part] = field(default_factory=list)

    def is_continued_by(self, part: _Part) -> bool:
        """Say whether a part follows on or repeats. Other samples at one time are another's."""
        latest = max(self.parts, key=lambda own: own.extent[1])
        return latest.extent[1] - part.extent[0] < SEAM_NS or is_copy(part.marks, latest.marks)


def _joined(sessions: list[Session]) -> tuple[Session, list[dict[str, str]]]:
    devices: list[_Device] = []
    names = [{d: _place(session, d, devices) for d in _moving(session)} for session in sessions]
    excluded = [
        Label(label.activity, start_ns, end_ns, own.get(owner))
        for session, own in zip(sessions, names, strict=True)
        for label, (start_ns, end_ns) in zip(
            session.excluded,
            (session.intervals(session.excluded) + session.origin_ns).tolist(),
            strict=True,
        )
        if (owner := label.device or session.devices[0]) in own or label.activity != IDLE_SLEEP
    ]
    recordings = tuple(recording for device in devices for recording in _recordings(device))
    first = sessions[0]
    whole = Session(first.name, first.subject, recordings, excluded=tuple(excluded))
    return replace(whole, meta=first.meta, dataset=first.dataset) if recordings else first, names


def _moving(session: Session) -> list[str]:
    return [d for d in session.devices if any(session.recording(d, s) for s in MOTION_SENSORS)]


def _place(session: Session, name: str, devices: list[_Device]) -> str:
    """Add a session's device to the one that it continues, or to a new one, and give its name."""
    part = _Part(session, [r for s in MOTION_SENSORS if (r := session.recording(name, s))])
    first = part.recordings[0]
    kind = name, device_site(session, name), first.side, first.axes, first.facts.get("serial")
    device = next((one for one in devices if one.kind == kind and one.is_continued_by(part)), None)
    if device is None:
        taken = {one.name for one in devices}
        numbered = (f"{name}-{number}" for number in range(2, len(taken) + 3))
        device = _Device(next(one for one in (name, *numbered) if one not in taken), kind)
        devices.append(device)
    device.parts.append(part)
    return device.name


def _recordings(device: _Device) -> Iterator[Recording]:
    """Copy each sensor's samples into a temporary file, each time from the first part with it."""
    by_sensor = defaultdict(list)
    for part in device.parts:
        for recording in part.recordings:
            by_sensor[recording.sensor].append((part.session, recording))
    for own in by_sensor.values():
        samples, taken = SampleBuffer(), NO_SPANS
        for session, recording in own:
            hole_ns, spans = max(_HOLE_NS, round(3e9 / (recording.summary.rate_hz or 3))), []
            for time_ns, values in _on_wall_clock(session, recording):
                is_late = time_ns[0] >= taken.max(initial=0)
                is_new = slice(None) if is_late else ~holds(taken, time_ns, time_ns + 1)
                samples.append(time_ns[is_new], values[is_new])
                lasts = np.flatnonzero(np.diff(time_ns) > hole_ns)
                spans.append(np.c_[time_ns[np.r_[0, lasts + 1]], time_ns[np.r_[lasts, -1]] + 1])
            taken = union(taken, merge_intervals(np.concatenate(spans), within=hole_ns))
        yield replace(own[0][1], device=device.name, samples=samples, clock="wall")


def _on_wall_clock(
    session: Session, recording: Recording
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    clock = session.clock(recording.device)
    for time_ns, values in ordered_blocks(recording.samples):
        yield clock.to_session(time_ns) + session.origin_ns, values
