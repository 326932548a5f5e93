"""Empatica E4 exports: a file a sensor, with its Unix start in row 1 and its rate in row 2."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa

from actkit._base.errors import InputError
from actkit._base.samples import SampleBuffer
from actkit._base.sessions import SENSOR_COLUMNS, STANDARD_GRAVITY, Label, Recording, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._datasets._manifest import public_manifests
from actkit.readers._fixed_rows import read_rows
from actkit.readers._folders import ascii_head, by_folder, folder_name, subject_of
from actkit.readers._log import Log
from actkit.readers._sources import Source

_SENSORS = {"acc.csv": "acc", "hr.csv": "hr"}
_SCALES = {"acc": STANDARD_GRAVITY / 64, "hr": 1.0}  # an E4 writes acceleration in 1/64 g
_FOREARM_AXIS = "y"  # the strap fixes it
_LABELS = "labels.csv"
_UNUSED = ("bvp.csv", "eda.csv", "ibi.csv", "temp.csv", "tags.csv", "info.txt")
_HEADER = re.compile(
    rb"(?:\xef\xbb\xbf)?(\d{9,10}(?:\.\d{0,9})?)(?:, ?\1)*\r?\n"
    rb"(\d{1,3}(?:\.\d{0,9})?)(?:, ?\2)*\r?\n"
)
_RESAVED = re.compile(r"(\d{10})[^\r\n]{1,12}\1[^\r\n]{1,12}\1")
_LATEST_START_S = 4_102_444_800  # the year 2100; a larger number is no Unix time
_MIN_RATE_HZ = 0.01  # a hundredth of the slowest stream's 1 Hz; it keeps times from overflowing
_HEADER_BYTES = 256  # more than the two rows of the header take
_EXAM = re.compile(r"S\d+/(Midterm[ _]?\d|Final)", re.IGNORECASE)


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each folder in which ``ACC.csv`` or ``HR.csv`` opens with a start and a rate."""
    ours = (s for s in sources if s.path.name.lower() in (*_SENSORS, _LABELS, *_UNUSED))
    for folder, found in by_folder(ours).items():
        files = {source.path.name.lower(): source for source in found}
        streams = [files[name] for name in _SENSORS if name in files]
        if any(_is_e4(source) or hints.format == "e4" for source in streams):
            # A label file is left unclaimed, to be attached as it is for any format.
            claimed = [source for name, source in files.items() if name != _LABELS]
            yield Bundle(claimed, partial(_read, folder, files, hints))


def _is_e4(source: Source) -> bool:
    """Recognise a re-saved file too: read as a plain table, its header would pass for samples."""
    return bool(
        _HEADER.match(source.head(_HEADER_BYTES))
        or _RESAVED.search(ascii_head(source)[:_HEADER_BYTES])
    )


def _read(
    folder: PurePosixPath, files: dict[str, Source], hints: Hints, log: Log
) -> Iterator[Session]:
    device, recordings = hints.device or "watch", []
    for name, source in files.items():
        if name in _UNUSED:
            log.skip(source, "actkit keeps only the acceleration and heart rate of an E4")
        elif name in _SENSORS:
            try:
                samples = _read_samples(source, _SENSORS[name], log)
            except InputError as error:
                log.reject(error.source, error.reason)
                continue
            placement = hints.placement or "wrist"
            axes = _FOREARM_AXIS if name == "acc.csv" and placement == "wrist" else None
            recordings.append(
                Recording(
                    device, _SENSORS[name], samples, str(source), "wall", placement, axes=axes
                )
            )
    if not recordings:
        return
    name, above = folder_name(folder), folder_name(folder.parent)
    is_exam = _EXAM.fullmatch(f"{above}/{name}")
    if is_exam and _LABELS in files:
        log.note(
            files[_LABELS], public_manifests()["e4-wear"].credits["note"], code="data-set-note"
        )
    yield Session(
        name=name,
        subject=above if is_exam else subject_of(folder, hints, recordings[0].source, log),
        recordings=tuple(recordings),
        labels=(Label(hints.activity),) if hints.activity else (),
        key=str(recordings[0].summary.first_ns // 10**9),
        # The devices of one exam were carried together, so an exam is held out whole.
        meta={"group": name} if is_exam else {},
    )


def _read_samples(source: Source, sensor: str, log: Log) -> SampleBuffer:
    header = _HEADER.match(source.head(_HEADER_BYTES))
    if not header or float(header[1]) > _LATEST_START_S or float(header[2]) < _MIN_RATE_HZ:
        raise InputError(
            source,
            "should have a Unix time in row 1 and a rate in row 2, with commas, as an E4 exports "
            "it; if it was saved again, use the original",
        )
    start_ns, rate_hz = int(Decimal(header[1].decode()) * 10**9), float(header[2])
    columns = dict.fromkeys(SENSOR_COLUMNS[sensor], pa.float64())
    samples, n_rows = SampleBuffer(), 0
    for table in read_rows(source, columns, log, skip=2):
        elapsed_ns = np.rint(np.arange(n_rows, n_rows + table.num_rows) * (1e9 / rate_hz))
        values = np.column_stack([column.to_numpy() for column in table.columns])
        samples.append(start_ns + elapsed_ns.astype(np.int64), values * _SCALES[sensor])
        n_rows += table.num_rows
    if not n_rows:
        raise InputError(source, "holds no samples")
    return samples
