import numpy as np
import pandas as pd
import pytest

import actkit
from actkit.datasets._simulate_logger import simulate_logger


def test_an_export_is_unlabelled_marked_and_follows_its_routine(tmp_path):
    routine = [("non-wear", 1), ("running", 5), ("sleep", 1)]
    folder = simulate_logger(tmp_path / "exports", subjects=1, routine=routine)
    (session,) = actkit.readers.read(folder, device="watch")
    assert session.simulated and not session.labels
    acc = pd.read_csv(folder / "s01.csv", index_col="timestamp")
    assert set(np.diff(acc.index)) == {40}
    minutes = np.linalg.norm(acc, axis=1).reshape(7, 1500)
    assert (minutes.std(axis=1) > 1).tolist() == [False, *[True] * 5, False]
    assert np.median(minutes[[0, 6]], axis=1) == pytest.approx(9.807, abs=0.01)


@pytest.mark.parametrize("routine", [[], [("flying", 1)], [("walking", 0)]])
def test_a_wrong_routine_writes_nothing(routine, tmp_path):
    with pytest.raises(actkit.UsageError):
        simulate_logger(tmp_path / "exports", routine=routine)
    assert not (tmp_path / "exports").exists()


@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_a_diary_gives_back_the_routine_of_each_person(tmp_path):
    rows = actkit.diary(simulate_logger(tmp_path / "exports"), device="watch")
    minutes = (rows["end"] - rows["start"]).dt.total_seconds() / 60
    for _, own in minutes.groupby(rows["subject"]):
        found = own.groupby(rows["activity"]).sum()[["sitting", "walking", "standing", "running"]]
        assert found.tolist() == pytest.approx([3, 4, 2, 1], abs=0.3)
