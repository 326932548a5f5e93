"""A whole session: every device on one time axis, with its labels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from actkit._base.checks import check_number
from actkit._base.errors import UsageError
from actkit._base.names import Names, as_names, check_name
from actkit._base.sessions import SENSOR_COLUMNS, Recording, Session
from actkit.plot._colours import Palette
from actkit.plot._intervals import label_intervals, timeline_intervals
from actkit.plot._style import marked, panels, styled
from actkit.plot._time_axis import SessionTime
from actkit.plot._tracks import EXCLUDED, GAP, SignalTrack, Strip, boxes

_WIDTH_IN, _SIGNAL_IN, _STRIP_IN = 11, 1.7, 0.36
_LEGEND_COLUMNS = 7


@styled
def session(
    session: Session,
    ax: Axes | None = None,
    *,
    timeline: Any = None,
    sensors: Names = None,
    start: float | None = None,
    end: float | None = None,
) -> np.ndarray:
    """Draw every device of a session on one time axis, with labels, gaps and excluded time.

    Where samples outnumber pixels, a band runs from the lowest to the highest, so no peak is lost.

    Parameters
    ----------
    session
        One of `actkit.Corpus.load` or `actkit.readers.read`.
    ax
        The place to divide into panels; by default a new figure.
    timeline
        A model or a detector, or what one gave, to draw beneath.
    sensors
        By default one of each device: its accelerometer, if it has one.
    start, end
        Seconds since the session began; by default all of it.

    Returns
    -------
    numpy.ndarray
        The Axes of the labels, of each recording and of any timeline. Their x is in seconds since
        the session began.

    Examples
    --------
    >>> rows = pd.DataFrame(np.random.default_rng(0).normal([0, 0, 9.8], 1, (500, 3)))
    >>> rows.columns = ["x", "y", "z"]
    >>> (found,) = actkit.readers.read(rows, rate=50, activity="walking")
    >>> labels, phone = actkit.plot.session(found, start=2, end=4)
    >>> [text.get_text() for text in labels.texts]
    ['walking']
    """
    picture = SessionPicture(session, ax, timeline, sensors)
    picture.add_activity_legend()
    picture.look_at(start, end)
    return picture.axes


class SessionPicture:
    """The panels of a session, which follow their time axis as it is panned and zoomed."""

    def __init__(self, session: Session, ax: Axes | None, timeline: Any, sensors: Names) -> None:
        if not isinstance(session, Session):
            raise UsageError(
                f"session must be one of corpus.load() or actkit.readers.read(), got "
                f"{type(session).__name__}; for a session's id, call corpus.plot"
            )
        recordings = _recordings_to_draw(session, sensors)
        bouts = {} if timeline is None else timeline_intervals(session, timeline)
        heights = [_STRIP_IN, *[_SIGNAL_IN] * len(recordings), *[_STRIP_IN] * len(bouts)]
        self.height_in = sum(heights)
        size = _WIDTH_IN, 1.3 + self.height_in
        self.axes = panels(len(heights), 1, *size, ax, sharex=True, height_ratios=heights)[:, 0]
        predicted = [bout.activity for own in bouts.values() for bout in own]
        self.palette = Palette([*(label.activity for label in session.labels), *predicted])
        rows = iter(self.axes)
        self.labels = Strip(next(rows), "labels", [], self.palette)
        self.signals = [SignalTrack(next(rows), r, session.clock(r.device)) for r in recordings]
        self.timelines = [Strip(next(rows), name, own, self.palette) for name, own in bouts.items()]
        self.time = SessionTime(session)
        self.time.put_on(self.axes[-1])
        self.axes[0].set_title(marked(session.name, session.simulated), loc="left", size=9)
        self.hold(session)
        self._add_signal_legend()
        for panel in self.axes:
            # Matplotlib holds a method weakly, and this must live as long as the figure.
            panel.callbacks.connect("xlim_changed", lambda moved: self._on_xlim_changed(moved))
        self._shown = (0.0, 0.0)

    @property
    def view(self) -> tuple[float, float]:
        """The seconds at the left and right edges."""
        return self.axes[0].get_xlim()

    def hold(self, session: Session) -> None:
        """Update the labels and clock offsets from an edited version of the session."""
        self.session = session
        opening_ns = min(0, *(session.clock(device).begins_ns for device in session.devices))
        self.extent = opening_ns / 1e9, session.duration_ns / 1e9
        self.labels.set_intervals(label_intervals(session, session.labels))
        for track in self.signals:
            track.clock = session.clock(track.device)
            track.excluded.set_verts(boxes(session.intervals(session.excluded) / 1e9))
            track.tint.set_verts(boxes(self.labels.spans))
            track.tint.set_facecolor(self.labels.colours)

    def look_at(self, start: float | None, end: float | None) -> None:
        """Show an interval; None is the session's own start or end."""
        for name, seconds in {"start": start, "end": end}.items():
            if seconds is not None:
                check_number(name, seconds)
        opening, closing = self.extent
        left, right = opening if start is None else start, closing if end is None else end
        if max(left, opening) >= min(right, closing):
            raise UsageError(
                f"start and end must be an interval within the {closing:g} s of "
                f"{self.session.name}, got {start} and {end}"
            )
        self.axes[0].set_xlim(left, right)

    def redraw(self) -> None:
        """Draw what is in view."""
        rows: list[Strip | SignalTrack] = [self.labels, *self.signals, *self.timelines]
        for row in rows:
            row.show(*sorted(self._shown))

    def add_activity_legend(self) -> None:
        """Add a legend of the activities beneath the panels."""
        names, bottom = sorted(set(self.palette) - {""}), self.axes[-1]
        if names:
            bottom.legend(
                [Patch(color=self.palette[name]) for name in names],
                names,
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                bbox_transform=offset_copy(bottom.transAxes, bottom.figure, y=-32, units="points"),
                ncols=_LEGEND_COLUMNS,
                fontsize=9,
            )

    def _add_signal_legend(self) -> None:
        keys: dict[str, Any] = {
            str(line.get_label()): Patch(color=line.get_color())
            for track in self.signals
            for line in track.lines
        }
        if any(track.has_gaps for track in self.signals):
            keys["gap"] = Patch(**GAP)
        if self.session.excluded:
            keys["excluded"] = Patch(**EXCLUDED)
        style = {"ncols": len(keys), "borderpad": 0, "handlelength": 1, "columnspacing": 0.8}
        style |= {"fontsize": 8, "handletextpad": 0.4}  # small, to leave room for a long title
        self.axes[0].legend(keys.values(), keys, loc="lower right", bbox_to_anchor=(1, 1), **style)

    def _on_xlim_changed(self, moved: Axes) -> None:
        # Every panel that shares the axis fires this callback, so redraw only for the first.
        if moved.get_xlim() != self._shown:
            self._shown = moved.get_xlim()
            self.redraw()


def _recordings_to_draw(session: Session, sensors: Names) -> list[Recording]:
    held = [name for name in SENSOR_COLUMNS if any(r.sensor == name for r in session.recordings)]
    wanted = [check_name("sensor", name, held) for name in as_names(sensors) or ()]
    chosen = []
    for device in session.devices:
        own = list(filter(None, (session.recording(device, name) for name in wanted or held)))
        chosen += own if wanted else own[:1]
    return chosen
