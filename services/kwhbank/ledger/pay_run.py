"""A pay run: confirm all that is payable."""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import groupby

from kwhbank.ledger.application import Ledger
from kwhbank.ledger.runs import Job, Plan, Run, carry_out
from kwhbank_domain.account.meters import LONGEST_CYCLE
from kwhbank_domain.facts import ZERO, PaymentConfirmed
from kwhbank_domain.units import to_cents, usd_text
from kwhbank_projections.fields import item_of, public_fields
from kwhbank_projections.rows import Columns
from kwhbank_projections.sql import Row, Session

SOURCE = "kwhbank/pay-run"


class NewPayment(Columns):
    """Money to send to a customer."""

    account: str
    payment: str
    cents: int


FIELDS = [each.name for each in public_fields(NewPayment)]


def pay_run(
    ledger: Ledger,
    by: str,
    on: date,
    *,
    minimum_usd: Decimal = ZERO,
    dry_run: bool = False,
    reviewed: Mapping[str, int] | None = None,
) -> Run:
    """An account whose payable total is under `minimum_usd` waits for a later run."""
    planner = partial(_plans, on=on, minimum_cents=to_cents(minimum_usd))
    return carry_out(ledger, Job(planner, SOURCE, on, by, dry_run, reviewed))


def parse_usd(text: str) -> Decimal:
    """An amount in whole cents, as a person types it. Raises ValueError for anything else."""
    if found := re.fullmatch(r"\$?([0-9]{1,9}(\.[0-9]{1,2})?)", text.strip()):
        return Decimal(found[1])
    raise ValueError(text)


def _plans(
    session: Session, accounts: list[str], *, on: date, minimum_cents: int
) -> dict[str, Plan]:
    sql = (
        "SELECT account, id, cutoff, payable_cents, stopped_by FROM billing_payments "
        "WHERE account IN ? AND coalesce(outstanding_cents, 1) > 0 ORDER BY account, cutoff, id"
    )
    return {
        account: _plan(list(own), on, minimum_cents)
        for account, own in groupby(session.rows(sql, accounts), lambda row: row[0])
    }


def _plan(payments: list[Row], on: date, minimum_cents: int) -> Plan:
    plan = Plan()
    # A year may be closed at its last read, up to a month before the cutoff, and paid at once.
    latest_cutoff = str(on + LONGEST_CYCLE)
    arisen = [row for row in payments if (row[2] or "") <= latest_cutoff]
    plan.left += [f"for cutoffs over a month after {on}"] * (len(payments) - len(arisen))
    total = sum([cents or 0 for *_, cents, _ in arisen])
    for account, payment, _, cents, stopped_by in arisen:
        if cents is None:
            plan.left.append("not known yet")
        elif stopped_by:
            plan.left.append(f"stopped by {stopped_by}")
        elif cents and total < minimum_cents:
            plan.left.append("under the minimum")
        elif cents:
            plan.facts.append(PaymentConfirmed(payment, Decimal(usd_text(cents)), on))
            plan.lines.append(item_of(NewPayment(account, payment, cents)))
            plan.cents += cents
    return plan
