"""What was billed and what was paid."""

from datetime import date, datetime
from typing import Literal

from kwhbank_domain.facts import PaymentMethod, Ref
from kwhbank_domain.outcomes.base import Keyed
from kwhbank_domain.units import Value

RemittanceAction = Literal["confirmed", "returned", "written_off"]


class BillLine(Value, frozen=True):
    end: date
    cents: int
    waived_cents: int = 0


class Bill(Keyed, frozen=True, tag="bill"):
    ref: Ref
    end: date
    issued_on: date
    time: datetime
    revision: int | None = None
    position: int | None = None
    lines: tuple[BillLine, ...] = ()

    @property
    def key(self) -> str:
        return "bill/" + "\t".join(self.ref)

    @property
    def relevant_until(self) -> date:
        return date.min


class Remittance(Keyed, frozen=True, tag="remittance"):
    """Money was paid, returned or written off, on the day `paid_on`.

    The payment's `reason` and dates are here too, since it may be restated to nothing.
    """

    ref: Ref
    payment: str
    cents: int
    paid_on: date
    reason: str
    cutoff: date | None
    due_on: date | None
    action: RemittanceAction = "confirmed"
    method: PaymentMethod = "cash"
    note: str = ""  # why it was returned or written off

    @property
    def key(self) -> str:
        return "remittance/" + "\t".join(self.ref)

    @property
    def relevant_until(self) -> date:
        return date.min
