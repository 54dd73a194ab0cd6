"""Make a new ledger's tables, or bring an older ledger up to date."""

import logging

from kwhbank.errors import Refused
from kwhbank.store import read_tables, schema
from kwhbank.store.database import Database
from kwhbank.store.log import Log
from kwhbank.store.schema import COUNTERS, EVENTS, FORMAT

logger = logging.getLogger(__name__)


def prepare(database: Database) -> None:
    """Returns once the reports are whole, so nobody reads tables that are still being filled."""
    with database.session() as session:
        exists = _has_ledger(database.tables(session))
        current = exists and read_tables.are_current(database, session)
    if not exists:
        current = _create(database)
    database.has_ledger = True
    if exists and database.unfit:
        logger.warning("Warning: %s.", database.unfit)
    if not current:
        with database.upgrading():
            read_tables.rebuild(Log(database), only_if_outdated=True)


def _has_ledger(present: set[str]) -> bool:
    return {COUNTERS.name, EVENTS.name} <= present


def _create(database: Database) -> bool:
    """Returns False if another process made the ledger first."""
    if database.unfit:
        raise Refused(database.unfit)
    with database.changing_schema() as session:
        present = database.tables(session)
        if _has_ledger(present):
            return False
        if taken := present & {*read_tables.names(), *(each.name for each in schema.TABLES)}:
            raise Refused(
                f"database {database.name} is not a kwhbank ledger, and already has a table "
                f"named {min(taken)}: give the ledger a database of its own"
            )
        for table in schema.TABLES:
            database.create(session, table)
        database.protect_log(session)
        session.insert(COUNTERS, [("format", FORMAT)])
        schema.new_edition(session)
        read_tables.create(database, session)
    return True
