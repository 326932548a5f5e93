"""Rows that hold a time and then any number of ``tag,x,y,z`` groups, turned to one group a row."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from actkit._base.names import count
from actkit._base.sessions import AXES
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._decoding import decode_head, text_lines
from actkit.readers._tables._sections import peek, sniff, split

_TAG = re.compile(r"\d{1,2}")
_ROWS_TRIED = 100


def is_stacked(source: Source) -> bool:
    """Say whether a table has no header, and its rows have differing numbers of tagged groups."""
    dialect = peek(source)
    if not dialect or any(dialect.names) or not _groups(dialect.first_row):
        return False
    lines = decode_head(source, source.head()).split("\n")[dialect.n_skipped : -1]
    rows = [_groups(split(line, dialect.separator)) for line in lines[:_ROWS_TRIED] if line.strip()]
    return all(rows) and len(set(map(len, rows))) > 1


def tables(source: Source, log: Log) -> list[tuple[str, Iterator[Sequence[str]]]]:
    """Give the one table."""
    return [("rows", _rows(source, log))]


def _rows(source: Source, log: Log) -> Iterator[Sequence[str]]:
    dialect, n_other = sniff(source), 0
    yield ["time", "sensor", *AXES]
    for line in islice(text_lines(source, log), dialect.n_skipped, None):
        cells = split(line, dialect.separator)
        groups = _groups(cells)
        n_other += bool(any(cells) and not groups)
        yield from ([cells[0], *group] for group in groups)
    if n_other:
        reason = f"left out {count(n_other, 'line')} with no tag followed by x, y and z"
        log.warn(source, reason, code="rows-left-out")


def _groups(cells: Sequence[str]) -> list[Sequence[str]]:
    """Cut a row before each tag, and keep the groups that are a vector of decimals."""
    starts = [n for n, cell in enumerate(cells) if n and _TAG.fullmatch(cell)]
    if starts[:1] != [1]:
        return []
    groups = (cells[start:end] for start, end in pairwise([*starts, len(cells)]))
    return [g for g in groups if len(g) == 1 + len(AXES) and all("." in cell for cell in g[1:])]
