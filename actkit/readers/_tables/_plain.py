"""Any table of samples that no other reader claims: CSV and its kin, Parquet, or a DataFrame."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from actkit._base.errors import InputError
from actkit._base.names import hyphenate
from actkit._base.sessions import MOTION_SENSORS
from actkit.readers._contract import Bundle, Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables import Layout, Member, Part, bundle, holds_labels, read_table
from actkit.readers._tables._advice import NoMotionError
from actkit.readers._tables._columns import find_columns
from actkit.readers._tables._header import OTHER_SENSORS, PLAIN, find_role, sensor_named
from actkit.readers._tables._paths import sensor_in, session_name, shared_key, shared_stem
from actkit.readers._tables._presets import Preset, find_preset
from actkit.readers._tables._reading import sections
from actkit.readers._tables._recordings import DEFAULT_DEVICE
from actkit.readers._tables._sections import TEXT_SUFFIXES
from actkit.readers._tables._table import Table, is_parquet

_DOCUMENTS = re.compile(
    "read-?me.*|licen[cs]e|citation|notes?|meta-?data|(subject|participant)s(-info)?|demographics"
)
_MOST_SEARCHED_BYTES = 64 << 20  # a second's reading, for a file that may be no table at all
_MAYBE_TABLES = (".txt", ".log", ".data", ".xls")  # a logger's .xls is often plain text


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim tables, together where their names differ only in the device or the sensor."""
    groups: dict[str, list[Source]] = defaultdict(list)
    for source in sources:
        if _is_claimed(source, hints):
            groups[shared_key(source)].append(source)
    for key, group in groups.items():
        members = [
            Member(source, _layout(source, hints, len(group) == 1), _read) for source in group
        ]
        name = session_name(group[0], shared_stem(group[0]))
        preset = _preset(group[0], hints)
        device = preset.device if preset and preset.device else DEFAULT_DEVICE
        yield bundle(members, hints, name=name, key=key, usual_device=device, is_guess=True)


def motion_in(source: Source, hints: Hints) -> set[str]:
    """List the sensors in a file's first table of motion, or raise `InputError` to say why not."""
    refusals = []
    for table in sections(source):
        try:
            return _motion_in_section(table, hints)
        except NoMotionError as error:
            refusals.append(error)
        if source.size > _MOST_SEARCHED_BYTES:
            break
    raise refusals[0]


def _motion_in_section(table: Table, hints: Hints) -> set[str]:
    source, preset = table.source, _preset(table.source, hints)
    layout = (preset.layout_of(table, hints) if preset else Layout()).with_columns(hints.columns)
    sensors = {triple.sensor for triple in find_columns(table, layout).triples}
    other = OTHER_SENSORS.search(hyphenate(source.path.stem))
    is_told = hints.sensor or sensor_named(source.path.stem) in MOTION_SENSORS
    if other and sensors == {PLAIN} and not is_told:
        raise NoMotionError(
            source,
            f"has no motion data: by its name, its x, y and z are of {other[0]!r}",
            fallback="if they are acceleration or rotation, give sensor= (--sensor)",
        )
    return sensors


def has_motion(source: Source, hints: Hints) -> bool:
    """Say whether a file is a table with a motion sensor's columns."""
    with suppress(InputError):
        return bool(motion_in(source, hints))
    return False


def _is_claimed(source: Source, hints: Hints) -> bool:
    """Claim what must be a table, so that its fault is told; and what may be, if it has motion."""
    if holds_labels(source):
        return False
    if len(source.path.parts) == 1:  # the user named it
        is_table = source.suffix in (*TEXT_SUFFIXES, *_MAYBE_TABLES) or is_parquet(source)
        return is_table or hints.format == "table" or has_motion(source, hints)
    if source.suffix not in (*TEXT_SUFFIXES, *_MAYBE_TABLES):
        return is_parquet(source)
    is_document = _DOCUMENTS.fullmatch(hyphenate(source.path.stem))
    is_doubtful = source.suffix in _MAYBE_TABLES or source.is_converted or is_document
    return not is_doubtful or has_motion(source, hints)


def _preset(source: Source, hints: Hints) -> Preset | None:
    with suppress(InputError):
        return None if hints.format == "table" else find_preset(Table(source))
    return None


def _layout(source: Source, hints: Hints, is_alone: bool) -> Layout:
    if not is_alone and not has_motion(source, hints):  # a pulse counts only beside motion
        with suppress(InputError):
            if (pulse := find_role(Table(source).names, "(hr|heartrate)(bpm)?|bpm")) is not None:
                return Layout({"hr": [pulse]})
    return Layout(sensor=None if hints.sensor and is_alone else sensor_in(source))


def _read(source: Source, hints: Hints, log: Log, layout: Layout) -> list[Part]:
    if layout.sensors:
        return read_table(source, hints, log, layout)
    if OTHER_SENSORS.search(hyphenate(source.path.stem)):
        motion_in(source, hints)
    if preset := _preset(source, hints):
        log.note(source, f"is a table as {preset.name} writes it", code="preset-used")
        known = preset.layout_of(Table(source), hints)
        layout = replace(known, sensor=layout.sensor, device=layout.device, partner=layout.partner)
    return read_table(source, hints, log, layout)
