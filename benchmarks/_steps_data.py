"""The recordings that the step counter is fitted to and scored on, and who is set aside."""

import io
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

import actkit
from actkit._base.sessions import STANDARD_GRAVITY
from benchmarks._measure import real_data


class Clip(NamedTuple):
    """One device's samples of one activity, in m/s², with the counted steps if there are any."""

    dataset: str
    person: str
    name: str
    activity: str
    device: str
    time_ns: np.ndarray
    values: np.ndarray
    steps: float = np.nan
    walk_s: tuple[float, float] | None = None

    @property
    def seconds(self) -> float:
        """Its length."""
        return float(self.time_ns[-1] / 1e9)


def set_aside(clips: list[Clip]) -> set[str]:
    """Choose every third person, or Pebble's group, by name."""
    return set(sorted({clip.person for clip in clips})[2::3])


def design_clips() -> list[Clip]:
    """Give all that the network may learn from. HAPT's terms forbid it, and Bangle is a test."""
    others = map(labelled, ("wisdm", "motionsense", "dissertation", "affectiveroad"))
    kept = []
    for clips in map(list, (pebble(), phone_walks(), phone_travel(), selfback(), paal(), *others)):
        aside = set_aside(clips)
        kept += [clip for clip in clips if clip.person not in aside]
    return kept


def pebble() -> Iterator[Clip]:
    """Yield a watch's counted walks and runs, and its clips with no step."""
    tables = _tables("pebble")
    for row in pd.read_csv(tables["clips.csv"], keep_default_na=False).itertuples():
        samples = _samples(tables[f"clips/{row.clip}.csv"], 25)
        yield Clip("pebble", row.group, row.clip, row.activity, "watch", *samples, row.steps)


def phone_walks() -> Iterator[Clip]:
    """Yield walks with a phone in the hand, a pocket or a bag."""
    tables = _tables("phone-walks")
    for row in pd.read_csv(tables["clips.csv"]).itertuples():
        samples = _samples(tables[f"clips/{row.clip}.csv"], 50)
        counted = row.steps, (row.walk_start, row.walk_end)
        yield Clip("phone-walks", row.subject, row.clip, "walking", "phone", *samples, *counted)


def phone_travel() -> Iterator[Clip]:
    """Yield three students' rides, walks and runs."""
    for name, table in _tables("phone-travel").items():
        person, activity = name.split("_")[0].split("/")
        yield Clip("phone-travel", person, name, activity, "phone", *_samples(table, 25))


def selfback() -> Iterator[Clip]:
    """Yield wrists and thighs at several paces."""
    for name, table in _tables("selfback-more").items():
        site, person, activity = name.removesuffix(".csv").split("/")
        yield Clip("selfback-more", person, name, activity, site, *_samples(table, 25))


def paal() -> Iterator[Clip]:
    """Yield each person's work with the hands. The clips are brief, so they are joined."""
    people: dict[str, list[np.ndarray]] = {}
    for name, table in _tables("paal").items():
        if name.startswith("ADL_experiments/"):
            people.setdefault(name.split("_")[-2], []).append(np.loadtxt(table, delimiter=","))
    for person, parts in people.items():
        values = (np.vstack(parts) * STANDARD_GRAVITY / 64).astype(np.float32)
        yield Clip("paal", person, person, "hands", "watch", _times(len(values), 32), values)


def labelled(dataset: str) -> Iterator[Clip]:
    """Yield each labelled stretch of a data set that actkit reads."""
    for session in actkit.readers.read(real_data(dataset)):
        for recording in session.recordings:
            if recording.sensor != "acc":
                continue
            time_ns, values = recording.samples.read()
            time_ns = session.clock(recording.device).to_session(time_ns)
            for label, span in zip(session.labels, session.intervals(session.labels), strict=True):
                rows = slice(*time_ns.searchsorted(span))
                if rows.stop - rows.start > 1:
                    said = session.subject, session.name, label.activity, recording.device
                    yield Clip(dataset, *said, time_ns[rows] - time_ns[rows.start], values[rows])


def _tables(dataset: str) -> dict[str, io.BytesIO]:
    path = real_data(dataset)
    if path.is_dir():
        return {
            file.relative_to(path).as_posix(): io.BytesIO(file.read_bytes())
            for file in sorted(path.rglob("*.csv"))
        }
    with zipfile.ZipFile(path) as archive:
        names = sorted(name for name in archive.namelist() if name.endswith(".csv"))
        return {name: io.BytesIO(archive.read(name)) for name in names}


def _samples(table: io.BytesIO, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    values = pd.read_csv(table).to_numpy(np.float32) * np.float32(STANDARD_GRAVITY / 1000)
    return _times(len(values), rate_hz), values


def _times(n_samples: int, rate_hz: float) -> np.ndarray:
    return np.rint(np.arange(n_samples) * 1e9 / rate_hz).astype(np.int64)
