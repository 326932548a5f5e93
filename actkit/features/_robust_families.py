"""The statistics of `robust`, in families that are computed together.

A family takes a `floor` and some channels of `Motion`, and gives (statistic, window) values. The
floor is about a sensor's noise. It is added before each logarithm and division, so that values stay
finite, and so that a quiet sensor does not look like another activity than a noisy one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from actkit._base.sessions import STANDARD_GRAVITY
from actkit.features._robust_motion import RATE_HZ, centred, cross, dot, gain, length, mean, step

# These were chosen by trial on WISDM's design subjects and the dissertation's recordings. Saved
# models depend on every number in this file, so a change needs a feature set of a new name.
BAND_EDGES_HZ = (0.05, 0.35, 0.75, 1.25, 1.75, 2.35, 3.15, 4.25, 5.75, 8.05)
_PERIOD_EDGES_S = (0.1, 0.4, 0.8, 1.5, 4.0)
_OCTAVE_FADES = ((0.1, 0.4), (0.75, 1.25), (2, 3), (4, 5), (10, 11))
_ENVELOPE_PERCENTS = (10, 50, 90)
_SHAPE_PERCENTS = (2, 10, 25, 50, 75, 90, 98)
_LEVEL_PERCENTS = (10, 25, 50, 75, 90, 99)
_POSE_PERCENTS = (0, 10, 25, 50, 75, 90, 100)
# Towards the faces, edges and corners of a cube. The other half is mirrored away.
_DIRECTIONS = [d for d in product((-1, 0, 1), (0, 1), (-1, 0, 1)) if any(d)]
_DIRECTION_SHARPNESS = 8


@dataclass(frozen=True, eq=False)
class Family:
    """The names of some statistics, and the function that gives them."""

    statistics: tuple[str, ...]
    compute: Callable[..., np.ndarray]


def named_family(
    name: str, members: Iterable[object], compute: Callable[..., np.ndarray]
) -> Family:
    """Make a family whose statistics are ``{name}_{member}``."""
    return Family(tuple(f"{name}_{member}" for member in members), compute)


def _bands(
    floor: float,
    values: np.ndarray,
    rate_hz: int = RATE_HZ,
    edges_hz: Sequence[float] = BAND_EDGES_HZ,
) -> np.ndarray:
    """Give the log amplitude in each band of the tapered spectrum."""
    n_samples = values.shape[-1]
    size = max(n_samples, 10 * rate_hz)  # a short window still has bins in every band
    power = _power(centred(values) * _taper(n_samples), size)
    edges = np.searchsorted(fft.rfftfreq(size, 1 / rate_hz), edges_hz)
    sums = np.add.reduceat(power, edges, axis=1)[:, :-1] / (n_samples * size)
    return np.log(np.sqrt(sums.T) + floor / 3)


@lru_cache
def _taper(n_samples: int) -> np.ndarray:
    return tukey(n_samples, 0.2).astype(np.float32)


def _rhythm(floor: float, values: np.ndarray, rate_hz: int = RATE_HZ) -> np.ndarray:
    """Give the autocorrelation's trough, and its highest rebound in each range of periods."""
    n_samples, edges = values.shape[-1], [round(s * rate_hz) for s in _PERIOD_EDGES_S]
    size = 16 * fft.next_fast_len(-(-(n_samples + edges[-1]) // 16), real=True)  # odd is slow
    products = fft.irfft(_power(centred(values), size), size)[:, : edges[-1]]
    by_lag = products / (products[:, :1] + n_samples * floor**2 / 10)
    troughs = np.fmin.accumulate(by_lag, axis=1)
    return np.vstack([troughs[:, -1], np.maximum.reduceat(by_lag - troughs, edges[:-1], axis=1).T])


def _envelope(floor: float, values: np.ndarray, rate_hz: int = RATE_HZ) -> np.ndarray:
    """Give the log amplitude of the calm, usual and lively seconds, in each octave."""
    n_samples = values.shape[-1]
    n_seconds = max(1, n_samples // rate_hz)
    size = n_samples // n_seconds
    squares = []
    for band in octaves(values, rate_hz):
        seconds = band[..., : n_seconds * size].reshape(*band.shape[:-1], n_seconds, size)
        squares.append(_over_axes(np.einsum("...t,...t->...", seconds, seconds)))
    logs = np.log(np.sqrt(np.array(squares) / size) + floor / 4)
    return _percentiles(logs, _ENVELOPE_PERCENTS).swapaxes(0, 1).reshape(-1, logs.shape[1])


def _lever(
    floor: float, acc: np.ndarray, gyro: np.ndarray, mean_up: np.ndarray, rate_hz: int = RATE_HZ
) -> np.ndarray:
    """Say, for each octave, how far the motion is that of a limb which swings about a joint.

    The four statistics are the correlation of acceleration with that of a point above the joint,
    the same a quarter of a cycle apart, how circular the horizontal path is, and how steadily the
    device lies in one direction from the joint.
    """
    rows = []
    for push, turn in zip(octaves(acc, rate_hz), octaves(gyro, rate_hz), strict=True):
        sweep = cross(turn, mean_up)
        pairs = (step(sweep), push), (sweep, push), (cross(push, mean_up), step(push))
        along, behind, round_ = (dot(a, b).mean(axis=1) / _sizes(floor, a, b) for a, b in pairs)
        arm = length(cross(step(turn), push).mean(axis=-1)) / _sizes(floor, step(turn), push)
        rows += [along, behind, round_**2, arm]
    return np.array(rows)


def _shape(floor: float, values: np.ndarray) -> np.ndarray:
    """Give the log deviation, and the skewness, kurtosis and percentiles of the z-scores."""
    values, n_samples = centred(values), values.shape[1]
    squares = values * values
    deviation = np.sqrt(mean(squares))
    unit = deviation + floor / 3
    skewness = np.vecdot(squares, values) / (n_samples * unit**3)
    kurtosis = np.vecdot(squares, squares) / (n_samples * unit**4)
    moments = np.log(deviation + floor), np.arcsinh(skewness), np.log1p(kurtosis)
    return np.vstack([*moments, _percentiles(values, _SHAPE_PERCENTS) / unit])


def _level(floor: float, lengths: np.ndarray) -> np.ndarray:
    """Give the log percentiles of a channel that is never negative."""
    return np.log(_percentiles(lengths, _LEVEL_PERCENTS) + floor)


def _spread(floor: float, vector: np.ndarray, mean_up: np.ndarray) -> np.ndarray:
    """Give the log deviation along each principal axis, and the vertical share of the variance."""
    rows = centred(vector.astype(float)).transpose(1, 0, 2)
    covariance = np.vecdot(rows[:, None], rows[:, :, None]) / vector.shape[-1]
    variances = np.linalg.eigvalsh(covariance).clip(0).T
    up = mean_up[..., 0].astype(float)
    vertical = np.einsum("aw,wab,bw->w", up, covariance, up) / (variances.sum(axis=0) + floor**2)
    return np.vstack([np.log(np.sqrt(variances) + floor), vertical])


def _load(_: float, acc: np.ndarray) -> np.ndarray:
    """Give how far the mean length, and the mean's length, are from 1 g."""
    lengths = np.array([length(acc).mean(axis=1), length(acc.mean(axis=-1))])
    return np.arcsinh(2 * (lengths - STANDARD_GRAVITY))


def _net_turn(floor: float, values: np.ndarray) -> np.ndarray:
    """Give the log of the mean rate of turn, whichever way."""
    return np.log(np.abs(values.mean(axis=1)) + 2 * floor)[None]


def _pose(floor: float, up: np.ndarray, jerk: np.ndarray) -> np.ndarray:
    """Give one axis of the way up: its percentiles, and its mean overall, at rest and moving."""
    weights = 1 / (jerk + 2.5 * floor) ** 2, jerk + floor
    means = [np.vecdot(up, weight) / (up.shape[1] * mean(weight)) for weight in weights]
    return np.vstack([_percentiles(up, _POSE_PERCENTS), mean(up), *means])


def _facing(_: float, up: np.ndarray) -> np.ndarray:
    """Give the root of the share of the time for which the way up is near each direction."""
    directions = np.array(_DIRECTIONS, np.float32)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    cosines = dot(directions.T[:, :, None, None], np.ascontiguousarray(up[..., ::2]))
    return np.sqrt(mean(np.exp(_DIRECTION_SHARPNESS * (cosines - 1))))


def correlation(floor: float, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give Pearson's correlation, which fades to 0 for channels that barely move."""
    first, second = centred(first), centred(second)
    noise = first.shape[1] * floor**2
    squares = (np.vecdot(first, first) + noise) * (np.vecdot(second, second) + noise)
    return (np.vecdot(first, second) / np.sqrt(squares))[None]


def octaves(values: np.ndarray, rate_hz: int) -> Iterator[np.ndarray]:
    """Split a channel into four bands, each an octave or two wide."""
    n_samples, terms = values.shape[-1], fft.dct(centred(values))
    for below, above in pairwise(_OCTAVE_FADES):
        passed = terms * (gain(n_samples, above, rate_hz) - gain(n_samples, below, rate_hz))
        yield fft.idct(passed, overwrite_x=True)


def _sizes(floor: float, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give the product of two vectors' root mean squares."""
    powers = [dot(vector, vector).mean(axis=1) + (floor / 2) ** 2 for vector in (first, second)]
    return np.sqrt(powers[0] * powers[1])


def _power(values: np.ndarray, size: int) -> np.ndarray:
    spectrum = fft.rfft(values, size)
    return _over_axes(spectrum.real**2 + spectrum.imag**2)


def _over_axes(squares: np.ndarray) -> np.ndarray:
    """Add up a vector's squares, which no rotation then changes. A scalar's are kept."""
    return squares.sum(axis=0) if squares.ndim == 3 else squares


def _percentiles(values: np.ndarray, percents: Sequence[int]) -> np.ndarray:
    """Interpolate linearly along the last axis, and put the percentiles first."""
    ordered, last = np.sort(values), values.shape[-1] - 1
    parts, below = np.modf(np.array(percents) * last / 100)
    low, high = (ordered[..., ranks.astype(int)] for ranks in (below, np.minimum(below + 1, last)))
    return np.moveaxis(low + (high - low) * parts.astype(values.dtype), -1, 0)


def _p(percents: Iterable[int]) -> list[str]:
    return [f"p{percent}" for percent in percents]


BANDS = named_family("band", range(1, len(BAND_EDGES_HZ)), _bands)
RHYTHM = named_family("rhythm", ["trough", *range(1, len(_PERIOD_EDGES_S))], _rhythm)
ENVELOPE = named_family(
    "envelope", [f"{band}_{p}" for band in range(1, 5) for p in _p(_ENVELOPE_PERCENTS)], _envelope
)
LEVER = named_family(
    "lever",
    [f"{band}_{what}" for band in range(1, 5) for what in ("along", "behind", "round", "arm")],
    _lever,
)
SHAPE = named_family("shape", ["std", "skewness", "kurtosis", *_p(_SHAPE_PERCENTS)], _shape)
LEVEL = named_family("level", _p(_LEVEL_PERCENTS), _level)
SPREAD = named_family("spread", ["least", "middle", "most", "vertical"], _spread)
LOAD = named_family("level", ["mean", "net"], _load)
NET_TURN = named_family("level", ["net"], _net_turn)
POSE = named_family("pose", [*_p(_POSE_PERCENTS), "mean", "resting", "moving"], _pose)
FACING = named_family("pose", ["".join("opn"[sign] for sign in d) for d in _DIRECTIONS], _facing)
