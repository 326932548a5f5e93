"""The settings that say how sessions become windows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError
from actkit._base.names import as_names, check_name, device_name, sort_devices, suggest
from actkit._base.sessions import AXES, MOTION_SENSORS, Session
from actkit.windows._steps import STEPS, Magnitude, RemoveGravity, Step

DeviceSensors = frozenset[tuple[str, str]]
"""The (device, sensor) pairs that a session has."""


def device_sensors(session: Session) -> DeviceSensors:
    """List a session's motion recordings."""
    return frozenset((r.device, r.sensor) for r in session.recordings if r.sensor in MOTION_SENSORS)


@dataclass(frozen=True)
class WindowSpec:
    """How to cut windows. `actkit.Corpus.windows` explains each setting.

    Empty `devices` and `sensors` are filled in by `resolved`.
    """

    length: float = 10.0
    rate: float = 50.0
    trim: float = 0.0
    overlap: float = 0.0
    purity: float = 1.0
    max_gap: float = 1.0
    steps: Sequence[Step] = ()
    devices: Sequence[str] = ()
    sensors: Sequence[str] = ()
    unlabelled: bool = False

    def __post_init__(self) -> None:
        check_number("length", self.length, above=0)
        check_number("rate", self.rate, above=0)
        check_number("trim", self.trim, at_least=0)
        check_number("overlap", self.overlap, at_least=0, below=1)
        check_number("purity", self.purity, above=0, at_most=1)
        check_number("max_gap", self.max_gap, above=0)
        if self.n_samples < 2:
            raise UsageError(
                f"a window of {self.length:g} s at {self.rate:g} Hz is under 2 samples"
            )
        names = [name for given in as_names(self.devices) or () for name in given.split("+")]
        sensors = [check_name("sensor", s, MOTION_SENSORS) for s in as_names(self.sensors) or ()]
        object.__setattr__(self, "devices", tuple(dict.fromkeys(map(device_name, names))))
        object.__setattr__(self, "sensors", tuple(sensors))
        steps = [self.steps] if isinstance(self.steps, Step | str) else self.steps
        object.__setattr__(self, "steps", tuple(map(_as_step, steps)))

    @property
    def n_samples(self) -> int:
        """The samples in a window."""
        return round(self.length * self.rate)

    @property
    def hop(self) -> int:
        """The samples from one window's start to the next."""
        return max(1, round(self.n_samples * (1 - self.overlap)))

    @property
    def axes(self) -> tuple[str, ...]:
        """The axes after preprocessing."""
        return (*AXES, "mag") if any(isinstance(s, Magnitude) for s in self.steps) else AXES

    @property
    def removes_gravity(self) -> bool:
        """Whether ``acc`` has lost its gravity after preprocessing."""
        return any(isinstance(step, RemoveGravity) for step in self.steps)

    def resolved(self, recorded: Iterable[DeviceSensors]) -> "WindowSpec":
        """Default to every device, and to the sensors that all sessions with those devices have."""
        recorded = set(recorded)
        present = sort_devices(device for pairs in recorded for device, _ in pairs)
        devices = self.devices or present
        for device in devices:
            if device not in present:
                raise UsageError(
                    f"no recording of the device {device!r}. {suggest(device, present)}"
                )
        available = [
            {sensor for sensor in MOTION_SENSORS if all((d, sensor) in pairs for d in devices)}
            for pairs in recorded
        ]
        if not devices or not any(available):
            raise DataError(
                f"no session has the same motion sensor on all of: {', '.join(devices)}; "
                "choose among them with devices="
            )
        # Acceleration has priority, so that a gyroscope-only session does not rule it out for all.
        primary = next(
            sensor for sensor in MOTION_SENSORS if any(sensor in own for own in available)
        )
        shared = set.intersection(*(own for own in available if primary in own))
        sensors = self.sensors or tuple(s for s in MOTION_SENSORS if s in shared)
        if not any(own.issuperset(sensors) for own in available):
            held = sorted(set().union(*available))
            raise DataError(
                f"no session has {' and '.join(sensors)} on {' and '.join(devices)}; "
                f"the recordings have: {', '.join(held)}"
            )
        return replace(self, devices=devices, sensors=sensors)


def _as_step(step: Step | str) -> Step:
    if isinstance(step, str):
        return STEPS[step]()
    if not isinstance(step, Step):
        raise UsageError(f"steps must be actkit.windows.Step objects or their names, got {step!r}")
    return step
