"""A person's means, over valid days and nights alone, with weekdays and weekends apart."""

import numpy as np
import pandas as pd

from actkit.measures._epochs import DAY_NS

# A weekend's nights are those before its days.
_WEEKENDS = {"day": (5, 6), "night": (4, 5)}


def person_means(rows: pd.DataFrame, unit: str, columns: list[str]) -> dict[str, float]:
    """Count and average a table of days or of nights, whose `unit` column dates each row.

    A row with a number for a date has no wall clock, and counts only towards the overall mean.
    """
    valid = rows[rows["is_valid"]]
    weekday = np.array([getattr(date, "weekday", lambda: np.nan)() for date in valid[unit]], float)
    is_weekend = np.isin(weekday, _WEEKENDS[unit])
    weekdays, weekends = valid[~is_weekend & ~np.isnan(weekday)], valid[is_weekend]
    figures: dict[str, float] = {
        f"{unit}s": len(rows),
        f"valid_{unit}s": len(valid),
        f"valid_week{unit}s": len(weekdays),
        f"valid_weekend_{unit}s": len(weekends),
    }
    for ending, own in {"": valid, "_weekday": weekdays, "_weekend": weekends}.items():
        figures |= own[columns].astype(float).mean().add_suffix(ending).to_dict()
    return figures


def mean_time_of_day(local_ns: np.ndarray) -> float:
    """Give the circular mean, in minutes after midnight, so that 23:00 and 01:00 make 00:00."""
    if not len(local_ns):
        return np.nan
    angle = np.angle(np.exp(2j * np.pi * (local_ns % DAY_NS / DAY_NS)).sum())
    return float(angle / (2 * np.pi) % 1 * 24 * 60)
