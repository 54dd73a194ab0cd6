"""SQLite, through the `eventsourcing` datastore."""

import json
import os
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

from eventsourcing.sqlite import SQLiteConnection, SQLiteConnectionPool, SQLiteDatastore

from kwhbank.errors import Refused, Unreachable
from kwhbank.store.database import LOCK_SECONDS, Database
from kwhbank_projections.sql import Kind, Row, Session, Table

# A function that an upgraded ledger's triggers call. Release 1 lacks it, so its writes fail with
# "no such function" and this name.
UPGRADE_NEEDED = "upgrade_kwhbank_to_write_to_this_ledger"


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


class _Pool(SQLiteConnectionPool):
    """The library's connections cache one statement, and cannot open a read-only file."""

    def _create_connection(self) -> SQLiteConnection:
        connection = sqlite3.connect(
            self.db_name, LOCK_SECONDS, isolation_level=None, check_same_thread=False, uri=True
        )
        connection.create_function(UPGRADE_NEEDED, 0, lambda: None)
        if "?mode=ro" not in self.db_name:
            _use_write_ahead_log(connection)
        return SQLiteConnection(connection, self.max_age)


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """SQLite does not wait its turn for this, so two who make one file at once may be refused."""
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


class SQLite(Database):
    types: ClassVar[dict[Kind, str]] = {"text": "TEXT", "int": "INTEGER", "bytes": "BLOB"}

    def __init__(self, path: str | None) -> None:
        """Without a path, the database is in memory."""
        self.name = path or "in memory"
        self._file = file = Path(path).expanduser().absolute() if path else None
        if file and not file.parent.is_dir():
            raise Unreachable(f"database {path}: its folder does not exist")
        self._copy: TemporaryDirectory[str] | None = None
        self._read_only = file is not None and _is_read_only(file)
        self._unlocked_as: tuple[int, int] | None = None
        uri = file.as_uri() if file else ":memory:"
        if file and self._read_only:
            # Sharing a file with writers takes two more files beside it. If nobody has it open,
            # they are absent and not ours to make. So we take no locks, and check for changes.
            self._unlocked_as = _state_if_closed(file)
            uri += "?mode=ro&immutable=1" if self._unlocked_as else "?mode=ro"
        self._datastore = _datastore(uri)

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Session]:
        if write and self._read_only:
            raise Unreachable(f"database {self.name} or its folder is read-only")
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
        finally:
            self._require_unchanged()

    def _require_unchanged(self) -> None:
        if self._file and self._unlocked_as and _state_if_closed(self._file) != self._unlocked_as:
            raise Unreachable(f"database {self.name} was opened by a writer meanwhile: try again")

    @contextmanager
    def upgrading(self) -> Iterator[None]:
        """A read-only ledger stays as it is. We upgrade a temporary copy, and read that."""
        if not self._read_only:
            with super().upgrading():
                yield
            return
        self._copy = TemporaryDirectory(prefix="kwhbank-")
        copy = Path(self._copy.name, "ledger.db")
        with (
            self.plain_errors(),
            self._datastore.transaction(commit=False) as cursor,
            closing(sqlite3.connect(copy)) as target,
        ):
            cursor.sqlite_cursor.connection.backup(target)
        self._require_unchanged()
        self._datastore.close()
        self._datastore, self._read_only, self._unlocked_as = _datastore(copy.as_uri()), False, None
        yield
        self._read_only = True

    def changing_schema(self) -> AbstractContextManager[Session]:
        return self.session(write=True)

    def lock_log(self, session: Session) -> None:
        """A writing transaction has the whole database already."""

    def lock_schema(self, session: Session) -> None:
        """A writing transaction has the whole database already."""

    def lock_out_others(self, session: Session, old: Collection[str]) -> None:
        """Writers are out already, and a reader keeps the tables that it began with."""

    def reuse_plans(self, session: Session) -> None:
        """Each connection keeps its statements' plans already."""

    def tables(self, session: Session) -> set[str]:
        return {name for (name,) in session.rows("SELECT name FROM sqlite_master")}

    def swap(
        self,
        session: Session,
        old: Collection[str],
        built: Mapping[str, str],
        views: Mapping[str, str],
    ) -> None:
        sql = "SELECT type, name FROM sqlite_master WHERE type IN ('table', 'view') AND name IN ?"
        for kind, name in session.rows(sql, list(old)):
            session.execute(f"DROP {kind} {name}")
        # Otherwise a rename is refused while someone's own view names one that we just dropped.
        session.execute("PRAGMA legacy_alter_table = ON")
        for name, built_as in built.items():
            session.execute(f"ALTER TABLE {built_as} RENAME TO {name}")
        for name, select in views.items():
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

    def refuse_release_1(self, session: Session, table: Table) -> None:
        for verb in ("INSERT", "UPDATE"):
            session.execute(
                f"CREATE TRIGGER {table.name}_refuse_release_1_{verb.lower()} BEFORE {verb} "
                f"ON {table.name} BEGIN SELECT {UPGRADE_NEEDED}(); END"
            )

    def close(self) -> None:
        self._datastore.close()
        if self._copy:
            self._copy.cleanup()


def _datastore(uri: str) -> SQLiteDatastore:
    datastore, shared = SQLiteDatastore(uri), uri != ":memory:"
    datastore.pool = _Pool(
        db_name=uri,
        pool_size=5 if shared else 1,
        max_overflow=50 if shared else 0,
        pool_timeout=LOCK_SECONDS,
    )
    return datastore


def _is_read_only(file: Path) -> bool:
    """The file's own mode counts even for root, who could write to it regardless."""
    if not file.is_file():
        return False
    may_write = os.access(file, os.W_OK) and os.access(file.resolve().parent, os.W_OK)
    return not (may_write and file.stat().st_mode & 0o222)


def _state_if_closed(file: Path) -> tuple[int, int] | None:
    """The file's size and time, or None if it has a write-ahead log beside it."""
    if Path(f"{file.resolve()}-wal").exists():
        return None
    found = file.stat()
    return found.st_size, found.st_mtime_ns
