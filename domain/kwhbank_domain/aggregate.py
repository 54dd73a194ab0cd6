"""The aggregate behind every subject: record facts, work out what follows, post the difference.

There is one path. A first read and a correction ten years back differ only in the floor from
which the outcomes are worked out again (see `reach.py`).
"""

from collections.abc import Iterable, Sequence
from datetime import date

from msgspec import field
from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.account import kwh_bank
from kwhbank_domain.events import Event, Posted, Posting, Recorded, Withdrawn
from kwhbank_domain.facility import facility
from kwhbank_domain.journal import Entry, difference
from kwhbank_domain.messages import precedence
from kwhbank_domain.outcomes import AccountStatus, Books, FacilityOutput, Hold, Outcome, Statement
from kwhbank_domain.reach import RANGED, reach, touches
from kwhbank_domain.tariff import reference as shared
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import Value

PARKED = "hold/parked"
CAUSES_NAMED = 10
PERIODIC = (Statement, FacilityOutput)  # the outcomes whose end can be a floor


class LatestPosting(Value, frozen=True):
    """The latest word under a key."""

    outcome: Outcome
    revision: int
    withdrawn: bool = False


class Aggregate(Value, frozen=True):
    subject: str
    version: int = 0
    messages: tuple[f.Message, ...] = ()
    postings: dict[str, LatestPosting] = {}
    snapshot_date: date = field(default=date.min, name="floor")  # its stored name
    base: Books | None = None  # an account's books at the floor

    def outcomes(self) -> list[Outcome]:
        return [each.outcome for each in self.postings.values() if not each.withdrawn]


class Unbalanced(Exception):
    """Settlement lost or made a Wh or a cent."""


def evolve(state: Aggregate, events: Iterable[Event]) -> Aggregate:
    version, messages, postings = state.version, list(state.messages), dict(state.postings)
    for event in events:
        version += 1
        if isinstance(event, Recorded):
            messages.append(event.message)
        elif isinstance(event, Posting):
            gone = isinstance(event, Withdrawn)
            postings[event.outcome.key] = LatestPosting(event.outcome, event.revision, gone)
        else:
            raise TypeError(f"{state.subject} cannot take {event!r}")
    return Aggregate(
        state.subject, version, tuple(messages), postings, state.snapshot_date, state.base
    )


def decide(
    state: Aggregate,
    messages: Sequence[f.Message],
    reference: Reference,
    causes: tuple[f.Ref, ...] = (),
) -> list[Event]:
    """The events for some new messages, or for a change of reference data that `causes` made.

    The state's floor must be no higher than `snapshot_date_for` the messages.
    """
    refs = causes or tuple([message.ref for message in messages])
    new, causes = set(refs), refs[:CAUSES_NAMED]
    events: list[Event] = [Recorded(message) for message in messages]
    floor, postings = state.snapshot_date, state.postings
    current = {
        outcome.key: outcome
        for outcome in derive_outcomes(state, (*state.messages, *messages), reference)
        if not date.min < outcome.relevant_until <= floor
    }
    for key, old in postings.items():
        if (
            key not in current
            and not old.withdrawn
            and not date.min < old.outcome.relevant_until <= floor
        ):
            entry = difference(old.outcome, None)
            events.append(Withdrawn(old.outcome, old.revision + 1, causes, entry))
    for key, outcome in current.items():
        first = len(new) > 1 and key not in postings
        if posted := _post(
            postings.get(key), outcome, (first and _own_refs(outcome, new)) or causes
        ):
            if not posted.entry.balanced:
                raise Unbalanced(f"{key} does not balance: {posted.entry}")
            events.append(posted)
    return events


def park(
    state: Aggregate, messages: Sequence[f.Message], causes: tuple[f.Ref, ...], fault: str
) -> list[Event]:
    """Keep the facts of a subject that cannot be settled, and leave its books as they were."""
    causes = (causes or tuple([message.ref for message in messages]))[:CAUSES_NAMED]
    parked = Hold(causes[0], "parked", f"its books could not be worked out: {fault}", date.max)
    before = state.postings.get(PARKED)
    posted = Posted(parked, before.revision + 1 if before else 1, causes, Entry())
    return [*map(Recorded, messages), posted]


def derive_outcomes(
    state: Aggregate, messages: Sequence[f.Message], reference: Reference
) -> list[Outcome]:
    """All that follows from a subject's messages, beyond the state's floor."""
    standing = precedence.standing(messages)
    match f.kind_of(state.subject):
        case "account":
            found = kwh_bank.outcomes(standing, state.base, reference)
        case "facility":
            found = facility.outcomes(standing, state.snapshot_date, reference)
        case _:
            found = list(shared.outcomes(state.subject, standing))
    if state.snapshot_date == date.min:
        found.extend(precedence.idle_retractions({each.ref: each for each in messages}))
    return found


def uses(state: Aggregate, reference: Reference) -> set[str]:
    if f.kind_of(state.subject) == "facility":
        return facility.uses(state.messages)
    return kwh_bank.uses(state.messages, reference)


def snapshot_date_for(state: Aggregate, messages: Sequence[f.Message]) -> date:
    """The highest floor from which the state can take these messages in."""
    parked = state.postings.get(PARKED)
    void = precedence.retracted(state.messages)
    if (parked and not parked.withdrawn) or (void and any(m.ref in void for m in messages)):
        return date.min
    return min([touches(message.data) for message in messages], default=date.max)


def trimmed(state: Aggregate, at_most: date = date.max) -> Aggregate:
    """Raise the floor as far as `at_most` allows, and forget what no longer matters."""
    floor, base = state.snapshot_date, state.base
    outcomes = state.outcomes()
    # The termination is settled from the last statement, so that one is never a floor.
    end = next((each.end for each in outcomes if isinstance(each, AccountStatus)), None)
    for outcome in outcomes:
        if isinstance(outcome, PERIODIC) and end != outcome.end and floor < outcome.end <= at_most:
            floor, base = outcome.end, outcome.books if isinstance(outcome, Statement) else None
    if floor == state.snapshot_date:
        return state
    kept_beyond = earliest_date_to_keep(state, floor)
    return Aggregate(
        state.subject,
        state.version,
        tuple([message for message in state.messages if reach(message.data) > kept_beyond]),
        {key: each for key, each in state.postings.items() if each.outcome.relevant_until > floor},
        floor,
        base,
    )


def earliest_date_to_keep(state: Aggregate, floor: date) -> date:
    """How far back messages are needed: a range across the floor is judged by those it overlaps."""
    starts = [
        fact.start
        for message in state.messages
        if isinstance(fact := message.data, RANGED) and fact.end > floor
    ]
    return min([floor, *starts])


def _own_refs(outcome: Outcome, among: set[f.Ref]) -> tuple[f.Ref, ...]:
    """Of several messages taken together, those that an outcome is made from."""
    if isinstance(outcome, Statement):
        return tuple(ref for meter in outcome.meters for ref in meter.reads if ref in among)
    ref: f.Ref | None = getattr(outcome, "ref", None)
    return (ref,) if ref and ref in among else ()


def _post(old: LatestPosting | None, new: Outcome, causes: tuple[f.Ref, ...]) -> Posted | None:
    if old is None or old.withdrawn:
        return Posted(new, old.revision + 1 if old else 1, causes, difference(None, new))
    before = old.outcome
    if before == new:
        return None
    if isinstance(before, Statement) and isinstance(new, Statement):
        running = replace(before.books, surplus_wh=new.books.surplus_wh)
        if replace(before, books=running) == new:
            return Posted(new, old.revision, causes, Entry(), carried=True)
    return Posted(new, old.revision + 1, causes, difference(before, new))
