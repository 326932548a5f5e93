"""Khokhlov, Reznik, Cappos and Bhaskar: features, personal models, uncertainty and mounting."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import pandas as pd
import xarray as xr

from actkit import plot
from actkit.features import extract
from actkit.learn import Comparison, compare, stress_test
from actkit.studies._data import Data, Protocol, Setup
from actkit.studies._khokhlov._paper import (
    CLASSES,
    CLASSIFIERS,
    FOREST,
    KNN,
    PAPER,
    TABLE_II,
    TABLE_III,
    TABLE_IV,
    TITLE,
    UNCERTAINTIES,
)
from actkit.studies._report import Report
from actkit.windows import add_noise, add_wobble

ERRORS = {"sample": "random", "session": "calibration"}
WOBBLES_M = {"5 mm wobble": 0.005, "2 cm wobble": 0.02, "5 cm wobble": 0.05}
_PAPER_RATE_HZ, _PAPER_WINDOW_S = 100, 1.5
_QUICK_SUBJECTS = 4

# The thresholds by which we judge the paper's claims. They are our own, and the report states them.
_ACCURACY_TOLERANCE = 0.025  # how far under a published accuracy still counts as reaching it
_SMALL_GAIN = 0.01  # "a gyroscope adds little"
_LARGE_LOSS = 0.1  # "can cost much accuracy"
# The published accuracies that two claims name: Table II's best with 7 features, and Table IV's.
_PAPER_SEVEN_FEATURES, _PAPER_FOUR_FEATURES = 0.976, 0.95

Results = dict[int, dict[Any, Comparison]]
"""For each number of features, the result under each condition."""


def run(setup: Setup) -> Report:
    """Run the study."""
    data = setup.pick("wisdm", devices="phone", classes=CLASSES, any_device=True)
    data = data.first(_QUICK_SUBJECTS) if setup.quick else data
    rate_hz = min(_PAPER_RATE_HZ, round(data.rate_hz))
    sizes = (4, 7, 10) if "gyro" in data.sensors else (4, 7)
    sensors = ["acc", "gyro"] if "gyro" in data.sensors else ["acc"]
    everything = data.windows(length=_PAPER_WINDOW_S, rate=rate_hz, sensors=sensors)
    sessions = data.corpus.sessions(**data.filters)
    is_loose = (
        everything["session"].isin(sessions["session"][sessions["mounting"] == "loose"]).values
    )
    has_both_mounts = 0 < is_loose.sum() < len(is_loose)
    windows = everything.isel(window=~is_loose) if has_both_mounts else everything
    report = Report(setup, data, TITLE, PAPER, departures=_departures(data, rate_hz))

    tables = {size: extract(windows, f"khokhlov{size}") for size in sizes}
    protocol = Protocol.of(tables[4], setup)
    conditions = {
        key: extract(perturbed, f"khokhlov{sizes[-1]}")
        for key, perturbed in _perturbed(windows, setup.seed)
    }
    results = {
        size: stress_test(table, {"clean": table, **conditions}, CLASSIFIERS, **protocol.options)
        for size, table in tables.items()
    }
    clean = {size: result["clean"] for size, result in results.items()}
    _features(report, tables, clean, protocol)
    _individuals(report, tables[4], clean[4], protocol)
    _uncertainty(report, results, protocol)
    if has_both_mounts:
        _real_mounting(report, extract(everything, "khokhlov4"), is_loose, protocol)
    else:
        _simulated_mounting(report, results, data, protocol)
    return report


def _departures(data: Data, rate_hz: int) -> list[str]:
    texts = [
        "The paper's recordings are not public, so its figures come from other people and phones."
    ]
    if rate_hz < _PAPER_RATE_HZ:
        texts.append(f"A 1.5 s window is at the source's {rate_hz} Hz, where the paper has 100 Hz.")
    if "gyro" not in data.sensors:
        texts.append("There is no gyroscope, so no set of 10 features.")
    return [*texts, "An unpruned entropy tree, with two or more windows a leaf, stands in for J48."]


def _perturbed(windows: xr.Dataset, seed: int) -> Iterator[tuple[Any, xr.Dataset]]:
    for (per, kind), uncertainty in product(ERRORS.items(), UNCERTAINTIES):
        yield (kind, uncertainty), add_noise(windows, uncertainty, per=per, seed=seed)
    for name, slack_m in WOBBLES_M.items():
        yield name, add_wobble(windows, slack_m, seed=seed)


def _accuracies(results: Mapping[Any, Comparison]) -> pd.DataFrame:
    """Give a row for each classifier, and a column for each result."""
    columns = {key: own.scores.set_index("classifier")["accuracy"] for key, own in results.items()}
    return pd.DataFrame(columns)


def _points(difference: float) -> str:
    return f"{100 * difference:+.1f} points"


def _features(
    report: Report,
    tables: dict[int, pd.DataFrame],
    clean: dict[int, Comparison],
    protocol: Protocol,
) -> None:
    options = protocol.options | {"split": "shuffle", "folds": 3}
    seen = _accuracies({n: compare(table, CLASSIFIERS, **options) for n, table in tables.items()})
    unseen, named = _accuracies(clean), "{} features".format
    report.section(
        "How many features, and which sensors",
        "Four features describe the magnitude of acceleration. Seven add each axis's mean, and ten "
        f"add the gyroscope's means. There are {len(tables[4]):,} windows.",
    )
    report.table(
        "table-2",
        "Table II: accuracy when the people tested are also trained on",
        seen.rename(columns=named),
        published=TABLE_II.rename(columns=named),
        formats=".1%",
        note="Like the paper's, this split leaks: it overstates the accuracy on a new person.",
        departures="Windows are shuffled into three folds, for the paper's one split of 70 to 30.",
    )
    report.figure(
        "table-2",
        "Table II as bars, with shuffled windows.",
        plot.bars(seen.rename(columns=named), published=TABLE_II.rename(columns=named)),
    )
    honest = f"Accuracy with {protocol}"
    report.table("held-out", honest, unseen.rename(columns=named), formats=".1%")
    report.figure("held-out", f"{honest}.", plot.bars(unseen.rename(columns=named)))
    report.value("accuracy", {"shuffled": seen.to_dict(), "held_out": unseen.to_dict()})
    leaky, gains = seen.mean().diff(), unseen.mean().diff()
    report.claim(
        "Seven features beat four, when the people tested are also trained on.",
        leaky[7] > 0,
        f"The mean of the classifiers moves by {_points(leaky[7])}. "
        f"With {protocol}, it moves by {_points(gains[7])}.",
    )
    report.claim(
        "A gyroscope adds little.",
        leaky[10] < _SMALL_GAIN if 10 in tables else None,
        f"From seven features to ten, the mean moves by {_points(leaky[10])}; we require under 1. "
        f"With {protocol}, it moves by {_points(gains[10])}."
        if 10 in tables
        else "The data has no gyroscope.",
    )
    report.claim(
        "With seven features of the accelerometer alone, a generic model reaches about 97.6%.",
        unseen.loc[KNN, 7] >= _PAPER_SEVEN_FEATURES - _ACCURACY_TOLERANCE
        if protocol.split == "subject"
        else None,
        f"KNN, the paper's best, gives {unseen.loc[KNN, 7]:.1%} with {protocol}; we require 95.1% "
        "on new subjects.",
    )


def _individuals(
    report: Report, table: pd.DataFrame, held_out: Comparison, protocol: Protocol
) -> None:
    personal = compare(table, CLASSIFIERS, **protocol.options | {"split": "personal"})
    ours, is_generic = _accuracies({"individual": personal}), protocol.split == "subject"
    if is_generic:
        ours.insert(0, "generic", held_out.scores.set_index("classifier")["accuracy"])
        interval = held_out.intervals().set_index("classifier")
        ranges = interval["low"].map("{:.1%} to ".format) + interval["high"].map("{:.1%}".format)
        ours.insert(1, "its 95% interval", ranges)
    report.section(
        "Generic or individual models",
        "A generic model has never seen the person that it is tested on. An individual model is "
        "trained on that person alone.",
    )
    report.table(
        "table-4",
        "Table IV: accuracy with four features",
        ours,
        published=TABLE_IV,
        formats=".1%",
        note="The interval is for the mean subject's accuracy." if is_generic else "",
        departures="Every subject is tested, and the windows are pooled. An individual model is "
        "tested on another session, or else on another stretch of the same recording, which "
        "is optimistic: the device has not been put on again.",
    )
    claims = (
        "An individual model beats a generic one.",
        "With four features, a generic model reaches about 95%.",
    )
    if not is_generic:
        for text in claims:
            report.claim(text, None, "A generic model needs two subjects with the same activities.")
        return
    each = {
        name: own.per_subject().pivot_table("accuracy", "subject", "classifier")
        for name, own in (("generic", held_out), ("individual", personal))
    }
    by_subject = pd.DataFrame({name: own[FOREST] for name, own in each.items()})
    drawn = plot.bars(by_subject)
    drawn.set_xlabel("Subject")
    report.figure("subjects", "The random forest on each subject.", drawn)
    gains = (each["individual"] - each["generic"]).mean(axis=1).dropna()
    report.claim(
        claims[0],
        ours["individual"].mean() > ours["generic"].mean(),
        f"{ours['individual'].mean():.1%} against {ours['generic'].mean():.1%}, as the mean of the "
        f"classifiers; better for {(gains > 0).sum()} of {len(gains)} subjects.",
    )
    forest = ours.loc[FOREST, "generic"]
    report.claim(
        claims[1],
        forest >= _PAPER_FOUR_FEATURES - _ACCURACY_TOLERANCE,
        f"The random forest, which has 95.0% in the paper, gives {forest:.1%}; we require 92.5%.",
    )


def _uncertainty(report: Report, results: Results, protocol: Protocol) -> None:
    report.section(
        "Measurement uncertainty",
        "Models are trained on clean windows. Each test reading is multiplied by 1 + u·e, where e "
        "is standard normal and u is the uncertainty. The paper does not say how its errors were "
        "made, so here are two kinds: a random error draws e for every sample, and a "
        "calibration error draws it once for each axis in a session.",
    )
    sweeps = {}
    for kind in ERRORS.values():
        by_size = {
            size: _accuracies({0: own["clean"]} | {u: own[kind, u] for u in UNCERTAINTIES})
            for size, own in results.items()
        }
        sweep = sweeps[kind] = pd.concat(by_size, names=["features"])
        report.table(
            f"uncertainty-{kind}",
            f"Accuracy under {kind} errors in the test data, {protocol}",
            sweep.rename(columns="u = {:.0%}".format),
            formats=".1%",
            note="The paper gives no table of its sweep, only a loss of up to 50%.",
        )
        by_uncertainty = sweep.groupby("features").mean().rename("{} features".format).T
        report.figure(
            f"uncertainty-{kind}",
            f"Accuracy under {kind} errors, as the mean of the four classifiers.",
            plot.curves(by_uncertainty.rename(lambda u: 100 * u), xlabel="Uncertainty (%)"),
        )
    both, most = pd.concat(sweeps, names=["kind"]), UNCERTAINTIES[-1]
    changes = both[most] - both[0]
    kind, size, classifier = changes.idxmin()
    report.claim(
        "An uncertainty of 10% can cost much accuracy.",
        changes.min() <= -_LARGE_LOSS,
        f"The worst case is {_points(changes.min())} ({classifier}, {size} features, {kind} "
        "errors); we require a loss of 10, and the paper reports up to 50.",
    )
    by_size = changes.groupby("features").mean()
    report.claim(
        "Ten features lose less to uncertainty than four.",
        by_size[10] > by_size[4] if 10 in by_size else None,
        "At 10%, over classifiers and kinds of error: "
        + ", ".join(f"{size} features {_points(change)}" for size, change in by_size.items())
        + ".",
    )
    left = both[most].groupby("classifier").mean().sort_values(ascending=False)
    report.claim(
        "Under uncertainty, KNN does best.",
        left[KNN] == left.max(),
        "At 10%, over feature sets and kinds of error: "
        + ", ".join(f"{name} {accuracy:.1%}" for name, accuracy in left.items())
        + ".",
    )


_MOUNTING = "A loose mount costs more accuracy than the choice of classifier."
_TABLE_III = "Table III: accuracy with four features, trained on firm mounts"


def _real_mounting(report: Report, table: pd.DataFrame, is_loose: Any, protocol: Protocol) -> None:
    mounts = {"firm": table[~is_loose], "loose": table[is_loose]}
    ours = _accuracies(
        stress_test(table, mounts, CLASSIFIERS, train_on=~is_loose, **protocol.options)
    )
    report.section(
        "Mounting", "Sessions marked as loose are only tested on, and are in no other table."
    )
    report.table("table-3", f"{_TABLE_III}, {protocol}", ours, published=TABLE_III, formats=".1%")
    report.figure("table-3", "Firm and loose mounts.", plot.bars(ours, published=TABLE_III))
    change, spread = (ours["loose"] - ours["firm"]).mean(), ours["firm"].max() - ours["firm"].min()
    report.claim(
        _MOUNTING,
        -change > spread,
        f"Loose mounts move the mean by {_points(change)}, and the classifiers span "
        f"{100 * spread:.1f} points on firm ones.",
    )


def _simulated_mounting(report: Report, results: Results, data: Data, protocol: Protocol) -> None:
    by_size = {
        size: _accuracies({"firm": own["clean"]} | {name: own[name] for name in WOBBLES_M})
        for size, own in results.items()
    }
    ours, means = (
        by_size[4],
        pd.DataFrame({f"{n} features": own.mean() for n, own in by_size.items()}),
    )
    source: dict[str, Any] = {"data": f"{data} with a simulated wobble", "simulated": True}
    report.section(
        "Mounting",
        "The data does not have both firm and loose sessions, so the test windows get a simulated "
        "wobble: the device sits askew on a damped spring, with the paper's slack of 5 mm to 5 cm.",
    )
    report.table(
        "table-3",
        f"{_TABLE_III}, {protocol}",
        ours,
        published=TABLE_III,
        formats=".1%",
        departures="The paper's loose mount was real. Our firm column is the data as recorded.",
        **source,
    )
    report.figure(
        "wobble",
        "The mean of the four classifiers. Tilt cannot change the magnitude, which is all that "
        "four features see.",
        plot.bars(means.T),
        **source,
    )
    report.claim(
        _MOUNTING,
        None,
        "It needs sessions with firm and loose mounts. A simulated slack of 5 cm moves the mean by "
        f"{_points(means.iloc[-1, 0] - means.iloc[0, 0])} with four features, which says more "
        "about the simulation than about a real mount.",
    )
