"""Record the messages topic. Offsets are committed only after the database has committed.

After any failure the consumer leaves its group, and starts again from the committed offsets. What
it had stored by then comes back as duplicates.
"""

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Protocol

from aiokafka import ConsumerRecord, TopicPartition, errors  # type: ignore[import-untyped]
from faststream import AckPolicy, FastStream
from faststream.kafka import KafkaRouter
from faststream.message import StreamMessage

from kwhbank.kafka import app, header_names, incoming
from kwhbank.kafka.app import CHECK_SECONDS, POLL_SECONDS, Admin, Attempt, Worker
from kwhbank.kafka.connection import REQUEST_SECONDS, ping
from kwhbank.kafka.settings import BY, Settings
from kwhbank.ledger import ingestion
from kwhbank.ledger.application import BATCH, Ledger
from kwhbank.ledger.batch import Result

Records = Sequence[ConsumerRecord]


class Metrics(Protocol):
    def count(self, via: str, results: Iterable[Result]) -> None: ...

    def note_unread(self, topic: str, records: int) -> None: ...


def consume(ledger: Ledger, settings: Settings, metrics: Metrics, worker: Worker) -> None:
    header_names.tolerate()
    with ledger.database.session() as session:  # joining only to fail would upset the group
        ledger.log.head(session)
    asyncio.run(app.run(create_app(ledger, settings, metrics, worker), worker))


def create_app(ledger: Ledger, settings: Settings, metrics: Metrics, worker: Worker) -> FastStream:
    attempt, router = Attempt(), KafkaRouter()
    subscriber = router.subscriber(
        settings.messages,
        group_id=settings.prefix,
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
    has_stored = False

    @subscriber
    async def record_batch(records: Records) -> None:
        nonlocal has_stored
        await asyncio.to_thread(_record, ledger, records, metrics)
        await _commit(subscriber.consumer, records)
        has_stored = True

    async def watch(admin: Admin) -> None:
        """A lost broker raises nothing in a consumer."""
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            await ping(admin)
            metrics.note_unread(settings.messages, await _unread(subscriber.consumer))
            # Joining proves little: the batch that failed last time may be in hand again.
            if not attempt.over and (has_stored or not attempt.in_hand.locked()):
                worker.well()

    consumer = app.create_app(settings, attempt, [settings.messages], router)

    @consumer.after_startup
    async def start_watching(admin: Admin) -> None:
        attempt.start(watch(admin))

    return consumer


def _record(ledger: Ledger, records: Records, metrics: Metrics) -> None:
    submissions = (
        incoming.submission(
            each.value,
            each.headers,
            f"{each.topic}, partition {each.partition}, offset {each.offset}",
        )
        for each in records
    )
    for receipt in ledger.record_each(ingestion.batches(submissions), BY):
        metrics.count("kafka", receipt.results)


async def _commit(client: Any, records: Records) -> None:
    offsets = {TopicPartition(each.topic, each.partition): each.offset + 1 for each in records}
    # After a rebalance, the partitions' new owner reads these records again.
    with suppress(errors.CommitFailedError, errors.IllegalStateError):
        await asyncio.wait_for(client.commit(offsets), REQUEST_SECONDS)


async def _unread(client: Any) -> int:
    unread = 0
    for partition in client.assignment():
        with suppress(errors.IllegalStateError, AssertionError, TimeoutError):  # reassigned
            if (end := client.last_stable_offset(partition)) is not None:
                position = asyncio.wait_for(client.position(partition), CHECK_SECONDS)
                unread += max(0, end - await position)
    return unread


# The stock parser and decoder fail a whole batch on one bad header or body.
async def _unparsed(records: Records) -> StreamMessage[Records]:
    return StreamMessage(records, b"")


async def _undecoded(message: StreamMessage[Records]) -> Any:
    return message.raw_message
