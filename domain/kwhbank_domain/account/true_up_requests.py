"""Requests to post a true-up before any period has reached its cutoff."""

from collections.abc import Container, Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.dates import months_after
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold
from kwhbank_domain.outcomes import Books, Hold
from kwhbank_domain.tariff.rules import ClosingRead
from kwhbank_domain.units import DAY


def awaited_read(through: date | None, cutoff: date, closing: ClosingRead) -> str | None:
    """Why the last read is not yet the one that closes the year."""
    if through is None:
        return "it has no settled period"
    if closing == "first_after":
        return "the first read on or after the cutoff closes its year"
    next_read = months_after(through, 1)
    if next_read <= cutoff:
        return f"its next monthly read, on {next_read}, falls on or before the cutoff"
    if closing == "nearest" and next_read - cutoff < cutoff - through:
        return f"its next monthly read, on {next_read}, is nearer to the cutoff"
    return None


def requested_cutoffs(messages: Sequence[f.Message], terms: Terms) -> list[date]:
    return [
        fact.cutoff
        for message in messages
        if isinstance(fact := message.data, f.TrueUpRequested) and fact.cutoff <= terms.end
    ]


def unmet_requests(
    messages: Sequence[f.Message], closed: Container[date], books: Books, terms: Terms
) -> Iterator[Hold]:
    """`closed` has the cutoffs of the true-ups that are posted, and `books` are those after."""
    for message in messages:
        if isinstance(fact := message.data, f.TrueUpRequested) and fact.cutoff not in closed:
            yield _unmet(message, fact.cutoff, books, terms)


def _unmet(message: f.Message, cutoff: date, books: Books, terms: Terms) -> Hold:
    clause = terms.tariff(cutoff - DAY).year_end.clause
    # The account's own next cutoff counts, even if a newer version of its tariff has another.
    passed_over = terms.opening.start < cutoff < books.next_cutoff
    if passed_over or cutoff not in (books.next_cutoff, terms.cutoff_after(cutoff - DAY)):
        detail = f"{cutoff} is not a cutoff; the next is {terms.cutoff_after(cutoff)}"
        return hold(message, Code.NOT_A_CUTOFF, detail, clause)
    if cutoff <= terms.opening.start:
        return hold(message, Code.BEFORE_START, f"the account starts on {terms.opening.start}")
    if cutoff > terms.end:
        return hold(message, Code.PAST_TERMINATION, f"the account terminates on {terms.end}")
    if cutoff > books.next_cutoff:
        return hold(message, Code.GAP, f"waits for the true-up of {books.next_cutoff}")
    detail = f"waits for the first read on or after {cutoff}, which closes the year"
    return hold(message, Code.GAP, detail, clause)
