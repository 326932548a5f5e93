"""Choose the data set that a study runs on, its classes in the paper's terms, and its split."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from actkit._base.errors import DataError
from actkit._base.names import Names, as_names, check_name, count, sort_devices
from actkit._base.parallel import Scheduler
from actkit._base.sessions import SENSOR_COLUMNS
from actkit.corpus import Corpus
from actkit.features import Features
from actkit.learn import activities_of, describe_split, groups_of
from actkit.windows import describe_drops

Classes: TypeAlias = Sequence[str] | Mapping[str, Names]
"""A paper's classes: their names, or for each one the activities that stand for it."""

# Leave-one-group-out gives way to a few folds in a quick run, or where it would take too long.
_QUICK_FOLDS, _FEW_FOLDS = 3, 10
_MAX_ROWS_FITTED = 100_000  # summed over the folds


@dataclass(frozen=True)
class Data:
    """The part of one data set that a study runs on. `Setup.pick` makes one.

    Attributes
    ----------
    corpus, dataset
        The corpus, and the name of the data set.
    subjects, devices
        The subjects and devices that it uses.
    sensors
        Every sensor that all of its sessions have on all of `devices`, needed or not.
    activities
        The class of each of the corpus's activities that is used.
    rate_hz
        The median measured rate of the slowest device. Resampling above it adds nothing.
    simulated
        Whether any of it was simulated.
    departures
        How it falls short of what the study asked for. A `Report` lists them by itself.
    """

    corpus: Corpus
    dataset: str
    subjects: tuple[str, ...]
    devices: tuple[str, ...]
    sensors: tuple[str, ...]
    activities: Mapping[str, str]
    rate_hz: float
    simulated: bool
    departures: tuple[str, ...] = ()
    workers: int | None = None

    @property
    def classes(self) -> list[str]:
        """The classes, in the paper's order."""
        return list(dict.fromkeys(self.activities.values()))

    @property
    def filters(self) -> dict[str, Any]:
        """The keywords that choose it in any method of `Corpus`."""
        return {"dataset": self.dataset, "subject": self.subjects, "activity": [*self.activities]}

    def first(self, n_subjects: int) -> "Data":
        """Keep only the first subjects, as a quick run may."""
        return replace(self, subjects=self.subjects[:n_subjects])

    def features(self, features: Features, **options: Any) -> pd.DataFrame:
        """Call `Corpus.features` on it, and label the rows with their classes."""
        table = self.corpus.features(features, **self._options(options))
        return map_activities(table, self.activities)

    def windows(self, **options: Any) -> xr.Dataset:
        """Call `Corpus.windows` on it, and label the windows with their classes."""
        windows = self.corpus.windows(**self._options(options))
        classes = windows["activity"].to_series().replace(dict(self.activities))
        return windows.assign_coords(activity=("window", classes.to_numpy(object)))

    def _options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"devices": self.devices, "workers": self.workers, **self.filters, **given}

    def __str__(self) -> str:
        return (
            f"{self.dataset} ({count(len(self.subjects), 'subject')}, "
            f"{count(len(self.classes), 'activity')}, {' and '.join(self.devices)})"
        )


@dataclass(frozen=True)
class Setup:
    """What `reproduce` hands to a recipe: the study's name and the user's arguments."""

    study: str
    corpus: Corpus
    quick: bool = False
    dataset: str | None = None
    seed: int = 0
    workers: int | None = None
    full: bool = False
    scheduler: Scheduler = None
    checkpoint: Path | None = None

    def pick(
        self,
        preferred: Names,
        *,
        devices: Names,
        sensors: Names = "acc",
        classes: Classes | None = None,
        min_subjects: int = 1,
        any_device: bool = False,
        any_activities: bool = True,
    ) -> Data:
        """Choose a data set: the user's, else a preferred one, else the best fit in the corpus.

        The best fit is real before simulated, then has most of the classes, then most subjects.
        To pick a second data set whatever the user chose, use ``replace(setup, dataset=None)``.

        Parameters
        ----------
        preferred
            The data sets that the study was written for, the best first.
        devices, sensors
            What a session must have: each sensor on each device.
        classes
            The paper's classes, such as ``{"idle": ["sitting", "standing"], "walking":
            "walking"}``. An activity with a class's own name always counts. By default, all of
            the data set's own activities.
        min_subjects
            How many subjects the study needs.
        any_device
            Let any one device stand in where `devices` are absent.
        any_activities
            With fewer than two of the classes, use the data set's own activities.

        Raises
        ------
        DataError
            If none will do. It says what each one lacks.
        """
        needs = _Requirements(
            as_names(devices) or (),
            as_names(sensors) or (),
            _class_by_activity(classes or {}),
            min_subjects,
            any_device,
            any_activities,
        )
        recordings, labels = self.corpus.recordings(), self.corpus.labels()
        names, favoured = list(recordings["dataset"].unique()), as_names(preferred) or ()
        if self.dataset is not None:
            names = [check_name("data set", self.dataset, names)]
        suitable, problems = [], []
        for name in names:
            try:
                suitable.append(self._select(name, recordings, labels, needs))
            except DataError as error:
                problems.append(f"{name!r} {error}")
        if not suitable:
            raise DataError(
                f"the {self.study} study needs {needs}, but "
                f"{'; '.join(problems) or 'the corpus is empty'}. "
                f"It was written for the data set {' or '.join(favoured)}"
            )
        paper = set(needs.classes.values())
        return min(
            suitable,
            key=lambda data: (
                favoured.index(data.dataset) if data.dataset in favoured else len(favoured),
                data.simulated,
                -len(paper.intersection(data.classes)),
                -len(data.subjects),
            ),
        )

    def _select(
        self, dataset: str, recordings: pd.DataFrame, labels: pd.DataFrame, needs: "_Requirements"
    ) -> Data:
        recordings = recordings[recordings["dataset"] == dataset]
        devices, usable = _usable_recordings(recordings, needs)
        labels = labels[labels["session"].isin(usable["session"])]
        activities, departures = _match_activities(dataset, set(labels["activity"]), needs)
        labels = labels[labels["activity"].isin(activities)]
        subjects = tuple(sorted(set(labels["subject"])))
        if len(subjects) < needs.min_subjects:
            raise DataError(f"has only {count(len(subjects), 'subject')}")
        if devices != needs.devices:
            departures.append(f"The {devices[0]} stands in for the {' and '.join(needs.devices)}.")
        usable = usable[usable["session"].isin(labels["session"])]
        n_streams = usable["session"].nunique() * len(devices)
        sensors = tuple(s for s in SENSOR_COLUMNS if (usable["sensor"] == s).sum() == n_streams)
        rates_hz = usable[usable["sensor"] == needs.sensors[0]].groupby("device")["rate_hz"]
        return Data(
            *(self.corpus, dataset, subjects, devices, sensors, activities),
            rate_hz=float(rates_hz.median().min()),
            simulated=bool(self.corpus.sessions(dataset=dataset)["simulated"].any()),
            departures=tuple(departures),
            workers=self.workers,
        )


@dataclass(frozen=True)
class _Requirements:
    devices: tuple[str, ...]
    sensors: tuple[str, ...]
    classes: dict[str, str]
    min_subjects: int
    any_device: bool
    any_activities: bool

    def __str__(self) -> str:
        where = "any device" if self.any_device else " and ".join(self.devices)
        people = f" from {self.min_subjects} or more subjects" if self.min_subjects > 1 else ""
        return f"labelled {' and '.join(self.sensors)} recordings of {where}{people}"


def _usable_recordings(
    recordings: pd.DataFrame, needs: _Requirements
) -> tuple[tuple[str, ...], pd.DataFrame]:
    """Give the devices to use, and their recordings in the sessions that have all they need."""
    stand_ins = [(device,) for device in sort_devices(recordings["device"]) if needs.any_device]
    for devices in (needs.devices, *stand_ins):
        own = recordings[recordings["device"].isin(devices)]
        n_needed = own["sensor"].isin(needs.sensors).groupby(own["session"]).transform("sum")
        usable = own[n_needed == len(devices) * len(needs.sensors)]
        if len(usable):
            return devices, usable
    held = set(zip(recordings["device"], recordings["sensor"], strict=True))
    absent = [f"{d} {s}" for d in needs.devices for s in needs.sensors if (d, s) not in held]
    raise DataError(f"has no {' or '.join(absent) or 'session with them all'}")


def _match_activities(
    dataset: str, held: set[str], needs: _Requirements
) -> tuple[dict[str, str], list[str]]:
    """Give the class of each activity to use, and how that departs from the paper."""
    found = {activity: name for activity, name in needs.classes.items() if activity in held}
    absent = ", ".join(dict.fromkeys(c for c in needs.classes.values() if c not in found.values()))
    if len(set(found.values())) > 1:
        return found, [f"The data set {dataset} has no {absent}."] if absent else []
    if needs.classes and not needs.any_activities:
        raise DataError(f"has no label of {absent}")
    if len(held) < 2:
        raise DataError("has fewer than two labelled activities")
    own = f"The data set {dataset} has no {absent}, so its own activities are used instead."
    return {activity: activity for activity in sorted(held)}, [own] if absent else []


def _class_by_activity(classes: Classes) -> dict[str, str]:
    groups = classes if isinstance(classes, Mapping) else dict.fromkeys(classes)
    return {
        activity: name
        for name, activities in groups.items()
        for activity in (name, *(as_names(activities) or ()))
    }


def map_activities(table: pd.DataFrame, classes: Mapping[str, str] | Iterable[str]) -> pd.DataFrame:
    """Rename or merge a feature table's activities by ``{old: new}``, and drop all others.

    A list of activities just keeps those. The table's ``attrs`` are kept.
    """
    names = dict(classes) if isinstance(classes, Mapping) else {name: name for name in classes}
    kept = table[table.index.get_level_values("activity").isin(list(names))]
    levels = kept.index.to_frame(index=False)
    return kept.set_axis(
        pd.MultiIndex.from_frame(levels.assign(activity=levels["activity"].map(names)))
    )


@dataclass(frozen=True)
class Protocol:
    """A cross-validation protocol: the split, its folds and the other options of `compare`."""

    split: str
    folds: int | None
    setup: Setup

    @classmethod
    def of(cls, table: pd.DataFrame, setup: Setup) -> "Protocol":
        """Hold out subjects if two activities allow it, else sessions, else parts of sessions."""
        if table.empty:
            raise DataError(f"no window is left. Dropped: {describe_drops(table) or 'nothing'}")
        for split in ("subject", "session"):
            groups = pd.Series(groups_of(table, split))
            if (groups.groupby(activities_of(table)).nunique() > 1).sum() > 1:
                is_large = groups.nunique() * len(table) > _MAX_ROWS_FITTED
                folds = _QUICK_FOLDS if setup.quick else _FEW_FOLDS if is_large else None
                return cls(split, folds, setup)
        return cls("personal", _QUICK_FOLDS if setup.quick else None, setup)

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for `actkit.compare`."""
        shared = {"seed": self.setup.seed, "workers": self.setup.workers}
        return {"split": self.split, "folds": self.folds, **shared}

    def __str__(self) -> str:
        return describe_split(self.split)
