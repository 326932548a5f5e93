"""Set aeon's MiniRocket with ridge beside default and the network, for accuracy and time.

    python -m benchmarks.minirocket [DATA ...]

All get the same accelerometer windows and subject folds, on one thread. Times are processor
seconds, and leave out the cutting of the windows and Numba's compilation. The network is left out
where there is no PyTorch.
"""

import argparse
import sys
import tempfile
import time
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import actkit
from actkit.learn import Network, SubjectSplit, make_classifier
from benchmarks._measure import print_table, real_data

try:
    from aeon.transformations.collection.convolution_based import MiniRocket
except ImportError:
    sys.exit("This benchmark needs aeon, in an environment of its own: make bench BENCH=minirocket")

# With no overlap, as the ridge's time grows with the cube of the number of windows.
WINDOWS = {
    "wisdm": {"devices": "watch", "length": 10, "trim": 5, "rate": 20},
    "motionsense": {"devices": "phone", "length": 8, "rate": 50},
}
FOLDS = 3
_DEFAULT, _ROCKET = "robust2, default", "MiniRocket, ridge"
_ALPHAS = np.logspace(-3, 3, 10)  # with the scaling, as in aeon's MiniRocketClassifier


def cut(name: str) -> xr.Dataset:
    """Ingest a data set, and cut its windows."""
    with tempfile.TemporaryDirectory() as folder:
        corpus = actkit.Corpus(folder)
        corpus.ingest(real_data(name), dataset=name)
        return corpus.windows(sensors="acc", **WINDOWS[name])


def rocket(train: np.ndarray, activities: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Label windows of shape (window, axis, time). The kernels' biases come from `train` alone."""
    kernels = MiniRocket(random_state=0).fit(train)
    ridge = make_pipeline(StandardScaler(with_mean=False), RidgeClassifierCV(alphas=_ALPHAS))
    return ridge.fit(kernels.transform(train), activities).predict(kernels.transform(test))


def default(train: np.ndarray, activities: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Label rows of features."""
    return make_classifier("default").fit(train, activities).predict(test)


def network(train: pd.DataFrame, activities: np.ndarray, test: pd.DataFrame) -> np.ndarray:
    """Label rows of samples and features."""
    return Network(random_state=0).fit(train, activities).predict(test)


def rows(name: str, windows: xr.Dataset) -> list[tuple[object, ...]]:
    """Score and time each method."""
    began = time.process_time()
    table = actkit.extract(windows, "robust2", workers=1)
    features_s = time.process_time() - began
    samples = np.ascontiguousarray(windows["acc"].values[:, 0].swapaxes(1, 2), np.float32)
    activities, subjects = (windows[key].values.astype(str) for key in ("activity", "subject"))
    folds = list(SubjectSplit(FOLDS).split(table))
    rocket(samples[::50], activities[::50], samples[:2])  # compiles

    # robust2 learns nothing, so its features serve every fold; MiniRocket's are made in each.
    methods = {_DEFAULT: (default, table.to_numpy(), features_s), _ROCKET: (rocket, samples, 0.0)}
    if find_spec("torch"):
        began, own = time.process_time(), ["robust3", f"samples{25 * WINDOWS[name]['length']}"]
        both = actkit.extract(windows, own, workers=1)
        methods["network"] = network, both.iloc, time.process_time() - began
    scores, seconds = {}, {}
    for method, (label, values, once_s) in methods.items():
        began, is_right = time.process_time(), np.zeros(len(table), bool)
        for train, test in folds:
            predicted = label(values[train], activities[train], values[test])
            is_right[test] = predicted == activities[test]
        # So each is charged for one fold as if alone: every window's features, a fit and a test.
        seconds[method] = once_s + (time.process_time() - began) / len(folds)
        scores[method] = pd.Series(is_right).groupby(subjects).mean()
    return [
        (
            name,
            f"{len(table):,}",
            method,
            f"{own.mean():.3f}",
            f"{(own > scores[_ROCKET]).sum()} to {(own < scores[_ROCKET]).sum()}",
            f"{seconds[method]:.1f}",
            f"{seconds[method] / seconds[_DEFAULT]:.1f}",
        )
        for method, own in scores.items()
    ]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", metavar="DATA", help=", ".join(WINDOWS))
    names = parser.parse_args().data or list(WINDOWS)
    if unknown := [name for name in names if name not in WINDOWS]:
        parser.error(f"unknown data {unknown[0]!r}; choose from {', '.join(WINDOWS)}")
    header = ("data", "windows", "method", "accuracy", "against MiniRocket", "s a fold", "ratio")
    with threadpool_limits(1):
        title = f"Beside aeon {version('aeon')}, in {FOLDS} subject folds"
        for name in names:  # a table each, as each takes minutes
            print_table(title, header, rows(name, cut(name)))


if __name__ == "__main__":
    main()
