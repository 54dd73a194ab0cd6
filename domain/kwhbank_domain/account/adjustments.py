"""kWh that a clerk adjusts, or that another account transfers: which period takes each."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.periods import Period
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold, no_bank, no_effect
from kwhbank_domain.outcomes import (
    Adjustment,
    Lapse,
    MessageWarning,
    Outcome,
    Statement,
    TrueUp,
)
from kwhbank_domain.units import DAY, kwh_text, to_wh

Adjusting = f.BankAdjusted | f.BankTransferred


def adjustments_to(
    periods: Sequence[Period], messages: Sequence[f.Message], terms: Terms, snapshot_date: date
) -> tuple[dict[date, tuple[Adjustment, ...]], list[Outcome]]:
    """The adjustments that each period takes, by its end, and what became of the others."""
    taken: dict[date, list[Adjustment]] = {}
    refused: list[Outcome] = []
    for message in reversed(messages):
        if not isinstance(fact := message.data, Adjusting):
            continue
        period = next((each for each in periods if each.end > fact.on), None)
        if refusal := _refusal(message, fact, terms, period):
            refused += refusal
        elif fact.on >= snapshot_date and period:
            taken.setdefault(period.end, []).append(_adjustment(message, fact, terms))
    return {end: tuple(found) for end, found in taken.items()}, refused


def cut_off_adjustments(steps: Sequence[Statement | TrueUp]) -> Iterator[MessageWarning]:
    """Warnings on adjustments that asked for more kWh than the bank had."""
    for step in steps:
        if not isinstance(step, Statement):
            continue
        short_wh = step.adjusted_wh - sum([each.wh for each in step.adjustments])
        for each in step.adjustments:
            if short_wh and each.wh < 0 and each.ref:
                detail = (
                    f"the bank was empty on {step.start} with {kwh_text(short_wh)} kWh still to "
                    "take out: send an adjustment for those in a period that opens with a bank"
                )
                yield MessageWarning(each.ref, Code.NO_EFFECT, detail, each.on + DAY)


def _refusal(
    message: f.Message, fact: Adjusting, terms: Terms, period: Period | None
) -> list[Outcome]:
    """`period` is the one that would take it. That period's tariff must keep a bank."""
    too_late = fact.on >= terms.end or terms.end == terms.opening.start
    if too_late and isinstance(fact, f.BankTransferred):
        detail = f"the bank from {fact.from_account} lapses: this account terminates on {terms.end}"
        return [Lapse(fact.from_account, fact.on, to_wh(fact.kwh)), no_effect(message, detail)]
    if too_late:
        return [hold(message, Code.PAST_TERMINATION, f"the account terminates on {terms.end}")]
    tariff = terms.tariff_version(fact.on, period.start if period else None).tariff
    return [] if tariff.keeps_bank else [no_bank(message, tariff)]


def _adjustment(message: f.Message, fact: Adjusting, terms: Terms) -> Adjustment:
    if isinstance(fact, f.BankAdjusted):
        return Adjustment(fact.on, to_wh(fact.kwh), fact.reason, message.ref)
    # The annual surplus comes with the bank, unless its year ended before this account opened.
    same_year = terms.opening.start < terms.cutoff_after(fact.on)
    surplus_wh = to_wh(fact.surplus_kwh) if same_year else 0
    return Adjustment(
        fact.on, to_wh(fact.kwh), from_account=fact.from_account, surplus_wh=surplus_wh
    )
