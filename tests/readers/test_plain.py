"""Columns, units, labels and sessions of tables that no preset claims."""

import io

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit._base.errors import UsageError
from tests.readers.table_support import (
    UNIX_S,
    G,
    motion,
    only,
    put,
    read,
    refusal,
    rows,
    said,
    spans,
    table,
)
from tests.support import SECOND, write

UNIX_MS = UNIX_S * 1000 + np.arange(1000) * 20


def test_a_plain_file_needs_no_hints(tmp_path, corpus):
    report = corpus.ingest(put(tmp_path / "a.csv", table()))
    (row,) = corpus.recordings().itertuples()
    assert (row.subject, row.device, row.sensor, row.rate_hz) == ("unknown", "phone", "acc", 50)
    assert not report.warnings
    for choice in ("'unknown'", "'phone'", "size of gravity", "no labels"):
        assert choice in said(report.notes)


@pytest.mark.parametrize(
    ("form", "sensor", "factor"),
    [
        ("acc_{}", "acc", 1),
        ("a{}", "acc", 1),
        ("{}_acc", "acc", 1),
        ("accelerometer{}", "acc", 1),
        ("{}Accel", "acc", 1),
        ("Acceleration {} (m/s²)", "acc", 1),
        ("{}-axis [g]", "acc", G),
        ("acc_{}_g", "acc", G),
        ("acc_{}_mg", "acc", G / 1000),
        ("userAcceleration.{} (g)", "linacc", -G),  # Core Motion's name, and so its signs
        ("lin_acc_{}_ms2", "linacc", 1),
        ("gyro_{}", "gyro", 1),
        ("g{} (°/s)", "gyro", np.pi / 180),
        ("{} (rad/s)", "gyro", 1),
        ("gyr{}_dps", "gyro", np.pi / 180),
    ],
)
def test_header_spellings(tmp_path, form, sensor, factor):
    header = ",".join(["t", *map(form.format, "ZYX")])
    values = motion(gravity=9.8 * (sensor == "acc"))
    session, log = only(put(tmp_path / "a.csv", table(header, values=values[:, ::-1] / factor)))
    np.testing.assert_allclose(rows(session, sensor).values, values, atol=1e-3)
    assert bool(log.warnings) == (factor < 0)


@pytest.mark.parametrize(("unit", "size"), [("m/s^2", 1), ("g", G), ("mg", G / 1000)])
def test_units_come_from_gravity(tmp_path, unit, size):
    session, log = only(put(tmp_path / "a.csv", table(values=motion() / size)))
    np.testing.assert_allclose(rows(session).values, motion(), atol=1e-3)
    assert f"acc is in {unit}, from the size of gravity" in said(log.notes)


def test_a_contradicted_unit_warns_and_a_hint_mends_it(tmp_path):
    path = put(tmp_path / "a.csv", table("time,x (g),y (g),z (g)"))
    assert "the header says g, but gravity measures 9.78" in said(only(path)[1].warnings)
    session, log = only(path, units="m/s2")
    np.testing.assert_allclose(rows(session).values, motion(), atol=1e-5)
    assert "from the units= hint" in said(log.notes)
    in_g = put(tmp_path / "b.csv", table(values=motion() / G))
    session, log = only(in_g, units="m/s^2")
    assert session.recordings[0].sensor == "acc"
    assert "suggests g" in said(log.warnings)


@pytest.mark.parametrize("size", [0.02, 1.2, 12])
@pytest.mark.parametrize("hints", [{}, {"units": "m/s^2"}])
def test_acceleration_without_gravity_is_linacc(tmp_path, size, hints):
    values = motion(gravity=0) * size
    session, log = only(put(tmp_path / "a.csv", table(values=values)), **hints)
    np.testing.assert_allclose(rows(session, "linacc").values, values, atol=1e-4)
    assert "stored as linacc" in said(log.notes)


def test_values_in_no_known_unit_are_refused(tmp_path):
    assert "give units=" in refusal(put(tmp_path / "a.csv", table(values=motion() * 1672)))
    with pytest.raises(UsageError, match="Did you mean 'deg/s'"):
        read(tmp_path, units="dg/s")


def test_sensors_at_their_own_rates_share_a_table(tmp_path):
    both = np.hstack([motion(), motion(gravity=0) / 50])
    both[1::2, :3] = np.nan
    session, log = only(put(tmp_path / "a.csv", table("t,ax,ay,az,gx,gy,gz", values=both)))
    assert [r.summary.rate_hz for r in session.recordings] == [25, 50]
    assert not log.warnings


def test_columns_split_a_table_by_subject_device_and_sensor():
    frames = [
        pd.DataFrame(
            motion(seed=seed, gravity=9.8 * (sensor == "ACC")), columns=list("xyz")
        ).assign(time=np.arange(200) * 20, user=user, device=device, sensor=sensor, activity="Walk")
        for seed, (user, device, sensor) in enumerate(
            [
                ("007", "phone", "ACC"),
                ("007", "wear", "ACC"),
                ("007", "wear", "Gyro"),
                ("8", "phone", "ACC"),
            ]
        )
    ]
    first, second = actkit.readers.read(pd.concat(frames).sort_values("time", kind="stable"))
    assert (first.subject, first.devices, second.subject) == ("007", ("phone", "watch"), "8")
    np.testing.assert_allclose(rows(first, "gyro", "watch").values, motion(seed=2, gravity=0), 1e-6)
    assert spans(second) == [("walk", 0, 4 * SECOND)]


def test_times_that_start_again_with_each_activity_make_sessions(tmp_path):
    text = table("t,x,y,z,label", np.tile(np.arange(100) * 20, 2), more=["a"] * 100 + ["b"] * 100)
    sessions, _ = read(put(tmp_path / "a.csv", text))
    assert list(map(spans, sessions)) == [[("a", 0, 2 * SECOND)], [("b", 0, 2 * SECOND)]]


def test_empty_labels_leave_rows_unlabelled(tmp_path):
    text = table("t,x,y,z,class", more=["1"] * 50 + [""] * 50 + ["-1"] * 100)
    session, _ = only(put(tmp_path / "a.csv", text))
    assert spans(session) == [("1", 0, SECOND), ("minus-1", 2 * SECOND, 4 * SECOND)]


@pytest.mark.parametrize(
    ("path", "subject", "activities"),
    [
        ("subject03/Walking/phone.csv", "subject03", ["walking"]),
        ("P7_walking_upstairs_2.csv", "P7", ["walking-upstairs"]),
        ("walking/sitting.csv", "unknown", ["sitting"]),
        ("tuesday/trial.csv", "unknown", []),
        ("walking-study/trial.csv", "unknown", []),
        ("sit-to-stand.csv", "unknown", []),
        ("not_walking.csv", "unknown", []),
        ("run2/a.csv", "unknown", []),
    ],
)
def test_only_well_known_words_in_a_path_count(tmp_path, path, subject, activities):
    put(tmp_path / "raw" / path, table())
    session, log = only(tmp_path / "raw")
    assert (session.subject, [label.activity for label in session.labels]) == (subject, activities)
    assert ("from its path; activity=" in said(log.notes)) == bool(activities)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (2, 7.5),
        (2000, 7500),
        (UNIX_S + 2, UNIX_S + 7.5),
        (UNIX_S * 1000 + 2000, UNIX_S * 1000 + 7500),
        ("2023-11-14T23:13:22+01:00", "2023-11-14T23:13:27.5+01:00"),
        ("22:13:22", "22:13:27.5"),
        ("00:00:02", "00:00:07.5"),
    ],
)
@pytest.mark.parametrize("name", ["labels.csv", "a_labels.csv", "../elsewhere.csv"])
def test_labels_from_a_file(tmp_path, start, end, name):
    put(tmp_path / "raw" / "a.csv", table(times=UNIX_MS))
    path = put(tmp_path / "raw" / name, f"start,end,activity\n{start},{end},Computer use")
    session, _ = only(tmp_path / "raw", **({"labels": path} if ".." in name else {}))
    zero = UNIX_S * SECOND
    assert spans(session) == [("computer-use", zero + 2 * SECOND, zero + 7_500_000_000)]


def test_a_label_file_serves_any_format(tmp_path, corpus):
    labels = put(tmp_path / "notes.csv", "start,end,activity\n0,10,sitting\n10,30,walking\n")
    path = write(tmp_path, "x.dat", seed=0)
    assert corpus.ingest(path, subject="ann", device="phone", labels=labels).added == 1
    assert corpus.windows(length=10).activity.values.tolist() == ["sitting", "walking", "walking"]


def test_faults_of_a_label_file_are_reported(tmp_path):
    put(tmp_path / "a.csv", table(times=UNIX_MS))
    put(tmp_path / "labels.csv", "start,end,activity\n0,1,a\n5,3,b\n")
    assert "line 3: '3' in column 'end' is before its start" in said(read(tmp_path)[1].rejected)
    put(tmp_path / "labels.csv", f"start,end,activity\n{UNIX_S - 99},{UNIX_S - 9},a\n")
    assert "no label in" in said(read(tmp_path)[1].warnings)
    put(tmp_path / "labels.csv", "start,end,activity\n0,10,a\n")
    put(tmp_path / "b.csv", table())
    sessions, log = read(tmp_path)
    assert "any recording beside it" in said(log.rejected)
    assert not any(session.labels for session in sessions)


@pytest.mark.parametrize(
    ("names", "streams"),
    [
        (["acc.csv", "gyro.csv"], [("phone", "acc"), ("phone", "gyro")]),
        (["t1_phone.csv", "t1_watch.csv"], [("phone", "acc"), ("watch", "acc")]),
        (["phone/a.csv", "watch/a.csv"], [("phone", "acc"), ("watch", "acc")]),
        (["phone_acc.csv", "watchGyro.csv"], [("phone", "acc"), ("watch", "gyro")]),
    ],
)
def test_files_of_one_recording_are_one_session(tmp_path, corpus, names, streams):
    paths = [put(tmp_path / "raw" / n, table(values=motion(seed=i))) for i, n in enumerate(names)]
    session, _ = only(tmp_path / "raw")
    assert [(r.device, r.sensor) for r in session.recordings] == streams
    for path in paths if "/" not in names[0] else [tmp_path / "raw"]:
        corpus.ingest(path)
    assert (len(corpus.sessions()), len(corpus.recordings())) == (1, 2)


def test_partners_by_name_that_do_not_overlap_stay_apart(tmp_path):
    put(tmp_path / "phone.csv", table(times=UNIX_MS))
    put(tmp_path / "watch.csv", table(times=UNIX_MS + 10**6))
    assert len(read(tmp_path)[0]) == 2


def test_a_changed_file_replaces_itself_and_no_other(tmp_path, corpus):
    paths = [tmp_path / name for name in ("a/data.csv", "b/data.csv", "a/data.tsv")]
    for seed, path in enumerate(paths):
        assert corpus.ingest(put(path, table(values=motion(seed=seed)))).added == 1
    report = corpus.ingest(put(paths[0], table(values=motion(seed=9))).parent)
    assert (report.added, report.replaced, report.unchanged) == (0, 1, 1)


def test_frames_never_replace_each_other(corpus):
    frames = [pd.DataFrame(motion(seed=seed), columns=list("xyz")) for seed in (0, 1, 0)]
    reports = [corpus.ingest(frame, rate=50, subject="ann", activity="a") for frame in frames]
    assert [(r.added, r.replaced, r.unchanged) for r in reports] == [
        (1, 0, 0),
        (1, 0, 0),
        (0, 0, 1),
    ]


def test_a_bad_cell_of_a_frame_is_reported_with_its_row():
    frame = pd.DataFrame(motion(), columns=list("xyz")).astype(object)
    frame.loc[4, "y"] = "oops"
    fault = "row 5: 'oops' in column 'y' is not a number"
    assert said(only(frame, rate=50)[1].warnings).startswith(f"{fault}; left it out")
    frame.loc[4:60, "y"] = "oops"
    assert refusal(frame, rate=50) == f"{fault}, and so for 56 others"
    assert refusal(pd.DataFrame()) == "is empty"


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (table("time (s),x,y,z", np.arange(200) * 20), "unusual 0.05 Hz"),
        (table("time,gx,gy,gz"), "look like gravity"),
        (table("time,linear_x,linear_y,linear_z"), "but has gravity"),
        (table("t,gyro_x,gyro_y,gyro_z", values=motion(gravity=0) * 90), "read as deg/s"),
    ],
    ids=range(4),
)
def test_a_header_that_the_data_belies_draws_a_warning(tmp_path, text, doubt):
    assert doubt in said(only(put(tmp_path / "a.csv", text))[1].warnings)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_pulse_is_taken_only_beside_motion(tmp_path, format):
    frames = {
        "watch_acc": pd.read_csv(io.StringIO(table(times=UNIX_MS))),
        "watch_hr": pd.DataFrame({"time_ms": UNIX_MS[::500], "hr_bpm (bpm)": [61, 62]}),
    }
    for name, frame in frames.items():
        getattr(frame, f"to_{format}")(tmp_path / f"{name}.{format}", index=False)
    assert rows(only(tmp_path)[0], "hr").values.tolist() == [[61], [62]]
    assert "no motion data" in refusal(tmp_path / f"watch_hr.{format}")
