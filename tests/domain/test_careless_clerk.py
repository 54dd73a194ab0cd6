"""No mistake rewrites the books in silence, on random utilities.

KWHBANK_CLERK_SEEDS sets how many are tried.
"""

import os
import random
from datetime import UTC, datetime, timedelta

import pytest

from kwhbank.contracts import tariff_files
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.aggregate import derive_outcomes, evolve
from kwhbank_domain.messages.admission import admit
from kwhbank_domain.messages.groups import decide_many
from kwhbank_domain.snapshot_dates import snapshot_date_for, trimmed
from kwhbank_domain.subjects import new_aggregate
from kwhbank_domain.tariff.reference import KINDS, Reference, reference_from
from tests.domain.utility import built
from tests.support import clerk
from tests.support.utility import scenario

SEEDS = range(int(os.environ.get("KWHBANK_CLERK_SEEDS", 12)))
NOW = datetime(2030, 1, 1, tzinfo=UTC)
FIGURES = (o.Statement, o.TrueUp, o.AllocationShare)


def admitted(messages, subject):
    own = [each for each in messages if each["subject"] == subject]
    return [admit(built(each), NOW) for each in own]


def reference_of(messages):
    published = {each.subject: [each] for each in tariff_files.built_in()}
    for subject in {each["subject"] for each in messages}:
        if f.kind_of(subject) in KINDS:
            published.setdefault(subject, []).extend(admitted(messages, subject))
    return reference_from(
        (subject, outcome)
        for subject, own in published.items()
        for outcome in derive_outcomes(new_aggregate(subject), own, Reference())
    )


@pytest.fixture(scope="module", params=SEEDS)
def utility(request):
    """The messages, the reference data, and the accounts and facilities."""
    messages = scenario(random.Random(request.param))
    subjects = {each["subject"] for each in messages if f.kind_of(each["subject"]) not in KINDS}
    return messages, reference_of(messages), sorted(subjects)


def figures(outcomes):
    """What is charged, banked and shared out, whichever message it came from."""
    return {
        each.key: each.wh if isinstance(each, o.AllocationShare) else money_and_bank(each)
        for each in outcomes
        if isinstance(each, FIGURES)
    }


def money_and_bank(step):
    return step.books, step.payment, getattr(step, "due_cents", None)


def is_named(message, outcomes):
    exceptions = (each for each in outcomes if isinstance(each, o.Hold | o.MessageWarning))
    return any(clerk.names(each.ref[1], each.detail, message) for each in exceptions)


def test_after_a_mistake_the_books_are_a_clean_runs_or_an_exception_names_the_message(utility):
    messages, reference, subjects = utility
    rng = random.Random(len(messages))
    for subject in subjects:
        empty = new_aggregate(subject)
        clean = figures(derive_outcomes(empty, admitted(messages, subject), reference))
        for _ in range(6):
            wrong, right = clerk.mistake(rng, messages, subject)
            sent = admitted(clerk.with_mistakes(messages, [(wrong, right)]), subject)

            outcomes = derive_outcomes(empty, sent, reference)

            assert is_named(wrong, outcomes) or figures(outcomes) == clean, (wrong, right)


def settled_days(state):
    periods = (
        each for each in state.outcomes() if isinstance(each, o.Statement | o.FacilityOutput)
    )
    return days_of(periods)


def days_of(ranges):
    return {
        each.start + timedelta(n) for each in ranges for n in range((each.end - each.start).days)
    }


def held_days(state):
    held = {each.ref for each in state.outcomes() if isinstance(each, o.Hold)}
    return days_of(m.data for m in state.messages if m.ref in held and isinstance(m.data, f.Ranged))


def days_given_up(state):
    """The days that corrections cut off the end of a latest read, or the start of a first one."""
    days = set()
    for loser, winner in state.judge(state.messages).beaten.values():
        old, new = loser.data, winner.data
        if isinstance(old, f.Ranged) and (old.start == new.start or old.end == new.end):
            days |= days_of([old]) - days_of([new])
    return days


def test_a_settled_day_stays_settled_unless_something_says_why_not(utility):
    """The messages, with some mistakes, arrive late. Each is decided from the latest snapshot."""
    messages, reference, subjects = utility
    rng = random.Random(len(messages))
    for subject in subjects:
        mistakes = {
            wrong["id"]: (wrong, right)
            for wrong, right in (clerk.mistake(rng, messages, subject) for _ in range(3))
        }
        sent = admitted(clerk.with_mistakes(messages, mistakes.values()), subject)
        lateness = rng.choice([2, 10, 100])
        arrivals = {each.ref: index + rng.uniform(0, lateness) for index, each in enumerate(sent)}
        whole = snapshot = new_aggregate(subject)
        for message in sorted(sent, key=lambda each: arrivals[each.ref]):
            while (needed := snapshot_date_for(snapshot, [message])) < snapshot.snapshot_date:
                snapshot = trimmed(whole, needed)
            events, after = decide_many(snapshot, [message], reference)
            before, whole, snapshot = whole, evolve(whole, events), trimmed(after)

            afresh = derive_outcomes(new_aggregate(subject), whole.messages, reference)
            assert {each.key: each for each in whole.outcomes()} == {
                each.key: each for each in afresh
            }
            if lost := settled_days(before) - settled_days(whole):
                approved = whole.judge(whole.messages).is_approved(message)
                reviewed = approved or isinstance(message.data, f.Review)
                said_so = reviewed or lost <= days_given_up(whole) or lost <= held_days(whole)
                sent_as = {"id": message.id, "source": message.source}
                assert said_so or is_named(sent_as, afresh), (message, min(lost), max(lost))
