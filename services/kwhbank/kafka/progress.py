"""Watch a consumer from outside. A lost broker or a failing fetch raises nothing in its handler."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress

from aiokafka import TopicPartition, errors  # type: ignore[import-untyped]

from kwhbank.errors import Unreachable
from kwhbank.kafka.app import CHECK_SECONDS, Attempt, Metrics, Worker
from kwhbank.kafka.assignment import Assignment
from kwhbank.kafka.offsets import stored
from kwhbank.kafka.settings import REQUEST_SECONDS
from kwhbank.ledger import Ledger

STUCK_SECONDS = 30
Offsets = Mapping[TopicPartition, int]


class Progress:
    def __init__(
        self, ledger: Ledger, attempt: Attempt, assignment: Assignment, metrics: Metrics
    ) -> None:
        self._ledger, self._attempt = ledger, attempt
        self._assignment, self._metrics = assignment, metrics
        self._committed: dict[TopicPartition, int] = {}
        self._last_seen: Offsets = {}
        self._moved_at = time.monotonic()

    async def commit(self, offsets: Offsets) -> None:
        """Tell the group what the ledger has stored. The ledger's own offsets do not need it."""
        self._committed |= offsets
        # After a rebalance, the partitions' new owner reads these records again.
        with suppress(errors.CommitFailedError, errors.IllegalStateError):
            await asyncio.wait_for(self._assignment.client().commit(offsets), REQUEST_SECONDS)

    async def check_ledger(self) -> None:
        """End the attempt if the ledger has lost offsets that it had stored.

        The database's pool may move to a promoted standby without raising anything. Reading on
        would then store later offsets, and hide the gap for good.
        """
        expected = {self._assignment.name_of(each): at for each, at in self._committed.items()}
        found = await asyncio.to_thread(stored, self._ledger)
        if any(found.get(name, 0) < at for name, at in expected.items()):
            self._attempt.end()

    async def watch(self, worker: Worker) -> None:
        """An idle consumer is well only if nothing waits for it."""
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            await self._attempt.check_topics()
            await self.check_ledger()
            caught_up = await self._is_caught_up()
            in_hand = self._attempt.in_hand.locked()
            if caught_up and not in_hand and not self._attempt.over:
                worker.well()
            if caught_up or in_hand:
                self._moved_at = time.monotonic()
            elif time.monotonic() - self._moved_at > STUCK_SECONDS:
                raise Unreachable(f"Kafka has handed over no record for {STUCK_SECONDS} seconds")

    async def _is_caught_up(self) -> bool:
        client, partitions = self._assignment.client(), self._assignment.partitions
        if partitions is None:
            return False
        firsts = await client.beginning_offsets(list(partitions))
        if self._assignment.partitions is not partitions:
            return False
        positions = {each: await client.position(each) for each in partitions}
        await self._note(positions)
        ends = await client.end_offsets(list(partitions))
        if any(not firsts[each] <= at <= ends[each] for each, at in positions.items()):
            self._attempt.end()  # records are gone: the next attempt's assignment names them
        for topic in self._attempt.topics:
            unread = (ends[each] - at for each, at in positions.items() if each.topic == topic)
            self._metrics.note_unread(topic, max(0, sum(unread)))
        return all(at == ends[each] for each, at in positions.items())

    async def _note(self, positions: Offsets) -> None:
        """At rest, store the offsets of transaction markers too, which no handler ever sees.

        Their expiry would otherwise look like a loss.
        """
        before, self._last_seen = self._last_seen, positions
        if positions != before:
            self._moved_at = time.monotonic()
        if self._attempt.in_hand.locked() or self._attempt.over:
            return
        passed = {
            each: at
            for each, at in positions.items()
            if at == before.get(each) and at != self._committed.get(each)
        }
        if passed:
            named = {self._assignment.name_of(each): at for each, at in passed.items()}
            await asyncio.to_thread(self._store, named)
            await self.commit(passed)

    def _store(self, offsets: Mapping[str, int]) -> None:
        with self._ledger.database.session(write=True) as session:
            self._ledger.log.raise_offsets(session, offsets)
