"""`robust2`, and what it lost of `robust`: the band from 6 to 9 Hz, and several rhythms."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

from actkit.features import _robust_families as robust
from actkit.features._definitions import Feature
from actkit.features._robust import (
    Entry,
    correlated,
    features_of,
    of_channel,
    unchanged_by_rotation,
)
from actkit.features._robust2 import ROBUST2
from actkit.features._robust2_families import BODY_AXES, BodyMotion
from actkit.features._robust_motion import Motion

_WIDE = "wide_"
_TOP_BANDS = ("band_9", "envelope_4")  # the bands of `robust` that `robust2` cannot see


class WideMotion(BodyMotion):
    """The channels of one block in the body frame, up to 9 Hz."""

    rate_hz, fade = Motion.rate_hz, Motion.fade


def _each_axis() -> Iterator[Entry]:
    for axis in BODY_AXES:
        families = robust.BANDS, robust.RHYTHM, robust.ENVELOPE, robust.SHAPE
        yield from of_channel(f"acc.{axis}", *families)
    yield "acc", "frame", robust.FACING, ("up",)
    channels = {"gravity": "gravity", "body": "acc_body"}
    for (a, b), (name, channel) in product(combinations(BODY_AXES, 2), channels.items()):
        yield correlated("acc", a + b, name, f"{channel}.{a}", f"{channel}.{b}")


def _wide_features() -> Iterator[Feature]:
    in_robust2 = {feature.name for feature in ROBUST2.features}
    entries = unchanged_by_rotation(robust.BANDS, robust.RHYTHM, robust.ENVELOPE)
    for feature in features_of(entries, WideMotion):
        # A change from sample to sample is mostly the fastest movement.
        is_fast = feature.axis in ("jerk", "change") or feature.statistic.startswith(_TOP_BANDS)
        if is_fast or feature.name not in in_robust2:
            yield feature
    yield from features_of(_each_axis(), WideMotion, needs_frame=True)


# It takes the same rates as robust2. At 12.5 Hz the top band is nearly empty, which costs less than
# the other new columns gain.
ROBUST3 = replace(
    ROBUST2,
    name="robust3",
    features=[
        *ROBUST2.features,
        *(replace(one, statistic=_WIDE + one.statistic) for one in _wide_features()),
    ],
)
