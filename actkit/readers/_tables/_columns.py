"""Decide which column of a table is what: as told, then by tags, by name and by content."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from actkit._base.names import hyphenate
from actkit._base.sessions import AXES, MOTION_SENSORS
from actkit.readers._contract import Hints
from actkit.readers._tables._cells import cell_names
from actkit.readers._tables._clock import choose_time, with_time
from actkit.readers._tables._columns_by_content import CHECK, headerless, listed, motion_columns
from actkit.readers._tables._columns_by_name import by_name
from actkit.readers._tables._header import (
    OTHER_SENSORS,
    PLAIN,
    ROLES,
    Triple,
    axis_in,
    find_role,
    find_time,
    other_vectors,
    sensor_named,
    unit_in,
    usual_triples,
    words,
)
from actkit.readers._tables._plan import Column, Columns, Layout
from actkit.readers._tables._preview import FEWEST_ROWS, Preview, is_ordered
from actkit.readers._tables._sections import Dialect, split
from actkit.readers._tables._table import Table, locate

_SENSOR_NAMES = re.compile("sensor|type|kind|tag")
_STREAM_NAMES = re.compile(
    f"{_SENSOR_NAMES.pattern}|id|name|source|node|imu|mac|address|position|placement|location|side"
)
_MOST_SENSORS = 20  # a column with more values is no tag
_SMOOTHER = 0.5  # the change from row to row once streams are separated, over that before
_CODES = (
    {"a": "acc", "g": "gyro"},
    {"1": "acc", "4": "gyro", "10": "linacc"},  # Android's sensor types
    {"3": "acc", "4": "gyro", "82": "linacc"},  # those of the app Sensorstream IMU+GPS
)


def find_columns(table: Table, layout: Layout, hints: Hints | None = None) -> Columns:
    """Take the columns that the layout names, and recognise the rest.

    Without `hints`, only the sensors are of interest, and the time is not looked into.
    """
    ignored = {locate(table, column) for column in layout.ignored}
    names = tuple("" if n in ignored else name for n, name in enumerate(table.names))
    names = _with_sides(_with_groups(names, table.dialect))
    preview = Preview(table)
    columns = Columns([], roles=_roles(table, names, layout))
    if table.has_short_header:
        use = "so some have none" if any(names) else "so was not used"
        columns = columns.doubting(f"its header has fewer names than its rows have cells, {use}")
    known_time, known_date = layout.columns.get("time"), layout.columns.get("date")
    time = find_time(names) if known_time is None else locate(table, known_time)
    if time is not None and layout.is_timed:
        columns = with_time(columns, names, time)
    if layout.sensors:
        triples = [_located(table, key, own) for key, own in layout.sensors.items()]
        columns = replace(columns, triples=triples)
        if columns.time in columns.values and known_time is None:  # named like a time, but not one
            columns = replace(columns, time=None, time_unit=None, date=None)
        if layout.grouped and [triple.sensor for triple in triples] in ([PLAIN], ["acc"]):
            columns = with_tags(preview, names, columns, triples[0]) or columns
    elif layout.grouped and (tagged := by_tags(preview, names, columns)):
        columns = tagged
    elif any(names):
        columns = by_name(preview, names, columns)
    else:
        columns = headerless(preview, columns, layout.is_timed)
    if not any(triple.sensor == PLAIN for triple in columns.triples):
        columns.roles.pop("sensor", None)
    if hints and layout.grouped and not layout.sensors:
        columns = with_interleaved(preview, names, columns)
    if known_date is not None and columns.time is not None:
        date, is_counter = locate(table, known_date), preview.numbers(columns.time) is not None
        columns = replace(columns, anchor=date) if is_counter else replace(columns, date=date)
    if hints is None or known_time is not None or not layout.is_timed:
        return columns
    # A rate stands in for the times, unless nothing has been said of any column.
    is_spaced = (layout.timing.rate or hints.rate) and (any(names) or layout.sensors)
    return columns if is_spaced else choose_time(preview, columns, hints)


def with_fitted_header(table: Table) -> Table:
    """Align a short header with the first or the last columns, if only one of those fits."""
    if not (table.dialect and table.has_short_header):
        return table
    blanks = ("",) * (table.dialect.n_cells - len(table.names))
    nameless = table.renamed(("",) * table.dialect.n_cells)
    preview = Preview(nameless)
    # Without a decimal point, the extra cells may be the halves of numbers with decimal commas.
    ways = [table.names + blanks, blanks + table.names] * ("." in "".join(table.dialect.first_row))
    fitting = [names for names in ways if _header_fits(preview, names)]
    return table.renamed(fitting[0]) if len(fitting) == 1 else nameless


def _header_fits(preview: Preview, names: tuple[str, ...]) -> bool:
    """Say whether the columns that are named as axes vary, and any named as the time rises."""
    time, axes = find_time(names), [n for n, name in enumerate(names) if axis_in(name)]
    if time is None:
        return bool(axes) and all(map(preview.varies, axes))
    values = preview.numbers(time)
    return values is not None and is_ordered(values) and all(map(preview.varies, axes))


def _with_groups(names: tuple[str, ...], dialect: Dialect | None) -> tuple[str, ...]:
    """Tell repeated names apart by the row above them, as merged cells and pandas write it."""
    repeated = {name for name, n_columns in Counter(names).items() if name and n_columns > 1}
    if not (repeated and dialect and dialect.titles and names == dialect.names):
        return names
    above = [*split(dialect.titles[-1], dialect.separator), *[""] * len(names)]
    group, joined, members = "", [], defaultdict(list)
    for name, cell in zip(names, above, strict=False):
        group = cell or group  # a merged cell is written in its first column only
        joined.append(f"{group} {name}".strip() if name in repeated else name or cell)
        if name in repeated:
            members[group].append(name)
    # A title, or a name that is centred over its columns, would not divide them evenly.
    is_even = all(sorted(own) == sorted(repeated) for own in members.values())
    return tuple(joined) if is_even else names


def _with_sides(names: tuple[str, ...]) -> tuple[str, ...]:
    """Spell out the sides of ``L_acc_x`` and ``R_acc_x``: alone, the first would be linear."""
    all_words, sides = {words(name)[0] for name in names}, {"l": "left", "r": "right"}

    def spell(name: str) -> str:
        letter, rest = name[:1].lower(), words(name)[0][1:]
        is_paired = letter in sides and rest and all((side, *rest) in all_words for side in sides)
        return f"{sides[letter]} {name[1:]}" if is_paired else name

    return tuple(map(spell, names))


def _roles(table: Table, names: tuple[str, ...], layout: Layout) -> dict[str, int]:
    wanted = ROLES if layout.grouped else ["label"]
    found = {role: find_role(names, *ROLES[role]) for role in wanted}
    located = {
        role: locate(table, layout.columns[role]) for role in ROLES if role in layout.columns
    }
    return {r: n for r, n in found.items() if n is not None and n not in located.values()} | located


def _located(table: Table, key: str, columns: Sequence[Column]) -> Triple:
    device, _, sensor = key.rpartition(".")
    numbers = tuple(locate(table, column) for column in columns)
    return Triple(sensor, numbers, unit_in(table.names[numbers[0]]), device or None)


class Tags(NamedTuple):
    """The column of tags, those of x, y and z, and the sensor of each tag that is only a code."""

    column: int
    axes: tuple[int, ...]
    codes: dict[str, str]


def by_tags(preview: Preview, names: tuple[str, ...], columns: Columns) -> Columns | None:
    """Read a table in which a cell of each row, such as ``ACC`` or ``G``, names its sensor."""
    usual = usual_triples(names, preview.table.source)
    if any(triple.sensor != PLAIN for triple in usual):
        return None
    vectors = [] if usual else list(other_vectors(names))
    if any(vector.sensor for vector in vectors):
        return None
    if len(vectors) == 1:  # such as value_x, which means what the row's tag says
        usual = [Triple(PLAIN, vectors[0].columns)]
    return with_tags(preview, names, columns, usual[0] if usual else None)


def with_tags(
    preview: Preview, names: tuple[str, ...], columns: Columns, known: Triple | None
) -> Columns | None:
    """Look for tags that divide the `known` columns, or whichever hold gravity, among sensors."""
    asked = [
        n
        for n in preview.columns
        if not any(names) or any(map(_STREAM_NAMES.fullmatch, words(names[n])[0]))
        if n not in columns.values and n != columns.time
    ]
    tried = (_find_tags(preview, n, known.columns if known else ()) for n in asked)
    found = next(filter(None, tried), None)
    if not found:
        return None
    is_named = columns.roles.get("sensor") == found.column and not found.codes
    if is_named and known and known.sensor == PLAIN:  # nothing is left to guess
        return None
    roles = {role: n for role, n in columns.roles.items() if n != found.column}
    guess = f"took {preview.table.title(found.column)} for the sensor of each row"
    guess += "".join(f", {code!r} for {sensor}" for code, sensor in found.codes.items())
    if found.codes and len(found.codes) < len(cell_names(preview.chunk, found.column)[1]):
        guess += ", leaving out the rest"
    if not known:
        guess += f", and {listed(preview.table, found.axes)} for x, y and z"
    return replace(
        columns,
        triples=[known._replace(sensor=PLAIN) if known else Triple(PLAIN, found.axes)],
        roles={**roles, "sensor": found.column},
        tags=found.codes,
    ).doubting(f"{guess}; {CHECK}")


def with_interleaved(preview: Preview, names: tuple[str, ...], columns: Columns) -> Columns:
    """Find the column that names each row's device or sensor, where streams are interleaved."""
    if {"sensor", "device"} & set(columns.roles):
        return columns
    first = columns.triples[0]
    free = [n for n in preview.columns if n not in columns.numbers]
    named = [n for n in free if any(map(_STREAM_NAMES.fullmatch, words(names[n])[0]))]
    for number in named + (free if free and preview.alternates(first.columns) else []):
        streams, values = _interleaving(preview, number, first.columns), preview.numbers(number)
        is_device = _are_accelerometers(streams) or not any(map(sensor_named, streams))
        if not streams or not (is_device or first.sensor == PLAIN):
            continue
        role, title = "device" if is_device else "sensor", preview.table.title(number)
        if number in named or values is None:
            columns = replace(columns, roles={**columns.roles, role: number})
            guess = f"took {title} for the {role} of each row"
            return columns.doubting(f"{guess}, as their samples take turns; {CHECK}")
        if not (values % 1).any() and not {"subject", "session"} & set(columns.roles):
            hint = {"device": preview.table.key(number)}
            return columns.doubting(
                f"its rows seem to take turns by {title}, but were read as one stream; if that "
                f"names devices, give columns={hint} (--columns)"
            )
    return columns


def _interleaving(preview: Preview, column: int, three: tuple[int, ...]) -> list[str]:
    """List the names in a column, if rows of those few sensors or devices take turns."""
    codes, texts = cell_names(preview.chunk, column)
    axes = [values for number in three if (values := preview.numbers(number)) is not None]
    n_turns = np.count_nonzero(np.diff(codes))
    if not (1 < len(texts) <= _MOST_SENSORS and all(texts) and axes and n_turns >= FEWEST_ROWS):
        return []
    if _are_accelerometers(texts):
        return list(texts)
    is_filled = ~np.isnan(axes).any(axis=0)  # a sensor with columns of its own has empty rows
    values, order = np.column_stack(axes)[is_filled], np.argsort(codes[is_filled], kind="stable")
    if len(values) < FEWEST_ROWS:
        return []
    # A counter takes turns too, but does not separate the rows into smoother streams.
    mixed, separated = (np.abs(np.diff(rows, axis=0)).mean() for rows in (values, values[order]))
    return list(texts) if separated < _SMOOTHER * mixed else []


def _find_tags(preview: Preview, column: int, axes: tuple[int, ...]) -> Tags | None:
    """Try one column. If `axes` are not known, the accelerometer's rows show them."""
    numbers, texts = cell_names(preview.chunk, column)
    is_kind = any(map(_SENSOR_NAMES.fullmatch, words(preview.table.names[column])[0]))
    if len(texts) == 1:  # the rows of the next sensor may begin past the preview
        is_tag = is_kind or not any(preview.table.names)
        if not (is_tag and sensor_named(texts[0]) in MOTION_SENSORS):
            return None
        axes = axes or tuple(filter(preview.varies, preview.columns))
        return Tags(column, axes, {}) if len(axes) == len(AXES) else None
    if len(texts) > _MOST_SENSORS or _are_accelerometers(texts):
        return None
    # Words in long runs are as likely labels, such as "acceleration" and "braking".
    are_sensors = all(sensor_named(t) or OTHER_SENSORS.search(hyphenate(t)) for t in texts)
    if np.count_nonzero(np.diff(numbers)) < FEWEST_ROWS and not are_sensors:
        return None
    rows = {text: preview.without(numbers != number) for number, text in enumerate(texts)}
    acc = next((text for text in texts if sensor_named(text) == "acc"), None)
    if acc and (found := axes or _axes(rows[acc], column)):
        return Tags(column, found, {})
    for known in _CODES:
        codes = {text: known[text.lower()] for text in texts if text.lower() in known}
        own = {sensor: rows[text] for text, sensor in codes.items()}
        found = (axes or _axes(own["acc"], column)) if {"acc", "gyro"} <= own.keys() else ()
        # 1 and 4 may be two devices, and g may be gravity or GPS.
        if found and own["acc"].has_gravity(found) and own["gyro"].may_be_rotation(found):
            return Tags(column, found, codes)
    are_streams = axes and is_kind and _interleaving(preview, column, axes)
    codes = _codes_by_physics(rows, axes) if are_streams else {}
    return Tags(column, axes, codes) if codes else None


def _codes_by_physics(rows: dict[str, Preview], axes: tuple[int, ...]) -> dict[str, str]:
    """Name the one tag whose rows hold gravity, and the one by which that gravity turns."""
    with_gravity = [text for text, own in rows.items() if own.has_gravity(axes)]
    # A bump in the road may be tagged too, but gravity still shows in its rows.
    shown = [own for own in rows.values() if (sizes := own.sizes(axes)) and sizes.shown_unit()]
    if len(with_gravity) != 1 or len(shown) > 1:
        return {}
    acc = rows[with_gravity[0]]
    turning = [t for t, own in rows.items() if own.swings(axes) and acc.turns(axes, axes, own)]
    return {with_gravity[0]: "acc"} | ({turning[0]: "gyro"} if len(turning) == 1 else {})


def _are_accelerometers(texts: Sequence[str]) -> bool:
    """Say whether tags such as ``wrist_acc`` and ``hip_acc`` name devices, and not sensors."""
    return len(texts) > 1 and all(sensor_named(text) == "acc" for text in texts)


def _axes(preview: Preview, tags: int) -> tuple[int, ...]:
    found = motion_columns(preview, [column for column in preview.columns if column != tags])
    return found[0] if len(found) == 1 else ()
