"""Filters along the last axis."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from actkit._base.checks import check_number

_SETTLED = 1e-12  # a transient counts as settled once it is this small, far under float32's step


def magnitude(axes: np.ndarray) -> np.ndarray:
    """Give the Euclidean length of three-axis samples.

    Parameters
    ----------
    axes
        Shape (..., 3, time).

    Returns
    -------
    numpy.ndarray
        Shape (..., time).

    Examples
    --------
    >>> x, y, z = [3.0, 0.0], [4.0, 0.0], [0.0, 2.0]
    >>> actkit.dsp.magnitude(np.array([x, y, z])).tolist()
    [5.0, 2.0]
    """
    return np.sqrt(np.einsum("...it,...it->...t", axes, axes))


def butterworth(
    values: np.ndarray, rate_hz: float, cutoff_hz: float, order: int = 5, causal: bool = False
) -> np.ndarray:
    """Low-pass with a Butterworth filter in second-order sections.

    Parameters
    ----------
    values
        Evenly spaced samples, with time last.
    rate_hz, cutoff_hz
        The sampling rate, and the frequency at which one pass halves the power.
    order
        The order of one pass.
    causal
        Run forward only, from rest at the first sample. The default runs forward and backward,
        which cancels the delay.

    Returns
    -------
    numpy.ndarray
        The filtered samples.

    Examples
    --------
    >>> t = np.arange(500) / 50
    >>> slow, fast = np.sin(2 * np.pi * t), np.sin(2 * np.pi * 20 * t)
    >>> smooth = actkit.dsp.butterworth(slow + fast, rate_hz=50, cutoff_hz=5)
    >>> np.allclose(smooth[50:-50], slow[50:-50], atol=0.01)
    True
    """
    sections = _sections(rate_hz, cutoff_hz, order)
    first = values[..., :1]  # filtering the change from it keeps a constant exactly constant
    if causal:
        return signal.sosfilt(sections, values - first) + first
    # This is SciPy's sosfiltfilt, which on a short signal spends most of its time recomputing the
    # steady-state initial conditions.
    n_samples = values.shape[-1]
    padding = min(_padding(order), n_samples - 1)
    initial = _steady_state(rate_hz, cutoff_hz, order).reshape(-1, *[1] * (values.ndim - 1), 2)
    filtered = _odd_extension(values - first, padding)
    for _ in range(2):
        filtered = signal.sosfilt(sections, filtered, zi=initial * filtered[..., :1])[0][..., ::-1]
    return filtered[..., padding : padding + n_samples] + first


def _padding(order: int) -> int:
    """Give the default padding of SciPy's ``sosfiltfilt``: three times the filter's length."""
    return 3 * (order + 1)


def _odd_extension(values: np.ndarray, padding: int) -> np.ndarray:
    """Pad each end with its odd extension, which keeps the slope continuous."""
    before = 2 * values[..., :1] - values[..., padding:0:-1]
    after = 2 * values[..., -1:] - values[..., -2 : -padding - 2 : -1]
    return np.concatenate([before, values, after], axis=-1)


def butterworth_response(
    rate_hz: float, cutoff_hz: float, order: int = 5
) -> tuple[np.ndarray, np.ndarray]:
    """Give the gain of one pass of `butterworth`.

    Parameters
    ----------
    rate_hz, cutoff_hz, order
        As for `butterworth`.

    Returns
    -------
    frequencies_hz, gain : numpy.ndarray
        From 0 Hz up to half the rate.

    Examples
    --------
    >>> frequencies_hz, gain = actkit.dsp.butterworth_response(rate_hz=50, cutoff_hz=5)
    >>> np.interp([0, 5, 20], frequencies_hz, gain).round(2).tolist()
    [1.0, 0.71, 0.0]
    """
    frequencies_hz, response = signal.sosfreqz(_sections(rate_hz, cutoff_hz, order), fs=rate_hz)
    return frequencies_hz, np.abs(response)


def median_filter(values: np.ndarray, size: int = 3) -> np.ndarray:
    """Replace each sample by the median of those around it, repeating the end samples.

    Parameters
    ----------
    values
        Samples, with time last.
    size
        How many samples each median is over.

    Returns
    -------
    numpy.ndarray
        The filtered samples.

    Examples
    --------
    >>> actkit.dsp.median_filter(np.array([1.0, 1, 9, 1, 1])).tolist()
    [1.0, 1.0, 1.0, 1.0, 1.0]
    """
    if size != 3 or values.shape[-1] < 3:
        return ndimage.median_filter(values, (1,) * (values.ndim - 1) + (size,), mode="nearest")
    # The usual size needs no sort, and is many times faster without one.
    before, here, after = values[..., :-2], values[..., 1:-1], values[..., 2:]
    result = values.copy()
    result[..., 1:-1] = np.clip(after, np.minimum(before, here), np.maximum(before, here))
    return result


def moving_average(values: np.ndarray, size: int) -> np.ndarray:
    """Replace each sample by the mean of those around it, repeating the end samples.

    Parameters
    ----------
    values
        Samples, with time last.
    size
        How many samples each mean is over.

    Returns
    -------
    numpy.ndarray
        The filtered samples.

    Examples
    --------
    >>> actkit.dsp.moving_average(np.array([1.0, 1, 4, 1, 1]), size=3).round(6).tolist()
    [1.0, 2.0, 2.0, 2.0, 1.0]
    """
    values = np.asarray(values, float)
    return (
        ndimage.uniform_filter1d(values - values[..., :1], size, mode="nearest") + values[..., :1]
    )


def remove_gravity(values: np.ndarray, alpha: float = 0.8) -> np.ndarray:
    """Subtract gravity, tracked as ``g[k] = alpha * g[k-1] + (1 - alpha) * a[k]``.

    Parameters
    ----------
    values
        Acceleration, with time last. Gravity starts as the first sample.
    alpha
        The share of the estimate that is kept at each sample; 0.8 is Android's usual value.

    Returns
    -------
    numpy.ndarray
        Linear acceleration.

    Examples
    --------
    >>> actkit.dsp.remove_gravity(np.array([10.0, 10, 12, 12]), alpha=0.5).tolist()
    [0.0, 0.0, 1.0, 0.5]
    """
    return signal.lfilter([alpha, -alpha], [1, -alpha], values - values[..., :1])


def settling_samples(pole: float) -> int:
    """Give the settling time, in samples, of a recursive filter with this slowest pole."""
    return math.ceil(math.log(_SETTLED) / math.log(pole)) if pole > 0 else 1


@lru_cache
def butterworth_settling(rate_hz: float, cutoff_hz: float, order: int) -> int:
    """Give the settling time of `butterworth` in samples, padding included."""
    poles = np.concatenate([np.roots(row[3:]) for row in _sections(rate_hz, cutoff_hz, order)])
    return settling_samples(float(np.abs(poles).max())) + _padding(order)


@lru_cache
def _steady_state(rate_hz: float, cutoff_hz: float, order: int) -> np.ndarray:
    return signal.sosfilt_zi(_sections(rate_hz, cutoff_hz, order))


@lru_cache
def _sections(rate_hz: float, cutoff_hz: float, order: int) -> np.ndarray:
    check_number(f"at {rate_hz:g} Hz, cutoff_hz", cutoff_hz, above=0, below=rate_hz / 2)
    return signal.butter(order, cutoff_hz, fs=rate_hz, output="sos")
