"""A subject's events, oldest first, each with a line that says what it means."""

from collections.abc import Iterator
from datetime import date

from kwhbank.contracts.cloud_events import cloud_event
from kwhbank.explain.summaries import action_of, summary
from kwhbank.explain.words import moment
from kwhbank.ledger import Ledger
from kwhbank.ledger.queries import NOW, When, known
from kwhbank.store import codec
from kwhbank.store.codec import Logged
from kwhbank_domain.events import Event, Posting, Recorded
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections.fields import Item

FIELDS = [
    *("position", "version", "at", "by", "action", "type", "revision", "summary"),
    *("source", "id", "time", "data", "causes", "kwh", "usd"),
]
CHUNK = 500
_DATES = ("paid_on", "issued_on", "elected_on", "on", "end", "cutoff", "start")


def history(ledger: Ledger, subject: str, when: When = NOW, after: int = 0) -> Iterator[Item]:
    """Every event of a subject such as `account/A-1`, beyond version `after`, in flat memory."""
    for each in _events(ledger, subject, when, after):
        if each.version > after and within(each.event, when.as_of):
            yield item_of(each)


def within(event: Event, as_of: date | None) -> bool:
    """Whether an event is part of the books through a date. One that has no date always is."""
    if as_of is None or not isinstance(event, Recorded | Posting):
        return True
    about = event.message.data if isinstance(event, Recorded) else event.outcome
    names = ("start",) if about.__struct_config__.tag == "service" else _DATES
    days = (day for name in names if (day := getattr(about, name, None)))
    return bool(next(days, as_of) <= as_of)


def item_of(logged: Logged) -> Item:
    event = logged.event
    item: Item = dict.fromkeys(FIELDS) | {
        "position": logged.position,
        "version": logged.version,
        "at": moment(logged.envelope.at),
        "by": logged.envelope.by,
        "action": action_of(event),
        "summary": summary(event),
    }
    if isinstance(event, Recorded):
        sent = cloud_event(event.message)
        item |= {name: sent[name] for name in ("type", "source", "id", "time", "data")}
    elif isinstance(event, Posting):
        item |= {
            "type": event.outcome.__struct_config__.tag,
            "revision": event.revision,
            "causes": [{"source": source, "id": id} for source, id in event.causes],
            "kwh": {book: kwh_text(wh) for book, wh in event.entry.wh.items()},
            "usd": {book: usd_text(cents) for book, cents in event.entry.cents.items()},
        }
    return item


def _events(ledger: Ledger, subject: str, when: When, after: int) -> Iterator[Logged]:
    """The events known at a time, from version `after`. No session is held between chunks."""
    sql = (
        "SELECT notification_id, originator_id, originator_version, state FROM stored_events "
        "WHERE originator_id = ? AND originator_version >= ? ORDER BY originator_version LIMIT ?"
    )
    first, begun = after, False
    while True:
        with ledger.database.session() as session:
            rows = session.rows(sql, subject, first, CHUNK)
        for row in rows:
            each = codec.decode(*row)
            # A decision that has begun is taken whole, also where the last page ended inside it.
            if not (begun or known([each], when.known_at) or each.version == after):
                return
            begun = each.envelope.more
            yield each
        if len(rows) < CHUNK:
            return
        first = rows[-1][2] + 1
