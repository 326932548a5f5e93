"""A session's time zone: one name, or offsets from UTC that change as it runs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from actkit._base.errors import UsageError
from actkit._base.names import did_you_mean

CHANGES = "timezone changes"
"""A key of `Session.meta`: each later offset after its Unix second, as ``1711846800=+01:00``."""

# A traveller's year has dozens. More than this means two clocks in one column, not a journey.
_MOST_CHANGES = 1000


def zone(name: str) -> tzinfo:
    """Find a time zone by name, or by an offset such as ``+01:00``, which some files give."""
    with suppress(ValueError, TypeError):
        return datetime.strptime(name, "%z").tzinfo or UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        guess = did_you_mean(name, available_timezones())
        raise UsageError(
            f"unknown time zone {name!r}. {guess}Give a name such as Europe/London."
        ) from None


def offset_name(minutes: int) -> str:
    """Write an offset from UTC as ``+01:00``, or as ``UTC`` if there is none."""
    hours, rest = divmod(abs(minutes), 60)
    return f"{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}" if minutes else "UTC"


@dataclass(frozen=True)
class Zones:
    """The zones of a session in turn, and the Unix time at which each but the first takes over."""

    names: tuple[str, ...]
    changes_ns: tuple[int, ...] = ()

    @classmethod
    def of(cls, meta: Mapping[str, str], timezone: str | None = None) -> "Zones":
        """Read a session's `meta`, unless the user names a zone. With neither, it is UTC."""
        if timezone:
            return cls((timezone,))
        changes = [change.split("=") for change in meta.get(CHANGES, "").split()]
        return cls(
            (meta.get("timezone") or "UTC", *(name for _, name in changes)),
            tuple(int(second) * 10**9 for second, _ in changes),
        )

    def at(self, time_ns: np.ndarray) -> np.ndarray:
        """Give the position in `names` of the zone at each Unix time."""
        return np.searchsorted(np.array(self.changes_ns, np.int64), time_ns, side="right")


class Offsets:
    """Collects the offsets from UTC that the rows of one recording give."""

    def __init__(self) -> None:
        self._run_ends = np.empty((0, 2), np.int64)  # the time and offset at each end of each run

    def add(self, time_ns: np.ndarray, minutes: np.ndarray) -> None:
        """Take some rows, in any order."""
        if not len(time_ns) or len(self._run_ends) > 2 * _MOST_CHANGES:
            return
        if (minutes == minutes[0]).all():
            time_ns, minutes = np.array([time_ns.min(), time_ns.max()]), minutes[[0, 0]]
        rows = np.concatenate([self._run_ends, np.column_stack([time_ns, minutes])])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        differs = np.diff(rows[:, 1]) != 0
        self._run_ends = rows[np.r_[True, differs] | np.r_[differs, True]]

    def meta(self) -> dict[str, str]:
        """Give the entries of `Session.meta` that `Zones.of` reads; none if no row was added."""
        if not len(self._run_ends):
            return {}
        meta = {"timezone": offset_name(int(self._run_ends[0, 1]))}
        changes = self._run_ends[1:][np.diff(self._run_ends[:, 1]) != 0].tolist()
        if changes and len(self._run_ends) <= 2 * _MOST_CHANGES:
            meta[CHANGES] = " ".join(f"{ns // 10**9}={offset_name(east)}" for ns, east in changes)
        return meta
