import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from actkit.datasets._body import Bout
from actkit.dsp import STEP_MARGIN_S, steps_by_second
from actkit.dsp._steps import on_grid

G = 9.80665


def walk(cadence_hz, seconds, rate_hz=50, pauses=()):
    """Simulate a bounce with each step and a swing with each stride."""
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    phase = 2 * np.pi * cadence_hz * time_s
    moving = np.column_stack([0.15 * np.sin(phase / 2), 0 * phase, 0.3 * np.sin(phase)])
    for first_s, last_s in pauses:
        moving[(time_s >= first_s) & (time_s < last_s)] = 0
    noise = np.random.default_rng(0).normal([0, 0, 1], 0.005, moving.shape)
    return np.rint(time_s * 1e9).astype(np.int64), ((moving + noise) * G).astype(np.float32)


@pytest.mark.parametrize("rate_hz", [10, 12.5, 32, 100])
@pytest.mark.parametrize("cadence_hz", [1.2, 1.83, 2.9])
def test_a_steady_walk_has_its_cadence_at_any_rate(cadence_hz, rate_hz):
    steps = steps_by_second(*walk(cadence_hz, 60, rate_hz), 0, 60)
    assert steps[5:55].sum() == pytest.approx(50 * cadence_hz, rel=0.005)


def test_a_clip_of_a_few_seconds_is_counted():
    assert steps_by_second(*walk(2, 5), 0, 5).sum() == pytest.approx(10, abs=1)


def test_a_pause_a_gap_and_nan_have_no_steps():
    time_ns, values = walk(2, 140, pauses=[(20, 40)])
    values[100 * 50 : 120 * 50] = np.nan
    kept = (time_ns < 60e9) | (time_ns >= 80e9)
    steps = steps_by_second(time_ns[kept], values[kept], 0, 140)
    assert steps.reshape(7, 20).sum(axis=1) == pytest.approx([40, 0, 40, 0, 40, 0, 40], abs=2.5)


def test_no_samples_have_no_steps():
    assert not steps_by_second(np.empty(0, np.int64), np.empty((0, 3)), 0, 5).any()


def test_movement_that_is_no_gait_has_no_steps():
    time_ns, _ = walk(2, 120)
    shaken = np.random.default_rng(0).normal([0, 0, G], 2, (len(time_ns), 3))
    assert not steps_by_second(time_ns, shaken, 0, 120).any()
    assert not steps_by_second(*walk(27, 120, rate_hz=100), 0, 120).any()  # an engine


def test_the_count_is_the_same_however_the_device_is_turned():
    time_ns, values = walk(1.7, 40)
    turned = Rotation.from_euler("xyz", [100, 40, 200], degrees=True).apply(values)
    expected = steps_by_second(time_ns, values, 0, 40)
    assert steps_by_second(time_ns, turned, 0, 40) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_count_is_the_same_however_a_record_is_cut(seed):
    rng = np.random.default_rng(seed)
    pauses = np.sort(rng.uniform(0, 2000, 160)).reshape(-1, 2)
    time_ns, values = walk(1.9, 2000, 25, pauses)
    kept = ~np.isin(time_ns // (7 * 10**9), rng.integers(0, 280, 30))
    time_ns, values = time_ns[kept] + 1_700_000_000 * 10**9, values[kept]
    first_ns, parts = 1_700_000_000 * 10**9, []
    for first, stop in itertools.pairwise([0, *np.sort(rng.choice(2000, 60, False)), 2000]):
        reach_ns = first_ns + np.array([first - STEP_MARGIN_S, stop + STEP_MARGIN_S]) * 10**9
        rows = slice(*time_ns.searchsorted(reach_ns))
        parts.append(
            steps_by_second(time_ns[rows], values[rows], first_ns + first * 10**9, stop - first)
        )
    whole = steps_by_second(time_ns, values, first_ns, 2000)
    assert whole.sum() > 1000
    assert np.concatenate(parts) == pytest.approx(whole, abs=1e-3)


def test_the_grid_is_the_mean_of_each_interval():
    time_ns, values = walk(2, 4, 100)
    expected = values[100:300].reshape(40, 5, 3).mean(axis=1).T / G
    assert on_grid(time_ns, values, np.array([1, 2]) * 10**9) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("activity", ["walking", "running", "stairs", "eating", "driving"])
@pytest.mark.parametrize("device", ["watch", "phone"])
def test_a_simulated_body_has_the_steps_that_it_took(activity, device):
    bout = Bout(0, "s01", activity, 0, 60, 50)
    steps = steps_by_second(np.arange(3000) * 2 * 10**7, getattr(bout, device)().acc, 0, 60)
    assert steps.sum() == pytest.approx(np.ptp(bout._phase) / (2 * np.pi), rel=0.04)
