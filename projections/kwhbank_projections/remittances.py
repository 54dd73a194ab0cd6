"""Remittances: money paid to a customer, returned by one, or written off."""

from datetime import date
from typing import Annotated

from kwhbank_domain import outcomes as o
from kwhbank_domain.facts import PaymentMethod
from kwhbank_domain.rules_version import FIRST_RULES
from kwhbank_projections.fields import PRIVATE
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import OfAccount, Rows, view_columns


class Remittance(OfAccount):
    """A payment's confirmation, return or write-off. `usd` is never negative."""

    payment: str
    cents: int
    action: o.RemittanceAction
    on_date: date
    method: PaymentMethod | None
    reason: str | None
    source: str
    id: str
    payment_reason: Annotated[str, PRIVATE]
    cutoff: Annotated[date | None, PRIVATE]
    due_on: Annotated[date | None, PRIVATE]
    from_release_1: Annotated[int, PRIVATE] = 0  # and so counts as approved

    def outcome(self) -> o.Remittance:
        return o.Remittance(
            ref=(self.source, self.id),
            payment=self.payment,
            cents=self.cents,
            paid_on=self.on_date,
            reason=self.payment_reason,
            cutoff=self.cutoff,
            due_on=self.due_on,
            action=self.action,
        )


def row_of(account: str, remittance: o.Remittance) -> Remittance:
    return Remittance(
        account,
        remittance.key,
        payment=remittance.payment,
        cents=remittance.cents,
        action=remittance.action,
        on_date=remittance.paid_on,
        method=None if remittance.action == "written_off" else remittance.method,
        reason=remittance.note or None,
        source=remittance.ref[0],
        id=remittance.ref[1],
        payment_reason=remittance.reason,
        cutoff=remittance.cutoff,
        due_on=remittance.due_on,
    )


def _on_remittance(page: Page, change: Change, remittance: o.Remittance) -> None:
    row = row_of(change.owner, remittance)
    row.from_release_1 = int(change.posting.rules == FIRST_RULES)
    page.put(REMITTANCE_ROWS, change, row)


REMITTANCE_ROWS = Rows("remittances", Remittance)
REMITTANCES = Report(
    "remittances",
    Remittance,
    "remittances",
    ("owner", "on_date", "key"),
    {"account": "owner = ?", "on": "on_date = ?", "since": "on_date >= ?", "until": "on_date <= ?"}
    | equal("payment"),
)
PROJECTION = Projection(
    tables=(REMITTANCE_ROWS,),
    handlers={o.Remittance: _on_remittance},
    views={"billing_remittances": f"SELECT {view_columns(Remittance)} FROM remittances"},
    reports=(REMITTANCES,),
)
