"""Facts about an account's meters and their reads."""

from datetime import date, timedelta
from decimal import Decimal

from kwhbank_domain.facts.accounts import Waiver
from kwhbank_domain.facts.base import Data, Matter, Part, Term
from kwhbank_domain.units import DAY

READ_DATES_APART = timedelta(days=15)  # how far an additional meter's read may be from its period's


class Flow(Part, frozen=True):
    delivered_kwh: Decimal
    received_kwh: Decimal


class MeterRead(Data, frozen=True, tag="meter.read"):
    """The energy through one meter from `start` up to, and not including, `end`."""

    meter: str
    start: date
    end: date
    delivered_kwh: Decimal
    received_kwh: Decimal
    produced_kwh: Decimal | None = None
    demand_kw: Decimal | None = None
    estimated: bool = False
    time_of_use: dict[str, Flow] | None = None
    period_demand_kw: dict[str, Decimal] | None = None

    @property
    def relevant_until(self) -> date:
        return self.end

    @property
    def affects_from(self) -> date:
        return self.start

    @property
    def competes_on(self) -> Matter:
        return "read", self.meter


class MeterAdded(Term, frozen=True, tag="meter.added"):
    """An additional meter is aggregated with the designated one."""

    meter: str
    start: date
    rate_schedule: str
    requested_on: date | None = None
    waiver: Waiver | None = None
    rank: int | None = None  # the lowest takes credits first

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return "addition", self.meter


class MeterReplaced(Term, frozen=True, tag="meter.replaced"):
    """A meter swap."""

    meter: str
    new_meter: str
    on: date
    ends_period: bool | None = None

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return "swap", self.meter


class MeterRemoved(Term, frozen=True, tag="meter.removed"):
    """An additional meter leaves the account."""

    meter: str
    on: date

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return "removal", self.meter


class RateChanged(Term, frozen=True, tag="rate.changed"):
    """A meter moves to another rate schedule."""

    meter: str
    rate_schedule: str
    start: date

    @property
    def affects_from(self) -> date:
        """A period may price its closing day, and an additional meter's days after that."""
        return self.start - DAY - READ_DATES_APART

    @property
    def competes_on(self) -> Matter:
        return "schedule", self.meter, self.start
