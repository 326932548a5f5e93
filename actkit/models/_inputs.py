"""Read what a model is given, a session at a time, and refuse what is in the wrong form."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from actkit._base.errors import DataError, InputError, warn
from actkit._base.names import Names, as_names, check_name, device_name
from actkit._base.samples import ordered_blocks
from actkit._base.sessions import MOTION_SENSORS, STANDARD_GRAVITY, Recording, Session
from actkit.dsp import rate_stretches
from actkit.models._devices import device_sets, with_only
from actkit.models._state import TrainedModel
from actkit.readers import UNKNOWN, Input, Log, sessions_of
from actkit.windows import Mount, Plan

_PLAUSIBLE_G = (0.5, 3.0)  # of the mean acceleration over a typical second
_MOST_BLOCKS_CHECKED = 8
_MOST_SECONDS_CHECKED = 600  # in each of those


def usable_sessions(
    trained: TrainedModel, source: Input, hints: dict[str, Any], log: Log, label: str
) -> Iterator[Session]:
    """Yield sessions with only the recordings that the model can use. The rest are logged."""
    for session in sessions_of(source, hints, log, label):
        matched, _, own = next(device_sets(trained, session))
        usable = usable_session(trained, matched, None, own)
        log.extend(own)
        yield from [usable] if usable else []


def wanted_devices(trained: TrainedModel, devices: Names) -> list[str]:
    """Check the names of the devices that were asked for. None asks for all."""
    names = [device_name(name) for text in as_names(devices) or () for name in text.split("+")]
    return [check_name("device", name, trained.devices) for name in names] or [*trained.devices]


def usable_session(
    trained: TrainedModel, session: Session, devices: Names, log: Log
) -> Session | None:
    """Hide the recordings that the model cannot use, and log why. None if that leaves too few."""
    wanted = wanted_devices(trained, devices)
    if set(session.devices) <= set(trained.devices) - set(wanted):
        log.skip(session.recordings[0].source, "is not from a device that was asked for")
        return None
    held = [r for r in session.recordings if r.sensor in MOTION_SENSORS]
    faults = {r.source: _why_foreign(trained, r) for r in held or session.recordings}
    own = [r for r in held if r.device in wanted]
    if own:  # other devices of the session are then no fault, but of no use
        faults = {r.source: fault for r in own if (fault := _fault(trained, session, r))}
    for path, fault in faults.items():
        log.reject(path, fault)
    kept = [r for r in own if r.source not in faults]
    usable = with_only(session, kept)
    if not any(variant.can_read(usable) for variant in trained.variants):
        if not faults:
            needed = " and ".join(trained.variants[0].devices)
            log.reject(kept[0].source, f"the model needs recordings of the {needed} together")
        return None
    for one in kept if len(wanted) > 1 else ():  # only then does the guess choose a classifier
        if one.device_was_guessed and not Mount(one.placement).is_placed:
            reason = "does not name its device, and is read as a phone; give device="
            log.warn(one.source, reason, code="device-guessed")
    return usable


def report(log: Log, has_result: bool) -> None:
    """Warn of what the log holds; or, if nothing came of the input, raise its first rejection."""
    if not has_result and not (log.rejected or log.skipped):
        raise DataError("the input holds no recording")
    if not has_result:
        first, *others = log.rejected or log.skipped
        more = f" ({len(others):,} more could not be used either)" if others else ""
        raise InputError(first.source, first.reason + more)
    for entry in log.warnings:
        warn(str(entry), code=entry.code)
    for entry in log.rejected:
        warn(f"rejected {entry}", code=entry.code)


def usable_rate_hz(recording: Recording, enough_hz: float) -> float:
    """Give the measured rate or, if that is not enough and the rate changes, the fastest."""
    if recording.summary.rate_hz >= enough_hz:
        return recording.summary.rate_hz
    stretches = rate_stretches(block.time_ns for block in ordered_blocks(recording.samples))
    if len(stretches) < 2:
        return recording.summary.rate_hz
    return max(stretch.rate_hz for stretch in stretches)


def log_slow_stretches(trained: TrainedModel, session: Session, plan: Plan, log: Log) -> None:
    """Warn of each recording that was too slow for the model in some stretch."""
    for recording in session.recordings:
        stretches = plan.too_slow.get((recording.device, recording.sensor))
        if not stretches:
            continue
        first_ns, last_ns, rate_hz = stretches[0]
        more = f", and too slowly in {len(stretches) - 1:,} more" if len(stretches) > 1 else ""
        log.warn(
            recording.source,
            f"is sampled at {rate_hz:.3g} Hz in the stretch from {first_ns / 1e9:.0f} to "
            f"{last_ns / 1e9:.0f} s{more}; the model needs {trained.slowest_hz:.3g} Hz or more, "
            "and leaves that out",
            code="rate-too-low",
        )


def _why_foreign(trained: TrainedModel, recording: Recording) -> str:
    known = " or ".join(trained.devices)
    if recording.sensor not in MOTION_SENSORS:
        return f"holds {recording.sensor}, and no motion"
    if recording.device == UNKNOWN:
        return f"does not say which device made it; give device= ({known})"
    sites = sorted({site for one in trained.devices for site in trained.sites_of(one) if site})
    if sites and Mount(recording.placement).is_placed:
        return (
            f"was worn at the {recording.placement}, "
            f"and the model knows only these placements: {', '.join(sites)}"
        )
    advice = f"; if it was worn at the {' or '.join(sites)}, give placement=" if sites else ""
    return f"is from the device {recording.device!r}, and the model knows only the {known}{advice}"


def _fault(trained: TrainedModel, session: Session, recording: Recording) -> str:
    """Say why a recording of a known device cannot be used; nothing if it can, or is not needed."""
    device, sensor = recording.device, recording.sensor
    variants = [variant for variant in trained.variants if device in variant.devices]
    needed = min((variant.sensors for variant in variants), key=len)
    if lacking := [name for name in needed if not session.recording(device, name)]:
        if lacking[0] == "acc" and sensor == "linacc":
            return "holds acceleration without gravity, and the model needs it with gravity"
        return f"holds {sensor}, and the model needs the {device}'s {lacking[0]}"
    if not any(sensor in variant.sensors for variant in variants):
        return ""
    if (rate_hz := usable_rate_hz(recording, trained.slowest_hz)) < trained.slowest_hz:
        return (
            f"is sampled at {rate_hz:.3g} Hz, and the model needs {trained.slowest_hz:.3g} or more"
        )
    if sensor == "acc" and trained.features.needs_gravity:
        gravity = _gravity(recording)
        if not _PLAUSIBLE_G[0] <= gravity / STANDARD_GRAVITY <= _PLAUSIBLE_G[1]:
            return (
                f"its steady acceleration is {gravity:.2g} m/s², where gravity gives 9.8: "
                "gravity has been removed, or the units are wrong"
            )
    return ""


def _gravity(recording: Recording) -> float:
    """Give the median length of a second's mean acceleration, over blocks from all through."""
    samples, lengths = recording.samples, []
    for number in range(0, samples.n_blocks, -(-samples.n_blocks // _MOST_BLOCKS_CHECKED)):
        values = samples.block(number).values
        size = max(1, min(round(recording.summary.rate_hz), len(values)))
        seconds = values[: len(values) // size * size].reshape(-1, size, 3)
        seconds = seconds[:: -(-len(seconds) // _MOST_SECONDS_CHECKED)]
        lengths.append(np.linalg.norm(seconds.mean(axis=1), axis=1))
    found = np.concatenate(lengths)
    found = found[found > 0]  # loggers fill dropouts with NaN or zeros
    return float(np.median(found)) if len(found) else 0.0
