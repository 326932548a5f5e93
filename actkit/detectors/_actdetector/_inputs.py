"""What the detector is given, as labelled windows: recordings, or `actkit.Corpus.windows`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from actkit import dsp
from actkit._base.errors import DataError, InputError, UsageError, warn
from actkit._base.names import activity_name, check_name, count, device_name, sort_devices, suggest
from actkit._base.progress import track
from actkit._base.samples import SampleBlock, join_blocks
from actkit._base.sessions import AXES, Recording, Session
from actkit.detectors._actdetector._cutting import (
    RATE_HZ,
    WINDOW_NS,
    WINDOW_S,
    WINDOW_SAMPLES,
    Cutter,
    Gravity,
    Window,
)
from actkit.detectors._actdetector._gates import Measures
from actkit.detectors._actdetector._wrist import UNKNOWN, WRISTS, find_gesture
from actkit.detectors._nonwear._epochs import as_seen_by
from actkit.detectors._wear._placement import wrist_devices
from actkit.features import windows_rate_hz, with_every_dimension
from actkit.readers import all_sessions
from actkit.windows import NO_SAMPLES, RemoveGravity, label_windows, session_chunks

OWNERS = ("dataset", "subject", "session")

_SHAPE = (len(AXES), WINDOW_SAMPLES)
_SLACK_NS = 2 * 10**7  # a label may end at a window's last sample rather than at its end


@dataclass(frozen=True)
class WristRecording:
    """One device's motion sensors in one session."""

    session: Session
    acc: Recording
    gyro: Recording | None

    @property
    def rate_hz(self) -> float:
        """The acceleration's usual rate, as far as the windows' grid can use it."""
        return min(max(self.acc.summary.rate_hz, 1), RATE_HZ)

    def chunks(self) -> Iterator[tuple[SampleBlock, SampleBlock]]:
        """Yield acceleration, with the angular velocity up to the same moment."""
        later = session_chunks(self.session, self.gyro) if self.gyro else iter(())
        held = NO_SAMPLES
        for acc in session_chunks(self.session, self.acc):
            while not len(held.time_ns) or held.time_ns[-1] <= acc.time_ns[-1]:
                if (block := next(later, None)) is None:
                    break
                held = join_blocks([held, block])
            stop = np.searchsorted(held.time_ns, acc.time_ns[-1], side="right")
            yield acc, held.rows(slice(stop))
            held = held.rows(slice(stop, None))
        yield NO_SAMPLES, held.between(acc.time_ns[-1], acc.time_ns[-1] + WINDOW_NS)

    def windows(self, gravity: Gravity) -> list[Window]:
        """Cut all of it, just as a stream would."""
        check_gravity(self.acc.sensor == "acc", gravity, self.acc.source)
        cutter = Cutter(gravity, self.rate_hz)
        windows: list[Window] = []
        with self.named_in_errors():
            for acc, gyro in self.chunks():
                cutter.add(acc, gyro)
                windows += cutter.ready(self.gyro is not None)
        cutter.close()
        return [*windows, *cutter.ready(self.gyro is not None)]

    def opening(self) -> np.ndarray | None:
        """Give the first seconds of acceleration on the grid, with gravity."""
        cutter, first = (
            Cutter(Gravity(), self.rate_hz),
            next(session_chunks(self.session, self.acc)),
        )
        first_ns = first.time_ns[np.isnan(first.values).any(axis=1).argmin()]
        cutter.add(first.rows(slice(np.searchsorted(first.time_ns, first_ns + WINDOW_NS) + 1)))
        cutter.close()
        return cutter.opening

    def wrist(self, given: str | None) -> str:
        """Give the wrist that the user names, else the recorded one, else the gesture's."""
        if given != "gesture" and (known := given or self.acc.side):
            return known
        return find_gesture(self.opening()).wrist

    def labels(self, start_s: np.ndarray) -> np.ndarray:
        """Give the one activity that covers each window, or an empty name."""
        start_ns = np.rint(start_s * 1e9).astype(np.int64)
        return label_windows(self.session, start_ns, start_ns + WINDOW_NS, _SLACK_NS)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Say which file it is that the samples are refused from."""
        try:
            yield
        except DataError as error:
            raise InputError(self.acc.source, str(error)) from None


def wrist_recordings(
    source: Any, device: str | None, options: dict[str, Any]
) -> list[WristRecording]:
    """Open a corpus with filters, or files with hints, or take sessions as they are."""
    if isinstance(source, np.ndarray):
        raise UsageError("wrap an array of windows with actkit.as_windows, or stream its samples")
    sessions = all_sessions(source, options)
    wrists = sort_devices(d for s in sessions for d in wrist_devices(s))
    if device is None and len(wrists) == 1:
        device = wrists[0]
    device = choose_device(device, sort_devices(d for s in sessions for d in s.devices))
    found = [
        WristRecording(as_seen_by(session, device), acc, session.recording(device, "gyro"))
        for session in sessions
        if (acc := session.recording(device, "acc") or session.recording(device, "linacc"))
    ]
    if not found:
        raise DataError(f"ActDetector needs acceleration, and the {device} has none")
    if n_lacking := len(sessions) - len(found):
        warn(
            f"left out {count(n_lacking, 'session')} with no acceleration from the {device}",
            code="sessions-left-out",
        )
    return found


def choose_device(device: str | None, present: tuple[str, ...]) -> str:
    """Take the named device, else the watch, else the only one."""
    if device is None and len(present) == 1:
        return present[0]
    if (name := device_name(device or "watch")) not in present:
        raise UsageError(
            f"no recording of the device {name!r}; set ActDetector(device=). "
            f"{suggest(name, present)}"
        )
    return name


def check_gravity(is_included: bool, gravity: Gravity, source: str) -> None:
    """Refuse acceleration without gravity, if the posture is to be read from it."""
    if gravity.posture and not is_included:
        raise DataError(f"{source}: posture=True needs acceleration with its gravity")


class Batch(NamedTuple):
    """Windows of shape (window, axis, time), with the gravity out of `acc`.

    `index` has the columns dataset, subject, session, start, activity and wrist.
    """

    index: pd.DataFrame
    acc: np.ndarray
    gyro: np.ndarray | None
    posture: np.ndarray | None
    simulated: bool

    def measures(self, rows: np.ndarray) -> Measures:
        """Prepare some windows for the cascade."""
        gyro, posture = (x if x is None else x[rows] for x in (self.gyro, self.posture))
        return Measures(self.acc[rows], gyro, posture)

    def runs(self) -> list[np.ndarray]:
        """List the rows of each stretch of windows that follow one another, in time order."""
        owners = self.index.groupby([*OWNERS, "wrist"], sort=False, dropna=False).ngroup()
        owner, start_s = owners.to_numpy(), self.index["start"].to_numpy(float)
        order = np.lexsort([start_s, owner])
        follows = (np.diff(owner[order]) == 0) & (abs(np.diff(start_s[order]) - WINDOW_S) < 1e-3)
        edges = [0, *np.flatnonzero(~follows) + 1, len(order)]
        return [order[first:stop] for first, stop in pairwise(edges) if stop > first]


def batch_of_recordings(
    recordings: Sequence[WristRecording], gravity: Gravity, wrist: str | None
) -> Batch:
    """Cut and label recordings."""
    frames, windows = [], []
    for recording in track(recordings, "Cutting windows"):
        own = recording.windows(gravity)
        windows += own
        start_s = np.array([window.start_ns for window in own]) / 1e9
        about = {
            "start": start_s,
            "activity": recording.labels(start_s),
            "wrist": recording.wrist(wrist),
        }
        names = recording.session.dataset, recording.session.subject, recording.session.name
        frames.append(pd.DataFrame(dict(zip(OWNERS, names, strict=True)) | about))
    absent = np.full(_SHAPE, np.nan)
    return Batch(
        pd.concat(frames, ignore_index=True),
        np.reshape([window.acc for window in windows], (-1, *_SHAPE)),
        np.reshape([absent if w.gyro is None else w.gyro for w in windows], (-1, *_SHAPE)),
        np.array([window.posture for window in windows]) if gravity.posture else None,
        any(recording.session.simulated for recording in recordings),
    )


def batch_of_windows(
    windows: Any, device: str | None, gravity: Gravity, wrist: Any, activities: Any = None
) -> Batch:
    """Check windows that were cut elsewhere, and take their gravity out if it is still in."""
    windows = with_every_dimension(windows)
    rate_hz, n_samples = windows_rate_hz(windows), windows.sizes["time"]
    if (rate_hz, n_samples) != (RATE_HZ, WINDOW_SAMPLES):
        raise UsageError(
            f"ActDetector needs windows of length={WINDOW_S} and rate={RATE_HZ}, "
            f"got {n_samples / rate_hz:g} s at {rate_hz:g} Hz"
        )
    windows = windows.sel(device=choose_device(device, tuple(windows["device"].values.tolist())))
    sensor = next((name for name in ("acc", "linacc") if name in windows), None)
    if sensor is None:
        raise DataError("ActDetector needs acceleration, and the windows have none")
    index = pd.DataFrame({name: windows[name].values for name in (*OWNERS, "start", "activity")})
    index["wrist"] = _per_window("wrist", _wrists(windows, wrist), len(index))
    for name in index["wrist"].unique():
        check_name("wrist", name, WRISTS)
    if activities is not None:
        given = _per_window("y", activities, len(index))
        index["activity"] = [activity_name(name) if name != "" else "" for name in given]
    gyro = _channels(windows, "gyro") if "gyro" in windows else None
    acc, alpha = _channels(windows, sensor), gravity.alpha
    is_filtered = windows[sensor].attrs.get("gravity") == "removed"
    check_gravity(sensor == "acc" and not is_filtered, gravity, "the windows")
    posture = acc.mean(axis=2) if gravity.posture else None
    batch = Batch(index, acc, gyro, posture, bool(windows.attrs.get("simulated")))
    if not is_filtered:
        for rows in batch.runs():
            linear = dsp.remove_gravity(np.hstack(list(batch.acc[rows])), alpha)
            batch.acc[rows] = linear.reshape(len(AXES), len(rows), -1).swapaxes(0, 1)
    elif repr(RemoveGravity(alpha)) not in (steps := windows.attrs.get("preprocessing", "")):
        raise UsageError(
            f"the detector has alpha={alpha:g}, but the windows went through {steps or 'another'}; "
            "cut them without steps"
        )
    return batch


def _wrists(windows: xr.Dataset, wrist: Any) -> Any:
    if wrist is None:
        return windows["wrist"].values if "wrist" in windows.coords else UNKNOWN
    if isinstance(wrist, str) and wrist == "gesture":
        raise UsageError("windows do not hold the gesture; pass sessions, or name the wrist")
    return wrist


def _per_window(name: str, given: Any, n_windows: int) -> np.ndarray:
    values = np.asarray(given, object)
    if values.shape not in ((), (n_windows,)):
        raise UsageError(f"{name} must be one value or {n_windows}, got shape {values.shape}")
    blank = UNKNOWN if name == "wrist" else ""
    return np.broadcast_to(np.where(pd.isna(values), blank, values), n_windows)


def _channels(windows: xr.Dataset, sensor: str) -> np.ndarray:
    channels = windows[sensor].sel(axis=list(AXES)).transpose("window", "axis", "time")
    values = np.array(channels.values, float, order="C")
    if len(bad := np.flatnonzero(~np.isfinite(values).all(axis=(1, 2)))):
        raise DataError(f"window {bad[0]} holds NaN or infinity; drop or fill such windows")
    return values
