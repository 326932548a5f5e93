"""What the simulators share: imperfect sensors, and a folder that is marked as simulated."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from actkit._base.checks import check_number
from actkit._base.errors import UsageError
from actkit.readers import SIMULATED_MARKER, Log, find_sources

TRACE_HZ = 200.0
"""The rate at which the body's motion is simulated, before a sensor samples it."""

# Standard deviations like those of a consumer sensor, chosen to be plausible and not measured.
_NOISE = {"acc": 0.025, "gyro": 0.004}  # in m/s² and rad/s; also of the bias
_GAIN_ERROR = 0.004
_JITTER = 0.06  # of a sampling period
_MOST_JITTER = 0.3  # under half a period, so that samples stay in order


def sample(
    rng: np.random.Generator, trace: np.ndarray, sensor: str, rate_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Sample a trace with gain error, bias, noise and jitter. Give times in ns, and values."""
    trace_s = np.arange(len(trace)) / TRACE_HZ
    ticks = np.arange(round(len(trace) / TRACE_HZ * rate_hz), dtype=float)
    ticks[1:] += rng.normal(0, _JITTER, len(ticks) - 1).clip(-_MOST_JITTER, _MOST_JITTER)
    values = np.column_stack([np.interp(ticks / rate_hz, trace_s, axis) for axis in trace.T])
    gain, bias = rng.normal(1, _GAIN_ERROR, 3), rng.normal(0, _NOISE[sensor], 3)
    values = values * gain + bias + rng.normal(0, _NOISE[sensor], values.shape)
    return np.rint(ticks / rate_hz * 1e6).astype(np.int64) * 1000, values


def subject_names(subjects: int, seed: int) -> list[str]:
    """Check the arguments that every simulator has, and name the subjects."""
    check_number("subjects", subjects, at_least=1, whole=True)
    check_number("seed", seed, at_least=0, whole=True)
    return [f"s{number:02}" for number in range(1, subjects + 1)]


def marked_folder(folder: str | os.PathLike[str]) -> Path:
    """Make a folder for simulated files. The mark covers all in it, so it may hold no others."""
    path = Path(folder).expanduser()
    if path.exists() and not (path / SIMULATED_MARKER).exists() and holds_files(path):
        raise UsageError(
            f"{folder} already holds files, which would be taken for simulated ones; "
            "give a new or empty folder"
        )
    path.mkdir(parents=True, exist_ok=True)
    (path / SIMULATED_MARKER).write_text(
        "actkit simulated everything in this folder. It is not a recording of any person.\n"
    )
    return path


def holds_files(path: Path) -> bool:
    """Say whether a path is a file, or a folder in which an ingest would find any."""
    with ExitStack() as stack:
        return path.is_file() or any(find_sources(path, Log(), stack))


def write_csv(path: Path, columns: Mapping[str, object], header: str | None = None) -> None:
    """Write columns under their names, or under another header."""
    with path.open("wb") as file:
        file.write(f"{header or ','.join(columns)}\n".encode())
        options = csv.WriteOptions(include_header=False, quoting_style="none")
        csv.write_csv(pa.table(dict(columns)), file, options)
