"""`actkit.measure`, and the files of `actkit diary` that hold its tables. All is simulated."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import actkit
from actkit._base.samples import ArraySamples
from actkit._base.timeline import Owner
from actkit.cli._app import app
from actkit.diaries._figures import figures_of
from actkit.diaries._index import Listed, cohort_texts
from actkit.diaries._page import page_of
from actkit.diaries._person import Diary
from actkit.measures import Criteria
from actkit.readers import Entry, Recording, Session

pytestmark = pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")

HZ, G = 25, 9.80665


def walk(seconds, rate_hz=HZ):
    """Two steps a second. The ENMO is that of a half-wave, 400 / pi mg."""
    bounce = 1 + 0.4 * np.sin(2 * np.pi * 2 * np.arange(seconds * rate_hz) / rate_hz)
    return G * (
        bounce[:, None] * [0.8, 0.6, 0]
        + np.random.default_rng(0).normal(0, 0.002, (len(bounce), 3))
    )


def table(values, start=None):
    frame = pd.DataFrame(values, columns=["x", "y", "z"])
    if start:
        frame.insert(0, "time", pd.date_range(start, periods=len(frame), freq="40ms"))
    return frame


def session(values, start, name="walk", subject="ann", timezone="UTC"):
    time_ns = pd.Timestamp(start, tz=timezone).value + np.arange(len(values)) * 10**9 // HZ
    watch = Recording("watch", "acc", ArraySamples(time_ns, values), name, "wall")
    return Session(name, subject, (watch,), meta={"timezone": timezone})


def diary_of_hours(hours, start="2024-03-29", timezone="Europe/London", classes=()):
    """Make a diary with no samples, from each hour's activity, ENMO and placement."""
    activity, enmo_mg, placement = (np.repeat(own, 720) for own in zip(*hours, strict=True))
    start_ns = np.arange(len(activity)) * 5 * 10**9
    epochs = pd.DataFrame({"start": start_ns, "end": start_ns + 5 * 10**9, "activity": activity})
    rows = epochs[::720].assign(end=start_ns[::720] + 3600 * 10**9, confidence=1.0, devices="")
    epochs = epochs.assign(seconds=5.0, enmo_mg=enmo_mg * 1.0, steps=1.0, placement=placement)
    epochs = epochs.assign(is_worn=activity != "non-wear", device="watch", owner=0)
    epochs = epochs.assign(is_resting=activity == "sleep")
    origin_ns = pd.Timestamp(start, tz=timezone).value
    owner = Owner("", "ann", "week", origin_ns, {"timezone": timezone}, False)
    tables = {"rows": rows.assign(owner=0), "epochs": epochs}
    return Diary("ann", "none", list(classes), [owner], tables)


def day(enmo_mg=50, off=0, placement="wrist"):
    awake = [("sitting", enmo_mg, placement)] * (16 - off) + [("non-wear", 900, "wrist")] * off
    return [("sleep", 2, "wrist")] * 7 + awake + [("sleep", 2, "wrist")]


def test_a_walk_has_its_steps_and_intensity_on_each_side_of_local_midnight():
    result = actkit.measure([session(walk(180), "2024-06-01 23:58", timezone="Asia/Kolkata")])
    assert result.days["day"].astype(str).tolist() == ["2024-06-01", "2024-06-02"]
    assert result.days["steps"].tolist() == pytest.approx([240, 120], abs=2)
    assert result.days["moderate_minutes"].tolist() == [2, 1]
    assert result.minutes["mean_enmo_mg"].tolist() == pytest.approx([400 / np.pi] * 3, rel=0.01)
    assert result.minutes["start"].dt.strftime("%H:%M").tolist() == ["23:58", "23:59", "00:00"]
    assert result.people.loc[0, ["valid_days", "needs_look"]].tolist() == [0, "no valid day"]


def test_files_that_are_cut_and_repeated_give_the_same_minutes():
    values, start = walk(180), pd.Timestamp("2024-06-01 09:00")
    parts = [
        session(values[a * HZ : b * HZ], start + pd.Timedelta(seconds=a), f"part{a}")
        for a, b in [(97, 180), (0, 43), (43, 120)]
    ]
    whole, cut = actkit.measure([session(values, start)]), actkit.measure(parts)
    pd.testing.assert_frame_equal(cut.minutes, whole.minutes)


def test_a_long_gap_has_its_minutes_and_they_are_empty():
    parts = [session(walk(60), f"2024-06-01 {hour}:00", f"at{hour}") for hour in (9, 12)]
    minutes = actkit.measure(parts).minutes
    assert len(minutes) == 181
    assert set(minutes["activity"][1:-1]) == {"gap"}
    assert minutes["steps"].notna().tolist() == [True, *[False] * 179, True]


def test_a_few_seconds_with_no_clock_have_their_day():
    result = actkit.measure(table(walk(4)), device="watch", rate=HZ)
    assert result.days[["day", "is_valid"]].to_numpy().tolist() == [[1, False]]
    assert result.days.loc[0, "steps"] == pytest.approx(8, abs=1)
    assert {"onset", "wake", "sleep_minutes", "waso_minutes", "efficiency"} <= set(result.nights)


def test_a_pocket_has_steps_and_says_why_it_has_no_intensity():
    with pytest.warns(actkit.ActkitWarning, match=r"for the pocket.*\[no-cut-points\]"):
        days = actkit.measure(table(walk(60)), device="phone", rate=HZ).days
    assert days.loc[0, "steps"] == pytest.approx(120, abs=2)
    assert days[["inactive_minutes", "mvpa_minutes"]].isna().all(axis=None)
    own = actkit.measure(table(walk(60)), device="phone", rate=HZ, cut_points=(10, 50, 100))
    assert own.days.loc[0, "vigorous_minutes"] == 1


def test_a_hip_needs_no_model_and_a_slow_device_has_no_steps():
    hip = actkit.measure(table(walk(60)), placement="hip", rate=HZ)
    assert hip.days.loc[0, "steps"] == pytest.approx(120, abs=2)
    assert hip.people.loc[0, "cut_points_mg"] == "47.4 69.1 258.7"
    with pytest.warns(actkit.ActkitWarning, match="too-slow-for-steps"):
        slow = actkit.measure(table(walk(60, 5)), device="watch", rate=5).days
    assert np.isnan(slow.loc[0, "steps"])
    assert slow.loc[0, "mvpa_minutes"] == 1


def test_a_cohort_has_its_own_ages_and_zones():
    people = {"<b>ann": "Europe/London", "bob": "+05:30"}
    sessions = [session(walk(60), "2024-06-01", k, k, zone) for k, zone in people.items()]
    result = actkit.measure(sessions, dates=pd.DataFrame({"subject": ["bob"], "age": [9]}))
    assert result.days["mvpa_minutes"].tolist() == [1, 0]
    assert result.minutes["timezone"].tolist() == list(people.values())
    assert result.minutes["start"].dt.hour.tolist() == [23, 18]
    assert "&lt;b&gt;ann" in result._repr_html_()
    assert "2 people" in repr(result)
    assert result.to_dict()["days"][0]["peak_30_minute_cadence"] is None


def test_means_are_of_days_with_sixteen_hours_of_wear():
    diary = diary_of_hours(day(10) + day(20, off=8) + day(900, off=9), "2024-03-08")
    figures = figures_of(diary, Criteria())
    assert figures.days["is_valid"].tolist() == [True, True, False]
    assert figures.days["steps"].tolist() == [16 * 720, 8 * 720, 7 * 720]  # none in sleep
    means = [figures.summary[f"steps{ending}"] for ending in ("", "_weekday", "_weekend")]
    assert means == [12 * 720, 16 * 720, 8 * 720]
    assert np.isnan(figures.summary["m10_mg"])
    assert figures_of(diary, Criteria(valid_hours=15)).summary["m10_mg"] > 0


def test_a_night_is_in_true_minutes_and_local_times_when_the_clocks_change():
    figures = figures_of(diary_of_hours(day() * 4), Criteria())
    valid = figures.nights[figures.nights["is_valid"]]
    assert valid["sleep_minutes"].tolist() == [480] * 3
    assert valid["wake"].dt.hour.tolist() == [7, 8, 8]
    assert figures.summary["onset"] == "23:20"
    assert figures.minutes.groupby("day").size().tolist() == [1440, 1440, 1380, 1440, 60]


def test_a_phone_that_stands_in_gives_steps_but_no_intensity():
    figures = figures_of(
        diary_of_hours(day() + day(500, placement="pocket"), "2024-03-04"), Criteria()
    )
    assert figures.days["light_minutes"].tolist() == [960, 0]
    assert (figures.summary["light_minutes"], figures.summary["vigorous_minutes"]) == (960, 0)
    assert figures.summary["steps"] == 16 * 720


def test_an_activity_named_like_an_intensity_keeps_its_column():
    days = figures_of(diary_of_hours(day(), classes=["light"]), Criteria()).days
    assert days.loc[0, ["light_minutes", "intensity_light_minutes"]].tolist() == [0, 960]


def test_the_page_shows_steps_nights_and_the_rhythm():
    diary = diary_of_hours(day() * 3, "2024-03-04")
    page = page_of(diary, figures_of(diary, Criteria()))
    assert "<b>11,520</b>steps a day" in page
    assert "<td>23:00</td><td>07:00</td><td>8 h 00 min</td>" in page
    assert "Interdaily stability" in page


def test_the_dictionary_defines_every_column():
    text = (Path(__file__).parents[2] / "docs/measures.md").read_text("utf-8")
    figures = figures_of(diary_of_hours(day() * 2), Criteria())
    columns = {*figures.minutes, *figures.days, *figures.nights, *figures.summary}
    activities = {f"{name}_minutes" for name in ("sitting", "other", "unknown", "non-wear", "gap")}
    plain = {re.sub("_week(day|end)$", "", name) for name in columns} - activities
    assert {name for name in plain if f"`{name}`" not in text} == set()


def test_the_index_puts_those_who_need_a_look_first(tmp_path):
    def listed(name, n_days, *warnings):
        diary = diary_of_hours(day() * n_days or day()[:3], "2024-03-04")
        diary.name, diary.warnings = name, list(warnings)
        return Listed(figures_of(diary, Criteria()).summary, f"{name}.html", diary.warnings)

    people = [listed("a", 3), listed("b", 3, Entry("<x>", "is stuck", "stuck")), listed("=<c>", 0)]
    index, cohort = cohort_texts(tmp_path, people, [Entry("d.cwa", "is cut", "rejected")]).values()
    assert re.findall(r'html">(.*?)</a>', index) == ["=&lt;c&gt;", "b", "a"]
    assert "d.cwa" in index
    assert "<x>" not in index
    assert "\n'=<c>," in cohort


def test_the_command_writes_the_tables_and_never_reads_them_back(tmp_path):
    def run(*options):
        done = CliRunner().invoke(app, ["diary", str(tmp_path), "-o", str(tmp_path), *options])
        assert done.exit_code == 0, done.output
        return done.output

    for name in ("index", "cohort"):  # recordings that are named like the run's own files
        table(walk(120), f"2024-06-0{len(name)}").to_csv(tmp_path / f"{name}.csv", index=False)
    recording = (tmp_path / "cohort.csv").read_bytes()
    run("--device", "watch")
    again = run("--device", "watch", "--valid-hours", "0", "--cut-points", "10", "20", "30")
    assert again.count("Already done") == 2
    assert "skipped" not in again
    assert (tmp_path / "cohort.csv").read_bytes() == recording
    people = pd.read_csv(tmp_path / "cohort.2.csv")
    assert people["subject"].tolist() == ["cohort", "index"]
    assert people["vigorous_minutes"].tolist() == [2, 2]
    assert pd.read_csv(tmp_path / "cohort-minutes.csv")["steps"].sum() == people.loc[0, "steps"]
    assert pd.read_csv(tmp_path / "cohort-nights.csv").empty
    assert all(
        (tmp_path / link).is_file()
        for link in re.findall(r'href="(.*?)"', (tmp_path / "index.2.html").read_text())
    )


def test_a_hips_night_is_no_waking_wear_but_its_rest_at_a_desk_is():
    diary = diary_of_hours([("unknown", 2, "waist")] * 48, "2024-03-04")
    hour = diary.tables["epochs"]["start"] // (3600 * 10**9) % 24
    diary.tables["epochs"]["is_resting"] = (hour < 7) | hour.isin([14, 15, 23])
    figures = figures_of(diary, Criteria())
    assert figures.days["inactive_minutes"].tolist() == [16 * 60] * 2
    assert figures.minutes["sleep_minutes"].isna().all()
    assert figures.nights.empty


def test_with_no_wall_clock_an_early_nap_is_no_night():
    awake, asleep = [("sitting", 50, "wrist")], [("sleep", 2, "wrist")]
    diary = diary_of_hours(awake * 5 + asleep + awake * 13 + asleep * 8 + awake * 12)
    diary.owners[0] = Owner("", "ann", "week", None, {}, False)
    figures = figures_of(diary, Criteria())
    assert (figures.summary["valid_nights"], figures.summary["sleep_minutes"]) == (1, 480)
    assert figures.nights["nap_minutes"].sum() == 60
