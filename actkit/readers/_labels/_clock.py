"""Times of day as people write them, and what a time column's name says of them."""

import re
from collections.abc import Sequence

import numpy as np

from actkit.readers._tables._dates import DAY_NS
from actkit.readers._tables._header import time_unit, words
from actkit.readers._tables._side_tables import long_unit

MINUTE_NS = 60 * 10**9
HOUR_NS = 60 * MINUTE_NS
_HALF_DAY_NS = 12 * HOUR_NS
# A spreadsheet's time of day, read by R or pandas, comes back on day zero and perhaps as UTC.
_ON_DAY_ZERO = re.compile(r"^(?:1899-12-3[01]|1900-01-01)[ T]([\d:.]+)Z?$")
_WITH_OFFSET = re.compile(r"\d\d?:\d\d[\d:., apm]*(z|utc|gmt|(utc|gmt)?[-+]\d[\d:]*)", re.I)
# Formats, and words that say no more than actkit assumes.
_PLAIN_REMARK = re.compile(
    r"(\W|\b([ymdhsf]+|min|sec|utc|gmt|local|time|date|unix|epoch|iso|8601|[ap]m|(12|24) ?h\w*)\b)*"
)


def without_day_zero(cell: str) -> str:
    """Give the time of day in ``1899-12-31 10:00:00``, and any other cell as it is."""
    return _ON_DAY_ZERO.sub(r"\1", cell)


def has_offset(cell: str) -> bool:
    """Tell a time of day that gives its own offset from UTC, as ``10:00+02:00`` does."""
    return bool(_WITH_OFFSET.fullmatch(cell))


def has_half(cell: str) -> bool:
    """Tell a time that says am or pm."""
    return bool(re.search(r"\d\s?[ap]\.? ?m", cell, re.IGNORECASE))


def with_shared_half(bounds: np.ndarray, starts: Sequence[str], ends: Sequence[str]) -> np.ndarray:
    """Let one am or pm serve both ends of a row, so that ``1:00`` to ``1:05 pm`` is 5 minutes."""
    says = np.array([list(map(has_half, starts)), list(map(has_half, ends))], bool).T
    is_open = ~says & says[:, ::-1] & (bounds >= HOUR_NS) & (bounds < 13 * HOUR_NS)
    is_long = np.diff(bounds) % DAY_NS > _HALF_DAY_NS
    return np.where(is_open & is_long, (bounds + _HALF_DAY_NS) % DAY_NS, bounds)


def unit_in(name: str) -> str | None:
    """Read the unit in a column's name."""
    return time_unit(name) or long_unit(name)


def leading_unit(name: str) -> str | None:
    """Read in a column's name what the 1 of ``1:30`` counts: ``hours`` or ``minutes``."""
    if form := re.match(r"(h|m)(?:h|m|in)?:", words(name)[1].lower()):
        return "hours" if form[1] == "h" else "minutes"
    unit = unit_in(name)
    return unit if unit in (None, "hours") else "minutes"


def says_utc(name: str) -> bool:
    """Tell a column whose name says that its times are in UTC."""
    named, bracketed = words(name)
    return bool({"utc", "gmt"} & {*named, *re.split(r"[ ,;]+", bracketed.lower())})


def unread_remark(name: str) -> str:
    """Give what a name has in brackets that was not followed, such as ``EST`` or ``frames``."""
    remark = words(name)[1]
    return "" if unit_in(name) or _PLAIN_REMARK.fullmatch(remark.lower()) else remark
