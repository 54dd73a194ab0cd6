"""One request for a page: who asks, and its parameters, checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from kwhbank.console.links import link
from kwhbank.errors import Refused
from kwhbank.ledger import Ledger
from kwhbank.ledger.queries import When, parse_known_at
from kwhbank.store.tokens import Caller
from kwhbank_domain.messages.validation import CONTROL, FIRST_YEAR, LAST_YEAR

Context = dict[str, Any]  # what a page hands its template
MAX_LENGTH = 4000
MAX_DIGITS = 9


class Failure(Exception):
    """A page cannot be shown, for a reason that its visitor can act on."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status, self.detail = status, detail


@dataclass(frozen=True)
class Visit:
    ledger: Ledger
    caller: Caller
    page: str
    params: Mapping[str, str]

    @property
    def audits(self) -> bool:
        return self.caller.may("auditor")

    @cached_property
    def when(self) -> When:
        known_at = self.text("known_at")
        try:
            return When(self.day("as_of"), parse_known_at(known_at) if known_at else None)
        except Refused as error:
            raise Failure(400, f"known at: {error}") from None

    def text(self, name: str) -> str:
        value = self.params.get(name, "").strip()
        if len(value) > MAX_LENGTH or CONTROL.search(value):
            raise Failure(400, f"the value of {name} is too long, or has a control character")
        return value

    def required(self, name: str) -> str:
        if not (value := self.text(name)):
            raise Failure(400, f"this page's address needs a value for {name}")
        return value

    def day(self, name: str) -> date | None:
        return _day(text) if (text := self.text(name)) else None

    def required_day(self, name: str) -> date:
        return _day(self.required(name))

    def number(self, name: str) -> int:
        text = self.text(name) or "0"
        if not (text.isascii() and text.isdigit() and len(text) <= MAX_DIGITS):
            raise Failure(400, f"the value of {name} must be a whole number")
        return int(text)

    def here(self, **changes: object) -> str:
        """This page's address, with some parameters changed."""
        return link(self.page, **{**self.params, **changes})

    def then(self, page: str, /, **params: object) -> str:
        """Another page's address, at the same place on both time axes."""
        axes = {name: self.params.get(name) for name in ("as_of", "known_at")}
        return link(page, **{**params, **{n: v for n, v in axes.items() if n not in params}})


def _day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise Failure(400, f"{text[:80]!r} is not a date written as 2025-01-31") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise Failure(400, f"the date {day} is not in the years {FIRST_YEAR} to {LAST_YEAR}")
    return day
