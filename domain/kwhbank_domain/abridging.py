"""A read that is corrected again and again costs no more each time.

Its account's snapshot is abridged: it stays before that read, and leaves out the versions that the
last one replaced. Such a snapshot serves only for one more correction of the same kind, which
would replace them all anyway. For any other decision, the account is loaded from the log again.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.messages.overlaps import any_with_other_dates
from kwhbank_domain.messages.ruling import is_estimate
from kwhbank_domain.resettling import is_parked, oldest_rules
from kwhbank_domain.rules_version import RULES
from kwhbank_domain.snapshot_dates import snapshot_date_for, trimmed

MANY_CORRECTIONS = 5


def snapshot_of(state: Aggregate) -> Aggregate:
    """What is worth keeping for the next decision."""
    if not (state.abridged or _ends_in_many_corrections(state.messages)):
        return trimmed(state)
    last = state.messages[-1]
    return abridged(trimmed(state, snapshot_date_for(state, [last])), last)


def abridged(state: Aggregate, last: f.Message) -> Aggregate:
    """Without the reads that `last` replaces, unless another message names them."""
    named = _named(state.messages)
    kept = [
        each
        for each in state.messages
        if not _replaces(last, each) or each.ref in named or each.from_release_1
    ]
    return replace(state, messages=tuple(kept), abridged=True)


def serves(state: Aggregate, messages: Sequence[f.Message]) -> bool:
    """Whether an abridged state decides these messages just as the whole one would."""
    if len(messages) != 1 or is_parked(state) or oldest_rules(state) != RULES:
        return False
    [new] = messages
    rivals = [each for each in state.messages if _same_read(each, state.messages[-1])]
    return (
        all(_replaces(new, each) for each in rivals)
        and new.ref not in _named(state.messages)
        and not any_with_other_dates(state.messages)
    )


def _ends_in_many_corrections(messages: Sequence[f.Message]) -> bool:
    if len(messages) <= MANY_CORRECTIONS:
        return False
    return sum(_replaces(messages[-1], each) for each in messages) >= MANY_CORRECTIONS


def _replaces(newer: f.Message, older: f.Message) -> bool:
    """Whether one read beats another of the same days, and leaves no warning on it."""
    return (
        _same_read(newer, older)
        and newer.time > older.time
        and (is_estimate(older) or not is_estimate(newer))
        and newer.received_at is None
    )


def _same_read(one: f.Message, other: f.Message) -> bool:
    a, b = one.data, other.data
    if not (isinstance(a, f.MeterRead) and isinstance(b, f.MeterRead)):
        return False
    return (a.start, a.end, a.meter) == (b.start, b.end, b.meter)


def _named(messages: Sequence[f.Message]) -> set[f.Ref | None]:
    facts = (each.data for each in messages)
    return {fact.target for fact in facts if isinstance(fact, f.Review | f.WarningRaised)}
