"""Choose the part of each labelled data set that is benchmarked, and its windows."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from actkit._base.errors import ActkitWarning, DataError, warn
from actkit._base.names import check_name, count, sort_devices
from actkit._base.samples import ArraySamples
from actkit.features import Features, feature_set, session_features, window_spec
from actkit.readers import Label, Recording, Session
from actkit.studies._benchmarks._paper import WINDOWS
from actkit.studies._data import Data, Setup
from actkit.windows import device_sensors

_LENGTHS_S = (10, 5, 2, 1)  # as `actkit.train` tries them
_FEWEST_SUBJECTS = 3  # kept whatever their size, as an interval over fewer says nothing
_STRETCH_WINDOWS = 6  # a stretch loses about one window at its ends


class Caps(NamedTuple):
    """What keeps a run short. Each holds for one data set."""

    subjects: int
    samples: int
    activity_minutes: int
    folds: int
    trees: int
    network_steps: int | None


CAPS = Caps(
    subjects=30, samples=25_000_000, activity_minutes=120, folds=5, trees=30, network_steps=None
)
QUICK_CAPS = Caps(
    subjects=3, samples=2_000_000, activity_minutes=10, folds=3, trees=10, network_steps=50
)


class Omission(NamedTuple):
    """Something that was left out, and why."""

    dataset: str
    what: str
    why: str


class _Stretch(NamedTuple):
    session: int
    start_ns: int
    end_ns: int


@dataclass(frozen=True)
class Excerpt:
    """A data set's sessions within the caps, and how they are cut into windows."""

    data: Data
    sessions: list[Session]
    windows: dict[str, Any]

    def features(self, name: Features, **options: Any) -> pd.DataFrame:
        """Do as `Corpus.features` does, on these sessions. The set keeps its rate and filters."""
        chosen = feature_set(name)
        options = {"devices": self.data.devices, **self.windows, **options}
        if options.get("sensors") == "acc" and "gyro" not in chosen.optional_sensors:
            del options["sensors"]  # a set that cannot do without the gyroscope has it
        spec = window_spec(chosen, map(device_sensors, self.sessions), **options)
        return session_features(self.sessions, chosen, spec, self.data.workers, None)

    def in_memory(self) -> "Excerpt":
        """Read the samples once for all the feature sets, unless they are too many to hold."""
        sizes = (one.summary.n_samples for session in self.sessions for one in session.recordings)
        if sum(sizes) > CAPS.samples:
            return self
        sessions = [
            replace(session, recordings=tuple(map(_read, session.recordings)))
            for session in self.sessions
        ]
        return replace(self, sessions=sessions)


@contextmanager
def warnings_about(name: str) -> Iterator[None]:
    """Say which data set each warning is about, as one report has those of them all."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    finally:
        for one in caught:
            if isinstance(one.message, ActkitWarning):
                warn(f"{name}: {one.message.reason}", type(one.message), code=one.message.code)
            else:
                warnings.warn(f"{name}: {one.message}", one.category, stacklevel=1)


def _read(recording: Recording) -> Recording:
    return replace(recording, samples=ArraySamples(*recording.samples.read()))


def choose_excerpts(setup: Setup, caps: Caps, omitted: list[Omission]) -> list[Excerpt]:
    """Take an excerpt of each data set that can be scored, and note what is left out."""
    names = sorted(set(setup.corpus.recordings()["dataset"]))
    if setup.dataset is not None:
        names = [check_name("data set", setup.dataset, names)]
    excerpts = []
    for name in names:
        try:
            excerpts.append(_excerpt(replace(setup, dataset=name), caps, omitted))
        except DataError as error:
            omitted.append(Omission(name, "everything", str(error)))
    real = [one for one in excerpts if not one.data.simulated]
    if real:
        why = "It is simulated, and there is real data. Name it as the data set to score it alone."
        omitted += [
            Omission(one.data.dataset, "everything", why) for one in excerpts if one.data.simulated
        ]
    return real or excerpts


def _excerpt(setup: Setup, caps: Caps, omitted: list[Omission]) -> Excerpt:
    name = str(setup.dataset)
    labels, recordings = setup.corpus.labels(dataset=name), setup.corpus.recordings(dataset=name)
    if labels["activity"].nunique() < 2:
        raise DataError("It has fewer than two labelled activities.")
    is_labelled = recordings["session"].isin(labels["session"])
    recordings = recordings[is_labelled & (recordings["sensor"] == "acc")]
    if recordings.empty:
        raise DataError("No labelled session has acceleration with gravity.")

    worn = {
        session: tuple(sort_devices(own))
        for session, own in recordings.groupby("session")["device"]
    }
    devices = Counter(worn.values()).most_common(1)[0][0]
    usable = {session for session, own in worn.items() if set(devices) <= set(own)}
    if n_unusable := labels["session"].nunique() - len(usable):
        why = f"They lack the accelerometer of the {' or '.join(devices)}."
        omitted.append(Omission(name, count(n_unusable, "session"), why))
    if others := sorted(set(recordings["device"]) - set(devices)):
        omitted.append(Omission(name, ", ".join(others), "The usual session has no such device."))

    everyone = setup.pick(name, devices=devices)
    sizes = recordings.groupby("subject")["n_samples"].sum()[list(everyone.subjects)]
    n_fitting = int((sizes.cumsum() <= caps.samples).sum())
    data = everyone.first(min(caps.subjects, max(_FEWEST_SUBJECTS, n_fitting)))
    if len(data.subjects) < len(sizes):
        what = f"{len(sizes) - len(data.subjects)} of {len(sizes)} subjects"
        omitted.append(Omission(name, what, "The caps on subjects and samples."))

    windows = {"trim": 0, "overlap": 0, **(WINDOWS.get(name) or {"length": _length_s(labels)})}
    sessions = setup.corpus.load(dataset=name, subject=data.subjects)
    sessions = [session for session in sessions if session.name in usable]
    stretch_s = _STRETCH_WINDOWS * windows["length"]
    sessions, thinned = thin_labels(sessions, 60 * caps.activity_minutes, stretch_s)
    if thinned:
        what = f"part of {', '.join(thinned)}"
        omitted.append(Omission(name, what, "The cap on each activity's minutes."))
    return Excerpt(data, sessions, windows)


def _length_s(labels: pd.DataFrame) -> float:
    """Give the longest window of which the median label holds two, so one wherever they fall."""
    median_s = labels["duration_s"].median()
    return next((length for length in _LENGTHS_S if 2 * length <= median_s), _LENGTHS_S[-1])


def thin_labels(
    sessions: list[Session], most_s: float, stretch_s: float
) -> tuple[list[Session], list[str]]:
    """Keep evenly spaced stretches of each activity that is longer than `most_s`, and name them.

    Its subjects have equal shares of that time, and each keeps one stretch at least.
    """
    kept: dict[int, list[Label]] = defaultdict(list)
    hidden: dict[int, list[Label]] = defaultdict(list)
    thinned = []
    for activity, by_subject in sorted(_stretches(sessions, round(stretch_s * 1e9)).items()):
        seconds = {
            subject: sum(one.end_ns - one.start_ns for one in own) / 1e9
            for subject, own in by_subject.items()
        }
        if sum(seconds.values()) <= most_s:
            continue
        thinned.append(activity)
        for subject, own in by_subject.items():
            share = min(1, most_s / len(seconds) / seconds[subject])
            n_kept = max(1, round(share * len(own)))
            chosen = {int((at + 0.5) * len(own) / n_kept) for at in range(n_kept)}
            for at, (number, *edges) in enumerate(own):
                # Under another name, a dropped stretch still keeps its time out of other windows.
                into, label = (kept, activity) if at in chosen else (hidden, f"({activity})")
                into[number].append(sessions[number].label_at(label, *edges))
    relabelled = [
        replace(
            session,
            labels=(*(one for one in session.labels if one.activity not in thinned), *kept[number]),
            hidden_labels=(*session.hidden_labels, *hidden[number]),
        )
        for number, session in enumerate(sessions)
    ]
    return [session for session in relabelled if session.labels], thinned


def _stretches(sessions: list[Session], step_ns: int) -> dict[str, dict[str, list[_Stretch]]]:
    """Cut the labelled time into stretches, by activity and then by subject."""
    found: dict[str, dict[str, list[_Stretch]]] = defaultdict(lambda: defaultdict(list))
    for number, session in enumerate(sessions):
        spans = np.clip(session.intervals(session.labels), 0, session.duration_ns).astype(np.int64)
        for label, (start, end) in zip(session.labels, spans.tolist(), strict=True):
            for at in range(start, end, step_ns):
                stretch = _Stretch(number, at, min(at + step_ns, end))
                found[label.activity][session.subject].append(stretch)
    return found
