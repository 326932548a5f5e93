"""Results as bars and curves, beside any published ones, and the curve of a selection."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from actkit._base.errors import DataError, UsageError
from actkit._base.names import count
from actkit.plot._colours import BLACK, BLUE, ORANGE, series_colours
from actkit.plot._style import axes, marked, styled

_PUBLISHED: dict[str, Any] = {"marker": "D", "markerfacecolor": "white", "markersize": 5}
_MARKERS = "osv^<>PX"
# These keep tick labels from overlapping.
_CHARACTERS_PER_INCH = 12
_MAX_TICKS = 12
_MAX_NAMED_STEPS = 40


@styled
def bars(
    values: pd.DataFrame | pd.Series,
    ax: Axes | None = None,
    *,
    published: pd.DataFrame | None = None,
    intervals: tuple[pd.DataFrame, pd.DataFrame] | None = None,
    ylabel: str = "Accuracy",
    percent: bool = True,
    title: str = "",
) -> Axes:
    """Draw grouped bars: a group for each row, and a colour for each column.

    Parameters
    ----------
    values
        What was measured.
    ax
        Where to draw; by default a new figure.
    published
        A paper's figures under the same row and column names, drawn as hollow diamonds.
    intervals
        The low and the high ends of an error bar for each value.
    ylabel, title
        Text beside and above it.
    percent
        Show shares from 0 to 1 as percentages.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew on.

    Examples
    --------
    >>> values = pd.DataFrame({"phone": [0.8, 0.9], "watch": [0.7, 0.75]}, index=["lda", "knn"])
    >>> ax = actkit.plot.bars(values, title="Made-up scores")
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['lda', 'knn']
    """
    values = _as_frame(values)
    ax = axes(ax, float(np.clip(4 + 0.2 * values.size, 8.5, 11)), 3.8)
    width, handles = 0.8 / values.shape[1], []
    for at, (name, colour) in enumerate(series_colours(values.columns).items()):
        x = np.arange(len(values)) - 0.4 + (at + 0.5) * width
        handles.append(ax.bar(x, values[name], 0.92 * width, color=colour, label=str(name)))
        if intervals is not None:
            low, high = (end.reindex_like(values)[name] for end in intervals)
            ax.vlines(x, low, high, color=BLACK, linewidth=1)
        if published is not None and name in published:
            ax.plot(x, published[name].reindex(values.index), ls="", c=BLACK, **_PUBLISHED)
    names = [str(name) for name in values.index]
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    inches = ax.bbox.width / ax.figure.dpi - 1  # the legend will take some
    is_crowded = max(map(len, names)) * len(names) > _CHARACTERS_PER_INCH * inches
    ax.set_xticks(range(len(names)), names, **slant if is_crowded else {})
    if percent:
        ax.set_ylim(0, 1.03)
    _add_legend_and_grid(ax, handles, values, "" if published is not None else None, percent)
    ax.set(ylabel=ylabel, title=title)
    return ax


@styled
def curves(
    values: pd.DataFrame | pd.Series,
    ax: Axes | None = None,
    *,
    published: pd.DataFrame | None = None,
    xlabel: str | None = None,
    ylabel: str = "Accuracy",
    percent: bool = True,
    title: str = "",
) -> Axes:
    """Draw each column as a curve over the index.

    Parameters
    ----------
    values
        What was measured.
    ax
        Where to draw; by default a new figure.
    published
        A paper's figures under the same column names and any index, drawn dashed with hollow
        diamonds.
    xlabel, ylabel, title
        Text around it. `xlabel` is by default the index's name.
    percent
        Show shares from 0 to 1 as percentages.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew on.

    Examples
    --------
    >>> lengths = pd.Index([2, 5, 10], name="Window (s)")
    >>> values = pd.DataFrame({"lda": [0.7, 0.8, 0.85]}, index=lengths)
    >>> actkit.plot.curves(values, title="Made-up scores").get_xlabel()
    'Window (s)'
    """
    values, ax, handles = _as_frame(values), axes(ax, 7.5, 3.8), []
    for at, (name, colour) in enumerate(series_colours(values.columns).items()):
        marker = _MARKERS[at % len(_MARKERS)]
        handles += ax.plot(values[name].dropna(), c=colour, marker=marker, ms=4, label=str(name))
        if published is not None and name in published:
            ax.plot(published[name].dropna(), ls="--", lw=0.9, c=colour, **_PUBLISHED)
    ticks = values.index if published is None else values.index.union(published.index)
    if len(ticks) <= _MAX_TICKS and pd.api.types.is_numeric_dtype(ticks):
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    _add_legend_and_grid(ax, handles, values, "--" if published is not None else None, percent)
    ax.set(xlabel=xlabel or values.index.name or "", ylabel=ylabel, title=title)
    return ax


def _as_frame(values: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if values.empty:
        raise DataError("there is nothing to draw: the table is empty")
    return values.to_frame(values.name or "ours") if isinstance(values, pd.Series) else values


def _add_legend_and_grid(
    ax: Axes, handles: list[Any], values: pd.DataFrame, published_line: str | None, percent: bool
) -> None:
    labels = [str(name) for name in values.columns]
    if published_line is not None:
        handles.append(Line2D([], [], ls=published_line, lw=0.9, c=BLACK, **_PUBLISHED))
        labels.append("published\n(the paper's data)")
    if len(handles) > 1:
        ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1))
    if percent:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="y")
    ax.set_axisbelow(True)


@styled
def selection_curve(
    steps: pd.DataFrame, ax: Axes | None = None, *, n_best: int | None = None, title: str = ""
) -> Axes:
    """Draw the score after each step of a forward selection, and circle the best.

    Parameters
    ----------
    steps
        A selection, or its ``steps``: each ``feature``, ``score`` and any ``nested_score``.
        Beyond 40 steps, they are numbered and not named.
    ax
        Where to draw; by default a new figure.
    n_best
        The step to circle; by default the first with the top score.
    title
        Text above it.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew on.

    Examples
    --------
    >>> steps = pd.DataFrame({"feature": ["std", "mean", "max"], "score": [0.7, 0.9, 0.85]})
    >>> ax = actkit.plot.selection_curve(steps, title="Made-up scores")
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['std', 'mean', 'max']
    """
    if not isinstance(steps, pd.DataFrame) and hasattr(steps, "steps"):
        title = marked(title, getattr(steps, "simulated", False))
        steps, n_best = steps.steps, n_best or len(steps.best)
    if not isinstance(steps, pd.DataFrame) or steps.empty or {"feature", "score"} - set(steps):
        raise UsageError("steps must be the result of forward_select, or its steps")
    sizes, scores = range(1, len(steps) + 1), steps["score"].to_numpy()
    names = [str(name) for name in steps["feature"]] if len(steps) <= _MAX_NAMED_STEPS else []
    ax = axes(ax, max(7, 0.22 * len(names)), 3.4 + 0.055 * max(map(len, names), default=0))
    ax.plot(sizes, scores, "o-", c=BLUE, ms=3.5, label="Selected on (optimistic)")
    if "nested_score" in steps:
        ax.plot(sizes, steps["nested_score"], "s--", c=ORANGE, ms=3.5, label="Nested estimate")
    n_best = n_best or int(scores.round(12).argmax()) + 1
    best = f"Best: {count(n_best, 'feature')}, {scores[n_best - 1]:.1%}"
    ax.plot(n_best, scores[n_best - 1], "o", ms=10, mfc="none", mec=BLACK, label=best)
    if names:
        ax.set_xticks(sizes, names, rotation=55, ha="right", rotation_mode="anchor", size=8)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    ax.set_xlabel("Feature added" if names else "Number of features")
    ax.set(ylabel="Mean held-out accuracy", title=title)
    ax.grid(axis="y")
    ax.legend(loc="lower right")
    return ax
