"""Columns in Wh and cents as the reports' public fields, in kWh and USD."""

from collections.abc import Callable
from typing import Any

from msgspec import json

from kwhbank_domain.outcomes import MeterBill
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections.sql import Row

Item = dict[str, Any]


def presenter(names: list[str]) -> Callable[[Row], Item]:
    columns = [public(column) for column in names]

    def present(row: Row) -> Item:
        cells = zip(columns, row, strict=False)
        return {name: cell if cell is None else show(cell) for (name, show), cell in cells}

    return present


def public(column: str) -> tuple[str, Callable[[Any], Any]]:
    """A column's public name, and how to show it."""
    if column in _NESTED:
        return _NESTED[column]
    if column == "wh" or column.endswith("_wh"):
        return column.removesuffix("wh") + "kwh", kwh_text
    if column.endswith("cents"):
        return column.removesuffix("cents") + "usd", usd_text
    return column.removeprefix("period_").removesuffix("_date"), lambda cell: cell


def _named(show: Callable[[int], str]) -> Callable[[str], Item]:
    return lambda text: {name: show(amount) for name, amount in json.decode(text).items()}


def meter_item(meter: MeterBill) -> Item:
    """One meter's part of a statement, in public units."""

    def priced(cents: int) -> str | None:
        return usd_text(cents) if meter.rate else None

    return {
        "meter": meter.meter,
        "rate_schedule": meter.schedule,
        "estimated": meter.estimated,
        "delivered_kwh": kwh_text(meter.delivered_wh),
        "received_kwh": kwh_text(meter.received_wh),
        "billed_kwh": kwh_text(meter.billed_wh),
        "energy_usd": priced(meter.energy_cents),
        "offset_usd": priced(meter.offset_cents),
        "customer_usd": priced(meter.rate.customer_cents if meter.rate else 0),
        "demand_usd": priced(meter.demand_cents),
        "minimum_top_up_usd": priced(meter.top_up_cents),
        "time_of_use": {
            flow.period: {
                "delivered_kwh": kwh_text(flow.delivered_wh),
                "received_kwh": kwh_text(flow.received_wh),
                "billed_kwh": kwh_text(flow.billed_wh),
            }
            for flow in meter.time_of_use
        },
        "lines": [
            {
                "component": line.component,
                "period": line.period or None,
                "above_kwh": None if line.above_wh is None else kwh_text(line.above_wh),
                "kwh": kwh_text(line.wh),
                "usd_per_kwh": f"{line.usd_per_kwh:f}",
                "usd": usd_text(line.cents),
            }
            for line in meter.lines
        ],
    }


_meters = json.Decoder(list[MeterBill]).decode
_NESTED: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "meters": ("meters", lambda text: [meter_item(meter) for meter in _meters(text)]),
    "timed_banks": ("time_of_use_banks_kwh", _named(kwh_text)),
    "energy_legs": ("kwh", _named(kwh_text)),
    "money_legs": ("usd", _named(usd_text)),
    "causes": ("causes", lambda text: [{"source": s, "id": i} for s, i in json.decode(text)]),
}
