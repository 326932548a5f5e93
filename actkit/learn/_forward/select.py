"""Forward selection on feature tables, as a function and as a scikit-learn selector."""

import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError
from actkit._base.names import Names, as_names, check_name
from actkit._base.parallel import Scheduler, dask_client
from actkit.learn._classes import Classes
from actkit.learn._classifiers import Classifier, classifier_name, one_thread_each
from actkit.learn._forward.path import SelectionPath
from actkit.learn._forward.search import Search, Task
from actkit.learn._splits import Folds, Split, make_folds, overlapping_rows
from actkit.learn._tables import (
    activities_of,
    device_columns,
    groups_of,
    is_feature_table,
    labelled_rows,
)
from actkit.windows import COORDINATES

Tables: TypeAlias = pd.DataFrame | Iterable[pd.DataFrame] | Mapping[Any, pd.DataFrame]


def forward_select(
    table: Tables,
    classifier: Classifier = "naive-bayes",
    split: Split = None,
    max_features: int | None = None,
    *,
    fixed: Names = None,
    patience: int | None = None,
    min_gain: float = 0,
    nested: bool | int = False,
    devices: Names = None,
    folds: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> SelectionPath:
    """Choose features one at a time, each the one that adds most to held-out accuracy.

    A subset's score is the mean of the folds' accuracies, and a tie goes to the earlier column.
    Naive Bayes, LDA, QDA, k-NN and `actkit.learn.OrderedTree` are not refitted for each candidate,
    yet give the same result. k-NN is faster still with the ``fast`` extra.

    Parameters
    ----------
    table
        A feature table; or a list or dict of tables with the same columns, such as one for each
        window length, whose scores are averaged.
    classifier
        A name from `actkit.learn.classifier_names`, or a scikit-learn estimator.
    split, folds, seed
        As for `actkit.compare`.
    max_features
        How many steps to take, fixed ones included; by default one for every column.
    fixed
        Columns to take first, whatever they score.
    patience, min_gain
        Stop early, once `patience` steps in a row have raised the score by no more than
        `min_gain`.
    nested
        Also estimate how the selection does on data that it never saw. True searches again
        without each fold in turn; a number searches that many times, each without a share of
        the folds.
    devices
        Choose only among the columns of these, such as ``"phone"``.
    workers
        How many threads; by default one a core. The result is the same for any number.
    scheduler
        The address of a Dask scheduler, or a client, to run on.
    checkpoint
        A folder in which each finished step is kept. A search of the same data, classifier and
        folds goes on from there.

    Returns
    -------
    SelectionPath
        Its ``steps``, and the ``best`` subset, which `actkit.extract` takes as ``columns``.

    References
    ----------
    Sefen, Baumbach, Dengel and Abdennadher (2016). Human Activity Recognition Using Sensor Data of
    Smartphones and Smartwatches.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> raw = actkit.datasets.simulate("raw", subjects=2, activities=["sitting", "walking"])
    >>> _ = corpus.ingest(raw)
    >>> table = corpus.features()
    >>> path = actkit.forward_select(table, max_features=2, fixed=[table.columns[0]])
    >>> path.steps["n_features"].tolist(), path.best[0] == table.columns[0]
    ([1, 2], True)
    """
    if nested not in (False, True):
        check_number("nested", nested, at_least=2, whole=True)
    joined, sources = _stack_tables(table)
    made = make_folds(joined, split, folds, seed)
    columns = _candidates(list(joined.columns), devices)
    known = [str(column) for column in columns]
    classes = Classes(activities_of(made.table))
    search = Search(
        np.ascontiguousarray(made.table.to_numpy(float)[:, joined.columns.get_indexer(columns)]),
        classes.labels,
        classes.targets,
        columns,
        classifier,
        [known.index(check_name("column", name, known)) for name in as_names(fixed) or ()],
        max_features,
        patience,
        min_gain,
        seed,
        workers,
        None if checkpoint is None else Path(checkpoint).expanduser(),
    )
    tasks = _tasks(made, sources[made.is_testable])
    with one_thread_each(), dask_client(scheduler) as client:
        estimate = search.nest(tasks, None if nested == 1 else nested, client) if nested else None
        found = search.run(tasks, client)
    chosen = [columns[column] for column in found.order]
    steps = pd.DataFrame(
        {"n_features": range(1, len(chosen) + 1), "feature": chosen, "score": found.scores}
    )
    return SelectionPath(
        steps.assign(nested_score=pd.Series(estimate.scores)) if estimate else steps,
        chosen[: found.n_best],
        estimate.score if estimate else None,
        [[columns[column] for column in subset] for subset in estimate.subsets] if estimate else [],
        classifier_name(classifier),
        made.split,
        len(made.folds),
        len({task.table for task in tasks}),
        made.left_out,
        bool(joined.attrs.get("simulated")),
    )


def _stack_tables(given: Tables) -> tuple[pd.DataFrame, np.ndarray]:
    """Stack tables, so that folds are the same in each. Give each labelled row's table."""
    if isinstance(given, pd.DataFrame | np.ndarray | str) or not isinstance(given, Iterable):
        return given, np.zeros(len(labelled_rows(given)), int)
    tables = [labelled_rows(t) for t in (given.values() if isinstance(given, Mapping) else given)]
    if not tables:
        raise UsageError("the list of tables is empty")
    columns = tables[0].columns
    for table in tables:
        unshared = columns.symmetric_difference(table.columns, sort=False)
        if len(unshared):
            raise UsageError(f"the tables need the same columns, but not all have {unshared[0]!r}")
    levels = pd.concat([table.index.to_frame(index=False)[list(COORDINATES)] for table in tables])
    values = np.concatenate([table[columns].to_numpy(float) for table in tables])
    joined = pd.DataFrame(values, pd.MultiIndex.from_frame(levels), columns)
    joined.attrs = {"simulated": any(table.attrs.get("simulated") for table in tables)}
    if all("length_s" in table.attrs for table in tables):
        joined.attrs["length_s"] = max(table.attrs["length_s"] for table in tables)
    return joined, np.repeat(range(len(tables)), [len(table) for table in tables])


def _candidates(columns: list[str], devices: Names) -> list[str]:
    choices = device_columns(columns, "+".join(as_names(devices) or ()) or None)
    if len(choices) > 1:
        raise UsageError("a selection has one choice of devices, such as 'phone' or 'phone+watch'")
    return choices.popitem()[1]


def _tasks(made: Folds, sources: np.ndarray) -> list[Task]:
    """Cut each fold into the part of each table."""
    overlapping = overlapping_rows(made)
    tasks = [
        Task(table, number, (train[sources[train] == table], test[sources[test] == table]), near)
        for table in np.unique(sources)
        for number, ((train, test), near) in enumerate(zip(made.folds, overlapping, strict=True))
    ]
    usable = [task for task in tasks if all(map(len, task.fold))]
    if not usable:
        raise DataError(f"with split={made.split!r}, no table has rows on both sides of a fold")
    return usable


class ForwardSelector(SelectorMixin, BaseEstimator):
    """Keep the best subset that `actkit.forward_select` finds, in a scikit-learn pipeline.

    Subjects come from a feature table's index, or from the ``groups`` given to `fit`. With
    neither, the folds are shuffled, with a warning that this leaks.

    Parameters
    ----------
    classifier, max_features, split, patience, min_gain, folds, seed, workers
        As for `actkit.forward_select`.
    fixed
        Columns to take first, by name or position.

    Attributes
    ----------
    path_ : SelectionPath
        The steps of the search. Columns without names are ``x0``, ``x1`` and so on.
    support_ : numpy.ndarray
        Which columns are kept. They stay in the order in which they came.

    References
    ----------
    Sefen, Baumbach, Dengel and Abdennadher (2016). Human Activity Recognition Using Sensor Data of
    Smartphones and Smartwatches.

    Examples
    --------
    >>> activity, subject = np.tile([0, 1], 30), np.repeat(["ann", "bo", "cy"], 20)
    >>> values = np.random.default_rng(0).normal(size=(60, 3))
    >>> values[:, 1] += 10 * activity  # the one column that tells them apart
    >>> actkit.ForwardSelector().fit(values, activity, groups=subject).get_support().tolist()
    [False, True, False]
    """

    def __init__(
        self,
        classifier: Classifier = "naive-bayes",
        *,
        max_features: int | None = None,
        split: Split = None,
        fixed: str | Sequence[str | int] | None = None,
        patience: int | None = None,
        min_gain: float = 0,
        folds: int | None = None,
        seed: int = 0,
        workers: int | None = None,
    ) -> None:
        self.classifier = classifier
        self.max_features = max_features
        self.split = split
        self.fixed = fixed
        self.patience = patience
        self.min_gain = min_gain
        self.folds = folds
        self.seed = seed
        self.workers = workers

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Run the search.

        Parameters
        ----------
        X
            A feature table, or any (row, column) values.
        y
            Each row's class; by default a feature table's activities.
        groups
            Each row's subject; by default a feature table's.

        Returns
        -------
        ForwardSelector
            Itself.
        """
        is_table = is_feature_table(X)
        values, classes = self._validated(X, activities_of(X) if is_table and y is None else y)
        names = getattr(self, "feature_names_in_", [f"x{at}" for at in range(values.shape[1])])
        levels = pd.DataFrame(dict.fromkeys(COORDINATES, 0) | {"start": range(len(values))})
        levels = (X.index.to_frame(index=False) if is_table else levels).assign(activity=classes)
        if groups is not None:
            if np.shape(groups) != (len(values),):
                raise UsageError(f"groups needs one value for each of the {len(values)} rows")
            levels = levels.assign(dataset=0, subject=np.asarray(groups))
        table = pd.DataFrame(values, pd.MultiIndex.from_frame(levels), names)
        table.attrs = getattr(X, "attrs", {})
        options = self.get_params(deep=False) | {"fixed": self._fixed_among(names)}
        # `FeatureExtractor` puts plain arrays under one made-up subject and session.
        if groups is None and self.split is None and not groups_of(table, "session").any():
            options["split"] = "shuffle"
        self.path_ = forward_select(table, **options)
        self.support_ = np.isin(names, self.path_.best)
        return self

    def _validated(self, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        if is_feature_table(X) and y is not None:  # its classes may be of any kind, or missing
            if np.shape(y) not in [(len(X),), (len(X), 1)]:
                raise UsageError(f"y needs one value for each of the {len(X)} rows")
            return validate_data(self, X, ensure_min_samples=2), np.asarray(y, object).ravel()
        values, classes = validate_data(self, X, y, ensure_min_samples=2)
        if pd.api.types.infer_dtype(classes) not in ("mixed", "mixed-integer"):
            check_classification_targets(classes)
        return values, classes

    def _fixed_among(self, names: Sequence[str]) -> tuple[str, ...] | None:
        if self.fixed is None or isinstance(self.fixed, str):
            return as_names(self.fixed)
        for column in self.fixed:
            if isinstance(column, Integral):
                check_number("a fixed column", column, at_least=0, below=len(names))
        return tuple(c if isinstance(c, str) else names[c] for c in self.fixed)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
