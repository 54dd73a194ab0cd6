"""A utility in memory, on the domain alone: no decoder, database or report.

Given `settle(...)`, when `feed(utility, ...)`, then `statements(utility, "due_usd")` and so on.
Messages come from `tests/support/messages.py`, and are decided from snapshots, as in the ledger.
"""

from collections import defaultdict
from datetime import UTC, date, datetime
from functools import cache

import msgspec

from kwhbank.contracts import tariff_files
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.aggregate import decide, derive_outcomes, evolve
from kwhbank_domain.events import Posting
from kwhbank_domain.messages.admission import admit
from kwhbank_domain.messages.forwarding import forwarded_message
from kwhbank_domain.messages.groups import decide_many
from kwhbank_domain.messages.validation import validate
from kwhbank_domain.snapshot_dates import snapshot_date_for, trimmed
from kwhbank_domain.subjects import new_aggregate
from kwhbank_domain.tariff.reference import KINDS, Reference, affects_from, reference_from
from kwhbank_domain.units import kwh_text, usd_text
from tests.support.messages import rate

NOW = datetime(2026, 12, 1, tzinfo=UTC)


class Utility:
    def __init__(self):
        self.events = defaultdict(list)
        self._whole, self._snapshots = dict(_built_in_tariffs()), dict(_built_in_tariffs())
        self._read_reference()

    def send(self, messages):
        """Decide one batch, reference data first, and then all that follows from it."""
        by_subject = defaultdict(list)
        for message in messages:
            by_subject[message.subject].append(admit(message, NOW))
        posted = []
        for subject in sorted(by_subject, key=lambda each: f.kind_of(each) not in KINDS):
            state = self._loaded(subject, by_subject[subject])
            posted += self._append(
                subject, *decide_many(state, by_subject[subject], self.reference)
            )
        self._propagate(posted)

    def outcomes(self, subject):
        """What is posted on a subject, by key."""
        state = self._whole.get(subject) or new_aggregate(subject)
        return {each.key: each for each in state.outcomes()}

    def replayed(self, subject):
        """What follows from a subject's messages when it is settled from nothing, by key."""
        messages = self._whole[subject].messages
        found = derive_outcomes(new_aggregate(subject), messages, self.reference)
        return {each.key: each for each in found}

    def posted(self, kind, subject=None):
        """Each outcome of a kind, after its subject, in order of subject and key."""
        return [
            (name, outcome)
            for name in ([subject] if subject else sorted(self.events))
            for _, outcome in sorted(self.outcomes(name).items())
            if isinstance(outcome, kind)
        ]

    def _loaded(self, subject, messages, at_most=date.max):
        state = self._snapshots.get(subject) or new_aggregate(subject)
        while (needed := min(at_most, snapshot_date_for(state, messages))) < state.snapshot_date:
            state = trimmed(self._whole[subject], needed)
        return state

    def _append(self, subject, events, after):
        self.events[subject] += events
        self._whole[subject] = evolve(self._whole.get(subject) or new_aggregate(subject), events)
        if events:
            self._snapshots[subject] = trimmed(after)
        if f.kind_of(subject) in KINDS:
            self._read_reference()
        return [(subject, each) for each in events if isinstance(each, Posting)]

    def _read_reference(self):
        shared = (state for name, state in self._whole.items() if f.kind_of(name) in KINDS)
        self.reference = reference_from((s.subject, each) for s in shared for each in s.outcomes())

    def _propagate(self, posted):
        for origin, posting in posted:
            if since := affects_from(posting.outcome):
                self._refresh(origin, since, posting.causes)
        if forwarded := [message for each in posted if (message := forwarded_message(*each))]:
            self.send(forwarded)

    def _refresh(self, changed, since, causes):
        for subject in list(self.events):
            if changed in self._snapshots[subject].uses(self.reference):
                state = self._loaded(subject, (), since)
                events = decide(state, (), self.reference, causes)
                self._propagate(self._append(subject, events, evolve(state, events)))


@cache
def _built_in_tariffs():
    empty = {
        each.subject: (new_aggregate(each.subject), [each]) for each in tariff_files.built_in()
    }
    return {name: evolve(given[0], decide(*given, Reference())) for name, given in empty.items()}


def built(message):
    """The domain's own message, from a builder's."""
    if isinstance(message, f.Message):
        return message
    given = message | {"data": message["data"] | {"type": message["type"]}}
    validate(found := msgspec.convert(given, f.Message))
    return found


def feed(utility, *messages):
    utility.send(list(map(built, messages)))
    return utility


def settled(*messages):
    return feed(Utility(), *messages)


def settle(*messages):
    """Schedule R is a plain $0.10 a kWh, until a test publishes its own."""
    return settled(rate(start="2000-01-01"), *messages)


def publish(utility, text, start=tariff_files.ALWAYS):
    tariff = tariff_files.parse(text.encode(), "test")
    time = datetime(2026, 1, 1, tzinfo=UTC)
    return feed(utility, tariff_files.published(tariff, start, time, "test"))


def settle_under(text, *messages):
    """Settle with a tariff file of the test's own."""
    return feed(publish(settle(), text), *messages)


def statements(utility, fields, account="A"):
    subject = f"account/{account}"
    postings = (each for each in utility.events.get(subject, ()) if isinstance(each, Posting))
    revisions = {each.outcome.key: each.revision for each in postings}
    return [
        _picked(fields, each, closing=each.books, revision=revisions[each.key])
        for _, each in utility.posted(o.Statement, subject)
    ]


def payments(utility, fields="id kwh usd"):
    steps = utility.posted(o.Statement | o.TrueUp)
    owed = [(f.name_of(subject), step.payment) for subject, step in steps if step.payment]
    owed.sort(key=lambda each: (each[0], each[1].cutoff, each[1].id(each[0])))
    return [_picked(fields, each, id=each.id(name), account=name) for name, each in owed]


def balance(utility, fields, account="A"):
    """From the books after the account's last period or true-up."""
    steps = [step for _, step in utility.posted(o.Statement | o.TrueUp, f"account/{account}")]
    last = max(reversed(steps), key=lambda step: step.books.through)
    return _picked(fields, last.books)


def held(utility, fields="code"):
    """In order of subject, and then as they were posted."""
    found = []
    for subject, events in sorted(utility.events.items()):
        last = {e.outcome.key: at for at, e in enumerate(events) if isinstance(e, Posting)}
        for _, each in sorted(utility.posted(o.Hold, subject), key=lambda it: last[it[1].key]):
            found.append(_picked(fields, each, subject=subject, source=each.ref[0], id=each.ref[1]))
    return found


def _picked(fields, outcome, closing=None, **named):
    """Fields by their public names: a tuple, or for one field, its value."""
    values = []
    for field in fields.split():
        if field.startswith("closing_"):
            values.append(_figure(closing, field.removeprefix("closing_")))
        else:
            values.append(named[field] if field in named else _figure(outcome, field))
    return tuple(values) if len(values) > 1 else values[0]


def _figure(outcome, field):
    """Whole kWh are given as numbers, to be easier to read. Other amounts and dates are text."""
    if field.endswith("kwh"):
        wh = getattr(outcome, field.removesuffix("kwh") + "wh")
        return wh // 1000 if wh % 1000 == 0 else kwh_text(wh)
    if field.endswith("usd"):
        cents = getattr(outcome, field.removesuffix("usd") + "cents")
        return None if cents is None else usd_text(cents)
    value = getattr(outcome, field)
    if field == "awaiting":
        return ", ".join(value) or None
    return str(value) if isinstance(value, date) else value
