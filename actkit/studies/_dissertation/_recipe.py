"""The dissertation: the sensor, the signals, 22 features, and phone against watch against both."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from actkit import plot
from actkit._base.errors import DataError
from actkit._base.sessions import AXES, STANDARD_GRAVITY
from actkit.dsp import median_step, normal_quantiles
from actkit.features import extract
from actkit.learn import Comparison, compare, feature_importances
from actkit.studies._data import Data, Protocol, Setup
from actkit.studies._report import Report
from actkit.studies._still import Still, find_still_for_study

TITLE = "Activity classification with a phone and a watch"
PAPER = "The dissertation behind the repository geotho/activity-classifier-ml (2015)"
CLASSIFIERS = ("naive-bayes", "lda", "knn", "decision-tree", "random-forest")
BOTH, FOREST = "phone+watch", "random-forest"
PERIODIC = ("walking", "cycling", "running", "jogging", "stairs")
_RATE_HZ, _WINDOW_S, _TRIM_S, _CUTOFF_HZ = 50, 10, 10, 5  # the dissertation's
_STEP_S = 1 / _RATE_HZ
_MIN_BOUT_S = 40  # leaves two windows once both ends are trimmed
_UPSAMPLED_HZ = 45  # a source under this is noted as interpolated
_QUICK_SUBJECTS = 4

# The thresholds by which we judge the text's claims. They are our own, and the report states them.
_MIN_R_SQUARED = 0.99  # of a normal probability plot, without outliers
# A knock is not noise. This allowance was set with the dissertation's recording in view.
_OUTLIER_SIGMAS, _SAMPLES_PER_OUTLIER = 5, 1000
_RATE_TOLERANCE = 0.01  # of the nominal time step
_NEAR_50_HZ_STEPS_S = (0.015, 0.025)  # outside these, the device was not asked for 50 Hz

_NONE_AT_REST = (
    " The corpus has no recording at rest, so this holds movement too; "
    "`actkit fetch dissertation` and `actkit build` bring one."
)
TABLE_3_2 = {
    "mean": ("Mean of each axis and the magnitude", 4),
    "std": ("Standard deviation of each axis and the magnitude", 4),
    "max": ("Maximum of each axis and the magnitude", 4),
    "mad": ("Median absolute deviation of each axis and the magnitude", 4),
    "corr": ("Correlation of each pair of axes", 3),
    "spectral_flatness": ("Spectral flatness of the magnitude", 1),
    "spectral_entropy": ("Spectral entropy of the magnitude", 1),
    "peak_frequency": ("Peak frequency of the magnitude", 1),
}


def run(setup: Setup) -> Report:
    """Run the study."""
    data = setup.pick("dissertation", devices=["phone", "watch"])
    data = data.first(_QUICK_SUBJECTS) if setup.quick else data
    windowing, departures = _windowing(data)
    report = Report(setup, data, TITLE, PAPER, departures=departures)
    table = data.features("dissertation22", **windowing)
    protocol = Protocol.of(table, setup)
    _sensor(report, find_still_for_study(setup.corpus, data.dataset))
    _signals(report, data, windowing)
    _features(report, table, setup.seed)
    result = compare(table, CLASSIFIERS, devices="each", overstatement=True, **protocol.options)
    _devices(report, result, protocol)
    _activities(report, result, protocol)
    _leakage(report, result, protocol, table)
    return report


def _windowing(data: Data) -> tuple[dict[str, Any], list[str]]:
    departures = [
        "The text has no results chapter, so the classifiers and the splits are our choice, and "
        "there are no published scores.",
        "Samples go onto an even 50 Hz grid, and the filter runs forward and backward; the text "
        "leaves both open.",
    ]
    if data.rate_hz < _UPSAMPLED_HZ:
        departures.append(f"The source is at {data.rate_hz:.0f} Hz, so that grid adds no detail.")
    bout_s = data.corpus.labels(**data.filters)["duration_s"].median()
    if bout_s >= _MIN_BOUT_S:
        return {"length": _WINDOW_S, "rate": _RATE_HZ, "trim": _TRIM_S}, departures
    length = int(np.clip(bout_s // 3, 1, _WINDOW_S))  # about three windows in a bout
    departures.append(f"Bouts are short, so windows are {length} s and nothing is trimmed.")
    return {"length": length, "rate": _RATE_HZ, "trim": 0}, departures


def _sensor(report: Report, still: Still) -> None:
    samples = still.samples
    magnitude = np.linalg.norm(samples[list(AXES)].to_numpy(float), axis=1)
    mean, r_squared = magnitude.mean(), normal_quantiles(magnitude)[2]
    step_s, share = median_step(samples["time_ns"].to_numpy())
    source: dict[str, Any] = {"data": still.description, "simulated": still.simulated}
    moving = "" if still.at_rest else _NONE_AT_REST
    report.section(
        "The sensor at rest",
        "The dissertation shows an hour of a phone on a table. Here it is "
        f"{still.description}.{moving}",
    )
    for name, caption, draw in (
        ("still-trace", "Figure 2.1: the three axes, each on its own scale.", plot.trace),
        ("noise-histogram", "Figure 2.2: the magnitude against g.", plot.noise_histogram),
        ("normal-probability", "Figure 2.3: normal noise lies on a line.", plot.normal_probability),
        ("timestamp-differences", "Figure 2.4: the clock's jitter.", plot.timestamp_differences),
    ):
        report.figure(name, caption, draw(samples), **source)
    ours = {
        "median step (s)": step_s,
        "its share": share,
        "mean magnitude (m/s²)": mean,
        "standard deviation (m/s²)": magnitude.std(),
        "R²": r_squared,
    }
    report.table(
        "sensor",
        "Figures 2.2 to 2.4 in numbers",
        pd.DataFrame([ours]),
        published=pd.DataFrame({"median step (s)": [0.02002], "its share": [0.75]}),
        formats={"median step (s)": ".5f", "its share": ".0%", "R²": ".4f"},
        departures="The published figures are of another, hour-long recording.",
        **source,
    )
    calm = magnitude[np.abs(magnitude - mean) <= _OUTLIER_SIGMAS * magnitude.std()]
    calm_r_squared, n_out = normal_quantiles(calm)[2], len(magnitude) - len(calm)
    is_normal = calm_r_squared > _MIN_R_SQUARED and n_out < len(magnitude) / _SAMPLES_PER_OUTLIER
    report.claim(
        "The noise of an accelerometer at rest is normally distributed.",
        is_normal if still.at_rest else None,
        f"R² is {r_squared:.4f}, and {calm_r_squared:.4f} without the {n_out} of "
        f"{len(magnitude):,} samples that are over 5 standard deviations out. We require 0.99 "
        f"without them, and that they be under 1 in 1,000.{moving}",
        **source,
    )
    report.claim(
        "At rest, the accelerometer reads less than g.",
        mean < STANDARD_GRAVITY if still.at_rest else None,
        f"It reads {mean:.3f} ± {magnitude.std():.3f} m/s²; g is {STANDARD_GRAVITY:.3f}.{moving}",
        **source,
    )
    shortest_s, longest_s = _NEAR_50_HZ_STEPS_S
    report.claim(
        "Asked for 50 Hz, the device samples at about that rate.",
        abs(step_s / _STEP_S - 1) < _RATE_TOLERANCE if shortest_s < step_s < longest_s else None,
        f"The median step is {step_s * 1e3:.2f} ms ({share:.0%} of steps); we require 20 ms "
        "within 1%, of a recording made at about 50 Hz.",
        **source,
    )


def _signals(report: Report, data: Data, windowing: dict[str, Any]) -> None:
    windows = data.windows(sensors="acc", **windowing)
    report.section(
        "The signals", "These are unfiltered. Features come after the fifth-order filter."
    )
    report.figure(
        "butterworth-responses",
        "Figure 3.1: Butterworth filters with a 5 Hz cutoff, by order.",
        plot.butterworth_responses(),
        data="none, as the curves follow from the filters' design",
    )
    report.figure(
        "traces",
        "A typical window of each activity, each on its own scale.",
        plot.activity_traces(windows),
    )
    report.figure(
        "spectra",
        "The magnitude's spectrum for each activity: the median and quartiles over its windows.",
        plot.activity_spectra(windows),
    )
    columns = [f"{device}_acc_mag_peak_frequency" for device in data.devices]
    peaks_hz = extract(windows, columns=columns).groupby("activity").median().max(axis=1)
    peaks_hz = peaks_hz[peaks_hz.index.isin(PERIODIC)]
    report.claim(
        "Periodic activities are best described by frequencies under 5 Hz.",
        (peaks_hz < _CUTOFF_HZ).all() if len(peaks_hz) else None,
        "The median window's strongest frequency, on the device where it is higher: "
        + (", ".join(f"{name} {hz:.1f} Hz" for name, hz in peaks_hz.items()) or "none is periodic")
        + ".",
    )


def _features(report: Report, table: pd.DataFrame, seed: int) -> None:
    importances = feature_importances(table, seed=seed)
    published = pd.DataFrame(TABLE_3_2.values(), columns=["feature", "number"]).set_index("feature")
    ours = pd.DataFrame({"number": 0}, published.index)
    for statistic, (name, _) in TABLE_3_2.items():
        own = importances.filter(regex=f"_{statistic}$")
        ours.loc[name, "number"] = len(own.filter(regex="^phone_"))
        for device in ("phone", "watch"):
            ours.loc[name, f"{device} importance"] = own.filter(regex=f"^{device}_").sum()
    report.section("The features", f"There are {len(table):,} windows, of both devices at once.")
    report.table(
        "features",
        "Table 3.2: the features of one device",
        ours,
        published=published,
        formats=".1%",
        note="Importance is the share of the decrease in impurity, in a random forest fitted to "
        "every window. It describes this data, and is no test.",
    )
    report.figure("importances", "The forest's top 20 features.", plot.importances(importances))


def _describe_tested(result: Comparison) -> str:
    counts = result.confusion().sum(axis=1)
    return f"{counts.sum():,} held-out windows of {len(counts)} activities"


def _devices(report: Report, result: Comparison, protocol: Protocol) -> None:
    scores = result.scores.set_index(["classifier", "devices"])
    report.section(
        "Phone, watch or both",
        f"All scores here are with {protocol}, in {result.predictions['fold'].nunique()} folds.",
        f"Only one {protocol.split} has each of these, so they cannot be tested: "
        f"{', '.join(result.left_out)}."
        if result.left_out
        else "",
    )
    ours = scores[["accuracy", "macro_f1"]].rename(columns={"macro_f1": "macro F1"})
    intervals = tests = None
    with suppress(DataError):  # a lone session has no statistics
        intervals, tests = result.intervals(), result.paired_tests("devices")
        means = intervals.set_index(["classifier", "devices"])[["mean", "low", "high"]]
        ours = ours.join(
            means.set_axis([f"mean {intervals['over'][0]}", "95% low", "95% high"], axis=1)
        )
    report.table(
        "scores",
        f"Accuracy by classifier and devices, {protocol}",
        ours,
        formats=".1%",
        note=f"Accuracy and macro F1 pool {_describe_tested(result)}. "
        "The interval is for the mean.",
    )
    report.figure("scores", f"Accuracy with {protocol}.", plot.scores(result))
    if tests is not None:
        report.table(
            "paired-tests",
            f"Differences between devices, paired by {tests['over'][0]}",
            tests.set_index(["classifier", "first", "second"])[
                ["difference", "low", "high", "p_holm"]
            ].set_axis(["first less second", "95% low", "95% high", "p"], axis=1),
            formats=dict.fromkeys(["first less second", "95% low", "95% high"], "+.1%"),
            note="Wilcoxon's signed-rank test of accuracy, with Holm's correction for all rows.",
        )
    honest, leaky = (scores[column].unstack() for column in ("accuracy", "shuffled_accuracy"))
    report.value("accuracy", honest.to_dict("index"))
    for text, better, worse in (
        ("Phone and watch together beat the phone alone.", BOTH, "phone"),
        ("The phone alone beats the watch alone.", "phone", "watch"),
    ):
        evidence = (
            f"{honest[better].mean():.1%} against {honest[worse].mean():.1%}, as the mean of "
            f"{len(honest)} classifiers with {protocol}; ahead with "
            f"{(honest[better] > honest[worse]).sum()} of them"
        )
        if tests is not None:
            pair = tests[tests[["first", "second"]].isin([better, worse]).all(axis=1)]
            evidence += f". The paired tests' smallest corrected p is {pair['p_holm'].min():.3f}"
        evidence += f". Shuffled: {leaky[better].mean():.1%} against {leaky[worse].mean():.1%}."
        report.claim(text, honest[better].mean() > honest[worse].mean(), evidence)


def _activities(report: Report, result: Comparison, protocol: Protocol) -> None:
    own = result.per_class[result.per_class["classifier"] == FOREST]
    f1 = own.pivot_table("f1", "activity", "devices", sort=False)
    report.section("Activity by activity", f"These are for the random forest, with {protocol}.")
    windows = own.groupby("activity")["windows"].first()
    report.table("activity-f1", "F1 of each activity", f1.join(windows), formats=".1%")
    report.figure(
        "activity-f1", "F1 of each activity.", plot.activity_f1(result, classifier=FOREST)
    )
    for devices in f1.columns:
        name = f"confusion-{devices.replace('+', '-')}"
        report.figure(name, f"Confusion matrix: {devices}.", result.plot(FOREST, devices))


def _leakage(report: Report, result: Comparison, protocol: Protocol, table: pd.DataFrame) -> None:
    names = {"accuracy": str(protocol), "shuffled_accuracy": "shuffled (leaks)"}
    ours = result.scores.set_index(["classifier", "devices"])[[*names, "overstatement"]]
    ours = ours.rename(columns=names)
    report.section(
        "The optimistic bias of a shuffled split",
        "Shuffling puts neighbouring windows of one recording on both sides of the split, so a "
        "classifier can score by knowing the recording. Both splits here use the same windows.",
    )
    report.table(
        "splits", "Accuracy by split", ours, formats=".1%", note=f"Of {_describe_tested(result)}."
    )
    both = ours.xs(BOTH, level="devices")[list(names.values())]
    report.figure("splits", "Accuracy of phone and watch together, by split.", plot.bars(both))
    report.value("overstatement", ours["overstatement"].mean())
    if result.left_out:
        options = protocol.options | {"split": "shuffle", "folds": 2}
        everything = compare(table, FOREST, devices="each", **options)
        report.figure(
            "confusion-shuffled",
            "All activities, in shuffled halves. No other split can include those that were "
            "recorded once, and this one overstates how well they are recognised.",
            everything.plot(FOREST, BOTH),
        )
        report.value("shuffled_halves", everything.scores[["devices", "accuracy", "macro_f1"]])
