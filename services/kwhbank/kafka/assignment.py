"""Start each partition where the ledger left it, and say so if records were lost meanwhile."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from aiokafka import (  # type: ignore[import-untyped]
    AIOKafkaConsumer,
    ConsumerRebalanceListener,
    TopicPartition,
)

from kwhbank.kafka import offsets
from kwhbank.kafka.app import START_SECONDS, Attempt, Metrics
from kwhbank.kafka.metadata import Topic
from kwhbank.kafka.offsets import Place
from kwhbank.kafka.settings import BY
from kwhbank.ledger import Ledger, recovery, restores
from kwhbank.store.offsets import EXPLAINED, forget
from kwhbank_domain.messages.codes import Code


class Assignment(ConsumerRebalanceListener):  # type: ignore[misc]
    """The partitions that this consumer is reading. None is read before its place is checked."""

    client: Callable[[], AIOKafkaConsumer]

    def __init__(self, ledger: Ledger, attempt: Attempt, metrics: Metrics) -> None:
        self._ledger, self._attempt, self._metrics = ledger, attempt, metrics
        self.partitions: set[TopicPartition] | None = None  # None while the group rebalances

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.partitions = None

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        client = self.client()
        client.pause(*assigned)
        for partition in assigned:  # or aiokafka raises, where the group has no offset yet
            client.seek(partition, 0)
        try:
            async with asyncio.timeout(START_SECONDS):
                await self._take_up(client, assigned)
        except Exception as error:  # aiokafka would only log it
            self._attempt.fail(error)

    def name_of(self, partition: TopicPartition) -> str:
        return offsets.name_of(self._attempt.topics[partition.topic], partition.partition)

    async def _take_up(
        self, client: AIOKafkaConsumer, assigned: Collection[TopicPartition]
    ) -> None:
        places = await self._places(client)
        if not places.keys() >= set(assigned):
            self._attempt.end()  # a topic has gained partitions, which the next attempt will know
            return
        ours = {each: places[each] for each in assigned}
        await asyncio.to_thread(self._warn_of_losses, ours)
        if ours:
            # The group goes back first, so that it is never ahead of the ledger.
            await client.commit(
                {each: min(place.start, place.stored or 0) for each, place in ours.items()}
            )
            await asyncio.to_thread(self._store, ours)
        for partition, place in ours.items():
            client.seek(partition, place.start)
        self.partitions = set(assigned)
        client.resume(*assigned)

    async def _places(self, client: AIOKafkaConsumer) -> dict[TopicPartition, Place]:
        """Of every partition, so that whichever consumer starts first notices a restore.

        Other consumers may be at work. Each figure is read before any that must not be below it.
        """
        every = [each for topic in self._attempt.topics.values() for each in topic.each_partition()]
        explained = await asyncio.to_thread(offsets.stored, self._ledger, EXPLAINED)
        committed = await asyncio.gather(*map(client.committed, every))
        firsts = await client.beginning_offsets(every)
        stored = await asyncio.to_thread(offsets.stored, self._ledger)
        ends = await client.end_offsets(every)
        places = {
            each: Place(firsts[each], ends[each], by_group, stored.get(self.name_of(each)))
            for each, by_group in zip(every, committed, strict=True)
        }
        return await asyncio.to_thread(self._allow_for_the_past, places, explained)

    def _allow_for_the_past(
        self, places: Mapping[TopicPartition, Place], explained: Collection[str]
    ) -> dict[TopicPartition, Place]:
        """Note a restore that nobody has announced, or take the group's word after an upgrade."""
        explained = {*explained, *offsets.stored(self._ledger, EXPLAINED)}
        if any(
            place.ledger_went_back and EXPLAINED + self.name_of(each) not in explained
            for each, place in places.items()
        ):
            recovery.note_restore(self._ledger, BY, noticed=True)
        with self._ledger.database.session() as session:
            if not self._ledger.log.head(session) or restores.listed(self._ledger.log, session):
                return dict(places)
        # Release 1 stored no offsets. What its group had read is not lost, but is read once more.
        return {
            each: replace(place, stored=min(place.first, place.committed or 0))
            if place.stored is None
            else place
            for each, place in places.items()
        }

    def _warn_of_losses(self, places: Mapping[TopicPartition, Place]) -> None:
        stored = offsets.stored(self._ledger)
        for partition, place in places.items():
            where = f"{partition.topic}, partition {partition.partition}"
            if lost := place.expired:
                since = offsets.since(stored.get(self.name_of(partition) + offsets.TIME))
                detail = (
                    f"Kafka deleted {len(lost):,} records before the ledger read them: {where}, "
                    f"offsets {lost[0]} to {lost[-1]}. Have its senders send again {since}"
                )
                if recovery.warn_about_kafka(self._ledger, BY, Code.RECORDS_LOST, detail):
                    self._metrics.note_lost(partition.topic, len(lost))
            if lost := place.truncated:
                detail = (
                    f"Kafka has lost the end of {where}: the ledger had read to offset {lost[-1]}, "
                    "and any records after that are gone. Have its senders send again "
                    + offsets.since(stored.get(self.name_of(partition) + offsets.TIME))
                )
                recovery.warn_about_kafka(self._ledger, BY, Code.RECORDS_LOST, detail)

    def _store(self, places: Mapping[TopicPartition, Place]) -> None:
        starts = {self.name_of(each): place.start for each, place in places.items()}
        truncated = [self.name_of(each) for each, place in places.items() if place.truncated]
        with self._ledger.database.session(write=True) as session:
            forget(session, [*truncated, *(EXPLAINED + name for name in starts)])
            self._ledger.log.raise_offsets(session, starts)


def warn_if_replaced(ledger: Ledger, topic: Topic) -> None:
    """For a topic that the ledger reads. The new one is read from its start."""
    if before := offsets.of_predecessors(ledger, topic):
        times = [value for name, value in before.items() if name.endswith(offsets.TIME)]
        detail = (
            f"{topic.name} was deleted and made again (its id is now {topic.id}), and any records "
            "that the ledger had not read are gone. Have its senders send again "
            + offsets.since(min(times, default=None))
        )
        recovery.warn_about_kafka(ledger, BY, Code.TOPIC_REPLACED, detail)
        with ledger.database.session(write=True) as session:
            forget(session, before)
