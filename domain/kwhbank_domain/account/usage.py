"""What one service point used and generated in a period, and the rates that price it."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import ServicePoint
from kwhbank_domain.account.proration import pricing_of
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold
from kwhbank_domain.outcomes import Hold
from kwhbank_domain.tariff.rate_parts import RatePart, days_pricing
from kwhbank_domain.tariff.rates import UNTIMED, mean_price
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import DAY, Value, apportion, plain, to_wh

Read = tuple[f.MeterRead, f.Message]


class Usage(Value, frozen=True):
    """Flows are in Wh, by time-of-use period. Without `parts`, the `schedule` is awaited."""

    meter: str
    schedule: str
    parts: tuple[RatePart, ...]
    reads: tuple[f.Ref, ...]
    delivered: dict[str, int]
    received: dict[str, int]
    produced_wh: int | None
    demand_kw: dict[str, Decimal]  # by period, and with no period for the highest at any time
    estimated: bool

    def usd_per_kwh(self, period: str) -> Decimal | None:
        """The retail price in a time-of-use period, before tiers. Parts count by their days."""
        if not self.parts:
            return None
        prices = [part.rate.usd_per_kwh(period) for part in self.parts]
        return mean_price(prices, days_pricing(self.parts, period))


def usage_of(point: ServicePoint, own: list[Read], end: date, reference: Reference) -> Usage:
    """Add up a point's reads, given in order of date. They are priced as days up to `end`."""
    pricing = pricing_of(point, own[0][0].start, end, reference)
    delivered: dict[str, int] = {}
    received: dict[str, int] = {}
    demand_kw: dict[str, Decimal] = {}
    produced_wh, estimated = None, False
    for read, _ in own:
        _add(delivered, read, "delivered_kwh")
        _add(received, read, "received_kwh")
        if read.produced_kwh is not None:
            produced_wh = (produced_wh or 0) + to_wh(read.produced_kwh)
        if read.demand_kw is not None or read.period_demand_kw:
            for period, kw in demand_of(read).items():
                demand_kw[period] = plain(max(kw, demand_kw.get(period, f.ZERO)))
        estimated |= read.estimated
    if len(delivered) > 1:
        for period in _out_of_season(pricing.parts, end, reference) & delivered.keys():
            if not delivered[period] and not received[period]:
                del delivered[period], received[period]
    return Usage(
        own[-1][0].meter,
        pricing.schedule,
        pricing.parts,
        tuple([message.ref for _, message in own]),
        delivered,
        received,
        produced_wh,
        demand_kw,
        estimated,
    )


def demand_of(read: f.MeterRead) -> dict[str, Decimal]:
    at_any_time = {} if read.demand_kw is None else {UNTIMED: read.demand_kw}
    return at_any_time | (read.period_demand_kw or {})


def time_of_use_mismatches(usage: Usage, own: list[Read]) -> Iterator[Hold]:
    """A read names all the periods of one of its parts, and none that no part has."""
    if not usage.parts:
        return
    for read, message in own:
        if not read.time_of_use and not usage.parts[0].rate.time_of_use:
            continue
        named = usage.delivered.keys() & (read.time_of_use or {UNTIMED})
        sides = [part.rate.time_of_use.keys() or {UNTIMED} for part in usage.parts]
        known = {period for side in sides for period in side}
        if not (named <= known and any(named.issuperset(side) for side in sides)):
            yield hold(message, Code.TIME_OF_USE_MISMATCH, _mismatch(read, usage))


def _mismatch(read: f.MeterRead, usage: Usage) -> str:
    has = ", ".join(sorted(read.time_of_use or ())) or "none"
    needs = dict.fromkeys(
        f"{part.rate.schedule} ({', '.join(part.rate.time_of_use) or 'none'})"
        for part in usage.parts
    )
    return (
        f"the read's time-of-use periods ({has}) are not "
        f"those of rate schedule {' or '.join(needs)}"
    )


def _out_of_season(parts: tuple[RatePart, ...], end: date, reference: Reference) -> set[str]:
    """The periods that only other seasons have. A meter may still report them, as zero."""
    version = reference.rate_version(parts[-1].rate.schedule, end - DAY) if parts else None
    if version is None or not version.seasons:
        return set()
    in_any_season = {period for rate in version.rates for period in rate.time_of_use}
    return in_any_season.difference(*(part.rate.time_of_use for part in parts))


def _add(flow: dict[str, int], read: f.MeterRead, field: str) -> None:
    for period, wh in _by_period(read, field):
        flow[period] = flow.get(period, 0) + wh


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
