"""The recordings behind the model `everyday`, and the labelled windows that it learns from."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import actkit
from actkit._base.samples import ArraySamples
from actkit.readers import Recording, Session
from actkit.windows import WindowSpec, plan_windows
from benchmarks._measure import real_data

# HAPT's terms forbid commercial use, and the E4 exams are a test. Neither may be added.
# `selfback-more` holds all the people of `selfback`, which is therefore not read.
DATASETS = (
    "affectiveroad",
    "bangle",
    "dissertation",
    "motionsense",
    "paal",
    "pebble",
    "phone-travel",
    "phone-walks",
    "selfback-more",
    "wisdm",
)
WINDOWS = WindowSpec(length=10, rate=20)

# Each source's activities, by the kind of movement that they are to a wrist.
_KINDS = {
    "seated": ("sitting", "typing", "writing", "computer-use", "desk-work"),
    "meal": ("eating", "drinking", "soup", "chips", "pasta", "sandwich"),
    "ride": ("driving", "car", "bus", "train"),
    "standing": ("standing", "gallery"),
    "walking": ("walking", "walking-slow", "walking-fast"),
    "stairs": ("stairs", "upstairs", "downstairs"),
    "running": ("running", "jogging"),
    "chore": ("housework", "folding", "washing-dishes", "ironing", "dusting", "washing-hands"),
    "grooming": ("teeth", "brushing-teeth", "brushing-hair", "putting-on-jacket"),
    "game": ("catch", "dribbling", "fussball", "clapping"),
    "cycling": ("cycling", "gym-cycling"),
}
KIND_OF = {activity: kind for kind, own in _KINDS.items() for activity in own}
GAIT = ("walking", "stairs", "running")

# Many labels cover a whole file, pauses included. A window counts as gait, or as work of the hands,
# only if its magnitude, or its three axes, have this standard deviation in m/s². Of SelfBACK's slow
# walks and of PAAL's ironing, over 90% do.
_LEAST_GAIT, _LEAST_HANDIWORK = 0.7, 1.5
_MISLABELLED_DRIVE = "RY1"
_ALONG_Y = ("affectiveroad", "paal", "selfback-more")  # the other wrists have x along the forearm


class Examples(NamedTuple):
    """Windows as (window, axis, time), with x along the limb, and a row of facts about each."""

    acc: np.ndarray
    facts: pd.DataFrame

    def where(self, is_kept: pd.Series) -> "Examples":
        """Give some of the windows."""
        return Examples(self.acc[is_kept], self.facts[is_kept].reset_index(drop=True))


@cache
def sessions(name: str) -> list[Session]:
    """Read a data set."""
    return [replace(one, dataset=name) for one in actkit.readers.read(real_data(name))]


def joined_clips(clips: list[Session]) -> list[Session]:
    """Join each person's clips of one activity end to end, as most are shorter than a window."""
    groups = defaultdict(list)
    for clip in clips:
        groups[clip.subject, clip.labels[0].activity].append(clip)
    joined = []
    for (_, activity), own in groups.items():
        first = own[0].recordings[0]
        values = np.concatenate([clip.recordings[0].samples.block(0).values for clip in own])
        time_ns = np.rint(np.arange(len(values)) * 1e9 / first.summary.rate_hz)
        recording = replace(first, samples=ArraySamples(time_ns, values))
        joined.append(replace(own[0], name=activity, recordings=(recording,)))
    return joined


@cache
def examples() -> Examples:
    """Cut every data set into windows that overlap by half."""
    arrays, facts = zip(*(part for name in DATASETS for part in _cut(name)), strict=True)
    every = Examples(np.concatenate(arrays), pd.concat(facts, ignore_index=True))
    kind, is_wrist = every.facts["kind"], every.facts["site"] == "wrist"
    is_pause = kind.isin(GAIT) & (np.linalg.norm(every.acc, axis=1).std(axis=1) < _LEAST_GAIT)
    is_idle = np.sqrt(every.acc.var(axis=2).sum(axis=1)) < _LEAST_HANDIWORK
    is_idle &= is_wrist & ~kind.isin(["seated", "meal", "ride", "standing", *GAIT])
    return every.where(kind.notna() & ~is_pause & ~is_idle)


def _cut(name: str) -> Iterator[tuple[np.ndarray, pd.DataFrame]]:
    own = sessions(name)
    if name == "paal":  # its meals are single mouthfuls, which joined would be a frenzy
        own = [one for one in joined_clips(own) if KIND_OF.get(one.name) != "meal"]
    for session in own:
        if session.meta.get("group") == _MISLABELLED_DRIVE:
            continue
        for recording in (one for one in session.recordings if one.sensor == "acc"):
            spec = replace(WINDOWS, overlap=0.5, devices=[recording.device], sensors=["acc"])
            site, axes = _mounting(name, recording)
            for piece in plan_windows(session, spec).pieces:
                views, positions = piece.windows()
                acc = views[recording.device, "acc"][:, positions][axes].swapaxes(0, 1)
                facts = pd.DataFrame(piece.coordinates())
                yield acc, facts.assign(site=site, kind=facts["activity"].map(KIND_OF))


def _mounting(name: str, recording: Recording) -> tuple[str, list[int]]:
    """Give a device's site, and the order of its axes that puts the one along the limb first."""
    if recording.device == "watch":
        return "wrist", [1, 0, 2] if name in _ALONG_Y else [0, 1, 2]
    if recording.device == "thigh":
        return "thigh", [0, 1, 2]
    is_in_trousers = (recording.placement or "pocket").endswith("pocket")
    return "pocket" if is_in_trousers else "loose", [1, 0, 2]
