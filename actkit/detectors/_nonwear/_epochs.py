"""The features of epochs. Each is its own samples' alone, so a stream gives a recording's bits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from actkit._base.errors import DataError, warn
from actkit._base.samples import SampleBlock, join_blocks
from actkit._base.sessions import AXES, STANDARD_GRAVITY, Recording, Session
from actkit.detectors._nonwear._rule import PULSE
from actkit.dsp import anti_alias, oversampling
from actkit.features import NONWEAR7, Block
from actkit.records import IDLE_SLEEP
from actkit.windows import EpochCutter, RawWindow, session_chunks

WEAR_FEATURES = {feature.statistic: feature for feature in NONWEAR7.features}
EPOCH_S = NONWEAR7.length
EPOCH_NS = round(EPOCH_S * 1e9)

_RATE_HZ = NONWEAR7.rate
_BATCH = 64  # epochs that are filtered at once, which fit the processor's cache
LEAST_GRAVITY = 0.3 * STANDARD_GRAVITY  # above data in g, and below any motion but free fall
_SLOWEST_HZ = 4.0  # twice the pace of a walk
_PULSE_LASTS_NS = 60 * 10**9  # the paper's watch gives one reading a minute


class Epochs(NamedTuple):
    """Consecutive epochs. A missing one has NaN features."""

    start_ns: np.ndarray
    end_ns: np.ndarray
    features: np.ndarray


def slowest_hz(usual_hz: float) -> float:
    """Give the rate under which a stretch of a recording is too slow to judge beside the rest."""
    return min(_SLOWEST_HZ, usual_hz / 2)


class EpochFeatures:
    """Computes the `names` of each epoch's features as its samples come.

    Rows hold x, y and z; and, if the pulse is among the names, 1 where one is sensed and else 0.
    """

    def __init__(self, rate_hz: float, names: Sequence[str]) -> None:
        self._names, self._has_warned = names, False
        self._fewest_rows = EPOCH_S * slowest_hz(rate_hz)
        self._factor = oversampling(rate_hz, _RATE_HZ)
        self._fine_hz = round(_RATE_HZ * self._factor)
        grid_ns = np.arange(round(EPOCH_S * self._fine_hz)) * (1e9 / self._fine_hz)
        self._cutter = EpochCutter(EPOCH_NS, grid_ns, rate_hz)

    def push(self, chunk: SampleBlock) -> list[Epochs]:
        """Take samples, and give the epochs that they complete."""
        return list(self._batches(self._cutter.push(chunk)))

    def flush(self) -> list[Epochs]:
        """Give the last epoch, if the samples reach its end."""
        return list(self._batches(self._cutter.flush()))

    def _batches(self, windows: Iterator[RawWindow]) -> Iterator[Epochs]:
        while batch := list(islice(windows, _BATCH)):
            features = np.full((len(batch), len(self._names)), np.nan)
            whole = [at for at, window in enumerate(batch) if self._is_whole(window)]
            if whole:
                features[whole] = self._describe(
                    np.stack([batch[at].values for at in whole], axis=1)
                )
            start_ns, end_ns = np.array([window[:2] for window in batch]).T
            yield Epochs(start_ns, end_ns, features)

    def _is_whole(self, window: RawWindow) -> bool:
        return window.values is not None and window.n_rows >= self._fewest_rows

    def _describe(self, grids: np.ndarray) -> np.ndarray:
        """Give the (epoch, feature) values of (channel, epoch, time) samples."""
        has_pulse, grids = grids[3:].any(axis=(0, 2)), grids[:3]
        if self._factor > 1:
            # A mirrored second at each end stands in for the neighbours that the filter lacks.
            fine_hz = self._fine_hz
            padded = np.pad(grids, ((0, 0), (0, 0), (fine_hz, fine_hz)), "reflect")
            smooth = anti_alias(padded, fine_hz, _RATE_HZ)
            grids = np.ascontiguousarray(smooth[..., fine_hz : -fine_hz : self._factor])
        channels = dict(zip(AXES, grids, strict=True))
        block = Block("", _RATE_HZ, lambda _device, _sensor, axis: channels.get(axis))
        features = np.column_stack(
            [
                has_pulse if name == PULSE else WEAR_FEATURES[name].compute(block)
                for name in self._names
            ]
        )
        # Some loggers fill lost time with zeros, which would pass for perfect stillness.
        is_weightless = WEAR_FEATURES["mvm"].compute(block) < LEAST_GRAVITY
        if is_weightless.any() and not self._has_warned:
            self._has_warned = True
            warn(
                "epochs with no gravity in them count as missing; acceleration must be in m/s²",
                code="no-gravity",
            )
        return np.where(is_weightless[:, None], np.nan, features)


def session_epochs(session: Session, device: str, names: Sequence[str]) -> Epochs:
    """Cut a device's acceleration, with times in nanoseconds since the session began."""
    session = as_seen_by(session, device)
    recording = sensor_recording(session, device, "acc")
    maker = EpochFeatures(max(recording.summary.rate_hz, 1), names)
    chunks = session_chunks(session, recording)
    if PULSE in names:
        chunks = _with_pulse(
            chunks, session_chunks(session, sensor_recording(session, device, "hr"))
        )
    parts = [epochs for chunk in chunks for epochs in maker.push(chunk)] + maker.flush()
    none = Epochs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, len(names))))
    return Epochs(*map(np.concatenate, zip(none, *parts, strict=True)))


def as_seen_by(session: Session, *devices: str) -> Session:
    """Stop excluding the idle sleep of other devices, which takes no sample from these."""
    excluded = tuple(
        label
        for label in session.excluded
        if label.activity != IDLE_SLEEP or (label.device or session.devices[0]) in devices
    )
    return replace(session, excluded=excluded)


def sensor_recording(session: Session, device: str, sensor: str) -> Recording:
    """Find a recording that a detector cannot do without."""
    if (recording := session.recording(device, sensor)) is None:
        raise DataError(f"{session.name}: this detector needs the {device}'s {sensor} recording")
    return recording


def _with_pulse(
    chunks: Iterator[SampleBlock], heart_rates: Iterator[SampleBlock]
) -> Iterator[SampleBlock]:
    """Add whether the latest heart rate is above 0, and under a minute old."""
    read_ns, bpm = join_blocks(heart_rates)
    for time_ns, values in chunks:
        latest = np.searchsorted(read_ns, time_ns, side="right") - 1
        is_fresh = (latest >= 0) & (time_ns - read_ns[latest] < _PULSE_LASTS_NS)
        yield SampleBlock(time_ns, np.column_stack([values, is_fresh & (bpm[latest, 0] > 0)]))
