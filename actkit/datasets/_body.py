"""A simple moving body: a trunk that both devices feel, and a thigh and a forearm that swing.

Its numbers were chosen to give plausible traces. None is fitted to a recording.
"""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from actkit._base.names import Registry
from actkit._base.sessions import STANDARD_GRAVITY

_HARMONICS = np.arange(1, 5)
_LEVER_M = {"thigh": 0.15, "arm": 0.4}  # from the hip to a pocket, and from the shoulder to a wrist


class Limb(NamedTuple):
    """How a limb is held and moved, in radians. A pitch of 0 is level, and 1.57 hangs down."""

    pitch: float
    roll: float
    swing: float = 0.0  # once a stride
    sway: float = 0.0  # slowly, without rhythm
    reach: float = 0.0  # in a gesture
    gestures_per_min: float = 0.0


@dataclass(frozen=True)
class Movement:
    """An activity as a typical person does it. Accelerations are in m/s²."""

    thigh: Limb
    arm: Limb
    steps_hz: float = 0.0
    bounce: float = 0.0
    impact: float = 0.4  # the size of each harmonic of the bounce, relative to the one before
    shake: float = 0.01
    turning_rad_s: float = 0.0


_SEATED = Limb(0.3, 0.2, sway=0.01)
MOVEMENTS: Registry[Movement] = Registry(
    "activity",
    {
        "walking": Movement(Limb(1.5, 0.2, 0.30), Limb(1.35, 1.2, 0.28, 0.05), 1.8, 2.3, 0.40, 0.3),
        "running": Movement(Limb(1.4, 0.2, 0.45), Limb(0.35, 1.4, 0.38, 0.08), 2.7, 8.0, 0.35, 0.8),
        "stairs": Movement(Limb(1.35, 0.2, 0.3), Limb(1.2, 1.2, 0.22, 0.09), 1.7, 2.6, 0.45, 0.4),
        "upstairs": Movement(Limb(1.2, 0.2, 0.35), Limb(1.1, 1.2, 0.2, 0.09), 1.55, 2.2, 0.25, 0.3),
        "downstairs": Movement(
            Limb(1.4, 0.2, 0.2), Limb(1.2, 1.2, 0.15, 0.09), 1.95, 3.2, 0.6, 0.4
        ),
        "sitting": Movement(_SEATED, Limb(0.15, 0.4, 0, 0.004, -0.6, 1.0)),
        "standing": Movement(
            Limb(1.5, 0.2, sway=0.02), Limb(1.0, 1.1, 0, 0.03, -0.6, 2), shake=0.04
        ),
        "eating": Movement(_SEATED, Limb(0.0, 0.7, 0, 0.09, -0.9, 9), shake=0.03),
        "driving": Movement(
            _SEATED, Limb(-0.3, 1.2, 0, 0.12, 0.4, 4), shake=0.4, turning_rad_s=0.1
        ),
        "vehicle": Movement(
            _SEATED, Limb(0.1, 0.6, 0, 0.02, -0.5, 1), shake=0.4, turning_rad_s=0.1
        ),
    },
)


def generator(seed: int, *names: object) -> np.random.Generator:
    """Give an independent random generator for each combination of seed and names."""
    return np.random.default_rng([seed, *(zlib.crc32(str(name).encode()) for name in names)])


def wander(rng: np.random.Generator, time_s: np.ndarray, every_s: float) -> np.ndarray:
    """Make a smooth random curve, of about unit size, that takes a new course `every_s`."""
    knot, part = np.divmod(time_s / every_s + rng.random(), 1)
    heights = rng.standard_normal(int(knot[-1]) + 2)
    before, after = heights[knot.astype(int)], heights[knot.astype(int) + 1]
    return before + (after - before) * part**2 * (3 - 2 * part)


class Trace(NamedTuple):
    """What an ideal sensor would read at even steps: (n, 3) arrays in m/s² and rad/s."""

    acc: np.ndarray
    gyro: np.ndarray

    def mirrored(self) -> "Trace":
        """Move a watch from the left wrist to the right."""
        return Trace(self.acc * [-1, 1, 1], self.gyro * [1, -1, -1])


class Bout:
    """One person doing one activity once.

    Parameters
    ----------
    seed, subject
        Fix the person's build and habits, which are the same in each of their bouts.
    activity
        One of `MOVEMENTS`.
    take
        Tells this bout from the person's others.
    seconds, rate_hz
        The length and rate of its traces.
    movement
        Another way of doing the activity than that of `MOVEMENTS`.
    """

    def __init__(
        self,
        seed: int,
        subject: str,
        activity: str,
        take: object,
        seconds: float,
        rate_hz: float,
        movement: Movement | None = None,
    ) -> None:
        self._movement, self._rate_hz = movement or MOVEMENTS[activity], rate_hz
        self._seed = seed
        self._person: tuple[object, ...] = (subject,)
        self._habit, self._occasion = (*self._person, activity), (*self._person, activity, take)
        self._time_s = time_s = np.arange(max(round(seconds * rate_hz), 3)) / rate_hz
        rng, movement = generator(self._seed, *self._occasion), self._movement
        tempo = np.exp(0.06 * self._trait("tempo") + 0.025 * wander(rng, time_s, 3))
        self._phase = 2 * np.pi * (np.cumsum(movement.steps_hz * tempo) / rate_hz + rng.random())
        self._vigour = np.exp(0.16 * self._trait("vigour") + 0.13 * wander(rng, time_s, 1.5))
        self._yaw_rad_s = movement.turning_rad_s * wander(rng, time_s, 4)
        self._trunk = self._trunk_force(rng)

    def phone(self) -> Trace:
        """Give the trace of a phone that stands upright in a trouser pocket."""
        acc, gyro = self._limb("thigh", self._movement.thigh)
        return Trace(acc[:, [1, 0, 2]] * [1, -1, 1], gyro[:, [1, 0, 2]] * [1, -1, 1])

    def watch(self) -> Trace:
        """Give the trace of a watch on the left wrist."""
        return self._limb("arm", self._movement.arm)

    def _trait(self, name: str) -> float:
        """Draw a deviation as the sum of random effects of the subject, activity and bout."""
        shares = ((self._person, 0.8), (self._habit, 0.5), (self._occasion, 0.35))
        return sum(share * generator(self._seed, *who, name).normal() for who, share in shares)

    def _trunk_force(self, rng: np.random.Generator) -> np.ndarray:
        """Give the force on a unit mass forwards, leftwards and upwards, gravity included."""
        movement, time_s = self._movement, self._time_s
        sizes = (movement.impact * np.exp(0.2 * self._trait("impact"))) ** (_HARMONICS - 1)
        lags = generator(self._seed, *self._person, "gait").normal(0, 0.5, len(_HARMONICS))
        step = np.sin(self._phase[:, None] * _HARMONICS + lags) @ sizes
        gait = np.array([0.45 * np.cos(self._phase), 0.25 * np.sin(self._phase / 2), step])
        shake = np.array([wander(rng, time_s, every_s) for every_s in (0.4, 0.2, 0.08)])
        force = self._vigour * (movement.bounce * gait + movement.shake * shake)
        force[1] += 8 * self._yaw_rad_s  # cornering at about 30 km/h
        force[2] += STANDARD_GRAVITY
        return force

    def _limb(self, name: str, limb: Limb) -> Trace:
        """Turn the trunk's force into the frame of a limb whose x axis points along it."""
        rng, time_s = generator(self._seed, *self._occasion, name), self._time_s
        extent = np.exp(0.25 * self._trait(f"{name} extent"))
        swing = limb.swing * extent * np.sqrt(self._vigour) * np.sin(self._phase / 2)
        gesture = limb.reach * extent * self._gestures(rng, limb.gestures_per_min)
        pitch, roll = (
            rest
            + 0.22 * self._trait(f"{name} {angle}")
            + share * (swing + gesture)
            + limb.sway * extent * (wander(rng, time_s, 2.5) + 0.3 * wander(rng, time_s, 0.6))
            for angle, rest, share in (("pitch", limb.pitch, 1), ("roll", limb.roll, 0.4))
        )
        pitch_rad_s, roll_rad_s = np.gradient([pitch, roll], 1 / self._rate_hz, axis=1)
        acc = _into_limb(self._trunk, pitch, roll)
        acc[:, 0] -= _LEVER_M[name] * pitch_rad_s**2
        tangential = _LEVER_M[name] * np.gradient(pitch_rad_s, 1 / self._rate_hz)
        acc[:, 1:] -= (tangential * np.array([np.sin(roll), np.cos(roll)])).T
        gyro = _into_limb(np.array([0 * pitch, pitch_rad_s, self._yaw_rad_s]), pitch, roll)
        gyro[:, 0] += roll_rad_s
        return Trace(acc, gyro)

    def _gestures(self, rng: np.random.Generator, per_min: float) -> np.ndarray:
        """Give a curve of random pulses, each rising from 0 to about 1 and falling back."""
        slot_s = 4.0
        slot, part = np.divmod(self._time_s / slot_s + rng.random(), 1)
        n_slots, index = int(slot[-1]) + 1, slot.astype(int)
        heights = (rng.random(n_slots) < per_min * slot_s / 60) * rng.uniform(0.6, 1.2, n_slots)
        widths = rng.uniform(0.45, 1, n_slots)
        return heights[index] * np.sin(np.pi * np.minimum(part / widths[index], 1)) ** 2


def _into_limb(world: np.ndarray, pitch: np.ndarray, roll: np.ndarray) -> np.ndarray:
    forward, left, up = world
    along = np.cos(pitch) * forward - np.sin(pitch) * up
    across = np.sin(pitch) * forward + np.cos(pitch) * up
    sin, cos = np.sin(roll), np.cos(roll)
    return np.column_stack([along, cos * left + sin * across, cos * across - sin * left])
