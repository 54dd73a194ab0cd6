"""The console's routes: who may see each page, and what is shown when one fails.

A page is a typed handler in `PAGES`. It is open to `READERS`, unless it names its `roles`.
The desk's pages are for clerks.
"""

import logging
from urllib.parse import parse_qsl, urlencode

from litestar import Router, get, post
from litestar.concurrency import sync_to_thread
from litestar.di import NamedDependency, Provide
from litestar.exceptions import ClientException, HTTPException
from litestar.handlers import BaseRouteHandler
from litestar.params import FromQuery
from litestar.types import ASGIApp, Receive, Scope, Send

from kwhbank import parameters
from kwhbank.console import (
    account,
    desk,
    exceptions,
    facility,
    lists,
    messages,
    money,
    overview,
    rates,
    rendering,
    signing,
    statement,
    tables,
    timeline,
)
from kwhbank.console.links import ROOT
from kwhbank.console.page_requests import Failure, Html, PageRequest
from kwhbank.console.totals import Tally
from kwhbank.errors import Refused, Unreachable
from kwhbank.ledger import Ledger
from kwhbank.ledger.tokens import READERS
from kwhbank.parameters import AnyConnection, AnyRequest

MAX_FORM_BYTES = 16 * 1024
PAGES = (
    overview.overview,
    lists.accounts,
    lists.facilities,
    lists.deadlines,
    exceptions.exceptions,
    money.unbilled,
    money.bills,
    money.payments,
    money.remittances,
    money.year_ends,
    money.liability,
    rates.rates,
    rates.tariff,
    messages.entries,
    account.account,
    facility.facility,
    statement.statement,
    statement.explanation,
    timeline.timeline,
)

logger = logging.getLogger(__name__)


class _NotSignedIn(Exception):
    pass


def router(ledger: Ledger) -> Router:
    async def require_role(connection: AnyConnection, handler: BaseRouteHandler) -> None:
        if (caller := await sync_to_thread(signing.caller_of, ledger, connection)) is None:
            raise _NotSignedIn
        connection.scope["user"] = caller
        if not caller.may(*(roles := handler.opt.get("roles", READERS))):
            raise Failure(403, f"this page needs a token with the role {' or '.join(roles)}")

    async def this_page(request: AnyRequest) -> PageRequest:
        return PageRequest.of(ledger, request)

    async def this_ledger() -> Ledger:
        return ledger

    tally = Tally(ledger)

    async def this_tally() -> Tally:
        return tally

    def failed(request: AnyRequest, error: Exception) -> Html:
        if isinstance(error, _NotSignedIn):
            return signing.ask_to_sign_in(request)
        failure = _failure_of(request, error)
        page = PageRequest.of(ledger, request) if "user" in request.scope else None
        return rendering.page("failure", {"failure": failure, "page": page}, failure.status)

    pages = Router(
        "/", route_handlers=[*PAGES, desk.router()], guards=[parameters.refuse_stray_parameters]
    )
    private = Router("/", route_handlers=[pages, _no_such_page], guards=[require_role])
    return Router(
        ROOT,
        route_handlers=[private, _asset, _sign_in_form, _sign_in, _sign_out],
        dependencies={
            "ledger": Provide(this_ledger),
            "page": Provide(this_page),
            "tally": Provide(this_tally),
            "view": Provide(tables.view_of),
            "when": Provide(parameters.time_axes),
        },
        guards=[_refuse_posts_from_elsewhere],
        middleware=[_without_blanks],
        type_decoders=parameters.TYPE_DECODERS,
        exception_handlers={Exception: failed, HTTPException: failed},
        include_in_schema=False,
    )


async def _refuse_posts_from_elsewhere(connection: AnyConnection, _: BaseRouteHandler) -> None:
    if connection.scope.get("method") == "POST" and signing.is_from_elsewhere(connection):
        raise Failure(403, "this form was sent from another site, so nothing was done")


def _without_blanks(app: ASGIApp) -> ASGIApp:
    """A form sends its empty fields too, and people type spaces around a value."""

    async def tidied(scope: Scope, receive: Receive, send: Send) -> None:
        pairs = parse_qsl(scope["query_string"].decode("latin-1"), encoding="latin-1")
        kept = [(name, bare) for name, value in pairs if (bare := value.strip(" \t\r\n"))]
        scope["query_string"] = urlencode(kept, encoding="latin-1").encode()
        await app(scope, receive, send)

    return tidied


@get([f"/{name}" for name in rendering.ASSETS])
async def _asset(request: AnyRequest) -> Html:
    return rendering.asset(request.scope["path"].removeprefix(ROOT).strip("/"))


@get("/sign-in", sync_to_thread=True)
def _sign_in_form(
    ledger: NamedDependency[Ledger],
    request: AnyRequest,
    token: FromQuery[str] = "",
    next: FromQuery[str] = "",
) -> Html:
    return signing.sign_in(ledger, request, token, next) if token else signing.form(next)


@post("/sign-in", request_max_body_size=MAX_FORM_BYTES)
async def _sign_in(ledger: NamedDependency[Ledger], request: AnyRequest) -> Html:
    fields = dict(parse_qsl((await request.body()).decode(errors="replace")))
    secret, onward = fields.get("token", ""), fields.get("next", "")
    return await sync_to_thread(signing.sign_in, ledger, request, secret, onward)


@post("/sign-out")
async def _sign_out(request: AnyRequest) -> Html:
    return signing.sign_out(request)


@get(["/sign-out", "/{rest:path}"])
async def _no_such_page() -> Html:
    raise Failure(404, "the console has no page at this address")


def _failure_of(request: AnyRequest, error: Exception) -> Failure:
    """A fault's cause goes to the log only: it may name the database."""
    match error:
        case Failure():
            return error
        case ClientException(status_code=400):
            return Failure(400, f"in this address, {parameters.complaint(request, error)}")
        case HTTPException(status_code=status) if status < 500:
            return Failure(status, "the console cannot take this request")
        case Refused() if "user" in request.scope:
            return Failure(404 if request.method == "GET" else 409, str(error))
        case Unreachable():
            logger.warning("%s", error)
            return Failure(503, "the database does not answer: try again in a moment")
    logger.error("%s %r failed", request.method, request.scope["path"], exc_info=error)
    return Failure(500, "this is a fault in kwhbank, and the service's log has the cause")
