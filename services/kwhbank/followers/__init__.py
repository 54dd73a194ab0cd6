"""The ledger's own followers. Each step commits its position with its work, so any number of
copies may run, and a crash loses and repeats nothing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Conflict
from kwhbank.ledger.application import BATCH, Ledger
from kwhbank.ledger.batch import Refresh
from kwhbank.store import codec, snapshots
from kwhbank.store.codec import Logged
from kwhbank.store.log import Log
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_domain import outcomes as o
from kwhbank_domain.aggregate import CAUSES_NAMED
from kwhbank_domain.events import Posting
from kwhbank_domain.messages.forwarding import forwarded_message
from kwhbank_domain.tariff.reference import affects_from
from kwhbank_projections.projector import project

PROPAGATION = "follower/propagation"
PROPAGATED = codec.posting_topics(
    o.AllocationShare, o.Transfer, o.RateVersion, o.YearPrice, o.TariffVersion
)
PROJECTED = [*codec.posting_topics(*o.Keyed.__subclasses__()), "rejected.v1"]
PROPAGATION_PAGE = 20_000  # most events are not for this follower, and are not fetched
REFRESHED_AT_ONCE = 400  # accounts, each of which may have years of periods restated
BY = "propagation"


def catch_up(ledger: Ledger, progress: Callable[[], None] = lambda: None) -> None:
    """Return once the reports show all that is in the log now, and all that follows from it."""
    propagate_all(ledger, progress)
    with ledger.database.session() as session:
        head = ledger.log.head(session)
    while (position := project_next(ledger.log)) is not None and position < head:
        progress()


def propagate_all(ledger: Ledger, progress: Callable[[], None] = lambda: None) -> None:
    with ledger.database.session() as session:
        goal = ledger.log.head(session)
    while step := propagate_next(ledger):
        progress()
        position, made = step
        goal = max(goal, made)
        if position >= goal:
            return


def project_next(log: Log) -> int | None:
    """Project one page. Returns the position reached, or None if there was nothing to do."""
    page = log.page(PROJECTIONS, PROJECTED)
    if page is None:
        return None
    try:
        with log.database.session(write=True) as session:
            log.advance(session, page.advance)
            project(session, [(each.position, each.stream, each.event) for each in page.events])
    except Conflict:
        with log.database.session() as session:
            if counter(session, PROJECTIONS) == page.advance.start:
                raise  # nobody else moved on, so the read tables themselves are at fault
        return page.advance.start
    return page.advance.stop


def propagate_next(ledger: Ledger) -> tuple[int, int] | None:
    """Carry one page of prices, rates, tariffs, pieces and transfers to the accounts they touch.

    Returns the position reached and the last that this work wrote, or None if there was none.
    """
    page = ledger.log.page(PROPAGATION, PROPAGATED, PROPAGATION_PAGE)
    if page is None:
        return None
    made = 0
    # Both kinds of work can be done twice without effect: a refresh finds no difference, and a
    # delivery has the same identity. So only the last batch need carry the position.
    for refresh in _refreshes(ledger, page.events):
        made = ledger.record([], BY, refresh=refresh).position
    sent = (
        forwarded_message(e.stream, e.event) for e in page.events if isinstance(e.event, Posting)
    )
    deliveries = sorted(filter(None, sent), key=lambda message: message.subject)
    batches = [deliveries[at : at + BATCH] for at in range(0, len(deliveries), BATCH)] or [[]]
    with suppress(Conflict):
        for batch in batches:
            advance = page.advance if batch is batches[-1] else None
            receipt = ledger.record([Received(each) for each in batch], BY, advance=advance)
            made = receipt.position if batch else made
        return page.advance.stop, made
    return page.advance.start, made


def _refreshes(ledger: Ledger, events: Sequence[Logged]) -> Iterator[dict[str, Refresh]]:
    """Batches of the subjects that use some changed reference data."""
    changed: dict[str, list[Refresh]] = {}
    for each in events:
        if isinstance(each.event, Posting) and (snapshot_date := affects_from(each.event.outcome)):
            changed.setdefault(each.stream, []).append(Refresh(snapshot_date, each.event.causes))
    merged = {subject: _merged(changes) for subject, changes in changed.items()}
    after = ""
    while merged:
        with ledger.database.session() as session:
            users = snapshots.users(session, after, REFRESHED_AT_ONCE)
        if not users:
            return
        touched = {name: [merged[each] for each in uses if each in merged] for name, uses in users}
        if batch := {name: _merged(changes) for name, changes in touched.items() if changes}:
            yield batch
        after = users[-1][0]


def _merged(changes: Sequence[Refresh]) -> Refresh:
    causes = dict.fromkeys(cause for change in changes for cause in change.causes)
    return Refresh(min(change.snapshot_date for change in changes), tuple(causes)[:CAUSES_NAMED])
