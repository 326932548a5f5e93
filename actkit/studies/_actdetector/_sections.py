"""The tables, figures and claims of the ActDetector report, beside the published ones."""

from collections import Counter

import pandas as pd

from actkit import plot
from actkit.detectors import BRANCHES, POWER_MW, RATE_HZ
from actkit.learn import confusion_matrix
from actkit.plot import panels, styled
from actkit.studies._actdetector import _trials as run
from actkit.studies._actdetector._trials import FITTED, FITTED_SVMS, FLAT, JIGSAW, PAPER, Trials
from actkit.studies._data import Data, Setup
from actkit.studies._report import Report

_PUBLISHED = pd.DataFrame.from_dict(
    {
        "sitting": (1096.0, 1235.0, 0.962, 0.943),
        "walking": (396, 314, 0.928, 0.944),
        "running": (112, 142, 0.935, 0.964),
        "upstairs": (26, 27, 0.870, 0.857),
        "downstairs": (24, 23, 0.838, 0.816),
        "eating": (168, 348, 0.758, 0.830),
        "driving": (308, 233, 0.824, 0.911),
        "vehicle": (387, 462, 0.884, 0.851),
    },
    orient="index",
    columns=["left wrist", "right wrist", "TPR", "PPV"],
).rename_axis("activity")
TABLE_II = _PUBLISHED[["left wrist", "right wrist"]]
TABLE_III = _PUBLISHED[["TPR", "PPV"]]
JIGSAW_POWER_MW = {"sitting": 77.18, "repeated": 80.55, "non-repeated": 82.73}

_PAPER_INTERVAL = 2
_SMALL_LOSS = 0.02  # our threshold for "keeps the accuracy"
_UPSAMPLED_SHARE = 0.9  # of the paper's rate; a source under it is noted as interpolated


def methods(report: Report, quick: bool) -> None:
    """Say what each compared method is."""
    held_out = "Half of the subjects are" if quick else "Each subject is"
    report.section(
        "Methods",
        f"{held_out} held out in turn, and all that is fitted is fitted on the others. Data sets "
        "are never mixed, since the device would give the class away.",
        "Paper's settings: ActDetector's defaults, which are the paper's thresholds, libsvm's "
        "default SVMs, and a fitted peak height, as the paper gives none. Fitted sitting gate: the "
        "same, with fitted sitting thresholds. Fitted SVMs: the defaults, but the SVMs are "
        "weighted, tuned, and also learn what the gates send them by mistake. Fitted: as fitted "
        "SVMs, and inner folds choose the gravity filter's constant (0.8 or 0.95) and whether the "
        "mean acceleration keeps its gravity, which the paper's does not.",
        "These options were designed with the scores of WISDM and SelfBACK in view. Inner folds "
        "make each choice among them, but the list itself may favour those data sets a little.",
        "Flat SVM: one SVM, fitted in the same way, on every column of Table I, with no gates and "
        "any gyroscope always on. Jigsaw-style: after Lu et al. (SenSys 2010), as its first "
        "author's MLToolKit has it: 25 time and spectral features of the vertical and horizontal "
        "parts of acceleration, and one Gaussian per activity. It runs on ActDetector's 8 s "
        "windows, and leaves out Jigsaw's calibration and admission control.",
    )


def about(data: Data) -> str:
    """Say how a data set stands in for the paper's."""
    merged = {c: [a for a, own in data.activities.items() if own == c] for c in data.classes}
    classes = [c if own == [c] else f"{c} ({', '.join(own)})" for c, own in merged.items()]
    gyroscope = "with" if "gyro" in data.sensors else "without"
    upsampled = (
        f" Interpolating to {RATE_HZ} Hz keeps the meaning of the filter's constant, of bin "
        f"numbers and of lags, but adds nothing above {data.rate_hz / 2:.0f} Hz."
    )
    return (
        f"The activities are {', '.join(classes)}, recorded at {data.rate_hz:.0f} Hz {gyroscope} "
        f"a gyroscope.{upsampled if data.rate_hz < _UPSAMPLED_SHARE * RATE_HZ else ''}"
    )


def durations(report: Report, trials: Trials, tag: str) -> None:
    """Add Table II."""
    report.table(
        f"table-ii-{tag}",
        "Table II: minutes of each activity",
        run.minutes(trials),
        published=TABLE_II,
        formats=",.1f",
        note="Ours counts whole 8 s windows.",
        data=trials.data,
    )


def _published_rates(classes: list[str]) -> pd.DataFrame:
    table = TABLE_III.copy()
    table.loc["stairs"] = table.loc[["upstairs", "downstairs"]].mean()
    table = table.loc[classes]
    table.loc["mean"] = table.mean()
    return table


def published_recall(classes: list[str]) -> float:
    """Give Table III's mean recall over these activities alone."""
    return round(float(_published_rates(classes).loc["mean", "TPR"]), 3)


def recall_claim(report: Report, trials: Trials, variant: str) -> None:
    """Compare a variant's mean recall with the paper's mean over the same activities."""
    before, after, _ = run.summary(trials).loc[variant]
    bar = published_recall(trials.classes)
    report.claim(
        f"Mean recall reaches {bar:.3f}, as in Table III ({trials.data.dataset}, {variant}).",
        after >= bar,
        f"It is {after:.3f} after relabelling, and {before:.3f} before. The bar is the paper's "
        f"mean over {', '.join(trials.classes)}.",
        data=trials.data,
    )


def table_three(report: Report, trials: Trials, variant: str, tag: str) -> None:
    """Add Table III for one variant."""
    classes = trials.classes
    stairs = (
        " Its stairs row is the mean of upstairs and downstairs." if "stairs" in classes else ""
    )
    report.table(
        f"table-iii-{'' if variant == PAPER else 'fitted-'}{tag}",
        f"Table III: detection in held-out data, {variant}",
        run.rates(trials.outcomes[variant].final, classes),
        published=_published_rates(classes),
        note=f"After relabelling. The published mean is over these rows.{stairs}",
        data=trials.data,
    )


def detection(report: Report, trials: Trials, tag: str) -> None:
    """Add Table III for the paper's settings and the fitted ones, and judge both."""
    data = trials.data
    for variant in (PAPER, FITTED):
        table_three(report, trials, variant, tag)
        recall_claim(report, trials, variant)
    chosen = Counter(
        f"alpha={d.alpha}, posture={d.posture}" for d in trials.outcomes[FITTED].detectors
    )
    report.value(f"fitted-settings-{tag}", chosen)
    report.text(
        "The inner folds chose "
        + "; ".join(f"{what} in {n} of {chosen.total()} folds" for what, n in chosen.most_common())
        + "."
    )
    if "gyro" in data.sensors:
        recall = run.mean_recall(run.without_gyroscope(trials, FITTED))
        report.value(f"fitted-without-gyroscope-{tag}", recall)
        report.text(f"With the gyroscope off, the fitted variant's mean recall is {recall:.3f}.")


def stages(report: Report, trials: Trials, tag: str) -> None:
    """Add each gate's own errors, and the recall that each stage loses."""
    data = trials.data
    raw = {name: outcome.raw for name, outcome in trials.outcomes.items() if outcome.detectors}
    report.table(
        f"gates-{tag}",
        "Each gate's own error rate",
        pd.DataFrame({name: run.gate_errors(own) for name, own in raw.items()}).dropna(how="all"),
        formats=".1%",
        note="Among the windows that reach the gate. One with nothing to sort is left out.",
        data=data,
    )
    lost = pd.DataFrame({name: run.losses(own) for name, own in raw.items()})
    lost.loc["all"] = lost.sum()
    report.table(
        f"losses-{tag}",
        "Mean recall lost at each stage",
        lost,
        note="Before relabelling. A wrong window counts against the first stage that erred on it.",
        data=data,
    )
    confusion(report, trials, tag)


def confusion(report: Report, trials: Trials, tag: str) -> None:
    """Add the confusion matrix of the paper's settings."""
    data, final = trials.data, trials.outcomes[PAPER].final
    counts = confusion_matrix(final["label"], final["activity"])
    report.figure(
        f"confusion-{tag}",
        "Held-out windows, with the paper's settings.",
        plot.confusion(counts.reindex(index=data.classes, columns=data.classes, fill_value=0)),
        data=data,
    )


def ranking(report: Report, trials: Trials, tag: str) -> None:
    """Add every method's mean recall."""
    report.table(
        f"methods-{tag}",
        "Mean recall of each method",
        run.summary(trials),
        note="Each bout holds one activity, which favours relabelling. In daily life, "
        "where activities change, it may help less.",
        data=trials.data,
    )


def comparison(report: Report, trials: Trials, tag: str) -> None:
    """Add Fig. 9, with the flat classifier beside the cascade."""
    data, after = trials.data, run.summary(trials)["after relabelling"]
    ranking(report, trials, tag)
    shown = {name: trials.outcomes[name].final for name in (PAPER, FITTED, FLAT, JIGSAW)}
    _rate_bars(report, data, f"fig-9-{tag}", "Fig. 9: each method, after relabelling.", shown)
    report.claim(
        f"ActDetector beats Jigsaw ({data.dataset}, {PAPER}).",
        after[PAPER] > after[JIGSAW],
        f"Mean recall is {after[PAPER]:.3f}, and {after[JIGSAW]:.3f} for the Jigsaw-style "
        f"baseline. The fitted variant has {after[FITTED]:.3f}.",
        data=data,
    )
    report.claim(
        f"The cascade beats one classifier for all activities ({data.dataset}).",
        after[FITTED_SVMS] > after[FLAT],
        f"On the same columns and with SVMs fitted alike, mean recall is {after[FITTED_SVMS]:.3f} "
        f"for the cascade and {after[FLAT]:.3f} for the flat SVM"
        + (", which has the gyroscope for every window." if "gyro" in data.sensors else "."),
        data=data,
    )


def _rate_bars(
    report: Report, data: Data, name: str, caption: str, decisions: dict[str, pd.DataFrame]
) -> pd.DataFrame:
    rates = pd.concat({n: run.rates(own, data.classes) for n, own in decisions.items()}, axis=1)
    grid = styled(panels)(2, 1, 9, 6)
    for ax, rate in zip(grid.flat, ("TPR", "PPV"), strict=True):
        plot.bars(rates.xs(rate, axis=1, level=1), ax, ylabel=rate)
    report.figure(name, caption, grid, data=data)
    return rates.set_axis([" ".join(column) for column in rates.columns], axis=1)


def training_sets(report: Report, trials: Trials, tag: str) -> None:
    """Add Fig. 10: universal against individual training."""
    data, caption = trials.data, "Fig. 10: universal and individual training"
    decisions = run.universal_and_individual(trials)
    rates = _rate_bars(report, data, f"fig-10-{tag}", f"{caption}, {PAPER}.", decisions)
    report.table(
        f"training-{tag}",
        caption,
        rates,
        departures="The paper tests one user on two later weeks. We test every user on the second "
        "half of each bout, after training on the first, so both columns are optimistic.",
        data=data,
    )
    universal, individual = (run.mean_recall(decisions[n]) for n in ("universal", "individual"))
    report.claim(
        f"Individual training beats universal training ({data.dataset}).",
        individual > universal,
        f"Mean recall is {individual:.3f} against {universal:.3f}.",
        data=data,
    )


def duty_cycle(report: Report, trials: Trials, tag: str, setup: Setup) -> None:
    """Add Fig. 12, and the power that Table IV implies."""
    data, intervals = trials.data, (0, 2, 19) if setup.quick else (0, 1, 2, 4, 9, 14, 19)
    table = run.duty_cycles(trials, PAPER, intervals, setup.seed)
    fitted = run.duty_cycles(trials, FITTED, intervals, setup.seed)
    table.insert(1, "accuracy, fitted", fitted["accuracy"])
    power = ["least power (mW)", "most power (mW)"]
    report.table(
        f"duty-cycle-{tag}",
        "Fig. 12: accuracy and estimated power by duty cycle",
        table,
        formats={name: ".1f" if name in power else ".1%" for name in table},
        note="Each held-out subject's bouts are joined in a random order. Power is an estimate "
        "from Table IV, not a measurement. The paper gives no cost for a skipped window: the least "
        "power takes it as free, and the most as a sitting window. All but one column are for the "
        "paper's settings. The paper's text gives one accuracy: under 50% at an interval of 19.",
        data=data,
    )
    left, right = styled(panels)(1, 2, 11, 3.4)[0]
    xlabel = "Windows skipped for each one processed"
    accuracies = pd.DataFrame({PAPER: table["accuracy"], FITTED: fitted["accuracy"]})
    plot.curves(accuracies, left, xlabel=xlabel)
    bounds = table[power].set_axis(["least", "most"], axis=1)
    plot.curves(bounds, right, xlabel=xlabel, ylabel="Estimated power (mW)", percent=False)
    report.figure(f"fig-12-{tag}", "Fig. 12, from the table above.", left, data=data)

    always, cycled = table.loc[0], table.loc[_PAPER_INTERVAL]
    report.claim(
        f"An interval of {_PAPER_INTERVAL} saves power and keeps the accuracy ({data.dataset}).",
        cycled["accuracy"] > always["accuracy"] - _SMALL_LOSS
        and cycled[power[0]] < always[power[0]],
        f"Accuracy goes from {always['accuracy']:.1%} to {cycled['accuracy']:.1%} (we allow a loss "
        f"of {100 * _SMALL_LOSS:g} points), and estimated power from {always[power[0]]:.0f} mW to "
        f"between {cycled[power[0]]:.0f} and {cycled[power[1]]:.0f} mW.",
        data=data,
    )
    branches = trials.outcomes[PAPER].final["label"].map(BRANCHES)
    report.text(
        f"By Table IV, this mix of activities would cost {branches.map(POWER_MW).mean():.0f} mW "
        f"with faultless gates and no duty cycle, and {branches.map(JIGSAW_POWER_MW).mean():.0f} "
        "mW with Jigsaw. Both are estimates."
    )
