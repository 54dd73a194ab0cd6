"""The ledger. Every write, from a file, HTTP, Kafka or the ledger itself, goes through `record`."""

import random
import time
from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Self

from msgspec import Struct

from kwhbank import store, tariff_files
from kwhbank.batch import Batch, Edition, Refresh, Result, edition_of
from kwhbank.decoding import Received, Submission
from kwhbank.errors import Conflict, Unreachable
from kwhbank.store import schema, snapshots
from kwhbank.store.database import Database
from kwhbank.store.log import Advance, Log
from kwhbank_domain.events import Recorded
from kwhbank_domain.facts import Message
from kwhbank_domain.reference import Reference
from kwhbank_projections.sql import Session

BATCH = 1000  # messages to a transaction
ATTEMPTS = 30


class Receipt(Struct, frozen=True):
    results: list[Result]  # one for each submission, in order
    position: int  # reports that have reached this position show the batch
    topics: set[str]  # of the events that the batch made


class Ledger:
    """Safe to share between threads, and to open from several processes at once."""

    def __init__(self, database: Database) -> None:
        self.database, self.log = database, Log(database)
        self._edition = edition_of(0, {})
        self._built_in: list[Message] | None = None
        try:
            schema.prepare(database)
        except BaseException:
            database.close()
            raise

    @classmethod
    def open(cls, location: str) -> Self:
        return cls(store.connect(location))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.database.close()

    def record(
        self,
        submissions: Sequence[Submission],
        by: str,
        *,
        dry_run: bool = False,
        refresh: Mapping[str, Refresh] | None = None,
        advance: Advance | None = None,
    ) -> Receipt:
        """Store a batch in one transaction, as sent by `by`. Sending it again is always safe.

        `refresh` and `advance` are for propagation, which commits its position with its work.
        """
        for attempt in range(ATTEMPTS):
            with self.database.session() as session:
                if advance and schema.counter(session, advance.follower) != advance.start:
                    raise Conflict(f"{advance.follower} has moved on")
                edition = self._current(session)
                tariffs = self._missing_tariffs(edition)
                batch = Batch(self.log, session, edition, by)
                results = batch.run([*tariffs, *submissions], refresh or {})[len(tariffs) :]
                if dry_run:
                    return Receipt(results, self.log.head(session), set())
            try:
                changed = batch.edition is not edition
                position = self.log.append(batch.commit, edition.number, changed, advance)
            except Conflict:
                time.sleep(random.uniform(0, min(0.5, 0.005 * 2**attempt)))
            else:
                return Receipt(results, position, batch.commit.topics)
        raise Unreachable(
            f"database {self.database.name}: {ATTEMPTS} attempts in a row met other writers' "
            "work; if there are none, run `kwhbank rebuild`"
        )

    def reference(self) -> Reference:
        """Tariffs, rates and prices, with the built-in tariffs that the first write will record."""
        with self.database.session() as session:
            batch = Batch(self.log, session, self._current(session), "")
            if missing := self._missing_tariffs(batch.edition):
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

    def _current(self, session: Session) -> Edition:
        edition, number = self._edition, schema.counter(session, "edition")
        if edition.number != number:
            self._edition = edition = edition_of(number, snapshots.load_reference(session))
        return edition

    def _missing_tariffs(self, edition: Edition) -> list[Received]:
        """A ledger keeps the tariffs that it has: an upgrade cannot change its past."""
        if self._built_in is None:
            self._built_in = list(tariff_files.built_in())
        known = {f"tariff/{name}" for name in edition.reference.tariffs}
        return [Received(message) for message in self._built_in if message.subject not in known]
