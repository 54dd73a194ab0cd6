"""Close a year: request the true-up of each account that was read shortly before the cutoff."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from hashlib import sha256

from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Refused
from kwhbank.ledger.application import BATCH, Ledger
from kwhbank_domain.facts import Message, TrueUpRequested
from kwhbank_domain.units import DAY
from kwhbank_projections.fields import Item

READ_WITHIN = timedelta(days=35)
SOURCE = "kwhbank/close"
FIELDS = ["account", "tariff", "settled_through", "status", "detail"]


def waiting(ledger: Ledger, cutoff: date) -> Iterator[Item]:
    """The accounts whose true-up for a cutoff is not posted: `ready` to request, or `left`."""
    reference, last_day = ledger.reference(), cutoff - DAY
    tariffs = [
        name
        for name in reference.tariffs
        if reference.tariff(name, last_day).tariff.cutoff_after(last_day) == cutoff
    ]
    if not tariffs:
        raise Refused(f"{cutoff} is no tariff's cutoff: `kwhbank tariffs` lists them")
    sql = (
        "SELECT owner, tariff, next_cutoff, "
        "(SELECT max(period_end) FROM statements s WHERE s.owner = a.owner) FROM accounts a "
        "WHERE owner > ? AND tariff IN ? AND next_cutoff <= ? AND (end_on IS NULL OR end_on >= ?) "
        "ORDER BY owner LIMIT ?"
    )
    after, day, earliest = "", str(cutoff), str(cutoff - READ_WITHIN)
    while True:
        with ledger.database.session() as session:
            rows = session.rows(sql, after, tariffs, day, day, BATCH)
        if not rows:
            return
        for account, tariff, next_cutoff, through in rows:
            detail = None
            if through is None or through < earliest or next_cutoff != day:
                detail = f"not read within {READ_WITHIN.days} days before the cutoff"
            row = account, tariff, through, "left" if detail else "ready", detail
            yield dict(zip(FIELDS, row, strict=True))
        after = rows[-1][0]


def request(account: str, cutoff: date, position: int) -> Received:
    """`position` is the log's, so that a request that was retracted can be made again."""
    name = f"{cutoff}-{sha256(account.encode()).hexdigest()[:16]}-{position}"
    now = datetime.now(UTC)
    return Received(Message(SOURCE, name, now, f"account/{account}", TrueUpRequested(cutoff)))
