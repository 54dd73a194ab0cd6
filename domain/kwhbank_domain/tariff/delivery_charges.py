"""The charge for delivering an off-site allocation."""

from collections.abc import Iterator
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.messages.holds import no_effect
from kwhbank_domain.outcomes import MessageWarning
from kwhbank_domain.tariff.rules import Delivery
from kwhbank_domain.units import plain

Agreed = f.FacilityRegistered | f.AllocationCredited | f.AllocationDelivered


def delivery_rate(rule: Delivery, fact: Agreed) -> Decimal | None:
    """The charge is fixed by the interconnection agreement, for its whole term."""
    if signed := fact.agreement_on:
        locked = [each for each in rule.locked if signed < each.agreements_before]
        if locked:
            return min(locked, key=lambda each: each.agreements_before).usd_per_kwh
    return None if fact.delivery_usd_per_kwh is None else plain(fact.delivery_usd_per_kwh)


def unused_delivery_charge(
    message: f.Message, fact: Agreed, rule: Delivery | None
) -> Iterator[MessageWarning]:
    charged = delivery_rate(rule, fact) if rule else f.ZERO
    if fact.delivery_usd_per_kwh not in (None, charged):
        why = f"fixes ${charged} a kWh for this agreement" if rule else "has no delivery charge"
        detail = f"delivery_usd_per_kwh is not used: the tariff {why}"
        yield no_effect(message, detail, rule.clause if rule else None)
