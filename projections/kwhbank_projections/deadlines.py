"""Deadlines: bill credits, payments and true-ups that are due by a date."""

from datetime import date
from typing import Literal

from kwhbank_projections.projection import Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns

DeadlineKind = Literal["bill_credit", "payment", "true_up"]
DeadlineStatus = Literal["open", "overdue", "met", "met_late"]


class Deadline(Columns):
    """A bill credit, payment or true-up that is due by a date."""

    account: str
    kind: DeadlineKind
    due_on: date
    status: DeadlineStatus
    met_on: date | None
    item: str
    awaiting: str | None


# A true-up is listed while it waits for a read or a price; `starts_on` is its cutoff.
_VIEW = """
    SELECT p.owner AS account, 'bill_credit' AS kind,
        p.facility || ' ' || p.period_start || ' to ' || p.period_end AS item,
        p.period_start AS starts_on, p.bill_due_on AS due_on, p.met_on,
        CASE WHEN p.credited_through IS NULL
            THEN 'a read to ' || p.period_end || ' or later' END AS awaiting
    FROM bill_credits p WHERE p.bill_due_on IS NOT NULL
    UNION ALL
    SELECT p.account, CASE WHEN p.cents IS NULL THEN 'true_up' ELSE 'payment' END,
        p.id, p.cutoff, p.due_on, p.met_on, p.awaiting
    FROM payments p WHERE p.cents IS NULL OR p.cents > 0
    UNION ALL
    SELECT owner, 'true_up', owner || ':year_end:' || next_cutoff, next_cutoff, true_up_due_on,
        NULL, 'a read to ' || next_cutoff || ' or later'
    FROM accounts WHERE true_up_due_on IS NOT NULL
    UNION ALL
    SELECT owner, 'true_up', owner || ':termination', end_on, termination_due_on,
        NULL, 'a read to ' || end_on
    FROM accounts a WHERE end_on IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM true_ups t WHERE t.owner = a.owner AND t.key = 'true-up/termination')
"""
_WITH_STATUS = """(
    SELECT *, CASE WHEN met_on <= due_on THEN 'met' WHEN met_on IS NOT NULL THEN 'met_late'
        WHEN due_on < ? THEN 'overdue' ELSE 'open' END AS status
    FROM billing_deadlines WHERE kind <> 'true_up' OR starts_on <= ?
) AS report"""

DEADLINES = Report(
    "deadlines",
    Deadline,
    _WITH_STATUS,
    ("account", "due_on", "kind", "item"),
    equal("account", "kind", "status") | {"due_by": "due_on <= ?"},
)
PROJECTION = Projection(views={"billing_deadlines": _VIEW}, reports=(DEADLINES,))
