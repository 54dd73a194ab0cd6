"""Send records in batches, and wait until the broker has them all."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

from aiokafka.partitioner import murmur2  # type: ignore[import-untyped]
from faststream.kafka import KafkaBroker, KafkaPublishMessage

from kwhbank.kafka.connection import BATCH_BYTES
from kwhbank.kafka.metadata import Topic
from kwhbank.kafka.settings import CONTENT_TYPE, REQUEST_SECONDS

STRUCTURED = {"content-type": CONTENT_TYPE}
RECORD_OVERHEAD = 128  # at most: its header, and its lengths


class Outgoing(NamedTuple):
    topic: str
    partition: int
    key: bytes | None
    value: bytes


def keyed(topic: Topic, subject: str | None, value: bytes) -> Outgoing:
    """For the partition that any Kafka client would choose for this key."""
    key = subject.encode() if subject else None
    return Outgoing(topic.name, (murmur2(key or b"") & 0x7FFFFFFF) % topic.partitions, key, value)


async def send(broker: KafkaBroker, records: Iterable[Outgoing]) -> None:
    """Each partition's records stay in order."""
    acknowledgements = []
    try:
        for batch in _batches(records):
            sending = await broker.publish_batch(
                *map(_message, batch),
                topic=batch[0].topic,
                partition=batch[0].partition,
                headers=STRUCTURED,
                no_confirm=True,
            )
            if sending is not None:  # FastStream's broker in memory has delivered it already
                acknowledgements.append(sending)
        for each in acknowledgements:  # an idempotent producer would go on trying for ever
            await asyncio.wait_for(each, REQUEST_SECONDS)
    finally:
        for each in acknowledgements:  # one failure speaks for the rest
            if not each.cancel() and not each.cancelled():
                each.exception()


def _message(record: Outgoing) -> Any:
    """FastStream fails on a batch of its own messages if none of them has a key."""
    return KafkaPublishMessage(record.value, key=record.key) if record.key else record.value


def _batches(records: Iterable[Outgoing]) -> Iterator[list[Outgoing]]:
    """A batch goes to one partition. The partitions take turns, so that they fill side by side."""
    by_partition = defaultdict(list)
    for each in records:
        by_partition[each.topic, each.partition].append(each)
    for turn in zip_longest(*map(_cut_to_size, by_partition.values())):
        yield from filter(None, turn)


def _cut_to_size(records: Iterable[Outgoing]) -> Iterator[list[Outgoing]]:
    batch, room = list[Outgoing](), BATCH_BYTES - RECORD_OVERHEAD
    for each in records:
        size = len(each.value) + len(each.key or b"") + RECORD_OVERHEAD
        if batch and size > room:
            yield batch
            batch, room = [], BATCH_BYTES - RECORD_OVERHEAD
        batch.append(each)
        room -= size
    yield batch
