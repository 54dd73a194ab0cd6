"""PostgreSQL, through the `eventsourcing` datastore."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any, ClassVar

import psycopg
from eventsourcing.postgres import PostgresDatastore
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import dict_row, tuple_row

from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank.store.database import LOCK_SECONDS, Database, first_line
from kwhbank.store.schema import SNAPSHOTS
from kwhbank_projections.sql import Kind, Row, Session, Table

CONNECT_SECONDS = 5
SCHEMA_LOCK = 0x6B776862  # "kwhb"
WIRE_TYPES: dict[Kind, str] = {"text": "text", "int": "int8", "bytes": "bytea"}
# Tables grow faster than their statistics, and every query here has an index to go by.
PLANNER = "-c enable_seqscan=off -c jit=off -c plan_cache_mode=force_custom_plan"


class PostgresSession:
    _cursors = count()

    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self.connection = connection

    def rows(self, sql: str, *params: Any) -> list[Row]:
        return self._run(sql, params).fetchall()

    def stream(self, sql: str, *params: Any) -> Iterator[Row]:
        name = f"stream_{next(self._cursors)}"
        with self.connection.cursor(name, row_factory=tuple_row, binary=True) as cursor:
            cursor.itersize = 1000
            yield from cursor.execute(_marked(sql), params)

    def execute(self, sql: str, *params: Any) -> int:
        return self._run(sql, params).rowcount

    def insert(self, table: Table, rows: Iterable[Row]) -> None:
        with self.connection.cursor().copy(f"COPY {table.name} FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types([WIRE_TYPES[kind] for kind in table.columns.values()])
            for row in rows:
                copy.write_row(row)

    def upsert(self, table: Table, rows: Sequence[Row]) -> None:
        changes = (f"{name} = excluded.{name}" for name in table.columns if name not in table.key)
        self._unnested(
            f"INSERT INTO {table.name} SELECT * FROM {{}} "
            f"ON CONFLICT ({', '.join(table.key)}) DO UPDATE SET {', '.join(changes)}",
            table.columns.values(),
            rows,
        )

    def delete(self, table: Table, keys: Sequence[Row]) -> None:
        self._unnested(
            f"DELETE FROM {table.name} WHERE ({', '.join(table.key)}) IN (SELECT * FROM {{}})",
            [table.columns[name] for name in table.key],
            keys,
        )

    def _unnested(self, sql: str, kinds: Iterable[Kind], rows: Sequence[Row]) -> None:
        if rows:
            arrays = ", ".join(f"%b::{WIRE_TYPES[kind]}[]" for kind in kinds)
            columns = [list(column) for column in zip(*rows, strict=True)]
            self.connection.execute(sql.format(f"unnest({arrays})"), columns)

    def _run(self, sql: str, params: Sequence[Any]) -> psycopg.Cursor[Row]:
        cursor = self.connection.cursor(row_factory=tuple_row, binary=True)
        return cursor.execute(_marked(sql), params)


def _marked(sql: str) -> str:
    return sql.replace("%", "%%").replace(" IN ?", " = ANY(%b::text[])").replace("?", "%s")


def _as_option(name: str) -> str:
    """A name, quoted for SQL and then escaped for libpq's `options`."""
    quoted = '"' + name.replace('"', '""') + '"'
    return quoted.replace("\\", "\\\\").replace(" ", "\\ ")


class Postgres(Database):
    types: ClassVar[dict[Kind, str]] = {
        "text": 'text COLLATE "C"',
        "int": "bigint",
        "bytes": "bytea",
    }

    def __init__(self, url: str) -> None:
        try:
            settings: dict[str, Any] = conninfo_to_dict(url)
        except psycopg.Error:
            # The library's message may quote the URL, password and all.
            raise Refused("the database URL is not a valid postgresql:// URL") from None
        self.name = f"{settings.get('dbname', '')} on {settings.get('host', 'this host')}".strip()
        self.url = url
        settings.setdefault("connect_timeout", CONNECT_SECONDS)
        settings["client_encoding"] = "UTF8"
        settings["options"] = (
            f"{PLANNER} -c lock_timeout={LOCK_SECONDS}s {settings.get('options', '')}"
        )
        try:  # directly, since the pool would keep the cause to itself
            with psycopg.connect(**settings) as probe:
                [(schema,)] = probe.execute("SELECT current_schema()").fetchall()
        except psycopg.Error as error:
            raise Unreachable(f"database {self.name}: {first_line(error)}") from error
        # Every name in our SQL must mean the ledger's own schema, never a later one on the path.
        settings["options"] += f" -c search_path={_as_option(schema or '')}"
        self._datastore = PostgresDatastore(
            *[""] * 5,  # it takes no URL or TLS settings, so they are given to its pool below
            connect_timeout=CONNECT_SECONDS,
            idle_in_transaction_session_timeout=0,
            max_overflow=15,
            pre_ping=True,
            lock_timeout=LOCK_SECONDS,
            schema=schema or "",
            originator_id_type="text",
        )
        self._datastore.pool.kwargs = settings | {"row_factory": dict_row}

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Session]:
        with self._datastore.transaction(commit=True) as cursor:
            if not write:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            try:
                yield PostgresSession(cursor.connection)
            except psycopg.errors.DeadlockDetected as error:
                raise Conflict(str(error)) from error

    def create(self, session: Session, table: Table) -> None:
        super().create(session, table)
        if table is SNAPSHOTS:  # room for each row's next version, so that no index is touched
            session.execute(f"ALTER TABLE {table.name} SET (fillfactor = 45)")

    def lock_log(self, session: Session) -> None:
        session.execute("LOCK TABLE stored_events IN EXCLUSIVE MODE")
        session.execute("NOTIFY stored_events")

    @contextmanager
    def listening(self) -> Iterator[Callable[[], object]]:
        with psycopg.connect(self.url or "", autocommit=True) as connection:
            connection.execute("LISTEN stored_events")
            yield lambda: list(connection.notifies(timeout=1, stop_after=1))

    def lock_schema(self, session: Session) -> None:
        session.rows("SELECT CAST(pg_advisory_xact_lock(?) AS text)", SCHEMA_LOCK)

    def reuse_plans(self, session: Session) -> None:
        session.execute("SET LOCAL plan_cache_mode = force_generic_plan")

    def tables(self, session: Session) -> set[str]:
        sql = (
            "SELECT CAST(relname AS text) FROM pg_class c "
            "JOIN pg_namespace n ON n.oid = c.relnamespace WHERE n.nspname = current_schema()"
        )
        return {name for (name,) in session.rows(sql)}

    def define_view(self, session: Session, name: str, select: str) -> None:
        session.execute(f"CREATE OR REPLACE VIEW {name} AS {select}")

    def protect_log(self, session: Session) -> None:
        session.execute(
            "CREATE OR REPLACE FUNCTION events_refuse_change() RETURNS trigger LANGUAGE plpgsql "
            "AS $$ BEGIN RAISE EXCEPTION 'events are append-only'; END $$"
        )
        session.execute(
            "CREATE TRIGGER events_refuse_change BEFORE UPDATE OR DELETE OR TRUNCATE "
            "ON stored_events EXECUTE FUNCTION events_refuse_change()"
        )

    def close(self) -> None:
        self._datastore.close()
