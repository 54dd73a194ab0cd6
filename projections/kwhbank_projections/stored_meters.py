"""A statement's `meters` as its row stores them: what the reports show, as JSON arrays.

The log has each meter in full, with its rate and its fields' names. Repeating that here would
more than double the row.
"""

from decimal import Decimal

from msgspec import Struct, json

from kwhbank_domain import outcomes as o
from kwhbank_domain.facts import Ref
from kwhbank_domain.tariff.fixed_charges import FixedCharge
from kwhbank_domain.tariff.rate_parts import RatePart

# The component, Wh, price, cents, time-of-use period, tier's threshold, and index of the part.
StoredLine = tuple[str, int, Decimal, int, str, int | None, int | None]
StoredFlow = tuple[str, int, int, int]  # a time-of-use period's delivered, received and billed Wh


class StoredMeter(Struct, array_like=True, gc=False):
    meter: str
    schedule: str
    reads: tuple[Ref, ...]
    estimated: bool
    delivered_wh: int
    received_wh: int
    billed_wh: int
    # Energy, offset, customer, demand and top-up. None while the rate is not published.
    cents: tuple[int, int, int, int, int] | None
    time_of_use: list[StoredFlow]
    lines: list[StoredLine]
    parts: tuple[RatePart, ...]
    fixed_charges: tuple[FixedCharge, ...]


_encode = json.Encoder().encode
decode_meters = json.Decoder(list[StoredMeter]).decode


def encode_meters(meters: tuple[o.MeterBill, ...]) -> str:
    return _encode([_stored(meter) for meter in meters]).decode()


def _stored(m: o.MeterBill) -> StoredMeter:
    cents = m.energy_cents, m.offset_cents, m.customer_cents, m.demand_cents, m.top_up_cents
    lines: list[StoredLine] = [
        (
            line.component,
            line.wh,
            line.usd_per_kwh,
            line.cents,
            line.period,
            line.above_wh,
            line.part if m.parts and not line.up_to_zero else None,
        )
        for line in m.lines
    ]
    return StoredMeter(
        m.meter,
        m.schedule,
        m.reads,
        m.estimated,
        m.delivered_wh,
        m.received_wh,
        m.billed_wh,
        cents if m.rate else None,
        [(t.period, t.delivered_wh, t.received_wh, t.billed_wh) for t in m.time_of_use],
        lines,
        m.parts,
        m.fixed_charges,
    )
