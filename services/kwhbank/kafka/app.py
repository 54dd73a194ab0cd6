"""The FastStream app that the consumer and the publisher each run in.

An app runs until the service stops or something fails. Nothing is retried in place: the service
starts a new app, which goes on from what the database has stored.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from threading import Event
from typing import Annotated, Any, Protocol

from aiokafka.admin import AIOKafkaAdminClient  # type: ignore[import-untyped]
from faststream import BaseMiddleware, Context, ContextRepo, FastStream
from faststream.kafka import KafkaRouter

from kwhbank.kafka.connection import CLOSE_SECONDS, create_broker, reached
from kwhbank.kafka.settings import Settings

POLL_SECONDS = 0.05
CHECK_SECONDS = 1

Admin = Annotated[AIOKafkaAdminClient, Context("admin")]


class Worker(Protocol):
    """What an app needs of the service that runs it."""

    stopping: Event

    def well(self) -> None:
        """Say that the work has moved on, or that there is none to do."""


class Attempt:
    """One app's life: its background tasks, the batch in hand, and the fault that ends it."""

    def __init__(self) -> None:
        self.fault: BaseException | None = None
        self.in_hand = asyncio.Lock()
        self._finishing = False
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def over(self) -> bool:
        return self._finishing or self.fault is not None

    def fail(self, error: BaseException) -> None:
        self.fault = self.fault or error

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        """Run something in the background. If it fails, so does the attempt."""
        self._tasks.append(task := asyncio.create_task(work))
        task.add_done_callback(self._ended)

    async def finish(self) -> None:
        """Take no more work, and wait for the batch in hand."""
        self._finishing = True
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
    settings: Settings, attempt: Attempt, topics: Sequence[str], router: KafkaRouter | None = None
) -> FastStream:
    """An app that needs `topics`. With a router it only consumes, and without one it only sends."""
    context = ContextRepo({"attempt": attempt})

    @asynccontextmanager
    async def lifespan() -> AsyncIterator[None]:
        async with reached(settings, *topics) as admin:
            context.set_global("admin", admin)
            yield

    broker = create_broker(settings, [StopOnError], consumer_only=router is not None)
    if router:
        broker.include_router(router)
    return FastStream(broker, context=context, lifespan=lifespan, logger=None, serializer=None)


async def run(app: FastStream, worker: Worker) -> None:
    """Return when the service stops, or raise the attempt's fault.

    `FastStream.run` would take over the process's signals, which belong to the service.
    """
    attempt: Attempt = app.context.get("attempt")
    async with app.lifespan_context():
        attempt.start(app.start())
        try:
            while not (worker.stopping.is_set() or attempt.fault):
                await asyncio.sleep(POLL_SECONDS)
            if attempt.fault:
                raise attempt.fault
        finally:
            await attempt.finish()
            with suppress(Exception):  # what is unsent or uncommitted by now is done again later
                await asyncio.wait_for(app.stop(), CLOSE_SECONDS)
