"""A subject's events, oldest first, each with a line that says what it means."""

from collections.abc import Iterator, Mapping
from datetime import date

from kwhbank.contracts.cloud_events import cloud_event
from kwhbank.explain.summaries import action_of, summary
from kwhbank.ledger import Ledger
from kwhbank.ledger.queries import NOW, When, known
from kwhbank.store import codec
from kwhbank.store.codec import Logged
from kwhbank_domain.events import Event, Posted, Posting, Recorded
from kwhbank_domain.facts import Ref
from kwhbank_domain.messages.statuses import Status, statuses
from kwhbank_domain.outcomes import Hold
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections.fields import Item
from kwhbank_projections.posting_times import stamp

FIELDS = [
    *("position", "version", "at", "by", "action", "type", "revision", "summary"),
    *("source", "id", "time", "data", "causes", "kwh", "usd", "status", "beaten_by"),
]
CHUNK = 500
_DATES = ("paid_on", "issued_on", "elected_on", "on", "end", "cutoff", "start")


def history(ledger: Ledger, subject: str, when: When = NOW, after: int = 0) -> Iterator[Item]:
    """Every event of a subject such as `account/A-1`, beyond version `after`."""
    standing = _statuses(ledger, subject, when)
    for each in _events(ledger, subject, when, after):
        if each.version > after and within(each.event, when.as_of):
            yield item_of(each, standing)


def within(event: Event, as_of: date | None) -> bool:
    """Whether an event is part of the books through a date. One that has no date always is."""
    if as_of is None or not isinstance(event, Recorded | Posting):
        return True
    about = event.message.data if isinstance(event, Recorded) else event.outcome
    names = ("start",) if about.__struct_config__.tag == "service" else _DATES
    days = (day for name in names if (day := getattr(about, name, None)))
    return bool(next(days, as_of) <= as_of)


def item_of(logged: Logged, standing: Mapping[Ref, Status] | None = None) -> Item:
    event = logged.event
    item: Item = dict.fromkeys(FIELDS) | {
        "position": logged.position,
        "version": logged.version,
        "at": stamp(logged.envelope.at),
        "by": logged.envelope.by,
        "action": action_of(event),
        "summary": summary(event),
    }
    if isinstance(event, Recorded):
        sent = cloud_event(event.message)
        item |= {name: sent[name] for name in ("type", "source", "id", "time", "data")}
        if standing and (status := standing.get(event.message.ref)):
            winner = status.by if status.state == "beaten" else None
            item |= {"status": status.state, "beaten_by": winner and _named(winner)}
    elif isinstance(event, Posting):
        item |= {
            "type": event.outcome.__struct_config__.tag,
            "revision": event.revision,
            "causes": list(map(_named, event.causes)),
            "kwh": {book: kwh_text(wh) for book, wh in event.entry.wh.items()},
            "usd": {book: usd_text(cents) for book, cents in event.entry.cents.items()},
        }
    return item


def _named(ref: Ref) -> Item:
    return {"source": ref[0], "id": ref[1]}


def _statuses(ledger: Ledger, subject: str, when: When) -> dict[Ref, Status]:
    """Where each message stood at a time. It keeps the messages in memory, but no postings."""
    messages, held = [], {}
    for event in (each.event for each in _events(ledger, subject, when, 0)):
        if isinstance(event, Recorded):
            messages.append(event.message)
        elif isinstance(event, Posting) and isinstance(hold := event.outcome, Hold):
            held[hold.key] = hold.ref if isinstance(event, Posted) else None
    return statuses(messages, set(filter(None, held.values())))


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
