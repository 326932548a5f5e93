"""A section of text, a Parquet file or a DataFrame, read a chunk of rows at a time."""

import csv
import hashlib
import io
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from actkit._base.errors import InputError
from actkit._base.names import suggest
from actkit._base.sessions import AXES
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._cells import Chunk, Heading, as_numpy, largest, may_be_grouped
from actkit.readers._tables._decoding import pieces
from actkit.readers._tables._header import words
from actkit.readers._tables._plan import Column
from actkit.readers._tables._sections import (
    LONGEST_SHOWN,
    SPACES,
    Dialect,
    Piece,
    SectionFinder,
    sniff,
    split,
)

_CHUNK_ROWS = 1 << 17
_CONTEXT_BYTES = 16 << 10  # of the pieces on each side, which is room for a heading and some rows
_MOST_LINE_BREAKS = 2  # in a quoted remark; a cell with more has swallowed the rows below it
_FEWEST_COMPARED = 5  # cells above the last, to show how long a whole number is
_MOST_DROPPED_DIGITS = 5  # a float that is printed in full seldom ends in more zeros
_NAME = "DataFrame"


class Table(Heading):
    """A file, or one section of it, with named or numbered columns."""

    def __init__(self, source: Source, dialect: Dialect | None = None) -> None:
        self._later: list[Dialect] | None = None
        if is_parquet(source):
            (fields,) = _from_parquet(source, lambda file: [file.schema_arrow.names])
            is_numbered = fields == list(map(str, range(len(fields))))
            super().__init__(source, tuple("" if is_numbered else name for name in fields), None)
        else:
            dialect = dialect or sniff(source)
            super().__init__(source, dialect.names, dialect)

    @property
    def has_short_header(self) -> bool:
        """Whether its rows have more cells than its header has names."""
        if not (self.dialect and any(self.dialect.names)):
            return False
        return len(self.dialect.names) < min(
            _used_width(self.dialect.first_row), self.dialect.n_cells
        )

    def renamed(self, names: tuple[str, ...]) -> "Table":
        """Give the same rows under other names."""
        table = Table(self.source, self.dialect)
        Heading.__init__(table, self.source, names, self.dialect)
        return table

    def later_sections(self) -> list[Dialect]:
        """List the other tables in the file. This reads it, unless its samples have been read."""
        if self._later is None:
            for _ in self.chunks([0], Log(), is_lenient=True) if self.dialect else ():
                pass
        return self._later or []

    def chunks(
        self,
        columns: Sequence[int],
        log: Log,
        *,
        whole: bool = False,
        is_lenient: bool = False,
        readings: Sequence[int] = (),
    ) -> Iterator[Chunk]:
        """Read some columns. `whole` trusts a last line that has every cell but no line end.

        If `is_lenient`, other sections are passed over, and lines with too few or too many cells
        are listed and not refused. The columns of `readings` may come as floats, for speed.
        """
        wanted = sorted(set(columns))
        if not self.dialect:
            yield from filter(
                len, _from_parquet(self.source, partial(self._parquet_chunks, wanted))
            )
            return
        reader = _TextReader(self, self.dialect, wanted, log, whole, is_lenient, readings)
        yield from (chunk for chunk in reader.chunks() if len(chunk) or chunk.bad_lines)
        if is_lenient:
            self._later = list(reader.sections.others.values())

    def _parquet_chunks(self, wanted: list[int], file: Any) -> Iterator[Chunk]:
        fields = file.schema_arrow.names
        names, first = [fields[number] for number in wanted], 1
        if repeated := [name for name in names if fields.count(name) > 1]:
            raise InputError(self.source, f"has two columns named {repeated[0]!r}")
        for batch in file.iter_batches(_CHUNK_ROWS, columns=names, use_threads=False):
            batch.validate(full=True)
            columns = {n: _plain(batch.column(fields[n])) for n in wanted}
            yield Chunk(self, columns, first.__add__)
            first += len(batch)


def is_parquet(source: Source) -> bool:
    """Tell Parquet by its name or, if that has no ending, by its first bytes."""
    return source.suffix in (".parquet", ".pq") or (not source.suffix and source.head(4) == b"PAR1")


def _plain(cells: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    is_text = pa.types.is_large_string(cells.type) or pa.types.is_string_view(cells.type)
    return cells.cast(pa.string()) if is_text or pa.types.is_decimal(cells.type) else cells


def _from_parquet(source: Source, read: Callable[[Any], Any]) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile

    with source.open() as file:
        try:
            yield from read(ParquetFile(file, pre_buffer=False, buffer_size=1 << 20))
        except (pa.ArrowException, OSError, UnicodeError) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(source, f"is not a readable Parquet file: {cause}") from None


def is_frame(value: object) -> bool:
    """Say whether something is a pandas DataFrame, without importing pandas."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def frame_source(frame: Any) -> Source:
    """Wrap a frame as Parquet, located by its hash so that no frame replaces another."""
    from pyarrow.parquet import write_table

    if any(frame.index.names) or frame.index.dtype.kind in "mMf":
        levels = [name or "time" for name in frame.index.names]
        wanted = [number for number, name in enumerate(levels) if name not in frame.columns]
        frame = frame.rename_axis(levels).reset_index(wanted, allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    if not names:
        raise InputError(_NAME, "is empty")
    table = pa.table([_cells(column) for _, column in frame.items()], names=names)
    file = io.BytesIO()
    write_table(table, file, compression="none", use_dictionary=False)
    data = file.getvalue()
    location = PurePosixPath(hashlib.sha256(data).hexdigest(), _NAME)
    return Source(PurePosixPath(_NAME), len(data), location, partial(io.BytesIO, data))


def _cells(column: Any) -> pa.Array:
    try:
        cells = pa.array(column, from_pandas=True)
        if not pa.types.is_nested(cells.type):
            return cells
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    return pa.array(map(str, column), pa.string())


def locate(table: Table, column: Column) -> int:
    """Find a column that must be there."""
    if isinstance(column, int):
        if not 0 <= column < len(table.names):
            fault = f"has {len(table.names)} columns, so none at position {column} (the first is 0)"
            raise InputError(table.source, fault)
        return column
    for normalise in (str, str.casefold, lambda name: "".join(words(name)[0])):
        names = [normalise(name) for name in table.names]
        if normalise(column) and normalise(column) in names:
            return names.index(normalise(column))
    if column.isascii() and column.isdigit():  # a position, as the command line gives it
        return locate(table, int(column[:9]))
    raise InputError(table.source, f"has no column {column!r}. {suggest(column, table.names)}")


class _TextReader:
    """Arrow parses each regular piece; a ragged one goes line by line."""

    def __init__(
        self,
        table: Heading,
        dialect: Dialect,
        wanted: list[int],
        log: Log,
        whole: bool,
        is_lenient: bool,
        readings: Sequence[int],
    ) -> None:
        self._table, self._dialect, self._wanted = table, dialect, wanted
        self._log, self._whole, self._is_lenient = log, whole, is_lenient
        self._readings = readings
        self.sections = SectionFinder(dialect, table.source, log)
        self._n_named = max((n + 1 for n, name in enumerate(table.names) if name), default=0)
        if self._n_named and table.names != dialect.names:  # unnamed columns were added
            self._n_named = len(table.names)

    def chunks(self) -> Iterator[Chunk]:
        """Read the rows."""
        return map(self._parse, self._pieces())

    def _pieces(self) -> Iterator[Piece]:
        """Skip to the first row. Each piece is held back until the start of the next is known."""
        n_lines, before, held, held_from = 0, b"", b"", 1
        for text in pieces(self._table.source, self._log):
            if (n_unskipped := self._dialect.n_skipped - n_lines) > 0:
                *skipped, text = text.split(b"\n", n_unskipped)
                n_lines += len(skipped)
                text = text if len(skipped) == n_unskipped else b""
            # A section may start near the end of a piece, and its first chunk decides its plan.
            if text.endswith(b"\n") and 2 * len(held) >= len(text):
                yield Piece(held, held_from, before, text[:_CONTEXT_BYTES])
                before, held = held[-_CONTEXT_BYTES:], b""
            held, held_from = held + text, held_from if held else n_lines + 1
            n_lines += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
        if held.strip():
            yield Piece(held, held_from, before, b"")

    def _parse(self, piece: Piece) -> Chunk:
        """Try the quickest way first: all numbers; then without other sections; then as text."""
        text, first_line = piece.text, piece.first_line
        is_regular = self.sections.is_inside and bool(piece.after or not self._ends_oddly(text))
        columns = self._as_numbers(text) if is_regular else None
        if not columns:
            text = self.sections.own_lines(piece) if self._is_lenient else text
            if not (piece.after or is_regular) and self.sections.is_inside:
                text = self._without_cut_line(text, first_line)
            if text != piece.text or not is_regular:
                columns = self._as_numbers(text)

        @cache
        def line_numbers() -> list[int]:
            return self._by_line(self._for_arrow(text), first_line)[0]

        if columns:
            return Chunk(self._table, columns, lambda row: line_numbers()[row])
        if text.strip():
            self._readings = ()  # the next piece will need text too
        regular = self._for_arrow(text)
        try:
            chunk = Chunk(self._table, self._by_arrow(regular, ()), lambda row: line_numbers()[row])
        except (pa.ArrowInvalid, pa.ArrowKeyError):
            chunk = self._ragged_chunk(*self._by_line(regular, first_line, skip_spaces=True))
        return self._without_blank_rows(chunk)

    def _for_arrow(self, text: bytes) -> bytes:
        """End the last line, and write each run of separating white space as one space."""
        if self._dialect.separator == SPACES:
            text = re.sub(rb"[ \t]+", b" ", text).replace(b"\n ", b"\n").lstrip(b" ")
        return text if text.endswith(b"\n") else text + b"\n"

    def _ends_oddly(self, text: bytes) -> bool:
        last = text[-_CONTEXT_BYTES:].rstrip(b"\n ,;\t").rpartition(b"\n")[2]
        return self._is_cut(text) or self.sections.is_total(last.decode(errors="replace"))

    def _without_cut_line(self, text: bytes, first_line: int) -> bytes:
        if not self._is_cut(text):
            return text
        kept = text[: text.rstrip(b"\n").rfind(b"\n") + 1]
        line = first_line + kept.count(b"\n")
        reason = f"line {line}, the last, is cut off; left it out"
        self._log.warn(self._table.source, reason, code="file-cut-short")
        return kept

    def _is_cut(self, text: bytes) -> bool:
        """Judge the last line by those above it."""
        separator, n_cells = self._dialect.separator, self._dialect.n_cells
        before, _, ending = text.rstrip(b"\n").rpartition(b"\n")
        last, is_ended = ending.decode(), text.endswith(b"\n")
        cells = split(last, separator)
        if self._dialect.host or not any(cells) or (is_ended and (self._whole or '"' in last)):
            return False
        if len(cells) in self._dialect.widths and is_ended:
            return False
        if len(cells) < (min(n_cells, self._n_named) or n_cells) or last.count('"') % 2:
            return True
        if is_ended or self._whole or len(cells) - 1 not in self._wanted:
            return False
        lines = before[-8192:].decode(errors="ignore").split("\n")[1:]
        above = [row[-1] for line in lines if len(row := split(line, separator)) == len(cells)]
        return bool(above) and _is_truncated(cells[-1], above)

    def _as_numbers(self, piece: bytes) -> dict[int, pa.Array] | None:
        """Parse the sensors' cells straight to numbers, unless they need a closer look."""
        if not self._readings:
            return None
        with suppress(pa.ArrowInvalid, pa.ArrowKeyError):
            columns = self._by_arrow(self._for_arrow(piece), self._readings)
            cells = [columns[number] for number in self._readings]
            if not (len(cells[0]) and all(pa.types.is_float64(own.type) for own in cells)):
                return None
            # A row with no reading may be blank, or a caption that a spreadsheet filled out.
            has_empty_row = all(own.null_count for own in cells) and pc.coalesce(*cells).null_count
            arrays = list(map(as_numpy, cells))
            is_doubtful = b"." in piece and any(map(may_be_grouped, arrays))
            if not (has_empty_row or is_doubtful) and max(map(largest, arrays)) < np.inf:
                return columns
        return None

    def _by_arrow(self, piece: bytes, numeric: Sequence[int]) -> dict[int, pa.Array]:
        n_cells = self._dialect.n_cells
        if b'"' in piece and piece.count(b'"') % 2:
            raise pa.ArrowInvalid("a quotation mark is not closed")
        names, wanted = list(map(str, range(n_cells))), list(map(str, self._wanted))
        spare = names[self._n_named :] if self._n_named else []
        numeric = [number for number in numeric if str(number) not in spare]
        types = dict.fromkeys(names, pa.string()) | {str(n): pa.float64() for n in numeric}
        table = pyarrow.csv.read_csv(
            pa.BufferReader(piece),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(piece) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=self._dialect.separator),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                null_values=[""],
                include_columns=list(dict.fromkeys(wanted + spare)),
                check_utf8=False,
            ),
        )
        if any(pc.max(pc.binary_length(table[name])).as_py() for name in spare):
            raise pa.ArrowInvalid("there are cells beyond the header")
        return {n: _joined(table[str(n)]) for n in self._wanted}

    def _by_line(
        self, piece: bytes, first_line: int, skip_spaces: bool = False
    ) -> tuple[list[int], list[list[str]]]:
        """Give the number and the cells of each line that is not empty."""
        text = io.StringIO(piece.decode().replace("\0", "\ufffd"), newline="\n")
        reader = csv.reader(text, delimiter=self._dialect.separator, skipinitialspace=skip_spaces)
        lines, rows, line = [], [], first_line
        try:
            for row in reader:
                if row:
                    lines.append(line)
                    rows.append(row)
                line = first_line + reader.line_num
        except csv.Error:
            fault = "has a quotation mark that is never closed, or a cell that is far too long"
            raise InputError(self._table.source, f"line {line} {fault}") from None
        return lines, rows

    def _ragged_chunk(self, lines: list[int], rows: list[list[str]]) -> Chunk:
        """Keep the rows that fit, pass over those of other sections, and list the rest."""
        n_needed = self._wanted[-1] + 1
        others = self.sections.other_shapes(rows, lines, n_needed) if self._is_lenient else ()
        kept_lines, kept, bad_lines, lost = [], [], [], []
        for line, row in zip(lines, rows, strict=True):
            if len(row) in others or _is_blank_or_comment(row):
                continue
            fault = self._width_fault(row, line)
            if not fault:
                kept_lines.append(line)
                kept.append(row + [""] * (n_needed - len(row)))
                continue
            bad_lines.append(fault)
            if re.match(r"[-+]?\.?\d", row[0]):  # and not a logger's message
                lost.append(line)
        columns = {n: pa.array([row[n] for row in kept], pa.string()) for n in self._wanted}
        return Chunk(self._table, columns, kept_lines.__getitem__, 0, tuple(bad_lines), tuple(lost))

    def _width_fault(self, row: list[str], line: int) -> str:
        """Describe a row with too few or too many cells, or refuse it unless lenient."""
        source, n_used = self._table.source, _used_width(row)
        if any(cell.count("\n") > _MOST_LINE_BREAKS for cell in row) or row[-1].endswith("\n"):
            raise InputError(source, f"line {line} has a quotation mark that is never closed")
        if len(row) in self._dialect.widths:
            return ""
        n_expected = self._n_named or self._dialect.n_cells
        if len(row) < min(n_expected, self._dialect.n_cells, self._wanted[-1] + 1):
            fault = f"has {len(row)} of the table's {n_expected} cells"
        elif n_used > max(n_expected, len(self._dialect.names)):
            fault = f"has {n_used} cells, but the table has {n_expected} columns"
        else:
            return ""
        fault = f"line {line} {fault}: {self._dialect.separator.join(row)[: 2 * LONGEST_SHOWN]!r}"
        if not self._is_lenient:
            raise InputError(source, fault)
        return fault

    def _without_blank_rows(self, chunk: Chunk) -> Chunk:
        """Drop rows of empty cells, and the header where it is repeated."""
        blank = repeated = np.ones(len(chunk), bool)
        for number, cells in chunk.columns.items():
            if blank.any():
                blank = blank & as_numpy(pc.equal(pc.ascii_trim(cells, " \t-"), ""))
            if repeated.any():
                repeated = repeated & as_numpy(pc.equal(cells, self._table.names[number]))
        return replace(chunk.keep(~(blank | repeated)), n_blank=int(blank.sum()))


def _joined(cells: pa.ChunkedArray) -> pa.Array:
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()  # which copies


def _used_width(row: Sequence[str]) -> int:
    return max((n + 1 for n, cell in enumerate(row) if cell.strip()), default=0)


def _is_blank_or_comment(row: list[str]) -> bool:
    return not _used_width(row) or (row[0].startswith("#") and _used_width(row) < len(AXES))


def _is_truncated(cell: str, above: list[str]) -> bool:
    """Say whether a cell looks like the first part of one such as those above it."""
    if cell in above:
        return False
    if not re.fullmatch(r"[-+\d.,:eE TZ/]*", cell):
        return any(other.startswith(cell) for other in above)
    if not re.search(r"[\dZ]$", cell):
        return True
    if len(above) < _FEWEST_COMPARED:
        return False
    # Among numbers with a fixed count of decimals, or always with many, a short one was cut.
    *tails, tail = (len(re.sub("^[^.,]*", "", text)) for text in (*above, cell))
    if min(tails):
        return not tail or tail < min(tails) - (0 if len(set(tails)) == 1 else _MOST_DROPPED_DIGITS)
    return len(set(map(len, above))) == 1 and len(above[0]) > max(len(cell), 5)
