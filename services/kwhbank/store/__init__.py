"""Storage: the event log and its companions, on SQLite or PostgreSQL."""

from contextlib import closing
from pathlib import Path

from kwhbank.errors import Refused
from kwhbank.store.database import Database
from kwhbank.store.schema import EVENTS


def is_postgres(location: str) -> bool:
    return location.startswith(("postgresql://", "postgres://"))


def connect(location: str) -> Database:
    """Connect to a `postgresql://` URL, or to the SQLite file at a path."""
    if is_postgres(location):
        from kwhbank.store.postgres import Postgres

        return Postgres(location)
    if "://" in location:
        scheme = location.partition("://")[0]
        raise Refused(f"the database must be a file's path or a postgresql:// URL, not {scheme}://")
    from kwhbank.store.sqlite import SQLite

    return SQLite(location)


def holds_ledger(location: str) -> bool:
    """Looks without making a file or a table."""
    if "://" not in location and not Path(location).expanduser().exists():
        return False
    with closing(connect(location)) as database, database.session() as session:
        return EVENTS.name in database.tables(session)
