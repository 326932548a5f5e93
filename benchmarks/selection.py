"""Forward selection against mlxtend: ``python -m benchmarks.selection [CLASSIFIER ...]``.

Both choose 8 of Sefen's 64 features on the same 16 folds of WISDM. mlxtend refits the pipeline that
actkit trains, and takes a minute or two of processor time for each classifier. By default both get
every core and the wall clock is read; with ``--one-thread``, processor time is compared.

The ratio leaves out actkit's first call, which is shown beside it. For k-NN that call imports Numba
and loads the kernel, or compiles it if ``NUMBA_CACHE_DIR`` names an empty folder.
"""

import argparse
import tempfile
import time

import numpy as np
import pandas as pd
from joblib import Parallel, cpu_count, delayed
from mlxtend.feature_selection import SequentialFeatureSelector
from sklearn.model_selection import LeaveOneGroupOut
from threadpoolctl import threadpool_limits

import actkit
from actkit.learn import make_classifier
from benchmarks._measure import print_table, real_data

CLASSIFIERS = ("naive-bayes", "lda", "qda", "knn", "weighted-knn")
ACTIVITIES = (
    "sitting",
    "walking",
    "jogging",
    "stairs",
    "kicking",
    "catch",
    "dribbling",
    "clapping",
)
N_ROWS, N_GROUPS, N_STEPS = 4000, 16, 8
N_REPEATS = 3


def wisdm_table() -> pd.DataFrame:
    """Give 4,000 windows in 16 groups, which stand as the subjects.

    With fewer people than that, the first few are each cut into an earlier and a later half of
    every bout. That gives the work of 16 folds; its accuracy is not a result.
    """
    with tempfile.TemporaryDirectory() as folder:
        corpus = actkit.Corpus(folder)
        corpus.ingest(real_data("wisdm"), dataset="wisdm")
        people = sorted(set(corpus.sessions()["subject"]))[:N_GROUPS]
        table = corpus.features("sefen64", rate=20, activity=ACTIVITIES, subject=people)
    table = table.iloc[np.linspace(0, len(table) - 1, N_ROWS).round().astype(int)]
    levels = table.index.to_frame(index=False)
    is_later = levels["start"] > levels.groupby("session")["start"].transform("median")
    is_cut = levels["subject"].isin(people[: N_GROUPS - len(people)])
    levels["subject"] = levels["subject"].where(~(is_cut & is_later), levels["subject"] + "b")
    return table.set_axis(pd.MultiIndex.from_frame(levels))


def race(table: pd.DataFrame, classifier: str, one_thread: bool) -> list[object]:
    """Time both, and see whether they choose the same features."""
    clock, workers = (time.process_time, 1) if one_thread else (time.perf_counter, cpu_count())
    calls_s = []
    for _ in range(1 + N_REPEATS):
        began = clock()
        path = actkit.forward_select(table, classifier, "subject", N_STEPS, workers=workers)
        calls_s.append(clock() - began)
    first_s, ours_s = calls_s[0], min(calls_s[1:])
    labels = pd.factorize(table.index.get_level_values("activity"), sort=True)[0]
    folds = list(LeaveOneGroupOut().split(table, groups=table.index.get_level_values("subject")))
    peer = SequentialFeatureSelector(
        make_classifier(classifier), N_STEPS, scoring="accuracy", cv=folds, n_jobs=workers
    )
    Parallel(workers)(delayed(make_classifier)("dummy") for _ in range(8))  # start its workers
    with threadpool_limits(1 if one_thread else None):
        began = clock()
        peer.fit(table.to_numpy(), labels)
        peer_s = clock() - began
    is_same = all(
        set(table.columns[list(step["feature_idx"])]) == set(path.steps["feature"][:size])
        and np.isclose(step["avg_score"], path.steps["score"][size - 1], rtol=0, atol=1e-12)
        for size, step in peer.subsets_.items()
    )
    times = [f"{first_s:.3f} s", f"{ours_s:.3f} s", f"{peer_s:.1f} s", f"{peer_s / ours_s:.0f}"]
    return [classifier, *times, "yes" if is_same else "NO"]


def main() -> None:
    """Print a row for each classifier."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classifiers", nargs="*", default=CLASSIFIERS)
    parser.add_argument("--one-thread", action="store_true", help="compare processor time")
    arguments = parser.parse_args()
    classifiers = arguments.classifiers
    for classifier in classifiers:
        make_classifier(classifier)
    table = wisdm_table()
    n_groups = table.index.get_level_values("subject").nunique()
    print_table(
        f"Forward selection of {N_STEPS} of {table.shape[1]} features, "
        f"{len(table):,} windows, {n_groups} folds"
        + (", processor time on one thread" if arguments.one_thread else ""),
        [
            "Classifier",
            "First call",
            "actkit",
            "mlxtend",
            "Times faster",
            "Same features and scores",
        ],
        (race(table, classifier, arguments.one_thread) for classifier in classifiers),
    )


if __name__ == "__main__":
    main()
