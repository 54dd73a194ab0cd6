"""Which books of an outcome's entry have an amount that is not known yet."""

from kwhbank_domain import outcomes as o
from kwhbank_domain.journal import OWED_TO_FACILITY, owed_book


def unpriced_books(outcome: o.Outcome) -> dict[str, str]:
    """Each such book, and the rates or prices that it awaits."""
    found = {}
    if isinstance(outcome, o.Statement) and outcome.due_cents is None:
        found["due"] = ", ".join(outcome.awaiting)
    if isinstance(outcome, o.Statement | o.TrueUp):
        if outcome.books.credit_cents is None:
            found["credit"] = ", ".join(outcome.books.awaiting)
        if outcome.payment and outcome.payment.cents is None:
            found[owed_book(outcome.payment.reason)] = ", ".join(outcome.payment.awaiting)
    elif isinstance(outcome, o.AllocationShare) and outcome.quote and outcome.bought_cents is None:
        found[OWED_TO_FACILITY] = outcome.quote.name
    return found
