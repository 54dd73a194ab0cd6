"""Bring books that older rules posted under today's rules, and say that this is the cause.

`kwhbank resettle` does it for a subject's whole past. Any other decision does it first for the
part that it has loaded, so that a late read or a new price is not blamed for the difference.
"""

from collections.abc import Callable, Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import PARKED, Aggregate, decide, evolve
from kwhbank_domain.events import Event, Posting
from kwhbank_domain.rule_corrections import corrections_since
from kwhbank_domain.rules_version import RULES
from kwhbank_domain.tariff.reference import Reference

RESETTLE: f.Ref = f.LEDGER_SOURCE, "resettle"  # the first cause of what that command posts

# Gives the reference data without the changes that have yet to reach every account.
Propagated = Callable[[], Reference]


def oldest_rules(state: Aggregate) -> int:
    return min([each.rules for each in state.postings.values()], default=RULES)


def began_under_older_rules(state: Aggregate) -> bool:
    """A snapshot can tell, since it keeps the opening or registration."""
    sent = (each for each in state.messages if each.source not in f.RESERVED_SOURCES)
    return oldest_rules(state) < RULES or any(each.rules < RULES for each in sent)


def is_parked(state: Aggregate) -> bool:
    return PARKED in state.postings and not state.postings[PARKED].withdrawn


def resettle(
    state: Aggregate, reference: Reference, propagated: Propagated | None = None
) -> list[Event]:
    """What today's rules change in a whole subject. A parked one is tried again."""
    if is_parked(state):
        return decide(state, (), reference, (RESETTLE,))
    return _rule_differences(state, reference, propagated, (RESETTLE,))


def decide_under_todays_rules(
    state: Aggregate,
    messages: Sequence[f.Message],
    reference: Reference,
    causes: tuple[f.Ref, ...] = (),
    propagated: Propagated | None = None,
) -> list[Event]:
    """Like `decide`, after any differences that come from corrected rules alone."""
    corrected = _rule_differences(state, reference, propagated)
    if not corrected:
        return decide(state, messages, reference, causes)
    return [*corrected, *decide(evolve(state, corrected), messages, reference, causes)]


def _rule_differences(
    state: Aggregate,
    reference: Reference,
    propagated: Propagated | None,
    asked_by: tuple[f.Ref, ...] = (),
) -> list[Event]:
    if (rules := oldest_rules(state)) == RULES or is_parked(state):
        return []
    if not (corrections := corrections_since(rules, state.messages, reference)):
        return []
    earlier = propagated() if propagated else reference
    events = decide(state, (), earlier, (*asked_by, *(each.cause for each in corrections)))
    # Postings under today's rules may rest on the newer reference data already.
    if earlier != reference and not any(_replaces_older(each, state) for each in events):
        return []
    return events


def _replaces_older(event: Event, state: Aggregate) -> bool:
    before = state.postings.get(event.outcome.key) if isinstance(event, Posting) else None
    return before is not None and before.rules < RULES
