"""Divide text into sections of like rows, and find each one's separator, header and titles.

A section is every row that has one header above it and one shape, wherever in the file it stands.
The first is found from the top of the file, and the others while that one is read.
"""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from actkit._base.errors import InputError
from actkit._base.names import hyphenate
from actkit.readers._sources import Source
from actkit.readers._tables._decoding import decode_head
from actkit.readers._tables._header import OTHER_SENSORS, sensor_named, words

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
SPACES = " "
"""The separator of a table whose cells are parted by any run of white space."""

_HEAD_BYTES = 32 << 10
_LINES_TRIED = 120
_MOST_CAPTION_WORDS = 3  # a longer line is a remark, which may mention any sensor
_FEWEST_OF_A_SHAPE = 5  # fewer rows of one width are damage, and no layout
_COMMON_WIDTH_SHARE = 0.1  # a serial link damages far fewer rows than this
_FEWEST_IN_A_BLOCK = 20  # as many as it takes to tell columns by their content
_NUMBER_CELL = r'(^|[,;\t| "])[-+]?[.,]?\d[\d.,:eE+\-/TZ ]*($|[,;\t| "])'
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # a comma comes late, as it may be a decimal mark
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d.,:/\-+TZ ]*([eE][-+]?\d+)?;?|\d.*\d:\d\d.*|(?i:nan)")
NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_MARKED = re.compile(rf"(?<![\d.]){NUMBER} *([!#$&*/:@^_~]) *{NUMBER} *\1 *{NUMBER} *\1? *$")
_DATE_OR_TIME = re.compile(r"\d{1,4}([/:_]\d\d?)[/:_](\d\d?(\.\d+)?|20\d\d)|\d\d?:\d\d:\d{3,}")
_ANNOUNCEMENT = re.compile(r"\W*(headers?|columns|fields|format)\W*", re.IGNORECASE)
_SPACED_UNIT = re.compile(r" (?=[(\[])")
_known: "WeakKeyDictionary[Source, Dialect | str]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Dialect:
    """How a text table is written.

    Attributes
    ----------
    separator
        What parts the cells.
    names
        The header's cells; empty texts if there is no header.
    titles
        The lines above the header.
    n_skipped
        How many lines come before the first row.
    n_cells
        How many cells most rows have.
    first_row
        The cells of the first row, if there is one.
    widths
        Other numbers of cells that its rows often have, as when a slower sensor is on only some.
    only_width
        Whether it is the rows of `n_cells` cells among those of another table.
    """

    separator: str
    names: tuple[str, ...]
    titles: tuple[str, ...]
    n_skipped: int
    n_cells: int
    first_row: tuple[str, ...]
    widths: frozenset[int] = frozenset()
    only_width: bool = False

    @property
    def caption(self) -> str | None:
        """The sensor that the line above the header names, as in ``Gyroscope data``."""
        title = "".join(self.titles[-1:]).strip(' \t,;"')
        if len(words(title)[0]) > _MOST_CAPTION_WORDS or any(map(str.isdigit, words(title)[0])):
            return None
        other = OTHER_SENSORS.search(hyphenate(title))
        return sensor_named(title) or (other[0] if other else None)

    def first_cells(self) -> dict[str, str]:
        """Give the first row by lower-case column name."""
        return dict(zip(map(str.lower, self.names), self.first_row, strict=False))


def peek(source: Source) -> Dialect | None:
    """Look at the top of a file, if it is a text table."""
    if source.suffix in (*TEXT_SUFFIXES, ".dat", ".log"):
        with suppress(InputError):
            return sniff(source)
    return None


def sniff(source: Source) -> Dialect:
    """Find how a file is written. Each reader asks in turn, so the answer is remembered."""
    if source not in _known:
        try:
            _known[source] = _sniff(source)
        except InputError as error:
            _known[source] = error.reason
    if isinstance(dialect := _known[source], str):
        raise InputError(source, dialect)
    return dialect


def split(line: str, separator: str) -> list[str]:
    """Part one line into trimmed cells."""
    if separator == SPACES:
        return [cell.strip('"') for cell in _SPACED_UNIT.sub("", " ".join(line.split())).split()]
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _sniff(source: Source) -> Dialect:
    with source.open() as file:
        head = file.read(_HEAD_BYTES)
    lines = decode_head(source, head).split("\n")
    if len(head) == _HEAD_BYTES and len(lines) > 1:
        lines.pop()
    if not any(line.strip() for line in lines):
        raise InputError(source, "is empty")
    return _with_widths(_dialect_of(lines), lines)


def _dialect_of(lines: list[str]) -> Dialect:
    """Find the separator, the header and the first row among the top lines of a table."""
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], flags=re.IGNORECASE)
    numbered = [(n, line) for n, line in enumerate(lines) if line.strip(' \t,;|"')]
    numbered = numbered[bool(declared) : _LINES_TRIED]
    texts = [line for _, line in numbered]
    # A table that was saved again can keep a sep= line that is not true of it.
    is_true = declared and declared[1] in _SEPARATORS and declared[1] in "".join(texts[-3:])
    separator = declared[1] if declared and is_true else _separator(texts)
    rows = [split(line, separator) for line in texts]
    first = _first_data_row(rows)
    n_cells = _commonest([len(row) for row in rows[first:][:20] or rows[-1:]])
    if n_cells > 2 and rows[first:][:1] == [list(map(str, range(n_cells)))] and "." in texts[-1]:
        first += 1  # pandas numbers the columns of a table without names
    header, first_row = _header_row(rows, first), tuple(rows[first] if first < len(rows) else ())
    if header is None:
        start = numbered[first][0] if first < len(rows) else len(lines)
        return Dialect(separator, ("",) * n_cells, tuple(texts[:first]), start, n_cells, first_row)
    names = [name.lstrip("#%\ufeff ").strip('"') for name in rows[header]]
    is_announced = len(names) == n_cells + 1 and _ANNOUNCEMENT.fullmatch(names[0])
    if (separator == SPACES and not names[0]) or is_announced:
        del names[0]
    last = header
    if header + 1 < first and _is_units_row(rows[header + 1]):
        last, units = header + 1, rows[header + 1] + [""] * len(names)
        units = [unit[1:-1] if unit[:1] in ("(", "[") else unit for unit in units]
        names = [f"{a} ({b})" if b else a for a, b in zip(names, units, strict=False)]
    titles, n_skipped = tuple(texts[:header]), numbered[last][0] + 1
    return Dialect(separator, tuple(names), titles, n_skipped, n_cells, first_row)


def _separator(lines: list[str]) -> str:
    """Take the first separator that parts most of the lower lines into cells with values."""
    lower = lines[len(lines) // 2 :][-9:]
    for separator in _SEPARATORS:
        if separator == SPACES and (mark := _odd_separator(lower)):
            return mark
        rows = [split(line, separator) for line in lower]
        is_terminator = all(len(row) == 2 and not row[1] for row in rows)
        n_parted = sum(len(row) > 1 for row in rows)
        # In "0,5 1,5 2,5" the commas are decimal marks.
        is_decimal = separator == "," and all(
            re.fullmatch(r"(-?\d+(,\d+)?\s+){2,}-?\d+(,\d+)?", line.strip()) for line in lower
        )
        if n_parted > len(rows) / 2 and not is_terminator and not is_decimal:
            return separator
    return ","


def _odd_separator(lines: list[str]) -> str | None:
    """Find a mark such as ``/`` between the last three numbers, unless they are a date or time."""
    ends = [found for line in lines if (found := _MARKED.search(line[-200:]))]
    if len(ends) <= len(lines) / 2 or all(_DATE_OR_TIME.fullmatch(end[0].strip()) for end in ends):
        return None
    return ends[0][1]


def _n_values(row: list[str]) -> int:
    return sum(len(cell) < 64 and bool(_VALUE.fullmatch(cell)) for cell in row)


def _n_filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _commonest(numbers: list[int]) -> int:
    return Counter(numbers).most_common(1)[0][0] if numbers else 0


def _first_data_row(rows: list[list[str]]) -> int:
    """Find the first row that has about as many numbers as the rows at the bottom."""
    usual = _commonest([_n_values(row) for row in rows[len(rows) // 2 :][-5:]])
    width = _commonest([_n_filled(row) for row in rows[len(rows) // 2 :][-5:]])
    for number, row in enumerate(rows):
        n_values = _n_values(row)
        if n_values >= max(1, min(3, usual)) and _n_filled(row) >= min(3, width):
            return number
    return min(1, len(rows))


def _header_row(rows: list[list[str]], first: int) -> int | None:
    """Find the fullest row of words above the data; of equals, the lowest."""
    width = _commonest([_n_filled(row) for row in rows[first:][:9]])
    worded = [
        number
        for number, row in enumerate(rows[:first])
        if not _n_values(row) and _n_filled(row) >= min(width, 3)
        if any(map(str.isalpha, "".join(row))) and not (number and _is_units_row(row))
    ]
    wide = [number for number in worded if _n_filled(rows[number]) >= width - 1]
    return max(wide or worded, default=None)


def _is_units_row(row: list[str]) -> bool:
    unit = r"[(\[]?([mnuµ]?s|sec|m?g|m/s.{1,3}|m/\(s\^2\)|(rad|deg|°)/s(ec)?|dps|no_units)[)\]]?"
    return sum(bool(re.fullmatch(unit, cell, flags=re.IGNORECASE)) for cell in row) >= 3


def _with_widths(dialect: Dialect, lines: list[str]) -> Dialect:
    """Widen a table whose rows come in several lengths, but agree in the cells that they share."""
    rows = [split(line, dialect.separator) for line in lines[dialect.n_skipped :][:_LINES_TRIED]]
    shapes = _by_width([row for row in rows if any(row)])
    fewest = max(_FEWEST_OF_A_SHAPE, _COMMON_WIDTH_SHARE * len(rows))
    common = {width: own for width, own in shapes.items() if len(own) >= fewest}
    usual = len(dialect.names) if len(dialect.names) in common else dialect.n_cells
    if len(common) < 2 or usual not in common:
        return dialect
    widths = {width for width, own in common.items() if _are_alike(own, common[usual])} | {usual}
    names = dialect.names if any(dialect.names) else ("",) * max(widths)
    first_row = tuple(common[usual][0])
    return replace(
        dialect, names=names, n_cells=max(widths), first_row=first_row, widths=frozenset(widths)
    )


def _by_width(rows: list[list[str]]) -> dict[int, list[list[str]]]:
    shapes = defaultdict(list)
    for row in rows:
        shapes[len(row)].append(row)
    return shapes


def _are_alike(rows: list[list[str]], others: list[list[str]]) -> bool:
    """Say whether two sets of rows have words, or a range of numbers, in common in each column."""
    columns = zip(zip(*rows, strict=False), zip(*others, strict=False), strict=False)
    for cells, other_cells in columns:
        if not (any(cells) and any(other_cells)):
            continue
        ours, theirs = _numbers_in(cells), _numbers_in(other_cells)
        if ours and theirs:
            is_shared = min(ours) <= max(theirs) and min(theirs) <= max(ours)
        else:
            are_dates = _n_values([cells[0], other_cells[0]]) == 2 and not (ours or theirs)
            is_shared = are_dates or not set(cells).isdisjoint(other_cells)
        if not is_shared:
            return False
    return True


def _numbers_in(cells: Sequence[str]) -> list[float]:
    pointed = (cell.replace(",", ".") for cell in cells)
    return [float(cell) for cell in pointed if re.fullmatch(NUMBER, cell)]


def starts_with_word(line: str, dialect: Dialect) -> bool:
    """Say whether a line has a word, such as ``Total``, where the table's rows start a number."""
    cell, usual = split(line, dialect.separator)[:1], list(dialect.first_row[:1])
    return bool(_n_values(usual) and cell and cell[0][:1].isalpha() and not _n_values(cell))


class SectionFinder:
    """Follows a file from the first row of one section, and tells its rows from the others'.

    Attributes
    ----------
    others
        The other sections that have been met so far.
    is_inside
        Whether the last header that was met is this section's.
    """

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._own = self._current = (dialect.names, dialect.caption)
        self.others: dict[object, Dialect] = {}
        self.is_inside = True
        self._own_rows = [list(dialect.first_row)]

    def blank_other_tables(self, piece: bytes, first_line: int) -> bytes:
        """Empty the lines that are under another header. Those that stay keep their numbers."""
        cells = pc.split_pattern(pa.array([piece], pa.large_binary()), b"\n").flatten()
        has_number = pc.match_substring_regex(cells, _NUMBER_CELL)
        is_worded = pc.and_not(pc.match_substring_regex(cells, r"[^\s,;|]"), has_number)
        worded = pc.indices_nonzero(is_worded).to_pylist()
        if self.is_inside and not worded:
            return piece
        lines, start = piece.decode().split("\n"), 0
        for at in worded:
            found = self._table_at(lines, at) if at >= start else None
            if found is None:
                continue
            top = at - len(found.titles)
            blanked = start if not self.is_inside else top
            start = top + found.n_skipped
            lines[blanked:start] = [""] * (start - blanked)
            if (found.names, found.caption) != (self._current[0], None):
                self._current = found.names, found.caption
            self.is_inside = self._current == self._own
            if not self.is_inside:
                placed = replace(found, n_skipped=first_line - 1 + start)
                self.others.setdefault(self._current, placed)
        if not self.is_inside:
            lines[start:] = [""] * (len(lines) - start)
        return "\n".join(lines).encode()

    def other_shapes(self, rows: list[list[str]], lines: list[int], n_needed: int) -> set[int]:
        """Give the widths at which some rows are of another table that has no header of its own.

        Rows that take turns with the section's own are another table if their cells are unlike
        those. A block of rows is one unless the header names its cells and it has all `n_needed`.
        """
        dialect, widths = self._dialect, np.array([len(row) for row in rows])
        shapes = _by_width(rows)
        if dialect.only_width:
            return set(shapes) - {dialect.n_cells}
        self._own_rows = shapes.get(dialect.n_cells, self._own_rows)
        for width in set(shapes) - {dialect.n_cells, *dialect.widths}:
            own, at = shapes[width], np.flatnonzero(widths == width)
            if len(own) < _FEWEST_OF_A_SHAPE or not _n_values(own[0]):
                continue
            if np.count_nonzero(np.diff(at) > 1) + 1 >= _FEWEST_OF_A_SHAPE:
                is_other = not _are_alike(own, self._own_rows)
            else:
                n_named = len(dialect.names) if any(dialect.names) else 0
                is_named = n_needed <= width and _n_filled(own[0]) <= n_named
                is_other = len(own) >= _FEWEST_IN_A_BLOCK and not is_named
            if is_other:
                found = Dialect(
                    dialect.separator, ("",) * width, (), lines[at[0]] - 1, width, tuple(own[0])
                )
                self.others.setdefault(width, replace(found, only_width=True))
        return {width for width in shapes if width in self.others}

    def _table_at(self, lines: list[str], at: int) -> Dialect | None:
        """Describe the table that a line of words is the header of, if rows as wide follow it."""
        separator = self._dialect.separator
        names = split(lines[at], separator)
        if _n_filled(names) < 2 or _is_units_row(names):
            return None
        above = [line for line in lines[max(at - 1, 0) : at] if line.strip()]
        above = [line for line in above if not _n_values(split(line, separator))]
        below = [split(line, separator) for line in lines[at + 1 : at + 5] if line.strip()]
        below = below[1:] if below and _is_units_row(below[0]) else below
        for row in below[:1]:  # a header at the very end of a piece is believed
            is_as_wide = len(names) == len(row) or _n_filled(names) == _n_filled(row)
            if not (is_as_wide and _n_values(row)):
                return None
        rows = takewhile(
            lambda line: not line.strip() or _n_values(split(line, separator)),
            lines[at + 2 : at + _LINES_TRIED],
        )
        found = _dialect_of([*lines[at : at + 2], *rows])
        if not any(found.names) or found.titles:
            return None
        return replace(found, titles=tuple(above), n_skipped=found.n_skipped + len(above))
