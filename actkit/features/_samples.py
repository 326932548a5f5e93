"""A window's own samples as columns, so that a network can go wherever a table goes."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache, partial
from itertools import product
from math import ceil
from string import digits
from typing import NamedTuple

import numpy as np
from scipy import fft

from actkit._base.sessions import AXES
from actkit.features._block import Block
from actkit.features._definitions import Feature, FeatureSet

SAMPLES_HZ = 25
"""The rate of the samples. It holds all of human movement but the sharpest impacts."""

_SET_NAME = re.compile(r"(samples|motion)([1-9]\d{0,4})")
_SAMPLE_COLUMN = re.compile(r"(?P<device>[^_]+)_(?P<sensor>acc|gyro)_[xyz]_sample_\d+")
_FRAME_COLUMN = re.compile(r"[^_]+_acc_frame_layout_\d+")
_N_LAYOUT = 10  # the rotation matrix, row by row, and then how many body axes have no sign


class SampleColumns(NamedTuple):
    """Where one device's samples lie in a table.

    Attributes
    ----------
    sensors
        For each sensor, column positions of shape (axis, time).
    layout
        The positions of the columns that give its body frame; none if that is not known.
    """

    sensors: dict[str, np.ndarray]
    layout: np.ndarray


def is_sample_set(name: str) -> bool:
    """Tell a name such as ``samples250`` or ``motion250``."""
    return bool(_SET_NAME.fullmatch(name))


@cache
def sample_set(name: str) -> FeatureSet:
    """Make a set such as ``samples250``: each axis resampled to so many points, as recorded.

    ``motion250`` is the same for data without gravity: ``linacc``, or a gyroscope alone.
    """
    kind = name.rstrip(digits)
    n_samples, has_gravity = int(name.removeprefix(kind)), kind == "samples"
    samples = [
        Feature(sensor, axis, f"sample_{at}", partial(_sample, sensor, axis, n_samples, at))
        for sensor, axis, at in product(("acc", "gyro"), AXES, range(n_samples))
    ]
    layout = [
        Feature("acc", "frame", f"layout_{at}", partial(_layout, at), needs_frame=True)
        for at in range(_N_LAYOUT)
    ]
    return FeatureSet(
        name,
        samples + layout if has_gravity else samples,
        length=n_samples / SAMPLES_HZ,
        rate=SAMPLES_HZ,
        optional_sensors=["gyro"] if has_gravity else ["acc", "gyro"],
        needs_gravity=has_gravity,
        enough_hz=SAMPLES_HZ / 2,
    )


def are_samples(columns: Sequence[str]) -> np.ndarray:
    """Say which columns come from a set of samples, and so are not features."""
    patterns = _SAMPLE_COLUMN, _FRAME_COLUMN
    return np.array([any(p.fullmatch(str(name)) for p in patterns) for name in columns], bool)


def sample_columns(columns: Sequence[str]) -> dict[str, SampleColumns]:
    """Find each device's samples by name. `KeyError` names a column that is lacking."""
    place = {name: at for at, name in enumerate(columns)}
    held: dict[str, Counter[str]] = defaultdict(Counter)
    for match in filter(None, map(_SAMPLE_COLUMN.fullmatch, map(str, columns))):
        held[match["device"]][match["sensor"]] += 1
    found = {}
    for device, counts in held.items():
        times = range(ceil(max(counts.values()) / len(AXES)))
        sensors = {
            sensor: np.array(
                [[place[f"{device}_{sensor}_{axis}_sample_{at}"] for at in times] for axis in AXES]
            )
            for sensor in sorted(counts)
        }
        names = [f"{device}_acc_frame_layout_{at}" for at in range(_N_LAYOUT)]
        layout = [place[name] for name in names] if names[0] in place else []
        found[device] = SampleColumns(sensors, np.array(layout, int))
    return found


def _sample(sensor: str, axis: str, n_samples: int, at: int, block: Block) -> np.ndarray:
    return block.shared(_resampled, sensor, axis, n_samples)[at]


def _resampled(block: Block, sensor: str, axis: str, n_samples: int) -> np.ndarray:
    """Give (time, window) samples. A cosine transform adds no jump at a window's ends."""
    values = block.signal(sensor, axis).values
    if values.shape[1] != n_samples:
        terms = fft.dct(values, norm="forward")[:, :n_samples]
        values = fft.idct(terms, n=n_samples, norm="forward")
    return np.ascontiguousarray(values.T)


def _layout(at: int, block: Block) -> np.ndarray:
    layout = [*block.frame.rotation.ravel(), block.frame.n_unsigned]
    return np.full(len(block.signal("acc", "x").values), layout[at])
