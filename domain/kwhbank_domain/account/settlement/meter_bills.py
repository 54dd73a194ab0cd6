"""What one meter's billed kWh, demand and days cost on its rate schedule."""

from kwhbank_domain.account.settlement.netting import ByPeriod
from kwhbank_domain.account.settlement.one_bank import with_generation_by_value
from kwhbank_domain.account.usage import Usage
from kwhbank_domain.outcomes import MeterBill, TimedFlow
from kwhbank_domain.tariff.energy_charges import energy_cents, energy_lines
from kwhbank_domain.tariff.fixed_charges import FixedCharge, fixed_charges, total_cents
from kwhbank_domain.tariff.rate_parts import RatePart, is_plain
from kwhbank_domain.tariff.rates import UNTIMED
from kwhbank_domain.units import to_cents

# The cents of the demand charge and of the top-up to the minimum, and any working to keep.
Fixed = tuple[int, int, tuple[RatePart, ...], tuple[FixedCharge, ...]]


def bill_meter(usage: Usage, billed: ByPeriod, net: ByPeriod | None) -> MeterBill:
    """`net` is given where generation is charged on each period's net kWh, of either sign."""
    parts = usage.parts
    lines = energy_lines(parts, billed) if parts and any(billed.values()) else ()
    if parts and net:
        lines = with_generation_by_value(lines, parts, billed, net)
    energy = sum([line.cents for line in lines])
    offset = energy_cents(parts, usage.delivered) - energy if parts else 0
    demand, top_up, kept_parts, charges = _fixed(usage, energy) if parts else (0, 0, (), ())
    return MeterBill(
        usage.meter,
        usage.schedule,
        usage.reads,
        sum(usage.delivered.values()),
        sum(usage.received.values()),
        sum(billed.values()),
        parts[-1].rate if parts else None,
        lines,
        energy,
        offset,
        demand,
        top_up,
        usage.demand_kw.get(UNTIMED),
        usage.produced_wh,
        usage.estimated,
        () if len(billed) == 1 and UNTIMED in billed else _timed_flows(usage, billed, net),
        kept_parts,
        charges,
    )


def _timed_flows(usage: Usage, billed: ByPeriod, net: ByPeriod | None) -> tuple[TimedFlow, ...]:
    return tuple(
        TimedFlow(period, wh, usage.received[period], billed[period], net[period] if net else None)
        for period, wh in usage.delivered.items()
        if period != UNTIMED
    )


def _fixed(usage: Usage, energy: int) -> Fixed:
    if is_plain(usage.parts):
        rate, kw = usage.parts[0].rate, usage.demand_kw.get(UNTIMED)
        demand = to_cents(rate.demand_usd_per_kw, kw) if kw else 0
        return demand, _top_up(rate.minimum_cents, energy + rate.customer_cents + demand), (), ()
    charges = fixed_charges(usage.parts, usage.demand_kw)
    demand = total_cents(charges, "demand")
    charged = energy + total_cents(charges, "customer") + demand
    return demand, _top_up(total_cents(charges, "minimum"), charged), usage.parts, charges


def _top_up(minimum_cents: int, charged_cents: int) -> int:
    return max(0, minimum_cents - charged_cents) if minimum_cents else 0
