"""Outcomes of one subject that are facts for another: allocations, and moved banks."""

from decimal import Decimal
from hashlib import sha256

from kwhbank_domain import facts as f
from kwhbank_domain.events import Posting, Withdrawn
from kwhbank_domain.outcomes import AllocationShare, Transfer


def forwarded_message(subject: str, posting: Posting) -> f.Message | None:
    """The message that a posting sends on. Its id is the same however often it is sent."""
    outcome, origin, revision = posting.outcome, f.name_of(subject), posting.revision
    if not isinstance(outcome, AllocationShare | Transfer) or outcome.account is None:
        return None
    kwh = f.ZERO if isinstance(posting, Withdrawn) else Decimal(outcome.wh).scaleb(-3)
    fact: f.Fact
    if isinstance(outcome, Transfer):
        surplus_kwh = Decimal(outcome.surplus_wh).scaleb(-3) if outcome.surplus_wh else f.ZERO
        fact = f.BankTransferred(origin, outcome.on, kwh, revision, surplus_kwh)
    else:
        fact = f.AllocationDelivered(
            origin,
            outcome.start,
            outcome.end,
            kwh,
            revision,
            outcome.agreement_on,
            outcome.delivery_usd_per_kwh,
            outcome.unchecked_annual_kwh,
        )
    digest = sha256(f"{subject}\t{outcome.key}".encode()).hexdigest()[:24]
    target = f"account/{outcome.account}"
    name = f"{digest}-{revision}"
    return f.Message(f.LEDGER_SOURCE, name, outcome.time, target, fact, posting.rules)
