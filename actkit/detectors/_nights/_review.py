"""Correct the paper's decisions on a whole recording, by duration and context."""

import numpy as np
import pandas as pd

from actkit._base.errors import warn
from actkit._base.sessions import Session
from actkit.detectors._nights._context import context_of
from actkit.detectors._nights._rest import is_stirred
from actkit.detectors._nights._spans import holds, touches
from actkit.detectors._nights._statistics import EpochStatistics, epoch_statistics
from actkit.detectors._nonwear._epochs import EPOCH_NS
from actkit.detectors._nonwear._rule import MISSING, NON_WEAR, WEAR, voted
from actkit.windows import mount_of


def reviewed(session: Session, device: str, rows: pd.DataFrame, vote: str | None) -> pd.DataFrame:
    """Give epochs, which have a ``start``, an ``end`` and an ``unvoted``, their ``activity``."""
    statistics = epoch_statistics(session, device)
    if len(statistics.idle_spans):
        rows = _with_idle_sleep(rows, statistics)
    # A table that names no device is read as a phone's, but this detector is for wrists.
    is_guess = device == "phone" and not mount_of(session, device).is_placed
    context = context_of(session, device, statistics, is_wrist=is_guess)
    if is_guess and context.resting.any():
        warn(
            f"{session.name}: rests as a sleeper's wrist does, which is called wear; if it is a "
            "phone that lay about, give placement='pocket' (--placement pocket)",
            code="rest-taken-as-wear",
        )
    edges = rows["start"].to_numpy(), rows["end"].to_numpy()
    activities = voted(rows["unvoted"], vote)
    is_known = activities != MISSING
    activities[is_known & holds(statistics.spans(context.put_down), *edges)] = NON_WEAR
    activities[is_known & touches(statistics.spans(context.resting), *edges)] = WEAR
    return rows.assign(activity=activities)


def _with_idle_sleep(rows: pd.DataFrame, statistics: EpochStatistics) -> pd.DataFrame:
    """Judge the epochs that lack samples only because the device lay still."""
    idle, start_ns = statistics.idle_spans, rows["start"].to_numpy()
    last_ns = int(rows["end"].iloc[-1])
    # Epochs with no sample share a row, and a device may be idle long after its last sample.
    cuts = [start_ns, np.array([last_ns])]
    for first_ns, stop_ns in (idle - start_ns[0]).clip(min=0).tolist():
        numbers = np.arange(first_ns // EPOCH_NS, -(-stop_ns // EPOCH_NS) + 1)
        cuts.append(start_ns[0] + numbers * EPOCH_NS)
    cuts_ns = np.unique(np.concatenate(cuts))
    cuts_ns = cuts_ns[cuts_ns <= max(last_ns, statistics.end_ns[-1])]
    edges = cuts_ns[:-1], cuts_ns[1:]
    own = np.append(start_ns, last_ns).searchsorted(edges[0], side="right") - 1
    unvoted = np.append(rows["unvoted"].to_numpy(object), MISSING)[own]
    is_idle = touches(idle, *edges) & holds(statistics.spans(~statistics.is_missing), *edges)
    has_moved = touches(statistics.spans(is_stirred(statistics)), *edges)
    unvoted[is_idle] = np.where(has_moved[is_idle], WEAR, NON_WEAR)
    return pd.DataFrame({"start": edges[0], "end": edges[1], "unvoted": unvoted})
