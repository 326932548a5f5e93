"""Save trained things without pickle, and load them without running anything from the file.

A file holds a dict of plain values, arrays and scikit-learn estimators. It names none of actkit's
own classes, so they are free to change while old files still open.
"""

import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cache
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.calibration import _CalibratedClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Bunch

import actkit
from actkit._base.errors import InputError, UsageError
from actkit._base.files import whole_or_not_at_all
from actkit.learn._bounds import check_indices
from actkit.learn._classifiers import Classifier, classifier_name, make_classifier
from actkit.learn._default import ShrunkDiscriminant
from actkit.learn._network.classifier import Network
from actkit.learn._qda import RegularisedQDA

MODEL_FORMAT = 1

# Parts of scikit-learn's own estimators that skops does not trust unasked.
_TRUSTED = {
    "numpy.dtype",
    # Compiled code walks these, so `check_indices` looks at them first.
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    # These are plain Python, and only hold numbers or other estimators.
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.calibration._TemperatureScaling",
    "sklearn.model_selection._split.KFold",
    "sklearn.model_selection._split.ShuffleSplit",
    "sklearn.model_selection._split.StratifiedKFold",
    "sklearn.model_selection._split.StratifiedShuffleSplit",
    "sklearn.utils._bunch.Bunch",
}
_ESTIMATORS = (BaseEstimator, _CalibratedClassifier)
_TRIAL_ROWS = 60  # enough for an estimator that cross-validates within itself


def save_state(path: str | os.PathLike[str], kind: str, state: dict[str, Any]) -> Path:
    """Write a file whole or not at all, and only if `load_state` would accept it."""
    content = {"kind": kind, "format": MODEL_FORMAT, "actkit": actkit.__version__}
    data = _dumped({**content, "state": state})
    path = Path(path).expanduser()
    with whole_or_not_at_all(path) as draft:
        draft.write_bytes(data)
    return path


def load_state(path: str | os.PathLike[str], *kinds: str) -> tuple[str, dict[str, Any]]:
    """Read a file that holds one of `kinds`, and give its kind and state."""
    io = _skops()
    if not Path(path).expanduser().is_file():
        raise UsageError(f"{path}: no such file")
    data = Path(path).expanduser().read_bytes()
    try:
        foreign = _untrusted(data)
        content: Any = None if foreign else io.loads(data, trusted=sorted(_TRUSTED))
        content = from_stored(content)
        check_indices(content)
    except Exception as error:  # a damaged file can fail in any way
        raise InputError(path, f"is not an actkit model, or is damaged ({error})") from None
    if foreign:
        raise InputError(path, f"was not loaded, as that could run code: it holds {foreign}")
    if not isinstance(content, dict) or not {"kind", "format", "state"} <= content.keys():
        raise InputError(path, "is not an actkit model")
    if content["format"] not in range(MODEL_FORMAT + 1):
        raise InputError(path, f"has model format {content['format']}; upgrade actkit to read it")
    if content["kind"] not in kinds:
        raise InputError(path, f"holds a {content['kind']}, not a {' or '.join(kinds)}")
    return content["kind"], content["state"]


def unsavable_reason(classifier: Classifier) -> str:
    """Say why a model of this classifier could not be saved, or give "" if it could.

    What an estimator holds shows only once it is fitted, so a copy is fitted to a few random rows.
    """
    pipeline = make_classifier(classifier)
    if isinstance(classifier, str | Network):  # every built-in one can be
        return ""
    try:
        _dumped(pipeline)  # first, so that no code of the user's own is run
        with warnings.catch_warnings(), suppress(Exception):  # it may suit only the real data
            warnings.simplefilter("ignore")
            classes = np.arange(_TRIAL_ROWS) % 3
            values = np.random.default_rng(0).normal(classes[:, None], size=(_TRIAL_ROWS, 4))
            pipeline = clone(pipeline).fit(values, classes)
        _dumped(pipeline)
    except UsageError as error:
        return f"a model of {classifier_name(classifier)} {error}"
    return ""


def _dumped(content: Any) -> bytes:
    io = _skops()
    try:
        data = io.dumps(to_stored(content), compression=ZIP_DEFLATED)
    except (io.exceptions.UnsupportedTypeException, TypeError) as error:
        raise UsageError(f"cannot be saved: {error}") from error
    if foreign := _untrusted(data):
        raise UsageError(f"cannot be saved, as loading it would run code: it holds {foreign}")
    return data


def _untrusted(data: bytes) -> str:
    return ", ".join(sorted(set(_skops().get_untrusted_types(data=data)) - _TRUSTED))


@cache
def _skops() -> Any:
    """Import skops, and not PyTorch and Dask with it, which would take seconds.

    skops lists scikit-learn's estimators by importing all of its packages, and passes over those
    that cannot be imported. Two of them are adapters that import those libraries.
    """
    adapters = {f"sklearn.externals.array_api_compat.{name}" for name in ("torch", "dask")}
    hidden: dict[str, Any] = dict.fromkeys(adapters - sys.modules.keys())
    sys.modules.update(hidden)
    try:
        import skops.io.exceptions
    finally:
        for name in hidden:
            del sys.modules[name]
    return skops.io


# Each is the only key of a dict that stands for an estimator in a file.
_DEFAULT = "default-classifier"  # fitted, with its scaler
_DISCRIMINANT = "shrunk-discriminant"  # any other, as within an ensemble
_NETWORK = "network-classifier"


def to_stored(value: Any) -> Any:
    """Copy a state, without actkit's own estimators, any search tree or any optimiser."""
    if isinstance(value, Pipeline) and _is_fitted_default(value):
        scaler, classifier = value[0], value[1]
        return {_DEFAULT: {"mean": scaler.mean_, "scale": scaler.scale_, **classifier.to_arrays()}}
    if type(value) is ShrunkDiscriminant:
        arrays = value.to_arrays() if hasattr(value, "coef_") else None
        return {_DISCRIMINANT: {"params": value.get_params(), "arrays": arrays}}
    if isinstance(value, Network):
        return {_NETWORK: to_stored(value._to_state())}
    if isinstance(value, RegularisedQDA):
        return value.plain()
    if not isinstance(value, _ESTIMATORS):
        return _each(to_stored, value)
    value = copy(value)
    vars(value).update(to_stored(vars(value)))
    if isinstance(value, KNeighborsClassifier) and hasattr(value, "_tree"):
        value._tree, value._fit_method = None, "brute"  # which finds the same neighbours
    if isinstance(value, MLPClassifier):
        vars(value).pop("_optimizer", None)  # only training needs it, and makes a new one
    return value


def from_stored(value: Any) -> Any:
    """Undo `to_stored`."""
    if isinstance(value, dict) and value.keys() == {_DEFAULT}:
        return _default_pipeline(value[_DEFAULT])
    if isinstance(value, dict) and value.keys() == {_DISCRIMINANT}:
        params, arrays = value[_DISCRIMINANT]["params"], value[_DISCRIMINANT]["arrays"]
        classifier = ShrunkDiscriminant.from_arrays(arrays) if arrays else ShrunkDiscriminant()
        return classifier.set_params(**params)
    if isinstance(value, dict) and value.keys() == {_NETWORK}:
        return Network._from_state(from_stored(value[_NETWORK]))
    if isinstance(value, _ESTIMATORS):
        vars(value).update(from_stored(vars(value)))
    return _each(from_stored, value)


def _default_pipeline(arrays: dict[str, Any]) -> Pipeline:
    scaler, classifier = StandardScaler(), ShrunkDiscriminant.from_arrays(arrays)
    size = scaler.n_features_in_ = classifier.n_features_in_
    scaler.mean_, scaler.scale_ = (np.reshape(arrays[name], size) for name in ("mean", "scale"))
    return Pipeline([("scale", scaler), ("classify", classifier)])


def _is_fitted_default(pipeline: Pipeline) -> bool:
    kinds = [type(step) for _, step in pipeline.steps]
    return kinds == [StandardScaler, ShrunkDiscriminant] and hasattr(pipeline[1], "coef_")


def _each(convert: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: convert(part) for key, part in value.items()}
    if type(value) is Bunch:
        return Bunch(**_each(convert, dict(value)))
    return type(value)(map(convert, value)) if type(value) in (list, tuple) else value
