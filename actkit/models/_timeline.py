"""Assemble a timeline: wear and rest first, then the model's activities in the time left."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from actkit._base.sessions import Session
from actkit._base.spans import (
    ALL_TIME,
    NO_SPANS,
    Spans,
    complement,
    holds,
    intersection,
    lengths,
    union,
    without,
)
from actkit._base.timeline import (
    GAP,
    NON_WEAR,
    OTHER,
    SLEEP,
    UNKNOWN,
    Owner,
    duration,
    in_columns,
    join_sessions,
)
from actkit.detectors import FAULTS, Wear, in_session, judge_wear, wears_in
from actkit.models._inputs import wanted_devices
from actkit.models._predict import Options, covered, label_session, rows_of, window_ns
from actkit.models._state import TrainedModel
from actkit.readers import Input, Log
from actkit.records import end_ns, read_people, records_of

_POSTURES = ("sitting", "standing")


def predict_timeline(
    trained: TrainedModel,
    source: Input,
    hints: dict[str, Any],
    log: Log,
    options: Options,
    non_wear: bool,
) -> pd.DataFrame | None:
    """Label each session's windows, with wear judged over its person's whole record."""
    wanted_devices(trained, options.devices)
    found, frames = {}, []
    for person, sessions, _ in read_people(source, hints, log, "Labelling"):
        for at, rows, own in _each_session(trained, sessions, log, options, non_wear):
            found[person.outlines[at][:2]] = Owner.of(sessions[at]), rows
            frames += own
    if not found:
        return None
    timeline = join_sessions(found[key] for key in sorted(found))
    timeline.attrs["simulated"] |= trained.history["simulated"]
    timeline.attrs["rejected"] = [asdict(entry) for entry in log.rejected]
    if frames:
        timeline.attrs["frames"] = frames
    return in_columns(timeline)


def _each_session(
    trained: TrainedModel, sessions: list[Session], log: Log, options: Options, non_wear: bool
) -> Iterator[tuple[int, pd.DataFrame, list[dict[str, Any]]]]:
    for record in records_of(sessions, joins=non_wear):
        wears = judge_wear(record.whole, workers=options.workers) if non_wear else {}
        _log_faults(record.whole, wears, ALL_TIME, log)
        for number, session in enumerate(record.sessions):
            own = wears_in(record, number, wears)
            barred = {d: in_session(record, number, _unreadable(wear)) for d, wear in own.items()}
            if (labelled := label_session(trained, session, barred, log, options)) is None:
                continue
            off = without(union(*(w.off for w in own.values())), *(w.worn for w in own.values()))
            rows = _window_rows(trained, session, labelled.parts, in_session(record, number, off))
            if len(rows):
                yield record.positions[number], rows, labelled.frames
            else:
                log.reject(session.recordings[0].source, _why_no_window(trained, session))


def _window_rows(
    trained: TrainedModel, session: Session, parts: list[pd.DataFrame], off: Spans
) -> pd.DataFrame:
    """Put non-wear and gaps among windows, which keep their length."""
    length_ns, off = window_ns(trained), without(off, covered(parts))
    # Less than a window is what another device left over, and shows nothing.
    layers = {NON_WEAR: off[lengths(off) >= length_ns]}
    rows = _filled(trained, parts, layers, np.array([[0, end_ns(session)]]))
    rows = _absorbed(rows, _is_short(rows, GAP, length_ns), rows["activity"] == NON_WEAR)
    # What is left over at either end, for being too short for a window, is no gap.
    is_left_over = _is_short(rows, GAP, 1.5 * length_ns) & rows.index.isin([0, len(rows) - 1])
    return rows[~is_left_over & (rows["activity"] != GAP).any()].reset_index(drop=True)


def diary_rows(
    trained: TrainedModel,
    session: Session,
    wears: dict[str, Wear],
    within: Spans,
    log: Log,
    workers: int | None,
) -> pd.DataFrame:
    """Account for every moment `within` some spans of a record. Only worn, waking time is read."""

    def led(spans_of: Callable[[Wear], Spans]) -> Spans:
        return union(*(intersection(spans_of(wear), wear.leads) for wear in wears.values()))

    sleep, own = led(lambda wear: wear.sleep), Log()
    closed = union(sleep, complement(within))
    barred = {
        device: union(closed, _unreadable(wears[device]) if device in wears else NO_SPANS)
        for device in session.devices
    }
    options = Options(decode=True, other=True, workers=workers, tries_any_site=False)
    labelled = label_session(trained, session, barred, own, options)
    is_seated = any("sitting" in variant.classes for variant in trained.variants)
    idle = led(lambda wear: intersection(wear.epochs.spans(wear.epochs.is_idle), wear.worn))
    layers = {
        SLEEP: sleep,
        "sitting" if is_seated else OTHER: idle if labelled else NO_SPANS,
        UNKNOWN: led(lambda wear: wear.worn),
        NON_WEAR: led(lambda wear: wear.off),
    }
    rows = _filled(trained, labelled.parts if labelled else [], layers, within)
    is_named = ~rows["activity"].isin([GAP, NON_WEAR, UNKNOWN])
    rows = _absorbed(rows, _is_short(rows, UNKNOWN, 2 * window_ns(trained)), is_named)
    # No model has seen anyone lie, so sitting and standing in bed are relabelled as other.
    middle_ns = ((rows["start"] + rows["end"]) // 2).to_numpy()
    in_bed = holds(led(lambda w: w.rest if w.is_wrist else NO_SPANS), middle_ns, middle_ns + 1)
    rows.loc[in_bed & rows["activity"].isin(_POSTURES), ["activity", "confidence"]] = OTHER, np.nan

    _log_faults(session, wears, within, log)
    log.extend(Log(warnings=own.warnings, notes=own.notes))
    _log_unnamed(trained, session, rows, own, log)
    for frame in labelled.frames if labelled else ():
        if frame["along"]:
            basis = {"data": " as the data show", "stated": " as stated"}.get(frame["basis"], "")
            said = f"the {frame['device']}'s {frame['along']} axis runs along the body{basis}"
            log.note(session.recordings[0].source, said, code="axes-chosen")
    return rows


def _unreadable(wear: Wear) -> Spans:
    """Give the time that is no use to a model. Windows find missing samples more exactly."""
    epochs = wear.epochs
    # With no sound epoch at all, the units may be wrong, which is for the model to say.
    is_faulty = (epochs.fault > FAULTS.index("no samples")) & ~epochs.is_missing.all()
    return union(wear.off, wear.left_behind, epochs.spans(is_faulty))


def _filled(
    trained: TrainedModel, parts: list[pd.DataFrame], layers: dict[str, Spans], within: Spans
) -> pd.DataFrame:
    """Give the time that no row covers to the first layer that has it, and else to a gap."""
    parts, free = [*parts], without(within, covered(parts))
    for activity, spans in {**layers, GAP: within}.items():
        parts.append(rows_of(intersection(free, spans), activity))
        free = without(free, spans)
    rows = pd.concat([part for part in parts if len(part)] or parts[-1:])
    rows = rows.sort_values("start", ignore_index=True)
    rows["end"] = np.minimum(rows["end"], np.append(rows["start"][1:], 2**62)[: len(rows)])
    # Holes under two samples come of cutting windows, and not of missing data.
    is_off_grid = rows["end"] - rows["start"] < 2e9 / trained.spec.rate
    return _absorbed(rows, is_off_grid & rows["confidence"].isna(), ~is_off_grid)


def _is_short(rows: pd.DataFrame, activity: str, under_ns: float) -> pd.Series:
    return (rows["activity"] == activity) & (rows["end"] - rows["start"] < under_ns)


def _absorbed(rows: pd.DataFrame, is_sliver: pd.Series, is_host: pd.Series) -> pd.DataFrame:
    """Give each sliver's time to the row before it, or else after it, if that is a host."""
    starts, ends = (rows[edge].to_numpy(copy=True) for edge in ("start", "end"))
    slivers, hosts, touch = is_sliver.to_numpy(), is_host.to_numpy(), starts[1:] == ends[:-1]
    back = np.flatnonzero(slivers[1:] & hosts[:-1] & touch) + 1
    on = np.setdiff1d(np.flatnonzero(slivers[:-1] & hosts[1:] & touch), back)
    ends[back - 1], starts[on + 1] = ends[back], starts[on]
    return rows.assign(start=starts, end=ends).drop([*back, *on]).reset_index(drop=True)


def _log_faults(session: Session, wears: dict[str, Wear], within: Spans, log: Log) -> None:
    for device, wear in wears.items():
        source = next(r.source for r in session.recordings if r.device == device)
        for fault in ("clipped", "stuck") if len(wear.worn) + len(wear.off) else ():
            faulty = wear.epochs.spans(wear.epochs.fault == FAULTS.index(fault))
            if len(spans := intersection(faulty, within)):
                reason = f"has {fault} values for {_duration(spans)}, which are left out as a gap"
                log.warn(source, reason, code=f"values-{fault}")


def _log_unnamed(
    trained: TrainedModel, session: Session, rows: pd.DataFrame, refusals: Log, log: Log
) -> None:
    """Say why the model named no activity. That rejects a file only if it shows no wear either."""
    unknown = rows.loc[rows["activity"] == UNKNOWN, ["start", "end"]].to_numpy()
    is_empty = (rows["activity"] == GAP).all()
    if not refusals.rejected and (len(unknown) or is_empty):
        why = _why_no_window(trained, session)
        if rows["confidence"].notna().any():
            why = "has stretches that are too short or too slow, or from a device the model lacks"
        refusals.reject(session.recordings[0].source, why)
    if not len(rows):
        log.reject(session.recordings[0].source, "has no time between the study's start and end")
        return
    for entry in refusals.rejected:
        if is_empty:
            log.rejected.append(entry)
        elif len(unknown):
            reason = f"{entry.reason}; so {_duration(unknown)} of worn time is called unknown"
            log.warn(entry.source, reason, code="activity-unknown")
        else:
            log.warn(entry.source, f"{entry.reason}; it names no activity", code="device-unused")


def _duration(spans: Spans) -> str:
    return duration(lengths(spans).sum() / 60e9)


def _why_no_window(trained: TrainedModel, session: Session) -> str:
    needed = f"the model needs {trained.spec.length:g} s"
    if (duration_s := session.duration_ns / 1e9) < trained.spec.length + 1:
        return f"is too short: it lasts {duration_s:.1f} s, and {needed}"
    return (
        f"has no stretch long enough: {needed} with no gap over {trained.spec.max_gap:g} s, "
        f"at {trained.slowest_hz:.3g} Hz or more"
    )
