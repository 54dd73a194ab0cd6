"""Follow the log into the ledger and rejected topics: at least once, and in order for each account.

A page is sent from the stored position, in order, and the position moves only once the broker has
all of it. So however many publishers run or crash, the first copy of each notice is in order.
"""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

from faststream import FastStream
from faststream.kafka import KafkaBroker
from msgspec import json

from kwhbank.contracts import notices
from kwhbank.errors import Conflict, Unreachable
from kwhbank.kafka import app, outgoing
from kwhbank.kafka.app import CHECK_SECONDS, POLL_SECONDS, Admin, Attempt, Worker
from kwhbank.kafka.connection import Outgoing, ping, send
from kwhbank.kafka.settings import PUBLISHER, Settings
from kwhbank.ledger import Ledger
from kwhbank.store.log import Advance, Log

TURN = "turn/publisher"  # a counter: when the turn in hand runs out, in milliseconds
TURN_MS = 10_000

_encode = json.Encoder().encode


def publish(ledger: Ledger, settings: Settings, worker: Worker) -> None:
    asyncio.run(app.run(create_app(ledger.log, settings, worker), worker))


def create_app(log: Log, settings: Settings, worker: Worker) -> FastStream:
    attempt = Attempt()
    publisher = app.create_app(settings, attempt, [settings.ledger, settings.rejected])
    broker = cast(KafkaBroker, publisher.broker)

    async def follow(admin: Admin) -> None:
        check_at = 0.0
        while not attempt.over:
            if time.monotonic() >= check_at:
                await ping(admin)
                check_at = time.monotonic() + CHECK_SECONDS
            async with attempt.in_hand:
                sent = await publish_page(log, settings, broker)
            worker.well()
            await asyncio.sleep(0 if sent else POLL_SECONDS)

    @publisher.after_startup
    async def start_following(admin: Admin) -> None:
        attempt.start(follow(admin))

    return publisher


async def publish_page(log: Log, settings: Settings, broker: KafkaBroker) -> bool:
    """Returns whether there was a page to send.

    The app has no other work meanwhile, so the database is called without another thread.
    """
    with _turn(log) as ours:
        if page := ours and log.page(PUBLISHER, outgoing.TOPICS):
            found = outgoing.notices_of(log, page.events)
            await send(broker, [_addressed(settings, each) for each in found])
            _advance(log, page.advance)
    return ours


def _addressed(settings: Settings, notice: notices.Notice) -> Outgoing:
    topic = settings.rejected if notice.type == notices.REJECTED else settings.ledger
    return Outgoing(topic, notice.subject, _encode(notice))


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
