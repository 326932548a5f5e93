"""A serial monitor's log as a table: ``ax:0.1 ay:0.2``, with or without a time in front."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from actkit._base.names import count
from actkit._base.sessions import AXES
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables import peek
from actkit.readers._tables._decoding import decode_head, text_lines
from actkit.readers._tables._sections import NUMBER
from actkit.readers._unit_names import find_unit

_LINES_TRIED = 200
# A name that few samples have is from a message, such as "baud: 9600", and is not a column.
_RARE_SHARE = 0.1
_MOST_REPEATS_OF_A_MESSAGE = 2
_STAMP = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) -> ")  # as the Arduino IDE writes it
_OPENING_TIME = re.compile(
    r"\W{0,2}((?:\d[-/.\d]{7,9}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?|"
    r"\d{4}(?:[-_ ]\d\d){5}(?:[-_.]\d+)?|\d+(?:\.\d+)?)"
    r"[-\s,;|:>\])\"'{]+(?=[^\W\d])"
)
_READING = rf"({NUMBER}|nan)"
_NAMED = r"""(?<=[\w)\]"']) ?[:=]\s*"""
_VALUE = re.compile(rf"{_NAMED}{_READING}(?![\d.]*[-:]\d)")
_VECTOR = re.compile(
    rf"{_NAMED}(?:[(\[]\s*)?{_READING}[,\s]+{_READING}[,\s]+{_READING}(?![,\s]*[-+.\d])\s*[)\]]?"
)
_WORD = re.compile(r"""[^\s,;|:{}"']+""")
_SIGN = re.compile(r"""[A-Za-z)\]"'] ?[:=][\s(\[]*-?\d|\d -> """)
_HEADING = re.compile(r"\s*([^\W\d][^:=]*):\s*")


def is_log(source: Source) -> bool:
    """Say whether most of a file's first lines are stamped, or name their numbers."""
    dialect = peek(source)
    if not dialect or (dialect.first_row and not _SIGN.search(" ".join(dialect.first_row))):
        return False
    lines = [line for line in decode_head(source, source.head()).split("\n") if line.strip()]
    n_values = [len(_VALUE.findall(_spelt_out(line))) for line in lines]
    n_logged = sum(
        bool(_STAMP.match(t)) or n >= len(AXES) for t, n in zip(lines, n_values, strict=True)
    )
    if n_logged > max(_MOST_REPEATS_OF_A_MESSAGE, len(lines) / 2):
        return True
    is_named = sum(map(bool, n_values)) > len(lines) / 2  # a sample may take a line for each axis
    return (
        is_named
        and sum(len(record) >= len(AXES) for record in _records(lines)) > _MOST_REPEATS_OF_A_MESSAGE
    )


def tables(source: Source, log: Log) -> list[tuple[str, Iterator[list[str]]]]:
    """Give the one table."""
    return [("log", _rows(source, log))]


def _rows(source: Source, log: Log) -> Iterator[list[str]]:
    lines = text_lines(source, log)
    first = list(islice(lines, _LINES_TRIED))
    records = list(_records(first))
    if sum(map(len, records)) < len(first) / 3:  # bare numbers after the stamps
        yield from map(_stamped_cells, chain(first, lines))
        return
    n_records = Counter(name for record in records for name in record)
    fewest = min(len(records) / 2, max(_MOST_REPEATS_OF_A_MESSAGE, _RARE_SHARE * len(records)))
    usual = [name for name, n_with in n_records.items() if n_with > fewest]
    yield usual
    n_kept = n_numbers = 0
    for record in _records(chain(first, lines)):
        row = [record.get(name, "") for name in usual]
        n_kept, n_numbers = n_kept + sum(map(bool, row)), n_numbers + len(record)
        yield row
    if n_numbers - n_kept > _RARE_SHARE * n_numbers:
        numbers = count(n_numbers - n_kept, "number")
        reason = f"left out {numbers} whose names are rare in its first {_LINES_TRIED} lines"
        log.warn(source, reason, code="rows-left-out")


def _stamped_cells(line: str) -> list[str]:
    stamp, _, rest = line.rpartition(" -> ")
    cells = re.split(r"\s*[,;\t]\s*|\s+", rest.strip(" \t,;"))
    is_header = not any(char.isdigit() for char in rest)
    return ["time" if is_header else stamp, *cells] if rest.strip() else []


def _records(lines: Iterable[str]) -> Iterator[dict[str, str]]:
    """Gather numbers until a name comes again, so that a sample may take several lines."""
    record: dict[str, str] = {}
    heading = ""
    for line in lines:
        stamp = _STAMP.match(line) or _OPENING_TIME.match(line)
        text = _spelt_out(line[stamp.end() if stamp else 0 :])
        if found := _HEADING.fullmatch(text):
            heading = found[1]
        pairs = dict(_pairs(text, heading))
        if not record.keys().isdisjoint(pairs):
            yield record
            record = {}
        if pairs and stamp:
            record.setdefault("monitor time", stamp[1])
        record |= pairs
    if record:
        yield record


def _spelt_out(line: str) -> str:
    """Give each number of ``acc: (1, 2, 3)`` its axis."""
    return _VECTOR.sub(r" x: \1, y: \2, z: \3 ", line[:2000])


def _pairs(line: str, heading: str) -> Iterator[tuple[str, str]]:
    """Name each number. In ``Gyro X: 1, Y: 2 rad/s``, the sensor and the unit are of both.

    Where the line names no sensor, the `heading` above it does.
    """
    parts = _VALUE.split(line)
    labels, units = [_WORD.findall(text) for text in parts[::2]], []
    for number, label in enumerate(labels[1:], 1):  # a unit opens the text after its number
        has_unit = len(label) > (number < len(labels) - 1) and find_unit(label[0])
        units.append(label.pop(0) if has_unit else "")
    sensor, unit = heading, ""
    for number, (label, value) in enumerate(zip(labels, parts[1::2], strict=False)):
        axis = "".join(label[-1:]).lower()
        is_axis = axis in AXES or axis == "w"
        if axis == "x" or (is_axis and not number):
            sensor, unit = " ".join(label[:-1]) or heading, max(units[number : number + 3])
        name, own = (f"{sensor} {axis}", unit) if is_axis else (" ".join(label), units[number])
        yield f"{name} ({own})".strip() if own else name.strip(), value
