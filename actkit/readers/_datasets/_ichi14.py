"""ICHI14: a night a file, as NumPy records of runs of equal samples, each with its sleep stage."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from tokenize import TokenError

import numpy as np
import pandas as pd

from actkit._base.errors import InputError
from actkit._base.samples import BLOCK_ROWS, SampleBuffer
from actkit._base.sessions import AXES, STANDARD_GRAVITY, Label, Recording, Session
from actkit.readers._contract import UNKNOWN, Bundle, Hints
from actkit.readers._datasets._layouts import claim_ignored
from actkit.readers._datasets._manifest import public_manifests
from actkit.readers._log import Log
from actkit.readers._sources import Source

_FIELDS = ("t", "d", *AXES, "gt")
_NAME = re.compile(r"(p\d+)([a-z]?)(?![a-z\d])", re.IGNORECASE)  # p08a and p08b are one patient's
_ZERO, _STEPS_PER_G = 128, 32
_LONGEST_RUN = 255  # the logger counts repeats in one byte
_UNIX_DAY, _LATEST_DAY = 719_163, 766_645  # 1970 and 2100, where day 1 is 1 January of the year 1
_PERIOD_NS = 10**7
_LONGEST_PERIOD_NS = 2 * _PERIOD_NS  # the clock wanders by a tenth or so; twice is a gap
_HEADER_BYTES = 1024  # enough for NumPy's list of the fields
_MAX_BYTES = 1 << 30  # a night takes 3 MB


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim the NumPy files whose records have ICHI14's fields, under any name."""
    nights = [source for source in sources if source.suffix == ".npy" and _is_night(source)]
    for source in nights:
        yield Bundle([source], partial(_read, source, hints))
    if nights:
        yield from claim_ignored(public_manifests()["ichi14"], sources)


def _is_night(source: Source) -> bool:
    head = source.head(_HEADER_BYTES)
    return head.startswith(b"\x93NUMPY") and all(f"'{name}'".encode() in head for name in _FIELDS)


def _read(source: Source, hints: Hints, log: Log) -> Iterator[Session]:
    runs = _read_runs(source, log)
    start_ns = _start_times(runs["t"], hints.clock_timezone or hints.timezone)
    n_repeats = runs["d"].astype(np.int64)
    # A run's samples are spread up to the next run's time, so that they keep the logger's clock.
    period_ns = np.append(np.diff(start_ns) / n_repeats[:-1], _PERIOD_NS)
    period_ns[period_ns > _LONGEST_PERIOD_NS] = _PERIOD_NS
    end_ns = start_ns + np.rint(period_ns * n_repeats).astype(np.int64)
    samples = _decode_runs(runs, start_ns, period_ns)
    recording = Recording("watch", "acc", samples, str(source), "wall")
    named = _NAME.match(source.path.stem)
    subject = named[1].lower() if named else hints.subject
    name = f"night-{named[2].lower()}".rstrip("-") if named else source.path.stem
    yield Session(
        name=name,
        subject=subject or UNKNOWN,
        recordings=(public_manifests()["ichi14"].worn(recording, hints),),
        labels=tuple(_labels(source, runs["gt"], start_ns, end_ns)),
        key=name if named else source.identity,
        missing=() if subject else ("subject",),
    )


def _read_runs(source: Source, log: Log) -> np.ndarray:
    """Read the records as plain bytes: nothing is unpickled, whatever the header says."""
    with source.open() as file:
        try:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            if is_first_version:
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        except (ValueError, TypeError, SyntaxError, TokenError):
            raise InputError(source, "has a damaged NumPy header") from None
        are_numbers = all(n in (dtype.names or ()) and dtype[n].kind in "iuf" for n in _FIELDS)
        if dtype.hasobject or not are_numbers or len(shape) != 1:
            raise InputError(source, f"should hold records of the numbers {', '.join(_FIELDS)}")
        if not 0 <= shape[0] * dtype.itemsize <= _MAX_BYTES:
            raise InputError(source, f"claims {shape[0]:,} records, which is no night's length")
        data = file.read(shape[0] * dtype.itemsize)
    runs = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
    if len(runs) < shape[0]:
        log.warn(
            source,
            f"is cut short: it has {len(runs):,} of its {shape[0]:,} records",
            code="file-cut-short",
        )
    runs = runs[runs["d"] != 0]
    _check_runs(source, runs)
    return runs


def _check_runs(source: Source, runs: np.ndarray) -> None:
    if not len(runs):
        raise InputError(source, "holds no samples")
    limits = {"t": (_UNIX_DAY, _LATEST_DAY), "d": (1, _LONGEST_RUN)} | dict.fromkeys(AXES, (0, 255))
    for name, (low, high) in limits.items():
        if not ((runs[name] >= low) & (runs[name] <= high)).all():
            raise InputError(source, f"its {name} should lie from {low:,} to {high:,}")
    if (np.diff(runs["t"]) < 0).any():
        raise InputError(source, "its times run backwards")


def _start_times(days: np.ndarray, timezone: str | None) -> np.ndarray:
    # A day's number resolves about 10 µs, so whole microseconds lose nothing.
    local_ns = np.rint((days.astype(float) - _UNIX_DAY) * 86_400e6).astype(np.int64) * 1000
    first = pd.Timestamp(local_ns[0]).tz_localize(timezone or "UTC", True, "shift_forward")
    return local_ns - local_ns[0] + first.value


def _decode_runs(runs: np.ndarray, start_ns: np.ndarray, period_ns: np.ndarray) -> SampleBuffer:
    steps = np.column_stack([runs[axis] for axis in AXES]).astype(float) - _ZERO
    values = (steps * (STANDARD_GRAVITY / _STEPS_PER_G)).astype(np.float32)
    samples, n_at_once = SampleBuffer(), BLOCK_ROWS // _LONGEST_RUN
    for first in range(0, len(runs), n_at_once):
        n_repeats = runs["d"][first : first + n_at_once].astype(np.int64)
        run = first + np.repeat(np.arange(len(n_repeats)), n_repeats)
        position = np.arange(len(run)) - np.repeat(np.cumsum(n_repeats) - n_repeats, n_repeats)
        elapsed_ns = np.rint(position * period_ns[run] / 1000).astype(np.int64) * 1000
        samples.append(start_ns[run] + elapsed_ns, values[run])
    return samples


def _labels(
    source: Source, stages: np.ndarray, start_ns: np.ndarray, end_ns: np.ndarray
) -> Iterator[Label]:
    activities = public_manifests()["ichi14"].activities
    codes, which = np.unique(stages, return_inverse=True)
    if unknown := [f"{code:g}" for code in codes if f"{code:g}" not in activities]:
        raise InputError(source, f"has the unknown sleep stage {unknown[0]}")
    named = np.array([activities[f"{code:g}"] for code in codes])[which]
    firsts = np.flatnonzero(np.append(True, named[1:] != named[:-1]))
    for first, stop in zip(firsts, [*firsts[1:], len(named)], strict=True):
        if named[first] and end_ns[stop - 1] > start_ns[first]:
            yield Label(str(named[first]), int(start_ns[first]), int(end_ns[stop - 1]))
