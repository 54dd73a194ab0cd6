"""True-up payments: what is owed to each customer, and what was paid against it."""

from datetime import date
from typing import Literal

from kwhbank_domain import outcomes as o
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns, Owned, Rows, listed

PaymentReason = Literal["year_end", "termination", "overflow", "tariff_change"]


class Owed(Owned):
    """The payment that one true-up or statement calls for."""

    id: str
    reason: PaymentReason
    cutoff: date
    wh: int
    cents: int | None
    due_on: date
    awaiting: str | None


class Remittance(Owned):
    payment: str
    cents: int
    paid_on: date
    reason: str
    cutoff: date | None
    due_on: date | None


class Payment(Columns):
    """Money owed to the customer. A negative `outstanding_usd` is an overpayment."""

    id: str
    account: str
    reason: PaymentReason
    cutoff: date | None
    wh: int
    cents: int | None
    due_on: date | None
    paid_cents: int
    outstanding_cents: int | None
    awaiting: str | None


OWED_ROWS = Rows("payments", Owed)
REMITTANCE_ROWS = Rows("remittances", Remittance)


def _on_owed(page: Page, change: Change, step: o.Statement | o.TrueUp) -> None:
    if (payment := step.payment) is None:
        page.remove(OWED_ROWS, change)
        return
    row = Owed(
        change.owner,
        change.key,
        id=payment.id(change.owner),
        reason=payment.reason,
        cutoff=payment.cutoff,
        wh=payment.wh,
        cents=payment.cents,
        due_on=payment.due_on,
        awaiting=listed(payment.awaiting),
    )
    page.put(OWED_ROWS, change, row)


def _on_remittance(page: Page, change: Change, paid: o.Remittance) -> None:
    figures = paid.payment, paid.cents, paid.paid_on, paid.reason, paid.cutoff, paid.due_on
    page.put(REMITTANCE_ROWS, change, Remittance(change.owner, change.key, *figures))


# A payment restated to nothing is listed only if money was paid on it.
_VIEW = """
    SELECT id, account, reason, cutoff, wh, cents, due_on, paid_cents,
        cents - paid_cents AS outstanding_cents, awaiting
    FROM (
        SELECT p.id, p.owner AS account, reason, cutoff, wh, cents,
            due_on, awaiting, (
                SELECT CAST(coalesce(sum(r.cents), 0) AS bigint) FROM remittances r
                WHERE r.owner = p.owner AND r.payment = p.id
            ) AS paid_cents
        FROM payments p
        UNION ALL
        SELECT payment, owner, reason, cutoff, 0, 0, due_on, NULL, CAST(sum(cents) AS bigint)
        FROM remittances r
        WHERE NOT EXISTS (
            SELECT 1 FROM payments p
            WHERE p.owner = r.owner AND r.payment = p.id
        )
        GROUP BY owner, payment, reason, cutoff, due_on HAVING sum(cents) <> 0
    ) AS listed
"""

PAYMENTS = Report(
    "payments",
    Payment,
    "billing_payments",
    ("account", "coalesce(cutoff, '')", "id"),
    equal("account", "reason", "cutoff"),
)
PROJECTION = Projection(
    tables=(OWED_ROWS, REMITTANCE_ROWS),
    handlers={o.Statement: _on_owed, o.TrueUp: _on_owed, o.Remittance: _on_remittance},
    views={"billing_payments": _VIEW},
    reports=(PAYMENTS,),
)
