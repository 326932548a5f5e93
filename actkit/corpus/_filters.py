"""Choose sessions and recordings by keyword, and say why a choice is empty or misspelt."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from operator import not_
from pathlib import Path
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Select, false, select

from actkit._base.errors import UsageError, warn
from actkit._base.names import (
    Names,
    as_names,
    cell_activity,
    check_name,
    device_name,
    hyphenate,
    suggest,
)
from actkit._base.sessions import Session
from actkit.corpus._index import Index, iter_records
from actkit.corpus._records import Record, Row
from actkit.corpus._schema import labels, recordings, sessions

_COLUMNS: dict[str, Column[Any]] = {
    "dataset": sessions.c.dataset,
    "subject": sessions.c.subject,
    "session": sessions.c.session,
    "device": recordings.c.device,
    "sensor": recordings.c.sensor,
    "side": recordings.c.side,
    "placement": recordings.c.placement,
    "recording": recordings.c.recording,
    "activity": labels.c.activity,
}


def _activity(text: str) -> str:
    return cell_activity(text) or hyphenate(text)


_SPELLINGS = {"activity": _activity, "device": device_name}
IS_LABEL = labels.c.excluded == false()


@dataclass(frozen=True)
class Filters:
    """The values that each keyword allows. A session must pass them all."""

    allowed: Mapping[str, tuple[str, ...]]

    @classmethod
    def of(cls, given: Mapping[str, Names]) -> "Filters":
        """Check keywords, spell their values as the index does, and ignore those that are None."""
        allowed = {}
        for name, value in given.items():
            check_name("filter", name, _COLUMNS)
            if (values := as_names(value)) is not None:
                allowed[name] = tuple(map(_SPELLINGS.get(name, str), values))
        return cls(allowed)

    @classmethod
    def for_index(cls, index: Index, given: Mapping[str, Names]) -> "Filters":
        """As `of`, with each activity spelt as one index has it."""
        filters = cls.of(given)
        typed = as_names(given.get("activity"))
        if not typed:
            return filters
        activities = index.stored_spellings({text: _activity(text) for text in typed})
        return cls({**filters.allowed, "activity": activities})

    def on(self, table: Any) -> Iterator[ColumnElement[bool]]:
        """Give the conditions on one table's own columns."""
        for name, values in self.allowed.items():
            if _COLUMNS[name].table is table:
                yield _COLUMNS[name].in_(values)

    def session_names(self) -> Select[Any]:
        """Select the ids of the sessions that pass."""
        query = select(sessions.c.session).where(*self.on(sessions))
        for table, always in ((recordings, ()), (labels, (IS_LABEL,))):
            if conditions := list(self.on(table)):
                having = select(table.c.session).where(*conditions, *always).correlate(None)
                query = query.where(sessions.c.session.in_(having))
        return query.correlate(None)

    def passes(self, row: Row) -> bool:
        """Say whether a row of any table passes the filters on its own columns."""
        return all(row[name] in values for name, values in self.allowed.items() if name in row)

    def narrow(self, record: Record, root: Path, calibrated: bool) -> Session:
        """Make a session of just the recordings and labels that pass."""
        session, wanted = record.to_session(root, calibrated), self.allowed.get("activity")
        passing = list(map(self.passes, record.recordings))
        is_wanted = [not wanted or label.activity in wanted for label in session.labels]
        return replace(
            session,
            recordings=tuple(compress(session.recordings, passing)),
            hidden=tuple(compress(session.recordings, map(not_, passing))),
            labels=tuple(compress(session.labels, is_wanted)),
            hidden_labels=tuple(compress(session.labels, map(not_, is_wanted))),
        )

    def why_empty(self, connection: Connection) -> str:
        """Name the first filter that leaves nothing, and the values that it could take."""
        passed: dict[str, tuple[str, ...]] = {}
        for name in (name for name in _COLUMNS if name in self.allowed):
            values, valid = self.allowed[name], Filters(passed).values(connection, name)
            if not set(values) & set(valid):
                among = " among " + ", ".join(_show(*item) for item in passed.items())
                advice = suggest(values[0] if values else "", valid)
                return f"nothing matches {_show(name, values)}{among * bool(passed)}. {advice}"
            passed[name] = values
        return "the corpus is empty; ingest some recordings first"

    def warn_of_misspellings(self, connection: Connection) -> None:
        """Warn of a value in a list that matches nothing, since the others hide it."""
        for name, values in self.allowed.items():
            valid = Filters({}).values(connection, name) if len(values) > 1 else values
            for value in sorted(set(values) - set(valid)):
                warn(f"nothing matches {name}={value!r}. {suggest(value, valid)}", code="no-match")

    def values(self, connection: Connection, name: str) -> list[str]:
        """List the values of one keyword among what passes."""
        column = _COLUMNS[name]
        query = select(column).distinct().where(column.is_not(None), *self.on(column.table))
        query = query.where(column.table.c.session.in_(self.session_names()))
        return list(connection.scalars(query.where(IS_LABEL) if name == "activity" else query))


def each_session(index: Index, given: Mapping[str, Names], calibrated: bool) -> Iterator[Session]:
    """Yield sessions from one view of the index. Writers wait until the last is taken."""
    chosen = Filters.for_index(index, given)
    with index.reading() as connection:
        if connection.scalar(chosen.session_names().limit(1)) is None:
            raise UsageError(chosen.why_empty(connection))
        chosen.warn_of_misspellings(connection)
        for record in iter_records(connection, chosen.session_names()):
            yield chosen.narrow(record, index.root, calibrated)


def one_session(index: Index, session: Any) -> Session:
    """Load a session by its id, its row of `Corpus.sessions`, or an earlier load of it."""
    name = session.name if isinstance(session, Session) else getattr(session, "session", session)
    names = as_names(name) or ()
    if len(names) != 1:
        raise UsageError(
            f"session must be one session's id, got {len(names)}; corpus.sessions() lists them"
        )
    (found,) = each_session(index, {"session": names}, calibrated=True)
    return found


def _show(name: str, values: tuple[str, ...]) -> str:
    return f"{name}={values[0]!r}" if len(values) == 1 else f"{name}={list(values)}"
