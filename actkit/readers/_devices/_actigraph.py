"""ActiGraph's raw CSV, as ActiLife exports it: ten lines of header, then acceleration in g."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from actkit._base.errors import InputError
from actkit._base.sessions import STANDARD_GRAVITY, Recording, Session
from actkit.readers._contract import Bundle, Hints, identity_facts
from actkit.readers._devices._idle_sleep import without_filler
from actkit.readers._devices._loggers import with_facts
from actkit.readers._devices._zones import MINUTE_NS, clock_offset_min
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables import Layout, Member, Part, bundle, offset_name, peek, read_table
from actkit.readers._tables._dates import month_number
from actkit.readers._tables._plan import Timing

_HOLDS_COUNTS = "has no motion data: it holds activity counts; export the raw data from ActiLife"
_MAX_RANGE_G = 16  # a value beyond the widest range of its sensors is no acceleration in g
_WHOLE_NUMBER_TOLERANCE = 0.01  # allows for the rounding of counts stored as float32 m/s^2
_PLAUSIBLE_YEARS = range(1971, 2100)  # outside them, the date's fields were misread


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each table whose title names ActiGraph."""
    layout = Layout(units={"acc": "g", "gyro": "deg/s"}, sensor="acc")
    for source in sources:
        dialect = peek(source)
        header = "\n".join([*dialect.titles, *dialect.names]) if dialect else ""
        if "created by actigraph" in header.lower():
            member = Member(source, layout, partial(_read, header))
            table = bundle([member], hints, usual_device="actigraph")
            yield replace(table, read=partial(_sessions, table, header))


def _sessions(table: Bundle, header: str, log: Log) -> Iterator[Session]:
    serial = re.search(r"Serial Number: *(\w+)", header, re.IGNORECASE)
    facts = identity_facts(serial[1] if serial else "")
    return (with_facts(without_filler(session, log), facts) for session in table.read(log))


def _read(header: str, source: Source, hints: Hints, log: Log, layout: Layout) -> list[Part]:
    epoch = re.search(r"Epoch Period \(hh:mm:ss\) ([\d:]+)", header, re.IGNORECASE)
    if epoch and epoch[1].strip("0:"):
        raise InputError(source, _HOLDS_COUNTS)
    rate = re.search(r"at ([1-9]\d{0,3}) Hz", header, re.IGNORECASE)
    local_ns, order = _start_time(header, source, hints)
    offset_min = clock_offset_min(local_ns, None, source, hints, log)
    start_ns = local_ns - (offset_min or 0) * MINUTE_NS
    offset = None if offset_min is None else offset_name(offset_min)
    dialect = peek(source)
    has_times = bool(dialect and any("time" in name.lower() for name in dialect.names))
    layout = replace(
        layout,
        timing=Timing(int(rate[1]) if rate else None, starts=() if has_times else ((0, start_ns),)),
    )
    hints = replace(hints, timezone=offset, clock_timezone=None, date_order=order)
    parts = read_table(source, hints, log, layout)
    for recording in (r for part in parts for r in part.recordings if r.sensor != "gyro"):
        _refuse_counts(recording)
    return [replace(part, meta={}) for part in parts]


def _start_time(header: str, source: Source, hints: Hints) -> tuple[int, str | None]:
    """Read the local start time, and the order of day and month."""
    form = re.search(r"date format (.+?)(?: at \d| Filter|\s*-{3}|\n|$)", header, re.IGNORECASE)
    letters = "".join(dict.fromkeys(re.findall("[dmy]", form[1].lower()))) if form else ""
    date = re.search(r"Start Date (\w{1,9})\W{1,2}(\w{1,9})\W{1,2}(\d{1,4})", header, re.IGNORECASE)
    time = re.search(r"Start Time (\d\d?)\D(\d\d)\D(\d\d)", header, re.IGNORECASE)
    # Old versions of ActiLife name no format, and write the month first.
    order = letters if len(letters) == 3 else hints.date_order or "mdy"
    try:
        if not (date and time):
            raise ValueError
        if len(letters) != 3 and date[2].isalpha():
            order = "ymd" if len(date[1]) == 4 else "dmy"
        fields = dict(zip(order, date.groups(), strict=True))
        year, month, day = int(fields["y"]), _month(fields["m"]), int(fields["d"])
        hour, minute, second = map(int, time.groups())
        start = datetime(year + 2000 * (year < 100), month, day, hour, minute, second, tzinfo=UTC)
        if start.year not in _PLAUSIBLE_YEARS:
            raise ValueError
    except ValueError:
        raise InputError(source, "its header has no start date and time in its format") from None
    return int(start.timestamp()) * 10**9, order if order in ("dmy", "mdy") else None


def _month(text: str) -> int:
    return int(text) if text.isdigit() else month_number(text)


def _refuse_counts(recording: Recording) -> None:
    """Reject activity counts under a raw file's header: they are large whole numbers."""
    in_g = recording.samples.block(0).values / STANDARD_GRAVITY
    is_whole = np.allclose(in_g, in_g.round(), atol=_WHOLE_NUMBER_TOLERANCE)
    if is_whole and (np.abs(in_g) > _MAX_RANGE_G).any():
        raise InputError(recording.source, _HOLDS_COUNTS)
