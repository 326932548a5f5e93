"""Devices are matched by site and read in the body frame. All the recordings are simulated."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import actkit
from actkit.cli._train import _activity_map
from actkit.models._activities import with_activities
from actkit.readers import Label
from actkit.windows import WindowSpec, cut_windows
from tests.features.postures import SWAP_XY, worn

POSTURES = ("standing", "sitting", "walking")


def people(names, turn=lambda: np.eye(3), activities=POSTURES, **options):
    return [worn(doing, name, turn(), **options) for name in names for doing in activities]


def train(sessions, **options):
    return actkit.train(sessions, length=4, trim=0, workers=1, **options)


def labels(model, made):
    return set(model.predict(made)["activity"])


@pytest.fixture(scope="module")
def wrist_model(tmp_path_factory):
    model = train(people("abc", placement="wrist", axes="x"))
    return actkit.load_model(model.save(tmp_path_factory.mktemp("frames") / "wrist.skops"))


@pytest.fixture(scope="module")
def phone_model():
    return train(people("abc", device="phone"))


def test_a_model_says_whose_own_axes_it_uses(wrist_model):
    (row,) = wrist_model.frames.itertuples()
    assert (row.site, row.along, row.basis, row.accuracy) == ("wrist", "x", "stated", 1)
    assert row.accuracy_without_frame < 0.9  # only the axes part sitting from standing
    assert "Watch (wrist): its own axes, with x along the body" in repr(wrist_model)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("activity", POSTURES)
@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, 1, 1), (-1, -1, 1)])
def test_any_wrist_device_is_read_as_the_models_own(wrist_model, activity, signs):
    usual = wrist_model.predict(worn(activity, "new", axes="x"))
    other = worn(activity, "new", SWAP_XY * signs, "actigraph", placement="left wrist", axes="y")
    timeline = wrist_model.predict(other)
    assert set(timeline["activity"]) == {activity}
    np.testing.assert_allclose(timeline["confidence"], usual["confidence"], atol=1e-4)


@pytest.mark.parametrize("rate", [12.5, 100])
def test_the_forearm_is_found_without_a_hint(wrist_model, rate):
    with pytest.warns(actkit.ActkitWarning, match="taken to be from a wrist; give placement="):
        timeline = wrist_model.predict(worn("walking", "new", SWAP_XY, "metawear", rate=rate))
    (frame,) = timeline.attrs["frames"]
    assert (frame["along"], frame["basis"]) == ("y", "data") and 0.7 < frame["confidence"] < 1
    assert set(timeline["activity"]) == {"walking"}


def test_without_a_frame_no_rotation_matters(wrist_model):
    turns = Rotation.random(2, 0).as_matrix()
    with pytest.warns(actkit.ActkitWarning, match="only rotation-invariant"):
        first, second = (wrist_model.predict(worn("sitting", "new", t, axes="free")) for t in turns)
    np.testing.assert_allclose(first["confidence"], second["confidence"], atol=1e-3)


def test_a_device_at_another_site_is_refused_or_warned_of(wrist_model):
    with pytest.raises(actkit.InputError, match=r"'phone'.*at the wrist, give placement="):
        wrist_model.predict(worn("walking", "new", device="phone"))
    with pytest.warns(
        actkit.ActkitWarning, match="at the ankle, and the model's watch at the wrist"
    ):
        timeline = wrist_model.predict(worn("walking", "new", placement="ankle", axes="x"))
    assert timeline.attrs["frames"][0]["along"] == ""
    assert labels(wrist_model, worn("walking", "new", device="phone", placement="wrist")) == {
        "walking"
    }


def test_a_placement_that_is_no_known_site_is_not_taken_for_the_models(wrist_model):
    with pytest.warns(actkit.ActkitWarning, match="at the neck, and the model's watch at the wr"):
        wrist_model.predict(worn("walking", "new", placement="neck"))
    with pytest.raises(actkit.InputError, match=r"at the back, .* only these placements: wrist"):
        wrist_model.predict(worn("walking", "new", device="geneactiv", placement="back"))


def test_a_model_of_two_devices_warns_that_it_takes_a_table_for_a_phone():
    table = pd.DataFrame(np.random.default_rng(0).normal([0, 9.8, 0], size=(300, 3)))
    with pytest.warns(actkit.ActkitWarning) as caught:
        actkit.load_model("everyday").predict(table.set_axis(list("xyz"), axis=1), rate=25)
    assert any("is read as a phone; give device=" in str(one.message) for one in caught)


def test_adapting_reads_the_same_frame(wrist_model):
    shown = people(["new"], lambda: SWAP_XY, device="axivity", placement="wrist", axes="y")
    adapted = wrist_model.adapt(shown)
    for activity in POSTURES:
        assert labels(adapted, worn(activity, "new", axes="x")) == {activity}


def test_the_training_folds_decide_for_a_device_of_unknown_mount(phone_model):
    assert phone_model.frames[["along", "accuracy"]].to_numpy().tolist() == [["x", 1]]
    turns = iter(Rotation.random(18, 1).as_matrix())
    loose = train(people("abcdef", lambda: next(turns), device="phone"), folds=3)
    assert loose.frames["along"].item() == ""
    assert not [column for column in loose.columns if "_along_" in column]


def test_a_phone_worn_otherwise_than_in_training_is_noticed(phone_model):
    with pytest.warns(actkit.ActkitWarning, match="only rotation-invariant"):
        assert labels(phone_model, worn("walking", "new", SWAP_XY, "phone")) == {"walking"}
    with pytest.warns(actkit.ActkitWarning, match="taken to face the way"):
        phone_model.predict(worn("walking", "new", np.diag([1, -1, -1]), "phone"))
    with pytest.warns(actkit.ActkitWarning, match="taken to be worn the way"):
        assert labels(phone_model, worn("sitting", "new", device="phone")) == {"sitting"}


def two_data_sets():
    first = people("ab", placement="wrist", axes="x")
    second = people("cd", lambda: SWAP_XY, device="axivity", placement="wrist", axes="y")
    spelt = {"standing": "upright", "sitting": "seated", "walking": "walking"}
    return [
        *(replace(one, dataset="first") for one in first),
        *(
            replace(one, dataset="second", labels=(Label(spelt[one.labels[0].activity]),))
            for one in second
        ),
    ]


def test_data_sets_are_joined_by_a_map_and_held_out_whole():
    names = {"Upright": "standing", "second": {"seated": "sitting"}}
    model = train(two_data_sets(), activities=names, split="dataset")
    assert (model.classes, model.devices, model.split) == (sorted(POSTURES), ["watch"], "dataset")
    assert model.scores["accuracy"].item() == 1
    with warnings.catch_warnings(action="ignore"):
        fewer = train(two_data_sets(), activities=names | {"walking": None})
    assert fewer.classes == ["sitting", "standing"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ({"uprigt": "standing"}, "upright"),
        ({"third": {"seated": "sitting"}}, "data set 'third'"),
        ({"upright": ["a", "b"]}, "one new name"),
        (["walking"], "give activity="),
    ],
)
def test_a_wrong_map_is_refused(names, cause):
    with pytest.raises(actkit.UsageError, match=cause):
        train(two_data_sets(), activities=names)


def test_the_command_takes_a_map():
    found = _activity_map(["a=b,c=", "wisdm:jogging=running"])
    assert found == {"a": "b", "c": None, "wisdm": {"jogging": "running"}}
    with pytest.raises(actkit.UsageError, match="OLD=NEW"):
        _activity_map(["walking"])


def test_joined_windows_do_not_take_the_first_ones_axes():
    first, second = worn("walking", "a", axes="x"), worn("walking", "b", SWAP_XY, axes="y")
    spec = WindowSpec(10, 25, devices=["watch"], sensors=["acc"])
    cut = [cut_windows([one], spec) for one in (first, second)]
    arrays = [
        one["acc"].sel(device="watch", axis=list("xyz")).transpose(..., "axis") for one in cut
    ]
    given = [
        actkit.as_windows(array.values, rate=25, devices="watch", subject=axes, axes=axes)
        for array, axes in zip(arrays, "xy", strict=True)
    ]
    for parts in (cut, given):
        with warnings.catch_warnings(action="ignore"):  # of the missing gyroscope
            joined = actkit.extract(xr.concat(parts, "window"), "robust2")
            np.testing.assert_allclose(joined[4:], actkit.extract(parts[1], "robust2"), atol=1e-4)


def test_a_stated_axis_that_the_movement_belies_is_warned_of(wrist_model):
    wrong = worn("walking", "new", SWAP_XY, axes="x")
    for use in (wrist_model.predict, actkit.features.body_frames):
        with pytest.warns(actkit.ActkitWarning, match="x is stated .* shows y there; check axes="):
            use([wrong])
    with warnings.catch_warnings(action="error"):  # one odd session does not speak for a data set
        actkit.features.body_frames([wrong, *people("ab", axes="x")])


def test_a_phone_on_the_wrist_goes_to_the_wrist_of_a_model_that_has_both():
    model = train([*people("ab", device="phone"), *people("cd", axes="x")])
    timeline = model.predict(worn("walking", "new", device="phone", placement="wrist"))
    assert set(timeline["devices"]) == {"watch"}


def test_adapting_leans_on_the_persons_other_recordings(wrist_model):
    slant = Rotation.from_euler("z", 60, degrees=True).as_matrix()
    odd = replace(worn("standing", "new", slant), labels=(Label("pointing"),))
    with pytest.warns(actkit.ActkitWarning) as caught:
        assert "pointing" not in wrist_model.adapt([odd]).classes
    assert any("of pointing without a body frame" in str(one.message) for one in caught)
    with pytest.warns(actkit.ActkitWarning, match="'pointing' is new"):
        assert "pointing" in wrist_model.adapt([odd, worn("walking", "new")]).classes


def test_what_a_data_set_could_not_give_is_said():
    phones = [replace(one, dataset="third") for one in people("ef", device="phone")]
    names = {"upright": "standing", "seated": "sitting"}
    with pytest.warns(actkit.ActkitWarning, match=r"no score or calibration for: phone \(acc\)"):
        train([*two_data_sets(), *phones], activities=names, split="dataset")
    watches = two_data_sets()[:6]
    with pytest.warns(actkit.ActkitWarning, match="nothing was learnt from third"):
        train([*watches, *phones], devices="watch")
    with pytest.raises(actkit.DataError, match="of the phone are only in third"):
        train([*watches, *phones], split="dataset")


def labelled(*names, hidden=()):
    made = [replace(worn("sitting", seconds=1), labels=(Label(name),)) for name in names]
    return [replace(one, hidden_labels=tuple(map(Label, hidden))) for one in made]


def test_a_numeric_class_is_found_as_either_release_spelt_it():
    renamed = with_activities(labelled("1-5", "1-point-5", "1"), {1.5: "slow"})
    assert [one.labels[0].activity for one in renamed] == ["slow", "slow", "1"]
    with pytest.raises(actkit.UsageError, match="minus-1"):
        with_activities(labelled("1", "2"), {-1: None})


def test_a_model_that_spells_a_numeric_class_the_old_way_adapts_it():
    def named(sessions, name):
        return [replace(one, labels=(Label(name),)) for one in sessions]

    walks, seats = (people("ab", activities=[doing], axes="x") for doing in ("walking", "sitting"))
    model = train([*named(walks, "1-5"), *seats])
    assert model.adapt(named(walks, "1-point-5")).classes == ["1-5", "sitting"]


def test_a_filter_by_a_new_name_says_what_it_misses():
    with pytest.warns(
        actkit.ActkitWarning, match="old names, and so leaves out: upstairs .activities-left-out"
    ):
        with_activities(labelled("stairs", hidden=["upstairs", "lying"]), {"upstairs": "stairs"})
