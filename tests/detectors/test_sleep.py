from types import SimpleNamespace

import numpy as np
import pytest

from actkit.detectors._wear._sleep import is_asleep


@pytest.mark.parametrize(
    ("jolt_minutes", "log_odds", "expected"), [(15, 0.5, 1), (5, 0.5, 0), (5, 1.5, 1)]
)
def test_doubtful_rest_is_sleep_unless_the_wrist_is_restless(jolt_minutes, log_odds, expected):
    movement_mg = np.where(np.arange(1440) % (12 * jolt_minutes) == 0, 150.0, 0)
    epochs = SimpleNamespace(movement_mg=movement_mg, is_missing=movement_mg < 0)
    asleep = is_asleep(epochs, np.ones(1440, bool), (log_odds, 0, 0))
    assert asleep[240:-240].mean() == expected
