"""Record the messages topic. Offsets are committed only after the database has committed.

After any failure the consumer leaves its group, and starts again from the committed offsets. What
it had stored by then comes back as duplicates.
"""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition, errors  # type: ignore[import-untyped]
from faststream import AckPolicy
from faststream.kafka import KafkaBroker
from faststream.message import StreamMessage

from kwhbank.kafka import header_names, incoming
from kwhbank.kafka.connection import REQUEST_SECONDS, connected, ping, reached
from kwhbank.kafka.settings import BY, Settings
from kwhbank.ledger import ingestion
from kwhbank.ledger.application import BATCH, Ledger
from kwhbank.runtime.metrics import Metrics
from kwhbank.runtime.workers import POLL_SECONDS, Worker

CHECK_SECONDS = 1
Records = Sequence[ConsumerRecord]


def consume(ledger: Ledger, settings: Settings, metrics: Metrics, worker: Worker) -> None:
    header_names.tolerate()
    with ledger.database.session() as session:  # joining only to fail would upset the group
        ledger.log.head(session)
    asyncio.run(_Consumer(ledger, settings, metrics).run(worker))


class _Consumer:
    def __init__(self, ledger: Ledger, settings: Settings, metrics: Metrics) -> None:
        self._ledger, self._settings, self._metrics = ledger, settings, metrics
        self._fault: BaseException | None = None
        self._busy = asyncio.Lock()
        self._leaving = self._has_stored = False

    async def run(self, worker: Worker) -> None:
        async with (
            reached(self._settings, self._settings.messages) as admin,
            connected(self._settings, logger=self, consumer_only=True) as broker,
        ):
            self._subscriber = broker.subscriber(
                self._settings.messages,
                group_id=self._settings.prefix,
                batch=True,
                max_records=5 * BATCH,
                batch_timeout_ms=int(POLL_SECONDS * 1000),
                heartbeat_interval_ms=1000,
                ack_policy=AckPolicy.MANUAL,
                auto_offset_reset="earliest",
                isolation_level="read_committed",
                no_reply=True,
                parser=_unparsed,
                decoder=_undecoded,
            )
            self._subscriber(self._take)
            watching = asyncio.create_task(self._start_and_watch(broker, admin, worker))
            try:
                while not (worker.stopping.is_set() or self._fault or watching.done()):
                    await asyncio.sleep(POLL_SECONDS)
                if self._fault or watching.done():
                    raise self._fault or watching.exception() or RuntimeError("consuming ended")
            finally:
                watching.cancel()
                self._leaving = True
                async with self._busy:  # the batch in hand is finished first
                    pass

    def log(self, level: int, message: str, *, exc_info: Any = None, **_: Any) -> None:
        """FastStream logs an error and goes on to the next batch, which would lose this one."""
        if level >= logging.ERROR:
            self._fault = self._fault or exc_info or RuntimeError(message)

    async def _take(self, records: Records) -> None:
        async with self._busy:
            if self._fault or self._leaving:
                return
            try:
                await asyncio.to_thread(self._record, records)
                await self._commit(records)
                self._has_stored = True
            except BaseException as error:
                self._fault = error
                raise

    def _record(self, records: Records) -> None:
        submissions = (
            incoming.submission(
                each.value,
                each.headers,
                f"{each.topic}, partition {each.partition}, offset {each.offset}",
            )
            for each in records
        )
        for receipt in self._ledger.record_each(ingestion.batches(submissions), BY):
            self._metrics.count("kafka", receipt.results)

    async def _commit(self, records: Records) -> None:
        ends = {each.partition: each.offset + 1 for each in records}
        offsets = {TopicPartition(self._settings.messages, at): end for at, end in ends.items()}
        # After a rebalance, the partitions' new owner reads these records again.
        with suppress(errors.CommitFailedError, errors.IllegalStateError):
            await asyncio.wait_for(self._client.commit(offsets), REQUEST_SECONDS)

    async def _start_and_watch(self, broker: KafkaBroker, admin: Any, worker: Worker) -> None:
        """A lost broker raises nothing in a consumer, and nor does a cancelled handler."""
        await broker.start()
        [consuming] = self._subscriber.tasks
        while not consuming.done():
            await asyncio.sleep(CHECK_SECONDS)
            await ping(admin)
            self._metrics.note_unread(self._settings.messages, await self._unread())
            # Joining proves little: the batch that failed last time may be in hand again.
            if not self._fault and (self._has_stored or not self._busy.locked()):
                worker.well()

    async def _unread(self) -> int:
        unread = 0
        for partition in self._client.assignment():
            with suppress(errors.IllegalStateError, AssertionError, TimeoutError):  # reassigned
                if (end := self._client.last_stable_offset(partition)) is not None:
                    position = asyncio.wait_for(self._client.position(partition), CHECK_SECONDS)
                    unread += max(0, end - await position)
        return unread

    @property
    def _client(self) -> Any:
        return self._subscriber.consumer


# The stock parser and decoder fail a whole batch on one bad header or body.
async def _unparsed(records: Records) -> StreamMessage[Records]:
    return StreamMessage(records, b"")


async def _undecoded(message: StreamMessage[Records]) -> Any:
    return message.raw_message
