"""A session as rows of the index, and back. The store keeps a copy of the same rows."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from actkit._base.errors import CorpusError
from actkit._base.samples import Summary
from actkit._base.sessions import Label, Recording, Session, Shift
from actkit.corpus._labelling import Edit, Reading, derive, in_order
from actkit.corpus._store import STORE, CalibratedSamples, ParquetSamples, recording_path

Row = dict[str, Any]
Slot = tuple[str, str]
"""A recording's device and sensor."""

DESCRIPTION = ("device", "sensor", "placement", "side", "axes", "clock", "source")
ORIGIN = "origin"
"""The key of a recording's ``facts`` column that holds its `Origin`."""
_READER_FACTS = "read"  # and the one that holds `Recording.facts`


class Origin(NamedTuple):
    """The file that a recording was last read from, by which a later reading finds it.

    Attributes
    ----------
    file
        The file's `Source.identity`.
    hints
        A hash of the hints that say whose recording it is, and of what.
    sessions
        A hash of the subjects and keys of all the sessions that were read with it.
    """

    file: str
    hints: str
    sessions: str


def likely_file(key: str, source: str) -> tuple[str, str]:
    """Identify a file that has no `Origin`, by the start of its session's key and its name."""
    return key.partition(" ")[0].partition("/")[0], source.rpartition("/")[2]


@dataclass(frozen=True)
class Record:
    """One session's rows in the three tables."""

    session: Row
    recordings: list[Row]
    labels: list[Row]

    @property
    def name(self) -> str:
        """The session's id."""
        return self.session["session"]

    @cached_property
    def folder(self) -> PurePosixPath:
        """The session's folder, relative to the corpus."""
        return PurePosixPath(within_store(self.session["folder"]))

    @property
    def revision(self) -> int:
        """A number that rises with every change."""
        return self.session["revision"]

    def revised(self) -> "Record":
        """Use the time as the revision, so that it rises across a removal and a new ingest too."""
        revision = max(self.revision + 1, time.time_ns() // 1000)
        return Record({**self.session, "revision": revision}, self.recordings, self.labels)

    def emptied(self) -> "Record":
        """Give the session with no recordings, which a commit takes as its removal."""
        return Record(self.session, [], [])

    def to_session(self, root: Path, calibrated: bool = False) -> Session:
        """Make a session whose samples are read from the store when they are needed."""
        row = self.session
        labels, excluded = (
            tuple(_pick(Label, label) for label in self.labels if label["excluded"] == is_excluded)
            for is_excluded in (False, True)
        )
        return Session(
            name=row["session"],
            subject=row["subject"],
            dataset=row["dataset"],
            key=row["key"],
            recordings=tuple(stored_recording(root, r, calibrated) for r in self.recordings),
            labels=labels,
            excluded=excluded,
            shifts={device: Shift(**shift) for device, shift in row["shifts"].items()},
            meta=row["meta"],
        )


@dataclass(frozen=True)
class Stored:
    """All that a session's rows are derived from.

    Attributes
    ----------
    bare
        The session with its recordings and shifts, and no labels.
    readings, edits
        What its files said, and the log of the user's edits.
    lapsed
        Edits whose samples were replaced, by the content hash of the recording that they were on.
    held
        The ``path``, ``calibration`` and ``facts`` of the recordings that are in the store.
    """

    bare: Session
    folder: PurePosixPath
    readings: tuple[Reading, ...] = ()
    edits: tuple[Edit, ...] = ()
    lapsed: Mapping[str, Row] = field(default_factory=dict)
    held: Mapping[Slot, Row] = field(default_factory=dict)
    facts: Row = field(default_factory=dict)
    revision: int = 0

    @classmethod
    def of(cls, record: Record, root: Path) -> "Stored":
        """Make it from a session's rows."""
        row = record.session
        return cls(
            replace(record, labels=[]).to_session(root),
            record.folder,
            tuple(map(_as_reading, row["readings"])),
            tuple(map(as_edit, row["edits"])),
            row["lapsed"],
            {
                (r["device"], r["sensor"]): {k: r[k] for k in ("path", "calibration", "facts")}
                for r in record.recordings
            },
            row["facts"],
            record.revision,
        )

    def session(self) -> Session:
        """Give the session with its labels."""
        return derive(self.bare, in_order(self.readings), self.edits)

    def with_shift(self, device: str, shift: Shift) -> "Stored":
        """Put a correction to one device's alignment in place of any that it had."""
        shifts = {**self.bare.shifts, device: shift}
        kept = {name: at for name, at in sorted(shifts.items()) if at != Shift()}
        return replace(self, bare=replace(self.bare, shifts=kept))

    def with_calibration(self, slot: Slot, calibration: Row | None) -> "Stored":
        """Put a calibration, or none, in place of any that a recording had."""
        own = {**self.held.get(slot, {}), "calibration": calibration}
        return replace(self, held={**self.held, slot: own})

    def origin_of(self, slot: Slot) -> Origin | None:
        """Say where a recording was last read from, if that is known."""
        found = self.held.get(slot, {}).get("facts", {}).get(ORIGIN)
        return Origin(*found) if found else None

    def with_origins(self, origins: Mapping[Slot, Origin]) -> "Stored":
        """Note where some recordings were last read from."""
        held = dict(self.held)
        for slot, origin in origins.items():
            own = held.get(slot, {})
            held[slot] = {**own, "facts": {**own.get("facts", {}), ORIGIN: list(origin)}}
        return replace(self, held=held)

    def to_record(self) -> Record:
        """Make the rows."""
        session = self.session()
        row = {
            "session": session.name,
            "dataset": session.dataset,
            "subject": session.subject,
            "key": session.key,
            "folder": str(self.folder),
            "revision": self.revision,
            "origin_ns": session.origin_ns,
            "duration_s": session.duration_ns / 1e9,
            "meta": dict(session.meta),
            "shifts": {device: dict(vars(shift)) for device, shift in session.shifts.items()},
            "readings": [reading_json(reading) for reading in in_order(self.readings)],
            "edits": [edit_json(edit) for edit in self.edits],
            "lapsed": dict(self.lapsed),
            "facts": self.facts,
        }
        recordings = [self._row_of(r) for r in sorted(session.recordings, key=slot_of)]
        return Record(row, recordings, _label_rows(session))

    def path_of(self, recording: Recording) -> str:
        """Give the file that one of its recordings has, or is to have."""
        held = self.held.get(slot_of(recording), {})
        return held.get("path") or recording_path(self.folder, recording)

    def _row_of(self, recording: Recording) -> Row:
        held = self.held.get(slot_of(recording), {})
        facts = {key: fact for key, fact in held.get("facts", {}).items() if key != _READER_FACTS}
        return {
            **recording_row(self.bare, recording),
            "path": self.path_of(recording),
            "calibration": held.get("calibration"),
            "facts": facts | ({_READER_FACTS: dict(recording.facts)} if recording.facts else {}),
        }


def slot_of(recording: Recording) -> Slot:
    """Give a recording's device and sensor."""
    return recording.device, recording.sensor


def recording_id(session: str, recording: Recording) -> str:
    """Name a recording by its session's id, its device and its sensor."""
    return f"{session}_{recording.device}_{recording.sensor}"


def recording_row(session: Session, recording: Recording) -> Row:
    """Describe one recording, in the index's columns."""
    return {
        "recording": recording_id(session.name, recording),
        "session": session.name,
        **{name: getattr(recording, name) for name in DESCRIPTION},
        **vars(recording.summary),
    }


def within_store(path: str) -> str:
    """Refuse a path that leads out of the store, as an index may come from anyone."""
    parts = path.split("/")
    if parts[0] != STORE or ".." in parts or "\\" in path:
        raise CorpusError(f"the index names a file outside the store: {path}")
    return path


def stored_path(root: Path, row: Row) -> Path:
    """Find a recording's file."""
    return root / within_store(row["path"])


def stored_recording(root: Path, row: Row, calibrated: bool = False) -> Recording:
    """Make a recording from its row."""
    samples = ParquetSamples(stored_path(root, row), _pick(Summary, row))
    if calibrated and row["calibration"]:
        samples = CalibratedSamples(samples, **row["calibration"])
    facts = row["facts"].get(_READER_FACTS, {})
    return Recording(samples=samples, facts=facts, **{name: row[name] for name in DESCRIPTION})


def label_json(label: Label) -> list[Any]:
    """Serialise a label in Python's own types; readers may give NumPy's."""
    start_ns, end_ns = (None if at is None else int(at) for at in (label.start_ns, label.end_ns))
    return [str(label.activity), start_ns, end_ns, label.device]


def reading_json(reading: Reading) -> Row:
    """Serialise a reading."""
    return {
        **{name: value for name, value in vars(reading).items() if name != "rank" or value},
        "sensors": list(reading.sensors),
        "labels": [label_json(label) for label in reading.labels],
        "excluded": [label_json(label) for label in reading.excluded],
    }


def edit_json(edit: Edit) -> list[Any]:
    """Serialise an edit."""
    where = [edit.start_ns, edit.end_ns, edit.device]
    return [edit.kind, edit.activity, *where, list(edit.old), list(edit.replaced)]


def as_edit(serialised: list[Any]) -> Edit:
    """Deserialise an edit."""
    kind, activity, start_ns, end_ns, device, old, replaced = serialised
    return Edit(kind, activity, start_ns, end_ns, device, tuple(old), tuple(replaced))


def _as_reading(serialised: Row) -> Reading:
    labels, excluded = (
        tuple(Label(*x) for x in serialised[name]) for name in ("labels", "excluded")
    )
    sensors = tuple(serialised["sensors"])
    contents = (labels, excluded, serialised["meta"], serialised.get("rank", 0))
    return Reading(serialised["device"], sensors, serialised["group"], *contents)


def _label_rows(session: Session) -> list[Row]:
    every_label = session.labels + session.excluded
    placed_s = (session.intervals(every_label) / 1e9).tolist()
    return [
        {
            "session": session.name,
            "position": position,
            **dict(zip(_LABEL_FIELDS, label_json(label), strict=True)),
            "excluded": position >= len(session.labels),
            "start_s": placed_s[position][0],
            "end_s": placed_s[position][1],
        }
        for position, label in enumerate(every_label)
    ]


_LABEL_FIELDS = ("activity", "start_ns", "end_ns", "device")


def _pick(kind: type, row: Row) -> Any:
    return kind(**{field.name: row[field.name] for field in fields(kind)})
