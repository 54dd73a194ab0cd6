"""Under some tariffs, the utility buys the part of a facility's output that no account holds."""

from msgspec.structs import replace

from kwhbank_domain.outcomes import AllocationShare, Outcome
from kwhbank_domain.tariff.prices import series_quote
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import DAY, charge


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
