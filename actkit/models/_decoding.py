"""Decode windows' probabilities into bouts, with a hidden Markov model.

Time moves in steps of a fraction of a window. Each step has the probabilities of the window that is
centred on it, and every change of activity has the same cost. That cost is learnt from the
recording, not from the training data, whose bouts last as long as a protocol told them to.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_opening, maximum_filter1d, uniform_filter1d
from scipy.special import expit, logit

STEPS_IN_WINDOW = 5
"""How many steps a window spans, which is how much sharper than a window an edge can be."""

_LEAST_PROBABILITY = 1e-3  # so that no one window can rule a class out
_SHORTEST_MEAN_BOUT = 2.0  # in windows; at 1 a change would be free
# Past this, hours of sitting would make a change so dear that a short walk among them was lost.
_LONGEST_MEAN_BOUT = 20.0
_SETTLED = 1.1  # bouts that grow by less than this change the cost by under 0.1
# What lying in a bout multiplies a class's odds by, as fitted to HAPT's design subjects. The Markov
# model's own posterior takes windows' errors to be independent, but a person's errors repeat.
_CONTEXT_ODDS = 2.5
# For so many windows in a row, the log odds of being unlike must pass this: either never quite
# ordinary for long, or plainly odd for half as long. Chosen on HAPT's and WISDM's design subjects.
_LASTING = {8: -2.0, 4: 2.0}
# A walk begins to count as long when it fills the first of these, out of the second that lie around
# a step. A few flights of stairs, with the walk to and from them, are over sooner.
_SHORT_WALK_S, _LONG_WALK_S = 200, 600


class Decoded(NamedTuple):
    """Rows that do not overlap: their (row, 2) spans in nanoseconds, classes and confidences."""

    spans: np.ndarray
    classes: np.ndarray
    confidence: np.ndarray


def step_probabilities(
    classify: Callable[[np.ndarray], np.ndarray], n_steps: int, has_unlike: bool = False
) -> np.ndarray:
    """Give (step, class) probabilities, calling `classify` with as few steps' numbers as will do.

    Windows that lie end to end are classified first. Those between two of them are classified only
    if the two disagree, and otherwise interpolated. With `has_unlike`, a last column stands apart
    from the classes: the probability of being unlike them all.
    """
    steps = np.arange(n_steps)
    coarse = np.union1d(steps[::STEPS_IN_WINDOW], steps[-1:])
    known = classify(coarse)
    probabilities = np.column_stack([np.interp(steps, coarse, column) for column in known.T])
    disagrees = np.diff(known[:, : -1 if has_unlike else None].argmax(axis=1)) != 0
    if has_unlike:
        disagrees |= np.diff(known[:, -1] > 0.5)
    between = np.setdiff1d(np.flatnonzero(disagrees.repeat(np.diff(coarse))), coarse)
    if len(between):
        probabilities[between] = classify(between)
    return probabilities.astype(np.float32)  # a week's are held, and copied, at once


def lasting(unlike: np.ndarray, start_ns: np.ndarray, step_ns: float) -> np.ndarray:
    """Lower each step's probability of being unlike every class, where that does not last.

    A window that straddles a change between two known activities is unlike both.
    """
    parts = []
    for run in np.split(logit(unlike.clip(1e-6, 1 - 1e-6)), _breaks(start_ns, step_ns)):
        held = [
            grey_opening(run, n_windows * STEPS_IN_WINDOW + 1, mode="nearest") - least
            for n_windows, least in _LASTING.items()
        ]
        parts.append(np.minimum(run, np.max(held, axis=0)))
    return expit(np.concatenate(parts))


def with_stairs_rarer(
    probabilities: np.ndarray, names: np.ndarray, start_ns: np.ndarray, step_ns: float, odds: float
) -> np.ndarray:
    """Lower the odds of stairs against walking within long walks, by a factor of up to `odds`.

    A gait that looks a little like stairs does so for as long as it lasts, and stairs do not last.
    """
    gait = [list(names).index(name) for name in ("stairs", "walking")]
    is_gait = np.isin(probabilities.argmax(axis=1), gait).astype(np.float32)
    n_around = round(_LONG_WALK_S * 1e9 / step_ns)
    runs = np.split(is_gait, _breaks(start_ns, step_ns))
    shares = np.concatenate([uniform_filter1d(run, n_around, mode="constant") for run in runs])
    how_long = np.interp(shares * _LONG_WALK_S, [_SHORT_WALK_S, _LONG_WALK_S], [0, 1])
    stairs, walking = probabilities[:, gait].T
    rarer = stairs * odds**how_long
    scale = (stairs + walking) / np.maximum(rarer + walking, np.finfo(np.float32).tiny)
    changed = probabilities.copy()
    changed[:, gait] = np.column_stack([rarer * scale, walking * scale])
    return changed


def decode(
    probabilities: np.ndarray, start_ns: np.ndarray, length_ns: int, step_ns: float
) -> Decoded:
    """Decode each unbroken run of overlapping windows by itself."""
    breaks = _breaks(start_ns, step_ns)
    runs = zip(np.split(probabilities, breaks), np.split(start_ns, breaks), strict=True)
    parts = [_decode_run(run, starts, length_ns, step_ns) for run, starts in runs]
    return Decoded(*map(np.concatenate, zip(*parts, strict=True)))


def _breaks(start_ns: np.ndarray, step_ns: float) -> np.ndarray:
    return np.flatnonzero(np.diff(start_ns) > 1.5 * step_ns) + 1


def _decode_run(
    probabilities: np.ndarray, start_ns: np.ndarray, length_ns: int, step_ns: float
) -> Decoded:
    probabilities = _best_nearby(probabilities)
    # Overlapping windows repeat each other's samples, so each counts for its step's share.
    path = _likeliest_path(np.log(probabilities + _LEAST_PROBABILITY) / STEPS_IN_WINDOW)
    firsts = np.union1d(np.arange(0, len(path), STEPS_IN_WINDOW), np.flatnonzero(np.diff(path)) + 1)
    inner_ns = start_ns[firsts[1:]] + round((length_ns - step_ns) / 2)
    edges = np.r_[start_ns[0], inner_ns, start_ns[-1] + length_ns]
    own = probabilities[np.arange(len(path)), path].astype(float)
    confidence = _CONTEXT_ODDS * own / (_CONTEXT_ODDS * own + 1 - own)
    mean = np.add.reduceat(confidence, firsts) / np.diff(firsts, append=len(path))
    return Decoded(np.column_stack([edges[:-1], edges[1:]]), path[firsts], mean)


def _best_nearby(probabilities: np.ndarray) -> np.ndarray:
    """Judge each class by the best of a step's own window and its two neighbours.

    A window that straddles an edge often looks like neither side, or like the livelier one.
    """
    best = maximum_filter1d(probabilities, 3, axis=0, mode="nearest")
    return best / best.sum(axis=1, keepdims=True)


def _likeliest_path(evidence: np.ndarray) -> np.ndarray:
    """Find the classes and the mean length of a bout together, by Viterbi training.

    If bouts last n windows, a change has a chance of 1 in n, and costs log n. Starting from the
    shortest bouts, the cost rises only as far as the recording bears out.
    """
    # Steps in a row with one likeliest class move as one, which makes a pass many times quicker.
    firsts = np.flatnonzero(np.diff(evidence.argmax(axis=1), prepend=-1))
    pooled = np.add.reduceat(evidence, firsts, dtype=float)
    bout_windows = _SHORTEST_MEAN_BOUT
    while True:
        path = viterbi(pooled, np.log(bout_windows))
        found = len(evidence) / STEPS_IN_WINDOW / (1 + int(np.count_nonzero(np.diff(path))))
        found = min(found, _LONGEST_MEAN_BOUT)
        if found < _SETTLED * bout_windows:
            return path.repeat(np.diff(firsts, append=len(evidence)))
        bout_windows = found


def viterbi(evidence: np.ndarray, change_cost: float) -> np.ndarray:
    """Find the classes with the most (step, class) evidence, less a cost for each change."""
    totals = evidence.copy()
    previous = totals[0]
    for row in totals[1:]:
        row += np.maximum(previous, max(previous.tolist()) - change_cost)
        previous = row
    leaders = totals.argmax(axis=1).tolist()
    is_far_behind = totals < totals.max(axis=1, keepdims=True) - change_cost
    path = leaders.copy()
    for step in range(len(path) - 2, -1, -1):
        if not is_far_behind[step, path[step + 1]]:
            path[step] = path[step + 1]
    return np.array(path)
