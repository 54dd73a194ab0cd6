"""Take a subject's messages in, in their order of arrival, at a cost in step with their number."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate, decide, evolve, snapshot_date_for, trimmed
from kwhbank_domain.events import Event
from kwhbank_domain.reach import touches
from kwhbank_domain.tariff.reference import Reference

# A decision costs as much as the state holds, so a run grows by one for every so many messages.
MESSAGES_PER_STEP = 12


def decide_many(
    state: Aggregate, messages: Sequence[f.Message], reference: Reference
) -> tuple[list[Event], Aggregate]:
    """The events, and the state after them. The state's floor must suit all the messages.

    Messages are decided one at a time, so that each posting names its one cause. Reads that
    follow each other, and a long backlog, are decided in runs.
    """
    if len(messages) == 1:
        events = decide(state, messages, reference)
        return events, evolve(state, events)
    events, working, done = [], state, 0
    while done < len(messages):
        run = _run(messages, done, 1 + len(working.messages) // MESSAGES_PER_STEP)
        floor = snapshot_date_for(working, run)
        working = trimmed(
            working if working.snapshot_date <= floor else evolve(state, events), floor
        )
        decided = decide(working, run, reference)
        working = evolve(working, decided)
        events += decided
        done += len(run)
    return events, working


def _run(messages: Sequence[f.Message], first: int, size: int) -> Sequence[f.Message]:
    """A run stops short of a correction to what it bills: the bill must not seem to include it."""
    stop, billed_to = first + 1, date.min
    while stop < len(messages):
        before, fact = messages[stop - 1].data, messages[stop].data
        if isinstance(before, f.BillIssued):
            billed_to = max(billed_to, before.end)
        if touches(fact) < billed_to or not (stop - first < size or _follows(fact, before)):
            break
        stop += 1
    return messages[first:stop]


def _follows(fact: f.Fact, before: f.Fact) -> bool:
    return (
        isinstance(fact, f.MeterRead)
        and isinstance(before, f.MeterRead)
        and (fact.meter, fact.start) == (before.meter, before.end)
    )
