"""Sessions as tables of epochs, and what the detector reads from such a table."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from actkit._base.errors import DataError, UsageError, warn
from actkit._base.names import check_name, device_name, sort_devices, suggest
from actkit._base.parallel import parallel_map
from actkit._base.sessions import Session
from actkit.detectors._nonwear._epochs import EPOCH_S, WEAR_FEATURES, Epochs, session_epochs
from actkit.detectors._nonwear._rule import MISSING, PULSE, voted
from actkit.detectors._wear._placement import wrist_devices
from actkit.features import make_table
from actkit.readers import UNKNOWN
from actkit.windows import label_windows

_COLUMNS = {name: feature.name for name, feature in WEAR_FEATURES.items()} | {PULSE: "hr_bpm_pulse"}
_OWNERS = ("dataset", "subject", "session")


def cut_sessions(
    sessions: Sequence[Session], device: str | None, names: Sequence[str]
) -> list[tuple[Session, str, Epochs]]:
    """Cut one device of each session: the one asked for, else a wrist's, else the first."""
    held = sort_devices(r.device for s in sessions for r in s.recordings if r.sensor == "acc")
    if not held:
        source = sessions[0].recordings[0].source
        raise DataError(f"{source}: wear detection needs acceleration with gravity in it")
    if device is not None and (device := device_name(device)) not in held and UNKNOWN not in held:
        raise UsageError(f"no acceleration of the device {device!r}. {suggest(device, held)}")
    parts = list(parallel_map(partial(_cut, device, names), sessions, label="Epochs"))
    usable = [part for part in parts if part is not None]
    lacking = [session.name for session, part in zip(sessions, parts, strict=True) if not part]
    if lacking:
        more = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
        whose = f" of the {device}" if device else ""
        problem = f"{lacking[0]}{more}: no {EPOCH_S:g} s of acceleration{whose}, which is one epoch"
        if not usable:
            raise DataError(problem)
        warn(f"left out {problem}", code="sessions-left-out")
    return usable


def _cut(
    asked: str | None, names: Sequence[str], session: Session
) -> tuple[Session, str, Epochs] | None:
    devices = [asked, UNKNOWN] if asked else [*wrist_devices(session), "watch", *session.devices]
    device = next((name for name in devices if session.recording(name, "acc")), None)
    if device is None or not len((epochs := session_epochs(session, device, names)).start_ns):
        return None
    return session, device, epochs


def epoch_table(sessions: Sequence[Session], device: str | None, pulse: bool) -> pd.DataFrame:
    """Make a feature table of every epoch, with unlabelled and missing ones."""
    names = [*WEAR_FEATURES, PULSE] if pulse else [*WEAR_FEATURES]
    parts = cut_sessions(sessions, device, names)
    if len(devices := sort_devices(device for _, device, _ in parts)) > 1:
        raise UsageError(f"a table is of one device; choose devices= from: {', '.join(devices)}")
    coordinates = [
        pd.DataFrame(
            {
                "dataset": session.dataset,
                "subject": session.subject,
                "session": session.name,
                "start": epochs.start_ns / 1e9,
                "activity": label_windows(session, epochs.start_ns, epochs.end_ns),
            }
        )
        for session, _, epochs in parts
    ]
    return make_table(
        np.concatenate([epochs.features for _, _, epochs in parts]),
        pd.concat(coordinates, ignore_index=True),
        [f"{devices[0]}_{_COLUMNS[name]}" for name in names],
        {"feature_set": "nonwear7", "simulated": any(session.simulated for session in sessions)},
    )


def is_table(given: Any) -> bool:
    """Tell a table of epochs from a source of samples."""
    if isinstance(given, pd.DataFrame):
        return any(_statistic(column) in WEAR_FEATURES for column in given.columns)
    return isinstance(given, np.ndarray)


def feature_values(table: pd.DataFrame | np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Pick (epoch, feature) values by their short names."""
    if isinstance(table, np.ndarray):
        if table.ndim != 2 or table.shape[1] not in (7, 8):
            raise UsageError(
                f"an array must hold the 7 nonwear7 features of each epoch, got the shape "
                f"{table.shape}; for samples, use stream()"
            )
        table = pd.DataFrame(table, columns=list(_COLUMNS)[: table.shape[1]])
    columns = []
    for name in names:
        check_name("feature", name, _COLUMNS)
        found = [column for column in table.columns if _statistic(column) == name]
        if not found:
            raise DataError(
                f"the table has no {name} column; make it with this detector's epochs()"
            )
        if len(found) > 1:
            raise UsageError(f"the table must be of one device, but has {' and '.join(found)}")
        columns += found
    return table[columns].to_numpy(float)


def vote_rows(
    table: pd.DataFrame | np.ndarray, unvoted: np.ndarray, vote: str | None
) -> np.ndarray:
    """Vote within each run of consecutive epochs, in whatever order the table has them."""
    if not isinstance(table, pd.DataFrame) or "start" not in table.index.names:
        return voted(unvoted, vote)
    owners = [name for name in _OWNERS if name in table.index.names]
    rows = table.index.to_frame(index=False).sort_values([*owners, "start"])
    is_break = ~np.isclose(rows["start"].diff(), EPOCH_S, rtol=0, atol=0.01)
    is_break |= (rows[owners] != rows[owners].shift()).any(axis=1).to_numpy()
    breaks = np.flatnonzero(is_break)
    activities = np.empty(len(rows), object)
    parted = voted(np.insert(unvoted[rows.index], breaks, MISSING), vote)
    activities[rows.index] = np.delete(parted, breaks + np.arange(len(breaks)))
    return activities


def _statistic(column: object) -> str:
    return str(column).rpartition("_")[2]
