"""A bill run: record a bill for every account with known unbilled amounts."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import groupby

from msgspec import Struct, convert

from kwhbank.ledger.application import Ledger
from kwhbank.ledger.runs import Job, Plan, Run, carry_out
from kwhbank_domain.account.meters import LONGEST_CYCLE
from kwhbank_domain.billing.back_billing import (
    line_for,
    oldest_billable_end,
    with_moved_days_billed,
)
from kwhbank_domain.billing.unbilled import LineKind
from kwhbank_domain.facts import ZERO, BilledLine, BillIssued
from kwhbank_domain.messages.validation import MAX_BILL_LINES
from kwhbank_domain.outcomes import BillLine
from kwhbank_domain.units import usd_text
from kwhbank_projections.fields import item_of, public_fields
from kwhbank_projections.sql import Session
from kwhbank_projections.unbilled import Unbilled

SOURCE = "kwhbank/bill-run"
MAX_BACK_BILL_MONTHS = 1200


class NewLine(Unbilled):
    """A line of a new bill. `usd` is what to bill, and leaves out what is waived."""

    waived_cents: int


FIELDS = [each.name for each in public_fields(NewLine)]


class _Amount(Struct, array_like=True, gc=False):
    account: str
    end: date
    kind: LineKind
    cents: int | None
    waived_cents: int  # by earlier bills
    stands: int


def bill_run(
    ledger: Ledger,
    by: str,
    on: date,
    *,
    through: date | None = None,
    back_bill_months: int | None = None,
    dry_run: bool = False,
    reviewed: Mapping[str, int] | None = None,
) -> Run:
    """Bill the periods that end by `through`, which is `on` unless it is given."""
    oldest_end = oldest_billable_end(on, back_bill_months)
    planner = partial(_plans, on=on, through=through or on, oldest_end=oldest_end)
    return carry_out(ledger, Job(planner, SOURCE, on, by, dry_run, reviewed))


def _plans(
    session: Session, accounts: list[str], *, on: date, through: date, oldest_end: date
) -> dict[str, Plan]:
    sql = (
        "SELECT account, period_end, kind, cents, waived_cents, stands FROM to_bill "
        "WHERE account BETWEEN ? AND ? AND account IN ? ORDER BY account, period_end"
    )
    # SQLite takes the bounds into the view, but not the list, and would read every account.
    rows = session.rows(sql, accounts[0], accounts[-1], accounts) if accounts else []
    amounts = convert(rows, list[_Amount])
    return {
        account: _plan(list(own), on, through, oldest_end)
        for account, own in groupby(amounts, lambda amount: amount.account)
    }


def _plan(amounts: list[_Amount], on: date, through: date, oldest_end: date) -> Plan:
    plan = Plan()
    ready: list[_Amount] = []
    lines: list[BillLine] = []
    for amount in amounts:
        leader = amount if amount.stands else _replacement(amount, amounts)
        if leader and leader.end > through:
            plan.left.append(f"for periods that end after {through}")
        elif amount.cents is None or (leader and leader.cents is None):
            plan.left.append("not known yet")
        else:
            ready.append(amount)
            lines.append(line_for(amount.end, amount.cents, amount.waived_cents, oldest_end))
    billed = list(zip(ready, with_moved_days_billed(ready, lines), strict=True))
    for amount, line in billed:
        row = NewLine(amount.account, line.end, amount.kind, line.cents, None, line.waived_cents)
        plan.lines.append(item_of(row))
        plan.cents += line.cents
        plan.waived_cents += line.waived_cents
    for first in range(0, len(billed), MAX_BILL_LINES):
        plan.facts.append(_bill(billed[first : first + MAX_BILL_LINES], on))
    return plan


def _replacement(gone: _Amount, amounts: list[_Amount]) -> _Amount | None:
    """A period that no longer exists is taken back on the bill that charges for its days again."""
    near = [each for each in amounts if each.stands and abs(each.end - gone.end) <= LONGEST_CYCLE]
    return min(near, key=lambda each: abs(each.end - gone.end), default=None)


def _bill(billed: list[tuple[_Amount, BillLine]], on: date) -> BillIssued:
    """Its own period is the latest of those that stand."""
    _, end = max((amount.stands, amount.end) for amount, _ in billed)
    lines = [
        BilledLine(line.end, Decimal(usd_text(line.cents)), _waived(line)) for _, line in billed
    ]
    return BillIssued(end, on, lines=tuple(lines))


def _waived(line: BillLine) -> Decimal:
    """The field's own default is left out of the stored message."""
    return Decimal(usd_text(line.waived_cents)) if line.waived_cents else ZERO
