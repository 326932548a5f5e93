"""What a diary learns of each device without a model: its wear, its movement and its health."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from actkit._base.sessions import Recording, Session
from actkit.detectors import (
    SHORT_EPOCH_S,
    EpochStatistics,
    Spans,
    WearSpans,
    epoch_statistics,
    may_be_on_wrist,
    union,
    wear_spans,
    wrist_devices,
)
from actkit.dsp import Calibration, estimate_calibration
from actkit.features import WRIST, device_site
from actkit.readers import UNKNOWN, Log

MINUTE_NS = 60 * 10**9

# A seated person's pocket can be as still as a table for some minutes.
SHORTEST_OFF_BODY_MINUTES = 20

_MOST_STILL_POINTS = 3000  # more do not move a fit of six numbers
_NOTABLE_ERROR_MG = 2.0  # a smaller gain is not worth reading the samples again
_POOR_ERROR_MG = 10.0  # van Hees and others' bound on a usable calibration


class Scan(NamedTuple):
    """One device's acceleration, summed up."""

    recording: Recording
    is_wrist: bool
    statistics: EpochStatistics
    spans: WearSpans
    calibration: Calibration

    @property
    def off(self) -> Spans:
        """When it was not on the body."""
        if self.is_wrist:
            return union(self.spans.non_wear, self.spans.in_bag)
        lay = self.spans.non_wear
        return lay[lay[:, 1] - lay[:, 0] >= SHORTEST_OFF_BODY_MINUTES * MINUTE_NS]

    @property
    def blank(self) -> Spans:
        """When it logged zeros. If it never had gravity, that is for the model to refuse."""
        statistics = self.statistics
        return statistics.spans(statistics.is_weightless & ~statistics.is_missing.all())


def with_placements(session: Session, log: Log) -> Session:
    """Put each device on a wrist that is no phone and does not say where it was worn.

    `log` holds what the reader remarked.
    """
    stated = {r.device for r in session.recordings if r.placement not in (None, UNKNOWN)}
    sites = {d: device_site(session, d) for d in session.devices if d not in (*stated, "phone")}
    for entry in log.notes:
        if entry.code == "device-guessed" and "phone" in set(session.devices) - stated:
            log.warn(
                entry.source,
                "does not name its device, and is taken to be a phone in a pocket, with no "
                "sleep; if it was on a wrist, give device='watch' (--device watch)",
                code="device-guessed",
            )
    recordings = []
    for recording in session.recordings:
        site = sites.get(recording.device)
        if site == "" and recording.sensor == "acc":
            log.warn(
                recording.source,
                "does not say where it was worn, and is taken to be from a wrist; if it was not, "
                "give placement= (--placement), such as pocket",
                code="placement-guessed",
            )
        if site is not None:
            recording = replace(recording, placement=site or WRIST)
        recordings.append(recording)
    return replace(session, recordings=tuple(recordings))


def scan_devices(session: Session, log: Log, workers: int | None) -> list[Scan]:
    """Scan the device that leads the diary, a wrist if there is one, and then any phone."""
    held = [device for device in session.devices if session.recording(device, "acc")]
    wrists = [device for device in wrist_devices(session) if device in held]
    phones = [d for d in held if d not in wrists and (d == "phone" or _in_pocket(session, d))]
    chosen = wrists[:1] + phones[:1] or held[:1]
    return [_scan(session, device, log, workers) for device in chosen]


def _in_pocket(session: Session, device: str) -> bool:
    return device_site(session, device) == "pocket"


def _scan(session: Session, device: str, log: Log, workers: int | None) -> Scan:
    (recording,) = (r for r in session.recordings if (r.device, r.sensor) == (device, "acc"))
    statistics = epoch_statistics(session, device, workers=workers)
    spans = wear_spans(session, device, statistics)
    if len(spans.in_bag):
        log.warn(
            recording.source,
            f"seems to be carried in a bag for {duration(np.diff(spans.in_bag).sum() / MINUTE_NS)}"
            ", which is called non-wear; a walk with no arm swing can look the same",
            code="carried-in-bag",
        )
    points = statistics.still_points()
    calibration = estimate_calibration(points[:: len(points) // _MOST_STILL_POINTS + 1])
    before_mg, after_mg = calibration.error_before_mg, calibration.error_after_mg
    if before_mg - after_mg >= _NOTABLE_ERROR_MG:
        statistics = epoch_statistics(session, device, calibration=calibration, workers=workers)
        log.note(
            recording.source,
            f"was calibrated to gravity for ENMO, from an error of {before_mg:.0f} mg "
            f"to {after_mg:.0f} mg",
            code="calibrated",
        )
    elif before_mg > _POOR_ERROR_MG:
        log.warn(
            recording.source,
            f"reads {before_mg:.0f} mg from 1 g at rest, and its ENMO may be off by as much; "
            f"it could not be calibrated, as {calibration.reason or 'no fit is better'}",
            code="not-calibrated",
        )
    scan = Scan(recording, may_be_on_wrist(session, device), statistics, spans, calibration)
    if len(points) == (~statistics.is_missing).sum() > 0 and not len(scan.off):
        log.warn(
            recording.source,
            "is still throughout, and too short to tell whether it was worn; it is taken to be",
            code="wear-not-known",
        )
    return scan


def enmo_by_minute(scan: Scan | None, origin_ns: int | None) -> pd.DataFrame:
    """Average the ENMO of worn time in each minute of the clock."""
    start_ns, enmo_mg = np.empty(0, np.int64), np.empty(0)
    if scan is not None:
        is_worn = ~scan.statistics.is_missing & ~scan.statistics.within(scan.off)
        start_ns, enmo_mg = scan.statistics.start_ns[is_worn], scan.statistics.enmo_mg[is_worn]
    minute_ns = start_ns - (start_ns + (origin_ns or 0)) % MINUTE_NS
    firsts_ns, minute, n_epochs = np.unique(minute_ns, return_inverse=True, return_counts=True)
    return pd.DataFrame(
        {
            "start": firsts_ns,
            "end": firsts_ns + MINUTE_NS,
            "seconds": n_epochs * SHORT_EPOCH_S,
            "mg": np.bincount(minute, enmo_mg, len(firsts_ns)) / n_epochs,
        }
    )


def health_of(scan: Scan) -> dict[str, Any]:
    """Give the facts that the page shows of a device, under their headings."""
    recording, statistics = scan.recording, scan.statistics
    minutes = (recording.summary.last_ns - recording.summary.first_ns) / MINUTE_NS
    # The last epoch is unfinished, which is no loss.
    lost_minutes = minutes - (~statistics.is_missing).sum() * SHORT_EPOCH_S / 60
    error_mg = scan.calibration.error_before_mg
    return {
        "File": recording.source,
        "Device": recording.device,
        "Placement": recording.placement or "not stated",
        "Rate (Hz)": f"{recording.summary.rate_hz:.4g}",
        "Length": duration(minutes),
        "Lost": duration(lost_minutes if lost_minutes > SHORT_EPOCH_S / 60 else 0),
        "Idle sleep": duration(np.diff(statistics.idle_spans).sum() / MINUTE_NS),
        "In a bag": duration(np.diff(scan.spans.in_bag).sum() / MINUTE_NS),
        "Error at rest": "never still" if np.isnan(error_mg) else f"{error_mg:.0f} mg",
    }


def duration(minutes: float) -> str:
    """Write a length of time in the units that suit it."""
    if round(minutes * 60) < 100:
        return f"{minutes * 60:.0f} s" if round(minutes * 60) else "0"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"
