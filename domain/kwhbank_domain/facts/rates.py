"""Facts about retail rate schedules."""

from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import field

from kwhbank_domain.facts.base import ZERO, Matter, Part, Term


class Energy(Part, frozen=True):
    """Energy components, in USD per kWh."""

    generation: Decimal | None = None
    transmission: Decimal | None = None
    distribution: Decimal | None = None
    riders: Decimal | None = None
    bundled: Decimal | None = None  # the first three, where a rate does not split them


class Tier(Part, frozen=True, kw_only=True):
    """The prices above a number of billed kWh: in a billing period, or for each of its days."""

    above_kwh: Decimal | None = None
    energy: Energy
    above_kwh_per_day: Decimal | None = None


class PeriodEnergy(Energy, frozen=True):
    """The components that a time-of-use period replaces, and any tiers of its own."""

    tiers: tuple[Tier, ...] = ()


class Season(Part, frozen=True):
    """Other prices from one day of each year, such as 06-01, up to and not including another."""

    from_: str = field(name="from")
    to: str
    energy: Energy | None = None
    tiers: tuple[Tier, ...] | None = None
    time_of_use: dict[str, PeriodEnergy] | None = None
    demand_usd_per_kw: Decimal | None = None
    period_demand_usd_per_kw: dict[str, Decimal] | None = None


class Prorate(Part, frozen=True):
    """How to price a period that spans a change of prices, or is unusually short or long."""

    changes: bool = False
    counts: Literal["opening_day", "closing_day"] = "opening_day"
    normal_days: tuple[int, int] | None = None


class HoursRule(Part, frozen=True):
    """Some hours that belong to a time-of-use period. Both dates of its season are in it."""

    period: str
    season: str = "01-01 to 12-31"
    days: tuple[str, ...] = ("weekdays", "weekends", "holidays")
    hours: tuple[str, ...] = ("00:00 to 24:00",)


class Hours(Part, frozen=True):
    """Which time-of-use period each minute belongs to. The first rule that matches wins."""

    default: str
    rules: tuple[HoursRule, ...] = ()
    holidays: tuple[str, ...] = ()
    observed: bool = False


class RatePublished(Term, frozen=True, tag="rate.published"):
    """A version of a retail rate schedule."""

    about = "rate"
    start: date
    energy: Energy
    customer_usd: Decimal = ZERO
    demand_usd_per_kw: Decimal = ZERO
    minimum_usd: Decimal = ZERO
    tiers: tuple[Tier, ...] = ()
    time_of_use: dict[str, PeriodEnergy] | None = None
    customer_usd_per_day: Decimal = ZERO
    minimum_usd_per_day: Decimal = ZERO
    period_demand_usd_per_kw: dict[str, Decimal] | None = None
    seasons: tuple[Season, ...] = ()
    prorate: Prorate | None = None
    hours: Hours | None = None
    demand_hours: Hours | None = None

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return "rate", self.start
