"""Count steps from acceleration, wherever the device is worn and however it is turned.

A small convolutional network says of each second whether it is gait, and at about what cadence.
Periodicity alone cannot: pedalling and washing up are periodic too, and a pocket or a wrist often
repeats more strongly with each stride than with each step. The spectrum then gives the exact
cadence, and steps are its sum over the seconds of gait.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from actkit._base.sessions import STANDARD_GRAVITY

GRID_HZ = 20
STRIDES = (4, 5, 1, 1, 1, 1)
"""Of the network's layers. Each reads three strides, and the first two leave a row a second."""
CONTEXT_S = 6
"""How far to each side of a second the network reads."""
USUAL_HZ = 2.0
"""The network gives the logarithm of the cadence over this."""
CADENCES_HZ = np.geomspace(0.8, 4.0, 82)  # 48 to 240 steps a minute, 2% apart
WEIGHTS_FILE = "_step_weights.npz"

# These were chosen by trial on the recordings that the network was fitted to.
_LEAST_SWAY_G = 0.015  # the magnitude's standard deviation; the gentlest walks have twice this
_LEAST_LOG_ODDS = 1.0  # gait is rarer in a day than in the network's examples
_SHORTEST_WALK_S = 3
_GUESS_ERROR = 0.08  # how far from the network's cadence the spectrum's peak is sought
_SPECTRUM_S = 5

_PROBES_HZ = 10  # enough to tell movement from rest
_LONGEST_HOLD_NS = 5 * 10**8  # a longer wait for the next sample is a gap
_SECONDS_AT_ONCE = 700  # which fit the processor's cache, and keep each thread's heap small

STEP_MARGIN_S = CONTEXT_S + _SHORTEST_WALK_S + 1
"""Samples further than this from a second have no bearing on its steps."""


def steps_by_second(
    time_ns: np.ndarray, values: np.ndarray, first_ns: int, n_seconds: int
) -> np.ndarray:
    """Count the steps in each second from `first_ns`, in fractions of a step.

    `values` are rows of x, y and z in m/s², with gravity, at rising times. A long record can be
    given in parts, each with the samples within `STEP_MARGIN_S` of it: the counts are the same.
    """
    steps = np.zeros(n_seconds)
    for first in range(0, n_seconds, _SECONDS_AT_ONCE):
        part = steps[first : first + _SECONDS_AT_ONCE]
        seconds = np.arange(first - STEP_MARGIN_S, first + len(part) + STEP_MARGIN_S)
        start_ns = first_ns + seconds * 10**9
        rows = slice(*time_ns.searchsorted([start_ns[0], start_ns[-1] + 10**9]))
        found = _steps(time_ns[rows], values[rows], start_ns)
        part[:] = found[STEP_MARGIN_S:-STEP_MARGIN_S]
    return steps


def _steps(time_ns: np.ndarray, values: np.ndarray, start_ns: np.ndarray) -> np.ndarray:
    steps = np.zeros(len(start_ns))
    if not np.isfinite(values).all():
        is_finite = np.isfinite(values).all(axis=1)
        time_ns, values = time_ns[is_finite], values[is_finite]
    if len(time_ns) < 2:
        return steps
    is_gait = _lasting(_is_moving(time_ns, values, start_ns))
    # Most of a day is too still to be gait. The rest is joined up, with its context, and read once.
    kept = np.flatnonzero(maximum_filter1d(is_gait, 2 * CONTEXT_S + 1))
    if len(kept) <= 2 * CONTEXT_S:
        return steps
    acceleration = on_grid(time_ns, values, start_ns[kept])
    log_odds, log_cadence = _network(gait_signals(acceleration)).T
    is_gait[kept] &= log_odds > _LEAST_LOG_ODDS
    walked = np.flatnonzero(_lasting(is_gait)[kept])
    guess_hz = USUAL_HZ * np.exp(log_cadence[walked])
    steps[kept[walked]] = peak_near(cadence_power(acceleration, walked), guess_hz, _GUESS_ERROR)
    return steps


def _is_moving(time_ns: np.ndarray, values: np.ndarray, start_ns: np.ndarray) -> np.ndarray:
    probes_ns = start_ns[:, None] + np.arange(_PROBES_HZ) * (10**9 // _PROBES_HZ)
    probes = values.take(time_ns.searchsorted(probes_ns, "right") - 1, axis=0, mode="clip")
    magnitude = np.sqrt(np.einsum("spa,spa->sp", probes, probes))
    return magnitude.std(axis=1) > _LEAST_SWAY_G * STANDARD_GRAVITY


def _lasting(is_in: np.ndarray) -> np.ndarray:
    """Drop the runs of seconds that are too short for a walk."""
    cores = minimum_filter1d(is_in, _SHORTEST_WALK_S, mode="constant")
    return maximum_filter1d(cores, _SHORTEST_WALK_S, mode="constant")


def on_grid(time_ns: np.ndarray, values: np.ndarray, start_ns: np.ndarray) -> np.ndarray:
    """Resample the seconds at `start_ns`, end to end, to (axis, time) in g. A gap is zeros.

    Each point is the mean over its own interval. That costs far less than a low-pass filter, and
    its zeros lie at just the frequencies that would alias to a cadence.
    """
    edges_ns = start_ns[:, None] + np.arange(GRID_HZ + 1) * (10**9 // GRID_HZ)
    rows = (time_ns.searchsorted(edges_ns, "right") - 1).clip(0, len(time_ns) - 2)
    since_ns, step_ns = edges_ns - time_ns[rows], time_ns[rows + 1] - time_ns[rows]
    is_sampled = (since_ns >= 0) & (since_ns < step_ns) & (step_ns <= _LONGEST_HOLD_NS)
    unused = 1 - since_ns / np.maximum(step_ns, 1)  # the share of a sample that is past the edge
    n_samples = np.diff(rows - unused)
    is_whole = is_sampled[:, 1:] & is_sampled[:, :-1]
    scale = np.divide(1 / STANDARD_GRAVITY, n_samples, np.zeros_like(n_samples), where=is_whole)
    grid = np.empty((3, *scale.shape), np.float32)
    for own, axis in zip(grid, values.T, strict=True):
        own[:] = np.diff(axis.cumsum(dtype=float)[rows] - unused * axis[rows]) * scale
    return grid.reshape(3, -1)


def gait_signals(acceleration: np.ndarray) -> np.ndarray:
    """Give what the network reads, as (time, signal). No rotation of the device changes it.

    The signals are the magnitude less 1 g, the horizontal acceleration, the jerk, and the speed
    at which the device tilts.
    """
    down = uniform_filter1d(acceleration, GRID_HZ - 1)
    down /= _norm(down) + np.float32(1e-6)
    magnitude = _norm(acceleration)
    horizontal = _norm(acceleration - down * (acceleration * down).sum(axis=0))
    jerk, tilt = (_norm(np.diff(one, prepend=one[..., :1])) for one in (acceleration, down))
    signals = np.stack([magnitude - 1, horizontal, jerk, 5 * tilt])
    is_sampled = magnitude > 0
    is_sampled[..., 1:] &= is_sampled[..., :-1]
    signals *= is_sampled
    # A run is twenty times as strong as a stroll, which the root evens out.
    signals /= np.sqrt(np.abs(signals) + np.float32(0.05))
    return np.moveaxis(signals, 0, -1)


def _norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("a...,a...->...", vectors, vectors))


def _network(signals: np.ndarray) -> np.ndarray:
    """Give each second's log odds of gait, and its log cadence."""
    weights, rows = _weights(), signals
    for layer, stride in enumerate(STRIDES):
        rows = rows.reshape(len(rows) // stride, -1)
        before, own, after = weights[f"kernel{layer}"]
        summed = rows @ own + weights[f"bias{layer}"]
        summed[1:] += rows[:-1] @ before
        summed[:-1] += rows[1:] @ after
        rows = np.maximum(summed, 0, out=summed)
    return rows @ weights["output"] + weights["output_bias"]


@cache
def _weights() -> dict[str, np.ndarray]:
    with files("actkit.dsp").joinpath(WEIGHTS_FILE).open("rb") as file, np.load(file) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays.files}


def cadence_power(acceleration: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Give the magnitude's power at each of `CADENCES_HZ`, in a window about each second."""
    magnitude = _norm(acceleration)
    sway = np.pad((magnitude - 1) * (magnitude > 0), _SPECTRUM_S // 2 * GRID_HZ)
    windows = sliding_window_view(sway, _SPECTRUM_S * GRID_HZ)[seconds * GRID_HZ]
    parts = ((windows - windows.mean(axis=1, keepdims=True)) @ _waves()) ** 2
    return parts[:, : len(CADENCES_HZ)] + parts[:, len(CADENCES_HZ) :]


@cache
def _waves() -> np.ndarray:
    """Give a Hann-tapered cosine for each cadence, and then a sine."""
    n_samples = _SPECTRUM_S * GRID_HZ
    phases = 2 * np.pi * np.outer(np.arange(n_samples) / GRID_HZ, CADENCES_HZ)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    return (np.hanning(n_samples)[:, None] * waves).astype(np.float32)


def peak_near(power: np.ndarray, guess_hz: np.ndarray, error: float) -> np.ndarray:
    """Find each row's strongest cadence near a guess, to a fraction of the spectrum's spacing."""
    level = np.log(power + np.float32(1e-12))
    distance = (np.log(CADENCES_HZ) - np.log(guess_hz)[:, None]) / error
    # The fourth power is flat near the guess, so it chooses between peaks without moving them.
    best = 1 + (level - np.square(distance**2) / 16)[:, 1:-1].argmax(axis=1)
    below, at, above = (level[np.arange(len(best)), best + side] for side in (-1, 0, 1))
    shift = (above - below) / np.maximum(2 * (2 * at - below - above), 1e-6)  # a parabola's top
    return CADENCES_HZ[best] * (CADENCES_HZ[1] / CADENCES_HZ[0]) ** shift.clip(-1, 1)
