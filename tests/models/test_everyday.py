"""The shipped model `everyday-2`. The people here are simulated, so no accuracy is shown."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit.datasets._body import Bout
from actkit.models._model import _SHIPPED

pytestmark = pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")


@pytest.fixture(scope="module")
def model():
    return actkit.load_model("everyday-2")


def table(acc):
    return pd.DataFrame(acc, columns=["x", "y", "z"])


def trace(activity, device, rate=25, seconds=40):
    bout = Bout(0, "s01", activity, 0, seconds, 50)
    acc = (bout.watch() if device == "watch" else bout.phone()).acc[:: 50 // rate]
    return acc + np.random.default_rng(0).normal(0, 0.02, acc.shape)


def said(model, acc, rate=25, **hints):
    return set(
        model.predict(table(acc), rate=rate, units="m/s^2", decode=True, **hints)["activity"]
    )


def test_it_is_small_and_free_of_the_sets_that_it_must_not_see(model):
    assert model.classes == ["other", "running", "sitting", "stairs", "standing", "walking"]
    assert not {"hapt", "e4-wear"} & set(model.to_dict()["datasets"])
    assert _SHIPPED["everyday-2"].stat().st_size < 2 * 10**6
    assert not model.simulated


@pytest.mark.parametrize(
    ("device", "expected"), [("watch", ("other", 0.4691)), ("phone", ("walking", 0.6384))]
)
def test_it_predicts_as_it_did_when_it_was_released(model, device, expected):
    t = np.arange(200) / 20
    acc = np.column_stack([2 + np.sin(5 * t), 9 + np.sin(11 * t) ** 3, 3 + np.cos(t * t)])
    hints = {"device": device, "rate": 20, "units": "m/s^2", "axes": "y"}
    (row,) = model.predict(table(acc), **hints).itertuples()
    assert (row.activity, row.confidence) == (expected[0], pytest.approx(expected[1], abs=1e-3))


@pytest.mark.parametrize("device", ["watch", "phone", "thigh"])
@pytest.mark.parametrize("activity", ["sitting", "standing", "walking", "running"])
def test_it_reads_each_device_at_ten_hertz(model, device, activity):
    assert said(model, trace(activity, device, rate=10), 10, device=device) == {activity}


@pytest.mark.parametrize("axes", ["x", "y", "z", "free"])
def test_no_claim_about_the_axes_stops_a_walk_from_being_one(model, axes):
    assert said(model, trace("walking", "watch"), device="watch", axes=axes) == {"walking"}


@pytest.mark.parametrize("placement", ["hand", "backpack", "waist", "thigh", "wrist"])
def test_a_phone_is_read_wherever_it_is(model, placement):
    walk = trace("walking", "watch")
    assert said(model, walk, device="phone", placement=placement) == {"walking"}


def test_a_slow_weak_walk_is_a_walk(model):
    acc = trace("walking", "watch")
    weak = acc.mean(axis=0) + 0.4 * (acc - acc.mean(axis=0))
    assert said(model, weak, rate=16, device="watch") == {"walking"}  # at 70 steps a minute


def test_its_odds_of_stairs_in_a_long_walk_are_saved_and_used(model):
    assert model._trained.long_walk_stairs_odds == 0.25
    keen = actkit.Model(replace(model._trained, long_walk_stairs_odds=1e6))
    acc = trace("walking", "watch", rate=10, seconds=600)
    assert "stairs" in said(keen, acc, 10, device="watch")
    assert "stairs" not in said(model, acc, 10, device="watch")
