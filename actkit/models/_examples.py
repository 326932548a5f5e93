"""The labelled windows to learn from, for each choice of devices and sensors."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from actkit._base.errors import DataError, warn
from actkit._base.names import Names, as_names, sort_devices
from actkit._base.parallel import Scheduler, parallel_map
from actkit._base.sessions import Session
from actkit.features import (
    POCKET,
    STATED,
    Extraction,
    FeatureSet,
    Frames,
    column_device,
    column_devices,
    framed_devices,
    session_features,
    session_frames,
    usual_frame,
    window_spec,
)
from actkit.learn import UNIT_LEVELS, Folds, Split, activities_of, labelled_rows, make_folds
from actkit.windows import WindowSpec, device_sensors, plan_windows

_SHORTER_WINDOWS_S = (5, 2, 1)  # tried in turn; under a second holds no whole stride


class Examples(NamedTuple):
    """A feature table, the windows that it came from, and its folds if it can be tested.

    Attributes
    ----------
    frames
        The usual frame of each device whose own axes the table has.
    own_columns
        For each of those devices, the columns that need its frame.
    on_trial
        Those of them whose mount may vary. The training rows decide whether their axes are used.
    """

    spec: WindowSpec
    table: pd.DataFrame
    folds: Folds | None
    frames: Frames
    own_columns: dict[str, list[str]]
    on_trial: tuple[str, ...]


@dataclass
class ExampleMaker:
    """Makes `Examples` from sessions. `actkit.train` explains each setting."""

    sessions: list[Session]
    features: FeatureSet
    cutting: dict[str, Any]
    split: Split
    n_folds: int | None
    usual_folds: int
    seed: int
    workers: int | None
    scheduler: Scheduler
    _frames: list[Frames] = field(default_factory=list)
    _split_errors: list[DataError] = field(default_factory=list)

    def for_each_choice(self, devices: Names) -> list[Examples]:
        """Make examples of all the devices and of each alone, with and without the gyroscope."""
        together = sort_devices(
            WindowSpec(devices=as_names(devices) or ()).devices
            or column_devices(self.features.columns or ())
            or (device for session in self.sessions for device in session.devices)
        )
        looked_at = together if self.features._reads_frames else ()
        self._frames = session_frames(
            self.sessions, looked_at, self.workers, trusting=True, scheduler=self.scheduler
        )
        if doubt := framed_devices(self._frames, looked_at)[1]:
            warn(doubt, code="axes-doubtful")
        made: list[Examples] = []
        failures = []
        for choice in dict.fromkeys([together, *((device,) for device in together)]):
            try:
                features, spec = self._settings(choice)
            except DataError as error:  # such as devices that were never worn together
                failures.append(error)
                continue
            for settings in [
                (features, spec),
                *_without_gyroscope(features, spec, self._columns(features, spec)),
            ]:
                try:
                    made.append(self._examples(*settings, made))
                except DataError as error:
                    failures.append(error)
        if not made:
            raise failures[0]
        if self._split_errors and not any(one.folds for one in made):
            raise self._split_errors[0]
        return made

    def _settings(self, devices: Sequence[str]) -> tuple[FeatureSet, WindowSpec]:
        features = self.features
        if features.columns is not None:
            if not (own := [c for c in features.columns if column_device(c) in devices]):
                raise DataError(f"none of the columns is of the {' or '.join(devices)}")
            features = features.only(own)
        recorded = map(device_sensors, self.sessions)
        return features, window_spec(features, recorded, devices=devices, **self.cutting)

    def _examples(self, features: FeatureSet, spec: WindowSpec, made: list[Examples]) -> Examples:
        """Reuse the columns of a wider table, unless it lacks windows that these streams have."""
        sessions, frames = self._sessions_for(spec)
        columns = self._columns(features, spec)
        wider = [one for one in made if set(columns) <= set(one.table.columns)]
        if wider and self._n_windows(sessions, spec) <= Counter(activities_of(wider[-1].table)):
            return self._with_frames(spec, wider[-1].table[columns], wider[-1].folds)
        table = labelled_rows(
            session_features(sessions, features, spec, self.workers, self.scheduler, frames)
        )
        if len(found := set(activities_of(table))) < 2:
            raise DataError(f"a model needs two activities or more; there is only {found.pop()}")
        tested = next((one for one in made if one.folds), None)
        folds = self._folds(table, tested)
        if folds and tested and tested.folds:
            folds = _on_same_folds(folds, tested.folds)
        return self._with_frames(spec, table, folds)

    def _columns(self, features: FeatureSet, spec: WindowSpec) -> list[str]:
        framed = framed_devices(self._sessions_for(spec)[1], spec.devices)[0]
        return Extraction(
            features, spec.devices, spec.sensors, spec.axes, spec.rate, framed
        ).columns

    def _with_frames(self, spec: WindowSpec, table: pd.DataFrame, folds: Folds | None) -> Examples:
        """Note which columns need each device's body frame, and whether that frame is in doubt."""
        by_column, frames = self.features._by_column(spec.devices), self._sessions_for(spec)[1]
        own: dict[str, list[str]] = {}
        for column in table.columns:
            device, feature = by_column[column]
            if feature.needs_frame:
                own.setdefault(device, []).append(column)
        usual = {device: usual_frame(frames, device) for device in own}
        on_trial = tuple(
            device
            for device, frame in usual.items()
            if frame.site in ("", POCKET) and frame.basis != STATED and not self.features.columns
        )
        return Examples(spec, table, folds, usual, own, on_trial)

    def _n_windows(self, sessions: list[Session], spec: WindowSpec) -> Counter[str]:
        """Count each activity's windows, which is far quicker than computing their features."""
        plans = parallel_map(partial(plan_windows, spec=spec), sessions, workers=self.workers)
        return Counter(name for plan in plans for one in plan.pieces for name in one.activities)

    def _sessions_for(self, spec: WindowSpec) -> tuple[list[Session], list[Frames]]:
        needed = {(device, sensor) for device in spec.devices for sensor in spec.sensors}
        kept = [at for at, one in enumerate(self.sessions) if needed <= device_sensors(one)]
        return [self.sessions[at] for at in kept], [self._frames[at] for at in kept]

    def _folds(self, table: pd.DataFrame, first: Examples | None) -> Folds | None:
        if self.split:
            try:
                return self._split(table, self.split)
            except DataError as error:  # such as devices that only one data set has together
                self._split_errors.append(self._naming_data_sets(error, table))
                return None
        # A model states one split for all of its scores.
        splits = [first.folds.split] if first and first.folds else ["subject", "session"]
        for split in splits:
            with suppress(DataError):
                return self._split(table, split)
        return None

    def _naming_data_sets(self, error: DataError, table: pd.DataFrame) -> DataError:
        """Say so if a split failed on only some of the data sets that were given."""
        held = sorted(table.index.unique("dataset"))
        if set(held) == {session.dataset for session in self.sessions}:
            return error
        devices = " and ".join(column_devices(table.columns))
        return DataError(f"windows of the {devices} are only in {', '.join(held)}, and {error}")

    def _split(self, table: pd.DataFrame, split: Split) -> Folds:
        usual = self.usual_folds if split in list(UNIT_LEVELS) else None
        made = make_folds(table, split, usual if self.n_folds is None else self.n_folds, self.seed)
        if len(made.folds) < 2:
            raise DataError("a model's confidence is checked across folds, so it needs two or more")
        return made


def _on_same_folds(made: Folds, first: Folds) -> Folds:
    """Hold out the same subjects as another table of them does, so that networks can be shared."""
    if made.split not in UNIT_LEVELS:
        return made
    own, theirs = (
        pd.MultiIndex.from_frame(one.table.index.to_frame()[UNIT_LEVELS[made.split]])
        for one in (made, first)
    )
    if set(own) != set(theirs):
        return made
    tested = (own.isin(theirs[test]) for _, test in first.folds)
    return replace(made, folds=[(np.flatnonzero(~one), np.flatnonzero(one)) for one in tested])


def _without_gyroscope(
    features: FeatureSet, spec: WindowSpec, every: list[str]
) -> Iterator[tuple[FeatureSet, WindowSpec]]:
    """Yield the same settings less the gyroscope, if it is read and any column can do without."""
    by_column = features._by_column(spec.devices)
    columns = tuple(
        column
        for column in every
        if "gyro" not in (by_column[column][1].sensor, *by_column[column][1].also_reads)
    )
    if 0 < len(columns) < len(every):
        sensors = [sensor for sensor in spec.sensors if sensor != "gyro"]
        yield (
            replace(features, columns=features.columns and columns),
            replace(spec, sensors=sensors),
        )


def fitting_windows(
    sessions: list[Session], features: FeatureSet, trim: float | None
) -> tuple[float, float]:
    """Give the set's own length and trim, or the first shorter ones that keep half the labels."""
    own = features.length, features.trim if trim is None else trim
    shorter = [length for length in _SHORTER_WINDOWS_S if length < features.length]
    labelled = [(s.intervals(s.labels) / 1e9, s.duration_ns / 1e9) for s in sessions]

    def seconds_kept(length: float, trim: float) -> float:
        spans = (np.diff(edges.clip(trim, max(trim, end - trim))) for edges, end in labelled)
        return sum((span // length * length).sum() for span in spans)

    choices = [own, *((length, trim or 0) for length in [features.length, *shorter])]
    enough_s = seconds_kept(1e-3, 0) / 2
    found = next((one for one in choices if seconds_kept(*one) >= enough_s), choices[-1])
    if found != own:
        warn(
            f"the labelled stretches are short, so windows are {found[0]:g} s with a trim of "
            f"{found[1]:g} s, not {own[0]:g} s with {own[1]:g} s; choose others with length=",
            code="windows-shortened",
        )
    return found
