"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.naive_bayes import GaussianNB

import actkit
from actkit._base.errors import warn
from actkit._base.parallel import parallel_map
from tests.support import contents, write_pairs

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    corpus = actkit.Corpus(tmp_path_factory.mktemp("corpus"))
    corpus.ingest(write_pairs(tmp_path_factory.mktemp("raw"), 8, seconds=80))
    return corpus


def test_workers_give_the_local_features_and_never_open_sqlite(client, corpus):
    def watch_sqlite():
        sys.opened = []
        sys.addaudithook(lambda event, _: event == "sqlite3.connect" and sys.opened.append(event))

    client.run(watch_sqlite)
    address = client.scheduler.address
    pd.testing.assert_frame_equal(
        corpus.features(scheduler=address), corpus.features(), check_exact=True
    )
    lazy = actkit.extract(corpus.windows(lazy=True), scheduler=client)
    assert lazy.equals(actkit.extract(corpus.windows()))
    assert list(client.run(lambda: sys.opened).values()) == [[], []]


def test_comparison_and_selection_equal_the_local_ones(client, corpus, cli):
    table, address = corpus.features(), client.scheduler.address
    compare = partial(actkit.compare, table, ["decision-tree", "lda"], devices="each")
    assert compare(scheduler=address).predictions.equals(compare().predictions)
    for classifier in ("naive-bayes", "decision-tree"):
        select = partial(actkit.forward_select, table.iloc[:, :6], classifier, max_features=3)
        assert select(scheduler=address).steps.equals(select().steps)
    status, out, _ = cli("compare", "--corpus", corpus.path, "-c", "lda", "--scheduler", address)
    assert status == 0 and "phone+watch" in out


def test_the_warnings_of_workers_arise_here_once_each(client):
    leak = partial(warn, category=actkit.LeakageWarning, code="test")
    with pytest.warns(actkit.LeakageWarning) as caught:
        assert list(parallel_map(leak, "abc", scheduler=client)) == [None] * 3
    assert [(one.message.reason, one.filename) for one in caught] == [(n, __file__) for n in "abc"]


def test_cancelled_work_is_an_error_of_actkits(client, monkeypatch):
    def cancelled(*arguments, plain=client.submit, **options):
        (future := plain(*arguments, **options)).cancel()
        return future

    monkeypatch.setattr(client, "submit", cancelled)
    with pytest.raises(actkit.ActkitError, match="cancelled the work"):
        list(parallel_map(abs, [1], scheduler=client))


@pytest.mark.parametrize(
    ("labels", "kind", "said"),
    [
        (
            "file,start,end,activity\na.csv,0,5,walk\nb.csv,0,5,sit\nz.csv,0,5,run",
            "warnings",
            "z.csv",
        ),
        ("start,end,activity\n0,5,walk", "rejected", "could be those of any recording"),
    ],
)
def test_a_label_file_is_accounted_for_as_on_this_machine(client, tmp_path, labels, kind, said):
    (raw := tmp_path / "raw").mkdir()
    (raw / "labels.csv").write_text(labels)
    for seed, name in enumerate("abcd"):
        values = np.random.default_rng(seed).normal([0, 0, 9.8], 1, (500, 3))
        rows = pd.DataFrame(values, pd.Index(np.arange(500) / 50, name="t"), ["ax", "ay", "az"])
        rows.to_csv(raw / f"{name}.csv")
    local, spread = actkit.Corpus(tmp_path / "local"), actkit.Corpus(tmp_path / "spread")
    report = spread.ingest(raw, subject="ann", scheduler=client)
    assert sum(said in entry.reason for entry in getattr(report, kind)) == 1
    assert report.to_dict() == local.ingest(raw, subject="ann", workers=1).to_dict()
    assert contents(spread) == contents(local)


def test_a_worker_killed_midway_changes_nothing(client, corpus, tmp_path):
    home = os.getpid()

    def die_once(marker):
        if os.getpid() != home and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    def fatal_mean(block):
        die_once(tmp_path / "features")
        return np.mean(block.signal("acc", "x").values, axis=1)

    class FatalBayes(GaussianNB):
        def fit(self, X, y):
            die_once(tmp_path / "compare")
            return super().fit(X, y)

    features = ["dissertation22", actkit.Feature("acc", "x", "fatal", fatal_mean)]
    table = corpus.features(features, scheduler=client)
    assert (tmp_path / "features").exists() and table.equals(corpus.features(features))
    result = actkit.compare(table, FatalBayes(), "session", scheduler=client)
    assert (tmp_path / "compare").exists()
    assert result.predictions.equals(actkit.compare(table, FatalBayes(), "session").predictions)


def test_workers_write_the_table_themselves_though_one_dies_within_a_file(client, corpus, tmp_path):
    def die_once_in_writing():
        import pyarrow.parquet as pq

        def fatal(rows, file, plain=pq.write_table, **options):
            if not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os.write(file.fileno(), b"PAR1 and no more")
                os.kill(os.getpid(), signal.SIGKILL)
            plain(rows, file, **options)

        pq.write_table = fatal

    client.wait_for_workers(2)
    client.run(die_once_in_writing)
    files = corpus.write_features(tmp_path / "out", worn_only=True, scheduler=client)
    table, back = corpus.features(worn_only=True), pd.read_parquet(tmp_path / "out")
    pd.testing.assert_frame_equal(back, table, check_exact=True)
    assert back.attrs == table.attrs
    assert sorted(path.name for path in tmp_path.iterdir()) == ["died", "out"]
    assert len(list((tmp_path / "out").iterdir())) == len(files) + 1
    assert actkit.compare(back, "lda").predictions.equals(actkit.compare(table, "lda").predictions)
