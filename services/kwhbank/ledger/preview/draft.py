"""A draft of the ledger: the stored log, and on top of it the events that would be appended.

The draft's events and snapshots go to a working file. The same `Batch` decides them as decides
real ones, so a preview cannot drift from what recording does.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple, cast

from kwhbank.contracts.cloud_events import Submission
from kwhbank.followers import propagation
from kwhbank.followers.propagation import Refresh
from kwhbank.ledger.application import Ledger
from kwhbank.ledger.batch import Batch
from kwhbank.ledger.results import Result
from kwhbank.store import codec, snapshots
from kwhbank.store.codec import Logged
from kwhbank.store.schema import COUNTERS, EVENTS, SNAPSHOTS
from kwhbank.store.scratch import scratch
from kwhbank_domain.events import Posted, Posting
from kwhbank_domain.facts import Ref
from kwhbank_domain.outcomes import Keyed, Outcome
from kwhbank_domain.units import DAY
from kwhbank_projections.sql import Row, Session

SUBJECTS_AT_ONCE = 100
DRAFTED_EVENTS = replace(EVENTS, indexes=EVENTS.unique)  # a working file has no unique indexes
TABLES = DRAFTED_EVENTS, SNAPSHOTS, COUNTERS


class Difference(NamedTuple):
    """The outcomes under one key, as stored and in the draft. None is one that does not stand."""

    subject: str
    before: Outcome | None
    after: Outcome | None


class _Layers:
    """Answers a look-up by key with the stored rows, and then the draft's.

    That is right for all that a batch reads: events add up, and of two snapshots the later counts.
    It cannot write.
    """

    def __init__(self, stored: Session, drafted: Session) -> None:
        self._stored, self._drafted = stored, drafted

    def rows(self, sql: str, *params: Any) -> list[Row]:
        return [*self._stored.rows(sql, *params), *self._drafted.rows(sql, *params)]


@contextmanager
def drafting(ledger: Ledger) -> Iterator["Draft"]:
    with ledger.database.session() as stored, scratch(*TABLES) as drafted:
        yield Draft(ledger, stored, drafted)


class Draft:
    def __init__(self, ledger: Ledger, stored: Session, drafted: Session) -> None:
        self.log, self.stored, self.drafted = ledger.log, stored, drafted
        self.both = cast(Session, _Layers(stored, drafted))
        self.start = self._head = self._propagated = self.log.head(stored)
        self._edition = ledger.edition(stored)
        if tariffs := ledger.missing_tariffs(self._edition):
            self.record(tariffs)

    def record(
        self, submissions: Sequence[Submission], refresh: Mapping[str, Refresh] | None = None
    ) -> list[Result]:
        batch = Batch(self.log, self.both, self._edition, "preview")
        results = batch.run(submissions, refresh or {})
        numbered = enumerate(batch.commit.events, self._head + 1)
        self.drafted.insert(EVENTS, [(position, *row) for position, row in numbered])
        self.drafted.upsert(SNAPSHOTS, batch.commit.snapshots)
        self._edition, self._head = batch.edition, self._head + len(batch.commit.events)
        return results

    def propagate(self) -> None:
        """Carry the draft's changes to the subjects that they reach, and theirs in turn."""
        sql = (
            "SELECT notification_id, originator_id, originator_version, state FROM stored_events "
            "WHERE notification_id > ? AND notification_id <= ? AND topic IN ? ORDER BY 1"
        )
        while (start := self._propagated) < self._head:
            self._propagated = min(self._head, start + propagation.PAGE)
            rows = self.drafted.rows(sql, start, self._propagated, propagation.PROPAGATED)
            events = [codec.decode(*row) for row in rows]
            for refresh in propagation.refreshes(events, self._users):
                self.record([], refresh)
            for messages in propagation.forwarded(events):
                self.record(messages)

    def count_new(self, refs: Iterable[Ref]) -> int:
        """How many of some messages are recorded in the draft alone."""
        sql = "SELECT count(*) FROM stored_events WHERE identity IN ?"
        return int(self.drafted.rows(sql, list(map(codec.identity, refs)))[0][0])

    def differences(self, *kinds: type[Keyed]) -> Iterator[Difference]:
        """Each outcome of some kinds that the draft posts or withdraws, in order of subject."""
        sql = (
            "SELECT notification_id, originator_id, originator_version, state FROM stored_events "
            "WHERE originator_id IN ? AND topic IN ? ORDER BY originator_id, originator_version"
        )
        for subjects in self.subjects():
            rows = self.drafted.rows(sql, subjects, codec.posting_topics(*kinds))
            postings = list(_postings(codec.decode(*row) for row in rows))
            before = self._stored_outcomes(dict(reversed(postings)))
            for place, last in dict(postings).items():
                yield Difference(place[0], before.get(place), _standing(last))

    def subjects(self) -> Iterator[list[str]]:
        """In pages, the subjects that the draft has events for."""
        after = ""
        while page := snapshots.users(self.drafted, after, SUBJECTS_AT_ONCE):
            yield [subject for subject, _ in page]
            after = page[-1][0]

    def _users(self, after: str, size: int) -> list[tuple[str, list[str]]]:
        return sorted(dict(snapshots.users(self.both, after, size)).items())[:size]

    def _stored_outcomes(
        self, first: Mapping[tuple[str, str], Posting]
    ) -> dict[tuple[str, str], Outcome | None]:
        """What the log has under the keys of some postings. A first revision replaces nothing."""
        revised = {place: each for place, each in first.items() if not _is_new(each)}
        if not revised:
            return {}
        subjects = {subject for subject, _ in revised}
        earliest = min(each.outcome.relevant_until for each in revised.values())
        streams = self.log.streams(self.stored, list(subjects), max(earliest, date.min + DAY) - DAY)
        stored = _postings(each for events in streams.values() for each in events)
        return {place: _standing(each) for place, each in stored if place in revised}


def _postings(events: Iterable[Logged]) -> Iterator[tuple[tuple[str, str], Posting]]:
    """Each posting, after its subject and key."""
    for each in events:
        if isinstance(each.event, Posting):
            yield (each.stream, each.event.outcome.key), each.event


def _is_new(posting: Posting) -> bool:
    return isinstance(posting, Posted) and posting.revision == 1 and not posting.carried


def _standing(posting: Posting) -> Outcome | None:
    return posting.outcome if isinstance(posting, Posted) else None
