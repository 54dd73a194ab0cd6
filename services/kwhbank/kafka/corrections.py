"""After a restore, take back the notices that the ledger sent and no longer knows of.

Only the ledger topic remembers them. A notice is from a lost history if the log's event at its
position was stored at another time, or is not there.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from datetime import datetime
from itertools import groupby
from typing import Any

from aiokafka import AIOKafkaConsumer  # type: ignore[import-untyped]
from msgspec import DecodeError, Struct, convert, json

from kwhbank.contracts import notices, shapes
from kwhbank.contracts.notices import Notice
from kwhbank.kafka import outgoing
from kwhbank.kafka.connection import client_options
from kwhbank.kafka.metadata import Topic
from kwhbank.kafka.settings import REQUEST_SECONDS, Settings
from kwhbank.store.codec import Logged
from kwhbank.store.log import Log
from kwhbank_domain.events import Posting

RECORDS_AT_ONCE = 2000
# A lost bill or remittance is not taken back: it went out, and must be recorded again.
CORRECTED = ("statement.", "payment.")
Item = tuple[str, str]  # a subject, and a statement's end or a payment's id


class Sent(Struct):
    """A notice of a statement or a payment, as billing reads it."""

    time: datetime
    type: str
    subject: str
    data: dict[str, Any]

    @property
    def item(self) -> Item:
        return self.subject, self.data["id" if self.type.startswith("payment.") else "end"]


_decode = json.Decoder(Sent).decode


async def lost_notices(
    log: Log, settings: Settings, topic: Topic, progress: Callable[[], None]
) -> dict[Item, Sent]:
    """For each item, the last notice that billing has, where that is from a lost history."""
    lost: dict[Item, Sent] = {}
    async for some in _read(settings, topic):
        with log.database.session() as session:
            stored_at = log.times(session, [each.data["position"] for each in some])
        for each in some:
            if stored_at.get(each.data["position"]) != each.time:
                lost[each.item] = each
            elif each.item in lost and each.time > lost[each.item].time:  # not an old one, repeated
                del lost[each.item]
        progress()
    return lost


def corrections(log: Log, restore: Logged, lost: dict[Item, Sent]) -> Iterator[Notice]:
    """Say how each of those items stood at the restore. Later events have their own notices."""
    for subject, items in groupby(sorted(lost), lambda item: item[0]):
        standing = _standing(log, subject, restore.position)
        for item in items:
            kind, _, action = lost[item].type.partition(".")
            if item in standing and not standing[item].type.endswith(".withdrawn"):
                yield _correction(restore, item, f"{kind}.restated", standing[item].data)
            elif action != "withdrawn":
                nothing = {"kwh": "0.000", "usd": "0.00", "awaiting": None, "revision": 0}
                yield _correction(restore, item, f"{kind}.withdrawn", lost[item].data | nothing)


def announcement(restore: Logged, partition: int) -> Notice:
    """One goes to every partition, ahead of the corrections there."""
    data = notices.Restore(position=restore.position, kept_through=restore.position - 1)
    return outgoing.notice(restore, notices.RESTORED, restore.stream, data, str(partition))


def _standing(log: Log, subject: str, before: int) -> dict[Item, Sent]:
    """The last notice of each of an account's items, in the history that survived."""
    with log.database.session() as session:
        events = log.streams(session, [subject])[subject]
    postings = [e for e in events if e.position < before and isinstance(e.event, Posting)]
    found = (_decode(json.encode(each)) for each in outgoing.notices_from_start(postings))
    return {each.item: each for each in found if each.type.startswith(CORRECTED)}


def _correction(restore: Logged, item: Item, kind: str, fields: dict[str, Any]) -> Notice:
    cause = shapes.Cause(*restore.event.message.ref)  # type: ignore[union-attr]
    shape: Any = notices.LEDGER_TYPES[kind]
    data = convert(fields | {"position": restore.position, "causes": []}, shape)
    data.causes = [cause]
    return outgoing.notice(restore, kind, item[0], data, "\t".join(item))


async def _read(settings: Settings, topic: Topic) -> AsyncIterator[list[Sent]]:
    """All that the topic holds now, each partition in order."""
    partitions = topic.each_partition()
    async with AIOKafkaConsumer(**client_options(settings), auto_offset_reset="earliest") as reader:
        reader.assign(partitions)
        for partition, end in (await reader.end_offsets(partitions)).items():
            while True:
                async with asyncio.timeout(REQUEST_SECONDS):
                    if await reader.position(partition) >= end:
                        break
                    found: dict[Any, Any] = {}
                    while not found:
                        found = await reader.getmany(
                            partition, timeout_ms=1000, max_records=RECORDS_AT_ONCE
                        )
                yield [each for record in found[partition] if (each := _sent(record.value))]


def _sent(value: bytes | None) -> Sent | None:
    try:
        found = _decode(value or b"")
    except DecodeError:  # not one of ours
        return None
    return found if found.type.startswith(CORRECTED) else None
