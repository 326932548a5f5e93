"""Simulated hours of a watch that is worn, carried in a bag and left lying, as an E4 saves them."""

import os
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from actkit._base.checks import check_number
from actkit._base.progress import track
from actkit._base.sessions import AXES, STANDARD_GRAVITY
from actkit.datasets._body import Bout, generator, wander
from actkit.datasets._sensing import marked_folder, subject_names, write_csv

_RATE_HZ = 32
_COUNTS_PER_G = 64
_START_S = 1_709_539_200  # 4 March 2024, 08:00 UTC
_STATE_CYCLE = ("wear", "non-wear", "wear", "in-bag", "non-wear", "in-bag")
_USUAL_PERIOD_MINUTES = 45  # so that a long day goes through the states several times
_ACTIVITIES_BY_STATE = {
    "wear": ("sitting", "sitting", "standing", "eating", "walking", "vehicle"),
    "in-bag": ("walking", "walking", "standing", "vehicle"),
}


def simulate_wear(
    folder: str | os.PathLike[str], *, subjects: int = 4, hours: float = 3, seed: int = 0
) -> Path:
    """Write a simulated day for each subject, labelled ``wear``, ``in-bag`` and ``non-wear``.

    The files are those of an Empatica E4: 32 Hz on a wall clock, from 08:00 UTC. As on that
    device, the heart rate goes on when the watch is off the wrist.

    Parameters
    ----------
    folder
        A new or empty folder, or one that a simulator wrote. It is marked as simulated.
    subjects
        How many people, named ``s01`` onwards.
    hours
        The length of a recording.
    seed
        The same seed gives the same files.

    Returns
    -------
    pathlib.Path
        The folder. It holds ``s01/day`` and so on.

    Examples
    --------
    >>> (day,) = actkit.readers.read(actkit.datasets.simulate_wear("raw", subjects=1, hours=0.5))
    >>> sorted({label.activity for label in day.labels})
    ['in-bag', 'non-wear', 'wear']
    """
    people = subject_names(subjects, seed)
    check_number("hours", hours, at_least=0.1)
    path = marked_folder(folder)
    for subject in track(people, "Simulating"):
        _write_day(path / subject / "day", subject, round(hours * 60), seed)
    return path


def _write_day(folder: Path, subject: str, n_minutes: int, seed: int) -> None:
    rng = generator(seed, subject, "day")
    states, minutes = zip(*_periods(rng, n_minutes), strict=True)
    pieces = [
        _counts(rng, acc)
        for state, length in zip(states, minutes, strict=True)
        for acc in _period_acceleration(rng, state, length, subject, seed)
    ]
    edges_s = _START_S + 60 * np.cumsum([0, *minutes])
    pulse = 75 + 9 * wander(rng, np.arange(60.0 * n_minutes), 120)
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(
        folder / "labels.csv", {"start": edges_s[:-1], "end": edges_s[1:], "activity": states}
    )
    write_csv(folder / "HR.csv", {"bpm": pulse.round(2)}, f"{_START_S:f}\n{1:f}")
    header = "\n".join(", ".join([f"{number:f}"] * 3) for number in (_START_S, _RATE_HZ))
    write_csv(folder / "ACC.csv", dict(zip(AXES, np.concatenate(pieces).T, strict=True)), header)


def _periods(rng: np.random.Generator, n_minutes: int) -> Iterator[tuple[str, int]]:
    """Divide the day into periods of each wear state, so that even a short day has them all."""
    typical, left = min(n_minutes / len(_STATE_CYCLE), _USUAL_PERIOD_MINUTES), n_minutes
    for state in cycle(_STATE_CYCLE):
        share = rng.uniform(0.4, 0.8) if state == "in-bag" else rng.uniform(0.8, 1.5)
        minutes = min(max(round(typical * share), 1), left)
        yield state, minutes
        left -= minutes
        if not left:
            return


def _period_acceleration(
    rng: np.random.Generator, state: str, minutes: int, subject: str, seed: int
) -> Iterator[np.ndarray]:
    """Give the acceleration of one period, a few minutes at a time."""
    lying = Rotation.from_rotvec(rng.normal(0, 0.3, 3))
    while minutes:
        seconds = 60 * min(int(rng.integers(1, 5)), minutes)
        minutes -= seconds // 60
        if state == "non-wear":
            yield np.tile(lying.apply([0, 0, STANDARD_GRAVITY]), (seconds * _RATE_HZ, 1))
            continue
        bout = Bout(
            seed,
            subject,
            str(rng.choice(_ACTIVITIES_BY_STATE[state])),
            rng.random(),
            seconds,
            _RATE_HZ,
        )
        time_s = np.arange(seconds * _RATE_HZ) / _RATE_HZ
        stirring = np.column_stack([wander(rng, time_s, 1.5) for _ in AXES])
        stirring *= np.abs(wander(rng, time_s, 20))[:, None]
        if state == "wear":
            yield bout.watch().acc + 0.5 * stirring
        else:  # a bag softens the body's motion
            felt = bout.phone().acc
            yield lying.apply((felt + felt.mean(axis=0)) / 2) + 0.15 * stirring


def _counts(rng: np.random.Generator, acc: np.ndarray) -> np.ndarray:
    counts = acc / STANDARD_GRAVITY * _COUNTS_PER_G + rng.normal(0, 0.25, acc.shape)
    return np.rint(counts).clip(-128, 127).astype(np.int8)
