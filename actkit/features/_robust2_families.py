"""The channels and statistics that `robust2` adds to those of `robust`.

`robust` says how much a device moves, and at what pace. These add the order in which things
happen, which tells going up from going down, and sitting down from standing up.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations, combinations_with_replacement, product

import numpy as np
from scipy import fft

from actkit.features import _robust_families as robust
from actkit.features._block import Block
from actkit.features._robust_families import named_family, octaves
from actkit.features._robust_motion import Motion, centred, cross, dot, length, mean
from actkit.features._signal import once

# As for `robust`, the numbers here were chosen by trial, and saved models depend on them.
RATE_HZ = 16
BODY_AXES = ("along", "side", "face")

_BAND_EDGES_HZ = robust.BAND_EDGES_HZ[:-1]
# In samples at RATE_HZ, from a heel strike's length to a step's.
_RISE_LAGS = (1, 2, 3, 6)
_LEAD_LAGS = (1, 2, 3, 6)
_PHASE_LAGS = (-3, -1, 0, 1, 3)
_SWING_LAGS = (-5, -2, -1, 1, 2, 5)
_N_LIFT_TERMS, _N_TREND_TERMS = 4, 2
_JOINT_CHANNELS = [f"{sensor}{axis}" for sensor in ("acc", "gyro") for axis in BODY_AXES]


class BodyMotion(Motion):
    """The channels of one block in the body frame, with only what 12.5 Hz can hold."""

    rate_hz = RATE_HZ
    fade = (4.5, 6.0)
    axes = BODY_AXES

    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self._frame = block.frame

    @once
    def acc_bounce(self) -> np.ndarray:
        """The motion along `mean_up`."""
        return dot(centred(self.acc), self.mean_up)

    @once
    def acc_levelled(self) -> np.ndarray:
        """The acceleration in axes tipped until the first is vertical, as a mount's lean varies."""
        mirror = self.mean_up.copy()
        mirror[0] += np.where(mirror[0] < 0, -1, 1)
        return self.acc - 2 * dot(self.acc, mirror) / dot(mirror, mirror) * mirror

    @once
    def _signs(self) -> np.ndarray:
        """Mirror each window so that its mean is not negative on the axes that have no sign."""
        signs = np.where(self._sensed_acc.mean(axis=-1, keepdims=True) < 0, -1, 1)
        signs[self._frame.n_unsigned :] = 1
        return signs.astype(np.float32)

    def _sensed(self, sensor: str) -> np.ndarray:
        return np.tensordot(self._frame.rotation.astype(np.float32), super()._sensed(sensor), 1)


def _rise(floor: float, values: np.ndarray) -> np.ndarray:
    """Give the skewness of a channel's changes, which says if it rises faster than it falls."""
    rows = []
    for lag in _RISE_LAGS:
        changes = centred(values - _delayed(values, lag))
        squares = changes * changes
        rows.append(_mean_product(squares, changes) / (np.sqrt(mean(squares)) + floor) ** 3)
    return np.arcsinh(rows)


def _lead(floor: float, vector: np.ndarray) -> np.ndarray:
    """Give, for each pair of axes, how far the second leads the first."""
    scores = _scores(floor, vector)
    earlier = [_delayed(scores, lag) for lag in _LEAD_LAGS]
    return np.array(
        [
            _mean_product(scores[i], past[j]) - _mean_product(scores[j], past[i])
            for (i, j), past in product(combinations(range(3), 2), earlier)
        ]
    )


def _phase(floor: float, bounce: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Say when in the bounce a vector is strong, and how much of it keeps time with the bounce."""
    bounce, vector = _scores(floor, bounce), _vector_scores(floor, vector)
    shifted = [_delayed(bounce, lag) for lag in _PHASE_LAGS]
    power = dot(vector, vector)
    strong = [np.arcsinh(_mean_product(one, power)) for one in shifted]
    in_time = [_mean_product(one, vector) for one in shifted]
    return np.array([*strong, *map(length, in_time), *(dot(*p) for p in combinations(in_time, 2))])


def _swing(floor: float, acc: np.ndarray, gyro: np.ndarray, mean_up: np.ndarray) -> np.ndarray:
    """Correlate the horizontal acceleration with the sweep of a point above a joint, by lag."""
    acc, sweep = _vector_scores(4 * floor, acc), cross(_vector_scores(floor, gyro), mean_up)
    return np.array([_mean_product(_delayed(sweep, lag), acc).sum(axis=0) for lag in _SWING_LAGS])


def _joint(floor: float, acc: np.ndarray, gyro: np.ndarray) -> np.ndarray:
    """Give the matrix logarithm of the six channels' covariance, in each octave."""
    rows, upper = [], np.triu_indices(len(_JOINT_CHANNELS))
    # A third of the acceleration in m/s² is about as large as the rotation in rad/s.
    for band in octaves(np.concatenate([acc / 3, gyro]), RATE_HZ):
        by_window = band.transpose(1, 0, 2).astype(float)
        covariance = by_window @ by_window.transpose(0, 2, 1) / band.shape[-1]
        variances, directions = np.linalg.eigh(covariance)
        logs = np.log(variances.clip(0) + floor**2)
        rows.append(((directions * logs[:, None]) @ directions.transpose(0, 2, 1))[:, *upper].T)
    return np.vstack(rows)


def _busy(floor: float, up: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Correlate each axis of the posture with how much each axis moves."""
    posture, effort = _scores(floor, up), _scores(0.1, np.log(np.abs(change) + 2.5 * floor))
    return np.array([_mean_product(*pair) for pair in product(posture, effort)])


def _slow_terms(n_terms: int, gain: float, _: float, values: np.ndarray) -> np.ndarray:
    """Give the slowest cosines, which show a change from the window's start to its end."""
    terms = fft.dct(values, norm="forward")[:, 1 : n_terms + 1]
    return np.arcsinh(gain * np.pad(terms, [(0, 0), (0, n_terms - terms.shape[1])]).T)


def _mean_turn(floor: float, values: np.ndarray) -> np.ndarray:
    """Give the mean rate of turn, compressed, with its sign."""
    return np.arcsinh(values.mean(axis=1) / (20 * floor))[None]


def _scores(floor: float, values: np.ndarray) -> np.ndarray:
    values = centred(values)
    return values / (np.sqrt(_mean_product(values, values))[..., None] + floor)


def _vector_scores(floor: float, vector: np.ndarray) -> np.ndarray:
    """Scale all three axes alike, so that a rotation still only rotates them."""
    vector = centred(vector)
    return vector / (np.sqrt(_mean_product(vector, vector).sum(axis=0))[:, None] + floor)


def _mean_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.vecdot(first, second) / first.shape[-1]


def _delayed(values: np.ndarray, lag: int) -> np.ndarray:
    """Shift a channel later by some samples, holding its value at the ends."""
    n_samples = values.shape[-1]
    lag = int(np.clip(lag, 1 - n_samples, n_samples - 1))
    if lag < 0:
        return np.concatenate([values[..., -lag:], values[..., -1:].repeat(-lag, -1)], axis=-1)
    # As one long row, which is faster; what crosses from window to window is then written over.
    delayed = np.empty(values.shape, values.dtype)
    delayed.ravel()[lag:] = values.ravel()[: values.size - lag]
    delayed[..., :lag] = values[..., :1]
    return delayed


def _at_rate(family: robust.Family) -> robust.Family:
    return replace(family, compute=partial(family.compute, rate_hz=RATE_HZ))


def _numbers(n_members: int) -> range:
    return range(1, n_members + 1)


RHYTHM, ENVELOPE, LEVER = map(_at_rate, (robust.RHYTHM, robust.ENVELOPE, robust.LEVER))
BANDS = named_family(
    "band",
    range(1, len(_BAND_EDGES_HZ)),
    partial(robust.BANDS.compute, rate_hz=RATE_HZ, edges_hz=_BAND_EDGES_HZ),
)
RISE = named_family("rise", _RISE_LAGS, _rise)
LEAD = named_family(
    "lead", [f"{a}_{b}_{lag}" for a, b in combinations(BODY_AXES, 2) for lag in _LEAD_LAGS], _lead
)
PHASE = named_family("phase", _numbers(len(_PHASE_LAGS) * (len(_PHASE_LAGS) + 3) // 2), _phase)
SWING = named_family("swing", _numbers(len(_SWING_LAGS)), _swing)
JOINT = named_family(
    "joint",
    [
        f"{band}_{first}_{second}"
        for band in _numbers(4)
        for first, second in combinations_with_replacement(_JOINT_CHANNELS, 2)
    ],
    _joint,
)
BUSY = named_family("busy", map("_".join, product(BODY_AXES, BODY_AXES)), _busy)
LIFT = named_family("trend", _numbers(_N_LIFT_TERMS), partial(_slow_terms, _N_LIFT_TERMS, 10))
TREND = named_family("trend", _numbers(_N_TREND_TERMS), partial(_slow_terms, _N_TREND_TERMS, 5))
MEAN_TURN = named_family("trend", ["net"], _mean_turn)
