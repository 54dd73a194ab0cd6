"""How every read is answered: in one transaction, once the reports have reached `min_position`."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Annotated, Any, Concatenate, ParamSpec

from litestar import Response

from kwhbank.api.problems import RETRY_SOON, Problem
from kwhbank.api.service import service_of
from kwhbank.ledger import Ledger
from kwhbank.ledger.queries import NOW, When
from kwhbank.parameters import AnyRequest, about
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_domain.messages.validation import MAX_COUNT
from kwhbank_projections.sql import Session

POSITION_HEADER = "Kwhbank-Position"
WAIT_SECONDS = 10
POLL_SECONDS = 0.05

P = ParamSpec("P")
Answer = Response[Any]
MinPosition = Annotated[
    int, about("Wait until the answer reflects this log position.", ge=0, le=MAX_COUNT)
]


@dataclass(frozen=True)
class FromLog:
    """An answer that is worked out from the log, once the request's transaction has closed.

    The work opens its own, and requests that each held two connections could exhaust the pool.
    """

    work: Callable[[Ledger, When], object]
    when: When = NOW

    def answer(self, ledger: Ledger, head: int) -> tuple[object, int]:
        """Without `known_at` the head stands in, so that the answer reflects one position."""
        known_at = head if self.when.known_at is None else self.when.known_at
        position = min(head, known_at) if isinstance(known_at, int) else head
        return self.work(ledger, When(self.when.as_of, known_at)), position


class Reader:
    """The dependency `reader`."""

    def __init__(self, request: AnyRequest, min_position: MinPosition = 0) -> None:
        self._service, self._min_position = service_of(request), min_position
        self._of_one_account = bool(request.path_params)

    async def answer(
        self, query: Callable[Concatenate[Session, P], object], *args: P.args, **kwargs: P.kwargs
    ) -> Answer:
        """Answer with what `query` returns, given a session and these arguments."""
        threads, deadline = self._service.threads, monotonic() + WAIT_SECONDS
        lane = threads.lookups if self._of_one_account else threads.lists
        attempt = partial(self._attempt, lambda session: query(session, *args, **kwargs))
        while (found := await lane.run(attempt)) is None:
            if monotonic() > deadline:
                detail = f"the reports did not reach min_position in {WAIT_SECONDS} seconds"
                raise Problem("behind", detail, RETRY_SOON)
            await asyncio.sleep(POLL_SECONDS)
        body, position = found
        return Response(body, headers={POSITION_HEADER: str(position), "Cache-Control": "no-store"})

    def _attempt(self, query: Callable[[Session], object]) -> tuple[object, int] | None:
        """The answer and the position that it reflects, or None if the reports are behind."""
        ledger, wanted = self._service.ledger, self._min_position
        with ledger.database.session() as session:
            if self._of_one_account:
                ledger.database.reuse_plans(session)
            if (position := counter(session, PROJECTIONS)) < wanted:
                if (head := ledger.log.head(session)) < wanted:
                    raise Problem("unknown_position", f"the log ends at {head}, before {wanted}")
                return None
            if not isinstance(found := query(session), FromLog):
                return found, position
            head = ledger.log.head(session)
        return found.answer(ledger, head)
