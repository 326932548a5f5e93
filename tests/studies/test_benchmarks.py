"""The benchmarks study, on simulated data and on signals whose right answer is known."""

from dataclasses import replace
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import actkit
from actkit._base.errors import DataError
from actkit.learn._network import classifier
from actkit.studies import _report
from actkit.studies._benchmarks import _recipe
from actkit.studies._benchmarks._excerpts import Excerpt, thin_labels
from actkit.studies._benchmarks._transfer import mean_recall

# The shaking of each activity, in m/s². In "swapped", the names are the wrong way round.
SHAKING = {
    "hapt": {"sitting": 0.05, "jogging": 3},
    "mine": {"seated": 0.05, "running": 3},
    "swapped": {"sitting": 3, "jogging": 0.05},
    "unlike": {"sitting": 0.05, "rowing": 3},
    "single": {"sitting": 0.05},
}


@pytest.fixture(autouse=True)
def cheap(monkeypatch):
    monkeypatch.setattr(_report, "write", lambda figure, files: plt.close(figure))
    monkeypatch.setattr(_recipe, "feature_sets", lambda: ["khokhlov4", "khokhlov10", "robust2"])
    monkeypatch.setattr(classifier, "find_spec", lambda name: None)


@pytest.fixture(scope="module")
def shaken(tmp_path_factory):
    root, rng = tmp_path_factory.mktemp("shaken"), np.random.default_rng(0)
    corpus, time_s = actkit.Corpus(root / "corpus"), np.arange(1000) / 25
    for dataset, activities in SHAKING.items():
        for activity, size in activities.items():
            for subject in (f"{dataset}1", f"{dataset}2"):
                path = root / f"{subject}-{activity}.csv"
                values = np.c_[time_s, rng.normal([9.8, 0, 0], size, (1000, 3))]
                np.savetxt(path, values, "%.4f", ",", header="time,x,y,z", comments="")
                hints = {"subject": subject, "activity": activity, "time_unit": "s", "axes": "x"}
                corpus.ingest(path, dataset, device="logger", placement="left wrist", **hints)
    return corpus


def test_scores_transfer_and_omissions(shaken, tmp_path):
    report = actkit.reproduce("benchmarks", shaken, tmp_path, quick=True, workers=1)
    tables = report.tables
    assert tables["macro-f1"]["robust2"].tolist() == [1, 1, 1, 1]
    assert tables["protocols"]["window (s)"].tolist() == [2.56, 10, 10, 10]

    pairs = tables["pairs"].set_index(["trained on", "tested on"])
    assert pairs.loc[("hapt", "mine"), "mean recall"] == 1
    assert pairs.loc[("mine", "swapped"), "mean recall"] == 0
    assert "unlike" not in tables["pairs"]["tested on"].tolist()

    left_out = tables["left-out"].set_index(["data set", "what"])["why"]
    assert "fewer than two" in left_out["single", "everything"]
    assert "two of its activities" in left_out["unlike", "transfer: wrist"]
    assert {text.split(":")[0] for text in report.warnings} <= set(SHAKING)
    assert "gyro" in left_out["mine", "khokhlov10"]
    assert "actkit[deep]" in left_out["mine", "network"]
    assert set(tables["published"]["data set"]) == {"hapt"}
    assert "measured none" in report.to_dict()["tables"]["published"]["data"]
    assert not plt.get_fignums()


def test_the_network_is_scored_beside_the_feature_sets(shaken, tmp_path, monkeypatch):
    monkeypatch.undo()
    pytest.importorskip("torch")
    monkeypatch.setattr(_recipe, "feature_sets", lambda: ["khokhlov4"])
    monkeypatch.setattr(_report, "write", lambda figure, files: plt.close(figure))
    report = actkit.reproduce("benchmarks", shaken, tmp_path, quick=True, dataset="mine")
    assert report.tables["macro-f1"][["network", "khokhlov4"]].to_numpy().tolist() == [[1, 1]]


def test_simulated_data_is_marked(corpus, tmp_path):
    activities = ["walking", "sitting"]
    actkit.datasets.simulate(
        tmp_path / "raw", subjects=2, activities=activities, sessions=1, seconds=32
    )
    corpus.ingest(tmp_path / "raw", "simulated")
    results = actkit.reproduce("benchmarks", corpus, tmp_path / "out", quick=True).to_dict()
    parts = [*results["tables"].values(), *results["figures"].values()]
    assert results["simulated"]
    assert {part["simulated"] for part in parts} == {True}


def test_a_set_that_needs_the_gyroscope_has_it(tmp_path):
    raw = actkit.datasets.simulate(tmp_path, subjects=1, activities=["walking"], sessions=1)
    made = [with_gyroscope(one) for one in actkit.readers.read(raw)]
    data = SimpleNamespace(devices=("phone",), workers=1)
    excerpt = Excerpt(data, made, {"length": 2, "sensors": "acc"})
    assert excerpt.features("khokhlov10").columns.str.contains("gyro").any()
    assert not excerpt.features("robust2").columns.str.contains("gyro").any()


def with_gyroscope(session):
    acc = session.recording("phone", "acc")
    return replace(session, recordings=(acc, replace(acc, sensor="gyro")))


def test_nothing_to_score(shaken, tmp_path):
    with pytest.raises(DataError, match=r"'single'.*fewer than two labelled"):
        actkit.reproduce("benchmarks", shaken, tmp_path, dataset="single")


def test_thinning_shares_the_time_and_spreads_it(shaken):
    sessions = shaken.load(dataset="mine")
    assert thin_labels(sessions, 100, 5) == (sessions, [])
    kept, thinned = thin_labels(sessions, 20, 5)
    assert (len(kept), thinned) == (4, ["running", "seated"])
    for session in kept:
        assert (session.intervals(session.labels) / 1e9).tolist() == [[10, 15], [30, 35]]


def test_mean_recall_counts_activities_and_subjects_alike():
    rows = {"subject": [*"11112233"], "activity": [*"aaababab"], "predicted": [*"aaaaabaa"]}
    own = [0.5, 1, 0.5]
    low, _ = stats.t.interval(0.95, 2, np.mean(own), stats.sem(own))
    assert mean_recall(pd.DataFrame(rows)) == pytest.approx((2 / 3, max(low, 0), 1))
