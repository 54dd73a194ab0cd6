"""The customer, demand and minimum charges, for the days that each was in force."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Literal

from kwhbank_domain.tariff.rate_parts import RatePart
from kwhbank_domain.tariff.rates import UNTIMED
from kwhbank_domain.units import Value, half_up, plain

Kind = Literal["customer", "demand", "minimum"]
_Price = tuple[Kind, str, Decimal, int | None]  # with its time-of-use period, and its `of_days`


class FixedCharge(Value, frozen=True):
    """`usd`, times any `kw`, times `days / of_days`. Without `of_days`, the price is for a day."""

    kind: Kind
    usd: Decimal
    days: int
    of_days: int | None
    cents: int
    kw: Decimal | None = None
    period: str = UNTIMED


def fixed_charges(
    parts: Sequence[RatePart], demand_kw: Mapping[str, Decimal]
) -> tuple[FixedCharge, ...]:
    """Parts with the same price share a line, so that an unchanged charge is rounded once."""
    days_at: Counter[_Price] = Counter()
    for part in parts:
        for price in _prices(part):
            days_at[price] += part.days
    charges = []
    for (kind, period, usd, of_days), days in days_at.items():
        kw = demand_kw.get(period, Decimal(0)) if kind == "demand" else None
        if usd and kw != 0:
            cents = _cents(usd, Decimal(1) if kw is None else kw, days, of_days or 1)
            charges.append(FixedCharge(kind, usd, days, of_days, cents, kw, period))
    return tuple(sorted(charges, key=lambda each: each.kind))


def total_cents(charges: Sequence[FixedCharge], kind: Kind) -> int:
    return sum([each.cents for each in charges if each.kind == kind])


def _prices(part: RatePart) -> Iterator[_Price]:
    rate = part.rate
    yield "customer", UNTIMED, plain(Decimal(rate.customer_cents) / 100), part.of_days
    yield "customer", UNTIMED, rate.customer_usd_per_day or Decimal(0), None
    yield "minimum", UNTIMED, plain(Decimal(rate.minimum_cents) / 100), part.of_days
    yield "minimum", UNTIMED, rate.minimum_usd_per_day or Decimal(0), None
    yield "demand", UNTIMED, rate.demand_usd_per_kw, part.of_days
    for period, usd_per_kw in rate.period_demand_usd_per_kw.items():
        yield "demand", period, usd_per_kw, part.of_days


def _cents(usd: Decimal, times: Decimal, days: int, of_days: int) -> int:
    (above, below), (times_above, times_below) = usd.as_integer_ratio(), times.as_integer_ratio()
    return half_up(above * times_above * days * 100, below * times_below * of_days)
