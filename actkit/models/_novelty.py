"""Detect movement that is unlike every activity that a model has learnt."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit
from sklearn.pipeline import Pipeline

from actkit.learn import ShrunkDiscriminant, without_covariance

OTHER = "other"

FALSE_ALARMS = 0.08
"""The share of held-out windows of known activities that are called `other`.

Decoding removes most of them, as they do not last, while a new activity goes on for many windows.
"""

_USUAL_LIMIT = 3.5  # about what held-out people give, for a model that had none to measure it on
_SHARPNESS = 4  # twice the limit is then `other` with a probability of 0.94
_POOLED_SHARE = 0.1  # of a column's variance, added to that in each class, which may be 0
_LEAST_WINDOWS = 10  # for a class to have a limit of its own, as a median of fewer is unsteady


@dataclass(frozen=True)
class Novelty:
    """How far windows lie from the nearest class of a linear discriminant, and how far is too far.

    The distance is the product of two. One is taken among the class scores, where people differ
    little and activities much. The other is over all columns, for what the scores cannot see.

    Attributes
    ----------
    discriminant
        A fitted pipeline of the classifier ``default``.
    precision
        The inverse covariance of the class scores within a class.
    variances
        Those of the squashed columns, as (class, column).
    limits
        The distance from each class at which `other` is as likely as not.
    is_read
        Which of a variant's columns it reads, if not all: a network's samples are no features.
    """

    discriminant: Pipeline
    precision: np.ndarray
    variances: np.ndarray
    limits: np.ndarray
    is_read: np.ndarray | None = None

    @classmethod
    def fitted(cls, discriminant: Pipeline, values: np.ndarray, activities: np.ndarray) -> Self:
        """Measure the spread of the windows that a discriminant was fitted to."""
        classifier = discriminant["classify"]
        codes = np.searchsorted(classifier.classes_, activities)
        residuals = _squashed(discriminant, values) - classifier.means_[codes]
        of_scores = residuals @ _contrasts(classifier).T
        by_class = [(residuals[codes == k] ** 2).mean(axis=0) for k in range(codes.max() + 1)]
        variances = np.array(by_class) + _POOLED_SHARE * np.diag(classifier.covariance_)
        # With few windows their own spread is too small, so the discriminant's is mixed in.
        share = len(by_class) / (len(by_class) + len(values) / _LEAST_WINDOWS)
        spread = (1 - share) * of_scores.T @ of_scores / len(values) + share * _spread(classifier)
        return cls(discriminant, _inverse(spread), variances, np.full(len(by_class), _USUAL_LIMIT))

    @classmethod
    def implied(cls, discriminant: Pipeline) -> Self:
        """Take the spread from a discriminant alone, when its windows are no longer at hand."""
        classifier = discriminant["classify"]
        n_classes = len(classifier.classes_)
        variances = np.tile(np.diag(classifier.covariance_), (n_classes, 1))
        precision = _inverse(_spread(classifier))
        return cls(discriminant, precision, variances, np.full(n_classes, _USUAL_LIMIT))

    def distances(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the number of each window's likeliest class, and its distance from that."""
        values = values if self.is_read is None else values[:, self.is_read]
        classifier, squashed = self.discriminant["classify"], _squashed(self.discriminant, values)
        nearest = (squashed @ classifier.coef_.T + classifier.intercept_).argmax(axis=1)
        residuals = squashed - classifier.means_[nearest]
        of_scores = residuals @ _contrasts(classifier).T
        among_scores = np.vecdot(of_scores @ self.precision, of_scores) / (len(self.limits) - 1)
        over_columns = (residuals**2 / self.variances[nearest]).mean(axis=1)
        # The half keeps a window that has a class's scores by chance from hiding all else. The
        # root gives less say to the columns, in which people differ as much as activities do.
        return nearest, (among_scores + 0.5) * np.sqrt(over_columns)

    def limited(self, names: np.ndarray, distances: np.ndarray) -> Self:
        """Set the limits from held-out windows: their likeliest classes, and their distances."""
        classes, distances = self.discriminant["classify"].classes_, distances + 1e-9
        of_class = [distances[names == name] for name in classes]
        usual = np.array(
            [np.median(d if len(d) >= _LEAST_WINDOWS else distances) for d in of_class]
        )
        ratios = distances / usual[np.searchsorted(classes, names)]
        return replace(self, limits=usual * np.quantile(ratios, 1 - FALSE_ALARMS))

    def probabilities(self, values: np.ndarray) -> np.ndarray:
        """Give the probability that each window shows none of the classes."""
        nearest, distances = self.distances(values)
        return expit(_SHARPNESS * np.log(distances / self.limits[nearest] + 1e-9))

    def to_state(self, pipeline: Pipeline) -> dict[str, Any]:
        """Give plain values. A discriminant that is the model's own `pipeline` is not repeated."""
        arrays = {"precision": self.precision, "variances": self.variances, "limits": self.limits}
        own = None if self.discriminant is pipeline else without_covariance(self.discriminant)
        if self.is_read is not None:
            arrays["is_read"] = self.is_read
        return {"discriminant": own, **arrays}


def novelty_from_state(state: dict[str, Any] | None, pipeline: Pipeline) -> Novelty | None:
    """Undo `Novelty.to_state`. Without a state, only the classifier ``default`` implies one."""
    if state is None:
        return Novelty.implied(pipeline) if is_discriminant(pipeline) else None
    discriminant = pipeline if state["discriminant"] is None else state["discriminant"]
    return Novelty(**state | {"discriminant": discriminant})


def is_discriminant(pipeline: Pipeline) -> bool:
    """Say whether a pipeline ends in the classifier ``default``."""
    return isinstance(pipeline["classify"], ShrunkDiscriminant)


def _squashed(discriminant: Pipeline, values: np.ndarray) -> np.ndarray:
    return ShrunkDiscriminant.squashed(discriminant["scale"].transform(values))


def _contrasts(classifier: ShrunkDiscriminant) -> np.ndarray:
    return classifier.coef_ - classifier.coef_.mean(axis=0)


def _spread(classifier: ShrunkDiscriminant) -> np.ndarray:
    """Give the covariance of the class scores that the discriminant itself assumes."""
    return _contrasts(classifier) @ (classifier.means_ - classifier.means_.mean(axis=0)).T


def _inverse(spread: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(spread, rcond=1e-8)  # contrasts sum to 0, so one direction is empty
