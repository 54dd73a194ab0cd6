"""One attempt at one transaction: identities, loading, deciding. Nothing here is stored."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from hashlib import sha256

from msgspec import Struct

from kwhbank.contracts.cloud_events import Received, Submission, reject
from kwhbank.followers.propagation import PROPAGATION, Refresh
from kwhbank.ledger.results import Remarks, Result, duplicate
from kwhbank.store import codec, schema, snapshots
from kwhbank.store.log import Commit, Log
from kwhbank_domain import abridging, aggregate, resettling, snapshot_dates
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.events import Event, Recorded, Rejected
from kwhbank_domain.facts import Message, Ref, kind_of
from kwhbank_domain.messages.admission import admit
from kwhbank_domain.messages.groups import decide_many
from kwhbank_domain.tariff.reference import KINDS, Reference, reference_from
from kwhbank_projections.sql import Session

logger = logging.getLogger(__name__)


class Edition(Struct, frozen=True):
    """The reference data at one moment. Every change to it gets a new number."""

    number: int
    states: dict[str, Aggregate]
    reference: Reference


def edition_of(number: int, states: dict[str, Aggregate]) -> Edition:
    posted = ((subject, each) for subject, state in states.items() for each in state.outcomes())
    return Edition(number, states, reference_from(posted))


class Batch:
    def __init__(self, log: Log, session: Session, edition: Edition, by: str) -> None:
        self.commit, self.edition = Commit(by), edition
        self._log, self._session = log, session
        self._remarks = Remarks()
        self._propagated: Reference | None = None

    def run(
        self, submissions: Sequence[Submission], refresh: Mapping[str, Refresh]
    ) -> list[Result]:
        verdicts, fresh = self._deduplicate(submissions)
        shared = {each: fresh.pop(each) for each in list(fresh) if kind_of(each) in KINDS}
        if shared:  # first, so that the batch's accounts are settled on them
            states = self.edition.states | self._decide(shared, {})
            self.edition = edition_of(self.edition.number + 1, states)
        if fresh or refresh:
            self._decide(fresh, refresh)
        return [
            self._remarks.result(each) if isinstance(each, Received) else each for each in verdicts
        ]

    def _deduplicate(
        self, submissions: Sequence[Submission]
    ) -> tuple[list[Received | Result], dict[str, list[Message]]]:
        """Answer duplicates and rejections, and group the new messages by subject."""
        keys = [
            codec.identity(each.message.ref) for each in submissions if isinstance(each, Received)
        ]
        known = {
            key: logged.event.message
            for key, logged in self._log.by_identity(self._session, keys).items()
            if isinstance(logged.event, Recorded)
        }
        verdicts: list[Received | Result] = []
        fresh: dict[str, list[Message]] = defaultdict(list)
        rejections = []
        for each in submissions:
            if isinstance(each, Received):
                message = each.message
                if (first := known.get(key := codec.identity(message.ref))) is None:
                    known[key] = message
                    fresh[message.subject].append(admit(message, self.commit.at))
                    verdicts.append(each)
                    continue
                if (first.subject, first.data) == (message.subject, message.data):
                    verdicts.append(duplicate(each, first))
                    continue
                detail = (
                    f"id {first.id} from {first.source} is taken by a different {first.type} on "
                    f"{first.subject}: send a correction under a new id"
                )
                each = reject(each.raw, each.place, "conflict", detail)
            rejections.append(each)
            verdicts.append(
                Result("rejected", each.place, each.source, each.id, each.code, each.detail)
            )
        if rejections:
            self._keep(rejections)
        return verdicts, fresh

    def _keep(self, rejections: Sequence[Rejected]) -> None:
        """Each is a stream of its own, named by its content, so that a second run adds nothing."""
        streams = {
            f"rejected/{sha256(codec.encode(each)).hexdigest()[:32]}": each for each in rejections
        }
        keys = [codec.identity(("", stream)) for stream in streams]
        stored = {each.stream for each in self._log.by_identity(self._session, keys).values()}
        for stream, rejection in streams.items():
            if stream not in stored:
                self.commit.add(stream, 0, b"", [rejection])

    def _decide(
        self, fresh: Mapping[str, Sequence[Message]], refresh: Mapping[str, Refresh]
    ) -> dict[str, Aggregate]:
        """Decide for each subject. Returns the new states of those that are reference data."""
        latest = snapshots.load(self._session, list({**fresh, **refresh}))
        shared = {}
        for state in self._far_enough_back(latest, fresh, refresh):
            subject = state.subject
            causes = refresh[subject].causes if subject in refresh else ()
            events, after = self._events(state, fresh.get(subject, ()), causes)
            if events:
                head = self.commit.add(subject, state.version, latest[subject].head, events)
                self.commit.snapshots.append(snapshots.row_of(after, head, self.edition.reference))
            if kind_of(subject) in KINDS:
                shared[subject] = after
        return shared

    def _far_enough_back(
        self,
        latest: Mapping[str, snapshots.Snapshot],
        fresh: Mapping[str, Sequence[Message]],
        refresh: Mapping[str, Refresh],
    ) -> Iterator[Aggregate]:
        """Each subject's state, loaded again with an earlier snapshot date where that is needed.

        Older reads that come into view may overlap the new ones, and call for a second step back.
        """
        states: Iterable[Aggregate] = (snapshot.state for snapshot in latest.values())
        while True:
            late: dict[str, date] = {}
            for state in states:
                messages = fresh.get(state.subject, ())
                needed = snapshot_dates.snapshot_date_for(state, messages)
                if state.subject in refresh:
                    needed = min(needed, refresh[state.subject].snapshot_date)
                too_short = state.abridged and not abridging.serves(state, messages)
                if too_short or needed < state.snapshot_date:
                    late[state.subject] = min(needed, state.snapshot_date)
                else:
                    yield state
            if not late:
                return
            states = snapshots.rewound(self._log, self._session, late, latest)

    def _events(
        self, state: Aggregate, messages: Sequence[Message], causes: tuple[Ref, ...]
    ) -> tuple[list[Event], Aggregate]:
        try:
            events, after = self._settle(state, messages, causes)
        except Exception as error:  # one account's fault must not stop the others
            logger.error("%s is parked: %r", state.subject, error)
            tried_again = resettling.is_parked(state) and causes == (resettling.RESETTLE,)
            events = (
                [] if tried_again else aggregate.park(state, messages, causes, repr(error)[:300])
            )
            after = aggregate.evolve(state, events)
        self._remarks.note(state, messages, events)
        return events, after

    def _settle(
        self, state: Aggregate, messages: Sequence[Message], causes: tuple[Ref, ...]
    ) -> tuple[list[Event], Aggregate]:
        reference, propagated = self.edition.reference, self._propagated_reference
        if not causes:
            return decide_many(state, messages, reference, propagated)
        if causes == (resettling.RESETTLE,):
            events = resettling.resettle(state, reference, propagated)
        else:
            events = resettling.decide_under_todays_rules(
                state, messages, reference, causes, propagated
            )
        return events, aggregate.evolve(state, events)

    def _propagated_reference(self) -> Reference:
        """The reference data as it stood at propagation's position. Only older books need it."""
        if self._propagated is None:
            position = schema.counter(self._session, PROPAGATION)
            streams = self._log.streams(self._session, list(self.edition.states))
            states = {
                subject: snapshots.replay(subject, [e for e in events if e.position <= position])
                for subject, events in streams.items()
            }
            self._propagated = edition_of(-1, states).reference
        return self._propagated
