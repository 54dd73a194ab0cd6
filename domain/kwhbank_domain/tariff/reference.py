"""What all accounts share: tariffs, rate schedules, yearly prices and programme capacity."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import Capacity, Outcome, RateVersion, TariffVersion, YearPrice
from kwhbank_domain.tariff.rates import Rate, rate_from
from kwhbank_domain.units import Value, plain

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


def outcomes(subject: str, messages: Iterable[f.Message]) -> Iterator[Outcome]:
    for message in messages:
        match fact := message.data:
            case f.RatePublished():
                yield RateVersion(message.ref, rate_from(f.name_of(subject), fact))
            case f.PricePublished():
                yield YearPrice(message.ref, fact.year, plain(fact.usd_per_kwh))
            case f.CapacityPublished():
                yield Capacity(fact.year, fact.peak_demand_kw, fact.limit_kw)
            case f.TariffPublished():
                yield TariffVersion(fact.start, message.id, fact.tariff)


def affects_from(outcome: Outcome) -> date | None:
    """The highest floor at which an account can take in a change to this outcome, if it must."""
    match outcome:
        case RateVersion():
            return outcome.rate.start
        case YearPrice():
            return date(outcome.year + 1, 1, 1)
        case TariffVersion():
            return date.min
        case _:
            return None
