"""The FastStream app that the consumer and the publisher each run in.

An app runs until the service stops or something fails. Nothing is retried in place: the service
starts a new app, which goes on from what the database has stored.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from threading import Event
from typing import Any, Protocol

import structlog
from aiokafka.admin import AIOKafkaAdminClient  # type: ignore[import-untyped]
from faststream import BaseMiddleware, ContextRepo, FastStream
from faststream.kafka import KafkaRouter

from kwhbank.kafka.connection import CLOSE_SECONDS, create_broker, reached, require
from kwhbank.kafka.metadata import Topic, describe
from kwhbank.kafka.settings import Settings
from kwhbank.ledger.results import Result

POLL_SECONDS = 0.05
CHECK_SECONDS = 1
START_SECONDS = 60

logger = structlog.get_logger(__name__)


class Worker(Protocol):
    """What an app needs of the service that runs it."""

    stopping: Event

    def well(self) -> None:
        """Say that the work has moved on, or that there is none to do."""


class Metrics(Protocol):
    def count(self, via: str, results: Iterable[Result]) -> None: ...

    def note_unread(self, topic: str, records: int) -> None: ...

    def note_lost(self, topic: str, records: int) -> None: ...

    def note_partitions(self, topic: str, partitions: int) -> None: ...


class Attempt:
    """One app's life: its topics, its tasks, the batch in hand, and the fault that ends it."""

    admin: AIOKafkaAdminClient

    def __init__(self) -> None:
        self.topics: dict[str, Topic] = {}  # as they were at the start
        self.fault: BaseException | None = None
        self.in_hand = asyncio.Lock()
        self._finishing = False
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def over(self) -> bool:
        return self._finishing or self.fault is not None

    def fail(self, error: BaseException) -> None:
        self.fault = self.fault or error

    def end(self) -> None:
        """Take no more work. Unless the service is stopping, a new attempt follows."""
        self._finishing = True

    async def check_topics(self) -> None:
        """Raise unless a broker answers, and start afresh if a topic has changed."""
        now = (await describe(self.admin, list(self.topics))).topics
        for name, topic in self.topics.items():
            if now.get(name) != topic:
                partitions = now[name].partitions if name in now else 0
                logger.warning("topic changed", topic=name, partitions=partitions)
                self.end()

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        """Run something in the background. If it fails, so does the attempt."""
        self._tasks.append(task := asyncio.create_task(work))
        task.add_done_callback(self._ended)

    async def finish(self) -> None:
        """Wait for the batch in hand, then cancel the tasks."""
        self.end()
        async with self.in_hand:
            for task in self._tasks:
                task.cancel()

    def _ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self.fail(error)


class StopOnError(BaseMiddleware):
    """End the attempt when a batch fails, and handle no batch after it.

    Left alone, FastStream would log the error and go on to the next batch, which loses this one.
    """

    async def consume_scope(self, call_next: Callable[[Any], Awaitable[Any]], msg: Any) -> Any:
        attempt: Attempt = self.context.get("attempt")
        async with attempt.in_hand:
            return None if attempt.over else await call_next(msg)

    async def after_processed(
        self, exc_type: object = None, exc_val: BaseException | None = None, exc_tb: object = None
    ) -> bool:
        if exc_val is not None:  # a cancellation too, which ends consuming while `ping` is well
            self.context.get("attempt").fail(exc_val)
        return isinstance(exc_val, Exception)


def create_app(
    settings: Settings,
    attempt: Attempt,
    topics: Sequence[str],
    metrics: Metrics,
    router: KafkaRouter | None = None,
) -> FastStream:
    """An app that needs `topics`. With a router it only consumes, and without one it only sends."""
    context = ContextRepo({"attempt": attempt})

    @asynccontextmanager
    async def lifespan() -> AsyncIterator[None]:
        async with reached(settings) as attempt.admin:
            attempt.topics = await require(attempt.admin, settings, topics)
            for topic in attempt.topics.values():
                metrics.note_partitions(topic.name, topic.partitions)
            yield

    broker = create_broker(settings, [StopOnError], consumer_only=router is not None)
    if router:
        broker.include_router(router)
    return FastStream(broker, context=context, lifespan=lifespan, logger=None, serializer=None)


async def run(app: FastStream, worker: Worker) -> None:
    """Return when the service stops or the attempt ends, or raise its fault.

    `FastStream.run` would take over the process's signals, which belong to the service.
    """
    attempt: Attempt = app.context.get("attempt")
    async with app.lifespan_context():
        attempt.start(asyncio.wait_for(app.start(), START_SECONDS))
        try:
            while not (worker.stopping.is_set() or attempt.over):
                await asyncio.sleep(POLL_SECONDS)
        finally:
            await attempt.finish()
            fault = attempt.fault  # any later one comes from stopping
            with suppress(Exception):  # what is unsent or uncommitted by now is done again later
                await asyncio.wait_for(app.stop(), CLOSE_SECONDS)
        if fault:
            raise fault
