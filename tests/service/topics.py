"""Write and read a test's topics with a plain client, as another system would."""

import asyncio
import json
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import NewPartitions
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import CreateAclsRequest

from kwhbank.errors import Unreachable
from kwhbank.kafka.connection import reached
from kwhbank.kafka.metadata import describe
from kwhbank.kafka.settings import from_environment
from kwhbank.kafka.topics import create
from tests.service.harness import PATIENCE_SECONDS, eventually

PARTITIONS = 4
RESOURCES = {"topic": 2, "group": 3}
RIGHTS = {"Read": 3, "Write": 4, "Create": 5}
LITERAL, PREFIXED, ALLOW = 3, 4, 3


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

    def send_records(self, records, topic=None, **options):
        async def send():
            async with AIOKafkaProducer(
                bootstrap_servers=self.servers, enable_idempotence=True, **options
            ) as producer:
                name = topic or self.settings.messages
                sent = [await producer.send(name, **each) for each in records]
                await asyncio.gather(*sent)

        asyncio.run(send())

    def records(self, name):
        """All that the topic `ledger` or `rejected` has now, each partition in order."""

        async def read():
            found = []
            async with AIOKafkaConsumer(bootstrap_servers=self.servers) as consumer:
                partitions = await self._partitions(getattr(self.settings, name))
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
                partitions = await self._partitions(*self.settings.senders_by_topic)
                ends = await consumer.end_offsets(partitions)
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

    def delete(self, name):
        asyncio.run(self._ask("delete_topics", [getattr(self.settings, name)]))

    def create(self):
        asyncio.run(create(self.settings, PARTITIONS, None))

    def grow(self, name, partitions):
        wanted = {getattr(self.settings, name): NewPartitions(partitions)}
        asyncio.run(self._ask("create_partitions", wanted))

    def configure(self, name, configs):
        resource = ConfigResource(ConfigResourceType.TOPIC, getattr(self.settings, name), configs)
        asyncio.run(self._ask("alter_configs", [resource]))

    def configs(self, name):
        resource = ConfigResource(ConfigResourceType.TOPIC, getattr(self.settings, name))
        [answer] = asyncio.run(self._ask("describe_configs", [resource]))
        return {setting: value for setting, value, *_ in answer.resources[0][-1]}

    def expire(self):
        """Have the broker's own retention delete all that the messages topic holds."""

        async def is_empty():
            async with AIOKafkaConsumer(bootstrap_servers=self.servers) as consumer:
                every = await self._partitions(self.settings.messages)
                return await consumer.beginning_offsets(every) == await consumer.end_offsets(every)

        self.configure("messages", {"retention.ms": "1"})
        eventually(lambda: asyncio.run(is_empty()))
        self.configure("messages", {"retention.ms": "-1"})
        eventually(lambda: self.configs("messages")["retention.ms"] == "-1")

    def existing(self):
        return asyncio.run(self._ask("list_topics"))

    def leaders(self, name):
        [topic] = asyncio.run(self._ask("describe_topics", [getattr(self.settings, name)]))
        return [each["leader"] for each in topic["partitions"]]

    def allow(self, user, right, resource, name):
        """A name that ends in * stands for all that start with it."""
        pattern = PREFIXED if name.endswith("*") else LITERAL
        entry = name.rstrip("*"), pattern, f"User:{user}", "*", RIGHTS[right], ALLOW
        request = CreateAclsRequest(RESOURCES[resource], *entry)
        [(error, _)] = asyncio.run(self._ask("_send_request", request)).creation_responses
        assert not error

    async def _ask(self, question, *arguments):
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                with suppress(Unreachable):  # the group's coordinator takes a moment to load
                    async with reached(self.settings) as admin:
                        return await getattr(admin, question)(*arguments)
                await asyncio.sleep(0.1)

    async def _partitions(self, *names):
        async with reached(self.settings) as admin:
            topics = (await describe(admin, names)).topics.values()
        return [each for topic in topics for each in topic.each_partition()]
