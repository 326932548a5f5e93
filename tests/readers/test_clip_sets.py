"""The data sets whose files are bare x, y and z: what they mean comes from a manifest alone."""

import numpy as np
import pytest

import actkit
from actkit.readers import read

G = 9.80665
WALKS = "clip,subject,placement,walk_start,walk_end,steps\n"


def write(path, text="x,y,z\n" + "0,600,800\n10,610,790\n" * 250):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def facts(session):
    (recording,) = session.recordings
    assert recording.samples.block(0).values[0] == pytest.approx([0, 0.6 * G, 0.8 * G], abs=0.1)
    rate_hz = round(recording.summary.rate_hz)
    return session.subject, recording.device, recording.placement, rate_hz


def test_a_pebble_clip_has_its_group_activity_and_steps(tmp_path):
    write(tmp_path / "clips/a.csv"), write(tmp_path / "clips/b.csv")
    write(tmp_path / "clips.csv", "clip,group,activity,steps\na,g1,walking,30\nb,g2,,0\n")
    walk, unnamed = read(tmp_path)
    assert facts(walk) == ("g1", "watch", "wrist", 25)
    assert ([one.activity for one in walk.labels], walk.meta["steps"]) == (["walking"], "30")
    assert (unnamed.subject, unnamed.labels, unnamed.meta["steps"]) == ("g2", (), "0")


def test_a_phone_walk_given_alone_is_labelled_from_its_start_to_its_end(tmp_path):
    write(tmp_path / "clips.csv", WALKS + "p1_handbag,p1,handbag,2.5,8,\n")
    (session,) = read(write(tmp_path / "clips/p1_handbag.csv"))
    assert facts(session) == ("p1", "phone", "handbag", 50)
    assert (session.intervals(session.labels) / 1e9).tolist() == [[2.5, 8]]
    assert "steps" not in session.meta


@pytest.mark.parametrize(
    ("row", "fault"),
    [("b,p1,handbag,2,8,9", "is not listed"), ("a,p1,handbag,8,2,9", "no valid start and end")],
)
def test_a_clip_that_the_index_does_not_describe_is_rejected(corpus, tmp_path, row, fault):
    write(tmp_path / "raw/clips.csv", WALKS + row)
    write(tmp_path / "raw/clips/a.csv")
    (rejected,) = corpus.ingest(tmp_path / "raw").rejected
    assert fault in rejected.reason


@pytest.mark.parametrize(
    ("path", "expected", "activity"),
    [
        ("selfback-more/wrist/007/walk_slow.csv", ("007", "watch", "wrist", 25), "walking-slow"),
        ("selfback-more/thigh/026/lying.csv", ("026", "thigh", "thigh", 25), "lying"),
        ("phone-travel/s3/train_bag_1.csv", ("s3", "phone", "bag", 25), "train"),
    ],
)
def test_a_path_gives_the_subject_placement_and_activity(tmp_path, path, expected, activity):
    (session,) = read(write(tmp_path / path))
    assert (facts(session), session.labels[0].activity) == (expected, activity)


def test_a_paal_clip_is_in_sixty_fourths_of_g(tmp_path):
    path = write(tmp_path / "ADL_experiments/washing_dishes_12_3.csv", "0.0,38.0,51.0\n" * 64)
    (session,) = read(path)
    assert facts(session) == ("12", "watch", "wrist", 32)
    assert session.labels[0].activity == "washing-dishes"


@pytest.mark.parametrize("path", ["mine/wrist/007/sitting.csv", "pebble/clips/a.csv"])
def test_the_same_layout_of_someone_else_is_given_no_rate(tmp_path, path):
    write(tmp_path / "pebble/clips.csv", "clip,who\na,me\n")
    with pytest.raises(actkit.InputError, match="rate"):
        list(read(write(tmp_path / path)))


@pytest.mark.parametrize(
    ("name", "subjects", "sessions"),
    [("pebble", 44, 171), ("phone-walks", 27, 131), ("phone-travel", 3, 18)],
)
def test_the_real_sets_come_in_whole(real_data, name, subjects, sessions):
    found = list(read(real_data(f"{name}.zip")))
    assert (len({one.subject for one in found}), len(found)) == (subjects, sessions)
    values = np.concatenate([one.recordings[0].samples.block(0).values for one in found])
    assert np.median(np.linalg.norm(values, axis=1)) == pytest.approx(G, rel=0.05)
