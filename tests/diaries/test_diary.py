"""The diary. Every recording here is simulated."""

import json
import os
import re
import sys
from contextlib import suppress
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit._base.samples import ArraySamples
from actkit._base.sessions import STANDARD_GRAVITY as G
from actkit._base.sessions import Label, Recording, Session
from actkit.diaries import diary
from actkit.diaries._days import days_of
from actkit.diaries._kept import file_stem
from actkit.diaries._person import Settings, diary_of
from actkit.diaries._study_days import StudyDays
from actkit.models import bouts
from actkit.readers import Log
from actkit.records import _shelf

RATE, MINUTE = 12.5, 60 * 10**9
NIGHT = [("lie", 24.8), ("turn", 0.2)] * 5 + [("lie", 15)]


def motion(*parts, seed=0):
    """Give the samples of (kind, minutes) pairs."""
    rng, posture, pieces = np.random.default_rng(seed), np.array([0, 0, G]), []
    for kind, minutes in parts:
        swing = np.sin(2 * np.pi * 1.8 * np.arange(round(minutes * 60 * RATE))[:, None] / RATE)
        posture = np.roll(posture, 1) if kind in ("move", "turn") else posture
        shake = {"lie": 0 * posture, "bag": 0.4 * posture, "lost": np.nan * posture}
        piece = posture + swing * shake.get(kind, np.array([4, 4, 4]))
        pieces.append(0 * piece if kind == "zeros" else piece)
    values = np.concatenate(pieces)
    return values + rng.normal(0, 0.01, values.shape)


def recording(*parts, device="watch", **fields):
    values = motion(*parts)
    samples = ArraySamples(np.arange(len(values)) * round(1e9 / RATE), values)
    return Recording(device, "acc", samples, f"{device}.csv", **fields)


def session(*recordings, **fields):
    return Session("day", "ann", recordings, **fields)


def write(path, *parts, start="2024-03-04 09:00Z", seed=0):
    table = pd.DataFrame(motion(*parts, seed=seed), columns=["x", "y", "z"]).round(3)
    table.insert(0, "time", pd.Timestamp(start).value // 10**6 + 80 * np.arange(len(table)))
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)
    return path


def minutes(rows):
    return bouts(rows).groupby("activity")["minutes"].sum()


def spans(rows, activity):
    own = bouts(rows).query("activity == @activity")
    return own[["start", "end"]].to_numpy(float) / 60


def test_a_day_is_accounted_for_once_and_whole():
    parts = [("move", 8), *NIGHT, ("move", 50), ("lost", 2), ("move", 2), ("bag", 4), ("lie", 10)]
    with pytest.warns(actkit.ActkitWarning) as caught:
        rows = diary(session(recording(*parts, device="band", placement="wrist")))
    assert any("in a bag for 4 min" in str(warning.message) for warning in caught)
    assert list(rows) == ["start", "end", "activity", "confidence", "devices", "subject", "session"]
    assert rows["start"].tolist() == [0, *rows["end"][:-1]]
    assert rows["end"].iloc[-1] == pytest.approx(216 * 60)
    np.testing.assert_allclose(spans(rows, "gap"), [[198, 200]], atol=0.2)
    np.testing.assert_allclose(spans(rows, "non-wear"), [[202, 216]], atol=0.2)
    assert 110 < minutes(rows)["sleep"] <= 140
    in_bed = rows[rows["start"].between(9 * 60, 147 * 60)]
    assert not {"sitting", "standing"} & set(in_bed["activity"])
    assert any("Sleep is an estimate" in text for text in rows.attrs["assumptions"])


@pytest.mark.parametrize(
    ("hints", "guess"), [({}, "to be a phone"), ({"device": "logger"}, "to be from a wrist")]
)
def test_a_guess_at_the_placement_is_a_warning(hints, guess):
    table = pd.DataFrame(motion(("move", 1)), columns=["x", "y", "z"])
    with pytest.warns(actkit.ActkitWarning) as caught:
        assert minutes(diary(table, rate=RATE, **hints)).sum() == pytest.approx(1)
    assert any(guess in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore::actkit._base.errors.ActkitWarning")
class TestDevices:
    def test_a_phone_never_sleeps_and_may_sit_still_for_a_while(self):
        rows = diary(session(recording(("lie", 10), ("move", 1), *NIGHT, device="phone")))
        assert "sleep" not in minutes(rows)
        assert spans(rows, "non-wear")[0, 0] == pytest.approx(11, abs=0.3)

    def test_a_watch_and_a_phone_each_go_on_alone(self):
        watch = recording(("move", 22), ("lie", 12))
        phone = recording(("lie", 21), ("move", 7), ("lie", 6), device="phone")
        rows = diary(session(phone, watch))
        used = rows.set_index(pd.IntervalIndex.from_arrays(rows["start"], rows["end"]))["devices"]
        assert (used[601], used[25 * 60 + 1]) == ("watch", "phone")
        np.testing.assert_allclose(spans(rows, "non-wear"), [[28, 34]], atol=0.3)

    @pytest.mark.parametrize(("left", "taken"), [("phone", "watch"), ("watch", "phone")])
    def test_a_device_that_is_left_for_a_moment_has_no_say(self, left, taken):
        lay = recording(("move", 1), ("lie", 2), ("move", 1), device=left)
        rows = diary(session(lay, recording(("move", 4), device=taken)))
        assert set(rows.query("70 < start < 165")["devices"]) == {taken}
        assert set(rows.query("end < 50 or start > 190")["devices"]) == {"phone+watch"}
        assert "gap" not in minutes(rows)

    def test_a_dropout_of_zeros_is_a_gap(self):
        made = recording(("move", 1), ("zeros", 1), ("move", 1))
        np.testing.assert_allclose(spans(diary(session(made)), "gap"), [[1, 2]], atol=0.02)
        with pytest.raises(actkit.InputError, match="gravity"):
            diary(session(recording(("zeros", 1))))

    def test_a_forearm_is_a_wrist(self):
        rows = diary(session(recording(("move", 1), *NIGHT, device="band", placement="forearm")))
        assert minutes(rows)["sleep"] > 110

    def test_two_devices_that_never_rest_are_read_together(self):
        rows = diary(session(recording(("move", 1), device="phone"), recording(("move", 1))))
        assert set(rows["devices"]) == {"phone+watch"}
        assert not any("no stretch" in text for text in rows.attrs["assumptions"])

    def test_brief_idle_sleep_is_no_gap(self):
        idle = (Label("idle-sleep", MINUTE, 3 * MINUTE),)
        rows = diary(session(recording(("move", 1), ("lost", 2), ("move", 1)), excluded=idle))
        assert "gap" not in minutes(rows)
        assert minutes(rows)["sitting"] >= 2

    def test_what_cannot_be_used_is_named(self, tmp_path):
        rows = diary(session(recording(("move", 0.04))))
        assert rows[["end", "activity"]].to_numpy().tolist() == [[2.4, "unknown"]]
        assert "watch.csv: is too short" in rows.attrs["assumptions"][0]
        detector = actkit.NonWearDetector().save(tmp_path / "wear.skops")
        with pytest.raises(actkit.UsageError, match="not a NonWearDetector"):
            diary(session(recording(("move", 1))), model=detector)

    def test_the_enmo_is_calibrated_where_the_postures_allow(self):
        postures = np.random.default_rng(0).normal(size=(40, 3))
        postures *= 1.05 * G / np.linalg.norm(postures, axis=1, keepdims=True)
        values = postures.repeat(250, axis=0)
        samples = ArraySamples(np.arange(len(values)) * 8 * 10**7, values)
        rows = diary(session(replace(recording(("lie", 1)), samples=samples)))
        assert any("from an error of 50 mg to 0 mg" in text for text in rows.attrs["assumptions"])


def test_days_end_at_local_midnight_with_their_own_enmo(cli, tmp_path):
    parts = ("move", 3), ("lie", 6)
    path = write(tmp_path / "ann.csv", *parts, start="2024-06-01 21:58Z")
    status, out, _ = cli(
        "diary", path, "-o", tmp_path / "out", "--timezone", "Europe/Paris", "--device", "watch"
    )
    assert (status, out.count("\n")) == (0, 5)
    assert "Sat 2024-06-01: worn 2 min" in out
    days = pd.read_csv(tmp_path / "out" / "ann-days.csv")
    assert days["day"].tolist() == ["2024-06-01", "2024-06-02"]
    assert days[["wear_time_minutes", "non-wear_minutes"]].to_numpy().tolist() == [[2, 0], [1, 6]]
    enmo_mg = 1000 * (np.linalg.norm(motion(*parts), axis=1) / G - 1).clip(0)
    expected = [enmo_mg[:1500].mean(), enmo_mg[1500:2250].mean()]
    np.testing.assert_allclose(days["mean_enmo_mg"], expected, atol=0.05)
    timeline = pd.read_csv(tmp_path / "out" / "ann-timeline.csv")
    assert timeline["start"][0] == "2024-06-01 23:58:00+02:00"


@pytest.mark.parametrize(
    ("date", "hours", "start_s", "ticks"),
    [("03-31", 23, 2700, ["00:55", "02:00"]), ("10-27", 25, 6300, ["01:55", "01:00"])],
)
def test_a_day_on_which_the_clocks_change_is_drawn_at_its_length(
    cli, tmp_path, date, hours, start_s, ticks
):
    path = write(tmp_path / "ann.csv", ("lie", 30), start=f"2024-{date} 00:45Z")
    hints = "--timezone", "Europe/London", "--device", "watch"
    assert "non-wear 30 min" in cli("diary", path, "-o", tmp_path / "out", *hints)[1]
    page = (tmp_path / "out" / "ann.html").read_text(encoding="utf-8")
    assert f"M{start_s}.0 42H{start_s + 1800}.0" in page
    assert f'viewBox="0 0 {hours * 3600}.0 100"' in page
    assert f"the day has {hours} hours" in page
    shown = re.findall(r">(\d\d:\d\d)</span>", page)
    assert shown[:9] == [f"{hour:02}:00" for hour in range(0, 25, 3)]
    assert shown[11:13] == ticks
    assert "Times are in Europe/London." in page


def test_a_traveller_s_days_go_by_each_recording_s_own_zone():
    def record(zone):
        start_ns = pd.Timestamp("2024-03-04 23:50Z").value
        made = recording(("lie", 20), clock="wall")
        time_ns, values = made.samples.read()
        made = replace(made, samples=ArraySamples(time_ns + start_ns + hours[zone], values))
        return session(made, meta={"timezone": zone})

    model, hours = actkit.load_model("everyday"), {"UTC": 0, "Asia/Tokyo": 60 * MINUTE}
    settings = Settings(model, StudyDays.of())
    days = days_of(diary_of("ann", "", [record(zone) for zone in hours], Log(), settings))
    off = [day.bouts.query("activity == 'non-wear'") for day in days]
    drawn = [(own[["start", "end"]] / 60).round().to_numpy().tolist() for own in off]
    assert drawn == [[[1430, 1440]], [[0, 10], [590, 610]]]


def test_a_user_s_own_model_names_the_activities_and_is_part_of_what_resumes(cli, corpus, tmp_path):
    def train(moving):
        model = actkit.train(corpus, activities={"move": moving}, features="khokhlov4")
        model.save(tmp_path / "own.skops")

    for number in range(2):
        for kind in ("move", "bag"):
            path = write(tmp_path / f"{kind}{number}.csv", ("lie", number / 10), (kind, 1))
            corpus.ingest(path, subject=f"s{number}", activity=kind, device="watch")
    path, model = write(tmp_path / "ann.csv", ("move", 1)), tmp_path / "own.skops"
    command = "diary", path, "-o", tmp_path / "out", "--device", "watch", "--model", model
    train("rowing")
    assert "rowing 60 s" in cli(*command)[1]
    (day,) = pd.read_csv(tmp_path / "out" / "ann-days.csv").to_dict("records")
    assert (day["rowing_minutes"], day["bag_minutes"]) == (1, 0)
    assert "walking_minutes" not in day
    page = (tmp_path / "out" / "ann.html").read_text(encoding="utf-8")
    assert "own, which knows bag, rowing." in page
    assert "Already done" in cli(*command)[2]
    train("paddling")
    assert "paddling 60 s" in cli(*command)[1]
    assert set(diary(path, model=model, device="watch")["activity"]) == {"paddling"}


def test_files_side_by_side_in_time_are_not_one_person(cli, tmp_path):
    days = {"leeds/ann": 4, "leeds/bob": 4, "york/ann": 4, "cy/monday": 4, "cy/tuesday": 5}
    for seed, (name, day) in enumerate(days.items()):
        start = f"2024-03-0{day} 09:00Z"
        write(tmp_path / "in" / f"{name}.csv", ("move", 0.3), start=start, seed=seed)
    (tmp_path / "in" / "dee.fit").write_bytes(b"\x0e\x10")
    status, out, error = cli("diary", tmp_path / "in", "-o", tmp_path / "in" / "out", "--json")
    found = {one["subject"]: len(one["days"]) for one in json.loads(out)["people"]}
    assert (status, found) == (0, {"cy": 2, "leeds/ann": 1, "leeds/bob": 1, "york": 1})
    assert error.count("are taken to be of one person") == error.count("cy: 2 recordings") == 1
    error = cli("diary", tmp_path / "in", "-o", tmp_path / "in" / "out")[2]
    assert re.findall("skipped [^,]*", error) == ["skipped in/dee.fit: is a Garmin FIT file"]
    assert "axes=" in error
    assert all("--axes" in line for line in error.splitlines() if "axes=" in line)


def test_a_diary_among_the_recordings_does_not_become_their_labels(cli, corpus, tmp_path):
    folder = write(tmp_path / "in" / "ann.csv", ("move", 0.3)).parent
    assert cli("diary", folder, "-o", folder)[0] == 0
    assert not corpus.ingest(folder, subject="ann").rejected
    assert [one.labels for one in corpus.load()] == [()]


def test_every_name_gets_a_file_of_its_own(tmp_path):
    names = ["राम", "李雷", "Ann", "ann", "é", "e\u0301", "nul", "-rf", "..", "𠮷" * 62, "𠮷" * 63]
    taken = set()
    stems = [file_stem(name, taken) for name in names]
    assert stems[:3] == names[:3]
    assert len(taken) == len(names)
    for stem in stems:
        assert stem[0].isalnum()
        (tmp_path / f".{stem}-timeline.csv.partial").touch(exist_ok=False)


def test_a_short_recording_that_never_moves_is_doubted():
    with pytest.warns(actkit.ActkitWarning) as caught:
        diary(session(recording(("lie", 2))))
    assert any("too short to tell whether it was worn" in str(one.message) for one in caught)


def test_a_name_stays_text_on_the_page_in_tables_and_in_paths(cli, tmp_path):
    name, tags, words = "=../<script>alert(1)</script>", set(), []
    path = write(tmp_path / "in" / "<img src=x>.csv", ("move", 1))
    assert cli("diary", path, "-o", tmp_path / "out", "--subject", name)[0] == 0
    (page,) = tmp_path.rglob("*script*.html")
    assert page.parent == tmp_path / "out"
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), words.append
    parser.feed(page.read_text(encoding="utf-8"))
    assert "svg" in tags
    assert not tags & {"script", "img", "link"}
    assert f"Diary of {name}" in words
    assert "<script" not in (page.parent / "index.html").read_text(encoding="utf-8")
    tables = pd.concat(map(pd.read_csv, page.parent.glob("*.csv")))
    assert set(tables["subject"]) == {f"'{name}"}


def test_a_folder_goes_on_past_a_bad_file_and_resumes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ann/monday", "ann/tuesday", "bob/monday"):
        write(tmp_path / f"{name}.csv", ("move", 1), start=f"2024-03-0{len(name) - 6} 09:00Z")
    (tmp_path / "bob" / "broken.cwa").write_bytes(b"MD" + bytes(99))
    done, work = [], _shelf.read_bundle

    def watched(bundle, *rest):
        done.append(bundle.sources[0].path.stem)
        return work(bundle, *rest)

    monkeypatch.setattr(_shelf, "read_bundle", watched)
    status, first, error = cli("diary", ".")  # its output lands among the recordings
    assert (status, len(done), error.count("rejected")) == (1, 4, 1)
    assert sorted(path.stem for path in tmp_path.glob("diary/*.html")) == ["ann", "bob", "index"]
    assert len(pd.read_csv("diary/ann-days.csv")) == 2
    done.clear()
    _, again, error = cli("diary", ".")
    assert (again, done, error.count("rejected")) == (first, ["broken"], 1)
    (tmp_path / "bob" / "broken.cwa").unlink()
    write(tmp_path / "bob" / "monday.csv", ("move", 2))
    done.clear()
    status, out, _ = cli("diary", ".", "--json")
    assert (status, done) == (0, ["monday"])
    assert json.loads(out)["people"][1]["days"][0]["wear_time_minutes"] == 2
    done.clear()
    for kept in tmp_path.glob("diary/.actkit-diary/*"):
        kept.write_bytes(kept.read_bytes()[:100])
    assert (cli("diary", ".")[0], len(done)) == (0, 3)


def test_workers_write_the_same_diaries_though_one_dies(cli, tmp_path):
    distributed = pytest.importorskip("distributed")

    def doom():
        def on_event(event, arguments):
            if event == "open" and str(arguments[0]).endswith(".csv"):
                with suppress(FileExistsError):  # only the first to open a recording dies
                    (tmp_path / "died").mkdir()
                    os._exit(1)

        sys.addaudithook(on_event)

    for number in range(4):
        write(tmp_path / "in" / f"s0{number}.csv", ("move", 1 + number / 2))
    local = cli("diary", tmp_path / "in", "-o", tmp_path / "local")
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.run(doom)
        address = cluster.scheduler_address
        spread = cli("diary", tmp_path / "in", "-o", tmp_path / "spread", "--scheduler", address)
    assert (tmp_path / "died").exists()
    assert spread[:2] == local[:2]
    files = [
        {p.name: p.read_bytes() for p in tmp_path.glob(f"{d}/s0*")} for d in ("local", "spread")
    ]
    assert len(files[0]) == 20
    assert files[0] == files[1]
