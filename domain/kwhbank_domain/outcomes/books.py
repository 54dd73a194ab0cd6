"""The balances that settlement carries forward, and the payments that leave them."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.payment_ids import PaymentReason, parse_payment_id, payment_id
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
    # Each additional meter whose counted reads end on another day than the last period.
    read_through: dict[str, date] = {}


class Quote(Value, frozen=True):
    """The price of a kWh that the utility buys, and where it is published."""

    name: str
    usd_per_kwh: Decimal | None
    clause: str
    averaged: tuple[tuple[date, Decimal], ...] = ()  # each month's last day and price


class Payment(Value, frozen=True):
    """Money owed to the customer or, with the reason `beneficiary`, to the `payee`."""

    reason: PaymentReason
    cutoff: date
    wh: int
    cents: int | None
    due_on: date
    awaiting: tuple[str, ...] = ()
    payee: str | None = None

    def id(self, account: str) -> str:
        return payment_id(account, self.reason, self.cutoff)


def is_for_beneficiary(id: str) -> bool:
    return parse_payment_id(id).reason == "beneficiary"
