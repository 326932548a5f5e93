"""Make one person's diary: join the sessions, judge wear and rest, and name the activities."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from actkit._base.memory import release_freed_memory
from actkit._base.sessions import Session, merge_intervals, unique_name
from actkit._base.spans import Spans, intersection, lengths, union
from actkit._base.timeline import GAP, SLEEP, Owner, duration, in_columns, join_sessions
from actkit.detectors import FAULTS, Wear, judge_wear
from actkit.diaries._health import examine, with_placements
from actkit.diaries._steps import known_steps, steps_by_epoch
from actkit.diaries._study_days import StudyDays
from actkit.features import device_site
from actkit.models import Model, diary_rows
from actkit.readers import Entry, Log
from actkit.records import SEAM_NS, Record, end_ns, records_of

_LONGEST_GAP_NS = 7 * 86_400 * 10**9  # a longer one lies between two visits, and has no days
_NO_EPOCHS = pd.DataFrame(
    {"start": 0, "end": 0, "seconds": 0.0, "enmo_mg": 0.0, "is_worn": False, "is_resting": False}
    | {"steps": 0.0, "fault": "", "device": "", "placement": ""},
    index=range(0),
)
_WRIST_NOTES = (
    "Sleep is an estimate from the wrist's stillness within a night or a nap of about 45 minutes "
    "or more. It takes about half of lying awake for sleep. Sitting and standing within such a "
    "rest are called other.",
    "Non-wear is about 5 minutes or more of lying still, without a resting wrist's slow drift or a "
    "sleeper's turns, and being carried to or from there as if in a bag.",
)
_BODY_NOTE = (
    "A device that is not on a wrist counts as non-wear once it lies still for about 20 minutes, "
    "and gives no estimate of sleep."
)


class Settings(NamedTuple):
    """All but the recordings that a diary depends on, and how many threads make it."""

    model: Model
    study_days: StudyDays
    workers: int | None = None


@dataclass
class Diary:
    """All that is known of one person, once the samples are gone.

    Attributes
    ----------
    owners
        The sessions that have rows.
    tables
        ``rows`` and ``epochs``. Their ``owner`` is a position in `owners`, and their times are
        nanoseconds since that session began. `timeline` and `epochs` give them for use.
    health
        Facts about each device's samples, for the page.
    warnings, notes
        Guesses that can change a number, and the other choices that were made.
    rejected
        The person's files, or parts of them, that could not be used.
    """

    name: str
    model: str
    classes: list[str]
    owners: list[Owner] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    health: list[dict[str, str]] = field(default_factory=list)
    warnings: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    rejected: list[Entry] = field(default_factory=list)

    @property
    def simulated(self) -> bool:
        """Whether any recording, or the model's training data, was simulated."""
        return any(owner.simulated for owner in self.owners)

    @property
    def timeline(self) -> pd.DataFrame:
        """The rows of `actkit.diary`."""
        return pd.concat([rows for rows, _ in self.by_clock], ignore_index=True)

    @property
    def epochs(self) -> pd.DataFrame:
        """A row for each 5 s, from the device that speaks for the wearer then.

        ``start``, ``end``, ``session`` and ``activity`` are as in `timeline`. ``seconds`` is under
        5 only at a recording's ends. ``enmo_mg`` is calibrated, and NaN where there is a ``fault``.
        ``is_resting`` marks nights and naps, waking within them included. ``placement`` is the
        ``device``'s site, such as ``wrist``. Of a gap, only the first hour has rows.
        """
        return pd.concat([epochs for _, epochs in self.by_clock], ignore_index=True)

    @cached_property
    def by_clock(self) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
        """The timeline and epochs in datetimes, and then in seconds, of the sessions of each."""
        is_dated = np.array([owner.origin_ns is not None for owner in self.owners])
        kinds = [is_chosen for is_chosen in (is_dated, ~is_dated) if is_chosen.any()]
        return [
            (in_columns(joined([self], "rows", kind)), joined([self], "epochs", kind))
            for kind in kinds
        ]


def joined(
    diaries: Sequence[Diary], name: str, is_chosen: np.ndarray | None = None
) -> pd.DataFrame:
    """Put a table of some diaries on one clock, with whose the rows are."""
    parts, order, n_before = [], [], 0
    for diary in diaries:
        table = diary.tables[name]
        positions, columns = table.groupby("owner").indices, table.columns != "owner"
        for at in range(len(diary.owners)) if is_chosen is None else np.flatnonzero(is_chosen):
            rows = positions.get(at, np.empty(0, int))
            parts.append((diary.owners[at], table.iloc[rows, columns]))
            order.append(n_before + rows)
        n_before += len(table)
    timeline, places = join_sessions(parts), np.concatenate(order)
    if (np.diff(places) < 0).any():  # as where two devices take turns
        return timeline.iloc[places.argsort()].reset_index(drop=True)
    return timeline


def diary_of(
    name: str, doubt: str, sessions: list[Session], remarks: Log, settings: Settings
) -> Diary:
    """Make a person's diary, with what readers remarked. It has no `owners` if nothing served."""
    model, log = settings.model, Log(warnings=remarks.warnings[:], notes=remarks.notes[:])
    if doubt:
        log.warn(name, doubt, code="people-guessed")
    diary, tables = Diary(name, model.name, model.classes), defaultdict(list)
    seen: Counter[tuple[str, ...]] = Counter()
    for record in records_of([with_placements(session, log) for session in sessions]):
        release_freed_memory()  # what reading took is of no use to the threads
        wears = judge_wear(
            record.whole, columns={"steps": steps_by_epoch}, workers=settings.workers
        )
        within = intersection(
            _extent(record, wears), settings.study_days.spans(name, record.whole, log)
        )
        rows = diary_rows(model._trained, record.whole, wears, within, log, settings.workers)
        release_freed_memory()
        if (rows["activity"] == GAP).all():
            continue
        epochs, health = _epochs(record.whole, wears, within, log, settings.workers)
        for key, table in zip(("rows", "epochs"), _by_session(record, rows, epochs), strict=True):
            tables[key].append(table.assign(owner=table["owner"] + len(diary.owners)))
        for session in record.sessions:
            owner = Owner.of(session)._replace(name=unique_name(session, seen), subject=name)
            diary.owners.append(owner._replace(simulated=session.simulated or model.simulated))
        diary.health += [
            {"Recording": _and_more(record.whole.name, len(record.sessions))} | one
            for one in health
        ]
        diary.notes += _notes(record, wears, log)
    diary.tables = {key: pd.concat(own, ignore_index=True) for key, own in tables.items()}
    diary.warnings, diary.rejected = _collapsed(log.warnings), log.rejected
    said = [entry for entry in log.notes if entry.code not in ("no-labels", "device-guessed")]
    diary.notes = list(dict.fromkeys([*diary.notes, *map(str, _collapsed(said))]))
    return diary


def _extent(record: Record, wears: dict[str, Wear]) -> Spans:
    last_ns = end_ns(record.whole)
    sampled = [w.epochs.spans(w.epochs.fault != FAULTS.index("no samples")) for w in wears.values()]
    known = union(np.array([[0, 1], [last_ns - 1, last_ns]]), *sampled or [record.extents])
    return merge_intervals(known.clip(0, last_ns), within=_LONGEST_GAP_NS)


def _epochs(
    session: Session, wears: dict[str, Wear], within: Spans, log: Log, workers: int | None
) -> tuple[pd.DataFrame, list[dict[str, str]]]:
    """Take each epoch from the device that leads in it, and examine every device."""
    tables, health = [], []
    for device, wear in wears.items():
        (recording,) = (r for r in session.recordings if (r.device, r.sensor) == (device, "acc"))
        enmo_mg, facts = examine(session, recording, wear, within, log, workers)
        epochs = wear.epochs
        columns = {
            "start": epochs.start_ns,
            "end": epochs.end_ns,
            "seconds": (epochs.end_ns - epochs.start_ns) / 1e9,
            "enmo_mg": enmo_mg,
            "steps": known_steps(epochs, recording.source, log),
            "is_worn": epochs.within(wear.worn),
            "is_resting": epochs.within(wear.rest),
            "fault": np.array(FAULTS, object)[epochs.fault],
            "device": device,
            "placement": device_site(session, device),
        }
        tables.append(pd.DataFrame(columns)[epochs.within(wear.leads)])
        health.append(facts)
    return pd.concat(tables or [_NO_EPOCHS]).sort_values("start", ignore_index=True), health


def _by_session(record: Record, rows: pd.DataFrame, epochs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Cut a record's rows where a session begins; name their sessions, and those of the epochs."""
    starts_ns, reached_ns = record.extents.T
    takes_over: dict[str, dict[int, int]] = defaultdict(dict)  # by device, and then by when
    for device in record.whole.devices:
        since_ns = -(2**62)
        for at, names in enumerate(record.devices):
            if device in names.values() and reached_ns[at] > since_ns:
                takes_over[device][max(starts_ns[at], since_ns)], since_ns = at, reached_ns[at]
    cuts_ns = np.unique([*rows["start"], *(ns for own in takes_over.values() for ns in own)])
    row = rows["start"].searchsorted(cuts_ns, side="right") - 1
    ends_ns = np.minimum(rows["end"].to_numpy()[row], np.append(cuts_ns[1:], 2**62))
    rows = rows.iloc[row].assign(start=cuts_ns, end=ends_ns)[(row >= 0) & (ends_ns > cuts_ns)]

    middle_ns = ((epochs["start"] + epochs["end"]) // 2).to_numpy()
    row = rows["start"].searchsorted(middle_ns, side="right") - 1
    is_kept = (row >= 0) & (middle_ns < rows["end"].to_numpy()[row])
    epochs = epochs.assign(activity=rows["activity"].to_numpy()[row])[is_kept]
    leaders = np.append(record.whole.devices[0], epochs["device"].to_numpy(object))
    row_leaders = leaders[epochs["start"].searchsorted((rows["start"] + rows["end"]) // 2, "right")]
    for table, devices in (rows, row_leaders), (epochs, leaders[1:]):
        owner = np.zeros(len(table), int)
        for device, own in takes_over.items():
            turn = np.searchsorted(list(own), table["start"], side="right") - 1
            owner = np.where(devices == device, np.array([*own.values()])[turn.clip(0)], owner)
        yield table.assign(
            **{e: table[e] - starts_ns[owner] for e in ("start", "end")}, owner=owner
        )


def _notes(record: Record, wears: dict[str, Wear], log: Log) -> Iterator[str]:
    session = record.whole
    shared_ns = lengths(record.extents).sum() - lengths(union(record.extents)).sum()
    if shared_ns > SEAM_NS * (len(record.sessions) - 1):
        log.warn(
            _and_more(session.name, len(record.sessions)),
            f"{duration(shared_ns / 60e9)} was recorded more than once, and counts once; if the "
            "recordings are of different people, give each its subject=",
            code="time-counted-once",
        )
    for wear in wears.values():
        yield from _WRIST_NOTES if wear.is_wrist else [_BODY_NOTE]
        if wear.epochs.is_idle.any():
            yield f"Idle sleep that is neither non-wear nor {SLEEP} is called sitting."
        yield (
            "ENMO is the magnitude less 1 g, with negative values as 0, unfiltered, and averaged "
            "over worn time, sleep included. On a day with a wrist device, it is the wrist's."
        )
    if session.origin_ns is None:
        yield "With no wall clock, a day is 24 hours from the start of its recording."
    elif "timezone" in session.meta:
        yield f"Days begin at midnight in the time zone {session.meta['timezone']}."
    else:
        yield "No time zone is stated, so times are shown as UTC; give --timezone if that is wrong."


def _collapsed(entries: list[Entry]) -> list[Entry]:
    """Say once what holds for many files, as a week of half-hour files has hundreds."""
    sources = defaultdict(list)
    for entry in dict.fromkeys(entries):
        sources[entry.reason, entry.code].append(entry.source)
    return [Entry(_and_more(own[0], len(own)), *said) for said, own in sources.items()]


def _and_more(first: str, n_all: int) -> str:
    return f"{first} and {n_all - 1:,} more" if n_all > 1 else first
