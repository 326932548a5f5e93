"""Intensity from ENMO: cut-points, the time at each level, and bouts."""

from typing import NamedTuple

import numpy as np

from actkit.measures._epochs import EPOCH_NS, EPOCH_S, Epochs

LEVELS = ("inactive", "light", "moderate", "vigorous")

# A bout is as in GGIR, and in scikit-digital-health's fourth definition.
_LEAST_ACTIVE_SHARE = 0.8
_LONGEST_BREAK = 60 // EPOCH_S

_YOUNGEST_CHILD, _YOUNGEST_ADULT = 7, 18


class CutPoints(NamedTuple):
    """The ENMO, in mg, at which each level of intensity begins. Under `light` is inactive."""

    light: float
    moderate: float
    vigorous: float


# Hildebrand and others (2014, 2017), for an ActiGraph, as GGIR and scikit-digital-health list them.
_PUBLISHED = {
    ("wrist", "adult"): CutPoints(44.8, 100.6, 428.8),
    ("waist", "adult"): CutPoints(47.4, 69.1, 258.7),
    ("wrist", "child"): CutPoints(35.6, 201.4, 707.0),
    ("waist", "child"): CutPoints(63.3, 142.6, 464.6),
}
_STUDIED_SITES = {"wrist": "the non-dominant wrist", "waist": "the hip"}
_STUDIED_AGES = {"adult": "adults aged 21 to 61", "child": "children aged 7 to 11"}


def published_cut_points(site: str, age: float | None) -> tuple[CutPoints | None, str]:
    """Give the cut-points for a part of the body, with their source or why there are none."""
    remedy = "so intensity is left empty; give your own with cut_points= (--cut-points)."
    if site not in _STUDIED_SITES:
        where = {"": "an unknown placement", "loose": "a hand or a bag"}.get(site, f"the {site}")
        return None, f"actkit knows of no published ENMO cut-points for {where}, {remedy}"
    if age is not None and age < _YOUNGEST_CHILD:
        return None, f"actkit has no ENMO cut-points for the age of {age:g}, {remedy}"
    group = "child" if age is not None and age < _YOUNGEST_ADULT else "adult"
    source = (
        f"They are from Hildebrand and others (2014, 2017), for {_STUDIED_SITES[site]} of "
        f"{_STUDIED_AGES[group]}."
    )
    if age is None:
        source += " For a child, give age= (--age)."
    return _PUBLISHED[site, group], source


def intensity_seconds(
    epochs: Epochs, cut_points: CutPoints | None, bout_minutes: float
) -> dict[str, np.ndarray]:
    """Give each epoch's waking wear at each level, as MVPA, and in a bout of MVPA.

    All are NaN for an epoch that is not worn or has no ENMO, and if there are no cut-points.
    """
    is_known = (epochs.worn_s > 0) & ~np.isnan(epochs.enmo_mg) & (cut_points is not None)
    awake_s = np.where(is_known, epochs.worn_s - epochs.asleep_s, np.nan)
    level = np.digitize(epochs.enmo_mg, cut_points or ())
    is_mvpa = (level >= LEVELS.index("moderate")) & (awake_s > 0)
    in_bout = in_bouts(epochs.time_ns // EPOCH_NS, is_mvpa, round(bout_minutes * 60 / EPOCH_S))
    seconds = {name: awake_s * (level == number) for number, name in enumerate(LEVELS)}
    return seconds | {"mvpa": awake_s * is_mvpa, "mvpa_bout": awake_s * in_bout}


def in_bouts(numbers: np.ndarray, is_active: np.ndarray, length: int) -> np.ndarray:
    """Say which of some numbered epochs lie in a bout, its breaks included.

    A bout is any `length` epochs that begin and end active, are over 80% active, and have no
    break of over a minute. Bouts that overlap are one.
    """
    active = numbers[is_active]
    ends = active + length - 1
    lasts = active.searchsorted(ends).clip(max=len(active) - 1)
    n_long_breaks = np.cumsum(np.diff(active, prepend=active[:1]) > _LONGEST_BREAK + 1)
    opens_bout = (active[lasts] == ends) & (n_long_breaks[lasts] == n_long_breaks)
    opens_bout &= lasts - np.arange(len(active)) + 1 > _LEAST_ACTIVE_SHARE * length
    n_begun = active[opens_bout].searchsorted(numbers, "right")
    return n_begun > ends[opens_bout].searchsorted(numbers)
