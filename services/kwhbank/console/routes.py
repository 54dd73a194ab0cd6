"""The console's routes: who may see each page, and what is shown when one fails."""

import logging
from collections.abc import Callable
from urllib.parse import parse_qsl

from litestar import Response, Router, get, post
from litestar.concurrency import sync_to_thread
from litestar.exceptions import HTTPException

from kwhbank.console import account, facility, lists, overview, rendering, signing, trail
from kwhbank.console.links import ROOT, link
from kwhbank.console.signing import READERS, AnyRequest
from kwhbank.console.visits import Context, Failure, Visit
from kwhbank.errors import Refused, Unreachable
from kwhbank.ledger import Ledger

AUDITORS = ("auditor",)
MAX_FORM_BYTES = 16 * 1024
# By address. Each page's template is named as its function is.
PAGES: dict[str, tuple[Callable[[Visit], Context], tuple[str, ...]]] = {
    "": (overview.overview, READERS),
    "accounts": (lists.accounts, READERS),
    "facilities": (lists.facilities, READERS),
    "deadlines": (lists.deadlines, READERS),
    "exceptions": (lists.exceptions, READERS),
    "account": (account.account, READERS),
    "facility": (facility.facility, READERS),
    "statement": (trail.statement, READERS),
    "explain": (trail.explanation, AUDITORS),
    "history": (trail.timeline, AUDITORS),
}

logger = logging.getLogger(__name__)


def router(ledger: Ledger) -> Router:
    def show(request: AnyRequest) -> Response[str]:
        name = request.scope["path"].removeprefix(ROOT).strip("/")
        params = dict(request.query_params.items())
        if name in rendering.ASSETS:
            return rendering.asset(name)
        if name != "sign-in":
            return _page(ledger, request, name, params)
        if "token" in params:
            return signing.sign_in(ledger, request, params["token"], params.get("next", ""))
        return signing.form(params.get("next", ""))

    @get(["/", "/sign-in", "/sign-out", "/{rest:path}"])
    async def pages(request: AnyRequest) -> Response[str]:
        return await sync_to_thread(show, request)

    @post("/sign-in", request_max_body_size=MAX_FORM_BYTES)
    async def sign_in(request: AnyRequest) -> Response[str]:
        fields = dict(parse_qsl((await request.body()).decode(errors="replace")))
        secret, onward = fields.get("token", ""), fields.get("next", "")
        return await sync_to_thread(signing.sign_in, ledger, request, secret, onward)

    @post("/sign-out")
    async def sign_out(request: AnyRequest) -> Response[str]:
        return signing.sign_out(request)

    return Router(
        ROOT,
        route_handlers=[pages, sign_in, sign_out],
        exception_handlers={Exception: _failed, HTTPException: _failed},
        include_in_schema=False,
    )


def _page(ledger: Ledger, request: AnyRequest, name: str, params: dict[str, str]) -> Response[str]:
    if (caller := signing.caller_of(ledger, request)) is None:
        onward = link(name, **params) if name and name in PAGES else None
        return rendering.redirect(link("sign-in", next=onward))
    visit = Visit(ledger, caller, name, params)
    try:
        if name not in PAGES:
            raise Failure(404, "the console has no page at this address")
        make, roles = PAGES[name]
        if not caller.may(*roles):
            raise Failure(403, f"this page needs a token with the role {' or '.join(roles)}")
        return rendering.page(make.__name__, make(visit) | {"visit": visit})
    except Failure as failure:
        return _failure(failure, visit)
    except Refused as refusal:
        return _failure(Failure(404, str(refusal)), visit)


def _failure(failure: Failure, visit: Visit | None = None) -> Response[str]:
    return rendering.page("failure", {"failure": failure, "visit": visit}, failure.status)


def _failed(request: AnyRequest, error: Exception) -> Response[str]:
    """The cause goes to the log only: it may name the database, and the visitor may be anyone."""
    if isinstance(error, HTTPException) and error.status_code < 500:
        return _failure(Failure(error.status_code, "the console cannot take this request"))
    if isinstance(error, Unreachable):
        logger.warning("%s", error)
        return _failure(Failure(503, "the database does not answer: try again in a moment"))
    logger.error("%s %r failed", request.method, request.scope["path"], exc_info=error)
    return _failure(Failure(500, "this is a fault in kwhbank, and the service's log has the cause"))
