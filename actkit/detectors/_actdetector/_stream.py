"""Run a fitted detector: on live samples, on recordings as if they were live, or on windows."""

from typing import Any

import numpy as np
import pandas as pd

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError, warn
from actkit._base.samples import SampleBlock
from actkit._base.timeline import make_timeline
from actkit.detectors._actdetector._cascade import Verdict
from actkit.detectors._actdetector._cutting import RATE_HZ, WINDOW_NS, WINDOW_S, Cutter, Window
from actkit.detectors._actdetector._gates import Measures
from actkit.detectors._actdetector._inputs import OWNERS, Batch, WristRecording, check_gravity
from actkit.detectors._actdetector._sequence import Decision, Rules, Sequencer
from actkit.detectors._actdetector._wrist import find_gesture
from actkit.windows import SampleFeed

_FASTEST_HZ = 10_000  # no wearable comes near it
_TYPES = {"start": float, "end": float, "period_s": float, "gyroscope": bool, "processed": bool}
_TELLING = 100  # samples, before their spacing is judged


class ActDetectorStream:
    """Takes samples in chunks of any size, and gives decisions. `ActDetector.stream` makes one.

    Attributes
    ----------
    wrist : str or None
        ``left``, ``right`` or ``unknown``; None while the gesture is still being looked for.

    References
    ----------
    Sun, Qiu, Wu and Cao (2017). ActDetector: Detecting Daily Activities Using Smartwatches.

    Examples
    --------
    >>> raw = actkit.datasets.simulate("raw", subjects=1, activities=["sitting", "walking"])
    >>> stream = actkit.ActDetector().fit(actkit.readers.read(raw)).stream(rate=50, wrist="left")
    >>> still = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (1000, 3))
    >>> decisions = stream.push(still) + stream.flush()
    >>> {decision.activity for decision in decisions}
    {'sitting'}
    """

    def __init__(
        self,
        rules: Rules,
        rate: float,
        gyro_rate: float | None,
        wrist: str | None,
        zero_ns: int | None = None,
    ) -> None:
        self.wrist = wrist
        self._rules = rules
        for name, rate_hz in (
            ("rate", rate),
            ("gyro_rate", rate if gyro_rate is None else gyro_rate),
        ):
            check_number(name, rate_hz, at_least=1, below=_FASTEST_HZ)
        self._acc = SampleFeed(rate)
        self._gyro = SampleFeed(gyro_rate or rate, "gyro", "gyro_time_ns")
        self._has_gyro = gyro_rate is not None
        self._timings: set[bool] = set()
        self._cutter = Cutter(rules.gravity, rate)
        self._sequencer: Sequencer | None = None
        self._zero_ns = zero_ns
        self._next_ns: int | None = None
        self._is_flushed = False

    @property
    def wants_gyroscope(self) -> bool:
        """Whether the window now being filled will use the gyroscope. If not, it can be off."""
        return self._sequencer is not None and self._sequencer.wants_gyro

    def push(
        self, values: Any = (), *, time_ns: Any = None, gyro: Any = (), gyro_time_ns: Any = None
    ) -> list[Decision]:
        """Add the next samples of either sensor, or both.

        Parameters
        ----------
        values
            Acceleration with gravity in m/s², of shape (n, 3), or one sample. NaN is a break.
        time_ns
            Each sample's time in whole nanoseconds. By default they follow at the stream's rate.
        gyro, gyro_time_ns
            The same for angular velocity in rad/s, on the same clock. It may be up to 60 s ahead
            of the acceleration, or behind it.

        Returns
        -------
        list of Decision
            The windows that have become final, in order.
        """
        if self._is_flushed:
            raise UsageError("this stream has been flushed; start another with stream()")
        acc = _checked(self._acc, values, time_ns)
        turning = _checked(self._gyro, gyro, gyro_time_ns)
        if len(turning.time_ns) and not self._has_gyro:
            raise UsageError("to push gyro, start the stream with gyro_rate=")
        chunks = (acc, time_ns), (turning, gyro_time_ns)
        timings = self._timings | {times is None for rows, times in chunks if len(rows.time_ns)}
        if len(timings) > 1:
            raise UsageError("give times with every chunk of both sensors, or with none")
        self._cutter.add(acc, turning)
        self._timings = timings
        self._acc.accept(acc, time_ns is not None)
        self._gyro.accept(turning, gyro_time_ns is not None)
        if self._zero_ns is None and len(acc.time_ns):
            self._zero_ns = int(acc.time_ns[0])
        return self._decide()

    def flush(self) -> list[Decision]:
        """End the stream. Samples that fill no window are left out.

        Returns
        -------
        list of Decision
            The windows that were still waiting for later ones.
        """
        self._is_flushed = True
        self._cutter.close()
        return self._decide() + (self._sequencer.finish() if self._sequencer else [])

    def _decide(self) -> list[Decision]:
        if self._cutter.opening is None:
            return []
        if self._sequencer is None:
            self.wrist = self.wrist or find_gesture(self._cutter.opening).wrist
            self._cascade = self._rules.cascade(self.wrist)
            self._sequencer = self._rules.sequencer(self.wrist, self._has_gyro)
        final = []
        while window := self._cutter.pop(self._sequencer.wants_gyro):
            final += self._step(self._sequencer, window)
        return final

    def _step(self, sequencer: Sequencer, window: Window) -> list[Decision]:
        final = [] if window.start_ns == self._next_ns else sequencer.finish()
        self._next_ns, verdict = window.start_ns + WINDOW_NS, None
        if not sequencer.skips_next:
            gyro, posture = (x if x is None else x[None] for x in (window.gyro, window.posture))
            (verdict,) = self._cascade.judge(Measures(window.acc[None], gyro, posture))
        return final + sequencer.step((window.start_ns - (self._zero_ns or 0)) / 1e9, verdict)

    def __repr__(self) -> str:
        state = "flushed" if self._is_flushed else "open"
        wrist = self.wrist or "not yet known"
        return f"<ActDetector stream, {state}: {self._acc.n_samples:,} samples, wrist {wrist}>"


def _checked(feed: SampleFeed, values: Any, time_ns: Any) -> SampleBlock:
    chunk = feed.timed(values, time_ns)
    if np.isinf(chunk.values).any():
        raise DataError("a sample holds infinity; mark a lost sample with NaN")
    n_seen = feed.n_samples + len(chunk.time_ns)
    # Times in a larger unit would never fill a window, and the samples would pile up unseen.
    if time_ns is not None and len(chunk.time_ns) and n_seen >= _TELLING:
        first_ns = feed.first_ns if feed.n_samples else int(chunk.time_ns[0])
        if abs(int(chunk.time_ns[-1]) - first_ns) < n_seen * 1e9 / _FASTEST_HZ:
            raise UsageError(f"{feed.times_name} is too closely spaced to be in nanoseconds")
    return chunk


def detect_recording(rules: Rules, recording: WristRecording, wrist: str | None) -> pd.DataFrame:
    """Stream a recording, so that memory is flat and the decisions are a stream's."""
    source = recording.acc.source
    check_gravity(recording.acc.sensor == "acc", rules.gravity, source)
    gyro_rate = RATE_HZ if recording.gyro else None
    stream = ActDetectorStream(
        rules, recording.rate_hz, gyro_rate, recording.wrist(wrist), zero_ns=0
    )
    decisions = []
    with recording.named_in_errors():
        for acc, gyro in recording.chunks():
            decisions += stream.push(
                acc.values, time_ns=acc.time_ns, gyro=gyro.values, gyro_time_ns=gyro.time_ns
            )
    rows = _rows(decisions + stream.flush())
    if rows.empty:
        warn(
            f"{source}: has no {WINDOW_S} s without a break, so nothing is detected",
            code="too-short",
        )
    return rows.assign(label=recording.labels(rows["start"].to_numpy()))


def detect_windows(rules: Rules, batch: Batch) -> pd.DataFrame:
    """Judge all the windows of a wrist at once, then go through each run of them in order."""
    wrists, start_s = batch.index["wrist"].to_numpy(object), batch.index["start"].tolist()
    verdicts: dict[int, Verdict] = {}
    decisions: dict[int, Decision] = {}
    for wrist in set(wrists):
        rows = np.flatnonzero(wrists == wrist)
        verdicts.update(zip(rows, rules.cascade(wrist).judge(batch.measures(rows)), strict=True))
    for rows in batch.runs():
        sequencer = rules.sequencer(wrists[rows[0]], batch.gyro is not None)
        own = [
            final for row in rows.tolist() for final in sequencer.step(start_s[row], verdicts[row])
        ]
        decisions.update(zip(rows, own + sequencer.finish(), strict=True))
    in_order = _rows([decisions[row] for row in range(len(wrists))])
    labelled = in_order.assign(label=batch.index["activity"])
    return make_timeline(batch.index[list(OWNERS)], labelled, batch.simulated)


def _rows(decisions: list[Decision]) -> pd.DataFrame:
    return pd.DataFrame(decisions, columns=list(Decision._fields)).astype(_TYPES)
