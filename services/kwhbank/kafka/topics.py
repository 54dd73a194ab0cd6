"""Make the three topics."""

import asyncio

from aiokafka.admin import NewTopic  # type: ignore[import-untyped]
from aiokafka.errors import TopicAlreadyExistsError, for_code  # type: ignore[import-untyped]

from kwhbank.errors import Refused
from kwhbank.kafka.connection import RECORD_BYTES, REQUEST_SECONDS, reached
from kwhbank.kafka.settings import Settings

REPLICAS = 3


async def create(settings: Settings, partitions: int, replicas: int | None) -> dict[str, bool]:
    """Make the topics that are missing. Returns whether each was made."""
    names = (settings.messages, settings.ledger, settings.rejected)
    async with reached(settings) as admin:
        present = await admin.list_topics()
        replicas = replicas or min(REPLICAS, len((await admin.describe_cluster())["brokers"]))
        configs = {
            "cleanup.policy": "delete",  # compaction would keep one message for each subject
            "max.message.bytes": str(RECORD_BYTES),
            "min.insync.replicas": str(max(1, replicas - 1)),
        }
        made = dict.fromkeys(names, False)
        for name in [each for each in names if each not in present]:
            answer = await admin.create_topics(
                [NewTopic(name, partitions, replicas, None, configs)]
            )
            [(_, code, *detail)] = answer.topic_errors
            if code and code != TopicAlreadyExistsError.errno:
                cause = (detail and detail[0]) or for_code(code).__name__
                raise Refused(f"{settings.name} would not make {name}: {cause}")
            made[name] = not code
        async with asyncio.timeout(REQUEST_SECONDS):  # brokers learn of a topic a moment later
            while not set(names) <= set(await admin.list_topics()):
                await asyncio.sleep(0.05)
    return made
