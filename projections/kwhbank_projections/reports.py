"""The reports: each a query with an order, read a page at a time or streamed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from kwhbank_projections.fields import Item, presenter, public
from kwhbank_projections.sql import Row, Session

Filters = Mapping[str, str | None]


@dataclass(frozen=True)
class Report:
    name: str
    source: str  # may take today's date as parameters
    columns: str
    order: tuple[str, ...]  # unique, and never null
    filters: dict[str, str] = field(default_factory=dict)

    @property
    def fields(self) -> list[str]:
        return [public(column)[0] for column in self.columns.split()]


def _equal(*columns: str) -> dict[str, str]:
    return {column: f"{column} = ?" for column in columns}


_DATES = {"since": "period_end > ?", "until": "period_end <= ?"}

BALANCES = Report(
    "balances",
    "billing_balances",
    "account tariff status settled_through bank_wh credit_cents forfeited_wh lapsed_wh "
    "outstanding_cents awaiting",
    ("account",),
    _equal("account", "tariff", "status") | {"search": "lower(account) LIKE ? ESCAPE '!'"},
)
STATEMENTS = Report(
    "statements",
    "(SELECT owner AS account, * FROM statements) AS report",
    "account period_start period_end revision tariff delivered_wh received_wh allocated_wh "
    "adjusted_wh opening_bank_wh banked_wh drawn_wh overflow_wh closing_bank_wh billed_wh "
    "energy_cents offset_cents fixed_cents delivery_cents resa_cents charges_cents "
    "credit_earned_cents credit_applied_cents due_cents closing_credit_cents awaiting "
    "timed_banks meters",
    ("account", "key"),
    _equal("account", "tariff") | _DATES,
)
PAYMENTS = Report(
    "payments",
    "billing_payments",
    "id account reason cutoff wh cents due_on paid_cents outstanding_cents awaiting",
    ("account", "coalesce(cutoff, '')", "id"),
    _equal("account", "reason", "cutoff"),
)
ALLOCATIONS = Report(
    "allocations",
    "billing_allocations",
    "facility account period_start period_end wh",
    ("facility", "period_start", "period_end", "coalesce(account, '')", "wh"),
    _equal("facility", "account") | _DATES,
)
RECONCILIATIONS = Report(
    "reconciliations",
    "reconciliations",
    "facility tariff generated_wh credited_wh waiting_wh lapsed_wh unallocated_wh difference_wh",
    ("facility",),
    _equal("facility"),
)
ADJUSTMENTS = Report(
    "adjustments",
    "billing_adjustments",
    "account period_end billed_revision revision billed_cents due_cents adjustment_cents awaiting",
    ("account", "period_end"),
    _equal("account"),
)
DEADLINES = Report(
    "deadlines",
    """(
        SELECT *, CASE WHEN met_on <= due_on THEN 'met' WHEN met_on IS NOT NULL THEN 'met_late'
            WHEN due_on < ? THEN 'overdue' ELSE 'open' END AS status
        FROM billing_deadlines WHERE kind <> 'true_up' OR starts_on <= ?
    ) AS report""",
    "account kind due_on status met_on item awaiting",
    ("account", "due_on", "kind", "item"),
    _equal("account", "kind", "status") | {"due_by": "due_on <= ?"},
)
EXCEPTIONS = Report(
    "exceptions",
    "(SELECT nullif(owner, '') AS subject, * FROM open_exceptions) AS report",
    "subject source id state code detail clause place",
    ("owner", "position"),
    _equal("state", "code") | {"subject": "owner = ?"},
)
JOURNAL = Report(
    "journal",
    "(SELECT *, key AS item, wh AS energy_legs, cents AS money_legs FROM journal) AS report",
    "position subject item on_date revision action energy_legs money_legs causes",
    ("owner", "position"),
    {
        "account": "owner = ? AND subject = 'account/' || owner",
        "facility": "owner = ? AND subject = 'facility/' || owner",
    },
)

REPORTS = {
    report.name: report
    for report in (
        BALANCES,
        STATEMENTS,
        PAYMENTS,
        ALLOCATIONS,
        RECONCILIATIONS,
        ADJUSTMENTS,
        DEADLINES,
        EXCEPTIONS,
        JOURNAL,
    )
}


def items(
    session: Session, report: Report, filters: Filters | None = None, today: date | None = None
) -> Iterator[Item]:
    """All of a report, in flat memory."""
    sql, params = _select(report, filters or {}, today, None)
    return map(presenter(report.columns.split()), session.stream(sql, *params))


def page(
    session: Session,
    report: Report,
    filters: Filters,
    limit: int,
    after: Row | None = None,
    today: date | None = None,
) -> tuple[list[Item], Row | None, bool]:
    """Some items, the `after` that gives the next ones, and whether there are any."""
    sql, params = _select(report, filters, today, after)
    rows = session.rows(f"{sql} LIMIT ?", *params, limit + 1)
    shown = rows[:limit]
    last = tuple(shown[-1][-len(report.order) :]) if shown else None
    return list(map(presenter(report.columns.split()), shown)), last, len(rows) > limit


def count(session: Session, report: Report, filters: Filters, today: date | None = None) -> int:
    where, params = _where(report, filters, today, None)
    return int(session.rows(f"SELECT count(*) FROM {report.source} {where}", *params)[0][0])


def _select(
    report: Report, filters: Filters, today: date | None, after: Row | None
) -> tuple[str, list[Any]]:
    where, params = _where(report, filters, today, after)
    order = ", ".join(report.order)
    keys = ", ".join(f"{key} AS key_{index}" for index, key in enumerate(report.order))
    columns = ", ".join(report.columns.split())
    return f"SELECT {columns}, {keys} FROM {report.source} {where} ORDER BY {order}", params


def _where(
    report: Report, filters: Filters, today: date | None, after: Row | None
) -> tuple[str, list[Any]]:
    if "?" in report.source and today is None:
        raise ValueError(f"the {report.name} report needs today's date")
    params: list[Any] = [str(today)] * report.source.count("?")
    conditions = []
    for name, wanted in filters.items():
        if wanted is not None:
            conditions.append(report.filters[name])
            params.append(_pattern(wanted) if name == "search" else wanted)
    if after:
        marks = ", ".join("?" * len(after))
        conditions.append(f"{report.order[0]} >= ? AND ({', '.join(report.order)}) > ({marks})")
        params += [after[0], *after]
    return f"WHERE {' AND '.join(conditions)}" if conditions else "", params


def _pattern(text: str) -> str:
    return "%" + text.lower().replace("!", "!!").replace("%", "!%").replace("_", "!_") + "%"
