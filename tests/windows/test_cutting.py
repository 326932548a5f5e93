import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import actkit
from actkit._base import samples
from actkit._base.sessions import Shift
from actkit.readers import Label
from actkit.windows import (
    Butterworth,
    Magnitude,
    Median,
    MovingAverage,
    RemoveGravity,
    _cutting,
    decode_mounts,
)
from tests.support import SECOND, cut, noise, recording, session, times

UNIX_NS = 1_700_000_000 * SECOND


def dropped(windows):
    return actkit.drop_log(windows).groupby("reason")["windows"].sum().to_dict()


def first_values(windows, device="phone"):
    return windows["acc"].sel(device=device, axis="x").values[:, 0]


def test_windows_are_full_half_open_and_labelled():
    windows = cut(session(recording(times(30))))
    assert windows["acc"].dims == ("window", "device", "time", "axis")
    assert windows["acc"].shape == (3, 1, 500, 3)
    np.testing.assert_allclose(
        windows["acc"][:, 0, :, 0].values.ravel(), np.arange(1500) / 50, 1e-6
    )
    assert windows["start"].values.tolist() == [0, 10, 20]
    assert set(windows["activity"].values) == {"walking"}
    assert windows["acc"].attrs["units"] == "m/s^2"
    assert cut(session(recording(times(30)[:-1]))).sizes["window"] == 2


def test_times_rounded_to_nanoseconds_cost_no_window():
    assert cut(session(recording(times(16, rate=60))), length=8, rate=60).sizes["window"] == 2


def test_trim_and_overlap():
    windows = cut(session(recording(times(41))), trim=10, overlap=0.5)
    assert windows["start"].values.tolist() == first_values(windows).tolist() == [10, 15, 20]


def test_uptime_clocks_align_on_each_devices_first_sample_and_sensors_share_it():
    windows = cut(
        session(
            recording(times(25)),
            recording(times(25, first_ns=7 * SECOND), sensor="gyro"),
            recording(times(25, first_ns=900 * SECOND), device="watch"),
            recording(times(25, first_ns=900 * SECOND), device="watch", sensor="gyro"),
        )
    )
    assert first_values(windows).tolist() == first_values(windows, "watch").tolist() == [2, 12]
    assert windows["gyro"].sel(device="phone", axis="x").values[:, 0].tolist() == [0, 10]


def test_wall_clocks_align_by_time_and_a_stored_shift_corrects_them():
    phone = recording(times(25, first_ns=UNIX_NS), clock="wall")
    watch = recording(times(25, first_ns=UNIX_NS + 3 * SECOND), device="watch", clock="wall")
    windows = cut(session(phone, watch))
    assert (first_values(windows)[0], first_values(windows, "watch")[0]) == (3, 0)
    windows = cut(session(phone, watch, shifts={"watch": Shift(-4, drift_ppm=10_000)}))
    np.testing.assert_allclose(first_values(windows, "watch"), np.array([1, 11]) / 1.01, 1e-6)


def test_a_gap_splits_the_span_is_counted_and_costs_no_memory():
    time_ns = np.concatenate([times(25), times(25, first_ns=365 * 86_400 * SECOND)])
    values = np.repeat([[1.0] * 3, [5.0] * 3], 1250, axis=0)
    tracemalloc.start()
    windows = cut(session(recording(time_ns, values)), steps=[Butterworth()])
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [np.unique(window).tolist() for window in windows["acc"].values] == [[1], [1], [5], [5]]
    assert dropped(windows) == {"gap": 365 * 8640 + 2 - 4}
    assert peak_bytes < 20e6


def test_a_short_gap_is_bridged_but_a_single_nan_is_not():
    time_ns = np.delete(times(30), range(600, 640))
    assert cut(session(recording(time_ns))).sizes["window"] == 3
    assert cut(session(recording(time_ns)), max_gap=0.5).sizes["window"] == 2
    values = noise(1500, 0)
    values[600, 1] = np.nan
    windows = cut(session(recording(times(30), values)), steps=[Butterworth()])
    assert windows["start"].values.tolist() == [0, 12.02] and dropped(windows) == {"nan": 1}
    assert np.isfinite(windows["acc"]).all()


def test_excluded_samples_reach_no_window_not_even_through_a_filter():
    values = np.ones((4000, 3))
    values[1200:1230] = 100
    erased = (Label("erased", 17 * SECOND, 17_300_000_000),)
    windows = cut(
        session(recording(times(40, 100), values), excluded=erased), steps=[Butterworth()]
    )
    assert (windows["acc"] == 1).all() and dropped(windows) == {"erased": 1}


def test_purity():
    labels = [Label("sitting", 5 * SECOND, 22 * SECOND), Label("walking", 22 * SECOND, 35 * SECOND)]
    mixed = session(recording(times(40)), labels=labels)
    assert cut(mixed)["activity"].values.tolist() == ["sitting", "walking"]
    assert dropped(cut(mixed)) == {"mixed labels": 1, "unlabelled": 1}
    assert cut(mixed, purity=0.7)["activity"].values.tolist() == ["sitting", "sitting", "walking"]
    assert cut(mixed, unlabelled=True)["activity"].values.tolist() == ["sitting", "", "walking", ""]


@given(
    st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 99), st.integers(0, 60)), max_size=5)
)
def test_labels_agree_with_a_count_of_samples(intervals):
    labels = [Label(name, at * 10**8, (at + n) * 10**8) for name, at, n in intervals]
    made = session(recording(times(10, 10, first_ns=0)), labels=labels)
    expected = []
    for first in range(0, 100, 10):
        cover = {
            name: sum(
                any(own == name and at <= k < at + n for own, at, n in intervals)
                for k in range(first, first + 10)
            )
            for name in "ab"
        }
        best = max(cover, key=cover.get)
        expected.append(best if cover[best] >= 8 and cover["a"] != cover["b"] else "")
    assert (
        cut(made, length=1, rate=10, purity=0.8, unlabelled=True)["activity"].values.tolist()
        == expected
    )


def test_dropped_sessions_are_logged_with_their_reason():
    both = session(recording(times(20)), recording(times(20), device="watch"))
    short = session(recording(times(5)), recording(times(5), device="watch"), name="short")
    log = actkit.drop_log(cut(both, short, session(recording(times(20)), name="alone")))
    assert log.to_numpy().tolist() == [
        ["short", "too short", 0, True],
        ["alone", "missing watch", 2, True],
    ]
    with pytest.warns(actkit.ActkitWarning, match="no window is left.*too short"):
        assert cut(short).sizes["window"] == 0


def test_the_remedy_follows_the_commonest_cause():
    both = session(recording(times(20)), recording(times(20), device="watch"))
    short = session(recording(times(5)), recording(times(5), device="watch"), name="short")
    alone = [session(recording(times(20)), name=name) for name in ("a", "b")]
    with pytest.warns(actkit.ActkitWarning, match="3 of 4 sessions.*; choose with dataset="):
        cut(both, short, *alone)


@pytest.mark.parametrize("name", ["low rate", "missing strap"])
def test_an_exclusion_is_not_mistaken_for_the_cause_that_it_is_named_like(name):
    excluded = session(recording(times(20)), excluded=(Label(name),))
    with pytest.warns(actkit.ActkitWarning) as caught:
        assert dropped(cut(excluded)) == {name: 2}
    (warning,) = (one.message for one in caught)
    assert warning.code == "windows-dropped" and warning.reason.endswith("1 whole session)")


@pytest.mark.parametrize("source_hz", [47, 200])
def test_blocks_and_pieces_do_not_change_the_windows(monkeypatch, source_hz):
    rng = np.random.default_rng(0)
    time_ns = times(300, source_hz) + rng.integers(-(10**7), 10**7, 300 * source_hz)
    time_ns[9000:] += 5 * SECOND
    values = noise(len(time_ns), 0)
    values[3000:3010] = np.nan
    steps = [Median(), Magnitude(), Butterworth(2), MovingAverage(5), RemoveGravity(0.95)]
    made = session(recording(time_ns, values))
    whole = cut(made, steps=steps, overlap=0.5)
    monkeypatch.setattr(samples, "BLOCK_ROWS", 1003)
    monkeypatch.setattr(_cutting, "PIECE_SAMPLES", 2000)
    pieces = cut(made, steps=steps, overlap=0.5)
    np.testing.assert_array_equal(pieces["start"], whole["start"])
    np.testing.assert_allclose(pieces["acc"], whole["acc"], atol=1e-6)


def test_steps_run_in_order_and_travel_in_attrs():
    values = noise(500, 0).astype(float)
    windows = cut(session(recording(times(10), values)), steps=[Magnitude(), Butterworth(5)])
    expected = actkit.dsp.butterworth(np.linalg.norm(values, axis=1), 50, 5)
    np.testing.assert_allclose(windows["acc"].sel(axis="mag")[0, 0], expected, rtol=1e-6)
    assert windows.attrs["preprocessing"].startswith("Magnitude(), Butterworth(cutoff_hz=5")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"length": -1}, "length must be a number above 0, got -1"),
        ({"overlap": 1}, "overlap must be a number at least 0 and below 1"),
        ({"rate": float("nan")}, "rate must be"),
        ({"devices": "fone"}, "Did you mean 'phone'"),
        ({"steps": ["buterworth"]}, "Did you mean 'butterworth'"),
    ],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(actkit.UsageError, match=message):
        cut(session(recording(times(10))), **settings)


def test_as_windows_labels_an_array():
    windows = actkit.as_windows(np.zeros((2, 1, 100, 3)), 50, ["watch"], activity=["SitDown", "x"])
    assert windows["activity"].values.tolist() == ["sit-down", "x"]
    assert windows["start"].values.tolist() == [0, 2]
    with pytest.raises(actkit.UsageError, match="shape"):
        actkit.as_windows(np.zeros((2, 1, 3, 100)), 50)
    with pytest.raises(actkit.UsageError, match="devices must name each"):
        actkit.as_windows(np.zeros((2, 2, 100, 3)), 50, ["watch"])


def test_joined_given_windows_do_not_take_the_first_ones_axes():
    given = [
        actkit.as_windows(noise(500, 0)[None], 50, session=name, axes=axes)
        for name, axes in {"a": "x", "b": "y"}.items()
    ]
    stated = xr.concat(given, "window")["acc"].attrs["mounts"]
    assert [mount.axes for mount in decode_mounts(stated, "phone", "ab")] == ["x", None]


@pytest.mark.parametrize(("seconds", "rate"), [(60, 100), (200, 98.7), (200, 400)])
def test_an_axis_that_comes_to_rest_at_zero_has_no_spectrum(seconds, rate):
    time_ns = times(seconds, rate)
    values = np.random.default_rng(0).normal([0, 0, 9.8], 2, (len(time_ns), 3))
    values[round(20 * rate) : round(50 * rate)] = 0, 0, 9.8
    still = cut(session(recording(time_ns, values))).isel(window=[3])
    assert (still["acc"].values == np.float32([0, 0, 9.8])).all()
    assert set(actkit.extract(still, "sefen64").filter(like="_fq").values.flat) == {0}
