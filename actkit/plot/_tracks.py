"""The rows of a session's picture. Each draws only what is in view, and again when that moves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.text import Text

from actkit._base.sessions import SENSOR_COLUMNS, Clock, Recording
from actkit.plot._colours import AXIS_COLOURS, BLACK, VERMILION, Palette
from actkit.plot._envelope import COLUMNS, Bins, Envelope
from actkit.plot._intervals import Interval
from actkit.plot._style import UNIT_LABELS

GAP: dict[str, Any] = {"facecolor": "#DDDDDD", "linewidth": 0}
EXCLUDED: dict[str, Any] = {"facecolor": "none", "edgecolor": "#777777", "hatch": "///", "lw": 0}

_MAX_MARKERS = 200  # samples in view; more would run together
_MAX_THIN_BARS = 50  # so many can be drawn wider than they are, and still cover little
_LUMA_WEIGHTS = (0.299, 0.587, 0.114)  # of red, green and blue, as in ITU-R BT.601
_LIGHT_LUMA = 0.55  # above this, black text reads better than white
_OVERLAP_TOLERANCE_S = 1e-3  # rounding alone can make neighbouring intervals overlap by less
_CHARACTER_IN = 0.068  # the mean width of a letter of a bar's name


def shading(ax: Axes, **style: Any) -> PolyCollection:
    """Add boxes whose x is in seconds and whose y is a share of the Axes' height."""
    boxes = PolyCollection([], transform=ax.get_xaxis_transform(), **style)
    ax.add_collection(boxes, autolim=False)
    return boxes


def boxes(spans: Any, bottom: Any = 0, top: Any = 1) -> Any:
    """Give the corners of a box for each start and end."""
    start, end = np.reshape(spans, (-1, 2)).T
    corners = np.broadcast_arrays(start, bottom, start, top, end, top, end, bottom)
    return np.stack(corners, axis=-1).reshape(-1, 4, 2)


class SignalTrack:
    """One recording: its samples, or the band between their extremes, and its gaps."""

    def __init__(self, ax: Axes, recording: Recording, clock: Clock) -> None:
        self.ax, self.device, self.clock = ax, recording.device, clock
        self._envelope = Envelope(recording)
        self.lines, self.bands = [], []
        for name in SENSOR_COLUMNS[recording.sensor]:
            colour = AXIS_COLOURS.get(name, VERMILION)
            self.lines += ax.plot([], [], c=colour, lw=0.8, ms=3, label=name)
            self.bands.append(PolyCollection([], color=colour, alpha=0.55, linewidth=0.6))
            ax.add_collection(self.bands[-1], autolim=False)
        self.gaps = shading(ax, zorder=0.6, **GAP)
        self.excluded = shading(ax, zorder=3, **EXCLUDED)
        self.tint = shading(ax, zorder=0.5, alpha=0.12, linewidth=0)
        ax.set_ylabel(f"{recording.device}\n{recording.sensor} ({UNIT_LABELS[recording.sensor]})")

    @property
    def has_gaps(self) -> bool:
        """Whether the recording has any gap."""
        return len(self._envelope.spans_ns) > 1

    def show(self, left_s: float, right_s: float) -> None:
        """Draw an interval, and fit the scale to it."""
        first_ns, stop_ns = (self.clock.to_device(round(s * 1e9)) for s in (left_s, right_s))
        bins = self._envelope.between(first_ns, stop_ns)
        spans_ns = self._envelope.spans_ns
        gaps_ns = np.column_stack([spans_ns[:-1, 1], spans_ns[1:, 0]])
        gaps_ns = gaps_ns[(gaps_ns[:, 1] > first_ns) & (gaps_ns[:, 0] < stop_ns)]
        self.gaps.set_verts(boxes(self._seconds(gaps_ns)))
        is_seen = np.diff(gaps_ns).ravel() > (stop_ns - first_ns) / COLUMNS
        breaks = np.unique(bins.first_ns.searchsorted(gaps_ns[is_seen, 1]))
        # An edge keeps a gap of a minute visible on an axis of days.
        edge = 1 if (~is_seen).sum() <= _MAX_THIN_BARS else 0
        self.gaps.set(edgecolor="#BBBBBB", linewidth=np.where(is_seen, 0, edge).tolist() or 0)
        self._draw(bins, breaks)
        in_view = bins.take((bins.last_ns >= first_ns) & (bins.first_ns <= stop_ns))
        if len(in_view.first_ns):
            low, high = float(in_view.low.min()), float(in_view.high.max())
            margin = 0.05 * (high - low) or 1
            self.ax.set_ylim(low - margin, high + margin)

    def _draw(self, bins: Bins, breaks: np.ndarray) -> None:
        seconds = self._seconds(bins.first_ns + (bins.last_ns - bins.first_ns) // 2)
        are_samples = np.array_equal(bins.low, bins.high)
        runs = [run for run in np.split(np.arange(len(seconds)), breaks) if len(run)]
        for line, band, low, high in zip(self.lines, self.bands, bins.low, bins.high, strict=True):
            if are_samples:
                line.set_data(np.insert(seconds, breaks, np.nan), np.insert(low, breaks, np.nan))
                line.set_marker("o" if len(seconds) <= _MAX_MARKERS else "")
                band.set_verts([])
            else:
                lower, upper = np.column_stack([seconds, low]), np.column_stack([seconds, high])
                band.set_verts([np.concatenate([lower[run], upper[run[::-1]]]) for run in runs])
                line.set_data([], [])

    def _seconds(self, time_ns: np.ndarray) -> np.ndarray:
        return self.clock.to_session(time_ns) / 1e9


class Strip:
    """Activities as coloured bars, named where there is room. Those that overlap are stacked."""

    def __init__(self, ax: Axes, name: str, intervals: list[Interval], palette: Palette) -> None:
        self.ax, self._palette = ax, palette
        self.bars = shading(ax)
        self._names: list[Text] = []
        ax.set(yticks=[], ylim=(0, 1), facecolor="#F7F7F7")
        ax.set_ylabel(name, rotation=0, ha="right", va="center")
        ax.spines["left"].set_visible(False)
        self.set_intervals(intervals)

    def set_intervals(self, intervals: list[Interval]) -> None:
        """Replace the intervals, which must be sorted by time."""
        self.intervals = intervals
        self.spans = np.reshape([interval[:2] for interval in intervals], (-1, 2))
        self.colours = [self._palette[interval.activity] for interval in intervals]
        lanes = _lanes(intervals)
        self._height = 1 / (lanes.max(initial=0) + 1)
        self._bottoms = 1 - (lanes + 1) * self._height
        self.bars.set_verts(boxes(self.spans, self._bottoms, self._bottoms + self._height))
        self.bars.set_facecolor(self.colours)

    def at(self, seconds: float, height: float) -> Interval | None:
        """Find the bar at a point."""
        is_hit = (self.spans[:, 0] <= seconds) & (seconds < self.spans[:, 1])
        hits = np.flatnonzero(is_hit)
        if not len(hits):
            return None
        return self.intervals[hits[abs(self._bottoms[hits] + self._height / 2 - height).argmin()]]

    def show(self, left_s: float, right_s: float) -> None:
        """Label the bars that are in view and wide enough."""
        while self._names:
            self._names.pop().remove()
        seen = self.spans.clip(left_s, right_s)
        width_in = self.ax.bbox.width / self.ax.figure.dpi
        inches = np.diff(seen).ravel() / (right_s - left_s) * width_in
        # An edge separates wide bars, and keeps a bout of seconds visible on an axis of days.
        is_wide = inches > _CHARACTER_IN
        self.bars.set_edgecolor(np.where(is_wide, "white", np.array(self.colours, str)).tolist())
        narrow = 1 if ((inches > 0) & ~is_wide).sum() <= _MAX_THIN_BARS else 0.2
        self.bars.set_linewidth(np.where(is_wide, 0.8, narrow).tolist() or 0)
        for number in np.flatnonzero(is_wide):
            activity = self.intervals[number].activity
            if inches[number] >= _CHARACTER_IN * (len(activity) + 1):
                where = seen[number].mean(), self._bottoms[number] + self._height / 2
                ink = ink_on(self.colours[number])
                style = {"ha": "center", "va": "center", "size": 8, "in_layout": False}
                self._names.append(self.ax.text(*where, activity, style, c=ink, parse_math=False))


def ink_on(colour: str) -> str:
    """Choose black or white, whichever reads better on a colour, by its luma."""
    return BLACK if np.dot(to_rgb(colour), _LUMA_WEIGHTS) > _LIGHT_LUMA else "white"


def _lanes(intervals: list[Interval]) -> np.ndarray:
    """Give each interval the first lane in which it overlaps no other."""
    ends: list[float] = []
    lanes = []
    for start, end, _ in intervals:
        free = (n for n, taken in enumerate(ends) if taken <= start + _OVERLAP_TOLERANCE_S)
        lane = next(free, len(ends))
        ends[lane : lane + 1] = [end]
        lanes.append(lane)
    return np.array(lanes, int)
