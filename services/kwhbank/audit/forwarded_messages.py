"""Check that each allocation and moved bank arrived unchanged, and that nothing else arrived."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from hashlib import sha256

from kwhbank.audit import streams
from kwhbank.audit.verdict import Tally, Verdict, bad_event
from kwhbank.store import codec
from kwhbank.store.codec import Logged
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Posting, Recorded
from kwhbank_domain.messages.forwarding import forwarded_message
from kwhbank_projections.sql import Row, Session, table

_COLUMNS = "identity position:int stream version:int target digest:bytes"
SENT = table("sent", _COLUMNS, "identity position")
ARRIVED = table("arrived", _COLUMNS, "identity position")
TABLES = (SENT, ARRIVED)

_UNMATCHED = """
    SELECT one.position, one.stream, one.version, one.target, other.position
    FROM {} one LEFT JOIN {} other ON other.identity = one.identity
    WHERE one.position > ? AND (other.identity IS NULL OR other.digest <> one.digest)
"""
_STRAY_ARRIVALS, _UNDELIVERED = (
    _UNMATCHED.format(*tables) for tables in (("arrived", "sent"), ("sent", "arrived"))
)


@dataclass
class Forwarded:
    """The messages that some events sent, and those that they received."""

    sent: list[Row] = field(default_factory=list)
    arrived: list[Row] = field(default_factory=list)

    def gather(self, events: Iterable[Logged]) -> None:
        for logged in events:
            event = logged.event
            if isinstance(event, Posting) and (message := forwarded_message(logged.stream, event)):
                self.sent.append(_row(logged, message))
            elif isinstance(event, Recorded) and _is_forwarded(event.message):
                self.arrived.append(_row(logged, event.message))

    def store(self, work: Session) -> None:
        work.upsert(SENT, self.sent)
        work.upsert(ARRIVED, self.arrived)


def add_sealed_origins(session: Session, work: Session, sealed: int) -> None:
    """A message that was on its way at a seal arrives after it, but was sent before it."""
    if not work.rows(f"{_STRAY_ARRIVALS} LIMIT 1", sealed):
        return
    topics = codec.posting_topics(o.AllocationShare, o.Transfer)
    for row in streams.rows(session, "notification_id <= ? AND topic IN ?", sealed, topics):
        forwarded = Forwarded()
        forwarded.gather([codec.decode(*row[:4])])
        forwarded.store(work)


def check(work: Session, verdict: Verdict, propagated: int, after: int) -> Iterator[str]:
    """Add the faults after a position to the verdict, and yield what could not be checked."""
    if verdict.account is not None:
        if count := work.rows("SELECT count(*) FROM arrived")[0][0]:
            yield (
                f"allocations and transfers to the account ({count:,}) are taken as recorded: "
                "where they came from is only in an export of the whole ledger"
            )
        return
    for position, stream, version, _, origin in work.stream(_STRAY_ARRIVALS, after):
        detail = f"it is not what event {origin} sent" if origin else "no posting sent it"
        verdict.add(bad_event(position, stream, version, detail))
    on_their_way = Tally()
    for position, stream, version, target, arrival in work.stream(_UNDELIVERED, after):
        if arrival is None and position <= propagated:
            verdict.add(bad_event(position, stream, version, f"it never reached {target}"))
        elif arrival is None:
            on_their_way.add(f"the delivery from {stream} to {target}")
    if on_their_way.count:
        yield f"{on_their_way}: not yet made, as propagation stands at position {propagated}"


def _is_forwarded(message: f.Message) -> bool:
    delivered = isinstance(message.data, f.AllocationDelivered | f.BankTransferred)
    return delivered or message.source == f.LEDGER_SOURCE


def _row(logged: Logged, message: f.Message) -> Row:
    place = logged.position, logged.stream, logged.version
    digest = sha256(codec.encode(message)).digest()
    return codec.identity(message.ref), *place, message.subject, digest
