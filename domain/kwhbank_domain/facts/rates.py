"""Facts about retail rate schedules."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.facts.base import ZERO, Matter, Part, Term


class Energy(Part, frozen=True):
    """Energy components, in USD per kWh."""

    generation: Decimal | None = None
    transmission: Decimal | None = None
    distribution: Decimal | None = None
    riders: Decimal | None = None


class Tier(Part, frozen=True):
    above_kwh: Decimal
    energy: Energy


class RatePublished(Term, frozen=True, tag="rate.published"):
    """A version of a retail rate schedule."""

    about = "rate"
    start: date
    energy: Energy
    customer_usd: Decimal = ZERO
    demand_usd_per_kw: Decimal = ZERO
    minimum_usd: Decimal = ZERO
    tiers: tuple[Tier, ...] = ()
    time_of_use: dict[str, Energy] | None = None

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return "rate", self.start
