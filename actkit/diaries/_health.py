"""What a diary assumes of each device, and what it finds wrong with one."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from actkit._base.sessions import STANDARD_GRAVITY, Recording, Session
from actkit._base.spans import Spans, intersection, lengths, long_runs, touches
from actkit._base.timeline import duration
from actkit.detectors import FAULTS, FROZEN_MG, PER_MINUTE, TURN_DEG, Epochs, Wear, read_epochs
from actkit.dsp import estimate_calibration
from actkit.features import WRIST, device_site
from actkit.readers import Log
from actkit.windows import mount_of

_MINUTE_NS = 60 * 10**9
_MOST_STILL_POINTS = 3000  # more do not move a fit of six numbers
_NOTABLE_ERROR_MG = 2.0  # a smaller gain is not worth reading the samples again
_POOR_ERROR_MG = 10.0  # van Hees and others' bound on a usable calibration
_COVER = 0.3 * STANDARD_GRAVITY  # theirs too: still points pass it on both sides of each axis
_CALIBRATES_IN_NS = 180 * _MINUTE_NS  # nobody expects less to hold the postures that it takes
_LONGEST_REPEAT = 10 * PER_MINUTE  # as in `Corpus.quality`
_SHORTEST_JOURNEY_NS = 30 * _MINUTE_NS  # a wrist may keep one posture for less, as on a walk


def with_placements(session: Session, log: Log) -> Session:
    """Put each device on a wrist that is no phone and does not say where it was worn."""
    recordings = []
    for one in session.recordings:
        site, is_placed = device_site(session, one.device), mount_of(session, one.device).is_placed
        if one.device_was_guessed and not is_placed and one.device == "phone":
            log.warn(
                one.source,
                "does not name its device, and is taken to be a phone in a pocket, with no "
                "sleep; if it was on a wrist, give device='watch' (--device watch)",
                code="device-guessed",
            )
        elif not (is_placed or site) and one.device != "phone":
            log.warn(
                one.source,
                "does not say where it was worn, and is taken to be from a wrist; if it was not, "
                "give placement= (--placement), such as pocket",
                code="placement-guessed",
            )
        is_known = is_placed or one.device == "phone"
        recordings.append(one if is_known else replace(one, placement=site or WRIST))
    return replace(session, recordings=tuple(recordings))


def examine(
    session: Session, recording: Recording, wear: Wear, within: Spans, log: Log, workers: int | None
) -> tuple[np.ndarray, dict[str, str]]:
    """Give a device's calibrated ENMO, and the facts that the page shows, under their headings."""
    epochs, source = wear.epochs, recording.source
    length_ns = epochs.end_ns[-1] - epochs.start_ns[0]
    points = epochs.still_points()
    fit = estimate_calibration(points[:: len(points) // _MOST_STILL_POINTS + 1])
    before_mg, after_mg, enmo_mg = fit.error_before_mg, fit.error_after_mg, epochs.enmo_mg
    if before_mg - after_mg >= _NOTABLE_ERROR_MG:
        corrected = read_epochs(session, recording.device, calibration=fit, workers=workers)
        enmo_mg = np.where(epochs.is_missing, np.nan, corrected.enmo_mg)
        outcome, said = "applied", "was calibrated to gravity for ENMO, from an error of"
        log.note(source, f"{said} {before_mg:.0f} mg to {after_mg:.0f} mg", code="calibrated")
    elif fit.accepted or (before_mg < _NOTABLE_ERROR_MG and _faces_every_way(points)):
        outcome, said = "not needed", f"needs no calibration: it reads {before_mg:.0f} mg from 1 g"
        log.note(source, f"{said} at rest, in all directions", code="calibrated")
    else:
        outcome, said = "not possible", f"could not be calibrated, as {fit.reason}"
        if is_poor := before_mg > _POOR_ERROR_MG:
            said += f"; it reads {before_mg:.0f} mg from 1 g at rest"
        remark = log.warn if is_poor or length_ns > _CALIBRATES_IN_NS else log.note
        remark(source, f"{said}; any offset of its axes is in its ENMO", code="not-calibrated")
    _log_doubts(source, wear, within, len(points), log)
    faults = {fault: epochs.spans(epochs.fault == at) for at, fault in enumerate(FAULTS)}
    n_sampled_ns = sum(lengths(faults[fault]).sum() for fault in ("", "clipped", "stuck"))
    return enmo_mg, {
        "Device": recording.device,
        "Placement": " ".join(filter(None, [recording.side, recording.placement])) or "not stated",
        "Rate (Hz)": f"{recording.summary.rate_hz:.4g}",
        "Length": duration(length_ns / _MINUTE_NS),
        "Lost": duration((length_ns - n_sampled_ns) / _MINUTE_NS),
        "Clipped": _duration(faults["clipped"]),
        "Stuck": _duration(faults["stuck"]),
        "Idle sleep": _duration(epochs.spans(epochs.is_idle)),
        "In a bag": _duration(wear.carried),
        "Error at rest": "never still" if np.isnan(before_mg) else f"{before_mg:.0f} mg",
        "Calibration": outcome,
    }


def _faces_every_way(points: np.ndarray) -> bool:
    return bool(np.minimum(points.max(axis=0), -points.min(axis=0)).min() > _COVER)


def _log_doubts(source: str, wear: Wear, within: Spans, n_still: int, log: Log) -> None:
    """Warn of what may be wrong `within` the study's days."""
    if len(frozen := intersection(_frozen(wear.epochs), within)):
        log.warn(
            source,
            f"holds exactly the same value for {_duration(frozen)}, on one axis throughout or on "
            "all three, and is taken at its word; the sensor may be stuck, or asleep to save power",
            code="values-repeated",
        )
    if len(carried := intersection(wear.carried, within)):
        log.warn(
            source,
            f"seems to be carried in a bag for {_duration(carried)}, which is called "
            "non-wear; a walk with no arm swing can look the same",
            code="carried-in-bag",
        )
    if n_still == (~wear.epochs.is_missing).sum() > 0 and not len(wear.off) + len(wear.rest):
        log.warn(
            source,
            "is still throughout, and too short to tell whether it was worn; it is taken to be",
            code="wear-not-known",
        )
    if wear.is_wrist and len(journeys := intersection(_like_a_parcel(wear), within)):
        log.warn(
            source,
            f"counts as worn for {_duration(journeys)} in which it never turns about as a wrist "
            "does, so it may have been in the post; start= and end= cut a record to a study's days",
            code="unlike-a-wearer",
        )


def _frozen(epochs: Epochs) -> Spans:
    """Find the time that may be a stuck sensor's, though nothing proves it."""
    is_sampled = ~epochs.is_missing & ~epochs.is_idle
    means = epochs.mean[is_sampled]
    if len(means) > _LONGEST_REPEAT and not np.ptp(means, axis=0).round(6).all():
        return epochs.spans(is_sampled)
    is_frozen = is_sampled & (epochs.spread_mg < FROZEN_MG)
    is_long = long_runs(is_frozen, _LONGEST_REPEAT)
    is_coarse = (is_frozen & ~is_long).sum() > _LONGEST_REPEAT  # it repeats itself at every rest
    return epochs.spans(is_long & ~is_coarse)


def _like_a_parcel(wear: Wear) -> Spans:
    """Find long spells of wear, next to non-wear, with no minute in which it mostly turns."""
    is_turning = uniform_filter1d((wear.epochs.turn_deg > TURN_DEG) * 1.0, PER_MINUTE + 1) > 0.5
    spells = wear.worn[lengths(wear.worn) >= _SHORTEST_JOURNEY_NS]
    is_next_to_off = touches(wear.off, spells[:, 0] - 1, spells[:, 1] + 1)
    return spells[is_next_to_off & ~touches(wear.epochs.spans(is_turning), *spells.T)]


def _duration(spans: Spans) -> str:
    return duration(lengths(spans).sum() / _MINUTE_NS)
