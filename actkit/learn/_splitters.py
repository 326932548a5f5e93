"""Every way in which actkit splits rows into folds, as scikit-learn splitters."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from actkit._base.checks import check_number
from actkit._base.errors import DataError, LeakageWarning, UsageError, warn
from actkit.learn._overlap import in_time_order, window_length, without_overlap
from actkit.learn._tables import activities_of, groups_of, is_feature_table

Fold = tuple[np.ndarray, np.ndarray]
"""The positions of the training rows and of the test rows."""

_USUAL_FOLDS = 5  # as in scikit-learn


class _Splitter(BaseCrossValidator):
    __metadata_request__split: ClassVar = {"groups": True}

    def __init__(self, folds: int | None = None, seed: int | None = 0) -> None:
        if folds is not None:
            check_number("folds", folds, at_least=2, whole=True)
        self.folds, self.seed = folds, seed

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the folds that `split` gives for the same arguments."""
        if X is None and y is None and isinstance(self, ConsecutiveSplit | ShuffledSplit):
            return self.folds or _USUAL_FOLDS
        return sum(1 for _ in self.split(X, y, groups))

    def _groups(self, X: Any, groups: Any, unit: str | None) -> np.ndarray:
        if groups is not None:
            return _numbers("groups", groups, X)
        if unit is None or not is_feature_table(X):
            either = "a feature table, or " if unit else ""
            raise UsageError(
                f"{type(self).__name__} needs {either}groups= with a value for each row"
            )
        return groups_of(X, unit)


class GroupSplit(_Splitter):
    """Hold out whole groups, such as sites or days, given as ``groups``.

    Parameters
    ----------
    folds
        How many folds to deal the groups into; by default each group is one.
    seed
        Shuffles the groups, which are then dealt by their commonest class, so that no fold takes
        all of one class. None deals them in sorted order.

    Examples
    --------
    >>> values, sites = np.zeros((4, 1)), ["home", "lab", "home", "lab"]
    >>> [test.tolist() for _, test in actkit.learn.GroupSplit().split(values, groups=sites)]
    [[0, 2], [1, 3]]
    """

    _unit: ClassVar[str | None] = None

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        """Yield each fold's training and test rows. A feature table needs no `y`."""
        numbers = self._groups(X, groups, self._unit)
        if not numbers.any():
            raise DataError(f"{type(self).__name__} needs two or more {self._unit or 'group'}s")
        if self.folds and self.seed is None:
            numbers = numbers % self.folds
        elif self.folds and self.folds <= numbers.max():
            commonest = pd.Series(_classes(X, y)).groupby(numbers).agg(lambda own: own.mode()[0])
            numbers = _stratified_folds(commonest.to_numpy(), self.folds, self.seed)[numbers]
        return _leave_each_out(numbers)


class SubjectSplit(GroupSplit):
    """Hold out whole subjects: those of a feature table's index, or else ``groups``.

    Parameters
    ----------
    folds, seed
        As for `GroupSplit`. The default is leave-one-subject-out.

    Examples
    --------
    >>> values, subjects = np.zeros((4, 1)), ["ann", "ann", "bo", "bo"]
    >>> [test.tolist() for _, test in actkit.learn.SubjectSplit().split(values, groups=subjects)]
    [[0, 1], [2, 3]]
    """

    _unit = "subject"


class SessionSplit(GroupSplit):
    """Hold out whole sessions: those of a feature table's index, or else ``groups``.

    Parameters
    ----------
    folds, seed
        As for `GroupSplit`.

    Examples
    --------
    >>> values, sessions = np.zeros((4, 1)), ["day-1", "day-1", "day-2", "day-2"]
    >>> [test.tolist() for _, test in actkit.learn.SessionSplit().split(values, groups=sessions)]
    [[0, 1], [2, 3]]
    """

    _unit = "session"


class DatasetSplit(GroupSplit):
    """Hold out whole data sets: those of a feature table's index, or else ``groups``.

    It tells how a classifier does on other people, devices and protocols at once.

    Parameters
    ----------
    folds, seed
        As for `GroupSplit`. The default is leave-one-data-set-out.

    Examples
    --------
    >>> values, datasets = np.zeros((4, 1)), ["hapt", "hapt", "wisdm", "wisdm"]
    >>> [test.tolist() for _, test in actkit.learn.DatasetSplit().split(values, groups=datasets)]
    [[0, 1], [2, 3]]
    """

    _unit = "dataset"


class ConsecutiveSplit(_Splitter):
    """Cut each class into consecutive parts, and hold out each part in turn.

    A feature table is taken in order of session and time, and no training window shares a sample
    with a test window. Other rows are taken in the order given.

    Parameters
    ----------
    folds
        How many parts; by default 5.
    length
        The windows' length in seconds; by default the table's ``attrs["length_s"]``. A join or a
        CSV file loses that. It is then guessed from the features, with a warning.

    Examples
    --------
    >>> values, activity = np.zeros((8, 1)), ["sitting"] * 4 + ["walking"] * 4
    >>> [test.tolist() for _, test in actkit.learn.ConsecutiveSplit(2).split(values, activity)]
    [[0, 1, 4, 5], [2, 3, 6, 7]]
    """

    def __init__(self, folds: int | None = None, *, length: float | None = None) -> None:
        super().__init__(folds)
        self.length = _checked_length(length)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        """Yield each fold's training and test rows. `groups` is not used."""
        is_table = is_feature_table(X)
        order = in_time_order(X) if is_table else np.arange(_n_rows(X))
        length_s = window_length(X, self.length) if is_table else 0
        classes = _classes(X, y)[order]
        places = pd.Series(classes).groupby(classes).cumcount().to_numpy()
        parts = places * (self.folds or _USUAL_FOLDS) // np.bincount(classes)[classes]
        if not parts.any():
            raise DataError("ConsecutiveSplit needs a class with two or more rows")
        for train, test in _leave_each_out(parts):
            yield without_overlap(X, order[train], order[test], length_s), order[test]


class PersonalSplit(_Splitter):
    """Test part of one subject's data on the rest of it. It needs a feature table.

    A subject with two sessions of every activity gets a `SessionSplit`, and any other a
    `ConsecutiveSplit`.

    Parameters
    ----------
    folds, seed
        As for those, for each subject.
    length
        As for `ConsecutiveSplit`.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> raw = actkit.datasets.simulate("raw", subjects=2, activities=["sitting", "walking"])
    >>> _ = corpus.ingest(raw)
    >>> table = corpus.features()
    >>> train, test = next(actkit.learn.PersonalSplit().split(table))
    >>> subjects = table.index.get_level_values("subject")
    >>> set(subjects[train]), set(subjects[test])
    ({'s01'}, {'s01'})
    """

    def __init__(
        self, folds: int | None = None, seed: int | None = 0, *, length: float | None = None
    ) -> None:
        super().__init__(folds, seed)
        self.length = _checked_length(length)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        """Yield each fold's training and test rows. `groups` stands in for the subjects."""
        if not is_feature_table(X):
            raise UsageError("PersonalSplit needs a feature table, for its sessions and times")
        subjects, classes = self._groups(X, groups, "subject"), _classes(X, y)
        sessions, order = groups_of(X, "session"), in_time_order(X)
        length_s = self.length
        for subject in np.unique(subjects):
            rows = order[subjects[order] == subject]
            is_repeated = pd.Series(sessions[rows]).groupby(classes[rows]).nunique().min() > 1
            inner: _Splitter = SessionSplit(self.folds, self.seed)
            if not is_repeated:
                length_s = window_length(X, length_s)  # of the whole table, and so only once
                inner = ConsecutiveSplit(self.folds, length=length_s)
            for train, test in inner.split(X.iloc[rows], classes[rows]):
                yield rows[train], rows[test]


class ShuffledSplit(_Splitter):
    """Deal each class's windows into folds at random. It leaks, and warns that it does.

    Parameters
    ----------
    folds, seed
        How many folds, by default 5, and what seeds the shuffle.

    Examples
    --------
    >>> values, activity = np.zeros((8, 1)), ["sitting"] * 4 + ["walking"] * 4
    >>> [len(test) for _, test in actkit.learn.ShuffledSplit(2).split(values, activity)]
    [4, 4]
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        """Yield each fold's training and test rows. `groups` is not used."""
        warn(
            "split='shuffle' leaks: neighbouring windows of one recording land on both sides, so "
            "the scores overstate how the classifier does on a new person or day",
            LeakageWarning,
            code="split-leaks",
        )
        return shuffled_folds(_classes(X, y), self.folds, self.seed)


def shuffled_folds(classes: np.ndarray, n_folds: int | None, seed: int | None) -> Iterator[Fold]:
    """Do as `ShuffledSplit` does without its warning, where the leak is what is measured."""
    return _leave_each_out(_stratified_folds(classes, n_folds or _USUAL_FOLDS, seed))


def _checked_length(length: float | None) -> float | None:
    if length is not None:
        check_number("length", length, at_least=0)
    return length


def _n_rows(X: Any) -> int:
    return X.shape[0] if hasattr(X, "shape") else len(X)


def _numbers(name: str, values: Any, X: Any) -> np.ndarray:
    """Rank the distinct values of one column."""
    if np.ndim(values) != 1 or (X is not None and len(values) != _n_rows(X)):
        raise UsageError(f"{name} needs one value for each row, got the shape {np.shape(values)}")
    return pd.factorize(np.asarray(values), sort=True, use_na_sentinel=False)[0]


def _classes(X: Any, y: Any) -> np.ndarray:
    if y is None:
        y = activities_of(X) if is_feature_table(X) else np.zeros(_n_rows(X))
    return _numbers("y", y, X)


def _leave_each_out(numbers: np.ndarray) -> Iterator[Fold]:
    for number in np.unique(numbers):
        yield np.flatnonzero(numbers != number), np.flatnonzero(numbers == number)


def _stratified_folds(strata: np.ndarray, n_folds: int, seed: int | None) -> np.ndarray:
    shuffled = np.random.default_rng(seed).permutation(len(strata))
    order = shuffled[np.argsort(strata[shuffled], kind="stable")]
    return np.argsort(order) % n_folds
