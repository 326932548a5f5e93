"""Simulated DataCollector sessions, with the mistakes that a person makes at its buttons."""

import os
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from actkit._base.checks import check_number
from actkit._base.progress import track
from actkit._base.sessions import AXES, STANDARD_GRAVITY
from actkit.datasets._body import Bout, Trace, generator
from actkit.datasets._sensing import TRACE_HZ, marked_folder, sample, subject_names, write_csv
from actkit.readers import ACTIVITIES

_RATES_HZ = {"acc": 60, "gyro": 100}
_PAUSE_S = 2.0  # between takes
_SLIP_S = 5.0  # until a wrong button is noticed


class _Stretch(NamedTuple):
    """What the person does for a while, and the button with which it starts, if any."""

    button: str | None
    activity: str
    seconds: float


def simulate_datacollector(
    folder: str | os.PathLike[str], *, subjects: int = 4, seconds: float = 49, seed: int = 0
) -> Path:
    """Write simulated DataCollector sessions: one for each subject and wrist.

    A session opens with the wrist going down, and has one kept take of each of ActDetector's
    eight activities. It also has two erased takes and two that are cut off.

    Parameters
    ----------
    folder
        A new or empty folder, or one that a simulator wrote. It is marked as simulated.
    subjects
        How many people, named ``s01`` onwards.
    seconds
        The length of a kept take.
    seed
        The same seed gives the same files.

    Returns
    -------
    pathlib.Path
        The folder. It holds ``s01-left``, ``s01-right`` and so on.

    Examples
    --------
    >>> raw = actkit.datasets.simulate_datacollector("raw", subjects=1, seconds=10)
    >>> sorted(path.name for path in raw.glob("s01*"))
    ['s01-left', 's01-right']
    """
    people = subject_names(subjects, seed)
    check_number("seconds", seconds, at_least=1)
    path = marked_folder(folder)
    for subject, wrist in track(list(product(people, ("left", "right"))), "Simulating"):
        _write_session(path / f"{subject}-{wrist}", subject, wrist, seconds, seed)
    return path


def _write_session(folder: Path, subject: str, wrist: str, seconds: float, seed: int) -> None:
    rng = generator(seed, subject, wrist)
    traces, presses = [_wrist_down(rng)], {}
    for number, (button, activity, length_s) in enumerate(_script(rng, seconds)):
        if button:
            presses[sum(len(trace.acc) for trace in traces) / TRACE_HZ] = button
        traces.append(Bout(seed, subject, activity, (wrist, number), length_s, TRACE_HZ).watch())
    whole = Trace(*map(np.concatenate, zip(*traces, strict=True)))
    whole = whole.mirrored() if wrist == "right" else whole
    folder.mkdir(exist_ok=True)
    for sensor, rate_hz in _RATES_HZ.items():
        time_ns, values = sample(rng, getattr(whole, sensor), sensor, rate_hz)
        axes = dict(zip(AXES, values.round(4).T, strict=True))
        write_csv(folder / f"{sensor}.csv", {"time": time_ns / 1e9, **axes})
    write_csv(folder / "events.csv", {"time": list(presses), "button": list(presses.values())})
    (folder / "session.toml").write_text(f'subject = "{subject}"\nwrist = "{wrist}"\n')


def _script(rng: np.random.Generator, seconds: float) -> Iterator[_Stretch]:
    """Go through the activities in any order. In a slip, the wrong button is pressed."""
    slips = (("DEL",), ("REC", "DEL"), ())  # erased while running, erased once kept, cut off
    slip_before = dict(zip(rng.permutation(len(ACTIVITIES)), slips, strict=False))
    yield _Stretch(None, "standing", _PAUSE_S)
    for number, activity in enumerate(rng.permutation(ACTIVITIES).tolist()):
        if number in slip_before:
            yield _Stretch(activity, "standing", _SLIP_S)
            yield from (_Stretch(button, "standing", _PAUSE_S) for button in slip_before[number])
        yield _Stretch(activity, activity, seconds)
        yield _Stretch("REC", "standing", _PAUSE_S)
    yield _Stretch("walking", "standing", _SLIP_S)  # the end of the file cuts this one off


def _wrist_down(rng: np.random.Generator) -> Trace:
    """Hold a left wrist level, as after starting the app, then let it drop."""
    hold_s, drop_s = 0.25, rng.uniform(0.8, 1.0)
    time_s = np.arange(round((hold_s + drop_s + 0.5) * TRACE_HZ)) / TRACE_HZ
    progress = np.clip((time_s - hold_s) / drop_s, 0, 1)
    pitch = 1.2 * progress**2 * (3 - 2 * progress)
    pull = rng.uniform(4, 6) * np.sin(np.pi * progress) ** 2
    zero = np.zeros_like(pitch)
    acc = [-STANDARD_GRAVITY * np.sin(pitch) - pull, zero, STANDARD_GRAVITY * np.cos(pitch)]
    gyro = [zero, np.gradient(pitch, 1 / TRACE_HZ), zero]
    return Trace(np.column_stack(acc), np.column_stack(gyro))
