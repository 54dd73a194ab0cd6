"""What a period costs: each meter's bill, with the delivery charge and the surcharge on top."""

from collections.abc import Sequence
from datetime import date
from itertools import repeat

from kwhbank_domain.account.settlement.meter_bills import bill_meter
from kwhbank_domain.account.settlement.netting import Netted
from kwhbank_domain.account.settlement.resa import resa_surcharge
from kwhbank_domain.account.usage import Usage
from kwhbank_domain.facts import System
from kwhbank_domain.outcomes import Allocation, MeterBill, Surcharge
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import Value, known_sum


class Charges(Value, frozen=True):
    """An amount is None while it needs something that `awaiting` names."""

    meters: tuple[MeterBill, ...]
    energy_cents: int | None
    offset_cents: int | None
    fixed_cents: int | None
    delivery_cents: int | None
    resa_cents: int | None
    total_cents: int | None
    resa: Surcharge | None
    awaiting: tuple[str, ...]


def charges_for(
    usages: Sequence[Usage],
    netted: Netted,
    allocations: Sequence[Allocation],
    tariff: Tariff,
    system: System | None,
    last_day: date,
    reference: Reference,
) -> Charges:
    meters = tuple(map(bill_meter, usages, netted.billed, netted.net or repeat(None)))
    rates_awaited = [f"rate/{meter.schedule}" for meter in meters if meter.rate is None]
    energy, offset, fixed = (None, None, None) if rates_awaited else _meter_totals(meters)
    resa_cents, resa, resa_awaited = resa_surcharge(
        tariff.resa, system, usages, energy, last_day, reference
    )
    delivery, delivery_awaited = _delivery_charge(allocations)
    total = known_sum(energy, fixed, delivery, resa_cents)
    awaiting = (*rates_awaited, *resa_awaited, *delivery_awaited)
    return Charges(meters, energy, offset, fixed, delivery, resa_cents, total, resa, awaiting)


def _meter_totals(meters: Sequence[MeterBill]) -> tuple[int, int, int]:
    energy = offset = fixed = 0
    for meter in meters:
        energy += meter.energy_cents
        offset += meter.offset_cents
        fixed += meter.fixed_cents
    return energy, offset, fixed


def _delivery_charge(allocations: Sequence[Allocation]) -> tuple[int | None, list[str]]:
    cents, awaiting = 0, []
    for allocation in allocations:
        if allocation.delivery_cents is None:
            awaiting.append(f"delivery_usd_per_kwh of facility/{allocation.facility}")
        else:
            cents += allocation.delivery_cents
    return None if awaiting else cents, awaiting
