"""Find samples of a device at rest, whose spread is the sensor's own noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from actkit._base.errors import DataError
from actkit._base.names import Names
from actkit._base.samples import SampleBlock
from actkit._base.sessions import AXES, STANDARD_GRAVITY, Recording, Session
from actkit.corpus import Corpus
from actkit.datasets import STILL

_SHORTEST_S = 30  # 1,500 samples at 50 Hz, which is enough for a histogram
_END_PARTS = 20  # a twentieth at each end may hold a button press, or the device being put down
_GRAVITY_TOLERANCE = 1  # m/s²; far more than a working sensor is off by
_MIN_VARIANCE = 1e-9  # under this, a sensor is stuck and its variance is rounding
# The spread of an axis's one-second means. The dissertation's devices show 0.007 m/s² on a table;
# the stillest phone in a WISDM pocket shows 0.02.
_MAX_DRIFT = 0.01


@dataclass(frozen=True)
class Still:
    """Accelerometer samples, and where they came from.

    `at_rest` tells a whole recording at rest from the calmest stretch of one in use.
    """

    samples: pd.DataFrame
    description: str
    at_rest: bool
    simulated: bool


def find_still(corpus: Corpus, **filters: Names) -> Still:
    """Find a recording at rest among those that pass the filters, or else their calmest 30 s."""
    sessions = corpus.load(**filters)
    return _at_rest(sessions) or _calmest(sessions)


def find_still_for_study(corpus: Corpus, dataset: str) -> Still:
    """Find a real recording at rest, or else the data set's calmest 30 s.

    The data set's own recordings are tried first, and then the dissertation's still ones.
    """
    real = [session for session in corpus.load() if not session.simulated]
    real.sort(key=lambda session: (session.dataset != dataset, session.dataset != STILL))
    return _at_rest(real) or find_still(corpus, dataset=dataset)


def _accelerometers(sessions: Sequence[Session]) -> list[tuple[Session, Recording]]:
    """List phones first, as the dissertation's figures are of one."""
    pairs = [(s, r) for s in sessions for r in s.recordings if r.sensor == "acc"]
    return sorted(pairs, key=lambda pair: pair[1].device != "phone")


def _at_rest(sessions: Sequence[Session]) -> Still | None:
    for session, recording in _accelerometers(sessions):
        block = recording.samples.block(0)  # hours long: enough to judge by, and to draw
        if np.ptp(block.time_ns) < _SHORTEST_S * 1e9 or not np.isfinite(block.values).all():
            continue
        n, rate_hz = len(block.values), max(1, round(recording.summary.rate_hz))
        for rows in (slice(None), slice(n // _END_PARTS, n - n // _END_PARTS)):
            if _is_at_rest(block.values[rows], rate_hz):
                return _still(session, recording, block, rows, at_rest=True)
    return None


def _is_at_rest(values: np.ndarray, per_second: int) -> bool:
    seconds = values[: len(values) // per_second * per_second].reshape(-1, per_second, 3)
    if len(seconds) < 2 or not np.ptp(values, axis=0).all():  # a stuck sensor has no noise
        return False
    means = seconds.mean(axis=1, dtype=float)
    reads_gravity = abs(np.linalg.norm(means[0]) - STANDARD_GRAVITY) < _GRAVITY_TOLERANCE
    return bool(reads_gravity and means.std(axis=0).max() < _MAX_DRIFT)


def _calmest(sessions: Sequence[Session]) -> Still:
    best, least = None, (True, np.inf)
    for session, recording in _accelerometers(sessions):
        size = min(round(_SHORTEST_S * recording.summary.rate_hz), recording.summary.n_samples)
        for block in recording.samples.blocks() if size > 1 else ():
            spread = pd.DataFrame(block.values).rolling(size).var().sum(axis=1, skipna=False)
            spread = spread[spread > _MIN_VARIANCE]
            if spread.empty:
                continue
            rank = recording.device != "phone", spread.min()
            if rank < least:
                rows, least = slice(spread.idxmin() + 1 - size, spread.idxmin() + 1), rank
                best = _still(session, recording, block, rows, at_rest=False)
    if best is None:
        raise DataError("there is no accelerometer recording with noise to show")
    return best


def _still(
    session: Session, recording: Recording, block: SampleBlock, rows: slice, at_rest: bool
) -> Still:
    time_ns, values = block.time_ns[rows], block.values[rows]
    samples = pd.DataFrame({"time_ns": time_ns, **dict(zip(AXES, values.T, strict=True))})
    extent = f"{np.ptp(time_ns) / 1e9:,.0f} s of the {recording.device}"
    what = f"{extent} at rest" if at_rest else f"the calmest {extent}"
    return Still(samples, f"{what} in session {session.name}", at_rest, session.simulated)
