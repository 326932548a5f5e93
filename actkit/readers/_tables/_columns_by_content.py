"""Decide which columns are sensors by what they hold, or say why none can be."""

import re
from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np

from actkit._base.sessions import AXES
from actkit.readers._tables._advice import MissingHintError, NoMotionError, Remedy
from actkit.readers._tables._clock import with_time
from actkit.readers._tables._header import PLAIN, Triple, axis_in, sensor_named
from actkit.readers._tables._plan import Column, Columns
from actkit.readers._tables._preview import FEWEST_ROWS, Preview, is_bias, is_ordered
from actkit.readers._tables._table import Table

_DECIMAL = re.compile(r"\d\.\d")
_NAMELESS = re.compile(r"(values?|val|data|reading|signal|magnitude|norm)?[\W_\d]*", re.IGNORECASE)
_SMOOTHED_RATIO = 5  # a gravity vector that was filtered from acceleration is far smoother than it
_EVEN_STEPS_SHARE = 0.8  # of a clock's steps, which leaves room for gaps
_RESTING_AXIS = 0.1  # at rest, a gyroscope's axis that is written to two decimals may never change
CHECK = "check with `actkit inspect`, or give columns= (--columns)"


def headerless(preview: Preview, columns: Columns, is_timed: bool) -> Columns:
    """Decide the columns of a table without names."""
    table = preview.table
    free = [n for n in preview.columns if n not in columns.numbers and not preview.is_empty(n)]
    if len(free) == 4 and columns.time is None and _starts_with_time(preview, free):
        columns = with_time(columns, table.names, free[0]) if is_timed else columns
        return replace(columns, triples=[Triple(PLAIN, tuple(free[1:]))])
    if len(free) == len(AXES) and not any(_is_time(preview, number) for number in free):
        return replace(columns, triples=[Triple(PLAIN, tuple(free))])
    if "label" not in columns.roles and (label := preview.label_column(free)) is not None:
        columns = replace(columns, roles={**columns.roles, "label": label})
        columns = columns.doubting(f"took the words in {table.title(label)} for labels; {CHECK}")
    if found := by_gravity(preview, columns, free):
        return found
    varying = tuple(number for number in free if preview.varies(number))
    if len(varying) > len(AXES):  # hard movement hides gravity, but leaves the size of one
        sized = [three for three in _adjacent_triples(varying) if _is_about_one_g(preview, three)]
        varying = sized[0] if len(sized) == 1 else varying
    if len(varying) == len(AXES) and any(_is_time(preview, number) for number in free):
        guess = f"has no header, so {listed(table, varying)} were read as x, y and z; {CHECK}"
        return replace(columns, triples=[Triple(PLAIN, varying)]).doubting(guess)
    raise no_motion(preview, [], free)


def by_gravity(preview: Preview, columns: Columns, free: list[int]) -> Columns | None:
    """Find acceleration by its gravity, and a gyroscope beside it."""
    table = preview.table
    found = motion_columns(preview, free) if len(preview.chunk) >= FEWEST_ROWS else []
    if not found:
        return None
    acc = found[0]
    if len(found) > 1:
        return _several_accelerometers(preview, columns, found)
    triples, guess = (
        [Triple("acc", acc)],
        f"{listed(table, acc)} hold gravity, so were read as acc",
    )
    if gyro := rotation_beside(preview, acc, free):
        triples.append(Triple("gyro", gyro))
        guess += f", and {listed(table, gyro)} as gyro"
    return replace(columns, triples=triples).doubting(f"{guess}, in the order x, y, z; {CHECK}")


def _several_accelerometers(
    preview: Preview, columns: Columns, found: list[tuple[int, ...]]
) -> Columns:
    """Read each set of columns as a device, unless one may be derived from another."""
    table, roughest = preview.table, max(map(preview.roughness, found))
    raw = [three for three in found if preview.roughness(three) >= roughest / _SMOOTHED_RATIO]
    units = {sizes.shown_unit() for sizes in map(preview.sizes, found) if sizes}
    is_copy = len(set(map(preview.roughness, found))) < len(found)  # turned, or in other units
    if raw != found or is_copy or len(units) > 1:
        example = example_of(table, raw[0])
        text = f"say which is what, as in columns={example} (--columns)"
        raise MissingHintError(
            table.source,
            f"holds gravity both in {listed(table, found[0])} and in {listed(table, found[1])}",
            [Remedy(text, {"columns": example})],
        )
    triples = [Triple("acc", three, device=f"sensor-{n}") for n, three in enumerate(found, 1)]
    named = " and ".join(listed(table, three) for three in found)
    guess = f"{named} hold gravity, so were read as the acc of {len(found)} devices; {CHECK}"
    return replace(columns, triples=triples).doubting(guess)


def _adjacent_triples(numbers: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [(n, n + 1, n + 2) for n in numbers if n + 1 in numbers and n + 2 in numbers]


def _is_about_one_g(preview: Preview, three: tuple[int, ...]) -> bool:
    sizes = preview.sizes(three)
    return bool(sizes and sizes.shown_unit())


def _is_time(preview: Preview, number: int) -> bool:
    values = preview.numbers(number)
    if values is None or len(values) < FEWEST_ROWS:
        return False
    return is_ordered(values) and bool(np.mean(np.diff(values) != 0) > 0.5)


def _starts_with_time(preview: Preview, free: list[int]) -> bool:
    """Say whether four columns are the usual time, x, y and z, if perhaps in shuffled rows."""
    if len(preview.chunk) < FEWEST_ROWS:
        return True
    if any(preview.numbers(n) is None or _is_time(preview, n) for n in free[1:]):
        return False
    if not preview.varies(free[0]):
        return True
    steps = np.diff(np.sort(preview.numbers(free[0])))  # type: ignore[arg-type]
    usual = np.nanmedian(steps)
    return bool(np.mean(np.abs(steps - usual) < usual / 2) > _EVEN_STEPS_SHARE)


def motion_columns(preview: Preview, free: list[int]) -> list[tuple[int, ...]]:
    """List the sets of three adjacent columns that hold gravity.

    Three that straddle two sensors can seem to as well, so those that divide a run of columns
    evenly are believed first.
    """
    varying = [column for column in free if preview.varies(column)]
    orientation = {n + at for n in varying if preview.is_quaternion(n) for at in range(4)}
    runs = _runs([column for column in varying if column not in orientation])
    for fits in (lambda at, n: at % 3 == 0, lambda at, n: (n - at) % 3 == 0, lambda at, n: True):
        threes = [
            tuple(run[at : at + 3])
            for run in runs
            for at in range(len(run) - 2)
            if fits(at, len(run))
        ]
        found = [three for three in threes if preview.has_gravity(three)]
        if found:
            return _without_overlaps(sorted(found, key=preview.roughness))
    return []


def rotation_beside(preview: Preview, acc: tuple[int, ...], free: list[int]) -> tuple[int, ...]:
    """Find a gyroscope's three columns: next to acceleration, or confirmed by its turning."""

    def could_be(three: tuple[int, ...]) -> bool:
        if not all(n in free and n not in acc for n in three):
            return False
        steady = [preview.numbers(n) for n in three if not preview.varies(n)]
        return len(steady) < len(AXES) and all(
            v is not None and np.nanmax(np.abs(v)) < _RESTING_AXIS for v in steady
        )

    threes = [three for n in free if could_be(three := (n, n + 1, n + 2))]
    starts = acc[0] + 3, acc[0] - 3, acc[0] + 4  # an MPU-6050 gives its temperature in between
    beside = [three for start in starts for three in threes if three[0] == start]
    swinging = [three for three in dict.fromkeys(beside + threes) if preview.swings(three)]
    for three in swinging:
        if preview.turns(acc, three):
            return three
    for three in beside:
        if three in swinging:
            return three
    return next((three for three in beside if is_bias(preview.sizes(three))), ())


def _runs(columns: list[int]) -> list[list[int]]:
    runs = groupby(enumerate(columns), key=lambda pair: pair[1] - pair[0])
    return [[column for _, column in run] for _, run in runs]


def _without_overlaps(threes: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    kept: list[tuple[int, ...]] = []
    for three in threes:
        if all(set(three).isdisjoint(other) for other in kept):
            kept.append(three)
    return sorted(kept)


def listed(table: Table, numbers: tuple[int, ...]) -> str:
    """Name some columns as ``columns=`` would."""
    if all(table.names[n] for n in numbers):
        return f"columns {', '.join(repr(table.names[n][:40]) for n in numbers)}"
    return f"the columns at positions {', '.join(map(str, numbers))}"


def example_of(table: Table, numbers: tuple[int, ...]) -> dict[str, list[Column]]:
    """Write the ``columns=`` hint that reads some columns as acceleration."""
    return {"acc": [table.key(number) for number in numbers]}


def named_as_summaries(table: Table, three: tuple[int, ...]) -> NoMotionError:
    """Refuse columns that are named as means, angles or the like."""
    sensor = sensor_named(table.names[three[0]])
    example = {sensor if sensor in ("linacc", "gyro") else "acc": list(map(table.key, three))}
    text = f"if they are samples of motion, give columns={example} (--columns)"
    return NoMotionError(
        table.source,
        f"by their names, {listed(table, three)} are summaries or another quantity",
        [Remedy(text, {"columns": example})],
    )


def _may_hide_motion(preview: Preview, free: list[int]) -> bool:
    """Look for signs of motion in another layout: a sensor, an axis or numbers without a name."""
    table = preview.table
    names = [table.names[n] for n in free]
    cells = [str(cell) for n in free for cell in preview.chunk.columns[n][:30].to_pylist()]
    repeated = [cell for cell, n_rows in Counter(cells).items() if n_rows > 1]
    if any(
        sensor_named(text) or axis_in(text) for text in {table.source.path.stem, *names, *repeated}
    ):
        return True
    if any(len(_DECIMAL.findall(text[:200])) >= len(AXES) for text in [",".join(names), *cells]):
        return True
    if not any(names) and any(map(_DECIMAL.search, cells)):
        return True
    return any(preview.varies(n) for n in free if _NAMELESS.fullmatch(table.names[n]))


def no_motion(preview: Preview, unknown: list[tuple[int, ...]], free: list[int]) -> NoMotionError:
    """Say that there is no motion data only if no three columns could be any."""
    table = preview.table
    varying = (
        [number for number in free if preview.varies(number)] if len(free) >= len(AXES) else []
    )
    shown = [name[:30] for name in table.names[:8] if name]
    if len(table.names) > 8:
        shown.append("...")
    if unknown or len(varying) >= len(AXES):
        lack = (
            f"its column names ({', '.join(shown)}) are unknown"
            if any(table.names)
            else "has no header row"
        )
        # Columns are suggested only if they are named as a vector, hold gravity, or are the only.
        with_gravity = [
            three for three in _adjacent_triples(tuple(varying)) if preview.has_gravity(three)
        ]
        likely = unknown or with_gravity or [tuple(varying)] * (len(varying) == len(AXES))
        examples = [example_of(table, three) for three in likely[:1]]
        say_which = (
            "if some are motion, say which, as in columns={} (--columns), with 'gyro' for "
            "rotation, or write a manifest="
        )
        return NoMotionError(
            table.source,
            f"{lack}, and "
            + ("too few rows to tell by" if with_gravity else "no three columns hold gravity"),
            [Remedy(say_which.format(example), {"columns": example}) for example in examples],
            say_which.format("{'linacc': [<x>, <y>, <z>]}"),
        )
    among = f"its columns ({', '.join(shown)})" if any(table.names) else "its unnamed columns"
    if _may_hide_motion(preview, free):
        return NoMotionError(
            table.source,
            f"has no three columns of numbers among {among}",
            fallback="actkit reads one sample a row, with x, y and z in cells of their own, so "
            "write it as 'time,x,y,z'",
        )
    return NoMotionError(
        table.source,
        f"has no motion data: no x, y and z of an accelerometer or gyroscope among {among}",
        fallback="",
    )
