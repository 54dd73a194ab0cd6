"""SQLite, through the `eventsourcing` datastore."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from eventsourcing.sqlite import SQLiteDatastore

from kwhbank.errors import Refused, Unreachable
from kwhbank.store.database import LOCK_SECONDS, Database
from kwhbank_projections.sql import Kind, Row, Session, Table


class SQLiteSession:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def rows(self, sql: str, *params: Any) -> list[Row]:
        return self._run(sql, params).fetchall()

    def stream(self, sql: str, *params: Any) -> Iterator[Row]:
        return self._run(sql, params)

    def execute(self, sql: str, *params: Any) -> int:
        return self._run(sql, params).rowcount

    def insert(self, table: Table, rows: Iterable[Row], verb: str = "INSERT") -> None:
        marks = ", ".join("?" * len(table.columns))
        self._connection.executemany(f"{verb} INTO {table.name} VALUES ({marks})", rows)

    def upsert(self, table: Table, rows: Sequence[Row]) -> None:
        self.insert(table, rows, "REPLACE")

    def delete(self, table: Table, keys: Sequence[Row]) -> None:
        match = " AND ".join(f"{column} = ?" for column in table.key)
        self._connection.executemany(f"DELETE FROM {table.name} WHERE {match}", keys)

    def _run(self, sql: str, params: Sequence[Any]) -> sqlite3.Cursor:
        cursor = self._connection.cursor()
        cursor.row_factory = None
        values = [json.dumps(each) if isinstance(each, list) else each for each in params]
        return cursor.execute(sql.replace(" IN ?", " IN (SELECT value FROM json_each(?))"), values)


class SQLite(Database):
    types: ClassVar[dict[Kind, str]] = {"text": "TEXT", "int": "INTEGER", "bytes": "BLOB"}

    def __init__(self, path: str | None) -> None:
        """Without a path, the database is in memory."""
        self.name = path or "in memory"
        if path and not Path(path).expanduser().parent.is_dir():
            raise Unreachable(f"database {path}: its folder does not exist")
        self._datastore = SQLiteDatastore(
            Path(path).expanduser().absolute().as_uri() if path else ":memory:",
            lock_timeout=LOCK_SECONDS,
            pool_size=5 if path else 1,
            max_overflow=50 if path else 0,
            pool_timeout=LOCK_SECONDS,
            originator_id_type="text",
        )

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Session]:
        try:
            with self._datastore.transaction(commit=write) as cursor:
                connection = cursor.sqlite_cursor.connection
                if write:  # a deferred transaction fails, and does not wait, if it must upgrade
                    connection.commit()
                    connection.execute("PRAGMA cache_size = -32000")
                    connection.execute("BEGIN IMMEDIATE")
                yield SQLiteSession(connection)
        except sqlite3.OperationalError as error:  # these two come from connecting
            raise Unreachable(f"database {self.name}: {error}") from error
        except sqlite3.DatabaseError as error:
            raise Refused(f"{self.name} is not a kwhbank ledger: {error}") from error

    def lock_log(self, session: Session) -> None:
        """A writing transaction has the whole database already."""

    def lock_schema(self, session: Session) -> None:
        """A writing transaction has the whole database already."""

    def reuse_plans(self, session: Session) -> None:
        """Each connection keeps its statements' plans already."""

    def tables(self, session: Session) -> set[str]:
        return {name for (name,) in session.rows("SELECT name FROM sqlite_master")}

    def define_view(self, session: Session, name: str, select: str) -> None:
        session.execute(f"DROP VIEW IF EXISTS {name}")
        session.execute(f"CREATE VIEW {name} AS {select}")

    def protect_log(self, session: Session) -> None:
        for verb in ("UPDATE", "DELETE"):
            session.execute(
                f"CREATE TRIGGER events_refuse_{verb.lower()} BEFORE {verb} ON stored_events "
                "BEGIN SELECT RAISE(ABORT, 'events are append-only'); END"
            )
        # REPLACE removes the row in its way without firing the delete trigger.
        session.execute(
            "CREATE TRIGGER events_refuse_replace BEFORE INSERT ON stored_events WHEN "
            "EXISTS (SELECT 1 FROM stored_events WHERE notification_id = NEW.notification_id) OR "
            "EXISTS (SELECT 1 FROM stored_events WHERE identity = NEW.identity) OR "
            "EXISTS (SELECT 1 FROM stored_events WHERE originator_id = NEW.originator_id "
            "AND originator_version = NEW.originator_version) "
            "BEGIN SELECT RAISE(ABORT, 'events are append-only'); END"
        )

    def close(self) -> None:
        self._datastore.close()
