"""Score every feature set and the network on each labelled data set, and then across data sets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
from sklearn.ensemble import RandomForestClassifier

import actkit
from actkit._base.errors import ActkitError, DataError
from actkit._base.progress import track
from actkit.features import DEFAULT_FEATURES, feature_set, feature_sets
from actkit.learn import Network
from actkit.studies._benchmarks import _paper
from actkit.studies._benchmarks._excerpts import (
    CAPS,
    QUICK_CAPS,
    Caps,
    Excerpt,
    Omission,
    choose_excerpts,
    warnings_about,
)
from actkit.studies._benchmarks._sections import LINEAR_SETS, NETWORK, TREE_WINDOWS, write_report
from actkit.studies._benchmarks._transfer import transfer
from actkit.studies._data import Protocol, Setup, map_activities
from actkit.studies._report import Report


def run(setup: Setup) -> Report:
    """Run the benchmarks."""
    caps = QUICK_CAPS if setup.quick else CAPS
    omitted: list[Omission] = []
    excerpts = choose_excerpts(setup, caps, omitted)

    rows = []
    for stored in track(excerpts, "Benchmarking"):
        excerpt = stored.in_memory()
        for features in [*feature_sets(), NETWORK]:
            try:
                with warnings_about(excerpt.data.dataset):
                    for task, table in _tasks(excerpt, _table(excerpt, features)):
                        scored = _score(table, features, caps, setup)
                        rows.append({"dataset": excerpt.data.dataset, "task": task, **scored})
            except ActkitError as error:
                omitted.append(Omission(excerpt.data.dataset, features, str(error)))
    if not rows:
        reasons = dict.fromkeys(f"{one.dataset!r}: {one.why}" for one in omitted)
        raise DataError(
            "the benchmarks study needs labelled acc recordings of two or more activities. "
            + (" ".join(reasons) or "The corpus is empty.")
        )
    scores = pd.DataFrame(rows)
    omitted += _untested(excerpts, scores)
    pairs = transfer(excerpts, setup, omitted)
    return write_report(setup, caps, excerpts, scores, pairs, omitted)


def _table(excerpt: Excerpt, features: str) -> pd.DataFrame:
    """Compute a feature set, or what the network reads. That fails where there is no PyTorch."""
    if features != NETWORK:
        return excerpt.features(features)
    length_s = excerpt.windows["length"]
    return excerpt.features(Network()._features(feature_set(DEFAULT_FEATURES), length_s, True))


def _tasks(excerpt: Excerpt, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a data set's one task, or HAPT's two: it is also scored without its transitions."""
    name = excerpt.data.dataset
    yield name, table
    if name == "hapt" and set(_paper.HAPT_BASIC) < set(excerpt.data.classes):
        yield "hapt, basic", map_activities(table, _paper.HAPT_BASIC)


def _score(table: pd.DataFrame, features: str, caps: Caps, setup: Setup) -> dict[str, Any]:
    """Cross-validate a feature set with a classifier that is settled before any score is seen."""
    protocol = replace(Protocol.of(table, setup), folds=caps.folds)
    share = TREE_WINDOWS / len(table) if len(table) > TREE_WINDOWS else None
    forest = RandomForestClassifier(caps.trees, max_samples=share)
    classifier = {"default": "default"} if features in LINEAR_SETS else {"forest": forest}
    if features == NETWORK:
        classifier = {NETWORK: Network(caps.network_steps)}
    result = actkit.compare(table, classifier, **protocol.options)
    row = {
        "features": features,
        "split": str(protocol),
        "windows": len(result.predictions),
        "tested": set(result.predictions["activity"]),
        "unsplit": set(result.left_out),
    }
    over = None if protocol.split == "personal" else protocol.split
    for metric in ("accuracy", "macro_f1"):
        try:
            (found,) = result.intervals(over=over, metric=metric).itertuples()
            score, low, high = found.mean, found.low, found.high
        except ActkitError:  # a single session has a score, but no spread
            score, low, high = result.scores[metric].item(), float("nan"), float("nan")
        row |= {metric: score, f"{metric}_low": low, f"{metric}_high": high}
    return row


def _untested(excerpts: list[Excerpt], scores: pd.DataFrame) -> Iterator[Omission]:
    """Name the activities that no feature set was scored on."""
    for data in (excerpt.data for excerpt in excerpts):
        own = scores[scores["task"] == data.dataset]
        if own.empty:
            continue
        unsplit = set().union(*own["unsplit"])
        for names, why in (
            (unsplit, "It cannot be on both sides of the split."),
            (set(data.classes).difference(unsplit, *own["tested"]), "No window lies within it."),
        ):
            if names:
                yield Omission(data.dataset, ", ".join(sorted(names)), why)
