"""Write the tables of a container to temporary files, and give them as sources."""

import csv
import io
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from actkit._base.errors import InputError
from actkit.readers._containers import _json, _long, _serial, _stacked, _workbooks, _wrapped
from actkit.readers._contract import Hints
from actkit.readers._dat import holds_records
from actkit.readers._devices._geneactiv import is_geneactiv
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables import holds_labels
from actkit.readers._tables._header import sensor_named
from actkit.readers._tables._plain import has_motion

Tables = Iterable[tuple[str, Iterable[Sequence[object]]]]
_TABLES = (".csv", ".tsv")  # in a folder too, these are refused aloud and never passed over
_KINDS: tuple[tuple[Callable[[Source], bool], Callable[[Source, Log], Tables]], ...] = (
    (_workbooks.is_workbook, lambda source, _: _workbooks.sheets(source)),
    (_json.may_hold_samples, lambda source, _: _json.tables(source)),
    (_serial.is_log, _serial.tables),
    (_wrapped.is_wrapped, _wrapped.tables),
    (_long.is_long, _long.tables),
    (_stacked.is_stacked, _stacked.tables),
)


def as_tables(source: Source, log: Log, stack: ExitStack) -> list[Source]:
    """Open a container; any other file is given back. `stack` keeps the temporary files."""
    if holds_records(source):  # which spares thousands of short files a search for a table
        return [source]
    read = next((read for fits, read in _KINDS if fits(source)), None)
    if read is None or is_geneactiv(source):  # whose lines of text can pass for a printed log
        return [source]
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="actkit-")))
    try:
        tables = read(source, log)
        paths = {name: _write(folder / str(n), rows) for n, (name, rows) in enumerate(tables)}
    except InputError as error:
        was_meant = len(source.path.parts) == 1 or source.suffix in _TABLES
        (log.reject if was_meant else log.skip)(error.source, error.reason)
        return []
    members = [_source(source, f"{name}.csv", path) for name, path in paths.items()]
    if len(paths) == 1 and not sensor_named(next(iter(paths))):
        return [_source(source, "", path) for path in paths.values()]
    # A workbook of labels lies beside its recordings, whatever notes its other sheets have.
    labels = [path for path, m in zip(paths.values(), members, strict=True) if holds_labels(m)]
    if len(labels) == 1 and not any(has_motion(member, Hints()) for member in members):
        return [_source(source, "", labels[0])]
    return members


def _write(path: Path, rows: Iterable[Sequence[object]]) -> Path:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
    return path


def _source(container: Source, name: str, path: Path) -> Source:
    shown, location, opener = (
        container.path / name,
        container.location / name,
        partial(io.FileIO, path),
    )
    is_converted = container.suffix not in _TABLES
    return Source(shown, path.stat().st_size, location, opener, is_converted=is_converted)
