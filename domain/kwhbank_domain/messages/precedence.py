"""Which of a subject's messages stand: those neither retracted nor beaten by another."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Iterator, Mapping
from datetime import date, datetime

from kwhbank_domain import facts as f
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.outcomes import Hold

VOIDING = {f.MessageRetracted, f.AllocationDelivered, f.BankTransferred}


def rank(message: f.Message) -> tuple[bool, datetime, str, str]:
    """An actual read beats an estimate; then the later time wins, then the greater identity."""
    estimated = isinstance(message.data, f.MeterRead) and message.data.estimated
    return not estimated, message.time, message.source, message.id


def retracted(messages: Iterable[f.Message]) -> set[f.Ref]:
    return {(m.data.source, m.data.id) for m in messages if isinstance(m.data, f.MessageRetracted)}


def standing(messages: Iterable[f.Message]) -> list[f.Message]:
    """The messages that count, best first. Retractions do their work and are left out."""
    ranked = sorted(messages, key=rank, reverse=True)
    voiding = not VOIDING.isdisjoint([type(message.data) for message in ranked])
    void = retracted(ranked) | _superseded_deliveries(ranked) if voiding else None
    settled: set[Hashable] = set()
    covered: dict[Hashable, list[date]] = {}
    winners = []
    for message in ranked:
        fact = message.data
        if (void and message.ref in void) or isinstance(fact, f.MessageRetracted):
            continue
        if isinstance(fact, f.Ranged):
            if _claim(covered.setdefault(fact.competes_on, []), fact.start, fact.end):
                winners.append(message)
        elif (thing := fact.competes_on or message.ref) not in settled:
            settled.add(thing)
            winners.append(message)
    return winners


def idle_retractions(messages: Mapping[f.Ref, f.Message]) -> Iterator[Hold]:
    """Holds on retractions that have nothing to retract. Needs all the subject's messages."""
    for message in messages.values():
        if isinstance(fact := message.data, f.MessageRetracted):
            target = messages.get((fact.source, fact.id))
            if target is None:
                detail = f"no message {fact.id} from {fact.source} is recorded on this subject"
                yield Hold(message.ref, Code.NOTHING_TO_RETRACT, detail, date.min)
            elif isinstance(target.data, f.MessageRetracted):
                detail = "a retraction is final: send the fact again under a new id"
                yield Hold(message.ref, Code.RETRACTION_IS_FINAL, detail, date.min)


def _claim(edges: list[date], start: date, end: date) -> bool:
    """Add a range to those covered, given as sorted edges. True if none of it was covered yet.

    The range is added even if it loses, since a beaten message still beats older ones.
    """
    free = (inside := bisect_right(edges, start)) % 2 == 0 and bisect_left(edges, end) == inside
    first, last = bisect_left(edges, start), bisect_right(edges, end)
    edges[first:last] = [start] * (first % 2 == 0) + [end] * (last % 2 == 0)
    return free


def _superseded_deliveries(messages: list[f.Message]) -> set[f.Ref]:
    """The ledger's own messages go by revision, and one of no kWh withdraws those before it."""
    deliveries: list[tuple[int, Hashable, bool, f.Ref]] = []
    for message in messages:
        if isinstance(fact := message.data, f.AllocationDelivered):
            piece = fact.facility, fact.start, fact.end
            deliveries.append((fact.revision, piece, not fact.kwh, message.ref))
        elif isinstance(fact, f.BankTransferred):
            deliveries.append((fact.revision, fact.from_account, not fact.kwh, message.ref))
    deliveries.sort(key=lambda delivery: delivery[0])
    latest = {thing: ref for _, thing, _, ref in deliveries}
    return {ref for _, thing, empty, ref in deliveries if empty or latest[thing] != ref}
