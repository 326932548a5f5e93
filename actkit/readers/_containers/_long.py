"""A table with a row for each axis, as ``time,axis,value``, turned to one sample a row."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from actkit._base.errors import InputError
from actkit._base.sessions import AXES
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables import Dialect, peek
from actkit.readers._tables._decoding import decode_head, text_lines
from actkit.readers._tables._header import ROLES, axis_in, find_role, find_time
from actkit.readers._tables._plain import has_motion
from actkit.readers._tables._sections import sniff, split

MAX_ROWS = 3_000_000  # they are held in memory, as all of x may come before any y
_MOST_VARIABLES = 500
_VALUE = "values?|val|reading|measure(ment)?"
_RESHAPE = "reshape it to one sample a row, as with pandas.DataFrame.pivot"


def is_long(source: Source) -> bool:
    """Say whether a table has a column of values, and another that names their axes."""
    dialect = peek(source)
    if not dialect or _value_column(dialect) is None or _axis_column(source, dialect) is None:
        return False
    return not (any(dialect.names) and has_motion(source, Hints()))


def tables(source: Source, log: Log) -> list[tuple[str, Iterator[Sequence[str]]]]:
    """Give the one table."""
    return [("samples", _rows(source, sniff(source), log))]


def _value_column(dialect: Dialect) -> int | None:
    if any(dialect.names):
        return find_role(dialect.names, _VALUE)
    is_last = len(dialect.first_row) in (2, 3) and axis_in(dialect.first_row[-2])
    return len(dialect.first_row) - 1 if is_last else None


def _axis_column(source: Source, dialect: Dialect) -> int | None:
    head = decode_head(source, source.head()).split("\n")[dialect.n_skipped :]
    rows = [split(line, dialect.separator) for line in head[:100]]
    for number in range(len(dialect.names)):
        if any(axis_in(cell) for cell in {row[number] for row in rows if len(row) > number}):
            return number
    return None


def _rows(source: Source, dialect: Dialect, log: Log) -> Iterator[Sequence[str]]:
    """Gather the values that share a time, subject and so on, the first of each with the first."""
    names = dialect.names
    axis, value = _axis_column(source, dialect) or 0, _value_column(dialect) or 0
    others = [n for n in range(len(names)) if n not in (axis, value)]
    keys = {find_time(names), *(find_role(names, *patterns) for patterns in ROLES.values())}
    shared = [n for n in others if n in keys]
    samples: dict[tuple[object, ...], tuple[list[str], dict[str, str]]] = {}
    n_seen: Counter[tuple[str, ...]] = Counter()
    variables: dict[str, None] = {}
    for cells in _cells(source, dialect, log):
        key, variable = tuple(cells[n] for n in shared), cells[axis]
        n_seen[*key, variable] += 1
        variables.setdefault(variable)
        sample = *key, n_seen[*key, variable]
        samples.setdefault(sample, ([cells[n] for n in others], {}))[1][variable] = cells[value]
    axes = set(filter(axis_in, variables))
    n_axes = np.array([len(axes.intersection(own)) for _, own in samples.values()])
    if len(variables) > _MOST_VARIABLES or np.median(n_axes[n_axes > 0]) < len(AXES):
        fault = "has a row for each axis, but no x, y and z that share their times"
        raise InputError(source, f"{fault}; {_RESHAPE}")
    yield from (split(title, dialect.separator) for title in dialect.titles)
    yield [*(names[n] for n in others), *variables]
    yield from ([*kept, *(own.get(v, "") for v in variables)] for kept, own in samples.values())


def _cells(source: Source, dialect: Dialect, log: Log) -> Iterator[list[str]]:
    lines = text_lines(source, log)
    for number, line in islice(enumerate(lines, 1), dialect.n_skipped, None):
        if number > MAX_ROWS:
            raise InputError(source, f"has over {MAX_ROWS:,} rows of one axis each; {_RESHAPE}")
        cells = split(line, dialect.separator)
        if len(cells) >= len(dialect.names):
            yield cells
        elif any(cells):
            raise InputError(source, f"line {number} has too few cells: {line[:80]!r}")
