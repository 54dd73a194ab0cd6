"""What was billed and what was paid."""

from datetime import date, datetime

from kwhbank_domain.facts import Ref
from kwhbank_domain.outcomes.base import Keyed


class Bill(Keyed, frozen=True, tag="bill"):
    ref: Ref
    end: date
    issued_on: date
    time: datetime
    revision: int | None = None
    position: int | None = None

    @property
    def key(self) -> str:
        return "bill/" + "\t".join(self.ref)

    @property
    def relevant_until(self) -> date:
        return date.min


class Remittance(Keyed, frozen=True, tag="remittance"):
    """Money was paid. The payment's dates are here too, since it may be restated to nothing."""

    ref: Ref
    payment: str
    cents: int
    paid_on: date
    reason: str
    cutoff: date | None
    due_on: date | None

    @property
    def key(self) -> str:
        return "remittance/" + "\t".join(self.ref)

    @property
    def relevant_until(self) -> date:
        return date.min
