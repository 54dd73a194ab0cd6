"""What all accounts share: tariffs, rate schedules, prices and programme capacity."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import DatedPrice, Outcome, RateVersion, TariffVersion, YearPrice
from kwhbank_domain.tariff.rates import Rate
from kwhbank_domain.units import DAY, Value

KINDS = ("tariff", "rate", "price")


class Reference(Value, frozen=True):
    tariffs: dict[str, list[TariffVersion]] = {}  # versions are listed latest first
    rates: dict[str, list[RateVersion]] = {}
    prices: dict[tuple[str, int], Decimal] = {}
    dated_prices: dict[str, list[DatedPrice]] = {}
    charge_demand: set[str] = set()  # the rate schedules that ever do

    def tariff(self, name: str, day: date) -> TariffVersion:
        """The version in force on a day. The first also covers what went before it."""
        versions = self.tariffs[name]
        for version in versions:
            if version.start <= day:
                return version
        return versions[-1]

    def rate_version(self, schedule: str, day: date) -> RateVersion | None:
        for version in self.rates.get(schedule, ()):
            if version.rate.start <= day:
                return version
        return None

    def rate(self, schedule: str, day: date) -> Rate | None:
        """The prices on a day, in its version and season."""
        version = self.rate_version(schedule, day)
        return version.on(day) if version else None

    def next_rate_change(self, schedule: str, day: date) -> date:
        """The first later day on which a version or a season starts or ends."""
        starts = [each.rate.start for each in self.rates.get(schedule, ()) if each.rate.start > day]
        version = self.rate_version(schedule, day)
        edges = [season.next_edge(day) for season in version.seasons] if version else []
        return min([*starts, *edges], default=date.max)

    def dated_price(self, series: str, day: date) -> Decimal | None:
        prices = self.dated_prices.get(series, ())
        return next((each.usd_per_kwh for each in prices if each.start <= day), None)

    def used_by_tariff(self, name: str) -> set[str]:
        """A tariff's own subject, and the prices and rates that any of its versions names."""
        subjects = {f"tariff/{name}"}
        for version in self.tariffs.get(name, ()):
            if (price := version.tariff.price) and price.series:
                subjects.add(f"price/{price.series}")
            if (resa := version.tariff.resa) and resa.rate_schedule:
                subjects.add(f"rate/{resa.rate_schedule}")
        return subjects


def reference_from(posted: Iterable[tuple[str, Outcome]]) -> Reference:
    """Gather the standing outcomes of the reference subjects."""
    reference = Reference()
    for subject, outcome in sorted(posted, key=lambda each: each[1].key, reverse=True):
        name = f.name_of(subject)
        if isinstance(outcome, TariffVersion):
            reference.tariffs.setdefault(name, []).append(outcome)
        elif isinstance(outcome, RateVersion):
            reference.rates.setdefault(name, []).append(outcome)
            if any(rate.demand_periods for rate in outcome.rates):
                reference.charge_demand.add(name)
        elif isinstance(outcome, YearPrice):
            reference.prices[name, outcome.year] = outcome.usd_per_kwh
        elif isinstance(outcome, DatedPrice):
            reference.dated_prices.setdefault(name, []).append(outcome)
    return reference


def affects_from(outcome: Outcome) -> date | None:
    """The date from which a change to this outcome can restate an account, if it can."""
    match outcome:
        case RateVersion():
            # A period may price its closing day, and an additional meter's days after that.
            return outcome.rate.start - DAY - f.READ_DATES_APART
        case DatedPrice():
            return outcome.start
        case YearPrice():
            return date(outcome.year + 1, 1, 1)
        case TariffVersion():
            return date.min
        case _:
            return None
