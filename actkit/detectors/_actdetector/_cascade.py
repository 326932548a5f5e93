"""Each wrist's gates and SVMs: what they make of a window by itself (Fig. 4)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from actkit._base.errors import DataError, warn
from actkit.detectors._actdetector._cutting import WINDOW_S
from actkit.detectors._actdetector._gates import (
    Measures,
    RepeatGate,
    SittingGate,
    best_gate,
    repeat_gates,
    sitting_gates,
)
from actkit.detectors._actdetector._inputs import Batch
from actkit.detectors._actdetector._svm import Svm, TrainingSet, balancing_weights, fit_svm
from actkit.detectors._actdetector._wrist import UNKNOWN
from actkit.features import NON_REPEATED_COLUMNS, REPEATED_COLUMNS

SITTING, REPEATED, NON_REPEATED = "sitting", "repeated", "non-repeated"
STAIRS = ("stairs", "upstairs", "downstairs")
BRANCHES = {
    SITTING: SITTING,
    **dict.fromkeys(("walking", "running", "jogging", *STAIRS), REPEATED),
    **dict.fromkeys(("eating", "driving", "vehicle"), NON_REPEATED),
}

_WITH_GYRO = "non-repeated-gyro"
_COLUMNS = {
    REPEATED: REPEATED_COLUMNS,
    NON_REPEATED: [name for name in NON_REPEATED_COLUMNS if name.startswith("acc")],
    _WITH_GYRO: NON_REPEATED_COLUMNS,
}
_UNFITTED_GATE = RepeatGate(shortest_s=0.5)


class Verdict(NamedTuple):
    """Where the gates send a window, and its activity without and with the gyroscope."""

    branch: str
    period_s: float
    activity: str
    activity_with_gyro: str


class Training(NamedTuple):
    """How to fit a cascade. A gate that is None is fitted."""

    sitting: SittingGate | None
    peak_height: float | None
    tuned: bool
    recover: bool


@dataclass(frozen=True)
class Cascade:
    """The gates and SVMs. A gate with nothing to tell apart is left out.

    Attributes
    ----------
    branches
        The branch that each activity belongs to.
    """

    branches: dict[str, str]
    sitting: SittingGate | None
    repeat: RepeatGate
    svms: dict[str, Svm]

    @property
    def uses_gyro(self) -> bool:
        """Whether any SVM reads the gyroscope."""
        return _WITH_GYRO in self.svms

    def route(self, measures: Measures) -> np.ndarray:
        """Give the branch that the gates send each window to."""
        routes = np.full(len(measures), SITTING, object)
        moving = ~self.sitting.passes(measures) if self.sitting else np.ones(len(measures), bool)
        onward = set(self.branches.values()) - {SITTING}
        if len(onward) == 1:
            routes[moving] = onward.pop()
        elif moving.any():
            routes[moving] = np.where(self.repeat.passes(measures)[moving], REPEATED, NON_REPEATED)
        return routes

    def judge(self, measures: Measures) -> list[Verdict]:
        """Classify each window by itself."""
        routes = self.route(measures)
        repeats, others = routes == REPEATED, routes == NON_REPEATED
        activities, periods_s = routes.copy(), np.zeros(len(measures))
        self._classify(REPEATED, measures, repeats, activities)
        self._classify(NON_REPEATED, measures, others, activities)
        with_gyro = activities.copy()
        if self.uses_gyro:
            self._classify(_WITH_GYRO, measures, others & measures.has_gyro, with_gyro)
        if repeats.any():
            periods_s[repeats] = self.repeat.period_s(measures)[repeats]
        return list(map(Verdict, routes, periods_s.tolist(), activities, with_gyro))

    def _classify(self, name: str, measures: Measures, rows: np.ndarray, out: np.ndarray) -> None:
        if rows.any():
            svm = self.svms[name]
            out[rows] = svm.predict(
                measures.table(svm.columns, self.repeat.periods(measures))[rows]
            )

    def to_state(self) -> dict[str, Any]:
        """Give it as plain values, arrays and scikit-learn estimators."""
        return {
            "branches": self.branches,
            "sitting": self.sitting and self.sitting._asdict(),
            "repeat": self.repeat._asdict(),
            "svms": {name: svm._asdict() for name, svm in self.svms.items()},
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Cascade":
        """Undo `to_state`."""
        return cls(
            state["branches"],
            state["sitting"] and SittingGate(**state["sitting"]),
            RepeatGate(**state["repeat"]),
            {name: Svm(**svm) for name, svm in state["svms"].items()},
        )


def fit_cascade(
    measures: Measures, activities: np.ndarray, subjects: np.ndarray, training: Training
) -> Cascade:
    """Fit the gates for the best mean recall that they allow, and then the SVMs."""
    if len(names := sorted(set(activities.tolist()))) < 2:
        raise DataError(f"ActDetector needs two or more activities, got only {names[0]!r}")
    weights = balancing_weights(activities)
    branches = {name: _branch(name, measures, activities == name) for name in names}
    own_branch = np.array([branches[name] for name in activities])
    sitting, moving = None, np.ones(len(measures), bool)
    if SITTING in branches:
        gains = np.where(own_branch == SITTING, weights, -weights)
        sitting = training.sitting or best_gate(sitting_gates(), measures, gains)
        moving = ~sitting.passes(measures)
    candidates = repeat_gates(training.peak_height)
    repeat = candidates[0]
    if {REPEATED, NON_REPEATED} <= set(own_branch):
        signs = 1 * (own_branch == REPEATED) - (own_branch == NON_REPEATED)
        repeat = best_gate(candidates, measures, signs * weights * moving)
    gates = Cascade(branches, sitting, repeat, {})

    routes, svms = gates.route(measures), {}
    for name, columns in _COLUMNS.items():
        branch = NON_REPEATED if name == _WITH_GYRO else name
        rows = own_branch == branch
        if training.recover:
            rows |= routes == branch
        if name == _WITH_GYRO:
            if not set(activities[own_branch == branch]) <= set(activities[measures.has_gyro]):
                continue  # it could never give an activity that was recorded without a gyroscope
            rows &= measures.has_gyro
        if rows.any():
            values = measures.table(columns, repeat.periods(measures))
            examples = TrainingSet(values, activities, subjects, weights).take(rows)
            svms[name] = fit_svm(columns, examples, training.tuned)
    return replace(gates, svms=svms)


def _branch(activity: str, measures: Measures, rows: np.ndarray) -> str:
    """Place one of the paper's activities as it does, and any other by most of its windows."""
    if activity in BRANCHES:
        return BRANCHES[activity]
    return REPEATED if _UNFITTED_GATE.passes(measures)[rows].mean() > 0.5 else NON_REPEATED


def fit_cascades(batch: Batch, training: Training) -> dict[str, Cascade]:
    """Fit on all labelled windows, and apart on each wrist that has every activity."""
    activities, wrists = (batch.index[name].to_numpy(str) for name in ("activity", "wrist"))
    subjects = batch.index.groupby(["dataset", "subject"], dropna=False).ngroup().to_numpy()
    labelled = activities != ""
    if not labelled.any():
        raise DataError(f"there is nothing to learn from: no label covers {WINDOW_S} unbroken s")

    def fit(rows: np.ndarray) -> Cascade:
        return fit_cascade(batch.measures(rows), activities[rows], subjects[rows], training)

    cascades = {UNKNOWN: fit(labelled)}
    for wrist in sorted(set(wrists[labelled].tolist()) - {UNKNOWN}):
        rows = labelled & (wrists == wrist)
        if lacking := sorted(set(activities[labelled]) - set(activities[rows])):
            warn(
                f"the {wrist} wrist has no {', '.join(lacking)}, so it uses the common model",
                code="common-model-used",
            )
        else:
            cascades[wrist] = cascades[UNKNOWN] if (rows == labelled).all() else fit(rows)
    return cascades


def describe_cascades(cascades: Mapping[str, Cascade]) -> pd.DataFrame:
    """Give a row for each wrist. A gate that is left out has no thresholds."""
    rows = []
    for wrist, cascade in sorted(cascades.items()):
        mean, variance = cascade.sitting or (np.nan, np.nan)
        svms = {name: ", ".join(svm.activities) for name, svm in cascade.svms.items()}
        rows.append(
            {
                "wrist": wrist,
                "sitting_mean": mean,
                "sitting_variance": variance,
                "peak_height": cascade.repeat.height,
                "shortest_period_s": cascade.repeat.shortest_s,
                "repeated": svms.get(REPEATED, ""),
                "non_repeated": svms.get(NON_REPEATED, ""),
                "gyroscope": cascade.uses_gyro,
            }
        )
    return pd.DataFrame(rows)
