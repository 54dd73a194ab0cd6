"""The money that was paid to an account's customer, returned, or written off."""

from collections.abc import Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Remittance
from kwhbank_domain.payment_ids import parse_payment_id
from kwhbank_domain.units import to_cents


def outcomes(messages: Sequence[f.Message], terms: Terms) -> list[Remittance]:
    return [
        _remittance(message.ref, fact, terms)
        for message in messages
        if isinstance(fact := message.data, f.AboutPayment)
    ]


def _remittance(ref: f.Ref, fact: f.AboutPayment, terms: Terms) -> Remittance:
    _, reason, cutoff = parse_payment_id(fact.payment)
    if reason == "termination" and terms.ending:
        cutoff = terms.ending.end
    due_on = terms.due_on(reason, cutoff) if cutoff else None
    amount, dates = (ref, fact.payment, to_cents(fact.usd)), (reason, cutoff, due_on)
    match fact:
        case f.PaymentConfirmed():
            return Remittance(*amount, fact.paid_on, *dates, method=fact.method)
        case f.PaymentReturned():
            return Remittance(*amount, fact.on, *dates, "returned", fact.method, fact.reason)
        case f.PaymentWrittenOff():
            return Remittance(*amount, fact.on, *dates, "written_off", note=fact.reason)
