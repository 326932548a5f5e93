"""How the model `everyday-2` is made: what its two networks learn from, and how they are joined."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

import actkit
from actkit.features import FROM_DATA, BodyFrame, feature_set
from actkit.learn import Network, confusion_matrix, overall_scores
from actkit.learn._network.channels import DeviceWindows
from actkit.learn._network.layers import ConvNet
from actkit.models._state import TrainedModel
from actkit.models._variant import Variant, calibration_error
from actkit.windows import Readings
from benchmarks._everyday_data import DATASETS, WINDOWS, examples
from benchmarks._everyday_variation import varied

# Each group is left out of one run. Every kind of movement stays in each run's training data.
LEFT_OUT = (
    ("affectiveroad", "phone-walks", "selfback-more"),
    ("bangle", "phone-travel", "wisdm"),
    ("dissertation", "motionsense", "paal", "pebble"),
)
CLASSES = ["other", "running", "sitting", "stairs", "standing", "walking"]


class Lesson(NamedTuple):
    """Windows of one kind from a wrist or from elsewhere, their class, and their share of draws."""

    is_wrist: bool
    kind: str
    activity: str
    percent: float


WRIST, ELSEWHERE = True, False
# Each learns from the other's devices too: a hand may be in a pocket, and a phone in a hand.
_LESSONS = {
    "watch": [
        Lesson(WRIST, "seated", "sitting", 15),
        Lesson(WRIST, "meal", "sitting", 3),
        Lesson(WRIST, "ride", "sitting", 8),
        Lesson(WRIST, "standing", "standing", 13),
        Lesson(WRIST, "walking", "walking", 20),
        Lesson(ELSEWHERE, "walking", "walking", 5),
        Lesson(WRIST, "stairs", "stairs", 11),
        Lesson(WRIST, "running", "running", 4),
        Lesson(ELSEWHERE, "running", "running", 1),
        Lesson(WRIST, "chore", "other", 16),
        Lesson(WRIST, "grooming", "other", 2),
        Lesson(WRIST, "game", "other", 1),
        Lesson(WRIST, "cycling", "other", 1),
    ],
    "phone": [
        Lesson(ELSEWHERE, "seated", "sitting", 10),
        Lesson(ELSEWHERE, "meal", "sitting", 3),
        Lesson(ELSEWHERE, "ride", "sitting", 6),
        Lesson(WRIST, "ride", "sitting", 4),
        Lesson(WRIST, "seated", "sitting", 2),
        Lesson(ELSEWHERE, "standing", "standing", 13),
        Lesson(ELSEWHERE, "chore", "standing", 3),  # which is all that a pocket sees of it
        Lesson(ELSEWHERE, "walking", "walking", 24),
        Lesson(WRIST, "walking", "walking", 12),
        Lesson(ELSEWHERE, "stairs", "stairs", 9),
        Lesson(ELSEWHERE, "running", "running", 6),
        Lesson(WRIST, "running", "running", 2),
        Lesson(ELSEWHERE, "cycling", "other", 3),
        Lesson(WRIST, "chore", "other", 3),
    ],
}

# Added to the classes' scores. Chosen by trial, on two thirds of the left-out data sets' people.
LOG_ODDS: dict[str, dict[str, float]] = {
    "watch": {"other": 0.1, "running": 0.5, "stairs": -0.4, "standing": -0.35},
    "phone": {"running": 0.1, "stairs": -1.0, "standing": -0.3, "walking": 0.4},
}
_LONG_WALK_STAIRS_ODDS = 0.25  # chosen by trial on Bangle's walks, left out

_STEPS, _WIDTHS, _SEED = 3000, (32, 48, 64, 96), 0
_FEW_PEOPLE = 3  # added to a data set's number of people: another device is worth about so many
_SLOWEST_HZ = 9.0  # a sensor that is set to 10 Hz may run a tenth slow
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "skops", "torch")
_SAMPLES = feature_set(f"samples{WINDOWS.n_samples}")
# With the unknown site, a phone is read wherever it is worn. Another device on a hip is not.
_SITES = {
    "phone": ["pocket", "loose", ""],
    "watch": ["wrist"],
    "thigh": ["thigh"],
}
# A new phone is taken to lie as these did, unless its walking shows otherwise. A thigh needs no
# frame, as its posture shows in the axis through the face.
_FRAMES = {
    "phone": BodyFrame("pocket", along="y", confidence=1.0, basis=FROM_DATA),
    "watch": BodyFrame("wrist", along="x", confidence=1.0, basis=FROM_DATA),
}


def lessons(device: str, datasets: tuple[str, ...]) -> pd.DataFrame:
    """List a network's windows, with the number of each one's class and its share of the draws.

    Within a lesson, a data set counts by the root of its number of people, and each person alike.
    """
    facts, parts = examples().facts, []
    facts = facts[facts["dataset"].isin(datasets)]
    for lesson in _LESSONS[device]:
        own = facts[(facts["kind"] == lesson.kind) & (facts["site"].eq("wrist") == lesson.is_wrist)]
        n_people = own.groupby(["dataset", "site"])["subject"].transform("nunique")
        n_windows = own.groupby(["dataset", "site", "subject"])["subject"].transform("size")
        weights = np.sqrt(n_people + _FEW_PEOPLE) / n_people / n_windows
        label = CLASSES.index(lesson.activity)
        parts.append(own.assign(label=label, weight=lesson.percent * weights / weights.sum()))
    return pd.concat(parts)


def fitted(chosen: pd.DataFrame, device: str, steps: int = _STEPS) -> ConvNet:
    """Train a network on some rows of `lessons`."""
    from actkit.learn._network.training import Labelled, Recipe, train_network

    kinds, labels = chosen["kind"].to_numpy(), chosen["label"].to_numpy()

    def augment(readings: Readings, rows: np.ndarray, rng: np.random.Generator) -> Readings:
        return {"acc": varied(readings["acc"], kinds[rows], rng)}

    labelled = Labelled(windows_of(chosen, device), labels, chosen["weight"].to_numpy())
    return train_network(labelled, None, Recipe(labels.max() + 1, steps, _WIDTHS, augment, _SEED))


@cache
def trained_network(device: str, left_out: tuple[str, ...]) -> ConvNet:
    """Train the network for a watch or for a phone, on all data sets but some."""
    return fitted(lessons(device, tuple(set(DATASETS) - set(left_out))), device)


def model_without(left_out: tuple[str, ...] = ()) -> actkit.Model:
    """Make the model from all data sets but some."""
    phone, watch = (_with_odds(device, left_out) for device in ("phone", "watch"))
    variants = (
        _variant({"phone": phone, "watch": watch}, ("phone", "watch"), ("phone",), ("watch",), ()),
        _variant({"thigh": phone}, ()),
        _variant({"watch": watch}, ("watch",), ()),
        _variant({"phone": phone}, ("phone",), ()),
    )
    facts = examples().facts
    facts = facts[~facts["dataset"].isin(left_out)]
    history = {
        "classifier": "network",
        "datasets": sorted(set(facts["dataset"])),
        "subjects": facts.groupby(["dataset", "subject"]).ngroups,
        "sessions": facts.groupby(["dataset", "subject", "session"]).ngroups,
        "split": "dataset",
        "folds": len(LEFT_OUT),
        "left_out": [],
        "simulated": False,
        "adapted_windows": 0,
        "versions": {"actkit": actkit.__version__, **{name: version(name) for name in _LIBRARIES}},
    }
    trained = TrainedModel(_SAMPLES, WINDOWS, variants, _SLOWEST_HZ, history, _SITES)
    return actkit.Model(replace(trained, long_walk_stairs_odds=_LONG_WALK_STAIRS_ODDS))


def build() -> actkit.Model:
    """Make the model from all data sets, with the scores of the runs that left some out."""
    trained = model_without()._trained
    variants = tuple(
        replace(one, scores=_held_out_scores(*one.devices)) if len(one.devices) == 1 else one
        for one in trained.variants
    )
    return actkit.Model(replace(trained, variants=variants))


def _held_out_scores(device: str) -> dict[str, float]:
    """Score single windows of a device's own sites, with their axes known."""
    network, scores, truth = "watch" if device == "watch" else "phone", [], []
    for left_out in LEFT_OUT:
        tested = lessons(network, left_out)
        tested = tested[tested["site"].isin(_SITES[device])]
        windows = windows_of(tested, device)
        scores.append(_with_odds(network, left_out).log_probabilities(windows))
        truth.append(tested["label"].to_numpy())
    likely, actual = np.exp(np.concatenate(scores)), np.concatenate(truth)
    said = likely.argmax(axis=1)
    error = calibration_error(likely.max(axis=1), said == actual)
    return {**overall_scores(confusion_matrix(actual, said)), "calibration_error": error}


def windows_of(chosen: pd.DataFrame, device: str) -> DeviceWindows:
    """Give some rows of `lessons` as a device's network reads them."""
    acc = np.ascontiguousarray(examples().acc[chosen.index].swapaxes(0, 1))
    n_unsigned = np.full(len(chosen), _FRAMES[device].n_unsigned) if device in _FRAMES else None
    return DeviceWindows({"acc": acc}, n_unsigned, has_face=True)


def _with_odds(device: str, left_out: tuple[str, ...]) -> ConvNet:
    network = trained_network(device, left_out)
    odds = np.array([LOG_ODDS[device].get(name, 0) for name in CLASSES], np.float32)
    return replace(network, biases=[*network.biases[:-1], network.biases[-1] + odds])


def _variant(networks: Mapping[str, ConvNet], *framed: tuple[str, ...]) -> Variant:
    """Read some devices with the frames of the first of `framed`; the rest are fallbacks."""
    columns = tuple(
        column
        for column, (device, feature) in _SAMPLES._by_column(networks).items()
        if feature.sensor == "acc" and (device in framed[0] or not feature.needs_frame)
    )
    settings = Network(_STEPS, widths=_WIDTHS, rate=WINDOWS.rate, random_state=_SEED).get_params()
    classifier = Network._from_state(
        {
            "params": settings,
            "classes": CLASSES,
            "columns": np.array(columns),
            "networks": {device: vars(network) for device, network in networks.items()},
            "discriminant": None,
        }
    )
    return Variant(
        tuple(networks),
        ("acc",),
        columns,
        Pipeline([("scale", FunctionTransformer()), ("classify", classifier)]),
        max(network.n_windows for network in networks.values()),
        frames={device: _FRAMES[device] for device in framed[0]},
        fallbacks=tuple(_variant(networks, devices) for devices in framed[1:]),
    )
