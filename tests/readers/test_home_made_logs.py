"""Logs as people's own programs print them. The values are made up."""

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit.readers._tables import _decoding, _times
from tests.readers.table_support import (
    UNIX_S,
    G,
    columns,
    only,
    put,
    read,
    refusal,
    rows,
    said,
    swinging,
    xyz,
)

ACC, GYRO, LINEAR = swinging()
MS = 5000 + 20 * np.arange(len(ACC))
ANGLES = np.degrees(GYRO).cumsum(axis=0) / 50 + [10, 5, 90]
BOTH = {"acc": ACC, "gyro": GYRO}


def printed(form, header=""):
    """Write a line for each sample: `a` and `w` are its acc and gyro, and `t` its time."""
    lines = (form.format(t=t, a=a, w=w) for t, a, w in zip(MS, ACC, GYRO, strict=True))
    return "\n".join([header, *lines, ""]).lstrip("\n")


def assert_holds(session, truth):
    assert {recording.sensor for recording in session.recordings} == set(truth)
    for recording in session.recordings:
        values = recording.samples.read().values
        np.testing.assert_allclose(values, truth[recording.sensor], atol=1e-4)
        assert recording.summary.rate_hz == pytest.approx(50)


A, W = "{a[0]}, {a[1]}, {a[2]}", "{w[0]}, {w[1]}, {w[2]}"
LOGS = {
    "tuples": printed(f"({{t}}, {A}, {W})"),
    "a numpy array": printed(" [{t} {a[0]} {a[1]} {a[2]} {w[0]} {w[1]} {w[2]}]"),
    "bytes": printed(f"b'{{t}}, {A}, {W}\\r\\n'"),
    "lists in cells": printed(f'{{t}},"[{A}]","[{W}]"', "time,acc,gyro"),
    "a line in a cell": printed(f'{{t}},"{A}, {W}"', "Timestamp,Data"),
    "named vectors": printed(f"Time: {{t}}, Accel: ({A}), Gyro: ({W})"),
    "a vector a line": printed(f"ms: {{t}}\nAcceleration (m/s^2): [{A}]\nGyro: {W} rad/s\n"),
    "a time in front": printed("{t},AX:{a[0]},AY:{a[1]},AZ:{a[2]},GX:{w[0]},GY:{w[1]},GZ:{w[2]}"),
    "dictionaries": printed(
        "{{'t': {t}, 'acc': {{'x': {a[0]}, 'y': {a[1]}, 'z': {a[2]}}}, 'gyro': [" + W + "]}}"
    ),
    "headings": printed(
        "time: {t}\nGyroscope:\n X = {w[0]}\n Y = {w[1]}\n Z = {w[2]}\n"
        "Accelerometer:\n X = {a[0]}\n Y = {a[1]}\n Z = {a[2]}"
    ),
    "tagged rows": printed(f"ACC,{{t}},{A}\nGYR,{{t}},{W}\nMAG,{{t}},20.1,-3,40"),
    "numbered values": printed(f"{{t}},gyro,{W}\n{{t}},accel,{A}", "time,sensor,v0,v1,v2"),
    "letters": printed(f"{{t}},A,{A}\n{{t}},G,{W}", "time,type,x,y,z"),
    "android types": printed(f"{{t}},1,{A}\n{{t}},4,{W}", "time,type,x,y,z"),
    "codes of its own": printed(
        f"{{t}},0,{A}\n{{t}},1,20.1,-3,40\n{{t}},2,{W}", "time,sensor,x,y,z"
    ),
    "a sensor at a time": columns(
        "time,type,x,y,z", np.r_[MS, MS], np.repeat(["accel", "gyro"], 400), np.r_[ACC, GYRO]
    ),
    "slashes": printed(f"{{t}}, {A}, {W}".replace(", ", "/")),
    "colons": printed(f"{{t}}, {A}, {W}".replace(", ", " : "), "t : ax : ay : az : gx : gy : gz"),
    "numpy's numbers": printed(f"[np.int64({{t}}, {A}, {W})]".replace(", ", "), np.float64(")),
    "an axis a row": printed(
        "\n".join(
            f"{{t}},{sensor},{axis},{{{key}[{n}]}}"
            for sensor, key in (("acc", "a"), ("gyro", "w"))
            for n, axis in enumerate("xyz")
        ),
        "time,sensor,axis,value",
    ),
    "melted": pd.DataFrame(np.c_[MS, ACC, GYRO], columns=["time", *xyz("a{}", "g{}").split(",")])
    .melt("time")
    .to_csv(),
    "merged cells": "Time (ms),Orientation,,,Acceleration,,,Gyroscope,,\n"
    + columns(",X,Y,Z,X,Y,Z,X,Y,Z", MS, ANGLES, ACC, GYRO),
    "millidegrees": columns(f"t,{xyz('a{}', 'g{} [mDeg]')}", MS, ACC, np.degrees(GYRO) * 1000),
    "p, q and r": columns("time,ax,ay,az,p,q,r", MS, ACC, GYRO),
    "x, y and z twice": columns("time,X,Y,Z,X,Y,Z", MS, ACC, GYRO),
    "temperature between": columns("", MS, ACC, 25 + LINEAR[:, 0], np.degrees(GYRO)),
    "g for gravity": columns(f"time,{xyz('a{}', 'g{}', 'w{}')}", MS, LINEAR, (ACC - LINEAR), GYRO),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_gives_both_sensors(tmp_path, name):
    session, _ = only(put(tmp_path / "a.txt", LOGS[name]))
    assert_holds(session, BOTH | ({"linacc": LINEAR} if name == "g for gravity" else {}))


def test_devices_numbered_like_androids_sensors_stay_devices(tmp_path):
    text = printed(f"{{t}},1,{A}\n{{t}},4,{{a[2]}},{{a[0]}},{{a[1]}}", "time,id,x,y,z")
    sessions, _ = read(put(tmp_path / "a.csv", text))
    assert [r.sensor for s in sessions for r in s.recordings] == ["acc", "acc"]


def test_a_list_beside_the_sensors_columns_is_left_alone(tmp_path):
    text = printed(f'{{t}},"[1, 0, 0]",{A}', "time,acc,x,y,z")
    assert_holds(only(put(tmp_path / "a.csv", text))[0], {"acc": ACC})


@pytest.mark.parametrize("form", ["{} (deg)", "角度{}(°)", "rot_{}_deg", "{}_rad"])
def test_angles_are_no_gyroscope(tmp_path, form):
    text = columns(f"time,{xyz('a{}', form)}", MS, ACC, ANGLES)
    assert_holds(only(put(tmp_path / "a.csv", text))[0], {"acc": ACC})


@pytest.mark.parametrize(
    "text",
    [
        columns(f"time,{xyz('{}_g')}", MS, ACC / G),
        columns(f"time,{xyz('a{}', 'a{}_g')}", MS, np.rint(ACC / G * 16384), ACC / G),
    ],
    ids=["alone", "beside counts"],
)
def test_a_g_after_the_axis_is_the_unit(tmp_path, text):
    assert_holds(only(put(tmp_path / "a.csv", text))[0], {"acc": ACC})


@pytest.mark.parametrize(
    ("header", "more"), [("bx,by,bz", ACC[:, ::-1]), ("gx,gy", GYRO[:, :2])], ids=["b", "g"]
)
def test_what_might_be_motion_is_left_out_aloud(tmp_path, header, more):
    session, log = only(put(tmp_path / "a.csv", columns(f"time,ax,ay,az,{header}", MS, ACC, more)))
    assert_holds(session, {"acc": ACC})
    assert f"left out columns '{header[:2]}'" in said(log.warnings)


@pytest.mark.parametrize("form", ["acc_mean_{}", "b{}"])
def test_motion_under_another_quantitys_name_gets_a_hint(tmp_path, form):
    path = put(tmp_path / "a.csv", columns(f"time,{xyz(form)}", MS, ACC))
    hint = {"acc": xyz(form).split(",")}
    assert f"columns={hint}" in refusal(path)
    assert_holds(only(path, columns=hint)[0], {"acc": ACC})


def test_a_slow_log_at_rest_has_its_bias_in_degrees(tmp_path):
    still, noise, _ = swinging(0)
    bias = np.radians([1.5, -2, 0.7]) + noise
    text = columns(f"time,{xyz('a{}', 'g{}')}", MS * 25, still / G, np.degrees(bias))
    session, _ = only(put(tmp_path / "a.csv", text))
    np.testing.assert_allclose(rows(session, "gyro").values, bias, atol=1e-6)


def test_an_offset_of_six_tenths_is_not_gravity(tmp_path):
    text = columns("time,x,y,z", MS, swinging(0)[2] / 5 + [0, 0.53, 0.3])
    assert "not gravity" in refusal(put(tmp_path / "a.csv", text))


@pytest.mark.parametrize("piece_bytes", [1 << 22, 5000])
def test_whole_seconds_are_shared_among_their_rows(tmp_path, monkeypatch, piece_bytes):
    monkeypatch.setattr(_decoding, "PIECE_BYTES", piece_bytes)
    ms = 1000 * UNIX_S + np.r_[300:8600:20, 20_400:26_100:20]  # both ends of a gap are partial
    values = np.tile(ACC, (2, 1))[: len(ms)]
    session, log = only(put(tmp_path / "a.csv", columns("time,x,y,z", ms // 1000, values)))
    np.testing.assert_array_equal(rows(session).time_ns, ms * 10**6)
    assert "whole seconds" in said(log.warnings)


@pytest.mark.parametrize("piece_bytes", [1 << 22, 1 << 12])
def test_each_start_of_a_logger_is_a_session(tmp_path, monkeypatch, piece_bytes):
    monkeypatch.setattr(_decoding, "PIECE_BYTES", piece_bytes)
    text = columns("time,x,y,z", np.r_[MS[:250], MS[:150]], ACC)
    (first, second), log = read(put(tmp_path / "a.csv", text))
    assert_holds(first, {"acc": ACC[:250]})
    assert_holds(second, {"acc": ACC[250:]})
    assert "start again at line 252" in said(log.warnings)


@pytest.mark.parametrize(
    "form", ["%Y%m%d%H%M%S%f", "%Y%m%d_%H%M%S_%f", "%Y-%m-%d-%H-%M-%S-%f", "%Y-%m-%dT%H:%M:%S.%f"]
)
def test_dates_without_the_usual_marks(tmp_path, monkeypatch, form):
    monkeypatch.setattr(_decoding, "PIECE_BYTES", 1 << 12)
    dates = pd.to_datetime(1000 * UNIX_S + MS, unit="ms")
    text = columns("time,x,y,z", dates.strftime(form).str[:-3], ACC)
    time_ns = rows(only(put(tmp_path / "a.csv", text))[0]).time_ns
    np.testing.assert_array_equal(time_ns, (1000 * UNIX_S + MS) * 10**6)


@pytest.mark.parametrize(("gain", "unit"), [(1.13, 1), (1, G)], ids=["uncalibrated", "in g"])
def test_linear_acceleration_that_rests_at_gravity_is_acc(tmp_path, gain, unit):
    still = swinging(0)[0] * gain
    text = columns(f"time,{xyz('linear_acceleration.{}')}", MS, still / unit)
    assert_holds(only(put(tmp_path / "a.csv", text))[0], {"acc": still})


@pytest.mark.parametrize("name", ["tagged rows", "letters"])
def test_naming_the_columns_does_not_mix_tagged_rows(tmp_path, name):
    path = put(tmp_path / "a.csv", LOGS[name])
    assert_holds(only(path, columns={"acc": [2, 3, 4]})[0], BOTH)
    actkit.inspect(path).write_manifest(tmp_path / "a.toml")
    assert_holds(only(path, manifest=tmp_path / "a.toml")[0], BOTH)


@pytest.mark.parametrize(
    "form",
    ["%Y%m%d_%H%M%S_{}", "%Y-%m-%d %H:%M:%S.{}", "%H:%M:%S.{}"],
    ids=["packed", "iso", "day"],
)
def test_milliseconds_that_were_never_padded(tmp_path, form):
    dates = pd.to_datetime(1000 * UNIX_S + MS, unit="ms")
    cells = [date.strftime(form).format(date.microsecond // 1000) for date in dates]
    found = rows(only(put(tmp_path / "a.csv", columns("time,x,y,z", cells, ACC)))[0])
    np.testing.assert_array_equal(np.diff(found.time_ns), 20 * 10**6)
    np.testing.assert_allclose(found.values, ACC, atol=1e-4)


@pytest.mark.parametrize("first", ["09:14:58", "13:59:58", "23:59:58"])
@pytest.mark.parametrize("form", ["%H%M%S.%f", "%H%M%S%f"])
def test_times_of_day_without_their_colons(tmp_path, first, form):
    dates = pd.Timestamp(f"2024-05-06 {first}") + pd.to_timedelta(MS, unit="ms")
    cells = [text[:-3] for text in dates.strftime(form)]
    found = rows(only(put(tmp_path / "a.csv", columns("time,x,y,z", cells, ACC)))[0])
    np.testing.assert_array_equal(np.diff(found.time_ns), 20 * 10**6)
    np.testing.assert_allclose(found.values, ACC, atol=1e-4)


@pytest.mark.parametrize("stray", ["", "reset,0,0,9.8\n"])
def test_times_of_day_whose_first_minute_fills_several_chunks(tmp_path, monkeypatch, stray):
    for module in (_decoding, _times):
        monkeypatch.setattr(module, "PIECE_BYTES", 4000)
    dates = pd.Timestamp("2024-05-06 09:14:48") + pd.to_timedelta(MS, unit="ms")
    lines = columns("time,x,y,z", dates.strftime("%H%M%S.%f"), ACC).splitlines(keepends=True)
    (session,), _ = read(put(tmp_path / "a.csv", "".join([*lines[:250], stray, *lines[250:]])))
    time_ns = session.recordings[0].samples.read().time_ns
    np.testing.assert_array_equal(np.diff(time_ns), np.diff(MS) * 10**6)


@pytest.mark.parametrize(("name", "hints"), [("time (s)", {}), ("time", {"time_unit": "s"})])
def test_a_stated_unit_is_believed_over_a_gap_from_59_to_100(tmp_path, name, hints):
    ms = 51_000 + MS + 40_000 * (MS >= 9000)
    path = put(tmp_path / "a.csv", columns(f"{name},x,y,z", ms / 1000, ACC))
    found = rows(only(path, **hints)[0])
    np.testing.assert_array_equal(np.diff(found.time_ns), np.diff(ms) * 10**6)


def test_takes_of_a_minute_are_no_times_of_day(tmp_path):
    seconds = np.tile(np.arange(600) / 10, 2)
    values = np.resize(ACC, (1200, 3))
    sessions, _ = read(put(tmp_path / "a.csv", columns("time,x,y,z", seconds, values)))
    assert len(sessions) == 2


def test_a_gap_in_elapsed_seconds_is_no_time_of_day(tmp_path):
    ms = 50_000 + MS + 55_000 * (MS >= 2000)
    found = rows(only(put(tmp_path / "a.csv", columns("time,x,y,z", ms / 1000, ACC)))[0])
    np.testing.assert_array_equal(np.diff(found.time_ns), np.diff(ms) * 10**6)


def test_decimals_without_their_last_zeros_stay_decimals(tmp_path):
    cells = [f"12:00:{ms / 1000}" for ms in 10_000 + MS]
    session, _ = only(put(tmp_path / "a.csv", columns("time,x,y,z", cells, ACC)))
    np.testing.assert_array_equal(np.diff(rows(session).time_ns), 20 * 10**6)


@pytest.mark.parametrize("offset", ["-0500", "-05"])
def test_an_offset_after_a_packed_date_is_no_fraction(tmp_path, offset):
    seconds = UNIX_S + np.arange(len(ACC))
    cells = pd.to_datetime(seconds - 5 * 3600, unit="s").strftime(f"%Y%m%dT%H%M%S{offset}")
    session, _ = only(put(tmp_path / "a.csv", columns("time,x,y,z", cells, ACC)))
    np.testing.assert_array_equal(rows(session).time_ns, seconds * 10**9)


def test_a_headers_unit_that_cannot_be_gives_way(tmp_path):
    time_ns = (1000 * UNIX_S + MS) * 10**6
    session, log = only(put(tmp_path / "a.csv", columns("time (ms),x,y,z", time_ns, ACC)))
    np.testing.assert_array_equal(rows(session).time_ns, time_ns)
    assert "too large to be milliseconds" in said(log.warnings)


def test_gestures_of_under_a_second_are_not_shuffled_together(tmp_path):
    text = columns("time_ms,x,y,z", np.tile(MS[:40], 10), ACC)
    sessions, _ = read(put(tmp_path / "a.csv", text))
    found = np.concatenate([rows(session).values for session in sessions])
    np.testing.assert_allclose(found, ACC, atol=1e-4)
    assert len(sessions) == 10


def test_thousands_of_restarts_are_still_restarts(tmp_path):
    text = columns("time_ms,x,y,z", np.tile(MS[:40], 2100), np.tile(ACC[:40], (2100, 1)))
    assert len(read(put(tmp_path / "a.csv", text))[0]) == 2100


TURNED = "{a[2]},{a[0]},{a[1]}"


@pytest.mark.parametrize(
    ("header", "tags", "second"),
    [("foot", ("left", "right"), TURNED), ("id", ("wrist_acc", "hip_acc"), A)],
)
def test_devices_that_take_turns_are_parted(tmp_path, header, tags, second):
    text = printed(f"{{t}},{tags[0]},{A}\n{{t}},{tags[1]},{second}", f"time,{header},x,y,z")
    sessions, _ = read(put(tmp_path / "a.csv", text))
    assert [r.summary.n_samples for s in sessions for r in s.recordings] == [400, 400]


def test_rows_that_take_turns_under_no_known_name_get_a_hint(tmp_path):
    path = put(tmp_path / "a.csv", printed(f"{{t}},7,{A}\n{{t}},9,{TURNED}", "time,board,x,y,z"))
    assert "take turns" in said(read(path)[1].warnings)
    sessions, log = read(path, columns={"device": "board"})
    assert [r.summary.n_samples for s in sessions for r in s.recordings] == [400, 400]
    assert not log.warnings


def test_a_g_that_tags_places_is_no_gyroscope(tmp_path):
    text = printed(f"{{t}},a,{A}\n{{t}},g,52.1,4.3,12.5", "time,type,x,y,z")
    session, log = only(put(tmp_path / "a.csv", text))
    assert_holds(session, {"acc": ACC})
    assert "leaving out the rest" in said(log.warnings)


def test_kinds_of_driving_are_no_sensors(tmp_path):
    kinds = np.repeat(["acceleration", "braking"], 200)
    text = columns("time,type,x,y,z", MS, kinds, ACC)
    assert_holds(only(put(tmp_path / "a.csv", text))[0], {"acc": ACC})


def test_bumps_are_no_sensor(tmp_path):
    is_bump = np.arange(len(ACC)) % 10 == 5
    values = ACC * np.where(is_bump, 1.6, 1)[:, None]
    text = columns("time,type,x,y,z", MS, np.where(is_bump, "bump", "flat"), values)
    sessions, _ = read(put(tmp_path / "a.csv", text))
    assert sum(r.summary.n_samples for s in sessions for r in s.recordings) == len(ACC)


def test_a_label_beside_a_list_keeps_its_comma(tmp_path):
    text = printed(f'{{t}},"[{A}]","walking, fast"', "time,acc,activity")
    (label,) = only(put(tmp_path / "a.csv", text))[0].labels
    assert label.activity == "walking-fast"


def test_a_guessed_code_page_is_told_beside_a_list(tmp_path):
    text = printed(f'{{t}},"[{A}]",走路上楼梯', "time,acc,activity")
    assert "encoding=" in said(read(put(tmp_path / "a.csv", text.encode("gbk")))[1].warnings)


def test_names_centred_over_their_columns_do_not_mix_the_axes(tmp_path):
    text = "Time (ms),,Accel,,,Gyro,\n" + columns("time,X,Y,Z,X,Y,Z", MS, ACC, GYRO)
    assert_holds(only(put(tmp_path / "a.csv", text))[0], BOTH)


def test_a_row_of_devices_above_the_header(tmp_path):
    frame = pd.DataFrame(np.c_[ACC, GYRO], MS / 1000, xyz("acc_{}", "gyr_{}").split(","))
    text = pd.concat({"left": frame, "right": frame * 1.01}, axis=1).to_csv()
    sessions, _ = read(put(tmp_path / "a.csv", text))
    found = {(r.device, r.sensor): r.samples.read().values for s in sessions for r in s.recordings}
    assert len(found) == 4
    np.testing.assert_allclose(found["right", "gyro"], GYRO * 1.01, atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        printed("X{a[0]}Y{a[1]}Z{a[2]}"),
        printed("{t},{a[0]} m/s2,{a[1]} m/s2,{a[2]} m/s2"),
        printed("{a[0]}\n{a[1]}\n{a[2]}"),
        printed("{t},{a[2]}", "time,acc_magnitude"),
        printed("{t},{a[2]}", "time,value"),
        printed("{t}.1,x,{a[0]}\n{t}.2,y,{a[1]}\n{t}.3,z,{a[2]}", "time,axis,value"),
    ],
    ids=["letters", "units", "one column", "magnitude", "value", "a time for each axis"],
)
def test_motion_in_another_layout_is_told_how_to_come_in(tmp_path, text):
    put(tmp_path / "a.csv", text)
    reason = refusal(tmp_path)
    assert "one sample a row" in reason
    assert "no motion" not in reason


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%H:%M:%S.%f"])
def test_a_column_of_dates_is_not_three_columns(tmp_path, form):
    cells = pd.date_range("2024-01-01", periods=50, freq="25h61s").strftime(form)
    assert "column" in refusal(put(tmp_path / "a.csv", "\n".join([*cells, ""])), rate=50)
