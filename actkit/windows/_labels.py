"""Assign each window the activity whose labels cover it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from actkit._base.sessions import Label, Session, merge_intervals

UNLABELLED = ""
"""The activity of a window that no label covers."""


class LabelCover:
    """Labels and their half-open `intervals`, in any integer unit. Overlaps count once."""

    def __init__(self, labels: Sequence[Label], intervals: np.ndarray) -> None:
        rows = defaultdict(list)
        for row, label in enumerate(labels):
            rows[label.activity].append(row)
        self._stretches = {name: merge_intervals(intervals[rows[name]]) for name in sorted(rows)}

    def activities(
        self, starts: np.ndarray, stops: np.ndarray, least: float | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each window's activity, and whether several activities touch it.

        A window has the activity that covers more of it than any other does, and at least `least`.
        """
        cover = np.zeros((len(self._stretches) + 1, len(starts)), np.int64)
        for row, stretches in zip(cover[1:], self._stretches.values(), strict=True):
            row[:] = _covered_before(stretches, stops) - _covered_before(stretches, starts)
        most = cover.max(axis=0)
        is_clear = (most >= least) & ((cover == most).sum(axis=0) == 1)
        names = np.array([UNLABELLED, *self._stretches], object)
        return names[np.where(is_clear, cover.argmax(axis=0), 0)], (cover > 0).sum(axis=0) > 1


def label_windows(
    session: Session, start_ns: np.ndarray, end_ns: np.ndarray, slack_ns: int = 0
) -> np.ndarray:
    """Give the activity that covers all but `slack_ns` of each window, on the session's clock."""
    end_ns = np.minimum(end_ns, session.duration_ns)  # labels end with the samples
    labels = session.labels + session.hidden_labels
    cover = LabelCover(labels, session.intervals(labels))
    activities = cover.activities(start_ns, end_ns, end_ns - start_ns - slack_ns)[0]
    return np.where(is_filtered_out(session, activities), UNLABELLED, activities)


def is_filtered_out(session: Session, activities: np.ndarray) -> np.ndarray:
    """Say which windows show an activity that a filter left out."""
    return np.isin(activities, list({label.activity for label in session.hidden_labels}))


def _covered_before(stretches: np.ndarray, points: np.ndarray) -> np.ndarray:
    if not len(stretches):
        return np.zeros(len(points), np.int64)
    firsts, lengths = stretches[:, 0], stretches[:, 1] - stretches[:, 0]
    latest = np.maximum(np.searchsorted(firsts, points, side="right") - 1, 0)
    return (lengths.cumsum() - lengths)[latest] + (points - firsts[latest]).clip(0, lengths[latest])
