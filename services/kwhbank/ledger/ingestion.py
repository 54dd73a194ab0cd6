"""Record a stream of submissions in batches, and return once the reports show them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack

from kwhbank import followers
from kwhbank.contracts.cloud_events import Received, Submission
from kwhbank.followers.projection_process import projecting
from kwhbank.ledger import workers
from kwhbank.ledger.application import BATCH, Ledger
from kwhbank.ledger.results import Result
from kwhbank_domain.facts import RESERVED_SOURCES, AccountTerminated, BillIssued, Fact, kind_of
from kwhbank_projections.sql import Session

BATCH_BYTES = 16 * 1024 * 1024
WORTH_SHARING = 3000  # messages, after which a job is likely to outlast a worker's start


def ingest(
    ledger: Ledger,
    submissions: Iterable[Submission],
    by: str,
    on_batch: Callable[[list[Result]], None] = lambda results: None,
) -> Counter[str]:
    """Returns how many submissions had each outcome. `held` are those still held at the end."""
    with ledger.database.session() as session:
        start, moving = ledger.log.head(session), _moving_accounts(session)
    tally = Counter({"recorded": 0, "held": 0, "duplicate": 0, "rejected": 0})
    deciders: list[workers.Worker] = []
    with projecting(ledger.log) as project, ExitStack() as stack:
        for receipt in ledger.record_each(batches(submissions, moving), by, workers=deciders):
            tally.update(result.outcome for result in receipt.results)
            if not deciders and tally.total() >= WORTH_SHARING:
                deciders += stack.enter_context(workers.started(ledger.database.url))
            if not receipt.topics.isdisjoint(followers.PROPAGATED):
                followers.propagate_all(ledger)
            project(len(receipt.results))
            on_batch(receipt.results)
    followers.catch_up(ledger)
    stored = tally["recorded"] + tally["held"]
    tally["held"] = min(stored, _held_since(ledger, start))
    tally["recorded"] = stored - tally["held"]
    return tally


def batches(
    submissions: Iterable[Submission], moved: Iterable[str] = ()
) -> Iterator[list[Submission]]:
    """Cut a stream into transactions. Propagate after each one whose topics call for it.

    A bill without lines never shares a batch with a rate, a price, a facility, or an account whose
    bank moves to another. Those reach accounts by propagation, and the bill must cover the ones
    sent before it but not the ones sent after. `moved` has the subjects of such accounts so far.
    """
    batch: list[Submission] = []
    size, seen, moving = 0, set[str](), set(moved)
    for submission in submissions:
        if isinstance(submission, Received) and _moves_bank(submission.message.data):
            moving.add(submission.message.subject)
        kinds = _kinds_kept_apart(submission, moving)
        if len(seen | kinds) > 1 or len(batch) >= BATCH or size >= BATCH_BYTES:
            yield batch
            batch, size, seen = [], 0, set()
        batch.append(submission)
        size += len(submission.raw)
        seen |= kinds
    if batch:
        yield batch


def count_warnings(ledger: Ledger) -> int:
    with ledger.database.session() as session:
        sql = "SELECT count(*) FROM unapproved_exceptions WHERE state = 'warning'"
        return int(session.rows(sql)[0][0])


def _moves_bank(fact: Fact) -> bool:
    return isinstance(fact, AccountTerminated) and fact.continues_as is not None


def _moving_accounts(session: Session) -> set[str]:
    sql = "SELECT 'account/' || owner FROM accounts WHERE continues_as IS NOT NULL"
    return {subject for (subject,) in session.rows(sql)}


def _kinds_kept_apart(submission: Submission, moving: set[str]) -> set[str]:
    if not isinstance(submission, Received):
        return set()
    subject, fact = submission.message.subject, submission.message.data
    if isinstance(fact, BillIssued):
        return set() if fact.lines else {"bill"}
    return {"propagated"} if kind_of(subject) != "account" or subject in moving else set()


def _held_since(ledger: Ledger, position: int) -> int:
    sql = (
        "SELECT count(*) FROM exceptions x JOIN stored_events e "
        "ON e.identity = x.source || '\t' || x.id "
        "WHERE x.state = 'held' AND e.notification_id > ? AND NOT x.source IN ?"
    )
    with ledger.database.session() as session:
        return int(session.rows(sql, position, list(RESERVED_SOURCES))[0][0])
