import json

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit.features import SEFEN18
from actkit.learn._statistics import class_scores
from actkit.studies._data import Setup
from actkit.studies._sefen import _paper as _sefen_paper
from actkit.studies._sefen import _recipe as _sefen
from actkit.studies._sefen._estimate import search_seconds
from actkit.studies._sefen._results import SearchLimits


def simulated_corpus(folder, **options):
    actkit.datasets.simulate(folder / "raw", seconds=30, rate=20, **options)
    corpus = actkit.Corpus(folder / "corpus")
    corpus.ingest(folder / "raw", dataset="mine")
    return corpus


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    activities = ["walking", "running", "stairs", "sitting"]
    folder = tmp_path_factory.mktemp("sefen")
    return simulated_corpus(folder, subjects=3, sessions=1, activities=activities)


@pytest.fixture(scope="module")
def report(corpus, tmp_path_factory):
    return actkit.reproduce("sefen", corpus, tmp_path_factory.mktemp("report"), quick=True)


def test_it_writes_every_table_and_figure_marked_as_simulated(report):
    results = json.loads(report.path.with_name("results.json").read_text())
    assert {f"table-{number}" for number in range(2, 7)} <= set(results["tables"])
    assert {"figure-1", "figure-2", "selection", "table-3"} <= set(results["figures"])
    assert results["simulated"]
    assert report.claims["verdict"].str.contains("simulated").all()


def test_all_eight_classifiers_have_a_nested_estimate_and_a_stated_cap(report):
    table = report.tables["table-4"].set_index("classifier")
    assert table.index.tolist() == _sefen_paper.TABLE_4.index.tolist()
    assert table["nested (ours)"].between(0.25, 1).all()
    assert table["cap on the search (ours)"].str.contains("steps").all()
    assert report.tables["neighbours"]["k"].tolist() == list(range(1, 11))


def test_the_tables_agree_with_each_other(report):
    tables = {name: t.set_index(t.columns[0]) for name, t in report.tables.items()}
    bayes = tables["table-4"].loc["Naive Bayes"]
    assert [
        bayes["selected on (ours)"],
        tables["lengths"]["phone+watch (ours)"].mean(),
        tables["figure-2"].loc[20, "selected features (ours)"],
    ] == pytest.approx([bayes["accuracy (ours)"]] * 3)
    assert (
        tables["table-3"].filter(like="ours").to_numpy().sum()
        == tables["table-2"].filter(like="ours").loc["total"].sum()
    )


def test_no_rate_is_above_the_sources(report):
    rates = report.tables["figure-2"].dropna(subset="selected features (ours)")["rate (Hz)"]
    assert rates.tolist() == [5, 10, 20]


def test_a_claim_follows_from_its_table(report):
    scores = report.tables["table-4"].set_index("classifier")["accuracy (ours)"]
    holds = report.claims.set_index("claim")["holds"]
    assert holds["Naive Bayes is the most accurate classifier."] == (
        scores["Naive Bayes"] == scores.max()
    )


def test_the_phone_alone_uses_no_watch_feature(corpus):
    tables = {5: corpus.features("sefen64", length=5)}
    experiment = _sefen.Experiment.of(tables, Setup("sefen", corpus))
    selected = experiment.select("LDA", "phone")
    assert selected.limits == "none" and not selected.is_capped
    assert set(selected.path.steps["feature"]) == set(tables[5].filter(like="phone"))


def test_each_published_accuracy_is_the_bar_of_its_own_claim(report):
    scores = report.tables["table-4"].set_index("classifier")["accuracy (ours)"]
    holds = report.claims.set_index("claim")["holds"]
    assert holds["Naive Bayes reaches the paper's 89.4%."] == (scores["Naive Bayes"] >= 0.894)
    assert holds["Every classifier reaches the paper's 87% ± 2.4."] == (scores.min() >= 0.846)


def test_a_full_run_has_no_cap_and_keeps_its_steps(corpus, tmp_path):
    table = corpus.features("sefen64", length=5).iloc[:, :3]
    setup = Setup("sefen", corpus, full=True, checkpoint=tmp_path)
    experiment = _sefen.Experiment.of({5: table}, setup)
    assert experiment.select("Decision tree", "phone").limits == "none"
    assert [len(json.loads(path.read_text())) for path in tmp_path.iterdir()] == [3]
    assert experiment.estimate().startswith("Estimate: about 1 min on one core")
    with pytest.raises(actkit.UsageError, match="quick or full"):
        actkit.reproduce("sefen", corpus, tmp_path, quick=True, full=True)


@pytest.mark.parametrize("is_compiled", [True, False])
def test_the_tree_is_searched_whole_where_numba_is(corpus, monkeypatch, is_compiled):
    monkeypatch.setattr(actkit.learn.OrderedTree, "is_compiled", lambda: is_compiled)
    tables = {length: corpus.features("sefen64", length=length).iloc[:, :2] for length in (1, 2)}
    experiment = _sefen.Experiment.of(tables, Setup("sefen", corpus))
    limits, is_capped, path, scored = experiment.select("Decision tree", "phone")
    assert is_capped != is_compiled
    if is_compiled:
        assert (limits, path.score) == ("none", pytest.approx(scored.accuracy))
    else:
        assert limits == "20 steps; 2 s windows; 6 folds"


def test_the_estimate_counts_every_subset():
    by_size = np.array([1.0, 10, 100])
    assert search_seconds(by_size, 3) == 3 + 20 + 100
    assert search_seconds(by_size, 3, n_steps=2, n_nested=2) == 23 * 1.5


def test_the_cut_takes_equal_shares_from_the_middle(corpus):
    kept = _sefen._balanced_sample(corpus.features("sefen64", length=1), 12 * 5).index.to_frame(
        index=False
    )
    assert kept.groupby(["subject", "activity"]).size().tolist() == [5] * 12
    assert kept["start"].between(11, 18).all()


def test_a_cap_in_words():
    tables = dict.fromkeys(range(1, 6))
    assert SearchLimits(20, 3).describe(tables) == "20 steps; 3, 4, 5 s windows"
    assert SearchLimits().lengths(tables) == [1, 2, 3, 4, 5]


def test_the_published_figures_add_up():
    counts = _sefen_paper.TABLE_2
    assert counts.drop(columns="total").sum(axis=1).tolist() == counts["total"].tolist()
    assert _sefen_paper.TABLE_3.sum(axis=1).tolist() == counts.sum().iloc[:-1].tolist()
    recalls = [95.2, 91.7, 92.9, 46.4, 87.8, 90.3, 76.8, 81.5]
    assert (100 * class_scores(_sefen_paper.TABLE_3)["recall"]).round(1).tolist() == recalls
    means = _sefen_paper.BAYES_BY_LENGTH.mean().round(3)
    pd.testing.assert_series_equal(
        means, _sefen_paper.TABLE_6.loc["Naive Bayes"], check_names=False
    )


def test_a_corpus_without_a_watch_is_told_so(tmp_path):
    corpus = simulated_corpus(tmp_path, subjects=1, sessions=1, activities=["walking", "sitting"])
    corpus.remove(device="watch")
    with pytest.raises(actkit.DataError, match="has no watch acc"):
        actkit.reproduce("sefen", corpus, tmp_path / "out")


def test_the_papers_features_carry_over_to_wisdm(real_corpus):
    wisdm = real_corpus("wisdm")
    setup = Setup("sefen", wisdm)
    data = setup.pick("wisdm", devices=["phone", "watch"], classes=_sefen.CLASSES)
    tables = _sefen._tables(data, [5], 20, _sefen.SECONDS)
    assert len(tables[5]) == pytest.approx(1505, rel=0.1)
    assert _sefen.Experiment.of(tables, setup).score("naive-bayes", SEFEN18).accuracy > 0.75
