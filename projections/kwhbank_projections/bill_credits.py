"""Bill credits: each allocation that reached an account, and the period that it is credited to.

A statement's `offset_usd` is what the period's credits were worth.
"""

from datetime import date, datetime

from kwhbank_domain import outcomes as o
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.rows import Owned, Rows


class BillCredit(Owned):
    """Without a `facility`, it is a transferred bank that lapsed."""

    facility: str | None
    period_start: date
    period_end: date
    wh: int
    lapsed_wh: int
    position: int
    direct: int = 0  # 1 if it came as `allocation.credited`, not from a facility of this ledger
    credited_through: date | None = None  # the end of the account's period that took it
    bill_due_on: date | None = None
    sent_at: datetime | None = None
    met_on: date | None = None  # when a bill carried it; `unbilled.py` fills this in


BILL_CREDIT_ROWS = Rows(
    "bill_credits",
    BillCredit,
    indexes=(("facility", "period_start"), ("owner", "credited_through")),
)


def row_of(change: Change, allocation: o.AllocationStatus) -> BillCredit:
    return BillCredit(
        change.owner,
        change.key,
        facility=allocation.facility,
        period_start=allocation.start,
        period_end=allocation.end,
        wh=allocation.wh,
        lapsed_wh=allocation.lapsed_wh,
        position=change.position,
        direct=int(allocation.direct),
        credited_through=allocation.period_end,
        bill_due_on=allocation.bill_due_on,
        sent_at=allocation.time,
    )


def _on_allocation(page: Page, change: Change, allocation: o.AllocationStatus) -> None:
    page.put(BILL_CREDIT_ROWS, change, row_of(change, allocation))


def _on_lapse(page: Page, change: Change, lapse: o.Lapse) -> None:
    row = BillCredit(
        change.owner,
        change.key,
        facility=None,
        period_start=lapse.on,
        period_end=lapse.on,
        wh=lapse.wh,
        lapsed_wh=lapse.wh,
        position=change.position,
    )
    page.put(BILL_CREDIT_ROWS, change, row)


PROJECTION = Projection(
    tables=(BILL_CREDIT_ROWS,), handlers={o.AllocationStatus: _on_allocation, o.Lapse: _on_lapse}
)
