"""The pages about money: what is to bill and to pay, what was, and the liability."""

from dataclasses import replace
from datetime import date
from typing import Literal

from litestar import get
from litestar.params import FromQuery

from kwhbank.console import tables
from kwhbank.console.downloads import Answer, sheet
from kwhbank.console.page_requests import ThisPage
from kwhbank.console.tables import Column, Format, Table, ThisView
from kwhbank.ledger.liability import liability as liability_at
from kwhbank.ledger.queries import today
from kwhbank.ledger.runs import RUN_ID_LENGTH
from kwhbank.parameters import Account, Dated, Day, Text
from kwhbank_projections import reports
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns

Date = FromQuery[Day | None]
RunId = FromQuery[Text | None]
_OF_RUN = {"run": f"substr(id, 1, {RUN_ID_LENGTH}) = ?"}
_ACCOUNT = Column("account", "Account", on_phones=True)


class YearEnd(Columns):
    """A true-up: what the customer is owed, and the books that the next year starts with."""

    account: str
    cutoff: date
    bought_wh: int
    owed_cents: int | None
    bank_wh: int
    credit_cents: int | None
    awaiting: str | None


_YEAR_ENDS = """(
    SELECT t.owner AS account, t.cutoff, coalesce(o.wh, 0) AS bought_wh,
        CASE WHEN o.key IS NULL THEN 0 ELSE o.cents END AS owed_cents,
        t.bank_wh, t.credit_cents, coalesce(o.awaiting, t.awaiting) AS awaiting
    FROM true_ups t LEFT JOIN amounts_owed o ON o.owner = t.owner AND o.key = t.key
    WHERE t.reason = 'year_end'
) AS report"""

UNBILLED = Table(
    "unbilled",
    reports.UNBILLED,
    (
        _ACCOUNT,
        Column("end", "Period to", on_phones=True),
        Column("kind", "Kind"),
        Column("usd", "Amount", on_phones=True),
    ),
)
BILLS = Table(
    "bills",
    replace(reports.BILLS, filters=reports.BILLS.filters | _OF_RUN),
    (
        _ACCOUNT,
        Column("issued_on", "Billed on"),
        Column("end", "Period to", on_phones=True),
        Column("kind", "Kind"),
        Column("waived_usd", "Waived"),
        Column("usd", "Billed", on_phones=True),
    ),
)
PAYMENTS = Table(
    "payments",
    replace(
        reports.PAYMENTS,
        filters=reports.PAYMENTS.filters
        | {"settled": "CASE WHEN outstanding_cents = 0 THEN 'yes' ELSE 'no' END = ?"},
    ),
    (
        _ACCOUNT,
        Column("reason", "For"),
        Column("due_on", "Due by"),
        Column("kwh", "kWh"),
        Column("usd", "Owed", on_phones=True),
        Column("paid_usd", "Paid"),
        Column("outstanding_usd", "Outstanding"),
        Column("payable_usd", "To pay now", on_phones=True),
    ),
)
REMITTANCES = Table(
    "remittances",
    replace(reports.REMITTANCES, filters=reports.REMITTANCES.filters | _OF_RUN),
    (
        _ACCOUNT,
        Column("on", "Date", on_phones=True),
        Column("payment", "For"),
        Column("action", "What"),
        Column("method", "Method"),
        Column("usd", "Amount", on_phones=True),
    ),
    summed=False,  # a return is a positive amount too
)
YEAR_ENDS = Table(
    "year_ends",
    Report("year ends", YearEnd, _YEAR_ENDS, ("cutoff", "account"), equal("cutoff")),
    (
        _ACCOUNT,
        Column("bought_kwh", "Bought, kWh"),
        Column("owed_usd", "Owed", on_phones=True),
        Column("bank_kwh", "Bank after, kWh", on_phones=True),
        Column("credit_usd", "Credit after"),
    ),
)


@get("/unbilled", sync_to_thread=True)
def unbilled(page: ThisPage, view: ThisView, account: Account = None) -> Answer:
    return tables.show(page, UNBILLED, {"account": account}, view)


@get("/bills", sync_to_thread=True)
def bills(
    page: ThisPage,
    view: ThisView,
    account: Account = None,
    since: Date = None,
    until: Date = None,
    run: RunId = None,
) -> Answer:
    filters = {"account": account, "since": _text(since), "until": _text(until), "run": run}
    return tables.show(page, BILLS, filters, view)


@get("/payments", sync_to_thread=True)
def payments(
    page: ThisPage,
    view: ThisView,
    account: Account = None,
    settled: FromQuery[Literal["yes", "no"] | None] = None,
) -> Answer:
    return tables.show(page, PAYMENTS, {"account": account, "settled": settled}, view)


@get("/remittances", sync_to_thread=True)
def remittances(
    page: ThisPage,
    view: ThisView,
    account: Account = None,
    since: Date = None,
    until: Date = None,
    run: RunId = None,
) -> Answer:
    filters = {"account": account, "since": _text(since), "until": _text(until), "run": run}
    return tables.show(page, replace(REMITTANCES, summed=bool(run)), filters, view)


@get("/year-ends", sync_to_thread=True)
def year_ends(page: ThisPage, view: ThisView, cutoff: Date = None) -> Answer:
    """The latest cutoff's, unless one is named."""
    sql = "SELECT DISTINCT cutoff FROM true_ups WHERE reason = 'year_end' ORDER BY 1 DESC"
    with page.ledger.database.session() as session:
        cutoffs = [each for (each,) in session.rows(sql)]
    shown = _text(cutoff) or next(iter(cutoffs), None)
    context = {"cutoff": shown, "cutoffs": cutoffs}
    return tables.show(page, YEAR_ENDS, {"cutoff": shown}, view, context)


@get("/liability", sync_to_thread=True)
def liability(page: ThisPage, when: Dated, format: Format = None) -> Answer:
    *tariffs, total = rows = liability_at(page.ledger, when)
    if format:
        return sheet(f"liability-{when.as_of or today()}", format, rows, list(total))
    return page.show("liability", {"tariffs": tariffs, "total": total}, when)


def _text(day: date | None) -> str | None:
    return day.isoformat() if day else None
