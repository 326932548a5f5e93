"""Print every figure of docs/accuracy.md and docs/models.md.

    python -m benchmarks.accuracy [PART ...]

With no part named, all are run.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.transform import Rotation
from sklearn.metrics import accuracy_score, f1_score

import actkit
from actkit.learn import make_classifier
from actkit.learn._default import ShrunkDiscriminant
from actkit.learn._splits import make_folds
from actkit.readers import Session
from benchmarks import _accuracy_frames as frames
from benchmarks import _accuracy_models as models
from benchmarks._accuracy_data import SPLITS, corpus, design_subjects, is_set_aside, share, table
from benchmarks._measure import print_table, run_parts

HAPT = {"length": 2.56, "overlap": 0.5, "trim": 0}
MOTIONSENSE = {"length": 8, "overlap": 0.5, "trim": 0, "sensors": "acc"}
_AS_IN_WISDM = {"upstairs": "stairs", "downstairs": "stairs"}
_LEFT_OUT = {
    "the phone": "^phone",
    "the gyroscope": "_gyro_",
    "the body frame": "_(?:level|angle)?(?:along|side|face|frame|alongside|alongface|sideface)_",
    "rise, lead, phase, swing and trend": "_(?:rise|lead|phase|swing|trend)_",
}


def _scores(features: pd.DataFrame, classifier: object, split: str) -> tuple[str, str]:
    (row,) = actkit.compare(features, [classifier], split).scores.itertuples()
    return f"{row.accuracy:.3f}", f"{row.macro_f1:.3f}"


def headline() -> None:
    """Score robust2 and default with one subject out, and a model of one watch on another."""
    hapt = table("hapt", **HAPT)
    is_transition = hapt.index.get_level_values("activity").str.contains("-to-")
    rows = [
        ("HAPT, 6 activities", *_by_group("hapt", hapt[~is_transition], accuracy_score)),
        ("HAPT with transitions, macro F1", *_by_group("hapt", hapt, _macro_f1)),
        (
            "MotionSense",
            *_by_group("motionsense", table("motionsense", **MOTIONSENSE), accuracy_score),
        ),
        ("WISDM", *_by_group("wisdm", table("wisdm"), accuracy_score)),
        *_on_selfback(),
    ]
    print_table("Single windows", ("data", "design", "set aside", "all"), rows)


def _macro_f1(actual: pd.Series, predicted: pd.Series) -> float:
    return f1_score(actual, predicted, average="macro")


def _by_group(name: str, features: pd.DataFrame, score: Callable[..., float]) -> list[str]:
    """Score the design subjects among themselves, then the others and all among everyone."""
    seen = features[~is_set_aside(name, features.index.get_level_values("subject"))]
    design, every = (
        actkit.compare(one, "default", "subject").predictions for one in (seen, features)
    )
    groups = design, every[is_set_aside(name, every["subject"])], every
    return [f"{score(one['activity'], one['predicted']):.4f}" for one in groups]


def _on_selfback() -> Iterator[tuple[str, ...]]:
    """Give the mean recall of a model of WISDM's watch, which chooses among 18 activities."""
    train = partial(
        actkit.train, corpus("wisdm"), "robust2", devices="watch", sensors="acc", folds=2
    )
    of_design, of_all = train(subject=design_subjects("wisdm")), train()
    stated = corpus("selfback").load()
    is_aside = is_set_aside("selfback", [session.subject for session in stated])
    for name, sessions in {
        "axes stated": stated,
        "no hint": [*map(frames.without_axes, stated)],
    }.items():
        trials = [
            (of_design, list(compress(sessions, ~is_aside))),
            (of_all, list(compress(sessions, is_aside))),
            (of_all, sessions),
        ]
        yield f"WISDM's watch on SelfBACK, {name}", *(mean_recall(*trial) for trial in trials)


def mean_recall(model: actkit.Model, sessions: list[Session]) -> str:
    """Average a model's recall of SelfBACK's activities, under WISDM's names."""
    timeline = model.predict(sessions).dropna(subset="confidence")
    truth = {session.name: session.labels[0].activity for session in sessions}
    actual = timeline["session"].map(truth).replace(_AS_IN_WISDM)
    return f"{(timeline['activity'] == actual).groupby(actual).mean().mean():.4f}"


def papers() -> None:
    """Score each feature set on the very same windows and folds."""
    rows = []
    for features in (
        "robust3",
        "robust2",
        "robust",
        "dissertation22",
        "sefen64",
        "actdetector",
        "khokhlov7",
    ):
        tables = {name: table(name, features, length=10, trim=5) for name in SPLITS}
        # default is linear, and needs features as rich as the robust sets.
        classifier = "default" if features.startswith("robust") else "random-forest"
        both = (_scores(tables[name], classifier, split) for name, split in SPLITS.items())
        sizes = " and ".join(f"{len(one):,}" for one in tables.values())
        rows.append((features, classifier, *(x for pair in both for x in pair), sizes))
    header = ("features", "classifier", "WISDM accuracy", "F1", "dissertation accuracy", "F1")
    print_table("Beside the papers' sets", (*header, "windows"), rows)


def ablation() -> None:
    """Take one thing away at a time, among WISDM's design subjects alone."""
    features = table("wisdm")
    features = features[~is_set_aside("wisdm", features.index.get_level_values("subject"))]
    rows = [("nothing", features.shape[1], _scores(features, "default", "subject")[0])]
    for name, pattern in _LEFT_OUT.items():
        rest = features.loc[:, ~features.columns.str.contains(pattern)]
        rows.append((name, rest.shape[1], _scores(rest, "default", "subject")[0]))
    print_table("Features", ("left out", "columns", "accuracy"), rows)

    classifiers = {
        "default": "default",
        "default, no taper": ShrunkDiscriminant(shrinkage=0.2, drift=0.03, taper=0),
        "lda": "lda",
        "svm-rbf": "svm-rbf",
    }
    rows = [(name, _scores(features, one, "subject")[0]) for name, one in classifiers.items()]
    print_table("Classifiers", ("classifier", "accuracy"), rows)


def invariance() -> None:
    """Train on windows as recorded, and test on the held-out ones after changing them."""
    rows: dict[str, list[str]] = {}
    for name, split in SPLITS.items():
        folds = make_folds(table(name), split)
        values = folds.table.to_numpy()
        activities = folds.table.index.get_level_values("activity").to_numpy(object)
        fitted = [
            (make_classifier("default").fit(values[train], activities[train]), test)
            for train, test in folds.folds
        ]
        for change, changed in _changed_tables(name):
            tested = changed.reindex(folds.table.index).to_numpy()
            is_right = [one.predict(tested[test]) == activities[test] for one, test in fitted]
            rows.setdefault(change, []).append(share(np.concatenate(is_right)))
    header = ("test windows", "WISDM accuracy", "dissertation accuracy")
    print_table("Changed at test time", header, [(name, *row) for name, row in rows.items()])


def _changed_tables(name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    windows = corpus(name).windows(length=10, rate=25, trim=5)
    turns = Rotation.random(windows.sizes["window"], 0).as_matrix()
    yield "as recorded", table(name)
    yield "phone turned at random", _mapped(windows, "phone", turns)
    yield "watch on the other wrist", _mapped(windows, "watch", np.diag([-1, 1, 1]))
    yield "watch upside down", _mapped(windows, "watch", np.diag([-1, -1, 1]))
    slip = Rotation.from_euler("x", 20, degrees=True).as_matrix()
    yield "watch slipped 20° round the wrist", _mapped(windows, "watch", slip)
    thinned = windows.isel(time=slice(None, None, 2))
    yield "12.5 Hz: every other sample dropped, unfiltered", actkit.extract(thinned, "robust2")


def _mapped(windows: xr.Dataset, device: str, matrices: np.ndarray) -> pd.DataFrame:
    changed = windows.copy(deep=True)
    at = windows["device"].values.tolist().index(device)
    for sensor, array in changed.items():
        sense = np.linalg.det(matrices)[..., None, None] if sensor == "gyro" else 1
        array.values[:, at] = array.values[:, at] @ matrices.mT * sense
    return actkit.extract(changed, "robust2")


PARTS = {
    "headline": headline,
    "frames": frames.frames,
    "weights": frames.weights,
    "papers": papers,
    "ablation": ablation,
    "invariance": invariance,
    "calibration": models.calibration,
    "smoothing": models.smoothing,
    "other-devices": models.other_devices,
    "adaptation": models.adaptation,
}


def main() -> None:
    """Run the parts that the command line names."""
    run_parts(PARTS, __doc__)


if __name__ == "__main__":
    main()
