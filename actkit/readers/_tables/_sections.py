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
from itertools import islice, takewhile
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from actkit._base.errors import InputError
from actkit._base.sessions import AXES
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._decoding import decode_head
from actkit.readers._tables._header import (
    axis_in,
    find_time,
    is_other_quantity,
    other_vectors,
    sensor_in_caption,
    words,
)

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
SPACES = " "
"""The separator of a table whose cells are separated by any run of white space."""
LONGEST_SHOWN = 40
"""Characters of a cell or a name in a message; of a whole line, twice as many."""

_HEAD_BYTES = 32 << 10
_LINES_TRIED = 120  # GENEActiv's CSV has 100 lines above its rows
_ROWS_COMPARED = 60  # a second or so on each side of a line of text
_LONGEST_VALUE = 64  # characters; no number or date is longer, and the pattern is slow on prose
_FEWEST_OF_A_SHAPE = 5  # fewer rows of one width are damage, and no layout
_COMMON_WIDTH_SHARE = 0.1  # a serial link damages far fewer rows than this
_FEWEST_IN_A_BLOCK = 20  # as many as it takes to tell columns by their content
_MOST_TOTALS = 10  # a spreadsheet's summary has a line each for the sum, the mean and so on
_TOTAL = re.compile(r"totals?|sum|mean|average|avg|median|min|max|std|stdev|sd", re.IGNORECASE)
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
        What separates the cells.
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
    host
        If it is only the rows of `n_cells` cells among those of another table, that table.
    """

    separator: str
    names: tuple[str, ...]
    titles: tuple[str, ...]
    n_skipped: int
    n_cells: int
    first_row: tuple[str, ...]
    widths: frozenset[int] = frozenset()
    host: "Dialect | None" = None

    @property
    def caption(self) -> str | None:
        """The sensor that its last title names, as in ``Gyroscope data``. Settings may follow."""
        for title in reversed(self.titles):
            if (sensor := sensor_in_caption(title)) or not any(map(str.isdigit, title)):
                return sensor
        return None

    @property
    def key(self) -> tuple[object, ...]:
        """What tells it from the file's other sections, however its header is spaced or cased."""
        if self.host:
            return (*self.host.key, self.n_cells)
        return tuple(str(words(name.lower())) for name in self.names if name), self.caption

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
    """Split one line into trimmed cells."""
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
    return _dialect_from(numbered, separator, _first_data_row(rows))


def _dialect_from(numbered: list[tuple[int, str]], separator: str, first: int) -> Dialect:
    """Describe a table by some numbered lines, of which that at `first` is its first row."""
    texts = [line for _, line in numbered]
    rows = [split(line, separator) for line in texts]
    n_cells = _commonest([len(row) for row in rows[first:][:20] or rows[-1:]])
    if (
        n_cells >= len(AXES)
        and rows[first:][:1] == [list(map(str, range(n_cells)))]
        and "." in texts[-1]
    ):
        first += 1  # pandas numbers the columns of a table without names
    header, first_row = _header_row(rows, first), tuple(rows[first] if first < len(rows) else ())
    start = (
        numbered[first][0] if first < len(rows) else max((n + 1 for n, _ in numbered), default=1)
    )
    if header is None:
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
    if any(map(sensor_in_caption, texts[last + 1 : first])):
        titles, n_skipped = (*titles, *texts[last + 1 : first]), start
    return Dialect(separator, tuple(names), titles, n_skipped, n_cells, first_row)


def _separator(lines: list[str]) -> str:
    """Take the first separator that splits most of the lower lines into cells with values."""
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
    return sum(len(cell) < _LONGEST_VALUE and bool(_VALUE.fullmatch(cell)) for cell in row)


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
        if n_values >= max(1, min(len(AXES), usual)) and _n_filled(row) >= min(len(AXES), width):
            return number
    return min(1, len(rows))


def _header_row(rows: list[list[str]], first: int) -> int | None:
    """Find the fullest row of words above the data; of equals, the lowest."""
    width = _commonest([_n_filled(row) for row in rows[first:][:9]])
    worded = [
        number
        for number, row in enumerate(rows[:first])
        if not _n_values(row) and _n_filled(row) >= min(width, len(AXES))
        if any(map(str.isalpha, "".join(row))) and not (number and _is_units_row(row))
    ]
    wide = [number for number in worded if _n_filled(rows[number]) >= width - 1]
    return max(wide or worded, default=None)


def _is_units_row(row: list[str]) -> bool:
    unit = r"[(\[]?([mnuµ]?s|sec|m?g|m/s.{1,3}|m/\(s\^2\)|(rad|deg|°)/s(ec)?|dps|no_units)[)\]]?"
    return sum(bool(re.fullmatch(unit, cell, flags=re.IGNORECASE)) for cell in row) >= len(AXES)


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
    """Say whether two sets of rows share words, a range of numbers or a clock in each column."""
    columns = zip(zip(*rows, strict=False), zip(*others, strict=False), strict=False)
    for cells, other_cells in columns:
        if not (any(cells) and any(other_cells)):
            continue
        ours, theirs = _numbers_in(cells), _numbers_in(other_cells)
        if ours and theirs:
            overlap = min(ours) <= max(theirs) and min(theirs) <= max(ours)
            is_shared = overlap or (_is_rising(ours) and _is_rising(theirs))
        else:
            are_dates = _n_values([cells[0], other_cells[0]]) == 2 and not (ours or theirs)
            is_shared = are_dates or not set(cells).isdisjoint(other_cells)
        if not is_shared:
            return False
    return True


def _numbers_in(cells: Sequence[str]) -> list[float]:
    pointed = (cell.replace(",", ".") for cell in cells)
    return [float(cell) for cell in pointed if re.fullmatch(NUMBER, cell)]


def _is_rising(numbers: list[float]) -> bool:
    return numbers[0] < numbers[-1] and numbers == sorted(numbers)


class Piece(NamedTuple):
    """Whole lines of a file, with a few of those before and after. The last has none after it."""

    text: bytes
    first_line: int
    before: bytes
    after: bytes


class SectionFinder:
    """Follows a file from the first row of one section, and tells its rows from the others'.

    Attributes
    ----------
    others
        The other sections that have been met so far, by their keys.
    """

    def __init__(self, dialect: Dialect, source: Source, log: Log) -> None:
        self._dialect, self._source, self._log = dialect, source, log
        self._own = self._current = dialect.host or dialect
        self._own_rows = [list(dialect.first_row)]
        self._carried: list[str] = []  # the part of a heading that lies in the next piece
        self.others: dict[object, Dialect] = {}

    @property
    def is_inside(self) -> bool:
        """Whether the last heading that was met is this section's, and has ended."""
        return self._current is self._own and not self._carried

    def own_lines(self, piece: Piece) -> bytes:
        """Empty the lines of headings, totals and other sections. The rest keep their numbers."""
        starts = _lines_of_text(piece.text, self._dialect.separator)
        if self.is_inside and piece.after and not starts:
            return piece.text
        lines = piece.text.decode().split("\n")
        n_lines = len(lines) - bool(piece.after)
        lines[n_lines:] = piece.after.decode(errors="replace").split("\n")[:-1]
        before = piece.before.decode(errors="replace").split("\n")[1:]
        lines[: len(self._carried)] = self._carried
        section_start = end = len(self._carried)
        if not piece.after:
            self._blank_totals(lines, len(lines), piece.first_line)
        for at in starts:
            if at < end or not lines[at]:
                continue
            end = next((n for n in range(at, len(lines)) if _is_row(lines[n])), len(lines))
            above = before * (at < _ROWS_COMPARED) + lines[max(at - _ROWS_COMPARED, 0) : at]
            found = self._section_under(lines, at, end, above[-_ROWS_COMPARED:])
            if found is None:
                continue
            if self._current is self._own:
                self._blank_totals(lines, at, piece.first_line)
            else:
                lines[section_start:at] = [""] * (at - section_start)
            section_start, left = end, self._current
            self._enter(replace(found, n_skipped=piece.first_line - 1 + end))
            # Where a header is only repeated, any new line above it is a message, to be reported.
            messages = set(found.titles) - set(left.titles) if self._current is left else ()
            is_kept = self._current is self._own
            lines[at:end] = [line * (is_kept and line in messages) for line in lines[at:end]]
        self._carried = lines[n_lines:section_start]
        if self._current is not self._own:
            lines[section_start:] = [""] * (len(lines) - section_start)
        return "\n".join(lines[:n_lines] + [""] * bool(piece.after)).encode()

    def is_total(self, line: str) -> bool:
        """Say whether a line is named as a summary, or has a word where rows start a number."""
        cells = split(line, self._dialect.separator)
        if any(_TOTAL.fullmatch(cell) and cell not in self._dialect.first_row for cell in cells):
            return True
        has_word = bool(cells) and cells[0][:1].isalpha() and not _n_values(cells[:1])
        return has_word and bool(_n_values(list(self._dialect.first_row[:1])))

    def _blank_totals(self, lines: list[str], end: int, first_line: int) -> None:
        filled = (n for n in reversed(range(end)) if lines[n].strip(" \t,;"))
        last = list(islice(filled, _MOST_TOTALS))
        totals = list(takewhile(lambda n: self.is_total(lines[n]), last))
        if self._dialect.host or len(totals) in (0, len(last)):  # a long run is rows of samples
            return
        top, more = totals[-1], ", with those under it" * (len(totals) > 1)
        fault = f"line {first_line + top} is no sample: {lines[top][: 2 * LONGEST_SHOWN]!r}"
        self._log.warn(self._source, f"{fault}; left it out{more}", code="rows-left-out")
        lines[top:end] = [""] * (end - top)

    def _section_under(
        self, lines: list[str], at: int, end: int, above: list[str]
    ) -> Dialect | None:
        """Describe the rows from `end`, if the text from `at` is their header or their caption."""
        text = [(n, lines[n]) for n in range(max(at, end - _LINES_TRIED), end) if lines[n].strip()]
        if not any(sensor_in_caption(line) or len(_cells(line)) > 1 for _, line in text):
            return None
        below = (line for line in lines[end : end + _ROWS_COMPARED] if line.strip())
        rows = list(takewhile(_is_row, below))
        if not rows:
            return None
        separator = _separator(rows)
        found = _dialect_from(text + list(enumerate(rows, end)), separator, len(text))
        if _is_header(found, rows, above):
            return found
        is_as_before = found.n_cells == self._current.n_cells
        names = self._current.names if is_as_before else ("",) * found.n_cells
        found = replace(found, names=names, titles=tuple(line for _, line in text))
        return found if found.caption else None

    def _enter(self, found: Dialect) -> None:
        if found.key == (self._current.key[0], None):  # the header again, without its caption
            return
        is_own = found.key == self._own.key
        self._current = self._own if is_own else self.others.setdefault(found.key, found)

    def other_shapes(self, rows: list[list[str]], lines: list[int], n_needed: int) -> set[int]:
        """Give the widths at which some rows are of another table that has no header of its own.

        Rows that take turns with the section's own are another table if their cells are unlike
        those. A block of rows is one unless the header names its cells and it has all `n_needed`.
        """
        dialect, widths = self._dialect, np.array([len(row) for row in rows])
        shapes = _by_width(rows)
        if dialect.host:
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
                names, start = ("",) * width, lines[at[0]] - 1
                found = Dialect(
                    dialect.separator, names, (), start, width, tuple(own[0]), host=dialect
                )
                self.others.setdefault(found.key, found)
        return {other.n_cells for other in self.others.values() if other.host}


def _lines_of_text(piece: bytes, separator: str) -> list[int]:
    """List the lines that have a letter, and neither start with a number nor have a cell of one."""
    data = np.frombuffer(piece, np.uint8)
    starts = np.append(0, np.flatnonzero(data[:-1] == ord("\n")) + 1)
    # Patterns are slow, and the first byte after any minus sign rules out most rows.
    firsts = data[np.minimum(starts + (data[starts] == ord("-")), len(data) - 1)]
    doubtful = np.flatnonzero((firsts < ord("0")) | (firsts > ord("9")))
    buffers = [None, pa.py_buffer(np.append(starts, len(data))), pa.py_buffer(piece)]
    lines = pa.Array.from_buffers(pa.large_binary(), len(starts), buffers).take(doubtful)
    edge = r"[ \t]" if separator == SPACES else f"[{re.escape(separator)}]"
    number = rf'(^|{edge})[ "]*[-+]?[.,]?\d[\d.,:eE+\-/TZ ]*[ ";]*($|\n|{edge})'
    unnumbered = pc.indices_nonzero(pc.invert(pc.match_substring_regex(lines, number)))
    has_letter = pc.match_substring_regex(lines.take(unnumbered), r"[A-Za-z\x80-\xff]")
    return list(map(int, doubtful[unnumbered.filter(has_letter).to_pylist()]))


def _cells(line: str) -> list[str]:
    """Split a line whose separator is not yet known."""
    cells = [cell.strip(' "') for cell in re.split(r"[,;\t|]", line)]
    return cells if len(cells) > 1 else line.split()


def _is_row(line: str) -> bool:
    """Tell a row of numbers from text, and from a setting such as ``Samples,600``."""
    cells = _cells(line)
    return _n_values(cells[:1]) == 1 or _n_values(cells) > 1


def _is_header(found: Dialect, rows: list[str], above: list[str]) -> bool:
    """Tell a header from a logger's message: it names known columns, or the rows change at it."""
    names = [name for name in found.names if name]
    if len(set(names)) <= 1 or len(names) > found.n_cells:
        return False
    if sum(map(bool, map(axis_in, names))) >= len(AXES) or any(other_vectors(names)):
        return True
    if len(found.names) != found.n_cells and len(names) != _n_filled(list(found.first_row)):
        return False
    if found.separator == SPACES and len(rows) < _FEWEST_OF_A_SHAPE:  # any sentence has cells
        return False
    earlier, later = (
        _by_width([split(line, found.separator) for line in own if _is_row(line)])[found.n_cells]
        for own in (above, rows)
    )
    time = find_time(found.names[: found.n_cells])
    times = [] if time is None else _numbers_in([row[time] for row in later])
    is_timed = time is not None and (not times or _is_rising(times))  # dates are not compared
    if is_timed or sum(map(is_other_quantity, names)) > 1:
        return True
    return not (earlier and _are_alike(earlier, later))
