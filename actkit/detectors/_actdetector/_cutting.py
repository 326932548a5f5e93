"""ActDetector's windows: 8 s at 60 Hz, less gravity, with the gyroscope where it is wanted."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from actkit._base.errors import warn
from actkit._base.samples import SampleBlock
from actkit.windows import MAX_GAP_NS, NO_SAMPLES, RawWindow, RunCutter, SampleQueue, window_of

RATE_HZ = 60
WINDOW_S = 8
WINDOW_SAMPLES = WINDOW_S * RATE_HZ
WINDOW_NS = WINDOW_S * 10**9
MAX_LAG_NS = 60 * 10**9
"""How far one sensor may fall behind the other. It is what bounds a stream's memory."""

# The gravity filter takes out what is under about 2 Hz, so slower samples look like sitting.
_SLOWEST_HZ = 8.0
_GRID_NS = np.rint(np.arange(WINDOW_SAMPLES) * 1e9 / RATE_HZ).astype(np.int64)


class Gravity(NamedTuple):
    """The constant of the filter that removes gravity, and whether a window's mean keeps it."""

    alpha: float = 0.8
    posture: bool = False


class Window(NamedTuple):
    """Acceleration less gravity and, if it was wanted and is whole, angular velocity: (3, 480).

    `posture` is the mean acceleration with gravity, where that was asked for.
    """

    start_ns: int
    acc: np.ndarray
    posture: np.ndarray | None
    gyro: np.ndarray | None = None


class Cutter:
    """Cuts one device's two sensors. A break in the acceleration restarts the gravity filter.

    Windows that are too slow to judge, and under half of the usual `rate_hz`, are left out.
    """

    def __init__(self, gravity: Gravity, rate_hz: float = RATE_HZ) -> None:
        self._gravity = gravity
        self._fewest_rows = WINDOW_S * min(_SLOWEST_HZ, rate_hz / 2)
        self._runs = RunCutter(WINDOW_NS, _GRID_NS)
        self._acc, self._gyro = self._runs.queue, SampleQueue("angular velocity")
        self._waiting: deque[Window] = deque()
        self._is_closed = self._has_warned = self._was_slow = False

    @property
    def opening(self) -> np.ndarray | None:
        """The first seconds of acceleration, with gravity, once they have come."""
        return self._runs.opening

    def add(self, acc: SampleBlock, gyro: SampleBlock = NO_SAMPLES) -> None:
        """Take the next samples of either sensor, or both. If they are refused, none is taken."""
        acc, gyro = self._acc.rising(acc), self._gyro.rising(gyro)
        self._warn_of_lag(acc, gyro)
        self._gyro.drop_before(self._gyro.latest_ns - MAX_LAG_NS - WINDOW_NS - MAX_GAP_NS)
        self._gyro.extend(gyro)
        for raw in self._runs.push(acc):
            window = self._less_gravity(raw)
            if raw.n_rows >= self._fewest_rows:
                self._waiting.append(window)
            elif not self._was_slow:
                self._was_slow = True
                rate_hz = raw.n_rows / WINDOW_S
                warn(
                    f"left out windows that are too slow to judge, the first at {rate_hz:.0f} Hz",
                    code="rate-too-low",
                )

    def close(self) -> None:
        """Stop waiting for further samples."""
        self._runs.end_run()
        self._is_closed = True

    def pop(self, with_gyro: bool) -> Window | None:
        """Give the next window, unless it is yet to come or awaits the gyroscope."""
        if not self._waiting:
            return None
        if not with_gyro:
            return self._waiting.popleft()
        end_ns = self._waiting[0].start_ns + WINDOW_NS
        may_come = not self._is_closed and self._acc.latest_ns < end_ns + MAX_LAG_NS
        if may_come and self._gyro.latest_ns < end_ns:
            return None
        window = self._waiting.popleft()
        turning = window_of(self._gyro.held(), window.start_ns, end_ns, _GRID_NS)
        return window._replace(gyro=turning.values)

    def ready(self, with_gyro: bool) -> Iterator[Window]:
        """Yield every window that `pop` can give."""
        while window := self.pop(with_gyro):
            yield window

    def _less_gravity(self, raw: RawWindow) -> Window:
        """Do what `actkit.dsp.remove_gravity` does to a whole run, a window at a time."""
        alpha = self._gravity.alpha
        if raw.opens_run:
            self._rest, self._filter_state = raw.values[:, :1], np.zeros((3, 1))
        linear, self._filter_state = lfilter(
            [alpha, -alpha], [1, -alpha], raw.values - self._rest, zi=self._filter_state
        )
        return Window(
            raw.start_ns, linear, raw.values.mean(axis=1) if self._gravity.posture else None
        )

    def _warn_of_lag(self, acc: SampleBlock, gyro: SampleBlock) -> None:
        for late, other in ((acc, self._gyro), (gyro, self._acc)):
            is_late = len(late.time_ns) and late.time_ns[0] < other.latest_ns - MAX_LAG_NS
            if is_late and not self._has_warned:
                self._has_warned = True
                warn(
                    f"one sensor is over {MAX_LAG_NS / 1e9:g} s behind the other, so some windows "
                    "go without the gyroscope; push both together, and on one clock",
                    code="sensors-lag",
                )
