"""What the ledger answers to the sender of each message."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from kwhbank.contracts.cloud_events import Received
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.events import Event, Posted, Withdrawn
from kwhbank_domain.facts import Message, Ref
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import name
from kwhbank_domain.messages.lost_corrections import beaten_on_arrival
from kwhbank_domain.outcomes import Hold, MessageWarning

SUPERSEDED = "superseded"
TIME_DIFFERS = "time_differs"


class Result(Struct, frozen=True, gc=False):
    """What became of one submission. A `code` on one that is recorded is a word of caution."""

    outcome: Literal["recorded", "held", "duplicate", "rejected"]
    place: str
    source: str | None
    id: str | None
    code: str | None = None
    detail: str | None = None
    clause: str | None = None


def duplicate(received: Received, first: Message) -> Result:
    message = received.message
    if message.time == first.time:
        return Result("duplicate", received.place, *message.ref)
    detail = (
        f"its time differs from that of the copy already recorded, {first.time.isoformat()}, "
        "which is the one that counts"
    )
    return Result("duplicate", received.place, *message.ref, TIME_DIFFERS, detail)


class Remarks:
    """What a batch's decisions said about its new messages."""

    def __init__(self) -> None:
        self._exceptions: dict[Ref, dict[str, Hold | MessageWarning]] = {}
        self._winners: dict[Ref, Message] = {}

    def note(self, before: Aggregate, messages: Sequence[Message], events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Posted | Withdrawn) and isinstance(
                found := event.outcome, Hold | MessageWarning
            ):
                refs = [each.ref for each in messages] if found.code == Code.PARKED else [found.ref]
                for ref in refs:
                    self._update(ref, found, stands=isinstance(event, Posted))
        self._winners |= beaten_on_arrival(before.messages, messages, before.judge)

    def result(self, received: Received) -> Result:
        """A hold comes first, then being beaten, then a warning."""
        ref, place = received.message.ref, received.place
        found = self._exceptions[ref].values() if ref in self._exceptions else ()
        for each in found:
            if isinstance(each, Hold):
                return Result("held", place, *ref, each.code, each.detail, each.clause)
        if winner := self._winners.get(ref):
            detail = (
                f"it has no effect, because {name(winner)} ({winner.time.isoformat()}) beats it"
            )
            return Result("recorded", place, *ref, SUPERSEDED, detail)
        for each in found:
            return Result("recorded", place, *ref, each.code, each.detail, each.clause)
        return Result("recorded", place, *ref)

    def _update(self, ref: Ref, found: Hold | MessageWarning, *, stands: bool) -> None:
        by_key = self._exceptions.setdefault(ref, {})
        if stands:
            by_key[found.key] = found
        else:
            by_key.pop(found.key, None)
