"""WISDM v1.1: one file of every subject's bouts, whose lines are not all whole."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from actkit._base.errors import InputError
from actkit._base.names import activity_name, count
from actkit._base.samples import ArraySamples
from actkit._base.sessions import Label, Recording, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._datasets._layouts import claim_ignored
from actkit.readers._datasets._manifest import public_manifests
from actkit.readers._log import Log
from actkit.readers._sources import Source

_NAME = "wisdm-v1.1"
_NUMBER = rb"(-?\d{1,9}(?:\.\d{0,20})?(?:[eE][-+]?\d{1,2})?)"
_ROW = rb"(\d{1,9}),([A-Za-z][\w-]{0,23}),(\d{1,18})" + (b"," + _NUMBER) * 3 + b",?"
_RECORD = re.compile(b"^" + _ROW + b"\n", re.MULTILINE)
_OPENING = re.compile(rb"(?:\xef\xbb\xbf)?\s*" + _ROW + b";")
_ACTIVITIES = (b"Walking", b"Jogging", b"Upstairs", b"Downstairs", b"Sitting", b"Standing")
_LEAST_STEP_NS = 10**6  # shorter steps are in another unit, as in WISDM's Actitracker data
_FIELDS = np.dtype([("subject", "i4"), ("activity", "S24"), ("time", "i8"), ("xyz", "f4", 3)])
_HEAD_BYTES = 2048  # about 40 rows, enough to measure the time step
_CHUNK_BYTES = 4 << 20
_NEW_BOUT_NS = 60 * 10**9  # as for the 2019 data
_CLOCK_RESET_NS = 10**9  # a smaller step back is a row out of order


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim text files that open with ``subject,Activity,time,x,y,z;``."""
    if hints.manifest not in (None, _NAME) or hints.columns:
        return
    texts = (source for source in sources if source.suffix in (".txt", ".csv"))
    ours = [s for s in texts if hints.format == _NAME or _opens_as_wisdm(s.head(_HEAD_BYTES))]
    for source in ours:
        yield Bundle([source], partial(_read, source, hints))
    if ours:
        yield from claim_ignored(public_manifests()[_NAME], sources)


def _opens_as_wisdm(head: bytes) -> bool:
    first = _OPENING.match(head)
    if not first or first[2] not in _ACTIVITIES:
        return False
    steps = np.abs(np.diff([int(row[3]) for row in _OPENING.finditer(head)]))
    return not steps.any() or bool(np.median(steps[steps > 0]) >= _LEAST_STEP_NS)


def _read(source: Source, hints: Hints, log: Log) -> Iterator[Session]:
    rows = _read_rows(source, log)
    steps_ns = np.diff(rows["time"])
    changes = (steps_ns > _NEW_BOUT_NS) | (steps_ns < -_CLOCK_RESET_NS)
    for field in ("subject", "activity"):
        changes |= rows[field][1:] != rows[field][:-1]
    bouts = np.split(rows, np.flatnonzero(changes) + 1)
    whole = [bout for bout in bouts if np.ptp(bout["time"])]
    if n_isolated := len(rows) - sum(map(len, whole)):
        log.warn(
            source,
            f"left out {count(n_isolated, 'row')} whose time belongs to no bout",
            code="rows-left-out",
        )
    seen: Counter[tuple[str, str]] = Counter()
    for bout in whole:
        subject, activity = str(bout["subject"][0]), activity_name(bout["activity"][0].decode())
        seen[subject, activity] += 1
        name = activity if seen[subject, activity] == 1 else f"{activity}-{seen[subject, activity]}"
        samples = ArraySamples(bout["time"].copy(), bout["xyz"].copy())
        recording = public_manifests()[_NAME].worn(
            Recording("phone", "acc", samples, str(source)), hints
        )
        key = f"{name} {bout['time'][0]}"  # two cuts of the file may each hold a first bout
        yield Session(name, subject, (recording,), (Label(activity),), key=key)


def _read_rows(source: Source, log: Log) -> np.ndarray:
    """Split at semicolons and line ends alike, as some lines lack one and some hold two rows."""
    parts, n_pieces = [np.empty(0, _FIELDS)], 0
    with source.open() as file:
        while chunk := file.read(_CHUNK_BYTES) + file.readline(_CHUNK_BYTES):
            text = chunk.removeprefix(b"\xef\xbb\xbf").replace(b" ", b"")
            text = text.replace(b"\r", b"\n").replace(b";", b"\n")
            n_pieces += len(text.split())
            found = [(int(s), a, int(t), xyz) for s, a, t, *xyz in _RECORD.findall(text)]
            parts.append(np.array(found, _FIELDS))
    rows = np.concatenate(parts)
    if n_pieces > len(rows):
        log.warn(
            source,
            f"left out {count(n_pieces - len(rows), 'row')} cut short or malformed",
            code="rows-left-out",
        )
    if n_untimed := int((rows["time"] == 0).sum()):
        log.warn(
            source, f"left out {count(n_untimed, 'row')} whose time is 0", code="rows-left-out"
        )
    if n_untimed == len(rows):
        raise InputError(source, "holds no row of subject,activity,time,x,y,z;")
    return rows[rows["time"] != 0]
