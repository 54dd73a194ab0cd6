"""PostgreSQL. docs/postgresql.md says what an administrator sees of this."""

from kwhbank.store.postgres.database import Postgres

__all__ = ["Postgres"]
