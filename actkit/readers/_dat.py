"""The dissertation's ``.dat`` records: big-endian int64 nanoseconds, then float32 x, y, z."""

from pathlib import Path
from typing import IO

import numpy as np

from actkit._base.errors import InputError, UsageError
from actkit._base.samples import BLOCK_ROWS, SampleBuffer, Samples
from actkit.readers._log import Log
from actkit.readers._sources import Source

RECORD = np.dtype([("time_ns", ">i8"), ("values", ">f4", 3)])

_SNIFFED_BYTES = 512  # 25 records, whose times cannot all look like text
_LEAST_READ_RECORDS = 4096  # a gzipped file holds more than its size says


def read_records(source: Source, log: Log) -> Samples:
    """Read the whole records of a ``.dat`` file."""
    samples, n_records, left_over, n_blank = SampleBuffer(), 0, 0, 0
    with source.open() as file:
        # Asking for no more than the file holds spares small files a large buffer.
        n_bytes = RECORD.itemsize * min(
            BLOCK_ROWS, max(source.size // RECORD.itemsize + 1, _LEAST_READ_RECORDS)
        )
        while data := file.read(n_bytes):
            if not n_records and _is_text(data[:_SNIFFED_BYTES]):
                raise InputError(source, "is text, not 20-byte binary records; a table needs .csv")
            n_whole, left_over = divmod(len(data), RECORD.itemsize)
            records = np.frombuffer(data, RECORD, n_whole)
            blank = _zero_padding(records, after_first=n_records > 0)
            if len(blank):
                records, n_blank = np.delete(records, blank), n_blank + len(blank)
            if len(records) and records["time_ns"].min() < 0:
                raise InputError(source, "has negative times, which no sensor could give")
            samples.append(records["time_ns"], records["values"])
            n_records += len(records)
    if not n_records:
        short = f"is {left_over} bytes, less than one 20-byte record"
        raise InputError(source, short if left_over else "is empty")
    if left_over:
        log.warn(
            source,
            f"ends in a partial record ({left_over} of 20 bytes), so it was probably cut short; "
            f"kept its {n_records:,} whole records",
            code="file-cut-short",
        )
    if n_blank:
        log.warn(
            source,
            f"left out {n_blank:,} records of nothing but zero bytes",
            code="padding-left-out",
        )
    return samples


def holds_records(source: Source) -> bool:
    """Say whether a file is whole binary records by its name, its size and its first bytes."""
    is_whole = source.suffix == ".dat" and source.size % RECORD.itemsize == 0
    return is_whole and not _is_text(source.head(_SNIFFED_BYTES))


def _zero_padding(records: np.ndarray, after_first: bool) -> np.ndarray:
    """Find the zero padding that a crash leaves. A first record may truly be zero."""
    rows = np.flatnonzero(records["time_ns"] == 0)
    if not len(rows):
        return rows
    rows = rows[~records["values"][rows].any(axis=1)]
    return rows if after_first or len(rows) > 1 else rows[rows > 0]


def _is_text(head: bytes) -> bool:
    for encoding in ("utf-8", "utf-16") if head[:2] in (b"\xff\xfe", b"\xfe\xff") else ("latin-1",):
        text = head.decode(encoding, errors="ignore")
        if text and all(char >= " " or char in "\t\r\n" for char in text):
            return True
    return False


def write_dat(path: str | Path, time_ns: np.ndarray, values: np.ndarray) -> Path:
    """Write samples as 20-byte ``.dat`` records.

    Parameters
    ----------
    path
        The file to write. Name it ``<timestamp>-<device>-<subject>-<activity>.dat`` and it can
        be ingested without hints.
    time_ns
        Shape (n,): whole nanoseconds.
    values
        Shape (n, 3): x, y and z in m/s².

    Returns
    -------
    pathlib.Path
        The file.

    Examples
    --------
    >>> time_ns, values = np.arange(100) * 20_000_000, np.tile([0, 0, 9.8], (100, 1))
    >>> actkit.write_dat("20240304090000-phone-ann-sitting.dat", time_ns, values).stat().st_size
    2000
    """
    time_ns, values = np.asarray(time_ns), np.asarray(values)
    if time_ns.ndim != 1 or values.shape != (len(time_ns), 3):
        raise UsageError(
            f"time_ns and values must have shapes (n,) and (n, 3), got {time_ns.shape} and "
            f"{values.shape}"
        )
    if time_ns.dtype.kind == "f" and (time_ns % 1 != 0).any():
        raise UsageError("time_ns must be whole nanoseconds, got fractions: are they seconds?")
    with Path(path).open("wb") as file:
        append_records(file, time_ns, values)
    return Path(path)


def append_records(file: IO[bytes], time_ns: np.ndarray, values: np.ndarray) -> None:
    """Write rows to an open ``.dat`` file."""
    records = np.empty(len(time_ns), RECORD)
    records["time_ns"], records["values"] = time_ns, values
    file.write(records.tobytes())
