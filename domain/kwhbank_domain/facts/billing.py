"""Facts from billing: what was billed and what was paid."""

from datetime import date
from decimal import Decimal
from typing import Literal

from kwhbank_domain.facts.base import ZERO, Part, Standalone

PaymentMethod = Literal["cash", "bill_credit", "third_party"]


class BilledLine(Part, frozen=True):
    """What a bill charged for the period up to `end`, and what it waived. A refund is negative."""

    end: date
    usd: Decimal
    waived_usd: Decimal = ZERO


class BillIssued(Standalone, frozen=True, tag="bill.issued"):
    """The period up to `end` was billed. `lines` say what the bill carried for each period.

    A bill without them covers the books as they stood at `revision` or log `position`.
    """

    end: date
    issued_on: date
    revision: int | None = None
    position: int | None = None
    lines: tuple[BilledLine, ...] | None = None


class PaymentConfirmed(Standalone, frozen=True, tag="payment.confirmed"):
    """Money was paid to the customer against one of the account's payments."""

    payment: str
    usd: Decimal
    paid_on: date
    method: PaymentMethod = "cash"


class PaymentReturned(Standalone, frozen=True, tag="payment.returned"):
    """Money that was paid came back: the customer's refund, or a void cheque."""

    payment: str
    usd: Decimal
    on: date
    reason: str
    method: PaymentMethod = "cash"


class PaymentWrittenOff(Standalone, frozen=True, tag="payment.written_off"):
    """The utility gives up this much of an overpayment."""

    payment: str
    usd: Decimal
    on: date
    reason: str


AboutPayment = PaymentConfirmed | PaymentReturned | PaymentWrittenOff
