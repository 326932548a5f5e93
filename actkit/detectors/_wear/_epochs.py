"""The one pass over a device's acceleration, which gives a table of epochs of five seconds."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from actkit._base.parallel import parallel_map
from actkit._base.samples import SampleBlock, join_blocks, ordered_blocks
from actkit._base.sessions import STANDARD_GRAVITY, Recording, Session
from actkit._base.spans import Spans, count_in, holds, in_runs, runs, touches, union
from actkit.detectors._nonwear._epochs import (
    LEAST_GRAVITY,
    as_seen_by,
    sensor_recording,
    slowest_hz,
)
from actkit.dsp import Calibration
from actkit.records import IDLE_SLEEP

SHORT_EPOCH_S = 5
SHORT_EPOCH_NS = SHORT_EPOCH_S * 10**9
PER_MINUTE = 60 // SHORT_EPOCH_S
MG = STANDARD_GRAVITY / 1000

STILL_MG = 13.0
"""The bound that van Hees and others (2013) put on the noise of a sensor that lies still."""

FAULTS = ("", "no samples", "no gravity", "clipped", "stuck")
"""Why an epoch has no values, by the number in `Epochs.fault`."""

MARGIN_NS = 15 * 10**9
"""How far a `Column` sees beyond its epochs, which is enough for a filter of gait to settle."""

Column = Callable[[SampleBlock, np.ndarray], np.ndarray]
"""Gives a value for each epoch, from samples with a margin and the times at which epochs start."""

_LONGEST_GAP = 60 * PER_MINUTE  # nothing is inferred across a longer one, so it needs no more rows
_ROWS_AT_ONCE = 1 << 15  # which fit the processor's cache
_ROWS_A_CHUNK = 1 << 17  # several wait for each thread, so whole blocks would take 100 MB
_NOISIEST_MG = 45.0  # 26 mg an axis, twice the bound on stillness: more is movement
_NOISE_MARGIN = 1.2  # covers the scatter of a spread that rests on a few dozen samples
_NARROWEST_RANGE_G = 1.9  # wearables measure to 2 g or more, so a lower peak is not a limit
_AT_LIMIT = 0.98  # of the peak: the two ends of a range differ by a step or by a calibration
_FEWEST_SPIKES = 3  # two samples of a knock can be alike by chance
_SPIKES_SHARE = 0.8  # of an epoch's ENMO; a limb cannot reach a limit without passing lower values
FROZEN_MG = 0.01  # far under any sensor's step, and above the rounding of the sums
_SHAKEN_MG = 50.0  # with this much movement, even an axis in steps of 31 mg changes within a minute
_MOST_OFFSET_MG = 250.0  # that `actkit.dsp.estimate_calibration` takes for a sensor's own
_NEW_POSTURE_MG = 500.0  # a turn of 30°, which no limb makes about exactly one of a sensor's axes


@dataclass(frozen=True)
class Epochs:
    """A device's movement, posture and faults. An epoch with a fault has NaN for its values.

    Attributes
    ----------
    start_ns, end_ns
        Nanoseconds since the session began. Epochs lie on multiples of 5 s of the wall clock, if
        there is one. The first and last are cut to the recording. Of a gap, only the first hour
        has rows.
    mean
        Shape (n, 3): the mean acceleration in m/s², whose direction is the posture.
    spread_mg
        The root of the three axes' summed variances, which is the same however they lie.
    sdvm_mg
        The standard deviation of the magnitude.
    enmo_mg
        The mean of the magnitude less 1 g, where negative values count as 0. It is not calibrated.
    fault
        A position in `FAULTS`.
    is_idle
        Whether the device had stopped sampling because it lay still. It then keeps its last
        posture, and the other values are 0.
    rate_hz
        The recording's measured rate.
    columns
        Any further columns that were asked for.
    """

    start_ns: np.ndarray
    end_ns: np.ndarray
    mean: np.ndarray
    spread_mg: np.ndarray
    sdvm_mg: np.ndarray
    enmo_mg: np.ndarray
    fault: np.ndarray
    is_idle: np.ndarray
    rate_hz: float
    columns: dict[str, np.ndarray]

    @property
    def is_missing(self) -> np.ndarray:
        """Whether an epoch has any fault."""
        return self.fault > 0

    @cached_property
    def noise_mg(self) -> float:
        """The spread of the quietest epochs, as far as a sensor's noise can explain it."""
        sampled = self.spread_mg[~self.is_missing & ~self.is_idle]
        return min(float(np.quantile(sampled, 0.05)), _NOISIEST_MG) if len(sampled) else 0.0

    @cached_property
    def movement_mg(self) -> np.ndarray:
        """The spread that is not noise."""
        return np.sqrt(np.maximum(self.spread_mg**2 - (_NOISE_MARGIN * self.noise_mg) ** 2, 0))

    @cached_property
    def turn_deg(self) -> np.ndarray:
        """The angle between each epoch's posture and the last one known before it."""
        known = np.flatnonzero(~self.is_missing)
        turns = np.where(self.is_missing, np.nan, 0.0)
        turns[known[1:]] = degrees_between(self.mean[known[1:]], self.mean[known[:-1]])
        return turns

    def still_points(self) -> np.ndarray:
        """Give the postures at rest, for `actkit.dsp.estimate_calibration`."""
        return self.mean[(self.movement_mg < STILL_MG) & ~self.is_idle]

    def spans(self, is_chosen: np.ndarray) -> Spans:
        """Join the chosen epochs into spans of time."""
        return union(np.column_stack([self.start_ns, self.end_ns])[is_chosen])

    def within(self, spans: Spans) -> np.ndarray:
        """Say which epochs have their middle in the spans."""
        middle_ns = (self.start_ns + self.end_ns) // 2
        return holds(spans, middle_ns, middle_ns + 1)


def degrees_between(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Give the angles between rows of x, y and z."""
    sines = np.linalg.norm(np.cross(one, other), axis=-1)
    return np.degrees(np.arctan2(sines, (one * other).sum(axis=-1)))


def read_epochs(
    session: Session,
    device: str,
    *,
    calibration: Calibration | None = None,
    columns: Mapping[str, Column] | None = None,
    workers: int | None = None,
) -> Epochs:
    """Read a device's acceleration once, a block at a time. Nothing is resampled or filtered."""
    recording, columns = sensor_recording(session, device, "acc"), columns or {}
    clock, summary = session.clock(device), recording.summary
    phase_ns = (session.origin_ns or 0) % SHORT_EPOCH_NS
    summarise = partial(_summarise, phase_ns, calibration, tuple(columns.values()))
    parts = parallel_map(summarise, _chunks(session, recording, phase_ns), workers=workers)
    sampled, found = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))

    idle, lost = _excluded_spans(session, device)
    idle_numbers = [np.arange(*edges) for edges in (idle + phase_ns) // SHORT_EPOCH_NS]
    numbers = _with_gaps(np.unique(np.concatenate([sampled, *idle_numbers])))
    table = np.full((len(found), len(numbers)), np.nan)
    table[:, numbers.searchsorted(sampled)] = found
    last_ns = clock.to_session(summary.last_ns) + round(1e9 / (summary.rate_hz or 1))
    extent = idle.min(initial=clock.to_session(summary.first_ns)), idle.max(initial=last_ns)
    start_ns, end_ns = (((numbers + n) * SHORT_EPOCH_NS - phase_ns).clip(*extent) for n in (0, 1))

    counts, is_clipped, magnitude, values = table[0], table[1] > 0, table[2], table[3:11]
    fewest = (end_ns - start_ns) / 1e9 * (slowest_hz(summary.rate_hz) or np.inf)
    is_sparse = ~(counts >= fewest) | np.isnan(magnitude)
    is_stuck = _is_stuck(values[:3], values[3:6], magnitude)
    faults = [is_sparse, magnitude < LEAST_GRAVITY, is_clipped, is_stuck]
    fault = np.select(faults, range(1, len(FAULTS)))
    is_idle = holds(idle, start_ns, end_ns) | (touches(idle, start_ns, end_ns) & is_sparse)
    values[:, fault > 0] = np.nan
    _hold_posture(values, is_idle)
    fault[is_idle] = 0
    is_lost = touches(lost, start_ns, end_ns)
    values[:, is_lost], fault[is_lost] = np.nan, FAULTS.index("no samples")
    return Epochs(
        start_ns,
        end_ns,
        values[:3].T,
        np.linalg.norm(values[3:6], axis=0) / MG,
        values[6] / MG,
        values[7] / MG,
        fault,
        is_idle & ~is_lost,
        summary.rate_hz or 1,
        dict(zip(columns, table[11:], strict=True)),
    )


def _chunks(
    session: Session, recording: Recording, phase_ns: int
) -> Iterator[tuple[SampleBlock, slice]]:
    """Yield samples on the session's clock, with the rows that are whole epochs within a margin."""
    clock, first = session.clock(recording.device), 0
    held: list[SampleBlock] = []
    parts = (
        block.rows(slice(at, at + _ROWS_A_CHUNK))
        for block in ordered_blocks(recording.samples)
        for at in range(0, len(block.time_ns), _ROWS_A_CHUNK)
    )
    for time_ns, values in parts:
        if held:
            rows = held.pop()
            done_ns = int(rows.time_ns[-1]) - MARGIN_NS
            done_ns -= (done_ns + phase_ns) % SHORT_EPOCH_NS
            kept, stop = rows.time_ns.searchsorted((done_ns - MARGIN_NS, done_ns))
            if stop > first:
                yield rows, slice(first, stop)
            held, first = [rows.rows(slice(kept, None))], stop - kept
        held = [join_blocks([*held, SampleBlock(clock.to_session(time_ns), values)])]
    yield held[0], slice(first, None)


def _summarise(
    phase_ns: int,
    calibration: Calibration | None,
    columns: tuple[Column, ...],
    chunk: tuple[SampleBlock, slice],
) -> tuple[np.ndarray, np.ndarray]:
    """Give the numbers of the epochs that have samples, and a row for each of their statistics."""
    time_ns, values = chunk[0].rows(chunk[1])
    first, last = (time_ns[[0, -1]] + phase_ns) // SHORT_EPOCH_NS
    is_dense = last - first < len(time_ns)  # a gap of years must cost no memory
    numbers = np.arange(first, last + 1) if is_dense else (time_ns + phase_ns) // SHORT_EPOCH_NS
    edges = np.append(time_ns.searchsorted(numbers * SHORT_EPOCH_NS - phase_ns), len(time_ns))
    numbers, edges = numbers[np.diff(edges) > 0], np.unique(edges)
    step = max(1, len(numbers) * _ROWS_AT_ONCE // len(time_ns))
    batches = (edges[at : at + step + 1] for at in range(0, len(numbers), step))
    with np.errstate(invalid="ignore"):
        parts = [
            _statistics(values[own[0] : own[-1]], own - own[0], calibration) for own in batches
        ]
    further = [column(chunk[0], numbers * SHORT_EPOCH_NS - phase_ns) for column in columns]
    return numbers, np.vstack([np.hstack(parts), *further])


def _statistics(
    values: np.ndarray, edges: np.ndarray, calibration: Calibration | None
) -> np.ndarray:
    """Give the count, clipping, mean magnitude, three means, three deviations, sdvm and ENMO."""
    terms = np.empty((8, len(values)))  # in double precision, which variances need
    axes, squares, magnitude, enmo = terms[:3], terms[3:6], terms[6], terms[7]
    axes[:] = values.T
    if calibration is not None:
        axes *= np.array(calibration.scale)[:, None]
        axes += np.array(calibration.offset)[:, None]
    np.square(axes, out=squares)
    np.add(squares[0], squares[1], out=magnitude)
    magnitude += squares[2]
    np.sqrt(magnitude, out=magnitude)
    np.maximum(magnitude, STANDARD_GRAVITY, out=enmo)
    counts = np.diff(edges)
    means = np.add.reduceat(terms, edges[:-1], axis=1) / counts
    power = means[3:6].sum(axis=0)
    variances = np.vstack([means[3:6] - means[:3] ** 2, power - means[6] ** 2])
    mean_enmo = np.maximum(means[7] - STANDARD_GRAVITY, 0)
    is_clipped = np.zeros(len(counts), bool)
    if (magnitude > _NARROWEST_RANGE_G * STANDARD_GRAVITY).any():
        is_clipped = _is_clipped(squares.max(axis=0), magnitude, edges, mean_enmo)
    deviations = np.sqrt(np.maximum(variances, 0))
    return np.vstack([counts, is_clipped, means[6], means[:3], deviations, mean_enmo])


def _is_clipped(
    largest_squares: np.ndarray, magnitude: np.ndarray, edges: np.ndarray, mean_enmo: np.ndarray
) -> np.ndarray:
    """Find the epochs whose samples at the limit alone add 1 g to the mean, or most of the ENMO.

    A runner's peaks at 2 g add far less than 1 g, and the samples around them add much too.
    """
    counts, peaks = np.diff(edges), np.maximum.reduceat(largest_squares, edges[:-1])
    is_at_limit = largest_squares >= (_AT_LIMIT**2 * peaks).repeat(counts)
    excess_g = np.where(is_at_limit, magnitude / STANDARD_GRAVITY - 1, 0)
    # Every epoch has one largest sample, which shows no limit.
    added_g = np.add.reduceat(excess_g, edges[:-1]) - np.maximum.reduceat(excess_g, edges[:-1])
    total_g = counts * mean_enmo / STANDARD_GRAVITY
    are_spikes = np.add.reduceat(excess_g, edges[:-1]) > _SPIKES_SHARE * total_g
    are_spikes &= np.add.reduceat(is_at_limit, edges[:-1], dtype=int) >= _FEWEST_SPIKES
    is_at_range = np.sqrt(peaks) > _NARROWEST_RANGE_G * STANDARD_GRAVITY
    return is_at_range & ((added_g > counts) | are_spikes)


def _is_stuck(means: np.ndarray, deviations: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """Find where an axis holds one value, though the other axes show that it cannot be at rest."""
    is_shaken = np.linalg.norm(deviations, axis=0) > _SHAKEN_MG * MG
    is_not_gravity = np.abs(magnitude - STANDARD_GRAVITY) > 2 * _MOST_OFFSET_MG * MG
    # However a device moves, its mean is no longer than gravity.
    is_too_long = np.linalg.norm(means, axis=0) > STANDARD_GRAVITY + _MOST_OFFSET_MG * MG
    is_stuck = np.zeros(len(magnitude), bool)
    for mean, deviation in zip(means, deviations, strict=True):
        is_frozen = deviation < FROZEN_MG * MG
        is_stuck |= is_frozen & is_not_gravity
        held = runs(is_frozen & ~(np.abs(np.diff(mean, prepend=mean[0])) > FROZEN_MG * MG))
        held[:, 0] -= np.append(False, is_frozen)[held[:, 0]]  # the epoch that took the value
        is_belied = count_in(held, is_shaken & is_too_long) >= PER_MINUTE
        if (deviation > _SHAKEN_MG * MG).any():  # else the sensor may have only two axes
            is_belied = count_in(held, is_shaken) >= PER_MINUTE
            is_belied |= (count_in(held, is_shaken) > 0) & (_swings(means, held) > _NEW_POSTURE_MG)
        is_stuck |= in_runs(held[is_belied], len(magnitude))
    return is_stuck


def _swings(means: np.ndarray, spells: np.ndarray) -> np.ndarray:
    """Give the widest range of any axis within each spell of epochs, in mg."""
    padded, edges = np.pad(means, [(0, 0), (0, 1)]), spells.ravel()
    highest, lowest = (way.reduceat(padded, edges, axis=1)[:, ::2] for way in (np.fmax, np.fmin))
    return (highest - lowest).max(axis=0) / MG


def _excluded_spans(session: Session, device: str) -> tuple[Spans, Spans]:
    """Split a session's excluded time into a device's own idle sleep, and what is lost."""
    excluded = as_seen_by(session, device).excluded
    is_idle = np.array([label.activity == IDLE_SLEEP for label in excluded], bool)
    intervals = session.intervals(excluded)
    return union(intervals[is_idle]), union(intervals[~is_idle])


def _with_gaps(numbers: np.ndarray) -> np.ndarray:
    """Add the epochs that have no sample, up to the longest gap that matters."""
    n_rows = np.minimum(np.diff(numbers, append=numbers[-1] + 1), _LONGEST_GAP + 1)
    return np.repeat(numbers - (np.cumsum(n_rows) - n_rows), n_rows) + np.arange(n_rows.sum())


def _hold_posture(values: np.ndarray, is_idle: np.ndarray) -> None:
    known = np.flatnonzero(~is_idle & ~np.isnan(values[0]))
    idle = np.flatnonzero(is_idle)
    values[:, idle] = 0
    values[2, idle] = STANDARD_GRAVITY
    if len(known):
        values[:3, idle] = values[:3, known[(known.searchsorted(idle) - 1).clip(min=0)]]
