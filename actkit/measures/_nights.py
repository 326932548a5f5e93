"""Group sleep into periods, and tell each night's main sleep from naps."""

import numpy as np
import pandas as pd

from actkit.measures._epochs import DAY_NS, EPOCH_NS, HOUR_NS, Epochs

NIGHT_MEASURES = ["sleep_minutes", "waso_minutes", "efficiency", "nap_minutes"]

_NOON_NS = 12 * HOUR_NS
_LONGEST_WAKING_NS = 2 * HOUR_NS  # a broken night stays one, and an afternoon's nap stays apart
_LONGEST_NAP_NS = 3 * HOUR_NS
_SMALL_HOURS_NS = 6 * HOUR_NS  # from midnight; sleep in them is no nap, however short
_AFTERNOON_NS = 6 * HOUR_NS  # from noon
_LEAST_WORN_SHARE = 0.9  # of a sleep period, beyond which its minutes asleep mean little


def by_night(epochs: Epochs, valid_hours: float, has_clock: bool = True) -> pd.DataFrame:
    """Give a row for each night with any sleep, indexed by the day of the noon that opens it.

    ``onset_ns`` and ``wake_ns`` are on the clock of ``time_ns``. A night with naps alone has only
    its ``nap_minutes``. With no wall clock, only its length tells a night's sleep from a nap.
    """
    periods = _periods(epochs, valid_hours)
    past_midnight_ns = periods["local_onset_ns"] % DAY_NS
    # A record that is cut to whole days ends at midnight, in the first hours of a night.
    reaches_midnight = past_midnight_ns + periods["length_ns"] >= DAY_NS
    is_at_night = has_clock & (reaches_midnight | (past_midnight_ns < _SMALL_HOURS_NS))
    periods["night"] = _nights(periods, is_at_night.to_numpy())
    candidates = periods[is_at_night | (periods["length_ns"] > _LONGEST_NAP_NS)]
    main = candidates.loc[candidates.groupby("night")["sleep_minutes"].idxmax()]
    naps = periods["sleep_minutes"].mask(periods.index.isin(main.index), 0)
    nap_minutes = naps.groupby(periods["night"]).sum()
    times = ["onset_ns", "wake_ns", "local_onset_ns", "local_wake_ns"]
    nights = main.astype(dict.fromkeys(times, "Int64")).set_index("night")
    nights = nights.reindex(nap_minutes.index).assign(nap_minutes=nap_minutes)
    nights["is_valid"] = nights["is_valid"].eq(True)
    return nights[[*times, *NIGHT_MEASURES, "unworn_minutes", "is_valid"]]


def in_main_sleep(epochs: Epochs, has_clock: bool) -> np.ndarray:
    """Say which epochs lie between a night's onset and its waking."""
    edges_ns = by_night(epochs, 0, has_clock)[["onset_ns", "wake_ns"]].dropna().to_numpy(np.int64)
    return np.sort(edges_ns, axis=None).searchsorted(epochs.time_ns, "right") % 2 == 1


def _periods(epochs: Epochs, valid_hours: float) -> pd.DataFrame:
    """Join sleep across wakings, and measure each period from its onset to its final waking."""
    asleep = np.flatnonzero(epochs.asleep_s > 0)
    follows_break = np.diff(epochs.time_ns[asleep]) > _LONGEST_WAKING_NS + EPOCH_NS
    firsts = np.append(asleep[:1], asleep[1:][follows_break])
    lasts = np.append(asleep[:-1][follows_break], asleep[-1:])
    onset_ns, wake_ns = epochs.time_ns[firsts], epochs.time_ns[lasts] + EPOCH_NS

    def minutes(seconds: np.ndarray, first_ns: np.ndarray, stop_ns: np.ndarray) -> np.ndarray:
        so_far = np.append(0, np.cumsum(seconds))[epochs.time_ns.searchsorted([first_ns, stop_ns])]
        return (so_far[1] - so_far[0]) / 60

    slept, worn = (minutes(own, onset_ns, wake_ns) for own in (epochs.asleep_s, epochs.worn_s))
    length_minutes, middle_ns = (wake_ns - onset_ns) / 60e9, onset_ns + (wake_ns - onset_ns) // 2
    worn_around = minutes(epochs.worn_s, middle_ns - DAY_NS // 2, middle_ns + DAY_NS // 2)
    # Sleep that runs into time that was not worn may have gone on.
    is_whole = minutes(epochs.worn_s, onset_ns - EPOCH_NS, onset_ns) > 0
    is_whole &= minutes(epochs.worn_s, wake_ns, wake_ns + EPOCH_NS) > 0
    is_whole &= worn >= _LEAST_WORN_SHARE * length_minutes
    return pd.DataFrame(
        {
            "onset_ns": onset_ns,
            "wake_ns": wake_ns,
            "local_onset_ns": epochs.local_ns[firsts],
            "local_wake_ns": epochs.local_ns[lasts] + EPOCH_NS,
            "length_ns": wake_ns - onset_ns,
            "sleep_minutes": slept,
            "waso_minutes": worn - slept,
            "efficiency": slept / worn,
            "unworn_minutes": length_minutes - worn,
            "is_valid": is_whole & (worn_around >= 60 * valid_hours),
        }
    )


def _nights(periods: pd.DataFrame, is_at_night: np.ndarray) -> np.ndarray:
    """Give each period the night, from noon to noon, in which it begins.

    A long sleep that begins in the afternoon belongs to the night before, if that had none and no
    ordinary night's sleep follows. So someone who goes to bed about noon has one sleep a night, on
    whichever side of noon it begins, and a long siesta on a record's first day stays a nap.
    """
    nights, past_noon_ns = np.divmod(periods["local_onset_ns"].to_numpy() - _NOON_NS, DAY_NS)
    is_long = periods["length_ns"].to_numpy() > _LONGEST_NAP_NS
    may_move = (past_noon_ns < _AFTERNOON_NS) & ~np.isin(nights, nights[is_long & is_at_night])
    slept_through = set()
    for at in np.flatnonzero(is_long):
        if may_move[at] and nights[at] - 1 not in slept_through:
            nights[at] -= 1
        slept_through.add(nights[at])
    return nights
