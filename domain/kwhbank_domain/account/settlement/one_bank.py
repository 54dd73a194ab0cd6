"""Time of use with one bank: the billing period's total is netted, and generation goes by value.

Say 300 kWh are used off peak and 300 generated on peak. No kWh are billed or banked, so there is
no transmission or distribution charge. Generation is the value used less the value generated, and
at least zero (15 DCMR 903.2 to 903.4).
"""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from kwhbank_domain.account.usage import Usage
from kwhbank_domain.tariff.energy_charges import Line
from kwhbank_domain.tariff.rate_parts import RatePart, days_pricing, split_by_days
from kwhbank_domain.tariff.rates import UNTIMED, mean_price
from kwhbank_domain.units import apportion, charge

GENERATION = "generation"


def net_by_period(usage: Usage, billed_wh: int) -> dict[str, int]:
    """Each period's net Wh, once the bank has brought their total to `billed_wh`.

    Drawn kWh go to the dearest period with net use. Banked kWh leave the cheapest with a surplus.
    """
    net = {period: wh - usage.received[period] for period, wh in usage.delivered.items()}
    drawn = sum(net.values()) - billed_wh
    sign = 1 if drawn > 0 else -1
    left = abs(drawn)
    for period in sorted(net, key=lambda each: -sign * _generation_price(usage.parts, each)):
        moved = min(left, max(0, sign * net[period]))
        net[period] -= sign * moved
        left -= moved
    return net


def billed_by_period(net: dict[str, int]) -> dict[str, int]:
    """The billed total, shared among the periods that have net use."""
    if not (total := sum(net.values())):
        return dict.fromkeys(net, 0)
    return dict(zip(net, apportion(total, [max(0, wh) for wh in net.values()]), strict=True))


def with_generation_by_value(
    lines: Sequence[Line], parts: Sequence[RatePart], billed: dict[str, int], net: dict[str, int]
) -> tuple[Line, ...]:
    """Turn the lines on billed kWh into generation on net kWh, and the rest on the billed total."""
    beyond_billed = {period: wh - billed[period] for period, wh in net.items()}
    generation = _joined(
        [line for line in lines if line.component == GENERATION]
        + _generation_lines(parts, beyond_billed)
    )
    if (cents := sum(line.cents for line in generation)) < 0:
        generation.append(Line(GENERATION, 0, Decimal(0), -cents, up_to_zero=True))
    others = [_on_the_total(line, parts) for line in lines if line.component != GENERATION]
    return (*generation, *_joined(others))


def _generation_price(parts: Sequence[RatePart], period: str) -> Decimal:
    prices = [part.rate.components(period).get(GENERATION, Decimal(0)) for part in parts]
    return mean_price(prices, days_pricing(parts, period)) if parts else Decimal(0)


def _generation_lines(parts: Sequence[RatePart], wh_by_period: dict[str, int]) -> list[Line]:
    """Price kWh that one period's surplus covered in another. They are in no tier."""
    return [
        Line(GENERATION, wh, price, charge(wh, price), period, None, index)
        for index, own in enumerate(split_by_days(parts, wh_by_period))
        for period, wh in own.items()
        if (price := parts[index].rate.components(period).get(GENERATION)) is not None
    ]


def _on_the_total(line: Line, parts: Sequence[RatePart]) -> Line:
    """A line needs no time-of-use period, if no period has its own price for the component."""
    rate = parts[line.part].rate
    if rate.period_tiers or any(line.component in own for own in rate.time_of_use.values()):
        return line
    return Line(
        line.component, line.wh, line.usd_per_kwh, line.cents, UNTIMED, line.above_wh, line.part
    )


def _joined(lines: Sequence[Line]) -> list[Line]:
    """Make one line of those that differ only in their Wh."""
    totals: Counter[tuple[str, Decimal, str, int | None, int]] = Counter()
    for line in lines:
        totals[line.component, line.usd_per_kwh, line.period, line.above_wh, line.part] += line.wh
    return [
        Line(component, wh, price, charge(wh, price), period, above_wh, part)
        for (component, price, period, above_wh, part), wh in totals.items()
        if wh
    ]
