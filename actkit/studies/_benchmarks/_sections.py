"""The benchmarks' report: the method in words, the tables and the figures."""

from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from actkit._base.names import count
from actkit.features import DEFAULT_FEATURES, feature_sets
from actkit.studies._benchmarks import _paper, _transfer
from actkit.studies._benchmarks._excerpts import Caps, Excerpt, Omission
from actkit.studies._data import Data, Setup
from actkit.studies._report import Report

NETWORK = "network"  # stands among the feature sets, as it reads the samples themselves
LINEAR_SETS = ("robust", "robust2", "robust3")  # default is linear, and needs features this rich
TREE_WINDOWS = 2000  # so that a forest's time does not grow with the data set
_SCORES = {
    "accuracy": "accuracy",
    "accuracy_low": "accuracy, low",
    "accuracy_high": "accuracy, high",
    "macro_f1": "macro F1",
    "macro_f1_low": "F1, low",
    "macro_f1_high": "F1, high",
}


@dataclass(frozen=True)
class _Several(Data):
    """Stands for all the data sets in the report's heading."""

    def __str__(self) -> str:
        return self.dataset


def write_report(
    setup: Setup,
    caps: Caps,
    excerpts: list[Excerpt],
    scores: pd.DataFrame,
    pairs: pd.DataFrame,
    omitted: list[Omission],
) -> Report:
    """Lay out the results."""
    by_name = {excerpt.data.dataset: excerpt for excerpt in excerpts}
    report = Report(
        setup,
        _Several(**{**vars(excerpts[0].data), "dataset": ", ".join(by_name)}),
        "Every feature set on every data set",
        "actkit's own benchmark, with the published figures listed apart",
        departures="No paper's protocol is repeated, so no score here ranks actkit against one.",
    )
    report.value("caps", caps._asdict())
    _method(report, caps, by_name, scores)
    _within(report, by_name, scores)
    _published(report, list(by_name))
    _across(report, pairs)
    _left_out(report, omitted)
    return report


def _method(report: Report, caps: Caps, excerpts: dict[str, Excerpt], scores: pd.DataFrame) -> None:
    report.section(
        "Method",
        "A data set is cut into its customary windows, or else the longest of 10, 5, 2 and 1 s "
        "of which its median label holds two. Each feature set keeps its own rate and filters, "
        f"and single windows are scored, with no smoothing, in up to {caps.folds} folds. "
        f"{', '.join(LINEAR_SETS)} use the classifier default. The others use a forest of "
        f"{caps.trees} trees, each grown on at most {TREE_WINDOWS:,} windows. {NETWORK} is "
        f"the convolutional network on the samples, joined with default on {DEFAULT_FEATURES}"
        + (f", and trained for only {caps.network_steps} steps." if caps.network_steps else "."),
        f"A data set gives its first {caps.subjects} subjects by name, or fewer, down to three, if "
        f"they pass {caps.samples:,} samples. An activity of over {caps.activity_minutes} minutes "
        "is thinned to evenly spaced stretches, about that long in all, which its subjects share. "
        "That evens out the classes, so accuracy is not that of a whole day or night.",
        "A score is the mean over the subjects, or the sessions where those are held out, with "
        "Student's 95% interval. Where one of them lacks an activity, macro F1 is pooled, with a "
        "jackknife interval. The robust sets and the network were designed on subjects of the "
        "public data sets, so their scores there are not an independent test.",
    )
    rows = {}
    for task, own in scores.groupby("task", sort=False):
        first = own.iloc[0]
        data, windows = excerpts[first["dataset"]].data, excerpts[first["dataset"]].windows
        rows[task] = {
            "subjects": len(data.subjects),
            "activities": len(first["tested"]),
            "devices": "+".join(data.devices),
            "sensors": windows.get("sensors", "+".join(s for s in data.sensors if s != "hr")),
            "window (s)": float(windows["length"]),
            "overlap": float(windows["overlap"]),
            "trim (s)": float(windows["trim"]),
            "split": first["split"],
        }
    protocols = pd.DataFrame.from_dict(rows, orient="index").rename_axis("data set")
    note = "A feature set that cannot do without a gyroscope has it wherever there is one."
    if "hapt, basic" in rows:
        note += " hapt, basic is HAPT without its transitions."
    if "e4-wear" in rows:
        note += " e4-wear is model-labelled."
    report.table("protocols", "How each data set is scored", protocols, formats="g", note=note)


def _within(report: Report, excerpts: dict[str, Excerpt], scores: pd.DataFrame) -> None:
    report.section(
        "Within each data set",
        "A window is a whole number of samples, so feature sets of different rates can differ a "
        "little in their windows, and so in whether a brief activity has any.",
    )
    grid = scores.pivot(index="task", columns="features", values="macro_f1")
    # Our own come first, as a page shows only the start of so wide a table.
    names = dict.fromkeys([NETWORK, *reversed(LINEAR_SETS), *feature_sets()])
    grid = grid[[name for name in names if name in grid]].rename_axis("data set")
    caption = "Macro F1 of each feature set. The last section says why a cell is empty."
    report.figure("macro-f1", caption, _heatmap(grid, "Feature set", "Data set", "Macro F1"))
    report.table("macro-f1", "Macro F1 of each feature set", grid)
    # Numbered, as a data set's name need not be fit for a file's.
    for number, (task, own) in enumerate(scores.groupby("task", sort=False), 1):
        table = own.assign(activities=own["tested"].map(len)).set_index("features")
        table = table[["windows", "activities", *_SCORES]].rename(columns=_SCORES)
        data = excerpts[own["dataset"].iloc[0]].data
        title = f"{task}: scores with 95% intervals, {own['split'].iloc[0]}"
        origin = f"{data.dataset} ({count(len(data.subjects), 'subject')})"
        report.table(f"scores-{number}", title, table, data=origin, simulated=data.simulated)
    report.value("scores", scores.drop(columns=["tested", "unsplit"]))


def _published(report: Report, names: list[str]) -> None:
    published = _paper.PUBLISHED[_paper.PUBLISHED.index.isin(names)]
    if published.empty:
        report.section("Published figures", "None is on record for these data sets.")
        return
    report.section(
        "Published figures",
        "These are other people's results. Their subjects, splits, sensors or metrics differ "
        "from those above, so a difference of a few points says nothing about which is better.",
    )
    title = "Published figures, each under its own protocol"
    report.table("published", title, published, data="none; actkit measured none of these")


def _across(report: Report, pairs: pd.DataFrame) -> None:
    heading = "From one data set to another"
    if pairs.empty:
        report.section(
            heading,
            "This takes two data sets with one kind of device and two activities in common.",
        )
        return
    synonyms = ", ".join(f"{old} as {new}" for old, new in _transfer.SYNONYMS.items())
    report.section(
        heading,
        f"{_transfer.FEATURES} with {_transfer.CLASSIFIER} learns from one accelerometer of one "
        f"data set, in {_transfer.WINDOWS['length']} s windows, and labels another's. Wrists are "
        "paired with wrists, and other devices by name. Where the two are not worn at the same "
        "place, or the body frame of either is unknown, only rotation-invariant features are used.",
        f"A pair keeps the activities of which both have {_transfer.FEWEST_WINDOWS} windows or "
        f"more, counting {synonyms}. Chance is one over their number, so cells are not comparable "
        "with each other. The score is each tested subject's mean recall, averaged, with "
        "Student's 95% interval if there are several.",
    )
    for number, (kind, own) in enumerate(pairs.groupby("device"), 1):
        matrix = own.pivot(index="trained on", columns="tested on", values="mean recall")
        title = f"Mean recall from one data set to another: {kind}"
        note = "The diagonal is not tested, nor a pair with fewer than two activities in common."
        drawn = _heatmap(matrix, "Tested on", "Trained on", "Mean recall")
        report.figure(f"transfer-{number}", f"{title}. {note}", drawn)
        report.table(f"transfer-{number}", title, matrix, note=note)
    report.table("pairs", "Each pair of data sets", pairs.set_index(_transfer.COLUMNS[:3]))


def _left_out(report: Report, omitted: list[Omission]) -> None:
    report.section("Left out", "" if omitted else "Nothing.")
    if omitted:
        table = pd.DataFrame(omitted, columns=["data set", "what", "why"])
        merged = table.groupby(["data set", "why"])["what"].agg("; ".join).reset_index("why")
        report.table("left-out", "What was left out, and why", merged[["what", "why"]])


def _heatmap(scores: pd.DataFrame, xlabel: str, ylabel: str, metric: str) -> Axes:
    """Draw scores from 0 to 1 as shaded cells, with a dash where there is none."""
    n_rows, n_columns = scores.shape
    size = (3.2 + 0.55 * n_columns, 1.9 + 0.38 * n_rows)
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    values = scores.to_numpy(float)
    image = ax.imshow(values, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        text = "–" if np.isnan(value) else f"{value:.2f}"
        colour = "white" if value > 0.55 else "black"
        ax.text(column, row, text, ha="center", va="center", c=colour, size=9)
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(n_columns), scores.columns, parse_math=False, **slant)
    ax.set_yticks(range(n_rows), scores.index, parse_math=False)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    figure.colorbar(image, ax=ax, label=metric)
    return ax
