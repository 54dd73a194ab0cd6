"""Read back from the tables what the billing rules need to know of some accounts."""

from collections import defaultdict
from datetime import date

from msgspec import Struct

from kwhbank_domain.billing.history import History, Revision
from kwhbank_projections.accounts import ACCOUNT_ROWS, TRUE_UP_ROWS
from kwhbank_projections.bill_credits import BILL_CREDIT_ROWS, BillCredit
from kwhbank_projections.bills import BILL_ROWS
from kwhbank_projections.journal import JOURNAL_ROWS
from kwhbank_projections.rows import by_owner
from kwhbank_projections.sql import Session, select
from kwhbank_projections.statements import STATEMENT_ROWS

_STATEMENTS_SINCE = "owner IN ? AND key >= ? AND key < 'statement0'"  # `0` follows `/`


class Recent(Struct, frozen=True, gc=False):
    """An account's periods, bills and bill credits, from some date on."""

    history: History
    credits: list[BillCredit]  # those with a deadline


def load_recent(session: Session, accounts: list[str], since: date) -> dict[str, Recent]:
    periods, awaiting = _periods(session, accounts, since), _awaiting(session, accounts, since)
    bills = by_owner(BILL_ROWS.load(session, "owner IN ? AND key >= ?", accounts, str(since)))
    timed = "owner IN ? AND credited_through >= ? AND bill_due_on IS NOT NULL"
    credits = by_owner(BILL_CREDIT_ROWS.load(session, timed, accounts, str(since)))
    opened = {each.owner: each for each in ACCOUNT_ROWS.load(session, "owner IN ?", accounts)}
    terminated = _terminated(session, [each.owner for each in opened.values() if each.end_on])
    found = {}
    for name in accounts:
        account = opened.get(name)
        history = History(
            periods[name],
            [row.entry() for row in bills[name]],
            awaiting[name],
            account.start_on if account else None,
            account.end_on if account else None,
            name in terminated,
        )
        found[name] = Recent(history, credits[name])
    return found


def _periods(
    session: Session, accounts: list[str], since: date
) -> dict[str, dict[date, list[Revision]]]:
    columns, first = "owner, on_date, revision, position, due_cents, action", f"statement/{since}"
    rows = select(session, JOURNAL_ROWS.table, columns, _STATEMENTS_SINCE, accounts, first)
    found: dict[str, dict[date, list[Revision]]] = defaultdict(dict)
    for account, end, number, position, due_cents, action in sorted(rows):
        revision = Revision(number, position, due_cents, action == "withdrawn")
        found[account].setdefault(date.fromisoformat(end), []).append(revision)
    return found


def _awaiting(session: Session, accounts: list[str], since: date) -> dict[str, dict[date, str]]:
    columns, first = "owner, period_end, awaiting", f"statement/{since}"
    unknown = f"{_STATEMENTS_SINCE} AND due_cents IS NULL"
    found: dict[str, dict[date, str]] = defaultdict(dict)
    for account, end, why in select(
        session, STATEMENT_ROWS.table, columns, unknown, accounts, first
    ):
        found[account][date.fromisoformat(end)] = why
    return found


def _terminated(session: Session, accounts: list[str]) -> set[str]:
    final = "owner IN ? AND key = 'true-up/termination'"
    return {each.owner for each in TRUE_UP_ROWS.load(session, final, accounts)}
