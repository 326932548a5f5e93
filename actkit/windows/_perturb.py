"""Change windows on purpose: to test a classifier on a poor sensor, or to train one for any."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError
from actkit._base.names import check_name
from actkit._base.sessions import AXES, MOTION_SENSORS, STANDARD_GRAVITY
from actkit.windows._dataset import DIMS

_DAMPING = 0.3  # of the mount, as a share of critical damping
_LEVER_M = 0.1  # from the sensor to the point that the device pivots on
_GYRO_NOISE_RATIO = 0.25  # rad/s for each m/s², as between the noise floors of the robust features

Readings = Mapping[str, np.ndarray]
"""One device's windows by sensor, each of shape (axis, window, time)."""


def add_noise(
    windows: xr.Dataset, uncertainty: float, *, per: str = "sample", seed: int = 0
) -> xr.Dataset:
    """Multiply each reading by ``1 + uncertainty * e``, where ``e`` is standard normal.

    Parameters
    ----------
    windows
        From `actkit.Corpus.windows` or `actkit.as_windows`. They are not changed.
    uncertainty
        The relative standard error, such as 0.05 for 5%.
    per
        ``sample`` draws afresh for every reading: noise. ``session`` draws once for each axis of
        each sensor in a session: a calibration error.
    seed
        Seeds the errors. With one seed, different uncertainties scale the same draws.

    Returns
    -------
    xarray.Dataset
        The noisy windows.

    References
    ----------
    Khokhlov, Reznik, Cappos and Bhaskar (2018). Design of Activity Recognition Systems with
    Wearable Sensors.

    Examples
    --------
    >>> windows = actkit.as_windows(np.full((20, 500, 3), 10.0), rate=50)
    >>> round(float(actkit.windows.add_noise(windows, 0.05)["acc"].std()), 1)
    0.5
    """
    check_number("uncertainty", uncertainty, at_least=0, at_most=1)
    check_name("per", per, ("sample", "session"))
    rng, readings = _generator(seed), _readings(windows)
    for sensor, values in readings.items():
        if per == "sample":
            errors = rng.standard_normal(values.shape)
        else:
            errors = _for_each_session(windows, rng, values.shape[1])
        readings[sensor] = values * (1 + uncertainty * errors)
    return _with_readings(windows, readings, f"add_noise({uncertainty:g}, per={per!r}, {seed=})")


def add_wobble(windows: xr.Dataset, slack_m: float = 0.02, *, seed: int = 0) -> xr.Dataset:
    """Simulate a loose mount: the device sits askew, and bounces and rocks as the body moves.

    The device hangs on a damped spring that its own weight would stretch by `slack_m`, and
    pivots on a point 10 cm away, in a direction drawn for each session. It rests tilted by
    ``slack_m / 10 cm`` radians. A still body gives no bounce.

    Parameters
    ----------
    windows
        From `actkit.Corpus.windows` or `actkit.as_windows`. They are not changed.
    slack_m
        How loose the mount is, in metres, up to 0.1.
    seed
        Seeds the directions.

    Returns
    -------
    xarray.Dataset
        The windows, marked as simulated.

    Examples
    --------
    A still device is tilted, and still reads 1 g:

    >>> windows = actkit.as_windows(np.tile([0, 0, 9.8], (1, 100, 1)), rate=50)
    >>> x, y, z = actkit.windows.add_wobble(windows, slack_m=0.05)["acc"].values[0, 0, 0]
    >>> bool(z < 9.8), round(float(np.linalg.norm([x, y, z])), 1)
    (True, 9.8)
    """
    from scipy.spatial.transform import Rotation

    check_number("slack_m", slack_m, at_least=0, at_most=_LEVER_M)
    rng, readings = _generator(seed), _readings(windows)
    driver = readings.get("acc", readings.get("linacc"))
    if driver is None:
        raise DataError("a wobble is driven by acceleration, and these windows have none")
    draws = (_for_each_session(windows, rng, driver.shape[1]) for _ in range(2))
    lever, tilt_axis = (draw / np.linalg.norm(draw, axis=-1, keepdims=True) for draw in draws)
    step_s = float(np.diff(windows["time"].values).mean())
    travel, speed, bounce = _spring(driver, step_s, slack_m)
    angles = (slack_m * tilt_axis + np.cross(lever, travel)) / _LEVER_M
    to_device = Rotation.from_rotvec(-angles.reshape(-1, 3))
    for sensor, values in readings.items():
        extra = np.cross(lever, speed) / _LEVER_M if sensor == "gyro" else bounce
        readings[sensor] = to_device.apply((values + extra).reshape(-1, 3)).reshape(values.shape)
    wobbly = _with_readings(windows, readings, f"add_wobble({slack_m:g}, {seed=})")
    return wobbly.assign_attrs(simulated=1)


@dataclass(frozen=True)
class Augmentation:
    """How far to vary windows at random, so that a network holds on other people and devices.

    Each window gets its own draw of every change. A value of 0 turns that change off.

    Parameters
    ----------
    pace
        Time runs faster or slower, by a factor of up to ``1 + pace``.
    strength
        Movement about the window's mean is larger or smaller, by a factor of up to
        ``1 + strength``.
    rotation
        The standard deviation of the device's turn about each axis, in degrees.
    gain
        The relative standard error of each axis's calibration.
    offset
        The standard error of each accelerometer axis's zero, in m/s².
    noise
        The largest standard deviation of added white noise, in m/s². A gyroscope gets a quarter
        as many rad/s.
    slow_share
        The share of windows that are made to look as if a slower sensor had recorded them.
    slowest_hz
        The lowest rate of such a sensor.

    Examples
    --------
    >>> windows = actkit.as_windows(np.tile([0, 0, 9.8], (4, 100, 1)), rate=50)
    >>> varied = actkit.windows.Augmentation(rotation=30).apply(windows, seed=1)
    >>> varied["acc"].shape, bool(varied["acc"].sel(axis="z").mean() < 9.5)
    ((4, 1, 100, 3), True)
    """

    pace: float = 0.2
    strength: float = 0.3
    rotation: float = 10.0
    gain: float = 0.02
    offset: float = 0.1
    noise: float = 0.03
    slow_share: float = 0.15
    slowest_hz: float = 10.0

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(field.name, getattr(self, field.name), at_least=0)
        check_number("slow_share", self.slow_share, at_most=1)
        check_number("slowest_hz", self.slowest_hz, above=0)

    def apply(self, windows: xr.Dataset, seed: int = 0) -> xr.Dataset:
        """Vary each window once. Each device is varied apart from the others.

        Parameters
        ----------
        windows
            From `actkit.Corpus.windows` or `actkit.as_windows`. They are not changed.
        seed
            Seeds the changes.

        Returns
        -------
        xarray.Dataset
            The varied windows, marked as simulated.
        """
        rng, readings = _generator(seed), _readings(windows)
        shape = next(iter(readings.values())).shape
        rate_hz = 1 / float(np.diff(windows["time"].values).mean())
        by_axis = {s: np.moveaxis(v.reshape(-1, *shape[2:]), -1, 0) for s, v in readings.items()}
        varied = self._vary(by_axis, rate_hz, shape[2], rng)
        readings = {s: np.moveaxis(v, 0, -1).reshape(shape) for s, v in varied.items()}
        return _with_readings(windows, readings, f"{self}, {seed=}").assign_attrs(simulated=1)

    def _vary(
        self, readings: Readings, rate_hz: float, n_samples: int, rng: np.random.Generator
    ) -> Readings:
        """Give a varied stretch of `n_samples` from each window, starting at random."""
        from scipy.spatial.transform import Rotation

        _, n_windows, n_given = next(iter(readings.values())).shape
        pace, strength = (_factors(most, n_windows, rng) for most in (self.pace, self.strength))
        spare = n_given - 1 - pace * (n_samples - 1)
        times = rng.random((n_windows, 1)) * spare + pace * np.arange(n_samples)
        is_slow = rng.random(n_windows) < self.slow_share
        slow_hz = rng.uniform(
            min(self.slowest_hz, rate_hz), rate_hz, (np.count_nonzero(is_slow), 1)
        )
        angles = rng.normal(0, self.rotation, (n_windows, 3))
        turns = Rotation.from_rotvec(angles, degrees=True).as_matrix()
        noise = rng.uniform(0, self.noise, (n_windows, 1)).astype(np.float32)
        varied = {}
        for sensor, given in readings.items():
            values = _at_times(given, times)
            values[:, is_slow] = _as_if_slower(values[:, is_slow], rate_hz / slow_hz)
            steady = values.mean(axis=2, keepdims=True) if sensor == "acc" else 0
            values = steady + strength * (values - steady)
            gains = 1 + self.gain * rng.standard_normal((n_windows, 3, 1))
            values = ((gains * turns).astype(values.dtype) @ values.swapaxes(0, 1)).swapaxes(0, 1)
            scale = _GYRO_NOISE_RATIO if sensor == "gyro" else 1
            values += scale * noise * rng.standard_normal(values.shape, np.float32)
            if sensor != "gyro":
                values += rng.normal(0, self.offset, (3, n_windows, 1))
            varied[sensor] = values
        return varied


def _factors(most: float, n_windows: int, rng: np.random.Generator) -> np.ndarray:
    """Draw a factor for each window, as likely to shrink it as to enlarge it."""
    return ((1 + most) ** rng.uniform(-1, 1, (n_windows, 1))).astype(np.float32)


def _at_times(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Read (axis, window, time) values between their samples. Beyond its ends a window is mirrored.

    The curve is a Catmull-Rom spline, as straight lines would dull the fastest movement.
    """
    last = values.shape[2] - 1
    times = last - np.abs(times % (2 * last) - last)
    before = times.astype(int)
    t = (times - before).astype(values.dtype)
    a, b, c, d = (_at_samples(values, (before + step).clip(0, last)) for step in range(-1, 3))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def _as_if_slower(values: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Keep one reading in every `spacing` samples, and join those with straight lines."""
    ticks = np.arange(values.shape[2]) / spacing
    kept, before = _at_times(values, np.arange(values.shape[2] + 1) * spacing), ticks.astype(int)
    first, second = _at_samples(kept, before), _at_samples(kept, before + 1)
    return first + (ticks - before) * (second - first)


def _at_samples(values: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Pick (window, n) samples on every axis, several times as fast as `take_along_axis`."""
    n_axes, n_windows, n_samples = values.shape
    flat = values.reshape(n_axes, n_windows * n_samples)
    return flat.take(samples + n_samples * np.arange(n_windows)[:, None], axis=1)


def _spring(body: np.ndarray, step_s: float, slack_m: float) -> list[np.ndarray]:
    """Give the device's position, speed and acceleration relative to the body that shakes it."""
    n_samples, compliance_s2 = body.shape[2], slack_m / STANDARD_GRAVITY
    shaking = body - body.mean(axis=2, keepdims=True)
    # Mirrored, a window repeats without a jump, which the spring would take for a blow.
    spectrum = fft.rfft(np.concatenate([shaking, shaking[:, :, ::-1]], axis=2), axis=2)
    s = 2j * np.pi * fft.rfftfreq(2 * n_samples, step_s)[:, None]
    response = -compliance_s2 / (1 + 2 * _DAMPING * compliance_s2**0.5 * s + compliance_s2 * s**2)
    return [fft.irfft(spectrum * response * s**k, axis=2)[:, :, :n_samples] for k in range(3)]


def _generator(seed: int) -> np.random.Generator:
    check_number("seed", seed, at_least=0, whole=True)
    return np.random.default_rng(seed)


def _for_each_session(windows: xr.Dataset, rng: np.random.Generator, n_devices: int) -> np.ndarray:
    """Draw a standard normal vector for each session and device, as (window, device, 1, 3)."""
    keys = [np.atleast_1d(windows[name]) for name in ("dataset", "subject", "session")]
    numbers, sessions = pd.MultiIndex.from_arrays(keys).factorize()
    return rng.standard_normal((len(sessions), n_devices, 1, 3))[numbers]


def _in_full(sensor: xr.DataArray) -> xr.DataArray:
    """Put back a dimension that ``sel(device="watch")`` took away."""
    return sensor.expand_dims([name for name in DIMS if name not in sensor.dims]).transpose(*DIMS)


def _readings(windows: xr.Dataset) -> dict[str, np.ndarray]:
    is_windows = isinstance(windows, xr.Dataset) and {"session", "time", "axis"} <= {
        *windows.coords
    }
    if not is_windows or not {*AXES} <= {*np.atleast_1d(windows["axis"])}:
        raise UsageError("windows must come from corpus.windows() or as_windows(), with x, y and z")
    if not windows["session"].size:
        raise DataError("there are no windows")
    sensors = [sensor for sensor in MOTION_SENSORS if sensor in windows]
    return {s: _in_full(windows[s]).sel(axis=list(AXES)).values.astype(float) for s in sensors}


def _with_readings(windows: xr.Dataset, readings: dict[str, np.ndarray], how: str) -> xr.Dataset:
    changed = windows.copy()
    for sensor, new in readings.items():
        full, own = _in_full(windows[sensor]), windows[sensor]
        channels = dict(zip(AXES, np.moveaxis(new, -1, 0), strict=True))
        if "mag" in full["axis"]:  # it may have been filtered, so it is moved, not made anew
            old = np.linalg.norm(full.sel(axis=list(AXES)).values.astype(float), axis=-1)
            channels["mag"] = full.sel(axis="mag").values + (np.linalg.norm(new, axis=-1) - old)
        values = np.stack([channels[axis] for axis in full["axis"].values], axis=-1)
        added = tuple(at for at, name in enumerate(DIMS) if name not in own.dims)
        dims = [name for name in DIMS if name in own.dims]
        changed[sensor] = (dims, values.squeeze(added).astype(own.dtype), own.attrs)
    before = windows.attrs.get("preprocessing", "none")
    return changed.assign_attrs(preprocessing=how if before == "none" else f"{before}, {how}")
