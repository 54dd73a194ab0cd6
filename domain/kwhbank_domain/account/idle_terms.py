"""Warnings on terms that were accepted, and cannot change any of the account's figures."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.holds import no_effect
from kwhbank_domain.outcomes import MessageWarning


def idle_terms(messages: Sequence[f.Message], terms: Terms) -> Iterator[MessageWarning]:
    for message in messages:
        if _is_after_termination(fact := message.data, terms.end):
            yield no_effect(message, f"the account terminates on {terms.end}, before this counts")
        elif (
            isinstance(fact, f.RateChanged) and (left := _left_on(fact.meter, terms)) <= fact.start
        ):
            yield no_effect(message, f"meter {fact.meter} leaves on {left}, before this counts")
        elif isinstance(fact, f.MeterAdded):
            yield from _idle_in_addition(message, fact, terms)


def idle_surplus(messages: Sequence[f.Message], terms: Terms) -> Iterator[MessageWarning]:
    """For an account that was opened with a surplus."""
    message = next(each for each in messages if each.data is terms.opening)
    tariffs = [terms.tariff(each.start) for each in terms.particulars.dated]
    if not any(tariff.can_buy_surplus for tariff in tariffs):
        detail = (
            f"tariff {tariffs[0].id} never buys the annual surplus, so opening_surplus_kwh changes "
            "nothing: kWh in the bank go in opening_bank_kwh"
        )
        yield no_effect(message, detail, tariffs[0].year_end.clause)


def _idle_in_addition(
    message: f.Message, added: f.MeterAdded, terms: Terms
) -> Iterator[MessageWarning]:
    rule = terms.tariff(added.start).aggregation
    if added.waiver and not added.waiver.purchase_excess:
        yield no_effect(message, "purchase_excess counts only in the account's own waiver")
    elif added.rank is not None and rule and rule.sharing == "in_proportion":
        yield no_effect(message, "credits are shared in proportion, not by rank", rule.clause)


def _is_after_termination(fact: f.Fact, end: date) -> bool:
    if isinstance(fact, f.AccountChanged | f.RateChanged | f.MeterAdded):
        return fact.start >= end
    if isinstance(fact, f.MeterReplaced):
        return fact.on > end
    return isinstance(fact, f.ElectionMade) and fact.elected_on > end


def _left_on(meter: str, terms: Terms) -> date:
    """When the service point that a meter served, or its replacement, left the account."""
    for point in terms.points:
        if point.has(meter):
            return point.installations[-1].end
    return date.max
