"""Each hint that a message suggests works when it is followed."""

import ast
import re

import numpy as np
import pytest

from actkit._base.errors import UsageError
from actkit.readers import Hints
from tests.readers.logger_files import (
    ACC,
    DATES,
    DEG,
    FILES,
    GYRO,
    IN_G,
    LINEAR,
    MS,
    ROW,
    SECONDS,
    STAMPS,
    counts,
)
from tests.readers.table_support import G, columns, only, put, read, refusal, rows, swinging, xyz

SUGGESTION = re.compile(r"\b([a-z_]+)=('[^']*'|\{[^{}]*\}|\d+(?:\.\d+)?)?")
BOTH = f"time,{xyz('a{}', 'g{}')}"
SLOW = swinging(0.01)

# By name: the table, what its owner knows if a message asks, and the right samples.
HARD = {
    "counts": (
        columns(BOTH, MS, counts(IN_G, 16384), counts(DEG, 131)),
        {"units": "16384/g, 131/(deg/s)"},
        {"acc": ACC, "gyro": GYRO},
    ),
    "wide counts": (
        columns(BOTH, MS, counts(IN_G, 2048), counts(DEG, 16.4)),
        {"units": "2048/g, 16.4/(deg/s)"},
        {"acc": ACC, "gyro": GYRO},
    ),
    "offset counts": (
        columns("time,x,y,z", MS, counts(IN_G, 3000, 2**15)),
        {"units": "3000/g from 32768"},
        {"acc": ACC},
    ),
    "wrong header": (columns(f"time,{xyz('{} (g)')}", MS, ACC), {}, {"acc": ACC}),
    "wrong gyro header": (
        columns(f"time,{xyz('a{}', 'g{} (rad/s)')}", MS, SLOW[0], np.degrees(SLOW[1])),
        {},
        {"acc": SLOW[0], "gyro": SLOW[1]},
    ),
    "bare rotation": (columns("time,x,y,z", MS, DEG), {"units": "deg/s"}, {"gyro": GYRO}),
    "linear in g": (
        columns(f"time,{xyz('lin_acc_{}')}", MS, LINEAR / G),
        {"units": "g"},
        {"linacc": LINEAR},
    ),
    "unknown names": (columns("time,a,b,c", MS, LINEAR), {"units": "m/s^2"}, {"linacc": LINEAR}),
    "two gravities": (columns("", MS, ACC, -ACC), {}, {"acc": ACC}),
    "no time": (columns("x,y,z", ACC), {"rate": 50}, {"acc": ACC}),
    "row numbers": (columns("time,x,y,z", ROW, ACC), {"rate": 50}, {"acc": ACC}),
    "whole seconds": (columns("time,x,y,z", STAMPS.str[:-4], ACC), {}, {"acc": ACC}),
    "wrapping clock": (columns("time,x,y,z", MS % 2000, ACC), {"rate": 50}, {"acc": ACC}),
    "day or month": (
        columns("time,x,y,z", DATES.strftime("01/02/%Y %X.%f"), ACC),
        {},
        {"acc": ACC},
    ),
}


def complaints(log):
    return [entry.reason for entry in log.rejected + log.warnings]


def suggested(message, known):
    """Take the hints of a message: with the value that it gives, or else with the owner's."""
    found = SUGGESTION.findall(message)
    given = {name: ast.literal_eval(text) if text else known.get(name) for name, text in found}
    return {name: value for name, value in given.items() if value is not None}


def follow(path, known):
    """Do as the messages say, until they have no more to suggest."""
    hints = {}
    for _ in range(4):
        sessions, log = read(path, **hints)
        more = [suggested(message, known) for message in complaints(log)]
        new = hints | {name: value for own in more for name, value in own.items()}
        if new == hints:
            return sessions, log
        hints = new
    raise AssertionError(f"the hints go round in a loop: {complaints(log)}")


@pytest.mark.parametrize("name", HARD)
def test_following_the_messages_gives_the_right_samples(tmp_path, name):
    text, known, truth = HARD[name]
    path = put(tmp_path / "a.csv", text)
    assert complaints(read(path)[1])
    (session,), log = follow(path, known)
    assert not log.rejected
    assert {r.sensor for r in session.recordings} == set(truth)
    for recording in session.recordings:
        np.testing.assert_allclose(
            recording.samples.read().values, truth[recording.sensor], atol=3e-3
        )
        assert recording.summary.rate_hz == pytest.approx(50)


@pytest.mark.parametrize("name", FILES)
def test_each_hint_offered_for_a_file_that_was_read_is_taken(tmp_path, name):
    path = put(tmp_path / name, FILES[name][0])
    known = {"subject": "ann", "device": "watch", "activity": "a", "timezone": "Asia/Tokyo"}
    _, log = only(path)
    remarks = complaints(log) + [entry.reason for entry in log.notes]
    hints = {key: value for remark in remarks for key, value in suggested(remark, known).items()}
    session, log = only(path, **hints)
    assert (session.subject, session.devices, session.labels[0].activity) == (
        "ann",
        ("watch",),
        "a",
    )
    assert not any(suggested(entry.reason, known) for entry in log.notes + log.warnings)


@pytest.mark.parametrize(
    "given",
    [
        {"time": "k", "acc": ["c", "b", "a"], "label": "what"},
        {"time": 0, "acc_x": 3, "acc_y": 2, "acc_z": "A", "activity": 4},
        ["time", "z", "y", "x", "label"],
        "time=k,acc=3,2,1,label=what",
    ],
)
def test_columns_by_name_or_position(tmp_path, given):
    path = put(tmp_path / "a.csv", columns("k,a,b,c,what", MS, ACC[:, ::-1], "Rest"))
    session, log = only(path, columns=given)
    np.testing.assert_allclose(rows(session).values, ACC, atol=1e-5)
    assert (rows(session).time_ns[0], session.labels[0].activity) == (5 * 10**9, "rest")
    assert not log.warnings


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("16384/g", G / 16384),
        ("256 LSB/g", G / 256),
        ("1/64 g", G / 64),
        ("0.061 mg/LSB", G * 61e-6),
    ],
)
def test_scales(text, size):
    assert Hints(units=text).unit_of("acc").size == pytest.approx(size)


@pytest.mark.parametrize(
    ("hints", "fault"),
    [
        ({"columns": {"accel": [1, 2, 3]}}, "Did you mean 'acc'"),
        ({"columns": {"acc": ["a", "b"]}}, "must give the x, y and z columns"),
        ({"columns": {"acc": ["a", "a", "b"]}}, "one column twice"),
        ({"columns": 3}, "columns must be like"),
        ({"encoding": "hex"}, "unknown encoding"),
        ({"units": "0/g"}, "unknown units"),
    ],
)
def test_a_bad_hint_is_refused(hints, fault):
    with pytest.raises(UsageError, match=fault):
        Hints(**hints)


@pytest.mark.parametrize(
    ("label", "encoding"), [("走路", "gbk"), ("ходьба", "koi8-r"), ("chůze", "cp1250")]
)
def test_an_encoding_is_guessed_aloud_or_given(tmp_path, label, encoding):
    path = put(tmp_path / "a.csv", columns("t,x,y,z,label", SECONDS, ACC, label).encode(encoding))
    session, log = only(path)
    assert "encoding=" in " ".join(entry.reason for entry in log.warnings + log.notes)
    assert (session.labels[0].activity == label) == (encoding == "gbk")
    assert only(path, encoding=encoding)[0].labels[0].activity == label
    assert "is not text in utf-8" in refusal(path, encoding="utf-8")
