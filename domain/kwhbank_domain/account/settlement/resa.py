"""Colorado's RESA surcharge: a percent of what a customer's own generation would have cost."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from kwhbank_domain.account.usage import Usage
from kwhbank_domain.facts import System
from kwhbank_domain.outcomes import Surcharge
from kwhbank_domain.tariff.energy_charges import energy_cents
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Resa
from kwhbank_domain.units import apportion, half_up, to_cents, to_wh

Priced = tuple[int | None, Surcharge | None, tuple[str, ...]]  # cents, how, and what is awaited
NO_SURCHARGE: Priced = (0, None, ())


def resa_surcharge(
    rule: Resa | None,
    system: System | None,
    usages: Sequence[Usage],
    billed_cents: int | None,
    last_day: date,
    reference: Reference,
) -> Priced:
    if rule is None or system is None:
        return NO_SURCHARGE
    dated = [(each.start, each.percent) for each in rule.percents if each.start <= last_day]
    if not dated:
        return NO_SURCHARGE
    percent = max(dated)[1]
    if system.production_meter:
        return _on_total_use(percent, usages, billed_cents)
    bands = [(each.up_to_kw, each.kwh) for each in rule.proxies if system.kw <= each.up_to_kw]
    if system.kw < rule.from_kw or not bands:
        return NO_SURCHARGE
    schedule = rule.rate_schedule or usages[0].schedule
    rate = reference.rate(schedule, last_day)
    if rate is None:
        return None, None, (f"rate/{schedule}",)
    kwh, usd_per_kwh = min(bands)[1], rate.one_price(usages[0].delivered)
    cents = max(0, to_cents(usd_per_kwh, (kwh * percent).scaleb(-2)))
    return cents, Surcharge(percent, to_wh(kwh), usd_per_kwh), ()


def _on_total_use(percent: Decimal, usages: Sequence[Usage], billed_cents: int | None) -> Priced:
    if all(usage.produced_wh is None for usage in usages):
        return None, None, (f"produced_kwh of meter {usages[0].meter}",)
    use_wh = use_cents = 0
    for usage in usages:
        if not usage.parts or billed_cents is None:
            return None, None, ()
        delivered = list(usage.delivered.values())
        wh = max(0, sum(delivered) - sum(usage.received.values()) + (usage.produced_wh or 0))
        # Production has no time of use, so total use is spread as the delivered kWh are.
        parts = apportion(wh, delivered if any(delivered) else [1] * len(delivered))
        use_wh += wh
        use_cents += energy_cents(usage.parts, dict(zip(usage.delivered, parts, strict=True)))
    above, below = percent.as_integer_ratio()
    cents = half_up(max(0, use_cents - (billed_cents or 0)) * above, below * 100)
    return cents, Surcharge(percent, use_wh, use_cents=use_cents), ()
