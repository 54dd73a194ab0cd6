"""One request for a page: who asks, and the address, from which the page makes its links."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from litestar import Response
from litestar.di import NamedDependency

from kwhbank.console import notices, rendering, signing
from kwhbank.console.links import ROOT, link
from kwhbank.console.rendering import Context
from kwhbank.ledger import Ledger
from kwhbank.ledger.queries import NOW, When
from kwhbank.ledger.tokens import Caller
from kwhbank.parameters import AnyRequest

Html = Response[str]


class Failure(Exception):
    """A page cannot be shown, for a reason that its visitor can act on."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status, self.detail = status, detail


@dataclass(frozen=True)
class PageRequest:
    ledger: Ledger
    caller: Caller
    name: str
    params: Mapping[str, str]  # as given, for links; a handler reads them as typed arguments
    form_token: str
    notice: notices.Notice | None
    when: When = NOW

    @classmethod
    def of(cls, ledger: Ledger, request: AnyRequest) -> Self:
        name = request.scope["path"].removeprefix(ROOT).strip("/")
        params, token = dict(request.query_params.items()), signing.form_token(request)
        return cls(ledger, request.user, name, params, token, notices.waiting(request))

    @property
    def audits(self) -> bool:
        return self.caller.may("auditor")

    @property
    def clerks(self) -> bool:
        return self.caller.may("clerk")

    def show(self, template: str, context: Context, when: When = NOW, status: int = 200) -> Html:
        """`when` is the place on both time axes that the page shows."""
        html = rendering.page(template, context | {"page": replace(self, when=when)}, status)
        if self.notice:
            html.set_cookie(notices.SHOWN)
        return html

    def here(self, **changes: object) -> str:
        """This page's address, with some parameters changed."""
        return link(self.name, **{**self.params, **changes})

    def then(self, page: str, /, **params: object) -> str:
        """Another page's address, at the same place on both time axes."""
        axes = {name: self.params.get(name) for name in ("as_of", "known_at")}
        return link(page, **(axes | params))


ThisPage = NamedDependency[PageRequest]
