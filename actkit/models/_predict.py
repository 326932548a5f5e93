"""From sessions to a timeline, a bounded piece at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import convolve1d

from actkit._base.memory import release_freed_memory
from actkit._base.parallel import parallel_map
from actkit._base.sessions import Session, merge_intervals
from actkit._base.timeline import join_sessions
from actkit.detectors import off_wrist_labels, wrist_devices
from actkit.features import WRIST, Extraction, Frames, describe_frame
from actkit.models._decoding import STEPS_IN_WINDOW, decode, lasting, step_probabilities
from actkit.models._devices import frames_for
from actkit.models._inputs import log_slow_stretches
from actkit.models._novelty import OTHER
from actkit.models._state import TrainedModel
from actkit.models._variant import Variant
from actkit.readers import Log
from actkit.windows import Piece, mount_of, plan_windows

GAP, NON_WEAR = "gap", "non-wear"

_COLUMNS = ["start", "end", "activity", "confidence", "devices", "subject", "session"]
_TOUCHING_NS = 1000  # times closer than this were parted by rounding alone
_WINDOWS_AT_ONCE = 1024
_MANY_PIECES = 50  # from about here the rows take as much memory as the threads did
_FAR_NS = 2**61
_NO_SPANS = np.empty((0, 2), np.int64)

Spans = np.ndarray
"""Half-open intervals in nanoseconds since a session began, of shape (n, 2), apart and in order."""


class Options(NamedTuple):
    """How to label; `Model.predict` explains each."""

    smooth_s: float
    decode: bool
    other: bool
    non_wear: bool
    workers: int | None


def predict_timeline(
    trained: TrainedModel, sessions: Iterable[Session], log: Log, options: Options
) -> pd.DataFrame | None:
    """Label sessions. Those too short for a window are logged; None is given if all are."""
    described: list[dict[str, Any]] = []

    def labelled() -> Iterator[tuple[Session, pd.DataFrame]]:
        for session in sessions:
            frames = frames_for(trained, session, log)
            rows = _session_rows(trained, session, frames, log, options)
            if rows is None:
                log.reject(session.recordings[0].source, _why_no_window(trained, session))
            else:
                described.extend(describe_frame(session.name, *one) for one in frames.items())
                yield session, rows

    timeline = join_sessions(labelled())
    if timeline.empty:
        return None
    timeline.attrs["simulated"] |= trained.history["simulated"]
    timeline.attrs["rejected"] = [asdict(entry) for entry in log.rejected]
    if described:
        timeline.attrs["frames"] = described
    return timeline[[*_COLUMNS, *timeline.columns.intersection(["timezone"])]]


def _session_rows(
    trained: TrainedModel, session: Session, frames: Frames, log: Log, options: Options
) -> pd.DataFrame | None:
    """Label all that the first variant can, then what is left with the next, and so on."""
    wrist = _wrist_device(trained, session) if options.non_wear else None
    unworn = _unworn(session, wrist, options.workers) if wrist else {}
    parts = [_rows(_NO_SPANS, GAP)]
    end_ns = session.duration_ns
    length_ns = round(trained.spec.n_samples / trained.spec.rate * 1e9)
    overlap = 1 - 1 / STEPS_IN_WINDOW if options.decode else 0
    for variant in (one.given(frames) for one in trained.variants):
        taken = _merged(parts, *(unworn.get(device, _NO_SPANS) for device in variant.devices))
        if not variant.can_read(session) or not len(_holes(taken, 0, end_ns, length_ns)):
            continue
        excluded = (session.label_at("", *span) for span in taken.tolist())
        rest = replace(
            session, excluded=(*session.excluded, *excluded), labels=(), hidden_labels=()
        )
        spec = trained.spec_for(variant, trim=0, overlap=overlap, unlabelled=True)
        plan = plan_windows(rest, spec, trained.slowest_hz, options.workers)
        log_slow_stretches(trained, session, plan, log)
        if plan.pieces:
            _log_unknown_activities(trained, variant, log)
            if options.other and OTHER not in variant.names(other=True):
                log.warn(
                    "the model",
                    "was saved without the means to say other; train it again",
                    code="no-other-class",
                )
            extraction = trained.extraction(variant)
            parts.append(_labelled(variant, extraction, frames, plan.pieces, length_ns, options))
    if wrist and unworn:
        unlabelled = _holes(_merged(parts), -_FAR_NS, _FAR_NS, _TOUCHING_NS)
        off = _intersection(unworn[wrist], unlabelled)
        # Less than a window is what another device left over, and shows nothing.
        parts.append(_rows(off[off[:, 1] - off[:, 0] >= length_ns], NON_WEAR))
    if not any(map(len, parts)):
        return None
    rows = _without_slivers(_in_order(parts), length_ns, sample_ns=1e9 / trained.spec.rate)
    taken = _merged([rows])
    gaps = _holes(taken, 0, end_ns, _TOUCHING_NS)
    # What is left over at either end, for being too short for a window, is no gap.
    is_inner = (gaps[:, 0] > taken[0, 0]) & (gaps[:, 1] < taken[-1, 1])
    return _in_order([rows, _rows(gaps[is_inner | (np.diff(gaps)[:, 0] > 1.5 * length_ns)], GAP)])


def _wrist_device(trained: TrainedModel, session: Session) -> str | None:
    """Name the device that is judged for wear: the first on a wrist, or taken to be on one."""
    unplaced = [d for d in session.devices if not mount_of(session, d).placement]
    presumed = [device for device in unplaced if WRIST in trained.sites_of(device)]
    return next(iter([*wrist_devices(session), *presumed]), None)


def _unworn(session: Session, wrist: str, workers: int | None) -> dict[str, Spans]:
    """Find when each device was not worn; nothing if the watch always was.

    A phone in a seated person's pocket can lie as still as one on a table, so its stillness
    counts only while the watch is off too.
    """
    off = session.intervals(off_wrist_labels(session, wrist, workers=workers))
    if not len(off):
        return {}
    others = (device for device in session.devices if device != wrist)
    still = {d: session.intervals(off_wrist_labels(session, d, workers=workers)) for d in others}
    return {wrist: off} | {device: _intersection(off, own) for device, own in still.items()}


def _log_unknown_activities(trained: TrainedModel, variant: Variant, log: Log) -> None:
    known = {name for other in trained.variants for name in other.classes}
    if unknown := sorted(known - set(variant.classes)):
        log.warn(
            f"the classifier for {'+'.join(variant.devices)} ({'+'.join(variant.sensors)})",
            f"had no window of {', '.join(unknown)} to learn from, "
            "and will have called any such time something else",
            code="activities-not-learnt",
        )


def _in_order(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(filter(len, parts)).sort_values("start", ignore_index=True)


def _without_slivers(rows: pd.DataFrame, length_ns: int, sample_ns: float) -> pd.DataFrame:
    """Close the holes that come of cutting windows, and not of missing samples."""
    starts, ends = (rows[edge].to_numpy(copy=True) for edge in ("start", "end"))
    holes_ns = starts[1:] - ends[:-1]
    is_taken_off = rows["confidence"].isna().to_numpy()[1:] & (holes_ns < length_ns)
    starts[1:][is_taken_off] = ends[:-1][is_taken_off]
    is_off_grid = holes_ns < 2 * sample_ns
    ends[:-1][is_off_grid] = starts[1:][is_off_grid]
    return rows.assign(start=starts, end=ends)


def _labelled(
    variant: Variant,
    extraction: Extraction,
    frames: Frames,
    pieces: list[Piece],
    length_ns: int,
    options: Options,
) -> pd.DataFrame:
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
        spans, classes, confidence = decode(probabilities, start_ns, length_ns, step_ns)
    else:
        spans, classes, confidence = _by_window(
            probabilities, start_ns, length_ns, options.smooth_s
        )
    del probabilities
    release()
    activities = variant.names(options.other)[classes]
    return _rows(spans, activities, confidence, "+".join(variant.devices))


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


def _rows(
    spans: Spans,
    activity: str | np.ndarray,
    confidence: float | np.ndarray = np.nan,
    devices: str = "",
) -> pd.DataFrame:
    edges = {"start": spans[:, 0], "end": spans[:, 1]}
    return pd.DataFrame(
        {**edges, "activity": activity, "confidence": confidence, "devices": devices}
    )


def _merged(parts: list[pd.DataFrame], *more: Spans) -> Spans:
    """Give the time that some rows, and some more spans, cover."""
    spans = [part[["start", "end"]].to_numpy(np.int64) for part in parts]
    return merge_intervals(np.concatenate([*spans, *more]), within=_TOUCHING_NS - 1)


def _intersection(one: Spans, other: Spans) -> Spans:
    outside = [_holes(spans, -_FAR_NS, _FAR_NS, 1) for spans in (one, other)]
    return _holes(merge_intervals(np.concatenate(outside)), -_FAR_NS, _FAR_NS, 1)


def _holes(taken: Spans, start_ns: int, end_ns: int, shortest_ns: int) -> Spans:
    holes = np.r_[start_ns, taken.ravel(), end_ns].reshape(-1, 2)
    return holes[holes[:, 1] - holes[:, 0] >= shortest_ns]


def _why_no_window(trained: TrainedModel, session: Session) -> str:
    needed = f"the model needs {trained.spec.length:g} s"
    if (duration_s := session.duration_ns / 1e9) < trained.spec.length + 1:
        return f"is too short: it lasts {duration_s:.1f} s, and {needed}"
    return (
        f"has no stretch long enough: {needed} with no gap over {trained.spec.max_gap:g} s, "
        f"at {trained.slowest_hz:.3g} Hz or more"
    )
