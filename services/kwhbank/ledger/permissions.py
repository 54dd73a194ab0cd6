"""Which messages a sender may record. Apply this before the ledger sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kwhbank.contracts.cloud_events import Received, Submission, reject
from kwhbank.ledger.application import Ledger
from kwhbank.store import codec
from kwhbank_domain.events import Recorded
from kwhbank_domain.facts import Message, Ref, Review
from kwhbank_domain.messages.codes import Code

MAX_CHAIN = 4  # such as a retraction of an approval of a read, which is two steps


@dataclass(frozen=True)
class Limits:
    """The sources and types that a sender may use. An empty set allows all."""

    sources: frozenset[str] = frozenset()
    types: frozenset[str] = frozenset()
    # Sources given to others. A sender limited by type alone could otherwise use up their ids.
    reserved: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.sources or self.types)


def enforce(ledger: Ledger, submissions: Sequence[Submission], limits: Limits) -> list[Submission]:
    """The same submissions, with those outside the limits rejected. A rejection takes no id."""
    if not limits:
        return list(submissions)
    messages = [each.message for each in submissions if isinstance(each, Received)]
    known = _named_by(ledger, messages, limits)

    def checked(each: Submission) -> Submission:
        if isinstance(each, Received) and (fault := _fault(each.message, limits, known)):
            return reject(each.raw, each.place, Code.NOT_ALLOWED, fault)
        return each

    return list(map(checked, submissions))


def fault_in_sending(message_type: str, source: str, limits: Limits) -> str | None:
    """Why a sender may not send such messages. A run asks this before it makes any."""
    if limits.types and message_type not in limits.types:
        return f"this sender may send only {_listed(limits.types)}, not {message_type}"
    return _source_fault(source, limits)


def _fault(message: Message, limits: Limits, known: Mapping[Ref, Message]) -> str | None:
    """A sender may retract or approve only what it could have sent itself."""
    if fault := _own_fault(message, limits):
        return fault
    for _ in range(MAX_CHAIN):
        if (target := _target(message)) is None:
            return None
        about = f"it acts on {target[1]} from {target[0]}"
        if fault := _source_fault(target[0], limits):
            return f"{about}, and {fault}"
        if target not in known:
            unknown = f"{about}, whose type cannot be checked until that message has arrived"
            return unknown if limits.types else None
        if fault := _own_fault(message := known[target], limits):
            return f"{about}, and {fault}"
    return "it ends a chain of retractions and approvals that is too long to check"


def _own_fault(message: Message, limits: Limits) -> str | None:
    return fault_in_sending(message.type, message.source, limits)


def _source_fault(source: str, limits: Limits) -> str | None:
    if limits.sources and source not in limits.sources:
        return f"this sender may use only the source {_listed(limits.sources)}, not {source}"
    if not limits.sources and source in limits.reserved:
        return f"the source {source} is given to another sender"
    return None


def _named_by(ledger: Ledger, messages: Sequence[Message], limits: Limits) -> dict[Ref, Message]:
    """The messages that these may act on. As in the ledger, the first with an id keeps it."""
    known = {each.ref: each for each in reversed(messages) if not _own_fault(each, limits)}
    for _ in range(MAX_CHAIN):
        if not (keys := {codec.identity(ref) for ref in map(_target, messages) if ref}):
            break
        with ledger.database.session() as session:
            events = [each.event for each in ledger.log.by_identity(session, list(keys)).values()]
        messages = [each.message for each in events if isinstance(each, Recorded)]
        known |= {each.ref: each for each in messages}
    return known


def _target(message: Message) -> Ref | None:
    return message.data.target if isinstance(message.data, Review) else None


def _listed(names: frozenset[str]) -> str:
    return " or ".join(sorted(names))
