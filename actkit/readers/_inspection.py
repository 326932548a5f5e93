"""What ingest would make of some files, and why."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import actkit
from actkit._base.errors import DataError, UsageError, warn
from actkit._base.html import card
from actkit._base.names import count
from actkit._base.sessions import SENSOR_COLUMNS, Recording, Session
from actkit.readers._contract import Hints
from actkit.readers._draft import draft_manifest
from actkit.readers._log import Log
from actkit.readers._read import Input, find_bundles, make_hints, read_bundle
from actkit.readers._tables import peek
from actkit.readers._tables._plan import Plan, PlanNote

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 40


def inspect(source: Input, **hints: Any) -> Inspection:
    """Show what `actkit.Corpus.ingest` would make of some files, and store nothing.

    Parameters
    ----------
    source
        A file, folder or zip, a list of them, or a DataFrame.
    **hints
        What the files do not say; see `actkit.readers.Hints`.

    Returns
    -------
    Inspection
        Which column became what; each recording's unit, rate, times and labels; and the reason
        for each choice. A file that cannot be read is listed with the cause, and raises nothing.

    Examples
    --------
    >>> t = np.arange(500) / 50
    >>> frame = pd.DataFrame({"t": t, "ax": np.sin(9 * t) / 4, "ay": 0.0, "az": 1.0})
    >>> frame.to_csv("walk.csv", index=False)
    >>> seen = actkit.inspect("walk.csv")
    >>> seen.recordings[["device", "sensor", "unit", "rate_hz"]]
      device sensor unit  rate_hz
    0  phone    acc    g     50.0
    >>> seen.columns["became"].tolist()
    ['time', 'acc x', 'acc y', 'acc z']
    """
    known, found = make_hints(hints), Inspection()
    found._source, found._hints = source, known
    with find_bundles(source, known, found) as bundles:
        for bundle in bundles:
            found.sessions += read_bundle(bundle, known, found)
            for file in bundle.sources:
                if dialect := peek(file):
                    found._tops[str(file)] = dialect.names, dialect.first_row
    return found


@dataclass(repr=False)
class Inspection(Log):
    """What `actkit.inspect` found. Each remark has a ``source``, ``reason`` and ``code``.

    Attributes
    ----------
    sessions
        What was read, in SI units.
    rejected, warnings, notes, skipped
        As in the report of an ingest. The notes give the reason for each choice.

    Examples
    --------
    >>> raw = actkit.datasets.simulate("raw", subjects=1, activities=["walking"], sessions=1)
    >>> seen = actkit.inspect(raw)
    >>> seen.recordings["device"].tolist(), seen.rejected
    (['phone', 'watch'], [])
    """

    sessions: list[Session] = field(default_factory=list)
    _source: Input = None
    _hints: Hints = field(default_factory=Hints)
    _tops: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = field(default_factory=dict)

    @property
    def recordings(self) -> pd.DataFrame:
        """A row for each recording. ``unit`` is the table's; ``size`` is the median, in SI."""
        plans = self._plans()
        rows = [
            (
                r.source,
                s.subject,
                s.name,
                r.device,
                r.sensor,
                next(filter(None, (p.unit_of(r.sensor) for p in plans.get(r.source, ()))), ""),
                *_measured(r, s),
            )
            for s in self.sessions
            for r in s.recordings
        ]
        return _frame(
            rows, "source subject session device sensor unit size rate_hz samples start seconds"
        )

    @property
    def columns(self) -> pd.DataFrame:
        """A row for each column of each table, with its first cell and what it became."""
        rows: list[tuple[object, ...]] = []
        tables = [
            (plan.source, plan.names, plan.first_row, _roles(plan.as_columns_hint()))
            for plans in self._plans().values()
            for plan in plans
        ]
        unread = dict.fromkeys(e.source for e in self.rejected if e.source in self._tops)
        tables += [(source, *self._tops[source], {}) for source in unread]
        for source, names, cells, roles in tables:
            for position, name in enumerate(names):
                first = "".join(cells[position : position + 1])[:40]
                became = roles.get(name) or roles.get(position, "")
                rows.append((source, position, name, first, became))
        return _frame(rows, "source position name first became")

    @property
    def labels(self) -> pd.DataFrame:
        """A row for each activity of each session, with its number of intervals and seconds."""
        rows = [
            (session.subject, session.name, label.activity, 1, (end_ns - start_ns) / 1e9)
            for session in self.sessions
            for label, (start_ns, end_ns) in zip(
                session.labels, session.intervals(session.labels).tolist(), strict=True
            )
        ]
        frame = _frame(rows, "subject session activity intervals seconds")
        return frame.groupby(["subject", "session", "activity"], sort=False, as_index=False).sum()

    def plot(self, recording: int = 0, ax: Any = None) -> np.ndarray:
        """Draw a recording as it would be stored; of a long one, the first 524,288 samples.

        Parameters
        ----------
        recording
            Its row in `recordings`.
        ax
            The place to divide into panels; by default a new figure.

        Returns
        -------
        numpy.ndarray
            The Axes of each panel.
        """
        import pandas as pd

        found = [one for session in self.sessions for one in session.recordings]
        if not found:
            raise DataError("nothing was read, so there is nothing to plot")
        if recording not in range(len(found)):
            raise UsageError(f"recording must be from 0 to {len(found) - 1}, got {recording!r}")
        one = found[recording]
        time_ns, values = one.samples.block(0)
        samples = pd.DataFrame(values, columns=list(SENSOR_COLUMNS[one.sensor])).assign(
            time_ns=time_ns
        )
        title = f"{one.source}: {one.device} {one.sensor}"
        return actkit.plot.trace(samples, ax, sensor=one.sensor, title=title)

    def write_manifest(self, path: str | Path) -> Path:
        """Write what was made of the tables as a manifest, to edit and give as ``manifest=``.

        It warns if the manifest, as written, would read other samples than were found here.

        Parameters
        ----------
        path
            A new TOML file. One that exists is not overwritten, as it may hold edits.

        Returns
        -------
        pathlib.Path
            The file.
        """
        path = Path(path).expanduser()
        tables = {source: plans[0] for source, plans in self._plans().items()}
        described = list(tables) or [e.source for e in self.rejected if e.source in self._tops]
        if not described or described[0] == "DataFrame":
            raise DataError("a manifest describes tables in files, and there is none here")
        names = self._tops.get(described[0], ((), ()))[0]
        text = draft_manifest(described, tables, names, self.sessions, self._hints)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
        except FileExistsError:
            raise UsageError(f"{path} exists and may hold edits; give another name") from None
        if self.sessions and _hashes(inspect(self._source, manifest=path)) != _hashes(self):
            warn(
                f"{path} needs editing: it does not yet read all that was read without it",
                code="manifest-incomplete",
            )
        return path

    def to_dict(self) -> dict[str, Any]:
        """Give the tables and the remarks as plain values.

        Returns
        -------
        dict
            Ready for JSON.
        """
        tables = {name: frame.to_dict("records") for name, frame in self._frames().items()}
        kinds = ("rejected", "warnings", "notes", "skipped")
        return tables | {kind: list(map(asdict, getattr(self, kind))) for kind in kinds}

    def _plans(self) -> dict[str, list[Plan]]:
        """List the plan of each section that was read, by file."""
        plans: dict[str, list[Plan]] = {}
        for entry in self.notes:
            if isinstance(entry, PlanNote):
                plans.setdefault(entry.source, []).append(entry.plan)
        return plans

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {"recordings": self.recordings, "columns": self.columns, "labels": self.labels}

    def _headline(self) -> str:
        n_recordings = sum(len(session.recordings) for session in self.sessions)
        return (
            f"{count(n_recordings, 'recording')} in {count(len(self.sessions), 'session')}; "
            f"{count(len(self.rejected), 'file')} rejected. Nothing was stored."
        )

    def _shown(self) -> list[pd.DataFrame]:
        """Give the tables, less what would be the same from file to file."""
        recordings, columns, labels = self._frames().values()
        columns = columns.drop_duplicates(["position", "name", "became"])
        if len(columns) > _MOST_SHOWN and (columns["became"] != "").any():
            columns = columns[columns["became"] != ""]
        if len({*recordings["source"], *columns["source"]}) == 1:
            recordings, columns = recordings.drop(columns="source"), columns.drop(columns="source")
        return [frame for frame in (recordings, columns, labels) if len(frame)]

    def _remarks(self) -> list[str]:
        """Format each remark once, for all the files that it is about."""
        kinds = {
            "rejected": self.rejected,
            "warning": self.warnings,
            "why": self.notes,
            "skipped": self.skipped,
        }
        sources: dict[tuple[str, str], list[str]] = {}
        for kind, entries in kinds.items():
            for entry in entries:
                if not isinstance(entry, PlanNote):
                    sources.setdefault((kind, entry.reason), []).append(entry.source)
        key = ["unit is the file's; size is the median length as stored, in m/s^2 or rad/s."]
        return (key if self.sessions else []) + [
            f"{kind}: {first}{f' and {len(others):,} more' if others else ''}: {reason}"
            for (kind, reason), (first, *others) in sources.items()
        ]

    def __repr__(self) -> str:
        tables = [
            frame.to_string(index=False, max_rows=_MOST_SHOWN, float_format="{:,.2f}".format)
            for frame in self._shown()
        ]
        return "\n\n".join([self._headline(), *tables, "\n".join(self._remarks())]).rstrip()

    def _repr_html_(self) -> str:
        return card(self._headline(), *self._shown(), *self._remarks(), max_rows=_MOST_SHOWN)


def _frame(rows: list[Any], names: str) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, columns=names.split())


def _measured(recording: Recording, session: Session) -> tuple[float, float, int, str, float]:
    """Give the usual size, the rate, the count, the start and the length."""
    import pandas as pd

    summary, lengths = recording.summary, np.linalg.norm(recording.samples.block(0).values, axis=1)
    size = float(pd.Series(lengths).median())
    start = f"{summary.first_ns / 1e9:,.3f} s"
    if recording.clock == "wall":
        local = pd.Timestamp(summary.first_ns, tz=session.meta.get("timezone") or "UTC")
        start = local.isoformat(" ", "milliseconds")
    return (
        size,
        summary.rate_hz,
        summary.n_samples,
        start,
        (summary.last_ns - summary.first_ns) / 1e9,
    )


def _roles(columns: dict[str, Any]) -> dict[str | int, str]:
    """Turn what each role was read from into what each column became."""
    roles: dict[str | int, str] = {}
    for role, named in columns.items():
        if isinstance(named, list):
            axes = "xyz" if len(named) > 1 else [""]
            for column, axis in zip(named, axes, strict=True):
                roles[column] = f"{role.replace('.', ' ')} {axis}".strip()
        else:
            roles[named] = role
    return roles


def _hashes(found: Inspection) -> list[str]:
    return sorted(r.summary.content_hash for session in found.sessions for r in session.recordings)
