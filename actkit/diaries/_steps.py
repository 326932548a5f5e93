"""Steps, as a column of the table of epochs."""

import numpy as np

from actkit._base.samples import SampleBlock
from actkit.detectors import Epochs
from actkit.dsp import steps_by_second
from actkit.measures import EPOCH_NS, EPOCH_S
from actkit.readers import Log

_SLOWEST_HZ = 9  # the counter learnt from 10 Hz and up, and such a device may run a little slow
_LONGEST_SPANNED_NS = 600 * 10**9  # counting across a longer gap costs more than starting anew


def steps_by_epoch(samples: SampleBlock, start_ns: np.ndarray) -> np.ndarray:
    """Count the steps of some epochs, from samples with a margin."""
    parts = []
    for own in np.split(start_ns, np.flatnonzero(np.diff(start_ns) > _LONGEST_SPANNED_NS) + 1):
        numbers = (own - own[0]) // EPOCH_NS
        steps = steps_by_second(*samples, int(own[0]), (numbers[-1] + 1) * EPOCH_S)
        parts.append(steps.reshape(-1, EPOCH_S).sum(axis=1)[numbers])
    return np.concatenate(parts)


def known_steps(epochs: Epochs, source: str, log: Log) -> np.ndarray:
    """Give a device's steps: none while it idles, and NaN if it samples too slowly to tell."""
    if epochs.rate_hz < _SLOWEST_HZ:
        reason = f"is sampled at {epochs.rate_hz:.3g} Hz, and steps need 10; they are left empty"
        log.warn(source, reason, code="too-slow-for-steps")
        return np.full(len(epochs.start_ns), np.nan)
    return np.where(epochs.is_idle, 0, epochs.columns["steps"])
