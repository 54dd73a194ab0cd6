"""A year end or termination, and a bank that moves to another account."""

from datetime import date, datetime
from typing import Literal

from kwhbank_domain.outcomes.base import Keyed
from kwhbank_domain.outcomes.books import Books, Payment, Quote
from kwhbank_domain.units import DAY


class TrueUp(Keyed, frozen=True, tag="true_up"):
    """What became of the bank and the credit at a year end, termination or change of tariff."""

    reason: Literal["year_end", "termination", "tariff_change"]
    cutoff: date
    tariff: str
    tariff_version: str
    basis: Literal["tariff", "election", "aggregation", "waiver"]
    clause: str
    books: Books
    opening_bank_wh: int = 0
    opening_credit_cents: int | None = 0
    surplus_wh: int | None = None  # set where the annual surplus is what is bought
    bought_wh: int = 0
    bought_cents: int | None = 0
    forfeited_wh: int = 0
    moved_wh: int = 0
    quote: Quote | None = None
    payment: Payment | None = None
    forfeited_cents: int | None = 0  # of the money credit
    donated_cents: int | None = 0  # what the forfeited Wh are worth to a beneficiary

    @property
    def on(self) -> date:
        """The day from which it is in the books: its cutoff, or the later read that closed it."""
        return max(self.cutoff, self.books.through)

    @property
    def key(self) -> str:
        """An account's keys sort in the order in which its true-ups are settled."""
        if self.reason == "termination":
            return "true-up/termination"
        return f"true-up/{self.cutoff}" + ("/tariff" if self.reason == "tariff_change" else "")

    @property
    def relevant_until(self) -> date:
        return date.max if self.reason == "termination" else self.on + DAY


class Transfer(Keyed, frozen=True, tag="transfer"):
    """A terminated account's bank leaves for the customer's other account."""

    account: str
    on: date
    wh: int
    time: datetime
    surplus_wh: int = 0  # since the last cutoff

    @property
    def key(self) -> str:
        return f"transfer/{self.account}"


class Lapse(Keyed, frozen=True, tag="lapse"):
    """A transfer came to an account that had terminated by then."""

    from_account: str
    on: date
    wh: int

    @property
    def key(self) -> str:
        return f"lapse/{self.from_account}"
