"""The algebra of spans of time, and of runs of rows."""

import numpy as np

from actkit._base.sessions import merge_intervals

Spans = np.ndarray
"""Half-open intervals in nanoseconds since a session began, of shape (n, 2), apart and in order."""

_FAR_NS = 2**61  # 73 years, and small enough that no difference overflows

NO_SPANS = np.empty((0, 2), np.int64)
ALL_TIME = np.array([[-_FAR_NS, _FAR_NS]])


def union(*spans: Spans) -> Spans:
    """Give the time that lies in any of them."""
    return merge_intervals(np.concatenate([NO_SPANS, *spans]))


def complement(spans: Spans) -> Spans:
    """Give all other time."""
    edges = np.concatenate([[-_FAR_NS], spans.ravel(), [_FAR_NS]]).reshape(-1, 2)
    return edges[edges[:, 1] > edges[:, 0]]


def without(spans: Spans, *removed: Spans) -> Spans:
    """Take some time out of spans."""
    return complement(union(complement(spans), *removed))


def intersection(one: Spans, other: Spans) -> Spans:
    """Give the time that lies in both."""
    return without(one, complement(other))


def lengths(spans: Spans) -> np.ndarray:
    """Give the length of each span."""
    return spans[:, 1] - spans[:, 0]


def holds(spans: Spans, start_ns: np.ndarray, end_ns: np.ndarray) -> np.ndarray:
    """Say which intervals lie wholly in a span."""
    ends_ns = np.append(-_FAR_NS, spans[:, 1])
    return ends_ns[spans[:, 0].searchsorted(start_ns, side="right")] >= end_ns


def touches(spans: Spans, start_ns: np.ndarray, end_ns: np.ndarray) -> np.ndarray:
    """Say which intervals share any time with a span."""
    return ~holds(complement(spans), start_ns, end_ns)


def runs(is_in: np.ndarray, at_least: float = 1) -> np.ndarray:
    """Give the first row, and the row after the last, of each run that is long enough."""
    found = np.flatnonzero(np.diff(is_in, prepend=False, append=False)).reshape(-1, 2)
    return found[lengths(found) >= at_least]


def in_runs(found: np.ndarray, n_rows: int) -> np.ndarray:
    """Undo `runs`: say which of so many rows lie in one."""
    rows = np.arange(n_rows)
    return holds(found, rows, rows + 1)


def long_runs(is_in: np.ndarray, at_least: float) -> np.ndarray:
    """Keep the runs of at least so many rows."""
    return in_runs(runs(is_in, at_least), len(is_in))


def count_in(found: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
    """Count the marked rows in each run."""
    return lengths(np.flatnonzero(is_marked).searchsorted(found))
