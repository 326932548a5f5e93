"""Feature sets by name: the built-in ones, and the user's own."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from actkit._base.errors import UsageError
from actkit._base.names import Registry
from actkit.features import (
    _actdetector,
    _dissertation,
    _khokhlov,
    _nonwear,
    _robust,
    _robust2,
    _robust3,
    _sefen,
)
from actkit.features._block import Block
from actkit.features._definitions import CHANNELS, Feature, FeatureSet
from actkit.features._samples import is_sample_set, sample_set

Features = str | FeatureSet | Feature | Sequence[str | FeatureSet | Feature]
"""A feature set or its name, or several to be joined."""

DEFAULT_FEATURES = "robust3"
"""What a model is trained on, unless another set is asked for."""

_BUILT_IN = (
    _dissertation.DISSERTATION22,
    _sefen.SEFEN64,
    _sefen.SEFEN18_SET,
    _actdetector.ACTDETECTOR,
    _khokhlov.KHOKHLOV4,
    _khokhlov.KHOKHLOV7,
    _khokhlov.KHOKHLOV10,
    _nonwear.NONWEAR7,
    _robust.ROBUST,
    _robust2.ROBUST2,
    _robust3.ROBUST3,
)
_SETS = Registry("feature set", {entry.name: entry for entry in _BUILT_IN})


def feature_sets() -> list[str]:
    """List the feature sets.

    Returns
    -------
    list of str
        Their names, the user's own included.

    Examples
    --------
    >>> {"dissertation22", "robust2"} <= set(actkit.features.feature_sets())
    True
    """
    return list(_SETS)


def is_feature_set(name: str) -> bool:
    """Say whether `feature_set` knows a name."""
    return name in _SETS or is_sample_set(name)


def feature_set(features: Features) -> FeatureSet:
    """Look up a feature set, or join several.

    Parameters
    ----------
    features
        A name, a `FeatureSet`, a `Feature`, or a list of these. A joined set takes the windows
        and preprocessing of its first member. A name such as ``samples250`` gives the window
        itself, resampled to so many points, for `actkit.learn.Network`.

    Returns
    -------
    FeatureSet
        The set.

    References
    ----------
    - ``actdetector``: Sun, Qiu, Wu and Cao (2017). ActDetector: Detecting Daily Activities Using
      Smartwatches.
    - ``dissertation22``: The dissertation behind the repository geotho/activity-classifier-ml
      (2015).
    - ``khokhlov4``, ``khokhlov7``, ``khokhlov10``: Khokhlov, Reznik, Cappos and Bhaskar (2018).
      Design of Activity Recognition Systems with Wearable Sensors.
    - ``nonwear7``: Kheirkhahan and others (2017). Power-Efficient Real-Time Approach to Non-Wear
      Time Detection for Smartwatches. doi:10.1109/BHI.2017.7897244
    - ``sefen64``, ``sefen18``: Sefen, Baumbach, Dengel and Abdennadher (2016). Human Activity
      Recognition Using Sensor Data of Smartphones and Smartwatches.

    Examples
    --------
    >>> found = actkit.features.feature_set("khokhlov4")
    >>> len(found.features), found.length
    (4, 1.5)
    """
    if isinstance(features, FeatureSet):
        return features
    if isinstance(features, str):
        is_made_to_length = features not in _SETS and is_sample_set(features)
        return sample_set(features) if is_made_to_length else _SETS[features]
    if isinstance(features, Feature):
        return FeatureSet(features.name, [features], needs_gravity=False)
    if not isinstance(features, list | tuple) or not features:
        raise UsageError(
            f"features must be a name, a FeatureSet or a list of them, got {features!r}"
        )
    first, *_ = members = [feature_set(member) for member in features]
    if len(members) > 1 and any(member.columns for member in members):
        raise UsageError("a set narrowed to some columns cannot be joined with another")
    required = {f.sensor for m in members for f in m.features if f.sensor not in m.optional_sensors}
    return replace(
        first,
        name="+".join(member.name for member in members),
        features=list({f.name: f for member in members for f in member.features}.values()),
        optional_sensors=sorted({s for m in members for s in m.optional_sensors} - required),
        enough_hz=max(member.enough_hz for member in members),
        needs_gravity=any(member.needs_gravity for member in members),
    )


def register_feature_set(features: FeatureSet) -> FeatureSet:
    """Make a set available by its name. Registering a name again replaces it.

    Parameters
    ----------
    features
        The set. It may not take a built-in name.

    Returns
    -------
    FeatureSet
        The same set.

    Examples
    --------
    >>> peak = actkit.Feature("acc", "z", "peak", lambda block: block.signal("acc", "z").max)
    >>> _ = actkit.register_feature_set(actkit.FeatureSet("peaks", [peak], length=2))
    >>> actkit.features.feature_set("peaks").length
    2
    """
    if any(features.name == entry.name for entry in _BUILT_IN):
        raise UsageError(f"{features.name!r} is a built-in feature set; choose another name")
    _SETS.add(features.name, features)
    return features


def register_feature(
    name: str,
    function: Callable[[np.ndarray], np.ndarray],
    *,
    axes: Iterable[str] = CHANNELS,
    sensor: str = "acc",
) -> FeatureSet:
    """Register one statistic, to be used alone or joined, as in ``["dissertation22", name]``.

    Parameters
    ----------
    name
        The statistic's name, which ends its columns' names.
    function
        Takes one channel of shape (window, time), and gives one value a window.
    axes
        The channels to compute it on.
    sensor
        The sensor to compute it on.

    Returns
    -------
    FeatureSet
        A set of one feature for each axis.

    Examples
    --------
    >>> _ = actkit.register_feature("swing", lambda values: np.ptp(values, axis=1), axes=["x"])
    >>> windows = actkit.as_windows(np.arange(300.0).reshape(1, 100, 3) / 100, rate=50)
    >>> actkit.extract(windows, "swing").round(2).to_dict("list")
    {'phone_acc_x_swing': [2.97]}
    """
    features = [
        Feature(sensor, axis, name, partial(_apply, function, sensor, axis)) for axis in axes
    ]
    return register_feature_set(FeatureSet(name, features, needs_gravity=False))


def _apply(
    function: Callable[[np.ndarray], np.ndarray], sensor: str, axis: str, block: Block
) -> np.ndarray:
    return function(block.signal(sensor, axis).values.copy())  # other features share the values
