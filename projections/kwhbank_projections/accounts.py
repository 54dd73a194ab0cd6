"""Accounts and their true-ups, which the balances and deadlines are read from."""

from datetime import date

from kwhbank_domain import outcomes as o
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.rows import Owned, Rows, json_text, listed


class Account(Owned):
    tariff: str
    start_on: date
    end_on: date | None
    continues_as: str | None
    opening_bank_wh: int
    opening_credit_cents: int
    next_cutoff: date | None
    true_up_due_on: date | None
    termination_due_on: date | None
    sizes: str


class TrueUp(Owned):
    """The books that a year end or the termination left."""

    reason: str
    cutoff: date
    bank_wh: int
    credit_cents: int | None
    forfeited_wh: int
    awaiting: str | None
    on_date: date  # the cutoff, or the later read that closed the year


ACCOUNT_ROWS = Rows("accounts", Account)
TRUE_UP_ROWS = Rows("true_ups", TrueUp)


def _on_account(page: Page, change: Change, status: o.AccountStatus) -> None:
    row = Account(
        change.owner,
        change.key,
        tariff=status.tariff,
        start_on=status.start,
        end_on=status.end,
        continues_as=status.continues_as,
        opening_bank_wh=status.opening_bank_wh,
        opening_credit_cents=status.opening_credit_cents,
        next_cutoff=status.next_cutoff,
        true_up_due_on=status.true_up_due_on,
        termination_due_on=status.termination_due_on,
        sizes=json_text(status.sizes),
    )
    page.put(ACCOUNT_ROWS, change, row)


def _on_true_up(page: Page, change: Change, true_up: o.TrueUp) -> None:
    row = TrueUp(
        change.owner,
        change.key,
        reason=true_up.reason,
        cutoff=true_up.cutoff,
        bank_wh=true_up.books.bank_wh,
        credit_cents=true_up.books.credit_cents,
        forfeited_wh=true_up.books.forfeited_wh,
        awaiting=listed(true_up.books.awaiting),
        on_date=true_up.on,
    )
    page.put(TRUE_UP_ROWS, change, row)


PROJECTION = Projection(
    tables=(ACCOUNT_ROWS, TRUE_UP_ROWS),
    handlers={o.AccountStatus: _on_account, o.TrueUp: _on_true_up},
)
