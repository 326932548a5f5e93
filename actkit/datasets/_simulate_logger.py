"""Simulated exports of a wrist logger: one unlabelled CSV file for each person."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from actkit._base.checks import check_number
from actkit._base.errors import UsageError
from actkit._base.names import check_name
from actkit._base.progress import track
from actkit._base.sessions import STANDARD_GRAVITY
from actkit.datasets._body import MOVEMENTS, Bout, Limb, generator
from actkit.datasets._sensing import marked_folder, subject_names, write_csv

_ROUTINE = (("sitting", 3), ("walking", 2), ("standing", 2), ("running", 1), ("walking", 2))
_RATE_HZ = 25
_START_MS = 1_714_982_400_000  # 08:00 UTC on 6 May 2024
_NOISE = 0.02  # m/s², as a consumer watch has at rest
_LONGEST_BOUT_S = 240  # posture and vigour change at least this often
_TURN_S = 8  # a sleeper's turning over

# `MOVEMENTS` overlap, so that classifiers have something to get wrong. A routine is there to show a
# diary, so these are done more plainly: by trial, until the shipped model knew nearly everyone's.
_PLAIN_MOVEMENTS = {
    "walking": replace(
        MOVEMENTS["walking"],
        arm=Limb(1.35, 1.2, 0.3, 0.05),
        steps_hz=2.0,
        bounce=1.8,
        impact=0.15,
        shake=0.15,
    ),
    "running": replace(MOVEMENTS["running"], arm=Limb(0.35, 1.4, 0.25, 0.08), bounce=11.0),
    "standing": replace(MOVEMENTS["standing"], arm=Limb(1.35, 1.1, 0, 0.03, -0.6, 1)),
}


def simulate_logger(
    folder: str | os.PathLike[str],
    *,
    subjects: int = 4,
    routine: Sequence[tuple[str, float]] = _ROUTINE,
    seed: int = 0,
) -> Path:
    """Write what a logger on the wrist might export: times and acceleration, with no labels.

    The files are simulated, at 25 Hz from 08:00 UTC. A score on them says nothing about people.

    Parameters
    ----------
    folder
        A new or empty folder, or one that a simulator wrote. It is marked as simulated.
    subjects
        How many people, named ``s01`` onwards.
    routine
        What each of them does in turn, and for how many minutes: activities of `simulate`,
        ``sleep`` or ``non-wear``. By default they sit for 3, walk for 2, stand for 2, run for 1
        and walk for 2.
    seed
        The same seed gives the same files.

    Returns
    -------
    pathlib.Path
        The folder. It holds ``s01.csv`` and so on.

    Examples
    --------
    >>> folder = actkit.datasets.simulate_logger("exports", routine=[("walking", 1)])
    >>> pd.read_csv(folder / "s01.csv").shape
    (1500, 4)
    """
    people = subject_names(subjects, seed)
    if not routine:
        raise UsageError("routine must hold at least one pair such as ('walking', 2)")
    for activity, minutes in routine:
        check_name("activity", activity, [*MOVEMENTS, "sleep", "non-wear"])
        check_number("minutes", minutes, at_least=0.1)
    path = marked_folder(folder)
    for subject in track(people, "Simulating"):
        acc = np.concatenate(list(_pieces(routine, subject, seed)))
        acc += generator(seed, subject, "noise").normal(0, _NOISE, acc.shape)
        time_ms = _START_MS + np.arange(len(acc)) * (1000 // _RATE_HZ)
        columns = dict(zip(("acc_x", "acc_y", "acc_z"), acc.round(3).T, strict=True))
        write_csv(path / f"{subject}.csv", {"timestamp": time_ms, **columns})
    return path


def _pieces(routine: Sequence[tuple[str, float]], subject: str, seed: int) -> Iterator[np.ndarray]:
    rng = generator(seed, subject, "routine")
    for activity, minutes in routine:
        seconds = round(60 * minutes)
        if activity == "non-wear":
            yield np.tile([0, 0, STANDARD_GRAVITY], (seconds * _RATE_HZ, 1))
        elif activity == "sleep":
            yield _asleep(rng, seconds)
        else:
            for start_s in range(0, seconds, _LONGEST_BOUT_S):
                length_s = min(_LONGEST_BOUT_S, seconds - start_s)
                plain = _PLAIN_MOVEMENTS.get(activity)
                bout = Bout(seed, subject, activity, rng.random(), length_s, _RATE_HZ, plain)
                yield bout.watch().acc


def _asleep(rng: np.random.Generator, seconds: int) -> np.ndarray:
    """Lie still, and turn over every 10 to 40 minutes."""
    acc = np.empty((seconds * _RATE_HZ, 3))
    start = 0
    while start < len(acc):
        posture = acc[start : start + int(rng.integers(10, 40)) * 60 * _RATE_HZ]
        down = rng.standard_normal(3)
        posture[:] = STANDARD_GRAVITY * down / np.linalg.norm(down)
        turn = posture[: _TURN_S * _RATE_HZ]
        turn += rng.normal(0, 1.5, turn.shape)
        start += len(posture)
    return acc
