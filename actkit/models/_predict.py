"""Label the time in which a session's devices may be read, a bounded piece at a time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import convolve1d

from actkit._base.memory import release_freed_memory
from actkit._base.names import Names
from actkit._base.parallel import parallel_map
from actkit._base.sessions import Label, Session
from actkit._base.spans import NO_SPANS, Spans, lengths, union, without
from actkit.detectors import as_seen_by
from actkit.features import Extraction, Frames, describe_frame
from actkit.models._decoding import (
    STEPS_IN_WINDOW,
    decode,
    lasting,
    step_probabilities,
    with_stairs_rarer,
)
from actkit.models._devices import device_sets, frames_for
from actkit.models._inputs import log_slow_stretches, usable_session
from actkit.models._novelty import OTHER
from actkit.models._state import TrainedModel
from actkit.models._variant import Variant
from actkit.readers import Log
from actkit.windows import Piece, plan_windows

_TOUCHING_NS = 1000  # times closer than this were parted by rounding alone
_WINDOWS_AT_ONCE = 1024  # their features stay within the processor's cache
_MANY_PIECES = 50  # from about here the rows take as much memory as the threads did


class Options(NamedTuple):
    """How to label; `Model.predict` explains each."""

    smooth_s: float = 0
    decode: bool = False
    other: bool = False
    devices: Names = None
    workers: int | None = None
    tries_any_site: bool = True


class Labelled(NamedTuple):
    """Tables of rows that do not overlap, and how each device's axes were taken to lie."""

    parts: list[pd.DataFrame]
    frames: list[dict[str, Any]]


def label_session(
    trained: TrainedModel, session: Session, barred: Mapping[str, Spans], log: Log, options: Options
) -> Labelled | None:
    """Label all that the first variant can, then what is left with the next, and so on.

    A device is not read in the time that is `barred` to it. None is given, and the cause logged,
    if the model can read no device.
    """
    found, refusals, is_readable = Labelled([], []), [], False
    for matched, names, own in device_sets(trained, session, options.tries_any_site):
        usable = usable_session(trained, matched, options.devices, own)
        refusals.append(own)
        if usable is None:
            continue
        if not is_readable:  # what is wrong with a device that only stands in is not reported
            log.extend(own)
        frames: Frames | None = None
        for choice in (one for one in trained.variants if one.can_read(usable)):
            taken = covered(found.parts, *(barred.get(names[d], NO_SPANS) for d in choice.devices))
            free = without(np.array([[0, session.duration_ns]]), taken)
            if lengths(free).max(initial=0) < window_ns(trained):
                continue
            if frames is None:
                frames = frames_for(trained, usable, log)
                found.frames.extend(describe_frame(session.name, *one) for one in frames.items())
            variant = choice.given(frames)
            found.parts.extend(_variant_rows(trained, variant, usable, taken, frames, log, options))
        is_readable = True
    if not is_readable:
        log.extend(refusals[0])
    return found if is_readable else None


def window_ns(trained: TrainedModel) -> int:
    """Give the length of a model's windows."""
    return round(trained.spec.n_samples / trained.spec.rate * 1e9)


def _variant_rows(
    trained: TrainedModel,
    variant: Variant,
    session: Session,
    taken: Spans,
    frames: Frames,
    log: Log,
    options: Options,
) -> Iterator[pd.DataFrame]:
    device = session.devices[0]
    edges = session.clock(device).to_device(taken).tolist()
    excluded = as_seen_by(session, *variant.devices).excluded
    excluded += tuple(Label("", start_ns, end_ns, device) for start_ns, end_ns in edges)
    rest = replace(session, excluded=excluded, labels=(), hidden_labels=())
    overlap = 1 - 1 / STEPS_IN_WINDOW if options.decode else 0
    spec = trained.spec_for(variant, trim=0, overlap=overlap, unlabelled=True)
    plan = plan_windows(rest, spec, trained.slowest_hz, options.workers)
    log_slow_stretches(trained, session, plan, log)
    if not plan.pieces:
        return
    _log_unknown_activities(trained, variant, log)
    if options.other and OTHER not in variant.names(other=True):
        log.warn(
            "the model",
            "cannot say other, as it reads no features or was saved without the means; "
            "train it again, with a feature set that suits its sensors",
            code="no-other-class",
        )
    yield _labelled(trained, variant, frames, plan.pieces, options)


def _log_unknown_activities(trained: TrainedModel, variant: Variant, log: Log) -> None:
    known = {name for other in trained.variants for name in other.classes}
    if unknown := sorted(known - set(variant.classes)):
        log.warn(
            f"the classifier for {'+'.join(variant.devices)} ({'+'.join(variant.sensors)})",
            f"had no window of {', '.join(unknown)} to learn from, "
            "and will have called any such time something else",
            code="activities-not-learnt",
        )


def _labelled(
    trained: TrainedModel, variant: Variant, frames: Frames, pieces: list[Piece], options: Options
) -> pd.DataFrame:
    extraction, length_ns = trained.extraction(variant), window_ns(trained)
    at_once = _WINDOWS_AT_ONCE * (STEPS_IN_WINDOW if options.decode else 1)
    pieces = [part for piece in pieces for part in piece.divided(at_once)]
    classify = partial(_probabilities, variant, extraction, frames, options)
    results = parallel_map(classify, pieces, workers=options.workers, label="Labelling")
    probabilities = np.concatenate(list(results))
    release = release_freed_memory if len(pieces) >= _MANY_PIECES else lambda: None
    release()
    start_ns = np.rint(np.concatenate([piece.start_s for piece in pieces]) * 1e9).astype(np.int64)
    if options.decode:
        step_ns = pieces[0].spec.hop / pieces[0].spec.rate * 1e9
        if options.other and variant.novelty:
            unlike = lasting(probabilities[:, -1], start_ns, step_ns)
            probabilities = variant.with_other(probabilities[:, :-1], unlike)
        if trained.long_walk_stairs_odds != 1:
            names, odds = variant.names(options.other), trained.long_walk_stairs_odds
            probabilities = with_stairs_rarer(probabilities, names, start_ns, step_ns, odds)
        spans, classes, confidence = decode(probabilities, start_ns, length_ns, step_ns)
    else:
        spans, classes, confidence = _by_window(
            probabilities, start_ns, length_ns, options.smooth_s
        )
    del probabilities
    release()
    activities = variant.names(options.other)[classes]
    return rows_of(spans, activities, confidence, "+".join(variant.devices))


def _probabilities(
    variant: Variant, extraction: Extraction, frames: Frames, options: Options, piece: Piece
) -> np.ndarray:
    arrays, positions = piece.windows()
    if not options.decode:
        values = extraction.compute(arrays, positions, frames=frames)
        return variant.probabilities(values, options.other)
    novelty = variant.novelty if options.other else None

    def classify(windows: np.ndarray) -> np.ndarray:
        values = extraction.compute(arrays, positions[windows], frames=frames)
        known = variant.probabilities(values)
        return np.column_stack([known, novelty.probabilities(values)]) if novelty else known

    return step_probabilities(classify, len(positions), has_unlike=novelty is not None)


def _by_window(
    probabilities: np.ndarray, start_ns: np.ndarray, length_ns: int, smooth_s: float
) -> tuple[Spans, np.ndarray, np.ndarray]:
    """Give each window's span, likeliest class and confidence."""
    end_ns = start_ns + length_ns
    follows = np.abs(start_ns[1:] - end_ns[:-1]) < _TOUCHING_NS
    end_ns[:-1][follows] = start_ns[1:][follows]
    if reach := int(smooth_s * 1e9 / length_ns / 2 + 1e-6):
        runs = np.split(probabilities, np.flatnonzero(~follows) + 1)
        probabilities = np.concatenate([*_smoothed(runs, reach)])
    spans = np.column_stack([start_ns, end_ns])
    return spans, probabilities.argmax(axis=1), probabilities.max(axis=1)


def _smoothed(runs: Iterable[np.ndarray], reach: int) -> Iterator[np.ndarray]:
    """Average each window's probabilities with those of up to `reach` windows on each side."""
    for run in runs:
        sums = convolve1d(run, np.ones(2 * min(reach, len(run)) + 1), axis=0, mode="constant")
        yield sums / sums.sum(axis=1, keepdims=True)


def rows_of(
    spans: Spans,
    activity: str | np.ndarray,
    confidence: float | np.ndarray = np.nan,
    devices: str = "",
) -> pd.DataFrame:
    """Make the rows of a timeline, with times in nanoseconds."""
    edges = {"start": spans[:, 0], "end": spans[:, 1]}
    return pd.DataFrame(
        {**edges, "activity": activity, "confidence": confidence, "devices": devices}
    )


def covered(parts: list[pd.DataFrame], *more: Spans) -> Spans:
    """Give the time that some rows, and some more spans, cover."""
    return union(*(part[["start", "end"]].to_numpy(np.int64) for part in parts), *more)
