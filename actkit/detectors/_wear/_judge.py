"""Judge each device of a record, and say which speaks for the wearer at each moment."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from actkit._base.names import Names, as_names
from actkit._base.parallel import Scheduler, parallel_map
from actkit._base.sessions import Label, Session
from actkit._base.spans import (
    NO_SPANS,
    Spans,
    count_in,
    intersection,
    long_runs,
    runs,
    union,
    without,
)
from actkit.detectors._nonwear._rule import IN_BAG, NON_WEAR
from actkit.detectors._wear._epochs import PER_MINUTE, STILL_MG, Column, Epochs, read_epochs
from actkit.detectors._wear._placement import may_be_on_wrist, may_be_slept_in, wrist_devices
from actkit.detectors._wear._sleep import is_asleep
from actkit.detectors._wear._states import State, states
from actkit.features import device_site
from actkit.records import Record, record_positions, records_of

_STRIDING_MG = 100.0  # of the magnitude's deviation: slow walking, which shakes the whole body
_SHORTEST_STRIDING = PER_MINUTE // 4  # longer than a gesture


@dataclass
class Wear:
    """What became of one device. Its spans are in nanoseconds since the record began.

    Attributes
    ----------
    state
        A `State` for each of the `epochs`.
    left_behind
        When it lay still, however briefly, while another device shows the wearer walking.
    leads
        When it is the device that speaks for the wearer. No two devices lead at once.
    """

    epochs: Epochs
    state: np.ndarray
    is_wrist: bool
    left_behind: Spans = field(default_factory=NO_SPANS.copy)
    leads: Spans = field(default_factory=NO_SPANS.copy)

    @cached_property
    def worn(self) -> Spans:
        """When it was on the body, and its samples are sound."""
        return self._sound(self.state < State.OFF)

    @cached_property
    def off(self) -> Spans:
        """When it lay somewhere, or was `carried`."""
        return self._sound(self.state >= State.OFF)

    @property
    def carried(self) -> Spans:
        """When it was in a bag, or on its way from one place where it lay to another."""
        return self._sound(self.state == State.CARRIED)

    @property
    def rest(self) -> Spans:
        """The nights and naps, with any waking within them."""
        return self.epochs.spans(self.state == State.RESTING)

    @cached_property
    def sleep(self) -> Spans:
        """The part of `rest` that is estimated to be sleep. Only a wrist has any."""
        resting = (self.state == State.RESTING) & self.is_wrist
        return self.epochs.spans(is_asleep(self.epochs, resting))

    def _sound(self, is_chosen: np.ndarray) -> Spans:
        return self.epochs.spans(is_chosen & ~self.epochs.is_missing)


def judge_wear(
    session: Session,
    *,
    as_wrists: Collection[str] = (),
    columns: Mapping[str, Column] | None = None,
    workers: int | None = None,
) -> dict[str, Wear]:
    """Judge every device that has acceleration, wrists first. This is the one judgement of wear."""
    held = [device for device in session.devices if session.recording(device, "acc")]
    wrists = [*wrist_devices(session), *as_wrists, *filter(partial(may_be_on_wrist, session), held)]
    wears: dict[str, Wear] = {}
    for device in dict.fromkeys(device for device in [*wrists, *held] if device in held):
        epochs = read_epochs(session, device, columns=columns, workers=workers)
        is_wrist = device in wrists
        # Beside a watch that is off, a still phone is on the same table and in nobody's pocket.
        is_doubted = epochs.within(union(*(one.off for one in wears.values() if one.is_wrist)))
        may_rest = is_wrist or may_be_slept_in(session, device)
        state = states(epochs, is_wrist=is_wrist, may_rest=may_rest, is_doubted=is_doubted)
        wears[device] = Wear(epochs, state, is_wrist)
    places = {d: (device_site(session, d), _side(session, d)) for d in wears}
    for device, wear in wears.items():
        others = [one for name, one in wears.items() if places[name] != places[device]]
        wear.left_behind = union(*(_left_behind(wear, other) for other in others))
    _share_out(list(wears.values()))
    return wears


def _side(session: Session, device: str) -> str | None:
    return next((r.side for r in session.recordings if r.device == device and r.side), None)


def _left_behind(wear: Wear, other: Wear) -> Spans:
    is_striding = (other.epochs.sdvm_mg > _STRIDING_MG) & (other.state == State.UP)
    strides = other.epochs.spans(long_runs(is_striding, _SHORTEST_STRIDING))
    is_still = (wear.epochs.movement_mg < STILL_MG) & (wear.state == State.UP)
    is_belied = long_runs(is_still & wear.epochs.within(strides), _SHORTEST_STRIDING)
    spells = runs(is_still)
    firsts, stops = spells[count_in(spells, is_belied) > 0].T
    still = np.column_stack([wear.epochs.start_ns[firsts], wear.epochs.end_ns[stops - 1]])
    return intersection(still, other.worn)


def _share_out(wears: list[Wear]) -> None:
    """Give each moment to the first device that is worn; else that is off; else that has a row."""
    claims = [(wear, without(wear.worn, wear.left_behind)) for wear in wears]
    claims += [(wear, wear.worn) for wear in wears] + [(wear, wear.off) for wear in wears]
    claims += [(wear, wear.epochs.spans(wear.state >= 0)) for wear in wears]
    taken = NO_SPANS
    for wear, spans in claims:
        wear.leads, taken = union(wear.leads, without(spans, taken)), union(taken, spans)


def worn_only(session: Session, devices: Names = None, *, strict: bool = False) -> Session:
    """Do as `worn_sessions` does, for a session that is a whole record."""
    return next(worn_sessions([session], devices, strict=strict))


def worn_sessions(
    sessions: Sequence[Session],
    devices: Names = None,
    *,
    strict: bool = False,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Iterator[Session]:
    """Exclude the time in which a device is not worn, judging each person's record as a whole.

    Of `devices`, by default all, only those on a wrist count if there are any: a pocket can be as
    still as a table. Time that is labelled with an activity stays, unless `strict`.
    """
    groups = list(record_positions(sessions))
    found: dict[int, tuple[Label, ...]] = {}
    results = parallel_map(
        partial(_off_labels, as_names(devices), strict),
        ([sessions[at] for at in group] for group in groups),
        workers=workers,
        scheduler=scheduler,
        label="Finding non-wear",
        total=len(groups),
    )
    for group, labels in zip(groups, results, strict=True):
        found |= {group[at]: own for at, own in labels.items()}
    return (replace(one, excluded=one.excluded + found[at]) for at, one in enumerate(sessions))


def _off_labels(
    devices: Sequence[str] | None, strict: bool, sessions: list[Session]
) -> dict[int, tuple[Label, ...]]:
    (record,) = records_of(sessions)
    wears, found = judge_wear(record.whole), {}
    for number, session in enumerate(record.sessions):
        chosen = devices or session.devices
        judged = [device for device in wrist_devices(session) if device in chosen] or chosen
        labels = () if strict else session.labels + session.hidden_labels
        active = tuple(label for label in labels if label.activity not in (NON_WEAR, IN_BAG, ""))
        off = []
        for device, wear in wears_in(record, number, wears).items():
            spans = without(in_session(record, number, wear.off), union(session.intervals(active)))
            edges = session.clock(device).to_device(spans).tolist() if device in judged else []
            off += [Label(NON_WEAR, start_ns, end_ns, device) for start_ns, end_ns in edges]
        found[record.positions[number]] = tuple(off)
    return found


def wears_in(record: Record, number: int, wears: dict[str, Wear]) -> dict[str, Wear]:
    """Pick the devices of one of a record's sessions, under the names that they have in it."""
    return {own: wears[name] for own, name in record.devices[number].items() if name in wears}


def in_session(record: Record, number: int, spans: Spans) -> Spans:
    """Cut spans to one of a record's sessions, and put them on its clock."""
    extent = record.extents[number]
    return (intersection(spans, extent[None]) if record.sessions[1:] else spans) - extent[0]
