"""Give the paper's epochs the wear that a person's whole record shows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from actkit._base.errors import warn
from actkit._base.sessions import Session
from actkit._base.spans import Spans, holds, touches
from actkit.detectors._nonwear._epochs import EPOCH_NS
from actkit.detectors._nonwear._rule import IN_BAG, MISSING, NON_WEAR, WEAR
from actkit.detectors._wear._epochs import PER_MINUTE
from actkit.detectors._wear._judge import in_session, judge_wear
from actkit.records import record_positions, records_of
from actkit.windows import mount_of

_TOO_SHORT = 5 * PER_MINUTE  # for any stillness to show non-wear, so the paper's rule must do


def wear_in_context(
    sessions: Sequence[Session], devices: Sequence[str]
) -> Iterator[tuple[int, dict[str, Spans]]]:
    """Yield each session's position, and its device's spans on its own clock, by kind."""
    for group in record_positions(sessions):
        (record,) = records_of([sessions[at] for at in group])
        positions = [group[at] for at in record.positions]
        names = [own[devices[at]] for own, at in zip(record.devices, positions, strict=True)]
        # A table that names no device is read as a phone's, but this detector is for wrists.
        guessed = {name for name in names if _may_be_no_phone(record.whole, name)}
        wears = judge_wear(record.whole, as_wrists=guessed)
        if any(len(wears[name].rest) for name in guessed):
            warn(
                f"{record.whole.name}: rests as a sleeper's wrist does, which is called wear; if "
                "it is a phone that lay about, give placement='pocket' (--placement pocket)",
                code="rest-taken-as-wear",
            )
        for number, (at, name) in enumerate(zip(positions, names, strict=True)):
            wear = wears[name]
            if (~wear.epochs.is_missing).sum() <= _TOO_SHORT:
                continue
            spans = {WEAR: wear.worn, NON_WEAR: wear.off, IN_BAG: wear.carried, "rest": wear.rest}
            spans["idle"] = wear.epochs.spans(wear.epochs.is_idle)
            yield at, {kind: in_session(record, number, own) for kind, own in spans.items()}


def _may_be_no_phone(session: Session, device: str) -> bool:
    is_guessed = any(r.device_was_guessed for r in session.recordings if r.device == device)
    return is_guessed and not mount_of(session, device).is_placed


def with_idle_sleep(rows: pd.DataFrame, idle: Spans) -> pd.DataFrame:
    """Give rows to the epochs that lack samples only because the device lay still."""
    if not len(idle):
        return rows
    start_ns, last_ns = rows["start"].to_numpy(), int(rows["end"].iloc[-1])
    # Epochs with no sample share a row, and a device may be idle long after its last sample.
    cuts = [start_ns, np.array([last_ns])]
    for first_ns, stop_ns in (idle - start_ns[0]).clip(min=0).tolist():
        numbers = np.arange(first_ns // EPOCH_NS, -(-stop_ns // EPOCH_NS) + 1)
        cuts.append(start_ns[0] + numbers * EPOCH_NS)
    cuts_ns = np.unique(np.concatenate(cuts))
    cuts_ns = cuts_ns[cuts_ns <= max(last_ns, idle.max())]
    own = np.append(start_ns, last_ns).searchsorted(cuts_ns[:-1], side="right") - 1
    unvoted = np.append(rows["unvoted"].to_numpy(object), MISSING)[own]
    unvoted[touches(idle, cuts_ns[:-1], cuts_ns[1:])] = NON_WEAR
    return pd.DataFrame({"start": cuts_ns[:-1], "end": cuts_ns[1:], "unvoted": unvoted})


def activities_in(rows: pd.DataFrame, spans: dict[str, Spans]) -> np.ndarray:
    """Give each epoch the activity of its middle. One that lacks samples stays missing."""
    middle_ns = ((rows["start"] + rows["end"]) // 2).to_numpy()
    activities = np.full(len(rows), MISSING, object)
    for activity in (WEAR, NON_WEAR, IN_BAG):
        activities[holds(spans[activity], middle_ns, middle_ns + 1)] = activity
    return np.where(rows["unvoted"] == MISSING, MISSING, activities)
