"""What one service point used and generated in a period, and the rate that prices it."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import ServicePoint
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold
from kwhbank_domain.outcomes import Hold
from kwhbank_domain.tariff.rates import UNTIMED, Rate
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import DAY, Value, apportion, plain, to_wh

Read = tuple[f.MeterRead, f.Message]


class Usage(Value, frozen=True):
    """What one metered point did in a period. Flows are in Wh, by time-of-use period."""

    meter: str
    schedule: str
    rate: Rate | None
    reads: tuple[f.Ref, ...]
    delivered: dict[str, int]
    received: dict[str, int]
    produced_wh: int | None
    demand_kw: Decimal | None
    estimated: bool


def usage_of(point: ServicePoint, own: list[Read], end: date, reference: Reference) -> Usage:
    """Add up a point's reads, given in order of date. They are priced as days up to `end`."""
    delivered: dict[str, int] = {}
    received: dict[str, int] = {}
    produced_wh = demand_kw = None
    estimated = False
    for read, _ in own:
        for period, wh in _by_period(read, "delivered_kwh"):
            delivered[period] = delivered.get(period, 0) + wh
        for period, wh in _by_period(read, "received_kwh"):
            received[period] = received.get(period, 0) + wh
        if read.produced_kwh is not None:
            produced_wh = (produced_wh or 0) + to_wh(read.produced_kwh)
        if read.demand_kw is not None:
            demand_kw = plain(max(read.demand_kw, demand_kw or f.ZERO))
        estimated |= read.estimated
    last_day = end - DAY
    schedule = point.schedule(last_day)
    return Usage(
        own[-1][0].meter,
        schedule,
        reference.rate(schedule, last_day),
        tuple([message.ref for _, message in own]),
        delivered,
        received,
        produced_wh,
        demand_kw,
        estimated,
    )


def _by_period(read: f.MeterRead, field: str) -> list[tuple[str, int]]:
    total_wh = to_wh(getattr(read, field))
    if not read.time_of_use:
        return [(UNTIMED, total_wh)]
    periods = sorted(read.time_of_use)
    parts = [getattr(read.time_of_use[period], field) for period in periods]
    rounded = [to_wh(part) for part in parts]
    if sum(rounded) != total_wh:  # parts finer than a Wh must still add up to the total
        rounded = apportion(total_wh, [to_wh(part.scaleb(24)) for part in parts])
    return list(zip(periods, rounded, strict=True))


def time_of_use_mismatches(usage: Usage, own: list[Read]) -> Iterator[Hold]:
    if usage.rate is None:
        return
    for read, message in own:
        has, needs = read.time_of_use or {}, usage.rate.time_of_use
        if (has or needs) and has.keys() != needs.keys():
            detail = (
                f"the read's time-of-use periods ({', '.join(sorted(has)) or 'none'}) are not "
                f"those of rate schedule {usage.schedule} ({', '.join(needs) or 'none'})"
            )
            yield hold(message, Code.TIME_OF_USE_MISMATCH, detail)
