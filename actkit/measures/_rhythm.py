"""The non-parametric measures of the daily rhythm, from ENMO by the minute."""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from actkit.measures._epochs import MINUTE_NS

FEWEST_RHYTHM_DAYS = 3  # on two, noise alone has an interdaily stability of 0.5

_DAY_MINUTES = 24 * 60
_LEAST_SEEN_SHARE = 0.8  # of a window of the average day, which lets a daily shower through
_FEWEST_MINUTES_AN_HOUR = 30
_NAMES = (
    *("m10_mg", "m10_start", "l5_mg", "l5_start"),
    *("relative_amplitude", "interdaily_stability", "intradaily_variability"),
)


def rhythm(local_ns: np.ndarray, enmo_mg: np.ndarray) -> dict[str, float]:
    """Measure the minutes of the valid days. The two starts are in minutes after midnight.

    Minutes with no ENMO are left out, and nothing is imputed. A measure that needs a time of day
    that was never worn is NaN, and so are all of them with too few days.
    """
    enmo = pd.Series(enmo_mg, local_ns // MINUTE_NS).dropna()
    if (enmo.index // _DAY_MINUTES).nunique() < FEWEST_RHYTHM_DAYS:
        return dict.fromkeys(_NAMES, np.nan)
    average_day = enmo.groupby(enmo.index % _DAY_MINUTES).mean().reindex(range(_DAY_MINUTES))
    tens, fives = (_window_means(average_day.to_numpy(), hours * 60) for hours in (10, 5))
    m10 = (np.nan, np.nan) if np.isnan(tens).all() else (np.nanmax(tens), np.nanargmax(tens))
    # Hours that were never worn are most likely the quietest.
    l5 = (np.nan, np.nan) if np.isnan(fives).any() else (fives.min(), fives.argmin())
    amplitude = (m10[0] - l5[0]) / (m10[0] + l5[0]) if m10[0] > 0 else np.nan
    hours = enmo.groupby(enmo.index // 60)
    hourly = hours.mean()[hours.size() >= _FEWEST_MINUTES_AN_HOUR]
    figures = *m10, *l5, amplitude, interdaily_stability(hourly), intradaily_variability(hourly)
    return dict(zip(_NAMES, map(float, figures), strict=True))


def _window_means(day: np.ndarray, n_minutes: int) -> np.ndarray:
    """Average the window that starts at each minute, going on past midnight."""
    sums, seen = (
        uniform_filter1d(values, n_minutes, mode="wrap", origin=-(n_minutes // 2))
        for values in (np.nan_to_num(day), np.isfinite(day).astype(float))
    )
    return sums / np.where(seen >= _LEAST_SEEN_SHARE, seen, np.nan)


def interdaily_stability(hourly: pd.Series) -> float:
    """Give the share of the variance that the hour of the day explains. The index is in hours."""
    by_hour, variance = hourly.groupby(hourly.index % 24), hourly.var(ddof=0)
    if by_hour.ngroups < 24 or not variance > 0:
        return np.nan
    return by_hour.transform("mean").var(ddof=0) / variance


def intradaily_variability(hourly: pd.Series) -> float:
    """Give the mean squared change from one hour to the next, over the variance."""
    changes, variance = hourly.diff().iloc[1:][np.diff(hourly.index) == 1], hourly.var(ddof=0)
    return (changes**2).mean() / variance if variance > 0 else np.nan
