"""Decide which columns are sensors by their names, as far as the values agree with those."""

from dataclasses import replace

from actkit._base.errors import InputError
from actkit._base.sessions import AXES
from actkit.readers._tables._columns_by_content import (
    CHECK,
    by_gravity,
    listed,
    named_as_summaries,
    no_motion,
)
from actkit.readers._tables._header import (
    PLAIN,
    Candidate,
    Triple,
    is_other_quantity,
    is_rotation,
    other_vectors,
    placement_in,
    sensor_named,
    unit_in,
    usual_triples,
    words,
)
from actkit.readers._tables._plan import Columns
from actkit.readers._tables._preview import Preview

_MOST_DEVICES = 24  # a full-body suit has 17
_LINEAR_SHARE = 0.4  # of the gravity beside it; acceleration with gravity has a longer mean
_FUSED_ROUGHNESS = 0.001  # a gravity vector from sensor fusion has one length, but for rounding
_MOST_TRIED = 12  # sets of columns, of which one might match a gyroscope by chance


def by_name(preview: Preview, names: tuple[str, ...], columns: Columns) -> Columns:
    """Decide the sensors of a table with a header."""
    usual = usual_triples(names, preview.table.source)
    usual, columns = _with_letter_g(preview, names, usual, columns)
    taken = {number for triple in usual for number in triple.columns}
    vectors = [vector for vector in other_vectors(names) if taken.isdisjoint(vector.columns)]
    triples, spare = _first_of_each(usual + _with_devices(_wanted(preview, usual, vectors)))
    if (n_sets := len({triple.device for triple in triples})) > _MOST_DEVICES:
        fault = f"has {n_sets} sets of x, y and z, so each row seems to be a window of samples"
        raise InputError(preview.table.source, f"{fault}; reshape it to one sample a row")
    if any(triple.sensor == "acc" for triple in triples):  # then a bare x, y, z is something else
        triples = [triple for triple in triples if triple.sensor != PLAIN or triple.device]
    if gyro := _unnamed_rotation(preview, names, triples, vectors, columns):
        triples.append(Triple("gyro", gyro, unit_in(names[gyro[0]]), triples[0].device))
        guess = f"read {listed(preview.table, gyro)} as gyro, in the order x, y, z"
        columns = columns.doubting(f"{guess}; {CHECK}")
    used = {triple.columns for triple in triples}
    spare += [v.columns for v in vectors if v.sensor in ("acc", "gyro") and v.rank == 0]
    for three in dict.fromkeys(three for three in spare if three not in used):
        fault = f"left out {listed(preview.table, three)}, a second set of one sensor's columns"
        columns = columns.doubting(f"{fault}; to use them, give columns= (--columns)")
    for vector in vectors:
        if vector.sensor is None and vector.columns in used - {gyro} and not _is_worn(vector):
            guess = f"{listed(preview.table, vector.columns)} hold gravity, so were read as acc"
            columns = columns.doubting(f"{guess}; {CHECK}")
        elif vector.columns not in used and _is_passed_over(preview, vector):
            fault = f"left out {listed(preview.table, vector.columns)}, which seem to hold gravity"
            columns = columns.doubting(f"{fault}; to use them, give columns= (--columns)")
    triples = [_linear_beside_gravity(preview, triple, triples) for triple in triples]
    triples = [_with_unit_of_pair(triple, triples) for triple in triples]
    if any(triple.sensor != "gravity" for triple in triples):
        if unread := _unread_rotation(names, triples, vectors):
            fault = f"left out {listed(preview.table, unread)}, which name no full x, y and z"
            columns = columns.doubting(f"{fault}; if they are a gyroscope's, give columns=")
        return replace(columns, triples=triples)
    taken |= {number for vector in vectors for number in vector.columns} | set(columns.numbers)
    free = [
        number
        for number in preview.columns
        if number not in taken and not is_other_quantity(names[number])
    ]
    if len(free) >= len(AXES) and (found := by_gravity(preview, columns, free)):
        return found
    for vector in vectors:
        is_summary = sensor_named(names[vector.columns[0]]) in ("acc", "linacc", "gyro")
        if vector.sensor == "other" and (is_summary or preview.has_gravity(vector.columns)):
            raise named_as_summaries(preview.table, vector.columns)
    unknown = [v.columns for v in vectors if v.sensor is None]
    if not all(preview.varies(n) for three in unknown[:1] for n in three):  # a header that slipped
        unknown, free = [], list(preview.columns)
    raise no_motion(preview, unknown, free)


def _wanted(preview: Preview, usual: list[Triple], vectors: list[Candidate]) -> list[Candidate]:
    """Pick the vectors that the usual names left a place for, in the best version of each."""
    filled = {triple.sensor for triple in usual} | {None, "other"}
    if filled & {"acc", PLAIN}:
        filled.add(PLAIN)
    named = [vector for vector in vectors if vector.sensor not in filled]
    if not ({v.sensor for v in named} | filled) & {"acc", PLAIN}:
        unknown = (vector for vector in vectors if vector.sensor is None)
        named += [v._replace(sensor="acc") for v in unknown if _may_be_acc(preview, v)]
    best: dict[object, Candidate] = {}
    for vector in sorted(named, key=lambda vector: vector.rank):
        best.setdefault((vector.sensor, vector.owner), vector)
    return sorted(best.values())


def _may_be_acc(preview: Preview, vector: Candidate) -> bool:
    """Believe gravity; and less of it, if the columns are named for a part of the body."""
    if preview.has_gravity(vector.columns):
        return True
    sizes = preview.sizes(vector.columns)
    return bool(sizes and sizes.shown_unit() and _is_worn(vector))


def _is_worn(vector: Candidate) -> bool:
    return placement_in(" ".join(vector.owner))[0] is not None


def _with_devices(vectors: list[Candidate]) -> list[Triple]:
    """Name a device for each owner, if there are two of one sensor or two parts of the body."""
    sensors = [vector.sensor for vector in vectors]
    places = {placement_in(" ".join(vector.owner)) for vector in vectors} - {(None, None)}
    are_several = len(set(sensors)) < len(sensors) or len(places) > 1
    shared = set.intersection(*(set(vector.owner) for vector in vectors)) if vectors else set()
    triples = []
    for vector in vectors:
        own = [word for word in vector.owner if word not in shared or placement_in(word)[0]]
        if all(word.isdigit() for word in own):  # "2" alone is no name
            own = list(vector.owner) if set(vector.owner) - set(own) else ["sensor", *own]
        kinds = [word for word in vector.owner if word in ("phone", "watch")]
        device = "-".join(own if are_several else kinds[:1]) or None
        worn = " ".join(vector.owner)
        triples.append(
            Triple(vector.sensor or PLAIN, vector.columns, vector.unit, device, None, worn)
        )
    return triples


def _first_of_each(triples: list[Triple]) -> tuple[list[Triple], list[tuple[int, ...]]]:
    kept: dict[object, Triple] = {}
    for triple in triples:
        slot = triple.device, triple.sensor
        if slot not in kept or (triple.unit and not kept[slot].unit):  # the other may be raw
            kept[slot] = triple
    return list(kept.values()), [t.columns for t in triples if t not in kept.values()]


def _linear_beside_gravity(preview: Preview, triple: Triple, triples: list[Triple]) -> Triple:
    """Take for linacc an "acceleration" that is much shorter than the gravity beside it."""
    own = {other.sensor: other for other in triples if other.device == triple.device}
    if triple.sensor != "acc" or "gravity" not in own or "linacc" in own:
        return triple
    sizes, gravity = preview.sizes(triple.columns), preview.sizes(own["gravity"].columns)
    is_linear = (
        sizes
        and gravity
        and sizes.steady < _LINEAR_SHARE * gravity.steady
        and not sizes.shown_unit()
    )
    return triple._replace(sensor="linacc") if is_linear else triple


def _with_unit_of_pair(triple: Triple, triples: list[Triple]) -> Triple:
    """Let gravity and linear acceleration share a unit that only one of them names."""
    pair = [t for t in triples if t.device == triple.device and t.sensor in ("linacc", "gravity")]
    if triple not in pair or triple.unit:
        return triple
    return triple._replace(unit=next((other.unit for other in pair if other.unit), None))


def _unnamed_rotation(
    preview: Preview,
    names: tuple[str, ...],
    triples: list[Triple],
    vectors: list[Candidate],
    columns: Columns,
) -> tuple[int, ...]:
    """Find a gyroscope by the turning of gravity, under names such as ``rot_x`` or ``p, q, r``."""
    if len(triples) != 1 or triples[0].sensor not in ("acc", PLAIN):
        return ()
    acc = triples[0].columns
    known = {*acc, *columns.numbers, *(n for vector in vectors for n in vector.columns)}
    # Turning cannot be trusted to tell which of roll, pitch and yaw is which axis.
    known |= {
        n
        for n, name in enumerate(names)
        if sensor_named(name) or is_rotation(name) or is_other_quantity(name)
    }
    free = set(preview.columns) - known
    unknown = [v.columns for v in vectors if v.sensor is None and v.columns != acc]
    unknown += [(n, n + 1, n + 2) for n in sorted(free) if {n + 1, n + 2} <= free][:_MOST_TRIED]
    return next((c for c in unknown if preview.swings(c) and preview.turns(acc, c)), ())


def _unread_rotation(
    names: tuple[str, ...], triples: list[Triple], vectors: list[Candidate]
) -> tuple[int, ...]:
    """Find a gyroscope that lacks an axis, or has roll, pitch and yaw, which differ by maker."""
    if any(triple.sensor == "gyro" for triple in triples):
        return ()
    judged = {number for vector in vectors for number in vector.columns}
    named = [n for n, name in enumerate(names) if is_rotation(name) and n not in judged]
    return tuple(named) if len(named) in (2, 3) else ()


def _with_letter_g(
    preview: Preview, names: tuple[str, ...], usual: list[Triple], columns: Columns
) -> tuple[list[Triple], Columns]:
    """Tell what the g of ``gx`` or ``x_g`` stands for: a gyroscope, gravity or the unit."""
    by_spelling = {"".join(words(names[t.columns[0]])[0]): t for t in usual if not t.unit}
    bare = by_spelling.get("gx") or by_spelling.get("xg")
    linear = [t for t in usual if t.sensor in ("acc", "linacc", PLAIN)]
    is_usual_pair = linear and sum(t.sensor == "gyro" for t in usual) == 1
    if not bare or is_usual_pair or not preview.has_gravity(bare.columns):
        return usual, columns
    # A resting gyroscope's bias can have the size of gravity, but then acc has gravity too.
    if any(sizes.shown_unit() for t in linear if (sizes := preview.sizes(t.columns))):
        return usual, columns
    if linear and preview.roughness(bare.columns) > _FUSED_ROUGHNESS:
        return usual, columns
    sensor = "gravity" if linear else "acc"
    guess = f"{listed(preview.table, bare.columns)} look like gravity, so were read as {sensor}"
    renamed = [t._replace(sensor=sensor) if t is bare else t for t in usual]
    return renamed, columns.doubting(guess)


def _is_passed_over(preview: Preview, vector: Candidate) -> bool:
    """Say whether a vector that holds gravity has no name, or but a letter, to rule it out."""
    is_letter = len("".join(words(preview.table.names[vector.columns[0]])[0])) == 2
    is_open = vector.sensor is None or (vector.sensor == "other" and is_letter)
    return is_open and vector.rank == 0 and preview.has_gravity(vector.columns)
