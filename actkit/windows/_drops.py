"""The log of windows and sessions that were dropped, and why."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from actkit._base.errors import warn
from actkit._base.names import count
from actkit.windows._tracks import LOW_RATE

_TOLERATED_SHARE = 0.1  # of sessions; public data sets lack a bout here and there
_REMEDIES = {
    "missing": "choose with dataset=, devices= or sensors=",
    "too short": "try a smaller length= or trim=",
    "mixed labels": "try a smaller length= or purity=",
    "unlabelled": "add labels, or keep such windows with unlabelled=True",
}


class Drop(NamedTuple):
    """Windows of one session that were dropped for one reason, or the whole session."""

    session: str
    reason: str
    windows: int
    whole_session: bool = False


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
    return pd.DataFrame(json.loads(data.attrs.get("dropped", "[]")), columns=list(Drop._fields))


def describe_drops(data: Any) -> str:
    """Sum up the log in a line; empty if nothing was dropped."""
    totals = drop_log(data).groupby("reason")[["windows", "whole_session"]].sum()
    return "; ".join(
        f"{reason} ({count(windows, 'window')}"
        + (f", {count(whole, 'whole session')})" if whole else ")")
        for reason, windows, whole in totals.itertuples()
    )


def warn_of_losses(data: Any, kept_sessions: Iterable[str]) -> None:
    """Warn if a rate fell or many sessions gave no window, as a log is easily missed."""
    n_kept, log = len(set(kept_sessions)), drop_log(data)
    if LOW_RATE in log["reason"].tolist():
        slow = log[log["reason"] == LOW_RATE]
        warn(
            f"the sampling rate falls far too low within {count(len(slow), 'session')}, such as "
            f"{slow['session'].iloc[0]}, which costs {count(int(slow['windows'].sum()), 'window')}"
            "; see actkit.drop_log",
            code="rate-too-low",
        )
    reasons = log["reason"][log["whole_session"].astype(bool)]
    if len(reasons) <= _TOLERATED_SHARE * (n_kept + len(reasons)):
        return
    lost = f"{len(reasons):,} of {n_kept + len(reasons):,} sessions gave no window"
    remedies = [text for start, text in _REMEDIES.items() if reasons.mode()[0].startswith(start)]
    what = f"{lost if n_kept else 'no window is left'}. Dropped: {describe_drops(data)}"
    warn("; ".join([what, *remedies]), code="windows-dropped")
