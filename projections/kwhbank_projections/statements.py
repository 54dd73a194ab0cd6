"""Statements: the latest revision of each billing period, with its bill credit.

A field added to `Statement` and `row_of` reaches the table, the `billing_statements` view, the
report, the API and the Kafka notice.
"""

from datetime import date
from typing import Annotated

from kwhbank_domain import outcomes as o
from kwhbank_domain.units import kwh_text
from kwhbank_projections.fields import PRIVATE, Kwh, Shown, by_name
from kwhbank_projections.meter_bills import MeterBill, show_meters
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import PERIOD_FILTERS, Report, equal
from kwhbank_projections.rows import OfAccount, Rows, json_text, listed, view_columns
from kwhbank_projections.stored_meters import encode_meters


class Statement(OfAccount):
    """The latest revision of a period. Money is null while it waits for what `awaiting` names."""

    period_start: date
    period_end: date
    revision: int
    tariff: str
    delivered_wh: int
    received_wh: int
    allocated_wh: int
    adjusted_wh: int
    opening_bank_wh: int
    banked_wh: int
    drawn_wh: int
    overflow_wh: int
    closing_bank_wh: int
    billed_wh: int
    energy_cents: int | None
    offset_cents: int | None
    fixed_cents: int | None
    delivery_cents: int | None
    resa_cents: int | None
    charges_cents: int | None
    credit_earned_cents: int | None
    credit_applied_cents: int | None
    due_cents: int | None
    closing_credit_cents: int | None
    awaiting: str | None
    timed_banks: Annotated[str, Shown("time_of_use_banks_kwh", dict[str, Kwh], by_name(kwh_text))]
    meters: Annotated[str, Shown("meters", list[MeterBill], show_meters)]
    credit_adjusted_cents: int | None
    rules: Annotated[int, PRIVATE] = 0  # the version of the rules that posted it


def row_of(account: str, key: str, revision: int, statement: o.Statement) -> Statement:
    return Statement(
        account,
        key,
        period_start=statement.start,
        period_end=statement.end,
        revision=revision,
        tariff=statement.tariff,
        delivered_wh=statement.delivered_wh,
        received_wh=statement.received_wh,
        allocated_wh=statement.allocated_wh,
        adjusted_wh=statement.adjusted_wh,
        opening_bank_wh=statement.opening_bank_wh,
        banked_wh=statement.banked_wh,
        drawn_wh=statement.drawn_wh,
        overflow_wh=statement.overflow_wh,
        closing_bank_wh=statement.books.bank_wh,
        billed_wh=statement.billed_wh,
        energy_cents=statement.energy_cents,
        offset_cents=statement.offset_cents,
        fixed_cents=statement.fixed_cents,
        delivery_cents=statement.delivery_cents,
        resa_cents=statement.resa_cents,
        charges_cents=statement.charges_cents,
        credit_earned_cents=statement.credit_earned_cents,
        credit_applied_cents=statement.credit_applied_cents,
        due_cents=statement.due_cents,
        closing_credit_cents=statement.books.credit_cents,
        awaiting=listed(statement.awaiting),
        timed_banks=json_text(statement.books.timed_wh),
        meters=encode_meters(statement.meters),
        credit_adjusted_cents=statement.credit_adjusted_cents,
    )


def _on_statement(page: Page, change: Change, statement: o.Statement) -> None:
    row = row_of(change.owner, change.key, change.posting.revision, statement)
    row.rules = change.posting.rules
    page.put(STATEMENT_ROWS, change, row)


STATEMENT_ROWS = Rows("statements", Statement)
STATEMENTS = Report(
    "statements",
    Statement,
    "statements",
    ("owner", "key"),
    {"account": "owner = ?"} | equal("tariff") | PERIOD_FILTERS,
)
PROJECTION = Projection(
    tables=(STATEMENT_ROWS,),
    handlers={o.Statement: _on_statement},
    views={"billing_statements": f"SELECT {view_columns(Statement)} FROM statements"},
    reports=(STATEMENTS,),
)
