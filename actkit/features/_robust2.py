"""The successor of `robust`: in the body frame where that is known, and from 12.5 Hz up."""

from collections.abc import Iterator
from itertools import combinations, product

from actkit.features._definitions import FeatureSet
from actkit.features._robust import (
    GYRO_PAIRS,
    Entry,
    correlated,
    features_of,
    of_channel,
    unchanged_by_rotation,
)
from actkit.features._robust2_families import (
    BANDS,
    BODY_AXES,
    BUSY,
    ENVELOPE,
    JOINT,
    LEAD,
    LEVER,
    LIFT,
    MEAN_TURN,
    PHASE,
    RHYTHM,
    RISE,
    SWING,
    TREND,
    BodyMotion,
)
from actkit.features._robust_families import POSE, SHAPE


def _any_device() -> Iterator[Entry]:
    """List the rotation-invariant features."""
    for entry in unchanged_by_rotation(BANDS, RHYTHM, ENVELOPE):
        sensor, _, family, _ = entry
        # The gyroscope's rhythm and correlations only repeat those of the acceleration.
        if sensor == "acc" or not family.statistics[0].startswith(("rhythm", "corr")):
            yield entry
    for channel in ("acc_mag", "acc_bounce", "acc_jerk", "gyro_mag"):
        yield from of_channel(channel, RISE)
    yield from of_channel("acc_mag", LIFT)
    yield "acc", "horizontal", PHASE, ("acc_bounce", "acc_horizontal")
    yield "gyro", "xyz", SWING, ("acc_horizontal", "gyro", "mean_up")


def _in_body_frame() -> Iterator[Entry]:
    """List the features that need the body frame."""
    for axis in BODY_AXES:
        yield from of_channel(f"acc.{axis}", SHAPE, RISE)
        yield "acc", axis, POSE, (f"up.{axis}", "acc_jerk")
        yield "acc", axis, TREND, (f"up.{axis}",)
    for axis, family in product(BODY_AXES[1:], (BANDS, RHYTHM, SHAPE)):
        yield "acc", f"level{axis}", family, (f"acc_levelled.{axis}",)
    yield "acc", "frame", LEAD, ("acc_body",)
    yield "acc", "frame", BUSY, ("up", "acc_change")

    yield "gyro", "frame", LEVER, ("acc", "gyro", "mean_up")
    yield "gyro", "frame", JOINT, ("acc", "gyro")
    for axis in BODY_AXES:
        yield "gyro", f"angle{axis}", SHAPE, (f"gyro_angle.{axis}",)
        yield from of_channel(f"gyro.{axis}", MEAN_TURN)
    for (a, b), (name, (first, second)) in product(combinations(BODY_AXES, 2), GYRO_PAIRS.items()):
        yield correlated("gyro", a + b, name, f"{first}.{a}", f"{second}.{b}")
    for axis, other in product(BODY_AXES, BODY_AXES):
        yield correlated("gyro", axis, f"body_{other}", f"gyro_change.{axis}", f"acc_body.{other}")
        yield correlated("gyro", axis, f"up_{other}", f"gyro_angle.{axis}", f"up.{other}")


ROBUST2 = FeatureSet(
    "robust2",
    [
        *features_of(_any_device(), BodyMotion),
        *features_of(_in_body_frame(), BodyMotion, needs_frame=True),
    ],
    length=10,
    rate=25,
    trim=5,  # as for robust
    optional_sensors=["gyro"],
    enough_hz=12.5,
)
