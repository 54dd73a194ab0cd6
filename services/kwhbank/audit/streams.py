"""Check one stream: each event fits its columns, and each posting follows from the one before."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby, pairwise
from operator import itemgetter

from msgspec.structs import astuple, replace

from kwhbank.audit import older_rules
from kwhbank.audit.verdict import Fault, bad_event, shown
from kwhbank.errors import Refused
from kwhbank.store import codec, snapshots
from kwhbank.store.codec import Logged
from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate, differs_only_in_running_totals
from kwhbank_domain.events import Posted, Posting, Recorded, Rejected, Withdrawn, relevant_until
from kwhbank_domain.journal import difference
from kwhbank_domain.messages.validation import Invalid, validate
from kwhbank_projections.sql import Row, Session

REJECTED = "rejected"  # the kind of stream that holds one rejection
MOST_DIGITS = 100  # either side of the point: arithmetic on more would take too long

_SELECT = (
    "SELECT notification_id, originator_id, originator_version, state, topic, reach, identity, "
    "hash FROM stored_events WHERE {} ORDER BY originator_id, originator_version"
)


@dataclass(frozen=True)
class Stream:
    name: str
    events: list[Logged]
    head: bytes
    state: Aggregate | None  # a rejection has none


def fault_at(logged: Logged, detail: str) -> Fault:
    return bad_event(logged.position, logged.stream, logged.version, detail)


def rows(session: Session, condition: str = "TRUE", *params: object) -> Iterator[Row]:
    """The stored events that meet a condition, stream by stream."""
    return session.stream(_SELECT.format(condition), *params)


def rows_of_kind(session: Session, kind: str) -> Iterator[Row]:
    return rows(session, "originator_id > ? AND originator_id < ?", f"{kind}/", f"{kind}0")


def read_all(stored: Iterable[Row]) -> Iterator[Stream | Fault]:
    return (read(name, list(group)) for name, group in groupby(stored, itemgetter(1)))


def decoded(position: int, stream: str, version: int, state: bytes) -> Logged | Fault:
    try:
        return codec.decode(position, stream, version, state)
    except (Refused, RecursionError, ArithmeticError) as error:
        cause = shown(error.__cause__ or error)
        return bad_event(position, stream, version, f"it cannot be read: {cause}")


def read(name: str, stored: Sequence[Row], trusted: Sequence[Logged] = ()) -> Stream | Fault:
    """A stream, or its first fault.

    To check only its end, give the earlier events that are still relevant as `trusted`.
    """
    events: list[Logged] = []
    postings = (each.event for each in trusted if isinstance(each.event, Posting))
    latest = {posting.outcome.key: posting for posting in postings}
    for version, row in enumerate(stored, stored[0][2] if trusted else 1):
        if isinstance(logged := decoded(*row[:4]), Fault):
            return logged
        try:
            detail = _misplaced(logged, version) or _bad_content(logged, latest)
            detail = detail or _bad_columns(logged, row[4:7])
        except ArithmeticError:
            detail = "a date or an amount in it is out of range"
        if detail:
            return fault_at(logged, detail)
        events.append(logged)
    if found := _cut_short(events) or older_rules.out_of_order([*trusted, *events]):
        return fault_at(*found)
    if f.kind_of(name) == REJECTED:
        return Stream(name, events, row[7], None)
    state = replace(snapshots.replay(name, [*trusted, *events]), version=events[-1].version)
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
    """The ledger works out forwarded amounts itself, so a sender's limits do not apply."""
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
    if carried and not differs_only_in_running_totals(old, new):
        return "it changes figures without a new revision"
    if not posting.entry.balanced:
        return "its journal entry does not balance"
    if posting.entry != difference(old, new):
        return "its journal entry is not the difference from the revision before"
    return None
