"""A statement's `meters`: as reports show them, in kWh and USD."""

from datetime import date
from typing import Any

from msgspec import Struct, to_builtins

from kwhbank_domain.tariff import fixed_charges as fixed
from kwhbank_domain.tariff import rate_parts
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections.fields import Kwh, Number, Usd
from kwhbank_projections.stored_meters import StoredLine, StoredMeter, decode_meters


class PeriodFlow(Struct):
    """A meter's energy in one time-of-use period."""

    delivered_kwh: Kwh
    received_kwh: Kwh
    billed_kwh: Kwh


class ChargeLine(Struct):
    """One component's charge, in one tier or time-of-use period."""

    component: str
    period: str | None
    above_kwh: Kwh | None
    kwh: Kwh
    usd_per_kwh: Number
    usd: Usd
    part: int | None  # its index in the meter's parts


class RatePart(Struct):
    """Days on one version and season of a rate. They bear days / of_days of a month's charges."""

    rate_schedule: str
    version: date
    season: str | None
    start: date
    days: int
    of_days: int


class FixedCharge(Struct):
    """A customer, demand or minimum charge: the price, times any kW, times days / of_days."""

    kind: fixed.Kind
    period: str | None
    price_usd: Number
    kw: Number | None
    days: int
    of_days: int
    usd: Usd


class MeterBill(Struct):
    """One meter's part of a statement."""

    meter: str
    rate_schedule: str
    estimated: bool
    delivered_kwh: Kwh
    received_kwh: Kwh
    billed_kwh: Kwh
    energy_usd: Usd | None
    offset_usd: Usd | None
    customer_usd: Usd | None
    demand_usd: Usd | None
    minimum_top_up_usd: Usd | None
    time_of_use: dict[str, PeriodFlow]
    lines: list[ChargeLine]
    parts: list[RatePart]  # this and the next are empty for a whole period on monthly prices
    fixed_charges: list[FixedCharge]


def show_meters(stored: str) -> Any:
    return to_builtins([_meter_bill(meter) for meter in decode_meters(stored)])


def _meter_bill(meter: StoredMeter) -> MeterBill:
    usd = [usd_text(each) for each in meter.cents] if meter.cents else [None] * 5
    energy, offset, customer, demand, top_up = usd
    return MeterBill(
        meter=meter.meter,
        rate_schedule=meter.schedule,
        estimated=meter.estimated,
        delivered_kwh=kwh_text(meter.delivered_wh),
        received_kwh=kwh_text(meter.received_wh),
        billed_kwh=kwh_text(meter.billed_wh),
        energy_usd=energy,
        offset_usd=offset,
        customer_usd=customer,
        demand_usd=demand,
        minimum_top_up_usd=top_up,
        time_of_use={name: PeriodFlow(*map(kwh_text, wh)) for name, *wh in meter.time_of_use},
        lines=[_charge_line(line) for line in meter.lines],
        parts=[_rate_part(part) for part in meter.parts],
        fixed_charges=[_fixed_charge(charge) for charge in meter.fixed_charges],
    )


def _charge_line(line: StoredLine) -> ChargeLine:
    component, wh, usd_per_kwh, cents, period, above_wh, part = line
    return ChargeLine(
        component=component,
        period=period or None,
        above_kwh=None if above_wh is None else kwh_text(above_wh),
        kwh=kwh_text(wh),
        usd_per_kwh=f"{usd_per_kwh:f}",
        usd=usd_text(cents),
        part=part,
    )


def _rate_part(part: rate_parts.RatePart) -> RatePart:
    rate = part.rate
    return RatePart(rate.schedule, rate.start, rate.season, part.start, part.days, part.of_days)


def _fixed_charge(charge: fixed.FixedCharge) -> FixedCharge:
    return FixedCharge(
        kind=charge.kind,
        period=charge.period or None,
        price_usd=f"{charge.usd:f}",
        kw=None if charge.kw is None else f"{charge.kw:f}",
        days=charge.days,
        of_days=charge.of_days or 1,
        usd=usd_text(charge.cents),
    )
