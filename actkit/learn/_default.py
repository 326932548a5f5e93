"""The classifier `default`: a heavily regularised linear discriminant."""

from copy import copy
from typing import Any, Self

import numpy as np
from scipy import linalg
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

_OUTLYING_Z = 2.0  # z-scores are squashed to within this; chosen by trial on WISDM
_LEAST_VARIANCE = 1e-3  # of a z-score; a column may be constant within every class
# People vary more than this in every column of the real data sets. One that varies less, as in
# simulated or very few recordings, would otherwise decide alone.
_TRUSTED_VARIANCE = 0.01
_ARRAYS = ("classes", "means", "covariance", "coef", "intercept")


class ShrunkDiscriminant(ClassifierMixin, BaseEstimator):
    """Linear discriminant analysis of z-scores, made to hold on people that it has not seen.

    Scores are squashed by ``2 tanh(z / 2)``, so that no one odd feature decides. Every class has
    the same prior, as the time that was recorded of each says nothing of daily life.

    Parameters
    ----------
    shrinkage
        How far the pooled covariance is drawn towards its diagonal.
    drift
        The share of the covariance between classes that is added to it: a new person's way of
        doing one activity tends to stray towards the others.
    taper
        How far each correlation between features is drawn towards its cube. Among a few people
        the weak ones are mostly chance, while the strong ones hold for everyone.
    """

    def __init__(self, shrinkage: float = 0.05, drift: float = 0.02, taper: float = 0.55) -> None:
        self.shrinkage = shrinkage
        self.drift = drift
        self.taper = taper

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Estimate each class's mean, and one covariance for all."""
        values, y = validate_data(self, X, y, dtype=float)
        check_classification_targets(y)
        values = self.squashed(values)
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.means_ = np.array([values[codes == k].mean(axis=0) for k in range(codes.max() + 1)])
        within = _scatter(values - self.means_[codes])
        between = _scatter(self.means_ - self.means_.mean(axis=0))
        variances = np.diag(within) + _LEAST_VARIANCE
        # An odd power keeps the signs and, by Schur's product theorem, a valid covariance.
        tapered = within * (
            1 - self.taper + self.taper * within**2 / np.outer(variances, variances)
        )
        self.covariance_ = (1 - self.shrinkage) * tapered + self.drift * between
        self.covariance_ += np.diag(
            self.shrinkage * variances + (_TRUSTED_VARIANCE - variances).clip(0)
        )
        return self._solved()

    def class_scores(self, X: np.ndarray) -> np.ndarray:
        """Give each class's log likelihood, up to a constant for each row."""
        check_is_fitted(self)
        values = self.squashed(validate_data(self, X, dtype=float, reset=False))
        return values @ self.coef_.T + self.intercept_

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Give the likeliest class of each row."""
        best = self.class_scores(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        """Give each class's probability. They are overconfident until they are calibrated."""
        return softmax(self.class_scores(X), axis=1)

    def adapted(self, X: np.ndarray, y: np.ndarray, prior_rows: float) -> Self:
        """Give a copy whose means are moved towards new rows, each old one worth `prior_rows`."""
        values, moved = self.squashed(X), copy(self)
        old = dict(zip(self.classes_, self.means_, strict=True))
        means = old.copy()
        for name in np.unique(y):
            own = values[y == name]
            weight = prior_rows if name in old else 0
            means[name] = (own.sum(axis=0) + weight * old.get(name, 0)) / (len(own) + weight)
        moved.classes_ = np.array(sorted(means), object)
        moved.means_ = np.array([means[name] for name in moved.classes_])
        return moved._solved()

    @staticmethod
    def squashed(z_scores: np.ndarray) -> np.ndarray:
        """Give the values that `means_` and `coef_` are of."""
        return _OUTLYING_Z * np.tanh(z_scores / _OUTLYING_Z)

    def without_covariance(self) -> Self:
        """Give a copy without what is nearly all of its size, and only `adapted` needs."""
        bare = copy(self)
        bare.covariance_ = np.empty((0, 0))
        return bare

    def to_arrays(self) -> dict[str, Any]:
        """Give what was fitted as plain values, which need no class to be read."""
        arrays = {name: getattr(self, f"{name}_") for name in _ARRAYS}
        upper = self.covariance_[np.triu_indices(len(self.covariance_))]
        return arrays | {"classes": self.classes_.tolist(), "covariance": upper}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        """Undo `to_arrays`. Arrays that do not fit together raise `ValueError`."""
        fitted = cls()
        is_text = isinstance(arrays["classes"][0], str)
        fitted.classes_ = np.array(arrays["classes"], object if is_text else None)
        fitted.intercept_ = np.reshape(arrays["intercept"], len(fitted.classes_))
        fitted.coef_ = np.reshape(arrays["coef"], (len(fitted.classes_), -1))
        fitted.means_ = np.reshape(arrays["means"], fitted.coef_.shape)
        fitted.n_features_in_ = fitted.coef_.shape[1]
        size = fitted.n_features_in_ if np.size(arrays["covariance"]) else 0
        fitted.covariance_ = np.empty((size, size))
        upper = np.triu_indices(size)
        fitted.covariance_[upper] = fitted.covariance_.T[upper] = arrays["covariance"]
        return fitted

    def _solved(self) -> Self:
        self.coef_ = linalg.cho_solve(linalg.cho_factor(self.covariance_), self.means_.T).T
        self.intercept_ = -np.vecdot(self.coef_, self.means_) / 2
        return self


def without_covariance(discriminant: Pipeline) -> Pipeline:
    """Give a copy that predicts the same and is far smaller, but cannot be adapted."""
    bare = discriminant["classify"].without_covariance()
    return Pipeline([("scale", discriminant["scale"]), ("classify", bare)])


def _scatter(rows: np.ndarray) -> np.ndarray:
    return rows.T @ rows / len(rows)
