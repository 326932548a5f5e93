"""Calibrate an accelerometer to gravity: whenever it lies still, it should read 1 g."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from actkit._base.errors import UsageError
from actkit._base.sessions import AXES, STANDARD_GRAVITY

Blocks = Iterable[tuple[np.ndarray, np.ndarray]]
Triple = tuple[float, float, float]

# The paper's values: 13 mg is just above a sensor's noise, and points beyond 0.3 g on both
# sides of each axis tell its offset from its scale.
_WINDOW_NS = 10 * 10**9
_STILL_G = 0.013
_MIN_COVERAGE_G = 0.3
_HUBER_DELTA_G = 0.01  # points farther from the sphere count less, as 1 / distance
_MAX_ERROR_MG = 10.0  # the error that a usable calibration stays under

_MIN_SAMPLES = 10  # in a window; fewer say little of its spread
_MIN_POINTS = 12  # twice the parameters fitted, so that the residual error means something
_NOT_GRAVITY_G = 0.5  # a still point this far from 1 g is filler or a stuck sensor
_MAX_CONDITION_NUMBER = 100.0  # beyond it, 1 mg of noise in a posture can move the fit by 0.1 g
_POSTURE_STEPS_PER_G = 10  # points that round to the same 0.1 g count as one posture
_MAX_CORRECTION = 0.25  # of offset in g, or of scale: far more than a working sensor is off by


@dataclass(frozen=True)
class Calibration:
    """A correction to an accelerometer: ``values * scale + offset``.

    Attributes
    ----------
    offset
        For x, y and z, in m/s². Zeros unless `accepted`.
    scale
        For x, y and z. Ones unless `accepted`.
    error_before_mg, error_after_mg
        The still points' mean distance from 1 g. They are equal unless `accepted`, and NaN if
        the device was never still.
    n_still
        How many still points there were.
    accepted
        Whether the points support a correction.
    reason
        Why they do not; empty if they do.

    References
    ----------
    van Hees and others (2014). Journal of Applied Physiology 117(7).
    doi:10.1152/japplphysiol.00421.2014

    Examples
    --------
    >>> calibration = actkit.dsp.Calibration(offset=(0.5, 0, 0), scale=(1, 1, 2))
    >>> calibration.apply(np.ones((1, 3)))
    array([[1.5, 1. , 2. ]])
    """

    offset: Triple = (0.0, 0.0, 0.0)
    scale: Triple = (1.0, 1.0, 1.0)
    error_before_mg: float = np.nan
    error_after_mg: float = np.nan
    n_still: int = 0
    accepted: bool = False
    reason: str = ""

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Correct rows of x, y and z in m/s². Single precision stays single."""
        values = np.asarray(values)
        dtype = np.result_type(values, np.float32)
        return values * np.array(self.scale, dtype) + np.array(self.offset, dtype)


def estimate_calibration(samples: Blocks | np.ndarray) -> Calibration:
    """Find the offset and scale of each axis that put still periods on the sphere of 1 g.

    A still point is the mean of 10 s in which no axis has a standard deviation of 13 mg. The fit
    is declined unless the points pass 0.3 g on both sides of every axis, determine all six
    parameters, and end within 10 mg of the sphere on average. The paper's term for temperature is
    left out.

    Parameters
    ----------
    samples
        Blocks of ``(time_ns, values)`` with rows of x, y and z in m/s², such as
        ``recording.samples.blocks()``; only one is held at a time. Or an (n, 3) array of still
        points.

    Returns
    -------
    Calibration
        If it is not `accepted`, it gives the `reason` and changes nothing.

    References
    ----------
    van Hees and others (2014). Autocalibration of accelerometer data for free-living physical
    activity assessment using local gravity and temperature. Journal of Applied Physiology 117(7).
    doi:10.1152/japplphysiol.00421.2014

    Examples
    --------
    Simulated still points, from a sensor that reads 2% too much:

    >>> points = np.random.default_rng(0).normal(size=(50, 3))
    >>> points *= 1.02 * 9.80665 / np.linalg.norm(points, axis=1, keepdims=True)
    >>> found = actkit.dsp.estimate_calibration(points)
    >>> found.accepted, round(found.error_before_mg), round(found.error_after_mg)
    (True, 20, 0)
    """
    given = _rows(samples) if isinstance(samples, np.ndarray) else still_points(samples)
    points = given.astype(float) / STANDARD_GRAVITY
    points = points[np.abs(_residuals_g(points)) < _NOT_GRAVITY_G]
    before_mg = _error_mg(points) if len(points) else np.nan
    unchanged = Calibration(
        error_before_mg=before_mg, error_after_mg=before_mg, n_still=len(points)
    )
    reason = _coverage_problem(points)
    if reason:
        return replace(unchanged, reason=reason)
    offset, scale = _fit(points)
    after_mg = _error_mg(points * scale + offset)
    if after_mg >= _MAX_ERROR_MG:
        reason = (
            f"the best fit leaves an error of {after_mg:.0f} mg, not under {_MAX_ERROR_MG:.0f} mg"
        )
        return replace(unchanged, reason=reason)
    if np.abs([offset, scale - 1]).max() > _MAX_CORRECTION:
        return replace(unchanged, reason="the fit is too large for a sensor; check the units")
    if after_mg >= before_mg:
        return replace(unchanged, reason="no offset or scale makes the error smaller")
    offset_si = tuple((offset * STANDARD_GRAVITY).tolist())
    return Calibration(offset_si, tuple(scale.tolist()), before_mg, after_mg, len(points), True)


def still_points(blocks: Blocks) -> np.ndarray:
    """Give the mean of each still window as a row, in m/s². A window with a NaN is skipped."""
    points = [np.empty((0, 3))]
    for starts, values in _windows(blocks):
        counts = np.diff(starts, append=len(values))[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            means = np.add.reduceat(values, starts) / counts
            variances = np.add.reduceat(values**2, starts) / counts - means**2
        is_still = (variances < (_STILL_G * STANDARD_GRAVITY) ** 2) & (counts >= _MIN_SAMPLES)
        points.append(means[is_still.all(axis=1)])
    return np.concatenate(points)


def _windows(blocks: Blocks) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield whole windows as their first rows and their values, wherever the blocks were cut."""
    numbers, values = np.empty(0, np.int64), np.empty((0, 3))
    for time_ns, rows in blocks:
        numbers = np.concatenate([numbers, np.asarray(time_ns) // _WINDOW_NS])
        values = np.concatenate([values, _rows(rows)])
        starts = np.r_[0, np.flatnonzero(np.diff(numbers)) + 1]
        last = starts[-1]
        if last:
            yield starts[:-1], values[:last]
            numbers, values = numbers[last:], values[last:]
    if len(values):
        yield np.array([0]), values


def _rows(values: np.ndarray) -> np.ndarray:
    if np.ndim(values) != 2 or np.shape(values)[1] != 3:
        raise UsageError(f"samples must be rows of x, y and z, got the shape {np.shape(values)}")
    return values


def _residuals_g(points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points, axis=1) - 1


def _error_mg(points: np.ndarray) -> float:
    return float(np.abs(_residuals_g(points)).mean() * 1000)


def _coverage_problem(points: np.ndarray) -> str:
    """Say why these points cannot determine three offsets and three scales, if they cannot."""
    fault = "the still points do not cover the sphere"
    if len(points) < _MIN_POINTS:
        return f"{fault}: it takes {_MIN_POINTS} still periods of 10 s, not {len(points)}"
    unseen = [
        f"{sign}{axis}"
        for axis, column in zip(AXES, points.T, strict=True)
        for sign, reach in (("+", column.max()), ("-", -column.min()))
        if reach < _MIN_COVERAGE_G
    ]
    if unseen:
        return f"{fault}: none passes {_MIN_COVERAGE_G} g along {', '.join(unseen)}"
    # Two opposite postures can pass the paper's test, yet determine only two of the six parameters.
    _, distinct = np.unique(
        np.rint(points * _POSTURE_STEPS_PER_G).astype(int), axis=0, return_index=True
    )
    postures = points[distinct]
    jacobian = np.hstack([postures, postures**2])
    if len(postures) < jacobian.shape[1] or np.linalg.cond(jacobian) > _MAX_CONDITION_NUMBER:
        return f"{fault}: they lie in too few postures"
    return ""


def _fit(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the offset in g and the scale. The paper's weights amount to Huber's loss."""
    fitted = least_squares(
        lambda guess: _residuals_g(points * guess[3:] + guess[:3]),
        np.r_[np.zeros(3), np.ones(3)],
        loss="huber",
        f_scale=_HUBER_DELTA_G,
    )
    return fitted.x[:3], fitted.x[3:]
