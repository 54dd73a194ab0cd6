"""Make everything that is derived from the log again: snapshots and projections."""

from collections.abc import Callable

from kwhbank import followers
from kwhbank.ledger.application import Ledger
from kwhbank.ledger.batch import edition_of
from kwhbank.store import schema, snapshots
from kwhbank_domain.facts import name_of
from kwhbank_domain.tariff.reference import KINDS, Reference
from kwhbank_projections import tables
from kwhbank_projections.sql import Row, Session


def rebuild_projections(ledger: Ledger, progress: Callable[[], None] = lambda: None) -> None:
    """Reports are incomplete until this returns. If it is interrupted, run it again."""
    with ledger.database.session(write=True) as session:
        # The tables are emptied and not dropped, so that grants on the views survive.
        session.upsert(schema.COUNTERS, [(schema.PROJECTIONS, 0)])
        for table in tables.TABLES:
            session.execute(f"DELETE FROM {table.name}")
        schema.define_views(ledger.database, session)
    followers.catch_up(ledger, progress)


def rebuild_snapshots(ledger: Ledger) -> None:
    with ledger.database.session(write=True) as session:
        session.execute(
            "DELETE FROM snapshots WHERE stream LIKE 'rejected/%' OR NOT EXISTS "
            "(SELECT 1 FROM stored_events WHERE originator_id = snapshots.stream)"
        )
    for kind in KINDS:
        _rebuild_kind(ledger, kind, Reference())
    with ledger.database.session(write=True) as session:
        session.execute("UPDATE counters SET value = value + 1 WHERE name = 'edition'")
        reference = edition_of(0, snapshots.load_reference(session)).reference
    for kind in ("facility", "account"):
        _rebuild_kind(ledger, kind, reference)


def _rebuild_kind(ledger: Ledger, kind: str, reference: Reference) -> None:
    first = ""
    while True:
        with ledger.database.session(write=True) as session:
            names = next(ledger.log.stream_names(session, f"{kind}/", first), None)
            if names is None:
                return
            # Holding these rows keeps writers to the same subjects waiting until commit.
            session.execute("UPDATE snapshots SET uses = uses WHERE stream IN ?", names)
            session.upsert(schema.SNAPSHOTS, snapshot_rows(ledger, session, names, reference))
        first = name_of(names[-1]) + "\x01"


def snapshot_rows(
    ledger: Ledger, session: Session, names: list[str], reference: Reference
) -> list[Row]:
    """The snapshots that the log implies for some streams."""
    rows = []
    for subject, events in ledger.log.streams(session, names).items():
        sql = "SELECT hash FROM stored_events WHERE notification_id = ?"
        [(head,)] = session.rows(sql, events[-1].position)
        rows.append(snapshots.row_of(snapshots.replay(subject, events), head, reference))
    return rows
