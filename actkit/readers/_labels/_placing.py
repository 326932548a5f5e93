"""Choose the reading of a label file that fits a recording, and put its rows on that clock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from actkit._base.zones import Zones, zone
from actkit.readers._labels._clock import HOUR_NS
from actkit.readers._labels._readings import OF_DAY, SHORTEST_NS, Reading
from actkit.readers._tables._dates import DAY_NS, NO_TIME
from actkit.readers._tables._times import readings as unix_times

_SHORT_RECORDING_NS = 100 * SHORTEST_NS  # a shorter one may truly be labelled in such short rows
_TOO_SHORT = "read as {}, most rows last under half a second; name the unit, as in start_min"
_NOT_OF_DAY = (
    "its times were read as time from the first sample, which fits better than times of day; if "
    "that is wrong, check timezone="
)
_EITHER = "its times were read as {}, but could be {}; give dates, or numbers of seconds"


class Span(NamedTuple):
    """The first and last sample of a device, and the zones of its clock."""

    first_ns: int
    last_ns: int
    zones: Zones

    def touches(self, bounds: np.ndarray) -> np.ndarray:
        """Say which intervals have a length, and lie at least partly within it."""
        starts, ends = bounds[..., 0], bounds[..., 1]
        return (ends > np.maximum(self.first_ns, starts)) & (starts <= self.last_ns)

    def holds(self, bounds: np.ndarray) -> np.ndarray:
        """Say which intervals lie mostly within it."""
        inside = np.diff(bounds.clip(self.first_ns, self.last_ns))
        return (inside > np.diff(bounds) / 2).ravel() & self.touches(bounds)

    def midnights(self) -> np.ndarray:
        """List the local dates that it covers, as local times."""
        first, last = (_local(time_ns, self.zones) // DAY_NS for time_ns in self[:2])
        return np.arange(min(first, last), max(first, last) + 1) * DAY_NS


class Placed(NamedTuple):
    """Some rows on a device's clock, with a mask for each thing that there is to say of them."""

    reading: Reading
    bounds: np.ndarray
    is_inside: np.ndarray
    is_ambiguous: np.ndarray
    is_skipped: np.ndarray  # has a time that the clocks went forward over
    doubt: str = ""


def place(readings: Sequence[Reading], rows: np.ndarray, span: Span) -> Placed:
    """Place some rows by the reading that fits best; of equals, the first."""
    options = [_placed(reading, rows, span) for reading in readings]
    best = max(options, key=lambda one: _fit(one, span))
    by_day = [one for one in options if one.reading.form == "of day"]
    if by_day and any(one.reading.anchor == "first" for one in options):
        best = _of_day_or_elapsed(best, by_day, options, rows, span)
    doubt = best.reading.doubt or best.doubt
    if not doubt and not _fit(best, span)[0] and span.last_ns - span.first_ns > _SHORT_RECORDING_NS:
        doubt = _TOO_SHORT.format(best.reading.name)
    return best._replace(doubt=doubt)


def _of_day_or_elapsed(
    best: Placed, by_day: list[Placed], options: list[Placed], rows: np.ndarray, span: Span
) -> Placed:
    """Decide what ``00:05:00`` means, by more than the fit: a long recording has room for both."""
    of_day = max(by_day, key=lambda one: _fit(one, span))
    elapsed = next(one for one in options if one.reading.anchor == "first")
    # Time that has elapsed is first noted near zero; the first row of a diary seldom is.
    begins_at_zero = elapsed.reading.bounds[rows].min() < HOUR_NS
    if not begins_at_zero and of_day.is_inside.any():
        return of_day
    # Minutes and seconds, taken for hours and minutes, would seldom lie within the recording.
    if best.reading.form == "minutes" and span.holds(of_day.bounds).any():
        return of_day
    has_dates = of_day.reading.anchor != "day"
    if best.reading.anchor == "first":
        is_odd = has_dates or not begins_at_zero or of_day.is_inside.sum() > best.is_inside.sum()
        return best._replace(doubt=_NOT_OF_DAY if is_odd else "")
    differs = np.abs(elapsed.bounds - best.bounds).max() >= 10**9
    if has_dates or not differs or _fit(elapsed, span) != _fit(best, span):
        return best
    if not elapsed.reading.bounds[rows].min():
        return elapsed._replace(doubt=_EITHER.format(elapsed.reading.name, OF_DAY))
    return best._replace(doubt=_EITHER.format(OF_DAY, elapsed.reading.name))


def _fit(placed: Placed, span: Span) -> tuple[bool, float]:
    """Score a reading by whether its labels are long enough, then by how much is inside."""
    lengths = np.diff(placed.bounds.astype(float)).ravel().clip(0)
    within = placed.bounds[placed.is_inside].clip(span.first_ns, span.last_ns)
    inside = np.diff(within).astype(float).sum() / max(lengths.sum(), 1)
    is_long = placed.is_inside.any() and np.median(lengths) >= SHORTEST_NS
    return bool(is_long), round(float(inside), 1)


def _placed(reading: Reading, rows: np.ndarray, span: Span) -> Placed:
    bounds, nothing = reading.bounds[rows], np.zeros(len(rows), bool)
    if reading.anchor in ("local", "day"):
        zones = Zones(("UTC",)) if reading.is_utc else span.zones
        return _from_local(reading, bounds, span._replace(zones=zones))
    bounds = bounds + (span.first_ns if reading.anchor == "first" else 0)
    is_inside = span.touches(bounds)
    if reading.dates is not None:
        is_inside &= np.isin(reading.dates[rows], span.midnights())
    return Placed(reading, bounds, is_inside, nothing, nothing)


def _from_local(reading: Reading, bounds: np.ndarray, span: Span) -> Placed:
    """Try each row on each day that it could be on, and on each side of a repeated hour."""
    days = np.zeros(1, np.int64)
    if reading.anchor == "day":
        # A row may begin the day before, and an offset may put its time before midnight.
        days = np.r_[span.midnights()[0] - DAY_NS, span.midnights(), span.midnights()[-1] + DAY_NS]
    on_clock = bounds[:, [0, 0]] if reading.has_durations else bounds
    options, skips = [], []
    for day in days:
        early, late, is_skipped = _unix(on_clock + day, span.zones)
        options += [early, late, np.column_stack([early[:, 0], late[:, 1]])]
        skips += [is_skipped.any(axis=1)] * 3
    choices, every = np.stack(options), np.arange(len(bounds))
    if reading.has_durations:
        choices[..., 1] = choices[..., 0] + np.diff(bounds).ravel()
    fits = span.touches(choices) & (bounds[:, 0] != bounds[:, 1])
    runs_forward = choices[..., 1] >= choices[..., 0]
    chosen = np.where(fits.any(axis=0), fits.argmax(axis=0), runs_forward.argmax(axis=0))
    is_ambiguous = (fits & (choices != choices[chosen, every]).any(axis=2)).any(axis=0)
    for row in np.flatnonzero(is_ambiguous[1:]) + 1:
        # Nothing but the order of the rows is left to go by.
        follows = fits[:, row] & (choices[:, row, 0] >= choices[chosen[row - 1], row - 1, 1])
        if follows.any():
            chosen[row] = follows.argmax()
    is_inside = fits.any(axis=0)
    is_skipped = np.stack(skips)[chosen, every] & is_inside
    return Placed(reading, choices[chosen, every], is_inside, is_ambiguous, is_skipped)


def _unix(local_ns: np.ndarray, zones: Zones) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the earlier and later meaning of local times, and which ones the clocks skipped.

    A skipped time is read as on a watch that has not yet been put forward.
    """
    if zones.changes_ns:
        return _unix_by_offsets(local_ns, zones)
    flat = local_ns.ravel()
    early, late = unix_times(flat, zones.names[0])
    is_skipped = early == NO_TIME
    if is_skipped.any():
        before = unix_times(flat[is_skipped] - DAY_NS, zones.names[0])[0] + DAY_NS
        early[is_skipped] = late[is_skipped] = before
        # The very moment of the change has two names, and both are right.
        is_skipped[is_skipped] = unix_times(flat[is_skipped] - 1000, zones.names[0])[0] == NO_TIME
    return early.reshape(-1, 2), late.reshape(-1, 2), is_skipped.reshape(-1, 2)


def _unix_by_offsets(
    local_ns: np.ndarray, zones: Zones
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    early = late = before = np.full_like(local_ns, NO_TIME)
    for number, name in enumerate(zones.names):
        unix_ns = local_ns - _local(0, Zones((name,)))
        holds = zones.at(unix_ns) == number
        early = np.where(holds & (early == NO_TIME), unix_ns, early)
        late = np.where(holds, unix_ns, late)
        before = np.where(zones.at(unix_ns) >= number, unix_ns, before)
    does_not_exist = early == NO_TIME
    is_skipped = does_not_exist & ~np.isin(before, zones.changes_ns)
    return (
        np.where(does_not_exist, before, early),
        np.where(does_not_exist, before, late),
        is_skipped,
    )


def _local(time_ns: int, zones: Zones) -> int:
    import pandas as pd

    name = zones.names[int(zones.at(np.array([time_ns]))[0])]
    return int(pd.Timestamp(time_ns, tz=zone(name)).tz_localize(None).as_unit("ns").value)
