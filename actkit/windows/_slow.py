"""Warn of recordings that are far too slow throughout, whose windows are kept all the same."""

from typing import Any, NamedTuple

from actkit._base.errors import warn
from actkit._base.names import count
from actkit._base.sessions import MOTION_SENSORS, Session
from actkit.windows._cutting import FAR_TOO_SLOW
from actkit.windows._drops import drop_log
from actkit.windows._spec import WindowSpec
from actkit.windows._tracks import LOW_RATE


class Slow(NamedTuple):
    """A motion recording, its session and its rate."""

    rate_hz: float
    source: str
    session: str
    device: str
    sensor: str


def slow_recordings(session: Session, enough_hz: float) -> list[Slow]:
    """List the recordings that are far under a rate."""
    return [
        Slow(r.summary.rate_hz, r.source, session.name, r.device, r.sensor)
        for r in session.recordings
        if r.sensor in MOTION_SENSORS and r.summary.rate_hz < FAR_TOO_SLOW * enough_hz
    ]


def warn_of_slow_recordings(slow: list[Slow], spec: WindowSpec, data: Any) -> None:
    """Warn once of those that gave windows to `data` and are far under the windows' rate too."""
    if not slow:
        return
    log = drop_log(data)
    left_out = set(log["session"][log["whole_session"].astype(bool) | (log["reason"] == LOW_RATE)])
    used = [
        one
        for one in slow
        if one.device in spec.devices
        and one.sensor in spec.sensors
        and one.session not in left_out
        and one.rate_hz < FAR_TOO_SLOW * spec.rate
    ]
    if used:
        slowest, n_sessions = min(used), len({one.session for one in used})
        warn(
            f"the sampling rate is far too low for these features in {count(n_sessions, 'session')}"
            f", such as {slowest.rate_hz:.3g} Hz in {slowest.source}, so a classifier may learn "
            "the rate in place of the activity; choose with dataset= or session=",
            code="rate-too-low",
        )
