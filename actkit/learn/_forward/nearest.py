"""Find each window's nearest training rows under every candidate column at once, in NumPy.

A column can only lengthen a distance. So once the training rows are in order of their distance in
the subset, each candidate looks at them in that order, and stops at the first that is too far.

A squared distance is held as a *key*: the bits of its float32 as an integer, with a tag (a row or
a class) in place of the lowest ones. Keys sort as the distances do and carry their tags along,
which is several times faster than argsort.
"""

import math
from typing import Any

import numpy as np

from actkit.learn._forward.shortcut import blocks

_CACHED_CELLS = 2**16  # 256 KB of float32, which fits the processor's cache
# On WISDM, most candidates need under 32 rows once the subset has three columns, and 88% need
# under 512 when it has one.
_FIRST_BATCH = 32
_SORTED_AT_FIRST = 512

LARGEST_KEY = np.iinfo(np.int32).max  # also every bit of a key but its sign

FLOAT32_EPS = float(np.finfo(np.float32).eps)
# Two values near x are each rounded by up to x eps / 2, which moves the square of their
# difference d by up to 2 x d eps. The rest is a safety margin.
_DIFFERENCE_ERROR = 2.5 * FLOAT32_EPS
_N_ROUNDINGS = 6  # of eps each, which covers the casts, the difference, its square and the sum
_PRODUCT_ERROR = 1e-13  # of a float64 matrix product, relative to the rows' squared lengths


def distance_error(distance: Any, size: Any, length: Any, mask: int) -> Any:
    """Bound how far a key's squared distance is from scikit-learn's, for numbers or arrays.

    `size` is the window's absolute value in the candidate column, and `length` its squared length
    in the subset.
    """
    return (
        np.sqrt(distance) * (_DIFFERENCE_ERROR * size)
        + (mask + _N_ROUNDINGS) * FLOAT32_EPS * distance  # the tag takes the lowest bits
        + _PRODUCT_ERROR * (1 + length + 2 * size * size)
    )


def tag_mask(n_tags: int) -> int:
    """Give the bits of a key that hold its tag."""
    return (1 << int(n_tags - 1).bit_length()) - 1


def to_keys(distances: np.ndarray, tags: np.ndarray, mask: int) -> np.ndarray:
    """Turn float32 distances into keys, in place. Rounding may have left a zero just negative."""
    keys = distances.view(np.int32)
    keys &= LARGEST_KEY & ~mask
    keys |= tags
    return keys


def from_keys(keys: np.ndarray, mask: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the distances, rounded down, and the tags."""
    return (keys & ~mask).view(np.float32), keys & mask


def nearest_alone(
    trained: np.ndarray, tested: np.ndarray, labels: np.ndarray, mask: int, n_kept: int
) -> np.ndarray:
    """Give the (window, candidate, n_kept) least keys in each column alone, by bisection."""
    width = min(2 * n_kept, len(trained))
    nearest = np.empty((*tested.shape, n_kept), np.int32)
    for at, (column, windows) in enumerate(zip(trained.T.copy(), tested.T, strict=True)):
        order = np.argsort(column)
        first = (np.searchsorted(column[order], windows) - n_kept).clip(0, len(order) - width)
        rows = order[first[:, None] + np.arange(width)]
        keys = to_keys((column[rows] - windows[:, None]) ** 2, labels[rows], mask)
        nearest[:, at] = np.sort(keys)[:, :n_kept]
    return nearest


class Ranking:
    """Each window's training rows, in order of their distance in the subset.

    Few windows need more than their first rows, so the rest are sorted only on demand.
    """

    def __init__(self, trained: np.ndarray, tested: np.ndarray) -> None:
        self.n_rows = len(trained)
        self._mask = tag_mask(self.n_rows)
        self._n_sorted = min(_SORTED_AT_FIRST, self.n_rows)
        self._distances = np.empty((len(tested), self.n_rows), np.float32)
        self._keys = np.empty(self._distances.shape, np.int32)
        # |a - b|² = -2 a·b + |a|² + |b|², as one matrix product.
        left = np.column_stack([-2 * tested, (tested**2).sum(axis=1), np.ones(len(tested))])
        right = np.vstack([trained.T, np.ones(self.n_rows), (trained**2).sum(axis=1)])
        rows = np.arange(self.n_rows, dtype=np.int32)
        for block in blocks(len(tested), self.n_rows, 2 * _CACHED_CELLS):
            self._distances[block] = left[block] @ right
            self._keys[block] = self._distances[block].view(np.int32)
            keys = to_keys(self._keys[block], rows, self._mask)
            keys.partition(self._n_sorted - 1)
            keys[:, : self._n_sorted].sort()

    def at_ranks(
        self, windows: np.ndarray, start: int, stop: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the rows at these ranks, their distances, and how far all later ones are at least.

        A window that is not among `windows` must not be asked for again.
        """
        if stop >= self._n_sorted and self._n_sorted < self.n_rows:
            for window in windows:
                self._keys[window, self._n_sorted :].sort()
            self._n_sorted = self.n_rows
        rows = (self._keys[windows, start:stop] & self._mask).astype(np.intp)
        distances = self._distances.take(rows + self.n_rows * windows[:, None])
        if stop >= self.n_rows:
            return rows, distances, np.full(len(windows), np.inf)
        return rows, distances, from_keys(self._keys[windows, stop], self._mask)[0]


def nearest_with(
    ranking: Ranking,
    trained: np.ndarray,
    tested: np.ndarray,
    labels: np.ndarray,
    mask: int,
    n_kept: int,
) -> np.ndarray:
    """Give the (window, candidate, n_kept) least keys in the subset with each candidate.

    `trained` and `tested` hold the candidates' values, and the keys are tagged with `labels`.
    """
    (n_windows, n_candidates), stop = tested.shape, max(_FIRST_BATCH, 2 * n_kept)
    rows, distances, beyond = ranking.at_ranks(np.arange(n_windows), 0, stop)
    nearest = np.empty((n_windows, n_candidates, n_kept), np.int32)
    # At first every candidate looks, so whole training rows are fetched.
    for block in blocks(n_windows, n_candidates * rows.shape[1], _CACHED_CELLS):
        squares = trained.take(rows[block], axis=0).transpose(0, 2, 1).copy()
        squares -= tested[block, :, None]
        squares *= squares
        squares += distances[block, None]
        keys = to_keys(squares, labels[rows[block, None]], mask)
        keys.sort()
        nearest[block] = keys[:, :, :n_kept]

    # From here on, a pair is one window with one candidate.
    by_pair, by_column = nearest.reshape(-1, n_kept), trained.T.copy()
    pairs = np.flatnonzero(beyond[:, None] < from_keys(nearest[:, :, -1], mask)[0])
    while len(pairs):
        windows, places = np.unique(pairs // n_candidates, return_inverse=True)
        start, stop = stop, stop + _next_batch_size(stop, n_kept)
        rows, distances, beyond = ranking.at_ranks(windows, start, stop)
        tags = labels[rows]
        for block in blocks(len(pairs), rows.shape[1], _CACHED_CELLS):
            own, place = pairs[block], places[block]
            cells = rows.take(place, axis=0)
            cells += (own % n_candidates * ranking.n_rows)[:, None]
            squares = by_column.take(cells, mode="wrap")  # none wraps; this mode checks less
            squares -= tested.take(own)[:, None]
            squares *= squares
            squares += distances.take(place, axis=0)
            keys = np.hstack([by_pair[own], to_keys(squares, tags.take(place, axis=0), mask)])
            keys.sort()
            by_pair[own] = keys[:, :n_kept]
        pairs = pairs[beyond[places] < from_keys(by_pair[pairs, -1], mask)[0]]
    return nearest


def _next_batch_size(n_seen: int, n_kept: int) -> int:
    """Size the next batch: about `n_seen` rows, so that a power of two of keys is sorted."""
    width = 2 ** math.floor(math.log2(n_seen + 2 * n_kept))
    return width - n_kept
