"""Retail rate schedules, and the energy charge on them."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from msgspec import structs

from kwhbank_domain.facts import Energy, RatePublished
from kwhbank_domain.units import Value, apportion, charge, plain, to_cents, to_wh

Components = dict[str, Decimal]
UNTIMED = ""  # stands for the period of energy that has no time of use


class Rate(Value, frozen=True):
    """One version of a rate schedule. Tiers and periods hold only the components they replace."""

    schedule: str
    start: date
    energy: Components
    customer_cents: int = 0
    demand_usd_per_kw: Decimal = Decimal(0)
    minimum_cents: int = 0
    tiers: tuple[tuple[int, Components], ...] = ()  # by the Wh above which each applies
    time_of_use: dict[str, Components] = {}

    def components(self, period: str = UNTIMED) -> Components:
        return self.energy | self.time_of_use.get(period, {})

    def usd_per_kwh(self, period: str = UNTIMED) -> Decimal:
        return sum(self.components(period).values(), Decimal(0))


class Line(Value, frozen=True):
    """One energy component's charge on one block of billed energy."""

    component: str
    wh: int
    usd_per_kwh: Decimal
    cents: int
    period: str = UNTIMED
    above_wh: int | None = None


def rate_from(schedule: str, published: RatePublished) -> Rate:
    def components(energy: Energy) -> Components:
        prices = structs.asdict(energy).items()
        return {name: plain(price) for name, price in prices if price is not None}

    tiers = sorted(published.tiers, key=lambda tier: tier.above_kwh)
    periods = published.time_of_use or {}
    return Rate(
        schedule,
        published.start,
        components(published.energy),
        to_cents(published.customer_usd),
        plain(published.demand_usd_per_kw),
        to_cents(published.minimum_usd),
        tuple((to_wh(tier.above_kwh), components(tier.energy)) for tier in tiers),
        {name: components(periods[name]) for name in sorted(periods)},
    )


def energy_lines(rate: Rate, billed: Mapping[str, int]) -> tuple[Line, ...]:
    """Price Wh by period. Tiers cut the meter's total, and each block spans the periods."""
    if not rate.tiers:
        return tuple(
            [
                Line(name, wh, price, charge(wh, price), period)
                for period, wh in billed.items()
                if wh
                for name, price in rate.components(period).items()
            ]
        )
    lines = []
    left = dict(billed)
    blocks = [(0, {}), *rate.tiers]
    for index, (above_wh, replaced) in enumerate(blocks, start=1):
        parts = list(left.values())
        if index < len(blocks) and sum(parts) > (size := blocks[index][0] - above_wh):
            parts = apportion(size, parts)
        for period, wh in zip(billed, parts, strict=True):
            if wh:
                left[period] -= wh
                for name, price in (rate.components(period) | replaced).items():
                    lines.append(Line(name, wh, price, charge(wh, price), period, above_wh))
    return tuple(lines)


def energy_cents(rate: Rate, billed: Mapping[str, int]) -> int:
    if rate.tiers or rate.time_of_use:
        return sum(line.cents for line in energy_lines(rate, billed))
    wh = sum(billed.values())
    return sum([charge(wh, price) for price in rate.energy.values()])
