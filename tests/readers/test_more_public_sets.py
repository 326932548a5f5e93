"""Public data sets, from small invented files in their layouts and from the real recordings."""

import gzip
import io
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit.readers import read

G = 9.80665


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def first_row(session, device, sensor):
    return session.recording(device, sensor).samples.read().values[0].tolist()


def spans(session):
    bounds_s = session.intervals(session.labels) / 1e9
    return [
        (label.activity, *np.round(own, 3).tolist())
        for label, own in zip(session.labels, bounds_s, strict=True)
    ]


def worn(recording):
    return recording.placement, recording.side, recording.axes


@pytest.fixture
def hapt(tmp_path):
    folder = tmp_path / "HAPT Data Set"
    write(folder / "RawData/acc_exp03_user02.txt", "1.0 -0.125 0.0\n" * 200)
    write(folder / "RawData/gyro_exp03_user02.txt", "0.5 0.25 0.0\n" * 200)
    write(folder / "RawData/labels.txt", "1 1 4 1 90\n3 2 6 51 100\n3 2 12 101 200\n")
    write(folder / "Train/X_train.txt", "0.1 0.2 0.9\n" * 200)
    return folder


def test_hapt_labels_count_rows_from_one(hapt):
    (session,) = read(shutil.make_archive(hapt, "zip", hapt))
    assert session.subject == "user02"
    assert spans(session) == [("lying", 1, 2), ("lie-to-stand", 2, 4)]
    assert first_row(session, "phone", "acc") == pytest.approx([G, -G / 8, 0])
    assert first_row(session, "phone", "gyro") == [0.5, 0.25, 0]
    assert worn(session.recordings[0]) == ("waist", None, "x")


def test_hapt_labels_may_be_gzipped_and_in_capitals(hapt):
    labels = hapt / "RawData/labels.txt"
    labels.with_name("LABELS.TXT.gz").write_bytes(gzip.compress(labels.read_bytes()))
    labels.unlink()
    assert spans(read(hapt)[0]) == [("lying", 1, 2), ("lie-to-stand", 2, 4)]


def test_one_hapt_file_finds_its_labels_or_says_that_it_has_none(hapt):
    path = hapt / "RawData/acc_exp03_user02.txt"
    assert len(read(path)[0].labels) == 2
    write(path, "1.0 -0.125 0.0\n" * 150)
    with pytest.warns(actkit.ActkitWarning, match="ends before its labels"):
        assert spans(read(path)[0])[-1] == ("lie-to-stand", 2, 3)
    path.with_name("labels.txt").unlink()
    with pytest.warns(actkit.ActkitWarning, match="has no labels"):
        read(path)


@pytest.mark.filterwarnings("ignore:.*gravity turns far too little")  # every row is the same
@pytest.mark.parametrize("attitude", ["", "attitude.roll,attitude.pitch,attitude.yaw,"])
def test_motionsense_is_in_androids_signs(tmp_path, attitude):
    names = [
        f"{s}.{axis}" for s in ("gravity", "rotationRate", "userAcceleration") for axis in "xyz"
    ]
    row = "1.5,0.7,0.6," * bool(attitude) + "0,1,0,0.5,0.25,-1,0.125,0,0\n"
    text = f",{attitude}{','.join(names)}\n" + "".join(f"{n},{row}" for n in range(100))
    write(tmp_path / "A_DeviceMotion_data/ups_12/sub_7.csv", text)
    write(tmp_path / "B_Accelerometer_data/ups_12/sub_7.csv", ",x,y,z\n0,0,1,0\n1,0,1,0\n")
    (session,) = read(tmp_path)
    assert (session.subject, spans(session)) == ("7", [("upstairs", 0, 2)])
    assert [recording.sensor for recording in session.recordings] == ["acc", "gyro"]
    assert first_row(session, "phone", "acc") == pytest.approx([-G / 8, -G, 0])
    assert first_row(session, "phone", "gyro") == [0.5, 0.25, -1]


def night(stages=(0, 6, 3, 5, 7), x="u1"):
    """Give runs of 2 s, from noon on 1 May 2012."""
    fields = [("t", "f8"), ("d", "u1"), ("x", x), ("y", "u1"), ("z", "u1"), ("gt", "i8")]
    noon = pd.Timestamp("2012-05-01").toordinal() + 0.5
    rows = [(noon + 2 * n / 86400, 200, 128 + n, 120, 160, gt) for n, gt in enumerate(stages)]
    return np.array(rows, fields)


def test_ichi14_runs_are_expanded_and_two_nights_are_one_patients(corpus, tmp_path):
    np.save(tmp_path / "p08a.npy", night())
    np.save(tmp_path / "p08b.npy", night([6, 6]))
    first, second = read(tmp_path)
    assert (first.subject, second.subject) == ("p08", "p08")
    assert spans(first) == [("awake", 2, 4), ("sleep", 4, 8), ("movement", 8, 10)]
    time_ns, values = first.recordings[0].samples.read()
    assert time_ns[0] == pd.Timestamp("2012-05-01 12:00").value
    np.testing.assert_allclose(np.diff(time_ns), 1e7, atol=2000)
    np.testing.assert_allclose(values[[199, 200]], [[0, -G / 4, G], [G / 32, -G / 4, G]], 1e-6)
    local = read(tmp_path / "p08a.npy", timezone="Europe/Berlin")[0]
    assert local.origin_ns == pd.Timestamp("2012-05-01 10:00").value
    assert corpus.ingest([tmp_path / "p08a.npy", tmp_path / "p08b.npy"]).added == 2


def test_ichi14_unpickles_nothing_and_keeps_what_a_cut_file_has(tmp_path):
    np.save(path := tmp_path / "p002.npy", night(x="O"))
    with pytest.raises(actkit.InputError, match="should hold records of the numbers"):
        read(path)
    np.save(path, night())
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.warns(actkit.ActkitWarning, match="4 of its 5 records"):
        assert read(path)[0].recordings[0].summary.n_samples == 800


def test_bangle_is_scaled_and_its_labels_are_called_weak(corpus, tmp_path):
    for n, name in enumerate(["HughB-work-66", "HughB-mixed-390", "0_HughB_train_journey_b31"]):
        rows = "".join(f"{85 + 80 * row},{n},1024,-8192\n" for row in range(50))
        write(tmp_path / f"data/{name}.csv", "Time (ms),X,Y,Z\n" + rows)
    assert "labels are weak" in repr(corpus.ingest(tmp_path / "data"))
    assert sorted(corpus.labels()["activity"]) == ["desk-work", "train"]
    (session,) = read(tmp_path / "data/HughB-work-66.csv")
    assert first_row(session, "watch", "acc") == pytest.approx([0, G / 8, -G])


def test_affectiveroad_labels_each_wrist_from_its_own_start(tmp_path):
    for side, start, lead in (("Left", 1500000000, "1;"), ("Right", 1500000041, "")):
        header = f"{start}, {start}, {start}\n32, 32, 32\n"
        folder = write(tmp_path / f"E4/1-E4-NM2/{side}/ACC.csv", header + "0,64,0\n" * 960).parent
        marks = [4 + 4 * n + 8 * (side == "Right") for n in range(20)]
        route = f"any;header\n{lead}NM2;{';'.join(map(str, marks))}\n"
        write(tmp_path / f"E4/Annot_E4_{side}.csv", route)
    shutil.make_archive(folder, "zip", folder)  # as the source has it
    shutil.rmtree(folder)
    left, right = read(tmp_path)
    assert (left.subject, right.subject, right.meta["group"]) == ("NM", "NM", "NM2")
    assert spans(left) == [("sitting", 1, 2), ("driving", 3, 18), ("sitting", 19, 20)]
    assert spans(right)[1] == ("driving", 5, 20)
    assert worn(right.recordings[0]) == ("wrist", "right", "y")
    assert spans(read(tmp_path / "E4/1-E4-NM2/Left")[0]) == spans(left)


def test_affectiveroad_with_numbered_drives_keeps_its_drivers_apart(tmp_path):
    acc = "1500000000, 1500000000, 1500000000\n32, 32, 32\n" + "0,64,0\n" * 960
    wrists = [(1, "Left"), (2, "Left1"), (2, "Left2"), (3, "Left"), (12, "Left")]
    for n, wrist in wrists:
        write(tmp_path / f"E4/{n}-E4-Drv{n}/{wrist}/ACC.csv", acc)
    marks = ",".join(str(4 + 4 * n) for n in range(20))
    write(tmp_path / "E4/Annot_E4_Left.csv", "".join(f"Drv{n},{marks}\n" for n in (1, 2, 3, 12)))
    with pytest.warns(actkit.ActkitWarning, match="Left2/ACC.csv: has no labels"):
        found = {session.name: (session.subject, len(session.labels)) for session in read(tmp_path)}
    assert found == {
        "DRV1-left": ("D1", 3),
        "DRV12-left": ("D1", 3),
        "DRV2-left1": ("D2", 3),
        "DRV2-left2": ("D2", 0),
        "DRV3-left": ("D3", 3),
    }


def test_a_table_that_borrows_a_hapt_name_is_read_as_a_table(tmp_path):
    rows = "".join(f"{n / 100},0.5,9.8,0.25\n" for n in range(200))
    (session,) = read(write(tmp_path / "acc_exp1_user1.txt", "t,x,y,z\n" + rows))
    assert first_row(session, "phone", "acc") == pytest.approx([0.5, 9.8, 0.25])
    assert session.recordings[0].summary.rate_hz == pytest.approx(100)


def test_wisdm_v1_keeps_any_activity(tmp_path):
    names = ["Walking"] * 3 + ["Cycling"] * 3
    rows = [f"1,{name},{(n + 1) * 50_000_000},0,9.8,1;\n" for n, name in enumerate(names)]
    sessions = read(write(tmp_path / "mine.txt", "".join(rows)))
    assert [session.labels[0].activity for session in sessions] == ["walking", "cycling"]


@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_wisdm_v1_leaves_times_in_milliseconds_to_the_table_reader(tmp_path):
    noise = np.random.default_rng(0).normal(size=(200, 3)) + np.array([0, G, 0])
    rows = [
        f"7,Walking,{1370520469556 + 50 * n},{x},{y},{z};\n" for n, (x, y, z) in enumerate(noise)
    ]
    (session,) = read(write(tmp_path / "actitracker.txt", "".join(rows)))
    assert session.recordings[0].summary.rate_hz == pytest.approx(20)


def test_wisdm_v1_loses_only_its_broken_rows(tmp_path):
    rows = [f"33,Jogging,{(n + 1) * 50_000_000},{n},-1.5E-2,9.8;\n" for n in range(10)]
    rows[2], rows[4] = rows[2].strip(), rows[4].replace(";", ",;")
    rows[6], rows[8] = rows[6].replace(";", ""), "33,Jogging,450000000,4.4,4.4,\n"
    rows += ["33,Jogging,0,0,0,0.0;\n", *(f"17,Upstairs,{n}0000000,1,2,9;\n" for n in (1, 6))]
    with pytest.warns(actkit.ActkitWarning) as caught:
        jogging, stairs = read(write(tmp_path / "any.txt", "".join(rows)))
    assert [w.message.reason.partition("out ")[2] for w in caught] == [
        "1 row cut short or malformed",
        "1 row whose time is 0",
    ]
    assert jogging.recordings[0].samples.read().values[:, 0].tolist() == [*range(8), 9]
    assert (stairs.subject, stairs.labels[0].activity) == ("17", "upstairs")


def numbered(n_columns, **special):
    """Give 100 rows in which column k reads 5 + k/100, so that a triple is about as long as g."""
    for n in range(100):
        cells = {f"c{k}": 5 + k / 100 for k in range(n_columns)}
        yield [str(cell) for cell in (cells | {k: f(n) for k, f in special.items()}).values()]


def columns_of(session):
    """Give the position of each motion recording's x, in a file from `numbered`."""
    return {
        f"{r.device}.{r.sensor}": round((first_row(session, r.device, r.sensor)[0] - 5) * 100)
        for r in session.recordings
        if r.sensor != "hr"
    }


def test_mhealth(tmp_path):
    rows = numbered(24, c23=lambda n: 4 * (n >= 50))
    text = "".join("\t".join(row) + "\n" for row in rows)
    (session,) = read(write(tmp_path / "mHealth_subject3.log", text))
    assert columns_of(session) == {"chest.acc": 0, "ankle.acc": 5, "arm.acc": 14}
    assert (session.subject, spans(session)) == ("3", [("walking", 1, 2)])


def test_pamap2(corpus, tmp_path):
    for folder, code in (("Optional", 11), ("Protocol", 12)):
        rows = numbered(
            54,
            c0=lambda n: 8 + n / 100,
            c1=lambda n, code=code: code,
            c2=lambda n: "NaN" if n % 10 else 104,
        )
        text = "".join(" ".join(row) + "\n" for row in rows)
        write(tmp_path / folder / "subject101.dat", text)
    optional, protocol = read(tmp_path)
    assert (spans(optional), spans(protocol)) == ([("driving", 0, 1)], [("upstairs", 0, 1)])
    assert optional.key != protocol.key
    assert sorted(columns_of(protocol).values()) == [4, 10, 21, 27, 38, 44]
    assert columns_of(protocol)["hand.acc"] == 4
    assert protocol.recording("chest", "hr").summary.n_samples == 10


def test_harth(tmp_path):
    header = "timestamp,index,back_x,back_y,back_z,thigh_x,thigh_y,thigh_z,label\n"
    rows = "".join(f"2019-01-12 00:00:{n / 50:06.3f},{n},-1,0,0,0,0,1,7\n" for n in range(100))
    (session,) = read(write(tmp_path / "S015.csv", header + rows))
    assert spans(session) == [("sitting", 0, 2)]
    assert first_row(session, "back", "acc") == pytest.approx([-G, 0, 0])
    assert first_row(session, "thigh", "acc") == pytest.approx([0, 0, G])


def test_realworld_joins_the_zips_of_its_sensors(tmp_path):
    (folder := tmp_path / "proband4/data").mkdir(parents=True)
    for short, sensor, z in (
        ("acc", "acc", 9.8),
        ("gyr", "Gyroscope", 1),
        ("mag", "MagneticField", 9),
    ):
        rows = "".join(f"{n},{1435991870000 + 20 * n},0,0,{z}\n" for n in range(100))
        with zipfile.ZipFile(folder / f"{short}_climbingup_csv.zip", "w") as archive:
            for name in ("chest", "forearm", "2_chest"):
                text = "id,attr_time,attr_x,attr_y,attr_z\n" + rows
                archive.writestr(f"{sensor}_climbingup_{name}.csv", text)
    later, first = read(tmp_path)
    assert (first.subject, first.labels[0].activity) == ("4", "upstairs")
    assert (len(first.recordings), len(later.recordings)) == (4, 2)
    assert first.recording("forearm", "gyro").placement == "wrist"


@pytest.mark.filterwarnings("ignore:.*has gravity")
def test_shoaib_names_its_devices_above_the_header(tmp_path):
    devices = ["Left_pocket", "Right_pocket", "Wrist", "Upper_arm", "Belt"]
    block = ",".join(["time_stamp", *(s + axis for s in "ALGM" for axis in "xyz"), ""])
    header = ",".join(device + "," * 13 for device in devices) + "\n" + ",".join([block] * 5)
    rows = numbered(70, c0=lambda n: "1.39E+12", c69=lambda n: "upsatirs" if n < 50 else "biking")
    text = header + "\n" + "".join(",".join(row) + "\n" for row in rows)
    (session,) = read(write(tmp_path / "Participant_8.csv", text))
    found = columns_of(session)
    assert (len(found), found["wrist.acc"], found["belt.gyro"]) == (15, 29, 63)
    assert spans(session) == [("upstairs", 0, 1), ("cycling", 1, 2)]


def test_real_driving_sets_come_in_whole(real_corpus):
    minutes = real_corpus("bangle").labels().groupby("activity")["duration_s"].sum() / 60
    expected = {"desk-work": 121, "driving": 84, "housework": 118, "train": 60, "walking": 346}
    assert minutes.round().to_dict() == expected
    recordings = real_corpus("affectiveroad").recordings(sensor="acc")
    assert recordings["side"].value_counts().to_dict() == {"left": 10, "right": 10}
    assert recordings["subject"].nunique() == 6


def test_a_real_night_is_as_numpy_reads_it(real_data, tmp_path):
    with zipfile.ZipFile(real_data("ichi14.zip")) as archive:
        (session,) = read(archive.extract("data/p031.npy", tmp_path))
        runs = np.load(io.BytesIO(archive.read("data/p031.npy")))
    values = session.recordings[0].samples.read().values
    np.testing.assert_allclose(
        values[:, 1], (np.repeat(runs["y"], runs["d"]) - 128.0) * G / 32, 1e-6
    )
    asleep_s = sum(end - start for name, start, end in spans(session) if name == "sleep")
    scored_s = np.diff(runs["t"])[np.isin(runs["gt"][:-1], [1, 2, 3, 5])].sum() * 86400
    assert asleep_s == pytest.approx(scored_s, abs=1)


def test_real_phones_read_g_upwards_while_their_owners_stand(real_data, tmp_path):
    with zipfile.ZipFile(real_data("hapt.zip")) as archive:
        archive.extractall(tmp_path, ["RawData/acc_exp01_user01.txt", "RawData/labels.txt"])
    with zipfile.ZipFile(real_data("motionsense.zip")) as archive:
        archive.extract("A_DeviceMotion_data/std_6/sub_3.csv", tmp_path)
    waist, pocket = read(tmp_path)
    assert spans(waist)[0] == ("standing", 4.98, 24.64)
    assert waist.recordings[0].samples.read().values[250:1232, 0].mean() == pytest.approx(G, 0.05)
    # The iPhone is upside down in the pocket.
    assert pocket.recordings[0].samples.read().values[:, 1].mean() == pytest.approx(-G, 0.05)
