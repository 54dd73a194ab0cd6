"""The year end: what the utility buys, what it refunds, and what the customer forfeits."""

from datetime import date, timedelta
from typing import Literal

from msgspec.structs import replace

from kwhbank_domain.account.periods import Period
from kwhbank_domain.account.settlement.true_ups import Basis, kept_because, less, valued, waived
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Books, Payment, TariffVersion, TrueUp
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import ClosingRead, Tariff, YearEnd
from kwhbank_domain.units import DAY, known_sum, to_cents


def closing_read(books: Books, terms: Terms) -> ClosingRead:
    return _version(books, terms).tariff.year_end.closing_read


def comes_before(period: Period, books: Books, terms: Terms) -> bool:
    """Whether the year closes at the period's start. Of two reads as near, the earlier does."""
    cutoff = books.next_cutoff
    if cutoff >= period.end:
        return False
    closing = closing_read(books, terms)
    if closing == "nearest":
        return cutoff - period.start <= period.end - cutoff
    return closing == "last_before"


def can_pay(books: Books, terms: Terms) -> bool:
    """Whether the next year end can owe the customer anything."""
    tariff = _version(books, terms).tariff
    return _refunds(tariff, terms, books) or _buys(tariff, terms, books)[0] != "nothing"


def year_end(books: Books, terms: Terms, reference: Reference) -> TrueUp:
    tariff = _version(books, terms).tariff
    rule, due_on = tariff.year_end, _due_on(books, tariff)
    true_up = _purchase(books, due_on, terms, reference)
    if _refunds(tariff, terms, books):
        true_up = _refund(true_up, rule, due_on)
    if rule.forfeits_bank or rule.forfeits_credit:
        true_up = _forfeit(true_up, tariff, terms)
    if rule.beneficiary:
        true_up = _donate(true_up, books, due_on, terms, reference)
    return true_up


def _purchase(books: Books, due_on: date, terms: Terms, reference: Reference) -> TrueUp:
    """The utility buys the bank, the annual surplus or nothing, and the next year begins."""
    cutoff, version = books.next_cutoff, _version(books, terms)
    buys, basis = _buys(version.tariff, terms, books)
    surplus_wh = min(max(0, books.surplus_wh), books.bank_wh)
    wh = {"bank": books.bank_wh, "surplus": surplus_wh, "nothing": 0}[buys]
    quoted, cents, awaiting = valued(wh, cutoff, books, version.tariff, terms, reference)
    next_cutoff = terms.cutoff_after(cutoff, books.last_start)
    return TrueUp(
        "year_end",
        cutoff,
        version.tariff.id,
        version.version,
        *(basis or Basis("tariff", version.tariff.year_end.clause)),
        replace(less(books, wh), next_cutoff=next_cutoff, surplus_wh=0),
        opening_bank_wh=books.bank_wh,
        opening_credit_cents=books.credit_cents,
        surplus_wh=books.surplus_wh if buys == "surplus" else None,
        bought_wh=wh,
        bought_cents=cents,
        quote=quoted,
        payment=Payment("year_end", cutoff, wh, cents, due_on, awaiting) if wh else None,
    )


def _refund(true_up: TrueUp, rule: YearEnd, due_on: date) -> TrueUp:
    """Money credit is paid with the purchase. At or below a threshold, both stay as credit."""
    books, purchase = true_up.books, true_up.payment
    cents = known_sum(true_up.bought_cents, books.credit_cents)
    awaiting = tuple(dict.fromkeys(books.awaiting + (purchase.awaiting if purchase else ())))
    payment = Payment("year_end", true_up.cutoff, true_up.bought_wh, cents, due_on, awaiting)
    if rule.refund_above_usd is not None:
        if cents is None:
            unknown = replace(books, credit_cents=None, awaiting=books.awaiting or awaiting)
            return replace(true_up, books=unknown, payment=payment)
        if cents <= to_cents(rule.refund_above_usd):
            return replace(true_up, books=replace(books, credit_cents=cents), payment=None)
    owed = payment if payment.wh or cents != 0 else None
    return replace(true_up, books=replace(books, credit_cents=0, awaiting=()), payment=owed)


def _forfeit(true_up: TrueUp, tariff: Tariff, terms: Terms) -> TrueUp:
    """What is left lapses, unless an election or aggregation keeps it."""
    books, rule = true_up.books, tariff.year_end
    if kept := kept_because(tariff, terms, true_up.cutoff, true_up.cutoff):
        return replace(true_up, basis=kept.ground, clause=kept.clause)
    if true_up.basis == "waiver":  # it frees the utility from buying, and keeps nothing
        true_up = replace(true_up, basis="tariff", clause=rule.clause)
    wh = books.bank_wh if rule.forfeits_bank else 0
    cents = books.credit_cents if rule.forfeits_credit else 0
    books = replace(less(books, wh), forfeited_wh=books.forfeited_wh + wh)
    if rule.forfeits_credit:
        books = replace(books, credit_cents=0, awaiting=())
    return replace(true_up, books=books, forfeited_wh=wh, forfeited_cents=cents)


def _donate(
    true_up: TrueUp, before: Books, due_on: date, terms: Terms, reference: Reference
) -> TrueUp:
    """The value of what was forfeited is owed to the tariff's beneficiary."""
    tariff, cutoff, wh = _version(before, terms).tariff, true_up.cutoff, true_up.forfeited_wh
    if not wh and true_up.forfeited_cents == 0:
        return true_up
    quoted, value, awaiting = valued(wh, cutoff, before, tariff, terms, reference)
    if true_up.forfeited_cents is None:
        awaiting = tuple(dict.fromkeys(before.awaiting + awaiting))
    cents, payee = known_sum(value, true_up.forfeited_cents), tariff.year_end.beneficiary
    payment = Payment("beneficiary", cutoff, wh, cents, due_on, awaiting, payee)
    return replace(true_up, donated_cents=value, quote=quoted, payment=payment)


def _version(books: Books, terms: Terms) -> TariffVersion:
    return terms.tariff_version(books.next_cutoff - DAY, books.last_start)


def _due_on(books: Books, tariff: Tariff) -> date:
    rule, cutoff = tariff.year_end, books.next_cutoff
    if rule.due_from == "closing_read":
        return max(cutoff, books.through - DAY + timedelta(rule.due_days))
    return tariff.due_on("year_end", cutoff)


def _kept(tariff: Tariff, terms: Terms, books: Books) -> Basis | None:
    cutoff = books.next_cutoff
    return waived(terms, books) or kept_because(tariff, terms, cutoff, cutoff)


def _buys(
    tariff: Tariff, terms: Terms, books: Books
) -> tuple[Literal["bank", "surplus", "nothing"], Basis | None]:
    if kept := _kept(tariff, terms, books):
        return "nothing", kept
    elected = terms.election(books.next_cutoff, tariff)
    if tariff.elections and tariff.price and elected == "cash_out":
        return "surplus", Basis("election", tariff.elections.clause)
    return tariff.year_end.buys, None


def _refunds(tariff: Tariff, terms: Terms, books: Books) -> bool:
    """Whether the year end pays out money credit. A money bank is kept as a kWh bank would be."""
    if tariff.netting.method == "money" and _kept(tariff, terms, books):
        return False
    return tariff.year_end.refunds_credit
