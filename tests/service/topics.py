"""Write and read a test's topics with a plain client, as another system would."""

import asyncio
import json
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from kwhbank.errors import Unreachable
from kwhbank.kafka.connection import reached
from kwhbank.kafka.settings import from_environment
from tests.service.harness import PATIENCE_SECONDS, eventually

PARTITIONS = 4


def record(message, **fields):
    return {"key": message["subject"].encode(), "value": json.dumps(message).encode()} | fields


def binary(message):
    """The same message in CloudEvents binary mode."""
    headers = [(f"ce_{name}", text.encode()) for name, text in message.items() if name != "data"]
    headers.append(("content-type", b"application/json"))
    return record(message, value=json.dumps(message["data"]).encode(), headers=headers)


class Topics:
    def __init__(self, environment):
        self.environment, self.settings = environment, from_environment(environment)
        self.servers = environment["KWHBANK_KAFKA"]

    def send(self, messages, **options):
        self.send_records(map(record, messages), **options)

    def send_records(self, records, **options):
        async def send():
            async with AIOKafkaProducer(
                bootstrap_servers=self.servers, enable_idempotence=True, **options
            ) as producer:
                sent = [await producer.send(self.settings.messages, **each) for each in records]
                await asyncio.gather(*sent)

        asyncio.run(send())

    def records(self, name):
        """All that the topic `ledger` or `rejected` has now, each partition in order."""

        async def read():
            found = []
            async with AIOKafkaConsumer(bootstrap_servers=self.servers) as consumer:
                partitions = self._partitions(getattr(self.settings, name))
                consumer.assign(partitions)
                await consumer.seek_to_beginning()
                total = sum((await consumer.end_offsets(partitions)).values())
                while len(found) < total:
                    for some in (await consumer.getmany(timeout_ms=100)).values():
                        found += some
            return found

        return asyncio.run(read())

    def notices(self, name="ledger"):
        return [json.loads(each.value) for each in self.records(name)]

    def uncommitted(self):
        async def count():
            async with AIOKafkaConsumer(bootstrap_servers=self.servers) as consumer:
                ends = await consumer.end_offsets(self._partitions(self.settings.messages))
            committed = await self._ask("list_consumer_group_offsets", self.settings.prefix)
            return sum(ends.values()) - sum(max(0, each.offset) for each in committed.values())

        return asyncio.run(count())

    def consumed(self):
        eventually(lambda: self.uncommitted() == 0)

    def members(self):
        """How many consumers the group has, once it has finished rebalancing."""
        [answer] = asyncio.run(self._ask("describe_consumer_groups", [self.settings.prefix]))
        [group] = answer.to_object()["groups"]
        return len(group["members"]) if group["state"] == "Stable" else 0

    async def _ask(self, question, *arguments):
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                with suppress(Unreachable):  # the group's coordinator takes a moment to load
                    async with reached(self.settings) as admin:
                        return await getattr(admin, question)(*arguments)
                await asyncio.sleep(0.1)

    @staticmethod
    def _partitions(topic):
        return [TopicPartition(topic, number) for number in range(PARTITIONS)]
