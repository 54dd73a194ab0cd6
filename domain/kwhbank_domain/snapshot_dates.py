"""Which facts an aggregate may forget, and when it must load them again.

A snapshot holds the books through its snapshot date, and only the facts and postings that are
relevant after it. Say an account is settled through 1 April:

- April's read affects the books from 1 April, so it is settled from the snapshot.
- A correction to February affects them from 1 February. The account is loaded again with a
  snapshot date of 1 February, and February and March are settled again.
- A termination affects them from `date.min`, so the whole stream is loaded.
"""

from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import PARKED, Aggregate
from kwhbank_domain.messages import precedence
from kwhbank_domain.outcomes import AccountStatus, FacilityOutput, Statement

PERIODS = (Statement, FacilityOutput)  # a snapshot date is the end of one of these


def snapshot_date_for(state: Aggregate, messages: Sequence[f.Message]) -> date:
    """The latest snapshot date from which these messages can be decided."""
    parked = state.postings.get(PARKED)
    if parked and not parked.withdrawn:
        return date.min
    retracted = precedence.retracted(state.messages)
    if retracted and any(message.ref in retracted for message in messages):
        return date.min
    return min([message.data.affects_from for message in messages], default=date.max)


def trimmed(state: Aggregate, at_most: date = date.max) -> Aggregate:
    """Move the snapshot date as late as `at_most` allows, and drop what is no longer relevant."""
    last = _last_period(state, at_most)
    if last is None:
        return state
    keep_after = earliest_date_to_keep(state, last.end)
    postings = state.postings.items()
    return replace(
        state,
        messages=tuple([each for each in state.messages if each.data.relevant_until > keep_after]),
        postings={key: each for key, each in postings if each.outcome.relevant_until > last.end},
        snapshot_date=last.end,
        base=last.books if isinstance(last, Statement) else None,
    )


def earliest_date_to_keep(state: Aggregate, snapshot_date: date) -> date:
    """A read that spans the snapshot date needs the older reads that it overlaps."""
    starts = [
        fact.start
        for message in state.messages
        if isinstance(fact := message.data, f.Ranged) and fact.end > snapshot_date
    ]
    return min([snapshot_date, *starts])


def _last_period(state: Aggregate, at_most: date) -> Statement | FacilityOutput | None:
    """The period whose end is the new snapshot date, if that is later than the present one."""
    outcomes = state.outcomes()
    # The termination is settled together with the final statement, so that one is always kept.
    final = next((each.end for each in outcomes if isinstance(each, AccountStatus)), None)
    last, after = None, state.snapshot_date
    for outcome in outcomes:
        if isinstance(outcome, PERIODS) and outcome.end != final and after < outcome.end <= at_most:
            last, after = outcome, outcome.end
    return last
