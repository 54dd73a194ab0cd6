"""Which facts an aggregate may forget, and when it must load them again.

A snapshot holds the books through its snapshot date, and only the facts and postings that are
relevant after it. Say an account is settled through 1 April:

- April's read affects the books from 1 April, so it is settled from the snapshot.
- A correction to February affects them from 1 February. The account is loaded again with a
  snapshot date of 1 February, and February and March are settled again.
- A termination affects them from `date.min`, so the whole stream is loaded.

Reads that overlap with differing dates are judged together, and by the reads on either side. So a
snapshot date is never on or between their dates.
"""

from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import FULL_PERIOD, LONGEST_CYCLE
from kwhbank_domain.aggregate import PARKED, Aggregate
from kwhbank_domain.messages import overlaps, precedence
from kwhbank_domain.messages.gaps import last_reads_of
from kwhbank_domain.outcomes import AccountStatus, FacilityOutput, Statement
from kwhbank_domain.rules_version import FIRST_RULES
from kwhbank_domain.units import DAY

PERIODS = (Statement, FacilityOutput)  # a snapshot date is the end of one of these


def snapshot_date_for(state: Aggregate, messages: Sequence[f.Message]) -> date:
    """The latest snapshot date from which these messages can be decided."""
    parked = state.postings.get(PARKED)
    if parked and not parked.withdrawn:
        return date.min
    if _may_change_tariff(state, messages):
        return date.min
    day = min([message.data.affects_from for message in messages], default=date.max)
    if not precedence.are_unrelated((*state.messages, *messages)):
        day = _before_related(day, state.messages, messages)
    return _before_swaps(day, state.messages)


def _before_related(day: date, known: Sequence[f.Message], new: Sequence[f.Message]) -> date:
    """A message is judged together with its reviews, and with the ranges that it contests."""
    reviewed = {each.data.target for each in known if isinstance(each.data, f.Review)}
    if reviewed and any(message.ref in reviewed for message in new):
        return date.min
    contested = _contested([*known, *new]) if new else []
    return min([day, *(start - DAY for start, end in contested if end >= day)])


def _may_change_tariff(state: Aggregate, messages: Sequence[f.Message]) -> bool:
    """A payment's remittances carry its tariff's due date, and no snapshot keeps them. Any term
    can hold or release a change of tariff."""
    if not any(isinstance(each.data, f.Term) for each in messages):
        return False
    facts = (each.data for each in (*state.messages, *messages))
    return any(isinstance(fact, f.AccountChanged) and fact.tariff for fact in facts)


def _before_swaps(day: date, messages: Sequence[f.Message]) -> date:
    """A period that ends at a swap runs on if the new meter is read within a few days."""
    for message in messages:
        if not isinstance(swap := message.data, f.MeterReplaced) or swap.ends_period is not None:
            continue
        if swap.on <= day <= swap.on + (LONGEST_CYCLE - FULL_PERIOD):
            return _before_swaps(swap.on - DAY, messages)
    return day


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
        last_reads=last_reads_of(last, state.messages),
    )


def earliest_date_to_keep(state: Aggregate, snapshot_date: date) -> date:
    """A read that spans the snapshot date needs the older reads that it overlaps."""
    starts = [
        fact.start
        for message in state.messages
        if isinstance(fact := message.data, f.Ranged) and fact.end > snapshot_date
    ]
    return min([snapshot_date, *starts])


def needs_nothing_before(state: Aggregate, day: date) -> bool:
    """Whether a state is sound although it was made only from events relevant after a day."""
    if state.snapshot_date < day:
        return False
    return earliest_date_to_keep(state, state.snapshot_date - DAY) >= day


def _last_period(state: Aggregate, at_most: date) -> Statement | FacilityOutput | None:
    """The period whose end is the new snapshot date, if that is later than the present one."""
    outcomes = state.outcomes()
    # The termination is settled together with the final statement, so that one is always kept.
    final = next((each.end for each in outcomes if isinstance(each, AccountStatus)), None)
    contested = _contested(state.messages)
    last, after = None, state.snapshot_date
    for outcome in outcomes:
        if not isinstance(outcome, PERIODS) or not after < outcome.end <= at_most:
            continue
        if outcome.end != final and not any(a <= outcome.end <= b for a, b in contested):
            last, after = outcome, outcome.end
    return last


def _contested(messages: Sequence[f.Message]) -> list[tuple[date, date]]:
    """The start and end of each cluster of overlapping ranges in which one may be doubtful."""
    if not overlaps.any_with_other_dates(messages):
        return []
    return [
        (cluster[0].start, max(span.end for span in cluster))
        for series in overlaps.series_of(precedence.in_play(messages))
        for cluster in overlaps.clusters(series)
        if overlaps.has_other_dates(cluster)
        and any(span.message.rules != FIRST_RULES for span in cluster)
    ]
