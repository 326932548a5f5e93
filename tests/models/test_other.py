"""Saying `other`, and the model that ships. The made-up recordings are simulated."""

import numpy as np
import pytest

import actkit
from actkit.learn import make_classifier
from actkit.models._model import _SHIPPED
from actkit.models._novelty import FALSE_ALARMS, Novelty
from actkit.models._state import from_state, to_state
from actkit.windows import plan_windows
from tests.features.postures import SWAP_XY, worn
from tests.models.made_up import doing


def said(model, made):
    trained = model._trained
    variant = trained.variants[0]
    (piece,) = plan_windows(made, trained.spec_for(variant)).pieces
    shares = variant.probabilities(trained.extraction(variant).compute(*piece.windows()), True)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    return variant.names(True)[shares.argmax(axis=1)]


@pytest.mark.parametrize("classifier", ["default", "knn"])
@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_any_classifier_can_say_other(trained_on, tmp_path, classifier):
    model = actkit.train(trained_on, "robust2", classifier, devices="phone", length=2)
    model = actkit.load_model(model.save(tmp_path / "model.skops"))
    assert set(said(model, doing("hopping"))) == {"other"}
    assert np.mean(said(model, doing("walking", seconds=200)) == "walking") > 0.75
    assert "other" not in {*model.classes, *model.predict(doing("hopping"))["activity"]}


def test_a_file_without_limits_says_other_from_its_covariance(model):
    state = to_state(model._trained)
    for variant in state["variants"]:
        del variant["novelty"]
    assert set(said(actkit.Model(from_state(state)), doing("hopping"))) == {"other"}


def test_the_limits_pass_the_stated_share_of_new_windows():
    rng = np.random.default_rng(0)
    codes = np.arange(3000) % 3
    names, centres = np.array(list("abc"), object)[codes], 3 * rng.normal(size=(3, 12))
    train, held_out, new = centres[codes] + rng.normal(size=(3, 3000, 12))
    novelty = Novelty.fitted(make_classifier("default").fit(train, names), train, names)
    nearest, distances = novelty.distances(held_out)
    novelty = novelty.limited(names[nearest], distances)
    assert np.mean(novelty.probabilities(new) > 0.5) == pytest.approx(FALSE_ALARMS, abs=0.02)


@pytest.fixture(scope="module")
def everyday():
    return actkit.load_model("everyday-1")


def test_the_shipped_model_is_small_plain_and_free_of_the_sets_it_must_not_see(everyday):
    assert everyday.classes == ["other", "running", "sitting", "stairs", "standing", "walking"]
    assert everyday.scores["devices"].tolist() == ["phone+watch", "watch", "phone"]
    assert set(everyday.scores["sensors"]) == {"acc"}
    assert not {"hapt", "e4-wear"} & set(everyday.to_dict()["datasets"])
    assert _SHIPPED["everyday-1"].stat().st_size < 10**6
    with pytest.raises(actkit.UsageError, match="cannot be adapted"):
        everyday.adapt(worn("walking"))


@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_the_shipped_model_reads_a_slow_logger_and_a_phone(everyday):
    logger = worn("sitting", turn=SWAP_XY, device="logger", rate=12.5, axes="y")
    for made in (logger, worn("sitting", device="phone")):
        assert set(everyday.predict(made)["activity"]) == {"sitting"}
