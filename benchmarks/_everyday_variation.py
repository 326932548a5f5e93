"""Vary training windows into the gaits, mounts and sensors that no data set here recorded.

Arrays have the shape (axis, window, time), with x along the limb and z through the device's face.
The shares and ranges are judgements of what may be met, revised in three rounds of trials.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from actkit._base.sessions import STANDARD_GRAVITY
from actkit.windows import Augmentation
from actkit.windows._perturb import _at_times
from benchmarks._everyday_data import WINDOWS

_CROP_S = 6.4  # three strides of the slowest walk
_ANY_DEVICE = Augmentation(
    pace=0.13, strength=0.3, rotation=10, gain=0.03, offset=0.2, noise=0.06, slow_share=0.3
)
_COARSE_SHARE, _COARSEST_STEP = 0.25, STANDARD_GRAVITY / 64  # the step of an E4 or an AX3
_DELAY_S = 0.08  # its standard deviation; about a sixth of a step
_UNEVENNESS = 0.15  # the relative standard deviation of pace and of strength, from second to second


class Variation(NamedTuple):
    """The share of a kind's windows that get each change, and the pace of its slowest."""

    slowed: float = 0.0
    slowest: float = 1.0
    steadied: float = 0.0
    displaced: float = 0.0
    gesturing: float = 0.0
    any_way_up: float = 0.0
    wrong_axis: float = 0.1


# Stairs are varied less than walking, so that a gait unlike any recorded is taken for walking.
VARIATIONS = {
    "walking": Variation(0.45, 0.55, 0.25, 0.3, 0.1, 0.3, 0.5),
    "stairs": Variation(0.25, 0.7, 0.12, 0.0, 0.05, 0.12, 0.5),
    "running": Variation(0.4, 0.8, 0.25, 0.3, 0.1, 0.3, 0.5),
    **dict.fromkeys(("chore", "grooming"), Variation(0.55, 0.5, 0.0, 0.0, 0.5, 0.3, 0.4)),
    "game": Variation(slowed=0.3, slowest=0.7, wrong_axis=0.4),
    "ride": Variation(slowed=0.2, slowest=0.7, displaced=0.3, wrong_axis=0.3),
    **dict.fromkeys(("seated", "meal", "standing", "cycling"), Variation()),
}


def varied(acc: np.ndarray, kinds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give a varied stretch of each window, as suits its kind of movement."""
    shares = Variation(*np.array([VARIATIONS[kind] for kind in kinds]).T)

    def drawn(share: np.ndarray | float) -> np.ndarray:
        return rng.random(len(kinds)) < share

    acc = acc.copy()
    rows = drawn(shares.slowed)
    acc[:, rows] = _slowed(acc[:, rows], rng.uniform(shares.slowest, 1)[rows, None], rng)
    for change, share in (
        (_steadied, shares.steadied),
        (_displaced, shares.displaced),
        (_gesturing, shares.gesturing),
        (_any_way_up, shares.any_way_up),
    ):
        rows = drawn(share)
        if rows.any():
            acc[:, rows] = change(acc[:, rows], rng)
    rows = drawn(shares.wrong_axis)
    acc[:2, rows] = acc[1::-1, rows]
    acc[2, drawn(0.5)] *= -1  # makers differ on whether z points out of the face
    acc = _ANY_DEVICE._vary({"acc": acc}, WINDOWS.rate, round(_CROP_S * WINDOWS.rate), rng)["acc"]
    rows = drawn(_COARSE_SHARE)
    steps = rng.uniform(0.25, 1, (rows.sum(), 1)) * _COARSEST_STEP
    acc[:, rows] = np.rint(acc[:, rows] / steps) * steps
    return acc


def _slowed(acc: np.ndarray, pace: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Make movement slow, weak and uneven. Acceleration falls with the pace, or with its square."""
    speed, strength = np.exp(_UNEVENNESS * _wandering(2, len(pace), 1.0, rng))
    acc = _at_times(acc, np.cumsum(pace * np.sqrt(speed), axis=1))
    steady = acc.mean(axis=2, keepdims=True)
    return steady + (acc - steady) * pace ** rng.uniform(1, 2, pace.shape) * strength


def _steadied(acc: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Keep the bounce and little of the swing, as on a trunk or in a hand that holds something."""
    steady = acc.mean(axis=2, keepdims=True)
    upright = steady / np.linalg.norm(steady, axis=0) * np.linalg.norm(acc, axis=0)
    return upright + rng.uniform(0.15, 0.6, (acc.shape[1], 1)) * (acc - upright)


def _displaced(acc: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Keep the rhythm but not the shape, as elsewhere on the body: scale and delay each axis."""
    _, n_windows, n_samples = acc.shape
    delays = rng.normal(0, _DELAY_S * WINDOWS.rate, (3 * n_windows, 1))
    by_axis = acc.reshape(1, -1, n_samples)
    acc = _at_times(by_axis, np.arange(n_samples) + delays).reshape(acc.shape)
    steady = acc.mean(axis=2, keepdims=True)
    return steady + (acc - steady) * rng.uniform(0.55, 1.35, steady.shape)


def _gesturing(acc: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Turn the device this way and that, as in a hand that is busy on the way."""
    angles = _wandering(3, acc.shape[1], 2.0, rng) * rng.uniform(0.1, 0.6, (acc.shape[1], 1))
    turns = Rotation.from_rotvec(angles.reshape(3, -1).T)
    return turns.apply(acc.reshape(3, -1).T.astype(float)).T.reshape(acc.shape)


def _any_way_up(acc: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    turns = Rotation.from_quat(rng.normal(size=(acc.shape[1], 4)))
    return (turns.as_matrix() @ acc.swapaxes(0, 1)).swapaxes(0, 1)


def _wandering(
    n_curves: int, n_windows: int, every_s: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw smooth curves through standard normal points that lie `every_s` apart."""
    knots = rng.normal(size=(n_curves, n_windows, round(WINDOWS.length / every_s) + 1))
    times = np.arange(WINDOWS.n_samples) / (WINDOWS.rate * every_s)
    return _at_times(knots, np.tile(times, (n_windows, 1)))
