"""The plan of an ingest, and edits that must last or be refused."""

import datetime as dt
import subprocess
import sys
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit._base.samples import ArraySamples
from actkit.corpus import _changes, _writer
from actkit.corpus._applying import apply_changes
from actkit.corpus._changes import Known, plan_changes
from actkit.corpus._records import Origin
from actkit.corpus._staging import Arrival
from actkit.readers import Log, Recording, Session
from tests.corpus.test_reingest import T0, put, spans, table  # noqa: F401

# ruff: noqa: F811


def arrival(subject="ann", **seeds):
    """A session of one file, with a recording for each device."""
    rows = {d: np.random.default_rng(seed).normal(size=(99, 3)) for d, seed in seeds.items()}
    recordings = tuple(
        Recording(device, "acc", ArraySamples(np.arange(99) * 10**7, values), "a.csv")
        for device, values in rows.items()
    )
    session = Session("a", subject, recordings, key="k", dataset="d")
    return Arrival(session, {}, {(d, "acc"): Origin("file", "", "") for d in seeds}, False)


def ingested(sessions, new):
    known = Known(sessions, {}, dict.fromkeys(sessions), lambda *_: False)
    plan = plan_changes([new], (), known)
    after = sessions | apply_changes(plan, sessions, Log())
    assert not known.read_from and list(known.ids) == list(sessions)  # planning changes nothing
    kinds = [change.kind for change in plan.changes] + ["drop"] * len(plan.drops)
    return kinds, {k: v for k, v in after.items() if v}


@pytest.mark.parametrize(
    ("again", "kinds", "names"),
    [
        (arrival(phone=0, watch=1), ["keep", "keep"], ["d-ann-a"]),
        (arrival(phone=0, watch=2), ["keep", "replace"], ["d-ann-a"]),
        (arrival(phone=0), ["keep", "drop"], ["d-ann-a"]),
        (arrival(phone=0, watch=1, ring=2), ["keep", "keep", "add"], ["d-ann-a"]),
        (arrival(phone=1, watch=0), ["move", "move"], ["d-ann-a"]),
        (arrival("bob", phone=0, watch=1), ["move", "move"], ["d-bob-a"]),
    ],
)
def test_changes_are_planned_and_made_without_a_corpus(again, kinds, names):
    first, sessions = ingested({}, arrival(phone=0, watch=1))
    found, after = ingested(sessions, again)
    assert (first, found, list(after)) == (["add", "add"], kinds, names)
    held = {r.device: r.summary for r in after[names[0]].bare.recordings}
    assert held == {r.device: r.summary for r in again.session.recordings}


def test_a_removed_activity_stays_out_until_it_is_restored(corpus, put):
    path = put(table())
    corpus.ingest(path, activity="walking")
    corpus.relabel("default-unknown-rec", "bad")
    assert corpus.remove(activity="bad") == 1
    report = corpus.ingest(path, activity="walking")
    assert (report.added, [e.code for e in report.warnings]) == (0, ["removed-earlier"])
    assert corpus.ingest(path, "other", activity="walking").added == 1
    assert corpus.ingest(path, activity="walking", restore=True).added == 1
    corpus.remove(session="default-unknown-rec")
    assert corpus.ingest(path, activity="walking").added == 1


def test_a_removed_activity_returns_under_a_corrected_label_or_a_fresh_start(corpus, put):
    path = put(table())
    corpus.ingest([path, put(table(seed=1), "other.csv")], activity="walkng")
    corpus.relabel("default-unknown-other", "kept")
    corpus.remove(activity="walkng")
    assert corpus.ingest(path, activity="walking").added == 1
    corpus.remove(dataset="default")
    assert corpus.ingest(path, activity="walkng").added == 1


@pytest.mark.parametrize(
    ("rows", "name", "hints", "added", "code"),
    [
        (table(t0=T0), "rec.csv", {"activity": "running"}, 0, "removed-earlier"),
        (table(t0=T0), "rec.csv", {"subject": "bob", "device": "watch"}, 0, "removed-earlier"),
        (table(t0=T0), "copy.csv", {}, 0, "removed-earlier"),
        (table(t0=T0 + 3600), "rec.csv", {}, 1, "removed-added-again"),
        (table(t0=T0 + 3600), "rec.csv", {"subject": "bob"}, 1, "removed-added-again"),
        (table(70, t0=T0), "rec.csv", {}, 1, "removed-added-again"),
    ],
)
def test_what_was_relabelled_and_removed_never_returns_unremarked(
    corpus, put, rows, name, hints, added, code
):
    corpus.ingest(put(table(t0=T0)), activity="walking")
    corpus.relabel("default-unknown-rec", "bad")
    corpus.remove(activity="bad")
    report = corpus.ingest(put(rows, name), **hints)
    assert report.added == added and code in [entry.code for entry in report.warnings]


def test_a_removed_activity_stays_out_when_its_unlabelled_file_comes_alone(corpus, put):
    paths = [put(table(activity=["junk"]), "rec_phone.csv"), put(table(seed=1), "rec_watch.csv")]
    corpus.ingest(paths)
    assert corpus.remove(activity="junk") == 2
    assert corpus.ingest(paths[1]).added == 0


def test_a_removed_subject_returns_with_one_warning(corpus, put):
    corpus.ingest(put(table()), subject="ann")
    corpus.remove(subject="ann")
    for expected in (True, False):
        codes = [entry.code for entry in corpus.ingest(put(table()), subject="ann").warnings]
        assert ("removed-added-again" in codes) == expected
    assert not (corpus.path / "withheld.txt").exists()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("is_relabelled", [False, True])
def test_rotated_logs_lose_neither_samples_nor_edits(corpus, put, order, is_relabelled):
    days = [table(t0=T0 + 86_400 * n, seed=n, activity=["junk", "walking"]) for n in range(3)]
    corpus.ingest([put(days[0], "old.csv"), put(days[1], "new.csv")])
    if is_relabelled:
        corpus.relabel("default-unknown-old", "junk", start=30, end=40)
    corpus.remove(session="default-unknown-old", activity="junk")
    paths = [
        put(day, f"{name}.csv") for day, name in zip(days, ["oldest", "old", "new"], strict=True)
    ]
    report = corpus.ingest(paths[::order])
    assert (report.added, report.replaced, report.unchanged) == (1, 2, 0)
    assert "samples-duplicated" not in [entry.code for entry in report.warnings]
    assert corpus.sessions()["started"].dt.day.tolist() == [16, 15, 14] and corpus.verify().ok
    oldest = corpus.labels(session="default-unknown-oldest")
    assert oldest[["activity", "start"]].to_numpy().tolist() == [
        ["walking", 40 if is_relabelled else 30]
    ]


@pytest.mark.parametrize(
    "edit",
    [
        lambda c: c.relabel(["default-ann-rec", "default-ann-rek"], "stairs"),
        lambda c: c.remove(subject=["ann", "anne"]),
        lambda c: c.rename_activity(["walking", "runing"], "moving"),
        lambda c: c.uncalibrate(device=["phone", "fone"]),
    ],
)
def test_a_misspelt_name_in_an_edit_is_pointed_out(corpus, put, edit):
    corpus.ingest(put(table()), subject="ann", activity="walking")
    with pytest.warns(actkit.ActkitWarning, match="nothing matches") as caught:
        edit(corpus)
    assert caught[0].message.code == "no-match"


START = pd.Timestamp(T0, unit="s", tz="UTC")


@pytest.mark.parametrize(
    "at",
    [
        lambda s: START + pd.Timedelta(seconds=s),
        lambda s: (START + pd.Timedelta(seconds=s)).tz_convert("America/Lima").to_pydatetime(),
        lambda s: (START + pd.Timedelta(seconds=s, hours=9)).tz_localize(None),
        lambda s: (START + pd.Timedelta(seconds=s)).as_unit("s"),
        lambda s: (START + pd.Timedelta(seconds=s)).isoformat(),
        lambda s: str((START + pd.Timedelta(seconds=s)).tz_convert("Europe/Oslo")),
        lambda s: np.array(float(s)),
        lambda s: dt.timedelta(seconds=s),
        lambda s: np.timedelta64(s, "s"),
    ],
)
def test_relabel_takes_datetimes_and_timedeltas(corpus, put, at):
    corpus.ingest(put(table(t0=T0)), timezone="Asia/Tokyo")
    corpus.relabel("default-unknown-rec", "stairs", start=at(20), end=at(30))
    assert spans(corpus) == [["stairs", 20, 30]]


@pytest.mark.parametrize(("t0", "start"), [(0, START), (T0, "noon"), (T0, pd.NaT)])
def test_relabel_refuses_a_time_that_it_cannot_place(corpus, put, t0, start):
    corpus.ingest(put(table(t0=t0)))
    with pytest.raises(actkit.UsageError, match="start must be seconds"):
        corpus.relabel("default-unknown-rec", "stairs", start=start)


def test_a_numpy_datetime_is_taken_only_where_local_time_is_utc(corpus, put):
    start = (START + pd.Timedelta(seconds=20)).to_datetime64()
    corpus.ingest(put(table(t0=T0)))
    corpus.relabel("default-unknown-rec", "stairs", start=start, end=dt.datetime.max)
    assert spans(corpus) == [["stairs", 20, 60]]
    corpus.ingest(put(table(t0=T0)), timezone="Asia/Tokyo")
    with pytest.raises(actkit.UsageError, match="may be in UTC or in Asia/Tokyo"):
        corpus.relabel("default-unknown-rec", "stairs", start=start)


def test_plot_takes_the_times_that_relabel_takes(corpus, put):
    corpus.ingest(put(table(t0=T0)))
    start = START + pd.Timedelta(seconds=20)
    by_date = corpus.plot("default-unknown-rec", start=start, end=dt.timedelta(seconds=30))
    assert (
        by_date[0].get_xlim() == corpus.plot("default-unknown-rec", start=20, end=30)[0].get_xlim()
    )


def test_a_corpus_knows_that_a_device_was_guessed(corpus, put):
    path = put(table())
    corpus.ingest(path)
    assert corpus.load()[0].recordings[0].device_was_guessed and corpus.verify().ok
    corpus.ingest(path, device="phone")
    assert not corpus.load()[0].recordings[0].device_was_guessed


def test_a_removal_is_listed_before_it_is_committed(corpus, put, monkeypatch):
    path = put(table())
    corpus.ingest(path, activity="bad")

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_writer, "note_removed_sessions", stop)  # the first step after the commit
        corpus.remove(activity="bad")
    report = corpus.ingest(path, activity="bad")
    assert (report.added, [e.code for e in report.warnings]) == (0, ["removed-earlier"])


def test_a_removal_that_was_never_committed_keeps_nothing_out(corpus, put, monkeypatch):
    path = put(table())
    corpus.ingest(path, activity="bad")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(_writer, "put_records", lambda *_: 1 / 0)
        corpus.remove(activity="bad")
    report = corpus.ingest(path, activity="bad")
    assert (report.unchanged, report.warnings) == (1, [])


def test_a_move_that_displaces_a_recording_warns():
    _, sessions = ingested({}, arrival(phone=0))
    other = replace(arrival("bob", phone=1), origins={("phone", "acc"): Origin("other", "", "")})
    _, sessions = ingested(sessions, other)
    log, known = Log(), Known(sessions, {}, dict.fromkeys(sessions), lambda *_: False)
    moved = arrival("bob", phone=0)
    after = apply_changes(plan_changes([moved], (), known), sessions, log)
    assert after["d-ann-a"] is None
    assert after["d-bob-a"].bare.recordings[0].summary == moved.session.recordings[0].summary
    assert [entry.code for entry in log.warnings] == ["recording-replaced"]


def test_each_changed_session_of_a_table_is_compared_with_only_a_few(corpus, put, monkeypatch):
    def export(seeds):
        return put(pd.concat(table(2, seed=n).assign(session=f"n{n}") for n in seeds))

    corpus.ingest(export(range(40)))
    compare = Mock(wraps=_changes._have_same_values)
    monkeypatch.setattr(_changes, "_have_same_values", compare)
    assert corpus.ingest(export(range(40, 80))).added == 40
    assert compare.call_count == 3 * 40


def test_a_worker_process_stages_without_the_slow_imports():
    code = "import sys, actkit._base.processes, actkit.corpus._staging; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pyarrow" in loaded and not {"scipy", "sqlalchemy", "xarray"} & set(loaded)
