"""Give each classifier of a comparison what it reads: features, samples or 3-D arrays."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from actkit._base.errors import UsageError
from actkit._base.parallel import Scheduler
from actkit.features import (
    DEFAULT_FEATURES,
    Features,
    are_samples,
    extract,
    feature_set,
    windows_rate_hz,
    with_every_dimension,
)
from actkit.learn._arrays import flat_table, unflattened
from actkit.learn._classifiers import (
    Classifier,
    classifier_name,
    distinct_names,
    make_classifier,
    named_classifiers,
)
from actkit.learn._network.classifier import Network, samples_in


class Entrant(NamedTuple):
    """An unfitted pipeline, and the table that it reads. All entrants' tables have the same rows.

    With `reads_arrays`, it is given (window, channel, time) arrays and numbers for classes.
    """

    pipeline: Pipeline
    table: pd.DataFrame
    reads_arrays: bool = False


def table_entrants(table: pd.DataFrame, classifiers: Any, seed: int) -> dict[str, Entrant]:
    """Give a network the whole table, and the others its features, unless it has only samples."""
    is_sample = are_samples(table.columns) if isinstance(table, pd.DataFrame) else None
    is_mixed = is_sample is not None and is_sample.any() and not is_sample.all()
    features = table.loc[:, ~is_sample] if is_mixed else table  # type: ignore[operator]
    entrants = {}
    for name, classifier in named_classifiers(classifiers).items():
        pipeline = make_classifier(classifier, seed)
        is_network = isinstance(pipeline["classify"], Network)
        if is_network:
            pipeline["classify"]._check_settings()
            samples_in(table)
        entrants[name] = Entrant(pipeline, table if is_network else features)
    return entrants


def window_entrants(
    windows: Any,
    classifiers: Any,
    features: Features | None,
    seed: int,
    workers: int | None,
    scheduler: Scheduler,
) -> dict[str, Entrant]:
    """Compute what each classifier reads of some windows."""
    windows = with_every_dimension(windows)
    length_s = windows.sizes["time"] / windows_rate_hz(windows)
    has_gravity = "acc" in windows and windows["acc"].attrs.get("gravity") != "removed"
    flattened = cache(partial(flat_table, windows))
    tables: dict[Any, pd.DataFrame] = {}
    entrants = {}
    for name, (own, classifier) in _with_features(classifiers).items():
        pipeline = make_classifier(classifier, seed)
        is_network = isinstance(pipeline["classify"], Network)
        if own is None and not is_network and _reads_arrays(pipeline["classify"]):
            shaped = FunctionTransformer(unflattened, kw_args={"n_samples": windows.sizes["time"]})
            entrants[name] = Entrant(pipeline.set_params(scale=shaped), flattened(), True)
            continue
        chosen = feature_set(own or features or DEFAULT_FEATURES)
        if is_network:
            chosen = pipeline["classify"]._features(chosen, length_s, has_gravity)
        key = (*chosen.features, *(chosen.columns or ()))
        if key not in tables:
            tables[key] = extract(windows, chosen, workers=workers, scheduler=scheduler)
        entrants[name] = Entrant(pipeline, tables[key])
    return entrants


def _with_features(classifiers: Any) -> dict[str, tuple[Features | None, Classifier]]:
    """Name each classifier, and give its own features if it is a pair such as ``(set, name)``."""
    if isinstance(classifiers, Mapping):
        entries, names = list(classifiers.values()), list(classifiers)
    else:
        is_one = isinstance(classifiers, str) or hasattr(classifiers, "fit")
        entries, names = [classifiers] if is_one else list(classifiers), []
    if wrong := [one for one in entries if isinstance(one, tuple) and len(one) != 2]:
        raise UsageError(f"a pair must be (features, classifier), got {wrong[0]!r}")
    pairs = [one if isinstance(one, tuple) else (None, one) for one in entries]
    names = names or distinct_names(
        f"{feature_set(own).name}, {classifier_name(one)}" if own else classifier_name(one)
        for own, one in pairs
    )
    named_classifiers([classifier for _, classifier in pairs])  # a bad one is found before the work
    return dict(zip(names, pairs, strict=True))


def _reads_arrays(estimator: Any) -> bool:
    """Say whether any part is from outside scikit-learn and actkit, whose own read only tables."""
    parts = [estimator, *(one for one in estimator.get_params().values() if hasattr(one, "fit"))]
    return any(
        isinstance(part, FunctionTransformer)
        or type(part).__module__.partition(".")[0] not in ("sklearn", "actkit")
        for part in parts
    )
