"""The deadline of each payment, and of each amount that a correction added to it."""

from collections import defaultdict
from datetime import date

from kwhbank_domain import outcomes as o
from kwhbank_domain.billing.payable import Claim
from kwhbank_domain.billing.payment_deadlines import Posting, parts_of
from kwhbank_domain.finance.holdings import is_owed
from kwhbank_projections.journal import JOURNAL_ROWS
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.remittances import REMITTANCE_ROWS
from kwhbank_projections.rows import Owned, Rows, by_owner
from kwhbank_projections.sql import Session, select


class PaymentPosting(Owned):
    """What an outcome called for at one position. Without an `id`, it called for nothing."""

    position: int
    id: str | None = None
    cutoff: date | None = None
    cents: int | None = None
    due_on: date | None = None

    def posting(self) -> Posting:
        claim = Claim(self.id, self.cutoff, self.cents) if self.id else None
        return Posting(self.key, self.position, claim, self.due_on)


class PaymentDeadline(Owned):
    """Its key is the deadline's item."""

    cutoff: date | None
    due_on: date
    met_on: date | None
    cents: int
    unpaid_cents: int


POSTING_ROWS = Rows("payment_postings", PaymentPosting, key=("owner", "key", "position"))
DEADLINE_ROWS = Rows("payment_deadlines", PaymentDeadline)


def numbered(item: str, earlier_parts: int) -> str:
    return f"{item} (addition {earlier_parts})" if earlier_parts else item


def _on_step(page: Page, change: Change, step: o.Statement | o.TrueUp) -> None:
    if (payment := step.payment) and change.stands:
        amount = payment.id(change.owner), payment.cutoff, payment.cents, payment.due_on
        page.append(
            POSTING_ROWS, PaymentPosting(change.owner, change.key, change.position, *amount)
        )
    elif change.posting.revision > 1 and any(map(is_owed, change.posting.entry.cents)):
        page.append(POSTING_ROWS, PaymentPosting(change.owner, change.key, change.position))


def _derive(session: Session, page: Page) -> None:
    accounts = list({row.owner for row in page.rows(POSTING_ROWS)} | page.owners(REMITTANCE_ROWS))
    postings = by_owner(POSTING_ROWS.load(session, "owner IN ?", accounts))
    remitted = _remitted(session, accounts)
    rows = [
        PaymentDeadline(
            account,
            numbered(payment, index),
            cutoff=part.claim.cutoff,
            due_on=part.due_on,
            met_on=part.met_on,
            cents=part.cents,
            unpaid_cents=part.unpaid_cents,
        )
        for account, own in postings.items()
        for payment, parts in parts_of([each.posting() for each in own], remitted[account]).items()
        for index, part in enumerate(parts)
    ]
    DEADLINE_ROWS.replace(session, rows, "owner IN ?", accounts)


def _remitted(session: Session, accounts: list[str]) -> dict[str, list[tuple[int, o.Remittance]]]:
    """Each account's remittances, with the positions where they were first posted."""
    found: dict[str, list[tuple[int, o.Remittance]]] = defaultdict(list)
    if rows := REMITTANCE_ROWS.load(session, "owner IN ?", accounts):
        entries = "owner IN ? AND key >= 'remittance/' AND key < 'remittance0' GROUP BY owner, key"
        cells = select(session, JOURNAL_ROWS.table, "owner, key, min(position)", entries, accounts)
        first = {(owner, key): position for owner, key, position in cells}
        for row in rows:
            found[row.owner].append((first.get((row.owner, row.key), 0), row.outcome()))
    return found


PROJECTION = Projection(
    tables=(POSTING_ROWS, DEADLINE_ROWS),
    handlers={o.Statement: _on_step, o.TrueUp: _on_step},
    derive=_derive,
)
