"""Keep labels and edits on their samples when recordings are replaced, removed or moved."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import TypeVar

import numpy as np

from actkit._base.errors import CorpusError
from actkit._base.names import count
from actkit._base.sessions import Label, Recording, Session, Shift
from actkit.corpus._labelling import Edit, Reading, logged, outside
from actkit.corpus._records import Row, Slot, Stored, as_edit, edit_json, slot_of
from actkit.corpus._retiming import Retiming, find_retiming

Timed = TypeVar("Timed", Label, Edit)
Move = Callable[[list[int]], Mapping[int, int]]
"""Gives the new time for each of some old ones."""


_SAME_TIME_NS = 10**6  # an edit that went from one clock to another and back was rounded


def without_recordings(stored: Stored, gone: Collection[Slot]) -> Stored:
    """Take some recordings out, but not all. Labels keep their place on the rest."""
    before = stored.bare
    rest = replace(before, recordings=tuple(r for r in before.recordings if slot_of(r) not in gone))
    for device in before.devices:
        if device not in rest.devices:
            stored = _edits_transferred(
                stored.with_shift(device, Shift()), before, device, rest.devices
            )
            move = _between_clocks(before, device, rest.devices[0])
            stored = _moved(stored, device, rest.devices[0], move)
    held = {slot: row for slot, row in stored.held.items() if slot not in gone}
    return replace(stored, bare=replace(stored.bare, recordings=rest.recordings), held=held)


def with_recordings(stored: Stored, new: Sequence[Recording]) -> tuple[Stored, list[str]]:
    """Add or replace recordings, and say what became of the edits."""
    earlier, before, remarks = stored, stored.bare, []
    retimings = {
        slot_of(recording): _retiming(old, recording)
        for recording in new
        if (old := before.recording(*slot_of(recording)))
    }
    by_device: dict[str, Retiming | None] = {}
    for (device, _), retiming in sorted(retimings.items()):
        by_device[device] = by_device.get(device) or retiming
    lasting = [device for device in before.devices if by_device.get(device, True)]
    if not lasting:
        stored = _with_renamings_saved(stored)
    for device in before.devices:
        if device not in lasting:
            stored = _marked_replaced(_edits_transferred(stored, before, device, lasting), device)
    if lost := _lapsed_since(earlier, stored):
        remarks.append(f"has other samples, so {lost} lapsed; see Corpus.edits()")
    for device, retiming in by_device.items():
        if retiming:
            stored = _moved(stored, device, device, retiming.times)
    for slot, retiming in retimings.items():
        stored, more = _recalibrated(stored, slot, retiming)
        remarks += more
    slots = {slot_of(recording): recording for recording in (*before.recordings, *new)}
    stored = replace(stored, bare=replace(stored.bare, recordings=tuple(slots.values())))
    for recording in new:
        if kept := stored.lapsed.get(recording.summary.content_hash):
            stored = revived(stored, recording, kept)
            remarks.append("has its earlier samples back, so your edits to them apply again")
    return stored, remarks


def lapse_all(stored: Stored) -> dict[str, Row]:
    """Give every edit of a session that is about to go, as `Stored.lapsed` keeps them."""
    before, stored = stored.bare, _with_renamings_saved(stored)
    for number, device in enumerate(before.devices):
        stored = _edits_transferred(stored, before, device, before.devices[number + 1 :])
    for recording in before.recordings:
        stored, _ = _recalibrated(stored, slot_of(recording), None)
    return dict(stored.lapsed)


def _with_renamings_saved(stored: Stored) -> Stored:
    """Save renamings and removals for the samples' return, if no relabelling will take them."""
    if not stored.edits or any(edit.is_timed for edit in stored.edits):
        return stored
    edits = [edit_json(edit) for edit in stored.edits]
    return _with_lapsed(stored, stored.bare.recordings[0], {"edits": edits})


def with_readings(stored: Stored, new: Sequence[Reading]) -> Stored:
    """Replace the source labels of some files with those just read."""
    readings, edits = list(stored.readings), stored.edits
    known = {label for reading in readings for label in reading.excluded}
    for reading in new:
        rests = (
            _not_read_again(old, reading) if old.device == reading.device else old
            for old in readings
        )
        readings = [*(rest for rest in rests if rest.sensors), reading]
        for hole in set(reading.excluded) - known if edits else ():
            # A label that was added, unlike a relabelling, may be a copy of the file's own.
            edits = tuple(
                part for e in edits for part in (outside(e, hole) if e.kind == "add" else [e])
            )
    return replace(stored, readings=tuple(readings), edits=edits)


def _not_read_again(old: Reading, new: Reading) -> Reading:
    """Reduce an old reading to the sensors that were not read again."""
    sensors = tuple(sensor for sensor in old.sensors if sensor not in new.sensors)
    if sensors == old.sensors:
        return old
    return replace(
        old,
        sensors=sensors,
        labels=() if new.labels and new.rank >= old.rank else old.labels,
        excluded=() if new.labels or new.excluded else old.excluded,
    )


def _retiming(old: Recording, new: Recording) -> Retiming | None:
    try:
        return find_retiming(old, new)
    except CorpusError:  # the old file is lost, so its times are all that can be compared
        was, now = old.summary, new.summary
        is_same = was.first_ns <= now.last_ns and now.first_ns <= was.last_ns
        is_same = is_same and old.clock == new.clock == "wall"
        return Retiming(old.samples, new.samples, None, False) if is_same else None


def _between_clocks(session: Session, device: str, other: str) -> Move:
    own, others = session.clock(device), session.clock(other)
    return lambda times_ns: {at: others.to_device(own.to_session(at)) for at in times_ns}


def _moved(stored: Stored, device: str, target: str, move: Move) -> Stored:
    """Put everything that is on the clock of `device` on that of `target`."""
    source = [label for reading in stored.readings for label in reading.labels + reading.excluded]
    timed: list[Label | Edit] = [*source, *stored.edits]
    bounds = {at for item in timed if item.device == device for at in (item.start_ns, item.end_ns)}
    times = move([at for at in bounds if at is not None])

    def moved(item: Timed) -> Timed:
        return _at(item, target, times) if item.device == device else item

    readings = tuple(
        replace(r, labels=tuple(map(moved, r.labels)), excluded=tuple(map(moved, r.excluded)))
        for r in stored.readings
    )
    return replace(stored, readings=readings, edits=_logged_again(list(map(moved, stored.edits))))


def _at(item: Timed, device: str, times: Mapping[int, int]) -> Timed:
    start_ns, end_ns = (None if at is None else times[at] for at in (item.start_ns, item.end_ns))
    return replace(item, start_ns=start_ns, end_ns=end_ns, device=device)


def _logged_again(edits: Sequence[Edit]) -> tuple[Edit, ...]:
    """Log edits again, as those that were on two clocks may overlap now that they share one."""
    log: tuple[Edit, ...] = ()
    for edit in edits:
        log = logged(log, edit)
    return log


def _edits_transferred(
    stored: Stored, before: Session, device: str, others: Sequence[str]
) -> Stored:
    """Move a device's edits to another that recorded the same time. With none, they lapse."""
    edits, lapsing = [], []
    for edit in stored.edits:
        target = next((other for other in others if other not in edit.replaced), None)
        if edit.device != device:
            edits.append(edit)
        elif target:
            bounds = [at for at in (edit.start_ns, edit.end_ns) if at is not None]
            edits.append(_at(edit, target, _between_clocks(before, device, target)(bounds)))
        else:
            lapsing.append(edit)
    kept: dict[str, object] = {}
    if lapsing:  # with the renamings among them, as their order matters
        kept["edits"] = [edit_json(e) for e in stored.edits if e in lapsing or not e.is_timed]
    if shift := stored.bare.shifts.get(device):
        kept["shift"] = dict(vars(shift))
    if kept:
        first = min((r for r in before.recordings if r.device == device), key=slot_of)
        stored = _with_lapsed(stored, first, kept)
    return replace(stored, edits=_logged_again(edits)).with_shift(device, Shift())


def _marked_replaced(stored: Stored, device: str) -> Stored:
    """Note that no label or edit so far applies to a device's new samples."""
    edits = tuple(
        replace(edit, replaced=tuple(sorted({*edit.replaced, device}))) if edit.is_timed else edit
        for edit in stored.edits
    )
    readings = tuple(
        replace(r, labels=_not_on(r.labels, device), excluded=_not_on(r.excluded, device))
        for r in stored.readings
        if r.device in stored.bare.devices
    )
    return replace(stored, edits=edits, readings=readings)


def _lapsed_since(earlier: Stored, later: Stored) -> str:
    lost = [f"the {d}'s offset" for d in earlier.bare.shifts if d not in later.bare.shifts]
    new = [kept for key, kept in later.lapsed.items() if kept != earlier.lapsed.get(key)]
    if n_edits := sum(as_edit(edit).is_timed for kept in new for edit in kept.get("edits", ())):
        lost.insert(0, count(n_edits, "label edit"))
    return " and ".join(lost)


def _not_on(labels: tuple[Label, ...], device: str) -> tuple[Label, ...]:
    return tuple(label for label in labels if label.device != device)


def _with_lapsed(stored: Stored, recording: Recording, kept: dict[str, object]) -> Stored:
    content_hash = recording.summary.content_hash
    where = {"device": recording.device, "first_ns": recording.summary.first_ns}
    entry = {**stored.lapsed.get(content_hash, {}), **where, **kept}
    return replace(stored, lapsed={**stored.lapsed, content_hash: entry})


def _recalibrated(
    stored: Stored, slot: Slot, retiming: Retiming | None
) -> tuple[Stored, list[str]]:
    """Forget the file of a replaced recording, and its calibration if the values changed."""
    calibration = stored.held.get(slot, {}).get("calibration")
    stored = replace(stored, held={own: row for own, row in stored.held.items() if own != slot})
    old = stored.bare.recording(*slot)
    if not calibration or not old:
        return stored, []
    if retiming and retiming.is_exact:
        return stored.with_calibration(slot, calibration), []
    remark = "has other values, so its calibration lapsed; see Corpus.edits()"
    return _with_lapsed(stored, old, {"calibration": calibration}), [remark]


def revived(stored: Stored, recording: Recording, kept: Row) -> Stored:
    """Apply again the edits that lapsed when these samples were replaced."""
    lapsed = dict(stored.lapsed)
    lapsed.pop(recording.summary.content_hash, None)
    earlier = [
        replace(edit, device=recording.device) if edit.device else edit
        for edit in map(as_edit, kept.get("edits", ()))
    ]
    later = list(stored.edits)
    for edit in earlier:  # a renaming never lapsed, so it is in both logs
        if edit in later:
            later.remove(edit)
    stored = replace(stored, lapsed=lapsed, edits=_logged_again(earlier + later))
    if kept.get("shift"):
        stored = stored.with_shift(recording.device, Shift(**kept["shift"]))
    if kept.get("calibration"):
        stored = stored.with_calibration(slot_of(recording), kept["calibration"])
    return stored


def rest_of(stored: Stored, gone: Collection[Slot]) -> Stored | None:
    """Take out some recordings and their source labels; None if that leaves no recording."""
    if len(gone) == len(stored.bare.recordings):
        return None
    stored = without_recordings(stored, gone)
    readings = (
        replace(r, sensors=tuple(s for s in r.sensors if (r.device, s) not in gone))
        for r in stored.readings
    )
    return replace(stored, readings=tuple(reading for reading in readings if reading.sensors))


def part_of(stored: Stored, new: Mapping[Slot, Recording]) -> Stored:
    """Keep some recordings and their edits, under the device and sensor that `new` gives each."""
    others = set(map(slot_of, stored.bare.recordings)) - new.keys()
    part = without_recordings(stored, others)
    devices = {device: recording.device for (device, _), recording in new.items()}
    recordings = tuple(
        replace(r, device=new[slot_of(r)].device, sensor=new[slot_of(r)].sensor)
        for r in part.bare.recordings
    )
    shifts = {devices[device]: shift for device, shift in part.bare.shifts.items()}
    edits = (
        replace(
            edit,
            device=edit.device and devices[edit.device],
            replaced=tuple(devices.get(device, device) for device in edit.replaced),
        )
        for edit in part.edits
    )
    staying = {device for device, _ in others}
    return replace(
        part,
        bare=replace(part.bare, recordings=recordings, shifts=shifts),
        readings=(),
        edits=tuple(edits),
        lapsed={key: kept for key, kept in part.lapsed.items() if kept["device"] not in staying},
        held={slot_of(r): part.held[slot] for slot, r in new.items() if slot[1] == r.sensor},
    )


def with_edits_of(home: Stored, part: Stored) -> Stored:
    """Give a session the edits of a part whose recordings it has taken in."""
    for device, shift in part.bare.shifts.items():
        home = home.with_shift(device, shift)
    for slot, row in part.held.items():
        home = home.with_calibration(slot, row["calibration"])
    # When a session is moved file by file, each part brings a copy of the same log.
    pairs = zip(home.edits, part.edits, strict=False)
    n_shared = len(list(takewhile(lambda pair: _is_same(home.bare, *pair), pairs)))
    return replace(
        home,
        edits=_logged_again(home.edits + part.edits[n_shared:]),
        lapsed={**part.lapsed, **home.lapsed},
        facts={**part.facts, **home.facts},
    )


def _is_same(session: Session, one: Edit, other: Edit) -> bool:
    if (one.kind, one.activity, one.old) != (other.kind, other.activity, other.old):
        return False
    placed = session.intervals((one.label, other.label))
    return bool(np.abs(placed[0] - placed[1]).max() < _SAME_TIME_NS)
