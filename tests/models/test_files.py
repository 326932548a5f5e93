import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import actkit
from actkit.features import _registry, feature_set
from actkit.learn._saving import load_state, save_state
from actkit.windows import Butterworth, Step
from tests.models.made_up import doing, write


@pytest.fixture(scope="module")
def saved(model, tmp_path_factory):
    return model.save(tmp_path_factory.mktemp("saved") / "m.skops")


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(_registry._SETS, "_entries", dict(_registry._SETS))
    return _registry._SETS._entries


def test_a_loaded_model_is_the_same(model, saved):
    loaded = actkit.load_model(saved)
    assert loaded.to_dict() == model.to_dict()
    assert loaded.predict(doing("walking")).equals(model.predict(doing("walking")))


def test_a_file_of_the_first_release_still_opens():
    """It holds every tenth column of robust, fitted to made-up data. Never write it again."""
    loaded = actkit.load_model(Path(__file__).parents[1] / "formats/1/robust.skops")
    for activity in loaded.classes:
        assert set(loaded.predict(doing(activity))["activity"]) == {activity}


def test_preprocessing_is_carried(trained_on, tmp_path):
    steps = ["magnitude", Butterworth(3, causal=True)]
    sets = ["dissertation22", "khokhlov4"]
    trained = actkit.train(trained_on, sets, "knn", steps=steps, rate=25, length=4)
    loaded = actkit.load_model(trained.save(tmp_path / "m.skops"))
    assert loaded.to_dict()["preprocessing"][1] == repr(steps[1])
    assert loaded.predict(doing("walking")).equals(trained.predict(doing("walking")))


def test_changed_features_are_refused(saved, own_registry):
    robust = feature_set("robust3")
    first, second, *rest = robust.features
    own_registry["robust3"] = replace(robust, features=[second, *rest])
    with pytest.raises(actkit.InputError, match=f"no longer has the column phone_{first.name}"):
        actkit.load_model(saved)
    changed = replace(first, compute=rest[9].compute)
    own_registry["robust3"] = replace(robust, features=[changed, second, *rest])
    with pytest.raises(actkit.InputError, match=f"{first.name} is now computed otherwise"):
        actkit.load_model(saved)


def test_a_users_own_code_must_be_registered(trained_on, tmp_path, own_registry):
    class Same(Step):
        def apply(self, channels, rate_hz, sensor):
            return channels

    mine = replace(feature_set("khokhlov4"), name="mine", steps=[Same()], length=10)
    path = actkit.train(trained_on, mine, devices="watch").save(tmp_path / "m.skops")
    with pytest.raises(actkit.InputError, match="needs the feature set 'mine'"):
        actkit.load_model(path)
    actkit.register_feature_set(mine)
    assert set(actkit.load_model(path).predict(doing("running"))["activity"]) == {"running"}
    with pytest.raises(actkit.UsageError, match="is code"):
        actkit.train(trained_on, "mine", steps=[Same()], devices="watch").save(path)


def test_a_damaged_model_is_refused(saved, tmp_path):
    state = load_state(saved, "model")[1]
    state["variants"][0]["classifier"] = state["variants"][1]["classifier"]
    with pytest.raises(actkit.InputError, match="is damaged"):
        actkit.load_model(save_state(tmp_path / "m.skops", "model", state))


def test_a_detector_opens_too(tmp_path, cli):
    path = actkit.NonWearDetector(vote="minute").save(tmp_path / "m.skops")
    assert actkit.load_model(path).vote == "minute"
    status, _, errors = cli("predict", path, tmp_path)
    assert (status, "holds a detector" in errors) == (2, True)


def test_the_commands(trained_on, tmp_path, cli):
    path, new = tmp_path / "m.skops", write(tmp_path / "new", "=dan", "running")
    status, output, _ = cli("train", "--corpus", trained_on.path, "-o", path, "--json")
    assert (status, json.loads(output)["split"]) == (0, "subject")

    status, output, _ = cli(
        "predict", path, new, "--out", tmp_path / "t.csv", "--plot", tmp_path / "t.png"
    )
    assert (status, "Minutes by day" in output, (tmp_path / "t.png").exists()) == (0, True, True)
    assert set(pd.read_csv(tmp_path / "t.csv")["subject"]) == {"'=dan"}

    (new / "broken-watch.dat").write_bytes(b"")
    status, output, errors = cli("predict", path, new, "--json", "--smooth", 30)
    result = json.loads(output)
    assert (status, "broken-watch.dat" in errors, len(result["rejected"])) == (1, True, 1)
    assert [(bout["activity"], bout["end"]) for bout in result["bouts"]] == [("running", 40)]

    status, output, errors = cli("predict", path, new / "broken-watch.dat")
    assert (status, output, errors.count("\n")) == (1, "", 1)


def test_a_model_of_wisdm_labels_the_dissertations_files(real_corpus, real_data):
    activities = ["walking", "jogging", "stairs", "sitting"]
    trained = actkit.train(real_corpus("wisdm"), activity=activities, folds=2)
    sessions = actkit.readers.read(real_data("dissertation.zip"))
    for actual, expected in (("running", "jogging"), ("walking", "walking")):
        own = [session for session in sessions if session.labels[0].activity == actual][:2]
        assert (trained.predict(own)["activity"] == expected).mean() > 0.8
