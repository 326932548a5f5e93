"""One person, one record, one timeline. Every recording here is simulated."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import actkit
from actkit._base import samples
from actkit._base.samples import ArraySamples
from actkit._base.sessions import STANDARD_GRAVITY as G
from actkit._base.sessions import Session
from actkit.detectors import worn_sessions
from actkit.diaries import days_table, diary
from actkit.diaries._days import days_of
from actkit.diaries._person import Settings, diary_of
from actkit.diaries._study_days import StudyDays
from actkit.models import bouts
from actkit.plot._intervals import timeline_intervals
from actkit.readers import Log
from actkit.records import _shelf
from tests.diaries.test_diary import MINUTE, minutes, motion, recording, session, spans, write

pytestmark = pytest.mark.filterwarnings("ignore::actkit._base.errors.ActkitWarning")

NAP = [("lie", 14.8), ("turn", 0.2)] * 3 + [("lie", 10)]
EVENING = [("move", 2), ("lie", 8), ("move", 9), *NAP, ("move", 1), ("lost", 1), ("move", 1)]
BEGAN_NS = pd.Timestamp("2024-03-04 23:20:02Z").value


def dated(*parts, **fields):
    made = recording(*parts, clock="wall", **fields)
    time_ns, values = made.samples.read()
    return replace(made, samples=ArraySamples(time_ns + BEGAN_NS, values))


def pieces(whole, rows):
    time_ns, values = whole.samples.read()
    cut = (replace(whole, samples=ArraySamples(time_ns[a:b], values[a:b])) for a, b in rows)
    return [Session(f"part{n}", "ann", (one,)) for n, one in enumerate(cut)]


def every(whole, n_minutes):
    n_rows = round(n_minutes * 750)
    return pieces(whole, [(at, at + n_rows) for at in range(0, whole.summary.n_samples, n_rows)])


@pytest.fixture(scope="module")
def made():
    own = Settings(actkit.load_model("everyday-1"), StudyDays.of(), 1)
    return lambda sessions: diary_of("ann", "", sessions, Log(), own)


@pytest.fixture(scope="module")
def evening(made):
    whole = dated(*EVENING)
    return whole, made([session(whole)])


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.data())
def test_however_a_record_is_cut_ordered_or_repeated_its_diary_is_the_same(made, evening, data):
    whole, expected = evening
    n_rows = whole.summary.n_samples
    row = st.integers(1, n_rows // 7 - 2).map(lambda at: 7 * at)
    edges = [0, *sorted(data.draw(st.sets(row, min_size=1, max_size=5))), n_rows]
    rows = [(a, b + data.draw(st.sampled_from([0, 3, 4000]))) for a, b in pairwise(edges)]
    rows += data.draw(st.lists(st.sampled_from([*rows, (5000, 30_000)]), max_size=2))
    found = made(data.draw(st.permutations(pieces(whole, rows))))
    columns = ["start", "end", "activity"]
    pd.testing.assert_frame_equal(bouts(found.timeline)[columns], bouts(expected.timeline)[columns])
    tables = (days_table(one, days_of(one)) for one in (found, expected))
    pd.testing.assert_frame_equal(*tables)


def test_rows_and_epochs_name_the_session_that_holds_them(made, evening):
    found = made(every(evening[0], 10))
    for table in (found.timeline, found.epochs.iloc[1:].query("activity != 'gap'")):
        since = (table["start"] - pd.Timestamp(BEGAN_NS, tz="UTC")) // pd.Timedelta(minutes=10)
        assert table["session"].tolist() == [f"part{number}" for number in since]
    assert sum(day.rest_minutes for day in days_of(found)) == pytest.approx(55, abs=0.2)
    assert (found.epochs["start"].dt.second % 5 == 0)[1:].all()


def test_every_way_in_finds_the_same_non_wear_in_short_files(evening):
    parts = every(evening[0], 5)
    excluded = [one.intervals(one.excluded) for one in worn_sessions(parts, strict=True)]
    found = {
        "diary": minutes(diary(parts))["non-wear"],
        "predict": minutes(actkit.load_model("everyday-1").predict(parts))["non-wear"],
        "wear": actkit.NonWearDetector().detect(parts).minutes["non-wear"],
        "worn_only": np.diff(np.concatenate(excluded)).sum() / MINUTE,
    }
    assert found == pytest.approx(dict.fromkeys(found, 8), abs=0.26)


def test_the_annotator_sees_a_short_session_within_its_night(corpus, tmp_path, evening):
    for one in every(evening[0], 10):
        time_ns, values = one.recordings[0].samples.read()
        table = pd.DataFrame(values, columns=list("xyz")).assign(time=time_ns // 10**6)
        table.to_parquet(tmp_path / f"{one.name}.parquet")
    corpus.ingest(sorted(tmp_path.glob("*.parquet")), subject="ann", device="watch")
    (name,) = (one.name for one in corpus.load() if "part4" in one.name)
    for timeline, expected in (actkit.NonWearDetector(), "wear"), (diary(corpus), "sleep"):
        (strip,) = corpus.annotate(name, timeline=timeline, show=False)._picture.timelines
        assert strip.intervals[0].activity == expected
        assert "non-wear" not in {bout.activity for bout in strip.intervals}


def test_short_files_wait_on_disk_or_are_read_again(tmp_path, monkeypatch):
    for at in range(3):
        write(tmp_path / f"{at}.csv", ("move", 1), start=f"2024-03-04 09:0{at}Z", seed=at)
    expected = diary(tmp_path, device="watch")
    assert set(expected["subject"]) == {"unknown"}
    for module in (samples, _shelf):
        monkeypatch.setattr(module, "BLOCK_ROWS", 400)
    monkeypatch.setattr(_shelf, "_ROWS_IN_MEMORY", 0)
    monkeypatch.setattr(_shelf, "_ROWS_ON_DISK", 1000)
    columns = ["start", "end", "session"]
    found = diary(tmp_path, device="watch")
    assert (
        found.groupby("session")["end"]
        .max()
        .equals(expected[columns].groupby("session")["end"].max())
    )
    assert "gap" not in set(found["activity"])


@pytest.mark.parametrize("together", [True, False])
def test_either_wrist_goes_on_while_the_other_is_off(together):
    left = dated(("lie", 8), ("move", 2), ("lie", 8), side="left")
    right = dated(("move", 4), ("lie", 14), side="right")
    apart = [Session(one.side, "ann", (one,)) for one in (left, right)]
    both = session(left, replace(right, device="band", placement="wrist"))
    rows = diary(both if together else apart)
    assert minutes(rows)["non-wear"] == pytest.approx(12, abs=0.2)
    assert not {"unknown", "gap"} & set(rows["activity"])
    assert together or rows["session"].iloc[0] == "right"


def test_a_device_that_no_model_knows_has_wear_and_enmo(made):
    found = made([session(recording(("move", 3), ("lie", 25), device="tag", placement="ankle"))])
    (day,) = days_table(found, days_of(found)).to_dict("records")
    assert (day["unknown_minutes"], day["wear_time_minutes"], day["non-wear_minutes"]) == (3, 3, 25)
    assert day["mean_enmo_mg"] > 100
    assert "activity-unknown" in {entry.code for entry in found.warnings}


def test_the_enmo_of_a_day_is_calibrated(made):
    postures = np.random.default_rng(0).normal(size=(40, 3))
    postures *= 1.05 * G / np.linalg.norm(postures, axis=1, keepdims=True)
    values = postures.repeat(250, axis=0)
    rows = ArraySamples(np.arange(len(values)) * 8 * 10**7, values)
    found = made([session(replace(recording(("lie", 1)), samples=rows))])
    assert days_of(found)[0].enmo_mg == pytest.approx(0, abs=0.1)  # and not 50
    assert found.health[0]["Calibration"] == "applied"


def test_a_stuck_axis_is_a_gap_in_every_figure(made):
    sound = recording(("move", 4))
    time_ns, values = sound.samples.read()
    values = np.where((time_ns // MINUTE == 2)[:, None] & [True, False, False], 78, values)
    found, expected = (
        made([session(replace(sound, samples=s))])
        for s in (ArraySamples(time_ns, values), sound.samples)
    )
    np.testing.assert_allclose(spans(found.timeline, "gap"), [[2, 3]], atol=0.01)
    assert days_of(found)[0].enmo_mg == pytest.approx(days_of(expected)[0].enmo_mg, abs=0.5)
    assert found.health[0]["Clipped"] == "60 s"


def test_a_parcel_is_doubted(made):
    found = made(
        [session(recording(("lie", 10), ("turn", 0.2), *NAP, ("turn", 0.2), ("lie", 200)))]
    )
    assert "unlike-a-wearer" in {entry.code for entry in found.warnings}


def test_a_record_is_cut_to_the_study_s_days(evening):
    whole, table = session(evening[0]), pd.DataFrame({"subject": ["ann"], "start": ["2024-03-05"]})
    midnight = pd.Timestamp("2024-03-05", tz="UTC")
    assert diary(whole, end="2024-03-04")["end"].max() == midnight
    rows = diary(whole, dates=table, end="2024-03-05 00:10")
    assert rows[["start", "activity"]].iloc[0].tolist() == [midnight, "sleep"]
    assert rows["end"].iloc[-1] == midnight + pd.Timedelta(minutes=10)
    with pytest.raises(actkit.InputError, match="no time between"):
        diary(whole, start="2025-01-01")
    with pytest.raises(actkit.UsageError, match="like 2024-05-06"):
        diary(whole, start="04/03/2024")


def test_a_diary_of_other_files_is_replaced_only_if_asked(cli, tmp_path):
    def days_written(*flags):
        assert cli("diary", path, "-o", tmp_path / "out", "--device", "watch", *flags)[0] == 0
        return {p.name: pd.read_csv(p)["day"][0][5:] for p in tmp_path.glob("out/*-days.csv")}

    path = write(tmp_path / "data.csv", ("move", 0.3))
    days_written()
    write(path, ("move", 0.5))  # the same wearer's, downloaded later
    assert days_written() == {"data-days.csv": "03-04"}
    write(path, ("move", 0.5), seed=1)  # another's, though the logger was set up alike
    both = {"data-days.csv": "03-04", "data.2-days.csv": "03-04"}
    assert days_written() == both
    write(path, ("move", 0.3), start="2024-06-06 09:00Z", seed=1)
    for _ in range(2):
        assert days_written() == both | {"data.3-days.csv": "06-06"}
    assert days_written("--overwrite")["data-days.csv"] == "06-06"


def test_a_kept_result_depends_on_the_manifest_and_on_actkit(cli, tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    values = recording(("move", 0.4)).samples.read().values
    pd.DataFrame(values, columns=list("xyz")).to_csv(tmp_path / "in" / "ann.csv", index=False)
    command = "diary", tmp_path / "in", "-o", tmp_path / "out"
    for rate, worn in ((15, "20 s"), (25, "12 s")):
        text = f'path="{{subject}}.csv"\ndevice="watch"\nrate={rate}\n'
        (tmp_path / "in" / "manifest.toml").write_text(text)
        assert f"worn {worn}" in cli(*command)[1]
    assert "Already done" in cli(*command)[2]
    monkeypatch.setattr(actkit, "__version__", "9")
    assert "Already done" not in cli(*command)[2]


@pytest.mark.parametrize("fills_only_the_hole", [True, False])
def test_one_file_s_hole_is_filled_from_another(made, evening, fills_only_the_hole):
    whole, expected = evening
    time_ns, values = whole.samples.read()
    is_hole = (time_ns - BEGAN_NS) // (15 * MINUTE) == 2
    other = is_hole if fills_only_the_hole else time_ns > time_ns[9]
    parts = (ArraySamples(time_ns[rows], values[rows]) for rows in (~is_hole, other))
    found = made([session(replace(whole, samples=part)) for part in parts])
    pd.testing.assert_frame_equal(*(days_table(one, days_of(one)) for one in (found, expected)))


@pytest.mark.parametrize("named", [{"device": "watch"}, {}])
def test_an_ankle_rests_and_is_unknown_whatever_the_device_is_called(named):
    table = pd.DataFrame(motion(("move", 2), *NAP, ("move", 2)), columns=list("xyz"))
    sessions = actkit.readers.read(table, rate=12.5, placement="ankle", **named)
    shipped = Settings(actkit.load_model("everyday"), StudyDays.of(), 1)
    found = diary_of("ann", "", sessions, Log(), shipped)
    (day,) = days_table(found, days_of(found)).to_dict("records")
    assert day["unknown_minutes"] == day["wear_time_minutes"] == 59
    assert day["rest_time_minutes"] == pytest.approx(55, abs=0.2)
    assert "activity-unknown" in {entry.code for entry in found.warnings}


def test_what_lies_outside_the_study_gives_no_warning():
    parcel = session(dated(("lie", 10), ("turn", 0.2), *NAP, ("turn", 0.2), ("lie", 200)))
    assert "in the post" not in str(diary(parcel, start="2024-03-05 03:00").attrs["assumptions"])


def test_a_sensor_that_froze_on_all_axes_is_named(made):
    sound = recording(("move", 14))
    time_ns, values = sound.samples.read()
    values = np.where((abs(time_ns / MINUTE - 7) < 6)[:, None], [0, 0, G], values)
    found = made([session(replace(sound, samples=ArraySamples(time_ns, values)))])
    assert "values-repeated" in {entry.code for entry in found.warnings}


def test_a_single_sample_is_refused():
    with pytest.raises(actkit.InputError, match="is sampled at 0 Hz"):
        actkit.measure(pieces(dated(("move", 1)), [(0, 1)]))


def test_a_session_that_overlaps_another_shows_the_diary_of_all_its_time():
    parts = pieces(dated(("lie", 12)), [(0, 6000), (3000, 9000)])
    assert timeline_intervals(parts[1], diary(parts)) == {"timeline": [(0, 480, "non-wear")]}
