"""Decimation: an anti-aliasing low-pass filter, followed by downsampling."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from actkit.dsp._filters import butterworth, butterworth_settling

_CUTOFF = 0.4  # of the output rate: below its Nyquist frequency, with room to roll off
_ORDER = 8  # the default order of SciPy's decimate
_FRAME = 2048  # output samples in one FFT, of which about 150 are overlap
_SAMPLES_AT_ONCE = 1 << 15  # of a channel, which fit the processor's cache
_FEWEST_FRAMES = 2  # with fewer, the two ends cost more than the transforms save


def anti_alias(fine: np.ndarray, fine_hz: float, rate_hz: float) -> np.ndarray:
    """Low-pass evenly spaced samples, so that they can be downsampled to `rate_hz`."""
    return butterworth(fine, fine_hz, _CUTOFF * rate_hz, _ORDER)


def anti_alias_settling(fine_hz: float, rate_hz: float) -> int:
    """Count the samples on each side that affect a value of `anti_alias`."""
    return butterworth_settling(fine_hz, _CUTOFF * rate_hz, _ORDER)


def decimate(fine: np.ndarray, rate_hz: float, factor: int, first: int = 0) -> np.ndarray:
    """Give ``anti_alias(fine)[:, first::factor]``, for channels at `factor` times `rate_hz`.

    Away from the ends the filter is a convolution, which the overlap-save method computes over
    twice as fast as the recursion, and for the kept samples alone.
    """
    fine_hz = rate_hz * factor
    margin = -(-anti_alias_settling(fine_hz, rate_hz) // factor) * factor
    size, hop = _FRAME * factor, _FRAME * factor - 2 * margin
    if fine.shape[1] - first < _FEWEST_FRAMES * size or not np.isfinite(fine.sum()):
        return anti_alias(fine, fine_hz, rate_hz)[:, first::factor]
    frames = sliding_window_view(fine[:, first:], size, axis=1)[:, ::hop]
    kept = slice(margin // factor, -margin // factor)
    at_once = max(1, _SAMPLES_AT_ONCE // size)
    middle = [
        _decimate_frames(frames[:, at : at + at_once], factor)[..., kept].reshape(len(fine), -1)
        for at in range(0, frames.shape[1], at_once)
    ]
    head = anti_alias(fine[:, : first + 2 * margin], fine_hz, rate_hz)
    tail = anti_alias(fine[:, first + frames.shape[1] * hop :], fine_hz, rate_hz)
    return np.hstack([head[:, first : first + margin : factor], *middle, tail[:, margin::factor]])


def _decimate_frames(frames: np.ndarray, factor: int) -> np.ndarray:
    """Filter each frame by circular convolution, and keep every `factor`-th sample."""
    level = frames[..., :1]  # filtering the change from it keeps a constant exactly constant
    spectrum = fft.rfft(frames - level)
    spectrum *= _gain(factor)
    # Downsampling sums the Nyquist zones of the spectrum, of which every other is mirrored.
    half = _FRAME // 2
    folded = spectrum[..., : half + 1].copy()
    for zone in range(1, factor):
        part = spectrum[..., zone * half : (zone + 1) * half + 1]
        folded += part[..., ::-1].conj() if zone % 2 else part
    return fft.irfft(folded) + level


@lru_cache
def _gain(factor: int) -> np.ndarray:
    """Give the gain of the filter's two passes at each bin of a frame, divided by `factor`."""
    warped = np.tan(np.pi * fft.rfftfreq(_FRAME * factor)) / np.tan(np.pi * _CUTOFF / factor)
    return 1 / (1 + warped ** (2 * _ORDER)) / factor
