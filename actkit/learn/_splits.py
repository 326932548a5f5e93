"""From what a user gives as ``split=`` to the folds of a feature table, with warnings of leaks."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from actkit._base.errors import DataError, LeakageWarning, UsageError, warn
from actkit._base.names import Registry
from actkit.learn._classes import Classes
from actkit.learn._leaks import warn_of_duplicates, warn_of_mixed_datasets, warn_of_namesakes
from actkit.learn._splitters import (
    ConsecutiveSplit,
    DatasetSplit,
    Fold,
    PersonalSplit,
    SessionSplit,
    ShuffledSplit,
    SubjectSplit,
    shuffled_folds,
)
from actkit.learn._tables import (
    UNIT_LEVELS,
    activities_of,
    groups_of,
    has_label,
    labelled_rows,
    rank_by_levels,
)

Split = Any
"""A name in `SPLITS`, any scikit-learn splitter, or None for the default."""

SPLITS: Registry[type] = Registry(
    "split",
    {
        "subject": SubjectSplit,
        "session": SessionSplit,
        "dataset": DatasetSplit,
        "personal": PersonalSplit,
        "shuffle": ShuffledSplit,
    },
)
_IN_WORDS = {
    "subject": "subjects held out",
    "session": "sessions held out",
    "dataset": "data sets held out",
    "personal": "within each subject",
    "shuffle": "shuffled windows, which leaks",
}


@dataclass(frozen=True)
class Folds:
    """A split of the rows that can be tested.

    Attributes
    ----------
    split
        The split's name.
    table
        The rows that can be tested.
    folds
        Positions in `table`.
    left_out
        Activities that could not be tested.
    is_testable
        Which of the labelled rows are in `table`.
    """

    split: str
    table: pd.DataFrame
    folds: list[Fold]
    left_out: list[str]
    is_testable: np.ndarray


def describe_split(name: str) -> str:
    """Say in a few words what a split holds out."""
    return _IN_WORDS.get(name, f"split by {name}")


def make_folds(
    given: pd.DataFrame, split: Split = None, n_folds: int | None = None, seed: int = 0
) -> Folds:
    """Split a table as `actkit.compare` describes, warning of leaks and of what is left out."""
    table = labelled_rows(given)
    if split is None:
        split = _widest_unit(table)
    if isinstance(split, str):
        return _named_folds(table, split, SPLITS[split](n_folds, seed))
    if isinstance(split, type) or not hasattr(split, "get_n_splits"):
        raise UsageError(
            f"split must be a scikit-learn splitter or one of {list(SPLITS)}, got {split!r:.80}"
        )
    if n_folds is not None:
        raise UsageError("folds= goes with a split's name; a splitter has its own number of folds")
    for name, kind in SPLITS.items():
        if type(split) is kind:
            return _named_folds(table, name, split)
    folds = _foreign_folds(given, split)
    _warn_of_shared_sessions(table, folds, split)
    warn_of_mixed_datasets(table)
    warn_of_namesakes(table)
    warn_of_duplicates(table, type(split).__name__)
    return Folds(type(split).__name__, table, folds, [], np.ones(len(table), bool))


def _widest_unit(table: pd.DataFrame) -> str:
    return "subject" if groups_of(table, "subject").max() else "session"


def _named_folds(table: pd.DataFrame, split: str, splitter: Any) -> Folds:
    if split in UNIT_LEVELS and not groups_of(table, split).max():
        other = _widest_unit(table) if groups_of(table, "session").max() else "personal"
        raise DataError(f"split={split!r} needs two or more {split}s; try split={other!r}")
    is_testable = _testable(table, split)
    every_activity = Classes(activities_of(table)).names.tolist()
    table = table if is_testable.all() else table[is_testable]
    tested = set(activities_of(table))
    left_out = [activity for activity in every_activity if activity not in tested]
    unit = split if split in UNIT_LEVELS else "window"
    if len(tested) < 2:
        raise DataError(
            f"split={split!r} needs two activities that each have more than one {unit}"
            + (f"; these have only one: {', '.join(map(str, left_out))}" if left_out else "")
        )
    if left_out:
        warn(
            f"left out, as only one {unit} has each: {', '.join(map(str, left_out))}",
            code="classes-left-out",
        )
    if split != "dataset":  # a device that was never trained on gives nothing away
        warn_of_mixed_datasets(table)
    if split == "subject":
        warn_of_namesakes(table)
    warn_of_duplicates(table, split)
    return Folds(split, table, list(splitter.split(table)), left_out, is_testable)


def _foreign_folds(table: pd.DataFrame, splitter: Any) -> list[Fold]:
    """Split all the rows given, as the splitter may go by position, and keep the labelled ones."""
    is_labelled = has_label(table)
    classes, groups = rank_by_levels(table, ["activity"]), groups_of(table, _widest_unit(table))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            sides = [
                tuple(map(np.asarray, fold)) for fold in splitter.split(table, classes, groups)
            ]
        places = is_labelled.cumsum() - 1
        folds = [(places[a[is_labelled[a]]], places[b[is_labelled[b]]]) for a, b in sides]
    except (ValueError, IndexError) as error:
        raise DataError(f"{type(splitter).__name__} cannot split this table: {error}") from error
    folds = [fold for fold in folds if all(map(len, fold))]
    if not folds or any(np.isin(test, train).any() for train, test in folds):
        raise DataError(
            f"{type(splitter).__name__} must give labelled rows to train on, and others to test"
        )
    return folds


def _warn_of_shared_sessions(table: pd.DataFrame, folds: list[Fold], splitter: Any) -> None:
    sessions = groups_of(table, "session")
    if any(np.isin(sessions[test], sessions[train]).any() for train, test in folds):
        warn(
            f"{type(splitter).__name__} puts windows of one session on both sides, so the scores "
            "overstate how the classifier does on a new person or day",
            LeakageWarning,
            code="split-leaks",
        )


def shuffled_like(made: Folds, n_folds: int | None, seed: int) -> Folds:
    """Split the same rows at random, within each subject if the honest split is."""
    rows, activities = np.arange(len(made.table)), activities_of(made.table)
    within = groups_of(made.table, "subject") if made.split == "personal" else np.zeros(len(rows))
    folds = [
        (own[train], own[test])
        for own in (rows[within == group] for group in np.unique(within))
        for train, test in shuffled_folds(activities[own], n_folds, seed)
    ]
    return replace(made, split="shuffle", folds=folds)


def overlapping_rows(made: Folds) -> list[list[int]]:
    """Give the rows that each fold keeps out of training, as they share samples with test rows."""
    if made.split not in ("personal", ConsecutiveSplit.__name__):
        return [[] for _ in made.folds]
    sessions = groups_of(made.table, "session")
    tested = (np.flatnonzero(np.isin(sessions, sessions[test])) for _, test in made.folds)
    return [
        np.setdiff1d(rows, np.concatenate(fold)).tolist()
        for rows, fold in zip(tested, made.folds, strict=True)
    ]


def _testable(table: pd.DataFrame, split: str) -> np.ndarray:
    units = groups_of(table, split) if split in UNIT_LEVELS else np.arange(len(table))
    within = UNIT_LEVELS["subject"] if split == "personal" else []
    activities = rank_by_levels(table, [*within, "activity"])
    n_units = np.bincount(np.unique(activities * len(table) + units) // len(table))
    return n_units[activities] > 1
