"""Time that is recorded or labelled twice: count it once, and say where it is."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from actkit._base.sessions import Session, merge_intervals
from actkit.readers import UNKNOWN

T = TypeVar("T")

SAME_KIND = ("dataset", "subject", "device", "sensor", "side", "placement")
"""Recordings that agree in all of these should never cover the same moment."""

LEAST_OVERLAP_S = 1.0
"""Less than this is the rounding of times, where one label or file ends and the next begins."""


def new_seconds(spans: pd.DataFrame, by: Sequence[str]) -> pd.Series:
    """Give the length of each span, less what earlier ones of the same person and `by` cover.

    `spans` has ``start`` and ``end`` in seconds since its session began, and ``origin_s`` for
    that moment. Sessions without a wall clock, or of an unknown subject, overlap no other.
    """
    is_shared = spans["origin_s"].notna() & (spans["subject"] != UNKNOWN)
    placed = spans.assign(clock=spans["session"].where(~is_shared, ""))
    keys = list(dict.fromkeys(["dataset", "subject", "clock", *by]))
    late_s = (placed["origin_s"] - placed.groupby(keys)["origin_s"].transform("min")).fillna(0)
    placed = placed.assign(start=placed["start"] + late_s, end=placed["end"] + late_s)
    placed = placed.sort_values("start")
    placed["reached"] = placed.groupby(keys)["end"].cummax()
    covered_s = (placed.groupby(keys)["reached"].shift() - placed["start"]).clip(lower=0).fillna(0)
    return (spans["end"] - spans["start"] - covered_s).clip(lower=0)


def label_overlaps_s(session: Session) -> tuple[float, float]:
    """Give the time under different activities at once, and under one activity more than once."""
    labels = session.labels + session.hidden_labels
    if len(labels) < 2:
        return 0.0, 0.0
    placed, activities = session.intervals(labels), np.array([x.activity for x in labels])
    groups = [placed[activities == activity] for activity in set(activities)]
    mixed = _covered_twice(np.concatenate([merge_intervals(group) for group in groups]))
    repeated = merge_intervals(np.concatenate([_covered_twice(group) for group in groups]))
    return float(np.diff(mixed).sum() / 1e9), float(np.diff(repeated).sum() / 1e9)


def describe_label_overlaps(mixed_s: float, repeated_s: float) -> Iterator[str]:
    """Describe the result of `label_overlaps_s`, unless it is only rounding."""
    if mixed_s >= LEAST_OVERLAP_S:
        yield f"{mixed_s:,.0f} s under two labels at once"
    if repeated_s >= LEAST_OVERLAP_S:
        yield f"{repeated_s:,.0f} s given the same label twice"


def _covered_twice(intervals: np.ndarray) -> np.ndarray:
    starts, ends = np.sort(intervals, axis=0).T
    return merge_intervals(np.column_stack([starts[1:], ends[:-1]]))


def simultaneous(
    recordings: Iterable[tuple[Hashable, int, int, T]],
) -> Iterator[tuple[T, T, int, int]]:
    """Pair the recordings of a kind that share time, and give that time's first and last moment.

    Each is its kind, its first and last time, and itself. They come by kind and then first time.
    """
    last_kind: Hashable = None
    running: list[tuple[int, T]] = []
    for kind, first_ns, last_ns, item in recordings:
        running = [other for other in running if kind == last_kind and other[0] > first_ns]
        for others_last_ns, other in running:
            if min(last_ns, others_last_ns) - first_ns >= LEAST_OVERLAP_S * 1e9:
                yield other, item, first_ns, min(last_ns, others_last_ns)
        # Only the two that end last can add to what is known, however many there are.
        running = sorted([*running, (last_ns, item)], key=lambda other: other[0])[-2:]
        last_kind = kind


def recording_overlaps(rows: Sequence[dict[str, Any]]) -> dict[str, tuple[float, str]]:
    """Give the seconds that a recording shares with its subject's others, and one of those."""
    spans = defaultdict(list)
    partners: dict[str, str] = {}
    placed = sorted(
        (
            tuple(row[name] or "" for name in SAME_KIND),
            row["first_ns"],
            row["last_ns"],
            row["recording"],
        )
        for row in rows
        if row["clock"] == "wall" and row["subject"] != UNKNOWN
    )
    for one, other, first_ns, last_ns in simultaneous(placed):
        spans[one].append((first_ns, last_ns))
        spans[other].append((first_ns, last_ns))
        partners |= {one: other, other: one}
    return {
        name: (float(np.diff(merge_intervals(np.array(own))).sum() / 1e9), partners[name])
        for name, own in spans.items()
    }
