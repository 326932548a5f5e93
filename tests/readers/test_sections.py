"""Files that are not one even table, and advice that has been tried."""

import gzip

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit.readers._tables import _decoding
from tests.readers.table_support import only, put, read, refusal, rows, said

G = 9.80665
T = np.arange(600) / 50
NOISE = np.random.default_rng(0).normal(0, 0.05, (600, 3))
ACC = np.round(np.column_stack([np.sin(9 * T), 2 + np.cos(7 * T), 9.5 + np.sin(11 * T)]) + NOISE, 3)
GYRO = np.round(np.column_stack([np.sin(5 * T), np.cos(3 * T), np.sin(4 * T)]) / 3 + NOISE / 5, 3)
ANGLES = np.round(NOISE / 9 + [-2.2, 0.1, 1.7], 3)


def lines(*columns, prefix=""):
    return [prefix + ",".join(f"{v:g}" for v in row) for row in np.column_stack(columns)]


def file_of(tmp_path, *parts, name="a.csv"):
    flat = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    return put(tmp_path / name, "\n".join(flat) + "\n")


def codes(entries):
    return {entry.code for entry in entries}


def assert_holds(session, sensor, values, time_s=T):
    time_ns, found = rows(session, sensor)
    np.testing.assert_allclose(found, values, atol=1e-5)
    np.testing.assert_allclose(time_ns / 1e9, time_s, atol=1e-6)


@pytest.fixture(params=[None, 3000], ids=["whole", "in pieces"])
def any_pieces(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(_decoding, "PIECE_BYTES", request.param)


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("name", ["a.csv", "folder/a.txt"])
def test_a_table_of_something_else_is_left_out_and_named(tmp_path, any_pieces, is_first, name):
    motion, other = ["time,x,y,z", *lines(T, ACC)], ["time,roll,pitch,yaw", *lines(T, ANGLES)]
    (tmp_path / "folder").mkdir()
    file_of(tmp_path, *([motion, other] if is_first else [other, motion]), name=name)
    session, log = only(tmp_path)
    assert_holds(session, "acc", ACC)
    assert codes(log.warnings) == {"section-left-out"}
    assert f"from line {603 if is_first else 2}" in said(log.warnings)


def test_sections_under_titles_are_the_sensors_of_one_session(tmp_path):
    parts = [("Accelerometer", ACC), ("Magnetometer", ANGLES * 20), ("Gyroscope", GYRO)]
    text = [[title, "time,x,y,z", *lines(T, values), ""] for title, values in parts]
    session, log = only(file_of(tmp_path, *text))
    assert [r.sensor for r in session.recordings] == ["acc", "gyro"]
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO)
    assert "magnetometer" in said(log.warnings)


def test_headers_may_take_turns(tmp_path, any_pieces):
    text = []
    for part in np.split(np.arange(600), 6):
        text += [
            "t,ax,ay,az",
            *lines(T[part], ACC[part]),
            "t,gx,gy,gz",
            *lines(T[part], GYRO[part]),
        ]
    session, _ = only(file_of(tmp_path, text))
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO)


def test_a_banner_of_any_length_is_no_fault_of_the_rows(tmp_path):
    banner = ["ets Jun 8 2016", "rst:0x1 (POWERON_RESET),boot:0x13", "Init sensors..."] * 30
    samples = lines(T, ACC)
    session, log = only(file_of(tmp_path, "t,x,y,z", samples[:200], banner, samples[200:]))
    assert_holds(session, "acc", ACC)
    assert "line 202" in said(log.warnings)


@pytest.mark.parametrize("header", [["t,x,y,z"], []])
def test_rows_of_padding_are_left_out(tmp_path, header):
    samples = [line + "\n0,0,0,0" * (n % 7 == 3) for n, line in enumerate(lines(T + 70, ACC))]
    session, log = only(file_of(tmp_path, header, samples, ["0,0,0,0"] * 900))
    assert_holds(session, "acc", ACC, T + 70)
    assert codes(log.warnings) == {"padding-left-out"}


def test_a_first_sample_may_be_all_zero(tmp_path):
    values = np.vstack([[0, 0, 0], GYRO[1:]])
    assert_holds(only(file_of(tmp_path, "t,gx,gy,gz", lines(T, values)))[0], "gyro", values)


def test_totals_under_the_rows_are_no_samples(tmp_path):
    totals = ["Total,12.5,1200.3,5700.1", "Mean,0.02,2.0,9.5"]
    path = file_of(tmp_path, "row,x,y,z", lines(np.arange(600), ACC), totals)
    session, log = only(path, rate=50)
    assert_holds(session, "acc", ACC)
    assert "line 602 is no sample" in said(log.warnings)


def test_rows_of_another_shape_are_left_out(tmp_path):
    fixes = lines(T, ANGLES + 50, ANGLES[:, :2], prefix="GPS,")
    mixed = [
        a + f"\n{b}" * (n % 3 == 0)
        for n, (a, b) in enumerate(zip(lines(T, ACC, prefix="IMU,"), fixes, strict=True))
    ]
    session, log = only(file_of(tmp_path, "kind,time,x,y,z", mixed))
    assert_holds(session, "acc", ACC)
    assert "the rows of 7 cells" in said(log.warnings)


def test_a_slower_sensor_may_lengthen_only_some_rows(tmp_path):
    pairs = enumerate(zip(lines(T, ACC), lines(T, ACC, GYRO), strict=True))
    path = file_of(
        tmp_path, "t,ax,ay,az,gx,gy,gz", [short if n % 3 else full for n, (short, full) in pairs]
    )
    session, _ = only(path)
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO[::3], T[::3])


def test_tagged_groups_go_to_their_sensors_wherever_they_stand(tmp_path):
    def group(tag, values):
        return f", {tag}, " + ", ".join(f"{v:.3f}" for v in values)

    text = [
        f"{t:.2f}" + group(3, a) + group(4, g) * (n % 2 == 0) + group(5, m) * (n % 3 == 0)
        for n, (t, a, g, m) in enumerate(zip(T, ACC, GYRO, ANGLES * 20, strict=True))
    ]
    session, _ = only(file_of(tmp_path, text))
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO[::2], T[::2])


@pytest.mark.parametrize("extra_first", [True, False])
def test_a_short_header_is_laid_where_it_fits(tmp_path, extra_first):
    cells = (ANGLES, T, GYRO) if extra_first else (T, GYRO, ANGLES)
    assert_holds(only(file_of(tmp_path, "time,gx,gy,gz", lines(*cells)))[0], "gyro", GYRO)


def test_an_index_that_jumps_leaves_a_gap(tmp_path):
    index = np.r_[0:300, 1000:1300]
    session, _ = only(file_of(tmp_path, lines(index, ACC)), rate=50)
    assert_holds(session, "acc", ACC, index / 50)


def test_folders_named_for_sensors_make_one_session(tmp_path):
    for folder, values in (("accel", ACC), ("gyro", GYRO)):
        (tmp_path / folder).mkdir()
        file_of(tmp_path, lines(T, values), name=f"{folder}/typing.csv")
    session, _ = only(tmp_path)
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO)


def test_two_accelerometers_without_names_are_two_devices(tmp_path):
    other = np.roll(ACC, 17, axis=0)[:, ::-1] + NOISE
    session, _ = only(file_of(tmp_path, lines(ACC, other, T)))
    np.testing.assert_allclose(rows(session, device="sensor-1").values, ACC, atol=1e-4)
    np.testing.assert_allclose(rows(session, device="sensor-2").values, other, atol=1e-4)


def test_an_xsens_dot_starts_when_its_title_says(tmp_path):
    fine = (2_000_000_000 + np.arange(600) * 20_000).tolist()
    samples = [
        f"{n},{tick},{row}" for n, (tick, row) in enumerate(zip(fine, lines(ACC), strict=True))
    ]
    titles = ["OutputRate:,50Hz", "StartTime: ,2024-03-05_10:00:00_250 GMT-3:30"]
    header = "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z"
    session, _ = only(file_of(tmp_path, titles, header, samples))
    start_ns = pd.Timestamp("2024-03-05 10:00:00.250-03:30").value
    np.testing.assert_array_equal(rows(session).time_ns, start_ns + np.arange(600) * 20_000_000)
    assert (session.devices, session.meta["timezone"]) == (("xsens",), "-03:30")


def test_every_hint_that_is_needed_is_asked_for_at_once(tmp_path):
    counts = np.rint(ACC / G * 4096), np.rint(np.degrees(GYRO) * 16.4)
    reason = refusal(file_of(tmp_path, "ax,ay,az,gx,gy,gz", lines(*counts)))
    assert "rate=" in reason and "units='4096/g'" in reason and "/(deg/s)" in reason


def test_columns_are_not_suggested_unless_they_prove_to_be_acceleration(tmp_path):
    reason = refusal(file_of(tmp_path, lines(T, GYRO, NOISE, GYRO * 2)))
    assert "columns=" in reason and "[1, 2, 3]" not in reason


def test_a_hint_that_would_change_nothing_is_not_suggested(tmp_path):
    reason = refusal(file_of(tmp_path, "time,x,y,z", lines(np.arange(600) * 3e12, ACC)))
    assert "no usual rate" in reason and "count the rows" not in reason


def test_inspect_shows_the_plan_of_each_section(tmp_path):
    path = file_of(tmp_path, "t,ax,ay,az", lines(T, ACC), "t,gx,gy,gz", lines(T, GYRO))
    seen = actkit.inspect(path)
    assert seen.columns["became"].tolist() == [
        role for s in ("acc", "gyro") for role in ("time", f"{s} x", f"{s} y", f"{s} z")
    ]
    assert seen.recordings["unit"].tolist() == ["m/s^2", "rad/s"]
    assert read(path)[0][0].recordings[0].device_was_guessed
    assert not read(path, device="phone")[0][0].recordings[0].device_was_guessed


@pytest.mark.parametrize("header", [["time,x,y,z"], []])
@pytest.mark.parametrize("separator", [",", " "])
def test_a_message_as_wide_as_the_rows_is_no_header(tmp_path, any_pieces, header, separator):
    text = list(header)
    for number, part in enumerate(np.split(np.arange(600), 24)):
        text += [*lines(T[part], ACC[part]), f"marker,{chr(97 + number)},was,pressed"]
    session, log = only(file_of(tmp_path, [line.replace(",", separator) for line in text]))
    assert_holds(session, "acc", ACC)
    assert codes(log.warnings) == {"rows-left-out"}


def test_unknown_names_are_a_header_where_the_rows_change(tmp_path, any_pieces):
    path = file_of(tmp_path, "x,y,z", lines(ACC), "north,east,down", lines(ANGLES * 20))
    session, log = only(path, rate=50)
    assert_holds(session, "acc", ACC)
    assert codes(log.warnings) == {"section-left-out"}
    assert "columns=" not in said(log.warnings)  # which would apply to the first table too


@pytest.mark.parametrize("title", ["Gyro ready", "Calibrating gyro", "GPS off", "Location: lab2"])
def test_a_message_that_mentions_a_sensor_is_no_caption(tmp_path, title):
    samples = lines(T, ACC)
    path = file_of(tmp_path, title, "time,x,y,z", samples[:200], title, "Time,X,Y,Z", samples[200:])
    assert_holds(only(path)[0], "acc", ACC)


@pytest.mark.parametrize(
    "heading",
    [
        ["{}"],
        ["{},,,"],
        ["", "{} data (50 Hz)", "", "time,x,y,z"],
        ["{} 50 Hz", "Samples,600", "time,x,y,z"],
        ["time,x,y,z", "--- {} ---"],
    ],
)
def test_a_caption_starts_a_section(tmp_path, any_pieces, heading):
    above = [[line.format(name) for line in heading] for name in ("Accelerometer", "Gyroscope")]
    session, log = only(file_of(tmp_path, above[0], lines(T, ACC), above[1], lines(T, GYRO)))
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO)
    assert not log.warnings


def test_a_heading_may_lie_across_any_border_of_two_pieces(tmp_path, monkeypatch):
    first = ["Accelerometer", "time,x,y,z", *lines(T, ACC)[:120]]
    heading = ["", "Gyroscope", "time,x,y,z", "s,rad/s,rad/s,rad/s"]
    path = file_of(tmp_path, first, heading, lines(T, GYRO))
    for n_lines in range(len(first) - 2, len(first) + len(heading) + 3):
        n_bytes = len("\n".join(path.read_text().split("\n")[:n_lines]))
        monkeypatch.setattr(_decoding, "PIECE_BYTES", n_bytes)
        session, log = only(path)
        assert_holds(session, "acc", ACC[:120], T[:120])
        assert_holds(session, "gyro", GYRO)
        assert not log.warnings


def test_a_later_table_may_have_its_own_separator_and_width(tmp_path, any_pieces):
    second = [line.replace(",", ";") for line in ["gx,gy,gz", *lines(GYRO)]]
    session, log = only(file_of(tmp_path, "time,x,y,z", lines(T, ACC), second), rate=50)
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO)
    assert not log.warnings


def test_a_table_of_one_row_does_not_reject_the_file(tmp_path):
    session, log = only(file_of(tmp_path, "t,ax,ay,az", lines(T, ACC), "t,gx,gy,gz", "0,1,2,3"))
    assert_holds(session, "acc", ACC)
    assert codes(log.warnings) == {"section-left-out"}


def test_a_late_fault_of_the_file_is_not_blamed_on_its_first_table(tmp_path, monkeypatch):
    monkeypatch.setattr(_decoding, "PIECE_BYTES", 3000)
    angles = ["time,roll,pitch,yaw", *lines(T, ANGLES) * 4]
    text = file_of(tmp_path, angles, "time,x,y,z", lines(T, ACC) * 20).read_bytes()
    assert "cannot be read" in refusal(put(tmp_path / "b.csv.gz", gzip.compress(text)[:-50]))


def test_rows_of_another_shape_go_on_under_a_repeated_header(tmp_path):
    pairs = zip(lines(T, ACC, prefix="ACC,"), lines(T, GYRO, prefix="GYR,"), strict=True)
    mixed = [f"{acc},3,0\n{gyro}" for acc, gyro in pairs]
    header = "kind,time,x,y,z,accuracy,flags"
    session, _ = only(file_of(tmp_path, header, mixed[:300], header, mixed[300:]))
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO)
    assert not session.labels


@pytest.mark.parametrize("under", [[], ["", "row,roll,pitch,yaw,note", *lines(T, ANGLES, T)]])
@pytest.mark.parametrize("total", ["Summe,12.5,1200.3,5700.1,", ",0.02,2.0,9.5,Mean"])
def test_totals_end_any_section(tmp_path, total, under):
    samples = [f"{line}," for line in lines(np.arange(600), ACC)]
    session, log = only(file_of(tmp_path, "row,x,y,z,note", samples, total, under), rate=50)
    assert_holds(session, "acc", ACC)
    assert "line 602 is no sample" in said(log.warnings)


def test_padding_above_the_rows_is_not_a_first_sample(tmp_path):
    session, _ = only(file_of(tmp_path, "t,x,y,z", ["0,0,0,0"] * 50, lines(T + 0.02, ACC)))
    assert_holds(session, "acc", ACC, T + 0.02)


def test_padding_under_dated_rows_is_left_out(tmp_path):
    dated = [f"1970-01-01 00:00:{t:06.3f},{row}" for t, row in zip(T, lines(ACC), strict=True)]
    assert_holds(only(file_of(tmp_path, "t,x,y,z", dated, ["0,0,0,0"] * 300))[0], "acc", ACC)


def test_zeros_at_the_end_of_untimed_rows_are_padding_unless_others_are_zero(tmp_path):
    session, log = only(file_of(tmp_path, "x,y,z", lines(ACC), ["0,0,0"] * 900), rate=50)
    assert_holds(session, "acc", ACC)
    assert codes(log.warnings) == {"padding-left-out"}
    resting = GYRO * (T % 4 < 3)[:, None]
    assert_holds(only(file_of(tmp_path, "gx,gy,gz", lines(resting)), rate=50)[0], "gyro", resting)


def test_a_header_may_leave_out_the_index(tmp_path):
    assert_holds(only(file_of(tmp_path, "gx,gy,gz", lines(T, GYRO)))[0], "gyro", GYRO)


def test_a_quaternion_is_not_gravity_in_g(tmp_path):
    turns = NOISE / 20 + [-0.04, 0.05, 0.99]
    quaternion = np.column_stack([turns, -0.11 + NOISE[:, 0] / 9])
    quaternion /= np.linalg.norm(quaternion, axis=1, keepdims=True)
    session, _ = only(file_of(tmp_path, lines(quaternion, GYRO, ACC, T)))
    assert_holds(session, "acc", ACC)


def test_a_printed_log_keeps_its_dates_and_its_slower_sensor(tmp_path):
    text = [
        f"1970-01-01-00-00-{t:06.3f}::: IMU Acceleration: {acc.tolist()}"
        + f", IMU Angular Velocity: {gyro.tolist()}" * (n % 3 == 0)
        for n, (t, acc, gyro) in enumerate(zip(T, ACC, GYRO, strict=True))
    ]
    session, _ = only(file_of(tmp_path, text, name="a.txt"))
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO[::3], T[::3])


XSENS = [
    "StartTime: ,2024-03-05_10:00:00_000 GMT+8",
    "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z",
    *(f"{n},{n * 20_000},{row}" for n, row in enumerate(lines(ACC))),
]
GENEACTIV = [
    "Device Type,GENEActiv",
    "Time Zone,GMT +08",
    *(f"2024-03-05 10:00:{t:06.3f},{row}" for t, row in zip(T, lines(ACC / G), strict=True)),
]


@pytest.mark.parametrize("text", [XSENS, GENEACTIV], ids=["Xsens", "GENEActiv"])
def test_a_hint_overrules_the_zone_in_a_title(tmp_path, text):
    session, _ = only(file_of(tmp_path, text), clock_timezone="+01:00", timezone="Asia/Tokyo")
    assert rows(session).time_ns[0] == pd.Timestamp("2024-03-05 10:00+01:00").value
    assert session.meta["timezone"] == "Asia/Tokyo"


@pytest.mark.parametrize("text", [XSENS, GENEACTIV], ids=["Xsens", "GENEActiv"])
@pytest.mark.parametrize("zone", [None, "Asia/Singapore", "Asia/Tokyo"])
def test_the_zone_in_a_title_is_trusted_and_the_wearer_s_is_shown(tmp_path, text, zone):
    session, log = only(file_of(tmp_path, text), timezone=zone)
    assert rows(session).time_ns[0] == pd.Timestamp("2024-03-05 10:00+08:00").value
    assert session.meta["timezone"] == (zone or "+08:00")
    assert [entry.code for entry in log.warnings] == ["zone-differs"] * (zone == "Asia/Tokyo")


@pytest.mark.parametrize("form", ["2024-03-05T10:00:{:06.3f}Z", "17096328{:06.3f}"])
def test_times_that_no_zone_can_move_say_so(tmp_path, form):
    text = [f"{form.format(t)},{row}" for t, row in zip(T, lines(ACC), strict=True)]
    session, log = only(file_of(tmp_path, ["time,x,y,z", *text]), clock_timezone="+01:00")
    assert rows(session).time_ns[0] == pd.Timestamp("2024-03-05 10:00Z").value
    assert [entry.code for entry in log.warnings] == ["hint-unused"]


def test_a_geneactiv_table_keeps_its_serial_and_subject_code(tmp_path):
    titles = ["Device Unique Serial Code,012345", "Subject Code,p7  \0"]
    session, _ = only(file_of(tmp_path, [GENEACTIV[0], *titles, *GENEACTIV[1:]]))
    facts = session.recordings[0].facts
    assert (facts["serial"], facts["subject code"]) == ("012345", "p7")


def test_a_quick_gesture_does_not_contradict_the_unit_of_its_format(tmp_path):
    turning = G * np.column_stack([np.sin(7 * T), np.cos(7 * T), 0 * T + 0.1])[:90]
    file_of(tmp_path, "x,y,z", lines(turning))
    manifest = put(tmp_path / "m.toml", 'path = "*.csv"\nrate = 50\nunits = "m/s^2"\n')
    session, log = only(tmp_path / "a.csv", manifest=manifest, subject="ann", device="watch")
    assert [recording.sensor for recording in session.recordings] == ["acc"]
    assert "unit-contradicted" not in codes(log.warnings)


def test_a_caption_that_a_spreadsheet_filled_out_is_not_an_empty_sample(tmp_path, any_pieces):
    path = file_of(tmp_path, "time,x,y,z", lines(T, ACC), "Gyroscope,,,", lines(T, GYRO))
    session, _ = only(path)
    assert_holds(session, "acc", ACC)
    assert_holds(session, "gyro", GYRO)
