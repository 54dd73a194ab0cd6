"""Decide a subject's messages in order of arrival, at a cost in step with their number."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate, evolve
from kwhbank_domain.events import Event
from kwhbank_domain.resettling import Propagated, decide_under_todays_rules
from kwhbank_domain.snapshot_dates import snapshot_date_for, trimmed
from kwhbank_domain.tariff.reference import Reference

# A decision costs more as the state holds more messages. To make up for that, a group may take
# one more message for every so many in the state.
MESSAGES_PER_STEP = 12


def decide_many(
    state: Aggregate,
    messages: Sequence[f.Message],
    reference: Reference,
    propagated: Propagated | None = None,
) -> tuple[list[Event], Aggregate]:
    """The events, and the state after them. The state's snapshot date must suit all the messages.

    Messages are decided one at a time, so that each posting names its one cause. Reads that
    follow each other, and a long backlog, are decided in groups.
    """
    if len(messages) == 1:
        events = decide_under_todays_rules(state, messages, reference, (), propagated)
        return events, evolve(state, events)
    events, working, done = [], state, 0
    while done < len(messages):
        group = _next_group(messages, done, 1 + len(working.messages) // MESSAGES_PER_STEP)
        if (snapshot_date := snapshot_date_for(working, group)) < working.snapshot_date:
            working = evolve(state, events)
            snapshot_date = snapshot_date_for(working, group)
        working = trimmed(working, snapshot_date)
        decided = decide_under_todays_rules(working, group, reference, (), propagated)
        working = evolve(working, decided)
        events += decided
        done += len(group)
    return events, working


def _next_group(messages: Sequence[f.Message], first: int, size: int) -> Sequence[f.Message]:
    """End the group before a correction to a period that it has just billed, so that the bill
    keeps the earlier amount."""
    stop, billed_through = first + 1, date.min
    while stop < len(messages):
        before, fact = messages[stop - 1].data, messages[stop].data
        if isinstance(before, f.BillIssued):
            billed_through = max(billed_through, before.end)
        has_room = stop - first < size or _is_next_read(fact, before)
        if fact.affects_from < billed_through or not has_room:
            break
        stop += 1
    return messages[first:stop]


def _is_next_read(fact: f.Fact, before: f.Fact) -> bool:
    return (
        isinstance(fact, f.MeterRead)
        and isinstance(before, f.MeterRead)
        and (fact.meter, fact.start) == (before.meter, before.end)
    )
