"""What every aggregate does: record facts, derive what follows, and post the difference.

There is one path. A first read and a correction ten years back differ only in the snapshot date
from which the outcomes are derived again (see `snapshot_dates.py`).
"""

from collections.abc import Iterable, Sequence
from datetime import date

from msgspec import field
from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.events import Event, Posted, Posting, Recorded, Withdrawn
from kwhbank_domain.journal import Entry, difference
from kwhbank_domain.messages import precedence
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.incidents import raised_warnings
from kwhbank_domain.messages.lost_corrections import lost_corrections
from kwhbank_domain.messages.reviews import idle_reviews, unapproved
from kwhbank_domain.messages.ruling import Ruling
from kwhbank_domain.outcomes import Approval, Books, Hold, MessageWarning, Outcome, Statement
from kwhbank_domain.rules_version import FIRST_RULES, RULES
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import Value

PARKED = "hold/parked"
CAUSES_NAMED = 10


class LatestPosting(Value, frozen=True):
    outcome: Outcome
    revision: int
    withdrawn: bool = False
    rules: int = FIRST_RULES


class Aggregate(Value, frozen=True):
    """One subject's messages, and the latest posting under each key."""

    subject: str
    version: int = 0
    messages: tuple[f.Message, ...] = ()
    postings: dict[str, LatestPosting] = {}
    snapshot_date: date = field(default=date.min, name="floor")  # stored under that name
    base: Books | None = None  # an account's books through the snapshot date
    last_reads: tuple[f.Ref, ...] = ()  # those of the period before it, for a gap to name
    abridged: bool = False  # see `abridging.py`

    def outcomes(self) -> list[Outcome]:
        """The outcomes that are posted and not withdrawn."""
        return [each.outcome for each in self.postings.values() if not each.withdrawn]

    def derive(self, standing: Sequence[f.Message], reference: Reference) -> list[Outcome]:
        """What follows, after the snapshot date, from the messages that stand."""
        raise NotImplementedError

    def uses(self, reference: Reference) -> set[str]:
        """The tariffs, rates and prices whose changes can restate this subject."""
        raise NotImplementedError

    def judge(self, messages: Sequence[f.Message]) -> Ruling:
        """Which stand, of the state's own messages and some new ones, given together."""
        return precedence.judge(
            messages, self._reopenings if self.snapshot_date > date.min else None
        )

    def _reopenings(self) -> list[Hold]:
        holds = (each for each in self.outcomes() if isinstance(each, Hold))
        return [each for each in holds if each.code == Code.REOPENING]

    def is_behind_snapshot(self, outcome: Outcome) -> bool:
        """Whether an outcome is settled history, which a decision from this state leaves alone."""
        return date.min < outcome.relevant_until <= self.snapshot_date


class Unbalanced(Exception):
    """Settlement lost or made a Wh or a cent."""


def evolve(state: Aggregate, events: Iterable[Event]) -> Aggregate:
    version, messages, postings = state.version, list(state.messages), dict(state.postings)
    for event in events:
        version += 1
        if isinstance(event, Recorded):
            messages.append(event.message)
        elif isinstance(event, Posting):
            withdrawn = isinstance(event, Withdrawn)
            postings[event.outcome.key] = LatestPosting(
                event.outcome, event.revision, withdrawn, event.rules
            )
        else:
            raise TypeError(f"{state.subject} cannot take {event!r}")
    return replace(state, version=version, messages=tuple(messages), postings=postings)


def decide(
    state: Aggregate,
    messages: Sequence[f.Message],
    reference: Reference,
    causes: tuple[f.Ref, ...] = (),
) -> list[Event]:
    """The events for some new messages, or for a change of reference data that `causes` made.

    The state's snapshot date must be no later than `snapshot_date_for` the messages.
    """
    causes = causes or tuple([message.ref for message in messages])
    current = {
        outcome.key: outcome
        for outcome in derive_outcomes(state, (*state.messages, *messages), reference)
        if not state.is_behind_snapshot(outcome)
    }
    return [
        *map(Recorded, messages),
        *_withdrawals(state, current, causes[:CAUSES_NAMED]),
        *_postings(state, current, causes),
    ]


def park(
    state: Aggregate, messages: Sequence[f.Message], causes: tuple[f.Ref, ...], fault: str
) -> list[Event]:
    """Keep the facts of a subject that cannot be settled, and leave its books as they were."""
    causes = (causes or tuple([message.ref for message in messages]))[:CAUSES_NAMED]
    parked = Hold(causes[0], Code.PARKED, f"its books could not be worked out: {fault}", date.max)
    before = state.postings.get(PARKED)
    posted = Posted(parked, before.revision + 1 if before else 1, causes, Entry(), rules=RULES)
    return [*map(Recorded, messages), posted]


def derive_outcomes(
    state: Aggregate, messages: Sequence[f.Message], reference: Reference
) -> list[Outcome]:
    """All that follows from a subject's messages, after the state's snapshot date."""
    ruling = state.judge(messages)
    found = state.derive(ruling.standing, reference)
    found += ruling.held
    if ruling.beaten:
        found += lost_corrections(ruling)
    found += raised_warnings(messages, ruling)
    if ruling.approved:
        found += map(Approval, sorted(ruling.approved))
    if state.snapshot_date == date.min:
        found += idle_reviews(messages, ruling)
    if MessageWarning in map(type, found):
        warnings = [each for each in found if isinstance(each, MessageWarning)]
        found = [each for each in found if not isinstance(each, MessageWarning)]
        found += unapproved(warnings, messages, ruling)
    return found


def _withdrawals(
    state: Aggregate, current: dict[str, Outcome], causes: tuple[f.Ref, ...]
) -> list[Withdrawn]:
    return [
        Withdrawn(old.outcome, old.revision + 1, causes, difference(old.outcome, None), RULES)
        for key, old in state.postings.items()
        if key not in current and not old.withdrawn and not state.is_behind_snapshot(old.outcome)
    ]


def _postings(
    state: Aggregate, current: dict[str, Outcome], causes: tuple[f.Ref, ...]
) -> list[Posted]:
    postings = []
    several, named = set(causes) if len(causes) > 1 else None, causes[:CAUSES_NAMED]
    for key, outcome in current.items():
        old = state.postings.get(key)
        own = _own_causes(outcome, several) if several and old is None else ()
        if posted := _post(old, outcome, own or named):
            if not posted.entry.balanced:
                raise Unbalanced(f"{key} does not balance: {posted.entry}")
            postings.append(posted)
    return postings


def _own_causes(outcome: Outcome, among: set[f.Ref]) -> tuple[f.Ref, ...]:
    """Of several messages decided together, those that a new outcome is made from."""
    if isinstance(outcome, Statement):
        return tuple(ref for meter in outcome.meters for ref in meter.reads if ref in among)
    ref: f.Ref | None = getattr(outcome, "ref", None)
    return (ref,) if ref and ref in among else ()


def _post(old: LatestPosting | None, new: Outcome, causes: tuple[f.Ref, ...]) -> Posted | None:
    if old is None or old.withdrawn:
        return Posted(
            new, old.revision + 1 if old else 1, causes, difference(None, new), rules=RULES
        )
    if old.outcome == new:
        return None
    if differs_only_in_running_totals(old.outcome, new):
        return Posted(new, old.revision, causes, Entry(), carried=True, rules=RULES)
    return Posted(new, old.revision + 1, causes, difference(old.outcome, new), rules=RULES)


def differs_only_in_running_totals(before: Outcome | None, after: Outcome | None) -> bool:
    """Such a statement keeps its revision: none of its own figures changed."""
    if not (isinstance(before, Statement) and isinstance(after, Statement)):
        return False
    carried = replace(
        before.books,
        surplus_wh=after.books.surplus_wh,
        forfeited_wh=after.books.forfeited_wh,
        last_delivered_wh=after.books.last_delivered_wh,
    )
    return replace(before, books=carried) == after
