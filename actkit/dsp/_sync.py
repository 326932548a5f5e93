"""Find the offset and drift between two clocks from the motion that their devices share.

Short segments of one device are each correlated with the other. A steady drift puts their peaks
on a straight line, so the estimate is the line along which the correlations sum highest.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from actkit._base.checks import check_number
from actkit._base.errors import UsageError
from actkit.dsp._filters import magnitude
from actkit.dsp._resample import resample
from actkit.dsp._spectra import autocorrelation

RATE_HZ = 50

UNLIKE, PERIODIC, SHORT, NO_DRIFT = (
    "too unlike",
    "too periodic",
    "too short",
    "too short for a drift",
)

_MAX_GAP_S = 1.0  # a longer gap is not interpolated, as in windowing
_LONGEST_S = 8 * 86_400  # bounds the grid when a wrong timestamp lies years away

# The settings below are empirical. ``python -m benchmarks.sync_accuracy`` measures their effect on
# real recordings. Lengths without a unit in their name are in samples at RATE_HZ.

# The two channels that are correlated. A sigma is that of a Gaussian smoothing kernel.
_FRAME = 4 * RATE_HZ  # of the short-time Fourier transform
_MARGIN = 2 * _FRAME  # read on each side, so that the filters' edges do not show
_JITTER_SIGMA_S = 0.06  # jitter is what this smoothing removes
_ENVELOPE_SIGMA_S = 0.03  # smooths the jitter's power
_ENVELOPE_TREND_SIGMA_S = 2
_JITTER_FLOOR = 0.02  # m/s²; keeps sensor noise out of the logarithm
_TREND_SIGMA_S = 0.5  # the trend is subtracted before whitening
_SPECTRUM_FLOOR = 0.003  # keeps whitening from amplifying empty bins
_MAGNITUDE_WHITENING, _ENVELOPE_WHITENING = 0.85, 0.5  # 0 is none, and 1 gives a flat spectrum
_TAPER_SIGMA_S = 0.08  # fades the channels out at gaps and ends

# The search.
_SEGMENT = 10 * RATE_HZ
_MAX_SEGMENTS = 120  # in one pass, which bounds the time
_SPAN_GROWTH = 3  # each pass covers this many times the span of the last
_MIN_SAMPLES = 5 * RATE_HZ
_SEGMENTS_FOR_DRIFT = 5
_SEARCH_MARGIN = 5 * RATE_HZ  # so that the flank of a peak out of range is not taken for a peak
_PEAK_WIDTH = RATE_HZ // 5
_N_FINE_SLOPES = 401  # odd, so that no change of slope is among them
_MAX_DRIFT_PPM = 20_000  # the most that a caller may ask for; the search time grows with it

# When an estimate is accepted.
_MIN_STD = 1e-4  # m/s²; a signal that varies less is constant
_MIN_CONFIDENCE = 0.5  # what `_confidence` gives where a peak only just passes these three tests:
_MIN_LEAD_SIGMAS = 1.75  # over the next peak
_MIN_LEAD_SHARE = 0.15  # the same lead, as a share of the best score
_MIN_SIGMAS_OVER_CHANCE = 0.5  # over the highest score that chance gives among so many lines
# A drift is reported if its uncertainty is within either of these.
_DRIFT_TOLERANCE, _RELATIVE_DRIFT_TOLERANCE = 200e-6, 0.25
_PERIODIC_AUTOCORRELATION = 0.5  # above it, a declined signal is called periodic


@dataclass(frozen=True)
class MagnitudeTrace:
    """The magnitude of acceleration at `RATE_HZ` from `start_s` on, with NaN in its gaps."""

    start_s: float
    magnitude: np.ndarray

    @classmethod
    def of(
        cls, blocks: Iterable[tuple[np.ndarray, np.ndarray]], first_s: float, last_s: float
    ) -> "MagnitudeTrace":
        """Resample blocks of rising times in seconds, and their magnitudes."""
        n_points = math.floor(min(last_s - first_s, _LONGEST_S) * RATE_HZ) + 1
        grid = np.full(n_points, np.nan, np.float32)
        for time_s, values in blocks:
            is_number = np.isfinite(values)
            time_s, values = time_s[is_number] - first_s, values[is_number]
            breaks = np.flatnonzero(np.diff(time_s) > _MAX_GAP_S) + 1
            for times, run in zip(np.split(time_s, breaks), np.split(values, breaks), strict=True):
                if len(times) < 2:
                    continue
                first = math.ceil(times[0] * RATE_HZ)
                stop = min(n_points, math.floor(times[-1] * RATE_HZ) + 1)
                if stop > first:
                    (grid[first:stop],) = resample(
                        times - first / RATE_HZ, run, RATE_HZ, stop - first
                    )
        return cls(first_s, grid)

    def __len__(self) -> int:
        return len(self.magnitude)

    def cut(self, first: int, stop: int) -> np.ndarray:
        """Give the magnitude at some points of the grid, which may lie beyond its ends."""
        values = np.full(stop - first, np.nan)
        low, high = max(first, 0), min(stop, len(self))
        if high > low:
            values[low - first : high - first] = self.magnitude[low:high]
        return values

    def channels(self, first: int, stop: int) -> np.ndarray:
        """Give the two signals to correlate, as (2, time), with 0 where there is no sample.

        One is the magnitude and the other the logarithm of its fine jitter. Both are partly
        whitened, so that a steady rhythm, which fits every step alike, counts for little beside
        the irregularities that fit only once.
        """
        result = np.zeros((2, stop - first))
        low, high = max(first, 0), min(stop, len(self))
        values = self.cut(low - _MARGIN, max(low, high) + _MARGIN)
        known = np.flatnonzero(~np.isnan(values))
        if high <= low or not len(known):
            return result
        filled = np.interp(np.arange(len(values)), known, values[known])
        jitter = _smooth((filled - _smooth(filled, _JITTER_SIGMA_S)) ** 2, _ENVELOPE_SIGMA_S)
        envelope = np.log(jitter + _JITTER_FLOOR**2)
        envelope -= _smooth(envelope, _ENVELOPE_TREND_SIGMA_S)
        both = np.stack(
            [_whiten(filled, _MAGNITUDE_WHITENING), _whiten(envelope, _ENVELOPE_WHITENING)]
        )
        # Where recordings start and stop must not look like motion that they share.
        is_inside = ndimage.minimum_filter1d(~np.isnan(values), RATE_HZ // 2)
        weights = _smooth(is_inside.astype(float), _TAPER_SIGMA_S)
        result[:, low - first : high - first] = (both * weights)[:, _MARGIN:-_MARGIN]
        return result

    def activity(self, first: int, n_parts: int, size: int) -> np.ndarray:
        """Give the mean change from sample to sample in consecutive parts of the grid."""
        parts = (self.cut(at, at + size) for at in range(first, first + n_parts * size, size))
        return np.array([np.nansum(np.abs(np.diff(part))) / size for part in parts])


def _smooth(values: np.ndarray, sigma_s: float) -> np.ndarray:
    return ndimage.gaussian_filter1d(values, sigma_s * RATE_HZ)


def _whiten(values: np.ndarray, strength: float) -> np.ndarray:
    frames = {"nperseg": _FRAME, "noverlap": _FRAME * 3 // 4}
    spectra = signal.stft(values - _smooth(values, _TREND_SIGMA_S), **frames)[2]
    whitened = spectra / (np.abs(spectra) + _SPECTRUM_FLOOR) ** strength
    return signal.istft(whitened, **frames)[1][: len(values)]


@dataclass(frozen=True)
class ClockSync:
    """How to move one device's times onto another's clock.

    A time ``t`` becomes ``t + offset_s + drift_ppm * 1e-6 * (t - first)``, where ``first`` is the
    moved device's first time.

    Attributes
    ----------
    offset_s
        NaN if the estimate was declined.
    drift_ppm
        0 if the recordings cannot show one, and NaN if the estimate was declined.
    confidence
        From 0 to 1: how far the best alignment stands above the next best. Under 0.5 the
        estimate is declined. It is a score, not a probability.
    reason
        Why it was declined: ``too unlike``, ``too periodic`` or ``too short``. For an offset
        alone, ``too short for a drift``. Otherwise empty.

    Examples
    --------
    Two seconds are too few to align:

    >>> time_s, motion = np.arange(100) / 50, np.random.default_rng(0).normal(9.8, 1, 100)
    >>> found = actkit.dsp.estimate_sync(time_s, motion, time_s, motion)
    >>> found.accepted, found.reason
    (False, 'too short')
    """

    offset_s: float
    drift_ppm: float
    confidence: float
    reason: str = ""

    @property
    def accepted(self) -> bool:
        """Whether there is an offset to use."""
        return not math.isnan(self.offset_s)


def estimate_sync(
    reference_time_s: ArrayLike,
    reference: ArrayLike,
    time_s: ArrayLike,
    values: ArrayLike,
    *,
    max_offset: float = 60,
    max_drift_ppm: float = 2000,
) -> ClockSync:
    """Estimate the correction that aligns a device with a reference device on the same body.

    Parameters
    ----------
    reference_time_s, time_s
        Each device's times in seconds, at any rate, aligned to within `max_offset`.
    reference, values
        Each one's acceleration in m/s², of shape (3, time), or its magnitude. Orientation does
        not matter. NaN and gaps are left out.
    max_offset, max_drift_ppm
        How far to look in each direction, in seconds and in parts per million.

    Returns
    -------
    ClockSync
        The correction to `time_s`, or the reason that there is none.

    Examples
    --------
    Simulated motion, seen by a second device whose clock is 2 s ahead:

    >>> time_s = np.arange(6000) / 50
    >>> rng = np.random.default_rng(0)
    >>> motion = 9.8 + rng.normal(size=6000) * rng.uniform(0, 3, 120).repeat(50)
    >>> found = actkit.dsp.estimate_sync(time_s, motion, time_s + 2, motion, max_offset=10)
    >>> found.accepted, round(found.offset_s, 1)
    (True, -2.0)
    """
    fixed, moved = (
        _checked_trace("reference", reference_time_s, reference),
        _checked_trace("values", time_s, values),
    )
    return match_motions(fixed, moved, max_offset, max_drift_ppm)


def _checked_trace(name: str, time_s: ArrayLike, values: ArrayLike) -> MagnitudeTrace:
    time_s, values = np.asarray(time_s, float), np.asarray(values, float)
    if time_s.ndim != 1 or values.shape not in (time_s.shape, (3, *time_s.shape)):
        raise UsageError(
            f"{name} must have the shape (3, time) or (time,); got {values.shape} for times of "
            f"the shape {time_s.shape}"
        )
    if not len(time_s) or not np.isfinite(time_s).all():
        raise UsageError(f"the times of {name} must be finite, and not empty")
    order = np.argsort(time_s, kind="stable")
    time_s, values = time_s[order], (magnitude(values) if values.ndim == 2 else values)[order]
    return MagnitudeTrace.of([(time_s, values)], time_s[0], time_s[-1])


class _Line(NamedTuple):
    """Point ``i`` of the moved grid matches point ``i + at(i)`` of the fixed one."""

    pivot: float
    lag: float
    slope: float

    def at(self, points: np.ndarray | float) -> np.ndarray:
        return np.asarray(self.lag + self.slope * (points - self.pivot))


def match_motions(
    fixed: MagnitudeTrace, moved: MagnitudeTrace, max_offset_s: float, max_drift_ppm: float
) -> ClockSync:
    """Run `estimate_sync` on traces that are already resampled."""
    check_number("max_offset", max_offset_s, above=0)
    check_number("max_drift_ppm", max_drift_ppm, at_least=0, at_most=_MAX_DRIFT_PPM)
    as_given, max_slope = (moved.start_s - fixed.start_s) * RATE_HZ, max_drift_ppm * 1e-6
    starts = np.arange(0, len(moved), _SEGMENT)
    activity = np.minimum(
        moved.activity(0, len(starts), _SEGMENT),
        fixed.activity(round(as_given), len(starts), _SEGMENT),
    )
    n_first = min(len(starts), _MAX_SEGMENTS)
    busiest = int(np.convolve(np.sqrt(activity), np.ones(n_first), "valid").argmax())
    stretch = starts[busiest : busiest + n_first]
    allowed = max_offset_s * RATE_HZ + max_slope * (stretch[-1] + _SEGMENT)
    # No lag beyond these leaves the two any time in common.
    low = math.floor(max(as_given - allowed - _SEARCH_MARGIN, -stretch[-1] - _SEGMENT))
    high = math.ceil(min(as_given + allowed + _SEARCH_MARGIN, len(fixed) - stretch[0]))
    own = (int(stretch[0]), int(stretch[-1]) + _SEGMENT)
    other = (own[0] + low, own[1] + max(low, high))
    raw = moved.cut(*own), fixed.cut(*other)
    n_known = [int((~np.isnan(values)).sum()) for values in raw]
    if min(n_known) < _MIN_SAMPLES or high <= low:
        return _declined(0, SHORT)
    if min(map(np.nanstd, raw)) < _MIN_STD:
        return _declined(0, UNLIKE)

    moved_channels, fixed_channels = moved.channels(*own), fixed.channels(*other)
    weights = (
        1 / _null_std(moved_channels, fixed_channels, max(n_known)) / math.sqrt(len(moved_channels))
    )
    curves = np.array(
        [
            _correlate(
                fixed_channels[:, at : at + _SEGMENT + high - low],
                moved_channels[:, at : at + _SEGMENT],
                weights,
            )
            for at in stretch - own[0]
        ]
    )
    if n_first < _SEGMENTS_FOR_DRIFT:
        max_slope = 0
    line, scores = _best_line(curves, stretch, _Line(0, low, 0), max_slope)
    n_lines = len(scores) * (1 + 2 * max_slope * n_first * _SEGMENT)
    confidence = _confidence(scores, n_lines) if abs(line.lag - as_given) <= allowed + 1 else 0
    if confidence < _MIN_CONFIDENCE:
        return _declined(confidence, PERIODIC if all(map(_is_periodic, raw)) else UNLIKE)

    line, has_drift = _LineRefiner(fixed, moved, weights, activity).extend(line, n_first, max_slope)
    offset_s = float(line.at(0) - as_given) / RATE_HZ
    reason = "" if has_drift or not max_drift_ppm else NO_DRIFT
    return ClockSync(offset_s, float(line.slope * 1e6), float(confidence), reason)


@dataclass(frozen=True)
class _LineRefiner:
    """Extends a line from the stretch in which it was found to the whole recording."""

    fixed: MagnitudeTrace
    moved: MagnitudeTrace
    weights: np.ndarray
    activity: np.ndarray

    def extend(self, line: _Line, n_segments: int, max_slope: float) -> tuple[_Line, bool]:
        """Give the final line, and whether its slope is known."""
        while n_segments < len(self.activity):
            n_segments *= _SPAN_GROWTH
            starts = self._choose_segments(line.pivot, n_segments)
            curves, base = self._correlations(line, starts, RATE_HZ)
            more = min(max_slope, RATE_HZ / (n_segments * _SEGMENT))
            line = _best_line(curves, starts, base, more)[0]
        return self._refine(line, self._choose_segments(line.pivot, 2 * n_segments), max_slope > 0)

    def _choose_segments(self, centre: float, n_segments: int) -> np.ndarray:
        """Choose the segment with the most motion in each equal part of a span."""
        numbers = np.arange(len(self.activity))
        span = np.sort(np.argsort(np.abs(numbers - centre / _SEGMENT))[:n_segments])
        parts = np.array_split(span, min(len(span), _MAX_SEGMENTS))
        return np.array([part[self.activity[part].argmax()] for part in parts]) * _SEGMENT

    def _correlations(
        self, line: _Line, starts: np.ndarray, reach: int
    ) -> tuple[np.ndarray, _Line]:
        """Correlate segments at the lags within `reach` of a line; give the first lag's line."""
        curves = []
        for start, lag in zip(starts.tolist(), line.at(starts + _SEGMENT / 2), strict=True):
            first = start + math.floor(lag) - reach
            fixed_channels = self.fixed.channels(first, first + _SEGMENT + 2 * reach + 1)
            curve = _correlate(
                fixed_channels, self.moved.channels(start, start + _SEGMENT), self.weights
            )
            curves.append(ndimage.shift(curve, -(lag % 1), mode="nearest")[:-1])
        return np.array(curves), line._replace(lag=line.lag - reach)

    def _refine(self, line: _Line, starts: np.ndarray, may_slope: bool) -> tuple[_Line, bool]:
        """Search in steps of a millisecond, and keep the slope only if it is well determined."""
        fine = 1000 // RATE_HZ
        curves, base = self._correlations(line, starts, _PEAK_WIDTH)
        curves = ndimage.zoom(curves, (1, fine - (fine - 1) / curves.shape[1]), mode="nearest")
        evidence = curves[:, _PEAK_WIDTH * fine].clip(min=1e-9) ** 2
        pivot = np.average(starts + _SEGMENT / 2, weights=evidence)
        distances = starts + _SEGMENT / 2 - pivot
        steps = np.linspace(-1, 1, _N_FINE_SLOPES)
        tilts = steps * _PEAK_WIDTH / max(np.abs(distances).max(), 1) * may_slope
        scores = np.array([_sum_along(curves, tilt * distances * fine) for tilt in tilts])
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        lag, slope = float(base.at(pivot)) + int(column) / fine, line.slope + tilts[row]
        # A score is in standard deviations of chance, so within 1 of the best is as good.
        uncertainty = np.abs(tilts[scores.max(axis=1) >= scores.max() - 1] - tilts[row]).max()
        tolerance = max(_DRIFT_TOLERANCE, abs(slope) * _RELATIVE_DRIFT_TOLERANCE)
        is_known = uncertainty <= tolerance and uncertainty < tilts[-1]
        return _Line(pivot, lag, slope if is_known else 0), bool(is_known)


def _best_line(
    curves: np.ndarray, starts: np.ndarray, base: _Line, max_tilt: float
) -> tuple[_Line, np.ndarray]:
    """Find the line near `base` with the highest score, and the scores of its parallels."""
    pivot = float(starts.mean()) + _SEGMENT / 2
    distances = starts + _SEGMENT / 2 - pivot
    n_steps = math.ceil(max_tilt * np.ptp(distances))
    tilts = sorted(np.linspace(-max_tilt, max_tilt, 2 * n_steps + 1) * bool(n_steps), key=abs)
    tilt, scores = max(
        ((tilt, _sum_along(curves, tilt * distances)) for tilt in tilts),
        key=lambda pair: pair[1].max(),
    )
    return _Line(pivot, float(base.at(pivot)) + int(scores.argmax()), base.slope + tilt), scores


def _sum_along(curves: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Sum ``curve[k + shift]`` over the curves, for every k."""
    total, size = np.zeros(curves.shape[1]), curves.shape[1]
    for curve, shift in zip(
        curves, np.rint(shifts).astype(int).clip(-size, size).tolist(), strict=True
    ):
        total[max(0, -shift) : size - max(0, shift)] += curve[max(0, shift) : size - max(0, -shift)]
    return total


def _correlate(longer: np.ndarray, segment: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights @ signal.fftconvolve(longer, segment[:, ::-1], "valid", axes=1)


def _null_std(one: np.ndarray, other: np.ndarray, n_samples: int) -> np.ndarray:
    """Give Bartlett's standard deviation of each channel's sum of products, were they unrelated."""
    shapes = autocorrelation(one, _MIN_SAMPLES) * autocorrelation(other, _MIN_SAMPLES)
    energies = np.vecdot(one, one) * np.vecdot(other, other)
    return np.sqrt((2 * shapes.sum(axis=1) - 1).clip(min=1) * energies / n_samples) + 1e-12


def _confidence(scores: np.ndarray, n_lines: float) -> float:
    """Rate the best peak from 0 to 1. It gets 0.5 if it only just passes the hardest test."""
    is_far = np.abs(np.arange(len(scores)) - scores.argmax()) > _PEAK_WIDTH
    best, runner_up = scores.max(), scores.max(where=is_far, initial=0)
    chance_maximum = math.sqrt(2 * math.log(n_lines))
    leads = (
        (best - runner_up) / _MIN_LEAD_SIGMAS,
        (1 - runner_up / max(best, 1)) / _MIN_LEAD_SHARE,
        (best - chance_maximum) / _MIN_SIGMAS_OVER_CHANCE,
    )
    return 1 - 0.5 ** max(min(leads), 0)


def _is_periodic(values: np.ndarray) -> bool:
    """Say whether the autocorrelation has a peak after its first zero crossing, within 5 s."""
    correlations = autocorrelation(np.nan_to_num(values - np.nanmean(values)), _MIN_SAMPLES)
    return bool(
        (correlations[np.minimum.accumulate(correlations) < 0] > _PERIODIC_AUTOCORRELATION).any()
    )


def _declined(confidence: float, reason: str) -> ClockSync:
    return ClockSync(math.nan, math.nan, float(confidence), reason)
