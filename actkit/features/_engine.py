"""Compute a feature set's columns over arrays of windows, a cache-sized block at a time."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from actkit._base.errors import DataError, UsageError
from actkit._base.memory import keep_freed_memory
from actkit._base.parallel import parallel_map
from actkit.features._block import Block
from actkit.features._definitions import FeatureSet
from actkit.features._frames import AS_RECORDED, Frames

BLOCK_SAMPLES = 1 << 18  # 1 MB a channel as float32, which a processor's cache holds

Arrays = Mapping[tuple[str, str], np.ndarray]
"""For each device and sensor, windows of shape (axis, window, time), with any strides."""


class Extraction:
    """A feature set bound to the devices, sensors and axes at hand.

    Only the `framed` devices have the features that need a body frame, unless the set names its
    columns.

    Attributes
    ----------
    columns
        The names of the columns that `compute` gives.
    sensors
        The sensors that it reads.
    framed
        The devices whose body frame it reads.
    note
        What was left out for want of an optional sensor, if anything.
    """

    def __init__(
        self,
        features: FeatureSet,
        devices: Sequence[str],
        sensors: Iterable[str],
        axes: Sequence[str],
        rate_hz: float,
        framed: Sequence[str] = (),
    ) -> None:
        keep_freed_memory()
        self._serving = features._sensors_among(sensors)
        self._axes, self._rate_hz = list(axes), rate_hz
        possible = {
            column: (device, feature)
            for column, (device, feature) in features._by_column(devices).items()
            if device in framed or features.columns or not feature.needs_frame
        }
        by_column = {
            column: (device, feature)
            for column, (device, feature) in possible.items()
            if self._serving.keys() >= {feature.sensor, *feature.also_reads}
        }
        if not by_column:
            raise DataError(f"{features.name} has no feature for: {', '.join(devices)}")
        self.columns = list(features.columns or by_column)
        if lacking := [column for column in self.columns if column not in by_column]:
            raise DataError(f"{lacking[0]} needs a device that is not among: {', '.join(devices)}")
        self._plan = [by_column[column] for column in self.columns]
        self.framed = tuple(dict.fromkeys(d for d, feature in self._plan if feature.needs_frame))
        self.sensors = tuple(dict.fromkeys(self._serving.values()))
        absent = [sensor for sensor in features.optional_sensors if sensor not in self._serving]
        self.note = ""
        if absent:
            is_even = not any(
                feature.devices or feature.needs_frame for feature in features.features
            )
            per, unit = (len(devices), " a device") if is_even else (1, "")
            self.note = (
                f"the data has no {' or '.join(absent)} throughout, so {features.name} has "
                f"{len(by_column) // per} of its {len(possible) // per} columns{unit}"
            )

    def compute(
        self,
        arrays: Arrays,
        rows: np.ndarray,
        workers: int | None = 1,
        frames: Frames | None = None,
    ) -> np.ndarray:
        """Give (row, column) features of the windows at `rows`, which rise."""
        size = max(1, BLOCK_SAMPLES // next(iter(arrays.values())).shape[2])
        batches = [rows[first : first + size] for first in range(0, len(rows), size)]
        parts = parallel_map(
            partial(self._compute_block, arrays, frames or {}), batches, workers=workers
        )
        return np.concatenate([np.empty((0, len(self.columns))), *parts])

    def _compute_block(self, arrays: Arrays, frames: Frames, rows: np.ndarray) -> np.ndarray:
        is_unbroken = rows[-1] - rows[0] + 1 == len(rows)
        chosen = slice(rows[0], rows[-1] + 1) if is_unbroken else rows

        def fetch(device: str, sensor: str, axis: str) -> np.ndarray | None:
            if axis == "mag" and axis not in self._axes:
                return None
            if axis not in self._axes:
                raise DataError(f"the windows have no axis {axis!r}, only: {', '.join(self._axes)}")
            channels = arrays[device, self._serving.get(sensor, sensor)]
            return np.ascontiguousarray(channels[self._axes.index(axis)][chosen])

        result, blocks = np.empty((len(self._plan), len(rows))), {}
        for values, (device, feature) in zip(result, self._plan, strict=True):
            if device not in blocks:
                blocks[device] = Block(
                    device, self._rate_hz, fetch, frames.get(device, AS_RECORDED)
                )
            computed = feature.compute(blocks[device])
            if np.shape(computed) != values.shape:
                raise UsageError(
                    f"the feature {feature.name} must give one value a window: for {len(rows)} "
                    f"windows it gave the shape {np.shape(computed)}"
                )
            values[:] = computed
        return result.T
