"""Bills, and the adjustments that the next bill must carry."""

from datetime import date

from kwhbank_domain import outcomes as o
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns, Owned, Rows, time_text


class Bill(Owned):
    period_end: date
    issued_on: date
    asserted_at: str
    revision: int | None
    seen_position: int


class Adjustment(Columns):
    """What the next bill must add for a period that was restated after it was billed."""

    account: str
    period_end: date
    billed_revision: int
    revision: int
    billed_cents: int
    due_cents: int | None
    adjustment_cents: int | None
    awaiting: str | None


BILL_ROWS = Rows("bills", Bill)


def _on_bill(page: Page, change: Change, bill: o.Bill) -> None:
    seen = min(bill.position or change.position, change.position)
    dates = bill.end, bill.issued_on, time_text(bill.time)
    page.put(BILL_ROWS, change, Bill(change.owner, change.key, *dates, bill.revision, seen))


ADJUSTMENTS = Report(
    "adjustments", Adjustment, "billing_adjustments", ("account", "period_end"), equal("account")
)
PROJECTION = Projection(
    tables=(BILL_ROWS,),
    handlers={o.Bill: _on_bill},
    views={
        "billing_position": """
    SELECT value AS position FROM counters WHERE name = 'follower/projections'
""",
        "billed_revisions": """
    SELECT j.owner, j.key, j.on_date, j.revision, j.action, j.due_cents, (
        SELECT max(CASE WHEN b.period_end = j.on_date AND b.revision IS NOT NULL
            THEN b.revision
            ELSE coalesce(
                (SELECT max(k.revision) FROM journal k
                    WHERE k.owner = j.owner AND k.key = j.key
                    AND k.position <= b.seen_position
                    AND CASE WHEN k.action <> 'withdrawn'
                        THEN k.due_cents IS NOT NULL AND b.period_end >= j.on_date
                        ELSE b.period_end < j.on_date OR EXISTS (SELECT 1 FROM journal m
                            WHERE m.owner = j.owner AND substr(m.key, 1, 10) = 'statement/'
                            AND m.key > j.key AND m.action <> 'withdrawn'
                            AND m.position BETWEEN k.position AND b.seen_position) END),
                CASE WHEN b.period_end = j.on_date THEN 1
                    WHEN b.period_end > j.on_date THEN 0 END
            ) END)
        FROM bills b WHERE b.owner = j.owner AND (b.period_end >= j.on_date
            OR b.period_end = (SELECT end_on FROM accounts a WHERE a.owner = j.owner))
    ) AS billed_revision
    FROM journal j
    WHERE substr(j.key, 1, 10) = 'statement/'
        AND NOT EXISTS (SELECT 1 FROM journal k
            WHERE k.owner = j.owner AND k.key = j.key AND k.position > j.position)
        AND (j.revision > 1 OR NOT EXISTS (SELECT 1 FROM bills b
            WHERE b.owner = j.owner AND b.period_end = j.on_date))
""",
        "billing_adjustments": """
    SELECT account, period_end, billed_revision, revision, billed_cents, due_cents,
        due_cents - billed_cents AS adjustment_cents, awaiting
    FROM (
        SELECT r.owner AS account, r.on_date AS period_end, r.billed_revision, r.revision,
            coalesce(billed.due_cents, 0) AS billed_cents,
            CASE WHEN r.action <> 'withdrawn' OR a.settled_through >= r.on_date
                OR a.status = 'terminated' THEN r.due_cents END AS due_cents,
            CASE WHEN r.action <> 'withdrawn' THEN s.awaiting
                WHEN a.settled_through >= r.on_date OR a.status = 'terminated' THEN NULL
                ELSE 'the period to be settled again' END AS awaiting
        FROM billed_revisions r
        LEFT JOIN journal billed ON billed.owner = r.owner AND billed.key = r.key
            AND billed.revision = r.billed_revision
        LEFT JOIN statements s ON s.owner = r.owner AND s.key = r.key
        LEFT JOIN billing_balances a ON a.account = r.owner
        WHERE r.billed_revision < r.revision
    ) AS restated
    WHERE due_cents IS NULL OR due_cents <> billed_cents
""",
    },
    reports=(ADJUSTMENTS,),
)
