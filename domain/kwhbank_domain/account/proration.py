"""Split a billing period wherever its rate schedule, version or season changes."""

from datetime import date

from msgspec.structs import replace

from kwhbank_domain.account.meters import ServicePoint
from kwhbank_domain.facts.rates import Prorate
from kwhbank_domain.tariff.rate_parts import RatePart
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import DAY, Value

DAYS_IN_A_MONTH = 30  # what monthly blocks and charges are for, in a short or long period


class Pricing(Value, frozen=True):
    """There are no parts while some day has no published rate, and `schedule` then names it."""

    schedule: str  # otherwise, the one in force on the last day
    parts: tuple[RatePart, ...] = ()


def pricing_of(point: ServicePoint, start: date, end: date, reference: Reference) -> Pricing:
    """The version in force on the last day says how to prorate."""
    last_day, days = end - DAY, (end - start).days
    schedule = point.schedule(last_day)
    version = reference.rate_version(schedule, last_day)
    if version is None:
        return Pricing(schedule)
    rule = version.prorate
    of_days = days if rule is None or _is_normal(days, rule) else DAYS_IN_A_MONTH
    if rule is None or not rule.changes:
        return Pricing(schedule, (RatePart(version.on(last_day), start, days, of_days),))

    day, stop = (start + DAY, end + DAY) if rule.counts == "closing_day" else (start, end)
    parts: list[RatePart] = []
    while day < stop:
        rate = reference.rate(point.schedule(day), day)
        if rate is None:
            return Pricing(point.schedule(day))
        until = min(stop, _next_change(point, day, reference))
        if parts and parts[-1].rate == rate:
            parts[-1] = replace(parts[-1], days=(until - parts[-1].start).days)
        else:
            parts.append(RatePart(rate, day, (until - day).days, of_days))
        day = until
    return Pricing(schedule, tuple(parts))


def _is_normal(days: int, rule: Prorate) -> bool:
    return rule.normal_days is None or rule.normal_days[0] <= days <= rule.normal_days[1]


def _next_change(point: ServicePoint, day: date, reference: Reference) -> date:
    moves = [start for start, _ in point.schedules if start > day]
    return min([*moves, reference.next_rate_change(point.schedule(day), day)])
