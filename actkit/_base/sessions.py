"""Sessions, their recordings and labels, and the clock that they share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeVar

import numpy as np

from actkit._base.names import sort_devices
from actkit._base.samples import Samples, Summary

STANDARD_GRAVITY = 9.80665
AXES = ("x", "y", "z")
MOTION_SENSORS = ("acc", "linacc", "gyro")
SENSOR_COLUMNS = {"acc": AXES, "linacc": AXES, "gyro": AXES, "hr": ("bpm",)}
SENSOR_UNITS = {"acc": "m/s^2", "linacc": "m/s^2", "gyro": "rad/s", "hr": "bpm"}

DEVICE_GUESSED = "device guessed"
"""A key of `Recording.facts`; see `Recording.device_was_guessed`."""

Time = TypeVar("Time", int, np.ndarray)


@dataclass(frozen=True)
class Recording:
    """One sensor of one device in a session, in SI units and Android's axes.

    Attributes
    ----------
    device
        ``phone``, ``watch`` or any other name.
    sensor
        ``acc``, ``linacc``, ``gyro`` or ``hr``.
    samples
        The rows as recorded.
    source
        The file that it came from.
    clock
        ``wall`` for Unix time, ``uptime`` for time since any other zero.
    placement, side
        Where the device was worn, and on which wrist (``left`` or ``right``), if known.
    axes
        How its axes lie on the body, if known: ``x``, ``y`` or ``z`` for the one that runs along
        the limb or trunk, or ``free`` if the device may lie any way round.
    facts
        What its reader found out, as text by name. A corpus keeps these.

    Examples
    --------
    >>> raw = actkit.datasets.simulate("raw", subjects=1, activities=["walking"], sessions=1)
    >>> (session,) = actkit.readers.read(raw)
    >>> recording = session.recording("watch", "acc")
    >>> recording.clock, round(recording.summary.rate_hz)
    ('uptime', 50)
    """

    device: str
    sensor: str
    samples: Samples
    source: str
    clock: Literal["wall", "uptime"] = "uptime"
    placement: str | None = None
    side: str | None = None
    axes: str | None = None
    facts: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def device_was_guessed(self) -> bool:
        """Whether `device` is only a default, as neither its file nor a hint named it."""
        return DEVICE_GUESSED in self.facts

    @property
    def summary(self) -> Summary:
        """The count, extent, measured rate and hash of the samples."""
        return self.samples.summary()


@dataclass(frozen=True)
class Label:
    """An activity over a half-open interval.

    Attributes
    ----------
    activity
        Lower case, with hyphens.
    start_ns, end_ns
        Times on the clock of `device`, as its samples have them. None is open-ended, so
        ``Label("walking")`` covers the whole session.
    device
        Whose clock the times are on; by default the session's first device.

    Examples
    --------
    >>> raw = actkit.datasets.simulate("raw", subjects=1, activities=["walking"], sessions=1)
    >>> (session,) = actkit.readers.read(raw)
    >>> first_ns = session.recordings[0].summary.first_ns
    >>> label = actkit.readers.Label("stairs", first_ns + 2 * 10**9, first_ns + 5 * 10**9)
    >>> (session.intervals([label]) / 1e9).round(1).tolist()
    [[2.0, 5.0]]
    """

    activity: str
    start_ns: int | None = None
    end_ns: int | None = None
    device: str | None = None


@dataclass(frozen=True)
class Shift:
    """A correction to a device's usual alignment: seconds to add, and drift from its start."""

    offset_s: float = 0.0
    drift_ppm: float = 0.0


@dataclass(frozen=True)
class Clock:
    """Converts between a device's own times and nanoseconds since its session began."""

    first_ns: int
    begins_ns: int
    drift: float = 0.0

    def to_session(self, time_ns: Time) -> Time:
        """Convert from the device's clock."""
        if not self.drift:
            return time_ns - (self.first_ns - self.begins_ns)
        elapsed = time_ns - self.first_ns
        return elapsed + self.begins_ns + _rounded(elapsed, self.drift)

    def to_device(self, session_ns: Time) -> Time:
        """Convert to the device's clock."""
        elapsed = session_ns - self.begins_ns
        return elapsed + self.first_ns - _rounded(elapsed, self.drift / (1 + self.drift))


def _rounded(elapsed_ns: Time, factor: float) -> Time:
    if isinstance(elapsed_ns, np.ndarray):
        return np.rint(elapsed_ns * factor).astype(np.int64) if factor else 0  # type: ignore[return-value]
    return round(elapsed_ns * factor)


@dataclass(frozen=True)
class Session:
    """One simultaneous capture of one subject.

    Attributes
    ----------
    name
        Short and readable, such as a file's stem. In a corpus, the session's unique id.
    subject
        Who was recorded.
    recordings
        At most one for each device and sensor.
    labels
        What the subject did.
    excluded
        Intervals that no window or filter may touch; each one's `activity` is the reason.
    key
        What makes a later reading "the same session" of this subject, so that a changed file
        replaces its recording; by default `name`. Files whose names say nothing of their
        content, such as ``Raw Data.csv``, use `Source.identity`.
    aliases
        Other keys under which the session's other devices may have come in before.
    missing
        Hints (``subject``, ``device``, ``activity``) that a corpus needs before it takes this.
    shifts
        Stored corrections to the alignment, by device.
    meta
        Further text, such as ``timezone``, ``mounting`` and ``simulated``.
    dataset
        Set by the corpus.
    hidden
        Recordings that a filter left out. They still count towards the session's clock.
    hidden_labels
        Labels that a filter left out. They still count when a window is given its activity.
    file_labels
        If its files have label columns, those of each, by the device and sensor of its recordings.
        `labels` has only one file's; a corpus keeps them all, as any may be read again alone.

    Examples
    --------
    >>> raw = actkit.datasets.simulate("raw", subjects=1, activities=["walking"], sessions=1)
    >>> (session,) = actkit.readers.read(raw)
    >>> session.subject, session.devices, session.labels[0].activity
    ('s01', ('phone', 'watch'), 'walking')
    """

    name: str
    subject: str
    recordings: tuple[Recording, ...]
    labels: tuple[Label, ...] = ()
    excluded: tuple[Label, ...] = ()
    key: str = ""
    aliases: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    shifts: Mapping[str, Shift] = field(default_factory=dict)
    meta: Mapping[str, str] = field(default_factory=dict)
    dataset: str = ""
    hidden: tuple[Recording, ...] = field(default=(), repr=False)
    hidden_labels: tuple[Label, ...] = field(default=(), repr=False)
    file_labels: Mapping[tuple[str, str], tuple[Label, ...]] = field(
        default_factory=dict, repr=False
    )

    @property
    def devices(self) -> tuple[str, ...]:
        """The devices, phone and watch first."""
        return sort_devices(recording.device for recording in self.recordings)

    @property
    def simulated(self) -> bool:
        """Whether the simulator made it."""
        return "simulated" in self.meta

    @property
    def origin_ns(self) -> int | None:
        """The Unix time at which the session began, if any device has a wall clock."""
        firsts = [r.summary.first_ns for r in self.recordings + self.hidden if r.clock == "wall"]
        return min(firsts, default=None)

    @property
    def duration_ns(self) -> int:
        """From the session's start to the end of its last sample's period."""
        return max(
            self.clock(r.device).to_session(r.summary.last_ns)
            + (round(1e9 / r.summary.rate_hz) if r.summary.rate_hz else 1)
            for r in self.recordings + self.hidden
        )

    def recording(self, device: str, sensor: str) -> Recording | None:
        """Find one recording."""
        return next((r for r in self.recordings if (r.device, r.sensor) == (device, sensor)), None)

    def clock(self, device: str) -> Clock:
        """Align a device: by its wall clock, or else on its first sample; then by its shift."""
        own = [r for r in self.recordings + self.hidden if r.device == device]
        first_ns = min(r.summary.first_ns for r in own)
        origin_ns = self.origin_ns if own[0].clock == "wall" else None
        shift = self.shifts.get(device, Shift())
        begins_ns = 0 if origin_ns is None else first_ns - origin_ns
        return Clock(first_ns, begins_ns + round(shift.offset_s * 1e9), shift.drift_ppm * 1e-6)

    def intervals(self, labels: tuple[Label, ...]) -> np.ndarray:
        """Place labels in nanoseconds since the session began, as an (n, 2) array."""
        clocks = {
            device: self.clock(device)
            for device in {r.device for r in self.recordings + self.hidden}
        }
        first_device, duration_ns = self.devices[0], self.duration_ns
        opening_ns = min(0, *(clock.begins_ns for clock in clocks.values()))
        placed = np.empty((len(labels), 2), np.int64)
        for row, label in zip(placed, labels, strict=True):
            clock = clocks[label.device or first_device]
            row[0] = opening_ns if label.start_ns is None else clock.to_session(label.start_ns)
            row[1] = duration_ns if label.end_ns is None else clock.to_session(label.end_ns)
        return placed

    def label_at(self, activity: str, start_ns: int, end_ns: int) -> Label:
        """Make a label from times since the session began."""
        device = self.devices[0]
        clock = self.clock(device)
        return Label(activity, clock.to_device(int(start_ns)), clock.to_device(int(end_ns)), device)


def unique_name(session: Session, seen: Counter[tuple[str, ...]]) -> str:
    """Number a session whose name has been `seen` for its subject, as files' stems may repeat."""
    key = session.dataset, session.subject, session.name
    seen[key] += 1
    return session.name if seen[key] == 1 else f"{session.name}-{seen[key]}"


def merge_intervals(intervals: np.ndarray, within: int = 0) -> np.ndarray:
    """Sort half-open (n, 2) intervals, and join those that are at most `within` apart."""
    starts, ends = np.sort(intervals[intervals[:, 1] > intervals[:, 0]], axis=0).T
    breaks = starts[1:] - ends[:-1] > within
    return np.column_stack(
        [np.r_[starts[:1], starts[1:][breaks]], np.r_[ends[:-1][breaks], ends[-1:]]]
    )
