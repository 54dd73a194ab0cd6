"""What one subject sent to another arrived unchanged, and nothing else arrived."""

from collections.abc import Iterator
from hashlib import sha256

from kwhbank.audit.streams import Stream
from kwhbank.audit.verdict import Tally, Verdict, bad_event
from kwhbank.store import codec
from kwhbank.store.codec import Logged
from kwhbank_domain import facts as f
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
    WHERE other.identity IS NULL OR other.digest <> one.digest
"""


def gather(work: Session, streams: list[Stream]) -> None:
    sent, arrived = [], []
    for logged in (each for stream in streams for each in stream.events):
        event = logged.event
        if isinstance(event, Posting) and (message := forwarded_message(logged.stream, event)):
            sent.append(_row(logged, message))
        elif isinstance(event, Recorded) and _is_delivery(event.message):
            arrived.append(_row(logged, event.message))
    work.insert(SENT, sent)
    work.insert(ARRIVED, arrived)


def check(work: Session, verdict: Verdict, propagated: int) -> Iterator[str]:
    """Add the faults to the verdict, and yield what could not be checked."""
    if verdict.account is not None:
        if count := work.rows("SELECT count(*) FROM arrived")[0][0]:
            yield (
                f"allocations and transfers to the account ({count:,}) are taken as recorded: "
                "where they came from is only in an export of the whole ledger"
            )
        return
    for position, stream, version, _, origin in work.stream(_UNMATCHED.format("arrived", "sent")):
        detail = f"it is not what event {origin} sent" if origin else "no posting sent it"
        verdict.add(bad_event(position, stream, version, detail))
    on_their_way = Tally()
    for position, stream, version, target, arrival in work.stream(
        _UNMATCHED.format("sent", "arrived")
    ):
        if arrival is None and position <= propagated:
            verdict.add(bad_event(position, stream, version, f"it never reached {target}"))
        elif arrival is None:
            on_their_way.add(f"the delivery from {stream} to {target}")
    if on_their_way.count:
        yield f"{on_their_way}: not yet made, as propagation stands at position {propagated}"


def _is_delivery(message: f.Message) -> bool:
    delivered = isinstance(message.data, f.AllocationDelivered | f.BankTransferred)
    return delivered or message.source == f.LEDGER_SOURCE


def _row(logged: Logged, message: f.Message) -> Row:
    place = logged.position, logged.stream, logged.version
    digest = sha256(codec.encode(message)).digest()
    return codec.identity(message.ref), *place, message.subject, digest
