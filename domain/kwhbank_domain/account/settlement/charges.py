"""What a period costs: each meter's lines, and the RESA surcharge on top."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from kwhbank_domain.account.periods import Usage
from kwhbank_domain.facts import System
from kwhbank_domain.outcomes import MeterBill, Surcharge, TimedFlow
from kwhbank_domain.tariff.rates import UNTIMED, energy_cents, energy_lines
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Resa
from kwhbank_domain.units import apportion, half_up, to_cents, to_wh


def bill_meter(usage: Usage, billed: dict[str, int]) -> MeterBill:
    rate = usage.rate
    lines = energy_lines(rate, billed) if rate and any(billed.values()) else ()
    energy = sum([line.cents for line in lines])
    offset = demand = top_up = 0
    if rate:
        offset = energy_cents(rate, usage.delivered) - energy
        demand = to_cents(rate.demand_usd_per_kw, usage.demand_kw) if usage.demand_kw else 0
        if rate.minimum_cents:
            top_up = max(0, rate.minimum_cents - energy - rate.customer_cents - demand)
    timed = [
        TimedFlow(period, wh, usage.received[period], billed[period])
        for period, wh in usage.delivered.items()
        if period != UNTIMED
    ]
    return MeterBill(
        usage.meter,
        usage.schedule,
        usage.reads,
        sum(usage.delivered.values()),
        sum(usage.received.values()),
        sum(billed.values()),
        rate,
        lines,
        energy,
        offset,
        demand,
        top_up,
        usage.demand_kw,
        usage.produced_wh,
        usage.estimated,
        tuple(timed),
    )


def credit_room(meters: Sequence[MeterBill]) -> int:
    """How much money credit the energy charges can take, leaving each meter's minimum due."""
    room = 0
    for meter in meters:
        minimum = meter.rate.minimum_cents if meter.rate else 0
        room += max(0, min(meter.energy_cents, meter.energy_cents + meter.fixed_cents - minimum))
    return room


Priced = tuple[int | None, Surcharge | None, tuple[str, ...]]  # cents, how, and what is awaited
NO_SURCHARGE: Priced = (0, None, ())


def resa(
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
    kwh, usd_per_kwh = min(bands)[1], rate.usd_per_kwh()
    cents = max(0, to_cents(usd_per_kwh, (kwh * percent).scaleb(-2)))
    return cents, Surcharge(percent, to_wh(kwh), usd_per_kwh), ()


def _on_total_use(percent: Decimal, usages: Sequence[Usage], billed_cents: int | None) -> Priced:
    if all(usage.produced_wh is None for usage in usages):
        return None, None, (f"produced_kwh of meter {usages[0].meter}",)
    use_wh = use_cents = 0
    for usage in usages:
        if usage.rate is None or billed_cents is None:
            return None, None, ()
        delivered = list(usage.delivered.values())
        wh = max(0, sum(delivered) - sum(usage.received.values()) + (usage.produced_wh or 0))
        # Production has no time of use, so total use is spread as the delivered kWh are.
        parts = apportion(wh, delivered if any(delivered) else [1] * len(delivered))
        use_wh += wh
        use_cents += energy_cents(usage.rate, dict(zip(usage.delivered, parts, strict=True)))
    above, below = percent.as_integer_ratio()
    cents = half_up(max(0, use_cents - (billed_cents or 0)) * above, below * 100)
    return cents, Surcharge(percent, use_wh, use_cents=use_cents), ()
