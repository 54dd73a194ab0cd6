"""Record a stream of submissions in batches, and return once the reports show them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from kwhbank import followers
from kwhbank.batch import Result
from kwhbank.decoding import RESERVED_SOURCES, Received, Submission
from kwhbank.ledger import BATCH, Ledger
from kwhbank_domain.facts import BillIssued, kind_of

BATCH_BYTES = 16 * 1024 * 1024


def take(
    ledger: Ledger,
    submissions: Iterable[Submission],
    by: str,
    on_batch: Callable[[list[Result]], None] = lambda results: None,
) -> Counter[str]:
    """Returns how many submissions had each outcome. `held` are those still held at the end."""
    with ledger.database.session() as session:
        start = ledger.log.head(session)
    tally = Counter({"recorded": 0, "held": 0, "duplicate": 0, "rejected": 0})
    for batch in batches(submissions):
        receipt = ledger.record(batch, by)
        tally.update(result.outcome for result in receipt.results)
        if not receipt.topics.isdisjoint(followers.PROPAGATED):
            followers.propagate_all(ledger)
        followers.project_next(ledger.log)
        on_batch(receipt.results)
    followers.catch_up(ledger)
    stored = tally["recorded"] + tally["held"]
    tally["held"] = min(stored, _held_since(ledger, start))
    tally["recorded"] = stored - tally["held"]
    return tally


def batches(submissions: Iterable[Submission]) -> Iterator[list[Submission]]:
    """A bill starts a new batch if what came before it has yet to reach its account."""
    batch: list[Submission] = []
    size, shared = 0, False
    for submission in submissions:
        message = submission.message if isinstance(submission, Received) else None
        waits = shared and message is not None and isinstance(message.data, BillIssued)
        if waits or len(batch) >= BATCH or size >= BATCH_BYTES:
            yield batch
            batch, size, shared = [], 0, False
        batch.append(submission)
        size += len(submission.raw)
        shared = shared or (message is not None and kind_of(message.subject) != "account")
    if batch:
        yield batch


def _held_since(ledger: Ledger, position: int) -> int:
    sql = (
        "SELECT count(*) FROM exceptions x JOIN stored_events e "
        "ON e.identity = x.source || '\t' || x.id "
        "WHERE x.state = 'held' AND e.notification_id > ? AND NOT x.source IN ?"
    )
    with ledger.database.session() as session:
        return int(session.rows(sql, position, list(RESERVED_SOURCES))[0][0])
