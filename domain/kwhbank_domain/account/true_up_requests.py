"""Requests to post a true-up before any period has reached its cutoff."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold
from kwhbank_domain.outcomes import Books, Hold
from kwhbank_domain.units import DAY


def requested_cutoffs(messages: Sequence[f.Message], terms: Terms) -> list[date]:
    return [
        fact.cutoff
        for message in messages
        if isinstance(fact := message.data, f.TrueUpRequested) and fact.cutoff <= terms.end
    ]


def unmet_requests(messages: Sequence[f.Message], books: Books, terms: Terms) -> Iterator[Hold]:
    """`books` are those after every true-up that could be posted."""
    for message in messages:
        if not isinstance(message.data, f.TrueUpRequested):
            continue
        cutoff = message.data.cutoff
        tariff = terms.tariff(cutoff - DAY)
        if tariff.cutoff_after(cutoff - DAY) != cutoff:
            detail = f"{cutoff} is not a cutoff; the next is {tariff.cutoff_after(cutoff)}"
            yield hold(message, Code.NOT_A_CUTOFF, detail, tariff.year_end.clause)
        elif cutoff <= terms.opening.start:
            yield hold(message, Code.BEFORE_START, f"the account starts on {terms.opening.start}")
        elif cutoff > terms.end:
            yield hold(message, Code.PAST_TERMINATION, f"the account terminates on {terms.end}")
        elif cutoff > books.next_cutoff:
            yield hold(message, Code.GAP, f"waits for the true-up of {books.next_cutoff}")
