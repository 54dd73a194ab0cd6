"""An account moves to another tariff, or another year, between two billing periods."""

from msgspec.structs import replace

from kwhbank_domain.account.settlement import terminations
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Books, TrueUp
from kwhbank_domain.tariff.reference import Reference


def is_due(books: Books, terms: Terms) -> bool:
    """Whether the next period is under another tariff or year than the last."""
    if len(terms.particulars.dated) == 1 or books.through >= terms.end:
        return False
    last, following = (terms.particulars.on(day) for day in (books.last_start, books.through))
    return (last.tariff, last.year_starts) != (following.tariff, following.year_starts)


def change_tariff(books: Books, terms: Terms, reference: Reference) -> tuple[Books, TrueUp | None]:
    """The books under the new tariff, and the true-up of a bank that it cannot keep."""
    true_up = None
    if books.bank_wh and not terms.tariff(books.through).keeps_bank:
        true_up = terminations.leave_tariff(books, terms, reference)
        books = true_up.books
    next_cutoff = terms.cutoff_after(books.through)
    return replace(books, next_cutoff=next_cutoff, last_start=books.through), true_up
