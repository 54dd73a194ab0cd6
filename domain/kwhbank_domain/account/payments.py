"""The money that was paid to an account's customer, returned, or written off."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Remittance
from kwhbank_domain.units import to_cents


def outcomes(messages: Sequence[f.Message], terms: Terms) -> list[Remittance]:
    return [
        _remittance(message.ref, fact, terms)
        for message in messages
        if isinstance(fact := message.data, f.AboutPayment)
    ]


def _remittance(ref: f.Ref, fact: f.AboutPayment, terms: Terms) -> Remittance:
    if fact.payment.endswith(":termination"):
        reason, cutoff = "termination", terms.ending.end if terms.ending else None
    else:
        _, reason, day = fact.payment.rsplit(":", 2)
        cutoff = date.fromisoformat(day)
    due_on = terms.due_on(reason, cutoff) if cutoff else None
    amount, dates = (ref, fact.payment, to_cents(fact.usd)), (reason, cutoff, due_on)
    match fact:
        case f.PaymentConfirmed():
            return Remittance(*amount, fact.paid_on, *dates, method=fact.method)
        case f.PaymentReturned():
            return Remittance(*amount, fact.on, *dates, "returned", fact.method, fact.reason)
        case f.PaymentWrittenOff():
            return Remittance(*amount, fact.on, *dates, "written_off", note=fact.reason)
