"""Everything that a trained model is made of, and the same as the plain values of its file."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from actkit._base.errors import DataError, UsageError
from actkit._base.names import sort_devices
from actkit._base.sessions import STANDARD_GRAVITY
from actkit.features import BodyFrame, Extraction, FeatureSet, feature_set, is_feature_set, site_of
from actkit.models._novelty import novelty_from_state
from actkit.models._variant import ConfidenceScale, Variant
from actkit.windows import STEPS, Step, WindowSpec


@dataclass(frozen=True)
class TrainedModel:
    """A model's preprocessing, classifiers and history.

    Attributes
    ----------
    variants
        In the order in which they are tried on a recording.
    slowest_hz
        The lowest sampling rate that it accepts.
    history
        Plain values that say how it was trained; nothing in them bears on a prediction.
    sites
        Where each device was worn in training. An empty site is one that was not known.
    long_walk_stairs_odds
        What decoding multiplies the odds of ``stairs`` by in the middle of a long walk.
    """

    features: FeatureSet
    spec: WindowSpec
    variants: tuple[Variant, ...]
    slowest_hz: float
    history: dict[str, Any]
    sites: dict[str, list[str]] = field(default_factory=dict)
    long_walk_stairs_odds: float = 1.0

    @property
    def devices(self) -> tuple[str, ...]:
        """The devices that some variant reads."""
        return sort_devices(device for variant in self.variants for device in variant.devices)

    def sites_of(self, device: str) -> list[str]:
        """Say where a device was worn. In a file that does not say, a watch was on a wrist."""
        return self.sites.get(device) or [site_of(device, None)]

    def spec_for(self, variant: Variant, **changes: Any) -> WindowSpec:
        """Give the windows that a variant reads."""
        return replace(self.spec, devices=variant.devices, sensors=variant.sensors, **changes)

    def extraction(self, variant: Variant) -> Extraction:
        """Give what computes a variant's columns."""
        features = replace(self.features, columns=variant.columns)
        return Extraction(
            features, variant.devices, variant.sensors, self.spec.axes, self.spec.rate
        )


KIND = "model"

_PROBE_TOLERANCE = 1e-2  # far above float32's differences between machines
_WINDOW_SETTINGS = ("length", "rate", "trim", "overlap", "purity", "max_gap")


def to_state(trained: TrainedModel) -> dict[str, Any]:
    """Describe a model without naming a class of actkit's."""
    spec = trained.spec
    return {
        "features": trained.features.name,
        "windows": {name: float(getattr(spec, name)) for name in _WINDOW_SETTINGS},
        "steps": [_step_state(step, trained.features) for step in spec.steps],
        "slowest_hz": trained.slowest_hz,
        "history": trained.history,
        "sites": trained.sites,
        "long_walk_stairs_odds": trained.long_walk_stairs_odds,
        "variants": [_variant_state(trained, variant) for variant in trained.variants],
    }


def _variant_state(trained: TrainedModel, variant: Variant) -> dict[str, Any]:
    return {
        "devices": list(variant.devices),
        "sensors": list(variant.sensors),
        "columns": np.array(variant.columns),
        "probe": _probe(trained, variant),
        "classifier": variant.pipeline,
        "windows": variant.n_windows,
        "calibration": variant.calibration._asdict(),
        "scores": variant.scores,
        "frames": {device: asdict(frame) for device, frame in variant.frames.items()},
        "novelty": variant.novelty and variant.novelty.to_state(variant.pipeline),
        "fallbacks": [_variant_state(trained, fallback) for fallback in variant.fallbacks],
    }


def from_state(state: dict[str, Any]) -> TrainedModel:
    """Undo `to_state`. `DataError` says that the features are no longer what they were."""
    features = _registered(state["features"])
    steps = [_step(stored, features) for stored in state["steps"]]
    spec = WindowSpec(**state["windows"], steps=steps)
    optional = {key: state[key] for key in ("sites", "long_walk_stairs_odds") if key in state}
    bare = TrainedModel(features, spec, (), state["slowest_hz"], state["history"], **optional)
    return replace(bare, variants=tuple(_variant(bare, one) for one in state["variants"]))


def _variant(trained: TrainedModel, stored: dict[str, Any]) -> Variant:
    variant = Variant(
        tuple(stored["devices"]),
        tuple(stored["sensors"]),
        tuple(stored["columns"].tolist()),
        stored["classifier"],
        stored["windows"],
        ConfidenceScale(**stored["calibration"]),
        stored["scores"],
        {device: BodyFrame(**frame) for device, frame in stored.get("frames", {}).items()},
        tuple(_variant(trained, fallback) for fallback in stored.get("fallbacks", ())),
        novelty_from_state(stored.get("novelty"), stored["classifier"]),
    )
    _check_features(trained, variant, stored["probe"])
    return variant


def _registered(name: str) -> FeatureSet:
    members = [name] if is_feature_set(name) else name.split("+")
    if unknown := [member for member in members if not is_feature_set(member)]:
        raise DataError(
            f"needs the feature set {unknown[0]!r}; "
            "register it with actkit.register_feature_set before loading"
        )
    return feature_set(members)


def _check_features(trained: TrainedModel, variant: Variant, probe: np.ndarray) -> None:
    advice = f"the feature set {trained.features.name!r} has changed since this model was trained"
    offered = trained.features._by_column(variant.devices)
    if lost := [column for column in variant.columns if column not in offered]:
        raise DataError(f"{advice}: it no longer has the column {lost[0]}. Train it again")
    values = _probe(trained, variant)
    is_same = np.isclose(
        values, probe, rtol=_PROBE_TOLERANCE, atol=_PROBE_TOLERANCE, equal_nan=True
    )
    if not is_same.all():
        changed = variant.columns[is_same.argmin()]
        raise DataError(f"{advice}: {changed} is now computed otherwise. Train it again")
    # A damaged classifier fails now, not later.
    variant.probabilities(np.nan_to_num(values)[None], other=True)


def _probe(trained: TrainedModel, variant: Variant) -> np.ndarray:
    """Give the features of a fixed window, by which a change in their meaning is noticed."""
    spec, rng = trained.spec, np.random.RandomState(0)  # this generator's stream is frozen for good
    arrays = {}
    for device in variant.devices:
        for sensor in variant.sensors:
            noise = rng.normal(size=(len(spec.axes), 1, spec.n_samples))
            gravity = STANDARD_GRAVITY / np.sqrt(3) if sensor == "acc" else 0
            arrays[device, sensor] = (noise + gravity).astype(np.float32)
    return trained.extraction(variant).compute(arrays, np.arange(1))[0]


def _step_state(step: Step, features: FeatureSet) -> dict[str, Any]:
    for name, kind in STEPS.items():
        if type(step) is kind:
            return {"name": name, "settings": asdict(step)}  # type: ignore[call-overload]
    if step in features.steps:
        return {"of_feature_set": list(features.steps).index(step)}
    raise UsageError(
        f"the step {step!r} is code, which a model file cannot hold; "
        "make it a step of a registered feature set"
    )


def _step(stored: dict[str, Any], features: FeatureSet) -> Step:
    if "name" in stored:
        return STEPS[stored["name"]](**stored["settings"])
    return features.steps[stored["of_feature_set"]]
