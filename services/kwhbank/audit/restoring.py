"""Load an export of a whole ledger into an empty one."""

from collections.abc import Iterator
from io import BufferedIOBase

from kwhbank import followers
from kwhbank.audit import loading
from kwhbank.audit.verdict import Progress, Verdict, quietly
from kwhbank.audit.verifying import verify_loaded
from kwhbank.errors import Refused
from kwhbank.ledger import Ledger, rebuilding
from kwhbank.ledger.batch import edition_of
from kwhbank.store import codec, offsets, snapshots
from kwhbank.store.schema import COUNTERS, EVENTS, PROJECTIONS, SNAPSHOTS, new_edition
from kwhbank_domain.tariff.reference import KINDS, Reference
from kwhbank_projections.projector import project
from kwhbank_projections.sql import Row, Session
from kwhbank_projections.tables import TABLES

PAGE = 2000


def restore(
    ledger: Ledger, file: BufferedIOBase, name: str, progress: Progress = quietly, cores: int = 1
) -> Verdict:
    """Verify the file, then store it in one transaction: the ledger is whole, or still empty."""
    with ledger.database.session() as session:
        _require_empty(ledger, session)
    with loading.loaded(file, name) as export:
        if export.header.account is not None:
            raise Refused(f"{name} holds one account: only a whole ledger's export can be restored")
        verdict = verify_loaded(export, (), lambda done: progress(done / 2), cores)
        if verdict.faults:
            raise Refused(f"{name} does not verify, so nothing was restored: {verdict.faults[0]}")
        with ledger.database.session(write=True) as session:
            ledger.database.lock_log(session)
            _require_empty(ledger, session)
            for table in (SNAPSHOTS, *TABLES):
                session.execute(f"DELETE FROM {table.name}")
            for rows in _pages(export.session):
                session.insert(EVENTS, rows)
                events = (codec.decode(row[0], row[1], row[2], row[4]) for row in rows)
                project(session, events)
                progress(0.5 + 0.4 * rows[-1][0] / verdict.position)
            _make_snapshots(ledger, session)
            # Followers go on from where they were, so billing is not sent its history again.
            # A new edition makes processes that have this ledger open load the reference data.
            new_edition(session)
            fresh = {PROJECTIONS: verdict.position}
            carried = {
                k: v for k, v in export.header.followers.items() if k.startswith("follower/")
            }
            session.upsert(COUNTERS, list((carried | fresh).items()))
            read = {k: v for k, v in export.header.offsets.items() if k.startswith(offsets.PREFIX)}
            ledger.log.raise_offsets(session, read)
    followers.catch_up(ledger)
    return verdict


def _require_empty(ledger: Ledger, session: Session) -> None:
    if ledger.log.head(session):
        raise Refused(
            f"database {ledger.database.name} already holds a ledger: "
            "restore into a new one, named with --database"
        )


def _pages(source: Session) -> Iterator[list[Row]]:
    sql = "SELECT * FROM stored_events WHERE notification_id > ? ORDER BY notification_id LIMIT ?"
    after = 0
    while rows := source.rows(sql, after, PAGE):
        yield rows
        after = rows[-1][0]


def _make_snapshots(ledger: Ledger, session: Session) -> None:
    def make(kinds: tuple[str, ...], reference: Reference) -> None:
        for kind in kinds:
            for names in ledger.log.stream_names(session, f"{kind}/"):
                rows = rebuilding.snapshot_rows(ledger, session, names, reference)
                session.insert(SNAPSHOTS, rows)

    make(KINDS, Reference())
    reference = edition_of(0, snapshots.load_reference(session)).reference
    make(("facility", "account", "ledger"), reference)
