"""Where an account starts, and where it stands after its last settled period."""

from kwhbank_domain.account.settlement import year_ends
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import AccountStatus, Books
from kwhbank_domain.units import to_cents, to_wh


def opening_books(terms: Terms) -> Books:
    opening = terms.opening
    return Books(
        through=opening.start,
        next_cutoff=terms.cutoff_after(opening.start),
        last_start=opening.start,
        bank_wh=to_wh(opening.opening_bank_kwh),
        credit_cents=to_cents(opening.opening_credit_usd),
        surplus_wh=to_wh(opening.opening_surplus_kwh),
    )


def status_of(books: Books, terms: Terms) -> AccountStatus:
    opening, ending = terms.opening, terms.ending
    upcoming = books.next_cutoff <= terms.end
    pays = upcoming and year_ends.can_pay(books, terms)
    return AccountStatus(
        tariff=terms.particulars.on(books.last_start).tariff,
        start=opening.start,
        next_cutoff=books.next_cutoff if upcoming else None,
        opening_bank_wh=to_wh(opening.opening_bank_kwh),
        opening_credit_cents=to_cents(opening.opening_credit_usd),
        sizes=terms.sizes(),
        true_up_due_on=terms.due_on("year_end", books.next_cutoff) if pays else None,
        end=ending.end if ending else None,
        termination_due_on=terms.due_on("termination", ending.end) if ending else None,
        continues_as=ending.continues_as if ending else None,
    )
