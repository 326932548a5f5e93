"""Score a model through `actkit.diary`, a recording at a time and with no hint but the device."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import actkit
from actkit._base.samples import ArraySamples, ordered_blocks
from actkit.readers import Recording, Session
from benchmarks._everyday_data import KIND_OF, WINDOWS, sessions

Change = Callable[[Recording], Recording]

_PAAL_CHORES = ("washing-dishes", "ironing", "dusting")
_TESTED_KINDS = {**KIND_OF, "wear": "exam"}


def diary_seconds(
    model: actkit.Model, name: str, change: Change | None = None, every: int = 1
) -> pd.DataFrame:
    """List the seconds that each row of a diary shares with each label of a data set.

    `change` is applied to each recording first. Only one person in `every` is scored: with 3,
    those whom the design did not see.
    """
    rows = []
    for session, recordings in _cases(name, every):
        labels = tuple(one for one in session.labels if one.activity in _TESTED_KINDS)
        if not labels:
            continue
        bare = [replace(one, placement=None, axes=None, clock="uptime") for one in recordings]
        timeline = _diary(model, list(map(change, bare)) if change else bare)
        starts, ends = (timeline[edge].to_numpy(float) for edge in ("start", "end"))
        is_new = (timeline["activity"] != timeline["activity"].shift()).to_numpy()
        for label, (start, end) in zip(labels, session.intervals(labels) / 1e9, strict=True):
            seconds = np.minimum(ends, end) - np.maximum(starts, start)
            facts = {
                "dataset": name,
                "subject": session.subject,
                "session": session.name,
                "worn": "+".join(one.placement or "pocket" for one in recordings),
                "activity": label.activity,
                "kind": _TESTED_KINDS[label.activity],
                "said": timeline["activity"].to_numpy(),
                "seconds": seconds,
                "starts_bout": is_new | (starts <= start),
            }
            rows.append(pd.DataFrame(facts)[seconds > 0])
    return pd.concat(rows, ignore_index=True)


def shares(seconds: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Give the share of each group's time that the diary gave each name."""
    table = seconds.pivot_table("seconds", by, "said", "sum", fill_value=0)
    return table.div(table.sum(axis=1), axis=0)


def at_ten_hertz(recording: Recording) -> Recording:
    """Keep ten samples a second, with no filter, as a slow logger does."""
    time_ns, values = _arrays(recording)
    kept = np.unique(time_ns.searchsorted(np.arange(time_ns[0], time_ns[-1], 10**8)))
    return replace(recording, samples=ArraySamples(time_ns[kept], values[kept]))


def turned(recording: Recording) -> Recording:
    """Give the device a quarter turn about its face, and then turn it over."""
    time_ns, values = _arrays(recording)
    return replace(recording, samples=ArraySamples(time_ns, values[:, [1, 0, 2]] * [1, 1, -1]))


def _arrays(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    blocks = list(ordered_blocks(recording.samples))
    return np.concatenate([b.time_ns for b in blocks]), np.concatenate([b.values for b in blocks])


def _cases(name: str, every: int) -> Iterator[tuple[Session, list[Recording]]]:
    """Yield each device's acceleration alone, and a phone's with a watch's where there are both."""
    own = sessions(name)
    people = sorted({one.subject for one in own})
    people = people[every - 1 :: every] or people
    if name == "paal":  # a diary refuses a clip that is shorter than a window
        own = [one for one in own if one.labels[0].activity in _PAAL_CHORES]
        own = [one for one in own if one.duration_ns >= WINDOWS.length * 1e9]
    for session in (one for one in own if one.subject in people):
        recordings = [one for one in session.recordings if one.sensor == "acc"]
        yield from ((session, [one]) for one in recordings)
        if {one.device for one in recordings} == {"phone", "watch"}:
            yield session, recordings


def _diary(model: actkit.Model, recordings: list[Recording]) -> pd.DataFrame:
    return actkit.diary([Session("test", "anyone", tuple(recordings))], model=model, workers=1)
