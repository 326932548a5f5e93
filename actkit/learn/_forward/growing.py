"""Grow the decision tree of a subset with each candidate column, all at once.

The trees are one tree down to the first node where a candidate splits better than the subset, so
only there does it get a branch of its own. Each column is sorted once, and a branch that no test
window reaches is never grown.

These loops are compiled by Numba if it is installed. They give the same without it, slowly.
"""

from typing import NamedTuple

import numpy as np

from actkit.learn._forward.compiling import compiled

_LEAST_GAP = np.float32(1e-7)  # scikit-learn does not split between values this close


class Node(NamedTuple):
    """A node that some trees share.

    `columns` are the subset's and then those trees' candidates. `rows` holds the node's training
    rows in the order of each column, and `windows` the test windows that reach it.
    """

    columns: np.ndarray
    rows: np.ndarray
    windows: np.ndarray


@compiled
def predict_with_each(
    trained: np.ndarray, labels: np.ndarray, tested: np.ndarray, root: Node, n_chosen: int
) -> np.ndarray:
    """Give the (column, window) predictions of the trees of the root's candidates.

    `trained` and `tested` are (column, row) float32 values.
    """
    predicted = np.zeros(tested.shape, np.int32)
    n_classes, is_kept = labels.max() + 1, np.empty(len(labels), np.uint8)
    nodes = [root]
    while nodes:
        node = nodes.pop()
        counts = _class_counts(labels, node.rows[0], n_classes)
        cuts = _best_cuts(trained, labels, node, counts, n_chosen)
        candidates, leaders = np.arange(n_chosen, len(cuts)), np.flatnonzero(cuts[:n_chosen])
        splits = [(at, np.array([at])) for at in candidates[cuts[n_chosen:] > 0]]
        others = candidates[cuts[n_chosen:] == 0]
        if not len(leaders):
            _fill(predicted, node.columns[others], node.windows, np.argmax(counts))
        elif len(others):
            splits.append((leaders[-1], others))
        for at, trees in splits:
            for rows, windows in _sides(trained, tested, node, at, cuts[at]):
                if not len(windows):
                    continue
                if _is_pure(labels, rows):
                    _fill(predicted, node.columns[trees], windows, labels[rows[0]])
                else:
                    places = np.concatenate((np.arange(n_chosen), trees))
                    kept = _keep(node.rows, places, rows, is_kept)
                    nodes.append(Node(node.columns[places], kept, windows))
    return predicted


@compiled
def _best_cuts(
    trained: np.ndarray, labels: np.ndarray, node: Node, counts: np.ndarray, n_chosen: int
) -> np.ndarray:
    """Give how many rows go left in each column's best split.

    It is 0 unless that split beats those of the subset's earlier columns. Gini impurity is least
    where the sides' sums of squared class counts, each over its size, add up to most. That is one
    division of whole numbers here, so equal splits tie exactly.
    """
    n_columns, n_rows = node.rows.shape
    cuts, left = np.zeros(n_columns, np.int64), np.empty_like(counts)
    all_squares, to_beat = (counts * counts).sum(), 0.0
    for at in range(n_columns):
        rows, values = node.rows[at], trained[node.columns[at]]
        left[:] = 0
        left_squares, right_squares, best = 0, all_squares, to_beat
        for n_left, row in enumerate(rows[:-1], 1):
            label, n_right = labels[row], n_rows - n_left
            n_seen = left[label]
            left[label] = n_seen + 1
            left_squares += 2 * n_seen + 1
            right_squares -= 2 * (counts[label] - n_seen) - 1
            weighed = float(left_squares) * n_right + float(right_squares) * n_left
            purity = weighed / (n_left * n_right)
            if purity > best and values[rows[n_left]] > values[row] + _LEAST_GAP:
                best, cuts[at] = purity, n_left
        if at < n_chosen:
            to_beat = best
    return cuts


@compiled
def _sides(
    trained: np.ndarray, tested: np.ndarray, node: Node, at: int, cut: int
) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """Give the training rows and the test windows on each side of a cut."""
    column, rows = node.columns[at], node.rows[at]
    below, above = trained[column, rows[cut - 1]], trained[column, rows[cut]]
    is_left = tested[column][node.windows] <= (np.float64(below) + np.float64(above)) / 2
    return (rows[:cut], node.windows[is_left]), (rows[cut:], node.windows[~is_left])


@compiled
def _keep(
    ordered: np.ndarray, places: np.ndarray, rows: np.ndarray, is_kept: np.ndarray
) -> np.ndarray:
    """Keep only these rows, in the orders at these places. `is_kept` is room to work in."""
    for row in ordered[0]:
        is_kept[row] = 0
    for row in rows:
        is_kept[row] = 1
    # Every row is written, and overwritten unless it is kept: a branch would be mispredicted.
    kept, n_kept = np.empty(len(places) * len(rows) + 1, ordered.dtype), np.uint64(0)
    for place in places:
        for row in ordered[place]:
            kept[n_kept] = row
            n_kept += is_kept[row]
    return kept[:-1].reshape(len(places), len(rows))


@compiled
def _class_counts(labels: np.ndarray, rows: np.ndarray, n_classes: int) -> np.ndarray:
    counts = np.zeros(n_classes, np.int64)
    for row in rows:
        counts[labels[row]] += 1
    return counts


@compiled
def _is_pure(labels: np.ndarray, rows: np.ndarray) -> bool:
    for row in rows:  # noqa: SIM110 (Numba compiles no generator)
        if labels[row] != labels[rows[0]]:
            return False
    return True


@compiled
def _fill(predicted: np.ndarray, columns: np.ndarray, windows: np.ndarray, label: int) -> None:
    for column in columns:
        for window in windows:
            predicted[column, window] = label
