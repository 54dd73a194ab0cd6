"""Facts about tariffs, the prices that they pay and their programmes' capacity."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.facts.base import Matter, Term
from kwhbank_domain.tariff.rules import Tariff


class TariffPublished(Term, frozen=True, tag="tariff.published"):
    """A tariff file's content, in force from `start`."""

    about = "tariff"
    start: date
    tariff: Tariff

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return "tariff", self.start


class PricePublished(Term, frozen=True, kw_only=True, tag="price.published"):
    """A price in a series: either one calendar `year`'s, or the one in force from `start`."""

    about = "price"
    year: int | None = None
    usd_per_kwh: Decimal
    start: date | None = None

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return "price", self.year or self.start


class CapacityPublished(Term, frozen=True, tag="capacity.published"):
    """A year's peak demand, which caps the next year's programme, or a contract limit."""

    about = "tariff"
    year: int
    peak_demand_kw: Decimal | None = None
    limit_kw: Decimal | None = None

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return "capacity", self.year, self.limit_kw is None
