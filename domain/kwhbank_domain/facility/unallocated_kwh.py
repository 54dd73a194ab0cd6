"""Under some tariffs, the utility buys the part of a facility's output that no account holds."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.messages.holds import no_effect
from kwhbank_domain.outcomes import AllocationShare, FacilityPayment, Outcome
from kwhbank_domain.tariff.prices import series_quote
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import DAY, charge, to_cents


def buys_unallocated(tariff_id: str, reference: Reference) -> bool:
    """Whether any version of a tariff does."""
    rules = (each.tariff.allocations for each in reference.tariffs.get(tariff_id, ()))
    return any(rule and rule.unallocated for rule in rules)


def with_purchase(outcome: Outcome, tariff_id: str, reference: Reference) -> Outcome:
    """An unallocated share with its value, if the tariff buys it. Any other outcome as it is."""
    if not isinstance(outcome, AllocationShare) or outcome.account is not None:
        return outcome
    last_day = outcome.end - DAY
    tariff = reference.tariff(tariff_id, last_day).tariff
    if not (tariff.allocations and tariff.allocations.unallocated and tariff.price):
        return outcome
    quoted = series_quote(tariff.price, reference, last_day, last_day)
    cents = None if quoted.usd_per_kwh is None else charge(outcome.wh, quoted.usd_per_kwh)
    return replace(outcome, quote=quoted, bought_cents=cents)


def payments(
    messages: Sequence[f.Message], tariff_id: str, reference: Reference
) -> Iterator[Outcome]:
    """What the facility's owner was paid. It counts even where nothing can be owed."""
    for message in messages:
        if isinstance(fact := message.data, f.FacilityPaid):
            yield FacilityPayment(message.ref, to_cents(fact.usd), fact.paid_on)
            if not buys_unallocated(tariff_id, reference):
                detail = f"tariff {tariff_id} buys no unallocated kWh, so this is an overpayment"
                yield no_effect(message, detail)
