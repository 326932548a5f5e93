import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sklearn.model_selection import LeaveOneGroupOut

import actkit
from actkit.learn import classifier_names
from actkit.models._variant import calibrate, calibration_error
from tests.models.made_up import doing, moving, write


def test_a_model_says_what_it_is(model):
    assert model.classes == ["running", "sitting", "walking"]
    assert (model.features, model.split, model.simulated) == ("robust3", "subject", False)
    assert set(model.scores["devices"]) == {"phone+watch", "phone", "watch"}
    assert model.versions["numpy"] == np.__version__
    assert json.loads(json.dumps(model.to_dict(), allow_nan=False))["subjects"] == 3
    assert "subjects held out (3 folds)" in repr(model)
    assert "macro_f1" in model._repr_html_()


def test_its_score_is_that_of_compare(trained_on):
    columns = ["phone_acc_x_mean", "watch_acc_y_std"]  # too poor to score 1
    trained = actkit.train(trained_on, "dissertation22", "lda", columns=columns)
    table = trained_on.features("dissertation22", columns=columns)
    expected = actkit.compare(table, ["lda"], devices="each").scores.set_index("devices")
    scores = trained.scores.set_index("devices").loc[expected.index]
    assert scores["accuracy"].max() < 1
    np.testing.assert_allclose(scores[["accuracy", "macro_f1"]], expected[["accuracy", "macro_f1"]])


@pytest.mark.parametrize("name", sorted(set(classifier_names()) - {"dummy"}))
def test_every_classifier_gives_a_confidence_for_two_classes(trained_on, name):
    options = {"devices": "watch", "activity": ["sitting", "running"], "folds": 2, "length": 5}
    trained = actkit.train(trained_on, "khokhlov4", name, **options)
    timeline = trained.predict(doing("running"))
    assert set(timeline["activity"]) == {"running"}
    assert timeline["confidence"].between(0.5, 1).all()


def test_one_session_of_each_activity_has_no_honest_score(trained_on):
    with pytest.warns(actkit.ActkitWarning, match="no honest held-out score"):
        trained = actkit.train(trained_on, subject="ann")
    assert trained.split is None
    assert trained.scores["accuracy"].isna().all()
    assert "No honest held-out score" in repr(trained)
    assert set(trained.predict(doing("walking"))["activity"]) == {"walking"}
    with pytest.raises(actkit.DataError, match="two or more subjects"):
        actkit.train(trained_on, subject="ann", split="subject")


def test_an_activity_that_cannot_be_tested_is_still_learnt(corpus, tmp_path):
    for take, activity in enumerate(["sitting", "walking", "sitting", "walking", "running"]):
        corpus.ingest(write(tmp_path / str(take), "ann", activity, ["watch"], take))
    with pytest.warns(actkit.ActkitWarning, match="left out.*running"):
        trained = actkit.train(corpus)
    assert (trained.split, trained.classes) == ("session", ["running", "sitting", "walking"])
    assert "could not be tested: running" in repr(trained)


def test_devices_that_were_never_worn_together_and_short_sessions(corpus, tmp_path):
    for subject, device in {"a": "phone", "b": "phone", "c": "watch", "d": "watch"}.items():
        for activity in ("sitting", "running"):
            write(tmp_path / "raw", subject, activity, [device], seconds=7)
    corpus.ingest(tmp_path / "raw")
    with pytest.warns(actkit.ActkitWarning, match="windows are 5 s with a trim of 0 s"):
        trained = actkit.train(corpus)
    assert sorted(trained.scores["devices"]) == ["phone", "watch"]


def test_a_model_with_a_gyroscope_predicts_without_one(corpus):
    for subject in ("ann", "bob"):
        for activity in ("sitting", "running"):
            _, values = moving(activity, seed=list(subject.encode()))
            names = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
            frame = pd.DataFrame(
                np.hstack([values, (values - values.mean(axis=0)) / 9]), columns=names
            )
            hints = {"subject": subject, "activity": activity, "device": "watch", "rate": 50}
            assert corpus.ingest(frame, **hints).added == 2
    trained = actkit.train(corpus)
    assert list(trained.scores["sensors"]) == ["acc+gyro", "acc"]
    assert set(trained.predict(doing("running"))["activity"]) == {"running"}
    assert set(trained.predict(frame, device="watch", rate=50)["activity"]) == {"running"}


def test_simulated_data_is_flagged_through_to_the_timeline(corpus, tmp_path):
    raw = actkit.datasets.simulate(tmp_path / "raw", subjects=2, sessions=1, seconds=32)
    corpus.ingest(raw)
    trained = actkit.load_model(actkit.train(corpus, devices="watch").save(tmp_path / "m.skops"))
    assert "SIMULATED" in repr(trained)
    assert trained.predict(doing("walking")).attrs["simulated"]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"classifier": "defualt"}, actkit.UsageError, "Did you mean 'default'"),
        ({"activity": "walking"}, actkit.DataError, "two activities or more"),
        ({"length": 600}, actkit.DataError, "no labelled window"),
        ({"devices": "wach"}, actkit.UsageError, "Did you mean 'watch'"),
    ],
)
@pytest.mark.filterwarnings("ignore:no window is left")
def test_mistakes_are_named(trained_on, options, error, cause):
    with pytest.raises(error, match=cause):
        actkit.train(trained_on, **options)


def test_calibration_finds_a_known_temperature():
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 2, (8000, 4))
    truth = (softmax(logs, axis=1).cumsum(axis=1) < rng.random((8000, 1))).sum(axis=1)
    found = calibrate(7 * logs, truth)
    assert found.temperature == pytest.approx(7, rel=0.08)
    is_right = logs.argmax(axis=1) == truth
    assert calibration_error(found.probabilities(7 * logs).max(axis=1), is_right) < 0.02
    assert calibration_error(softmax(7 * logs, axis=1).max(axis=1), is_right) > 0.2


def test_calibration_error_by_hand():
    confidence, is_right = np.array([0.95, 1.0, 0.55, 0.55]), np.array([True, False, True, True])
    assert calibration_error(confidence, is_right) == pytest.approx((0.475 + 0.45) / 2)


def test_a_model_draws_its_held_out_scores(model):
    heights = [bar.get_height() for bar in model.plot().containers[0]]
    assert heights == model.scores["accuracy"].tolist()


def test_a_scikit_learn_splitter_scores_a_model_and_is_named_in_its_file(corpus, tmp_path):
    corpus.ingest(actkit.datasets.simulate(tmp_path / "raw", subjects=2, sessions=1, seconds=32))
    by_name = actkit.train(corpus, "khokhlov4", devices="phone")
    model = actkit.train(corpus, "khokhlov4", devices="phone", split=LeaveOneGroupOut())
    assert model.scores.equals(by_name.scores)
    assert actkit.load_model(model.save(tmp_path / "model.skops")).split == "LeaveOneGroupOut"


def test_an_activity_that_one_device_learnt_is_predicted_beside_the_other(model, tmp_path):
    with pytest.warns(actkit.ActkitWarning, match="'hopping' is new"):
        adapted = model.adapt([doing("hopping", ["watch"])])
    for one in (adapted, actkit.load_model(adapted.save(tmp_path / "model.skops"))):
        assert set(one.predict([doing("hopping", seed=1)])["activity"]) == {"hopping"}
