from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.spatial.transform import Rotation

import actkit
from actkit.features import _robust2_families as families
from actkit.features import body_frames, session_frames, site_of
from actkit.features._robust_families import octaves
from actkit.windows import WindowSpec, cut_windows
from tests.features.postures import SWAP_XY, worn
from tests.features.test_robust import motion

pytestmark = pytest.mark.filterwarnings("ignore:the data has no gyro")


def robust2(acc, gyro, turn=None, rate=50, **mount):
    if turn is not None:  # a mirror also reverses the sense of a turn
        acc, gyro = acc @ np.transpose(turn), gyro @ np.transpose(turn) * np.linalg.det(turn)
    return actkit.extract(actkit.as_windows(acc, rate, "logger", gyro=gyro, **mount), "robust2")


@pytest.mark.parametrize("seed", range(3))
def test_no_rotation_changes_a_free_device(seed):
    acc, gyro = motion(seed=seed)
    turned = robust2(acc, gyro, Rotation.random(None, seed).as_matrix(), axes="free")
    np.testing.assert_allclose(turned, robust2(acc, gyro, axes="free"), atol=1e-3)


@pytest.mark.parametrize(("x_sign", "y_sign", "along"), list(product((1, -1), (1, -1), "xy")))
def test_either_wrist_either_way_up_and_either_axis_are_the_same(x_sign, y_sign, along):
    acc, gyro = motion()
    turn = (SWAP_XY if along == "y" else np.eye(3)) * [x_sign, y_sign, 1]
    usual = robust2(acc, gyro, placement="wrist", axes="x")
    assert "logger_acc_along_pose_mean" in usual
    turned = robust2(acc, gyro, turn, placement="wrist", axes=along)
    np.testing.assert_allclose(turned, usual, atol=1e-3)


def test_a_belt_keeps_the_signs_that_a_pocket_drops():
    acc, gyro = motion()
    for placement, sign in [("waist", -1), ("pocket", 1)]:
        usual, turned = (
            robust2(acc, gyro, turn, placement=placement, axes="x")["logger_acc_face_pose_mean"]
            for turn in (None, np.diag([1, -1, -1]))
        )
        np.testing.assert_allclose(turned, sign * usual, atol=1e-4)


def test_rates_from_twelve_and_a_half_hertz_agree():
    slow, fast = (robust2(*motion(rate, 8), rate=rate, axes="x") for rate in (12.5, 100))
    assert np.quantile(np.abs(slow - fast), 0.95) < 0.05


@pytest.mark.parametrize(("rate", "seconds"), [(12.5, 2), (25, 2), (50, 0.2), (25, 60)])
def test_short_and_constant_windows_are_finite(rate, seconds):
    acc, gyro = motion(rate, seconds)
    acc[0], acc[1], gyro[:2] = 0, [0, 0, 9.8], 0
    assert np.isfinite(robust2(acc, gyro, rate=rate, placement="wrist", axes="x")).all(axis=None)


@pytest.mark.parametrize("features", ["robust", "robust2"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.filterwarnings("ignore")
def test_a_missing_value_is_named(features, value):
    acc, gyro = motion()
    acc[1, 5, 0] = value
    with pytest.raises(actkit.DataError, match="window 1 holds NaN"):
        actkit.extract(actkit.as_windows(acc, 50, "watch", gyro=gyro), features)


def test_statistics_match_plain_references():
    acc, gyro = np.random.default_rng(0).gamma(2, size=(2, 3, 1, 160))
    changes = acc[0, 0] - np.r_[acc[0, 0, :1], acc[0, 0, :-1]]
    assert families.RISE.compute(0, acc[0])[0, 0] == pytest.approx(np.arcsinh(stats.skew(changes)))
    band = list(octaves(np.concatenate([acc / 3, gyro]), families.RATE_HZ))[-1][:, 0]
    logarithm = linalg.logm(band @ band.T / 160 + 0.01 * np.eye(6))
    np.testing.assert_allclose(
        families.JOINT.compute(0.1, acc, gyro)[-21:, 0], logarithm[np.triu_indices(6)], atol=1e-8
    )
    phase = np.arange(1600) * 2 * np.pi / 16
    circle = np.array([np.sin(phase), np.cos(phase), 0 * phase])[:, None]
    leads = families.LEAD.compute(1e-9, circle)[:4, 0]
    np.testing.assert_allclose(
        leads, 2 * np.sin(np.array([1, 2, 3, 6]) * 2 * np.pi / 16), atol=0.02
    )


@pytest.mark.parametrize(
    ("device", "placement", "site"),
    [
        ("watch", None, "wrist"),
        ("watch", "Left ankle", "ankle"),
        ("phone", None, ""),
        ("phone", "hip pocket", "pocket"),
        ("actigraph", "non_dominant_wrist", "wrist"),
        ("watch", "collar", ""),
        ("imu", "right lower arm", "wrist"),
    ],
)
def test_placement_comes_before_the_name(device, placement, site):
    assert site_of(device, placement) == site


def test_a_frame_is_stated_found_or_untold():
    slanting = Rotation.from_euler("z", 58, degrees=True).as_matrix()
    made = {
        ("y", "stated"): worn("walking", turn=SWAP_XY, axes="y"),
        ("y", "data"): worn("walking", turn=SWAP_XY),
        ("x", "data"): worn("walking", device="phone", placement="waist"),
        ("", "untold"): worn("walking", device="phone", placement="pocket"),
        ("", "free"): worn("walking", placement="backpack"),
        ("x", "assumed"): worn("walking", turn=slanting, placement="chest"),
    }
    for expected, one in made.items():
        assert tuple(body_frames([one])[["along", "basis"]].iloc[0]) == expected
    assert body_frames([worn("walking", seconds=0.5)])["basis"].item() == "untold"


def test_a_session_that_shows_nothing_leans_on_the_subjects_others():
    brief = replace(worn("sitting", seconds=0.5), name="brief")
    found = body_frames([brief, worn("walking", turn=SWAP_XY)])
    assert found["along"].tolist() == ["y", "y"]


def test_one_odd_posture_does_not_turn_a_subjects_watch_over():
    usual = [replace(worn("sitting", axes="x"), name=f"usual-{n}") for n in range(3)]
    palm_up = worn("sitting", turn=np.diag([1, -1, -1]), axes="x", seconds=400)
    assert session_frames([palm_up], ["watch"])[0]["watch"].sign == -1
    assert {own["watch"].sign for own in session_frames([*usual, palm_up], ["watch"])} == {1}


def test_windows_carry_each_sessions_mount():
    sessions = [worn("walking", "ann", axes="x"), worn("walking", "ann", SWAP_XY, axes="y")]
    sessions[1] = replace(sessions[1], name="again")
    windows = cut_windows(sessions, WindowSpec(10, 25, devices=["watch"], sensors=["acc"]))
    table = actkit.extract(windows["acc"], "robust2")
    np.testing.assert_allclose(table[:4], table[4:], atol=1e-3)
    assert actkit.extract(windows.chunk(window=3), "robust2").to_numpy() == pytest.approx(
        table.to_numpy(), abs=1e-4
    )


def test_an_unknown_mount_is_said():
    with pytest.warns(actkit.ActkitWarning, match="only rotation-invariant.*placement="):
        assert "logger_acc_along_pose_mean" not in robust2(*motion())


def test_robust3_adds_the_band_above_six_hertz():
    acc, gyro = motion()
    tremor = np.sin(2 * np.pi * 7 * np.arange(acc.shape[1]) / 50)[:, None] * [1, 0, 0]
    calm, shaken, swapped = (
        actkit.extract(actkit.as_windows(one, 50, "watch", axes=along), "robust3")
        for one, along in [(acc, "x"), (acc + tremor, "x"), (acc @ SWAP_XY.T, "y")]
    )
    change = (shaken - calm).abs().median()
    assert change["watch_acc_along_wide_band_9"] > 1
    assert change.filter(regex="^(?!.*wide).*band").max() < 0.1
    np.testing.assert_allclose(swapped, calm, atol=1e-3)
    before = robust2(acc, gyro, placement="wrist", axes="x").filter(like="_acc_")
    np.testing.assert_array_equal(calm.filter(regex="^(?!.*wide)"), before)
