"""The console's addresses. An id goes in the query, where a slash or a dot means nothing."""

from urllib.parse import urlencode

ROOT = "/console"


def link(page: str = "", /, **params: object) -> str:
    query = urlencode({name: value for name, value in params.items() if value not in (None, "")})
    return ROOT + (f"/{page}" if page else "") + (f"?{query}" if query else "")


def sign_in_url(base_url: str, secret: str) -> str:
    """An address that signs its visitor in. It is as secret as the token."""
    return base_url.rstrip("/") + link("sign-in", token=secret)


def page_of(subject: str) -> str:
    """Where a subject, such as account/A-1 or rate/R, is shown."""
    kind, _, name = subject.partition("/")
    if kind in ("account", "facility"):
        return link(kind, id=name)
    return link("rates" if kind in ("rate", "price", "tariff") else "exceptions")
