"""Decide how far a device's clock is from UTC, by its header and the user's hints."""

import re

import numpy as np

from actkit._base.errors import InputError
from actkit._base.zones import offset_name
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._tables._clock import warn_if_zones_differ
from actkit.readers._tables._dates import NO_TIME
from actkit.readers._tables._times import readings

MINUTE_NS = 60 * 10**9
MAX_OFFSET_MIN = 14 * 60
"""No time zone is further from UTC than the Line Islands' +14:00."""


def parse_offset(text: str) -> int | None:
    """Read minutes ahead of UTC from text such as ``GMT -04:00`` or ``05:30:00``."""
    found = re.fullmatch(r"(?:GMT|UTC)? *([-+]?) *(\d\d?)(?::?([0-5]\d))?(?::00)?", text.strip())
    if not found:
        return 0 if text.strip() in ("GMT", "UTC") else None
    minutes = int(found[2]) * 60 + int(found[3] or 0)
    if minutes > MAX_OFFSET_MIN:
        return None
    return -minutes if found[1] == "-" else minutes


def clock_offset_min(
    start_ns: int, header_offset_min: int | None, source: object, hints: Hints, log: Log
) -> int | None:
    """Give the minutes by which a local clock is ahead of UTC, or None if nothing says.

    ``clock_timezone=`` comes first, then the header, then ``timezone=``. The header comes before
    ``timezone=`` because a device is often set up in one zone and worn in another. A device keeps
    its offset through daylight saving changes, so only `start_ns`, its first time, matters.
    """
    if hints.clock_timezone:
        return _offset_at(start_ns, hints.clock_timezone, "clock_timezone", source)
    if header_offset_min is not None:
        unix_ns = start_ns - header_offset_min * MINUTE_NS
        warn_if_zones_differ(unix_ns, offset_name(header_offset_min), hints, source, log)
        return header_offset_min
    if hints.timezone:
        return _offset_at(start_ns, hints.timezone, "timezone", source)
    log.note(
        source, "its dates name no zone, so were kept as UTC; see timezone=", code="zone-unknown"
    )
    return None


def _offset_at(local_ns: int, zone: str, hint_name: str, source: object) -> int:
    """Give a zone's offset in minutes at a local time, which must occur exactly once."""
    early, late = (int(ns[0]) for ns in readings(np.array([local_ns]), zone))
    if early != late or early == NO_TIME:
        fault = f"daylight saving in {zone} repeats or skips its start time"
        raise InputError(source, f"{fault}; give the offset, as in {hint_name}='+01:00'")
    return (local_ns - early) // MINUTE_NS
