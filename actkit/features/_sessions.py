"""Feature tables straight from sessions, without holding their windows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from actkit._base.parallel import Scheduler, parallel_map
from actkit._base.sessions import Session
from actkit.features._definitions import FeatureSet
from actkit.features._engine import BLOCK_SAMPLES, Extraction
from actkit.features._extract import in_frames
from actkit.features._frame_detection import session_frames
from actkit.features._frames import AS_RECORDED, Frames
from actkit.features._table import column_devices, make_table
from actkit.windows import (
    Coordinates,
    DeviceSensors,
    Drop,
    Piece,
    WindowSpec,
    device_sensors,
    join_coordinates,
    plan_windows,
    provenance,
    warn_of_losses,
)

_BATCH_NS = 15 * 60 * 10**9  # enough windows to share a call's cost, and little enough to hold
_SHORT_NS = 5 * 60 * 10**9  # shorter sessions keep Python busy, so processes beat threads

R = TypeVar("R")
Job = tuple[Session, Frames]


class Group(NamedTuple):
    """Consecutive sessions, and how long they last together."""

    rows: slice
    duration_ns: int


class Rows(NamedTuple):
    """Consecutive rows of a table, and what was dropped on the way to them."""

    coordinates: Coordinates
    values: np.ndarray
    drops: list[Drop]
    simulated: bool


@dataclass(frozen=True)
class TableMaker:
    """The settings that are fixed before any session's features are computed. It pickles."""

    name: str
    spec: WindowSpec
    extraction: Extraction
    workers: int | None

    def layouts(self, job: Job) -> object:
        """Say how a session's axes lie. Those that lie alike can be computed together."""
        return [job[1].get(device, AS_RECORDED).layout for device in self.extraction.framed]

    def batches(self, jobs: Iterable[Job]) -> list[Group]:
        """Group short sessions to be computed together. A long one is a batch of its own."""
        return grouped(jobs, self.layouts, _BATCH_NS)

    def rows(self, batch: list[Job]) -> Rows:
        """Compute one of the `batches`."""
        plans = [plan_windows(session, self.spec) for session, _ in batch]
        pieces = [piece for plan in plans for piece in plan.pieces]
        compute = partial(_features_of, self.extraction, batch[0][1])
        n_samples = sum(len(piece.starts) for piece in pieces) * self.spec.n_samples
        if len(batch) > 1 and 0 < n_samples <= BLOCK_SAMPLES:
            values = [compute(pieces)]
        else:  # where there is only one session, such as a week's, its pieces get the threads
            singles = [[piece] for piece in pieces]
            values = list(parallel_map(compute, singles, workers=self.workers, label="Features"))
        return Rows(
            join_coordinates([piece.coordinates() for piece in pieces]),
            self._stacked(values),
            [drop for plan in plans for drop in plan.drops],
            any(session.simulated for session, _ in batch),
        )

    def joined(self, parts: Iterable[Rows]) -> Rows:
        """Put rows end to end."""
        parts = list(parts)
        return Rows(
            join_coordinates([part.coordinates for part in parts]),
            self._stacked([part.values for part in parts]),
            [drop for part in parts for drop in part.drops],
            any(part.simulated for part in parts),
        )

    def attrs(self, drops: Iterable[Drop], simulated: bool) -> dict[str, Any]:
        """Say how the table was made."""
        made = provenance(self.spec, drops, simulated)
        return {**made, "feature_set": self.name, "note": self.extraction.note}

    def table(self, rows: Rows) -> pd.DataFrame:
        """Make rows into a table."""
        attrs = self.attrs(rows.drops, rows.simulated)
        return make_table(rows.values, rows.coordinates, self.extraction.columns, attrs)

    def _stacked(self, values: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.empty((0, len(self.extraction.columns))), *values])


def window_spec(
    features: FeatureSet, recorded: Iterable[DeviceSensors], **overrides: Any
) -> WindowSpec:
    """Resolve a set's own windows for these sessions. Overrides that are None are ignored."""
    own = {name: getattr(features, name) for name in ("length", "rate", "trim", "steps")}
    own["devices"] = column_devices(features.columns or ())
    given = {name: value for name, value in overrides.items() if value is not None}
    recorded = set(recorded)
    spec = WindowSpec(**own | given)
    offered = spec.resolved(recorded)
    available = set(offered.sensors)
    if not spec.sensors:  # a sensor that the set requires is worth dropping sessions for
        held = {
            sensor for pairs in recorded for device, sensor in pairs if device in offered.devices
        }
        available |= held - set(features.optional_sensors)
    sensors = tuple(features._sensors_among(available).values())
    return replace(offered, sensors=sensors).resolved(recorded)


def session_features(
    sessions: Iterable[Session],
    features: FeatureSet,
    spec: WindowSpec,
    workers: int | None = None,
    scheduler: Scheduler = None,
    frames: Sequence[Frames] | None = None,
) -> pd.DataFrame:
    """Make a feature table from sessions, with a `spec` from `window_spec`.

    `frames` has an entry for each session; by default they are found, if the features need them.
    """
    sessions = sessions if isinstance(sessions, Sequence) else list(sessions)
    maker, frames = plan_table(sessions, features, spec, workers, scheduler, frames)
    batches = maker.batches(zip(sessions, frames, strict=True))
    parts = map_groups(maker.rows, sessions, frames, batches, workers, scheduler)
    table = maker.table(maker.joined(parts))
    warn_of_losses(table, table.index.unique("session"))
    return table


def plan_table(
    sessions: Sequence[Session],
    features: FeatureSet,
    spec: WindowSpec,
    workers: int | None,
    scheduler: Scheduler,
    frames: Sequence[Frames] | None = None,
) -> tuple[TableMaker, Sequence[Frames]]:
    """Choose the table's columns, which depend on the frames of all the sessions."""
    if frames is None and features._reads_frames:
        frames = session_frames(sessions, spec.devices, workers, scheduler=scheduler)
    needed = {(device, sensor) for device in spec.devices for sensor in spec.sensors}
    jobs = zip(frames or (), sessions, strict=False)
    of_use = [own for own, session in jobs if needed <= device_sensors(session)]
    extraction = in_frames(features, spec.devices, spec.sensors, spec.axes, spec.rate, of_use)
    return TableMaker(features.name, spec, extraction, workers), frames or [{}] * len(sessions)


def grouped(jobs: Iterable[Job], kind_of: Callable[[Job], object], most_ns: int) -> list[Group]:
    """Find runs of sessions of one kind that last no longer than `most_ns`, or are one session."""
    groups: list[Group] = []
    held_ns, held_kind = 0, None
    for number, job in enumerate(jobs):
        kind, duration_ns = kind_of(job), job[0].duration_ns
        held_ns += duration_ns
        if held_ns > most_ns or kind != held_kind:
            groups.append(Group(slice(number, number), 0))
            held_ns, held_kind = duration_ns, kind
        groups[-1] = Group(slice(groups[-1].rows.start, number + 1), held_ns)
    return groups


def map_groups(
    function: Callable[[list[Job]], R],
    sessions: Sequence[Session],
    frames: Sequence[Frames],
    groups: list[Group],
    workers: int | None,
    scheduler: Scheduler,
) -> Iterator[R]:
    """Work on each group of sessions, fetching them only when their turn comes."""
    are_short = sum(group.duration_ns for group in groups) <= _SHORT_NS * len(sessions)
    return parallel_map(
        function,
        (list(zip(sessions[rows], frames[rows], strict=True)) for rows, _ in groups),
        workers=workers,
        scheduler=scheduler,
        label="Features",
        total=len(groups),
        n_short=len(sessions) if are_short else 0,
    )


def _features_of(extraction: Extraction, frames: Frames, pieces: list[Piece]) -> np.ndarray:
    """Compute pieces in one call, as a call costs as much as many windows."""
    cut = [piece.windows() for piece in pieces]
    if len(cut) == 1:  # which spares a copy
        return extraction.compute(*cut[0], frames=frames)
    arrays = {
        key: np.concatenate([views[key][:, rows] for views, rows in cut], axis=1)
        for key in cut[0][0]
    }
    return extraction.compute(arrays, np.arange(sum(len(rows) for _, rows in cut)), frames=frames)
