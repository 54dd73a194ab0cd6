"""Ask the cluster about topics, without ever making one.

A topic that is deleted and made again keeps its name and gets a new id. aiokafka's metadata
requests stop short of version 10, which has the id, so that version is defined here.
"""

# mypy: disable-error-code="misc"
# (aiokafka has no types to subclass)

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from aiokafka import TopicPartition, client, errors  # type: ignore[import-untyped]
from aiokafka.admin import AIOKafkaAdminClient  # type: ignore[import-untyped]
from aiokafka.protocol import api, metadata  # type: ignore[import-untyped]
from aiokafka.protocol import types as wire

from kwhbank.kafka.settings import REQUEST_SECONDS

ATTEMPTS = 8  # each asks one broker, at random
_NAME, _NODES = wire.CompactString("utf-8"), wire.CompactArray(wire.Int32)
_ID = (("id_high", wire.Int64), ("id_low", wire.Int64))
_TAGS = ("tags", wire.TaggedFields)


class Topic(NamedTuple):
    name: str
    id: str  # all zeros before Kafka 2.8
    partitions: int

    def each_partition(self) -> list[TopicPartition]:
        return [TopicPartition(self.name, number) for number in range(self.partitions)]


class Described(NamedTuple):
    topics: dict[str, Topic]
    hidden: set[str]  # this user may not know whether these exist


def never_create_topics() -> None:
    """aiokafka lets the broker make any topic that it asks about, and has no setting for this."""
    client.MetadataRequest = partial(metadata.MetadataRequest, allow_auto_topic_creation=False)


async def describe(admin: AIOKafkaAdminClient, names: Sequence[str]) -> Described:
    """Those of the topics that exist. Raises unless some broker answers."""
    async with asyncio.timeout(REQUEST_SECONDS):
        for _ in range(ATTEMPTS - 1):
            with suppress(errors.KafkaError):
                return await _describe(admin, names)
        return await _describe(admin, names)


async def _describe(admin: AIOKafkaAdminClient, names: Sequence[str]) -> Described:
    found = Described({}, set())
    for each in (await admin._send_request(_Request(names))).to_object()["topics"]:
        name, error = each["topic"], errors.for_code(each["error_code"])
        if error is errors.NoError:
            halves = (each.get(half, 0).to_bytes(8, signed=True) for half, _ in _ID)
            found.topics[name] = Topic(name, b"".join(halves).hex(), len(each["partitions"]))
        elif error is errors.TopicAuthorizationFailedError:
            found.hidden.add(name)
        elif error is not errors.UnknownTopicOrPartitionError:
            raise error(name)
    return found


class _Answer10(api.Response):
    API_KEY, API_VERSION = 3, 10
    _BROKERS = wire.CompactArray(
        ("node_id", wire.Int32), ("host", _NAME), ("port", wire.Int32), ("rack", _NAME), _TAGS
    )
    _PARTITIONS = wire.CompactArray(
        ("error_code", wire.Int16),
        *((name, wire.Int32) for name in ("partition", "leader", "leader_epoch")),
        *((name, _NODES) for name in ("replicas", "in_sync", "offline")),
        _TAGS,
    )
    _TOPICS = wire.CompactArray(
        ("error_code", wire.Int16),
        ("topic", _NAME),
        *_ID,
        ("is_internal", wire.Boolean),
        ("partitions", _PARTITIONS),
        ("operations", wire.Int32),
        _TAGS,
    )
    SCHEMA = wire.Schema(
        ("throttle_time_ms", wire.Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _NAME),
        ("controller_id", wire.Int32),
        ("topics", _TOPICS),
        ("operations", wire.Int32),
        _TAGS,
    )


class _Request10(api.RequestStruct):
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _Answer10
    SCHEMA = wire.Schema(
        ("topics", wire.CompactArray(*_ID, ("name", _NAME), _TAGS)),
        ("allow_auto_topic_creation", wire.Boolean),
        ("include_cluster_operations", wire.Boolean),
        ("include_topic_operations", wire.Boolean),
        _TAGS,
    )


class _Request(api.Request[metadata.MetadataRequest_v5 | _Request10]):
    API_KEY = 3

    def __init__(self, names: Sequence[str]) -> None:
        self._names = list(names)

    def build(self, version: Any) -> Any:
        if version is _Request10:
            return version([(0, 0, name, {}) for name in self._names], False, False, False, {})
        return version(self._names, False)
