"""What the next bills must carry: statements not yet billed, and adjustments to those that were.

The rules are in `kwhbank_domain.billing`. Most periods need no row here. Those after an account's
last bill are unbilled, and those before it are billed unless they are among its open periods. So a
plain read writes nothing, and a bill is judged against recent periods only, whatever the account's
age. `verify` projects each account all at once, which checks that shortcut.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Annotated

from msgspec import Struct
from msgspec.structs import replace

from kwhbank_domain import outcomes as o
from kwhbank_domain.billing.credit_deadlines import credit_met_on
from kwhbank_domain.billing.stray_bills import stray_entries
from kwhbank_domain.billing.unbilled import LineKind, PeriodBilling, period_billings
from kwhbank_domain.messages.codes import Code
from kwhbank_projections.bill_credits import BILL_CREDIT_ROWS, BillCredit
from kwhbank_projections.exceptions import Raised, replace_warnings, warning
from kwhbank_projections.fields import PRIVATE
from kwhbank_projections.histories import Recent, load_recent
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns, OfAccount, Rows, view_columns
from kwhbank_projections.sql import Session

_WARNINGS = "bill"
_WATCHED = (o.Bill, o.Statement, o.AllocationStatus, o.AccountStatus, o.TrueUp)


class BilledAccount(Columns):
    """Where the billing of an account stands, if it has any bill."""

    owner: str
    billed_through: date  # the latest period that a bill names
    last_issued_on: date
    open_from: date  # before this, another bill can change nothing but the periods that it names
    has_lines: int
    has_open_periods: int


class Adjustment(OfAccount):
    """What the next bill must add for a period that was restated after it was billed."""

    period_end: date
    billed_revision: int
    revision: int
    billed_cents: int
    due_cents: int | None
    adjustment_cents: int | None
    awaiting: str | None
    waived_cents: int
    kind: Annotated[str, PRIVATE]  # the table also holds the statements that the bills left out
    stands: Annotated[int, PRIVATE]


class Unbilled(Columns):
    """An amount that the next bill must carry. It is null while it waits for `awaiting`."""

    account: str
    period_end: date
    kind: LineKind
    cents: int | None
    awaiting: str | None


BILLED_ACCOUNT_ROWS = Rows("billed_accounts", BilledAccount, key=("owner",))
OPEN_PERIOD_ROWS = Rows("open_periods", Adjustment)


class _Results(Struct):
    accounts: list[BilledAccount] = []
    periods: list[Adjustment] = []
    credits: list[BillCredit] = []
    warnings: list[Raised] = []


def _derive(session: Session, page: Page) -> None:
    changed = list({change.owner for kind in _WATCHED for change in page.changes[kind]})
    before = {each.owner: each for each in BILLED_ACCOUNT_ROWS.load(session, "owner IN ?", changed)}
    if not (affected := _affected(page, before)):
        return
    results, accounts = _Results(), list(affected)
    for since, names in _by_month(affected).items():
        for name, recent in load_recent(session, names, since).items():
            _add_account(results, name, recent, before.get(name) if since > date.min else None)
    billed = {each.owner for each in results.accounts}
    BILLED_ACCOUNT_ROWS.delete(session, [(name,) for name in accounts if name not in billed])
    BILLED_ACCOUNT_ROWS.upsert(session, results.accounts)
    OPEN_PERIOD_ROWS.replace(session, results.periods, "owner IN ?", accounts)
    BILL_CREDIT_ROWS.upsert(session, results.credits)
    replace_warnings(session, _WARNINGS, accounts, results.warnings)


def _affected(page: Page, billed: dict[str, BilledAccount]) -> dict[str, date]:
    """The accounts whose billing may have changed, each with the earliest period to look at."""
    found: dict[str, date] = {}
    for kind in _WATCHED:
        for change in page.changes[kind]:
            if account := billed.get(change.owner):
                if since := _affects_from(change, account):
                    found[change.owner] = min(since, found.get(change.owner, account.open_from))
            elif kind is o.Bill:
                found[change.owner] = date.min
    return found


def _affects_from(change: Change, account: BilledAccount) -> date | None:
    match outcome := change.posting.outcome:
        case o.Bill():
            # A bill that is retracted, out of order, or without lines after some with lines, can
            # change what is known of any period.
            unusual = outcome.issued_on < account.last_issued_on or change.posting.revision > 1
            if unusual or (account.has_lines and not outcome.lines):
                return date.min
            return min([outcome.end, *(line.end for line in outcome.lines)])
        case o.AccountStatus():
            # A termination that comes or goes decides which bill is the final one.
            if outcome.end or account.open_from < account.billed_through:
                return outcome.end or date.max
        case o.Statement(end=end) | o.AllocationStatus(period_end=date() as end) if (
            end <= account.billed_through
        ):
            return end
    return date.max if account.has_open_periods else None


def _by_month(affected: dict[str, date]) -> dict[date, list[str]]:
    """Looking further back than needed is harmless, and lets many accounts share one query."""
    groups = defaultdict(list)
    for account, since in affected.items():
        groups[since.replace(day=1)].append(account)
    return groups


def _add_account(
    results: _Results, name: str, recent: Recent, before: BilledAccount | None
) -> None:
    """`before` sums up the bills that are too old to be among the recent ones."""
    history, entries = recent.history, recent.history.entries
    open_dates = [history.end or date.max]
    billed_through = max([each.end for each in entries], default=date.min)
    for credit in recent.credits:
        period_end = credit.credited_through or date.max
        sent_at = credit.sent_at
        met_on = sent_at and credit_met_on(period_end, sent_at, credit.position, history)
        if met_on != credit.met_on:
            results.credits.append(replace(credit, met_on=met_on))
        if met_on is None:
            open_dates.append(period_end)
    if not entries:
        return
    billings = period_billings(history)
    still_open = [each for each in billings if each.end <= billed_through and not each.closed]
    results.periods += [_open_period(name, each) for each in still_open]
    for end, raised in _warnings(name, recent, billings):
        results.warnings.append(raised)
        open_dates.append(end)
    issued_on = [each.issued_on for each in entries] + ([before.last_issued_on] if before else [])
    has_lines = any(each.cents is not None for each in entries) or bool(before and before.has_lines)
    open_from = min([billed_through, *open_dates, *(each.end for each in still_open)])
    figures = billed_through, max(issued_on), open_from, int(has_lines), int(bool(still_open))
    results.accounts.append(BilledAccount(name, *figures))


def _open_period(account: str, billing: PeriodBilling) -> Adjustment:
    return Adjustment(
        account,
        str(billing.end),
        period_end=billing.end,
        billed_revision=billing.billed_revision,
        revision=billing.revision,
        billed_cents=billing.billed_cents,
        due_cents=billing.due_cents,
        adjustment_cents=billing.unbilled_cents,
        awaiting=billing.awaiting,
        waived_cents=billing.waived_cents,
        kind=billing.kind,
        stands=int(billing.stands),
    )


def _warnings(
    account: str, recent: Recent, billings: list[PeriodBilling]
) -> Iterator[tuple[date, Raised]]:
    for entry, detail in stray_entries(recent.history, billings):
        key = f"{_WARNINGS}/{entry.end}/" + "\t".join(entry.ref)
        yield entry.end, warning(account, key, entry.ref, Code.NO_EFFECT, detail)


_ADJUSTED = "kind = 'adjustment' AND coalesce(adjustment_cents, 1) <> 0"
_ADJUSTMENTS = f"(SELECT * FROM open_periods WHERE {_ADJUSTED}) AS adjusted"
# `waived_cents` and `stands` are for bill runs.
_TO_BILL = f"""
    SELECT owner AS account, period_end, kind, adjustment_cents AS cents, awaiting,
        waived_cents, stands
    FROM open_periods WHERE kind = 'statement' OR ({_ADJUSTED})
    UNION ALL
    SELECT a.owner, s.period_end, 'statement', s.due_cents,
        CASE WHEN s.due_cents IS NULL THEN s.awaiting END, 0, 1
    FROM accounts a
    JOIN statements s ON s.owner = a.owner AND s.key > 'statement/' || coalesce(
        (SELECT b.billed_through FROM billed_accounts b WHERE b.owner = a.owner), '')
"""

UNBILLED = Report(
    "unbilled", Unbilled, "billing_unbilled", ("account", "period_end"), equal("account", "kind")
)
ADJUSTMENTS = Report(
    "adjustments", Adjustment, _ADJUSTMENTS, ("owner", "period_end"), {"account": "owner = ?"}
)
PROJECTION = Projection(
    tables=(BILLED_ACCOUNT_ROWS, OPEN_PERIOD_ROWS),
    derive=_derive,
    views={
        "to_bill": _TO_BILL,
        "billing_unbilled": f"SELECT {view_columns(Unbilled)} FROM to_bill",
        "billing_adjustments": f"SELECT {view_columns(Adjustment)} FROM {_ADJUSTMENTS}",
    },
    reports=(UNBILLED, ADJUSTMENTS),
)
