"""The k-NN fast path as a Numba kernel, which searches, votes and counts a test window at a time.

It gives the bounds that `neighbours.py` computes with NumPy, on the same keys (see `nearest.py`).
The inner loops have no branches, so that they compile to SIMD instructions. They are plain loops
also because Numba takes far longer to compile array expressions.
"""

from typing import NamedTuple

import numpy as np

from actkit.learn._forward.compiling import compiled
from actkit.learn._forward.nearest import FLOAT32_EPS, LARGEST_KEY, distance_error

# These set only the speed, and were chosen by trial on WISDM.
_SIMD_STEP = 32  # the 32-bit values in one turn of a vectorised loop: four AVX2 registers
_SHELL_WIDTH = 2 << 23  # adds 2 to the exponent in a key, and so doubles a distance
_MOST_SHELLS = 4  # after the first; it may have a radius of zero, where rows repeat a value

_FLAGS_IN_WORD = 8

# Numba checks only this file for changes, so clear its cache after editing what is imported here.
_distance_error = compiled(distance_error)


class Rows(NamedTuple):
    """The z-scores and classes of a fold's training rows, or of its test windows."""

    subset: np.ndarray  # (chosen column, row), float64
    candidates: np.ndarray  # (row, candidate), float32
    labels: np.ndarray


class Voting(NamedTuple):
    """The classifier's settings, and the bits of a key that hold a class."""

    k: int
    is_weighted: bool
    n_classes: int
    mask: int


def pad_candidates(candidates: np.ndarray) -> np.ndarray:
    """Repeat candidates to fill whole SIMD steps, as a remainder would be done one at a time."""
    return np.resize(candidates, len(candidates) + -len(candidates) % _SIMD_STEP)


@compiled
def z_scores(
    values: np.ndarray,
    rows: np.ndarray,
    chosen: np.ndarray,
    candidates: np.ndarray,
    mean: np.ndarray,
    scale: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Standardise some rows into the `subset` and `candidates` of `Rows`."""
    in_subset = np.empty((len(chosen), len(rows)), np.float64)
    in_candidates = np.empty((len(rows), len(candidates)), np.float32)
    for at, row in enumerate(rows):
        for place, column in enumerate(chosen):
            in_subset[place, at] = (values[row, column] - mean[column]) / scale[column]
        for place, column in enumerate(candidates):
            in_candidates[at, place] = (values[row, column] - mean[column]) / scale[column]
    return in_subset, in_candidates


def tally_candidates(train: Rows, test: Rows, voting: Voting) -> np.ndarray:
    """Count each candidate's certainly and possibly correct windows, as `Shortcut.tally` does."""
    n_candidates = test.candidates.shape[1]
    counts = np.zeros((2, n_candidates), np.int64)
    # One place more than k, to see how close the last neighbour came to a tie.
    nearest = np.empty((voting.k + 1, n_candidates), np.int32)
    if len(train.subset):
        _tally_with_subset(train, test, voting, nearest, counts)
    else:
        columns = train.candidates.T.copy()
        labels = train.labels[columns.argsort()]  # NumPy sorts several times faster than Numba
        columns.sort()
        _tally_single_columns(columns, labels, test, voting, nearest, counts)
    return counts


@compiled
def _tally_with_subset(
    train: Rows, test: Rows, voting: Voting, nearest: np.ndarray, counts: np.ndarray
) -> None:
    for window in range(len(test.labels)):
        distances = _subset_distances(train.subset, test.subset, window)
        _search_in_shells(train, distances, test.candidates[window], voting.mask, nearest)
        _count_votes(nearest, test, window, voting, counts)


@compiled
def _tally_single_columns(
    columns: np.ndarray,
    labels: np.ndarray,
    test: Rows,
    voting: Voting,
    nearest: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Find the neighbours in each sorted column by bisection, and then by walking outwards.

    `labels` are in each column's order. The columns take turns, so that their reads overlap.
    """
    n_columns, n_rows = columns.shape
    for window in range(len(test.labels)):
        values, starts = test.candidates[window], np.zeros(n_columns, np.int64)
        n_left = n_rows
        while n_left > 1:
            half = n_left // 2
            for at in range(n_columns):
                starts[at] += half * (columns[at, starts[at] + half - 1] < values[at])
            n_left -= half
        for place in range(len(nearest)):
            for at in range(n_columns):
                below, above = starts[at] - 1, starts[at] + place  # beside the rows found so far
                to_below = values[at] - columns[at, max(below, 0)]
                to_above = columns[at, min(above, n_rows - 1)] - values[at]
                is_below = (above == n_rows) | ((below >= 0) & (to_below < to_above))
                row = below if is_below else above
                starts[at] -= is_below
                difference = columns[at, row] - values[at]
                nearest[place, at] = _key(difference * difference, voting.mask) | labels[at, row]
        _count_votes(nearest, test, window, voting, counts)


@compiled
def _subset_distances(trained: np.ndarray, tested: np.ndarray, window: int) -> np.ndarray:
    """Give each training row's squared distance from a test window, in the chosen columns."""
    distances = np.zeros(trained.shape[1])
    for column in range(len(trained)):
        value = tested[column, window]
        for row in range(len(distances)):
            difference = trained[column, row] - value
            distances[row] += difference * difference
    return distances


@compiled
def _search_in_shells(
    train: Rows, distances: np.ndarray, window: np.ndarray, mask: int, nearest: np.ndarray
) -> None:
    """Fill `nearest`, of shape (place, candidate), with each candidate's smallest keys.

    A candidate can only lengthen a distance. So rows are taken in shells of growing distance in the
    subset, which is cheaper than sorting them, until the rest are too far for every candidate.
    """
    nearest.fill(LARGEST_KEY)
    bounds = np.empty(len(distances), np.int32)  # no key of a row is under its bound
    for row in range(len(bounds)):
        bounds[row] = _key(np.float32(distances[row]), mask)
    inner, outer = np.int64(0), _first_radius(bounds)
    while inner < outer:
        _insert(train, _rows_between(bounds, inner, outer), distances, window, mask, nearest)
        farthest = 0
        for key in nearest[-1]:
            farthest = max(farthest, key)
        next_outer = max(outer + _SHELL_WIDTH, farthest - (_MOST_SHELLS - 1) * _SHELL_WIDTH)
        inner, outer = outer, min(next_outer, farthest)


@compiled
def _first_radius(bounds: np.ndarray) -> np.int64:
    """Give a bound that about 20 rows are under: the mean of the minima of 32 groups of rows."""
    minima = np.empty(_SIMD_STEP, np.int32)
    minima.fill(LARGEST_KEY - 1)
    for first in range(0, len(bounds) - _SIMD_STEP, _SIMD_STEP):
        for group in range(len(minima)):
            minima[group] = min(minima[group], bounds[np.uint64(first + group)])
    total = np.int64(0)
    for minimum in minima:
        total += minimum
    return total // _SIMD_STEP + 1


@compiled
def _rows_between(bounds: np.ndarray, inner: int, outer: int) -> np.ndarray:
    """List the rows with ``inner <= bound < outer``. Few are, so flags are skipped by the word."""
    words = np.zeros(len(bounds) // _FLAGS_IN_WORD + 1, np.uint64)
    flags, low, high = words.view(np.uint8), np.int32(inner), np.int32(outer)
    for row in range(len(bounds)):
        flags[row] = (low <= bounds[row]) & (bounds[row] < high)
    # With unsigned indices, Numba need not check for negative ones.
    rows, n_rows = np.empty(len(flags), np.uint32), np.uint64(0)
    for word in range(len(words)):
        if words[word]:
            for flag in range(_FLAGS_IN_WORD):
                rows[n_rows] = at = np.uint64(word * _FLAGS_IN_WORD + flag)
                n_rows += flags[at]
    return rows[:n_rows]


@compiled
def _insert(
    train: Rows,
    rows: np.ndarray,
    distances: np.ndarray,
    window: np.ndarray,
    mask: int,
    nearest: np.ndarray,
) -> None:
    """Insert some rows into every candidate's sorted keys, from which the largest drop out."""
    candidates, labels, last = train.candidates, train.labels, nearest[-1]
    keys = np.empty(len(window), np.int32)
    for row in rows:
        distance, label = np.float32(distances[row]), labels[row]
        signs = np.int32(0)  # turns negative if the row is among any candidate's nearest
        for at in range(len(keys)):
            difference = candidates[row, at] - window[at]
            keys[at] = key = _key(distance + difference * difference, mask) | label
            signs = np.int32(signs | np.int32(key - last[at]))
        if signs < 0:
            for place in range(len(nearest)):
                for at in range(len(keys)):
                    kept, key = nearest[place, at], keys[at]
                    nearest[place, at], keys[at] = min(kept, key), max(kept, key)


@compiled
def _count_votes(
    nearest: np.ndarray, test: Rows, window: int, voting: Voting, counts: np.ndarray
) -> None:
    """Add one window to each candidate's counts, by the rules of `Neighbours`."""
    k, is_weighted, n_classes, mask = voting
    true_class, votes, length = test.labels[window], np.zeros(n_classes), 0.0
    for column in range(len(test.subset)):
        length += test.subset[column, window] * test.subset[column, window]
    for at, value in enumerate(test.candidates[window]):
        size, runner_up = abs(value), _distance(nearest[k, at], mask)
        certain_below = runner_up - 2 * _distance_error(runner_up, size, length, mask)
        error_bound = 0.0
        for place in range(k):
            distance, weight = _distance(nearest[place, at], mask), 1.0
            if is_weighted:
                error = _distance_error(distance, size, length, mask)
                least = distance - error
                weight = 1 / np.sqrt(least) if least > error else np.nan
                error_bound += weight * (error / least + k * FLOAT32_EPS)
            if distance < certain_below:
                votes[nearest[place, at] & mask] += weight
            else:
                error_bound += weight
        true_votes = rival_votes = -np.inf
        for label in range(n_classes):
            # A tied vote goes to the first class.
            total = votes[label] if is_weighted else votes[label] - label * (1 / n_classes)
            if label == true_class:
                true_votes = total
            else:
                rival_votes = max(rival_votes, total)
            votes[label] = 0
        margin = true_votes - rival_votes
        counts[0, at] += margin > error_bound
        counts[1, at] += not margin < -error_bound  # so NaN is possibly correct


@compiled
def _key(distance: np.float32, mask: int) -> np.int32:
    """Give the key of a squared distance, with no tag yet."""
    return np.int32(np.float32(distance).view(np.int32) & LARGEST_KEY & ~mask)


@compiled
def _distance(key: int, mask: int) -> np.float32:
    return np.int32(key & ~mask).view(np.float32)
