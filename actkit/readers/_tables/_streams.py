"""Read a table's rows once, into a stream for each subject, device, session and sensor."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from actkit._base.errors import InputError
from actkit._base.names import cell_activity, count
from actkit._base.samples import SampleBuffer
from actkit._base.zones import Offsets
from actkit.readers._log import Log
from actkit.readers._tables._cells import (
    BadRows,
    Chunk,
    bad_cells,
    bad_times,
    cell_names,
    cell_numbers,
    largest,
    looks_numeric,
    sensor_values,
    without,
    zero_cells,
)
from actkit.readers._tables._clock import TimeReader
from actkit.readers._tables._dates import NO_TIME
from actkit.readers._tables._header import Triple
from actkit.readers._tables._plan import Clock, Columns, Layout
from actkit.readers._tables._table import Table

MAX_STREAMS = 10_000

_SECOND_NS = 10**9
_LONGEST_STEP_NS = 2 * 365 * 86_400 * _SECOND_NS  # no logger's battery bridges two years
_LONGEST_NS = 10**18  # thirty years, beyond which times would overflow
_ROUNDED_SLACK_NS = 3 * _SECOND_NS  # rounding and a radio's delay put a row less far out
_MOST_CLOCK_CHANGES = 2  # any more steps back in one chunk are not daylight saving
_SPARSE = 0.3  # a sensor absent from this share of the rows has its own rate
_FIRST_STEPS = 10  # a clock that truly starts at 0 is within so many usual steps on the next row


class Key(NamedTuple):
    """The cells that identify a row's stream."""

    subject: str = ""
    device: str = ""
    session: str = ""
    sensor: str = ""


class Rows(NamedTuple):
    """A chunk without its bad rows: each sensor's values, and the rows of each stream."""

    chunk: Chunk
    values: dict[Triple, np.ndarray]
    streams: dict[Key, np.ndarray]


@dataclass
class Stream:
    """The rows that share a key, in the file's own numbers. Each buffer has every row.

    `labels` holds each row's position in `activities`. `resets` gives the place in the file of each
    row at which the clock stepped back.
    """

    samples: dict[Triple, SampleBuffer] = field(default_factory=lambda: defaultdict(SampleBuffer))
    labels: SampleBuffer = field(default_factory=SampleBuffer)
    activities: dict[str, int] = field(default_factory=dict)
    offsets: Offsets = field(default_factory=Offsets)
    resets: dict[int, str] = field(default_factory=dict)
    has_empty_cells: bool = False
    n_rows: int = 0


class RowReader:
    """Reads a table's chunks as `Rows`, and counts what it leaves out."""

    def __init__(self, table: Table, columns: Columns, layout: Layout, log: Log) -> None:
        self._table, self._columns, self._layout, self._log = table, columns, layout, log
        self.bad_rows = BadRows(table.source)
        self.spellings: dict[str, Counter[str]] = defaultdict(Counter)  # of each subject
        self._n_blank = self._n_padding = 0

    def __iter__(self) -> Iterator[Rows]:
        wanted, readings = self._columns.numbers, self._columns.values
        for chunk in self._table.chunks(wanted, self._log, is_lenient=True, readings=readings):
            self.bad_rows.see(chunk)
            self._n_blank += chunk.n_blank
            chunk = self._without_bad_times(chunk) if len(chunk) else chunk
            if not len(chunk):
                continue
            try:
                values = self._values(chunk)
            except InputError:  # bad cells are slow to look for, and most chunks have none
                values = self._values(self._without_bad_values(chunk))
            is_padding = self._padding(chunk, values)
            if is_padding.any():
                self._n_padding += int(is_padding.sum())
                chunk = chunk.keep(~is_padding)
                values = {triple: own[~is_padding] for triple, own in values.items()}
            if len(chunk):
                yield Rows(chunk, values, self._by_key(chunk))

    def report(self, clock: Clock) -> None:
        """Warn of the rows that were left out, and of subjects that differ only in letter case."""
        warn = partial(self._log.warn, self._table.source)
        self.bad_rows.report(self._log)
        if self._n_padding:
            rows = count(self._n_padding, "row")
            warn(f"left out {rows} whose time and values are all zero", code="padding-left-out")
        if self._n_blank and clock.is_counted:
            rows = count(self._n_blank, "row")
            warn(f"left out {rows} of empty cells; a lost sample needs NaN", code="rows-left-out")
        for spellings in self.spellings.values():
            if len(spellings) > 1:
                usual, *others = (repr(name) for name, _ in spellings.most_common(4))
                fault = f"took the subject {' and '.join(others)} for {usual}"
                warn(f"{fault}; if they are not one person, rename one", code="subjects-alike")

    def _without_bad_times(self, chunk: Chunk) -> Chunk:
        """Leave out the rows whose time is not a time."""
        for column in (self._columns.time, self._columns.anchor):
            if column is not None:
                bad = bad_times(chunk, column)
                self.bad_rows.add(chunk, column, bad, "is not a time")
                chunk = chunk.keep(~bad)
        return chunk

    def _without_bad_values(self, chunk: Chunk) -> Chunk:
        """Empty the sensors' cells that are not numbers."""
        seen = np.zeros(len(chunk), bool)
        for column in self._columns.values:
            bad = bad_cells(chunk, column)
            self.bad_rows.add(chunk, column, bad & ~seen, "is not a number")
            chunk, seen = without(chunk, column, bad), seen | bad
        return chunk

    def _values(self, chunk: Chunk) -> dict[Triple, np.ndarray]:
        """Read each sensor. Linear acceleration and gravity add up to a missing ``acc``."""
        triples = self._columns.triples
        # Samples are stored as float32, but a sum should be rounded only once.
        dtype = np.float64 if any(t.sensor == "gravity" for t in triples) else np.float32
        values: dict[Triple, np.ndarray] = {
            triple: np.stack([sensor_values(chunk, n) for n in triple.columns], 1, dtype=dtype)
            for triple in triples
        }
        factor = self._layout.scale.get("gravity", 1)
        named = {(triple.device, triple.sensor): triple for triple in values}
        for (device, sensor), triple in named.items():
            if sensor == "gravity":
                gravity, linear = values.pop(triple), named.get((device, "linacc"))
                if linear and linear.unit == triple.unit and (device, "acc") not in named:
                    values[linear._replace(sensor="acc")] = values[linear] + gravity * factor
        return values

    def _padding(self, chunk: Chunk, values: dict[Triple, np.ndarray]) -> np.ndarray:
        """Mark rows whose time and values are all zero, unless the clock truly starts there."""
        time, is_zero = self._columns.time, np.zeros(len(chunk), bool)
        if time is None or not values:
            return is_zero
        rows = np.flatnonzero(next(iter(values.values()))[:, 0] == 0)
        for own in values.values():
            rows = rows[~own[rows].any(axis=1)]
        if not len(rows):
            return is_zero
        if not looks_numeric(chunk.columns[time]):  # no date is written as 0
            is_zero[rows] = zero_cells(chunk.columns[time])[rows]
            return is_zero
        times = cell_numbers(chunk, time)
        is_zero[rows] = times[rows] == 0
        steps = np.abs(np.diff(times[~is_zero]))
        if not (steps > 0).any():  # without a clock that runs, nothing shows them to be padding
            return np.zeros(len(chunk), bool)
        following = np.append(times[1:], 0)
        is_start = (following > 0) & (following <= _FIRST_STEPS * np.median(steps[steps > 0]))
        is_alone = ~np.append(False, is_zero[:-1])
        return is_zero & ~(is_start & is_alone)

    def _by_key(self, chunk: Chunk) -> dict[Key, np.ndarray]:
        roles = self._columns.roles
        named = {role: cell_names(chunk, roles[role]) for role in Key._fields if role in roles}
        if not named:
            return {Key(): np.arange(len(chunk))}
        if "subject" in named:
            codes, texts = named["subject"]
            for text, n_rows in zip(texts, np.bincount(codes).tolist(), strict=False):
                self.spellings[text.casefold()][text] += n_rows
            named["subject"] = codes, [text.casefold() for text in texts]
        combined = np.zeros(len(chunk), np.int64)
        for role, (codes, texts) in named.items():
            if len(texts) > MAX_STREAMS:
                raise too_many_streams(self._table.source)
            if "" in texts and any(texts) and role != "session":
                chunk.refuse(int((codes == texts.index("")).argmax()), roles[role], "is empty")
            same = {text: code for code, text in enumerate(texts)}
            combined = combined * len(texts) + np.array([same[text] for text in texts])[codes]
        order = np.argsort(combined, kind="stable")
        return {
            Key(**{role: texts[codes[rows[0]]] for role, (codes, texts) in named.items()}): rows
            for rows in np.split(order, np.flatnonzero(np.diff(combined[order])) + 1)
        }


def too_many_streams(source: object) -> InputError:
    """Refuse a table that would give more sessions than any study has in one file."""
    fault = f"names over the limit of {MAX_STREAMS:,} subjects, devices and sessions"
    return InputError(source, fault)


def read_streams(
    chunks: Iterable[Rows],
    columns: Columns,
    clock: Clock,
    times: TimeReader,
    rename: Mapping[str, str],
    bad_rows: BadRows,
) -> dict[Key, Stream]:
    """Give each row its time, and add it to its stream."""
    streams: dict[Key, Stream] = defaultdict(Stream)
    timers: dict[Key, _StreamTimer] = defaultdict(lambda: _StreamTimer(clock))
    for chunk, values, rows_by_key in chunks:
        time_ns = times.read(chunk) if clock.has_column else None
        if time_ns is not None and (time_ns == NO_TIME).any():
            untimed = time_ns == NO_TIME
            has_values = ~np.isnan(np.hstack(list(values.values()))).all(axis=1)
            bad_rows.add(chunk, columns.time or 0, untimed & has_values, "is not a time")
            rows_by_key = {key: rows[~untimed[rows]] for key, rows in rows_by_key.items()}
        codes, activities = _activities(chunk, columns.roles.get("label"), rename)
        for key, rows in rows_by_key.items():
            if not len(rows):
                continue
            stream, taken = streams[key], slice(None) if len(rows) == len(chunk) else rows
            read_ns = None if time_ns is None else time_ns[taken]
            own_ns = timers[key].times(chunk, rows, read_ns, stream)
            if time_ns is not None and times.column.offsets is not None:
                stream.offsets.add(own_ns, times.column.offsets[taken])
            for triple, cells in values.items():
                own = cells[taken]
                stream.samples[triple].append(own_ns, own)
                stream.has_empty_cells |= bool(np.isnan(own).any())
            if codes is not None:
                known = [
                    stream.activities.setdefault(a, len(stream.activities)) for a in activities
                ]
                stream.labels.append(own_ns, np.array(known)[codes[taken]])
            stream.n_rows += len(rows)
        if len(streams) > MAX_STREAMS:
            raise too_many_streams(chunk.table.source)
    return streams


def _activities(
    chunk: Chunk, column: int | None, rename: Mapping[str, str]
) -> tuple[np.ndarray | None, list[str]]:
    if column is None:
        return None, []
    codes, texts = cell_names(chunk, column)
    by_activity = {cell_activity(old): new for old, new in rename.items()}
    named = (rename.get(text, by_activity.get(cell_activity(text), text)) for text in texts)
    return codes, [cell_activity(name) for name in named]


class _StreamTimer:
    """Times the rows of one stream, in the order of the file."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._spreader = clock, _SecondSpreader()
        self._start_ns = clock.timing.starts[0][1] if clock.timing.starts else 0
        self._n_counted = 0
        self._last_ns: int | None = None

    def times(
        self, chunk: Chunk, rows: np.ndarray, time_ns: np.ndarray | None, stream: Stream
    ) -> np.ndarray:
        """Give the times of the next rows, and note in `stream` where the clock steps back."""
        if self._clock.is_counted or time_ns is None:
            return self._counted(chunk, rows, time_ns)
        steps = np.diff(time_ns, prepend=time_ns[0] if self._last_ns is None else self._last_ns)
        self._last_ns = int(time_ns[-1])
        if largest(steps) > _LONGEST_STEP_NS:
            where = chunk.where(rows[(np.abs(steps) > _LONGEST_STEP_NS).argmax()])
            fault = f"its time jumps by years at {where}, so a time there must be corrupt"
            raise InputError(chunk.table.source, fault)
        backs = np.flatnonzero(steps < -self._clock.slack_ns)
        for row in backs[: max(MAX_STREAMS + 1 - len(stream.resets), 0)].tolist():
            stream.resets[stream.n_rows + row] = "" if stream.resets else chunk.where(rows[row])
        if self._clock.is_naive and 0 < len(backs) <= _MOST_CLOCK_CHANGES:
            is_hour = np.abs(steps[backs] + 3600 * _SECOND_NS) < 60 * _SECOND_NS
            if is_hour.any():
                raise InputError(
                    chunk.table.source,
                    f"its clock goes back an hour at {chunk.where(rows[backs[is_hour][0]])}, as "
                    "when daylight saving ends; give timezone= (--timezone)",
                )
        return self._spreader.spread(time_ns) if self._clock.is_spread else time_ns

    def _counted(self, chunk: Chunk, rows: np.ndarray, coarse_ns: np.ndarray | None) -> np.ndarray:
        source, rate_hz = chunk.table.source, self._clock.timing.rate or 1
        period_ns = 1e9 / rate_hz
        if period_ns * (self._n_counted + len(rows)) > _LONGEST_NS:
            raise InputError(source, "would last for decades at the rate given")
        if coarse_ns is not None and not self._n_counted:
            # The first tick of the coarse clock shows how far into its second the file began.
            tick = int((coarse_ns != coarse_ns[0]).argmax())
            self._start_ns = max(int(coarse_ns[0]), int(coarse_ns[tick]) - round(tick * period_ns))
        counts = np.arange(self._n_counted, self._n_counted + len(rows))
        if chunk.lost_lines:  # each keeps its place, or every later sample would come early
            counts += np.cumsum(chunk.n_lost_before()[rows])
        time_ns = np.rint(counts * period_ns).astype(np.int64) + self._start_ns
        self._n_counted = int(counts[-1]) + 1
        if coarse_ns is not None:
            is_too_far = np.abs(time_ns - coarse_ns) > _ROUNDED_SLACK_NS
            if is_too_far.any():
                raise InputError(
                    source,
                    f"at {rate_hz:g} Hz, {chunk.where(rows[is_too_far.argmax()])} would be seconds "
                    "away from the time that it gives: the rate is wrong, or there is a gap; to "
                    "space the rows evenly regardless, add columns={'time': None} "
                    "(--columns time=)",
                )
        return time_ns


class _SecondSpreader:
    """Spreads the rows of one stream over their seconds, chunk by chunk."""

    def __init__(self) -> None:
        self._second_ns: int | None = None  # the last one seen
        self._free_ns = 0.0  # how far into it the next row may come
        self._usual = 1.0

    def spread(self, time_ns: np.ndarray) -> np.ndarray:
        """Space the rows of a full second evenly; those beside a gap keep the usual pace."""
        starts = np.flatnonzero(np.diff(time_ns, prepend=time_ns[0] - 1))
        seconds, counts = time_ns[starts], np.diff(starts, append=len(time_ns))
        before = seconds[0] - 2 * _SECOND_NS if self._second_ns is None else self._second_ns
        steps = np.diff(seconds, prepend=before)
        follows = (steps == _SECOND_NS) | (steps == 0)
        is_followed = np.append(follows[1:], False)
        if (is_full := (steps == _SECOND_NS) & is_followed).any():
            self._usual = float(np.median(counts[is_full]))
        offsets = np.where(steps == 0, self._free_ns, 0.0)
        periods = (_SECOND_NS - offsets) / counts
        periods = np.where(
            follows & is_followed, periods, np.minimum(periods, _SECOND_NS / self._usual)
        )
        offsets = np.where(is_followed & ~follows, _SECOND_NS - counts * periods, offsets)
        ranks = np.arange(len(time_ns)) - np.repeat(starts, counts)
        parts = np.repeat(offsets, counts) + ranks * np.repeat(periods, counts)
        self._second_ns = int(seconds[-1])
        self._free_ns = min(parts[-1] + periods[-1], (parts[-1] + _SECOND_NS) / 2)
        return time_ns + np.rint(parts).astype(np.int64)


def without_absent_rows(stream: Stream) -> tuple[dict[Triple, SampleBuffer], int]:
    """Give a slower sensor only its own rows, and count the samples that lack a cell."""
    if not stream.has_empty_cells:
        return stream.samples, 0
    kept, n_incomplete = dict(stream.samples), 0
    for triple, samples in stream.samples.items():
        empties = (np.isnan(block.values) for block in samples.blocks())
        n_absent, n_any = np.sum([[e.all(1).sum(), e.any(1).sum()] for e in empties], axis=0)
        if len(stream.samples) > 1 and n_absent > _SPARSE * stream.n_rows:
            kept[triple], n_any = SampleBuffer(), n_any - n_absent
            for block in samples.blocks():
                kept[triple].append(*block.rows(~np.isnan(block.values).all(axis=1)))
        n_incomplete += int(n_any)
    return kept, n_incomplete
