"""What was done when."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from actkit._base.errors import DataError
from actkit._base.timeline import OWNERS, as_timeline, bouts, has_dates
from actkit.plot._colours import GREY, activity_colour
from actkit.plot._style import axes, marked, styled

# These say that there is no activity, so their rows come last.
_LAST = ("unknown", "in-bag", "non-wear", "", "gap", "missing")
# A unit serves timelines up to this many of it.
_UNITS = (("s", 1, 300), ("min", 60, 240), ("h", 3600, 72), ("days", 86_400, np.inf))


@styled
def timeline(frame: Any, ax: Axes | None = None, *, title: str = "") -> Axes:
    """Draw a timeline, with one row for each activity and its total time beside it.

    Parameters
    ----------
    frame
        What a model or detector gave, or any rows with ``start``, ``end`` and ``activity``. Times
        are datetimes, shown in their own zone, or seconds. Sessions timed in seconds are laid one
        after another, and subjects or devices timed by the calendar get rows of their own.
    ax
        Where to draw; by default a new figure.
    title
        Text above it.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew on.

    Examples
    --------
    >>> rows = pd.DataFrame({"start": [0, 60], "end": [60, 180], "activity": ["sitting", "stairs"]})
    >>> sorted(label.get_text() for label in actkit.plot.timeline(rows).get_yticklabels())
    ['sitting', 'stairs']
    """
    frame = as_timeline(frame)
    is_dated = has_dates(frame)
    if frame.empty:
        raise DataError("the timeline is empty, so there is nothing to draw")
    merged = bouts(frame)
    owners = [name for name in OWNERS if name in merged and merged[name].nunique() > 1]
    apart = [name for name in owners if is_dated and name != "session"]
    merged["rank"] = [_LAST.index(name) if name in _LAST else -1 for name in merged["activity"]]
    rows = merged.groupby([*apart, "rank", "activity"])
    ax = axes(ax, 9, 1.3 + 0.32 * len(rows))
    left, right = _on_calendar(merged, ax) if is_dated else _on_stopwatch(merged, owners, ax)

    names, totals = [], []
    for number, ((*owner, _, activity), own) in enumerate(rows):
        spans = np.column_stack([left, right - left])[own.index]
        colour = activity_colour(activity)
        # The edge keeps a bout of seconds visible on an axis of days.
        ax.broken_barh(spans.tolist(), (number - 0.35, 0.7), color=colour, linewidth=0.2)
        names.append(" ".join([*map(str, owner), str(activity) or "(no label)"]))
        totals.append(_duration(own["minutes"].sum()))
    ax.set_yticks(range(len(names)), names)
    ax.set(xlim=(left.min(), right.max()), ylim=(len(names) - 0.5, -0.5), axisbelow=True)
    ax.set_title(marked(title, frame.attrs.get("simulated")))
    ax.grid(axis="x", color="#E5E5E5")
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(range(len(totals)), totals)
    beside.spines["right"].set_visible(False)
    ax.spines["left"].set_visible(False)
    for side in (ax, beside):
        side.tick_params(axis="y", length=0)
    return ax


def _on_calendar(merged: pd.DataFrame, ax: Axes) -> tuple[np.ndarray, np.ndarray]:
    zone = merged["start"].dt.tz
    locator = dates.AutoDateLocator(tz=zone, minticks=4, maxticks=10)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone, show_offset=False))
    since = f"from {merged['start'].min():%Y-%m-%d %H:%M}"
    ax.set_xlabel(f"Time ({zone}), {since}" if zone else f"Time, {since}")
    left, right = (
        dates.date2num((times.dt.tz_convert(None) if zone else times).to_numpy())
        for times in (merged["start"], merged["end"])
    )
    return left, right


def _on_stopwatch(
    merged: pd.DataFrame, owners: list[str], ax: Axes
) -> tuple[np.ndarray, np.ndarray]:
    owner = merged.groupby(owners, dropna=False).ngroup() if owners else pd.Series(0, merged.index)
    lengths_s = merged["end"].groupby(owner).max().to_numpy(float)
    openings_s = np.cumsum(lengths_s) - lengths_s
    left, right = (merged[name].to_numpy(float) + openings_s[owner] for name in ("start", "end"))
    unit, size_s = next((u, s) for u, s, most in _UNITS if right.max() - left.min() <= s * most)
    for opening_s in openings_s[1:]:
        ax.axvline(opening_s / size_s, color=GREY, linewidth=0.5, linestyle=":")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(steps=[1, 2, 3, 5, 6, 10]))
    what = f"Time, with {len(lengths_s)} recordings end to end" if owners else "Time"
    ax.set_xlabel(f"{what} ({unit})")
    return left / size_s, right / size_s


def _duration(minutes: float) -> str:
    if minutes < 1:
        return f"{minutes * 60:.0f} s"
    return f"{minutes:.1f} min" if minutes < 600 else f"{minutes / 60:,.1f} h"
