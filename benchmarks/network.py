"""Score the classifier `network` beside `default`, on the same four folds of subjects.

    python -m benchmarks.network [PART ...]

With no part named, all are run, which takes about a quarter of an hour of processor time.
"""

import time

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.metrics import accuracy_score, f1_score

import actkit
from actkit.learn import Network
from benchmarks._accuracy_data import corpus, is_set_aside
from benchmarks._measure import print_table, run_parts
from benchmarks.accuracy import HAPT, MOTIONSENSE, mean_recall

FOLDS = 4
_DEFAULTS = {"robust2": ("robust2", "default"), "robust3": ("robust3", "default")}
_WEEK_WINDOWS = 7 * 24 * 360


def _macro_f1(actual: pd.Series, predicted: pd.Series) -> float:
    return f1_score(actual, predicted, average="macro")


def _compare(title: str, name: str, windows: xr.Dataset, score=accuracy_score) -> None:
    """Score everyone, and apart from them the subjects whom the design did not see."""
    result = actkit.compare(windows, _DEFAULTS | {"network": "network"}, folds=FOLDS)
    rows = []
    for key, own in result.predictions.groupby(["devices", "classifier"], observed=True):
        groups = own, own[is_set_aside(name, own["subject"])]
        rows.append((*key, *(f"{score(g['activity'], g['predicted']):.4f}" for g in groups)))
    print_table(title, ("devices", "classifier", "all", "set aside"), rows)


def wisdm() -> None:
    """Score WISDM's 18 activities, with every sensor."""
    windows = corpus("wisdm").windows(length=10, rate=25, trim=5)
    _compare("WISDM, accuracy", "wisdm", windows)


def watch() -> None:
    """Score models of WISDM's watch accelerometer, on WISDM and on SelfBACK, and time them."""
    others, rows = corpus("selfback").load(), []
    is_aside = is_set_aside("selfback", [session.subject for session in others])
    aside = [others[at] for at in np.flatnonzero(is_aside)]
    for name, choice in (_DEFAULTS | {"network": ("robust3", "network")}).items():
        began = time.process_time()
        model = actkit.train(corpus("wisdm"), *choice, devices="watch", sensors="acc", folds=FOLDS)
        seconds = f"{time.process_time() - began:.0f}"
        scores = (f"{model.scores[key].item():.4f}" for key in ("accuracy", "calibration_error"))
        rows.append((name, *scores, mean_recall(model, others), mean_recall(model, aside), seconds))
    header = ("classifier", "WISDM", "calibration error", "SelfBACK", "set aside", "CPU s")
    print_table("The watch's acc: accuracy on WISDM, and mean recall on SelfBACK", header, rows)


def transitions() -> None:
    """Score HAPT's six activities and six transitions."""
    windows = corpus("hapt").windows(rate=25, **HAPT)
    _compare("HAPT with transitions, macro F1", "hapt", windows, _macro_f1)


def hapt() -> None:
    """Score HAPT's six activities."""
    windows = corpus("hapt").windows(rate=25, **HAPT)
    is_basic = ["-to-" not in activity for activity in windows["activity"].values]
    _compare("HAPT, accuracy", "hapt", windows.isel(window=is_basic))


def motionsense() -> None:
    """Score MotionSense's accelerometer."""
    windows = corpus("motionsense").windows(rate=25, **MOTIONSENSE)
    _compare("MotionSense, accuracy", "motionsense", windows)


def speed() -> None:
    """Time the NumPy network and the features that it is joined with, on simulated noise."""
    noise = np.random.default_rng(0).normal([0, 0, 9.8], 1, (4000, 250, 3)).astype(np.float32)
    windows = actkit.as_windows(noise, 25, "watch", axes="x")
    samples = actkit.extract(windows, "samples250")
    network = Network(1).fit(samples, np.arange(len(samples)) % 18)
    rows = []
    for name, work in {
        "robust3": lambda: actkit.extract(windows, "robust3", workers=1),
        "the convolutions": lambda: network.predict(samples.to_numpy()),
    }.items():
        began = time.process_time()
        work()
        rows.append((name, f"{(time.process_time() - began) * _WEEK_WINDOWS / len(noise):.1f}"))
    print_table("A week of one accelerometer, in 10 s windows", ("part", "CPU s"), rows)


PARTS = {part.__name__: part for part in (watch, wisdm, transitions, motionsense, hapt, speed)}


def main() -> None:
    """Run the parts that the command line names."""
    run_parts(PARTS, __doc__)


if __name__ == "__main__":
    main()
