"""Predict and score epochs with whole groups of sessions held out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from actkit._base.errors import DataError
from actkit._base.sessions import Session
from actkit.detectors import (
    MISSING,
    WEAR,
    WEAR_CLASSES,
    WEAR_FEATURES,
    NonWearDetector,
    feature_values,
    vote_rows,
)
from actkit.learn import Fold, GroupSplit

EITHER = "wear against off-wrist"


@dataclass(frozen=True)
class GroupedEpochs:
    """Every epoch of the recordings, labelled or not, and the group that holds it out."""

    sessions: list[Session]
    table: pd.DataFrame
    groups: np.ndarray

    @property
    def labels(self) -> np.ndarray:
        """Each epoch's label; "" if it has none or is missing."""
        labels = self.table.index.get_level_values("activity").to_numpy(object)
        return np.where(self.table.notna().all(axis=1), labels, "")

    @property
    def folds(self) -> list[Fold]:
        """Each group held out in turn."""
        return list(GroupSplit().split(self.table, groups=self.groups))

    def trees(self, detector: NonWearDetector) -> Iterator[tuple[str, NonWearDetector]]:
        """Fit a detector without each group in turn."""
        for train, test in self.folds:
            yield self.groups[test[0]], clone(detector).fit(self.table.iloc[train])

    def held_out(self, model: Any) -> np.ndarray:
        """Predict every epoch, with no vote, by a model that never saw its group."""
        if isinstance(model, NonWearDetector):
            model, values = clone(model).set_params(vote=None), self.table
        else:
            values = pd.DataFrame(feature_values(self.table, list(WEAR_FEATURES)))
        predicted, labels = np.full(len(values), MISSING, object), self.labels
        is_recorded = values.notna().all(axis=1).to_numpy()
        for train, test in self.folds:
            train, test = train[labels[train] != ""], test[is_recorded[test]]
            if len(test):
                fitted = clone(model).fit(values.iloc[train], labels[train])
                predicted[test] = fitted.predict(values.iloc[test])
        return predicted

    def scores(self, unvoted: np.ndarray, vote: str | None = None, rows: Any = True) -> pd.Series:
        """Vote over the whole recordings, then score the labelled epochs."""
        kept = (self.labels != "") & rows
        actual, predicted = self.labels[kept], vote_rows(self.table, unvoted, vote)[kept]
        recalls = pd.Series(actual == predicted).groupby(actual).mean().reindex(WEAR_CLASSES)
        return pd.Series({**recalls, EITHER: np.mean((actual == WEAR) == (predicted == WEAR))})


def holdout_groups(sessions: list[Session]) -> tuple[str, dict[str, str]]:
    """Choose the largest unit that can be held out, and give each session's group."""
    choices = {
        "exam": {s.name: s.meta.get("group", "") for s in sessions},
        "subject": {s.name: s.subject for s in sessions},
        "session": {s.name: s.name for s in sessions},
    }
    for unit, groups in choices.items():
        if all(groups.values()) and len(set(groups.values())) > 1:
            return unit, groups
    raise DataError("the nonwear study needs two or more sessions, so that one can be held out")
