"""The energy charge on billed kWh: a line for each part, tier, time-of-use period and component."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from kwhbank_domain.tariff.rate_parts import RatePart, split_by_days
from kwhbank_domain.tariff.rates import UNTIMED, Tiers
from kwhbank_domain.units import Value, apportion, charge


class Line(Value, frozen=True):
    """One energy component's charge on one block of billed energy."""

    component: str
    wh: int
    usd_per_kwh: Decimal
    cents: int
    period: str = UNTIMED
    above_wh: int | None = None
    part: int = 0  # which of the meter's parts
    up_to_zero: bool = False  # it has no Wh, and brings its component's negative total to zero


def energy_lines(parts: Sequence[RatePart], billed: Mapping[str, int]) -> tuple[Line, ...]:
    lines = []
    for index, own in enumerate(split_by_days(parts, billed)):
        rate = parts[index].rate
        if rate.tiers or rate.period_tiers:
            lines += _tiered_lines(parts[index], index, own)
        else:
            lines += [
                Line(name, wh, price, charge(wh, price), period, None, index)
                for period, wh in own.items()
                if wh
                for name, price in rate.components(period).items()
            ]
    return tuple(lines)


def energy_cents(parts: Sequence[RatePart], billed: Mapping[str, int]) -> int:
    """The total of `energy_lines`. On a flat rate it is found without making them."""
    rate = parts[0].rate
    if rate.tiers or rate.time_of_use or len(parts) > 1 or len(billed) > 1:
        return sum(line.cents for line in energy_lines(parts, billed))
    wh = sum(billed.values())
    return sum([charge(wh, price) for price in rate.energy.values()])


def _tiered_lines(part: RatePart, index: int, billed: Mapping[str, int]) -> list[Line]:
    tiers = {period: part.tiers(period) for period in billed}
    return [
        Line(name, wh, price, charge(wh, price), period, above_wh, index)
        for (period, above_wh), wh in _blocks(tiers, billed).items()
        for name, price in (
            part.rate.components(period) | dict(tiers[period]).get(above_wh or 0, {})
        ).items()
    ]


def _blocks(
    tiers: Mapping[str, Tiers], billed: Mapping[str, int]
) -> dict[tuple[str, int | None], int]:
    """Wh by period and tier. Thresholds cut the meter's total, and the periods share each block."""
    edges = sorted({0, *(wh for own in tiers.values() for wh, _ in own)})
    blocks: dict[tuple[str, int | None], int] = {}
    left = dict(billed)
    for edge, next_edge in zip(edges, [*edges[1:], None], strict=True):
        shares = list(left.values())
        if next_edge is not None and sum(shares) > next_edge - edge:
            shares = apportion(next_edge - edge, shares)
        for period, wh in zip(billed, shares, strict=True):
            if wh:
                left[period] -= wh
                key = period, _threshold_at(tiers[period], edge)
                blocks[key] = blocks.get(key, 0) + wh
    return blocks


def _threshold_at(tiers: Tiers, wh: int) -> int | None:
    if not tiers:
        return None
    return max((above_wh for above_wh, _ in tiers if above_wh <= wh), default=0)
