"""Statistics of a sensor at rest: the normality of its noise, and the regularity of its clock."""

import numpy as np
from scipy.special import ndtri


def normal_quantiles(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the points of a normal probability plot, by Filliben's rule, and their line's R²."""
    n = len(values)
    shares = (np.arange(1, n + 1) - 0.3175) / (n + 0.365)
    shares[[0, -1]] = 1 - 0.5 ** (1 / n), 0.5 ** (1 / n)
    expected, ordered = ndtri(shares), np.sort(values)
    r_squared = np.corrcoef(expected, ordered)[0, 1] ** 2 if ordered[-1] > ordered[0] else 0.0
    return expected, ordered, float(r_squared)


def median_step(time_ns: np.ndarray) -> tuple[float, float]:
    """Give the median time between samples in seconds, to 10 µs, and the share that equal it."""
    steps = np.rint(np.diff(time_ns) / 1e4)
    median = np.quantile(steps, 0.5, method="lower")
    return float(median / 1e5), float(np.mean(steps == median))
