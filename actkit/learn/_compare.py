"""Cross-validate classifiers on the same folds."""

import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from actkit._base.errors import DataError, UsageError
from actkit._base.names import Names, as_names
from actkit._base.parallel import Scheduler, parallel_map
from actkit.features import Features
from actkit.learn._classes import Classes
from actkit.learn._classifiers import Classifiers, fit_classifier, one_thread_each
from actkit.learn._comparison import Comparison
from actkit.learn._entrants import Entrant, table_entrants, window_entrants
from actkit.learn._splits import Folds, Split, make_folds, shuffled_like
from actkit.learn._splitters import Fold, ShuffledSplit
from actkit.learn._tables import activities_of, device_columns, labelled_rows
from actkit.windows import COORDINATES

DEFAULT_CLASSIFIERS = ("naive-bayes", "lda", "knn", "decision-tree", "random-forest")
_AS_A_PAIR = (
    ". It was given arrays of shape (window, channel, time); to give it features instead, "
    "list it as a pair such as ('robust3', estimator)"
)


class _Trial(NamedTuple):
    classifier: str
    devices: str
    columns: np.ndarray
    number: int
    fold: Fold


def compare(
    table: pd.DataFrame | xr.Dataset,
    classifiers: Classifiers = DEFAULT_CLASSIFIERS,
    split: Split = None,
    devices: Names = None,
    *,
    features: Features | None = None,
    folds: int | None = None,
    overstatement: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Comparison:
    """Score classifiers on held-out windows. Scaling is fitted inside each fold.

    Parameters
    ----------
    table
        A feature table, or windows from `actkit.Corpus.windows`. Unlabelled rows are ignored.
    classifiers
        Names from `actkit.learn.classifier_names`, scikit-learn estimators, or a dict of either
        by the name to show. With windows there are three more kinds: ``network``; an estimator of
        (window, channel, time) arrays, such as skorch's or aeon's; and a pair such as
        ``("sefen64", "knn")``, for a classifier with features of its own.
    split
        What is held out: each ``subject`` (the default); each ``session`` (the default with one
        subject); each ``dataset``; ``personal``, part of one subject's data against the rest of
        it; or ``shuffle``, random windows, which leaks. An activity that only one subject, session
        or data set has cannot be tested, and is left out with a warning. Any scikit-learn splitter
        will also do: its groups are the subjects, or with one subject the sessions.
    devices
        ``"each"`` scores every device alone and all together. Otherwise a choice such as
        ``"watch"`` or ``"phone+watch"``, or a list of them. By default all columns are used.
    features
        The feature set to compute of windows; by default the one that `actkit.train` uses.
    folds
        Use this many folds, where one for each subject or session would be too slow.
    overstatement
        Also score a shuffled split of the same windows, and add to the scores its
        ``shuffled_accuracy`` and the ``overstatement``, by which that exceeds ``accuracy``.
    seed
        Seeds the classifiers and the split.
    workers
        How many folds run at once; by default one a core.
    scheduler
        The address of a Dask scheduler, or a client, to run the folds on.

    Returns
    -------
    Comparison
        Scores, predictions, confusion matrices and statistics.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> raw = actkit.datasets.simulate("raw", subjects=2, activities=["sitting", "walking"])
    >>> _ = corpus.ingest(raw)
    >>> table = corpus.features()
    >>> result = actkit.compare(table, ["naive-bayes", "knn"])
    >>> result.split, result.scores["classifier"].tolist()
    ('subject', ['naive-bayes', 'knn'])
    """
    if overstatement and (split == "shuffle" or isinstance(split, ShuffledSplit)):
        raise UsageError("overstatement sets a shuffled split beside another: choose that one")
    if isinstance(table, xr.Dataset | xr.DataArray):
        entrants = window_entrants(table, classifiers, features, seed, workers, scheduler)
    elif features is not None:
        raise UsageError("features= goes with windows; a table already has its features")
    else:
        entrants = table_entrants(table, classifiers, seed)
    first = next(iter(entrants.values())).table
    made = make_folds(first, split, folds, seed)
    entrants = {
        name: one._replace(table=made.table if one.table is first else _tested(one.table, made))
        for name, one in entrants.items()
    }
    score = partial(_cross_validate, entrants, as_names(devices), workers, scheduler)
    return score(made, score(shuffled_like(made, folds, seed)) if overstatement else None)


def _tested(table: pd.DataFrame, made: Folds) -> pd.DataFrame:
    """Keep the rows that were split, of another table of the same windows."""
    return labelled_rows(table)[made.is_testable]


def _cross_validate(
    entrants: dict[str, Entrant],
    devices: Names,
    workers: int | None,
    scheduler: Scheduler,
    made: Folds,
    shuffled: Comparison | None = None,
) -> Comparison:
    table = made.table
    trials = [
        _Trial(name, choice, own.columns.get_indexer(columns), number, fold)
        for name, (_, own, _) in entrants.items()
        for choice, columns in device_columns(list(own.columns), devices).items()
        for number, fold in enumerate(made.folds)
    ]
    classes = Classes(activities_of(table))
    run = partial(_run, entrants, classes.targets, {})
    with one_thread_each():
        results = list(
            parallel_map(run, trials, workers=workers, scheduler=scheduler, label="Comparing")
        )
    tested = np.concatenate([trial.fold[1] for trial in trials])
    runs = pd.DataFrame(
        [(t.classifier, t.devices, t.number, *r[1:]) for t, r in zip(trials, results, strict=True)],
        columns=["classifier", "devices", "fold", "fit_s", "predict_s"],
    )
    whose = runs.loc[runs.index.repeat([len(trial.fold[1]) for trial in trials])]
    predictions = pd.concat(
        [
            whose[["classifier", "devices", "fold"]].reset_index(drop=True),
            table.index[tested].to_frame(index=False)[list(COORDINATES)],
        ],
        axis=1,
    ).assign(predicted=classes.decode(np.concatenate([result[0] for result in results])))
    simulated = bool(table.attrs.get("simulated"))
    predictions.attrs["length_s"] = table.attrs.get("length_s")
    return Comparison(predictions, runs, made.split, made.left_out, simulated, shuffled)


def _run(
    entrants: dict[str, Entrant], activities: np.ndarray, networks: dict[Any, Any], trial: _Trial
) -> tuple[np.ndarray, float, float]:
    train, test = trial.fold
    if not len(train):
        raise DataError(
            f"fold {trial.number} has nothing to train on, as every other window overlaps a test "
            "window; use shorter windows or longer recordings"
        )
    pipeline, table, reads_arrays = entrants[trial.classifier]
    names, numbers = np.unique(activities, return_inverse=True)
    targets = numbers if reads_arrays else activities  # PyTorch's losses take only numbers
    # A device's network is the same alone and fused, so it is trained once a fold.
    trained = networks.setdefault((trial.classifier, trial.number), {})
    began = time.perf_counter()
    try:
        fitted = fit_classifier(pipeline, table.iloc[train, trial.columns], targets[train], trained)
        fitted_at = time.perf_counter()
        predicted = fitted.predict(table.iloc[test, trial.columns].to_numpy(float))
    except (ValueError, np.linalg.LinAlgError) as error:
        advice = _AS_A_PAIR if reads_arrays else ""
        message = f"{trial.classifier} failed on fold {trial.number}: {error}{advice}"
        raise DataError(message) from error
    predicted = names[predicted] if reads_arrays else predicted
    return predicted, fitted_at - began, time.perf_counter() - fitted_at
