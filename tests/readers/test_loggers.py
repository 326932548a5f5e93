"""One motion comes in the same with no hint, whoever wrote it down."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.readers.logger_files import (
    ACC,
    DEG,
    FIELD,
    FILES,
    GYRO,
    IN_G,
    LINEAR,
    MS,
    PULL,
    ROW,
    SECONDS,
    STAMPS,
    UNIX_NS,
    caps,
    sheet,
)
from tests.readers.table_support import (
    UNIX_S,
    columns,
    only,
    put,
    read,
    refusal,
    rows,
    said,
    spans,
    workbook,
    xyz,
)
from tests.readers.test_presets import logger_export

TRUTH = {"acc": ACC, "gyro": GYRO, "linacc": LINEAR}


def saved(folder, name):
    return put(folder / name, FILES[name][0])


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_motion(tmp_path, name):
    _, sensors, start_s = FILES[name]
    session, _ = only(saved(tmp_path, name))
    assert sorted(r.sensor for r in session.recordings) == sensors.split()
    for recording in session.recordings:
        time_ns, values = recording.samples.read()
        grain = 0.08 if name == "activpal.csv" else 2e-4  # half of one of its counts
        np.testing.assert_allclose(values, TRUTH[recording.sensor], atol=grain)
        np.testing.assert_allclose((time_ns - round(start_s * 1e9)) / 1e9, SECONDS, atol=2e-5)
        assert recording.clock == ("wall" if start_s > 1e9 else "uptime")
    assert not session.labels


@pytest.mark.parametrize(
    "name", ["unknown-names.csv", "headerless.csv", "temperature.csv", "ros.csv"]
)
def test_a_column_that_was_told_by_its_content_draws_a_warning(tmp_path, name):
    assert only(saved(tmp_path, name))[1].warnings


def test_a_header_tells_where_the_device_was_worn(tmp_path):
    session, log = only(saved(tmp_path, "geneactiv.csv"))
    (own,) = session.recordings
    assert (own.device, own.placement, own.side) == ("geneactiv", "wrist", "left")
    assert (session.meta["timezone"], log.warnings) == ("-05:30", [])
    assert only(saved(tmp_path, "geneactiv.csv"), side="right")[0].recordings[0].side == "right"


@pytest.mark.parametrize(
    ("forms", "devices"),
    [
        (("back_{}", "thigh_{}"), [("back", "back", None), ("thigh", "thigh", None)]),
        (
            ("LeftHip_acc_{}", "RightHip_acc_{}"),
            [("left-hip", "hip", "left"), ("right-hip", "hip", "right")],
        ),
        (("a{}1", "a{}2"), [("sensor-1", None, None), ("sensor-2", None, None)]),
    ],
)
def test_several_devices_in_one_table(tmp_path, forms, devices):
    session, log = only(put(tmp_path / "a.csv", columns(f"t,{xyz(*forms)}", SECONDS, ACC, -ACC)))
    assert [(r.device, r.placement, r.side) for r in session.recordings] == devices
    np.testing.assert_allclose(rows(session, "acc", devices[1][0]).values, -ACC, atol=1e-5)
    assert not log.warnings


def test_lost_xsens_packets_show_as_a_gap(tmp_path):
    lines = FILES["xsens-manager.txt"][0].splitlines(keepends=True)
    session, _ = only(put(tmp_path / "a.txt", "".join(lines[:100] + lines[200:])))
    assert np.diff(rows(session).time_ns).max() == 101 * 20_000_000


def test_a_fine_clock_that_parts_from_its_dates_draws_a_warning(tmp_path):
    late = pd.to_datetime(UNIX_NS + (ROW > 300) * 9 * 10**9).astype(str)
    text = columns(
        f"Phone timestamp,sensor timestamp [ns],{caps('{} [g]')}", late, MS * 10**6, IN_G
    )
    assert "two clocks differ by seconds at line 303" in said(
        only(put(tmp_path / "a.txt", text))[1].warnings
    )


def test_metabase_files_without_units_are_one_session(tmp_path):
    kinds = {
        "acceleration": IN_G,
        "linear-acceleration": IN_G - PULL,
        "angular-velocity": DEG,
        "magnetic-field": FIELD,
    }
    for kind, values in kinds.items():
        text = columns(
            "Epoch,Timestamp (+0000),Elapsed (s),X,Y,Z", UNIX_S + SECONDS, STAMPS, SECONDS, values
        )
        put(tmp_path / f"C0FFEE_Board_{kind}_2023-11-14T22.13.20.000.csv", text)
    session, log = only(tmp_path)
    for sensor, values in TRUTH.items():
        np.testing.assert_allclose(rows(session, sensor, "metawear").values, values, atol=1e-4)
    assert (len(log.skipped), log.warnings) == (1, [])


@pytest.mark.parametrize("standard", [False, True])
def test_a_watch_file_in_g_is_converted_whatever_the_setting(tmp_path, standard):
    raw = logger_export(
        tmp_path / "raw", "ios", standard, WatchAccelerometerUncalibrated=-IN_G[:200]
    )
    put(raw / "BluetoothMetadata.csv", "time,seconds_elapsed,id\n1,0,a\n")
    fused = logger_export(tmp_path / "fused", "ios", standard)
    header = f"time,seconds_elapsed,{caps('gravity{}', 'acceleration{}')}"
    put(fused / "WristMotion.csv", columns(header, UNIX_NS, SECONDS, -PULL, PULL - IN_G))
    for folder in (raw, fused):
        values = rows(only(folder)[0], "acc", "watch").values
        np.testing.assert_allclose(values[:200], ACC[:200], atol=1e-3)


def test_subjects_that_differ_in_case_are_one_person(tmp_path):
    names = ["ANNA"] + ["Anna"] * 199 + ["Ben"] * 200
    sessions, log = read(put(tmp_path / "a.csv", columns("subject,t,x,y,z", names, SECONDS, ACC)))
    assert [(s.subject, len(rows(s).time_ns)) for s in sessions] == [("Anna", 200), ("Ben", 200)]
    assert "took the subject 'ANNA' for 'Anna'" in said(log.warnings)


def test_a_rejected_file_adds_nothing(tmp_path):
    wild = np.where((ROW == 300)[:, None], 9e4, ACC)
    by_subject = columns("subject,t,x,y,z", np.where(ROW < 200, "a", "b"), SECONDS, wild)
    assert "no sensor could give" in refusal(put(tmp_path / "a.csv", by_subject), units="m/s^2")
    no_y = columns(f"t,{xyz('a{}', 'g{}')}", SECONDS, ACC, GYRO * [1, np.nan, 1])
    assert refusal(put(tmp_path / "a.csv", no_y)) == "column y of its gyro is empty"


def test_a_workbook_can_hold_the_labels(tmp_path):
    path = put(tmp_path / "raw" / "a.csv", columns("time,x,y,z", UNIX_NS, ACC))
    start, end = pd.to_datetime([UNIX_S + 1, UNIX_S + 5], unit="s")
    book = workbook(
        {"About": [["Trial 3"]], "Log": [["start", "end", "activity"], [start, end, 2.0]]}
    )
    labels = put(tmp_path / "raw" / "labels.xlsx", book)
    for session, _ in (only(path.parent), only(path, labels=labels)):
        assert spans(session) == [("2", start.value, end.value)]


def test_each_sheet_is_a_session(tmp_path):
    book = workbook(
        {"sitting": sheet("t,x,y,z", SECONDS, ACC), "walking": sheet("t,x,y,z", MS, ACC)}
    )
    sessions, _ = read(put(tmp_path / "P7.xlsx", book))
    assert [(s.subject, s.labels[0].activity) for s in sessions] == [
        ("P7", "sitting"),
        ("P7", "walking"),
    ]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (
            "a.mat",
            "MATLAB 5.0",
            "is a MATLAB file, which actkit does not read; write its table as CSV",
        ),
        ("a.datx", "?", "activPAL's own file"),
        ("a.json", json.dumps({"version": 1}), "JSON in no layout"),
        ("a.json", '[{"x": 1', "not valid JSON"),
        ("a.xlsx", workbook({"a": [[1]]}, last_cell="XFD1048576"), "over the limit of size"),
        ("a.csv", columns(f"t,{xyz('pos_{}')}", SECONDS, LINEAR), "has no motion data"),
        (
            "a.csv",
            columns(f"t,{xyz('foo_{}')}", SECONDS, LINEAR),
            "are unknown, and no three columns hold",
        ),
        ("a.csv", columns("", ACC, -ACC), "gravity both in the columns at positions 0, 1, 2 and"),
    ],
    ids=range(8),
)
def test_what_is_not_read_is_named(tmp_path, name, content, cause):
    assert cause in refusal(put(tmp_path / name, content))
