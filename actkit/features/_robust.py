"""Features that hold on new people: any way up in a pocket, on either wrist, at any rate."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from actkit._base.sessions import AXES
from actkit.features._block import Block
from actkit.features._definitions import PAIRS, Feature, FeatureSet
from actkit.features._robust_families import (
    BANDS,
    ENVELOPE,
    FACING,
    LEVEL,
    LEVER,
    LOAD,
    NET_TURN,
    POSE,
    RHYTHM,
    SHAPE,
    SPREAD,
    Family,
    correlation,
)
from actkit.features._robust_motion import Motion

# About a sensor's noise, by axis or else by sensor, in the channel's own SI unit.
_FLOORS = {"acc": 0.02, "gyro": 0.005, "tilt": 0.005, "turn": 0.005}

GYRO_PAIRS = {
    "turn": ("gyro", "gyro"),
    "angle": ("gyro_angle", "gyro_angle"),
    "loop": ("gyro", "gyro_angle"),
}

# The sensor and axis that name some columns, their family, and the channels that it is given.
Entry = tuple[str, str, Family, tuple[str, ...]]


def of_channel(channel: str, *families: Family) -> Iterator[Entry]:
    """List some families of one channel."""
    sensor, axis = channel.replace(".", "_").split("_")
    return ((sensor, axis, family, (channel,)) for family in families)


def correlated(sensor: str, axis: str, name: str, first: str, second: str) -> Entry:
    """List the correlation of two channels."""
    return sensor, axis, Family((f"corr_{name}",), correlation), (first, second)


def unchanged_by_rotation(bands: Family, rhythm: Family, envelope: Family) -> Iterator[Entry]:
    """List the rotation-invariant features."""
    yield from of_channel("acc_mag", bands, rhythm, SHAPE)
    yield "acc", "mag", LOAD, ("acc",)
    yield from of_channel("acc_vertical", bands, rhythm, envelope, SHAPE)
    yield from of_channel("acc_horizontal", bands, rhythm, envelope)
    yield from of_channel("acc_jerk", bands, rhythm, SHAPE, LEVEL)
    yield from of_channel("acc_tilt", LEVEL)
    yield from of_channel("acc_turn", LEVEL)
    for axis, channel in {"gravity": "gravity", "body": "acc_body", "jerk": "acc_change"}.items():
        yield "acc", axis, SPREAD, (channel, "mean_up")
    for axis, other in [
        *product(["vertical"], ["sideways", "jerk", "tilt"]),
        *product(["jerk"], ["tilt", "turn"]),
    ]:
        yield correlated("acc", axis, other, f"acc_{axis}", f"acc_{other}")

    yield from of_channel("gyro_mag", rhythm, LEVEL)
    yield from of_channel("gyro_vertical", rhythm, envelope, NET_TURN)
    yield from of_channel("gyro_horizontal", rhythm, envelope)
    for axis, channel in {"xyz": "gyro", "change": "gyro_change", "angle": "gyro_angle"}.items():
        yield "gyro", axis, SPREAD, (channel, "mean_up")
    for other in ("vertical", "sideways", "jerk", "tilt"):
        yield correlated("gyro", "mag", other, "gyro_mag", f"acc_{other}")


def _watch_only() -> Iterator[Entry]:
    """List the features of a watch's own axes, which its strap keeps in line with the forearm."""
    for axis in AXES:
        yield from of_channel(f"acc.{axis}", BANDS, RHYTHM, ENVELOPE, SHAPE)
        yield "acc", axis, POSE, (f"up.{axis}", "acc_jerk")
    yield "acc", "xyz", FACING, ("up",)
    for pair, (name, channel) in product(PAIRS, {"gravity": "gravity", "body": "acc_body"}.items()):
        yield correlated("acc", pair, name, f"{channel}.{pair[0]}", f"{channel}.{pair[1]}")

    yield "gyro", "xyz", LEVER, ("acc", "gyro", "mean_up")
    for axis in AXES:
        yield "gyro", f"angle{axis}", SHAPE, (f"gyro_angle.{axis}",)
    for pair, (name, (first, second)) in product(PAIRS, GYRO_PAIRS.items()):
        yield correlated("gyro", pair, name, f"{first}.{pair[0]}", f"{second}.{pair[1]}")
    for axis, other in product(AXES, AXES):
        yield correlated("gyro", axis, f"body_{other}", f"gyro_change.{axis}", f"acc_body.{other}")
        yield correlated("gyro", axis, f"up_{other}", f"gyro_angle.{axis}", f"up.{other}")


def features_of(
    entries: Iterator[Entry], motion: type[Motion] = Motion, **limits: Any
) -> Iterator[Feature]:
    """Make a feature of each statistic. `limits` say which devices have it."""
    for sensor, axis, family, channels in entries:
        floor = _FLOORS.get(axis, _FLOORS[sensor])
        for row, statistic in enumerate(family.statistics):
            compute = partial(_one_statistic, motion, family, floor, channels, row)
            yield Feature(sensor, axis, statistic, compute, also_reads=("acc",), **limits)


def _one_statistic(
    motion: type[Motion],
    family: Family,
    floor: float,
    channels: tuple[str, ...],
    row: int,
    block: Block,
) -> np.ndarray:
    return block.shared(_whole_family, motion, family, floor, channels)[row]


def _whole_family(
    block: Block, motion: type[Motion], family: Family, floor: float, channels: tuple[str, ...]
) -> np.ndarray:
    return family.compute(floor, *map(block.shared(motion).channel, channels))


ROBUST = FeatureSet(
    "robust",
    [
        *features_of(unchanged_by_rotation(BANDS, RHYTHM, ENVELOPE)),
        *features_of(_watch_only(), devices=("watch",)),
    ],
    length=10,
    rate=50,
    trim=5,  # a session opens and closes with the handling of the devices, not with its activity
    optional_sensors=["gyro"],
)
