"""What is chosen or scored in training never sees the test fold. The data is simulated."""

import numpy as np
import pytest

import actkit
from actkit.models import _variant
from tests.features.postures import worn


def test_own_axes_are_chosen_in_each_fold_from_its_training_subjects_alone(monkeypatch):
    seen, decide = [], _variant.own_axes_help

    def watched(values, is_own, activities, units):
        seen.append(len(set(units[0])))
        return decide(values, is_own, activities, units)

    monkeypatch.setattr(_variant, "own_axes_help", watched)
    postures = ("standing", "sitting", "walking")
    sessions = [
        worn(doing, name, np.eye(3), device="phone") for name in "abc" for doing in postures
    ]
    actkit.train(sessions, length=4, trim=0, workers=1)
    assert sorted(seen) == [2, 2, 2, 3]  # three folds, and the model itself


def test_the_calibration_error_is_that_of_folds_which_the_calibration_did_not_see():
    # Every window is called class 0 with the same margin. One fold bears that out, and one half.
    scores = np.tile([2.0, 0.0], (200, 1))
    truth = np.r_[np.zeros(200, int), np.arange(200) % 2]
    _, found = _variant._calibrate_and_score([scores, scores], truth)
    assert found["calibration_error"] == pytest.approx(0.5, abs=0.02)  # and 0 on its own rows
