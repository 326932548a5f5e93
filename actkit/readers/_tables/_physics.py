"""Measure gravity in a stream: whether it is there, its magnitude, and how fast it turns."""

from typing import NamedTuple

import numpy as np

from actkit._base.samples import SampleBlock, Samples
from actkit._base.sessions import STANDARD_GRAVITY
from actkit.readers._unit_names import MILLI_G, SI, G, Unit

_MEAN_WINDOW_S = 2.0  # a stride or two, over which the body's own acceleration averages out
_SHORT_WINDOW_S = 0.5  # longer than the flight of any stride or jump
_TURN_S = 0.2  # long enough to quieten noise, and too short for a limb to swing back
_SLOW_NS = 200_000_000  # under 5 Hz, a device can turn over between two rows
_STILL_SHARE = 0.05  # of the magnitude; a hand that is held still wobbles by 1 or 2%
_FEWEST_ROWS = 20  # for a median step, or a mean over seconds
_FEWEST_TURNS = 5  # pairs of steps, for a correlation

# These bound the work on a long recording.
_BLOCKS_TRIED = 3
_ROWS_TRIED = 1 << 16
_ROWS_PER_BLOCK = 4096
_MOST_WINDOWS, _LONGEST_WINDOW_ROWS = 500, 2000

# Sizes of the mean vector in g. The usual units are about tenfold apart, so the bounds can be wide.
_POSSIBLE_G = (0.5, 1.8)  # a swinging arm shortens it, and running lengthens it
_LIKELY_G = (0.8, 1.3)  # an uncalibrated chip can be a fifth out, and walking adds a little
_REST_ERROR = 0.1  # a device at rest reads 1 g to within this share
_FREE_FALL_G = 0.3  # nothing that is worn stays below this for half a second
_RARE_SHARE = 0.02  # of the half seconds; fewer can be glitches
# Gravity-free m/s^2 can drift near 1, so g needs a closer fit: (least if ever still, least, most).
_NO_DRIFT_G = (0.7, 0.8, 1.45)

# The mean vector as a share of the magnitude, which is 1 for pure gravity and 0 for pure movement.
_SOME_GRAVITY, _MUCH_GRAVITY, _MOSTLY_GRAVITY, _ONLY_GRAVITY = 0.4, 0.6, 0.7, 0.9
_EVEN_LENGTH = 0.7  # a low quantile of the magnitude over a higher one, for a device at rest
_EVEN_IN_MOTION = 0.6  # the same for half-second means, which allows for walking
_MID_SCALE = (
    0.42  # three equal axes each have 0.58 of the magnitude, less what gravity adds or takes
)

_LARGEST_BIAS_RAD_S = 0.35  # 20 deg/s, which the MPU-6050's data sheet allows
_DRIFT_RAD_S = 0.1  # a gyroscope's drift could give a slower turn
_WRONG_UNIT_RATIO = 0.1  # between the 1 of the right unit and the 1/57 of deg/s read as rad/s
_MOST_SPIN_PER_TILT = 5  # nobody turns five times as fast as they sway
_WEAK_CORRELATION = 0.3  # the body's acceleration hides much of gravity's turning
_SLOPE_ERROR = 4  # which still tells units that are 57-fold apart


class Sizes(NamedTuple):
    """How large a stream's vector is, in the stream's own numbers."""

    magnitude: float  # its median length
    steady: float  # the median length of its two-second means
    peak: float  # the 99th percentile of its length
    half_seconds: np.ndarray  # its mean length in each half second
    is_still: np.ndarray  # whether it barely changed in each of those
    is_whole: bool
    are_counts: bool  # activity counts, which are never negative and vary widely
    is_offset: bool  # a converter's raw output, which rests near mid-scale on every axis

    def shown_unit(self) -> Unit | None:
        """Find the usual unit in which it has gravity, if there is one."""
        return next((unit for unit in (SI, G, MILLI_G) if self.shows_gravity(unit)), None)

    def shows_gravity(self, unit: Unit) -> bool:
        """Say whether it could hold gravity in a unit."""
        one_g = STANDARD_GRAVITY / unit.size
        steady_g, mean_g = self.steady / one_g, self.half_seconds.mean() / one_g
        is_possible = _POSSIBLE_G[0] < steady_g < _POSSIBLE_G[1] and mean_g >= _POSSIBLE_G[0]
        if not (is_possible and self.steady > _SOME_GRAVITY * self.magnitude):
            return False
        falling_share = np.mean(self.half_seconds < _FREE_FALL_G * one_g)
        if falling_share > max(_RARE_SHARE, self._rests_at(one_g)):
            return False
        least_if_still, least, most = _NO_DRIFT_G
        is_drift = steady_g > most or mean_g < (least_if_still if self.is_still.any() else least)
        return unit != G or not is_drift or self._rests_at(one_g) > 0

    def proves_gravity(self, unit: Unit) -> bool:
        """Say whether it rests at 1 g, or else averages close to that."""
        is_close = _LIKELY_G[0] < self.steady * unit.size / STANDARD_GRAVITY < _LIKELY_G[1]
        is_steady = self.steady > _MUCH_GRAVITY * self.magnitude
        return (is_close and is_steady) or self.rests_at_one_g(unit)

    def is_gravity(self, unit: Unit) -> bool:
        """Say whether it is little else than gravity."""
        error = abs(self.steady * unit.size / STANDARD_GRAVITY - 1)
        return error < _REST_ERROR and self.steady > _ONLY_GRAVITY * self.magnitude

    def keeps_length(self) -> bool:
        """Say whether it behaves as gravity does, at whatever scale."""
        low, high = np.quantile(self.half_seconds, [0.05, 0.75])
        return self.steady > _MOSTLY_GRAVITY * self.magnitude and low > _EVEN_IN_MOTION * high

    def swings_about_zero(self) -> bool:
        """Say whether it has little steady part, as rotation has and a magnetic field has not."""
        return self.steady < _MOSTLY_GRAVITY * self.magnitude

    def is_mostly_still(self) -> bool:
        """Say whether it barely changes for over half of the time."""
        return bool(2 * self.is_still.sum() > len(self.is_still))

    def one_g(self) -> float:
        """Give the length of gravity, if it `keeps_length`: that at rest, if it ever rests."""
        at_rest = self.half_seconds[self.is_still]
        return float(np.median(at_rest)) if len(at_rest) else self.steady

    def rests_at_one_g(self, unit: Unit) -> bool:
        """Say whether it is at rest now and then, with the length of gravity."""
        return self._rests_at(STANDARD_GRAVITY / unit.size) > _RARE_SHARE

    def _rests_at(self, one_g: float) -> float:
        return float(np.mean(self.is_still & (np.abs(self.half_seconds / one_g - 1) < _REST_ERROR)))


def measure(samples: Samples, factor: float = 1.0) -> Sizes | None:
    """Measure a few blocks, times `factor`. There is nothing to say of zeros and NaN."""
    numbers = np.unique(np.linspace(0, samples.n_blocks - 1, _BLOCKS_TRIED).astype(int))
    blocks = [_nonzero_rows(samples.block(int(number))) for number in numbers]
    blocks = [block for block in blocks if len(block.time_ns)]
    if not blocks:
        return None
    values = np.concatenate(
        [block.values[:: len(block.values) // _ROWS_PER_BLOCK + 1] for block in blocks]
    )
    low, usual, high, peak = np.quantile(_length(values), [0.1, 0.5, 0.9, 0.99], method="higher")
    means = np.concatenate(
        [_cut(block, _MEAN_WINDOW_S, _FEWEST_ROWS).mean(axis=1) for block in blocks]
    )
    steady = float(np.median(_length(means)))
    steps_ns = np.diff(blocks[0].time_ns[:100])
    # The mean of slow rows says little, so only an even magnitude shows gravity.
    if (
        len(steps_ns) >= _FEWEST_ROWS
        and np.median(steps_ns) > _SLOW_NS
        and low > _EVEN_LENGTH * high
    ):
        steady = float(usual)
    windows = [_cut(block, _SHORT_WINDOW_S, 5) for block in blocks]
    lengths = np.concatenate([_length(rows).mean(axis=1) for rows in windows])
    wobbles = np.concatenate([_length(rows.std(axis=1)) for rows in windows])
    is_whole = not (values % 1).any()
    are_unsigned = is_whole and bool(values.min() >= 0)
    return Sizes(
        magnitude=float(usual) * factor,
        steady=steady * factor,
        peak=float(peak) * factor,
        half_seconds=lengths * factor,
        is_still=wobbles < _STILL_SHARE * lengths,
        is_whole=is_whole,
        # Raw whole numbers that never go negative come from a device at rest, so they barely vary.
        are_counts=are_unsigned and bool(low < _EVEN_LENGTH * usual),
        is_offset=are_unsigned and bool(means.min() > _MID_SCALE * steady),
    )


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors, dtype=np.float64))


def _nonzero_rows(block: SampleBlock) -> SampleBlock:
    length = _length(block.values)
    real = (length > 0) & (length < np.inf)  # some loggers write 0 when idle
    return block if real.all() else block.rows(real)


def _cut(block: SampleBlock, length_s: float, fewest: int) -> np.ndarray:
    """Cut a block into an array of (window, row, axis), keeping at most `_MOST_WINDOWS`."""
    n_samples = len(block.time_ns)
    span_s = max(1e-9, (int(block.time_ns.max()) - int(block.time_ns.min())) / 1e9)
    n_rows = min(
        n_samples, int(np.clip(n_samples / span_s * length_s, fewest, _LONGEST_WINDOW_ROWS))
    )
    windows = block.values[: n_samples // n_rows * n_rows].reshape(-1, n_rows, 3)
    return windows[:: len(windows) // _MOST_WINDOWS + 1].astype(np.float64)


class Turning(NamedTuple):
    """How gravity turns, against what a gyroscope's numbers would make it do in rad/s."""

    ratio: float  # the turn that is seen over the turn that is claimed
    rate: float  # the claimed rate of tilt, in the gyroscope's own numbers
    slope: float  # the size of the gyroscope's unit, by regression
    correlation: float
    spin: float  # the usual length of the gyroscope's vector, in its own numbers
    tilt: float  # the usual rate at which gravity is seen to turn, in rad/s

    def rules_out(self, unit: Unit) -> bool:
        """Say whether a gyroscope in some unit would tilt gravity far more than it does tilt.

        Motion only adds to the turn that is seen, so the ratio is about 1 or more in the right
        unit, and 57 times less if deg/s are taken for rad/s.
        """
        return self.ratio < _WRONG_UNIT_RATIO * unit.size and self.rate * unit.size > _DRIFT_RAD_S

    def is_idle_spin(self) -> bool:
        """Say whether rad/s would have the device spin for most of the time, yet hardly tilt.

        A turntable does that, and so does the bias or noise of a resting gyroscope in deg/s.
        """
        return self.spin > max(_DRIFT_RAD_S, _MOST_SPIN_PER_TILT * self.tilt)

    def confirms(self, unit: Unit) -> bool:
        """Say whether gravity turns in the direction claimed, and about as far."""
        is_near = 1 / _SLOPE_ERROR < self.slope / unit.size < _SLOPE_ERROR
        return is_near and self.correlation > _WEAK_CORRELATION


def turning(acc: Samples, gyro: Samples) -> Turning | None:
    """Compare the first minutes of two streams on one clock, if they share enough of them."""
    blocks = [_nonzero_rows(s.block(0).rows(slice(_ROWS_TRIED))) for s in (acc, gyro)]
    if min(len(block.time_ns) for block in blocks) < _FEWEST_ROWS:
        return None
    period_ns = max(np.median(np.diff(np.sort(block.time_ns))) for block in blocks)
    step_ns = int(max(_TURN_S * 1e9, 1.5 * period_ns))
    (acc_steps, gravity), (gyro_steps, spin) = (_step_means(block, step_ns) for block in blocks)
    steps, in_acc, in_gyro = np.intersect1d(acc_steps, gyro_steps, return_indices=True)
    is_next = np.diff(steps) == 1
    if is_next.sum() < _FEWEST_TURNS or step_ns > _SHORT_WINDOW_S * 1e9:
        return None
    up = gravity[in_acc] / np.maximum(_length(gravity[in_acc]), 1e-12)[:, None]
    bias = np.median(spin, axis=0)
    spin = spin[in_gyro] - np.where(np.abs(bias) < _LARGEST_BIAS_RAD_S, bias, 0)
    tilt = np.cross(up, spin)  # a fixed direction, seen from the device, moves by -spin x up
    claimed = ((tilt[1:] + tilt[:-1]) / 2 * step_ns / 1e9)[is_next]
    seen = np.diff(up, axis=0)[is_next]
    power, shared = float(np.sum(claimed**2)), float(np.sum(claimed * seen))
    if not power:
        return None
    return Turning(
        ratio=float(_length(seen) @ _length(claimed)) / power,
        rate=power / float(_length(claimed).sum()) / (step_ns / 1e9),
        slope=shared / power,
        correlation=shared / max(float(np.sqrt(power * np.sum(seen**2))), 1e-30),
        spin=float(np.median(_length(blocks[1].values))),
        tilt=float(np.median(_length(seen))) / (step_ns / 1e9),
    )


def _step_means(block: SampleBlock, step_ns: int) -> tuple[np.ndarray, np.ndarray]:
    steps, where, counts = np.unique(
        block.time_ns // step_ns, return_inverse=True, return_counts=True
    )
    sums = np.column_stack([np.bincount(where, axis) for axis in block.values.T])
    return steps, sums / counts[:, None]


def jitter(samples: Samples) -> float:
    """Give the mean change from sample to sample, in which gravity has little part."""
    values = _nonzero_rows(samples.block(0).rows(slice(_ROWS_TRIED))).values
    return float(_length(np.diff(values, axis=0)).mean()) if len(values) > 1 else 0.0
