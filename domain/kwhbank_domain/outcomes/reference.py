"""The rates, prices, capacities and tariffs in force."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.facts import Ref
from kwhbank_domain.facts.rates import Hours, Prorate
from kwhbank_domain.outcomes.base import Keyed
from kwhbank_domain.tariff.rates import Rate
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.tariff.seasons import SeasonRate


class RateVersion(Keyed, frozen=True, tag="rate"):
    """One version of a rate schedule. `rate` has its prices outside the seasons."""

    ref: Ref
    rate: Rate
    seasons: tuple[SeasonRate, ...] = ()
    prorate: Prorate | None = None
    hours: Hours | None = None
    demand_hours: Hours | None = None

    def on(self, day: date) -> Rate:
        for season in self.seasons:
            if season.covers(day):
                return season.rate
        return self.rate

    @property
    def rates(self) -> list[Rate]:
        return [self.rate, *(season.rate for season in self.seasons)]

    @property
    def key(self) -> str:
        return f"rate/{self.rate.start}"


class YearPrice(Keyed, frozen=True, tag="price"):
    ref: Ref
    year: int
    usd_per_kwh: Decimal

    @property
    def key(self) -> str:
        return f"price/{self.year}"


class DatedPrice(Keyed, frozen=True, tag="dated_price"):
    ref: Ref
    start: date
    usd_per_kwh: Decimal

    @property
    def key(self) -> str:
        return f"price-from/{self.start}"


class Capacity(Keyed, frozen=True, tag="capacity"):
    year: int
    peak_demand_kw: Decimal | None = None
    limit_kw: Decimal | None = None

    @property
    def key(self) -> str:
        return f"capacity/{self.year}/{'peak' if self.limit_kw is None else 'limit'}"


class TariffVersion(Keyed, frozen=True, tag="tariff"):
    start: date
    version: str
    tariff: Tariff

    @property
    def key(self) -> str:
        return f"tariff/{self.start}"
