"""One file of samples for a format that takes either a table or ``.dat`` records."""

from dataclasses import replace

from actkit._base.sessions import Recording
from actkit.readers._contract import Hints
from actkit.readers._dat import read_records
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables import Layout, Part, peek, read_table

_UNIX_FROM_NS = 10**18  # September 2001; no device has been on for 31 years


def read_stream(source: Source, hints: Hints, log: Log, layout: Layout) -> list[Part]:
    """Read a file as `read_table` does. A ``.dat`` file is binary, unless it is a table."""
    if source.suffix != ".dat" or _is_table(source):
        return read_table(source, hints, log, layout)
    samples = read_records(source, log)
    recording = Recording(layout.device or "phone", layout.sensor or "acc", samples, str(source))
    if samples.block(0).time_ns[0] >= _UNIX_FROM_NS:
        recording = replace(recording, clock="wall")
    return [Part((recording,), time_unit="ns")]


def _is_table(source: Source) -> bool:
    return source.head(512).isascii() and peek(source) is not None
