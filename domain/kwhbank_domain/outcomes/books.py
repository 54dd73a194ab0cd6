"""The balances that settlement carries forward, and the payments that leave them."""

from datetime import date
from decimal import Decimal
from typing import Literal

from kwhbank_domain.units import Value


class Books(Value, frozen=True):
    """All that one step of settlement hands to the next."""

    through: date
    next_cutoff: date
    last_start: date  # of the last period, whose terms a true-up goes by
    bank_wh: int = 0
    timed_wh: dict[str, int] = {}  # the part of the bank that belongs to time-of-use periods
    credit_cents: int | None = 0
    surplus_wh: int = 0  # since the last cutoff
    forfeited_wh: int = 0
    awaiting: tuple[str, ...] = ()  # why the credit is unknown
    # The last period's, by time of use. Kept where they weight the price that the tariff pays.
    last_delivered_wh: dict[str, int] | None = None


class Quote(Value, frozen=True):
    """The price of a kWh that the utility buys, and where it is published."""

    name: str
    usd_per_kwh: Decimal | None
    clause: str


class Payment(Value, frozen=True):
    reason: Literal["year_end", "termination", "overflow", "tariff_change"]
    cutoff: date
    wh: int
    cents: int | None
    due_on: date
    awaiting: tuple[str, ...] = ()

    def id(self, account: str) -> str:
        if self.reason == "termination":
            return f"{account}:termination"
        return f"{account}:{self.reason}:{self.cutoff}"
