"""One stream at a time: each event is what its columns say, and each posting follows the last."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby, pairwise
from operator import itemgetter

from msgspec.structs import astuple, replace

from kwhbank.audit import older_rules
from kwhbank.audit.verdict import Fault, Verdict, bad_event, shown
from kwhbank.errors import Refused
from kwhbank.store import codec, snapshots
from kwhbank.store.codec import Logged
from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.events import Posted, Posting, Recorded, Rejected, Withdrawn, relevant_until
from kwhbank_domain.journal import difference
from kwhbank_domain.messages.validation import Invalid, validate
from kwhbank_domain.outcomes import Outcome, Statement
from kwhbank_projections.sql import Row, Session

REJECTED = "rejected"  # the kind of stream that holds one rejection
MOST_DIGITS = 100  # either side of the point: arithmetic on more would take too long

_SELECT = (
    "SELECT notification_id, originator_id, originator_version, state, topic, reach, identity, "
    "hash FROM stored_events {} ORDER BY originator_id, originator_version"
)


@dataclass(frozen=True)
class Stream:
    name: str
    events: list[Logged]
    head: bytes
    state: Aggregate | None  # a rejection has none


def fault_at(logged: Logged, detail: str) -> Fault:
    return bad_event(logged.position, logged.stream, logged.version, detail)


def sound(session: Session, verdict: Verdict, kind: str | None = None) -> Iterator[Stream]:
    """The streams of one kind, or all. One with a fault goes to the verdict instead."""
    where = "WHERE originator_id > ? AND originator_id < ?" if kind else ""
    bounds = (f"{kind}/", f"{kind}0") if kind else ()
    for name, group in groupby(session.stream(_SELECT.format(where), *bounds), itemgetter(1)):
        if isinstance(found := _read(name, group), Fault):
            verdict.add(found)
        else:
            yield found


def decoded(position: int, stream: str, version: int, state: bytes) -> Logged | Fault:
    try:
        return codec.decode(position, stream, version, state)
    except (Refused, RecursionError, ArithmeticError) as error:
        cause = shown(error.__cause__ or error)
        return bad_event(position, stream, version, f"it cannot be read: {cause}")


def _read(name: str, rows: Iterator[Row]) -> Stream | Fault:
    events: list[Logged] = []
    latest: dict[str, Posting] = {}
    for row in rows:
        if isinstance(logged := decoded(*row[:4]), Fault):
            return logged
        try:
            detail = _misplaced(logged, len(events) + 1) or _bad_content(logged, latest)
            detail = detail or _bad_columns(logged, row[4:7])
        except ArithmeticError:
            detail = "a date or an amount in it is out of range"
        if detail:
            return fault_at(logged, detail)
        events.append(logged)
    if found := _cut_short(events) or older_rules.out_of_order(events):
        return fault_at(*found)
    state = None if f.kind_of(name) == REJECTED else snapshots.replay(name, events)
    return Stream(name, events, row[7], state)


def _cut_short(events: list[Logged]) -> tuple[Logged, str] | None:
    for before, after in pairwise([*events, None]):
        if before and before.envelope.more and (not after or after.position != before.position + 1):
            return before, "its decision goes on, but the next event is not the rest"
    return None


def _misplaced(logged: Logged, version: int) -> str | None:
    event, alone = logged.event, logged.stream.startswith(f"{REJECTED}/")
    if logged.version != version:
        return f"it should be version {version}"
    if isinstance(event, Rejected) != alone or (alone and version > 1):
        return "it does not belong in this stream"
    if isinstance(event, Recorded) and event.message.subject != logged.stream:
        return f"its message is about {shown(event.message.subject)}"
    if isinstance(event, Posting) and version == 1:
        return "no message comes before it"
    return None


def _bad_columns(logged: Logged, stored: Row) -> str | None:
    event = logged.event
    implied = (
        codec.topic_of(event),
        relevant_until(event).isoformat(),
        codec.identity_of(logged.stream, event),
    )
    if stored == implied:
        return None
    return next(
        f"its {column} is {shown(has)}, but its content gives {shown(wants)}"
        for column, has, wants in zip(("topic", "reach", "identity"), stored, implied, strict=True)
        if has != wants
    )


def _bad_content(logged: Logged, latest: dict[str, Posting]) -> str | None:
    event = logged.event
    if isinstance(event, Rejected):
        return None
    if isinstance(event, Recorded):
        return _bad_message(event.message)
    key = event.outcome.key
    before, latest[key] = latest.get(key), event
    return _bad_posting(event, before)


def _bad_message(message: f.Message) -> str | None:
    """Deliveries are worked out, and so may be finer or larger than what a sender may say."""
    if isinstance(message.data, f.AllocationDelivered | f.BankTransferred):
        figures = (each for each in astuple(message.data) if isinstance(each, Decimal))
        if all(each.is_finite() and abs(each.adjusted()) < MOST_DIGITS for each in figures):
            return None
        return "an amount in it is out of range"
    try:
        validate(message)
    except Invalid as error:
        return f"the ledger would have rejected its message: {error}"
    return None


def _bad_posting(posting: Posting, before: Posting | None) -> str | None:
    old = before.outcome if isinstance(before, Posted) else None
    new = posting.outcome if isinstance(posting, Posted) else None
    carried = isinstance(posting, Posted) and posting.carried
    revision = (before.revision if before else 0) + (not carried)
    if posting.revision != revision:
        return f"its revision is {posting.revision}, but should be {revision}"
    if isinstance(posting, Withdrawn) and posting.outcome != old:
        return "it withdraws something other than what was posted"
    if carried and not _same_figures(old, new):
        return "it changes figures without a new revision"
    if not posting.entry.balanced:
        return "its journal entry does not balance"
    if posting.entry != difference(old, new):
        return "its journal entry is not the difference from the revision before"
    return None


def _same_figures(old: Outcome | None, new: Outcome | None) -> bool:
    if not (isinstance(old, Statement) and isinstance(new, Statement)):
        return False
    running_totals = "surplus_wh", "forfeited_wh", "last_delivered_wh"
    books = replace(old.books, **{name: getattr(new.books, name) for name in running_totals})
    return replace(old, books=books) == new
