"""Money credit that a clerk adds or takes away. It enters the period that covers its date."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold
from kwhbank_domain.outcomes import CreditAdjustment, Hold, MessageWarning, Statement, TrueUp
from kwhbank_domain.units import DAY, to_cents, usd_text


def credit_adjustments_to(
    ends: Sequence[date], messages: Sequence[f.Message], terms: Terms, snapshot_date: date
) -> tuple[dict[date, tuple[CreditAdjustment, ...]], list[Hold]]:
    """The adjustments that each period takes, by its end, and holds on those that none can."""
    taken: dict[date, tuple[CreditAdjustment, ...]] = {}
    holds = []
    for message in reversed(messages):
        if not isinstance(fact := message.data, f.CreditAdjusted):
            continue
        if fact.on >= terms.end or terms.end == terms.opening.start:
            detail = f"the account terminates on {terms.end}"
            holds.append(hold(message, Code.PAST_TERMINATION, detail))
        elif fact.on >= snapshot_date and (end := next((e for e in ends if e > fact.on), None)):
            adjustment = CreditAdjustment(fact.on, to_cents(fact.usd), fact.reason, message.ref)
            taken[end] = (*taken.get(end, ()), adjustment)
    return taken, holds


def cents_moved(credit_cents: int | None, adjustments: Sequence[CreditAdjustment]) -> int | None:
    """Adjustments enter together, so that their order cannot matter. The credit stops at zero."""
    cents = sum([each.cents for each in adjustments])
    if cents >= 0:
        return cents
    return None if credit_cents is None else max(cents, -credit_cents)


def cut_off_credit_adjustments(steps: Sequence[Statement | TrueUp]) -> Iterator[MessageWarning]:
    """Warnings on adjustments that asked for more than the credit had."""
    for step in steps:
        if not isinstance(step, Statement) or step.credit_adjusted_cents is None:
            continue
        short = step.credit_adjusted_cents - sum([each.cents for each in step.credit_adjustments])
        for each in step.credit_adjustments:
            if short and each.cents < 0:
                detail = (
                    f"the credit was used up on {step.start} with {usd_text(short)} USD still "
                    "to take out: send an adjustment for that in a period that opens with credit"
                )
                yield MessageWarning(each.ref, Code.NO_EFFECT, detail, each.on + DAY)
