from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import actkit
from actkit.windows import add_noise, add_wobble

G = 9.80665


def windows(n=40, amplitude=2.0, hz=2.0, n_samples=400):
    """Two devices that bounce along z at 100 Hz, in sessions of ten windows."""
    acc = np.ones((n, 2, n_samples, 3)) * [1e-9, 1e-9, G]
    acc[..., 2] += amplitude * np.cos(2 * np.pi * hz * (np.arange(n_samples) + 0.5) / 100)
    return actkit.as_windows(acc, 100, gyro=np.zeros_like(acc), session=np.arange(n) // 10)


def test_noise_has_the_relative_spread_asked_for():
    clean = windows()
    errors = (add_noise(clean, 0.05)["acc"] / clean["acc"] - 1).values
    assert errors.std() == pytest.approx(0.05, rel=0.02)
    assert abs(errors.mean()) < 1e-3


def test_a_calibration_error_is_one_gain_for_each_axis_in_a_session():
    clean = windows()
    gains = (add_noise(clean, 0.1, per="session")["acc"] / clean["acc"]).values.round(9)
    assert len(np.unique(gains[:10, 0, :, 2])) == 1
    assert len(np.unique(gains)) == 4 * 2 * 3


@pytest.mark.parametrize("perturb", [add_noise, add_wobble])
def test_perturbations_are_seeded_and_leave_their_input_alone(perturb):
    clean = windows()
    first = perturb(clean, 0.05, seed=1)
    xr.testing.assert_identical(clean, windows())
    xr.testing.assert_identical(first, perturb(clean, 0.05, seed=1))
    assert not first.equals(perturb(clean, 0.05, seed=2))
    assert perturb.__name__ in actkit.extract(first, "khokhlov10").attrs["preprocessing"]
    xr.testing.assert_allclose(perturb(clean, 0), clean)


@pytest.mark.parametrize("perturb", [add_noise, add_wobble])
@pytest.mark.parametrize("choice", [{"device": 1}, {"window": 3}])
def test_a_selection_keeps_its_shape(perturb, choice):
    chosen = windows().isel(choice)
    assert perturb(chosen, 0.02)["acc"].sizes == chosen["acc"].sizes


def test_a_magnitude_axis_follows_the_others():
    acc = windows()["acc"].values
    acc = np.concatenate([acc, np.linalg.norm(acc, axis=-1, keepdims=True)], axis=-1)
    noisy = add_noise(actkit.as_windows(acc, 100), 0.1)["acc"].values
    np.testing.assert_allclose(noisy[..., 3], np.linalg.norm(noisy[..., :3], axis=-1))


def test_a_still_device_is_only_tilted():
    wobbly = add_wobble(windows(amplitude=0), 0.05)
    np.testing.assert_allclose(np.linalg.norm(wobbly["acc"], axis=-1), G)
    np.testing.assert_allclose(wobbly["gyro"], 0, atol=1e-12)
    tilts = np.arccos(wobbly["acc"].sel(axis="z").values / G)
    assert 0.2 < tilts.max() <= 0.5
    assert wobbly.attrs["simulated"]


@pytest.mark.parametrize("hz", [1, 2, 8])
def test_the_bounce_has_a_damped_springs_transmissibility(hz):
    ratio, damping = 2 * np.pi * hz / np.sqrt(G / 0.05), 0.3
    gain = np.hypot(1, 2 * damping * ratio) / np.hypot(1 - ratio**2, 2 * damping * ratio)
    wobbly = add_wobble(windows(hz=hz), 0.05)
    spread = np.linalg.norm(wobbly["acc"], axis=-1).std(axis=-1)
    np.testing.assert_allclose(spread, gain * 2 / np.sqrt(2), rtol=1e-6)
    assert wobbly["gyro"].std() > 0.001


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: add_noise(w, 5), "at most 1"),
        (lambda w: add_noise(w, 0.1, per="sesion"), "Did you mean 'session'"),
        (lambda w: add_wobble(w, 5), "slack_m"),
        (lambda w: add_wobble(w["acc"].values), "windows must come from"),
        (lambda w: add_wobble(w[["gyro"]]), "driven by acceleration"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(actkit.ActkitError, match=message):
        call(windows())


STILL = actkit.windows.Augmentation(0, 0, 0, 0, 0, 0, 0)


def varied(**changes):
    """Vary 300 windows of a 2 Hz bounce along z. The gyroscope reads the same as `acc`."""
    values = np.zeros((300, 200, 3))
    values[..., 2] = 9.8 + np.sin(2 * np.pi * 2 * np.arange(200) / 25)
    windows = actkit.as_windows(values, 25, gyro=values)
    after = replace(STILL, **changes).apply(windows)
    return values, after["acc"].values[:, 0], after["gyro"].values[:, 0]


def test_no_augmentation_changes_nothing():
    before, acc, _ = varied()
    np.testing.assert_allclose(acc, before, atol=1e-6)


def test_pace_changes_the_frequency_and_not_the_size():
    _, acc, _ = varied(pace=0.25)
    bounce = acc[:, 50:150, 2] - 9.8
    peaks_hz = np.abs(np.fft.rfft(bounce, 2500)).argmax(axis=1) / 100
    assert (peaks_hz.min(), peaks_hz.max()) == pytest.approx((2 / 1.25, 2 * 1.25), abs=0.03)
    np.testing.assert_allclose(bounce.std(axis=1), 0.5**0.5, rtol=0.02)


def test_strength_scales_the_movement_and_not_gravity():
    _, acc, _ = varied(strength=1)
    sizes = acc[..., 2].std(axis=1) * 2**0.5
    assert (sizes.min(), sizes.max()) == pytest.approx((0.5, 2), rel=0.03)
    np.testing.assert_allclose(acc[..., 2].mean(axis=1), 9.8, atol=1e-5)


def test_rotation_turns_both_sensors_alike():
    before, acc, gyro = varied(rotation=10)
    np.testing.assert_allclose(np.linalg.norm(acc, axis=2), before[..., 2], atol=1e-5)
    np.testing.assert_allclose(gyro, acc, atol=1e-5)
    assert np.degrees(np.arcsin(acc[:, 0, 0] / 9.8).std()) == pytest.approx(10, rel=0.15)


def test_gain_offset_and_noise_have_their_sizes():
    assert varied(gain=0.1)[1][:, 0, 2].std() == pytest.approx(0.98, rel=0.15)
    assert varied(offset=0.3)[1][:, 0, 0].std() == pytest.approx(0.3, rel=0.15)
    assert varied(noise=0.5)[1][..., 0].std(axis=1).max() == pytest.approx(0.5, rel=0.15)


def test_a_slower_sensor_dulls_the_movement():
    before, acc, _ = varied(slow_share=0.5, slowest_hz=5)
    kept = acc[..., 2].std(axis=1) / before[0, :, 2].std()
    assert np.mean(kept < 0.999) == pytest.approx(0.5, abs=0.1)
    # Straight lines through a sine of 2 Hz that is sampled at 5 Hz keep this much of it.
    assert kept.min() == pytest.approx(np.sqrt((2 + np.cos(2 * np.pi * 2 / 5)) / 3), abs=0.05)
