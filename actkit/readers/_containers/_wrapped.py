"""Rows whose numbers a program printed as a list: ``[0.1, 0.2, 9.8]``, alone or in a cell."""

import re
from collections.abc import Iterator
from itertools import islice

from actkit._base.sessions import AXES
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables import Dialect, peek
from actkit.readers._tables._decoding import decode_head, text_lines
from actkit.readers._tables._plain import has_motion
from actkit.readers._tables._sections import NUMBER, sniff, split

_DECIMAL = r"[-+]?\d+\.\d+(?:[eE][-+]?\d+)?"
_TYPE = r"np\.(?:float|u?int)\d+"  # which NumPy prints around each number of a list
# Within quotes, commas between whole numbers may be a spreadsheet's thousands.
_LIST = re.compile(
    rf"(?:[\[(]|^b')\s*{NUMBER}(?:(?:[,\s]+|\), {_TYPE}\(){NUMBER}){{2}}|"
    rf'"(?:{NUMBER}, ?)?{_DECIMAL}(?:, ?{_DECIMAL}){{2}}'
)
_WRAPPING = re.compile(rf"""^b'|{_TYPE}|\\[rn]|[\[\]()"']""")


def is_wrapped(source: Source) -> bool:
    """Say whether most of a file's first lines hold a list, in place of columns of samples."""
    dialect = peek(source)
    if not dialect:
        return False
    head = decode_head(source, source.head()).split("\n")[dialect.n_skipped :]
    lines = [line[:2000].strip() for line in head[:100] if line.strip()]
    listed = [found for found in map(_LIST.search, lines) if found]
    if len(listed) <= len(lines) / 2:
        return False
    return listed[-1].start() == 0 or not has_motion(source, Hints())


def tables(source: Source, log: Log) -> list[tuple[str, Iterator[list[str]]]]:
    """Give the one table."""
    return [("rows", _rows(source, sniff(source), log))]


def _rows(source: Source, dialect: Dialect, log: Log) -> Iterator[list[str]]:
    lines = text_lines(source, log)
    is_header = any(dialect.names) and not _LIST.search(", ".join(dialect.names))
    yield from (split(title, dialect.separator) for title in dialect.titles if is_header)
    if not is_header:
        yield from map(_cells, lines)
    elif len(dialect.names) != len(dialect.first_row):  # the lists are not in quotes
        yield list(dialect.names)
        yield from map(_cells, islice(lines, dialect.n_skipped, None))
    else:
        yield _names(dialect)
        for line in islice(lines, dialect.n_skipped, None):
            yield [part for cell in split(line, dialect.separator) for part in _parts(cell)]


def _names(dialect: Dialect) -> list[str]:
    """Name the parts of each list: a list of three is an x, a y and a z."""
    names = []
    for name, cell in zip(dialect.names, dialect.first_row, strict=True):
        width = len(_parts(cell))
        parts = AXES if width == len(AXES) else range(width)
        names += [f"{name} {part}" for part in parts] if width > 1 else [name]
    return names


def _parts(cell: str) -> list[str]:
    """Open a list. Text such as ``walking, fast`` and a decimal comma stay in their cell."""
    parts = _cells(cell)
    has_number = any(re.fullmatch(NUMBER, part) for part in parts)
    return parts if has_number and len(parts) >= len(AXES) else [cell]


def _cells(text: str) -> list[str]:
    cells: list[str] = []
    for cell in re.split("[,;\t]", _WRAPPING.sub(" ", text)):
        parts = cell.split()
        are_numbers = parts and all(re.fullmatch(NUMBER, part) for part in parts)
        cells += parts if are_numbers else [cell.strip()]
    return cells
