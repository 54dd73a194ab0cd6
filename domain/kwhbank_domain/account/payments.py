"""The money that was paid to an account's customer."""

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
        if isinstance(fact := message.data, f.PaymentConfirmed)
    ]


def _remittance(ref: f.Ref, fact: f.PaymentConfirmed, terms: Terms) -> Remittance:
    if fact.payment.endswith(":termination"):
        reason, cutoff = "termination", terms.ending.end if terms.ending else None
    else:
        _, reason, day = fact.payment.rsplit(":", 2)
        cutoff = date.fromisoformat(day)
    due_on = terms.due_on(reason, cutoff) if cutoff else None
    return Remittance(ref, fact.payment, to_cents(fact.usd), fact.paid_on, reason, cutoff, due_on)
