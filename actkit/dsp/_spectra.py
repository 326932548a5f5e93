"""Spectra and autocorrelation along the last axis."""

import numpy as np
from scipy import fft


def power_spectrum(values: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the squared real FFT of mean-centred samples, untapered, without the 0 Hz bin.

    Parameters
    ----------
    values
        Evenly spaced samples, with time last.
    rate_hz
        The sampling rate.

    Returns
    -------
    frequencies_hz, power : numpy.ndarray
        The frequency of each bin, and its power, with bins last.

    Examples
    --------
    >>> steps = np.sin(2 * np.pi * 2 * np.arange(100) / 50)
    >>> frequencies_hz, power = actkit.dsp.power_spectrum(steps, rate_hz=50)
    >>> float(frequencies_hz[power.argmax()])
    2.0
    """
    centred = values - values.mean(axis=-1, keepdims=True)
    return bin_frequencies(values.shape[-1], rate_hz), bin_powers(centred)


def bin_frequencies(n_samples: int, rate_hz: float) -> np.ndarray:
    """Give the frequency of each bin of a spectrum, in Hz."""
    return np.arange(1, n_samples // 2 + 1) * rate_hz / n_samples


def bin_powers(centred: np.ndarray) -> np.ndarray:
    """Give the power in each bin of samples that are already mean-centred."""
    spectrum = fft.rfft(centred)[..., 1:]
    return spectrum.real**2 + spectrum.imag**2


def autocorrelation(values: np.ndarray, max_lag: int) -> np.ndarray:
    """Give ``sum(s[i] * s[i + k]) / sum(s[i] ** 2)`` for k from 0 to `max_lag`.

    Parameters
    ----------
    values
        Samples, with time last. Their mean is not subtracted.
    max_lag
        The largest shift, in samples.

    Returns
    -------
    numpy.ndarray
        Lags last. All zeros give zeros.

    Examples
    --------
    >>> actkit.dsp.autocorrelation(np.array([1.0, -1, 1, -1]), max_lag=2).round(2).tolist()
    [1.0, -0.75, 0.5]
    """
    size = fft.next_fast_len(values.shape[-1] + max_lag, real=True)
    spectrum = fft.rfft(values, size)
    products = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[..., : max_lag + 1]
    return ratio(products, products[..., :1])


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, giving 0 where `bottom` is 0."""
    return top / np.where(bottom == 0, np.inf, bottom)
