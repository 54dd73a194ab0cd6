"""The pages that list a report."""

from dataclasses import replace
from datetime import timedelta

from kwhbank.console.paging import report_part
from kwhbank.console.visits import Context, Failure, Visit
from kwhbank.ledger.queries import today
from kwhbank_projections import reports
from kwhbank_projections.reports import Filters

AT_RISK_DAYS = 30
STATUSES = ("overdue", "open", "met_late", "met")
# The deadlines report, most pressing first.
DEADLINES = replace(
    reports.DEADLINES,
    order=("due_on", "account", "kind", "item"),
    filters=reports.DEADLINES.filters | {"unmet_by": "met_on IS NULL AND due_on <= ?"},
)


def at_risk() -> Filters:
    """Deadlines that are overdue, or soon will be."""
    return {"unmet_by": str(today() + timedelta(AT_RISK_DAYS))}


def accounts(visit: Visit) -> Context:
    search = visit.text("search")
    part = report_part(visit, reports.BALANCES, {"search": search or None})
    return {"search": search, "accounts": part}


def facilities(visit: Visit) -> Context:
    return {"facilities": report_part(visit, reports.RECONCILIATIONS, {})}


def deadlines(visit: Visit) -> Context:
    status = visit.text("status")
    if status and status not in STATUSES:
        raise Failure(400, f"a deadline's status is one of {', '.join(STATUSES)}")
    filters = {"status": status} if status else at_risk()
    return {
        "deadlines": report_part(
            visit, DEADLINES, {**filters, "account": visit.text("account") or None}
        ),
        "status": status,
        "statuses": STATUSES,
        "days": AT_RISK_DAYS,
    }


def exceptions(visit: Visit) -> Context:
    subject = visit.text("subject")
    part = report_part(visit, reports.EXCEPTIONS, {"subject": subject or None})
    return {"subject": subject, "exceptions": part}
