"""Add epochs up to minutes, and minutes to days. What was not measured is NaN, and never 0."""

import numpy as np
import pandas as pd

from actkit.measures._epochs import DAY_NS, MINUTE_NS, Epochs
from actkit.measures._intensity import LEVELS, CutPoints, intensity_seconds

INTENSITIES = [f"{name}_minutes" for name in (*LEVELS, "mvpa", "mvpa_bout")]

_PEAKS_MINUTES = (1, 30)  # Tudor-Locke and others (2012)


def by_minute(epochs: Epochs, cut_points: CutPoints | None, bout_minutes: float) -> pd.DataFrame:
    """Give a row for each minute of the clock that has an epoch."""
    past_ns = epochs.local_ns % MINUTE_NS
    time_ns, firsts, minute = np.unique(epochs.time_ns - past_ns, True, True)

    def total(values: np.ndarray) -> np.ndarray:
        is_known = (epochs.worn_s > 0) & ~np.isnan(values)
        sums = np.bincount(minute[is_known], values[is_known], len(time_ns))
        return np.where(np.bincount(minute[is_known], minlength=len(time_ns)), sums, np.nan)

    intensities = intensity_seconds(epochs, cut_points, bout_minutes)
    measured_s = np.where(np.isnan(epochs.enmo_mg), np.nan, epochs.worn_s)
    return pd.DataFrame(
        {
            "time_ns": time_ns,
            "local_ns": (epochs.local_ns - past_ns)[firsts],
            "wear_time_minutes": np.bincount(minute, epochs.worn_s) / 60,
            "sleep_minutes": total(epochs.asleep_s) / 60,
            "mean_enmo_mg": total(epochs.enmo_mg * measured_s) / total(measured_s),
            "steps": total(epochs.steps).round(),
            **{f"{name}_minutes": total(seconds) / 60 for name, seconds in intensities.items()},
        }
    )


def by_day(minutes: pd.DataFrame) -> pd.DataFrame:
    """Give steps, peak cadences and intensity, indexed by whole days of ``local_ns``."""
    days = minutes.groupby(minutes["local_ns"] // DAY_NS)
    peaks = {
        f"peak_{n}_minute_cadence": days["steps"].agg(peak_cadence, n).astype(float)
        for n in _PEAKS_MINUTES
    }
    totals = days[["steps", *INTENSITIES]].sum(min_count=1)
    return totals.assign(**peaks)[["steps", *peaks, *INTENSITIES]]


def peak_cadence(steps: pd.Series, n_minutes: int) -> float:
    """Average the steps of the highest minutes, which need not be consecutive."""
    known = np.sort(steps.dropna().to_numpy())
    return known[-n_minutes:].mean() if len(known) >= n_minutes else np.nan
