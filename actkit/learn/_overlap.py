"""Keep training windows from sharing samples with test windows of the same session."""

import numpy as np
import pandas as pd

from actkit._base.errors import LeakageWarning, warn
from actkit.learn._tables import groups_of, starts_of

_SLACK_S = 1e-4  # for starts that were rounded, so that windows which only touch do not overlap
_STEP_TOLERANCE = 0.25  # a step further than this from the usual one crosses a gap
_MOST_STEPS = 100  # in one window, which is an overlap of 99%


def window_length(table: pd.DataFrame, given: float | None) -> float:
    """Give the windows' length in seconds; if nothing says it, a guess and a warning."""
    known = table.attrs.get("length_s") if given is None else given
    if known is not None:
        return known
    guess = _guessed_length(table)
    taken = (
        f"They seem to be at most {guess:g} s long"
        if guess
        else "They show no overlap, though one of under half would not show"
    )
    warn(
        "the table does not say how long its windows are (a join or a CSV file loses that), so "
        f"training windows may share samples with test windows. {taken}. To be sure, pass "
        "split=actkit.learn.PersonalSplit(length=SECONDS), or set table.attrs['length_s']",
        LeakageWarning,
        code="window-length-not-known",
    )
    return guess


def in_time_order(table: pd.DataFrame) -> np.ndarray:
    """Order the rows by session, then by start."""
    return np.lexsort([starts_of(table), groups_of(table, "session")])


def without_overlap(
    table: pd.DataFrame, train: np.ndarray, test: np.ndarray, length_s: float
) -> np.ndarray:
    """Drop training windows that share samples with a test window."""
    if not length_s:
        return train
    start_s = starts_of(table)
    # Sessions are laid end to end, too far apart to overlap, so that one search serves them all.
    position = groups_of(table, "session") * (np.ptp(start_s) + 2 * length_s) + start_s
    tested, reach = np.sort(position[test]), length_s - _SLACK_S
    first_near = np.searchsorted(tested, position[train] - reach)
    first_beyond = np.searchsorted(tested, position[train] + reach)
    return train[first_near == first_beyond]


def _guessed_length(table: pd.DataFrame) -> float:
    """Tell from the features how long overlapping windows are, or give 0 if they seem not to be.

    Samples that move a feature one way as they enter the window move it back as they leave. So the
    changes from window to window are most opposed at a lag of one window's length.
    """
    order = in_time_order(table)
    sessions, steps_s = groups_of(table, "session")[order], np.diff(starts_of(table)[order])
    is_step = (np.diff(sessions) == 0) & (steps_s > 0)
    if not is_step.any():
        return 0.0
    step_s = float(np.median(steps_s[is_step]))
    is_step &= np.isclose(steps_s, step_s, rtol=_STEP_TOLERANCE)
    values = table.select_dtypes("number").to_numpy(float, na_value=np.nan)[order]
    changes = np.sign(np.nan_to_num(np.diff(values, axis=0))) * is_step[:, None]
    runs = np.cumsum(~is_step)
    agreement = []
    for lag in range(1, min(_MOST_STEPS + 1, len(changes))):
        products = np.einsum("wf,wf->w", changes[lag:], changes[:-lag])
        agreement.append(products[runs[lag:] == runs[:-lag]].sum())
    n_steps = 1 + int(np.argmin(agreement)) if agreement else 1
    # One step more, as a window need not be a whole number of steps long.
    return 0.0 if n_steps == 1 else (n_steps + 1) * step_s
