"""True-up payments: what is owed to each customer, what was paid, and what to pay now."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated

from kwhbank_domain import outcomes as o
from kwhbank_domain.billing.payable import (
    Claim,
    PaymentBalance,
    idle_remittances,
    payment_balances,
)
from kwhbank_domain.messages.codes import STOP_PAYMENTS, Code
from kwhbank_domain.payment_ids import PaymentReason
from kwhbank_projections.exceptions import Raised, replace_warnings, warning
from kwhbank_projections.fields import PRIVATE, Shown, public_fields
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.remittances import REMITTANCE_ROWS
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns, Owned, Rows, by_owner, listed
from kwhbank_projections.sql import Session

_WARNINGS = "remittance"
_AMOUNT_UNKNOWN = "amount_unknown"


class Owed(Owned):
    """The payment that one true-up or statement calls for."""

    id: str
    reason: str
    cutoff: date | None
    wh: int
    cents: int | None
    due_on: date | None
    awaiting: str | None
    payee: str | None = None
    on_date: date | None = None  # from when it is in the books


class EverOwed(Owned):
    """A payment that was posted at some time. Its key is its id."""

    reason: str


class Payment(Columns):
    """Money owed to the customer. A negative `outstanding_usd` is an overpayment, which is set
    against the account's other payments. `payable_usd` is what to pay the customer now.
    With the reason `beneficiary`, the money is owed to the `payee` instead."""

    id: str
    account: str
    reason: Annotated[str, Shown("reason", PaymentReason)]
    cutoff: date | None
    wh: int
    cents: int | None
    due_on: date | None
    paid_cents: int
    outstanding_cents: int | None
    awaiting: str | None
    payable_cents: int | None
    set_off_cents: int
    written_off_cents: int
    stopped_by: str | None
    met_on: Annotated[date | None, PRIVATE]
    payee: str | None


OWED_ROWS = Rows("amounts_owed", Owed)
EVER_OWED_ROWS = Rows("payment_ids", EverOwed)
PAYMENT_ROWS = Rows("payments", Payment, key=("account", "id"))


def _on_owed(page: Page, change: Change, step: o.Statement | o.TrueUp) -> None:
    if (payment := step.payment) is None:
        page.remove(OWED_ROWS, change)
        return
    row = Owed(
        change.owner,
        change.key,
        id=payment.id(change.owner),
        reason=payment.reason,
        cutoff=payment.cutoff,
        wh=payment.wh,
        cents=payment.cents,
        due_on=payment.due_on,
        awaiting=listed(payment.awaiting),
        payee=payment.payee,
        on_date=step.on if isinstance(step, o.TrueUp) else step.end,
    )
    page.put(OWED_ROWS, change, row)


def _derive(session: Session, page: Page) -> None:
    posted = {
        payment.id(change.owner): EverOwed(change.owner, payment.id(change.owner), payment.reason)
        for change in (*page.changes[o.Statement], *page.changes[o.TrueUp])
        if (payment := getattr(change.posting.outcome, "payment", None))
    }
    EVER_OWED_ROWS.upsert(session, list(posted.values()))
    store_balances(session, list(page.owners(OWED_ROWS) | page.owners(REMITTANCE_ROWS)))


def store_balances(session: Session, accounts: list[str]) -> None:
    """Of each payment of some accounts, with the warnings on their remittances."""
    owed = by_owner(OWED_ROWS.load(session, "owner IN ?", accounts))
    remitted = by_owner(REMITTANCE_ROWS.load(session, "owner IN ?", accounts))
    ever_owed = {each.key for each in EVER_OWED_ROWS.load(session, "owner IN ?", list(remitted))}
    rows: list[Payment] = []
    warnings: list[Raised] = []
    for account in owed.keys() | remitted.keys():
        remittances = [row.outcome() for row in sorted(remitted[account], key=lambda row: row.key)]
        # A payment that was restated to nothing is still known from the money paid on it.
        amounts = {each.payment: _nothing_owed(account, each) for each in remittances}
        amounts |= {each.id: each for each in owed[account]}
        claims = [Claim(each.id, each.cutoff, each.cents) for each in amounts.values()]
        balances = payment_balances(claims, remittances)
        rows += _payments(amounts, balances)
        approved = {row.key for row in remitted[account] if row.from_release_1}
        for idle, detail in idle_remittances(balances, remittances, ever_owed):
            if idle.key not in approved:
                warnings.append(warning(account, idle.key, idle.ref, Code.NO_EFFECT, detail))
    PAYMENT_ROWS.replace(session, rows, "account IN ?", accounts)
    replace_warnings(session, _WARNINGS, accounts, warnings)


def _nothing_owed(account: str, paid: o.Remittance) -> Owed:
    return Owed(account, "", paid.payment, paid.reason, paid.cutoff, 0, 0, paid.due_on, None)


def _payments(amounts: dict[str, Owed], balances: list[PaymentBalance]) -> Iterator[Payment]:
    for balance in balances:
        owed = amounts[balance.claim.id]
        waits_for_another = balance.payable_cents is None and owed.cents is not None
        if owed.key or balance.paid_cents:
            yield Payment(
                id=owed.id,
                account=owed.owner,
                reason=owed.reason,
                cutoff=owed.cutoff,
                wh=owed.wh,
                cents=owed.cents,
                due_on=owed.due_on,
                paid_cents=balance.paid_cents,
                outstanding_cents=balance.outstanding_cents,
                awaiting=owed.awaiting,
                payable_cents=balance.payable_cents,
                set_off_cents=balance.set_off_cents,
                written_off_cents=balance.written_off_cents,
                stopped_by=_AMOUNT_UNKNOWN if waits_for_another else None,
                met_on=balance.met_on,
                payee=owed.payee,
            )


# A warning comes and goes with other subjects' events, so it is looked up and not stored here.
_STOPS = ", ".join(f"'{code}'" for code in sorted({*STOP_PAYMENTS, Code.PARKED}))
_STOPPED_BY = f"""
    CASE WHEN coalesce(p.payable_cents, 1) > 0 THEN coalesce(
        (SELECT min(x.code) FROM unapproved_exceptions x
            WHERE x.owner = 'account/' || p.account AND x.code IN ({_STOPS})),
        (SELECT min(x.code) FROM bill_credits c
            JOIN unapproved_exceptions x ON x.owner = 'facility/' || c.facility
            WHERE c.owner = p.account AND c.direct = 0 AND x.code IN ({_STOPS}))
    ) END
"""
_WHILE_STOPPED = {
    "payable_cents": "CASE WHEN stop IS NULL THEN payable_cents ELSE 0 END AS payable_cents",
    "stopped_by": "coalesce(stop, stopped_by) AS stopped_by",
}
_COLUMNS = (_WHILE_STOPPED.get(each.column, each.column) for each in public_fields(Payment))
_VIEW = f"""
    SELECT {", ".join(_COLUMNS)} FROM (SELECT p.*, {_STOPPED_BY} AS stop FROM payments p) AS owed
"""

PAYMENTS = Report(
    "payments",
    Payment,
    "billing_payments",
    ("account", "coalesce(cutoff, '')", "id"),
    equal("account", "reason", "cutoff"),
)
PROJECTION = Projection(
    tables=(OWED_ROWS, EVER_OWED_ROWS, PAYMENT_ROWS),
    handlers={o.Statement: _on_owed, o.TrueUp: _on_owed},
    derive=_derive,
    views={"billing_payments": _VIEW},
    reports=(PAYMENTS,),
)
