"""Table I of ActDetector (Sun, Qiu, Wu and Cao, 2017): 33 columns, or 24 with no gyroscope."""

from functools import partial

import numpy as np

from actkit._base.sessions import AXES
from actkit.dsp import autocorrelation, ratio
from actkit.features._block import Block
from actkit.features._definitions import Feature, FeatureSet, each_axis, each_pair
from actkit.windows import RemoveGravity

PEAK_HEIGHT = 0.3
"""How high an autocorrelation peak must be to give a period. The paper names no height."""

# The paper looks for a period in a window's first 3 s, at lags of up to half of that.
_PATTERN_S = 3.0
_LONGEST_PERIOD_S = 1.5


def autocorrelation_peaks(block: Block, axis: str) -> np.ndarray:
    """Give the first 3 s's autocorrelation at its local maxima, and 0 elsewhere, by lag from 1."""
    signal = block.signal("acc", axis)
    opening = signal.values[:, : round(_PATTERN_S * block.rate_hz)]
    longest = min(round(_LONGEST_PERIOD_S * block.rate_hz), opening.shape[1] - 1)
    by_lag = autocorrelation(opening, max(longest, 2))
    inner = by_lag[:, 1:-1]
    is_peak = (inner > by_lag[:, :-2]) & (inner >= by_lag[:, 2:]) & (signal.var > 0)[:, None]
    return inner * is_peak


def first_peak(peaks: np.ndarray, height: float) -> np.ndarray:
    """Give the lag of the first high peak in samples, as the paper does; 0 if there is none."""
    is_high = peaks > height
    return (is_high.argmax(axis=-1) + 1) * is_high.any(axis=-1)


def _period(axis: str, block: Block) -> np.ndarray:
    return first_peak(block.shared(autocorrelation_peaks, axis), PEAK_HEIGHT)


def _centroid(axis: str, block: Block) -> np.ndarray:
    signal = block.signal("acc", axis)
    bins = np.arange(1, signal.power.shape[1] + 1, dtype=signal.power.dtype)
    return ratio(np.vecdot(signal.power, bins), signal.total_power)


def _running_amplitude(block: Block, axis: str) -> np.ndarray:
    return np.sqrt(block.signal("acc", axis).power).cumsum(axis=1)


def _rolloff(axis: str, share: float, block: Block) -> np.ndarray:
    """Give the last bin up to which less than `share` of the amplitude lies."""
    running = block.shared(_running_amplitude, axis)
    return (running >= share * running[:, -1:]).argmax(axis=1)


_BOTH = [
    *each_axis(["mean", "var"], AXES),
    *each_pair("cov"),
    *(Feature("acc", axis, "centroid", partial(_centroid, axis)) for axis in AXES),
]
_REPEATED_ONLY = [
    *(
        Feature("acc", axis, f"rolloff{percent}", partial(_rolloff, axis, percent / 100))
        for axis in AXES
        for percent in (10, 50, 90)
    ),
    *(Feature("acc", axis, "period", partial(_period, axis)) for axis in AXES),
]
_GYROSCOPE = [*each_axis(["mean", "var"], AXES, "gyro"), *each_pair("cov", "gyro")]

REPEATED_COLUMNS = tuple(feature.name for feature in _BOTH + _REPEATED_ONLY)
NON_REPEATED_COLUMNS = tuple(feature.name for feature in _BOTH + _GYROSCOPE)

ACTDETECTOR = FeatureSet(
    "actdetector",
    _BOTH + _REPEATED_ONLY + _GYROSCOPE,
    length=8,
    rate=60,
    steps=[RemoveGravity(alpha=0.8)],
    optional_sensors=["gyro"],
    needs_gravity=False,
)
