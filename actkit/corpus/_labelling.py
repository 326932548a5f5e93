"""Derive a session's labels from what its files said and what the user edited."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from actkit._base.names import sort_devices
from actkit._base.sessions import Label, Session, merge_intervals

REMOVED = "removed"
"""The reason given for time that was excluded by removing its activity."""

_FOREVER_NS = 2**62 - 1  # the difference of two such times still fits in int64


@dataclass(frozen=True)
class Reading:
    """The labels and metadata in the files of some sensors of one device, as last read.

    `group` names all the recordings whose labels were read together with these. `rank` is 1 for
    the labels of a label file, which come before any in the recordings' own files.
    """

    device: str
    sensors: tuple[str, ...]
    group: str
    labels: tuple[Label, ...] = ()
    excluded: tuple[Label, ...] = ()
    meta: Mapping[str, str] = field(default_factory=dict)
    rank: int = 0


@dataclass(frozen=True)
class Edit:
    """One step in the log of a user's edits.

    ``relabel`` puts `activity`, or nothing, in place of what an interval had, and ``add`` puts it
    beside that. ``rename`` turns the `old` activities into `activity`, and ``remove`` excludes
    their time. Times are on the clock of `device`, and None is open-ended. `replaced` names
    the devices whose samples have been replaced since, to which it does not apply.
    """

    kind: Literal["relabel", "add", "rename", "remove"]
    activity: str | None = None
    start_ns: int | None = None
    end_ns: int | None = None
    device: str | None = None
    old: tuple[str, ...] = ()
    replaced: tuple[str, ...] = ()

    @property
    def is_timed(self) -> bool:
        """Whether it applies to an interval, and not to an activity wherever that occurs."""
        return self.kind in ("relabel", "add")

    @property
    def covers_session(self) -> bool:
        """Whether it relabels the whole session."""
        return self.kind == "relabel" and self.start_ns is None and self.end_ns is None

    @property
    def label(self) -> Label:
        """Its interval."""
        return Label(self.activity or "", self.start_ns, self.end_ns, self.device)


def readings_of(session: Session, is_from_label_file: bool = False) -> list[Reading]:
    """Group source labels by device, or by file if each file has labels of its own."""
    if is_from_label_file or not session.file_labels:
        return _by_device(session, int(is_from_label_file))
    files = defaultdict(list)
    for recording in session.recordings:
        files[recording.source, recording.device].append(recording)
    parts = (
        replace(
            session,
            recordings=tuple(own),
            labels=session.file_labels.get((own[0].device, own[0].sensor), ()),
        )
        for own in files.values()
    )
    return [reading for part in parts for reading in _by_device(part, 0)]


def _by_device(session: Session, rank: int) -> list[Reading]:
    group = " ".join(sorted(f"{r.device}/{r.sensor}" for r in session.recordings))
    return [
        Reading(
            device,
            tuple(sorted(r.sensor for r in session.recordings if r.device == device)),
            group,
            tuple(label for label in session.labels if label.device in (None, device)),
            tuple(label for label in session.excluded if label.device in (None, device)),
            dict(session.meta),
            rank,
        )
        for device in session.devices
    ]


def in_order(readings: Sequence[Reading]) -> tuple[Reading, ...]:
    """Sort readings, so that nothing depends on the order in which files came."""
    if len(readings) == 1:
        return tuple(readings)
    devices = sort_devices(reading.device for reading in readings)
    return tuple(sorted(readings, key=lambda r: (devices.index(r.device), r.sensors)))


def source_labels(readings: Sequence[Reading]) -> tuple[Label, ...]:
    """Take the labels of the files that label the most time, as one reading of them all would."""
    if len(readings) == 1:
        return readings[0].labels
    groups: dict[str, list[Label]] = defaultdict(list)
    rank = max((reading.rank for reading in readings if reading.labels), default=0)
    for reading in (reading for reading in in_order(readings) if reading.rank == rank):
        known = set(groups[reading.group])
        groups[reading.group] += [label for label in reading.labels if label not in known]

    def labelled_ns(labels: Iterable[Label]) -> int:
        return sum((label.end_ns or 0) - (label.start_ns or 0) for label in labels)

    candidates = [labels for labels in groups.values() if labels]
    return tuple(max(candidates, key=labelled_ns)) if candidates else ()


def derive(bare: Session, readings: Sequence[Reading], edits: Sequence[Edit]) -> Session:
    """Give a session without labels those of its files, with the edits replayed over them."""
    labels = source_labels(readings)
    excluded = tuple(dict.fromkeys(label for reading in readings for label in reading.excluded))
    meta = {name: text for reading in reversed(readings) for name, text in reading.meta.items()}
    if edits:
        labels, removed = _replay(bare, labels, edits)
        excluded += removed
    return replace(bare, labels=labels, excluded=excluded, meta=meta)


def logged(edits: Sequence[Edit], new: Edit) -> tuple[Edit, ...]:
    """Add an edit to a log, less whatever it overwrites, so that undoing does not grow the log."""
    if new.kind != "relabel":
        return (*edits, new)
    if new.covers_session:
        return (*(edit for edit in edits if not edit.is_timed), new)
    hole = new.label
    return (*(part for edit in edits for part in outside(edit, hole)), new)


def outside(edit: Edit, hole: Label) -> Iterator[Edit]:
    """Yield what is left of an edit without an interval on its own clock."""
    start_ns, end_ns = _closed(edit, edit.start_ns, edit.end_ns)
    first_ns, stop_ns = _closed(hole, hole.start_ns, hole.end_ns)
    if edit.device != hole.device or end_ns <= first_ns or stop_ns <= start_ns:
        yield edit
        return
    if start_ns < first_ns:
        yield replace(edit, end_ns=first_ns)
    if stop_ns < end_ns:
        yield replace(edit, start_ns=stop_ns)


def _closed(item: Edit | Label, start_ns: int | None, end_ns: int | None) -> tuple[int, int]:
    """Give an item's bounds on some clock, with the ends of time where it is open."""
    return (
        -_FOREVER_NS if item.start_ns is None or start_ns is None else start_ns,
        _FOREVER_NS if item.end_ns is None or end_ns is None else end_ns,
    )


class _Stretch(NamedTuple):
    """An interval since the session began. `uncut` is its label, unless an edit has cut it."""

    activity: str | None  # None is removed time
    start_ns: int
    end_ns: int
    uncut: Label | None = None


def _replay(
    session: Session, labels: tuple[Label, ...], edits: Sequence[Edit]
) -> tuple[tuple[Label, ...], tuple[Label, ...]]:
    """Give the labels after the edits, and the time that they removed."""
    stretches = _placed(session, labels)
    for (kind, _), group in groupby(edits, key=lambda edit: (edit.kind, edit.device)):
        run = list(group)
        if kind == "relabel":
            stretches = _relabelled(session, stretches, run)
        elif kind == "add":
            stretches += _placed(session, tuple(edit.label for edit in run))
        else:
            for edit in run:
                stretches = (_renamed if kind == "rename" else _removed)(stretches, edit)
    device = session.devices[0]
    to_device = session.clock(device).to_device

    def as_label(stretch: _Stretch) -> Label:
        activity = stretch.activity or REMOVED
        if stretch.uncut:
            return replace(stretch.uncut, activity=activity)
        return Label(activity, to_device(stretch.start_ns), to_device(stretch.end_ns), device)

    return (
        tuple(as_label(stretch) for stretch in stretches if stretch.activity),
        tuple(as_label(stretch) for stretch in stretches if not stretch.activity),
    )


def _placed(session: Session, labels: tuple[Label, ...]) -> list[_Stretch]:
    bounds = session.intervals(labels).tolist()
    return [_Stretch(x.activity, at[0], at[1], x) for x, at in zip(labels, bounds, strict=True)]


def _relabelled(session: Session, stretches: list[_Stretch], run: list[Edit]) -> list[_Stretch]:
    """Apply relabellings on one clock at once, since `logged` keeps them from overlapping."""
    ((opening_ns, closing_ns),) = session.intervals((Label(""),)).tolist()
    new = _placed(session, tuple(edit.label for edit in run))
    holes = [
        _Stretch(None, *_closed(edit, at.start_ns, at.end_ns))
        for edit, at in zip(run, new, strict=True)
    ]
    kept = _without(stretches, holes)
    for stretch in new:  # a file may have been cut since
        start_ns, end_ns = max(stretch.start_ns, opening_ns), min(stretch.end_ns, closing_ns)
        if stretch.activity and start_ns < end_ns:
            is_uncut = (start_ns, end_ns) == (stretch.start_ns, stretch.end_ns)
            kept.append(stretch if is_uncut else _Stretch(stretch.activity, start_ns, end_ns))
    return kept


def _renamed(stretches: list[_Stretch], edit: Edit) -> list[_Stretch]:
    return [s._replace(activity=edit.activity) if s.activity in edit.old else s for s in stretches]


def _removed(stretches: list[_Stretch], edit: Edit) -> list[_Stretch]:
    """Remove the time of some activities, except where another activity overlaps it."""
    others = [stretch for stretch in stretches if stretch.activity not in edit.old]
    gone = _without([stretch for stretch in stretches if stretch.activity in edit.old], others)
    return others + [_Stretch(None, start_ns, end_ns) for start_ns, end_ns in _union(gone)]


def _union(stretches: Iterable[_Stretch]) -> list[list[int]]:
    bounds = np.array([(s.start_ns, s.end_ns) for s in stretches], np.int64).reshape(-1, 2)
    return merge_intervals(bounds).tolist()


def _without(stretches: list[_Stretch], holes: list[_Stretch]) -> list[_Stretch]:
    spans, kept = _union(holes), []
    ends = [end_ns for _, end_ns in spans]
    for stretch in stretches:
        start_ns, number = stretch.start_ns, bisect_right(ends, stretch.start_ns)
        while number < len(spans) and spans[number][0] < stretch.end_ns:
            if start_ns < spans[number][0]:
                kept.append(_Stretch(stretch.activity, start_ns, spans[number][0]))
            start_ns, number = ends[number], number + 1
        if start_ns == stretch.start_ns:
            kept.append(stretch)
        elif start_ns < stretch.end_ns:
            kept.append(_Stretch(stretch.activity, start_ns, stretch.end_ns))
    return kept
