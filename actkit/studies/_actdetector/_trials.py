"""The experiments of the ActDetector study, each giving a plain table."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import actkit
from actkit._base.parallel import parallel_map
from actkit.detectors import (
    BRANCHES,
    NON_REPEATED,
    POWER_MW,
    RATE_HZ,
    REPEATED,
    SITTING,
    WINDOW_S,
    ActDetector,
)
from actkit.learn import ConsecutiveSplit, Fold, SubjectSplit, class_scores, confusion_matrix
from actkit.studies._actdetector import _baselines as baselines
from actkit.studies._data import Data, Setup

PAPER, FITTED, JIGSAW, FLAT = "paper's settings", "fitted", "Jigsaw-style", "flat SVM"
FITTED_SITTING, FITTED_SVMS = "fitted sitting gate", "fitted SVMs"

_TUNED = {"svm": "fitted", "recover": True}
VARIANTS: dict[str, list[dict[str, Any]]] = {
    PAPER: [{}],
    FITTED_SITTING: [{"sitting": "fitted"}],
    FITTED_SVMS: [_TUNED],
    FITTED: [
        {**_TUNED, "alpha": alpha, "posture": posture}
        for alpha, posture in product((0.8, 0.95), (False, True))
    ],
}
"""Each variant's settings. Where it has several, inner folds of the training subjects choose."""

_STAGES = ("sitting gate", "repeat gate", "repeated SVM", "non-repeated SVM", "next-window rule")


class Outcome(NamedTuple):
    """Decisions on held-out subjects, before and after relabelling, and each fold's detector."""

    raw: pd.DataFrame
    final: pd.DataFrame
    detectors: Sequence[ActDetector] = ()


@dataclass(frozen=True)
class Trials:
    """One data set's windows, and each method's predictions for the held-out ones."""

    data: Data
    windows: xr.Dataset
    folds: list[Fold]
    outcomes: dict[str, Outcome]

    @property
    def classes(self) -> list[str]:
        """The activities that were tested, in the paper's order."""
        tested = set(self.outcomes[PAPER].final["label"])
        return [name for name in self.data.classes if name in tested]


def recorded_wrists(data: Data) -> pd.Series:
    """Give each session's side, as the corpus has it."""
    recordings = data.corpus.recordings(**data.filters, device=data.devices, sensor="acc")
    return recordings.set_index("session")["side"]


def cut_windows(data: Data, wrists: pd.Series) -> xr.Dataset:
    """Cut the paper's windows, and give each its wrist. `wrists` is by session."""
    windows = data.windows(length=WINDOW_S, rate=RATE_HZ)
    wrist = windows["session"].to_series().map(wrists).fillna("unknown").to_numpy(object)
    return windows.assign_coords(wrist=("window", wrist))


def subject_trials(setup: Setup, data: Data, wrists: pd.Series, variants: Sequence[str]) -> Trials:
    """Test the variants and both baselines with subjects held out."""
    windows = cut_windows(data, wrists)
    folds = _subject_folds(windows, 2 if setup.quick else None)
    return run_trials(setup, data, windows, folds, [*variants, FLAT, JIGSAW])


def run_trials(
    setup: Setup, data: Data, windows: xr.Dataset, folds: list[Fold], methods: Sequence[str]
) -> Trials:
    """Test variants and baselines on the same folds. The paper's settings come first."""
    outcomes: dict[str, Outcome] = {}
    for name in methods:
        if name in VARIANTS:
            outcomes[name] = _held_out(setup, windows, folds, name)
            continue
        if name == FLAT:
            raw = baselines.flat_decisions(windows, folds, outcomes[PAPER].detectors)
        else:
            raw = baselines.jigsaw_decisions(actkit.extract(windows, baselines.JIGSAW), folds)
        tested = raw[raw["activity"] != ""]
        outcomes[name] = Outcome(tested, baselines.relabelled(tested))
    return Trials(data, windows, folds, outcomes)


def _subject_folds(windows: xr.Dataset, n_folds: int | None) -> list[Fold]:
    subjects = windows["subject"].values
    return list(SubjectSplit(n_folds, seed=None).split(subjects, groups=subjects))


def _held_out(setup: Setup, windows: xr.Dataset, folds: list[Fold], variant: str) -> Outcome:
    def fit(fold: Fold) -> ActDetector:
        train = windows.isel(window=fold[0])
        return ActDetector(
            **_choose_settings(VARIANTS[variant], train, 2 if setup.quick else 3)
        ).fit(train)

    detectors = list(parallel_map(fit, folds, workers=setup.workers, label=variant.capitalize()))
    tests = [windows.isel(window=test) for _, test in folds]
    raw, final = (_detect(detectors, tests, relabel=relabel) for relabel in (False, True))
    return Outcome(raw, final, detectors)


def _choose_settings(
    options: list[dict[str, Any]], train: xr.Dataset, n_folds: int
) -> dict[str, Any]:
    """Choose settings by mean recall, before relabelling, on folds of the training subjects."""
    if len(options) == 1 or len(set(train["subject"].values)) == 1:
        return options[0]
    folds = _subject_folds(train, n_folds)

    def score(settings: dict[str, Any]) -> float:
        detectors = [ActDetector(**settings).fit(train.isel(window=rows)) for rows, _ in folds]
        tests = [train.isel(window=rows) for _, rows in folds]
        return mean_recall(_detect(detectors, tests, relabel=False))

    return max(options, key=score)


def _detect(
    detectors: Sequence[ActDetector], tests: Sequence[xr.Dataset], **settings: Any
) -> pd.DataFrame:
    frames = [
        copy(detector).set_params(**settings).detect(test)
        for detector, test in zip(detectors, tests, strict=True)
    ]
    return pd.concat(frames, ignore_index=True)


def mean_recall(decisions: pd.DataFrame) -> float:
    """Average the true positive rates of the activities."""
    return float(_is_correct(decisions).groupby(decisions["label"]).mean().mean())


def _is_correct(decisions: pd.DataFrame) -> pd.Series:
    return decisions["activity"] == decisions["label"]


def rates(decisions: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    """Give each activity's TPR and PPV, and their means."""
    scores = class_scores(confusion_matrix(decisions["label"], decisions["activity"]))
    scores = scores.reindex(classes)[["recall", "precision"]].set_axis(["TPR", "PPV"], axis=1)
    scores.loc["mean"] = scores.mean()
    return scores


def minutes(trials: Trials) -> pd.DataFrame:
    """Count the minutes in whole windows, by activity and wrist."""
    counts = pd.crosstab(trials.windows["activity"].values, trials.windows["wrist"].values)
    table = (counts * WINDOW_S / 60).reindex(trials.data.classes)
    return table.add_suffix(" wrist").rename_axis(index="activity", columns=None)


def summary(trials: Trials) -> pd.DataFrame:
    """Give each method's mean recall without and with relabelling, and its spread by subject."""
    return pd.DataFrame(
        {
            name: {
                "before relabelling": mean_recall(outcome.raw),
                "after relabelling": mean_recall(outcome.final),
                "s.d. over subjects": np.std(
                    [mean_recall(own) for _, own in outcome.final.groupby("subject")]
                ),
            }
            for name, outcome in trials.outcomes.items()
        }
    ).T.rename_axis("method")


def gate_errors(decisions: pd.DataFrame) -> pd.Series:
    """Give each gate's two error rates, among the windows that reach it and that it should sort."""
    own, sent = decisions["label"].map(BRANCHES), decisions["branch"]
    reaches = (sent != SITTING) & ({REPEATED, NON_REPEATED} <= set(own))
    return pd.Series(
        {
            "sitting gate: sitting let through": (sent != SITTING)[own == SITTING].mean(),
            "sitting gate: others stopped": (sent == SITTING)[own != SITTING].mean(),
            "repeat gate: repeated missed": (sent != own)[reaches & (own == REPEATED)].mean(),
            "repeat gate: non-repeated passed": (sent != own)[
                reaches & (own == NON_REPEATED)
            ].mean(),
        }
    ).rename_axis("error")


def losses(decisions: pd.DataFrame) -> pd.Series:
    """Attribute the lost mean recall to stages: each wrong window to the first that erred."""
    own, sent = decisions["label"].map(BRANCHES), decisions["branch"]
    by_rule = decisions["stage"] == "next-window"
    cases = [(own == SITTING) != (sent == SITTING), own != sent, sent == REPEATED, ~by_rule]
    blamed = np.select(cases, _STAGES[:-1], _STAGES[-1])
    weights = (
        1 / decisions.groupby("label")["label"].transform("size") / decisions["label"].nunique()
    )
    lost = (weights * ~_is_correct(decisions)).groupby(blamed).sum()
    return lost.reindex(_STAGES, fill_value=0.0).rename_axis("stage")


def without_gyroscope(trials: Trials, variant: str) -> pd.DataFrame:
    """Detect the held-out subjects again, from acceleration alone."""
    tests = [trials.windows.isel(window=test) for _, test in trials.folds]
    return _detect(trials.outcomes[variant].detectors, tests, gyroscope=False)


def universal_and_individual(trials: Trials) -> dict[str, pd.DataFrame]:
    """Learn from the first half of every bout, of everyone or of one person; test on the rest."""
    index = trials.windows[["subject", "session", "activity"]].to_dataframe()
    bouts = index.groupby(["session", "activity"]).ngroup()
    _, first_halves = next(ConsecutiveSplit(2).split(bouts, bouts))
    is_early = np.isin(np.arange(len(index)), first_halves)
    detectors, tests = [], []
    for subject in index["subject"].unique():
        own = (index["subject"] == subject).to_numpy()
        if index["activity"][own].nunique() > 1:
            detectors.append(ActDetector().fit(trials.windows.isel(window=own & is_early)))
            tests.append(trials.windows.isel(window=own & ~is_early))
    universal = ActDetector().fit(trials.windows.isel(window=is_early))
    return {
        "universal": _detect([universal] * len(tests), tests),
        "individual": _detect(detectors, tests),
    }


def duty_cycles(trials: Trials, variant: str, intervals: Sequence[int], seed: int) -> pd.DataFrame:
    """Join each held-out subject's bouts in a random order, and detect at each interval."""
    rng = np.random.default_rng(seed)
    tests = [_concatenate_bouts(trials.windows.isel(window=test), rng) for _, test in trials.folds]
    rows = {}
    for interval in intervals:
        decisions = _detect(trials.outcomes[variant].detectors, tests, interval=interval)
        rows[interval] = {
            "accuracy": _is_correct(decisions).mean(),
            "processed": decisions["processed"].mean(),
            "least power (mW)": ActDetector.estimate_power_mw(decisions),
            "most power (mW)": ActDetector.estimate_power_mw(
                decisions, skipped_mw=POWER_MW[SITTING]
            ),
        }
    return pd.DataFrame(rows).T.rename_axis("interval")


def _concatenate_bouts(windows: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    index = windows[["subject", "wrist", "session", "activity"]].to_dataframe()
    bout = index.groupby(["session", "activity"]).ngroup().to_numpy()
    wearing = index.groupby(["subject", "wrist"]).ngroup().to_numpy()
    joined = windows.isel(window=np.lexsort([rng.permutation(bout.max() + 1)[bout], wearing]))
    start_s = np.arange(len(bout)) * float(WINDOW_S)
    return joined.assign_coords(
        session=("window", joined["subject"].values), start=("window", start_s)
    )
