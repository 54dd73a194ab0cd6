"""The pages that list a report."""

from dataclasses import replace
from datetime import timedelta

from litestar import get
from litestar.params import FromQuery

from kwhbank.console.page_requests import Html, ThisPage
from kwhbank.console.paging import After, report_part
from kwhbank.contracts.shapes import DeadlineStatus
from kwhbank.ledger.queries import today
from kwhbank.parameters import Account, Search, Subject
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


@get("/accounts", sync_to_thread=True)
def accounts(page: ThisPage, search: Search = None, after: After = None) -> Html:
    part = report_part(page, reports.BALANCES, {"search": search}, after)
    return page.show("accounts", {"search": search or "", "accounts": part})


@get("/facilities", sync_to_thread=True)
def facilities(page: ThisPage, after: After = None) -> Html:
    part = report_part(page, reports.RECONCILIATIONS, {}, after)
    return page.show("facilities", {"facilities": part})


@get("/deadlines", sync_to_thread=True)
def deadlines(
    page: ThisPage,
    status: FromQuery[DeadlineStatus | None] = None,
    account: Account = None,
    after: After = None,
) -> Html:
    filters: Filters = {"status": status} if status else at_risk()
    context = {
        "deadlines": report_part(page, DEADLINES, {**filters, "account": account}, after),
        "account": account,
        "status": status or "",
        "statuses": STATUSES,
        "days": AT_RISK_DAYS,
    }
    return page.show("deadlines", context)


@get("/exceptions", sync_to_thread=True)
def exceptions(page: ThisPage, subject: Subject = None, after: After = None) -> Html:
    part = report_part(page, reports.EXCEPTIONS, {"subject": subject}, after)
    return page.show("exceptions", {"subject": subject or "", "exceptions": part})
