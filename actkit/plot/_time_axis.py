"""An axis in seconds since a session began, labelled with elapsed time or the time of day."""

from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from actkit._base.sessions import Session
from actkit._base.zones import Zones, zone

_HOUR_S, _DAY_S = 3600, 86_400
_STEPS_S = (
    *(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)),
)
_MAX_TICKS = 9  # so that labels with seconds do not overlap
_MAX_PLAIN_SECONDS = 1000  # beyond this, a count of seconds is hard to read


class SessionTime:
    """Chooses and formats the ticks of a session's time axis."""

    def __init__(self, session: Session) -> None:
        self._origin_ns = session.origin_ns
        self._zones = Zones.of(session.meta)
        self._is_short = session.duration_ns < _MAX_PLAIN_SECONDS * 1e9

    def put_on(self, ax: Axes) -> None:
        """Give an Axes its ticks and its label."""
        ax.xaxis.set_major_locator(_TimeLocator(self))
        ax.xaxis.set_major_formatter(_TimeFormatter(self))
        moment = self.moment(0)
        if moment:
            ax.set_xlabel(f"Time ({self._zones.names[0]}), from {moment:%Y-%m-%d %H:%M:%S}")
        else:
            ax.set_xlabel(f"Time since the session began ({'s' if self._is_short else 'h:mm:ss'})")

    def moment(self, seconds: float) -> datetime | None:
        """Give the local time, if a device has a wall clock."""
        if self._origin_ns is None:
            return None
        unix_ns = self._origin_ns + round(seconds * 1e9)
        name = self._zones.names[int(self._zones.at(np.array(unix_ns)))]
        return datetime.fromtimestamp(unix_ns / 1e9, zone(name))

    def name(self, seconds: float, step_s: float = 0.01) -> str:
        """Format a time, as precisely as `step_s` needs."""
        decimals = max(0, int(np.ceil(-np.log10(step_s) - 1e-6)))
        moment = self.moment(seconds)
        if moment is None and self._is_short:
            return f"{seconds:z.{decimals}f}"
        shown_s = round(_since_midnight_s(moment) if moment else seconds, decimals)
        minutes, rest_s = divmod(abs(shown_s), 60)
        sign = "-" if shown_s < 0 else ""
        clock = f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}"
        if moment and step_s >= 60:
            return f"{moment:%a %d %b}" if shown_s == 0 or step_s >= _DAY_S else clock
        return f"{clock}:{rest_s:0{decimals + 3 if decimals else 2}.{decimals}f}"

    def ticks(self, left_s: float, right_s: float) -> np.ndarray:
        """Choose round times."""
        least_s = (right_s - left_s) / _MAX_TICKS
        if self._is_short and self._origin_ns is None:
            return np.array(MaxNLocator(steps=[1, 2, 5, 10]).tick_values(left_s, right_s))
        step_s = next((s for s in _STEPS_S if s >= least_s), np.ceil(least_s / _DAY_S) * _DAY_S)
        moment = self.moment(left_s)
        zero_s = left_s - _since_midnight_s(moment) if moment else 0
        numbers = np.arange(np.ceil((left_s - zero_s) / step_s), (right_s - zero_s) // step_s + 1)
        ticks = zero_s + step_s * numbers
        if moment and step_s > _HOUR_S:  # stay on round hours when the clocks change
            ticks -= [self._utc_offset_s(tick) - self._utc_offset_s(left_s) for tick in ticks]
        return ticks

    def _utc_offset_s(self, seconds: float) -> float:
        moment = self.moment(seconds)
        offset = moment.utcoffset() if moment else None
        return offset.total_seconds() if offset else 0


def _since_midnight_s(moment: datetime) -> float:
    return moment.hour * _HOUR_S + moment.minute * 60 + moment.second + moment.microsecond / 1e6


class _TimeLocator(Locator):
    def __init__(self, time: SessionTime) -> None:
        self._time = time

    def __call__(self) -> Any:
        assert self.axis is not None
        return self._time.ticks(*sorted(self.axis.get_view_interval()))


class _TimeFormatter(Formatter):
    def __init__(self, time: SessionTime) -> None:
        self._time = time

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.3f} s"  # under the pointer: what `relabel` takes

    def format_ticks(self, values: list[float]) -> list[str]:
        step_s = round(np.diff(values).min(), 9) if len(values) > 1 else 1
        # Slightly later, so that rounding cannot put midnight on the day before.
        return [self._time.name(value + min(1e-5, step_s / 100), step_s) for value in values]
