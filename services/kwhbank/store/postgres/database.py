"""A ledger's PostgreSQL database, on the `eventsourcing` datastore and its pool.

Every setting and lock lasts for one transaction. So nothing depends on the session, which a
pooler may change, and nothing is left behind for the next client.
"""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, ClassVar, cast
from zlib import crc32

import psycopg
from eventsourcing.postgres import PostgresDatastore
from psycopg import errors
from psycopg.sql import SQL, Identifier, Literal

from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank.store.database import LOCK_SECONDS, Busy, Database, first_line
from kwhbank.store.postgres import swapping
from kwhbank.store.postgres.connection import CONNECT_SECONDS, Connection
from kwhbank.store.postgres.server import Server, discover
from kwhbank.store.postgres.session import PostgresSession
from kwhbank.store.schema import FORMAT, SNAPSHOTS
from kwhbank_projections.sql import Kind, Session, Table

logger = logging.getLogger(__name__)

LOCK_KEY = 0x6B776862  # "kwhb". Alone it locks the schema; with the schema's checksum, the log
CHANNEL = "stored_events"
PAUSE_SECONDS = 30  # how long a writer may leave its transaction standing
SWAP_WAIT_SECONDS = 2  # new readers queue behind a swap that waits, so it does not wait long
RECONNECT_SECONDS = 3  # the pool's pauses between attempts stop growing here
UNICODE = ("UTF8", "SQL_ASCII")  # the encodings that store any text that we send
# Tables grow faster than their statistics, and every query here has an index to go by.
PLANNER = {"enable_seqscan": "off", "jit": "off", "plan_cache_mode": "force_custom_plan"}

_IS_IDLE = (
    "SELECT state LIKE 'idle%%' OR wait_event_type = 'Client' FROM pg_stat_activity WHERE pid = %s"
)
_END_PAUSED_WRITERS = (
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE pid = ANY(pg_blocking_pids(%s)) AND usename = session_user AND state = 'active' "
    "AND wait_event = 'ClientRead' AND query_start < now() - make_interval(secs => %s)"
)


class Postgres(Database):
    types: ClassVar[dict[Kind, str]] = {
        "text": 'text COLLATE "C"',
        "int": "bigint",
        "bytes": "bytea",
    }

    def __init__(self, url: str) -> None:
        self._server = server = discover(url)
        self.name, self.url = server.name, url
        self._starts = {write: _start_of_transaction(server, write) for write in (False, True)}
        self._datastore = _Datastore(server)
        if server.encoding not in UNICODE:
            self.unfit = (
                f"database {self.name} has the encoding {server.encoding}, which cannot hold "
                "every message: the ledger needs a database made with ENCODING 'UTF8'"
            )

    def _transaction(self, write: bool) -> AbstractContextManager[Session]:
        # Taken before the snapshot, this lock puts us wholly before or after a swap of tables.
        lock = "; LOCK TABLE counters IN ACCESS SHARE MODE" if self.has_ledger else ""
        return self._begin(self._starts[write] + lock)

    @contextmanager
    def changing_schema(self) -> Iterator[Session]:
        with self.plain_errors(), self._begin(self._starts[True]) as session:
            try:
                self.lock_schema(session)
                yield session
            except (errors.LockNotAvailable, errors.DeadlockDetected) as error:
                raise Busy(f"database {self.name}: {first_line(error)}") from error
            except errors.InsufficientPrivilege as error:
                raise Refused(
                    f"database {self.name}: {first_line(error)}. Only the ledger's owner can make, "
                    "upgrade or rebuild it: run kwhbank once as that role"
                ) from error

    @contextmanager
    def _begin(self, start: str) -> Iterator[PostgresSession]:
        with self._datastore.get_connection() as pooled:
            connection = cast(Connection, pooled)
            try:
                self._start(connection, start)
                yield PostgresSession(connection)
                connection.commit()  # after an error, the pool rolls back
            except errors.DeadlockDetected as error:
                raise Conflict(str(error)) from error
            except (errors.IdleInTransactionSessionTimeout, errors.ReadOnlySqlTransaction) as error:
                raise Unreachable(f"database {self.name}: {first_line(error)}") from error
            except errors.UntranslatableCharacter as error:
                raise Refused(f"{self.unfit}. Export it, and restore it into one") from error

    def _start(self, connection: Connection, start: str) -> None:
        if not self._server.pooled:
            connection.execute(start, prepare=False)
            return
        results = connection.execute(f"{start}; SELECT pg_backend_pid()")
        while results.nextset():
            pass
        [(connection.backend,)] = results.fetchall()

    def create(self, session: Session, table: Table) -> None:
        super().create(session, table)
        if table is SNAPSHOTS:  # room for each row's next version, so that no index is touched
            session.execute(f"ALTER TABLE {table.name} SET (fillfactor = 45)")
        if self.has_ledger:
            swapping.give_to_owner(_connection_of(session), table.name)

    def lock_log(self, session: Session) -> None:
        """An advisory lock, since a table lock would shut out VACUUM and need more privileges."""
        keys = f"{LOCK_KEY}, {crc32(self._server.schema.encode()) >> 1}"
        _connection_of(session).execute(
            f"SELECT pg_advisory_xact_lock({keys}); NOTIFY {CHANNEL}", prepare=False
        )

    def lock_schema(self, session: Session) -> None:
        session.rows("SELECT CAST(pg_advisory_xact_lock(?) AS text)", LOCK_KEY)

    def lock_out_others(self, session: Session, old: Collection[str]) -> None:
        session.execute(f"SET LOCAL lock_timeout = '{SWAP_WAIT_SECONDS}s'")
        swapping.lock_out_others(_connection_of(session), old)

    @contextmanager
    def listening(self) -> Iterator[Callable[[], object]]:
        if self._server.pooled:  # LISTEN belongs to a session
            with super().listening() as wait:
                yield wait
            return
        try:
            with Connection.connect(**self._server.parameters, autocommit=True) as connection:
                connection.execute(f"LISTEN {CHANNEL}")
                yield lambda: list(connection.notifies(timeout=1, stop_after=1))
        except psycopg.Error as error:
            raise Unreachable(f"database {self.name}: {first_line(error)}") from error

    def reuse_plans(self, session: Session) -> None:
        session.execute("SET LOCAL plan_cache_mode = force_generic_plan")

    def tables(self, session: Session) -> set[str]:
        sql = (
            "SELECT CAST(relname AS text) FROM pg_class c "
            "JOIN pg_namespace n ON n.oid = c.relnamespace WHERE n.nspname = current_schema()"
        )
        return {name for (name,) in session.rows(sql)}

    def swap(
        self,
        session: Session,
        old: Collection[str],
        built: Mapping[str, str],
        views: Mapping[str, str],
    ) -> None:
        swapping.Swap(_connection_of(session), old).run(built, views)

    def protect_log(self, session: Session) -> None:
        session.execute(
            "CREATE OR REPLACE FUNCTION events_refuse_change() RETURNS trigger LANGUAGE plpgsql "
            "AS $$ BEGIN RAISE EXCEPTION 'events are append-only'; END $$"
        )
        session.execute(
            "CREATE TRIGGER events_refuse_change BEFORE UPDATE OR DELETE OR TRUNCATE "
            "ON stored_events EXECUTE FUNCTION events_refuse_change()"
        )

    def refuse_release_1(self, session: Session, table: Table) -> None:
        """Later releases set `kwhbank.format` in each transaction."""
        session.execute(
            "CREATE OR REPLACE FUNCTION kwhbank_refuse_release_1() RETURNS trigger "
            "LANGUAGE plpgsql AS $$ BEGIN "
            "RAISE EXCEPTION 'this ledger has been upgraded: upgrade kwhbank to write to it'; "
            "END $$"
        )
        session.execute(
            f"CREATE TRIGGER refuse_release_1 BEFORE INSERT OR UPDATE ON {table.name} "
            "FOR EACH STATEMENT WHEN (coalesce(current_setting('kwhbank.format', true), '') = '') "
            "EXECUTE FUNCTION kwhbank_refuse_release_1()"
        )

    def close(self) -> None:
        self._datastore.close()


class _Datastore(PostgresDatastore):
    def __init__(self, server: Server) -> None:
        self._server = server
        super().__init__(
            *[""] * 5,  # it takes no URL or TLS settings, so they are given to its pool below
            connect_timeout=CONNECT_SECONDS,
            max_overflow=15,
            pre_ping=True,
        )
        self.pool.kwargs = server.parameters
        self.pool.connection_class = Connection
        self.pool.reconnect_timeout = RECONNECT_SECONDS

    def after_connect_func(self) -> Callable[[psycopg.Connection[Any]], None]:
        """In place of the library's, which changes a setting for the whole session."""

        def configure(new: psycopg.Connection[Any]) -> None:
            connection = cast(Connection, new)
            connection.autocommit = True
            connection.backend = None if self._server.pooled else connection.info.backend_pid
            connection.is_at_work = self._is_at_work

        return configure

    def _is_at_work(self, backend: int | None) -> bool:
        """Whether a silent backend is running our statement, or waiting for a lock."""
        with (
            suppress(psycopg.Error),
            Connection.connect(**self._server.parameters, autocommit=True) as second,
        ):
            found = second.execute(_IS_IDLE, [backend]).fetchone()
            if found and not found[0]:
                # The server ends a paused writer by itself, except in the middle of a COPY.
                with suppress(errors.InsufficientPrivilege):
                    if second.execute(_END_PAUSED_WRITERS, [backend, PAUSE_SECONDS]).rowcount:
                        logger.warning("ended the transaction of a writer that had paused")
                return True
        self.pool.drain()  # the idle connections are likely to be silent too
        return False


def _start_of_transaction(server: Server, write: bool) -> str:
    """Our settings, whatever the server's defaults. The user's own options override them."""
    ours = PLANNER | {
        "lock_timeout": f"{LOCK_SECONDS}s",
        "idle_in_transaction_session_timeout": f"{PAUSE_SECONDS if write else 0}s",
        "kwhbank.format": str(FORMAT),
    }
    theirs = {key: value for key, value in server.options.items() if server.pooled or key in ours}
    # Every name in our SQL must mean the ledger's own schema, never a later one on the path.
    settings = ours | theirs | {"search_path": server.schema}
    # A writer must see what was committed while it waited for the log's lock.
    isolation = "READ COMMITTED" if write else "REPEATABLE READ, READ ONLY"
    statements = [
        SQL("SET LOCAL {} = {}").format(Identifier(*name.split(".")), Literal(value)).as_string()
        for name, value in settings.items()
    ]
    return "; ".join([f"BEGIN ISOLATION LEVEL {isolation}", *statements])


def _connection_of(session: Session) -> psycopg.Connection[Any]:
    if not isinstance(session, PostgresSession):
        raise TypeError("the session is not this database's")
    return session.connection
