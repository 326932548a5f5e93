"""The sections of the sefen study's report, each beside the paper's."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from actkit import plot
from actkit.features import SEFEN18, sefen_short_name
from actkit.learn import class_scores
from actkit.plot import AXIS_COLOURS, panels, styled
from actkit.studies._data import Data, Protocol
from actkit.studies._report import Report
from actkit.studies._sefen import _paper as paper
from actkit.studies._sefen._results import Scored, SearchLimits, Selected, Tables

Searches = Mapping[str, Selected]

_PAPER_RATE_HZ, _PAPER_LOW_RATE_HZ = 30, 10
_PAPER_WATCH_GAIN = 0.06  # for naive Bayes, at every window length
_MIN_STEPS_SHOWN = 40  # as many as a selection curve names

# The thresholds by which we judge the paper's claims. They are our own, and the report states them.
_SMALL_SPAN = 0.05  # of the classifiers' accuracies; the paper's is 0.048
_MIN_CONFUSED_SHARE = 0.05  # of stairs windows, classified as walking
_SMALL_LOSS = 0.01  # at the low rate; the paper's is 0.006
_ANY_GAIN = 1e-9  # above rounding


def departures(data: Data, tables: Tables, rate_hz: int, protocol: Protocol) -> list[str]:
    """Say how the whole study departs from the paper."""
    others = ", ".join(name for name in data.classes if name not in paper.TABLE_3)
    lengths = ", ".join(map(str, tables))
    texts = ["The paper's recordings of 16 people are not public."]
    if others:
        texts.append(f"In place of its exercises we have {others}.")
    texts.append(
        "The middle of each bout is kept, in equal amounts for each class; the paper's data is "
        "38% walking."
    )
    if rate_hz < _PAPER_RATE_HZ:
        texts.append(f"The rate is the source's {rate_hz} Hz, not 30 Hz.")
    if len(tables) < len(paper.TABLE_2):
        texts.append(f"Windows are of {lengths} s only.")
    if protocol.split != "subject":
        texts.append(f"Scores are with {protocol}, not subjects.")
    return texts


def recordings(report: Report, windows: xr.Dataset, tables: Tables, classes: list[str]) -> None:
    """Add Figure 1 and Table 2."""
    report.section(
        "The recordings",
        "Each axis goes through a median filter of 3, and the magnitude is added as a fourth. "
        "Eight statistics of each, on the phone and on the watch, make 64 features.",
    )
    activities = windows["activity"].values.tolist()
    if activities:
        activity = "stairs" if "stairs" in activities else activities[0]
        own = windows["acc"].isel(window=windows["activity"] == activity)
        caption = f"Figure 1: one window of {activity}, after filtering."
        report.figure("figure-1", caption, _trace(own.isel(window=own.sizes["window"] // 2)))
    counts = pd.DataFrame({length: t.groupby("activity").size() for length, t in tables.items()})
    counts = counts.reindex(classes).fillna(0).astype(int)
    counts = pd.concat([counts.sum().to_frame("total").T, counts]).rename_axis("activity")
    report.table(
        "table-2",
        "Table 2: windows of each activity, by window length",
        counts.rename(columns="{} s".format),
        published=paper.TABLE_2.loc[list(tables)].T.rename(columns="{} s".format),
    )


@styled
def _trace(window: xr.DataArray) -> Axes:
    grid = panels(window.sizes["device"], 1, 7.5, 4.2, sharex=True)[:, 0]
    for ax, device in zip(grid, window["device"].values, strict=True):
        for axis, colour in AXIS_COLOURS.items():
            ax.plot(window["time"], window.sel(device=device, axis=axis), c=colour, label=axis)
        ax.set(title=device, ylabel="Acceleration (m/s²)")
    grid[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
    grid[-1].set_xlabel("Time (s)")
    return grid[0]


def accuracy(report: Report, searches: Searches, protocol: Protocol, has_fast_tree: bool) -> None:
    """Add Table 4, with the nested estimates."""
    ours = pd.DataFrame(
        [
            (len(path.best), scored.accuracy, path.score, path.nested_score, limits)
            for limits, _, path, scored in searches.values()
        ],
        pd.Index(searches, name="classifier"),
        ["features", "accuracy", "selected on", "nested", "cap on the search"],
    ).astype({"nested": float})
    is_any_capped = any(search.is_capped for search in searches.values())
    capped = ", some with capped searches" if is_any_capped else ""
    tree = (
        "Of equally good splits, the tree takes that of the feature chosen first."
        if has_fast_tree
        else "Of equally good splits, the tree takes one at random. With actkit's 'fast' extra it "
        "takes the first, and the default run searches it whole."
    )
    report.section(
        "Accuracy",
        "Forward selection gives each classifier its own features. A subset's score is the mean, "
        f"over the window lengths, of the folds' mean accuracy with {protocol}.",
        "The paper reports the score that it selected on, which is optimistic. For the nested "
        "estimate the search is run again without each share of the folds, and scored on that "
        "share. Those searches have fewer people to choose on, so it errs low.",
    )
    report.table(
        "table-4",
        "Table 4: the best subset of each classifier",
        ours,
        published=paper.TABLE_4,
        formats=".1%",
        note="Accuracy is the paper's measure, on every length and fold. Selected on and nested "
        "are on the lengths and folds of the search, so compare those two along a row only.",
        departures=[
            "Each k is the one that the paper chose."
            + (" A capped search may miss a better subset." if capped else ""),
            "Both SVMs have C = 1, and the polynomial one is cubic and stops at a million "
            "iterations; the paper gives no settings.",
            tree,
        ],
    )
    drawn = plot.bars(ours[["accuracy"]], published=paper.TABLE_4)
    report.figure("table-4", "Each classifier on its best subset.", drawn)
    report.value("accuracy", ours["accuracy"].to_dict())
    report.value("nested", ours["nested"].to_dict())
    report.value("subsets", {name: own.path.best for name, own in searches.items()})
    scores, bayes = ours["accuracy"], ours.loc[paper.BAYES]
    report.claim(
        "Naive Bayes is the most accurate classifier.",
        bayes["accuracy"] == scores.max(),
        f"It scores {bayes['accuracy']:.1%}; the best of the others is "
        f"{scores.drop(paper.BAYES).idxmax()}, with {scores.drop(paper.BAYES).max():.1%}.",
    )
    published = paper.TABLE_4["accuracy"]
    report.claim(
        f"Naive Bayes reaches the paper's {published[paper.BAYES]:.1%}.",
        bayes["accuracy"] >= published[paper.BAYES],
        f"It scores {bayes['accuracy']:.1%} by the paper's method"
        + (f", and {bayes['nested']:.1%} nested." if pd.notna(bayes["nested"]) else "."),
    )
    report.claim(
        "Every classifier reaches the paper's 87% ± 2.4.",
        scores.min() >= published.min(),
        f"That is the span of its eight classifiers, {published.min():.1%} to "
        f"{published.max():.1%}. Here {(scores >= published.min()).sum()} of {len(scores)} reach "
        f"its lower end{capped}.",
    )
    report.claim(
        "The classifiers differ little.",
        scores.max() - scores.min() <= _SMALL_SPAN,
        f"They run from {scores.min():.1%} to {scores.max():.1%}{capped}. We "
        "require a span within 5 points, as the paper's is 4.8.",
    )


def naive_bayes(report: Report, bayes: Selected, preset: Scored, classes: list[str]) -> None:
    """Add its score curve, its features and Table 3."""
    best, steps = bayes.path.best, bayes.path.steps
    shared = [sefen_short_name(column) for column in best if column in SEFEN18]
    report.section(
        "Naive Bayes",
        "A short name is the device (P or W), the statistic and the axis (M is the magnitude). "
        f"Our subset has {len(best)} features, and shares {len(shared)} with the paper's. The "
        f"paper's own 18 score {preset.accuracy:.1%} here, with no selection on this data.",
    )
    report.value("sefen18_accuracy", preset.accuracy)
    steps = steps.assign(feature=steps["feature"].map(sefen_short_name))
    shown = steps.head(max(len(best), _MIN_STEPS_SHOWN))
    caption = f"The first {len(shown)} steps of forward selection for naive Bayes."
    report.figure("selection", caption, plot.selection_curve(shown, n_best=len(best)))
    theirs = pd.DataFrame({"feature": map(sefen_short_name, SEFEN18)}, range(1, 19))
    ours = steps.head(len(best)).assign(column=best).set_index("n_features").rename_axis("step")
    ours = ours.rename(columns={"score": "selected on", "nested_score": "nested"})
    title = "The features of naive Bayes, in the order chosen"
    report.table("features", title, ours, published=theirs, formats=".1%")

    counts = bayes.scored.confusion
    order = [name for name in classes if name in counts]
    counts = counts.loc[order, order]
    common = [name for name in order if name in paper.TABLE_3]
    report.table(
        "table-3",
        "Table 3: windows by true activity (rows) and predicted one, summed over the lengths",
        counts,
        published=paper.TABLE_3.loc[common, common] if common else None,
        note="The paper's counts are shown for the activities that both have.",
    )
    report.figure("table-3", "Table 3, with our counts.", plot.confusion(counts))
    report.table(
        "table-3-scores",
        "Table 3: recall and precision",
        class_scores(counts)[["recall", "precision"]],
        published=class_scores(paper.TABLE_3)[["recall", "precision"]],
        formats=".1%",
    )
    by_length = bayes.scored.by_length
    report.claim(
        "Longer windows are recognised better.",
        by_length.iloc[-1] > by_length.iloc[0] if len(by_length) > 1 else None,
        ", ".join(f"{score:.1%} at {length} s" for length, score in by_length.items()) + ".",
    )


def stairs(report: Report, searches: Searches) -> None:
    """Judge whether stairs are misclassified as walking."""
    text = "Every classifier confuses stairs with walking."
    matrices = [own.scored.confusion for own in searches.values()]
    if not {"stairs", "walking"} <= set(matrices[0]):
        report.claim(text, None, "The data lacks one of them.")
        return
    rows = pd.DataFrame([counts.loc["stairs"] / counts.loc["stairs"].sum() for counts in matrices])
    report.claim(
        text,
        rows["walking"].min() >= _MIN_CONFUSED_SHARE,
        f"They take {rows['walking'].min():.1%} to {rows['walking'].max():.1%} of stairs windows "
        "for walking. We require 5%; the paper's naive Bayes has 47%.",
    )


def neighbours(report: Report, by_k: pd.DataFrame, limits: SearchLimits, tables: Tables) -> None:
    """Add the sweep of k."""
    cap = limits.describe(tables)
    best = " and ".join(f"{k} for {name}" for name, k in by_k.idxmax().items())
    report.section("How many neighbours", f"Each k has a search of its own. The best is {best}.")
    report.table(
        "neighbours",
        "The score selected on, for k from 1 to 10",
        by_k.rename_axis("k"),
        published=paper.BEST_K,
        formats=".1%",
        note="The paper gives only its best k.",
        departures=f"Each search is capped: {cap}." if limits.is_capped else (),
    )
    drawn = plot.curves(by_k, xlabel="Neighbours (k)")
    report.figure("neighbours", f"The score selected on, by k. Cap: {cap}.", drawn)


def speed(report: Report, timed: pd.DataFrame, length_s: int) -> None:
    """Add Table 5."""
    ours = timed[["fit_s", "predict_s"]].astype(float).set_axis(paper.TABLE_5.columns, axis=1)
    report.section("Speed")
    report.table(
        "table-5",
        f"Table 5: time over all folds of the {length_s} s windows, each on its best subset",
        ours.rename_axis("classifier"),
        published=paper.TABLE_5,
        formats=".3g",
        departures="The machine and the software differ, so compare only the order.",
    )
    totals = ours.sum(axis=1)
    others = totals.drop(paper.BAYES)
    report.claim(
        "Naive Bayes is the fastest classifier.",
        totals[paper.BAYES] == totals.min(),
        f"Training and classifying take it {totals[paper.BAYES]:.3f} s; the fastest of the others "
        f"is {others.idxmin()}, with {others.min():.3f} s. Close times can swap between runs.",
    )


def rates(report: Report, by_rate: pd.DataFrame) -> None:
    """Add Figure 2."""
    by_rate, top = by_rate.rename_axis("rate (Hz)"), by_rate.index.max()
    report.section(
        "Sampling rate",
        f"The features are computed again at each rate up to {top} Hz, and naive Bayes is trained "
        "again on the same subsets.",
    )
    caption = "Figure 2: the accuracy of naive Bayes by sampling rate"
    drawn = plot.curves(by_rate, published=paper.FIGURE_2, xlabel="Sampling rate (Hz)")
    report.figure("figure-2", f"{caption}.", drawn)
    note = "The published values are the two that the paper's text gives."
    report.table("figure-2", caption, by_rate, published=paper.FIGURE_2, formats=".1%", note=note)
    text = "Sampling at 10 Hz loses little."
    ours, preset = by_rate["selected features"], by_rate["the paper's 18 features"]
    if top <= _PAPER_LOW_RATE_HZ:
        report.claim(text, None, f"The recordings are at only {top} Hz.")
        return
    report.claim(
        text,
        ours[top] - ours[_PAPER_LOW_RATE_HZ] <= _SMALL_LOSS,
        f"{ours[10]:.1%} at 10 Hz, against {ours[top]:.1%} at {top} Hz. We allow a loss of 1 "
        f"point, as the paper's is 0.6. Our subset was chosen at {top} Hz; the paper's 18 features "
        f"give {preset[10]:.1%} against {preset[top]:.1%}.",
    )


def watch(report: Report, both: Searches, phone: Searches) -> None:
    """Add Table 6."""
    sides = {paper.BOTH: both, "phone": phone}
    ours = pd.DataFrame(
        {
            side: {n: own.scored.accuracy for n, own in found.items()}
            for side, found in sides.items()
        }
    ).rename_axis("classifier")
    report.section("What the watch adds", "Each search is run again among the phone's 32 features.")
    report.table(
        "table-6",
        "Table 6: accuracy with and without the watch",
        ours.assign(**{"cap on the search": [own.limits for own in phone.values()]}),
        published=paper.TABLE_6,
        formats=".1%",
        note="As in the paper, the features were chosen on the subjects that they are scored on.",
    )
    report.figure(
        "table-6", "With and without the watch.", plot.bars(ours, published=paper.TABLE_6)
    )
    report.value("phone_accuracy", ours["phone"].to_dict())
    by_length = pd.DataFrame({side: s[paper.BAYES].scored.by_length for side, s in sides.items()})
    title = "Naive Bayes at each window length"
    report.table("lengths", title, by_length, published=paper.BAYES_BY_LENGTH, formats=".1%")
    for text, scores, least, each in [
        ("The watch helps every classifier.", ours, _ANY_GAIN, "classifiers"),
        (
            "The watch adds at least six points to naive Bayes.",
            by_length,
            _PAPER_WATCH_GAIN,
            "window lengths",
        ),
    ]:
        gains = scores[paper.BOTH] - scores["phone"]
        evidence = f"It adds {100 * gains.min():.1f} to {100 * gains.max():.1f} points"
        report.claim(text, gains.min() >= least, f"{evidence}, over the {each}.")
