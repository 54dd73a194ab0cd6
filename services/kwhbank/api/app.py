"""The web application: the API's routes, the probes, its manual and the console."""

from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import quote_from_bytes

from litestar import Litestar, MediaType, get
from litestar.datastructures import State
from litestar.handlers import HTTPRouteHandler
from litestar.types import Receive, Scope, Send

from kwhbank import console
from kwhbank.api import manual, openapi
from kwhbank.api.endpoints import ENDPOINTS
from kwhbank.api.problems import respond
from kwhbank.api.service import OnResults, Service
from kwhbank.ledger import Ledger

ACCOUNTS = b"/v1/accounts/"


def create_app(
    ledger: Ledger,
    *,
    problems: Callable[[], list[str]] = list,
    metrics: Callable[[], bytes] = lambda: b"",
    on_results: OnResults = lambda results: None,
) -> Litestar:
    """`problems` says why the service is not ready. `on_results` is told of each stored batch."""
    service = Service(ledger, problems, metrics, on_results)
    return _Application(
        [*ENDPOINTS, *_manual(), console.router(ledger)],
        state=State({"service": service}),
        exception_handlers={Exception: respond},
        response_headers={"X-Content-Type-Options": "nosniff"},
        on_shutdown=[service.threads.close],
        openapi_config=None,
        logging_config=None,
    )


class _Application(Litestar):
    async def __call__(self, scope: Scope | Any, receive: Receive | Any, send: Send | Any) -> None:
        if scope.get("method") == "HEAD":  # answered as a GET, whose body the server leaves out
            scope = {**scope, "method": "GET"}
        if (path := (scope.get("raw_path") or b"").partition(b"?")[0]).startswith(ACCOUNTS):
            scope["path"] = _with_encoded_id(path)
        await super().__call__(scope, receive, send)


def _with_encoded_id(path: bytes) -> str:
    """Litestar routes on the decoded path, where a slash in an account's id would divide it.

    So the id is routed as one segment, still encoded. Its slashes may come escaped or not, since
    some proxies decode them.
    """
    account, _, view = path.removeprefix(ACCOUNTS).rstrip(b"/").rpartition(b"/")
    segments = (quote_from_bytes(each, safe="%") for each in (account, view))
    return ACCOUNTS.decode() + "/".join(segments)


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
