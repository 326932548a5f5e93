"""One calibrated classifier of a model: the one for a choice of devices and sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import softmax
from sklearn.pipeline import Pipeline

from actkit._base.errors import DataError
from actkit._base.parallel import parallel_map
from actkit._base.sessions import Session
from actkit.features import Frames, are_samples, column_device
from actkit.learn import (
    UNIT_LEVELS,
    Classifier,
    Fold,
    Network,
    ShrunkDiscriminant,
    activities_of,
    confusion_matrix,
    fit_classifier,
    groups_of,
    make_classifier,
    one_thread_each,
    overall_scores,
)
from actkit.models._examples import Examples
from actkit.models._novelty import OTHER, Novelty, is_discriminant
from actkit.models._own_axes import own_axes_help

_N_BINS = 10  # of confidence, as is usual for the expected calibration error
_TEMPERATURE_BOUNDS = (1e-2, 1e6)  # wide enough for votes and for unscaled discriminant scores
_USUAL_DOUBT, _MOST_DOUBT = 0.02, 0.99  # where the search starts, and just short of pure chance
_NEVER_SEEN = -1e9  # the score of a class that a fold was not trained on


class ConfidenceScale(NamedTuple):
    """A softmax at some temperature, mixed with an even spread over the classes.

    Attributes
    ----------
    temperature
        What the scores are divided by.
    doubt
        The share that is spread evenly, for the windows that are sure and yet wrong.
    """

    temperature: float = 1.0
    doubt: float = 0.0

    def probabilities(self, scores: np.ndarray) -> np.ndarray:
        """Turn (window, class) scores into probabilities, in the same order of rank."""
        sharp = softmax(scores / self.temperature, axis=1)
        return (1 - self.doubt) * sharp + self.doubt / scores.shape[1]


def calibrate(scores: np.ndarray, truth: np.ndarray) -> ConfidenceScale:
    """Find the calibration under which the true classes of held-out windows are likeliest."""
    rows = np.arange(len(truth))

    def log_loss(logs: np.ndarray) -> float:
        return -np.log(ConfidenceScale(*np.exp(logs)).probabilities(scores)[rows, truth]).mean()

    # However well some windows went, they cannot show a rate of error below one in their number.
    least_doubt = 1 / (len(truth) + 2)
    margins = np.diff(np.sort(scores, axis=1)[:, -2:], axis=1)
    # The search starts where the median window has odds of e³, about 20 to 1.
    temperature = max(float(np.median(margins)) / 3, _TEMPERATURE_BOUNDS[0])
    start = np.log([temperature, max(least_doubt, _USUAL_DOUBT)])
    bounds = np.log([_TEMPERATURE_BOUNDS, (least_doubt, _MOST_DOUBT)])
    return ConfidenceScale(*np.exp(minimize(log_loss, start, bounds=bounds, tol=1e-6).x).tolist())


def calibration_error(confidence: np.ndarray, is_right: np.ndarray) -> float:
    """Give the mean distance of confidence from accuracy, over ten equal bins of confidence."""
    bins = np.minimum(confidence * _N_BINS, _N_BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - is_right)).sum() / len(confidence))


SCORES = ("accuracy", "macro_f1", "calibration_error")

_LEAST_PROBABILITY = 1e-3  # a forest or a vote of neighbours gives 0, which has no logarithm


@dataclass(frozen=True)
class Variant:
    """A fitted classifier, what it reads, and how it did on held-out windows, if it was tested.

    Attributes
    ----------
    frames
        The frame that each device whose own axes it reads had in training.
    fallbacks
        The same without one device's own axes, and last without any's.
    novelty
        Detects movement unlike its classes; None if it has no features to detect that by.
    """

    devices: tuple[str, ...]
    sensors: tuple[str, ...]
    columns: tuple[str, ...]
    pipeline: Pipeline
    n_windows: int
    calibration: ConfidenceScale = field(default_factory=ConfidenceScale)
    scores: dict[str, float] = field(default_factory=dict)
    frames: Frames = field(default_factory=dict)
    fallbacks: tuple["Variant", ...] = ()
    novelty: Novelty | None = None

    @property
    def classes(self) -> np.ndarray:
        """The activities that it can give."""
        return np.asarray(self.pipeline["classify"].classes_, object)

    def can_read(self, session: Session) -> bool:
        """Say whether a session has every recording that it needs."""
        return all(session.recording(d, s) for d in self.devices for s in self.sensors)

    def given(self, frames: Frames) -> "Variant":
        """Choose itself, or else the first fallback that needs no frame but those known."""
        return next((one for one in (self, *self.fallbacks) if one.has_frames(frames)), self)

    def has_frames(self, frames: Frames) -> bool:
        """Say whether every frame that it needs is known."""
        return all(device in frames and frames[device].is_known for device in self.frames)

    def names(self, other: bool = False) -> np.ndarray:
        """Name the columns of `probabilities`."""
        is_added = other and self.novelty is not None and OTHER not in self.classes
        return np.append(self.classes, OTHER) if is_added else self.classes

    def probabilities(self, values: np.ndarray, other: bool = False) -> np.ndarray:
        """Give calibrated (window, class) probabilities; with `other`, also that of no class."""
        known = self.calibration.probabilities(_class_scores(self.pipeline, values))
        if not other or self.novelty is None:
            return known
        return self.with_other(known, self.novelty.probabilities(values))

    def with_other(self, known: np.ndarray, unlike: np.ndarray) -> np.ndarray:
        """Give `other` the probability that each window is unlike all the known classes."""
        names = self.names(other=True)
        shares = np.zeros((len(known), len(names)), known.dtype)
        shares[:, : known.shape[1]] = known * (1 - unlike[:, None])
        shares[:, list(names).index(OTHER)] += unlike
        return shares


def best_first(variants: Sequence[Variant]) -> tuple[Variant, ...]:
    """Prefer more activities, then more devices, then the better device, then more sensors."""

    def merit(variant: Variant) -> tuple[int, int, float, int]:
        peers = [other for other in variants if other.devices == variant.devices]
        # Untested, the watch goes first: it sees the hands as well as the gait.
        accuracy = max(other.scores.get("accuracy", other.devices == ("watch",)) for other in peers)
        n_classes = max(len(one.classes) for one in (variant, *variant.fallbacks))
        return n_classes, len(variant.devices), accuracy, len(variant.sensors)

    return tuple(sorted(variants, key=merit, reverse=True))


Networks = dict[Any, dict[str, Any]]
"""Each device's network, by what it was trained on. A model's variants share them, to save time."""


def fit_variant(
    examples: Examples, classifier: Classifier, seed: int, workers: int | None, networks: Networks
) -> Variant:
    """Fit a classifier, and others to fall back on when a device's frame is not known."""
    fit = partial(_fit_without, examples, make_classifier(classifier, seed), workers, networks)
    with one_thread_each():
        main = fit(())
        framed = tuple(main.frames)
        unused = tuple(device for device in examples.frames if device not in framed)
        n_own = sum(len(examples.own_columns[device]) for device in framed)
        if not framed or n_own == len(main.columns):
            return main
        doubted = dict.fromkeys([*((device,) for device in framed), framed])
        return replace(main, fallbacks=tuple(fit(unused + devices) for devices in doubted))


def _fit_without(
    examples: Examples,
    unfitted: Pipeline,
    workers: int | None,
    networks: Networks,
    unframed: tuple[str, ...],
) -> Variant:
    """Fit to a whole table, less some devices' own axes; score and calibrate on its folds."""
    spec, table, folds = examples.spec, examples.table, examples.folds
    learner = _Learner(examples, unfitted, networks, unframed)
    jobs: list[Callable[[], Any]] = [partial(learner.fit, np.arange(len(table)))]
    if folds:
        testable = np.flatnonzero(folds.is_testable)
        classes, codes = np.unique(learner.activities[testable], return_inverse=True)
        jobs += [partial(_held_out, learner, testable, classes, fold) for fold in folds.folds]
    (is_used, fitted, novelty), *tested = parallel_map(call, jobs, workers=workers)
    columns = tuple(table.columns[is_used])
    frames = {d: f for d, f in examples.frames.items() if examples.own_columns[d][0] in columns}
    variant = Variant(
        tuple(spec.devices),
        tuple(spec.sensors),
        columns,
        fitted,
        len(table),
        frames=frames,
        novelty=novelty,
    )
    if not folds:
        return variant
    parts, nearest, distances = zip(*tested, strict=True)
    calibration, scores = _calibrate_and_score(
        parts, codes[np.concatenate([test for _, test in folds.folds])]
    )
    if novelty and sum(map(len, nearest)):
        novelty = novelty.limited(np.concatenate(nearest), np.concatenate(distances))
    return replace(variant, calibration=calibration, scores=scores, novelty=novelty)


class _Learner:
    """Fits to some rows of a table, and decides from them alone whose own axes to use."""

    def __init__(
        self, examples: Examples, unfitted: Pipeline, networks: Networks, unframed: tuple[str, ...]
    ) -> None:
        self._table = table = examples.table
        self.values, self.activities = table.to_numpy(float), activities_of(table)
        self._unfitted, self._unframed = unfitted, unframed
        self._on_trial = [device for device in examples.on_trial if device not in unframed]
        self._is_own = {d: table.columns.isin(own) for d, own in examples.own_columns.items()}
        self._devices = np.array([column_device(column) for column in table.columns])
        self._units = [groups_of(table, unit) for unit in ("subject", "session")]
        self._is_feature, self._networks = ~are_samples(table.columns), networks
        self._split = examples.folds.split if examples.folds else "subject"

    def fit(self, rows: np.ndarray) -> tuple[np.ndarray, Pipeline, Novelty | None]:
        """Give which columns were used, the fitted pipeline, and its novelty detector."""
        is_used = np.ones(self.values.shape[1], bool)
        failed = [device for device in self._on_trial if not self._is_worn_one_way(device, rows)]
        for device in [*self._unframed, *failed]:
            is_used &= ~self._is_own[device]
        table, activities = self._table.iloc[rows, is_used], self.activities[rows]
        fitted = _fit(self._unfitted, table, activities, self._networks_of(table))
        return is_used, fitted, _novelty(fitted, table, activities, self._is_feature[is_used])

    def _networks_of(self, table: pd.DataFrame) -> dict[str, Any]:
        """Give the networks that learnt the same activities from the same side of the split."""
        levels = UNIT_LEVELS.get(self._split, table.index.names)
        units = zip(*map(table.index.get_level_values, levels), strict=True)
        return self._networks.setdefault((frozenset(units), frozenset(activities_of(table))), {})

    def _is_worn_one_way(self, device: str, rows: np.ndarray) -> bool:
        is_of_device = (self._devices == device) & self._is_feature
        is_own = self._is_own[device][is_of_device]
        return is_own.any() and own_axes_help(
            self.values[np.ix_(rows, is_of_device)],
            is_own,
            self.activities[rows],
            [groups[rows] for groups in self._units],
        )


def _novelty(
    fitted: Pipeline, table: pd.DataFrame, activities: np.ndarray, is_feature: np.ndarray
) -> Novelty | None:
    """Fit a novelty detector, which needs a discriminant. Constant rows give none."""
    if is_discriminant(fitted):
        return Novelty.fitted(fitted, table.to_numpy(float), activities)
    if not is_feature.any():
        return None
    values = table.to_numpy(float)[:, is_feature]
    own = getattr(fitted["classify"], "discriminant_", None)  # a network may have one already
    fitted = own or _fit(make_classifier("default"), values, activities)
    if not is_discriminant(fitted):
        return None
    is_read = None if is_feature.all() else is_feature
    return replace(Novelty.fitted(fitted, values, activities), is_read=is_read)


def _fit(
    unfitted: Pipeline, rows: Any, activities: np.ndarray, networks: dict[str, Any] | None = None
) -> Pipeline:
    try:
        return fit_classifier(unfitted, rows, activities, networks)
    except (ValueError, np.linalg.LinAlgError) as error:
        raise DataError(f"the classifier could not be fitted: {error}") from error


def _calibrate_and_score(
    parts: Sequence[np.ndarray], truth: np.ndarray
) -> tuple[ConfidenceScale, dict[str, float]]:
    """Calibrate and score the class scores of each fold."""
    scores = np.concatenate(parts)
    # The error is that of a calibration which has not seen the fold it is tried on.
    fold = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    confidence = np.concatenate(
        [
            calibrate(scores[fold != k], truth[fold != k]).probabilities(part).max(axis=1)
            for k, part in enumerate(parts)
        ]
    )
    predicted = scores.argmax(axis=1)
    return calibrate(scores, truth), {
        **overall_scores(confusion_matrix(truth, predicted)),
        "calibration_error": calibration_error(confidence, predicted == truth),
    }


def _held_out(
    learner: _Learner, testable: np.ndarray, classes: np.ndarray, fold: Fold
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give a fold's class scores, and each window's nearest class and distance from it."""
    train, test = (testable[rows] for rows in fold)
    is_used, fitted, novelty = learner.fit(train)
    values = learner.values[np.ix_(test, is_used)]
    scores = np.full((len(test), len(classes)), _NEVER_SEEN)
    known = np.searchsorted(classes, fitted["classify"].classes_)
    scores[:, known] = _class_scores(fitted, values)
    if novelty is None:
        return scores, np.empty(0, object), np.empty(0)
    nearest, distances = novelty.distances(values)
    return scores, novelty.discriminant["classify"].classes_[nearest], distances


def _class_scores(pipeline: Pipeline, values: np.ndarray) -> np.ndarray:
    """Give (window, class) scores on the scale of log probabilities, from any classifier."""
    classifier, scaled = pipeline["classify"], pipeline["scale"].transform(values)
    if isinstance(classifier, ShrunkDiscriminant | Network):
        return classifier.class_scores(scaled)
    if hasattr(classifier, "decision_function"):
        scores = classifier.decision_function(scaled)
        return scores if scores.ndim == 2 else np.column_stack([-scores, scores]) / 2
    if hasattr(classifier, "predict_proba"):
        return np.log(classifier.predict_proba(scaled) + _LEAST_PROBABILITY)
    return (classifier.predict(scaled)[:, None] == classifier.classes_).astype(float)
