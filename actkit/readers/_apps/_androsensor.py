"""AndroSensor: every sensor in one table, with the local time in the last column."""

from collections.abc import Iterator, Sequence

from actkit._base.names import hyphenate
from actkit.readers._contract import Bundle, Hints
from actkit.readers._sources import Source
from actkit.readers._tables import Layout, Member, bundle, peek

_UNITS = {"acc": "m/s^2", "gyro": "rad/s"}


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim each table that has the app's date column."""
    for source in sources:
        dialect = peek(source)
        for number, name in enumerate(dialect.names if dialect else ()):
            if "yyyy-mo-dd-hh-mi-ss" in hyphenate(name.lower()):
                yield bundle([Member(source, Layout({"time": number}, units=_UNITS))], hints)
                break
