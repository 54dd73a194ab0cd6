"""The ledger. Every write, from a file, HTTP, Kafka or the ledger itself, goes through `record`."""

import os
import random
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Self

from eventsourcing.application import Application
from eventsourcing.utils import Environment, EnvType
from msgspec import Struct, msgpack

from kwhbank import store
from kwhbank.contracts import tariff_files
from kwhbank.contracts.cloud_events import Received, Submission
from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank.followers.propagation import Refresh
from kwhbank.ledger import pipeline, restores
from kwhbank.ledger.batch import Batch, Edition, edition_of
from kwhbank.ledger.results import Result
from kwhbank.ledger.workers import BACKLOG, Worker, least_busy
from kwhbank.store import opening, schema, snapshots
from kwhbank.store.database import Database
from kwhbank.store.log import Advance, Commit, Log
from kwhbank.store.mapper import Mapper, Repository
from kwhbank.store.recorder import Recorder
from kwhbank_domain.events import Recorded
from kwhbank_domain.facts import Message
from kwhbank_domain.tariff.reference import Reference
from kwhbank_projections.sql import Session

BATCH = 1000  # messages to a transaction
ATTEMPTS = 30


class Receipt(Struct, frozen=True):
    results: list[Result]  # one for each submission, in order
    position: int  # reports that have reached this position show the batch
    topics: set[str]  # of the events that the batch made


class Decision(Struct, frozen=True):
    results: list[Result]
    commit: Commit
    edition: int  # of the reference data that it was made on
    new_edition: bool


class Ledger(Application[str]):
    """Safe to share between threads, and to open from several processes at once.

    The library's own tools pass settings in place of a database. `KWHBANK_DATABASE` then names it.
    """

    name = "kwhbank"

    def __init__(self, env: Database | EnvType | None = None) -> None:
        self.database = database = env if isinstance(env, Database) else _named_in(env or {})
        self._log = Log(database)
        super().__init__()
        self._edition = edition_of(-1, {})
        self._built_in: list[Message] | None = None
        try:
            opening.prepare(database)
        except BaseException:
            database.close()
            raise

    @classmethod
    def open(cls, location: str) -> Self:
        return cls(store.connect(location))

    def construct_env(self, name: str, env: EnvType | None = None) -> Environment:
        """Empty, so that variables meant for another application cannot add a cache or a cipher."""
        return Environment(name, {})

    def construct_mapper(self) -> Mapper:
        return Mapper(self.construct_transcoder())

    def construct_recorder(self) -> Recorder:
        return Recorder(self.database)

    def construct_repository(self) -> Repository:
        return Repository(self.events)

    def construct_notification_log(self) -> Log:
        return self._log

    @property
    def log(self) -> Log:
        return self._log

    def close(self) -> None:
        super().close()
        self.database.close()

    def __del__(self) -> None:
        """Leaves the database open for whoever still uses it. It closes when it is dropped."""

    def record(
        self,
        submissions: Sequence[Submission],
        by: str,
        *,
        dry_run: bool = False,
        refresh: Mapping[str, Refresh] | None = None,
        advance: Advance | None = None,
        offsets: Mapping[str, int] | None = None,
    ) -> Receipt:
        """Store a batch in one transaction, as sent by `by`. Sending it again is always safe.

        `refresh` and `advance` are for propagation, which commits its position with its work.
        `offsets` are counters that say how far a consumer has read. They are committed with the
        batch, even if it makes no events, and are only ever raised.
        """
        decide = partial(self._decide, submissions, by, refresh or {}, advance, offsets or {})
        if not dry_run:
            return self._store(decide(), decide, advance)
        with self.database.session() as session:
            head = self.log.head(session)
        return Receipt(decide().results, head, set())

    def record_from(self, make: Callable[[Session], Sequence[Submission]], by: str) -> Receipt:
        """Like `record`, for messages that depend on what the ledger holds.

        `make` reads the same moment that the batch is decided on. If another writer then changes
        one of the batch's subjects first, `make` is called again.
        """

        def decide() -> Decision:
            with self.database.session() as session:
                return self._decide_in(session, make(session), by, {})

        return self._store(decide(), decide, None)

    def record_each(
        self,
        batches: Iterable[Sequence[Submission]],
        by: str,
        offsets: Callable[[Sequence[Submission]], Mapping[str, int]] = lambda batch: {},
        workers: Sequence[Worker] = (),
    ) -> Iterator[Receipt]:
        """Like `record` for each batch in turn, deciding one while the database stores the last.

        A decision that turns out to be stale conflicts and is made again, as with any two writers.
        `offsets` is called once for each batch, in order, and gives the offsets to commit with it.
        `workers` decide batches in our place while they have room. The list may grow meanwhile.
        """
        steps = (
            pipeline.Step(
                {each.message.subject for each in batch if isinstance(each, Received)},
                partial(self._begin, batch, by, offsets(batch), workers),
            )
            for batch in batches
        )
        return pipeline.in_order(steps, ahead=lambda: 1 + BACKLOG * len(workers))

    def reference(self) -> Reference:
        """Tariffs, rates and prices, with the built-in tariffs that the first write will record."""
        with self.database.session() as session:
            batch = Batch(self.log, session, self.edition(session), "")
            if missing := self.missing_tariffs(batch.edition):
                batch.run(missing, {})
        return batch.edition.reference

    def messages(self, subjects: list[str]) -> dict[str, list[Message]]:
        """Every message recorded on each subject, in order of arrival."""
        with self.database.session() as session:
            streams = self.log.streams(session, subjects)
        return {
            subject: [each.event.message for each in events if isinstance(each.event, Recorded)]
            for subject, events in streams.items()
        }

    def _begin(
        self,
        batch: Sequence[Submission],
        by: str,
        offsets: Mapping[str, int],
        workers: Sequence[Worker],
    ) -> Callable[[], Receipt]:
        """Decide a batch, or hand it to a worker. Returns the function that stores it."""
        decide = partial(self._decide, batch, by, {}, None, offsets)
        worker = least_busy(workers)
        if worker is None or not all(isinstance(each, Received) for each in batch):
            return partial(self._store, decide(), decide, None)
        answer = worker.submit(Ledger._decide_packed, msgpack.encode(batch), by, offsets)
        return lambda: self._store(answer.result() or decide(), decide, None)

    def _decide_packed(self, batch: bytes, by: str, offsets: Mapping[str, int]) -> Decision:
        """Messages cross to a worker as MessagePack, which is several times quicker than pickle."""
        return self._decide(msgpack.decode(batch, type=list[Received]), by, {}, None, offsets)

    def _decide(
        self,
        submissions: Sequence[Submission],
        by: str,
        refresh: Mapping[str, Refresh],
        advance: Advance | None,
        offsets: Mapping[str, int],
    ) -> Decision:
        with self.database.session() as session:
            if advance and not self.log.is_next(session, advance):
                raise Conflict(f"{advance.follower} has moved on")
            decision = self._decide_in(session, submissions, by, refresh)
        decision.commit.offsets = offsets
        return decision

    def _decide_in(
        self,
        session: Session,
        submissions: Sequence[Submission],
        by: str,
        refresh: Mapping[str, Refresh],
    ) -> Decision:
        edition = self.edition(session)
        tariffs = self.missing_tariffs(edition)
        batch = Batch(self.log, session, edition, by)
        doubts = restores.doubts(self.log, session, submissions)
        results = batch.run([*tariffs, *submissions, *doubts], refresh)
        results = results[len(tariffs) : len(tariffs) + len(submissions)]
        batch.commit.seen = self.log.mark(session)
        return Decision(results, batch.commit, edition.number, batch.edition is not edition)

    def _store(
        self, decision: Decision, decide_again: Callable[[], Decision], advance: Advance | None
    ) -> Receipt:
        for attempt in range(ATTEMPTS):
            commit = decision.commit
            try:
                position = self.log.append(commit, decision.edition, decision.new_edition, advance)
            except Conflict:
                time.sleep(random.uniform(0, min(0.5, 0.005 * 2**attempt)))
                decision = decide_again()
            else:
                return Receipt(decision.results, position, commit.topics)
        raise Unreachable(
            f"database {self.database.name}: {ATTEMPTS} attempts in a row met other writers' "
            "work; if there are none, run `kwhbank rebuild`"
        )

    def edition(self, session: Session) -> Edition:
        """The stored reference data. It is cached for as long as its number stays the same."""
        edition, number = self._edition, schema.counter(session, "edition")
        if edition.number != number:
            edition = edition_of(number, snapshots.load_reference(session))
            if schema.counter(session, "edition") == number:  # a writing session sees new commits
                self._edition = edition
        return edition

    def missing_tariffs(self, edition: Edition) -> list[Received]:
        """A ledger keeps the tariffs that it has: an upgrade cannot change its past."""
        if self._built_in is None:
            self._built_in = list(tariff_files.built_in())
        known = {f"tariff/{name}" for name in edition.reference.tariffs}
        return [Received(message) for message in self._built_in if message.subject not in known]


def _named_in(env: EnvType) -> Database:
    location = env.get("KWHBANK_DATABASE") or os.environ.get("KWHBANK_DATABASE")
    if not location:
        raise Refused("set KWHBANK_DATABASE to the ledger's file or URL")
    return store.connect(location)
