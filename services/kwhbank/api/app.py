"""The web application: the API's routes, the probes, its manual and the console."""

from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import quote_from_bytes

from litestar import Litestar, MediaType, get
from litestar.handlers import HTTPRouteHandler
from litestar.types import Receive, Scope, Send

from kwhbank import console
from kwhbank.api import answering, manual, openapi, posting
from kwhbank.api.access import Gate
from kwhbank.api.problems import RETRY_SOON, Problem, respond
from kwhbank.api.routes import ROUTES
from kwhbank.api.threads import Threads
from kwhbank.contracts.shapes import Health
from kwhbank.ledger import Ledger

ACCOUNTS = b"/v1/accounts/"


def create_app(
    ledger: Ledger,
    *,
    problems: Callable[[], list[str]] = list,
    metrics: Callable[[], bytes] = lambda: b"",
    on_results: posting.OnResults = lambda results: None,
) -> Litestar:
    """`problems` says why the service is not ready. `on_results` is told of each stored batch."""
    gate, threads = Gate(), Threads()
    return _Application(
        [
            posting.handler(ledger, gate, threads, on_results),
            *(answering.handler(route, ledger, gate, threads) for route in ROUTES),
            *_probes(ledger, problems, metrics),
            *_manual(),
            console.router(ledger),
        ],
        exception_handlers={Exception: respond},
        response_headers={"X-Content-Type-Options": "nosniff"},
        on_shutdown=[threads.close],
        openapi_config=None,
        logging_config=None,
    )


class _Application(Litestar):
    """The framework routes on the decoded path, where a slash in an account's id would divide it.

    So the id is routed as one segment, still encoded. Its slashes may come escaped or not, since
    some proxies decode them.
    """

    async def __call__(self, scope: Scope | Any, receive: Receive | Any, send: Send | Any) -> None:
        path = (scope.get("raw_path") or b"").partition(b"?")[0]
        if path.startswith(ACCOUNTS):
            account, _, view = path.removeprefix(ACCOUNTS).rstrip(b"/").rpartition(b"/")
            segments = (quote_from_bytes(each, safe="%") for each in (account, view))
            scope["path"] = ACCOUNTS.decode() + "/".join(segments)
        await super().__call__(scope, receive, send)


def _probes(
    ledger: Ledger, problems: Callable[[], list[str]], metrics: Callable[[], bytes]
) -> list[HTTPRouteHandler]:
    @get("/healthz")
    async def health() -> Health:
        return Health("ok")

    @get("/readyz", sync_to_thread=True)
    def readiness() -> Health:
        if found := problems():
            raise Problem("unavailable", "; ".join(found), RETRY_SOON)
        with ledger.database.session() as session:
            ledger.log.head(session)
        return Health("ok")

    @get("/metrics", media_type="text/plain; version=0.0.4", sync_to_thread=True)
    def measurements() -> bytes:
        return metrics()

    return [health, readiness, measurements]


def _manual() -> list[HTTPRouteHandler]:
    document = cache(openapi.document)
    page = cache(lambda: manual.page(document()))

    @get("/openapi.json")
    async def for_programs() -> dict[str, Any]:
        return document()

    policy = {"Content-Security-Policy": manual.POLICY}

    @get("/docs", media_type=MediaType.HTML, response_headers=policy)
    async def for_people() -> str:
        return page()

    return [for_programs, for_people]
