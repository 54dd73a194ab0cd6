"""kWh that a clerk adjusts, or that another account transfers: which period takes each."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold, no_bank
from kwhbank_domain.outcomes import Adjustment, Hold, Lapse, Outcome
from kwhbank_domain.units import to_wh

Adjusting = f.BankAdjusted | f.BankTransferred


def adjustments_to(
    ends: Sequence[date], messages: Sequence[f.Message], terms: Terms, snapshot_date: date
) -> tuple[dict[date, tuple[Adjustment, ...]], list[Outcome]]:
    """The adjustments that each period takes, by its end, and what became of the others."""
    taken: dict[date, list[Adjustment]] = {}
    refused: list[Outcome] = []
    for message in reversed(messages):
        if not isinstance(fact := message.data, Adjusting):
            continue
        if refusal := _refusal(message, fact, terms):
            refused.append(refusal)
        elif fact.on >= snapshot_date and (end := next((e for e in ends if e > fact.on), None)):
            taken.setdefault(end, []).append(_adjustment(message, fact))
    return {end: tuple(found) for end, found in taken.items()}, refused


def _refusal(message: f.Message, fact: Adjusting, terms: Terms) -> Hold | Lapse | None:
    too_late = fact.on >= terms.end or terms.end == terms.opening.start
    if too_late and isinstance(fact, f.BankTransferred):
        return Lapse(fact.from_account, fact.on, to_wh(fact.kwh))
    if too_late:
        return hold(message, Code.PAST_TERMINATION, f"the account terminates on {terms.end}")
    tariff = terms.tariff(fact.on)
    return no_bank(message, tariff) if tariff.netting.method == "sale" else None


def _adjustment(message: f.Message, fact: Adjusting) -> Adjustment:
    if isinstance(fact, f.BankAdjusted):
        return Adjustment(fact.on, to_wh(fact.kwh), fact.reason, message.ref)
    return Adjustment(fact.on, to_wh(fact.kwh), from_account=fact.from_account)
