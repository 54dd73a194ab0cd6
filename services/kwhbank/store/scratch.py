"""Working space on disk, so that memory stays flat however large the ledger."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from kwhbank.errors import Refused
from kwhbank.store.sqlite import SQLite, SQLiteSession
from kwhbank_projections.sql import Session, Table

# SQLite calls a spent quota, or a limit on a file's size, an I/O error.
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)
_PRIMARY_CODE = 0xFF


@contextmanager
def scratch(*tables: Table) -> Iterator[Session]:
    """Empty tables in a file with no name, which is gone however the process ends."""
    try:
        with closing(sqlite3.connect("")) as connection:
            connection.execute("PRAGMA journal_mode = OFF")
            for table in tables:
                _create(connection, table)
            yield SQLiteSession(connection)
    except sqlite3.OperationalError as error:
        if getattr(error, "sqlite_errorcode", 0) & _PRIMARY_CODE not in _NO_ROOM:
            raise
        raise Refused(
            f"a disk is full, or cannot be written ({error}): make room, or set TMPDIR to a folder "
            "with more for working files"
        ) from error


def _create(connection: sqlite3.Connection, table: Table) -> None:
    columns = ", ".join(f"{name} {SQLite.types[of]}" for name, of in table.columns.items())
    key = ", ".join(table.key)
    connection.execute(f"CREATE TABLE {table.name} ({columns}, PRIMARY KEY ({key}))")
    for number, index in enumerate(table.indexes):
        on = f"{table.name} ({', '.join(index)})"
        connection.execute(f"CREATE INDEX {table.name}_{number} ON {on}")
