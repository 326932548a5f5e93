import numpy as np
import pandas as pd
import pytest

from actkit.readers._tables import _decoding
from tests.readers.table_support import UNIX_S, motion, only, put, refusal, rows, said, table

STEPS = np.arange(200)
LONDON = "Europe/London"


@pytest.fixture
def file(tmp_path):
    return lambda times, header="time": put(tmp_path / "a.csv", table(f"{header},x,y,z", times))


def dates(start, form, n=200, step="20ms", zone=None):
    return list(pd.date_range(start, periods=n, freq=step, tz=zone).strftime(form))


@pytest.mark.parametrize("start_s", [0, 1600, 86_400 * 20, UNIX_S])
@pytest.mark.parametrize("per_s", [1, 10**3, 10**6, 10**9])
def test_the_unit_is_found_from_size_and_spacing(file, start_s, per_s):
    times = start_s * per_s + STEPS * (per_s // 50)
    session, _ = only(file([f"{start_s + n / 50:.2f}" for n in STEPS] if per_s == 1 else times))
    assert rows(session).time_ns.tolist() == (start_s * 10**9 + STEPS * 20_000_000).tolist()
    assert session.recordings[0].clock == ("wall" if start_s == UNIX_S else "uptime")


@pytest.mark.parametrize(
    "spell",
    [str, "{}.0".format, lambda ns: f"{ns // 10**9}.{ns % 10**9:09}", lambda ns: f"0.{ns}e19"],
)
def test_unix_nanoseconds_keep_every_digit(file, spell):
    time_ns = (UNIX_S * 10**9 + 123_456_789 + STEPS * 20_000_001).tolist()
    assert rows(only(file(list(map(spell, time_ns))))[0]).time_ns.tolist() == time_ns


def test_steps_cut_to_whole_milliseconds_keep_their_rate(file):
    session, _ = only(file((np.arange(801) * 12.5).astype(int)))
    assert session.recordings[0].summary.rate_hz == pytest.approx(80)


def test_a_unit_that_could_be_either_is_asked_for(file):
    assert "seconds (1 Hz) or milliseconds (1,000 Hz); give rate=" in refusal(file(STEPS))
    assert rows(only(file(STEPS), time_unit="ms")[0]).time_ns[1] == 10**6
    assert rows(only(file(STEPS, "Time [s]"))[0]).time_ns[1] == 10**9
    assert rows(only(file(STEPS), rate=25)[0]).time_ns[1] == 40_000_000


def test_without_times_a_rate_is_needed(tmp_path):
    path = tmp_path / "a.csv"
    pd.DataFrame(motion(), columns=list("xyz")).to_csv(path)
    assert "rate=" in refusal(path)
    assert rows(only(path, rate=30)[0]).time_ns[[1, 90]].tolist() == [33_333_333, 3 * 10**9]


@pytest.mark.parametrize(
    ("form", "shift_h", "zone"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", 0, None),
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0, "UTC"),
        ("%Y-%m-%dT%H:%M:%S.%f+02:00", 2, "+02:00"),
        ("%Y/%m/%d %H:%M:%S.%f -0500", -5, "-05:00"),
        ('"%d.%m.%Y %H:%M:%S,%f"', 0, None),
        ("%m/%d/%y %I:%M:%S.%f %p", 0, None),
        ("%d-%b-%Y %H:%M:%S.%f", 0, None),
    ],
)
def test_dates(file, form, shift_h, zone):
    session, log = only(file(dates("2023-11-14 22:13:20", form)))
    expected = (UNIX_S - 3600 * shift_h) * 10**9 + STEPS * 20_000_000
    assert rows(session).time_ns.tolist() == expected.tolist()
    assert session.meta.get("timezone") == zone
    assert ("kept as UTC" in said(log.notes)) == (zone is None)


def test_date_and_time_in_columns_of_their_own(file):
    session, _ = only(file(dates("2023-11-14 22:13:20", "%Y-%m-%d,%H:%M:%S.%f"), "Date,Time"))
    assert rows(session).time_ns[0] == UNIX_S * 10**9


def test_a_time_of_day_runs_on_past_midnight(file):
    session, _ = only(file(dates("2023-11-14 23:59:58", "%H:%M:%S.%f")))
    assert set(np.diff(rows(session).time_ns)) == {20_000_000}


def test_elapsed_time_as_pandas_writes_it(file):
    session, _ = only(file(pd.to_timedelta(86_398_000 + STEPS * 20, "ms").astype(str)))
    assert rows(session).time_ns.tolist() == (86_398 * 10**9 + STEPS * 20_000_000).tolist()


def test_day_and_month_are_never_guessed(file):
    form = "%d/%m/%Y %H:%M:%S.%f"
    path = file(dates("2024-02-01 10:00", form))
    assert "date_order=" in refusal(path)
    for order, day in (("dmy", "2024-02-01"), ("mdy", "2024-01-02")):
        first_ns = rows(only(path, date_order=order)[0]).time_ns[0]
        assert first_ns == pd.Timestamp(f"{day} 10:00").value
    over_midnight = file(dates("2024-02-01 23:59:58", form))
    assert rows(only(over_midnight)[0]).time_ns[0] == pd.Timestamp("2024-02-01 23:59:58").value


@pytest.mark.parametrize(
    ("start_utc", "minutes"), [("23:30", 180), ("00:30", 60), ("23:30", 60), ("01:30", 60)]
)
def test_a_repeated_hour_is_resolved_from_the_order(file, monkeypatch, start_utc, minutes):
    monkeypatch.setattr(_decoding, "PIECE_BYTES", 9000)
    day = "2023-10-28" if start_utc > "12" else "2023-10-29"
    true = pd.date_range(f"{day} {start_utc}", periods=minutes * 6, freq="10s", tz="UTC")
    session, _ = only(file(true.tz_convert(LONDON).strftime("%Y-%m-%d %X")), timezone=LONDON)
    assert rows(session).time_ns.tolist() == true.as_unit("ns").asi8.tolist()
    assert session.meta["timezone"] == LONDON


def test_a_local_time_that_is_not_one_moment_is_refused(file):
    form = "%Y-%m-%d %H:%M:%S.%f"
    twice = file(dates("2023-10-29 01:30", form))
    assert "came twice" in refusal(twice, timezone=LONDON)
    first_ns = rows(only(twice, timezone="+01:00")[0]).time_ns[0]
    assert first_ns == pd.Timestamp("2023-10-29 00:30").value
    assert "does not exist" in refusal(file(dates("2023-03-26 01:30", form)), timezone=LONDON)
    folded = dates("2023-10-29 01:59:58", form, 100) + dates("2023-10-29 01:00", form, 100)
    assert "give timezone=" in refusal(file(folded))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["1.67E+12"] * 200, "rounded to the form '1.67E+12'"),
        (dates("2023-11-14 22:13:58", "%m/%d/%Y %H:%M"), "cut to the minute"),
        ([text[:-5] for text in dates("2023-11-14 22:13", "%M:%S.%f")], "lost its hour"),
        (UNIX_S + STEPS * 60, "could be seconds"),
        (UNIX_S + STEPS // 150, "about 100 rows share each"),
        (UNIX_S + np.tile(STEPS[:100] / 50, 2), "start again at line 102"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_times_are_refused_with_the_cause(file, times, cause):
    assert cause in refusal(file(times))


def test_a_rate_stands_in_for_whole_seconds(file):
    path = file(UNIX_S + (np.arange(600) + 10) // 50)
    expected = UNIX_S * 10**9 + (np.arange(600) + 10) * 20_000_000
    assert rows(only(path, rate=50)[0]).time_ns.tolist() == expected.tolist()
    assert "the rate is wrong" in refusal(path, rate=100)


def test_a_frame_may_keep_its_times_in_the_index():
    index = pd.date_range("2023-11-14 23:13:20", periods=200, freq="20ms", tz="Europe/Paris")
    frame = pd.DataFrame(motion(), index, list("xyz"))
    session, _ = only(frame)
    assert rows(session).time_ns[0] == UNIX_S * 10**9
    assert session.meta["timezone"] == "Europe/Paris"
    assert rows(only(frame.set_axis(index - index[0]))[0]).time_ns[1] == 20_000_000
    assert rows(only(frame.set_axis(UNIX_S + STEPS / 50))[0]).time_ns[1] % 10**9 == 20_000_000
    assert len(rows(only(pd.DataFrame(motion()), rate=50)[0]).time_ns) == 200


@pytest.mark.parametrize(
    "form",
    [
        "2024-3-5 14:7:{}",
        "5-Mar-24 14:07:{}",
        "March 5th, 2024 at 2:07:{} p.m.",
        "5. März 2024 14:07:{}",
        "5 mars 2024 14:07:{}",
        "5 de marzo de 2024 14:07:{}",
        "Mar. 5, 2024 14:07:{}",
        "05MAR2024:14:07:{}",
        "Tue Mar 05 15:07:{} GMT+01:00 2024",
        "Tue Mar 05 2024 09:07:{} GMT-0500 (Eastern Standard Time)",
        "2024-03-05T15:07:{}+01:00[Europe/Paris]",
        "20240305 14:07:{}",
    ],
)
def test_spellings_of_one_moment(file, form):
    session, _ = only(file([f'"{form.format(f"{n / 50:.2f}")}"' for n in STEPS]))
    expected = pd.Timestamp("2024-03-05 14:07").value + STEPS * 20_000_000
    assert rows(session).time_ns.tolist() == expected.tolist()


@pytest.mark.parametrize(("zone", "hour"), [(None, 12), ("Europe/Paris", 11)])
def test_day_numbers_are_local_dates(file, zone, hour):
    session, _ = only(file([f"{45_367.5 + n / 20 / 86_400:.10f}" for n in STEPS]), timezone=zone)
    expected = pd.Timestamp(2024, 3, 16, hour).value + STEPS * 50_000_000
    assert rows(session).time_ns.tolist() == expected.tolist()
    assert session.recordings[0].clock == "wall"
