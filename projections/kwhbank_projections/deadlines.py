"""Deadlines: bill credits, payments and true-ups that are due by a date."""

from datetime import date
from typing import Literal

from kwhbank_projections.projection import Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns

DeadlineKind = Literal["bill_credit", "payment", "true_up"]
DeadlineStatus = Literal["open", "overdue", "met", "met_late"]


class Deadline(Columns):
    """A bill credit, payment or true-up that is due by a date.

    A bill credit has `kwh`, and a payment has `usd`, of which `late_usd` was not paid in time.
    """

    account: str
    kind: DeadlineKind
    due_on: date
    status: DeadlineStatus
    met_on: date | None
    item: str
    awaiting: str | None
    wh: int | None
    cents: int | None
    late_cents: int | None
    days_late: int


_NONE = "CAST(NULL AS bigint)"
_BILL_CREDITS = f"""
    SELECT p.owner AS account, 'bill_credit' AS kind,
        coalesce(c.item, p.facility || ' ' || p.period_start || ' to ' || p.period_end) AS item,
        p.period_start AS starts_on, p.bill_due_on AS due_on, p.met_on,
        CASE WHEN p.credited_through IS NULL
            THEN 'a read to ' || p.period_end || ' or later' END AS awaiting,
        p.wh - p.lapsed_wh - coalesce(c.carried_wh, 0) AS wh,
        {_NONE} AS cents, {_NONE} AS unpaid_cents
    FROM bill_credits p LEFT JOIN corrected_credits c ON c.owner = p.owner AND c.key = p.key
    WHERE p.bill_due_on IS NOT NULL AND p.wh - p.lapsed_wh > coalesce(c.carried_wh, 0)
    UNION ALL
    SELECT owner, 'bill_credit', key, period_start, due_on, met_on, NULL, wh, NULL, NULL
    FROM carried_credits
    UNION ALL
    SELECT account, 'bill_credit',
        facility || ' ' || period_start || coalesce(' to ' || period_end, ' onwards'),
        period_start, due_on, NULL, 'a read of facility ' || facility, NULL, NULL, NULL
    FROM unread_shares
"""
_PAYMENTS = """
    SELECT owner, 'payment', key, cutoff, due_on, met_on, NULL, NULL, cents, unpaid_cents
    FROM payment_deadlines
"""
# A true-up is listed while it waits for a read or a price; `starts_on` is its cutoff.
_TRUE_UPS = """
    SELECT account, 'true_up', id, cutoff, due_on, met_on, awaiting, NULL, NULL, NULL
    FROM payments WHERE cents IS NULL
    UNION ALL
    SELECT owner, 'true_up', owner || ':year_end:' || next_cutoff, next_cutoff, true_up_due_on,
        NULL, 'a read to ' || next_cutoff || ' or later', NULL, NULL, NULL
    FROM accounts WHERE true_up_due_on IS NOT NULL
    UNION ALL
    SELECT owner, 'true_up', owner || ':termination', end_on, termination_due_on,
        NULL, 'a read to ' || end_on, NULL, NULL, NULL
    FROM accounts a WHERE end_on IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM true_ups t WHERE t.owner = a.owner AND t.key = 'true-up/termination')
"""
_VIEW = " UNION ALL ".join([_BILL_CREDITS, _PAYMENTS, _TRUE_UPS])


def day_number(column: str) -> str:
    """SQL that counts the days to an ISO date, since the two databases share no date functions.

    Years are counted from March, so that a leap day comes last.
    """
    year, month, day = (
        f"CAST(substr({column}, {first}, {length}) AS integer)"
        for first, length in ((1, 4), (6, 2), (9, 2))
    )
    before_march = f"((14 - {month}) / 12)"
    years, months = f"({year} - {before_march})", f"({month} + 12 * {before_march} - 3)"
    leap_days = f"{years} / 4 - {years} / 100 + {years} / 400"
    return f"(365 * {years} + {leap_days} + (153 * {months} + 2) / 5 + {day})"


# A deadline that has no amount yet is left out until its first day.
_WITH_STATUS = f"""(
    SELECT *,
        CASE WHEN met_on <= due_on THEN 'met' WHEN met_on IS NOT NULL THEN 'met_late'
            WHEN due_on < judged_on THEN 'overdue' ELSE 'open' END AS status,
        CASE WHEN due_on < judged_on OR unpaid_cents IS NULL THEN unpaid_cents ELSE 0 END
            AS late_cents,
        CASE WHEN due_on < judged_on THEN {day_number("judged_on")} - {day_number("due_on")}
            ELSE 0 END AS days_late
    FROM (
        SELECT *, coalesce(met_on, ?) AS judged_on FROM billing_deadlines
        WHERE coalesce(wh, cents) IS NOT NULL OR starts_on <= ?
    ) AS listed
) AS report"""

DEADLINES = Report(
    "deadlines",
    Deadline,
    _WITH_STATUS,
    ("account", "due_on", "kind", "item"),
    equal("account", "kind", "status")
    | {
        "due_by": "due_on <= ?",
        "year": "substr(due_on, 1, 4) = ?",
        "late": "CASE WHEN due_on < judged_on THEN 'true' ELSE 'false' END = lower(?)",
    },
)
PROJECTION = Projection(views={"billing_deadlines": _VIEW}, reports=(DEADLINES,))
