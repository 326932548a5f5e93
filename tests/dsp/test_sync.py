import numpy as np
import pytest
from scipy import ndimage

from actkit._base.errors import UsageError
from actkit.dsp import _sync, estimate_sync


def sensed(seconds, rate, body=0, sensor=0, first_s=0):
    """Sample a body's irregular motion, with a sensor's own noise."""
    motion = ndimage.gaussian_filter1d(np.random.default_rng(body).normal(0, 6, 100_000), 4)
    time_s = np.arange(first_s, first_s + seconds, 1 / rate)
    noise = np.random.default_rng([sensor, 1]).normal(0, 0.3, len(time_s))
    return time_s, 9.8 + np.interp(time_s * 100, np.arange(len(motion)), motion) + noise


def disturbed(time_s, offset_s, drift_ppm):
    """Give the times to which this correction is the answer."""
    return time_s[0] - offset_s + (time_s - time_s[0]) / (1 + drift_ppm * 1e-6)


@pytest.mark.parametrize(("offset_s", "drift_ppm"), [(0, 0), (1.234, 300), (-41.7, -1500)])
def test_a_known_offset_and_drift_come_back(offset_s, drift_ppm):
    time_s, values = sensed(170, 32, sensor=1, first_s=9.37)
    turned = np.outer([0.6, 0, -0.8], values)
    found = estimate_sync(*sensed(200, 100), disturbed(time_s, offset_s, drift_ppm), turned)
    assert (found.accepted, found.reason) == (True, "")
    assert found.offset_s == pytest.approx(offset_s, abs=0.005)
    assert found.drift_ppm == pytest.approx(drift_ppm, abs=40)


def test_a_line_is_followed_beyond_its_first_stretch_and_over_gaps(monkeypatch):
    monkeypatch.setattr(_sync, "_MAX_SEGMENTS", 10)
    time_s, values = sensed(900, 50, sensor=1)
    values[1000:3000] = np.nan
    kept = (time_s < 400) | (time_s > 520)
    found = estimate_sync(*sensed(900, 50), disturbed(time_s, 7.5, 800)[kept], values[kept])
    assert found.offset_s == pytest.approx(7.5, abs=0.005)
    assert found.drift_ppm == pytest.approx(800, abs=10)


def test_a_short_recording_gives_an_offset_alone():
    time_s, values = sensed(15, 50, sensor=1)
    found = estimate_sync(*sensed(15, 50), time_s - 0.71, values)
    assert found.offset_s == pytest.approx(0.71, abs=0.01)
    assert (found.drift_ppm, found.reason) == (0, "too short for a drift")


TIMES = np.arange(0, 60, 0.02)
SWING = 9.8 + 3 * np.sin(12 * TIMES)


@pytest.mark.parametrize(
    ("one", "other", "reason"),
    [
        (sensed(60, 50), sensed(60, 50, body=1, sensor=1), "too unlike"),
        ((TIMES, np.full(3000, 9.8)), (TIMES, np.full(3000, 9.8)), "too unlike"),
        ((TIMES, SWING), (TIMES + 0.2, SWING), "too periodic"),
        (sensed(60, 50), sensed(3, 50), "too short"),
        (sensed(60, 50), sensed(60, 50, first_s=500), "too short"),
        (sensed(60, 50), (TIMES, TIMES * np.nan), "too short"),
    ],
)
def test_it_declines_and_says_why(one, other, reason):
    found = estimate_sync(*one, *other)
    assert (found.accepted, found.reason) == (False, reason)
    assert np.isnan(found.offset_s)
    assert found.confidence < 0.5


def test_an_offset_out_of_range_is_not_guessed():
    time_s, values = sensed(60, 50, sensor=1)
    assert not estimate_sync(*sensed(60, 50), time_s + 4, values, max_offset=3).accepted


def test_time_must_be_last():
    with pytest.raises(UsageError, match=r"shape \(3, time\)"):
        estimate_sync(TIMES, SWING, TIMES, np.ones((3000, 3)))
