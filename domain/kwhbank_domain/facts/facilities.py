"""Facts about facilities, and the allocations that accounts get from them."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.facts.accounts import Waiver
from kwhbank_domain.facts.base import ZERO, Data, Matter, Part, Standalone, Term


class FacilityRegistered(Term, frozen=True, tag="facility.registered"):
    """An off-site or multi-unit system whose output is shared out."""

    about = "facility"
    tariff: str
    kw: Decimal
    annual_kwh: Decimal
    agreement_on: date | None = None
    delivery_usd_per_kwh: Decimal | None = None
    remainder_to: str | None = None

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return ("registration",)


class Share(Part, frozen=True):
    account: str
    percent: Decimal
    average_annual_kwh: Decimal | None = None


class SharesSet(Term, frozen=True, tag="shares.set"):
    """All of a facility's shares from `start`."""

    about = "facility"
    start: date
    shares: tuple[Share, ...]
    waiver: Waiver | None = None

    @property
    def affects_from(self) -> date:
        return self.start

    @property
    def competes_on(self) -> Matter:
        return "shares", self.start


class FacilityRead(Data, frozen=True, tag="facility.read"):
    """A facility's output from `start` up to, and not including, `end`."""

    about = "facility"
    start: date
    end: date
    generated_kwh: Decimal
    consumed_kwh: Decimal = ZERO

    @property
    def relevant_until(self) -> date:
        return self.end

    @property
    def affects_from(self) -> date:
        return self.start

    @property
    def competes_on(self) -> Matter:
        return ("output",)


class FacilityPaid(Standalone, frozen=True, tag="facility.paid"):
    """A facility's owner was paid for unallocated kWh that the utility bought."""

    about = "facility"
    usd: Decimal
    paid_on: date


class AllocationCredited(Data, frozen=True, tag="allocation.credited"):
    """An account's part of a facility's output, worked out elsewhere."""

    facility: str
    start: date
    end: date
    kwh: Decimal
    agreement_on: date | None = None
    delivery_usd_per_kwh: Decimal | None = None

    @property
    def relevant_until(self) -> date:
        return self.end

    @property
    def affects_from(self) -> date:
        return self.start

    @property
    def competes_on(self) -> Matter:
        return "allocation", self.facility


class AllocationDelivered(Data, frozen=True, tag="allocation.delivered"):
    """An account's share of a facility's read. The highest revision stands; 0 kWh withdraws it."""

    facility: str
    start: date
    end: date
    kwh: Decimal
    revision: int
    agreement_on: date | None = None
    delivery_usd_per_kwh: Decimal | None = None
    unchecked_annual_kwh: Decimal | None = None

    @property
    def relevant_until(self) -> date:
        return self.end

    @property
    def affects_from(self) -> date:
        return self.start

    @property
    def competes_on(self) -> Matter:
        return "allocation", self.facility
