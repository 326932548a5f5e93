"""Signal processing: arrays in, arrays out, with time on the last axis."""

from actkit.dsp._calibration import Calibration, estimate_calibration
from actkit.dsp._filters import (
    butterworth,
    butterworth_response,
    magnitude,
    median_filter,
    moving_average,
    remove_gravity,
)
from actkit.dsp._resample import resample
from actkit.dsp._spectra import autocorrelation, power_spectrum
from actkit.dsp._sync import ClockSync, estimate_sync

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.dsp._calibration import still_points
from actkit.dsp._decimation import anti_alias
from actkit.dsp._filters import butterworth_settling, settling_samples
from actkit.dsp._frame import (
    SNIPPET_HZ,
    SNIPPET_S,
    UPRIGHT_LAYOUTS,
    WRIST_LAYOUTS,
    upright_evidence,
    wrist_evidence,
)
from actkit.dsp._noise import median_step, normal_quantiles
from actkit.dsp._rates import RateStretch, block_stretches, join_stretches, rate_stretches
from actkit.dsp._resample import (
    in_time_order,
    interpolate,
    oversampling,
    resample_stretches,
    resampling_margin_s,
)
from actkit.dsp._spectra import bin_frequencies, bin_powers, ratio
from actkit.dsp._steps import STEP_MARGIN_S, steps_by_second
from actkit.dsp._sync import MagnitudeTrace, match_motions

__all__ = [
    "Calibration",
    "ClockSync",
    "autocorrelation",
    "butterworth",
    "butterworth_response",
    "estimate_calibration",
    "estimate_sync",
    "magnitude",
    "median_filter",
    "moving_average",
    "power_spectrum",
    "remove_gravity",
    "resample",
]
