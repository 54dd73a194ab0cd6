"""How the liability moved between two posting times."""

from datetime import UTC, datetime, timedelta

from kwhbank.errors import Refused
from kwhbank.ledger.application import Ledger
from kwhbank_domain.finance.movements import Amounts, Movements
from kwhbank_projections import journal, posting_times
from kwhbank_projections.fields import Item, item_of, public_fields
from kwhbank_projections.posting_times import END_OF_LOG, first_since, stamp
from kwhbank_projections.rows import Columns, listed
from kwhbank_projections.sql import Session

CLOCK_TOLERANCE = timedelta(hours=1)


class Movement(Columns):
    """The opening balance, one kind of movement, or the closing balance.

    `owed_usd` is net of overpayments. Money is null if any of it awaits a price, and `known_usd` is
    the credit and the money owed that have one. A `final` line will never change.
    """

    kind: str
    bank_wh: int
    credit_cents: int | None
    owed_cents: int | None
    known_cents: int
    awaiting: str | None
    final: bool


FIELDS = [each.name for each in public_fields(Movement)]


def movements(ledger: Ledger, since: datetime, until: datetime) -> list[Item]:
    with ledger.database.session() as session:
        return movements_in(session, since, until)


def movements_in(session: Session, since: datetime, until: datetime) -> list[Item]:
    """For what was posted from `since` up to, and not including, `until`."""
    require_order(since, until)
    first, after = first_since(session, since), first_since(session, until)
    found = Movements()
    for _, entries in journal.by_subject(session, after - 1):
        found.add(entries, first)
    return [item_of(_row(kind, each, after < END_OF_LOG)) for kind, each in found.lines()]


def require_order(since: datetime | None, until: datetime | None) -> None:
    if since and until and until <= since:
        raise Refused(
            f"until ({stamp(until)}) must be later than since ({stamp(since)}): a date means the "
            "start of that day, so one day runs until the next"
        )


def caution(session: Session, until: datetime) -> str | None:
    """Why the postings up to a time cannot be relied on yet, if they cannot."""
    latest, now = posting_times.latest(session), datetime.now(UTC)
    if latest and latest > now + CLOCK_TOLERANCE:
        return (
            f"A writer's clock was ahead: it posted at {stamp(latest)}. All that is posted "
            "after it counts at that time, and is missing from earlier months."
        )
    if latest and latest >= until:
        return None
    if until > now:
        return f"Not final: it is not yet {stamp(until)}, and more may be posted before then."
    return (
        f"Not final: the reports have nothing posted since {stamp(until)}, so a batch that was "
        "under way could still count. It is final as soon as anything later is posted."
    )


def _row(kind: str, amounts: Amounts, final: bool) -> Movement:
    awaited = amounts.credit_awaits | amounts.owed_awaits
    return Movement(
        kind,
        amounts.bank_wh,
        credit_cents=None if amounts.credit_awaits else amounts.credit_cents,
        owed_cents=None if amounts.owed_awaits else amounts.owed_cents,
        known_cents=amounts.credit_cents + amounts.owed_cents,
        awaiting=listed(tuple(sorted({name for each in awaited for name in each.split(", ")}))),
        final=final,
    )
