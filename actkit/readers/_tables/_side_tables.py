"""Small tables that go with the samples: any rows, timed events, and the columns of label files."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from actkit._base.errors import InputError
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._cells import Chunk, cell_names, cell_numbers, could_be_thousands
from actkit.readers._tables._dates import NO_TIME
from actkit.readers._tables._header import ROLES, find_time, time_unit, words
from actkit.readers._tables._sections import peek
from actkit.readers._tables._table import Table, locate
from actkit.readers._tables._times import TimeColumn, unix_unit

MAX_ROWS = 1_000_000


_START = "(start(ed|s)?|begin(ning|n|s)?|from|onset)"
_END = "(end(ed|e|s)?|stop(ped)?|to|until|offset|finish(ed)?)"
_OF = "(activity|label|event|bout|segment|task)?"
_TIME = "(time|timestamp|datetime|ts|t|at)?"
_NUMBERED = "(id|name|no|nr|num|number|code)?"
_LONG_UNITS = {"minutes": "mins?|minutes?", "hours": "h|hrs?|hours?"}
_QUALIFIERS = re.compile(
    "(m|milli|u|μ|micro|n|nano)?(s|secs?|seconds?)|millis|micros|nanos|mins?|minutes?|h|hrs?|hours?"
    "|in|utc|gmt|local|unix|epoch"
)
_PATTERNS = {  # for each role, the most specific first
    "start": (f"{_START}{_TIME}|{_TIME}{_START}", f"{_OF}{_START}{_TIME}"),
    "end": (f"{_END}{_TIME}|{_TIME}{_END}", f"{_OF}{_END}{_TIME}"),
    "activity": (*ROLES["label"], "behaviou?r|action|task|posture|event|state|category"),
    "date": (
        f"{_START}(date|day)|date{_START}",
        "(recording|session|test|visit)?date|datum|fecha",
        "day",
    ),
    "end date": (f"{_END}(date|day)|date{_END}",),
    "duration": (f"{_OF}(duration|dur|length)",),
    "subject": (
        *ROLES["subject"],
        f"(subject|subj|sub|participant|user|person|volunteer|patient|child|wearer){_NUMBERED}",
        "ppt|ppid|sid|who|proband",
    ),
    "id": ("id|studyid|recordid|identifier",),
    "name": ("name",),
    "session": (f"(session|recording){_NUMBERED}", f"(trial|visit|run|take){_NUMBERED}"),
    "file": ("(data|source|sensor|recording|csv)?file(name|path|id)?|path|folder",),
    "device": (f"device(type)?{_NUMBERED}",),
    "placement": ("(sensor|device|body)?(placement|position|location)|sensor",),
    "side": ("(body|wrist)?side|wrist|hand|arm",),
}
_REMARKS = re.compile(
    r"(notes?|comments?|remarks?|description|memo|index|row|no|nr|unnamed\d*|annotator|observer)?"
)


class Row(NamedTuple):
    """A line of a table, its cells keyed by lower-case column name."""

    line: int
    cells: dict[str, str]


class Event(NamedTuple):
    """Something that happened at one time."""

    line: int
    time_ns: int
    text: str


def read_rows(source: Source) -> list[Row]:
    """Read every cell of a small table as text."""
    table = Table(source)
    named = [number for number, name in enumerate(table.names) if name]
    if not named or (chunk := whole(table, named, Log())) is None:
        return []
    columns = {table.names[number].lower(): texts(chunk, number) for number in named}
    return [
        Row(chunk.line(row), {name: cells[row] for name, cells in columns.items()})
        for row in range(len(chunk))
    ]


def read_events(
    source: Source, column: str, hints: Hints, log: Log, samples_unit: str | None = None
) -> list[Event]:
    """Read the times of a table, and one other column, in the order of the file.

    `samples_unit` is the `Part.time_unit` of the samples whose clock it shares.
    """
    table = Table(source)
    text, time = locate(table, column), find_time(table.names)
    time = locate(table, "time") if time is None else time
    if (chunk := whole(table, [time, text], log)) is None:
        return []
    times = TimeColumn(table, time, hints, time_unit(table.names[time]))
    if times.is_numeric(chunk) and not times.unit:
        first = np.nan_to_num(cell_numbers(chunk, time)[0])
        times.unit = samples_unit or hints.time_unit or unix_unit(first)
        if not times.unit:
            raise InputError(source, "the unit of its times is not known; give time_unit=")
    if times.unit == "ms" and could_be_thousands(chunk.columns[time]):
        times.unit = "s"  # "2,500" is 2,500 ms, as events do not all fall within one second
    time_ns = present(chunk, time, times.read(chunk)).tolist()
    rows = enumerate(zip(time_ns, texts(chunk, text), strict=True))
    return [Event(chunk.line(row), *cells) for row, cells in rows]


def holds_labels(source: Source) -> bool:
    """Say whether a file is a table of intervals of activity."""
    return bool((dialect := peek(source)) and label_columns(dialect.names))


def whole(table: Table, columns: list[int], log: Log) -> Chunk | None:
    """Read some columns as one chunk; None if there is no row."""
    chunks: list[Chunk] = []
    for chunk in table.chunks(columns, log, whole=True):
        chunks.append(chunk)
        if sum(map(len, chunks)) > MAX_ROWS:
            raise InputError(table.source, f"has over the limit of {MAX_ROWS:,} rows")
    if len(chunks) < 2:
        return chunks[0] if chunks else None
    lines = [chunk.line(row) for chunk in chunks for row in range(len(chunk))]
    joined = {n: pa.concat_arrays([chunk.columns[n] for chunk in chunks]) for n in columns}
    return Chunk(table, joined, lines.__getitem__)


def texts(chunk: Chunk, column: int) -> list[str]:
    """Read a column as trimmed text, which is empty where a cell has no value."""
    codes, names = cell_names(chunk, column)
    return [names[code] for code in codes]


def present(chunk: Chunk, column: int, time_ns: np.ndarray) -> np.ndarray:
    """Give back the times of a column, refusing an empty one."""
    if (absent := time_ns == NO_TIME).any():
        chunk.refuse(int(absent.argmax()), column, "is not a time")
    return time_ns


class LabelColumns(NamedTuple):
    """The number of the column that has each role, and those of unknown meaning."""

    roles: dict[str, int]
    unknown: list[int]


def label_columns(names: Sequence[str]) -> LabelColumns | None:
    """Find the columns of a label file; None if it lacks a start, an end or an activity."""
    bare = ["".join(w for w in words(name)[0] if not _QUALIFIERS.fullmatch(w)) for name in names]
    roles: dict[str, int] = {}
    for role, patterns in _PATTERNS.items():
        fits = (n for p in patterns for n, name in enumerate(bare) if re.fullmatch(p, name))
        if (number := next(fits, None)) is not None:
            roles[role] = number
    is_plain = {"start", "end"} <= roles.keys() and any(
        re.fullmatch(pattern, name) for pattern in ROLES["label"] for name in bare
    )
    if not is_plain and _has_axes(names):
        return None
    _fill_in(roles, names, bare)
    if not ({"start", "activity"} <= roles.keys() and roles.keys() & {"end", "duration"}):
        return None
    unused = (n for n in range(len(names)) if n not in roles.values())
    return LabelColumns(roles, [n for n in unused if not _REMARKS.fullmatch(bare[n])])


def long_unit(name: str) -> str | None:
    """Read ``minutes`` or ``hours`` in a column's name."""
    named, bracketed = words(name)
    said = (bracketed.lower().removeprefix("in "), *named)
    fits = (unit for unit, p in _LONG_UNITS.items() for word in said if re.fullmatch(p, word))
    return next(fits, None)


def _fill_in(roles: dict[str, int], names: Sequence[str], bare: list[str]) -> None:
    """Let other columns stand in for a start or an end that is lacking."""
    if "end" not in roles and "duration" not in roles:
        units = (n for n, name in enumerate(names) if not bare[n] and long_unit(name))
        if (number := next(units, None)) is not None:  # a column called "minutes"
            roles["duration"] = number
    if "start" not in roles:
        times = (n for n, name in enumerate(bare) if name in ("time", "timestamp", "datetime"))
        if (number := next(times, None)) is not None:
            roles["start"] = number
        elif "date" in roles and re.search(_START, bare[roles["date"]]):
            roles["start"] = roles.pop("date")
    if "end" not in roles and "end date" in roles and "date" not in roles:
        roles["end"] = roles.pop("end date")


def _has_axes(names: Sequence[str]) -> bool:
    """Tell a table of samples, which may also have a time, a duration and a label."""
    bare = ["".join(words(name)[0]) for name in names]
    return any("x" in name and name.replace("x", "z") in bare for name in bare) or any(
        name.endswith("z") and name[:-1] + "x" in bare for name in bare
    )
