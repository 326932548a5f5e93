"""ActDetector on real driving, in data sets too narrow for the paper's other experiments."""

import numpy as np
import pandas as pd
import xarray as xr

from actkit._base.errors import DataError
from actkit.detectors import ActDetector
from actkit.learn import Fold, GroupSplit
from actkit.studies._actdetector import _sections as sections
from actkit.studies._actdetector import _signals as signals
from actkit.studies._actdetector import _trials as run
from actkit.studies._actdetector._trials import FITTED_SITTING, JIGSAW, PAPER, Trials
from actkit.studies._data import Data, Setup
from actkit.studies._report import Report

_METHODS = (PAPER, FITTED_SITTING, JIGSAW)
_QUICK_FOLDS = 2
_MISLABELLED = "-(?:ry1|drv2)-left$"  # AffectiveROAD's session whose labels are late


def driving_section(report: Report, setup: Setup, data: Data, tag: str) -> None:
    """Hold out each subject or, where there is only one, each file."""
    windows = run.cut_windows(data, run.recorded_wrists(data))
    unit = "subject" if len(data.subjects) > 1 else "session"
    folds, untestable = _folds(windows, unit, _QUICK_FOLDS if setup.quick else None)
    report.section(f"Real driving: {data.dataset}", sections.about(data))
    if len(data.classes) - len(untestable) < 2:
        report.text(f"It has too few {unit}s of each activity to hold any out.")
        return
    trials = run.run_trials(setup, data, windows, folds, [PAPER] if setup.quick else _METHODS)
    report.text(
        f"Whole {'subjects' if unit == 'subject' else 'files'} are held out, in {len(folds)} folds."
    )
    sections.durations(report, trials, tag)
    sections.table_three(report, trials, PAPER, tag)
    sections.recall_claim(report, trials, PAPER)
    report.table(
        f"methods-{tag}",
        "Mean recall of each method",
        run.summary(trials).iloc[:, : 3 if unit == "subject" else 2],
        data=data,
    )
    sections.confusion(report, trials, tag)
    if {"left", "right"} <= set(windows["wrist"].values):
        _by_wrist(report, trials, tag)
    if unit == "subject":
        _by_subject(report, trials, tag)
    for activity in untestable:
        _single_group_activity(report, trials, activity, unit, tag)
    if not setup.quick:
        signals.pattern_figures(report, data, windows, tag)


def _folds(windows: xr.Dataset, unit: str, n_folds: int | None) -> tuple[list[Fold], list[str]]:
    """Give folds, and the activities of only one subject or session, which are never tested."""
    index = windows[[unit, "activity"]].to_dataframe()
    if index.empty:
        raise DataError("no labelled window is left in the driving data")
    n_groups = index.groupby("activity")[unit].nunique()
    untestable = n_groups.index[n_groups < 2].tolist()
    tested = np.flatnonzero(~index["activity"].isin(untestable))
    if not len(tested):
        return [], untestable
    # Ranked by activity, so that no fold takes all the files of one.
    order = index.iloc[tested].sort_values(["activity", unit])[unit].unique()
    ranks = pd.Index(order).get_indexer(index[unit])
    tests = GroupSplit(n_folds, seed=None).split(tested, groups=ranks[tested])
    folds = [
        (np.flatnonzero(~np.isin(ranks, ranks[tested[rows]])), tested[rows]) for _, rows in tests
    ]
    return folds, untestable


def _by_wrist(report: Report, trials: Trials, tag: str) -> None:
    rows = {}
    for method in (name for name in (PAPER, FITTED_SITTING) if name in trials.outcomes):
        for wrist, own in trials.outcomes[method].final.groupby("wrist"):
            rows[method, wrist] = run.rates(own, trials.classes)["TPR"]
    report.table(
        f"wrist-models-{tag}",
        "Recall on each wrist, by that wrist's own model",
        pd.DataFrame(rows).T.rename_axis(index=["method", "wrist"], columns=None),
        note="After relabelling. The wrist is the recorded one, not a gesture's."
        + (
            " With only sitting and one other activity, the sitting gate makes every decision, so "
            "the two models differ only where that gate is fitted."
            if len(trials.classes) == 2 and "sitting" in trials.classes
            else ""
        ),
        data=trials.data,
    )


def _by_subject(report: Report, trials: Trials, tag: str) -> None:
    final = trials.outcomes[PAPER].final
    rows = {name: run.rates(own, trials.classes)["TPR"] for name, own in final.groupby("subject")}
    report.table(
        f"subjects-{tag}",
        f"Recall of each held-out subject, {PAPER}",
        pd.DataFrame(rows).T.rename_axis(index="subject", columns=None),
        data=trials.data,
    )
    is_mislabelled = final["session"].str.contains(_MISLABELLED)
    if is_mislabelled.any():
        recall = run.mean_recall(final[~is_mislabelled])
        report.value(f"recall-without-ry1-{tag}", recall)
        report.text(
            "The labels of drive RY1's left wrist are 14 minutes late. They are scored as given; "
            f"without that session, mean recall is {recall:.3f}."
        )


def _single_group_activity(
    report: Report, trials: Trials, activity: str, unit: str, tag: str
) -> None:
    """Learn an activity from its first half and all the others, and test on its second half."""
    rows = np.flatnonzero(trials.windows["activity"].values == activity)
    if len(rows) < 2:
        return
    late = trials.windows.isel(window=rows[len(rows) // 2 :])
    rest = trials.windows.drop_isel(window=rows[len(rows) // 2 :])
    recall = run.mean_recall(ActDetector().fit(rest).detect(late))
    report.value(f"second-half-recall-{activity}-{tag}", recall)
    report.text(
        f"Only one {unit} has {activity}, so it is learnt in every fold and tested in none. "
        f"Learnt from its first half, it has a recall of {recall:.3f} on the second, with the "
        "paper's settings. That figure is optimistic, and is in no mean."
    )
