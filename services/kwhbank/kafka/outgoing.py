"""Which notices a page of the log calls for. The same events always give the same ids."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from hashlib import sha256

from msgspec import structs

from kwhbank.contracts import notices
from kwhbank.contracts.notices import Notice
from kwhbank.kafka.settings import BY
from kwhbank.ledger import bill_run, pay_run
from kwhbank.store import codec
from kwhbank.store.codec import Logged
from kwhbank.store.log import Log
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Posted, Posting, Rejected
from kwhbank_domain.facts import LEDGER_SOURCE, name_of

_OWING = codec.posting_topics(o.Statement, o.TrueUp)
TOPICS = [
    *_OWING,
    *codec.posting_topics(o.Bill, o.Remittance),
    "rejected.v1",
    "recorded.warning.raised.v1",
]
ACCOUNTS_AT_ONCE = 200
Owed = dict[tuple[str, str], o.Payment | None]  # by stream and the outcome's key


def notices_of(log: Log, events: Sequence[Logged]) -> Iterator[Notice]:
    return _notices(events, _owed_before(log, events))


def notices_from_start(events: Sequence[Logged]) -> Iterator[Notice]:
    """For events that begin their streams."""
    return _notices(events, {})


def _notices(events: Sequence[Logged], owed: Owed) -> Iterator[Notice]:
    for each in events:
        event = each.event
        if isinstance(event, Rejected):
            if each.envelope.by.partition(":")[0] == BY:  # other senders were answered directly
                why = event.place, event.code, event.detail, event.source, event.id
                data = notices.Rejection(*why, event.size, event.raw)
                yield notice(each, notices.REJECTED, event.subject, data)
        elif isinstance(event, Posting) and isinstance(event.outcome, o.Bill | o.Remittance):
            yield from _of_run(each, event, event.outcome)
        elif isinstance(event, Posting) and not (isinstance(event, Posted) and event.carried):
            yield from _of_posting(each, event, owed)


def _of_run(logged: Logged, posting: Posting, outcome: o.Bill | o.Remittance) -> Iterator[Notice]:
    """Billing knows the bills and payments that it sent, so it is told only of those from runs."""
    if outcome.ref[0] not in (bill_run.SOURCE, pay_run.SOURCE):
        return
    head = notices.heading(name_of(logged.stream), posting, logged.position)
    action = "posted" if isinstance(posting, Posted) else "withdrawn"
    if isinstance(outcome, o.Bill):
        yield notice(logged, f"bill.{action}", logged.stream, notices.bill(head, outcome))
    else:
        data = notices.remittance(head, outcome)
        yield notice(logged, f"remittance.{action}", logged.stream, data)


def _of_posting(logged: Logged, posting: Posting, owed: Owed) -> Iterator[Notice]:
    outcome, subject = posting.outcome, logged.stream
    head = notices.heading(name_of(subject), posting, logged.position)
    if isinstance(outcome, o.Statement):
        if isinstance(posting, Posted):
            kind = "statement.posted" if posting.revision == 1 else "statement.restated"
            yield notice(logged, kind, subject, notices.statement(head, outcome))
        else:
            period = notices.Period(**head, start=outcome.start, end=outcome.end)
            yield notice(logged, "statement.withdrawn", subject, period)
    key, now = (subject, outcome.key), _payment(posting)
    before, owed[key] = owed.get(key), now
    if now and now != before:
        kind = "payment.restated" if before else "payment.posted"
        yield notice(logged, kind, subject, notices.payment(head, now))
    elif before and not now:
        nothing = structs.replace(before, wh=0, cents=0, awaiting=())
        yield notice(logged, "payment.withdrawn", subject, notices.payment(head, nothing))


def _payment(posting: Posting) -> o.Payment | None:
    if isinstance(posting, Posted) and isinstance(posting.outcome, o.Statement | o.TrueUp):
        return posting.outcome.payment
    return None


def _owed_before(log: Log, events: Sequence[Logged]) -> Owed:
    """What was owed before this page, on the outcomes that it revises."""
    if all(getattr(each.event, "revision", 1) == 1 for each in events):
        return {}
    first = {
        (each.stream, each.event.outcome.key): each.event
        for each in reversed(events)
        if isinstance(each.event, Posting)
        and isinstance(each.event.outcome, o.Statement | o.TrueUp)
        and not getattr(each.event, "carried", False)
    }
    revised = {key: each.outcome.relevant_until for key, each in first.items() if each.revision > 1}
    streams, owed = sorted({stream for stream, _ in revised}), Owed()
    for at in range(0, len(streams), ACCOUNTS_AT_ONCE):
        with log.database.session() as session:
            some = streams[at : at + ACCOUNTS_AT_ONCE]
            rows = session.rows(
                "SELECT notification_id, originator_id, originator_version, state "
                "FROM stored_events WHERE originator_id IN ? AND topic IN ? AND reach >= ? "
                "AND notification_id + 0 < ?",  # the sum keeps the planner to the streams' index
                some,
                _OWING,
                min(revised.values()).isoformat(),
                events[0].position,
            )
        for row in sorted(rows):
            if isinstance(event := codec.decode(*row).event, Posting):
                owed[row[1], event.outcome.key] = _payment(event)
    return owed


@lru_cache(maxsize=16)  # a whole batch of events has one time
def _digits(time: datetime) -> str:
    return f"{time:%Y%m%d%H%M%S%f}"


def notice(
    logged: Logged,
    kind: str,
    subject: str | None,
    data: notices.Data,
    which: str = "",
) -> Notice:
    """`which` tells apart several notices of one kind that come from one event."""
    # With the time in it, an id is not used again by a ledger that was restored from a backup.
    at = logged.envelope.at
    identity = f"{logged.stream}\n{logged.version}\n{_digits(at)}\n{kind}{which}"
    return Notice(
        specversion="1.0",
        source=LEDGER_SOURCE,
        id=sha256(identity.encode()).hexdigest()[:32],
        time=at,
        type=kind,
        subject=subject,
        data=data,
    )
