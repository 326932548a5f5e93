"""Train on clean data, and test on perturbed copies of the held-out windows."""

import time
from collections.abc import Hashable, Mapping
from itertools import product
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from actkit._base.errors import DataError, UsageError
from actkit._base.names import sort_devices
from actkit._base.parallel import parallel_map
from actkit.features import column_device
from actkit.learn._classes import Classes
from actkit.learn._classifiers import (
    Classifiers,
    fit_classifier,
    make_classifier,
    named_classifiers,
    one_thread_each,
)
from actkit.learn._compare import DEFAULT_CLASSIFIERS
from actkit.learn._comparison import Comparison
from actkit.learn._splits import Folds, Split, make_folds
from actkit.learn._tables import activities_of, has_label, labelled_rows
from actkit.windows import COORDINATES

K = TypeVar("K", bound=Hashable)


def stress_test(
    table: pd.DataFrame,
    conditions: Mapping[K, pd.DataFrame],
    classifiers: Classifiers = DEFAULT_CLASSIFIERS,
    split: Split = None,
    *,
    train_on: Any = None,
    folds: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> dict[K, Comparison]:
    """Cross-validate as `actkit.compare` does, but test each fold under several conditions.

    Each classifier is fitted once a fold, and only ever to `table`.

    Parameters
    ----------
    table
        A feature table.
    conditions
        Tables of the same columns, for all or some of the same windows: for instance after
        `actkit.windows.add_noise`. Include `table` itself for a baseline.
    classifiers, split, folds, seed, workers
        As for `actkit.compare`.
    train_on
        True for each row of `table` that may be trained on; by default all.

    Returns
    -------
    dict of Comparison
        One for each condition, under its key.

    References
    ----------
    Khokhlov, Reznik, Cappos and Bhaskar (2018). Design of Activity Recognition Systems with
    Wearable Sensors.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> raw = actkit.datasets.simulate("raw", subjects=2, activities=["sitting", "walking"])
    >>> _ = corpus.ingest(raw)
    >>> windows = corpus.windows(devices="phone")
    >>> table = actkit.extract(windows, "khokhlov4")
    >>> noisy = actkit.extract(actkit.windows.add_noise(windows, 0.5), "khokhlov4")
    >>> results = actkit.learn.stress_test(table, {"clean": table, "noisy": noisy}, ["knn"])
    >>> clean, spoilt = (results[key].scores["accuracy"].item() for key in ("clean", "noisy"))
    >>> spoilt < clean
    True
    """
    named, made = named_classifiers(classifiers), make_folds(table, split, folds, seed)
    rows, columns = made.table.index, list(table.columns)
    if table.index.has_duplicates:
        raise UsageError("the table's index must tell its windows apart, but it has duplicates")
    if train_on is not None and np.shape(train_on) != (len(table),):
        raise UsageError(f"train_on must have one value for each of the {len(table)} rows")
    may_train = np.ones(len(rows), bool) if train_on is None else _may_train(table, train_on, made)
    classes = Classes(activities_of(made.table))
    spoilt = {key: _aligned(key, own, made.table) for key, own in conditions.items()}
    devices = "+".join(sort_devices(map(column_device, columns)))
    coordinates = rows.to_frame(index=False)[list(COORDINATES)]

    def run(trial: tuple[str, int]) -> dict[K, tuple[pd.DataFrame, dict[str, Any]]]:
        (name, number), began, found = trial, time.perf_counter(), {}
        train, test = made.folds[number]
        if not len(train := train[may_train[train]]):
            raise DataError(f"fold {number} has no row left to train on")
        pipeline = make_classifier(named[name], seed)
        fitted = fit_classifier(pipeline, made.table.iloc[train], classes.targets[train])
        whose = {"classifier": name, "devices": devices, "fold": number}
        fit_s = time.perf_counter() - began
        for key, own in spoilt.items():
            if len(held := test[~np.isnan(own[test, 0])]):
                began = time.perf_counter()
                predicted = classes.decode(fitted.predict(own[held]))
                times = {"fit_s": fit_s, "predict_s": time.perf_counter() - began}
                frame = pd.DataFrame({**whose, **coordinates.iloc[held], "predicted": predicted})
                found[key] = frame, whose | times
        return found

    trials = list(product(named, range(len(made.folds))))
    with one_thread_each():
        results = list(parallel_map(run, trials, workers=workers, label="Testing"))
    comparisons = {}
    for key, own in conditions.items():
        frames, runs = zip(*(found[key] for found in results if key in found), strict=True)
        simulated = bool(table.attrs.get("simulated") or own.attrs.get("simulated"))
        comparisons[key] = Comparison(
            pd.concat(frames, ignore_index=True),
            pd.DataFrame(runs),
            made.split,
            made.left_out,
            simulated,
        )
    return comparisons


def _may_train(table: pd.DataFrame, train_on: Any, made: Folds) -> np.ndarray:
    return np.asarray(train_on, bool)[has_label(table)][made.is_testable]


def _aligned(key: Hashable, condition: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Give a condition's values in the table's order, with NaN for the windows that it lacks."""
    condition = labelled_rows(condition).reorder_levels(table.index.names)
    if absent := [column for column in table.columns if column not in condition]:
        raise UsageError(f"the condition {key!r} lacks the column {absent[0]!r}")
    if condition.index.has_duplicates or not condition.index.isin(table.index).any():
        raise UsageError(f"the condition {key!r} must hold windows of the table, each once")
    return condition.reindex(table.index)[table.columns].to_numpy(float)
