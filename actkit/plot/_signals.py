"""Figures of raw signals: their samples, noise and timestamps, and the response of a filter."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError
from actkit._base.names import check_name
from actkit._base.sessions import AXES, SENSOR_COLUMNS, STANDARD_GRAVITY
from actkit.dsp import butterworth_response, median_step, normal_quantiles
from actkit.plot._colours import AXIS_COLOURS, BLACK, BLUE, GREY, SERIES, VERMILION, YELLOW
from actkit.plot._style import UNIT_LABELS, axes, panels, styled

_GAP_S = 1.0  # a line breaks where windows do
_MAGNITUDE = "Magnitude of acceleration (m/s²)"
_MAX_POINTS = 5000  # in a probability plot; more would overlap, and swell a PDF
_MAX_ORDER = 50  # of a Butterworth filter; far above any in use
# A time step over 5 times the 90th percentile is a gap, which would squeeze the histogram.
_GAP_RATIO, _GAP_QUANTILE = 5, 0.9
_MIN_STEP_BINS = 0.2  # a wider space between sorted values is taken for the sensor's quantisation


@styled
def trace(
    samples: pd.DataFrame, ax: Axes | None = None, *, sensor: str = "acc", title: str = ""
) -> np.ndarray:
    """Draw a recording against time, each axis on its own scale so that even noise shows.

    Parameters
    ----------
    samples
        As `actkit.Corpus.samples` gives. The line breaks at gaps of over a second.
    ax
        The place to divide into panels; by default a new figure.
    sensor
        What was measured, for the units.
    title
        Text above it.

    Returns
    -------
    numpy.ndarray
        The Axes of each panel.

    Examples
    --------
    >>> still = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (500, 3))
    >>> samples = pd.DataFrame(still, columns=list("xyz")).assign(time_ns=np.arange(500) * 10**7)
    >>> [ax.get_ylabel() for ax in actkit.plot.trace(samples)]
    ['x (m/s²)', 'y (m/s²)', 'z (m/s²)']
    """
    names = SENSOR_COLUMNS[check_name("sensor", sensor, SENSOR_COLUMNS)]
    ordered = _columns(samples, ["time_ns", *names]).sort_values("time_ns", kind="stable")
    time_s = (ordered["time_ns"] - ordered["time_ns"].iloc[0]).to_numpy() / 1e9
    gaps = np.flatnonzero(np.diff(time_s) > _GAP_S) + 1
    rows = panels(len(names), 1, 8, 1 + 1.1 * len(names), ax, sharex=True)[:, 0]
    for row, name in zip(rows, names, strict=True):
        line = (
            np.insert(values, gaps, np.nan) for values in (time_s, ordered[name].to_numpy(float))
        )
        row.plot(*line, c=AXIS_COLOURS.get(name, BLACK), lw=0.5)
        row.set(ylabel=f"{name} ({UNIT_LABELS[sensor]})" if name in AXES else name, xmargin=0)
    rows[0].set_title(title)
    rows[-1].set_xlabel("Time (s)")
    rows[0].figure.align_ylabels(rows)
    return rows


@styled
def trace_panels(
    traces: Mapping[str, pd.DataFrame],
    ax: Axes | None = None,
    *,
    columns: int = 2,
    ylabel: str = "Acceleration (m/s²)",
    spans: Mapping[str, tuple[float, float]] | None = None,
    level: float | None = None,
    sharey: bool | str = False,
) -> np.ndarray:
    """Draw each table in a panel of its own, with a line for each column.

    Parameters
    ----------
    traces
        The tables by title. Each one's index runs across, and its name labels that axis.
    ax
        The place to divide into panels; by default a new figure.
    columns
        How many panels are side by side.
    ylabel
        What the lines measure.
    spans
        A stretch of the index to shade, by title.
    level
        A threshold to mark in every panel.
    sharey
        Use one scale for all panels, or for each ``row``.

    Returns
    -------
    numpy.ndarray
        The Axes, by row and column.

    Examples
    --------
    >>> t = pd.Index(np.arange(100) / 50, name="Time (s)")
    >>> traces = {f"{hz} Hz": pd.DataFrame({"x": np.sin(2 * np.pi * hz * t)}, t) for hz in (1, 3)}
    >>> actkit.plot.trace_panels(traces).shape
    (1, 2)
    """
    check_number("columns", columns, at_least=1, whole=True)
    if not traces:
        raise DataError("there is nothing to draw: traces is empty")
    columns = min(columns, len(traces))
    n_rows = -(-len(traces) // columns)
    grid = panels(n_rows, columns, min(10, 4 + 3 * columns), 0.7 + 1.9 * n_rows, ax, sharey=sharey)
    for panel, (title, trace) in zip(grid.flat, traces.items(), strict=False):
        for number, (name, values) in enumerate(trace.items()):
            other = BLACK if trace.shape[1] == 1 else SERIES[number % len(SERIES)]
            panel.plot(values, color=AXIS_COLOURS.get(str(name), other), lw=0.9, label=str(name))
        if spans and title in spans:
            panel.axvspan(*spans[title], color=YELLOW, alpha=0.4, linewidth=0)
        if level is not None:
            panel.axhline(level, color=GREY, linestyle="--", linewidth=0.9)
        panel.set(title=title, xlabel=trace.index.name or "")
        panel.margins(x=0)
    for panel in grid.flat[len(traces) :]:
        panel.set_visible(False)
    for panel in grid[:, 0]:
        panel.set_ylabel(ylabel)
    if len(grid[0, -1].get_legend_handles_labels()[1]) > 1:
        grid[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return grid


@styled
def noise_histogram(samples: pd.DataFrame, ax: Axes | None = None, *, title: str = "") -> Axes:
    """Draw the spread of a still accelerometer's magnitude, beside the g that it should read.

    Parameters
    ----------
    samples
        As `actkit.Corpus.samples` gives.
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
    >>> still = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (500, 3))
    >>> samples = pd.DataFrame(still, columns=list("xyz")).assign(time_ns=np.arange(500) * 10**7)
    >>> actkit.plot.noise_histogram(samples).get_xlabel()
    'Magnitude of acceleration (m/s²)'
    """
    values, ax = _magnitudes(samples), axes(ax)
    mean, std = values.mean(), values.std()
    _, edges, _ = ax.hist(
        values, bins=_histogram_edges(values), color=BLUE, alpha=0.75, label="Samples"
    )
    if np.ptp(values):
        x = np.linspace(mean - 4 * std, mean + 4 * std, 200)
        density = np.exp(-0.5 * ((x - mean) / std) ** 2) / (std * np.sqrt(2 * np.pi))
        fit = f"Normal fit:\n{mean:.3f} ± {std:.3f} m/s²"
        ax.plot(x, density * len(values) * (edges[1] - edges[0]), c=BLACK, label=fit)
    ax.axvline(STANDARD_GRAVITY, c=VERMILION, ls="--", label=f"g = {STANDARD_GRAVITY:.3f} m/s²")
    ax.set(xlabel=_MAGNITUDE, ylabel="Samples", title=title)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax


@styled
def normal_probability(samples: pd.DataFrame, ax: Axes | None = None, *, title: str = "") -> Axes:
    """Draw the magnitude's quantiles against a normal distribution's, with the R² of a line.

    Parameters
    ----------
    samples
        As `actkit.Corpus.samples` gives.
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
    >>> still = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (500, 3))
    >>> samples = pd.DataFrame(still, columns=list("xyz")).assign(time_ns=np.arange(500) * 10**7)
    >>> actkit.plot.normal_probability(samples).get_xlabel()
    'Normal quantile (standard deviations)'
    """
    expected, ordered, r_squared = normal_quantiles(_magnitudes(samples))
    ax, line = axes(ax, 6, 4), np.polynomial.Polynomial.fit(expected, ordered, 1)
    # Subsampled evenly along the axis, so that both tails keep every point.
    marks = np.linspace(expected[0], expected[-1], _MAX_POINTS)
    shown = np.unique(np.searchsorted(expected, marks))
    ax.plot(expected[shown], ordered[shown], ".", ms=3, c=BLUE, label="Samples")
    ax.plot(*line.linspace(2), c=VERMILION, label=f"Best line, R² = {r_squared:.4f}")
    ax.set(xlabel="Normal quantile (standard deviations)", ylabel=_MAGNITUDE, title=title)
    ax.legend(loc="upper left")
    return ax


@styled
def timestamp_differences(
    samples: pd.DataFrame, ax: Axes | None = None, *, title: str = ""
) -> Axes:
    """Draw a histogram of the times between successive samples, on a log scale of counts.

    Parameters
    ----------
    samples
        As `actkit.Corpus.samples` gives. Gaps, and steps back in time, are counted in the
        legend and not drawn.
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
    >>> still = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (500, 3))
    >>> samples = pd.DataFrame(still, columns=list("xyz")).assign(time_ns=np.arange(500) * 10**7)
    >>> actkit.plot.timestamp_differences(samples).get_yscale()
    'log'
    """
    time_ns = _columns(samples, ["time_ns"])["time_ns"].to_numpy()
    steps_ms, (usual_s, share), ax = np.diff(time_ns) / 1e6, median_step(time_ns), axes(ax)
    longest_ms = _GAP_RATIO * np.quantile(np.abs(steps_ms), _GAP_QUANTILE, method="lower")
    shown = steps_ms[(steps_ms >= 0) & (steps_ms <= longest_ms)]
    left_out = f"{len(steps_ms) - len(shown):,} negative or\nover {longest_ms:.3g} ms: not drawn"
    label = left_out if len(shown) < len(steps_ms) else None
    ax.hist(shown, bins=80, color=BLUE, label=label)
    ax.set(ylim=(0.5, 2 * len(steps_ms)), yscale="log")
    usual = f"Median: {usual_s * 1e3:.2f} ms,\n{share:.0%} of differences"
    ax.axvline(usual_s * 1e3, c=VERMILION, ls="--", lw=0.8, label=usual)
    ax.set(xlabel="Time between successive samples (ms)", ylabel="Count", title=title)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax


@styled
def butterworth_responses(
    orders: Iterable[int] = (1, 2, 3, 5, 9),
    ax: Axes | None = None,
    *,
    cutoff_hz: float = 5,
    rate_hz: float = 50,
    title: str = "",
) -> Axes:
    """Draw the gain of one pass of Butterworth low-pass filters.

    Parameters
    ----------
    orders
        A curve is drawn for each.
    ax
        Where to draw; by default a new figure.
    cutoff_hz, rate_hz
        The cutoff and the sampling rate.
    title
        Text above it.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew on.

    Examples
    --------
    >>> ax = actkit.plot.butterworth_responses(orders=[2, 5], cutoff_hz=5, rate_hz=50)
    >>> ax.get_xlabel()
    'Frequency (Hz)'
    """
    check_number("rate_hz", rate_hz, above=0)
    responses = {}
    for order in orders if isinstance(orders, Iterable) else [orders]:
        check_number("an order", order, at_least=1, at_most=_MAX_ORDER, whole=True)
        responses[order] = butterworth_response(rate_hz, cutoff_hz, order)
    ax = axes(ax)
    for order, response in responses.items():
        ax.plot(*response, label=f"Order {order}")
    half_power = f"Half power at {cutoff_hz:g} Hz"
    ax.plot([0, cutoff_hz, cutoff_hz], [0.5**0.5, 0.5**0.5, 0], ":", c=GREY, label=half_power)
    ax.set(xlabel="Frequency (Hz)", ylabel="Gain", xlim=(0, rate_hz / 2), ylim=(0, 1.05))
    ax.set_title(title)
    ax.legend(loc="upper right")
    return ax


def _columns(samples: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    if not isinstance(samples, pd.DataFrame) or not set(names) <= set(samples.columns):
        raise UsageError(
            f"samples must have the columns {', '.join(names)}, as corpus.samples does"
        )
    if len(samples) < 2:
        raise DataError("there are fewer than two samples to draw")
    return samples[list(names)]


def _magnitudes(samples: pd.DataFrame) -> np.ndarray:
    values = np.linalg.norm(_columns(samples, AXES).to_numpy(float), axis=1)
    if np.isfinite(values).sum() < 2:
        raise DataError("fewer than two samples are numbers")
    return values[np.isfinite(values)]


def _histogram_edges(values: np.ndarray) -> list[float]:
    """Make bins a whole number of quantisation steps wide, or their counts would alternate."""
    edges = np.histogram_bin_edges(values, 50)
    width, (low, high) = edges[1] - edges[0], np.quantile(values, [0.1, 0.9])
    spaces = np.diff(np.sort(values[(values >= low) & (values <= high)]))
    steps = spaces[spaces > width * _MIN_STEP_BINS]
    if not len(steps):
        return edges.tolist()
    step = np.median(steps)
    width = step * np.ceil(width / step)
    return np.arange(edges[0] - step / 2, edges[-1] + width, width).tolist()
