"""How every read is answered: the token, the parameters and the query, in one transaction."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

from litestar import Request, Response, get
from litestar.handlers import HTTPRouteHandler

from kwhbank.api.access import Gate
from kwhbank.api.parameters import MIN_POSITION, Arguments, Parameter, read_account, read_query
from kwhbank.api.problems import RETRY_SOON, Problem
from kwhbank.api.threads import Threads
from kwhbank.ledger import Ledger
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_projections.sql import Session

POSITION_HEADER = "Kwhbank-Position"
WAIT_SECONDS = 10
POLL_SECONDS = 0.05


@dataclass(frozen=True)
class FromLog:
    """An answer that is worked out from the log, once the request's transaction has closed.

    The work opens its own, and requests that each held two connections could exhaust the pool.
    """

    work: Callable[[Ledger, int], object]  # given the log's head


@dataclass(frozen=True)
class Route:
    name: str
    path: str
    summary: str
    roles: tuple[str, ...]
    own_parameters: tuple[Parameter, ...]
    shape: type  # of the answer, or of each item if it takes a cursor
    answer: Callable[[Session, Arguments], object]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.own_parameters, MIN_POSITION)

    @property
    def of_account(self) -> bool:
        return "{id}" in self.path


def handler(route: Route, ledger: Ledger, gate: Gate, threads: Threads) -> HTTPRouteHandler:
    lane = threads.lookups if route.of_account else threads.lists

    def attempt(request: Request[Any, Any, Any], secret: str) -> tuple[object, int] | None:
        """The answer and the position that it reflects, or None if the reports are behind."""
        with ledger.database.session() as session:
            if route.of_account:
                ledger.database.reuse_plans(session)
            gate.admit(session, secret, route.roles)
            given = read_query(request.scope["query_string"], route.parameters)
            if route.of_account:
                given["account"] = read_account(request.path_params["id"])
            if (position := counter(session, PROJECTIONS)) < (wanted := given["min_position"]):
                if (head := ledger.log.head(session)) < wanted:
                    raise Problem("unknown_position", f"the log ends at {head}, before {wanted}")
                return None
            if not isinstance(answer := route.answer(session, given), FromLog):
                return answer, position
            head = ledger.log.head(session)
        known_at = given.get("known_at")
        return answer.work(ledger, head), min(head, known_at) if type(known_at) is int else head

    @get(route.path.replace("{id}", "{id:str}"), name=route.name)
    async def read(request: Request[Any, Any, Any]) -> Response[Any]:
        secret, deadline = gate.secret_of(request), monotonic() + WAIT_SECONDS
        while (found := await lane.run(attempt, request, secret)) is None:
            if monotonic() > deadline:
                detail = f"the reports did not reach min_position in {WAIT_SECONDS} seconds"
                raise Problem("behind", detail, RETRY_SOON)
            await asyncio.sleep(POLL_SECONDS)
        answer, position = found
        headers = {POSITION_HEADER: str(position), "Cache-Control": "no-store"}
        return Response(answer, headers=headers)

    return read
