"""Intervals and tests of the pooled macro F1, by resampling whole subjects or sessions.

A unit that lacks an activity cannot be charged for the false alarms of that activity, so its own
macro F1 says little. Each function takes (unit, 3, activity) counts of windows: those that were
right, those of the activity, and those that were predicted to be of it.
"""

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from actkit.dsp import ratio

_N_SWAPS = 9_999  # gives a p-value near 0.05 to within 0.004
_SWAPS_AT_ONCE = 500  # which bounds the memory


def macro_f1(counts: np.ndarray) -> np.ndarray:
    """Average the F1 of the activities that occur or are predicted, from (..., 3, activity)."""
    n_right, n_either = counts[..., 0, :], counts[..., 1, :] + counts[..., 2, :]
    return ratio(2 * n_right, n_either).sum(axis=-1) / np.count_nonzero(n_either, axis=-1)


def interval(counts: np.ndarray, level: float) -> tuple[float, float, float]:
    """Give the pooled score and its jackknife interval."""
    score = float(macro_f1(counts.sum(axis=0)))
    if score in (0, 1):
        return score, score, score
    half_width = _half_width(_standard_error(_each_left_out(counts)), len(counts), level)
    # Near 1 a score's errors are lopsided, and on the logit scale they are far less so.
    low, high = expit(logit(score) + np.array([-half_width, half_width]) / (score * (1 - score)))
    return score, float(low), float(high)


def paired_test(
    first: np.ndarray, second: np.ndarray, test: str, level: float, seed: int
) -> tuple[float, float, float, float]:
    """Give the difference of two pooled scores, its jackknife interval and a p-value."""
    difference = float(macro_f1(first.sum(axis=0)) - macro_f1(second.sum(axis=0)))
    error = _standard_error(_each_left_out(first) - _each_left_out(second))
    half_width = _half_width(error, len(first), level)
    if test != "t":
        p = _permutation_p(first, second, abs(difference), seed)
    elif error:
        p = float(2 * stats.t.sf(abs(difference) / error, len(first) - 1))
    else:
        p = 0.0 if difference else 1.0
    return difference, difference - half_width, difference + half_width, p


def _each_left_out(counts: np.ndarray) -> np.ndarray:
    return macro_f1(counts.sum(axis=0) - counts)


def _standard_error(left_out: np.ndarray) -> float:
    return float(np.sqrt((len(left_out) - 1) * left_out.var()))


def _half_width(error: float, n_units: int, level: float) -> float:
    return float(stats.t.ppf((1 + level) / 2, n_units - 1) * error)


def _permutation_p(first: np.ndarray, second: np.ndarray, observed: float, seed: int) -> float:
    """Give how often the scores are as far apart when units swap their two sets of predictions."""
    n_units, changes = len(first), (second - first).astype(float)
    if 2**n_units <= _N_SWAPS:
        swaps = (np.arange(2**n_units)[:, None] >> np.arange(n_units)) % 2
    else:
        swaps = np.random.default_rng(seed).integers(2, size=(_N_SWAPS + 1, n_units), dtype=np.int8)
        swaps[0] = 0  # what was observed is one of the arrangements
    n_as_far = 0
    for start in range(0, len(swaps), _SWAPS_AT_ONCE):
        moved = np.tensordot(swaps[start : start + _SWAPS_AT_ONCE], changes, axes=1)
        differences = macro_f1(first.sum(axis=0) + moved) - macro_f1(second.sum(axis=0) - moved)
        n_as_far += int((np.abs(differences) >= observed - 1e-12).sum())
    return n_as_far / len(swaps)
