"""Record the messages topics. Each transaction stores a batch together with its offsets.

After any failure the consumer leaves its group, and starts again from what the ledger has stored.
"""

import asyncio
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from operator import attrgetter
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition  # type: ignore[import-untyped]
from faststream import AckPolicy, FastStream
from faststream.kafka import KafkaRouter
from faststream.message import StreamMessage

from kwhbank.contracts.cloud_events import Submission
from kwhbank.kafka import app, header_names, incoming, offsets
from kwhbank.kafka.app import POLL_SECONDS, Attempt, Metrics, Worker
from kwhbank.kafka.assignment import Assignment, warn_if_replaced
from kwhbank.kafka.metadata import Topic
from kwhbank.kafka.progress import Progress
from kwhbank.kafka.settings import Sender, Settings
from kwhbank.ledger import ingestion
from kwhbank.ledger.application import BATCH, Ledger, Receipt
from kwhbank.ledger.permissions import Limits, enforce
from kwhbank.store.offsets import forget

Records = Sequence[ConsumerRecord]


def consume(ledger: Ledger, settings: Settings, metrics: Metrics, worker: Worker) -> None:
    header_names.tolerate()
    # First try a write that changes nothing: joining only to fail would upset the group.
    with ledger.database.session(write=True) as session:
        forget(session, [])
    asyncio.run(app.run(create_app(ledger, settings, metrics, worker), worker))


def create_app(ledger: Ledger, settings: Settings, metrics: Metrics, worker: Worker) -> FastStream:
    attempt, router, senders = Attempt(), KafkaRouter(), settings.senders_by_topic
    assignment = Assignment(ledger, attempt, metrics)
    progress = Progress(ledger, attempt, assignment, metrics)
    subscriber = router.subscriber(
        *senders,
        group_id=settings.prefix,
        listener=assignment,
        batch=True,
        max_records=5 * BATCH,
        batch_timeout_ms=int(POLL_SECONDS * 1000),
        heartbeat_interval_ms=1000,
        ack_policy=AckPolicy.MANUAL,
        auto_offset_reset="none",  # any other setting skips lost records without a word
        isolation_level="read_committed",
        no_reply=True,
        parser=_unparsed,
        decoder=_undecoded,
    )
    assignment.client = lambda: subscriber.consumer

    def record(records: Records) -> None:
        for topic, some in groupby(records, attrgetter("topic")):
            by, limits = senders[topic].by, _limits(senders[topic], settings)
            for receipt in _record(ledger, attempt.topics[topic], by, limits, list(some)):
                metrics.count("kafka", receipt.results)

    @subscriber
    async def record_batch(records: Records) -> None:
        await progress.check_ledger()
        if attempt.over:
            return
        await asyncio.to_thread(record, records)
        await progress.commit(
            {TopicPartition(each.topic, each.partition): each.offset + 1 for each in _last(records)}
        )
        worker.well()

    consumer = app.create_app(settings, attempt, list(senders), metrics, router)

    @consumer.on_startup
    def check_that_topics_are_the_same() -> None:
        for topic in attempt.topics.values():
            warn_if_replaced(ledger, topic)

    @consumer.after_startup
    async def start_watching() -> None:
        attempt.start(progress.watch(worker))

    return consumer


def _limits(sender: Sender, settings: Settings) -> Limits:
    given = frozenset(source for each in settings.senders for source in each.sources)
    return Limits(frozenset(sender.sources), frozenset(sender.types), reserved=given)


def _record(
    ledger: Ledger, topic: Topic, by: str, limits: Limits, records: Records
) -> Iterator[Receipt]:
    unstored = iter(records)

    def offsets_after(batch: Sequence[Submission]) -> dict[str, int]:
        reached: dict[str, int] = {}
        for each in _last(list(islice(unstored, len(batch)))):
            name = offsets.name_of(topic, each.partition)
            reached |= {name: each.offset + 1, name + offsets.TIME: each.timestamp}
        return reached

    submissions = [
        incoming.submission(
            each.value,
            each.headers,
            f"{each.topic}, partition {each.partition}, offset {each.offset}",
        )
        for each in records
    ]
    allowed = enforce(ledger, submissions, limits)
    return ledger.record_each(ingestion.batches(allowed), by, offsets_after)


def _last(records: Records) -> Records:
    """The last record of each partition."""
    return list({(each.topic, each.partition): each for each in records}.values())


# The stock parser and decoder fail a whole batch on one bad header or body.
async def _unparsed(records: Records) -> StreamMessage[Records]:
    return StreamMessage(records, b"")


async def _undecoded(message: StreamMessage[Records]) -> Any:
    return message.raw_message
