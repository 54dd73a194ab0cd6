"""What all accounts share: tariffs, rate schedules, yearly prices and programme capacity."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import Outcome, RateVersion, TariffVersion, YearPrice
from kwhbank_domain.tariff.rates import Rate
from kwhbank_domain.units import Value

KINDS = ("tariff", "rate", "price")


class Reference(Value, frozen=True):
    tariffs: dict[str, list[TariffVersion]] = {}  # versions are listed latest first
    rates: dict[str, list[Rate]] = {}
    prices: dict[tuple[str, int], Decimal] = {}

    def tariff(self, name: str, day: date) -> TariffVersion:
        """The version in force on a day. The first also covers what went before it."""
        versions = self.tariffs[name]
        for version in versions:
            if version.start <= day:
                return version
        return versions[-1]

    def rate(self, schedule: str, day: date) -> Rate | None:
        for rate in self.rates.get(schedule, ()):
            if rate.start <= day:
                return rate
        return None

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
            reference.rates.setdefault(name, []).append(outcome.rate)
        elif isinstance(outcome, YearPrice):
            reference.prices[name, outcome.year] = outcome.usd_per_kwh
    return reference


def affects_from(outcome: Outcome) -> date | None:
    """The date from which a change to this outcome can restate an account, if it can."""
    match outcome:
        case RateVersion():
            return outcome.rate.start
        case YearPrice():
            return date(outcome.year + 1, 1, 1)
        case TariffVersion():
            return date.min
        case _:
            return None
