"""The fast path for k nearest neighbours: their vote, and how far rounding could change it."""

from typing import Any

import numpy as np
from sklearn.neighbors import KDTree
from sklearn.preprocessing import StandardScaler

from actkit.learn._forward.nearest import (
    FLOAT32_EPS,
    Ranking,
    distance_error,
    from_keys,
    nearest_alone,
    nearest_with,
    tag_mask,
)
from actkit.learn._forward.shortcut import Shortcut, blocks, scale_of, tally
from actkit.learn._splitters import Fold

_RANKED_CELLS = 2**21  # 16 MB for each thread
_MAX_TREE_COLUMNS = 15  # beyond this, scikit-learn's algorithm="auto" uses no tree


class Neighbours(Shortcut):
    """`KNeighborsClassifier` with Euclidean distances."""

    is_worth_sending = True

    def __init__(self, values: np.ndarray, labels: np.ndarray, fold: Fold, estimator: Any) -> None:
        self._values, (self._train, self._test) = values, fold
        self._train_labels, self._true_classes = (
            labels[self._train].astype(np.int32),
            labels[self._test],
        )
        self._n_classes = int(labels.max()) + 1
        self._mask = tag_mask(self._n_classes)
        self._k, self._is_weighted = int(estimator.n_neighbors), estimator.weights == "distance"
        rows = values[self._train]
        self._mean = rows.mean(axis=0)
        self._scale, _ = scale_of(self._mean, rows.var(axis=0), len(rows))
        self._chosen: list[int] = []

    def add(self, column: int) -> None:
        self._chosen.append(column)

    @np.errstate(over="ignore", invalid="ignore")  # an overflow makes its window uncertain
    def tally(self, candidates: np.ndarray) -> np.ndarray:
        from actkit.learn._forward.compiling import IS_COMPILED  # Numba is slow to import

        counts = (self._tally_compiled if IS_COMPILED else self._tally_in_numpy)(candidates)
        if not self._chosen:
            for at in np.flatnonzero(counts[0] < counts[1]):
                counts[1, at] = min(counts[1, at], self._max_correct(candidates[at]))
        return counts

    def _tally_compiled(self, candidates: np.ndarray) -> np.ndarray:
        from actkit.learn._forward import knn_kernel

        columns = np.array(self._chosen, int), knn_kernel.pad_candidates(candidates)

        def standardised(rows: np.ndarray, labels: np.ndarray) -> knn_kernel.Rows:
            subset, others = knn_kernel.z_scores(
                self._values, rows, *columns, self._mean, self._scale
            )
            return knn_kernel.Rows(subset, others, labels)

        counts = knn_kernel.tally_candidates(
            standardised(self._train, self._train_labels),
            standardised(self._test, self._true_classes),
            knn_kernel.Voting(self._k, self._is_weighted, self._n_classes, self._mask),
        )
        return counts[:, : len(candidates)]

    def _tally_in_numpy(self, candidates: np.ndarray) -> np.ndarray:
        trained_in, trained = self._z_scores(self._train, candidates)
        tested_in, tested = self._z_scores(self._test, candidates)
        lengths = (tested_in**2).sum(axis=1).astype(np.float32)
        # One more than k, to see how close the last place was.
        wanted = self._train_labels, self._mask, self._k + 1
        counts = np.zeros((2, len(candidates)), int)
        cells_each = max(len(trained) * bool(self._chosen), 4 * self._k * len(candidates))
        for block in blocks(len(tested), cells_each, _RANKED_CELLS):
            if self._chosen:
                ranking = Ranking(trained_in, tested_in[block])
                keys = nearest_with(ranking, trained, tested[block], *wanted)
            else:
                keys = nearest_alone(trained, tested[block], *wanted)
            distances, labels = from_keys(keys.T.copy(), self._mask)
            sizes = np.abs(tested[block].T.copy())
            errors = distance_error(distances, sizes, lengths[block], self._mask)
            weights, error_bound = self._weights(distances, errors)
            counts += tally(
                self._margins(labels[:-1], weights, self._true_classes[block]), error_bound
            )
        return counts

    def _max_correct(self, column: int) -> int:
        """Bound the correct windows of a discrete column: equal values get the same prediction."""
        distinct, places = np.unique(self._values[self._test, column], return_inverse=True)
        cells = places * self._n_classes + self._true_classes
        counts = np.bincount(cells, minlength=len(distinct) * self._n_classes)
        return int(counts.reshape(len(distinct), -1).max(axis=1).sum())

    def _z_scores(self, rows: np.ndarray, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the subset's columns, and the candidates' as float32."""
        scores = self._values.take(rows, axis=0)
        scores -= self._mean
        scores /= self._scale
        return scores[:, self._chosen], scores.astype(np.float32).take(candidates, axis=1)

    def _weights(self, distances: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the votes of the rows that are surely among the nearest, and bound all the rest."""
        # Which of equally far rows get the last places depends on scikit-learn's search tree.
        is_certain = distances[:-1] < distances[-1] - 2 * errors[-1]
        if not self._is_weighted:
            weights = is_certain.astype(np.float32)
            return weights, self._k - weights.sum(axis=0)
        least, errors = distances[:-1] - errors[:-1], errors[:-1]
        # At a distance of zero only the rows at zero vote, so a vote near it is uncertain.
        least[least <= errors] = np.nan
        heaviest = 1 / np.sqrt(least)
        error_bound = (heaviest * (~is_certain + errors / least + self._k * FLOAT32_EPS)).sum(
            axis=0
        )
        return heaviest * is_certain, error_bound

    def _margins(self, labels: np.ndarray, weights: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Give the (candidate, window) margin of the true class in the vote."""
        votes = np.empty((self._n_classes, *labels.shape[1:]), np.float32)
        for label in range(self._n_classes):
            (weights * (labels == label)).sum(axis=0, out=votes[label])
            if not self._is_weighted:  # a tied vote goes to the first class
                votes[label] -= label / self._n_classes
        windows = np.arange(len(own))
        true_votes = votes[own, :, windows].T
        votes[own, :, windows] = -np.inf
        return true_votes - votes.max(axis=0)


def uses_tree(estimator: Any, trained: np.ndarray) -> bool:
    """Tell whether a k-NN that has a fast path would search these rows with a k-d tree."""
    n_rows, n_columns = trained.shape
    is_suited = n_columns <= _MAX_TREE_COLUMNS and estimator.n_neighbors < n_rows // 2
    return estimator.algorithm == "auto" and is_suited and bool((trained != trained[:1]).any())


def predict_by_tree(
    estimator: Any, trained: np.ndarray, labels: np.ndarray, tested: np.ndarray
) -> np.ndarray:
    """Predict with scikit-learn's own scaler and tree, so that ties fall as they do there.

    A coarse column, such as a peak frequency, is all ties and is refitted on every fold. The
    pipeline's checks would take five times as long as this.
    """
    scaler = StandardScaler().fit(trained)
    trained, tested = ((rows - scaler.mean_) / scaler.scale_ for rows in (trained, tested))
    distances, rows = KDTree(trained, estimator.leaf_size).query(tested, estimator.n_neighbors)
    weights = np.ones(rows.shape)
    if estimator.weights == "distance":
        is_zero = distances == 0
        with np.errstate(divide="ignore"):
            weights = np.where(is_zero.any(axis=1, keepdims=True), is_zero, 1 / distances)
    classes = np.arange(labels.max() + 1)[:, None, None]
    return (weights * (labels[rows] == classes)).sum(axis=2).argmax(axis=0)
