"""From each stored format to the next. Events are never rewritten.

A migration runs in the transaction that swaps in the new read tables, with all others locked out.
"""

from kwhbank.store import schema
from kwhbank.store.database import Database
from kwhbank.store.schema import COUNTERS, DERIVED, FORMAT, SNAPSHOTS, TOKENS
from kwhbank_projections.sql import Session, Table

# Format 1 kept no list of its read tables and views.
DERIVED_IN_FORMAT_1 = frozenset(
    {
        *("accounts", "statements", "true_ups", "payments", "remittances", "bills", "placements"),
        *("facilities", "sharings", "outputs", "pieces", "capacities", "exceptions", "journal"),
        *("billing_position", "billing_statements", "billing_payments", "billing_balances"),
        *("billing_allocations", "billing_adjustments", "billing_deadlines"),
        *("billed_revisions", "reconciliations", "open_exceptions"),
    }
)


def migrate(database: Database, session: Session) -> None:
    stored, _ = schema.versions(database, session)
    for number in range(stored + 1, FORMAT + 1):
        _TO_FORMAT[number](database, session)
        session.upsert(COUNTERS, [("format", number)])


def _to_format_2(database: Database, session: Session) -> None:
    database.create(session, DERIVED)
    _add_columns(database, session, TOKENS, "sources", "types", "expires_on", "sender")
    schema.new_edition(session)
    # Release 1 checks the format only as it starts. One that is still running would settle by old
    # rules, and move the followers on without filling the new tables.
    for table in (SNAPSHOTS, COUNTERS):
        database.refuse_release_1(session, table)


def _add_columns(database: Database, session: Session, table: Table, *names: str) -> None:
    """They must be the table's last, in this order. They are null in older rows."""
    for name in names:
        kind = database.types[table.columns[name]]
        session.execute(f"ALTER TABLE {table.name} ADD COLUMN {name} {kind}")


_TO_FORMAT = {2: _to_format_2}
