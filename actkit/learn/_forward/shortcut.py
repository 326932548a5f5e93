"""What the fast paths share.

A fast path works out, without refitting, each test window's margin: how far its true class leads
the best other. It also bounds how far rounding or a tie-break could move that. A window whose
margin is within that error bound is uncertain. The search refits only the candidates that could
still win and have uncertain windows, so its answer is always that of refitting.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np


class Shortcut(ABC):
    """A fast path: scores candidate columns on one fold, as the chosen subset grows."""

    is_brief = False
    """Whether its operations are so short that threads would only contend for the GIL."""

    is_worth_sending = False
    """Whether a tally takes longer than sending its data to a cluster does."""

    @abstractmethod
    def add(self, column: int) -> None:
        """Take a column into the subset."""

    @abstractmethod
    def tally(self, candidates: np.ndarray) -> np.ndarray:
        """Count the windows that are certainly, and possibly, correct with each candidate."""


def tally(margin: np.ndarray, error_bound: np.ndarray) -> np.ndarray:
    """Turn (candidate, window) margins into (2, candidate) counts. NaN is uncertain."""
    n_right, n_wrong = (margin > error_bound).sum(axis=1), (margin < -error_bound).sum(axis=1)
    return np.array([n_right, margin.shape[1] - n_wrong])


def scale_of(mean: np.ndarray, variance: np.ndarray, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Give what `StandardScaler` divides each column by, and which ones it finds constant."""
    is_constant = variance <= (n_rows * np.finfo(float).eps * mean) ** 2
    return np.where(is_constant, 1.0, np.sqrt(variance)), is_constant


def blocks(n_items: int, cells_each: int, max_cells: int) -> Iterator[slice]:
    """Split items into slices whose arrays have at most `max_cells` elements."""
    size = max(1, max_cells // cells_each)
    return (slice(start, start + size) for start in range(0, n_items, size))
