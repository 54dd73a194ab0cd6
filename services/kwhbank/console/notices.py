"""A line that says what was just done. A cookie carries it over the redirect, to be shown once."""

from typing import NamedTuple
from urllib.parse import quote

from litestar.datastructures import Cookie

from kwhbank.console.links import ROOT
from kwhbank.parameters import AnyConnection

COOKIE = "kwhbank_notice"
MAX_LENGTH = 400  # characters, so that any text fits in a cookie
SHOWN = Cookie(COOKIE, ROOT, "", max_age=0)


class Notice(NamedTuple):
    text: str
    good: bool = True  # false if something needs a look

    def cookie(self) -> Cookie:
        value = f"{self.good:d}{quote(self.text[:MAX_LENGTH], safe='')[:3600]}"
        return Cookie(COOKIE, ROOT, value, max_age=60, httponly=True, samesite="strict")


def waiting(request: AnyConnection) -> Notice | None:
    value = request.cookies.get(COOKIE, "")  # which Litestar has unquoted
    return Notice(value[1:], value[0] == "1") if value[1:] else None
