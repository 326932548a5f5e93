"""Chunks of a table's rows, and their cells as numbers or names, however they are spelt."""

import re
import unicodedata
from bisect import bisect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from actkit._base.errors import InputError
from actkit._base.names import count
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._header import column_key
from actkit.readers._tables._sections import LONGEST_SHOWN, Dialect

_MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "nat", "-", "?", "--")
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$"
_GROUPED = r"^-?\d{1,3}((,\d{3})+\.\d+|(\.\d{3})+,\d+|(,\d{3}){2,}|(\.\d{3}){2,})$"
_THOUSANDS = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
_SPACE = r"[\x{a0}\x{202f}](\d{3})"
_PACKED_DATE = re.compile(
    r"20[0-4]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])[-_ T]?([01]\d|2[0-3])([0-5]\d){2}"
    r"([-_.]\d+|\d{3}|\d{6})?"
)
_EXACT_BELOW = 2.0**22  # up to here a float64 holds nine decimals
LARGEST_READING = 1e7  # more than a 24-bit converter gives
_INT64_BELOW = 9.2e18
_FEWEST_PACKED_DATES = 10  # a counter may look like dates for a few rows, but not for so many
_HUNDREDS = 100  # a column that reaches 1,000 is in the hundreds on the way
_FEWEST_GROUPED = 100  # among so many true decimals, one would have had a last zero dropped
MOST_BAD_SHARE = 0.2  # beyond this, the layout is more likely wrong than the rows
# Separators are let through, so that a doubt about them is still refused and not papered over.
_LIKE_A_NUMBER = r"^[-+−]?(\d{1,3}([.,\x{a0}\x{202f}]\d{3})+|\d*)([.,]\d*)?([eE][-+]?\d{1,3})?$"
_ZERO = r"^\s*-?0([.,]0*)?;?\s*$"
_LIKE_A_DATE = r"\d[-:.]\d"


@dataclass(frozen=True)
class Heading:
    """A table's file and column names, and how it is written; `dialect` is None for Parquet."""

    source: Source
    names: tuple[str, ...]
    dialect: Dialect | None

    def title(self, column: int) -> str:
        """Name a column in a message."""
        name = self.names[column][:LONGEST_SHOWN]
        return f"column {name!r}" if name else f"column {column + 1}"

    def key(self, column: int) -> str | int:
        """Name a column as ``columns=`` would."""
        return column_key(self.names, column)


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table: Arrow arrays by column number, and each row's line or row number."""

    table: Heading
    columns: dict[int, pa.Array]
    line: Callable[[int], int]
    n_blank: int = 0  # rows of empty cells that were left out
    bad_lines: tuple[str, ...] = ()  # the fault of each line that was left out as no row
    lost_lines: tuple[int, ...] = ()  # those of them that began as a sample does
    _casts: dict[object, pa.Array | None] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def cast(self, column: int, kind: pa.DataType) -> pa.Array | None:
        """Convert a column once, for both checking and reading; None if a cell is spelt oddly."""
        if (column, kind) not in self._casts:
            self._casts[column, kind] = None
            with suppress(pa.ArrowInvalid):
                cells = self.columns[column]
                cells[:99].cast(kind, safe=is_text(cells))  # Arrow is slow to fail on many cells
                self._casts[column, kind] = cells.cast(kind, safe=is_text(cells))
        return self._casts[column, kind]

    def where(self, row: int) -> str:
        """Name a row as the user would look for it."""
        return f"{'line' if self.table.dialect else 'row'} {self.line(int(row))}"

    def refuse(self, row: int, column: int, fault: str) -> NoReturn:
        """Reject the table for one cell."""
        raise InputError(self.table.source, self.fault(row, column, fault))

    def fault(self, row: int, column: int, fault: str) -> str:
        """Say what is wrong with one cell, and where it is."""
        try:
            cell = self.columns[column][int(row)].as_py()
        except (ValueError, OverflowError):
            cell = "?"
        text = "" if cell is None else str(cell)[:LONGEST_SHOWN]
        return f"{self.where(row)}: {text!r} in {self.table.title(column)} {fault}"

    def n_lost_before(self) -> np.ndarray:
        """Count the damaged samples that were left out just above each row."""
        rows = [bisect(range(len(self)), line, key=self.line) for line in self.lost_lines]
        return np.bincount(np.array(rows, int), minlength=len(self))[: len(self)]

    def keep(self, wanted: np.ndarray) -> "Chunk":
        """Keep the rows where `wanted` is true."""
        if wanted.all():
            return self
        rows = np.flatnonzero(wanted)
        columns = {number: cells.take(rows) for number, cells in self.columns.items()}
        return replace(self, columns=columns, line=lambda row: self.line(int(rows[row])))


def as_numpy(cells: pa.Array) -> np.ndarray:
    """Convert from Arrow, copying only if need be."""
    return cells.to_numpy(zero_copy_only=False)


def is_text(cells: pa.Array) -> bool:
    """Say whether a column holds strings."""
    return bool(pa.types.is_string(cells.type))


def trimmed(cells: pa.Array) -> pa.Array:
    """Strip text of spaces and stray quotes, and make null whatever stands for no value."""
    cells = pc.utf8_trim(cells, " \t\n\u00a0\u202f\ufeff\"';")
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(_MISSING)), None, cells)


def looks_numeric(cells: pa.Array) -> bool:
    """Say whether most of a column's first cells are numbers."""
    if not is_text(cells):
        return bool(pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type))
    first = [text for text in cells[:25].to_pylist() if text and any(map(str.isdigit, text))]
    if len(first) >= _FEWEST_PACKED_DATES and all(map(_PACKED_DATE.fullmatch, first)):
        return False
    dated = [t for t in first if ":" in t or t.count("/") == 2 or t.count("-") > 2]
    return len(dated) <= len(first) / 2


def cell_numbers(chunk: Chunk, column: int) -> np.ndarray:
    """Read a column as float64, with NaN for an empty cell."""
    cells = chunk.columns[column]
    if not (is_text(cells) or looks_numeric(cells) or pa.types.is_null(cells.type)):
        chunk.refuse(0, column, "is not a number")
    plain = chunk.cast(column, pa.float64())
    values = np.empty(0) if plain is None else as_numpy(plain)
    if plain is None or (is_text(cells) and may_be_grouped(values) and _counts_in_thousands(cells)):
        values = as_numpy(_normalised(chunk, column).cast(pa.float64()))
    if largest(values) == np.inf:
        chunk.refuse(int(np.isinf(values).argmax()), column, "is not a finite number")
    return values


def largest(values: np.ndarray) -> float:
    """Give the greatest size, passing over NaN, without the copy that `abs` would make."""
    return max(float(np.fmax.reduce(values, initial=0)), -float(np.fmin.reduce(values, initial=0)))


def may_be_grouped(values: np.ndarray) -> bool:
    """Say whether numbers could step from 980 to 1.000, as with a thousands separator."""
    first = np.abs(values[:99])
    if ((first > 0) & (first < 1)).any() or largest(values) < _HUNDREDS:
        return False
    return bool(np.fmin.reduce(np.abs(values)) < _HUNDREDS)


def sensor_values(chunk: Chunk, column: int) -> np.ndarray:
    """Read a sensor's column, refusing a value that is too large in any unit."""
    cells = chunk.columns[column]
    values = as_numpy(cells) if pa.types.is_float64(cells.type) else cell_numbers(chunk, column)
    if largest(values) > LARGEST_READING:
        wild = np.abs(cell_numbers(chunk, column)) > LARGEST_READING
        chunk.refuse(int(wild.argmax()), column, "is a value that no sensor could give")
    return values


def exact_numbers(chunk: Chunk, column: int) -> tuple[np.ndarray, np.ndarray]:
    """Read a column as int64 integer parts and float64 fractions, so no digit is lost.

    The fraction of an empty cell is NaN.
    """
    cells = chunk.columns[column]
    if (_are_digits(cells) or pa.types.is_integer(cells.type)) and not cells.null_count:
        with suppress(pa.ArrowInvalid):
            return as_numpy(cells.cast(pa.int64())), np.zeros(len(cells))
    values = cell_numbers(chunk, column)
    if (most := np.trunc(largest(values))) >= _INT64_BELOW:
        wild = np.abs(values) >= _INT64_BELOW
        chunk.refuse(int(wild.argmax()), column, "is too large to be a time")
    wholes = np.trunc(values)
    wholes[np.isnan(wholes)] = 0
    if pa.types.is_integer(cells.type):
        return as_numpy(cells.cast(pa.int64()).fill_null(0)), values - values
    if not is_text(cells) or most < _EXACT_BELOW:
        return wholes.astype(np.int64), values - wholes
    # With few enough digits, rounding gives back what was written.
    n_whole = len(str(int(np.abs(wholes).min())))
    n_decimals = pc.max(pc.binary_length(cells)).as_py() - n_whole - 1
    if np.spacing(most + 1) < 0.5 * 10.0**-n_decimals:
        return wholes.astype(np.int64), np.round(values - wholes, max(n_decimals, 0))
    return _split_exactly(_normalised(chunk, column).fill_null("0"), values - values)


def cell_names(chunk: Chunk, column: int) -> tuple[np.ndarray, list[str]]:
    """Read a column as a code for each row and the text of each code, which may be empty."""
    cells = chunk.columns[column]
    try:
        encoded = cells.cast(pa.string()).fill_null("").dictionary_encode()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        chunk.refuse(0, column, "is not a name")
    texts = [unicodedata.normalize("NFKC", text) for text in encoded.dictionary.to_pylist()]
    texts = [text.strip(" \t\n\"';") for text in texts]
    # "none" stays, as it is a common name for a class.
    texts = ["" if t.lower() in _MISSING and t.lower() != "none" else t for t in texts]
    return as_numpy(encoded.indices), texts


def _split_exactly(cells: pa.Array, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    parts = pc.extract_regex(cells, r"^(?P<whole>\d+)(?P<fraction>\.\d*|)$")
    if parts.null_count:
        split = [divmod(Decimal(text), 1) for text in cells.to_pylist()]
        wholes = np.array([int(whole) for whole, _ in split], np.int64)
        return wholes, np.array([float(fraction) for _, fraction in split]) + missing
    fractions = pc.binary_join_element_wise("0", parts.field("fraction"), "").cast(pa.float64())
    return as_numpy(parts.field("whole").cast(pa.int64())), as_numpy(fractions) + missing


def _normalised(chunk: Chunk, column: int) -> pa.Array:
    """Rewrite numbers with a decimal point and a plain minus, and refuse what is no number."""
    cells = pc.replace_substring(trimmed(chunk.columns[column]), "−", "-")
    if _matches(cells, _SPACE).any():
        cells = pc.replace_substring_regex(cells, _SPACE, r"\1")
    if _matches(cells, _GROUPED).any():
        cells = _ungrouped(chunk, column, cells)
    elif _counts_in_thousands(cells):
        marked = _matches(cells, "[.,]")
        if marked.sum() < _FEWEST_GROUPED and not _matches(cells, r"[.,]\d\d0$").any():
            fault = "may have a thousands separator; remove it, or give every number decimals"
            chunk.refuse(int(marked.argmax()), column, fault)
        cells = pc.replace_substring_regex(cells, "[.,]", "")
    elif _matches(cells, ",").any():
        commas, points = _matches(cells, ","), _matches(cells, r"\.")
        if points.sum() > commas.sum():
            chunk.refuse(int(commas.argmax()), column, "has a comma among decimal points")
        if points.any():
            chunk.refuse(int(points.argmax()), column, "has a point among decimal commas")
    cells = pc.replace_substring(cells, ",", ".")
    if (bad := ~as_numpy(pc.match_substring_regex(cells, _NUMBER).fill_null(True))).any():
        chunk.refuse(int(bad.argmax()), column, "is not a number")
    return pc.utf8_ltrim(cells, "+")


def could_be_thousands(cells: pa.Array) -> bool:
    """Say whether every cell is like 1,020 or 1.020."""
    return is_text(cells) and bool(_matches(trimmed(cells), _THOUSANDS).all())


def _counts_in_thousands(cells: pa.Array) -> bool:
    """Say whether whole numbers in the hundreds stand among others that are all like 1,020."""
    if _matches(cells[:99], r"^-?0[.,]|[.,](\d{1,2}|\d{4,})$").any():
        return False
    marked = _matches(cells, "[.,]")
    is_regular = marked.any() and (_matches(cells, _THOUSANDS) == marked).all()
    return bool(is_regular and _matches(cells, r"^-?\d{3}$").any())


def _ungrouped(chunk: Chunk, column: int, cells: pa.Array) -> pa.Array:
    """Remove the thousands separator, which the first cell that surely has one shows."""
    text = cells[int(_matches(cells, _GROUPED).argmax())].as_py()
    mark = next(char for char in text if char in ".,")
    well_placed = _matches(cells, rf"^-?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^{mark}\d]\d+)?$")
    if (odd := _matches(cells, f"[{mark}]") & ~well_placed).any():
        first = int(_matches(cells, _GROUPED).argmax())
        fault = "has thousands separators, unlike " + chunk.where(int(odd.argmax()))
        chunk.refuse(first, column, f"{fault}; a spreadsheet may have damaged it")
    return pc.replace_substring(cells, mark, "")


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return as_numpy(pc.match_substring_regex(cells, pattern).fill_null(False))


def zero_cells(cells: pa.Array) -> np.ndarray:
    """Mark the cells of text that spell zero."""
    return _matches(cells, _ZERO) if is_text(cells) else np.zeros(len(cells), bool)


def bad_cells(chunk: Chunk, column: int, *, are_dates: bool = False) -> np.ndarray:
    """Mark the cells that are neither empty nor anything like a number, or a date."""
    cells = chunk.columns[column]
    if not is_text(cells) or _all_parse(chunk, column, are_dates):
        return np.zeros(len(cells), bool)
    cells = trimmed(cells)
    fits = pc.match_substring_regex(cells, _LIKE_A_DATE if are_dates else _LIKE_A_NUMBER)
    return ~as_numpy(pc.and_(fits, pc.match_substring_regex(cells, r"\d")).fill_null(True))


def bad_times(chunk: Chunk, column: int) -> np.ndarray:
    """Mark the cells that are no time, unless so many are that the column is at fault."""
    bad = bad_cells(chunk, column, are_dates=not looks_numeric(chunk.columns[column]))
    return bad & (bad.sum() <= MOST_BAD_SHARE * len(bad))


def _all_parse(chunk: Chunk, column: int, are_dates: bool) -> bool:
    """Try the plain spelling, which is many times quicker than any pattern."""
    if are_dates:
        kinds = pa.timestamp("ns"), pa.timestamp("ns", "UTC")
        return any(chunk.cast(column, kind) is not None for kind in kinds)
    if _are_digits(chunk.columns[column]):
        return True
    parsed = chunk.cast(column, pa.float64())
    return parsed is not None and largest(as_numpy(parsed)) < np.inf


def _are_digits(cells: pa.Array) -> bool:
    tried = (cells[:99], cells) if is_text(cells) else ()  # most columns fail in their first cells
    return bool(tried) and all(pc.all(pc.ascii_is_decimal(some)).as_py() for some in tried)


def without(chunk: Chunk, column: int, bad: np.ndarray) -> Chunk:
    """Empty some cells."""
    if not bad.any():
        return chunk
    emptied = pc.if_else(pa.array(bad), None, chunk.columns[column])
    return replace(chunk, columns={**chunk.columns, column: emptied})


class BadRows:
    """Counts the rows that were left out of one table, to name them or to refuse the table."""

    def __init__(self, source: object) -> None:
        self._source = source
        self._first = ""
        self._n_rows = self._n_left_out = self._n_damaged = 0

    def see(self, chunk: Chunk) -> None:
        """Count a chunk's rows, and its lines that were not rows.

        A logger's messages are left out however many they are. Only a line that began as a sample
        does is a sign that the layout is wrong.
        """
        self._n_rows += len(chunk) + len(chunk.lost_lines)
        self._n_left_out += len(chunk.bad_lines)
        self._n_damaged += len(chunk.lost_lines)
        self._first = self._first or "".join(chunk.bad_lines[:1])

    def add(self, chunk: Chunk, column: int, bad: np.ndarray, fault: str) -> None:
        """Count some cells of a column."""
        if bad.any():
            self._n_left_out += int(bad.sum())
            self._n_damaged += int(bad.sum())
            self._first = self._first or chunk.fault(int(bad.argmax()), column, fault)
            self._refuse_too_many()

    def report(self, log: Log) -> None:
        """Warn of them, or refuse the table."""
        self._refuse_too_many()
        if self._n_left_out:
            more = f", with {self._others()}" if self._n_left_out > 1 else ""
            log.warn(self._source, f"{self._first}; left it out{more}", code="rows-left-out")

    def _others(self) -> str:
        return count(self._n_left_out - 1, "other")

    def _refuse_too_many(self) -> None:
        if self._n_damaged > MOST_BAD_SHARE * self._n_rows or (self._first and not self._n_rows):
            more = f", and so for {self._others()}" if self._n_left_out > 1 else ""
            raise InputError(self._source, self._first + more)
