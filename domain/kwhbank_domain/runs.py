"""Take a subject's messages in, in their order of arrival, at a cost in step with their number."""

from collections.abc import Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate, decide, evolve, floor_for, trimmed
from kwhbank_domain.events import Event
from kwhbank_domain.reference import Reference

# A decision costs as much as the state holds, so a run grows by one for every so many messages.
MESSAGES_PER_STEP = 12


def take_in(
    state: Aggregate, messages: Sequence[f.Message], reference: Reference
) -> tuple[list[Event], Aggregate]:
    """The events, and the state after them. The state's floor must suit all the messages.

    Messages are decided one at a time, so that each posting names its one cause, unless the
    state is large: a long backlog is decided in runs.
    """
    if len(messages) == 1:
        events = decide(state, messages, reference)
        return events, evolve(state, events)
    events, working, done = [], state, 0
    while done < len(messages):
        run = _run(messages[done : done + 1 + len(working.messages) // MESSAGES_PER_STEP])
        floor = floor_for(working, run)
        working = trimmed(working if working.floor <= floor else evolve(state, events), floor)
        decided = decide(working, run, reference)
        working = evolve(working, decided)
        events += decided
        done += len(run)
    return events, working


def _run(messages: Sequence[f.Message]) -> Sequence[f.Message]:
    """A run stops at a bill, which must not seem to include the corrections that follow it."""
    for index, message in enumerate(messages, start=1):
        if isinstance(message.data, f.BillIssued):
            return messages[:index]
    return messages
