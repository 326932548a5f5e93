"""What each activity looks like, in time and in frequency."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from actkit._base.errors import DataError, UsageError
from actkit._base.names import check_name
from actkit._base.sessions import AXES
from actkit.dsp import power_spectrum
from actkit.plot._colours import AXIS_COLOURS, series_colours
from actkit.plot._style import UNIT_LABELS, marked, panels, styled

_QUANTITIES = {"acc": "Acceleration", "linacc": "Linear acceleration", "gyro": "Angular velocity"}
_MAX_COLUMNS = 4
_N_QUARTERS = 4
# In m/s² or rad/s: a noisy sensor at rest, and a scale on which that still looks like rest.
_NOISE_FLOOR, _MIN_HALF_RANGE = 0.05, 1.0


@styled
def activity_traces(
    windows: xr.Dataset, ax: Axes | None = None, *, sensor: str | None = None
) -> np.ndarray:
    """Draw a typical window of each activity: the one whose spectrum is nearest their median.

    Each axis is drawn minus its mean, which is written above it. Otherwise gravity would set the
    scale, and a small motion such as brushing teeth would be a flat line.

    Parameters
    ----------
    windows
        As `actkit.Corpus.windows` gives.
    ax
        The place to divide into panels; by default a new figure.
    sensor
        By default the first that the windows have.

    Returns
    -------
    numpy.ndarray
        Axes, with a row for each activity and a column for each device.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal([0, 0, 9.8], 1, (4, 100, 3))
    >>> windows = actkit.as_windows(values, rate=50, activity=["sitting", "walking"] * 2)
    >>> actkit.plot.activity_traces(windows).shape
    (2, 1)
    """
    sensor, devices, by_activity = _by_activity(windows, sensor)
    size = (1.5 + 3.8 * len(devices), 1.1 + 0.85 * len(by_activity))
    grid = panels(len(by_activity), len(devices), *size, ax, sharex=True, sharey="row")
    for row, (activity, values) in zip(grid, by_activity.items(), strict=True):
        for panel, own in zip(row, values[_most_typical(values)], strict=True):
            means = own.mean(axis=0)
            words = "minus its mean of " + ", ".join(f"{mean:z.1f}" for mean in means)
            panel.text(1, 1, words, transform=panel.transAxes, ha="right", size=6.5, c="#555555")
            for name, series in zip(AXES, (own - means).T, strict=True):
                panel.plot(windows["time"].values, series, c=AXIS_COLOURS[name], lw=0.7, label=name)
            panel.margins(x=0)
            panel.tick_params(labelsize=8)
        low, high = row[0].get_ylim()
        row[0].set_ylim(min(low, -_MIN_HALF_RANGE), max(high, _MIN_HALF_RANGE))
        row[0].set_ylabel(
            f"{activity}\n({UNIT_LABELS[sensor]})", rotation=0, ha="right", va="center"
        )
    for top, bottom, device in zip(grid[0], grid[-1], devices, strict=True):
        title = f"{_QUANTITIES[sensor]}, {device}"
        top.set_title(marked(title, windows.attrs.get("simulated")), pad=12)
        bottom.set_xlabel("Time (s)")
    grid[0, 0].figure.align_ylabels(grid[:, 0])
    grid[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1.2), handlelength=1, labelspacing=0.1)
    return grid


def _most_typical(values: np.ndarray) -> int:
    """Find the window nearest the median in power by octave, and in variance by quarter.

    Octaves tell a rhythm from a change of posture, and quarters tell steady motion from one jolt.
    Both add up the axes, so it does not matter how a device was oriented.
    """
    n_samples = values.shape[2]
    if n_samples < _N_QUARTERS:
        return len(values) // 2
    power = power_spectrum(np.moveaxis(values, 2, -1), 1)[1].sum(axis=2)
    octaves = 2 ** np.arange(power.shape[-1].bit_length()) - 1
    by_octave = 2 * np.add.reduceat(power, octaves, axis=-1) / n_samples**2
    quarters = np.array_split(values, _N_QUARTERS, axis=2)
    by_quarter = np.stack([part.var(axis=2).sum(axis=-1) for part in quarters], axis=-1)
    # On a log scale, a quiet device counts as much as a lively one, down to its noise.
    motion = np.log(np.concatenate([by_octave, by_quarter], axis=-1) + _NOISE_FLOOR**2)
    return int(abs(motion - np.median(motion, axis=0)).sum(axis=(1, 2)).argmin())


@styled
def activity_spectra(
    windows: xr.Dataset, ax: Axes | None = None, *, sensor: str | None = None
) -> np.ndarray:
    """Draw each activity's spectrum of the magnitude: the median and quartiles over its windows.

    Parameters
    ----------
    windows
        As `actkit.Corpus.windows` gives.
    ax
        The place to divide into panels; by default a new figure.
    sensor
        By default the first that the windows have.

    Returns
    -------
    numpy.ndarray
        The Axes of each activity, which has a line for each device.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal([0, 0, 9.8], 1, (4, 100, 3))
    >>> windows = actkit.as_windows(values, rate=50, activity=["sitting", "walking"] * 2)
    >>> actkit.plot.activity_spectra(windows).size
    2
    """
    sensor, devices, by_activity = _by_activity(windows, sensor)
    n_samples, rate_hz = windows.sizes["time"], 1 / np.diff(windows["time"].values).mean()
    n_rows = -(-len(by_activity) // _MAX_COLUMNS)
    n_columns = -(-len(by_activity) // n_rows)
    size = (1 + 2.2 * n_columns, 0.8 + 1.8 * n_rows)
    grid = panels(n_rows, n_columns, *size, ax, sharex=True, sharey=True)
    used = grid.ravel()[: len(by_activity)]
    for panel, (activity, values) in zip(used, by_activity.items(), strict=True):
        frequencies_hz, power = power_spectrum(np.linalg.norm(values, axis=-1), rate_hz)
        density = np.where(power > 0, 2 * power / (n_samples * rate_hz), np.finfo(np.float32).eps)
        low, middle, high = np.quantile(density, [0.25, 0.5, 0.75], axis=0)
        for at, (device, colour) in enumerate(series_colours(devices).items()):
            panel.fill_between(frequencies_hz, low[at], high[at], color=colour, alpha=0.2, lw=0)
            panel.plot(frequencies_hz, middle[at], c=colour, lw=0.9, label=device)
        panel.set(title=activity, xlim=(0, frequencies_hz[-1]))
    used[0].locator_params("x", nbins=5, integer=True)
    used[0].set_yscale("log")
    used[0].yaxis.minorticks_off()
    for panel in used[-n_columns:]:
        panel.set_xlabel("Frequency (Hz)")
        panel.tick_params(labelbottom=True)
    for panel in grid[:, 0]:
        panel.set_ylabel(f"Power (({UNIT_LABELS[sensor]})²/Hz)")
    for panel in grid.ravel()[len(used) :]:
        panel.remove()
    note = "simulated data" if windows.attrs.get("simulated") else None
    used[n_columns - 1].legend(
        used[0].lines, devices, title=note, loc="upper left", bbox_to_anchor=(1, 1)
    )
    return used


def _by_activity(
    windows: xr.Dataset, sensor: str | None
) -> tuple[str, list[str], dict[str, np.ndarray]]:
    """Give the sensor, the devices, and each activity's (window, device, time, axis) array."""
    if not isinstance(windows, xr.Dataset) or "activity" not in windows.coords:
        raise UsageError("windows must come from corpus.windows() or actkit.as_windows()")
    held = [name for name in _QUANTITIES if name in windows]
    sensor = check_name("sensor", sensor or next(iter(held), "acc"), held)
    dims, own = ("window", "device", "time", "axis"), windows[sensor]
    own = own.expand_dims([name for name in dims if name not in own.dims]).transpose(*dims)
    values, activities = own.sel(axis=list(AXES)).values, np.atleast_1d(windows["activity"])
    if not len(values):
        raise DataError("there are no windows to draw")
    groups = {name or "(no label)": values[activities == name] for name in np.unique(activities)}
    return sensor, own["device"].values.tolist(), groups
