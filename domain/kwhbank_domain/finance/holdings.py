"""What the utility holds for one account or facility, summed from its journal entries.

Three kinds of book are liabilities: `bank`, `credit`, and each whose name begins with `owed`.
"""

from collections import Counter
from collections.abc import Iterable
from datetime import date

from kwhbank_domain.journal import Legs
from kwhbank_domain.units import Value


class Booked(Value, frozen=True):
    """One journal entry of an outcome, or the sum of them under the latest one's particulars."""

    key: str
    position: int
    on: date
    stands: bool
    wh: Legs
    cents: Legs
    unpriced: dict[str, str]  # the books with an unknown amount, and what each awaits

    @property
    def is_statement(self) -> bool:
        return self.key.startswith("statement/")

    @property
    def is_step(self) -> bool:
        """Whether it is a step of settlement, which hands the bank and the credit to the next."""
        return self.key.startswith(("statement/", "true-up/"))

    @property
    def is_remittance(self) -> bool:
        """Whether it is money paid, returned or written off, for a customer or a facility."""
        return self.key.startswith(("remittance/", "paid/"))


class Holdings(Value, frozen=True):
    """An unknown amount counts as nothing here, and its book is in `unpriced`."""

    bank_wh: int
    credit_cents: int
    owed_cents: Legs  # by book; negative for an overpayment
    unpriced: dict[str, set[str]]


def is_owed(book: str) -> bool:
    return book.startswith("owed")


def summed(entries: Iterable[Booked]) -> dict[str, Booked]:
    """Each outcome as it stands after its entries, which come oldest first."""
    found: dict[str, Booked] = {}
    for new in entries:
        if old := found.get(new.key):
            legs = plus(old.wh, new.wh), plus(old.cents, new.cents)
            new = Booked(new.key, new.position, new.on, new.stands, *legs, new.unpriced)
        found[new.key] = new
    return found


def plus(legs: Legs, more: Legs, sign: int = 1) -> Legs:
    return {book: legs.get(book, 0) + sign * more.get(book, 0) for book in legs | more}


def holdings_of(outcomes: Iterable[Booked]) -> Holdings:
    bank_wh, cents, last_step = 0, Counter[str](), None
    unpriced: dict[str, set[str]] = {}
    for each in outcomes:
        bank_wh += each.wh.get("bank", 0)
        for book, amount in each.cents.items():
            cents[book] += amount
        for book in filter(is_owed, each.unpriced):
            unpriced.setdefault(book, set()).add(each.unpriced[book])
        if each.is_step and each.stands and (not last_step or _order(each) > _order(last_step)):
            last_step = each
    if last_step and "credit" in last_step.unpriced:
        unpriced["credit"] = {last_step.unpriced["credit"]}
    owed = {book: amount for book, amount in cents.items() if is_owed(book)}
    return Holdings(bank_wh, cents["credit"], owed, unpriced)


def _order(step: Booked) -> tuple[date, str]:
    """On one day, the keys put the statement first and the termination last."""
    return step.on, step.key
