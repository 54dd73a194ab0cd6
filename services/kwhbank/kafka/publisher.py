"""Follow the log into the ledger and rejected topics: at least once, and in order for each account.

A page is sent from the stored position, in order, and the position moves only once the broker has
all of it. So however many publishers run or crash, the first copy of each notice is in order.
"""

import asyncio
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import groupby
from typing import cast

from faststream import FastStream
from faststream.kafka import KafkaBroker
from msgspec import json

from kwhbank.contracts import notices
from kwhbank.errors import Conflict, Unreachable
from kwhbank.kafka import app, corrections, offsets, outgoing
from kwhbank.kafka.app import CHECK_SECONDS, POLL_SECONDS, Attempt, Metrics, Worker
from kwhbank.kafka.metadata import Topic
from kwhbank.kafka.sending import Outgoing, keyed, send
from kwhbank.kafka.settings import BY, PUBLISHER, Settings
from kwhbank.ledger import Ledger, recovery, restores
from kwhbank.store.codec import Logged
from kwhbank.store.log import Advance, Log
from kwhbank.store.offsets import forget
from kwhbank_domain.messages.codes import Code

TURN = "turn/publisher"  # a counter: when the turn in hand runs out, in milliseconds
TURN_MS = 10_000

_encode = json.Encoder().encode


def publish(ledger: Ledger, settings: Settings, metrics: Metrics, worker: Worker) -> None:
    asyncio.run(app.run(create_app(ledger, settings, metrics, worker), worker))


def create_app(ledger: Ledger, settings: Settings, metrics: Metrics, worker: Worker) -> FastStream:
    attempt = Attempt()
    publisher = app.create_app(settings, attempt, [settings.ledger, settings.rejected], metrics)
    broker = cast(KafkaBroker, publisher.broker)

    async def follow() -> None:
        check_at = 0.0
        while not attempt.over:
            async with attempt.in_hand:
                sent = await publish_page(ledger.log, settings, broker, attempt.topics, worker)
            worker.well()
            await asyncio.sleep(0 if sent else POLL_SECONDS)
            if time.monotonic() >= check_at:
                await attempt.check_topics()
                check_at = time.monotonic() + CHECK_SECONDS

    @publisher.on_startup
    def check_that_the_topic_is_the_same() -> None:
        _start_over_if_replaced(ledger, attempt.topics[settings.ledger])

    @publisher.after_startup
    async def start_following() -> None:
        attempt.start(follow())

    return publisher


async def publish_page(
    log: Log, settings: Settings, broker: KafkaBroker, topics: Mapping[str, Topic], worker: Worker
) -> bool:
    """Returns whether there was a page to send.

    The app has no other work meanwhile, so the database is called without another thread.
    """
    billing, rejected = topics[settings.ledger], topics[settings.rejected]

    def addressed(notice: notices.Notice) -> Outgoing:
        topic = rejected if notice.type == notices.REJECTED else billing
        return keyed(topic, notice.subject, _encode(notice))

    async def correct(restore: Logged) -> None:
        lost = await corrections.lost_notices(log, settings, billing, worker.well)
        await send(broker, _announcements(billing, restore))
        await send(broker, map(addressed, corrections.corrections(log, restore, lost)))

    with _turn(log) as ours:
        if page := ours and log.page(PUBLISHER, outgoing.TOPICS):
            for is_restore, events in groupby(page.events, restores.is_restore):
                if is_restore:
                    await correct(list(events)[-1])
                else:
                    await send(broker, map(addressed, outgoing.notices_of(log, list(events))))
            _advance(log, page.advance)
    return ours


def _announcements(topic: Topic, restore: Logged) -> Iterator[Outgoing]:
    for partition in range(topic.partitions):
        notice = corrections.announcement(restore, partition)
        yield Outgoing(topic.name, partition, restore.stream.encode(), _encode(notice))


def _start_over_if_replaced(ledger: Ledger, topic: Topic) -> None:
    """Billing may not have read all of a deleted topic. It skips the notices that it has seen."""
    if before := offsets.of_predecessors(ledger, topic):
        detail = (
            f"{topic.name} was deleted and made again (its id is now {topic.id}). Every notice is "
            "being sent again: have billing read the new topic from its start"
        )
        recovery.warn_about_kafka(ledger, BY, Code.TOPIC_REPLACED, detail)
    with ledger.database.session(write=True) as session:
        if before:
            forget(session, [*before, PUBLISHER])
        ledger.log.raise_offsets(session, {offsets.name_of(topic, 0): 0})  # to keep its id


def _advance(log: Log, step: Advance) -> None:
    with suppress(Conflict), log.database.session(write=True) as session:
        log.advance(session, step)


@contextmanager
def _turn(log: Log) -> Iterator[bool]:
    """Whether there is work that no other publisher has in hand.

    Turns only spare readers a copy from each publisher: nothing is lost if two overlap.
    """
    with log.database.session() as session:
        behind = log.lag(session, PUBLISHER) > 0
    until = behind and _take_turn(log)
    try:
        yield bool(until)
    finally:
        if until:
            with suppress(Unreachable), log.database.session(write=True) as session:
                sql = "UPDATE counters SET value = 0 WHERE name = ? AND value = ?"
                session.execute(sql, TURN, until)


def _take_turn(log: Log) -> int | None:
    with log.database.session(write=True) as session:
        now = time.time_ns() // 1_000_000
        session.execute("INSERT INTO counters VALUES (?, 0) ON CONFLICT DO NOTHING", TURN)
        # A turn that ends far ahead came from a wrong clock.
        sql = "UPDATE counters SET value = ? WHERE name = ? AND value NOT BETWEEN ? AND ?"
        taken = session.execute(sql, now + TURN_MS, TURN, now, now + 2 * TURN_MS)
    return now + TURN_MS if taken else None
