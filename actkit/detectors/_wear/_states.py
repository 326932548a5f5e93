"""Wear and rest, by one hidden Markov model over a device's epochs.

Each epoch shows one kind of movement, and the wearer is in one of five states. A table and a
sleeper are equally still, so they are told apart by what surrounds the stillness: a sleeper turns
over briefly and lies on, whereas a device is taken off and put on amid longer movement.
"""

from enum import IntEnum

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from actkit._base.sessions import merge_intervals
from actkit._base.spans import NO_SPANS, count_in, in_runs, lengths, long_runs, runs
from actkit.detectors._wear._epochs import (
    PER_MINUTE,
    SHORT_EPOCH_S,
    STILL_MG,
    Epochs,
    degrees_between,
)


class State(IntEnum):
    """What became of the device. `RESTLESS` is movement within a rest, such as waking at night."""

    UP, RESTING, RESTLESS, OFF, CARRIED = range(5)


class Movement(IntEnum):
    """What an epoch shows. `movements` defines each."""

    MISSING, STILL, DRIFT, TWITCH, TURN, MOVE, BOUNCE = range(7)


# Above all that a flickering last bit can add, even in steps of 31 mg (27 mg and 3.1°).
STIR_MG = 30.0
TURN_DEG = 5.0  # the change of posture of van Hees and others (2015)
JOLT_MG = 100.0  # a movement of the arm, and no twitch

_HALF_MINUTE = PER_MINUTE // 2  # a laboratory scores longer movement as waking
_TURN_OVER_DEG = 10.0  # twice `TURN_DEG`, so that a knock on a table is none
# A resting wrist creeps. Over a minute, AffectiveROAD's passed this half of the time, and the
# exams' devices on a table a twentieth.
_DRIFT_DEG = 0.15
_LONGEST_DRIFT = 90 * PER_MINUTE  # no wrist of ICHI14 was unstirred for over 65 minutes
_SIDEWAYS_SHARE = 0.3  # of the bounce: half of the exams' bags stay under it, and hardly any walk
_SHORTEST_LULL = 5 * PER_MINUTE  # with no turn or jolt, which desk work kept up for under 3
_LEAST_IN_LULLS = 40 * PER_MINUTE  # in one rest; drivers who were told to rest kept still for 15
_LONGEST_NAP = 120 * PER_MINUTE  # no device of the exams passed for a sleeper for so long
_NEAR_BAG = 20 * PER_MINUTE  # as long as those devices lay after their bag was put down

# Costs stand for negative log probabilities, in units of taking the device off and putting it on
# again. They were chosen by trial on ICHI14's and AffectiveROAD's design subjects and the exams.
# A minute of each movement costs this in each state, but a turn is counted once:
_MINUTE_COSTS = {
    #                  UP     RESTING RESTLESS OFF  CARRIED
    Movement.MISSING: (0.0, 0.03, 0.03, 0.03, 0.03),
    Movement.STILL: (0.21, 0.014, 0.21, 0.0, 0.1),
    Movement.DRIFT: (0.04, 0.0, 0.04, 0.25, 0.25),
    Movement.TWITCH: (0.0, 0.0, 0.0, 1.0, 0.2),
    Movement.TURN: (0.0, -1.0, 0.0, 0.7, 0.3),
    Movement.MOVE: (0.0, 0.7, 0.06, 1.0, 0.15),
    Movement.BOUNCE: (0.0, 2.0, 1.0, 1.0, -0.5),
}
# Either way between two states. No other change can happen.
_CHANGE_COSTS = {
    (State.UP, State.OFF): 0.5,
    (State.UP, State.CARRIED): 0.5,
    (State.OFF, State.CARRIED): 0.42,
    (State.UP, State.RESTING): 0.9,
    (State.RESTING, State.RESTLESS): 0.35,
}
# Stillness counts this much against wear where it is no wrist's, so that it takes 20 minutes to
# show non-wear and not 5. A seated person's pocket or hip can be as still as a table.
_SEATED_SHARE = 0.25
_NOISY_MG = STILL_MG * 3**0.5  # the same holds for a wrist whose noise could hide small movements


def movements(epochs: Epochs) -> np.ndarray:
    """Give each epoch its `Movement`.

    An epoch is stirred if the device moved or turned. A brief stir is a `TURN` if it leaves a new
    posture, and else a `TWITCH`. A longer one is a `MOVE`, or a `BOUNCE` if it is nearly all along
    gravity, as in a bag. An epoch that is not stirred is `STILL`, unless the posture creeps.
    """
    has_moved = epochs.movement_mg > STIR_MG
    # A turn shows in the epoch after a movement too, which may itself be quite still.
    is_stirred = has_moved | ((epochs.turn_deg > TURN_DEG) & ~np.append(False, has_moved[:-1]))
    is_calm, n_epochs = ~is_stirred & ~epochs.is_missing, len(is_stirred)
    stirs = merge_intervals(runs(is_stirred), within=_HALF_MINUTE)
    brief = stirs[(lengths(stirs) <= _HALF_MINUTE) & (stirs[:, 0] > 0) & (stirs[:, 1] < n_epochs)]
    calm = np.r_[0, np.flatnonzero(is_calm), n_epochs - 1]  # a turn may fall between two files
    before, after = calm[calm.searchsorted(brief[:, 0]) - 1], calm[calm.searchsorted(brief[:, 1])]
    turned_deg = degrees_between(epochs.mean[before], epochs.mean[after])
    # What is not along gravity is shared by the two axes across it, whichever those are.
    across_mg = np.sqrt(np.maximum(epochs.spread_mg**2 - epochs.sdvm_mg**2, 0) / 2)
    kinds = {
        Movement.MISSING: epochs.is_missing,
        Movement.TURN: np.isin(np.arange(n_epochs), brief[turned_deg > _TURN_OVER_DEG, 0]),
        Movement.TWITCH: in_runs(brief, n_epochs),
        Movement.BOUNCE: (epochs.sdvm_mg > JOLT_MG)
        & (across_mg < _SIDEWAYS_SHARE * epochs.sdvm_mg),
        Movement.MOVE: is_stirred,
        Movement.DRIFT: in_runs(stirs, n_epochs) | _is_drifting(epochs, is_calm),
    }
    return np.select(list(kinds.values()), list(kinds), Movement.STILL)


def _is_drifting(epochs: Epochs, is_calm: np.ndarray) -> np.ndarray:
    """Compare the mean postures of the half minutes before and after each calm epoch."""
    smooth = uniform_filter1d(np.nan_to_num(epochs.mean), _HALF_MINUTE, axis=0)
    before, after = (np.roll(smooth, way * _HALF_MINUTE, axis=0) for way in (1, -1))
    is_clear = minimum_filter1d(is_calm, 3 * _HALF_MINUTE + 1, mode="constant")
    n_samples = _HALF_MINUTE * SHORT_EPOCH_S * epochs.rate_hz
    by_noise_deg = np.degrees(epochs.noise_mg / 1000 * np.sqrt(4 / 3 / n_samples))
    has_crept = degrees_between(before, after) > np.hypot(_DRIFT_DEG, 3 * by_noise_deg)
    return has_crept & is_clear & ~long_runs(is_calm, _LONGEST_DRIFT)


def states(
    epochs: Epochs, *, is_wrist: bool, may_rest: bool, is_doubted: np.ndarray | bool = False
) -> np.ndarray:
    """Give each epoch its likeliest `State`, with `RESTLESS` counted as `RESTING`.

    Only a wrist device is ever found to be carried. Another's stillness counts for less, except
    in the epochs in which its wear `is_doubted` already.
    """
    shown = movements(epochs)
    costs = np.array([_MINUTE_COSTS[movement] for movement in Movement]) / PER_MINUTE
    costs[Movement.TURN] *= PER_MINUTE
    own_costs = costs[shown]
    if not is_wrist or epochs.noise_mg > _NOISY_MG:
        own_costs[:, State.UP] *= np.where(is_doubted, 1, _SEATED_SHARE)
    if not is_wrist:
        own_costs[:, State.CARRIED] = np.inf
    # The best path changes state only where the movement changes, so a run is one step.
    firsts = np.flatnonzero(np.diff(shown, prepend=-1))
    n_epochs, run_costs = np.diff(firsts, append=len(shown)), np.add.reduceat(own_costs, firsts)
    lay = rests = NO_SPANS
    if may_rest:
        found = _cheapest_path(run_costs).repeat(n_epochs)
        lay, rests = _settled(epochs, shown, np.isin(found, (State.RESTING, State.RESTLESS)))
    # The rest of the time is judged again, now that it is known to hold no sleeper.
    run_costs[:, [State.RESTING, State.RESTLESS]] = np.inf
    # What lies beyond a rest's first or last turn may be too short for a lull, and is worn too.
    margins = np.array([-1, 1]) * (_SHORTEST_LULL + _HALF_MINUTE)
    is_worn = in_runs(merge_intervals(lay + margins), len(shown))
    run_costs[np.logical_and.reduceat(is_worn, firsts), State.OFF :] = np.inf
    found = _cheapest_path(run_costs).repeat(n_epochs)
    found[in_runs(rests, len(shown))] = State.RESTING
    # Some walkers' wrists bounce as a bag does, so that counts only next to lying still.
    unworn = runs(found >= State.OFF)
    found[in_runs(unworn[count_in(unworn, found == State.OFF) == 0], len(found))] = State.UP
    return found


def _settled(
    epochs: Epochs, shown: np.ndarray, is_quiet: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the runs of quiet epochs in which a wearer lay, and those long enough for a rest.

    Each lasts from its first lull with a sign of life to its last. So neither a quiet evening nor
    a table beside the bed is part of the night.
    """
    is_busy = (epochs.movement_mg > JOLT_MG) | (epochs.turn_deg > TURN_DEG)
    is_busy |= long_runs(epochs.is_missing, _SHORTEST_LULL)
    lulls = runs(~is_busy & is_quiet, _SHORTEST_LULL)
    is_lull, reach = in_runs(lulls, len(shown)), np.array([-1, 1]) * (_HALF_MINUTE + 1)
    lies_on = count_in(lulls + reach, is_lull) > lengths(lulls)  # after a brief stir, or before
    has_drift = count_in(lulls, shown == Movement.DRIFT) >= PER_MINUTE
    is_alive = in_runs(lulls[lies_on | has_drift], len(shown))
    periods, alive = runs(is_quiet), np.flatnonzero(is_alive)
    periods = periods[count_in(periods, is_alive) > 0]
    periods = alive[alive.searchsorted(periods) - [0, 1]] + [0, 1]
    # A device that is handled now and then passes for a nap, but a nap is not reached in a bag.
    around = periods + np.array([-_NEAR_BAG, _NEAR_BAG])
    is_bagged = count_in(around, shown == Movement.BOUNCE) >= PER_MINUTE
    periods = periods[~is_bagged | (lengths(periods) > _LONGEST_NAP)]
    # A Markov model cannot ask a state to last.
    return periods, periods[count_in(periods, is_lull) >= _LEAST_IN_LULLS]


def _cheapest_path(costs: np.ndarray) -> np.ndarray:
    """Find the states of least (step, state) cost, by Viterbi's method. Both ends count as up."""
    changes = np.where(np.eye(len(State)), 0, np.inf)
    for (one, other), cost in _CHANGE_COSTS.items():
        changes[one, other] = changes[other, one] = cost
    totals, total = np.empty_like(costs), changes[State.UP]
    for row, own in zip(totals, costs, strict=True):
        total = np.add((total + changes).min(axis=1), own, out=row)
    sources = (totals[:, None, :] + changes).argmin(axis=2).tolist()
    path = [int(State.UP)]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return np.array(path[:0:-1])
