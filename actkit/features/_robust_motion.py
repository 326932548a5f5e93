"""A device's motion, split into parts that do not depend on how it is worn.

Every array has time last. A vector has the shape (3, window, time), and a scalar (window, time).
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from actkit._base.sessions import AXES
from actkit.features._block import Block
from actkit.features._signal import once

RATE_HZ = 20
"""Windows of any rate are brought to this one, so that their features agree."""

Fade = tuple[float, float]
"""The frequencies in Hz between which a low-pass falls from 1 to 0."""

_SENSED: Fade = (7, 9)  # just under what a 20 Hz sensor can hold
_GRAVITY: Fade = (0.3, 1)  # slower than a stride
_WEIGHTLESS = 1e-3  # m/s²; gives no direction, where there is no gravity to point the way


class Motion:
    """The channels of one block. Each is computed when it is first asked for."""

    rate_hz = RATE_HZ
    fade = _SENSED
    axes: tuple[str, ...] = AXES

    def __init__(self, block: Block) -> None:
        self._rate_hz, self._device, self._fetch = block.rate_hz, block.device, block._fetch

    @once
    def acc(self) -> np.ndarray:
        """Acceleration with gravity, in axes that are the same on either wrist."""
        return self._sensed_acc * self._signs

    @once
    def gyro(self) -> np.ndarray:
        """Angular velocity in the same axes. A mirror also reverses the sense of a turn."""
        return self._sensed("gyro") * (self._signs * self._signs.prod(axis=0))

    @once
    def gravity(self) -> np.ndarray:
        """The slow part of the acceleration."""
        return low_pass(self.acc, _GRAVITY, self.rate_hz)

    @once
    def up(self) -> np.ndarray:
        """The direction of `gravity` at each moment."""
        return _direction(self.gravity)

    @once
    def mean_up(self) -> np.ndarray:
        """The direction of the window's mean acceleration, of shape (3, window, 1)."""
        return _direction(mean(self.acc)[..., None])

    @once
    def acc_mag(self) -> np.ndarray:
        """The length of the acceleration."""
        return length(self.acc)

    @once
    def acc_body(self) -> np.ndarray:
        """The acceleration less gravity."""
        return self.acc - self.gravity

    @once
    def acc_vertical(self) -> np.ndarray:
        """The part of `acc_body` along gravity."""
        return dot(self.acc_body, self.up)

    @once
    def acc_horizontal(self) -> np.ndarray:
        """The acceleration across `mean_up`: sideways motion, and slow sway."""
        return self.acc - dot(self.acc, self.mean_up) * self.mean_up

    @once
    def acc_sideways(self) -> np.ndarray:
        """The length of the part of `acc_body` across gravity."""
        return length(self.acc_body - self.acc_vertical * self.up)

    @once
    def acc_change(self) -> np.ndarray:
        """The change in acceleration from sample to sample."""
        return step(self.acc)

    @once
    def acc_jerk(self) -> np.ndarray:
        """The length of `acc_change`."""
        return length(self.acc_change)

    @once
    def acc_tilt(self) -> np.ndarray:
        """How far `up` is from `mean_up`; for small angles, in radians."""
        return length(self.up - self.mean_up)

    @once
    def acc_turn(self) -> np.ndarray:
        """How fast `up` turns, in rad/s."""
        return length(step(self.up)) * self.rate_hz

    @once
    def gyro_mag(self) -> np.ndarray:
        """The speed of rotation."""
        return length(self.gyro)

    @once
    def gyro_vertical(self) -> np.ndarray:
        """The rotation about gravity."""
        return dot(self.gyro, self.up)

    @once
    def gyro_horizontal(self) -> np.ndarray:
        """The rest of the rotation."""
        return self.gyro - self.gyro_vertical * self.up

    @once
    def gyro_change(self) -> np.ndarray:
        """The change in angular velocity from sample to sample."""
        return step(self.gyro)

    @once
    def gyro_angle(self) -> np.ndarray:
        """The angle turned about each axis, less a steady turn or the sensor's bias."""
        return centred(self.gyro).cumsum(axis=-1) / self.rate_hz

    def channel(self, name: str) -> np.ndarray:
        """Get a channel by name. ``acc.x`` is the first axis of the vector ``acc``."""
        name, _, axis = name.partition(".")
        values: np.ndarray = getattr(self, name)
        return values[self.axes.index(axis)] if axis else values

    @once
    def _sensed_acc(self) -> np.ndarray:
        return self._sensed("acc")

    @once
    def _signs(self) -> np.ndarray:
        """Mirror a watch so that its mean x and y are not negative.

        The other wrist reverses x, and a watch worn upside down reverses x and y.
        """
        means = self._sensed_acc.mean(axis=-1, keepdims=True)
        signs = np.ones_like(means)
        if self._device == "watch":
            signs[:2][means[:2] < 0] = -1
        return signs

    def _sensed(self, sensor: str) -> np.ndarray:
        values = np.array([self._fetch(self._device, sensor, axis) for axis in AXES], np.float32)
        n_samples = max(2, round(values.shape[-1] * self.rate_hz / self._rate_hz))
        return low_pass(values, self.fade, self._rate_hz, n_samples)


def low_pass(
    values: np.ndarray, fade: Fade, rate_hz: float = RATE_HZ, n_samples: int | None = None
) -> np.ndarray:
    """Filter, and resample to `n_samples`, by a cosine transform: it adds no jump at the ends."""
    terms = fft.dct(values, norm="forward")[..., :n_samples]
    terms = terms * gain(values.shape[-1], fade, rate_hz)[:n_samples]
    return fft.idct(terms, n=n_samples, norm="forward", overwrite_x=True)


@lru_cache
def gain(n_samples: int, fade: Fade, rate_hz: float = RATE_HZ) -> np.ndarray:
    """Give a raised-cosine low-pass at the frequencies of a cosine transform's terms."""
    frequencies_hz = np.arange(n_samples) * rate_hz / (2 * n_samples)
    return (np.sin(np.interp(frequencies_hz, fade, [np.pi / 2, 0])) ** 2).astype(np.float32)


def mean(values: np.ndarray) -> np.ndarray:
    """Give each window's mean, three times as fast as `numpy.mean` gives that of short rows."""
    return np.einsum("...t->...", values) / values.shape[-1]


def centred(values: np.ndarray) -> np.ndarray:
    """Take out each window's mean."""
    return values - mean(values)[..., None]


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give the scalar product of two vectors."""
    return np.einsum("a...,a...->...", first, second)


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give the vector product of two vectors."""
    turns = (1, 2), (2, 0), (0, 1)
    return np.array([first[i] * second[j] - first[j] * second[i] for i, j in turns])


def length(vector: np.ndarray) -> np.ndarray:
    """Give the Euclidean length of a vector."""
    return np.sqrt(dot(vector, vector))


def step(values: np.ndarray) -> np.ndarray:
    """Give the central difference along time."""
    # As one long row, which is faster; what crosses from window to window is then written over.
    row, steps = values.ravel(), np.empty(values.shape, values.dtype)
    np.subtract(row[2:], row[:-2], out=steps.ravel()[1:-1])
    steps[..., 0] = 2 * (values[..., 1] - values[..., 0])
    steps[..., -1] = 2 * (values[..., -1] - values[..., -2])
    steps /= 2
    return steps


def _direction(vector: np.ndarray) -> np.ndarray:
    return vector / (length(vector) + _WEIGHTLESS)
