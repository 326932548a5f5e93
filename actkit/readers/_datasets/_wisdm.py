"""WISDM 2019: one file for each subject, device and sensor, holding all of its bouts."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from actkit._base.errors import InputError
from actkit._base.samples import ArraySamples
from actkit._base.sessions import AXES, Label, Recording, Session
from actkit.readers._contract import Bundle, Hints
from actkit.readers._datasets._manifest import public_manifests
from actkit.readers._fixed_rows import read_rows
from actkit.readers._log import Log
from actkit.readers._sources import Source

_NAME = re.compile(r"data_(\d+)_(accel|gyro)_(phone|watch)\b.*\.txt", re.IGNORECASE)
_EXTRAS = re.compile(r"(activity_key|README|change_log)\.txt")
_COLUMNS = {
    "subject": pa.int64(),
    "activity": pa.dictionary(pa.int32(), pa.string()),
    "time": pa.int64(),
    **dict.fromkeys(AXES, pa.float32()),
}
_NEW_BOUT_NS = 60 * 10**9  # a bout lasts three minutes, so a leap of one starts another

_Bout = tuple[str, int]
"""An activity, and which of the subject's bouts of it this is."""


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim the raw files, a subject at a time, and the notes that come with them."""
    subjects: dict[tuple[str, int], list[Source]] = defaultdict(list)
    copies: Counter[tuple[str, ...]] = Counter()
    for source in sources:
        if match := _NAME.fullmatch(source.path.name):
            copies[match.groups()] += 1
            subjects[match[1], copies[match.groups()]].append(source)
    for (subject, _), files in subjects.items():
        yield Bundle(files, partial(_read, subject, files, hints))
    if subjects:
        roots = {s.location.parent for s in sources if s.path.name == "activity_key.txt"}
        extras = [
            s for s in sources if s.location.parent in roots and _EXTRAS.fullmatch(s.path.name)
        ]
        yield Bundle(extras, lambda log: ())


def _read(subject: str, files: list[Source], hints: Hints, log: Log) -> Iterator[Session]:
    bouts: dict[_Bout, list[Recording]] = defaultdict(list)
    for source in files:
        try:
            for bout, recording in list(_read_bouts(source, subject, log)):
                bouts[bout].append(public_manifests()["wisdm"].worn(recording, hints))
        except InputError as error:
            log.reject(error.source, error.reason)
    for (activity, number), recordings in bouts.items():
        name = activity if number == 1 else f"{activity}-{number}"
        yield Session(name, subject, tuple(recordings), (Label(activity),))


def _read_bouts(source: Source, subject: str, log: Log) -> Iterator[tuple[_Bout, Recording]]:
    manifest = public_manifests()["wisdm"]
    _, sensor, device = re.split(r"[_\W]", source.path.name.lower())[1:4]
    if not (tables := list(read_rows(source, _COLUMNS, log, end=b";"))):
        raise InputError(source, "holds no samples")
    table = pa.concat_tables(tables)
    if len(others := np.setdiff1d(table["subject"].unique().to_numpy(), [float(subject)])):
        raise InputError(source, f"is named for subject {subject}, but has rows of {others[0]}")
    codes = table["activity"].combine_chunks()
    time_ns = table["time"].to_numpy()
    values = np.column_stack([table[axis].to_numpy() for axis in AXES])
    changes = (np.diff(codes.indices.to_numpy()) != 0) | (np.abs(np.diff(time_ns)) > _NEW_BOUT_NS)
    starts = [0, *(np.flatnonzero(changes) + 1)]
    seen: Counter[str] = Counter()
    for start, stop in zip(starts, [*starts[1:], len(time_ns)], strict=True):
        if (activity := manifest.activities.get(code := codes[start].as_py())) is None:
            raise InputError(source, f"row {start + 1:,} has the unknown activity code {code!r}")
        if stop - start == 1:
            log.warn(
                source,
                f"left out row {start + 1:,}, whose time belongs to no bout",
                code="rows-left-out",
            )
            continue
        seen[activity] += 1
        recording = Recording(
            device,
            "acc" if sensor == "accel" else sensor,
            ArraySamples(time_ns[start:stop], values[start:stop]),
            str(source),
        )
        yield (activity, seen[activity]), recording
