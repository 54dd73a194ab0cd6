"""An account ends, or leaves its tariff: the bank is paid, moved or forfeited."""

from collections.abc import Iterator
from typing import Literal

from msgspec.structs import replace

from kwhbank_domain.account.settlement.true_ups import Basis, kept_because, less, valued, waived
from kwhbank_domain.account.terms import Ending, Terms
from kwhbank_domain.messages.holds import no_effect
from kwhbank_domain.outcomes import Books, Outcome, Payment, TariffVersion, Transfer, TrueUp
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY, known_sum, kwh_text, usd_text


def terminate(
    books: Books, ending: Ending, terms: Terms, reference: Reference
) -> Iterator[Outcome]:
    """The last true-up, and what becomes of a `continues_as`."""
    tariff, successor = _version(books, terms).tariff, ending.continues_as
    true_up = _empty_bank("termination", books, successor is not None, terms, reference)
    yield (true_up := _settle_credit(true_up, tariff))
    if successor and true_up.moved_wh:
        surplus_wh = _surplus_that_follows(books, ending, tariff, terms)
        yield Transfer(successor, ending.end, true_up.moved_wh, ending.message.time, surplus_wh)
    if successor and (left := _left_behind(true_up, successor)):
        yield no_effect(ending.message, f"tariff {tariff.id} does not move {left}", true_up.clause)


def leave_tariff(books: Books, terms: Terms, reference: Reference) -> TrueUp:
    """Settle the bank as the old tariff would at termination. The money credit carries over."""
    return _empty_bank("tariff_change", books, False, terms, reference)


def _empty_bank(
    reason: Literal["termination", "tariff_change"],
    books: Books,
    customer_stays: bool,
    terms: Terms,
    reference: Reference,
) -> TrueUp:
    on, version = books.through, _version(books, terms)
    tariff, rule = version.tariff, version.tariff.termination
    unpaid = _unpaid_because(tariff, terms, books)
    moves = customer_stays and (rule.follows_customer or unpaid is not None)
    moved_wh = books.bank_wh if moves else 0
    wh = books.bank_wh - moved_wh if rule.bank == "paid" and not unpaid else 0
    forfeited_wh = books.bank_wh - moved_wh - wh
    quoted, cents, awaiting = valued(wh, on, books, tariff, terms, reference)
    payment = Payment(reason, on, wh, cents, tariff.due_on(reason, on), awaiting)
    emptied = less(books, books.bank_wh)
    return TrueUp(
        reason,
        on,
        tariff.id,
        version.version,
        *(unpaid or Basis("tariff", rule.clause)),
        replace(emptied, surplus_wh=0, forfeited_wh=books.forfeited_wh + forfeited_wh),
        opening_bank_wh=books.bank_wh,
        opening_credit_cents=books.credit_cents,
        bought_wh=wh,
        bought_cents=cents,
        forfeited_wh=forfeited_wh,
        moved_wh=moved_wh,
        quote=quoted,
        payment=payment if wh else None,
    )


def _settle_credit(true_up: TrueUp, tariff: Tariff) -> TrueUp:
    """Money credit is paid with the bank, or forfeited."""
    books, purchase, on = true_up.books, true_up.payment, true_up.cutoff
    closed = Books(on, books.next_cutoff, books.last_start, forfeited_wh=books.forfeited_wh)
    if tariff.termination.forfeits_credit:
        return replace(true_up, books=closed, forfeited_cents=books.credit_cents)
    cents = known_sum(true_up.bought_cents, books.credit_cents)
    awaiting = tuple(dict.fromkeys(books.awaiting + (purchase.awaiting if purchase else ())))
    due_on = tariff.due_on("termination", on)
    payment = Payment("termination", on, true_up.bought_wh, cents, due_on, awaiting)
    return replace(true_up, books=closed, payment=payment if purchase or cents != 0 else None)


def _version(books: Books, terms: Terms) -> TariffVersion:
    return terms.tariff_version(books.through - DAY, books.last_start)


def _unpaid_because(tariff: Tariff, terms: Terms, books: Books) -> Basis | None:
    """Why a tariff that pays for the bank at termination does not pay for this one."""
    if tariff.termination.bank != "paid":
        return None
    kept = kept_because(tariff, terms, books.through, books.through + DAY)
    return waived(terms, books) or (None if tariff.termination.pays_kept_bank else kept)


def _surplus_that_follows(books: Books, ending: Ending, tariff: Tariff, terms: Terms) -> int:
    """A move that release 1 recorded stays as it was posted, unless its surplus was for sale."""
    for_sale = tariff.year_end.buys == "surplus" or terms.election(ending.end, tariff) == "cash_out"
    return books.surplus_wh if for_sale or not ending.message.from_release_1 else 0


def _left_behind(true_up: TrueUp, successor: str) -> str | None:
    if true_up.opening_bank_wh and not true_up.moved_wh:
        fate = "paid" if true_up.bought_wh else "forfeited"
        return f"the bank of {kwh_text(true_up.opening_bank_wh)} kWh to {successor}: it is {fate}"
    if cents := true_up.opening_credit_cents:
        fate = "forfeited" if true_up.forfeited_cents else "paid"
        return f"the money credit of {usd_text(cents)} USD to {successor}: it is {fate}"
    return None
