"""Fast paths for naive Bayes, QDA and LDA.

Each gives a window to the class of least cost: minus twice the log of its prior and Gaussian
density. A density over one more column is the old one times that column's density given the
others, so a candidate only adds one squared residual to costs that are already known.
"""

from abc import abstractmethod
from functools import cache
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis

from actkit.learn._forward.shortcut import Shortcut, blocks, scale_of, tally
from actkit.learn._qda import RegularisedQDA
from actkit.learn._splitters import Fold

_ROUNDING = 1e-6  # relative to a cost; far above the error of either way of computing it
_FEW_ULPS = 4e-15  # about 18 times the machine epsilon, for a sum of three products
_MIN_VARIANCE = 1e-12  # a variance of z-scores below this is rounding
# LDA's solver drops a direction at a limit. These are the shares of it that settle which it does.
_SURELY_DROPPED, _SURELY_KEPT = 0.01, 2.0
_MEANS_SURELY_KEPT = 1.1  # closer, as that spread is computed and not bounded
_CACHED_CELLS = 2**16  # 512 KB of float64, which fits the processor's cache
_BRIEF_CELLS = 2**19  # smaller folds gain nothing from threads


class _Gaussian(Shortcut):
    """The classes' moments in the fold's z-scores, and the (class, window) costs so far."""

    _needs_covariance = True

    def __init__(self, values: np.ndarray, labels: np.ndarray, fold: Fold) -> None:
        train, test = fold
        trained = labels[train]
        classes = np.flatnonzero(np.bincount(trained))
        moments = [self._moments(values[train[trained == label]]) for label in classes]
        self._counts, means, scatter = map(np.array, zip(*moments, strict=True))
        squares = np.einsum("cff->cf", scatter) if self._needs_covariance else scatter
        self._priors = self._counts / len(train)
        mean = self._priors @ means
        variance = squares.sum(axis=0) / len(train) + self._priors @ (means - mean) ** 2
        scale, self._is_constant = scale_of(mean, variance, len(train))
        self._means = (means - mean) / scale
        self._scatter = scatter / (np.outer(scale, scale) if self._needs_covariance else scale**2)
        self._tested = ((values[test] - mean) / scale).T.copy()
        # The scaler leaves a column that varies only by rounding, and a classifier fits that noise.
        for column in np.flatnonzero(self._is_constant):
            if np.ptp(values[train, column]):
                self._tested[column] = np.nan
        self._costs = np.repeat(-2 * np.log(self._priors)[:, None], len(test), axis=1)
        self._true_classes = np.searchsorted(classes, labels[test]).clip(max=len(classes) - 1)
        self._of_unseen_class = np.flatnonzero(classes[self._true_classes] != labels[test])
        self.is_brief = len(classes) * self._tested.size < _BRIEF_CELLS

    def _moments(self, rows: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
        mean = np.ones(len(rows)) @ rows / len(rows)
        rows -= mean
        scatter = rows.T @ rows if self._needs_covariance else np.einsum("nf,nf->f", rows, rows)
        return len(rows), mean, scatter

    @abstractmethod
    def _added_costs(self, columns: np.ndarray) -> np.ndarray:
        """Give what each column would add to the costs, as a new (class, column, window) array."""

    def _error_bound(self, columns: np.ndarray, least_cost: np.ndarray) -> np.ndarray:
        return _ROUNDING * (1 + np.abs(least_cost))

    def add(self, column: int) -> None:
        self._costs += self._added_costs(np.array([column]))[:, 0]

    def tally(self, candidates: np.ndarray) -> np.ndarray:
        windows = np.arange(len(self._true_classes))
        own, best_other = np.empty((2, len(candidates), len(windows)))
        for block in blocks(len(candidates), self._costs.size, _CACHED_CELLS):
            costs = self._added_costs(candidates[block])
            costs += self._costs[:, None]
            own[block] = costs[self._true_classes, :, windows].T
            costs[self._true_classes, :, windows] = np.inf
            costs.min(axis=0, out=best_other[block])
        error_bound = self._error_bound(candidates, np.minimum(own, best_other))
        margin = best_other - own
        # A class that was not trained on is never predicted.
        margin[:, self._of_unseen_class] = -np.inf
        return tally(margin, error_bound)


class NaiveBayes(_Gaussian):
    """`GaussianNB`, for which a column's density does not depend on the others."""

    _needs_covariance = False

    def __init__(self, values: np.ndarray, labels: np.ndarray, fold: Fold, estimator: Any) -> None:
        super().__init__(values, labels, fold)
        # The smoothing is a share of the subset's largest variance, which z-scores make 1.
        variances = (self._scatter / self._counts[:, None]).T + estimator.var_smoothing
        means = self._means.T
        # As a quadratic in the value, a cost is one matrix product and not four passes over memory.
        terms = [1 / variances, -2 * means / variances, means**2 / variances + np.log(variances)]
        self._terms = np.stack(terms, axis=2)
        self._powers = np.stack([self._tested**2, self._tested, np.ones_like(self._tested)], axis=1)
        # The terms can be far larger than their sum, whose error is then a few of their ulps.
        largest = (self._powers[:, 0].max(axis=1)[:, None] + means**2) / variances
        self._cancellation = _FEW_ULPS * largest.max(axis=1, keepdims=True)
        self._cancelled = 0.0

    def _added_costs(self, columns: np.ndarray) -> np.ndarray:
        costs = np.empty((len(self._counts), len(columns), len(self._true_classes)))
        np.matmul(self._terms[columns], self._powers[columns], out=costs.transpose(1, 0, 2))
        return costs

    def _error_bound(self, columns: np.ndarray, least_cost: np.ndarray) -> np.ndarray:
        return super()._error_bound(columns, least_cost) + (
            self._cancelled + self._cancellation[columns]
        )

    def add(self, column: int) -> None:
        super().add(column)
        self._cancelled += self._cancellation[column, 0]


class Quadratic(_Gaussian):
    """QDA, with each class's Cholesky factor grown by a column at each step."""

    def __init__(self, values: np.ndarray, labels: np.ndarray, fold: Fold, estimator: Any) -> None:
        super().__init__(values, labels, fold)
        n_classes, n_columns = self._means.shape
        is_plain = not isinstance(estimator, RegularisedQDA)
        is_unbiased = is_plain and _is_unbiased(QuadraticDiscriminantAnalysis)
        degrees = np.maximum(self._counts - 1, 1) if is_unbiased else self._counts
        self._scatter *= (1 - estimator.reg_param) / degrees[:, None, None]
        self._scatter += estimator.reg_param * np.eye(n_columns)
        self._variances = np.einsum("cff->cf", self._scatter).copy()
        self._factor = np.empty((n_classes, n_columns, 0))
        self._whitened = np.empty((n_classes, 0, len(self._true_classes)))
        # Past these, what scikit-learn's own QDA does depends on its version.
        self._least_variance = estimator.tol if is_plain else 0
        self._most_columns = self._counts.min() - 1 if is_plain else n_columns

    def _conditionals(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the columns' residuals and variances, given the subset."""
        residuals = self._tested[columns] - self._means[:, columns, None]
        residuals -= self._factor[:, columns] @ self._whitened
        variances = self._variances[:, columns, None]
        has_room = self._factor.shape[2] < self._most_columns
        return residuals, np.where(has_room & (variances > self._least_variance), variances, np.nan)

    def _added_costs(self, columns: np.ndarray) -> np.ndarray:
        residuals, variances = self._conditionals(columns)
        residuals *= residuals
        residuals *= 1 / variances
        residuals += np.log(variances)
        return residuals

    def add(self, column: int) -> None:
        super().add(column)
        residuals, variances = self._conditionals(np.array([column]))
        shared = self._scatter[:, :, column, None] - self._factor @ self._factor[:, column, :, None]
        shared /= np.sqrt(variances)
        self._variances -= shared[:, :, 0] ** 2
        self._factor = np.concatenate([self._factor, shared], axis=2)
        self._whitened = np.concatenate([self._whitened, residuals / np.sqrt(variances)], axis=1)


class Linear(_Gaussian):
    """LDA, by sweeping each chosen column out of the others.

    scikit-learn's solver drops directions in which the rows, or the classes' means, barely vary.
    A column that the subset plainly determines is dropped here too; near either limit, all is
    uncertain.
    """

    def __init__(self, values: np.ndarray, labels: np.ndarray, fold: Fold, estimator: Any) -> None:
        super().__init__(values, labels, fold)
        n_rows, (n_classes, n_columns) = self._counts.sum(), self._means.shape
        degrees = max(1, n_rows - n_classes) if _is_unbiased(LinearDiscriminantAnalysis) else n_rows
        within = self._scatter.sum(axis=0) / degrees
        del self._scatter
        variances = np.diag(within)
        self._lacks_variance = (variances < _MIN_VARIANCE) & ~self._is_constant
        # As the solver does, scale each column to a variance of 1 within the classes.
        unit = np.where(variances < _MIN_VARIANCE, 0, variances.clip(_MIN_VARIANCE) ** -0.5)[
            :, None
        ]
        self._within = unit * within * unit.T
        # One row a column, holding its residual after regression on the subset.
        self._tested, self._means = unit * self._tested, unit * self._means.T
        self._coefficients = np.eye(n_columns)  # each row as a sum of the original columns
        self._limit = estimator.tol**2
        self._between = np.zeros((n_classes, n_classes))
        self._rank = 0
        self._inverse_trace = 0.0  # of the subset's correlations: at least 1 / least eigenvalue
        self._dropped_extent = np.zeros(len(self._true_classes))  # along dropped directions

    def _precisions(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give 1 / variance given the subset (0 if dropped, NaN if uncertain), and the trace."""
        variances, lengths = (
            self._within[columns, columns],
            (self._coefficients[columns] ** 2).sum(1),
        )
        is_dropped = variances < _SURELY_DROPPED * self._limit * lengths
        precisions = np.divide(1, variances, out=np.zeros(len(columns)), where=~is_dropped)
        traces = self._inverse_trace + lengths * precisions
        is_near_limit = traces * _SURELY_KEPT * self._limit > 1
        precisions[is_near_limit | self._lacks_variance[columns]] = np.nan
        return precisions, traces

    def _added_costs(self, columns: np.ndarray) -> np.ndarray:
        residuals = self._tested[columns] - self._means[columns].T[:, :, None]
        residuals *= residuals
        residuals *= self._precisions(columns)[0][:, None]
        return residuals

    def _betweens(self, columns: np.ndarray, precisions: np.ndarray) -> np.ndarray:
        """Give, with each column, the Gram matrix of the whitened and weighted class means."""
        means = self._means[columns] * np.sqrt(self._priors * np.nan_to_num(precisions)[:, None])
        return self._between + means[:, :, None] * means[:, None, :]

    def _dropped_extents(self, columns: np.ndarray, precisions: np.ndarray) -> np.ndarray:
        extents = np.abs(self._tested[columns]) + np.abs(self._means[columns]).max(axis=1)[:, None]
        return self._dropped_extent + extents * (precisions == 0)[:, None]

    def _error_bound(self, columns: np.ndarray, least_cost: np.ndarray) -> np.ndarray:
        precisions, traces = self._precisions(columns)
        error_bound = super()._error_bound(columns, least_cost)
        # A dropped direction is not quite the solver's, so a component along it shifts the costs.
        if self._dropped_extent.any() or not precisions.all():
            shift = self._dropped_extents(columns, precisions) * np.sqrt(traces)[:, None]
            error_bound += 4 * shift * (np.sqrt(least_cost) + shift)
        # The solver also drops directions in which the classes' means barely differ.
        spreads = np.linalg.eigvalsh(self._betweens(columns, precisions))
        ranks = (self._rank + (precisions > 0)).clip(1, max(1, len(self._priors) - 1))
        least = spreads[np.arange(len(columns)), -ranks]
        error_bound[least < _MEANS_SURELY_KEPT * self._limit * spreads[:, -1]] = np.nan
        return error_bound

    def add(self, column: int) -> None:
        super().add(column)
        columns = np.array([column])
        precisions, (self._inverse_trace,) = self._precisions(columns)
        self._between = self._betweens(columns, precisions)[0]
        self._dropped_extent = self._dropped_extents(columns, precisions)[0]
        if precisions[0] > 0:
            self._rank += 1
            slopes = self._within[:, columns] * precisions
            for rows in (self._tested, self._means, self._coefficients, self._within):
                rows -= slopes * rows[column]


@cache
def _is_unbiased(kind: Any) -> bool:
    """Ask scikit-learn whether its variances divide by less than n, which varies by version."""
    fitted = kind().fit([[0.0], [2.0], [5.0], [7.0]], [0, 0, 1, 1])
    return not np.isclose(abs(fitted.scalings_[0][0]), 1)
