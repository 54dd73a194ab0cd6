"""What one meter's billed kWh, demand and days cost on its rate schedule."""

from kwhbank_domain.account.usage import Usage
from kwhbank_domain.outcomes import MeterBill, TimedFlow
from kwhbank_domain.tariff.rates import UNTIMED, energy_cents, energy_lines
from kwhbank_domain.units import to_cents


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
