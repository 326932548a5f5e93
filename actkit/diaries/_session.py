"""The diary of one session: sleep and non-wear first, and then the model on the time left."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from actkit._base.memory import release_freed_memory
from actkit._base.sessions import Session
from actkit.detectors import NO_SPANS, NON_WEAR, Spans, holds, left_behind, touches, union, without
from actkit.diaries._devices import (
    SHORTEST_OFF_BODY_MINUTES,
    Scan,
    enmo_by_minute,
    health_of,
    scan_devices,
    with_placements,
)
from actkit.diaries._record import GAP, OTHER, SLEEP, Record
from actkit.models import Model
from actkit.readers import Log

_POSTURES = ("sitting", "standing")
_WRIST_NOTES = (
    "Sleep is an estimate from the wrist's stillness within a rest of two hours or more. It misses "
    "naps, and takes about half of lying awake for sleep. Sitting and standing within such a rest "
    "are called other.",
    "Non-wear is stillness of 5 minutes or more outside a rest, and being carried to or from it "
    "as if in a bag, and up to 10 minutes of movement between two long spells of it. A wrist that "
    "stays quite still for 5 minutes is taken for non-wear.",
)
_BODY_NOTE = (
    f"A device that is not on a wrist counts as non-wear once it lies still for "
    f"{SHORTEST_OFF_BODY_MINUTES} minutes, and gives no estimate of sleep."
)


def session_record(session: Session, model: Model, log: Log, workers: int | None) -> Record | None:
    """Make a session's diary, with what `log` says of its files; or log why there is none."""
    sources = {recording.source for recording in session.recordings}
    own = Log(
        warnings=[entry for entry in log.warnings if entry.source in sources],
        notes=[entry for entry in log.notes if entry.source in sources],
    )
    release_freed_memory()  # what reading took is of no use to the threads
    record = _record(session, model, own, workers)
    release_freed_memory()
    log.rejected += own.rejected
    return record


def _record(session: Session, model: Model, log: Log, workers: int | None) -> Record | None:
    session = with_placements(session, log)
    scans = scan_devices(session, log, workers)
    lead = scans[0] if scans else None
    asleep, off = (lead.spans.sleep, lead.off) if lead else (NO_SPANS, NO_SPANS)
    window_ns = round(model.to_dict()["length_s"] * 1e9)
    parts, own = [_rows(asleep, SLEEP)], Log()
    for hidden, spans in _turns(session, scans):
        # With nothing else to show, the model is asked even so: it says why a file is too short.
        is_whole = hidden is None and not len(asleep) + len(off) and len(spans) > 0
        if is_whole or _has_samples(lead, spans, 2 * window_ns):
            # A phone that stands in for a watch need not be one that the model knows.
            is_stand_in = lead is not None and hidden == lead.recording.device
            turn = _narrowed(session, hidden, spans)
            parts.append(_labelled(turn, model, Log() if is_stand_in else own, workers))
    parts.append(_rows(without(off, _covered(parts)), NON_WEAR))
    if not any(map(len, parts)):
        log.extend(own)
        return None
    log.extend(Log(warnings=own.warnings + own.rejected, notes=own.notes))
    rows = _without_holes(parts, session, lead, model, window_ns)
    return Record(
        session.name,
        session.subject,
        session.dataset,
        session.origin_ns,
        dict(session.meta),
        session.simulated or model.simulated,
        _at_rest(rows, lead.spans.rest if lead and lead.is_wrist else NO_SPANS),
        enmo_by_minute(lead, session.origin_ns),
        [health_of(scan) for scan in scans],
        list(dict.fromkeys(map(str, log.warnings))),
        [*_notes(session, scans), *(str(e) for e in log.notes if e.code != "no-labels")],
    )


def _turns(session: Session, scans: list[Scan]) -> Iterator[tuple[str | None, Spans]]:
    """Yield a device to leave out, or None, with the time in which the others are to be read."""
    whole = np.array([[0, session.duration_ns]])
    if not scans:
        yield None, whole
        return
    worn = without(whole, union(scans[0].off, scans[0].spans.sleep))
    if len(scans) == 1:
        yield None, without(worn, scans[0].blank)
        return
    wrist, phone = scans
    # A model of both takes a phone on a desk for a seated person's, whatever the wrist does.
    no_phone = union(phone.off, phone.blank, left_behind(phone.statistics, wrist.statistics))
    no_wrist = union(wrist.blank, left_behind(wrist.statistics, phone.statistics))
    by_wrist = without(worn, no_wrist)
    yield None, without(by_wrist, no_phone)
    yield phone.recording.device, without(by_wrist, without(whole, no_phone))
    by_phone = union(without(wrist.off, phone.spans.non_wear), without(worn, by_wrist))
    yield wrist.recording.device, without(by_phone, no_phone)


def _has_samples(lead: Scan | None, spans: Spans, shortest_ns: int) -> bool:
    if lead is not None:
        spans = without(spans, lead.statistics.idle_spans)
    return bool((spans[:, 1] - spans[:, 0] >= shortest_ns).any())


def _narrowed(session: Session, hidden: str | None, spans: Spans) -> Session:
    """Exclude all time but the spans, and keep a device only for the session's clock."""
    rest = without(np.array([[0, session.duration_ns]]), spans)
    excluded = (*session.excluded, *(session.label_at("", *span) for span in rest.tolist()))
    return replace(
        session,
        recordings=tuple(r for r in session.recordings if r.device != hidden),
        hidden=session.hidden + tuple(r for r in session.recordings if r.device == hidden),
        excluded=tuple(replace(one, device=one.device or session.devices[0]) for one in excluded),
        labels=(),
        hidden_labels=(),
    )


def _labelled(session: Session, model: Model, log: Log, workers: int | None) -> pd.DataFrame:
    release_freed_memory()
    found = model._label([session], log, decode=True, other=True, non_wear=False, workers=workers)
    release_freed_memory()
    if found is None:
        return _rows(NO_SPANS, GAP)
    for frame in found.attrs.get("frames", ()):
        if frame["along"]:
            basis = {"data": "as the data show", "stated": "as stated"}.get(frame["basis"], "")
            said = f"the {frame['device']}'s {frame['along']} axis runs along the body {basis}"
            own = session.recording(frame["device"], "acc") or session.recordings[0]
            log.note(own.source, said.strip(), code="axes-chosen")
    found = found[found["activity"] != GAP]
    edges = np.column_stack([_since_start_ns(found[edge], session) for edge in ("start", "end")])
    return _rows(edges, *(found[name].to_numpy() for name in ("activity", "confidence", "devices")))


def _since_start_ns(times: pd.Series, session: Session) -> np.ndarray:
    if session.origin_ns is None:
        return np.rint(times.to_numpy(float) * 1e9).astype(np.int64)
    return times.to_numpy("datetime64[ns]").view(np.int64) - session.origin_ns


def _without_holes(
    parts: list[pd.DataFrame], session: Session, lead: Scan | None, model: Model, window_ns: int
) -> pd.DataFrame:
    """Account for all of the time that no row covers."""
    holes = without(np.array([[0, session.duration_ns]]), _covered(parts))
    sampled = NO_SPANS
    if lead is not None:
        sampled = lead.statistics.spans(~lead.statistics.is_missing)
        known = without(holes, without(holes, sampled))
        idle = known[touches(lead.statistics.idle_spans, *known.T)]
        parts = [*parts, _rows(idle, "sitting" if "sitting" in model.classes else OTHER)]
        holes = without(holes, idle)
    # What is too short for a window, though it has samples, is no gap and goes to a neighbour.
    is_short = holes[:, 1] - holes[:, 0] < 2 * window_ns
    is_at_end = (holes[:, 0] == 0) | (holes[:, 1] == session.duration_ns)
    is_sliver = is_short & (holds(sampled, *holes.T) | is_at_end)
    rows = pd.concat(filter(len, [*parts, _rows(holes[~is_sliver], GAP)]))
    rows = rows.sort_values("start", ignore_index=True)
    starts = np.append(0, rows["start"].to_numpy()[1:])
    ends = np.append(starts[1:], max(rows["end"].iloc[-1], session.duration_ns))
    return rows.assign(start=starts, end=ends)[ends > starts].reset_index(drop=True)


def _at_rest(rows: pd.DataFrame, rest: Spans) -> pd.DataFrame:
    """Take the postures from time in bed: the model has never seen anyone lie."""
    middles = ((rows["start"] + rows["end"]) // 2).to_numpy()
    is_lying = holds(rest, middles, middles + 1) & rows["activity"].isin(_POSTURES)
    rows.loc[is_lying, ["activity", "confidence"]] = OTHER, np.nan
    return rows


def _notes(session: Session, scans: list[Scan]) -> Iterator[str]:
    for scan in scans:
        yield from _WRIST_NOTES if scan.is_wrist else [_BODY_NOTE]
        if len(scan.statistics.idle_spans):
            yield "Idle sleep that is too short for non-wear, outside a rest, is called sitting."
    if scans:
        yield (
            f"ENMO is the {scans[0].recording.device}'s magnitude less 1 g, with negative values "
            "as 0, unfiltered, and averaged over worn time, sleep included."
        )
    if session.origin_ns is None:
        yield "With no wall clock, a day is 24 hours from the start of its recording."
    elif "timezone" in session.meta:
        yield f"Days begin at midnight in the time zone {session.meta['timezone']}."
    else:
        yield "No time zone is stated, so times are shown as UTC; give --timezone if that is wrong."


def _covered(parts: list[pd.DataFrame]) -> Spans:
    return union(*(part[["start", "end"]].to_numpy(np.int64) for part in parts))


def _rows(
    spans: Spans,
    activity: str | np.ndarray,
    confidence: float | np.ndarray = np.nan,
    devices: str | np.ndarray = "",
) -> pd.DataFrame:
    said = {"activity": activity, "confidence": confidence, "devices": devices}
    return pd.DataFrame({"start": spans[:, 0], "end": spans[:, 1], **said})
