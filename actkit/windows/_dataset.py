"""Windows as an xarray Dataset: from an array, or from sessions, at once or through Dask."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError
from actkit._base.memory import free_bytes
from actkit._base.names import Names, as_names, cell_activity, check_name, device_name
from actkit._base.parallel import parallel_map
from actkit._base.sessions import AXES, MOTION_SENSORS, SENSOR_UNITS, Session
from actkit.windows._cutting import Piece, Plan, plan_windows
from actkit.windows._drops import Drop, encode_drops, warn_of_losses
from actkit.windows._labels import UNLABELLED
from actkit.windows._mounts import Mount, encode_mounts, encode_same_mounts
from actkit.windows._spec import WindowSpec

DIMS = ("window", "device", "time", "axis")
COORDINATES = ("dataset", "subject", "session", "start", "activity")

_CHUNK_BYTES = 64 << 20  # of a Dask chunk, so that each worker can hold several
_MAX_MEMORY_SHARE = 0.5  # of free memory, as whatever is done with the windows needs room too

Coordinates: TypeAlias = pd.DataFrame | Mapping[str, np.ndarray]


def as_windows(
    array: Any,
    rate: float,
    devices: Names = None,
    *,
    sensor: str = "acc",
    gyro: Any = None,
    activity: Any = None,
    subject: Any = "unknown",
    session: Any = None,
    dataset: Any = "array",
    start: Any = None,
    placement: Names = None,
    axes: Names = None,
) -> xr.Dataset:
    """Label an array of windows as `actkit.Corpus.windows` would.

    Parameters
    ----------
    array
        Shape (window, device, time, 3), in SI units. With one device, its dimension may be left
        out. A fourth axis is taken as the magnitude.
    rate
        The sampling rate in Hz.
    devices
        A name for each device; by default ``phone``, then ``watch``.
    sensor
        What `array` holds: ``acc``, ``linacc`` or ``gyro``.
    gyro
        Angular velocity of the same shape, to go beside it.
    activity, subject, session, dataset
        One value for all windows, or one for each. By default each subject has one session.
    start
        Each window's start in seconds; by default they follow one another.
    placement, axes
        Where the devices were worn and how their axes lie, as the hints of those names say: one
        value for all devices, or a list with one for each.

    Returns
    -------
    xarray.Dataset
        With the dimensions ``window``, ``device``, ``time`` and ``axis``.

    Examples
    --------
    >>> windows = actkit.as_windows(np.zeros((2, 100, 3)), rate=50, activity=["sitting", "lying"])
    >>> dict(windows["acc"].sizes)
    {'window': 2, 'device': 1, 'time': 100, 'axis': 3}
    """
    check_number("rate", rate, above=0)
    arrays = {check_name("sensor", sensor, MOTION_SENSORS): _four_dimensional("array", array)}
    n_windows, n_devices, n_samples, n_axes = shape = arrays[sensor].shape
    if gyro is not None:
        arrays["gyro"] = _four_dimensional("gyro", gyro)
        if arrays["gyro"].shape != shape:
            raise UsageError(f"gyro must have the shape {shape}, got {arrays['gyro'].shape}")
    names = as_names(devices) or ("phone", "watch")[:n_devices]
    spec = WindowSpec(n_samples / rate, rate, devices=tuple(map(device_name, names)))
    if len(spec.devices) != n_devices:
        raise UsageError(f"devices must name each of the array's {n_devices}, got {list(names)}")
    given = {
        "dataset": dataset,
        "subject": subject,
        "session": subject if session is None else session,
        "start": np.arange(n_windows) * spec.length if start is None else start,
        "activity": _activities(activity),
    }
    coordinates = pd.DataFrame({n: _per_window(n, v, n_windows) for n, v in given.items()})
    mounts = _given_mounts(spec.devices, placement, axes, coordinates["session"])
    return assemble(arrays, coordinates, spec, axes=(*AXES, "mag")[:n_axes], mounts=mounts)


def _given_mounts(
    devices: Sequence[str], placement: Names, axes: Names, sessions: pd.Series
) -> str:
    columns = []
    for name, given in {"placement": placement, "axes": axes}.items():
        values = [given] * len(devices) if given is None or isinstance(given, str) else list(given)
        if len(values) != len(devices):
            raise UsageError(f"{name} must be one value or {len(devices)}, got {given!r}")
        columns.append(values)
    for value in filter(None, columns[1]):
        check_name("axes", value, (*AXES, "free"))
    return encode_same_mounts(dict(zip(devices, map(Mount, *columns), strict=True)), sessions)


def cut_windows(
    sessions: Iterable[Session], spec: WindowSpec, workers: int | None = None
) -> xr.Dataset:
    """Cut sessions into windows in memory. `spec` must be resolved."""

    def cut(session: Session) -> tuple[Sequence[tuple[Coordinates, np.ndarray]], list[Drop], bool]:
        plan = plan_windows(session, spec)
        parts = [(piece.coordinates(), piece_array(piece)) for piece in plan.pieces]
        return parts, plan.drops, session.simulated

    sessions = list(sessions)
    parts: list[tuple[Coordinates, np.ndarray]] = []
    drops, simulated = [], False
    for own_parts, own_drops, is_simulated in parallel_map(
        cut, sessions, workers=workers, label="Cutting windows"
    ):
        parts += own_parts
        drops += own_drops
        simulated |= is_simulated
    coordinates = join_coordinates([own for own, _ in parts])
    stop = len(coordinates["start"])
    values = np.empty(array_shape(spec, stop), np.float32)
    while parts:  # each part is freed as it is copied, so the windows are not held twice
        _, part = parts.pop()
        values[:, stop - part.shape[1] : stop] = part
        stop -= part.shape[1]
    arrays = dict(zip(spec.sensors, values.swapaxes(3, 4), strict=True))
    windows = assemble(
        arrays,
        coordinates,
        spec,
        spec.axes,
        drops,
        simulated,
        encode_mounts(sessions, spec.devices),
    )
    warn_of_losses(windows, windows["session"].values)
    return windows


def array_shape(spec: WindowSpec, n_windows: int) -> tuple[int, ...]:
    """Give (sensor, window, device, axis, time): time last in memory, as features want it."""
    return len(spec.sensors), n_windows, len(spec.devices), len(spec.axes), spec.n_samples


def piece_array(piece: Piece) -> np.ndarray:
    """Compute a piece's windows, in `array_shape`."""
    spec = piece.spec
    views, positions = piece.windows()
    values = np.empty(array_shape(spec, len(positions)), np.float32)
    for (device, sensor), view in views.items():
        where = spec.sensors.index(sensor), slice(None), spec.devices.index(device)
        values[where] = view[:, positions].swapaxes(0, 1)
    return values


def join_coordinates(parts: Sequence[Coordinates]) -> dict[str, np.ndarray]:
    """Join the coordinates of pieces, of which there may be none."""
    return {
        name: np.concatenate([np.empty(0, _dtype(name)), *(part[name] for part in parts)])
        for name in COORDINATES
    }


def _dtype(coordinate: str) -> type:
    return float if coordinate == "start" else object


def provenance(spec: WindowSpec, drops: Iterable[Drop], simulated: bool) -> dict[str, Any]:
    """Give the attributes that say how windows, or their features, were made."""
    return {
        "rate_hz": float(spec.rate),
        "length_s": spec.n_samples / float(spec.rate),
        "trim_s": float(spec.trim),
        "overlap": float(spec.overlap),
        "purity": float(spec.purity),
        "max_gap_s": float(spec.max_gap),
        "preprocessing": ", ".join(map(repr, spec.steps)) or "none",
        "simulated": int(simulated),  # NetCDF has no booleans
        "dropped": encode_drops(drops),
    }


def assemble(
    arrays: Mapping[str, Any],
    coordinates: Coordinates,
    spec: WindowSpec,
    axes: Sequence[str],
    drops: Iterable[Drop] = (),
    simulated: bool = False,
    mounts: str = "",
) -> xr.Dataset:
    """Build the Dataset from one (window, device, time, axis) array for each sensor."""
    windows = xr.Dataset(
        {
            sensor: (DIMS, array, {"units": SENSOR_UNITS[sensor]})
            for sensor, array in arrays.items()
        },
        coords={
            "device": list(spec.devices),
            "time": ("time", np.arange(spec.n_samples) / spec.rate, {"units": "s"}),
            "axis": list(axes),
            **{
                name: ("window", np.asarray(coordinates[name], _dtype(name)))
                for name in COORDINATES
            },
        },
        attrs=provenance(spec, drops, simulated),
    )
    windows["start"].attrs["units"] = "s"
    if "acc" in windows:
        windows["acc"].attrs["gravity"] = "removed" if spec.removes_gravity else "included"
        if mounts:
            windows["acc"].attrs["mounts"] = mounts
    return windows


def _four_dimensional(name: str, given: Any) -> np.ndarray:
    array = np.asarray(given)
    if array.ndim not in (3, 4) or array.shape[-1] not in (3, 4) or array.dtype.kind not in "fiu":
        raise UsageError(
            f"{name} must be numbers of shape (window, device, time, 3), "
            f"got {array.dtype} of shape {array.shape}"
        )
    array = array if array.dtype in (np.float32, np.float64) else array.astype(float)
    return array[:, None] if array.ndim == 3 else array


def _activities(given: Any) -> np.ndarray:
    """Convert classes to activity names by the rule for label columns, numbers included."""
    cells = np.asarray(given, None if hasattr(given, "dtype") else object)
    codes, distinct = pd.factorize(cells.ravel())
    names = np.array([*map(cell_activity, distinct), UNLABELLED])  # a missing value has code -1
    return names[codes].reshape(cells.shape)


def _per_window(name: str, given: Any, n_windows: int) -> np.ndarray:
    values = np.asarray(given, float if name == "start" else str)
    if values.shape not in ((), (n_windows,)):
        raise UsageError(f"{name} must be one value or {n_windows}, got shape {values.shape}")
    return np.broadcast_to(values, n_windows)


def lazy_windows(sessions: Sequence[Session], spec: WindowSpec, workers: int | None) -> xr.Dataset:
    """Find the windows now, and leave their samples in the store. `spec` must be resolved."""
    try:
        import dask
        import dask.array as da
    except ImportError:
        raise UsageError("lazy=True needs Dask: install actkit's 'cluster' extra") from None
    plans = _plans(sessions, spec, workers)
    most = max(1, _CHUNK_BYTES // _n_bytes(spec, 1))
    pieces = [part for plan in plans for piece in plan.pieces for part in piece.divided(most)]
    chunks = [
        # In a partial, Dask does not walk through the piece looking for other tasks.
        da.from_delayed(
            dask.delayed(partial(piece_array, piece), name="windows", pure=False)(),
            array_shape(spec, len(piece.starts)),
            np.float32,
        )
        for piece in pieces
    ]
    values = da.concatenate(chunks or [da.empty(array_shape(spec, 0), dtype=np.float32)], axis=1)
    windows = assemble(
        {sensor: values[at].swapaxes(2, 3) for at, sensor in enumerate(spec.sensors)},
        join_coordinates([piece.coordinates() for piece in pieces]),
        spec,
        spec.axes,
        [drop for plan in plans for drop in plan.drops],
        any(session.simulated for session in sessions),
        encode_mounts(sessions, spec.devices),
    )
    warn_of_losses(windows, windows["session"].values)
    return windows


def refuse_unless_it_fits(
    sessions: Sequence[Session], spec: WindowSpec, workers: int | None
) -> None:
    """Raise `DataError`, before any window is made, if they would exhaust the memory."""
    room = _MAX_MEMORY_SHARE * free_bytes()
    recorded_s = sum(
        max(r.summary.n_samples / (r.summary.rate_hz or 1) for r in session.recordings)
        for session in sessions
    )
    if _n_bytes(spec, round(recorded_s * spec.rate / spec.hop)) <= room:
        return
    # Gaps and unlabelled time may leave far fewer, so count them before refusing.
    n_windows = sum(len(p.starts) for plan in _plans(sessions, spec, workers) for p in plan.pieces)
    n_bytes = _n_bytes(spec, n_windows)
    if n_bytes > room:
        raise DataError(
            f"{n_windows:,} windows need {n_bytes / 1e9:,.1f} GB, over half of the free memory; "
            "use corpus.windows(lazy=True), or corpus.features(), which never holds them all"
        )


def _n_bytes(spec: WindowSpec, n_windows: int) -> int:
    return 4 * n_windows * int(np.prod(array_shape(spec, 1)))


def _plans(sessions: Sequence[Session], spec: WindowSpec, workers: int | None) -> list[Plan]:
    def plan(session: Session) -> Plan:
        planned = plan_windows(session, spec)
        for piece in planned.pieces[:1]:  # a session's pieces share their tracks
            for track in piece.tracks.values():
                track.stop_caching()
        return planned

    return list(parallel_map(plan, sessions, workers=workers, label="Finding windows"))
