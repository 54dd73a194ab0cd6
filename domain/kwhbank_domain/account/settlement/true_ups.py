"""What a year end and a termination share: why a bank is not bought, and what one is worth."""

from datetime import date
from typing import Literal, NamedTuple

from msgspec.structs import replace

from kwhbank_domain.account.settlement import netting
from kwhbank_domain.account.settlement.quotes import quote, value
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Books, Quote
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY


class Basis(NamedTuple):
    """What decided the fate of a bank."""

    ground: Literal["tariff", "election", "aggregation", "waiver"]
    clause: str


def waived(terms: Terms, books: Books) -> Basis | None:
    """The account's waiver, if it frees the utility from buying the bank."""
    waiver = terms.profile(books.last_start).waiver
    if waiver and not waiver.purchase_excess:
        return Basis("waiver", f"waiver: {waiver.reason}")
    return None


def kept_because(tariff: Tariff, terms: Terms, on: date, elected_before: date) -> Basis | None:
    """Why the bank rolls over: an additional meter on the day before `on`, or an election."""
    if tariff.aggregation and tariff.aggregation.keeps_bank and terms.aggregated(on - DAY):
        return Basis("aggregation", tariff.aggregation.clause)
    if tariff.elections and terms.election(elected_before, tariff) == "rollover":
        return Basis("election", tariff.elections.clause)
    return None


def valued(
    wh: int, on: date, books: Books, tariff: Tariff, terms: Terms, reference: Reference
) -> tuple[Quote | None, int | None, tuple[str, ...]]:
    """The price and the cents of some Wh from the bank, and what they await."""
    if not wh:
        return None, 0, ()
    last_day = max(books.through - DAY, books.last_start)
    quoted = quote(tariff, terms, reference, on, last_day, books.last_delivered_wh)
    return quoted, *value(wh, quoted)


def less(books: Books, wh: int) -> Books:
    bank = netting.withdrawn(netting.bank_of(books), wh)
    return replace(books, bank_wh=books.bank_wh - wh, timed_wh=netting.timed_part(bank))
