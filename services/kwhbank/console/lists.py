"""The lists of accounts, facilities and deadlines."""

from dataclasses import replace
from datetime import date, timedelta

from litestar import get
from litestar.params import FromQuery

from kwhbank.console import tables
from kwhbank.console.downloads import Answer
from kwhbank.console.page_requests import ThisPage
from kwhbank.console.tables import Column, Table, ThisView
from kwhbank.contracts.shapes import DeadlineStatus
from kwhbank.ledger.queries import today
from kwhbank.parameters import Account, Search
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

_ACCOUNTS = (
    Column("account", "Account", on_phones=True),
    Column("tariff", "Tariff"),
    Column("status", "Status"),
    Column("settled_through", "Settled through"),
    Column("bank_kwh", "Bank, kWh", on_phones=True),
    Column("credit_usd", "Money credit"),
    Column("outstanding_usd", "Owed to them", on_phones=True),
)
_FACILITIES = (
    Column("facility", "Facility", on_phones=True),
    Column("tariff", "Tariff"),
    Column("generated_kwh", "Generated", on_phones=True),
    Column("credited_kwh", "Credited", on_phones=True),
    Column("waiting_kwh", "Waiting"),
    Column("lapsed_kwh", "Lapsed"),
    Column("unallocated_kwh", "Unallocated"),
)
_DEADLINES = (
    Column("account", "Account", on_phones=True),
    Column("kind", "For"),
    Column("due_on", "Due by", on_phones=True),
    Column("status", "Status"),
    Column("days_late", "Days late", on_phones=True),
    Column("kwh", "kWh"),
    Column("usd", "Amount", on_phones=True),
)


def at_risk(day: date) -> Filters:
    """Deadlines that are overdue, or soon will be."""
    return {"unmet_by": str(day + timedelta(AT_RISK_DAYS))}


@get("/accounts", sync_to_thread=True)
def accounts(page: ThisPage, view: ThisView, search: Search = None) -> Answer:
    table = Table("accounts", reports.BALANCES, _ACCOUNTS, summed=False)
    return tables.show(page, table, {"search": search}, view, {"search": search or ""})


@get("/facilities", sync_to_thread=True)
def facilities(page: ThisPage, view: ThisView) -> Answer:
    return tables.show(page, Table("facilities", reports.RECONCILIATIONS, _FACILITIES), {}, view)


@get("/deadlines", sync_to_thread=True)
def deadlines(
    page: ThisPage,
    view: ThisView,
    status: FromQuery[DeadlineStatus | None] = None,
    account: Account = None,
) -> Answer:
    filters: Filters = {"status": status} if status else at_risk(today())
    context = {"status": status or "", "statuses": STATUSES, "days": AT_RISK_DAYS}
    table = Table("deadlines", DEADLINES, _DEADLINES)
    return tables.show(page, table, {**filters, "account": account}, view, context)
