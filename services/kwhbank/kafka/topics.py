"""Make the ledger's topics."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta

from aiokafka import errors  # type: ignore[import-untyped]
from aiokafka.admin import AIOKafkaAdminClient, NewTopic  # type: ignore[import-untyped]
from aiokafka.admin.config_resource import (  # type: ignore[import-untyped]
    ConfigResource,
    ConfigResourceType,
)

from kwhbank.errors import Refused
from kwhbank.kafka.connection import RECORD_BYTES, reached
from kwhbank.kafka.metadata import describe
from kwhbank.kafka.settings import REQUEST_SECONDS, RETENTION_DAYS, Settings

REPLICAS = 3
MILLISECOND = timedelta(milliseconds=1)


async def create(
    settings: Settings, partitions: int, replicas: int | None, days: int = RETENTION_DAYS
) -> dict[str, bool]:
    """Make the missing topics, with only the Create right. Returns whether each was made."""
    async with reached(settings) as admin:
        present = (await describe(admin, settings.topics)).topics
        replicas = replicas or min(REPLICAS, len((await admin.describe_cluster())["brokers"]))
        configs = _safe_configs(days) | {
            "max.message.bytes": str(RECORD_BYTES),
            "min.insync.replicas": str(max(1, replicas - 1)),
            "unclean.leader.election.enable": "false",
        }
        made = dict.fromkeys(settings.topics, False)
        for name in [each for each in settings.topics if each not in present]:
            answer = await admin.create_topics(
                [NewTopic(name, partitions, replicas, None, configs)]
            )
            [(_, code, *detail)] = answer.topic_errors
            if code and code != errors.TopicAlreadyExistsError.errno:
                cause = (detail and detail[0]) or errors.for_code(code).__name__
                raise Refused(f"{settings.name} would not make {name}: {cause}")
            made[name] = not code
        await _wait_until_known(admin, settings.topics)
    return made


async def unsafe_configs(settings: Settings, names: Sequence[str], days: int) -> list[str]:
    """Settings of existing topics that could lose records, if this user may see them."""
    found, wanted = [], _safe_configs(days)
    asked = [ConfigResource(ConfigResourceType.TOPIC, name, wanted) for name in names]
    async with reached(settings) as admin:
        with suppress(errors.KafkaError):
            for answer in await admin.describe_configs(asked):
                for *_, topic, entries in answer.resources:
                    found += [
                        f"{topic} has {name}={value}, and may lose records: use {wanted[name]}"
                        for name, value, *_ in entries
                        if not _is_as_safe(name, value, wanted[name])
                    ]
    return found


def _safe_configs(days: int) -> dict[str, str]:
    return {
        "cleanup.policy": "delete",  # compaction would keep one message for each subject
        "retention.ms": str(timedelta(days=days) // MILLISECOND),
        "retention.bytes": "-1",
        # By a sender's clock, a read that is stamped with last year's date would expire at once.
        "message.timestamp.type": "LogAppendTime",
    }


def _is_as_safe(name: str, value: str, wanted: str) -> bool:
    if name == "retention.ms":
        return not 0 <= int(value) < int(wanted)  # -1 keeps records for ever
    return value == wanted


async def _wait_until_known(admin: AIOKafkaAdminClient, names: Sequence[str]) -> None:
    """Brokers learn of a topic a moment after it is made. One hidden from us cannot be awaited."""
    async with asyncio.timeout(REQUEST_SECONDS):
        while True:
            found = await describe(admin, names)
            if len(found.topics) + len(found.hidden) == len(names):
                return
            await asyncio.sleep(0.05)
