"""A feature table as a folder of Parquet files, each written where it was computed.

Files are numbered, and names stay in their columns: readers of Hive-style folders turn the subject
``007`` into 7. The first file has no rows. It carries the ``attrs``, which are known only at the
end and which pandas takes from a folder's first file.
"""

import json
import os
import shutil
import uuid
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from actkit._base.errors import ActkitError, UsageError
from actkit._base.parallel import Scheduler, parallel_map
from actkit._base.sessions import Session
from actkit.features._definitions import FeatureSet
from actkit.features._sessions import Job, TableMaker, grouped, map_groups, plan_table
from actkit.windows import COORDINATES, Drop, WindowSpec, warn_of_losses

_PART_NS = 24 * 3600 * 10**9  # a subject with more is shared among workers
_N_PARTS = b"actkit_parts"
_SHARED = "workers need that folder at the same path"


class _Part(NamedTuple):
    """The file that a worker wrote, and what it holds."""

    file: str
    dataset: str
    subject: str
    sessions: set[str]
    n_windows: int
    drops: list[Drop]
    simulated: bool


def check_table_folder(folder: str | os.PathLike[str]) -> Path:
    """Give a folder's real path, if a table can take its place and nothing else would be lost."""
    path = Path(folder).expanduser().resolve()
    if path.exists() and not path.is_dir():
        raise UsageError(f"{folder} is a file; the table's parts need a folder")
    if path == Path.cwd() or os.path.ismount(path):
        raise UsageError(f"{folder} cannot be replaced; name a new folder inside it")
    if path.exists() and (others := set(os.listdir(path)) - _earlier_files(path)):  # noqa: PTH208
        raise UsageError(
            f"{folder} holds {min(others)}, which is no part of a feature table; "
            "name a new or empty folder"
        )
    return path


def table_columns(part: str | Path) -> list[str]:
    """List the features in one of a table's files."""
    return [name for name in pq.read_schema(part).names if name not in COORDINATES]


def write_session_features(
    folder: Path,
    sessions: Sequence[Session],
    features: FeatureSet,
    spec: WindowSpec,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> pd.DataFrame:
    """Write the table of `session_features` to a checked folder, and list its files.

    With no window, nothing is written.
    """
    maker, frames = plan_table(sessions, features, spec, workers, scheduler)
    groups = grouped(zip(sessions, frames, strict=True), _owner, _PART_NS)
    staging = folder.with_name(f".actkit-{uuid.uuid4().hex[:12]}.partial")
    try:
        staging.mkdir(parents=True)
        write = partial(_write_part, maker, staging)
        parts = list(map_groups(write, sessions, frames, groups, workers, scheduler))
        drops = [drop for part in parts for drop in part.drops]
        head = maker.table(maker.joined([]))
        head.attrs = maker.attrs(drops, any(part.simulated for part in parts))
        if parts := [part for part in parts if part.n_windows]:
            _put_in_place(_numbered_folder(staging, head, parts), folder)
    except OSError as error:
        raise ActkitError(f"cannot write {folder}: {error}") from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    warn_of_losses(head, (session for part in parts for session in part.sessions))
    files = pd.DataFrame(
        [
            (str(folder / _name(number)), part.dataset, part.subject, part.n_windows)
            for number, part in enumerate(parts, 1)
        ],
        columns=["path", "dataset", "subject", "windows"],
    )
    files.attrs = head.attrs
    return files


def _owner(job: Job) -> tuple[str, str]:
    return job[0].dataset, job[0].subject


def _write_part(maker: TableMaker, staging: Path, jobs: list[Job]) -> _Part:
    """Write under a new name at each attempt, so that only a finished one is ever used."""
    if not staging.is_dir():
        raise UsageError(f"a worker does not find {staging.parent}; {_SHARED}")
    batches = [jobs[batch.rows] for batch in maker.batches(jobs)]
    rows = maker.joined(parallel_map(maker.rows, batches, workers=maker.workers))
    file, first = uuid.uuid4().hex, jobs[0][0]
    if len(rows.values):
        _write(_as_arrow(maker.table(rows)), staging / file)
    kept = set(rows.coordinates["session"])
    return _Part(
        file, first.dataset, first.subject, kept, len(rows.values), rows.drops, rows.simulated
    )


def _numbered_folder(staging: Path, head: pd.DataFrame, parts: list[_Part]) -> Path:
    """Number the finished files in a folder of their own, apart from what dead workers left."""
    (table := staging / "table").mkdir()
    for number, part in enumerate(parts, 1):
        (staging / part.file).rename(table / _name(number))
    rows = _as_arrow(head)
    metadata = {**rows.schema.metadata, _N_PARTS: str(len(parts))}
    _write(rows.replace_schema_metadata(metadata), table / _name(0))
    return table


def _put_in_place(table: Path, folder: Path) -> None:
    """Swap the tables. If that fails, keep both: the work may have taken hours."""
    replaced = table.with_name("replaced")
    try:
        check_table_folder(folder)  # it may have changed meanwhile
        if folder.exists():
            shutil.copymode(folder, table)
            folder.rename(replaced)
        table.rename(folder)
    except (UsageError, OSError) as error:  # on Windows, one open file holds its folder in place
        beside = table.rename(f"{folder}-{uuid.uuid4().hex[:6]}")
        raise UsageError(f"{error}. The finished table is in {beside}") from None
    finally:
        if replaced.exists() and not folder.exists():
            replaced.rename(folder)


def _earlier_files(folder: Path) -> set[str]:
    with suppress(OSError, TypeError, ValueError, KeyError):
        n_parts = int(pq.read_schema(folder / _name(0)).metadata[_N_PARTS])
        return {_name(number) for number in range(n_parts + 1)}
    return set()


def _name(number: int) -> str:
    return f"part-{number:07}.parquet"


def _as_arrow(table: pd.DataFrame) -> pa.Table:
    """Convert with stated types, as those of an empty table cannot be inferred."""
    levels = [(name, pa.float64() if name == "start" else pa.string()) for name in COORDINATES]
    schema = pa.schema([*levels, *((name, pa.float64()) for name in table.columns)])
    rows = pa.Table.from_pandas(table, schema, preserve_index=True, nthreads=1)
    attrs = {b"PANDAS_ATTRS": json.dumps(table.attrs)}
    return rows.replace_schema_metadata(rows.schema.metadata | attrs)


def _write(rows: pa.Table, path: Path) -> None:
    with path.open("wb") as file:
        pq.write_table(rows, file, use_dictionary=list(COORDINATES), write_page_checksum=True)
        file.flush()
        os.fsync(file.fileno())
