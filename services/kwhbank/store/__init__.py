"""Storage: the event log and its companions, on SQLite or PostgreSQL."""

from kwhbank.errors import Refused
from kwhbank.store.database import Database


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
