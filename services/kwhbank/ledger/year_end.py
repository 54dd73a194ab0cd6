"""Close a year: request the true-up of each account whose last read before the cutoff is in."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from hashlib import sha256

from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Refused
from kwhbank.ledger.application import BATCH, Ledger
from kwhbank_domain.account.true_up_requests import awaited_read
from kwhbank_domain.facts import Message, TrueUpRequested
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import DAY
from kwhbank_projections.fields import Item

SOURCE = "kwhbank/close"
FIELDS = ["account", "tariff", "settled_through", "status", "detail"]

# An account goes by its own next cutoff. One that is a year or more behind is listed too.
_WAITING = """
    SELECT owner, tariff, next_cutoff,
        (SELECT max(period_end) FROM statements s WHERE s.owner = a.owner)
    FROM accounts a
    WHERE owner > ? AND next_cutoff <= ? AND substr(next_cutoff, 6) = ?
        AND (end_on IS NULL OR end_on >= ?)
    ORDER BY owner LIMIT ?
"""


def waiting(ledger: Ledger, cutoff: date) -> Iterator[Item]:
    """The accounts whose true-up for a cutoff is not posted: `ready` to request, or `left`."""
    reference, after, day = ledger.reference(), "", str(cutoff)
    while True:
        with ledger.database.session() as session:
            rows = session.rows(_WAITING, after, day, day[5:], day, BATCH)
        if not rows:
            break
        for account, tariff, next_cutoff, through in rows:
            closing = reference.tariff(tariff, cutoff - DAY).tariff.year_end.closing_read
            if next_cutoff != day:
                detail: str | None = f"its true-up of {next_cutoff} is not posted yet"
            else:
                detail = awaited_read(through and date.fromisoformat(through), cutoff, closing)
            row = account, tariff, through, "left" if detail else "ready", detail
            yield dict(zip(FIELDS, row, strict=True))
        after = rows[-1][0]
    if not after:
        _refuse_unless_a_cutoff(ledger, reference, cutoff)


def _refuse_unless_a_cutoff(ledger: Ledger, reference: Reference, cutoff: date) -> None:
    in_force = (reference.tariff(name, cutoff - DAY).tariff for name in reference.tariffs)
    if any(tariff.cutoff_after(cutoff - DAY) == cutoff for tariff in in_force):
        return
    sql = (
        "SELECT 1 WHERE EXISTS (SELECT 1 FROM accounts WHERE substr(next_cutoff, 6) = ?) "
        "OR EXISTS (SELECT 1 FROM true_ups WHERE reason = 'year_end' AND cutoff = ?)"
    )
    with ledger.database.session() as session:
        if not session.rows(sql, str(cutoff)[5:], str(cutoff)):
            raise Refused(
                f"{cutoff} is no tariff's cutoff, nor any account's: `kwhbank tariffs` lists them"
            )


def request(account: str, cutoff: date, position: int) -> Received:
    """`position` is the log's, so that a request that was retracted can be made again."""
    name = f"{cutoff}-{sha256(account.encode()).hexdigest()[:16]}-{position}"
    now = datetime.now(UTC)
    return Received(Message(SOURCE, name, now, f"account/{account}", TrueUpRequested(cutoff)))
