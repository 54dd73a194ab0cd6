"""An account is its facts: everything that follows from them, from some settled books onwards."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account import inflows
from kwhbank_domain.account.periods import line_up
from kwhbank_domain.account.settlement import true_ups
from kwhbank_domain.account.settlement.statements import settle
from kwhbank_domain.account.terms import Terms, terms_of
from kwhbank_domain.outcomes import (
    DAY,
    AccountStatus,
    Bill,
    Books,
    Hold,
    Outcome,
    Remittance,
    Transfer,
)
from kwhbank_domain.reach import ALONE, hold
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import to_cents, to_wh

SCHEDULING = (f.AccountOpened, f.MeterAdded, f.RateChanged)  # the facts that name a rate schedule


def outcomes(
    messages: Sequence[f.Message], base: Books | None, reference: Reference
) -> list[Outcome]:
    """Settle the standing messages from `base`, or without one, from the account's opening."""
    terms, holds = terms_of(messages, reference, settled=base is not None)
    if terms is None:
        # A bill keeps its place in the log, which tells what it carried, while the opening is away.
        bills = [_bill(m, m.data) for m in messages if isinstance(m.data, f.BillIssued)]
        return [*holds, *inflows.unplaced(messages), *bills]
    books = base or _opening_books(terms, reference)
    periods, unfit = line_up(terms, messages, books.through, reference)
    floor = base.through if base else date.min
    placed = inflows.place(messages, terms, floor, [each.end for each in periods], reference)

    steps: list[Outcome] = []
    for period in periods:
        while books.next_cutoff < period.end:
            steps.append(true_up := true_ups.year_end(books, terms, reference))
            books = true_up.books
        allocations = tuple(placed.allocations.get(period.end, ()))
        adjustments = tuple(placed.adjustments.get(period.end, ()))
        steps.append(statement := settle(books, period, allocations, adjustments, terms, reference))
        books = statement.books

    requests = [(m, m.data.cutoff) for m in messages if isinstance(m.data, f.TrueUpRequested)]
    requested = [cutoff for _, cutoff in requests if cutoff <= terms.end]
    while books.next_cutoff <= books.through or books.next_cutoff in requested:
        steps.append(true_up := true_ups.year_end(books, terms, reference))
        books = true_up.books
    for message, cutoff in requests:
        holds.extend(_idle_request(message, cutoff, books, terms, reference))

    if terms.ending and books.through == terms.end:
        steps.append(last := true_ups.termination(books, terms, reference))
        if last.moved_wh and (account := terms.ending.continues_as):
            steps.append(Transfer(account, terms.end, last.moved_wh, terms.ending.time))
    alone = [_alone(m, m.data, terms, reference) for m in messages if isinstance(m.data, ALONE)]
    return [_service(books, terms, reference), *steps, *placed.outcomes, *alone, *holds, *unfit]


def uses(messages: Sequence[f.Message], reference: Reference) -> set[str]:
    """The reference subjects whose changes can restate this account."""
    subjects = set()
    for message in messages:
        if isinstance(fact := message.data, SCHEDULING):
            subjects.add(f"rate/{fact.rate_schedule}")
        if isinstance(fact, f.AccountOpened):
            subjects.add(f"tariff/{fact.tariff}")
            for version in reference.tariffs.get(fact.tariff, ()):
                if (price := version.tariff.price) and price.series:
                    subjects.add(f"price/{price.series}")
                if (resa := version.tariff.resa) and resa.rate_schedule:
                    subjects.add(f"rate/{resa.rate_schedule}")
    return subjects


def _opening_books(terms: Terms, reference: Reference) -> Books:
    opening = terms.opening
    return Books(
        through=opening.start,
        next_cutoff=reference.tariff(opening.tariff, opening.start).tariff.cutoff_after(
            opening.start
        ),
        last_start=opening.start,
        bank_wh=to_wh(opening.opening_bank_kwh),
        credit_cents=to_cents(opening.opening_credit_usd),
    )


def _service(books: Books, terms: Terms, reference: Reference) -> AccountStatus:
    opening, ending = terms.opening, terms.ending
    upcoming = books.next_cutoff <= terms.end
    pays = upcoming and true_ups.year_end_can_pay(books, terms, reference)
    return AccountStatus(
        opening.tariff,
        opening.start,
        books.next_cutoff if upcoming else None,
        to_wh(opening.opening_bank_kwh),
        to_cents(opening.opening_credit_usd),
        terms.sizes(),
        _due_on("year_end", books.next_cutoff, terms, reference) if pays else None,
        ending.end if ending else None,
        _due_on("termination", ending.end, terms, reference) if ending else None,
        ending.continues_as if ending else None,
    )


def _idle_request(
    message: f.Message, cutoff: date, books: Books, terms: Terms, reference: Reference
) -> Iterator[Hold]:
    tariff = reference.tariff(terms.opening.tariff, cutoff - DAY).tariff
    if tariff.cutoff_after(cutoff - DAY) != cutoff:
        detail = f"{cutoff} is not a cutoff; the next is {tariff.cutoff_after(cutoff)}"
        yield hold(message, "not_a_cutoff", detail, tariff.year_end.clause)
    elif cutoff <= terms.opening.start:
        yield hold(message, "before_start", f"the account starts on {terms.opening.start}")
    elif cutoff > terms.end:
        yield hold(message, "past_termination", f"the account terminates on {terms.end}")
    elif cutoff > books.next_cutoff:
        yield hold(message, "gap", f"waits for the true-up of {books.next_cutoff}")


def _alone(
    message: f.Message, fact: f.BillIssued | f.PaymentConfirmed, terms: Terms, reference: Reference
) -> Outcome:
    ref = message.ref
    if isinstance(fact, f.BillIssued):
        return _bill(message, fact)
    if fact.payment.endswith(":termination"):
        reason, cutoff = "termination", terms.ending.end if terms.ending else None
    else:
        _, reason, day = fact.payment.rsplit(":", 2)
        cutoff = date.fromisoformat(day)
    due_on = _due_on(reason, cutoff, terms, reference) if cutoff else None
    return Remittance(ref, fact.payment, to_cents(fact.usd), fact.paid_on, reason, cutoff, due_on)


def _bill(message: f.Message, fact: f.BillIssued) -> Bill:
    return Bill(message.ref, fact.end, fact.issued_on, message.time, fact.revision, fact.position)


def _due_on(reason: str, cutoff: date, terms: Terms, reference: Reference) -> date:
    return reference.tariff(terms.opening.tariff, cutoff - DAY).tariff.due_on(reason, cutoff)
