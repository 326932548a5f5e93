"""Whose each recording is, and one person's sessions joined into one record."""

# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.records._joining import IDLE_SLEEP, SEAM_NS, Record, end_ns, records_of
from actkit.records._people import Outline, Person, people_among, record_positions
from actkit.records._shelf import Shelf, read_people

__all__: list[str] = []
