"""Record a stream of submissions in batches, and return once the reports show them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from kwhbank import followers
from kwhbank.contracts.cloud_events import Received, Submission
from kwhbank.followers.projection_process import projecting
from kwhbank.ledger.application import BATCH, Ledger
from kwhbank.ledger.batch import Result
from kwhbank_domain.facts import RESERVED_SOURCES, BillIssued, kind_of

BATCH_BYTES = 16 * 1024 * 1024


def ingest(
    ledger: Ledger,
    submissions: Iterable[Submission],
    by: str,
    on_batch: Callable[[list[Result]], None] = lambda results: None,
) -> Counter[str]:
    """Returns how many submissions had each outcome. `held` are those still held at the end."""
    with ledger.database.session() as session:
        start = ledger.log.head(session)
    tally = Counter({"recorded": 0, "held": 0, "duplicate": 0, "rejected": 0})
    with projecting(ledger.log) as project:
        for receipt in ledger.record_each(batches(submissions), by):
            tally.update(result.outcome for result in receipt.results)
            if not receipt.topics.isdisjoint(followers.PROPAGATED):
                followers.propagate_all(ledger)
            project(len(receipt.results))
            on_batch(receipt.results)
    followers.catch_up(ledger)
    stored = tally["recorded"] + tally["held"]
    tally["held"] = min(stored, _held_since(ledger, start))
    tally["recorded"] = stored - tally["held"]
    return tally


def batches(submissions: Iterable[Submission]) -> Iterator[list[Submission]]:
    """Cut a stream into transactions. Propagate after each one whose topics call for it.

    A bill never shares a batch with a rate, price or facility. Those reach accounts by
    propagation, and the bill must cover the ones sent before it but not the ones sent after.
    """
    batch: list[Submission] = []
    size, seen = 0, set[str]()
    for submission in submissions:
        kinds = _kinds_kept_apart(submission)
        if len(seen | kinds) > 1 or len(batch) >= BATCH or size >= BATCH_BYTES:
            yield batch
            batch, size, seen = [], 0, set()
        batch.append(submission)
        size += len(submission.raw)
        seen |= kinds
    if batch:
        yield batch


def _kinds_kept_apart(submission: Submission) -> set[str]:
    if not isinstance(submission, Received):
        return set()
    if isinstance(submission.message.data, BillIssued):
        return {"bill"}
    return set() if kind_of(submission.message.subject) == "account" else {"shared"}


def _held_since(ledger: Ledger, position: int) -> int:
    sql = (
        "SELECT count(*) FROM exceptions x JOIN stored_events e "
        "ON e.identity = x.source || '\t' || x.id "
        "WHERE x.state = 'held' AND e.notification_id > ? AND NOT x.source IN ?"
    )
    with ledger.database.session() as session:
        return int(session.rows(sql, position, list(RESERVED_SOURCES))[0][0])
