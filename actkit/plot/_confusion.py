"""A confusion matrix, and the windows behind one of its cells."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError
from actkit._base.names import check_name, count
from actkit._base.sessions import MOTION_SENSORS, Session
from actkit.dsp import ratio
from actkit.plot._colours import BLACK
from actkit.plot._style import axes, marked, panels, styled
from actkit.plot._tracks import SignalTrack

_DARK_SHARE = 0.55  # above this, a cell is too dark for black text


@styled
def confusion(counts: pd.DataFrame, ax: Axes | None = None, *, title: str = "") -> Axes:
    """Draw a confusion matrix: counts in the cells, shaded by their share of the row.

    Parameters
    ----------
    counts
        True activities down and predicted ones across, as `Comparison.confusion` gives.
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
    >>> names = ["sitting", "walking"]
    >>> ax = actkit.plot.confusion(pd.DataFrame([[9, 1], [2, 8]], index=names, columns=names))
    >>> [text.get_text() for text in ax.texts]
    ['9', '1', '2', '8']
    """
    side = 2.6 + 0.36 * len(counts)
    ax = axes(ax, side + 1.2, side)
    values = counts.to_numpy()
    shares = ratio(values, values.sum(axis=1, keepdims=True))
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for row, column in np.argwhere(values):
        colour = "white" if shares[row, column] > _DARK_SHARE else BLACK
        ax.text(column, row, f"{values[row, column]:g}", ha="center", va="center", c=colour, size=8)
    ax.set_xticks(
        range(counts.shape[1]), counts.columns, rotation=45, ha="right", rotation_mode="anchor"
    )
    ax.set_yticks(range(len(counts)), counts.index)
    ax.set(xlabel="Predicted activity", ylabel="True activity", title=title)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Share of the true activity's windows")
    return ax


@styled
def confusion_cell(
    predictions: pd.DataFrame,
    corpus: Any,
    activity: str,
    predicted: str,
    ax: Axes | None = None,
    *,
    length: float | None,
    n: int = 6,
    sensor: str | None = None,
) -> np.ndarray:
    """Draw windows of one run's `predictions` as they were recorded, for `Comparison.plot_cell`."""
    check_number("n", n, at_least=1, whole=True)
    if not hasattr(corpus, "load"):
        raise UsageError(f"corpus must be the Corpus of the features, got {type(corpus).__name__}")
    if length is None:
        raise UsageError("the feature table did not say how long its windows are; give length=")
    check_number("length", length, above=0)
    names = sorted({*predictions["activity"], *predictions["predicted"]}, key=str)
    row = predictions[predictions["activity"] == check_name("activity", activity, names)]
    cell = row[row["predicted"] == check_name("activity", predicted, names)]
    if cell.empty:
        raise DataError(f"no window of {activity} was classified as {predicted}")
    # Sample evenly, so that each session gets rows in proportion to its windows in the cell.
    cell = cell.sort_values(["session", "start"])
    n = min(n, len(cell))
    shown = cell.iloc[(np.arange(n) * 2 + 1) * len(cell) // (2 * n)]
    sessions = {name: corpus.load(session=name)[0] for name in shown["session"].unique()}
    devices, sensor = _devices_and_sensor(list(sessions.values()), cell["devices"].iloc[0], sensor)

    grid = panels(n, len(devices), 1.5 + 4.2 * len(devices), 0.8 + 1.3 * n, ax)
    for line, name, start in zip(grid, shown["session"], shown["start"], strict=True):
        for panel, device in zip(line, devices, strict=True):
            own = sessions[name]
            track = SignalTrack(panel, own.recording(device, sensor), own.clock(device))
            track.show(start, start + length)
            panel.set_xlim(start, start + length)
            panel.ticklabel_format(axis="x", useOffset=False)
            panel.tick_params(labelsize=8)
            panel.yaxis.label.set_size(8)
        line[0].set_title(name, loc="left", size=9)
    heading = (
        f"{activity} classified as {predicted}: {n} of {count(len(cell), 'window')}, "
        f"from {count(cell['session'].nunique(), 'session')}"
    )
    heading = marked(heading, any(session.simulated for session in sessions.values()))
    if ax is None:
        grid[0, 0].figure.suptitle(heading, size="medium")
    else:  # the figure's title is the user's
        grid[0, 0].set_title(f"{heading}\n{shown['session'].iloc[0]}", loc="left", size=9)
    for panel in grid[-1]:
        panel.set_xlabel("Time since the session began (s)")
    grid[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1, labelspacing=0.1)
    return grid


def _devices_and_sensor(
    sessions: list[Session], used: str, sensor: str | None
) -> tuple[list[str], str]:
    """Choose the devices that the classifier saw, and a sensor that they all have."""
    held = [d for d in sessions[0].devices if all(d in session.devices for session in sessions)]
    devices = [device for device in held if device in str(used).split("+")] or held
    sensors = [
        name
        for name in MOTION_SENSORS
        if all(session.recording(device, name) for session in sessions for device in devices)
    ]
    if not devices or not sensors:
        raise DataError("these windows' sessions have no device and sensor in common")
    return devices, check_name("sensor", sensor or sensors[0], sensors)
