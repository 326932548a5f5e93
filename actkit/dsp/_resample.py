"""Put unevenly timed samples on an even grid."""

import math
from collections.abc import Sequence

import numpy as np

from actkit.dsp._decimation import anti_alias_settling, decimate
from actkit.dsp._rates import rate_stretches

_ALIASING_RATIO = 1.5  # a source more than this much faster than the grid is low-passed
_MAX_OVERSAMPLING = 64  # bounds the memory of the intermediate grid
_RATIO_TOLERANCE = 0.1  # a clock that runs slightly fast does not get the next oversampling factor
_CHANGE_TOLERANCE = 1e-3  # grid steps; keeps a rate change on a grid point always on one side of it
_ROUNDING = 1e-6  # far above the rounding error of a count of samples, or of a ratio of rates
_SAME_TIME_S = 1e-10  # under the nanosecond to which times are kept


def resample(
    time_s: np.ndarray,
    values: np.ndarray,
    rate_hz: float,
    n_samples: int | None = None,
    source_rate_hz: float | None = None,
) -> np.ndarray:
    """Interpolate linearly onto the times ``k / rate_hz``, for k from 0.

    Samples out of order are sorted, and samples with equal times are averaged. A source more
    than 1.5 times faster than the grid is first low-passed at 0.4 of the grid's rate, without
    delay, so that nothing aliases.

    Parameters
    ----------
    time_s
        Shape (time,): seconds from the grid's first point.
    values
        Shape (channels, time).
    rate_hz
        The grid's rate.
    n_samples
        The grid's length; by default it reaches the last sample.
    source_rate_hz
        The source's rate; by default it is measured, for each stretch if it changes.

    Returns
    -------
    numpy.ndarray
        Shape (channels, n_samples), float64.

    Examples
    --------
    >>> actkit.dsp.resample(np.array([0, 0.5, 1]), np.array([[0.0, 2, 0]]), rate_hz=4).tolist()
    [[0.0, 1.0, 2.0, 1.0, 0.0]]
    """
    time_s, values = in_time_order(np.asarray(time_s, float), np.atleast_2d(values))
    if n_samples is None:
        n_samples = math.floor(time_s[-1] * rate_hz + _ROUNDING) + 1
    if source_rate_hz is None:
        starts_s, rates_hz = _measured_rates(time_s)
        if len(rates_hz) > 1:
            return resample_stretches(time_s, values, rate_hz, n_samples, starts_s, rates_hz)
        source_rate_hz = rates_hz[0]
    factor = oversampling(source_rate_hz, rate_hz)
    if factor == 1:
        return interpolate(np.arange(n_samples) / rate_hz, time_s, values)
    # The filter needs even steps: use a finer grid that holds every point of the wanted one.
    fine_hz = rate_hz * factor
    before = max(0, math.floor(-time_s[0] * fine_hz))
    last = max((n_samples - 1) * factor, math.floor(time_s[-1] * fine_hz))
    fine = _on_even_grid(np.arange(-before, last + 1, dtype=float) / fine_hz, time_s, values)
    return decimate(fine, rate_hz, factor, before)[:, :n_samples]


def _on_even_grid(grid_s: np.ndarray, time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate, unless the samples lie on the grid already, as those of many loggers do."""
    first = int(time_s.searchsorted(grid_s[0] - _SAME_TIME_S))
    rows = slice(first, first + len(grid_s))
    if len(time_s[rows]) == len(grid_s) and all(
        np.abs(time_s[rows][some] - grid_s[some]).max() < _SAME_TIME_S
        for some in (slice(-1, None), slice(None))  # the last sample alone rules out most clocks
    ):
        return values[:, rows].astype(float, order="C")
    return interpolate(grid_s, time_s, values)


def resample_stretches(
    time_s: np.ndarray,
    values: np.ndarray,
    rate_hz: float,
    n_samples: int,
    starts_s: np.ndarray,
    source_rates_hz: Sequence[float] | np.ndarray,
) -> np.ndarray:
    """Resample a source whose rate changes at `starts_s`, filtering each stretch by its own."""
    time_s, values = in_time_order(time_s, values)
    changes = np.ceil(starts_s[1:] * rate_hz - _CHANGE_TOLERANCE).clip(0, n_samples).astype(int)
    edges = np.r_[0, changes, n_samples]
    on_grid = np.empty((len(values), n_samples))
    for at in np.flatnonzero(np.diff(edges)).tolist():
        first, stop, source_hz = edges[at], edges[at + 1], source_rates_hz[at]
        margin_s = resampling_margin_s(source_hz, rate_hz)
        low, high = time_s.searchsorted((first / rate_hz - margin_s, stop / rate_hz + margin_s))
        rows = slice(max(low - 1, 0), high + 1)
        on_grid[:, first:stop] = resample(
            time_s[rows] - first / rate_hz, values[:, rows], rate_hz, stop - first, source_hz
        )
    return on_grid


def _measured_rates(time_s: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """Give when each stretch of one rate starts, and that rate."""
    mean_hz = (len(time_s) - 1) / (np.ptp(time_s) or 1)
    stretches = rate_stretches([np.rint((time_s - time_s[0]) * 1e9).astype(np.int64)])
    rates_hz = [stretch.rate_hz for stretch in stretches]
    # The mean is the more exact, unless long gaps have lowered it.
    if len(rates_hz) < 2 and max(rates_hz, default=0) <= _ALIASING_RATIO * mean_hz:
        return time_s[:1], [mean_hz]
    return time_s[0] + np.array([stretch.first_ns for stretch in stretches]) / 1e9, rates_hz


def oversampling(source_rate_hz: float, rate_hz: float) -> int:
    """Say how many times finer than the grid the low-pass runs; 1 if there is none."""
    ratio = source_rate_hz / rate_hz
    if ratio <= _ALIASING_RATIO * (1 + _ROUNDING):
        return 1
    return min(math.ceil(ratio - _RATIO_TOLERANCE), _MAX_OVERSAMPLING)


def resampling_margin_s(source_rate_hz: float, rate_hz: float) -> float:
    """Give the seconds of source, on each side of a grid, that affect its values."""
    fine_hz = rate_hz * oversampling(source_rate_hz, rate_hz)
    if fine_hz == rate_hz:
        return 0.0
    return anti_alias_settling(fine_hz, rate_hz) / fine_hz


def in_time_order(time_s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort (channel, time) values by time, and average those with equal times."""
    if (time_s[1:] > time_s[:-1]).all():
        return time_s, values
    order = np.argsort(time_s, kind="stable")
    time_s, values = time_s[order], values[:, order]
    firsts = np.flatnonzero(np.diff(time_s, prepend=-np.inf))
    sums = np.add.reduceat(values, firsts, axis=1, dtype=float)
    return time_s[firsts], sums / np.diff(firsts, append=len(time_s))


def interpolate(grid_s: np.ndarray, time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate (channel, time) values linearly."""
    on_grid = np.empty((len(values), len(grid_s)))
    for row, channel in zip(on_grid, values, strict=True):
        row[:] = np.interp(grid_s, time_s, channel)
    return on_grid
