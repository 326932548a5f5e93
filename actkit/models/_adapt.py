"""Move a model towards one person, from a few labelled minutes."""

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from itertools import islice

import numpy as np
from sklearn.pipeline import Pipeline

from actkit._base.errors import DataError, UsageError, warn
from actkit._base.sessions import Session
from actkit.learn import ShrunkDiscriminant
from actkit.models._activities import spellings_among
from actkit.models._devices import frames_together
from actkit.models._inputs import log_slow_stretches, report
from actkit.models._novelty import Novelty
from actkit.models._state import TrainedModel
from actkit.models._variant import Variant, best_first
from actkit.readers import Log
from actkit.windows import plan_windows

PRIOR_WINDOWS = 3
"""What was learnt of an activity from other people weighs as much as this many new windows."""


def adapt(trained: TrainedModel, sessions: Iterable[Session], log: Log) -> TrainedModel:
    """Adapt every variant that can read the sessions, and leave the others as they are."""
    if not all(isinstance(v.pipeline["classify"], ShrunkDiscriminant) for v in trained.variants):
        raise UsageError(
            f"only the classifier 'default' can be adapted, and this model has "
            f"{trained.history['classifier']!r}; add the recordings to the corpus and train again"
        )
    if not trained.variants[0].pipeline["classify"].covariance_.size:
        raise UsageError(
            "this model holds only its coefficients, to be small, and so cannot be adapted; "
            "train one on your recordings together with public ones"
        )
    every = [one for variant in trained.variants for one in (variant, *variant.fallbacks)]
    examples: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in every]
    known = {name for variant in trained.variants for name in variant.classes}
    sessions = [_with_known_spellings(known, session) for session in sessions]
    is_simulated = trained.history["simulated"] or any(one.simulated for one in sessions)
    unframed: set[str] = set()
    # A minute of one activity often cannot show a frame that the person's other minutes do.
    for session, frames in zip(sessions, frames_together(trained, sessions, log), strict=True):
        for variant, own in zip(every, examples, strict=True):
            if not variant.has_frames(frames):
                if variant.can_read(session):
                    unframed |= {label.activity for label in session.labels}
                continue
            extraction = trained.extraction(variant)
            plan = plan_windows(session, trained.spec_for(variant), trained.slowest_hz)
            log_slow_stretches(trained, session, plan, log)
            own += [
                (extraction.compute(*piece.windows(), frames=frames), piece.activities)
                for piece in plan.pieces
            ]
    report(log, has_result=bool(sessions))
    if not any(examples):
        shortest_s = trained.spec.length + 2 * trained.spec.trim
        raise DataError(
            f"there is no labelled window to adapt to. A recording needs over {shortest_s:g} s of "
            "one activity; where the files do not say which, give activity= or labels="
        )
    moved = map(_adapted, every, examples)
    # A variant that has learnt a new activity must go before those that would never give it.
    variants = best_first(
        [
            replace(next(moved), fallbacks=tuple(islice(moved, len(variant.fallbacks))))
            for variant in trained.variants
        ]
    )
    if unframed:
        warn(
            f"what was shown of {', '.join(sorted(unframed))} without a body frame serves only "
            "for other recordings without one; give axes= to adapt the whole model",
            code="adapted-without-frame",
        )
    for name in sorted({name for variant in variants for name in variant.classes} - known):
        guess = "".join(f"Did you mean {one!r}?" for one in get_close_matches(name, known, n=1))
        warn(f"{name!r} is new to the model, and was added. {guess}".strip(), code="activity-added")
    n_windows = max(sum(len(values) for values, _ in own) for own in examples)
    history = {"adapted_windows": trained.history["adapted_windows"] + n_windows}
    return replace(
        trained, variants=variants, history=trained.history | history | {"simulated": is_simulated}
    )


def _with_known_spellings(known: set[str], session: Session) -> Session:
    labels = (
        replace(one, activity=next(iter(spellings_among(one.activity, known)), one.activity))
        for one in session.labels
    )
    return replace(session, labels=tuple(labels))


def _adapted(variant: Variant, examples: list[tuple[np.ndarray, np.ndarray]]) -> Variant:
    if not examples:
        return variant
    values, activities = map(np.concatenate, zip(*examples, strict=True))
    scaler, classifier = variant.pipeline["scale"], variant.pipeline["classify"]
    moved = classifier.adapted(scaler.transform(values), activities, PRIOR_WINDOWS)
    pipeline = Pipeline([("scale", scaler), ("classify", moved)])
    return replace(variant, pipeline=pipeline, novelty=Novelty.implied(pipeline))
