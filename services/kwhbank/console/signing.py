"""Signing in and out. The cookie holds the token itself, so revoking it signs its holder out."""

import hmac
import re

from litestar import Response
from litestar.datastructures import Cookie

from kwhbank.console.links import ROOT, link
from kwhbank.console.rendering import page, redirect
from kwhbank.ledger import Ledger, tokens
from kwhbank.ledger.tokens import READERS, Caller
from kwhbank.parameters import AnyConnection, AnyRequest

COOKIE = "kwhbank_token"
_OWN_ADDRESS = re.compile(ROOT + r"(/[a-z-]+)?(\?[!-~]*)?")


def caller_of(ledger: Ledger, request: AnyConnection) -> Caller | None:
    return tokens.authenticate(ledger, _secret(request))


def form_token(request: AnyConnection) -> str:
    """Every form carries this. Another site can neither read it nor work it out."""
    return hmac.new(_secret(request).encode(), b"console form", "sha256").hexdigest()


def is_from_elsewhere(request: AnyConnection) -> bool:
    """Whether the browser says that another site's page made the request."""
    return request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none")


def _secret(request: AnyConnection) -> str:
    scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
    return bearer.strip() if scheme.lower() == "bearer" else request.cookies.get(COOKIE, "")


def ask_to_sign_in(request: AnyRequest) -> Response[str]:
    """The form leads back to the page that was asked for."""
    name = request.scope["path"].removeprefix(ROOT).strip("/")
    onward = link(name, **dict(request.query_params.items())) if name else None
    return redirect(link("sign-in", next=onward))


def form(onward: str, problem: str | None = None, status: int = 200) -> Response[str]:
    return page("sign_in", {"onward": onward, "problem": problem}, status)


def sign_in(ledger: Ledger, request: AnyRequest, secret: str, onward: str) -> Response[str]:
    """The redirect takes the token out of the address bar, and only ever leads to the console."""
    secret = secret.strip()
    if (caller := tokens.authenticate(ledger, secret)) is None:
        return form(onward, "That token is unknown, revoked or expired.", 401)
    if not caller.may(*READERS):
        return form(onward, f"That token needs the role {' or '.join(READERS)}.", 403)
    return redirect(onward if _OWN_ADDRESS.fullmatch(onward) else ROOT, _cookie(request, secret))


def sign_out(request: AnyRequest) -> Response[str]:
    return redirect(link("sign-in"), _cookie(request, ""))


def _cookie(request: AnyRequest, secret: str) -> Cookie:
    """Lax, so that a link in an email works. Only a post changes the ledger."""
    secure = "https" in (request.scope["scheme"], request.headers.get("x-forwarded-proto"))
    age = None if secret else 0
    return Cookie(COOKIE, ROOT, secret, max_age=age, secure=secure, httponly=True, samesite="lax")
