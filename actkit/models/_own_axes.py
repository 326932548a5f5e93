"""Decide from training rows alone whether a device of unknown mount is worn one way."""

from collections.abc import Sequence

import numpy as np

from actkit.learn import fit_classifier, make_classifier

_INNER_FOLDS = 3  # few, as this runs within every outer fold
_MOST_ROWS = 3000  # enough to see a gain of a point, and quick
# Own axes fail on a device that is worn another way, so they must remove a fifth of the errors,
# and gain a point of accuracy.
_MOST_ERRORS_LEFT, _LEAST_GAIN = 0.8, 0.01


def own_axes_help(
    values: np.ndarray, is_own: np.ndarray, activities: np.ndarray, units: Sequence[np.ndarray]
) -> bool:
    """Say whether the columns of a device's own axes help on people who were held out.

    `units` number each row's subject and then its session. The first with two or more is used.
    """
    rows = slice(None, None, -(-len(values) // _MOST_ROWS))
    values, activities = values[rows], activities[rows]
    for groups in units:
        names, codes = np.unique(groups[rows], return_inverse=True)
        if len(names) > 1:
            folds = codes % _INNER_FOLDS
            with_own = _error_rate(values, activities, folds)
            without = _error_rate(values[:, ~is_own], activities, folds)
            return with_own <= min(_MOST_ERRORS_LEFT * without, without - _LEAST_GAIN)
    return False


def _error_rate(values: np.ndarray, activities: np.ndarray, folds: np.ndarray) -> float:
    n_wrong = 0
    for fold in np.unique(folds):
        test = folds == fold
        fitted = fit_classifier(make_classifier("default"), values[~test], activities[~test])
        n_wrong += int((fitted.predict(values[test]) != activities[test]).sum())
    return n_wrong / len(values)
