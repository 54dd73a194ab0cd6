"""Make everything that is derived from the log again: snapshots and projections."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from kwhbank import followers
from kwhbank.errors import Conflict
from kwhbank.ledger import workers
from kwhbank.ledger.application import Ledger
from kwhbank.store import read_tables, schema, snapshots
from kwhbank_domain.facts import name_of
from kwhbank_domain.tariff.reference import KINDS, Reference
from kwhbank_projections.sql import Row, Session

ATTEMPTS = 5
WORTH_SHARING = 20_000  # events


def rebuild(ledger: Ledger, progress: Callable[[int], None] = lambda position: None) -> None:
    """Snapshots and projections. In a large ledger, a worker makes the snapshots meanwhile."""
    with ledger.database.session() as session:
        is_large = ledger.log.head(session) >= WORTH_SHARING
    with workers.started(ledger.database.url, most=1 if is_large else 0) as found:
        answers = [worker.submit(_rebuild_snapshots_in_worker) for worker in found]
        read_tables.rebuild(ledger.log, progress)
        if not any(answer.result() for answer in answers):
            rebuild_snapshots(ledger)
    followers.catch_up(ledger)


def rebuild_snapshots(ledger: Ledger) -> None:
    """A page at a time, each in one transaction, so that writers can go on meanwhile."""
    with ledger.database.session(write=True) as session:
        session.execute(
            "DELETE FROM snapshots WHERE stream LIKE 'rejected/%' OR NOT EXISTS "
            "(SELECT 1 FROM stored_events WHERE originator_id = snapshots.stream)"
        )
    for kind in (*KINDS, "facility", "account", "ledger"):  # the others use reference data
        first = ""
        while names := _retried(partial(_rebuild_page, ledger, kind, first)):
            first = name_of(names[-1]) + "\x01"


def _rebuild_snapshots_in_worker(ledger: Ledger) -> bool:
    rebuild_snapshots(ledger)
    return True


def _rebuild_page(ledger: Ledger, kind: str, first: str) -> list[str]:
    with ledger.database.session(write=True) as session:
        schema.require_current(ledger.database, session)
        names = next(ledger.log.stream_names(session, f"{kind}/", first), [])
        # Holding these rows keeps writers to the same subjects waiting until commit.
        session.execute("UPDATE snapshots SET uses = uses WHERE stream IN ?", names)
        # The tariffs say which prices a subject uses, so they too are read once the rows are held.
        reference = Reference() if kind in KINDS else ledger.edition(session).reference
        session.upsert(schema.SNAPSHOTS, snapshot_rows(ledger, session, names, reference))
        if kind in KINDS:
            ledger.database.lock_log(session)
            schema.new_edition(session)
    return names


def _retried(work: Callable[[], list[str]]) -> list[str]:
    """A writer that takes the same rows in another order can deadlock with a page."""
    for _ in range(ATTEMPTS - 1):
        with suppress(Conflict):
            return work()
    return work()


def snapshot_rows(
    ledger: Ledger, session: Session, names: list[str], reference: Reference
) -> list[Row]:
    """The snapshots that the log implies for some streams."""
    streams = ledger.log.streams(session, names)
    heads = ledger.log.hashes(session, [events[-1].position for events in streams.values()])
    return [
        snapshots.row_of(snapshots.replay(subject, events), heads[events[-1].position], reference)
        for subject, events in streams.items()
    ]
