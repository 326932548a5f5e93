"""Windows as (channel, time) arrays, which is how PyTorch, skorch and aeon take them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from actkit._base.errors import DataError, UsageError
from actkit._base.names import Names, as_names, check_name
from actkit._base.sessions import MOTION_SENSORS
from actkit.features import make_table, with_every_dimension
from actkit.learn._network.classifier import require_torch
from actkit.windows import COORDINATES, UNLABELLED


def as_torch(windows: xr.Dataset, classes: Names = None) -> Any:
    """Give windows as a PyTorch data set, for a model of your own.

    Parameters
    ----------
    windows
        From `actkit.Corpus.windows` or `actkit.as_windows`. Lazy ones are read a chunk at a time,
        and the latest 512 MB are kept; beyond that size, reading in order is far faster.
    classes
        The activities, in the order of their numbers; by default those of the windows, sorted.
        Give a test set the training set's ``classes``, so that the numbers agree.

    Returns
    -------
    torch.utils.data.Dataset
        An item is a float32 tensor of shape (channel, time), and the number of its activity, or
        -1 if it is unlabelled. The attribute ``classes`` names the numbers, ``channels`` names the
        channels, such as ``watch_acc_x``, and ``coordinates`` says whose each window is.

    Examples
    --------
    >>> windows = actkit.as_windows(np.zeros((2, 100, 3)), rate=50, activity=["sitting", "lying"])
    >>> data = actkit.learn.as_torch(windows)
    >>> values, label = data[0]
    >>> tuple(values.shape), data.classes[label]
    ((3, 100), 'sitting')
    """
    require_torch("as_torch")
    from actkit.learn._torch_dataset import WindowDataset

    windows = with_every_dimension(windows)
    coordinates = pd.DataFrame({name: windows[name].values for name in COORDINATES})
    found = sorted(set(coordinates["activity"].dropna()) - {UNLABELLED})
    names = list(as_names(classes) or found)
    if len(set(names)) < len(names):
        raise UsageError(f"classes must be distinct, got {names}")
    for name in found:
        check_name("activity", name, names)
    return WindowDataset(by_channel(windows), channel_names(windows), names, coordinates)


def channel_names(windows: xr.Dataset) -> list[str]:
    """Name the channels: by device, then by sensor, then by axis."""
    return [
        f"{device}_{sensor}_{axis}"
        for device in windows["device"].values
        for sensor in _sensors(windows)
        for axis in windows["axis"].values
    ]


def by_channel(windows: xr.Dataset) -> Any:
    """Give a (window, channel, time) array, which is a Dask one if the windows are lazy."""
    parts = [windows[s].transpose("window", "device", "axis", "time") for s in _sensors(windows)]
    stacked = np.stack([part.data for part in parts], axis=2).astype(np.float32, copy=False)
    if windows.chunks:  # so that a chunk holds whole windows
        stacked = stacked.rechunk(dict.fromkeys(range(1, 5), -1))  # type: ignore[attr-defined]
    return stacked.reshape(len(stacked), len(channel_names(windows)), windows.sizes["time"])


def flat_table(windows: xr.Dataset) -> pd.DataFrame:
    """Give each window's channels end to end, as a row of a table."""
    times = range(windows.sizes["time"])
    columns = [f"{channel}_{at}" for channel in channel_names(windows) for at in times]
    values = np.asarray(by_channel(windows)).reshape(-1, len(columns))
    coordinates = {name: windows[name].values for name in COORDINATES}
    return make_table(values, coordinates, columns, windows.attrs)


def unflattened(rows: np.ndarray, n_samples: int) -> np.ndarray:
    """Give rows of `flat_table` their shape back."""
    return np.ascontiguousarray(rows, np.float32).reshape(len(rows), -1, n_samples)


def _sensors(windows: xr.Dataset) -> list[str]:
    sensors = [sensor for sensor in MOTION_SENSORS if sensor in windows]
    if not sensors:
        raise DataError(f"the windows hold none of {', '.join(MOTION_SENSORS)}")
    return sensors
