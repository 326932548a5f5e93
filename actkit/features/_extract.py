"""Feature tables from windows that are already cut."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from actkit._base.errors import DataError, UsageError, warn
from actkit._base.parallel import Scheduler, dask_client
from actkit._base.sessions import MOTION_SENSORS
from actkit.features._definitions import FeatureSet
from actkit.features._engine import Arrays, Extraction
from actkit.features._frame_detection import framed_devices, window_frames
from actkit.features._frames import Frames
from actkit.features._registry import Features, feature_set
from actkit.features._table import make_table
from actkit.windows import COORDINATES, DIMS


def extract(
    windows: xr.Dataset,
    features: Features = "dissertation22",
    *,
    columns: Iterable[str] | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> pd.DataFrame:
    """Compute features of windows as they are given.

    No preprocessing is applied. For a feature set's own, use `actkit.Corpus.features`.

    Parameters
    ----------
    windows
        From `actkit.Corpus.windows` or `actkit.as_windows`.
    features
        A feature set or its name, or a list of them.
    columns
        Compute only these columns.
    workers
        How many threads; by default one a core. The result is the same for any number.
    scheduler
        The address of a Dask scheduler, or a client. With or without one, lazy windows are
        computed a chunk at a time.

    Returns
    -------
    pandas.DataFrame
        One row a window. Its columns are floats named ``{device}_{sensor}_{axis}_{statistic}``,
        and its index has the levels dataset, subject, session, start and activity.

    Examples
    --------
    >>> still = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (2, 100, 3))
    >>> table = actkit.extract(actkit.as_windows(still, rate=50), "dissertation22")
    >>> table["phone_acc_z_mean"].round(1).tolist()
    [9.8, 9.8]
    """
    chosen = feature_set(features) if columns is None else feature_set(features).only(columns)
    windows = with_every_dimension(windows)
    extraction, frames, owners = _bound(chosen, windows)
    if extraction.note:
        warn(extraction.note, code="sensor-unused")
    devices = windows["device"].values.tolist()
    arrays = [windows[s].transpose("device", "axis", "window", "time") for s in extraction.sensors]
    if windows.chunks or scheduler is not None:
        compute = partial(_compute, extraction, devices, frames, 1)
        values = _by_chunk(compute, owners, arrays, scheduler)
    else:
        values = _compute(
            extraction, devices, frames, workers, owners, *(array.values for array in arrays)
        )
    coordinates = {name: windows.variables[name].values for name in COORDINATES}
    attrs = {**windows.attrs, "feature_set": chosen.name, "note": extraction.note}
    return make_table(values, coordinates, extraction.columns, attrs)


def bind(features: FeatureSet, windows: xr.Dataset) -> Extraction:
    """Fit a feature set to what some windows hold."""
    return _bound(features, with_every_dimension(windows))[0]


def _bound(
    features: FeatureSet, windows: xr.Dataset
) -> tuple[Extraction, list[Frames], np.ndarray]:
    """Give an extraction, the distinct frames, and the number of each window's among them."""
    sensors = [sensor for sensor in MOTION_SENSORS if sensor in windows]
    lacks_gravity = "acc" in windows and windows["acc"].attrs.get("gravity") == "removed"
    if features.needs_gravity and lacks_gravity:
        raise DataError(f"{features.name} needs gravity, which was removed from these windows")
    devices, axes = (windows[name].values.tolist() for name in ("device", "axis"))
    rate_hz = windows_rate_hz(windows)
    frames: list[Frames] = [{}]
    owners = np.zeros(windows.sizes["window"], int)
    if features._reads_frames and "acc" in windows:
        frames, owners = window_frames(windows, rate_hz)
    extraction = in_frames(features, devices, sensors, axes, rate_hz, frames)
    # Sessions whose axes lie alike are computed together.
    kinds = [str([own[d].layout for d in extraction.framed if d in own]) for own in frames]
    _, firsts, numbers = np.unique(kinds, return_index=True, return_inverse=True)
    return extraction, [frames[first] for first in firsts], numbers[owners]


def in_frames(
    features: FeatureSet,
    devices: Sequence[str],
    sensors: Sequence[str],
    axes: Sequence[str],
    rate_hz: float,
    frames: Sequence[Frames],
) -> Extraction:
    """Bind a set, using the own axes of those devices whose frame is known throughout."""
    framed, doubt = framed_devices(frames, devices)
    extraction = Extraction(features, devices, sensors, axes, rate_hz, framed)
    if guessed := [device for device in extraction.framed if device not in framed]:
        doubt = f"the columns need the {guessed[0]}'s body frame, which is guessed; give axes="
    elif features.columns:
        doubt = ""
    extraction.note = "; ".join(filter(None, [extraction.note, doubt]))
    return extraction


def _compute(
    extraction: Extraction,
    devices: list[str],
    frames: list[Frames],
    workers: int | None,
    owners: np.ndarray,
    *by_sensor: np.ndarray,
) -> np.ndarray:
    arrays = {
        (device, sensor): array[at]
        for sensor, array in zip(extraction.sensors, by_sensor, strict=True)
        for at, device in enumerate(devices)
    }
    try:
        values = _by_frame(extraction, arrays, frames, owners, workers)
    except np.linalg.LinAlgError:  # which is how an eigenvalue meets NaN
        _refuse_missing_values(np.arange(len(owners)), arrays.values())
        raise
    _refuse_missing_values(np.flatnonzero(~np.isfinite(values).all(axis=1)), arrays.values())
    return values


def _by_frame(
    extraction: Extraction,
    arrays: Arrays,
    frames: list[Frames],
    owners: np.ndarray,
    workers: int | None,
) -> np.ndarray:
    if len(frames) == 1:  # which spares a copy
        return extraction.compute(arrays, np.arange(len(owners)), workers, frames[0])
    values = np.empty((len(owners), len(extraction.columns)))
    for number, own in enumerate(frames):
        rows = np.flatnonzero(owners == number)
        values[rows] = extraction.compute(arrays, rows, workers, own)
    return values


def _by_chunk(
    compute: Callable[..., np.ndarray],
    owners: np.ndarray,
    arrays: list[xr.DataArray],
    scheduler: Scheduler,
) -> np.ndarray:
    with dask_client(scheduler) as client:
        import dask

        rows = arrays[0].chunksizes.get("window", "auto")
        sizes = {"device": -1, "axis": -1, "time": -1, "window": rows}
        chunked = [array.chunk(sizes) for array in arrays]
        chunks = [array.data.to_delayed(optimize_graph=False).ravel() for array in chunked]
        chunks.insert(0, np.split(owners, np.cumsum(chunked[0].chunksizes["window"])[:-1]))
        tasks = [
            dask.delayed(compute, name="features")(*parts) for parts in zip(*chunks, strict=True)
        ]
        return np.concatenate(dask.compute(*tasks, scheduler=client))


def with_every_dimension(windows: xr.Dataset) -> xr.Dataset:
    """Undo what ``sel(device="watch")`` or ``isel(window=0)`` does to the shape."""
    if isinstance(windows, xr.DataArray) and windows.name in MOTION_SENSORS:
        windows = windows.to_dataset()
    if not isinstance(windows, xr.Dataset) or not {*COORDINATES, *DIMS[1:]} <= set(windows.coords):
        raise UsageError(
            "windows must come from corpus.windows() or actkit.as_windows(), "
            f"got {type(windows).__name__}"
        )
    if "window" not in windows.dims:
        once = {name: ("window", [windows[name].item()]) for name in COORDINATES}
        windows = windows.expand_dims("window").assign_coords(once)
    return windows.expand_dims([name for name in ("device", "axis") if name not in windows.dims])


def windows_rate_hz(windows: xr.Dataset) -> float:
    """Read the rate off the time axis, which stays true when windows are thinned or scaled."""
    time_s = windows["time"].values
    if time_s.size < 2:
        raise DataError("a window needs at least 2 samples")
    return float(f"{(len(time_s) - 1) / (time_s[-1] - time_s[0]):.12g}")


def _refuse_missing_values(suspects: np.ndarray, arrays: Iterable[np.ndarray]) -> None:
    for array in arrays if len(suspects) else ():
        if len(bad := suspects[~np.isfinite(array[:, suspects]).all(axis=(0, 2))]):
            raise DataError(f"window {bad[0]} holds NaN or infinity; drop or fill such windows")
