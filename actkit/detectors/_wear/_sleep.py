"""Estimate when a resting wearer slept, by logistic regression on two features."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from actkit._base.spans import long_runs
from actkit.detectors._wear._epochs import PER_MINUTE, Epochs
from actkit.detectors._wear._sleep_coefficients import INTERCEPT, WEIGHTS
from actkit.detectors._wear._states import JOLT_MG

_SWEEP_MG = 250.0  # of the whole arm, which tells waking better than smaller jolts do
_SMOOTHING = 5 * PER_MINUTE  # the standard deviation of the window, chosen by trial on ICHI14
_SETTLED_MINUTES = 120  # after which more time at rest says no more
_LONGEST_STIR = PER_MINUTE // 2  # a laboratory scores longer movement as waking
_SHORTEST_SLEEP = 2 * PER_MINUTE  # less is the estimate wavering about its threshold
# Even odds give every doubtful minute to sleep, and so an hour too many a night. A restless wrist
# needs more. These were chosen by trial on ICHI14, to give as many minutes as were scored.
_RESTLESS_LOG_ODDS = 1.0
_RESTLESS_JOLTS, _RESTLESS_WINDOW = 3, 20 * PER_MINUTE + 1  # a sound sleeper turns over less often


def sleep_features(epochs: Epochs, resting: np.ndarray) -> np.ndarray:
    """Give the roots of the share of sweeps around each epoch, and of its minutes at rest."""
    sweeps = gaussian_filter1d((epochs.movement_mg > _SWEEP_MG).astype(float), _SMOOTHING)
    rows = np.arange(len(resting))
    is_up = ~resting & ~epochs.is_missing  # lost samples wake nobody
    minutes = (rows - np.maximum.accumulate(np.where(is_up, rows, 0))) / PER_MINUTE
    return np.sqrt(np.column_stack([sweeps, minutes.clip(max=_SETTLED_MINUTES)]))


def is_asleep(
    epochs: Epochs, resting: np.ndarray, coefficients: tuple[float, ...] = (INTERCEPT, *WEIGHTS)
) -> np.ndarray:
    """Say in which of the resting epochs sleep is likely enough."""
    if not resting.any():
        return resting
    log_odds = coefficients[0] + sleep_features(epochs, resting) @ coefficients[1:]
    is_moving = long_runs(epochs.movement_mg > JOLT_MG, _LONGEST_STIR + 1)
    is_likely = resting & (log_odds > _RESTLESS_LOG_ODDS * _is_restless(epochs, resting))
    return long_runs(is_likely & ~is_moving, _SHORTEST_SLEEP) & ~epochs.is_missing


def _is_restless(epochs: Epochs, resting: np.ndarray) -> np.ndarray:
    """Say which epochs have several separate jolts near them, within the rest."""
    begins_jolt = np.diff(((epochs.movement_mg > JOLT_MG) & resting).astype(int), prepend=0) > 0
    n_jolts = uniform_filter1d(begins_jolt.astype(float), _RESTLESS_WINDOW) * _RESTLESS_WINDOW
    return np.rint(n_jolts) >= _RESTLESS_JOLTS
