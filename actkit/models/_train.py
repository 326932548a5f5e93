"""Train a model on a corpus."""

from __future__ import annotations

import platform
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import actkit
from actkit._base.errors import DataError, UsageError, warn
from actkit._base.names import Names, as_names, count
from actkit._base.parallel import Scheduler
from actkit._base.progress import track
from actkit._base.sessions import Recording, Session
from actkit.features import DEFAULT_FEATURES, Features, feature_set
from actkit.learn import (
    Classifier,
    Folds,
    Network,
    Split,
    classifier_name,
    make_classifier,
    unsavable_reason,
)
from actkit.models._activities import ActivityMap, with_activities
from actkit.models._devices import under_one_name, usual_sites
from actkit.models._examples import ExampleMaker, Examples, fitting_windows
from actkit.models._inputs import usable_rate_hz
from actkit.models._model import Model
from actkit.models._state import TrainedModel
from actkit.models._variant import Variant, best_first, fit_variant
from actkit.readers import Log, sessions_of
from actkit.windows import ENOUGH_HZ, Step, WindowSpec

if TYPE_CHECKING:  # importing it would cost every prediction the loading of SQLAlchemy
    from actkit.corpus import Corpus

_MOST_FOLDS = 12  # more take longer, and hardly change the scores or the calibration
_MOST_NETWORK_FOLDS = 3  # with the fit to everyone, they make two rounds on two cores
_RATE_TOLERANCE = 0.75  # of the rate in training; it lets 15 Hz pass for 20, and not 12.5
_CLOCK_TOLERANCE = 0.9  # a sensor's own oscillator may run this much slower than it is set to
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "skops")


def train(
    corpus: Corpus | Sequence[Session],
    features: Features = DEFAULT_FEATURES,
    classifier: Classifier = "default",
    *,
    activities: ActivityMap | None = None,
    split: Split = None,
    folds: int | None = None,
    length: float | None = None,
    rate: float | None = None,
    trim: float | None = None,
    overlap: float = 0,
    steps: Sequence[Step] | None = None,
    devices: Names = None,
    sensors: Names = None,
    purity: float = 1,
    max_gap: float = 1,
    columns: Iterable[str] | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    **filters: Names,
) -> Model:
    """Train a model on every labelled window, and score and calibrate it on held-out ones.

    Parameters
    ----------
    corpus
        The labelled recordings, of one data set or several; or a list of sessions.
    features
        A feature set or its name, or a list of them.
    classifier
        A name from `actkit.learn.classifier_names`; a scikit-learn classifier; or ``network``,
        which reads the raw samples as well as the features (see `actkit.learn.Network`).
    activities
        New names for activities, so that data sets agree: ``{"upstairs": "stairs"}``. None leaves
        one out, and those not named stay. ``{"wisdm": {...}}`` holds for that data set alone.
        The filter ``activity`` goes by the old names.
    split
        What is held out, as in `actkit.compare`. By default subjects; failing that, sessions;
        failing that, nothing, and the model says that it has no honest score. ``dataset`` holds
        out each data set in turn.
    folds
        By default one for each subject or session, up to 12; for a network, up to 3.
    length, rate, trim, overlap, steps, devices, sensors, purity, max_gap, columns
        As for `actkit.Corpus.features`. If the feature set's own length and trim would lose most
        of the labelled time, shorter ones are taken, with a warning.
    seed
        Seeds the classifier and the split.
    workers
        How many threads; by default one a core.
    scheduler
        The address of a Dask scheduler, or a client, to compute the features on.
    **filters
        Which sessions, such as ``dataset`` or ``activity``.

    Returns
    -------
    Model
        Ready to predict and to save.

    Examples
    --------
    >>> raw = actkit.datasets.simulate("raw", subjects=2, activities=["sitting", "walking"])
    >>> model = actkit.train(actkit.readers.read(raw), classifier="knn", devices="watch")
    >>> list(model.classes), model.split
    (['sitting', 'walking'], 'subject')
    """
    is_listed = isinstance(corpus, list | tuple) and all(isinstance(s, Session) for s in corpus)
    if not isinstance(corpus, actkit.Corpus) and not (is_listed and corpus):
        raise UsageError(f"train needs an actkit.Corpus, got {type(corpus).__name__}")
    estimator = make_classifier(classifier)["classify"]  # a misspelt name is found before the work
    if reason := unsavable_reason(classifier):  # no error: such a model can still predict
        warn(reason, code="classifier-not-savable")
    chosen = feature_set(features) if columns is None else feature_set(features).only(columns)
    sessions = list(sessions_of(corpus, filters, Log()))
    if activities is not None:
        sessions = with_activities(sessions, activities)
    sessions = [session for session in sessions if session.labels]
    if chosen._reads_frames and devices is None and not chosen.columns:
        sessions = under_one_name(sessions)
    if not sessions:
        raise DataError("none of the sessions has a label, so there is nothing to learn")
    if length is None:
        length, trim = fitting_windows(sessions, chosen, trim)
    usual_folds = _MOST_FOLDS
    label: str | None = "Training"
    if isinstance(estimator, Network):
        has_gravity = _has_gravity(sessions, devices, sensors)
        chosen, usual_folds = estimator._features(chosen, length, has_gravity), _MOST_NETWORK_FOLDS
        label = None  # so that each network shows its own progress, as the first takes minutes
    cutting: dict[str, Any] = {"length": length, "rate": rate, "trim": trim, "overlap": overlap}
    cutting |= {"steps": steps, "purity": purity, "max_gap": max_gap, "sensors": sensors}
    maker = ExampleMaker(
        sessions, chosen, cutting, split, folds, usual_folds, seed, workers, scheduler
    )
    examples = maker.for_each_choice(devices)
    fit = partial(fit_variant, classifier=classifier, seed=seed, workers=workers, networks={})
    variants = [fit(one) for one in track(examples, label)]
    history = _history(examples, classifier_name(classifier))
    _warn_of_omissions(sessions, variants, history)
    rates_hz = [
        (usable_rate_hz(one, chosen.enough_hz), one.source) for one in _used(sessions, examples)
    ]
    slowest_hz = _slowest_hz(
        [rate_hz for rate_hz, _ in rates_hz], examples[0].spec.rate, chosen.enough_hz
    )
    if too_slow := [(rate_hz, source) for rate_hz, source in rates_hz if rate_hz < slowest_hz]:
        rate_hz, source = min(too_slow)
        warn(
            f"learnt from {count(len(too_slow), 'recording')} under the {slowest_hz:.3g} Hz that "
            f"the model will accept, such as {source} at {rate_hz:.3g} Hz; "
            "filter such sessions out",
            code="rate-too-low",
        )
    trained = TrainedModel(chosen, examples[0].spec, best_first(variants), slowest_hz, history)
    return Model(replace(trained, sites=usual_sites(sessions, trained.devices)))


def _has_gravity(sessions: list[Session], devices: Names, sensors: Names) -> bool:
    """Say whether any of the chosen devices has acceleration with gravity, and it may be read."""
    chosen = WindowSpec(devices=as_names(devices) or (), sensors=as_names(sensors) or ())
    return "acc" in (chosen.sensors or ["acc"]) and any(
        session.recording(device, "acc")
        for session in sessions
        for device in chosen.devices or session.devices
    )


def _warn_of_omissions(
    sessions: list[Session], variants: list[Variant], history: dict[str, Any]
) -> None:
    """Warn of what was given but not learnt, and of what was learnt but not tested."""
    learnt = {name for variant in variants for name in variant.classes}
    if unlearnt := sorted({label.activity for s in sessions for label in s.labels} - learnt):
        warn(
            f"not learnt, as no window lies within them: {', '.join(unlearnt)}",
            code="activities-not-learnt",
        )
    if unused := sorted({session.dataset for session in sessions} - set(history["datasets"])):
        warn(
            f"nothing was learnt from {', '.join(unused)}; check devices=, sensors= and length=",
            code="sessions-left-out",
        )
    if history["split"] is None:
        warn(
            "there is no honest held-out score, and confidences are not calibrated: "
            "that takes two activities that were each recorded in more than one session",
            code="no-held-out-score",
        )
    elif untested := [one for one in variants if not one.scores]:
        names = (f"{'+'.join(one.devices)} ({'+'.join(one.sensors)})" for one in untested)
        warn(
            f"too few recordings allow the split {history['split']!r}, so there is no score or "
            f"calibration for: {', '.join(names)}",
            code="no-held-out-score",
        )


def _used(sessions: list[Session], examples: list[Examples]) -> list[Recording]:
    used = {(d, s) for one in examples for d in one.spec.devices for s in one.spec.sensors}
    return [r for session in sessions for r in session.recordings if (r.device, r.sensor) in used]


def _slowest_hz(rates_hz: list[float], window_rate_hz: float, enough_hz: float) -> float:
    """Give the rate below which a recording lacks motion that the model has learnt from."""
    usual_hz = sorted(rates_hz)[len(rates_hz) // 10]  # so that a few slow recordings do not set it
    learnt_hz = float(min(ENOUGH_HZ, window_rate_hz, usual_hz))
    return min(_RATE_TOLERANCE * learnt_hz, _CLOCK_TOLERANCE * enough_hz)


def _history(examples: list[Examples], classifier: str) -> dict[str, Any]:
    sessions = {row[:3] for one in examples for row in one.table.index}
    folds: Folds | None = next((one.folds for one in examples if one.folds), None)
    return {
        "classifier": classifier,
        "datasets": sorted({str(dataset) for dataset, _, _ in sessions}),
        "subjects": len({session[:2] for session in sessions}),
        "sessions": len(sessions),
        "split": folds.split if folds else None,
        "folds": len(folds.folds) if folds else 0,
        "left_out": list(map(str, folds.left_out)) if folds else [],
        "simulated": any(one.table.attrs["simulated"] for one in examples),
        "adapted_windows": 0,
        "versions": {
            "actkit": actkit.__version__,
            "python": platform.python_version(),
            **{library: version(library) for library in _LIBRARIES},
        },
    }
