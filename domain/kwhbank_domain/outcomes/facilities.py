"""A facility's shares, its output and each account's part of it."""

from datetime import date, datetime
from decimal import Decimal

from kwhbank_domain.facts import Ref
from kwhbank_domain.outcomes.base import Keyed
from kwhbank_domain.outcomes.books import Quote


class Registration(Keyed, frozen=True, tag="registration"):
    tariff: str
    kw: Decimal
    annual_kwh: Decimal
    remainder_to: str | None = None

    @property
    def key(self) -> str:
        return "registration"


class ShareSet(Keyed, frozen=True, tag="sharing"):
    """A share set in force: each account's percent."""

    start: date
    percents: dict[str, Decimal]

    @property
    def key(self) -> str:
        return f"sharing/{self.start}"


class FacilityOutput(Keyed, frozen=True, tag="output"):
    """What one facility read has to share out."""

    ref: Ref
    start: date
    end: date
    generated_wh: int
    consumed_wh: int

    @property
    def wh(self) -> int:
        return max(0, self.generated_wh - self.consumed_wh)

    @property
    def key(self) -> str:
        return f"output/{self.start}/{self.end}"

    @property
    def relevant_until(self) -> date:
        return self.end


class AllocationShare(Keyed, frozen=True, tag="piece"):
    """One account's part of a facility's read, or with no account, the unallocated part."""

    start: date
    end: date
    account: str | None
    wh: int
    percent: Decimal
    time: datetime
    agreement_on: date | None = None
    delivery_usd_per_kwh: Decimal | None = None
    unchecked_annual_kwh: Decimal | None = None  # for the account to test against its own use
    quote: Quote | None = None  # where the utility buys the unallocated part
    bought_cents: int | None = 0

    @property
    def key(self) -> str:
        return f"piece/{self.start}/{self.end}/{self.account or ''}"

    @property
    def relevant_until(self) -> date:
        return self.end


class FacilityPayment(Keyed, frozen=True, tag="facility_payment"):
    """Money was paid to a facility's owner."""

    ref: Ref
    cents: int
    paid_on: date

    @property
    def key(self) -> str:
        return "paid/" + "\t".join(self.ref)

    @property
    def relevant_until(self) -> date:
        return date.min
