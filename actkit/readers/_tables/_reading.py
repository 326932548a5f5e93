"""Read a file of samples, stage by stage.

Each section gets its columns, then its clock, then its rows are read once into streams. Units are
decided last, as gravity may show only far into a file.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from actkit._base.errors import InputError
from actkit._base.sessions import MOTION_SENSORS, Recording
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._plausible import check_recording
from actkit.readers._sources import Source
from actkit.readers._tables._advice import (
    MissingHintError,
    NoMotionError,
    Remedy,
    with_tried_advice,
)
from actkit.readers._tables._clock import TimeReader, plan_clock
from actkit.readers._tables._columns import find_columns, with_fitted_header
from actkit.readers._tables._header import PLAIN
from actkit.readers._tables._plan import Clock, Columns, Layout, Part, Plan, PlanNote
from actkit.readers._tables._recordings import (
    by_device,
    check_rate,
    device_in_table,
    labels_of,
    make_recording,
    split_at_clock_resets,
    without_end_padding,
)
from actkit.readers._tables._streams import Key, RowReader, Rows, Stream, read_streams
from actkit.readers._tables._table import Table
from actkit.readers._tables._units import plan_units

_MOST_SECTIONS = 20  # each costs a pass over the file


def read_table(source: Source, hints: Hints, log: Log, layout: Layout | None = None) -> list[Part]:
    """Read a table of samples. It has one part, unless its columns, clock or sections split it."""
    layout = layout or Layout()
    parts: list[Part] = []
    refusals: list[tuple[Table, InputError]] = []
    for number, table in enumerate(sections(source), 1):
        own_log = Log()
        try:
            found = _read_section(table, _layout_after(layout, parts), hints, own_log)
            if number > 1 or table.later_sections():  # or one bad section would reject them all
                for recording in chain.from_iterable(part.recordings for part in found):
                    check_recording(recording)
        except InputError as error:
            refusals.append((table, error))
            continue
        own_log.warnings = [entry for entry in own_log.warnings if entry not in log.warnings]
        log.extend(own_log)
        for part in found:
            _add_part(parts, part, number, source, log)
    if not parts:  # a section that has motion has the most to tell
        table, refusal = min(refusals, key=lambda pair: isinstance(pair[1], NoMotionError))
        raise _advised(table, layout, hints, refusal)
    for table, refusal in refusals:
        reason = _advised(table, layout, hints, refusal).reason
        if isinstance(refusal, MissingHintError) and refusal.asks_for_columns:
            reason = refusal.fault  # the hint would change the sections that were read, too
        log.warn(source, f"left out {_section_name(table)}: {reason}", code="section-left-out")
    return parts


def sections(source: Source) -> Iterator[Table]:
    """Yield the tables of a file. Read each before asking for the next, which spares a pass.

    A fault that stops the search for tables, such as a damaged archive, is the whole file's.
    """
    tables = [Table(source)]
    for found in tables:  # which grows, as a later table may have rows of another shape in it
        table = with_fitted_header(found)
        yield table
        known = {one.dialect.key for one in tables if one.dialect}
        tables += [Table(source, one) for one in table.later_sections() if one.key not in known]
        if len(tables) > _MOST_SECTIONS:
            fault = f"has over the limit of {_MOST_SECTIONS} tables with different headers"
            raise InputError(source, f"{fault}; split it")


def _section_name(table: Table) -> str:
    dialect = table.dialect
    if not dialect:
        return "its rows"
    what = f"the rows of {dialect.n_cells} cells" if dialect.host else "the table"
    return f"{what} from line {dialect.n_skipped + 1}"


def _advised(table: Table, layout: Layout, hints: Hints, error: InputError) -> InputError:
    if not isinstance(error, MissingHintError):
        return error
    return with_tried_advice(error, hints, partial(_read_section, table, layout, n_chunks=1))


def _layout_after(layout: Layout, parts: list[Part]) -> Layout:
    """Let an earlier section's acceleration check a gyroscope's unit."""
    found = (r.samples for part in parts[:1] for r in part.recordings if r.sensor == "acc")
    return replace(layout, partner=next(found, layout.partner))


def _read_section(
    table: Table, layout: Layout, hints: Hints, log: Log, n_chunks: int | None = None
) -> list[Part]:
    """Read one section, or only its first `n_chunks`, to try some hints."""
    source, layout = table.source, layout.with_columns(hints.columns)
    columns = find_columns(table, layout, hints)
    layout = _with_caption(layout, table, columns, hints)
    clock, streams, meta, subjects = _read_rows(table, columns, layout, hints, log, n_chunks)
    if layout.warning:
        log.warn(source, layout.warning, code="layout-guessed")
    for doubt in columns.doubts:
        log.warn(source, doubt, code="columns-guessed")
    streams = split_at_clock_resets(streams, clock, layout.grouped, source, log)
    devices = by_device(streams, columns, layout, hints, source, log)
    scalings = list(plan_units(devices, layout, hints, source, log))

    parts: dict[Key, Part] = {}
    for device, own_scalings in zip(devices, scalings, strict=True):
        stream, key = streams[device.key], device.key
        for scaling in own_scalings:
            recording = make_recording(device, scaling, clock, layout, hints, source)
            check_rate(recording, clock, hints, log)
            owner = key._replace(device=device_in_table(device) and recording.device, sensor="")
            part = parts.get(owner) or Part(
                recordings=(),
                labels=labels_of(stream, recording),
                subject=subjects.get(key.subject) or None,
                device=owner.device or None,
                session=key.session or None,
                time_unit=clock.timing.unit if clock.has_column else None,
                meta={**meta, **stream.offsets.meta()},
            )
            if _shares_a_sensor(part, [recording]):
                fault = f"has two {recording.sensor} streams; kept only the first"
                log.warn(source, fault, code="sensor-repeated")
            else:
                parts[owner] = _with_recordings(part, [recording])

    first_row = table.dialect.first_row if table.dialect else ()
    decided = tuple(dict.fromkeys(chain.from_iterable(scalings)))
    rate_hz = recording.summary.rate_hz
    plan = Plan(str(source), table.names, first_row, columns, clock, decided, layout.scale, rate_hz)
    log.notes.append(PlanNote(plan))
    return list(parts.values())


class _SectionRows(NamedTuple):
    """The rows of a section. `subjects` has the commonest spelling of each subject's key."""

    clock: Clock
    streams: dict[Key, Stream]
    meta: dict[str, str]
    subjects: dict[str, str]


def _read_rows(
    table: Table, columns: Columns, layout: Layout, hints: Hints, log: Log, n_chunks: int | None
) -> _SectionRows:
    """Decide the clock from the first chunk, and read all the chunks by it."""
    reader = RowReader(table, columns, layout, log)
    chunks: Iterator[Rows] = islice(reader, n_chunks)
    first = next(chunks, None)
    if first is None:
        reader.bad_rows.report(log)
        raise InputError(table.source, "has a header but no rows")
    longest = max(first.streams.values(), key=len)
    clock = plan_clock(table, columns, layout.timing, hints, first.chunk, longest, log)
    times = TimeReader(table, columns, clock, hints, log)
    chunks = chain(iter([first]), chunks)
    del first  # or its text would stay in memory to the end
    streams = read_streams(chunks, columns, clock, times, layout.rename, reader.bad_rows)
    reader.report(clock)
    if not streams:
        raise InputError(table.source, "has a header but no rows")
    if not (clock.has_column or layout.timing.rate):  # a format that knows its rate means its zeros
        streams = {key: without_end_padding(own, table.source, log) for key, own in streams.items()}
    zone = clock.zone or (times.dated_column.zone if clock.has_column else None)
    meta = {**layout.meta, **({"timezone": zone} if zone else {})}
    subjects = {key: own.most_common(1)[0][0] for key, own in reader.spellings.items()}
    return _SectionRows(clock, streams, meta, subjects)


def _with_caption(layout: Layout, table: Table, columns: Columns, hints: Hints) -> Layout:
    """Take the sensor of plain x, y and z from the line above them, such as ``Gyroscope``."""
    caption = table.dialect.caption if table.dialect else None
    is_plain = all(triple.sensor == PLAIN for triple in columns.triples)
    if not (caption and is_plain) or hints.sensor or "sensor" in columns.roles:
        return layout
    if caption not in MOTION_SENSORS:
        fault = f"has no motion data: by its title, its x, y and z are of {caption!r}"
        remedy = Remedy("if they are motion, give sensor= (--sensor)", {"sensor": "acc"})
        raise NoMotionError(table.source, fault, [remedy])
    is_vaguer = caption == "acc" and layout.sensor == "linacc"
    return layout if is_vaguer else replace(layout, sensor=caption)


def _shares_a_sensor(part: Part, recordings: Sequence[Recording]) -> bool:
    return not {r.sensor for r in part.recordings}.isdisjoint(r.sensor for r in recordings)


def _with_recordings(part: Part, recordings: Sequence[Recording]) -> Part:
    in_order = sorted((*part.recordings, *recordings), key=lambda recording: recording.sensor)
    return replace(part, recordings=tuple(in_order))


def _add_part(parts: list[Part], new: Part, section: int, source: Source, log: Log) -> None:
    """Join a later section's sensors to those that were recorded with them, or keep them apart."""
    whose = new.subject, new.device, new.session
    for number, old in enumerate(parts if section > 1 else ()):
        if (old.subject, old.device, old.session) != whose:
            continue
        is_together = are_simultaneous(old.recordings[0], new.recordings[0])
        if is_together and not _shares_a_sensor(old, new.recordings):
            joined = _with_recordings(old, new.recordings)
            parts[number] = replace(joined, labels=old.labels or new.labels)
            return
        fault = f"its table {section} repeats a sensor or is of another time"
        log.warn(source, f"{fault}; made it a session of its own", code="session-split")
        new = replace(new, session=f"{new.session or ''} table {section}".strip())
        break
    parts.append(new)


def are_simultaneous(a: Recording, b: Recording) -> bool:
    """Say whether two recordings overlap in time, or have clocks that cannot tell."""
    if a.device != b.device and "uptime" in (a.clock, b.clock):
        return True
    overlap = a.summary.first_ns <= b.summary.last_ns and b.summary.first_ns <= a.summary.last_ns
    return overlap or "hr" in (a.sensor, b.sensor)
