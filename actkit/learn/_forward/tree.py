"""A decision tree with deterministic tie-breaking, and its fast path."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from actkit.learn._forward.shortcut import Shortcut
from actkit.learn._splitters import Fold


class OrderedTree(ClassifierMixin, BaseEstimator):
    """The ``decision-tree`` classifier, except that of equally good splits the first column's wins.

    scikit-learn draws one of them at random, so its tree must be refitted for every candidate of
    `actkit.forward_select`. This one need not be. It is made for that search: it grows only the
    branches that it is asked about, as it predicts. It needs the ``fast`` extra to be quick.

    Attributes
    ----------
    classes_ : numpy.ndarray
        The classes, sorted.

    References
    ----------
    Breiman, Friedman, Olshen and Stone (1984). Classification and Regression Trees.

    Examples
    --------
    >>> tree = actkit.learn.OrderedTree().fit([[0, 0], [1, 1]], ["sitting", "walking"])
    >>> tree.predict([[0, 1], [1, 0]]).tolist()
    ['sitting', 'walking']
    """

    @staticmethod
    def is_compiled() -> bool:
        """Tell whether Numba is installed, without which the tree is only of use on a few rows.

        Returns
        -------
        bool
            True with the ``fast`` extra.
        """
        from actkit.learn._forward.compiling import IS_COMPILED

        return IS_COMPILED

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Keep the training rows.

        Parameters
        ----------
        X, y
            The (row, column) values, and each row's class.

        Returns
        -------
        OrderedTree
            Itself.
        """
        self._trained, classes = validate_data(self, X, y, dtype=np.float32, copy=True)
        check_classification_targets(classes)
        self.classes_, self._labels = np.unique(classes, return_inverse=True)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Give each row's class.

        Parameters
        ----------
        X
            The (row, column) values.

        Returns
        -------
        numpy.ndarray
            The most common class in each row's leaf.
        """
        check_is_fitted(self)
        tested = validate_data(self, X, dtype=np.float32, reset=False)
        *chosen, last = range(tested.shape[1])
        return self.classes_[_predict(self._trained, self._labels, tested, chosen, [last])[0]]


class Trees(Shortcut):
    """The fast path for `OrderedTree`, which is exact: no window is uncertain."""

    is_worth_sending = True

    def __init__(self, values: np.ndarray, labels: np.ndarray, fold: Fold, estimator: Any) -> None:
        self._values, self._labels, self._fold = values, labels, fold
        self._scaler = StandardScaler().fit(values[fold[0]])
        self._chosen: list[int] = []

    def add(self, column: int) -> None:
        self._chosen.append(column)

    def tally(self, candidates: np.ndarray) -> np.ndarray:
        train, test = self._fold
        mean, scale = self._scaler.mean_, self._scaler.scale_
        trained, tested = ((self._values[rows] - mean) / scale for rows in self._fold)
        predicted = _predict(trained, self._labels[train], tested, self._chosen, list(candidates))
        return np.tile((predicted == self._labels[test]).sum(axis=1), (2, 1))


def _predict(
    trained: np.ndarray,
    labels: np.ndarray,
    tested: np.ndarray,
    chosen: Sequence[int],
    candidates: Sequence[int],
) -> np.ndarray:
    """Give the (candidate, window) predictions of the chosen columns with each candidate."""
    from actkit.learn._forward.growing import Node, predict_with_each  # Numba is slow to import

    columns = [*chosen, *candidates]
    trained, tested = (rows.T[columns].astype(np.float32, "C") for rows in (trained, tested))
    # With unsigned indices, Numba need not check for negative ones.
    rows, windows = trained.argsort().astype(np.uint32), np.arange(tested.shape[1], dtype=np.uint32)
    root = Node(np.arange(len(columns)), rows, windows)
    predicted = predict_with_each(trained, labels.astype(np.uint32), tested, root, len(chosen))
    return predicted[len(chosen) :]
