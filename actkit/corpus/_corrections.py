"""Estimate and store corrections: between devices' clocks, and of accelerometers to gravity."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import pandas as pd

from actkit._base.errors import DataError
from actkit._base.names import check_name, device_name, sort_devices
from actkit._base.parallel import parallel_map
from actkit._base.samples import ordered_blocks
from actkit._base.sessions import AXES, Recording, Session, Shift
from actkit.corpus import _edits
from actkit.corpus._filters import Filters
from actkit.corpus._index import Index
from actkit.corpus._records import Row, Stored, recording_row, slot_of
from actkit.dsp import ClockSync, MagnitudeTrace, estimate_calibration, magnitude, match_motions


def sync_frame(
    sessions: Sequence[Session],
    reference: str | None,
    max_offset: float,
    max_drift_ppm: float,
    workers: int | None,
) -> pd.DataFrame:
    """Give a row for each device of each session but its reference, as `Corpus.sync` explains."""
    if reference is not None:
        held = sort_devices(device for session in sessions for device in session.devices)
        reference = check_name("device", device_name(reference), held)
    estimate = partial(_sync_rows, reference, max_offset, max_drift_ppm)
    parts = parallel_map(estimate, sessions, workers=workers, label="Syncing")
    frame = pd.DataFrame([row for rows in parts for row in rows])
    if frame.empty:
        raise DataError("no session has acceleration from two devices, so there is nothing to sync")
    frame.attrs["simulated"] = any(session.simulated for session in sessions)
    return frame


def store_shifts(index: Index, estimates: pd.DataFrame) -> None:
    """Store the accepted rows of a `sync_frame`, in one transaction."""
    shifts: dict[str, dict[str, Shift]] = defaultdict(dict)
    for row in estimates[estimates["accepted"]].itertuples():
        shifts[row.session][row.device] = Shift(row.offset_s, row.drift_ppm)

    def edit(stored: Stored) -> Stored:
        for device, shift in shifts[stored.bare.name].items():
            stored = _edits.shifted(stored, device, shift)
        return stored

    if shifts:
        _edits.edit_sessions(index, Filters.of({"session": list(shifts)}), edit)


def _sync_rows(
    reference: str | None, max_offset: float, max_drift_ppm: float, session: Session
) -> list[dict[str, Any]]:
    moving = {
        device: recording
        for device in session.devices
        if (recording := session.recording(device, "acc") or session.recording(device, "linacc"))
    }
    reference = reference or next(iter(moving), "")
    if reference not in moving or len(moving) < 2:
        return []
    fixed, rows = _motion(session, moving.pop(reference)), []
    for device, recording in moving.items():
        # Search around a stored shift first. It may be wrong, so then search around zero.
        for stored in dict.fromkeys([session.shifts.get(device, Shift()), Shift()]):
            placed = replace(session, shifts={**session.shifts, device: stored})
            moved = _motion(placed, recording)
            found = match_motions(fixed, moved, max_offset, max_drift_ppm)
            if found.accepted:
                late_s = moved.start_s - placed.clock(device).begins_ns / 1e9
                found = _combined_shift(stored, found, late_s)
                break
        whose = {"dataset": session.dataset, "subject": session.subject, "session": session.name}
        pair = {"reference": reference, "device": device, "accepted": found.accepted}
        rows.append({**whose, **pair, **asdict(found)})
    return rows


def _motion(session: Session, recording: Recording) -> MagnitudeTrace:
    clock, summary = session.clock(recording.device), recording.summary
    blocks = (
        (clock.to_session(time_ns) / 1e9, magnitude(values.T.astype(float)))
        for time_ns, values in ordered_blocks(recording.samples)
    )
    return MagnitudeTrace.of(
        blocks, clock.to_session(summary.first_ns) / 1e9, clock.to_session(summary.last_ns) / 1e9
    )


def _combined_shift(stored: Shift, found: ClockSync, late_s: float) -> ClockSync:
    """Join two corrections in one. `found` drifts from `late_s` after the device's first sample."""
    drift = found.drift_ppm * 1e-6
    return replace(
        found,
        offset_s=stored.offset_s + found.offset_s - drift * late_s,
        drift_ppm=stored.drift_ppm * (1 + drift) + found.drift_ppm,
    )


def calibrate(
    index: Index, sessions: Sequence[Session], store: bool, workers: int | None
) -> pd.DataFrame:
    """Give a row for each accelerometer of some sessions as recorded, and keep what is accepted."""
    pairs = [(s, r) for s in sessions for r in s.recordings if r.sensor == "acc"]
    if not pairs:
        raise DataError("no recording has acceleration with gravity, so none can be calibrated")
    rows = list(parallel_map(_calibration_row, pairs, workers=workers, label="Calibrating"))
    if store:
        _store_calibrations(index, [row for row in rows if row["accepted"]])
    frame = pd.DataFrame(rows).drop(columns="content_hash")
    frame.attrs["simulated"] = any(session.simulated for session in sessions)
    return frame


def clear_calibrations(index: Index, filters: Filters) -> int:
    """Drop the calibrations of the recordings that pass, and count them."""

    def edit(stored: Stored) -> Stored:
        for recording in stored.bare.recordings:
            if filters.passes(recording_row(stored.bare, recording)):
                stored = stored.with_calibration(slot_of(recording), None)
        return stored

    return sum(
        was != now
        for before, after in _edits.edit_sessions(index, filters, edit)
        for was, now in zip(before.recordings, after.recordings, strict=True)
    )


def _calibration_row(pair: tuple[Session, Recording]) -> dict[str, Any]:
    session, recording = pair
    found = estimate_calibration(ordered_blocks(recording.samples))
    row = {**vars(session), **recording_row(session, recording)}
    return {
        **{
            name: row[name]
            for name in ("recording", "dataset", "subject", "session", "device", "content_hash")
        },
        "accepted": found.accepted,
        "error_before_mg": found.error_before_mg,
        "error_after_mg": found.error_after_mg,
        "n_still": found.n_still,
        "reason": found.reason,
        **{f"offset_{axis}": value for axis, value in zip(AXES, found.offset, strict=True)},
        **{f"scale_{axis}": value for axis, value in zip(AXES, found.scale, strict=True)},
    }


def _store_calibrations(index: Index, rows: list[Row]) -> None:
    # By content, as another writer may have replaced a recording while it was being read.
    calibrations: Mapping[str, Row] = {
        row["content_hash"]: {
            part: [row[f"{part}_{axis}"] for axis in AXES] for part in ("offset", "scale")
        }
        for row in rows
    }

    def edit(stored: Stored) -> Stored:
        for recording in stored.bare.recordings:
            if calibration := calibrations.get(recording.summary.content_hash):
                stored = stored.with_calibration(slot_of(recording), calibration)
        return stored

    if rows:
        _edits.edit_sessions(index, Filters.of({"session": [row["session"] for row in rows]}), edit)
