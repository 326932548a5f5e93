"""The log of dropped windows and sessions, and the warnings about lost or undersampled data."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from actkit._base.errors import warn
from actkit._base.names import count
from actkit._base.sessions import MOTION_SENSORS, Session
from actkit.windows._spec import WindowSpec

FAR_TOO_SLOW = 0.45
"""The share of an adequate rate under which a recording is undersampled.

It is just under half, so that a jittery 10 Hz passes where 20 Hz is wanted.
"""

_TOLERATED_SHARE = 0.1  # of sessions may give no window, as public data sets lack some bouts


class DropReason(NamedTuple):
    """Why windows are dropped: a stable code to branch on, and the text that the log shows."""

    code: str
    text: str


GAP = DropReason("gap", "gap")
NAN = DropReason("nan", "nan")
LOW_RATE = DropReason("low-rate", "low rate")
TOO_SHORT = DropReason("too-short", "too short")
NO_COMMON_TIME = DropReason("no-common-time", "no common time")
MIXED_LABELS = DropReason("mixed-labels", "mixed labels")
NO_LABEL = DropReason("unlabelled", "unlabelled")
# The text of these two names the missing recording, or the label of the excluded interval.
MISSING_CODE, EXCLUDED_CODE = "missing", "excluded"

_REMEDIES = {
    MISSING_CODE: "choose with dataset=, devices= or sensors=",
    TOO_SHORT.code: "try a smaller length= or trim=",
    MIXED_LABELS.code: "try a smaller length= or purity=",
    NO_LABEL.code: "add labels, or keep such windows with unlabelled=True",
}


class Drop(NamedTuple):
    """Windows of one session that were dropped for one reason, or the whole session."""

    session: str
    reason: str
    windows: int
    whole_session: bool
    code: str


def encode_drops(drops: Iterable[Drop]) -> str:
    """Write the log as JSON, which survives NetCDF and Parquet and costs pandas nothing to copy."""
    return json.dumps([drop._asdict() for drop in drops])


def drop_log(data: Any) -> pd.DataFrame:
    """Show what was dropped on the way to some windows or a feature table.

    Parameters
    ----------
    data
        The result of `actkit.Corpus.windows`, `actkit.Corpus.features` or `actkit.extract`.

    Returns
    -------
    pandas.DataFrame
        One row for each session and reason, with the columns ``session``, ``reason``,
        ``windows`` (how many were lost) and ``whole_session`` (whether none is left).

    Examples
    --------
    Half of a simulated recording has no label:

    >>> corpus = actkit.Corpus("corpus")
    >>> rows = pd.DataFrame(np.random.default_rng(0).normal([0, 0, 9.8], 1, (2100, 3)))
    >>> _ = corpus.ingest(rows.set_axis(list("xyz"), axis=1), rate=50, activity="walking")
    >>> corpus.relabel(corpus.sessions()["session"], None, start=20)
    >>> actkit.drop_log(corpus.windows(length=10))[["reason", "windows"]].values.tolist()
    [['unlabelled', 2]]
    """
    return _log_with_codes(data).drop(columns="code")


def _log_with_codes(data: Any) -> pd.DataFrame:
    return pd.DataFrame(json.loads(data.attrs.get("dropped", "[]")), columns=list(Drop._fields))


def describe_drops(data: Any) -> str:
    """Summarise the log in one line, which is empty if nothing was dropped."""
    totals = drop_log(data).groupby("reason")[["windows", "whole_session"]].sum()
    return "; ".join(
        f"{reason} ({count(windows, 'window')}"
        + (f", {count(whole, 'whole session')})" if whole else ")")
        for reason, windows, whole in totals.itertuples()
    )


def warn_of_losses(data: Any, kept_sessions: Iterable[str]) -> None:
    """Warn if a rate fell or many sessions gave no window, as a log is easily missed."""
    n_kept, log = len(set(kept_sessions)), _log_with_codes(data)
    slow = log[log["code"] == LOW_RATE.code]
    if len(slow):
        warn(
            f"the sampling rate falls far too low within {count(len(slow), 'session')}, such as "
            f"{slow['session'].iloc[0]}, which costs {count(int(slow['windows'].sum()), 'window')}"
            "; see actkit.drop_log",
            code="rate-too-low",
        )
    lost = log[log["whole_session"].astype(bool)]
    n_sessions = n_kept + len(lost)
    if len(lost) <= _TOLERATED_SHARE * n_sessions:
        return
    outcome = f"{len(lost):,} of {n_sessions:,} sessions gave no window"
    message = f"{outcome if n_kept else 'no window is left'}. Dropped: {describe_drops(data)}"
    _, commonest_code = lost.groupby(["reason", "code"]).size().idxmax()
    if commonest_code in _REMEDIES:
        message += f"; {_REMEDIES[commonest_code]}"
    warn(message, code="windows-dropped")


class SlowRecording(NamedTuple):
    """A motion recording, its session and its rate."""

    rate_hz: float
    source: str
    session: str
    device: str
    sensor: str


def slow_recordings(session: Session, enough_hz: float) -> list[SlowRecording]:
    """List the motion recordings whose rate is far under `enough_hz` throughout."""
    return [
        SlowRecording(r.summary.rate_hz, r.source, session.name, r.device, r.sensor)
        for r in session.recordings
        if r.sensor in MOTION_SENSORS and r.summary.rate_hz < FAR_TOO_SLOW * enough_hz
    ]


def warn_of_slow_recordings(slow: Sequence[SlowRecording], spec: WindowSpec, data: Any) -> None:
    """Warn once if `data` has windows of recordings that are also far under the windows' rate."""
    if not slow:
        return
    log = _log_with_codes(data)
    is_reported = log["whole_session"].astype(bool) | (log["code"] == LOW_RATE.code)
    left_out = set(log["session"][is_reported])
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
