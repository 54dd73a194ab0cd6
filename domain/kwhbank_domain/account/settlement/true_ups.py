"""Year end and termination: what becomes of the bank and the money credit."""

from datetime import date
from typing import Literal

from msgspec.structs import replace

from kwhbank_domain.account.settlement import netting
from kwhbank_domain.account.settlement.quotes import quote, value
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Books, Payment, Quote, TrueUp
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY, known_sum, to_cents

Basis = tuple[Literal["election", "aggregation", "waiver"], str]  # with its clause


def year_end(books: Books, terms: Terms, reference: Reference) -> TrueUp:
    cutoff = books.next_cutoff
    version = terms.tariff_version(cutoff - DAY, books.last_start)
    tariff, rule = version.tariff, version.tariff.year_end
    buys, basis = _buys(tariff, terms, books)
    surplus_wh = min(max(0, books.surplus_wh), books.bank_wh)
    wh = {"bank": books.bank_wh, "surplus": surplus_wh, "nothing": 0}[buys]
    quoted, cents, awaiting = _valued(wh, cutoff, books, tariff, terms, reference)

    paid_wh, paid, credit = wh, cents, books.credit_cents
    if _refunds(tariff, terms, books):
        paid, credit, awaiting = known_sum(cents, credit), 0, (*books.awaiting, *awaiting)
        if rule.refund_above_usd is not None:
            if paid is None:
                credit = None
            elif paid <= to_cents(rule.refund_above_usd):
                paid_wh, paid, credit = 0, 0, paid
    awaiting = tuple(dict.fromkeys(awaiting))
    payment = Payment(
        "year_end", cutoff, paid_wh, paid, tariff.due_on("year_end", cutoff), awaiting
    )
    after = replace(
        _less(books, wh),
        next_cutoff=reference.tariff(tariff.id, cutoff).tariff.cutoff_after(cutoff),
        surplus_wh=0,
        credit_cents=credit,
        awaiting=(books.awaiting or awaiting) if credit is None else (),
    )
    return TrueUp(
        "year_end",
        cutoff,
        tariff.id,
        version.version,
        basis[0] if basis else "tariff",
        basis[1] if basis else rule.clause,
        after,
        opening_bank_wh=books.bank_wh,
        opening_credit_cents=books.credit_cents,
        surplus_wh=books.surplus_wh if buys == "surplus" else None,
        bought_wh=wh,
        bought_cents=cents,
        quote=quoted,
        payment=payment if paid_wh or paid != 0 else None,
    )


def year_end_can_pay(books: Books, terms: Terms, reference: Reference) -> bool:
    tariff = terms.tariff_version(books.next_cutoff - DAY, books.last_start).tariff
    return _refunds(tariff, terms, books) or _buys(tariff, terms, books)[0] != "nothing"


def termination(books: Books, terms: Terms, reference: Reference) -> TrueUp:
    end = terms.end
    version = terms.tariff_version(end - DAY, books.last_start)
    tariff, rule = version.tariff, version.tariff.termination
    basis = _kept(tariff, terms, books, end, end + DAY) if rule.bank == "paid" else None
    moves = rule.follows_customer and terms.ending and terms.ending.continues_as
    moved_wh = books.bank_wh if moves else 0
    wh = books.bank_wh - moved_wh if rule.bank == "paid" and not basis else 0
    forfeited_wh = books.bank_wh - moved_wh - wh
    quoted, cents, awaiting = _valued(wh, end, books, tariff, terms, reference)
    paid = known_sum(cents, books.credit_cents)
    awaiting = tuple(dict.fromkeys((*books.awaiting, *awaiting)))
    payment = Payment("termination", end, wh, paid, tariff.due_on("termination", end), awaiting)
    forfeited_to_date = books.forfeited_wh + forfeited_wh
    return TrueUp(
        "termination",
        end,
        tariff.id,
        version.version,
        basis[0] if basis else "tariff",
        basis[1] if basis else rule.clause,
        Books(end, books.next_cutoff, books.last_start, forfeited_wh=forfeited_to_date),
        opening_bank_wh=books.bank_wh,
        opening_credit_cents=books.credit_cents,
        bought_wh=wh,
        bought_cents=cents,
        forfeited_wh=forfeited_wh,
        moved_wh=moved_wh,
        quote=quoted,
        payment=payment if wh or paid != 0 else None,
    )


def tariff_change(books: Books, terms: Terms, reference: Reference) -> TrueUp:
    """Settle the bank as the old tariff would at termination. The money credit carries over."""
    on = books.through
    version = terms.tariff_version(on - DAY, books.last_start)
    tariff, rule = version.tariff, version.tariff.termination
    basis = _kept(tariff, terms, books, on, on + DAY) if rule.bank == "paid" else None
    wh = books.bank_wh if rule.bank == "paid" and not basis else 0
    forfeited_wh = books.bank_wh - wh
    quoted, cents, awaiting = _valued(wh, on, books, tariff, terms, reference)
    payment = Payment("tariff_change", on, wh, cents, tariff.due_on("termination", on), awaiting)
    emptied = _less(books, books.bank_wh)
    return TrueUp(
        "tariff_change",
        on,
        tariff.id,
        version.version,
        basis[0] if basis else "tariff",
        basis[1] if basis else rule.clause,
        replace(emptied, surplus_wh=0, forfeited_wh=books.forfeited_wh + forfeited_wh),
        opening_bank_wh=books.bank_wh,
        opening_credit_cents=books.credit_cents,
        bought_wh=wh,
        bought_cents=cents,
        forfeited_wh=forfeited_wh,
        quote=quoted,
        payment=payment if wh else None,
    )


def _buys(tariff: Tariff, terms: Terms, books: Books) -> tuple[str, Basis | None]:
    cutoff = books.next_cutoff
    if kept := _kept(tariff, terms, books, cutoff, cutoff):
        return "nothing", kept
    if tariff.elections and tariff.price and terms.election(cutoff, tariff) == "cash_out":
        return "surplus", ("election", tariff.elections.clause)
    return tariff.year_end.buys, None


def _refunds(tariff: Tariff, terms: Terms, books: Books) -> bool:
    """Whether the year end pays out money credit. A money bank is kept as a kWh bank would be."""
    rule, cutoff = tariff.year_end, books.next_cutoff
    if tariff.netting.method == "money" and _kept(tariff, terms, books, cutoff, cutoff):
        return False
    return rule.pays_credit or rule.refund_above_usd is not None


def _kept(
    tariff: Tariff, terms: Terms, books: Books, on: date, elected_before: date
) -> Basis | None:
    """Why the utility does not buy this account's bank, if it does not."""
    waiver = terms.profile(books.last_start).waiver
    if waiver and not waiver.purchase_excess:
        return "waiver", f"waiver: {waiver.reason}"
    if tariff.aggregation and tariff.aggregation.keeps_bank and terms.aggregated(on):
        return "aggregation", tariff.aggregation.clause
    if tariff.elections and terms.election(elected_before, tariff) == "rollover":
        return "election", tariff.elections.clause
    return None


def _valued(
    wh: int, on: date, books: Books, tariff: Tariff, terms: Terms, reference: Reference
) -> tuple[Quote | None, int | None, tuple[str, ...]]:
    if not wh:
        return None, 0, ()
    last_day = max(books.through - DAY, books.last_start)
    quoted = quote(tariff, terms, reference, on, last_day, books.last_delivered_wh)
    return quoted, *value(wh, quoted)


def _less(books: Books, wh: int) -> Books:
    bank = netting.withdrawn(netting.bank_of(books), wh)
    return replace(books, bank_wh=books.bank_wh - wh, timed_wh=netting.timed_part(bank))
