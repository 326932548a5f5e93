"""Write recordings as files that ingest reads back, in one folder for each session."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from actkit._base.errors import DataError, warn
from actkit._base.names import count
from actkit._base.sessions import SENSOR_COLUMNS, SENSOR_UNITS, Recording, Session
from actkit._base.text import defused
from actkit.readers import SIMULATED_MARKER, append_records

Files = dict[Path, tuple[Session, Recording]]

_END_TOLERANCE_NS = 10**8  # a label that ends a sample or two early still covers its session
_MAX_SUBJECT_CHARACTERS = 60  # keeps a file name within the limit of file systems


def plan_files(sessions: Sequence[Session], format: str) -> Files:
    """Name each recording's file. Session ids, devices and activities are safe in a path."""
    files, n_left_out = {}, 0
    for session in sessions:
        for recording in session.recordings:
            if format != "dat":
                name = f"{recording.device}_{recording.sensor}.{format}"
            elif recording.sensor == "acc":
                name = _dat_name(session, recording)
            else:
                n_left_out += 1
                continue
            files[Path(session.name, name)] = session, recording
    if n_left_out:
        problem = f".dat holds only acc, so {count(n_left_out, 'recording')} cannot be written"
        if not files:
            raise DataError(f"{problem}; use csv or parquet")
        warn(problem, code="sessions-left-out")
    if format == "dat" and not all(map(_only_activity, sessions)):
        warn(
            "a .dat file's name holds one activity, so other labels are lost; csv keeps them",
            code="labels-lost",
        )
    return files


def mark_simulated(folder: Path, files: Files) -> None:
    """Mark the folders of simulated sessions, so that ingest knows them to be simulated."""
    for name, (session, _) in files.items():
        if session.simulated:
            (folder / name).with_name(SIMULATED_MARKER).write_text(
                "These recordings are simulated.\n"
            )


def _only_activity(session: Session) -> str | None:
    """Give the activity that covers all of a session, if one does."""
    if len(session.labels) != 1 or session.excluded:
        return None
    ((start_ns, end_ns),) = session.intervals(session.labels)
    is_whole = start_ns <= 0 and end_ns >= session.duration_ns - _END_TOLERANCE_NS
    return session.labels[0].activity if is_whole else None


def _dat_name(session: Session, recording: Recording) -> str:
    subject = re.sub(r"\W+", "_", session.subject)[:_MAX_SUBJECT_CHARACTERS]
    return "-".join(filter(None, [recording.device, subject, _only_activity(session)])) + ".dat"


def _write_dat(session: Session, recording: Recording, path: Path) -> None:
    with path.open("wb") as file:
        for block in recording.samples.blocks():
            append_records(file, *block)


def _write_csv(session: Session, recording: Recording, path: Path) -> None:
    _write_tables(
        pyarrow.csv.CSVWriter, _tables(session, recording, defused(session.subject)), path
    )


def _write_parquet(session: Session, recording: Recording, path: Path) -> None:
    _write_tables(pyarrow.parquet.ParquetWriter, _tables(session, recording, session.subject), path)


def _write_tables(writer: Callable[..., Any], tables: Iterator[pa.Table], path: Path) -> None:
    first = next(tables)
    with writer(str(path), first.schema) as file:
        file.write_table(first)
        for table in tables:
            file.write_table(table)


def _tables(session: Session, recording: Recording, subject: str) -> Iterator[pa.Table]:
    sensor, clock = recording.sensor, session.clock(recording.device)
    names = [f"{sensor}_{axis} ({SENSOR_UNITS[sensor]})" for axis in SENSOR_COLUMNS[sensor]]
    intervals = [
        (label.activity, at)
        for label, at in zip(session.labels, session.intervals(session.labels), strict=True)
    ]
    intervals += [("", at) for at in session.intervals(session.excluded)]
    activities = pa.array(["", *(activity for activity, _ in intervals)])
    for time_ns, values in recording.samples.blocks():
        columns = {
            "time_ns": time_ns,
            **dict(zip(names, np.ascontiguousarray(values.T), strict=True)),
        }
        columns["subject"] = pa.repeat(subject, len(time_ns))
        if session.labels:
            order = np.argsort(time_ns, kind="stable")
            session_ns, numbers = clock.to_session(time_ns[order]), np.zeros(len(order), np.int32)
            for number, (_, interval) in enumerate(intervals, 1):
                numbers[order[slice(*np.searchsorted(session_ns, interval))]] = number
            columns["activity"] = activities.take(numbers)
        yield pa.table(columns)


WRITERS: dict[str, Callable[[Session, Recording, Path], None]] = {
    "csv": _write_csv,
    "parquet": _write_parquet,
    "dat": _write_dat,
}
