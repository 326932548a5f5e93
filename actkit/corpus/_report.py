"""What an ingest did."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from actkit._base.html import card
from actkit._base.names import count
from actkit._base.sessions import Recording, Session
from actkit.corpus._changes import Change
from actkit.corpus._records import recording_id
from actkit.readers import Log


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
        """List the remarks, gravest first.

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
        """Give every rejection a row, and each other remark one row for all of its files."""
        rows = []
        for (kind, reason), group in self.to_frame().groupby(["kind", "reason"], sort=False):
            first, *others = sources = group["source"].tolist()
            if kind != "rejected" and len(others) > 2:
                sources = [f"{first} and {len(others):,} more"]
            rows += [(kind, source, reason) for source in sources]
        return pd.DataFrame(rows, columns=["kind", "source", "reason"])

    def __repr__(self) -> str:
        lines = [f"  {kind}: {source}: {why}" for kind, source, why in self._folded().to_numpy()]
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        return card(self._headline(), self._folded())


def report_changes(
    report: IngestReport, changes: Sequence[Change], other_datasets: Mapping[str, set[str]]
) -> None:
    """Count the changes of one bundle, and put into words those that the user should know of."""
    n_of = Counter(change.kind for change in changes)
    report.added += n_of["add"]
    report.replaced += n_of["replace"] + n_of["move"]
    report.unchanged += n_of["keep"] + n_of["copy"] + n_of["doubtful copy"]
    for change in changes:
        if change.new and change.arrival:
            _report_change(report, change, change.new, change.arrival.session)
        if change.new and change.kind in ("add", "replace"):
            for other in sorted(other_datasets.get(change.new.summary.content_hash, ())):
                report.warn(
                    change.source,
                    f"has the same samples as a recording of the data set {other!r}. Used "
                    "together, they make one person two and scores too high; choose with dataset=",
                    code="samples-duplicated",
                )
    left = [(c.old.session, c.source) for c in changes if c.old and c.kind == "leave"]
    if left:
        n_sessions, (name, source) = len(dict(left)), min(left)
        report.warn(
            source,
            f"had other samples before, which stay in {count(n_sessions, 'session')} such as "
            f"{name}; remove what is not wanted",
            code="path-used-again",
        )


def _report_change(report: IngestReport, change: Change, new: Recording, session: Session) -> None:
    source, kind, old = change.source, change.kind, change.old
    if kind == "unnamed":
        hints = " and ".join(f"{name}=" for name in session.missing)
        flags = " ".join(f"--{name}" for name in session.missing)
        reason = f"its name gives no {' or '.join(session.missing)}; give {hints} ({flags})"
        report.reject(source, reason)
    elif kind == "withhold":
        reason = "stays out, as you removed its activity; restore=True (--restore) takes it again"
        report.warn(source, reason, code="removed-earlier")
    elif old is None:
        return
    elif kind == "replace":
        reason = f"has changed; it replaced the recording read from {old.recording.source}"
        report.warn(source, reason, code="recording-replaced")
    elif kind == "clash":
        report.reject(
            source,
            f"is the same {new.device} {new.sensor} recording by name as {old.recording.source}, "
            "but its samples differ; rename or remove one of them",
        )
    elif kind == "doubtful copy":
        report.warn(
            source,
            f"has the same samples as {old.recording.source}, held as "
            f"{recording_id(old.session, old.recording)}, and was not added again; to file it "
            "differently, relabel or remove that session",
            code="samples-duplicated",
        )
    elif kind == "move":
        if old.session != change.home:
            report.warn(
                source,
                f"has the same samples as {old.session}, of the subject {old.subject!r}; what it "
                f"gave there is now {change.home}, of {session.subject!r}",
                code="recording-moved",
            )
        if old.slot != (new.device, new.sensor):
            reason = f"its {' '.join(old.slot)} recording is now {new.device} {new.sensor}"
            report.warn(source, reason, code="recording-moved")
