"""What the measures read: one person's epochs, on one clock."""

from typing import NamedTuple

import numpy as np

EPOCH_S = 5
EPOCH_NS = EPOCH_S * 10**9
MINUTE_NS = 60 * 10**9
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS


class Epochs(NamedTuple):
    """Epochs of 5 s in time order. Those in a gap may be left out.

    Attributes
    ----------
    time_ns
        When each starts: Unix time, or with no wall clock the time since the recording began.
    local_ns
        The same as the wearer's clock shows it, so that a day is a multiple of 24 hours.
    worn_s, asleep_s
        The seconds of it in which a device was worn, and those of them that are sleep.
    enmo_mg, steps
        NaN where they are not known. Steps come in fractions.
    """

    time_ns: np.ndarray
    local_ns: np.ndarray
    worn_s: np.ndarray
    asleep_s: np.ndarray
    enmo_mg: np.ndarray
    steps: np.ndarray
