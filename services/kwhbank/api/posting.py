"""`POST /v1/messages`."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import Any

from litestar import Request, post
from litestar.handlers import HTTPRouteHandler
from msgspec import structs

from kwhbank import followers
from kwhbank.api import bodies
from kwhbank.api.access import Gate
from kwhbank.api.parameters import flag, read_query
from kwhbank.api.threads import Threads
from kwhbank.contracts.cloud_events import Received, Submission, decode
from kwhbank.contracts.shapes import Outcome, Receipt
from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank.ledger import Ledger, ingestion
from kwhbank.ledger.batch import Result
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank.store.tokens import Caller

PATH = "/v1/messages"
ROLES = ("publisher",)
PARAMETERS = (
    flag("dry_run", "Give the outcomes, and store nothing.", False),
    flag("wait", "Answer once the reports show the messages and all that follows from them.", True),
)
WAIT_SECONDS = 30
BODIES_AT_ONCE = 8  # further requests wait their turn unread, which bounds the memory

OnResults = Callable[[list[Result]], None]
logger = logging.getLogger(__name__)


def handler(
    ledger: Ledger, gate: Gate, threads: Threads, on_results: OnResults
) -> HTTPRouteHandler:
    turn = asyncio.Semaphore(BODIES_AT_ONCE)

    def admit(secret: str) -> Caller:
        with ledger.database.session() as session:
            return gate.admit(session, secret, ROLES)

    @post(PATH, status_code=200, request_max_body_size=bodies.MAX_BYTES)
    async def post_messages(request: Request[Any, Any, Any]) -> Receipt:
        caller = await threads.lookups.run(admit, gate.secret_of(request))
        given = read_query(request.scope["query_string"], PARAMETERS)
        async with turn:
            submissions = await threads.posts.run(_decoded, await bodies.receive(request), caller)
            if given["dry_run"]:
                return await threads.posts.run(_try_out, ledger, submissions, caller)
            receipt = await threads.posts.run(_record, ledger, submissions, caller, on_results)
        if given["wait"]:
            work = threads.catching_up.run(_caught_up, ledger, submissions, receipt)
            await asyncio.wait([work], timeout=WAIT_SECONDS)
            if work.done():
                return work.result()
            work.cancel()
        return receipt

    return post_messages


def _decoded(body: bytes, caller: Caller) -> list[Submission]:
    numbered = enumerate(bodies.split(body), 1)
    return [decode(raw, f"HTTP from {caller.name}, message {number}") for number, raw in numbered]


def _sender(caller: Caller) -> str:
    return f"token:{caller.name}"


def _try_out(ledger: Ledger, submissions: Sequence[Submission], caller: Caller) -> Receipt:
    """As one batch, so that each message is judged with the others in place."""
    tried = ledger.record(submissions, _sender(caller), dry_run=True)
    return Receipt(list(map(_outcome, tried.results)), tried.position, False, dry_run=True)


def _record(
    ledger: Ledger, submissions: Sequence[Submission], caller: Caller, on_results: OnResults
) -> Receipt:
    outcomes: list[Outcome] = []
    batches = list(ingestion.batches(submissions)) or [[]]
    for batch in batches:
        stored = ledger.record(batch, _sender(caller))
        on_results(stored.results)
        outcomes += map(_outcome, stored.results)
        if batch is not batches[-1] and not stored.topics.isdisjoint(followers.PROPAGATED):
            followers.propagate_all(ledger)
    return Receipt(outcomes, stored.position, False, dry_run=False)


def _caught_up(ledger: Ledger, submissions: Sequence[Submission], receipt: Receipt) -> Receipt:
    """The messages are stored by now, so a failure here only leaves them out of the reports."""
    subjects = {each.message.subject for each in submissions if isinstance(each, Received)}
    sql = "SELECT source, id, code, detail, clause FROM exceptions WHERE owner IN ? AND state = ?"
    try:
        followers.catch_up(ledger)
        with ledger.database.session() as session:
            position = counter(session, PROJECTIONS)
            holds = {row[:2]: row for row in session.rows(sql, list(subjects), "held")}
    except (Unreachable, Refused, Conflict) as error:
        logger.warning("the reports are behind: %s", error)
        return receipt
    outcomes = [_latest(each, holds) for each in receipt.results]
    return structs.replace(receipt, results=outcomes, position=position, reflected=True)


def _latest(outcome: Outcome, holds: dict[Any, tuple[Any, ...]]) -> Outcome:
    """A later batch of the same request may have released a message, or held it."""
    if outcome.outcome in ("duplicate", "rejected") or outcome.code == "parked":
        return outcome
    ref = outcome.source, outcome.id
    return Outcome("held", *holds[ref]) if ref in holds else Outcome("recorded", *ref)


def _outcome(result: Result) -> Outcome:
    return Outcome(
        result.outcome, result.source, result.id, result.code, result.detail, result.clause
    )
