"""What a meter's published rates ask of its intervals: their time-of-use periods, and demand."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache

from kwhbank.importers.messages.history import History
from kwhbank.importers.periods.clocks import Clock
from kwhbank.importers.periods.spans import Span
from kwhbank.importers.stops import Refusal
from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import ServicePoint
from kwhbank_domain.account.proration import pricing_of
from kwhbank_domain.facts.rates import Hours
from kwhbank_domain.outcomes import RateVersion
from kwhbank_domain.tariff.hours import Schedule
from kwhbank_domain.tariff.rate_parts import RatePart
from kwhbank_domain.tariff.rates import rate_from
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.seasons import seasons_from

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (of the clock on the wall)
_schedule = lru_cache(maxsize=256)(Schedule)


class PeriodHours:
    """The hours of one billing period. Each of its parts has its own, from the part's start."""

    def __init__(self, periods: Sequence[str], parts: Sequence[tuple[date, Hours]]) -> None:
        self.periods = tuple(dict.fromkeys(periods))
        self._later_starts = [start for start, _ in parts[1:]]
        self._schedules = [_schedule(hours) for _, hours in parts]

    def period(self, start: datetime, minutes: int) -> str | None:
        part = bisect_right(self._later_starts, start.date())
        return self._schedules[part].period(start, minutes)


class MeterRates:
    """The rates of one meter, by what the ledger and this import say. None is the designated."""

    def __init__(
        self, meter: str | None, history: History, versions: Callable[[str], list[f.RatePublished]]
    ) -> None:
        self._meter, self._history, self._versions = meter, history, versions

    def energy_hours(self, start: date, end: date) -> PeriodHours | None:
        """None unless the period has time of use, and each rate with it gives its hours."""
        timed = [part for part in self._parts(start, end) if part.rate.time_of_use]
        periods = [period for part in timed for period in part.rate.time_of_use]
        return _hours(periods, [(part.start, self._version(part).hours) for part in timed])

    def demand_hours(self, start: date, end: date) -> PeriodHours | None:
        timed = [part for part in self._parts(start, end) if part.rate.period_demand_usd_per_kw]
        periods = [period for part in timed for period in part.rate.period_demand_usd_per_kw]
        versions = [(part.start, self._version(part)) for part in timed]
        return _hours(periods, [(day, it.demand_hours or it.hours) for day, it in versions])

    def charging_demand(self, start: date, end: date) -> str | None:
        """A rate schedule that charges for demand in the period."""
        parts = self._parts(start, end)
        return next((part.rate.schedule for part in parts if part.rate.demand_periods), None)

    @cached_property
    def _point(self) -> ServicePoint:
        return ServicePoint((), tuple(_schedules_of(self._meter, self._history)))

    @cached_property
    def _reference(self) -> Reference:
        reference = Reference()
        for _, name in self._point.schedules:
            standing = {fact.start: fact for fact in self._versions(name)}
            latest_first = sorted(standing, reverse=True)
            reference.rates[name] = [_version_of(name, standing[start]) for start in latest_first]
        return reference

    def _parts(self, start: date, end: date) -> tuple[RatePart, ...]:
        if not self._point.schedules:
            return ()
        return pricing_of(self._point, start, end, self._reference).parts

    def _version(self, part: RatePart) -> RateVersion:
        versions = self._reference.rates[part.rate.schedule]
        return next(each for each in versions if each.rate.start == part.rate.start)


def period_of(span: Span, clock: Clock, hours: Schedule | PeriodHours) -> str:
    local = _EPOCH + timedelta(seconds=clock.wall(span.start))
    if not (period := hours.period(local, (span.end - span.start) // 60)):
        raise Refusal("an interval lies in more than one time-of-use period", line=span.line)
    return period


def _hours(periods: list[str], parts: list[tuple[date, Hours | None]]) -> PeriodHours | None:
    given = [(start, hours) for start, hours in parts if hours]
    return PeriodHours(periods, given) if given and len(given) == len(parts) else None


def _version_of(name: str, fact: f.RatePublished) -> RateVersion:
    prices = rate_from(name, fact), seasons_from(name, fact)
    return RateVersion(("", ""), *prices, fact.prorate, fact.hours, fact.demand_hours)


def _schedules_of(meter: str | None, history: History) -> list[tuple[date, str]]:
    """A meter keeps the rate schedule of the one that it replaced."""
    firsts: list[f.MeterAdded | f.AccountOpened] = [*history.facts(f.MeterAdded)[::-1]]
    firsts += history.facts(f.AccountOpened)[-1:]
    swapped = [(swap.meter, swap.new_meter) for swap in history.facts(f.MeterReplaced)]
    for first in firsts:
        meters = {first.meter}
        for _ in swapped:
            meters |= {new for old, new in swapped if old in meters}
        # A meter that the account does not know yet has replaced the designated one.
        if meter in meters or isinstance(first, f.AccountOpened):
            changes = (each for each in history.facts(f.RateChanged) if each.meter in meters)
            dated = sorted({change.start: change.rate_schedule for change in changes}.items())
            return [(date.min, first.rate_schedule), *dated]
    return []
