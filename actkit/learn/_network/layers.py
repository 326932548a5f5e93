"""One device's trained convolutional network, as plain arrays that NumPy runs."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import log_softmax

from actkit.learn._network.channels import DeviceWindows, channel_needs, channels

STRIDE = 2
VARIANCE_FLOOR = 1e-4  # under the root of the pooled spread, whose slope at 0 is infinite
_SAMPLES_AT_ONCE = 8000  # so that each layer's values stay in the processor's cache


@dataclass(frozen=True)
class ConvNet:
    """Strided convolutions with ReLU, then the mean and spread over time, then a linear layer.

    Attributes
    ----------
    inputs
        The sensors that it was trained with, and ``frame`` if it read a body frame. It also runs
        without the gyroscope or the frame, as each was hidden from some of its examples.
        With ``face``, it takes z to run through the device's face, and so sees some posture always.
    kernels
        Each convolution's weights, as (tap, channel in, channel out), and last the linear layer's,
        as (channel in, class). Batch normalisation is folded into them.
    biases
        Each layer's.
    n_windows
        How many windows it was trained on.
    """

    inputs: tuple[str, ...]
    kernels: list[np.ndarray]
    biases: list[np.ndarray]
    n_windows: int

    def log_probabilities(self, windows: DeviceWindows) -> np.ndarray:
        """Give (window, class) log probabilities."""
        windows = windows._replace(has_face="face" in self.inputs)
        is_given = [needs <= set(windows.inputs) for needs in channel_needs(self.inputs)]
        kernels = [self.kernels[0][:, is_given], *self.kernels[1:]]
        _, n_windows, n_samples = windows.readings["acc"].shape
        at_once = max(1, _SAMPLES_AT_ONCE // n_samples)
        scores = np.empty((n_windows, len(self.biases[-1])))
        for first in range(0, n_windows, at_once):
            rows = slice(first, first + at_once)
            values = channels(windows.take(rows)).transpose(1, 2, 0)
            for kernel, bias in zip(kernels[:-1], self.biases[:-1], strict=True):
                values = _convolved(values, kernel, bias)
            pooled = np.hstack([values.mean(axis=1), np.sqrt(values.var(axis=1) + VARIANCE_FLOOR)])
            scores[rows] = pooled @ kernels[-1] + self.biases[-1]
        return log_softmax(scores, axis=1)


def _convolved(values: np.ndarray, kernel: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Apply one layer to (window, time, channel) values, as a single product of matrices."""
    (n_windows, n_samples, n_in), n_taps = values.shape, len(kernel)
    padded = np.zeros((n_windows, n_samples + n_taps - 1, n_in), np.float32)
    padded[:, n_taps // 2 : n_taps // 2 + n_samples] = values
    patches = sliding_window_view(padded.reshape(n_windows, -1), n_taps * n_in, axis=1)
    result = patches[:, :: STRIDE * n_in].reshape(-1, n_taps * n_in) @ kernel.reshape(-1, len(bias))
    result += bias
    return np.maximum(result, 0, out=result).reshape(n_windows, -1, len(bias))
