"""The report of an ingest: its counts, and the warnings that follow from its plan."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Connection, func, select

from actkit._base.html import card
from actkit._base.names import count, subject_key
from actkit.corpus._changes import Change, Held, Plan, Skip
from actkit.corpus._overlaps import SAME_KIND, simultaneous
from actkit.corpus._records import recording_id
from actkit.corpus._schema import recordings, sessions
from actkit.readers import UNKNOWN, Log

_MOST_LISTED = 3  # files with one warning; more than these share a line


@dataclass(repr=False)
class IngestReport(Log):
    """What an ingest did. Each entry of its lists has a ``source``, ``reason`` and ``code``.

    Attributes
    ----------
    dataset
        The data set that the files went into.
    added, replaced, unchanged
        Counts of recordings: new, changed since the last ingest, and already held.
    rejected
        Files that were not taken.
    warnings
        Files that were taken, with something to check.
    notes
        Choices made on the way, such as where the units came from.
    skipped
        Files in a folder or archive that are no kind of recording.

    Examples
    --------
    >>> raw = actkit.datasets.simulate("raw", subjects=1, activities=["walking"], sessions=1)
    >>> pd.DataFrame({"name": ["ann", "bo"]}).to_csv("people.csv", index=False)
    >>> report = actkit.Corpus("corpus").ingest([raw, "people.csv"])
    >>> report.added, [entry.source for entry in report.rejected]
    (2, ['people.csv'])
    """

    dataset: str = ""
    added: int = 0
    replaced: int = 0
    unchanged: int = 0

    def to_dict(self) -> dict[str, Any]:
        """Give the report as plain values.

        Returns
        -------
        dict
            Ready for JSON.
        """
        return asdict(self)

    def to_frame(self) -> pd.DataFrame:
        """List the entries, the most serious first.

        Returns
        -------
        pandas.DataFrame
            With the columns ``kind``, ``source``, ``reason`` and ``code``.
        """
        kinds = {
            "rejected": self.rejected,
            "warning": self.warnings,
            "note": self.notes,
            "skipped": self.skipped,
        }
        rows = [(kind, e.source, e.reason, e.code) for kind, own in kinds.items() for e in own]
        return pd.DataFrame(rows, columns=["kind", "source", "reason", "code"])

    def _headline(self) -> str:
        return (
            f"{self.dataset}: {count(self.added, 'recording')} added, {self.replaced:,} replaced, "
            f"{self.unchanged:,} unchanged; {count(len(self.rejected), 'file')} rejected"
        )

    def _folded(self) -> pd.DataFrame:
        """Give every rejection a row, and each other message one row for all of its files."""
        rows = []
        for (kind, reason), group in self.to_frame().groupby(["kind", "reason"], sort=False):
            first, *others = sources = group["source"].tolist()
            if kind != "rejected" and len(sources) > _MOST_LISTED:
                sources = [f"{first} and {len(others):,} more"]
            rows += [(kind, source, reason) for source in sources]
        return pd.DataFrame(rows, columns=["kind", "source", "reason"])

    def __repr__(self) -> str:
        lines = [f"  {kind}: {source}: {why}" for kind, source, why in self._folded().to_numpy()]
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        return card(self._headline(), self._folded())


def report_changes(
    report: IngestReport, plan: Plan, other_datasets: Mapping[str, set[str]]
) -> None:
    """Count the changes of one bundle, and describe those that the user should know of."""
    for change in plan.changes:
        report.added += change.kind == "add"
        report.replaced += change.kind in ("replace", "move")
        report.unchanged += change.kind == "keep"
        if change.old:
            _report_match(report, change, change.old)
        if change.kind in ("add", "replace"):
            for other in sorted(other_datasets.get(change.new.summary.content_hash, ())):
                report.warn(
                    change.new.source,
                    f"has the same samples as a recording of the data set {other!r}. Used "
                    "together, they make one person two and scores too high; choose with dataset=",
                    code="samples-duplicated",
                )
    for skip in plan.skips:
        report.unchanged += skip.is_copy
        _report_skip(report, skip)
    if plan.superseded:
        sources = {held.session: source for held, source in plan.superseded.items()}
        report.warn(
            sources[min(sources)],
            f"had other samples before, which stay in {count(len(sources), 'session')} such as "
            f"{min(sources)}; remove what is not wanted",
            code="path-used-again",
        )


def _report_match(log: Log, change: Change, old: Held) -> None:
    new = change.new
    if change.kind == "replace":
        reason = f"has changed; it replaced the recording read from {old.recording.source}"
        log.warn(new.source, reason, code="recording-replaced")
    if old.session != change.home:
        log.warn(
            new.source,
            f"has the same samples as {old.session}, of the subject {old.subject!r}; what it "
            f"gave there is now {change.home}, of {change.arrival.session.subject!r}",
            code="recording-moved",
        )
    if old.slot != (new.device, new.sensor):
        reason = f"its {' '.join(old.slot)} recording is now {new.device} {new.sensor}"
        log.warn(new.source, reason, code="recording-moved")


def _report_skip(log: Log, skip: Skip) -> None:
    new, old, missing = skip.new, skip.old, skip.arrival.session.missing
    if skip.kind == "unnamed":
        hints = " and ".join(f"{name}=" for name in missing)
        flags = " ".join(f"--{name}" for name in missing)
        log.reject(new.source, f"its name gives no {' or '.join(missing)}; give {hints} ({flags})")
    elif skip.kind == "removed":
        reason = "was left out, as you removed its activity; restore=True (--restore) adds it again"
        log.warn(new.source, reason, code="removed-earlier")
    elif skip.kind == "clash" and old:
        log.reject(
            new.source,
            f"is the same {new.device} {new.sensor} recording by name as {old.recording.source}, "
            "but its samples differ; rename or remove one of them",
        )
    elif skip.kind == "conflicting copy" and old:
        log.warn(
            new.source,
            f"has the same samples as {old.recording.source}, held as "
            f"{recording_id(old.session, old.recording)}, and was not added again; to file it "
            "differently, relabel or remove that session",
            code="samples-duplicated",
        )


def warn_of_similar_subjects(connection: Connection, dataset: str, since: int, log: Log) -> None:
    """Warn of subjects that differ only in spelling, if one has changed `since` a revision."""
    query = (
        select(sessions.c.subject, func.max(sessions.c.revision), recordings.c.source)
        .join(recordings)
        .where(sessions.c.dataset == dataset)
        .group_by(sessions.c.subject)
    )
    spellings = defaultdict(list)
    for subject, revision, source in connection.execute(query):
        spellings[subject_key(subject)].append((revision, source, subject))
    for alike in spellings.values():
        revision, source, _ = max(alike)
        if len(alike) > 1 and revision > since:
            names = " and ".join(sorted(repr(subject) for _, _, subject in alike))
            log.warn(
                source,
                f"the subjects {names} differ only in spelling, but count as different people; "
                "if they are one, remove one and ingest its files under the other's name",
                code="subjects-alike",
            )


def warn_of_overlaps(connection: Connection, dataset: str, since: int, log: Log) -> None:
    """Warn of a subject's recordings that share time, if one has changed `since` a revision."""
    own = recordings.c
    kind = [own[name] if name in own else sessions.c[name] for name in SAME_KIND]
    query = (
        select(own.first_ns, own.last_ns, own.source, own.session, sessions.c.revision, *kind)
        .join(sessions)
        .where(sessions.c.dataset == dataset, sessions.c.subject != UNKNOWN, own.clock == "wall")
        .order_by(*kind, own.first_ns)
    )
    rows = (
        (row[-len(kind) :], row.first_ns, row.last_ns, row) for row in connection.execute(query)
    )
    warned = set()
    for one, other, first_ns, last_ns in simultaneous(rows):
        if max(one.revision, other.revision) > since and other.session not in warned:
            warned.add(other.session)
            log.warn(
                other.source,
                f"overlaps {one.source}, of the same subject and device, by "
                f"{(last_ns - first_ns) / 1e9:,.0f} s; minutes count that once, but windows twice",
                code="recordings-overlap",
            )
