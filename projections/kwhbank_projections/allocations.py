"""Allocations: each facility's output, its shares, and their reconciliation with the accounts."""

from datetime import date

from kwhbank_domain import outcomes as o
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import PERIOD_FILTERS, Report, equal
from kwhbank_projections.rows import Columns, Owned, Rows, json_text


class Facility(Owned):
    tariff: str
    kw: str
    annual_kwh: str
    remainder_to: str | None


class ShareSet(Owned):
    start_on: date
    percents: str


class Output(Owned):
    period_start: date
    period_end: date
    generated_wh: int
    consumed_wh: int
    wh: int


class Share(Owned):
    account: str | None
    period_start: date
    period_end: date
    wh: int
    percent: str
    bought_cents: int | None  # what the utility pays for an unallocated part
    awaiting: str | None


class Paid(Owned):
    cents: int


class Allocation(Columns):
    """An account's part of a facility's output. `account` is null for what is unallocated."""

    facility: str
    account: str | None
    period_start: date
    period_end: date
    wh: int


class Reconciliation(Columns):
    """Generated = credited + waiting + lapsed + unallocated + difference.

    `unallocated_usd` is owed to the facility, where its tariff buys those kWh. It is null while
    it waits for the price in `awaiting`."""

    facility: str
    tariff: str
    generated_wh: int
    credited_wh: int
    waiting_wh: int
    lapsed_wh: int
    unallocated_wh: int
    difference_wh: int
    unallocated_cents: int | None
    awaiting: str | None
    outstanding_cents: int | None  # less what was paid


FACILITY_ROWS = Rows("facilities", Facility)
SHARE_SET_ROWS = Rows("sharings", ShareSet)
OUTPUT_ROWS = Rows("outputs", Output)
SHARE_ROWS = Rows("pieces", Share)
PAID_ROWS = Rows("facility_payments", Paid)


def _on_registration(page: Page, change: Change, facility: o.Registration) -> None:
    size = f"{facility.kw:f}", f"{facility.annual_kwh:f}"
    row = Facility(change.owner, change.key, facility.tariff, *size, facility.remainder_to)
    page.put(FACILITY_ROWS, change, row)


def _on_share_set(page: Page, change: Change, shares: o.ShareSet) -> None:
    row = ShareSet(change.owner, change.key, shares.start, json_text(shares.percents))
    page.put(SHARE_SET_ROWS, change, row)


def _on_output(page: Page, change: Change, output: o.FacilityOutput) -> None:
    energy = output.generated_wh, output.consumed_wh, output.wh
    row = Output(change.owner, change.key, output.start, output.end, *energy)
    page.put(OUTPUT_ROWS, change, row)


def _on_share(page: Page, change: Change, share: o.AllocationShare) -> None:
    awaiting = share.quote.name if share.quote and share.bought_cents is None else None
    part = share.wh, f"{share.percent:f}", share.bought_cents, awaiting
    row = Share(change.owner, change.key, share.account, share.start, share.end, *part)
    page.put(SHARE_ROWS, change, row)


def _on_payment(page: Page, change: Change, payment: o.FacilityPayment) -> None:
    page.put(PAID_ROWS, change, Paid(change.owner, change.key, payment.cents))


_ALLOCATIONS_VIEW = """
    SELECT owner AS facility, account, period_start, period_end, wh FROM pieces
    UNION ALL
    SELECT facility, owner, period_start, period_end, wh FROM bill_credits WHERE direct = 1
"""
# The facility says what it generated and left unallocated; the accounts say the rest.
_RECONCILIATIONS_VIEW = """
    SELECT facility, tariff, generated_wh, credited_wh, waiting_wh, lapsed_wh, unallocated_wh,
        generated_wh - credited_wh - waiting_wh - lapsed_wh - unallocated_wh AS difference_wh,
        unallocated_cents,
        (SELECT min(awaiting) FROM pieces WHERE owner = facility AND account IS NULL) AS awaiting,
        unallocated_cents - (SELECT CAST(coalesce(sum(cents), 0) AS bigint) FROM facility_payments
            WHERE owner = facility) AS outstanding_cents
    FROM (
        SELECT f.owner AS facility, f.tariff,
            (SELECT CAST(coalesce(sum(wh), 0) AS bigint) FROM outputs
                WHERE owner = f.owner) AS generated_wh,
            CAST(coalesce(sum(CASE WHEN p.credited_through IS NOT NULL
                THEN p.wh - p.lapsed_wh END), 0) AS bigint) AS credited_wh,
            CAST(coalesce(sum(CASE WHEN p.credited_through IS NULL
                THEN p.wh - p.lapsed_wh END), 0) AS bigint) AS waiting_wh,
            CAST(coalesce(sum(p.lapsed_wh), 0) AS bigint) AS lapsed_wh,
            (SELECT CAST(coalesce(sum(wh), 0) AS bigint) FROM pieces
                WHERE owner = f.owner AND account IS NULL) AS unallocated_wh,
            (SELECT CASE WHEN count(*) = count(bought_cents)
                    THEN CAST(coalesce(sum(bought_cents), 0) AS bigint) END
                FROM pieces WHERE owner = f.owner AND account IS NULL) AS unallocated_cents
        FROM facilities f LEFT JOIN bill_credits p ON p.facility = f.owner AND p.direct = 0
        GROUP BY f.owner, f.tariff
    ) AS summed
"""

ALLOCATIONS = Report(
    "allocations",
    Allocation,
    "billing_allocations",
    ("facility", "period_start", "period_end", "coalesce(account, '')", "wh"),
    equal("facility", "account") | PERIOD_FILTERS,
)
RECONCILIATIONS = Report(
    "reconciliations", Reconciliation, "reconciliations", ("facility",), equal("facility")
)
PROJECTION = Projection(
    tables=(FACILITY_ROWS, SHARE_SET_ROWS, OUTPUT_ROWS, SHARE_ROWS, PAID_ROWS),
    handlers={
        o.Registration: _on_registration,
        o.ShareSet: _on_share_set,
        o.FacilityOutput: _on_output,
        o.AllocationShare: _on_share,
        o.FacilityPayment: _on_payment,
    },
    views={"billing_allocations": _ALLOCATIONS_VIEW, "reconciliations": _RECONCILIATIONS_VIEW},
    reports=(ALLOCATIONS, RECONCILIATIONS),
)
