"""`POST /v1/messages`."""

import asyncio
import logging
from collections.abc import Sequence
from typing import IO, Annotated, Any

from litestar import Controller, post
from litestar.openapi import spec
from msgspec import structs

from kwhbank import followers
from kwhbank.api import bodies
from kwhbank.api.access import open_to
from kwhbank.api.service import OnResults, service_of
from kwhbank.contracts.cloud_events import Received, Submission
from kwhbank.contracts.shapes import Outcome, Receipt
from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank.ledger import Ledger, ingestion, permissions
from kwhbank.ledger.preview import preview
from kwhbank.ledger.results import Result
from kwhbank.ledger.tokens import READERS, SENDERS, Caller
from kwhbank.parameters import AnyRequest, about
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_projections.fields import item_of

WAIT_SECONDS = 30
MAX_CHANGES = 10_000
EXAMPLE = {
    "specversion": "1.0",
    "source": "mdm",
    "id": "r-17",
    "time": "2025-02-02T08:00:00Z",
    "type": "meter.read",
    "subject": "account/A-1",
    "data": {
        "meter": "M-1",
        "start": "2025-01-01",
        "end": "2025-02-01",
        "delivered_kwh": "612.5",
        "received_kwh": "740",
    },
}
DryRun = Annotated[bool, about("Give the outcomes and the changes, and store nothing.")]
Wait = Annotated[bool, about("Answer once the reports show the messages and all that follows.")]

logger = logging.getLogger(__name__)


class _Post(spec.Operation):
    """The handler reads the body itself, so that one bad message does not lose the others."""

    def __init__(self, **parts: Any) -> None:
        super().__init__(**parts)
        one = spec.Reference("#/components/schemas/Message")
        many = spec.Schema(type=spec.OpenAPIType.ARRAY, items=one, max_items=bodies.MAX_MESSAGES)
        either = spec.OpenAPIMediaType(spec.Schema(one_of=[one, many]), example=EXAMPLE)
        forms = either, spec.OpenAPIMediaType(one), spec.OpenAPIMediaType(many)
        content = dict(zip(bodies.MEDIA_TYPES, forms, strict=True))
        self.request_body = spec.RequestBody(content, required=True)


class Messages(Controller):
    security = open_to(*SENDERS)

    @post(
        "/messages",
        status_code=200,
        request_max_body_size=bodies.MAX_BYTES,
        response_description="An outcome for each message, also if some are rejected.",
        operation_class=_Post,
    )
    async def post_messages(
        self, request: AnyRequest, dry_run: DryRun = False, wait: Wait = True
    ) -> Receipt:
        """Record one message or an array of them."""
        service, caller = service_of(request), request.user
        ledger, threads = service.ledger, service.threads
        async with bodies.received(request) as body, service.turn_to_post:
            sent = await threads.posts.run(_allowed, ledger, request, body)
            if dry_run:
                return await threads.posts.run(_try_out, ledger, sent, caller)
            receipt = await threads.posts.run(_record, ledger, sent, caller, service.on_results)
        if wait:
            work = threads.catching_up.run(_caught_up, ledger, sent, receipt)
            await asyncio.wait([work], timeout=WAIT_SECONDS)
            if work.done():
                return work.result()
            work.cancel()
        return receipt


def _allowed(ledger: Ledger, request: AnyRequest, body: IO[bytes]) -> list[Submission]:
    caller: Caller = request.user
    sent = bodies.submissions(request, body, caller.sender.removeprefix("token:"))
    return permissions.enforce(ledger, sent, caller.limits)


def _try_out(ledger: Ledger, submissions: Sequence[Submission], caller: Caller) -> Receipt:
    """As one batch, so that each message is judged with the others in place."""
    tried = ledger.record(submissions, caller.sender, dry_run=True)
    receipt = Receipt(list(map(_outcome, tried.results)), tried.position, False, dry_run=True)
    if caller.limits and not caller.may(*READERS):
        return receipt  # a token that is limited to sending learns no customer's figures
    changes = preview(ledger, submissions).changes
    return structs.replace(
        receipt,
        changes=[item_of(each) for each in changes[:MAX_CHANGES]],
        changes_left_out=max(0, len(changes) - MAX_CHANGES),
    )


def _record(
    ledger: Ledger, submissions: Sequence[Submission], caller: Caller, on_results: OnResults
) -> Receipt:
    outcomes: list[Outcome] = []
    batches = list(ingestion.batches(submissions)) or [[]]
    for batch in batches:
        stored = ledger.record(batch, caller.sender)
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
    if ref in holds:
        return Outcome("held", *holds[ref])
    return Outcome("recorded", *ref) if outcome.outcome == "held" else outcome


def _outcome(result: Result) -> Outcome:
    return Outcome(
        result.outcome, result.source, result.id, result.code, result.detail, result.clause
    )
