"""Warnings on terms that were accepted, and cannot change any of the account's figures."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.holds import no_effect
from kwhbank_domain.outcomes import MessageWarning


def idle_terms(messages: Sequence[f.Message], terms: Terms) -> Iterator[MessageWarning]:
    for message in messages:
        if isinstance(fact := message.data, f.MeterRead | f.AccountOpened):
            continue
        if _is_after_termination(fact, terms.end):
            yield no_effect(message, f"the account terminates on {terms.end}, before this counts")
        elif (
            isinstance(fact, f.RateChanged) and (left := _left_on(fact.meter, terms)) <= fact.start
        ):
            yield no_effect(message, f"meter {fact.meter} leaves on {left}, before this counts")
        if isinstance(fact, f.MeterAdded) and fact.waiver and not fact.waiver.purchase_excess:
            yield no_effect(message, "purchase_excess counts only in the account's own waiver")


def _is_after_termination(fact: f.Fact, end: date) -> bool:
    if isinstance(fact, f.AccountChanged | f.RateChanged | f.MeterAdded):
        return fact.start >= end
    if isinstance(fact, f.MeterReplaced):
        return fact.on > end
    return isinstance(fact, f.ElectionMade) and fact.elected_on > end


def _left_on(meter: str, terms: Terms) -> date:
    """When the service point that a meter served, or its replacement, left the account."""
    for point in terms.points:
        if any(each.meter == meter for each in point.installations):
            return point.installations[-1].end
    return date.max
