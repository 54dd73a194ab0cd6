"""Facts from billing: what was billed and what was paid."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.facts.base import Standalone


class BillIssued(Standalone, frozen=True, tag="bill.issued"):
    """The period up to `end` was billed, as the books stood at `revision` or log `position`."""

    end: date
    issued_on: date
    revision: int | None = None
    position: int | None = None


class PaymentConfirmed(Standalone, frozen=True, tag="payment.confirmed"):
    """Money was paid to the customer against one of the account's payments."""

    payment: str
    usd: Decimal
    paid_on: date
