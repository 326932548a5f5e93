"""The SQLite index: connections, the format version, and whole sessions in and out."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import cast

from sqlalchemy import JSON, Connection, Select, Table, create_engine, insert, select
from sqlalchemy.dialects import sqlite
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import NullPool

from actkit._base.errors import CorpusError
from actkit._base.spool import PAGE
from actkit.corpus import _format1
from actkit.corpus._records import Record, Row
from actkit.corpus._schema import FORMAT_VERSION, labels, recordings, schema_statements, sessions
from actkit.corpus._store import STORE

INDEX = "index.sqlite"
_BUSY_TIMEOUT_S = 120  # a commit waits for readers, and loading a large corpus takes a while


class Index:
    """The index of the corpus in one folder. It holds no connection between transactions."""

    def __init__(self, root: Path, name: str = INDEX) -> None:
        self.root, self.path = root, root / name
        self._engine = create_engine("sqlite://", creator=self._connect, poolclass=NullPool)
        self._empty = create_engine("sqlite://", poolclass=NullPool)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open one consistent view. A corpus that has not been made yet reads as empty."""
        if self.path.exists():
            with self._transaction("BEGIN") as connection:
                if version := self._version(connection):
                    if version == 1:
                        _format1.add_views(connection)
                    yield connection
                    return
        self._refuse_if_lost()
        with self._empty.connect() as connection:
            _create_tables(connection)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Open a transaction, making or migrating the index. Hold the write lock first."""
        with self._transaction("BEGIN IMMEDIATE") as connection:
            version = self._version(connection)
            if version == 0:
                _create_tables(connection)
            elif version == 1:
                _migrate(connection)
            yield connection

    def stored_spellings(self, activities: Mapping[str, str]) -> tuple[str, ...]:
        """Spell activities as this index has them, given today's spelling of each as typed."""
        with self.reading() as connection:
            return tuple(_format1.stored_spelling(connection, *pair) for pair in activities.items())

    def refuse_newer_format(self) -> None:
        """Raise for a newer format, and for nothing else: a damaged index can still be repaired."""
        if self.path.exists():
            with suppress(DBAPIError), self._engine.connect() as connection:
                self._version(connection)

    def _connect(self) -> sqlite3.Connection:
        # Transactions are begun explicitly, because the driver begins none for reads.
        connection = sqlite3.connect(self.path, timeout=_BUSY_TIMEOUT_S, isolation_level=None)
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA temp_store = MEMORY")
        return connection

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except (DBAPIError, sqlite3.Error) as error:
            cause = getattr(error, "orig", error)
            is_damaged = type(cause) is sqlite3.DatabaseError
            remedy = "; `actkit verify --repair` rebuilds it" if is_damaged else ""
            raise CorpusError(f"{self.path}: {cause}{remedy}") from None

    def _version(self, connection: Connection) -> int:
        version = connection.exec_driver_sql("PRAGMA user_version").scalar_one()
        if version > FORMAT_VERSION:
            raise CorpusError(
                f"{self.root} has format {version}, newer than this actkit reads "
                f"({FORMAT_VERSION}); upgrade actkit"
            )
        return version

    def _refuse_if_lost(self) -> None:
        # In this order: a first ingest makes the index, then the store, and may be running now.
        has_store = any((self.root / STORE).glob("dataset=*"))
        if has_store and not (self.path.exists() and self.path.stat().st_size):
            raise CorpusError(f"{self.path} is lost; `actkit verify --repair` rebuilds it")


def _create_tables(connection: Connection) -> None:
    for statement in schema_statements():
        connection.exec_driver_sql(statement)


def _migrate(connection: Connection) -> None:
    """Turn format 1 into today's in one transaction. The store's copies are read as they are."""
    _format1.add_views(connection)
    records = load_records(connection, select(sessions.c.session))
    _format1.drop_tables(connection)
    _create_tables(connection)
    put_records(connection, records)


def all_records(index: Index) -> list[Record]:
    """Read every session, after checking that the index is not damaged."""
    with index.reading() as connection:
        if connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
            raise CorpusError(f"{index.path} is damaged")
        return load_records(connection, select(sessions.c.session))


def load_records(connection: Connection, names: Select | Sequence[str]) -> list[Record]:
    """Read whole sessions, ordered by data set, subject and id."""
    children: list[dict[str, list[Row]]] = [defaultdict(list), defaultdict(list)]
    for table, by_session in zip((recordings, labels), children, strict=True):
        query = select(table).where(table.c.session.in_(names)).order_by(*table.primary_key)
        for row in _rows(connection, query):
            by_session[row["session"]].append(row)
    query = select(sessions).where(sessions.c.session.in_(names))
    rows = _rows(connection, query.order_by("dataset", "subject", "session"))
    records = (Record(row, *(child[row["session"]] for child in children)) for row in rows)
    return [r if r.session["folder"] else _format1.upgraded(r) for r in records]


def iter_records(connection: Connection, names: Select) -> Iterator[Record]:
    """Read as `load_records` does, a page at a time."""
    query = select(sessions.c.session).where(sessions.c.session.in_(names))
    ordered = connection.scalars(query.order_by("dataset", "subject", "session"))
    for page in ordered.partitions(PAGE):
        yield from load_records(connection, page)


def _rows(connection: Connection, query: Select) -> list[Row]:
    result = connection.execute(query)
    columns = list(result.keys())
    return [dict(zip(columns, row, strict=True)) for row in result.all()]


def put_records(connection: Connection, records: Sequence[Record]) -> None:
    """Write sessions' rows in place of any that they had. One with no recordings is removed."""
    database = _driver(connection)
    database.executemany("DELETE FROM sessions WHERE session = ?", [[r.name] for r in records])
    kept = [record for record in records if record.recordings]
    _insert(database, sessions, [record.session for record in kept])
    _insert(database, recordings, [row for record in kept for row in record.recordings])
    _insert(database, labels, [row for record in kept for row in record.labels])


def _driver(connection: Connection) -> sqlite3.Connection:
    """Bypass SQLAlchemy, which takes longer to prepare rows than SQLite does to insert them."""
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _insert(database: sqlite3.Connection, table: Table, rows: list[Row]) -> None:
    statement, json_columns = _insertion(table)
    columns = [[row[column.name] for row in rows] for column in table.c]
    for number in json_columns:
        columns[number] = [
            None if value is None else json.dumps(value) for value in columns[number]
        ]
    database.executemany(statement, zip(*columns, strict=True))


@cache
def _insertion(table: Table) -> tuple[str, list[int]]:
    """Give the SQL that inserts a row, and the positions of its JSON columns."""
    statement = str(insert(table).compile(dialect=sqlite.dialect()))
    return statement, [n for n, column in enumerate(table.c) if isinstance(column.type, JSON)]
