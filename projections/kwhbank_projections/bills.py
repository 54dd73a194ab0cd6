"""Bills: what each one said about each period."""

from datetime import date, datetime

from kwhbank_domain import outcomes as o
from kwhbank_domain.billing.history import BillEntry, entries_of
from kwhbank_domain.billing.unbilled import LineKind
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns, Owned, Rows, view_columns


class Entry(Owned):
    """A `BillEntry`. Its key begins with `period_end`, so recent ones are found without a scan."""

    source: str
    id: str
    period_end: date
    bill_end: date
    issued_on: date
    sent_at: datetime
    position: int
    cents: int | None
    waived_cents: int
    named_revision: int | None
    named_position: int | None
    from_release_1: int

    def entry(self) -> BillEntry:
        return BillEntry(
            ref=(self.source, self.id),
            end=self.period_end,
            bill_end=self.bill_end,
            issued_on=self.issued_on,
            time=self.sent_at,
            position=self.position,
            cents=self.cents,
            waived_cents=self.waived_cents,
            named_revision=self.named_revision,
            named_position=self.named_position,
            from_release_1=bool(self.from_release_1),
        )


class IssuedLine(Columns):
    """One line of a bill. `usd` is null for a bill that was sent without lines."""

    account: str
    period_end: date
    kind: LineKind
    cents: int | None
    waived_cents: int
    issued_on: date
    source: str
    id: str


BILL_ROWS = Rows("bills", Entry)


def _on_bill(page: Page, change: Change, bill: o.Bill) -> None:
    for entry in entries_of(bill, change.position, change.posting.rules):
        row = Entry(
            change.owner,
            f"{entry.end}/" + "\t".join(bill.ref),
            *bill.ref,
            period_end=entry.end,
            bill_end=entry.bill_end,
            issued_on=entry.issued_on,
            sent_at=entry.time,
            position=entry.position,
            cents=entry.cents,
            waived_cents=entry.waived_cents,
            named_revision=entry.named_revision,
            named_position=entry.named_position,
            from_release_1=int(entry.from_release_1),
        )
        page.put(BILL_ROWS, change, row)


# A line is an adjustment if an earlier bill had reached its period.
_LINES = """(
    SELECT b.owner AS account, b.key, b.period_end, b.cents, b.waived_cents, b.issued_on, b.source,
        b.id, CASE WHEN b.cents IS NOT NULL AND EXISTS (
            SELECT 1 FROM bills e
            WHERE e.owner = b.owner AND e.key >= b.period_end AND e.position < b.position
                AND (e.period_end = b.period_end OR e.cents IS NULL)
        ) THEN 'adjustment' ELSE 'statement' END AS kind
    FROM bills b
) AS lines"""
# What a bill without lines names in `bill.issued`, to say which adjustments it carried.
_POSITION = "SELECT value AS position FROM counters WHERE name = 'follower/projections'"

BILLS = Report(
    "bills",
    IssuedLine,
    _LINES,
    ("account", "issued_on", "key"),
    equal("account")
    | {"on": "issued_on = ?", "since": "issued_on >= ?", "until": "issued_on <= ?"},
)
PROJECTION = Projection(
    tables=(BILL_ROWS,),
    handlers={o.Bill: _on_bill},
    views={
        "billing_position": _POSITION,
        "billing_bills": f"SELECT {view_columns(IssuedLine)} FROM {_LINES}",
    },
    reports=(BILLS,),
)
