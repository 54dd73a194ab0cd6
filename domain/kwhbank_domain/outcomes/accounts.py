"""Where an account stands, and each allocation to it."""

from datetime import date, datetime
from decimal import Decimal

from kwhbank_domain.outcomes.base import Keyed
from kwhbank_domain.units import Value


class Size(Value, frozen=True):
    """A system's kW from a date, and when the ledger was told: its place in a programme's queue."""

    start: date
    kw: Decimal
    time: datetime


class AccountStatus(Keyed, frozen=True, tag="service"):
    """An account is open. `true_up_due_on` is unset where the next cutoff can pay nothing."""

    tariff: str
    start: date
    next_cutoff: date | None
    opening_bank_wh: int = 0
    opening_credit_cents: int = 0
    sizes: tuple[Size, ...] = ()
    true_up_due_on: date | None = None
    end: date | None = None
    termination_due_on: date | None = None
    continues_as: str | None = None

    @property
    def key(self) -> str:
        return "service"


class AllocationStatus(Keyed, frozen=True, tag="placement"):
    """Where an allocation stands on its account: credited up to `period_end`, or waiting."""

    facility: str
    start: date
    end: date
    wh: int
    time: datetime
    direct: bool = False  # from `allocation.credited`, not from a facility of this ledger
    lapsed_wh: int = 0
    period_end: date | None = None
    bill_due_on: date | None = None

    @property
    def key(self) -> str:
        return f"placement/{self.start}/{self.end}/{self.facility}"

    @property
    def relevant_until(self) -> date:
        return self.end
