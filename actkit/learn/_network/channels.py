"""What a network reads of one device: its movement, levelled by gravity and in the body frame.

Vectors have the shape (axis, window, time). Training and predicting share this code.
"""

from typing import NamedTuple

import numpy as np

from actkit._base.sessions import STANDARD_GRAVITY
from actkit.features import SampleColumns
from actkit.windows import Readings

# Movement is compressed logarithmically above about these sizes, in m/s² and rad/s, so that both
# typing and running are within the network's range.
_KNEES = {"acc": 0.5, "gyro": 0.2, "change": 0.1}
_LEAST_GRAVITY = STANDARD_GRAVITY / 4  # between the means of worn acc and of linacc
_TINY = 1e-6  # keeps a direction finite where a window has no gravity or no movement


class DeviceWindows(NamedTuple):
    """Windows of one device.

    Attributes
    ----------
    readings
        In the body frame where that is known, and otherwise as recorded.
    n_unsigned
        For each window, how many body axes may point either way; None with no body frame.
    has_face
        Whether z may be taken to run through the device's face, even with no body frame.
    """

    readings: Readings
    n_unsigned: np.ndarray | None
    has_face: bool = False

    @property
    def inputs(self) -> tuple[str, ...]:
        """Its sensors, ``frame`` if it has a body frame, and ``face`` if that is known."""
        is_known = {"frame": self.n_unsigned is not None, "face": self.has_face}
        return (*self.readings, *filter(is_known.get, is_known))

    def take(self, rows: np.ndarray | slice) -> "DeviceWindows":
        """Give some of the windows."""
        readings = {sensor: values[:, rows] for sensor, values in self.readings.items()}
        n_unsigned = None if self.n_unsigned is None else self.n_unsigned[rows]
        return self._replace(readings=readings, n_unsigned=n_unsigned)


def device_windows(values: np.ndarray, columns: SampleColumns) -> DeviceWindows:
    """Take one device's windows out of the rows of a table."""
    readings = {s: values[:, at].astype(np.float32) for s, at in columns.sensors.items()}
    if "acc" not in readings:  # a gyroscope alone is read as movement without gravity
        readings = {"acc": readings["gyro"]}
    n_unsigned = None
    if len(columns.layout):
        layout = values[:, columns.layout].astype(np.float32)
        rotations, n_unsigned = layout[:, :-1].reshape(-1, 3, 3), layout[:, -1]
        readings = {sensor: rotations @ own for sensor, own in readings.items()}
    by_axis = {sensor: np.ascontiguousarray(own.swapaxes(0, 1)) for sensor, own in readings.items()}
    return DeviceWindows(by_axis, n_unsigned)


def channel_needs(inputs: tuple[str, ...]) -> list[set[str]]:
    """Say which inputs each channel needs, for a network that was trained with `inputs`."""
    every = [{"acc"}] * 5 + [{"acc", "frame"}] * 6 + [{"gyro"}] * 3 + [{"gyro", "frame"}] * 3
    every += [{"acc", "face"}] * 3
    return [needs for needs in every if needs <= set(inputs)]


def channels(windows: DeviceWindows) -> np.ndarray:
    """Give (channel, window, time) values, in the order of `channel_needs`."""
    acc, gyro = windows.readings["acc"], windows.readings.get("gyro")
    steady = acc.mean(axis=2, keepdims=True)
    movement, change = acc - steady, np.diff(acc, axis=2, prepend=acc[:, :, :1])
    level = _level_axes(steady[:, :, 0], movement)
    parts = [
        _compressed(_turned(level, movement), "acc"),
        _compressed(_length(acc) - STANDARD_GRAVITY, "acc"),
        _compressed(_length(change), "change"),
    ]
    if windows.n_unsigned is not None:
        # The other wrist, or a phone turned over, mirrors some axes. Their means are made positive.
        is_unsigned = np.arange(3)[:, None, None] < windows.n_unsigned[:, None]
        signs = np.where(is_unsigned & (steady < 0), np.float32(-1), np.float32(1))
        parts += [acc * (signs * (2 / STANDARD_GRAVITY)), _compressed(change * signs, "change") / 2]
    if gyro is not None:  # a mirror also reverses the sense of a turn
        handedness = np.linalg.det(level)[:, None, None]
        parts.append(_compressed(_turned(level * handedness, gyro), "gyro"))
        if windows.n_unsigned is not None:
            parts.append(_compressed(gyro * (signs * signs.prod(axis=0)), "gyro"))
    if windows.has_face:
        parts.append(_either_way_round(acc, steady) * (2 / STANDARD_GRAVITY))
    return np.concatenate(parts)


def _either_way_round(acc: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """Give axes that stay the same if any is reversed, or if x and y change places."""
    folded = np.where(steady < 0, -acc, acc)
    return np.where(np.abs(steady[1]) > np.abs(steady[0]), folded[[1, 0, 2]], folded)


def _level_axes(steady: np.ndarray, movement: np.ndarray) -> np.ndarray:
    """Give (window, 3, 3) axes that do not depend on how the device lies.

    They are up, the horizontal direction of most movement, and the one across it. Where there is
    no gravity, the direction of most movement stands in for up.
    """
    rows = movement.swapaxes(0, 1)
    scatter, weight = rows @ rows.mT, _length(steady)
    up = (steady / (weight + _TINY)).T.astype(float)
    if (is_weightless := weight[0] < _LEAST_GRAVITY).any():
        up[is_weightless] = _principal_axes(scatter[is_weightless], rows[is_weightless])[:, 0]
    vertical = up[:, :, None] * up[:, None]
    flat = np.eye(3) - vertical
    # Less the vertical, so that up comes last even in a window with no horizontal movement.
    horizontal = _principal_axes(flat @ scatter @ flat - vertical, rows)[:, :2]
    return np.concatenate([up[:, None].astype(np.float32), horizontal], axis=1)


def _principal_axes(scatter: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Give directions from most movement to least, each pointing the way that it is skewed."""
    axes = np.linalg.eigh(scatter)[1].mT[:, ::-1].astype(np.float32)
    along = axes @ rows
    return np.where(np.vecdot(along * along, along)[:, :, None] < 0, -axes, axes)


def _turned(axes: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (axes @ vector.swapaxes(0, 1)).swapaxes(0, 1)


def _length(vector: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("a...,a...->...", vector, vector))[None]


def _compressed(values: np.ndarray, kind: str) -> np.ndarray:
    return np.copysign(np.log(1 + np.abs(values) / _KNEES[kind]), values)
