"""The classifier `network`, trained for a moment on made-up movement."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import log_softmax
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import actkit
from actkit.learn import Network, as_torch
from actkit.learn._network import classifier
from actkit.learn._network.channels import DeviceWindows, channels
from actkit.readers import Label
from actkit.windows import Augmentation
from tests.models.made_up import doing, moving, write
from tests.support import recording, session

torch = pytest.importorskip("torch")
from actkit.learn._network import training  # noqa: E402

PACE_HZ = {"slow": 1, "fast": 4}


def tiny(steps=40, **settings):
    return Network(steps, widths=(8, 8), **settings)


def made_up(devices=("watch",), n_subjects=4, rate=25):
    """Two paces of one bounce. A window's mean x tells whose it is."""
    rng, time_s = np.random.default_rng(0), np.arange(2 * rate) / rate
    subjects = np.repeat(np.arange(n_subjects), 12)
    activities = np.tile(list(PACE_HZ), len(subjects) // 2)
    acc = rng.normal([0, 0, 9.8], 0.05, (len(subjects), len(devices), len(time_s), 3))
    paces = np.array([PACE_HZ[name] for name in activities])[:, None, None]
    acc[..., 2] += 3 * np.sin(2 * np.pi * (paces * time_s + rng.random(paces.shape)))
    acc[..., 0] += subjects[:, None, None]
    gyro = rng.normal(size=acc.shape)
    about = {"activity": activities, "subject": subjects, "axes": "z"}
    return actkit.as_windows(acc, rate, devices, gyro=gyro, **about)


@pytest.fixture(scope="module")
def samples():
    table = actkit.extract(made_up(), "samples50")
    return table, table.index.get_level_values("activity")


@pytest.fixture
def drawn(monkeypatch):
    """Record, for each network that is trained, the subjects that it augments and stops by."""
    fits, train = [], training.train_network

    def subjects(readings):  # a stated z becomes the first body axis, so x is found by its size
        return set(np.rint(np.abs(readings["acc"][1:].mean(axis=2)).max(axis=0)).astype(int))

    def spy(examples, held_out, recipe):
        fit = {"augmented": set(), "stopping": held_out and subjects(held_out.windows.readings)}

        def augment(readings, rows, rng):
            fit["augmented"] |= subjects(readings)
            return recipe.augment(readings, rows, rng)

        fits.append(fit)
        return train(examples, held_out, recipe._replace(augment=augment))

    monkeypatch.setattr(training, "train_network", spy)
    return fits


def random_windows(n_samples, seed=0):
    acc, gyro = np.random.default_rng(seed).normal(size=(2, 3, 9, n_samples)).astype(np.float32)
    acc += np.float32([2, -5, 8])[:, None, None]
    return DeviceWindows({"acc": acc, "gyro": gyro}, np.full(9, 2))


@pytest.mark.parametrize("n_samples", [2, 25, 64])
def test_numpy_equals_pytorch(n_samples):
    windows = random_windows(n_samples)
    examples = training.Labelled(windows, np.arange(9) % 3, np.ones(9))
    recipe = training.Recipe(3, 4, (8, 12, 6), lambda readings, *_: readings, 0)
    *_, module = training._checkpoints(examples, recipe)
    values = training._tensor(channels(windows).transpose(1, 2, 0))
    net = module.exported(windows.inputs, 9)
    expected = log_softmax(module.cpu().eval()(values).detach().numpy(), axis=1)
    np.testing.assert_allclose(net.log_probabilities(windows), expected, atol=1e-4)

    # Without the gyroscope and the frame, it reads zeros there, as some training examples did.
    bare = DeviceWindows({"acc": windows.readings["acc"]}, None)
    values[..., len(channels(bare)) :] = 0
    expected = log_softmax(module(values).detach().numpy(), axis=1)
    np.testing.assert_allclose(net.log_probabilities(bare), expected, atol=1e-4)


def test_with_no_frame_no_rotation_or_mirror_changes_the_input():
    readings = random_windows(50).readings
    for sense in (1, -1):
        turn = sense * Rotation.random(random_state=1).as_matrix().astype(np.float32)
        turned = {sensor: np.tensordot(turn, values, 1) for sensor, values in readings.items()}
        turned["gyro"] *= sense
        before, after = (channels(DeviceWindows(one, None)) for one in (readings, turned))
        np.testing.assert_allclose(after, before, atol=2e-3)


def test_the_other_wrist_gives_the_same_input():
    windows, flip = random_windows(50), np.float32([-1, 1, 1])[:, None, None]
    mirrored = {"acc": windows.readings["acc"] * flip, "gyro": windows.readings["gyro"] * -flip}
    after = channels(windows._replace(readings=mirrored))
    np.testing.assert_allclose(after, channels(windows), atol=2e-3)


def test_one_table_sets_a_network_beside_features_and_arrays(drawn):
    shapes = set()

    def spectra(arrays):
        shapes.add((*arrays.shape[1:], arrays.dtype.name))
        return np.abs(np.fft.rfft(arrays[:, 2]))

    entrants = {
        "network": tiny(feature_weight=0),
        "default": "default",
        "paper": ("dissertation22", "decision-tree"),
        "arrays": make_pipeline(FunctionTransformer(spectra), RidgeClassifier()),
        "table": RidgeClassifier(),
    }
    windows = made_up(("phone", "watch"), rate=50)
    result = actkit.compare(windows, entrants, devices="each", folds=2, workers=1)
    assert result.scores["classifier"].unique().tolist() == list(entrants)
    assert result.scores["accuracy"].min() > 0.9
    assert shapes == {(6, 100, "float32"), (12, 100, "float32")}
    assert result.predictions.groupby(["subject"], observed=True)["fold"].nunique().max() == 1
    assert len(drawn) == 4  # the two devices together use the networks of each alone


def test_test_folds_are_neither_augmented_nor_used_to_stop(drawn):
    result = actkit.compare(made_up(), tiny(6, stop_early=0.3), workers=1)
    tested = result.predictions.groupby("fold")["subject"].first().astype(int)
    assert len(drawn) == 4
    for fit, subject in zip(drawn, tested, strict=True):
        assert (len(fit["augmented"]), len(fit["stopping"])) == (2, 1)
        assert fit["augmented"] | fit["stopping"] == {0, 1, 2, 3} - {subject}


def test_stopping_keeps_the_best_network(samples, monkeypatch):
    losses, seen = iter([3, 1, *[2] * 18]), []
    monkeypatch.setattr(training, "_loss", lambda net, _: seen.append(net) or next(losses))
    fitted = tiny(20, stop_early=0.3).fit(*samples)
    assert fitted.networks_["watch"] is seen[1]
    assert len(seen) == 2 + training._PATIENCE


def test_a_seed_repeats_on_any_number_of_threads(samples):
    def scores(seed):
        return tiny(5, random_state=seed).fit(*samples).class_scores(samples[0])

    state = torch.get_rng_state()
    first, again, other = actkit._base.parallel.parallel_map(scores, [1, 1, 2], workers=2)
    assert (first == again).all()
    assert (first == scores(1)).all()
    assert (first != other).any()
    assert torch.equal(state, torch.get_rng_state())


def test_draws_follow_the_balance_and_the_weights(samples, drawn):
    table, activities = (part[:15] for part in samples)  # 12 windows of one subject, 3 of the next
    labels = np.unique(activities, return_inverse=True)[1]
    shares = Network(balance=("subject", "activity"))._shares(table, labels, None)
    np.testing.assert_allclose(shares, [1 / 24] * 12 + [1 / 8, 1 / 4, 1 / 8])
    tiny(3).fit(table, activities, sample_weight=np.arange(15) >= 12)
    assert drawn[0]["augmented"] == {1}


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda t, y: actkit.compare(actkit.extract(made_up(), "khokhlov4"), "network"), "windows"),
        (lambda t, y: tiny().fit(t.drop(columns="watch_acc_y_sample_3"), y), "y_sample_3"),
        (lambda t, y: tiny().fit(t * np.nan, y), "NaN"),
        (lambda t, y: tiny().fit(t, y, -np.ones(len(t))), "sample_weight"),
        (lambda t, y: tiny(0).fit(t, y), "steps"),
        (lambda t, y: tiny(augmentation="lots").fit(t, y), "Augmentation"),
        (lambda t, y: tiny(stop_early=0.2).fit(t[:12], y[:12]), "two or more"),
        (lambda t, y: actkit.compare(t, "knn", features="robust"), "goes with windows"),
    ],
)
def test_misuse_is_explained(samples, act, message):
    with pytest.raises(actkit.ActkitError, match=message):
        act(*samples)


def test_without_pytorch_training_says_what_to_install(monkeypatch):
    monkeypatch.setattr(classifier, "find_spec", lambda name: None)
    for act in (
        lambda: actkit.train([doing("walking")], classifier="network"),
        lambda: actkit.compare(made_up(), "network"),
        lambda: as_torch(made_up()),
    ):
        with pytest.raises(actkit.UsageError, match=r"actkit\[deep\]"):
            act()


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    for subject in ("ann", "bob"):
        for activity in ("sitting", "running"):
            write(folder / "raw", subject, activity, seconds=52)
    corpus = actkit.Corpus(folder / "corpus")
    corpus.ingest(folder / "raw", "made-up", axes="z")
    return corpus


@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_a_model_shares_its_networks_and_predicts_without_pytorch(people, drawn, tmp_path):
    model = actkit.train(people, classifier=tiny(augmentation=Augmentation(pace=0.1)), workers=1)
    assert len(drawn) == 2 * 3  # for each device, one for each fold and one on everything
    assert model.scores["accuracy"].tolist() == [1, 1, 1]
    assert model.scores["calibration_error"].notna().all()
    assert set(model.predict([doing("hopping")], other=True)["activity"]) == {"other"}

    new = write(tmp_path / "new", "cat", "running")
    expected = model.predict(new, decode=True, other=True)
    assert set(model.predict(new, decode=True)["activity"]) == {"running"}
    program = (
        "import sys, actkit; model = actkit.load_model(sys.argv[1]); "
        "print(model.predict(sys.argv[2], decode=True, other=True)['confidence'].sum()); "
        "assert 'torch' not in sys.modules"
    )
    command = [sys.executable, "-c", program, model.save(tmp_path / "model.skops"), new]
    printed = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    assert float(printed) == pytest.approx(expected["confidence"].sum())


@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_the_commands_take_network(people, monkeypatch, tmp_path, cli):
    monkeypatch.setattr(classifier, "_MOST_STEPS", 2)
    common = ["--corpus", str(people.path), "--length", "2", "--workers", "1"]
    for arguments in (
        ["compare", "-c", "network,default", "--devices", "watch"],
        ["train", "-c", "network", "-o", str(tmp_path / "model.skops")],
    ):
        status, out, _ = cli(*arguments, *common)
        assert status == 0
        assert "network" in out


@pytest.mark.parametrize("sensor", ["linacc", "gyro"])
@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_it_learns_without_gravity(sensor):
    def without_gravity(activity, subject):
        time_ns, values = moving(activity, seed=subject)
        own = recording(time_ns, values - values.mean(axis=0), device="watch", sensor=sensor)
        made = session(own, labels=[Label(activity)])
        return replace(made, subject=str(subject), name=f"{activity}-{subject}")

    sessions = [without_gravity(a, s) for a in ("sitting", "running") for s in range(2)]
    model = actkit.train(sessions, classifier=tiny(), length=2, workers=1)
    assert model.scores[["sensors", "accuracy"]].to_numpy().tolist() == [[sensor, 1]]
    assert set(model.predict([without_gravity("running", 5)])["activity"]) == {"running"}


def two_people(*streams):
    """Sessions with these (device, sensor) streams. Only acc has gravity."""

    def made(activity, subject):
        time_ns, values = moving(activity, seconds=24, seed=subject)
        moves = values - values.mean(axis=0)
        own = (
            recording(time_ns, values if sensor == "acc" else moves, device=device, sensor=sensor)
            for device, sensor in streams
        )
        one = session(*own, labels=[Label(activity)])
        return replace(one, subject=str(subject), name=f"{activity}-{subject}")

    return [made(activity, subject) for activity in ("sitting", "running") for subject in range(2)]


@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_it_learns_from_one_devices_gyroscope_though_another_has_gravity():
    sessions = two_people(("phone", "acc"), ("watch", "gyro"))
    model = actkit.train(sessions, classifier=tiny(2), devices="watch", length=2, workers=1)
    assert model.scores[["devices", "sensors"]].to_numpy().tolist() == [["watch", "gyro"]]


@pytest.mark.parametrize("features", ["dissertation22", "robust3"])
@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
def test_it_takes_chosen_columns(features, tmp_path):
    sessions = two_people(("phone", "acc"), ("watch", "acc"), ("watch", "gyro"))
    every = actkit.features.feature_set(features).features
    chosen = [f"watch_{one.name}" for one in every if one.sensor == "acc"]
    chosen = [chosen[0], chosen[-1]]  # the last of robust3 needs the body frame
    model = actkit.train(sessions, features, tiny(), columns=chosen, length=2, trim=0, workers=1)
    (variant,) = model._trained.variants
    assert (variant.devices, variant.sensors) == (("watch",), ("acc",))
    assert len(variant.columns) == 2 + 3 * 50 + (10 if features == "robust3" else 0)
    assert variant.pipeline["classify"].discriminant_.n_features_in_ == 2
    loaded = actkit.load_model(model.save(tmp_path / "model.skops"))
    assert set(loaded.predict(sessions[-1:])["activity"]) == {"running"}


def test_a_subclass_is_given_samples_too():
    class Own(Network):
        pass

    result = actkit.compare(made_up(), Own(20, widths=(8,)), folds=2, workers=1)
    assert result.scores["accuracy"].tolist() == [1]


def test_the_command_never_gives_raw_samples_to_a_classifier_of_features(tmp_path, cli):
    time_ns, values = moving("running")
    rows = np.c_[time_ns / 1e9, values - values.mean(axis=0)]
    np.savetxt(tmp_path / "run.csv", rows, delimiter=",", header="time,x,y,z", comments="")
    corpus = actkit.Corpus(tmp_path / "corpus")
    about = {"subject": "ann", "device": "watch", "activity": "running", "sensor": "linacc"}
    corpus.ingest(tmp_path / "run.csv", units="m/s^2", time_unit="s", **about)
    status, _, errors = cli("compare", "-c", "network,default", "--corpus", str(corpus.path))
    assert status != 0
    assert "gravity" in errors


@pytest.mark.parametrize("lazy", [False, True])
def test_as_torch(people, lazy):
    eager, data = people.windows(), as_torch(people.windows(lazy=lazy))
    assert data.classes == ["running", "sitting"]
    assert data.channels[3:5] == ["watch_acc_x", "watch_acc_y"]
    ((values, labels),) = torch.utils.data.DataLoader(data, len(data))
    np.testing.assert_array_equal(values[:, 4], eager["acc"].sel(device="watch", axis="y"))
    assert [data.classes[label] for label in labels] == eager["activity"].values.tolist()
    assert torch.equal(data[-1][0], values[-1])


def test_as_torch_keeps_the_numbers_of_a_training_set():
    windows = actkit.as_windows(np.zeros((2, 10, 3)), 5, activity=["b", None])
    assert [label for _, label in as_torch(windows, ["a", "b"])] == [1, -1]
    with pytest.raises(actkit.UsageError, match="'b'"):
        as_torch(windows, ["a"])
