"""The Parquet store: one file a recording, under Hive-style folders."""

import hashlib
import os
import uuid
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path, PurePosixPath
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from actkit._base.errors import CorpusError, UsageError
from actkit._base.memory import keep_freed_memory
from actkit._base.samples import BLOCK_ROWS, SampleBlock, Samples, Summary
from actkit._base.sessions import SENSOR_COLUMNS, Recording

Triple = tuple[float, float, float]

STORE, STAGING = "store", "staging"
_LONGEST_NAME = 240  # characters; a longer name is taken for a mistake
# For a shorter recording, dictionaries and zstd double the time to write and save a few kB (by
# trial on the dissertation's), which is less than its folders take on the disk.
_LEAST_PACKED_ROWS = 4096
_WRITE_BUFFER_BYTES = 1 << 16  # a short recording then takes one system call
# Characters for the names in a path, which keep it within 200: Windows allows 260 in all.
_ROOM = {"dataset": 32, "subject": 40, "device": 20}
_ROOM_FOR_SESSION_FOLDER = 133


class ParquetSamples(Samples):
    """Stored samples. They pickle as a path, so a worker reads them without the index."""

    def __init__(self, path: Path, summary: Summary) -> None:
        self.path = path
        self._summary = summary

    @property
    def n_blocks(self) -> int:
        """How many blocks there are."""
        return -(-self.summary().n_samples // BLOCK_ROWS)

    def block(self, number: int) -> SampleBlock:
        """Read one row group."""
        try:
            # Reading ahead hands each column to another thread, which costs more than it saves.
            with pa.OSFile(os.fspath(self.path)) as source:
                file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
                time_ns, *columns = file.read_row_group(number, use_threads=False).columns
        except (OSError, IndexError, pa.ArrowException) as error:
            raise CorpusError(
                f"{self.path} is missing or damaged ({error}); run `actkit verify`"
            ) from None
        return SampleBlock(
            time_ns.to_numpy(), np.array([column.to_numpy() for column in columns]).T
        )

    def block_firsts_ns(self) -> list[int]:
        """Give each block's earliest time from the file's statistics, which spares reading it."""
        with suppress(OSError, AttributeError, IndexError, TypeError, pa.ArrowException):
            found = pq.read_metadata(self.path)
            return [int(found.row_group(n).column(0).statistics.min) for n in range(self.n_blocks)]
        return super().block_firsts_ns()


class CalibratedSamples(ParquetSamples):
    """Stored samples that are corrected as they are read. The summary is the recorded ones'."""

    def __init__(self, recorded: ParquetSamples, offset: Triple, scale: Triple) -> None:
        from actkit.dsp import Calibration  # SciPy is slow to import, and staging needs none

        super().__init__(recorded.path, recorded.summary())
        self._calibration = Calibration(offset, scale)

    def block(self, number: int) -> SampleBlock:
        """Read one row group."""
        time_ns, values = super().block(number)
        return SampleBlock(time_ns, self._calibration.apply(values))


def write_parquet(path: Path, recording: Recording) -> None:
    """Write a recording. It is safe from a loss of power only after `flush_to_disk`.

    Times rise in near-equal steps and a sensor gives few distinct values, so delta packing and
    dictionaries make a long file about half as large as Arrow's defaults do.
    """
    keep_freed_memory()
    schema = _schema(recording.sensor)
    is_long = recording.summary.n_samples >= _LEAST_PACKED_ROWS
    with (
        path.open("wb", buffering=_WRITE_BUFFER_BYTES) as file,
        pq.ParquetWriter(
            file,
            schema,
            compression="zstd" if is_long else "snappy",
            use_dictionary=list(SENSOR_COLUMNS[recording.sensor]) if is_long else False,
            column_encoding={"time_ns": "DELTA_BINARY_PACKED"},
            write_statistics=["time_ns"],
            write_page_checksum=True,
            store_schema=False,
        ) as writer,
    ):
        for time_ns, values in recording.samples.blocks():
            arrays = [time_ns, *np.ascontiguousarray(values.T)]
            writer.write_table(pa.table(arrays, schema=schema), row_group_size=BLOCK_ROWS)


@cache
def _schema(sensor: str) -> pa.Schema:
    values = (pa.field(name, pa.float32(), nullable=False) for name in SENSOR_COLUMNS[sensor])
    return pa.schema([pa.field("time_ns", pa.int64(), nullable=False), *values])


def staging_path(root: Path) -> Path:
    """Name a new file outside the store, which the writer will take in or delete."""
    return Path(f"{root}/{STAGING}/{uuid.uuid4().hex}.partial")


def session_folder(dataset: str, subject: str, session: str) -> PurePosixPath:
    """Give a new session's folder, relative to the corpus."""
    above = f"{STORE}/{partition('dataset', dataset)}/{partition('subject', subject)}/"
    room = _ROOM_FOR_SESSION_FOLDER - len(above) - len("session=")
    return PurePosixPath(above + partition("session", session, room))


def recording_path(folder: PurePosixPath, recording: Recording) -> str:
    """Name a file by its content, so that a replacement never overwrites what the index names."""
    name = f"{recording.summary.content_hash[:16]}.parquet"
    return f"{folder}/{partition('device', recording.device)}/sensor={recording.sensor}/{name}"


@lru_cache(maxsize=256)
def partition(kind: str, name: str, room: int | None = None) -> str:
    """Give a Hive-style folder name. Percent-encoding keeps any name from steering the path.

    A name that takes more than its `room` is cut, and ends in its hash.
    """
    if not name.strip() or not name.isprintable() or len(name) > _LONGEST_NAME:
        raise UsageError(f"the {kind} name {name[:60]!r} is empty, too long or not printable")
    room, encoded = room or _ROOM[kind], quote(name, safe="")
    if encoded.endswith("."):  # Windows drops a last dot
        encoded = encoded[:-1] + "%2E"
    if len(encoded) > room:
        ending = "~" + hashlib.sha256(name.encode()).hexdigest()[:8]
        while len(encoded := quote(name, safe="") + ending) > room:
            name = name[:-1]
    return f"{kind}={encoded}"
