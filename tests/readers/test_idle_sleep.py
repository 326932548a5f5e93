"""ActiLife's CSV: its dates, and the filler that it writes for idle sleep."""

import numpy as np
import pandas as pd
import pytest

from actkit._base import samples
from tests.readers.table_support import only, put, rows, said


def export(values, form="M/d/yyyy", date="6/14/2024"):
    head = (
        f"--- Data File Created By ActiGraph GT3X+ date format {form} at 30 Hz  Filter Normal ---\n"
        f"Start Time 11:27:00\nStart Date {date}\nEpoch Period (hh:mm:ss) 00:00:00\n-----\n"
        "Accelerometer X,Accelerometer Y,Accelerometer Z\n"
    )
    return head + "".join(f"{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in values)


def still(seconds, noise=1.0):
    """A device on a table, whose noise is given in steps of 4 mg."""
    steps = np.random.default_rng(0).normal(0, noise, (30 * seconds, 3))
    return np.rint(steps) / 256 + [0, 0, 1]


def missing(session):
    return np.flatnonzero(np.isnan(rows(session).values).all(axis=1)).tolist()


@pytest.mark.parametrize("block_rows", [1 << 19, 300, 299, 7])
def test_repeats_and_zeros_are_missing(tmp_path, monkeypatch, block_rows):
    monkeypatch.setattr(samples, "BLOCK_ROWS", block_rows)
    values = still(80)
    values[300:330], values[900:1500], values[2100:] = values[299], values[899], 0
    session, log = only(put(tmp_path / "a.csv", export(values)))
    assert missing(session) == [*range(300, 330), *range(900, 1500), *range(2100, 2400)]
    assert [label.activity for label in session.excluded] == ["idle-sleep"] * 3
    assert (session.intervals(session.excluded) / 1e9).tolist() == [[10, 11], [30, 50], [70, 80]]
    assert "31 s of idle sleep" in said(log.warnings)


@pytest.mark.parametrize("noise", [1.0, 0.3, 0.2, 0.17])
def test_a_still_device_that_samples_is_kept(tmp_path, noise):
    values = still(600, noise)
    session, log = only(put(tmp_path / "a.csv", export(values)))
    assert not (missing(session) or session.excluded or log.warnings)
    values[2999:3900] = [0.1, 0, 1]
    session, _ = only(put(tmp_path / "a.csv", export(values)))
    assert missing(session) == list(range(3000, 3900))


@pytest.mark.parametrize(
    ("form", "date"),
    [
        ("dd-MMM-yy", "14-Jun-24"),
        ("d MMMM yyyy", "14 juin 2024"),
        ("MMM d, yyyy", "Jun 14, 2024"),
        ("d. M. yyyy", "14. 6. 2024"),
        ("yyyy-MM-dd", "2024-06-14"),
    ],
)
def test_start_dates(tmp_path, form, date):
    session, _ = only(put(tmp_path / "a.csv", export([[0.01, 0.02, 1]] * 300, form, date)))
    assert session.origin_ns == pd.Timestamp("2024-06-14 11:27").value
    assert not missing(session)


def test_an_export_is_read_in_its_clock_s_zone_and_shown_in_the_wearer_s(tmp_path):
    path = put(tmp_path / "a.csv", export(still(10)))
    session, _ = only(path, clock_timezone="Asia/Tokyo", timezone="Europe/Paris")
    assert session.origin_ns == pd.Timestamp("2024-06-14 11:27+09:00").value
    assert session.meta["timezone"] == "Europe/Paris"
