"""Connect to Kafka through FastStream, send to it, and say plainly why either failed."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any, NamedTuple

from aiokafka import errors  # type: ignore[import-untyped]
from aiokafka.admin import AIOKafkaAdminClient  # type: ignore[import-untyped]
from faststream import security
from faststream.kafka import KafkaBroker
from faststream.kafka.security import parse_security

from kwhbank.contracts.cloud_events import MAX_BYTES
from kwhbank.errors import Refused, Unreachable
from kwhbank.kafka.settings import CONTENT_TYPE, Settings

CLIENT = "kwhbank"
REQUEST_SECONDS = 15
CLOSE_SECONDS = 3
PINGS = 8
RECORD_BYTES = MAX_BYTES + 64 * 1024  # a message, its key and its headers
STRUCTURED = {"content-type": CONTENT_TYPE}

_LOGINS = {
    "PLAIN": security.SASLPlaintext,
    "SCRAM-SHA-256": security.SASLScram256,
    "SCRAM-SHA-512": security.SASLScram512,
}
_REFUSALS = (
    errors.MessageSizeTooLargeError,
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
)


class Outgoing(NamedTuple):
    topic: str
    key: str | None
    value: bytes


@asynccontextmanager
async def reached(settings: Settings, *topics: str) -> AsyncIterator[AIOKafkaAdminClient]:
    """An admin client, once the cluster has answered and has the topics.

    Kafka's errors in the block become the ledger's own.
    """
    admin = AIOKafkaAdminClient(
        bootstrap_servers=list(settings.servers),
        client_id=CLIENT,
        request_timeout_ms=REQUEST_SECONDS * 1000,
        **parse_security(_security(settings)),
    )
    with _plain_errors(settings):
        try:
            await admin.start()
            # Most clusters would make a missing topic on first use, with one partition.
            if missing := sorted(set(topics) - set(await admin.list_topics())):
                raise Refused(
                    f"{settings.name} has no topic {missing[0]} that this user may see: "
                    "run `kwhbank topics`"
                )
            yield admin
        finally:
            await admin.close()


async def ping(admin: AIOKafkaAdminClient) -> None:
    """Raise unless some broker answers. Each attempt asks one of them, at random."""
    async with asyncio.timeout(REQUEST_SECONDS):
        for _ in range(PINGS - 1):
            with suppress(errors.KafkaError):
                await admin.describe_topics([])
                return
        await admin.describe_topics([])


def create_broker(
    settings: Settings, middlewares: Sequence[Any] = (), *, consumer_only: bool = False
) -> KafkaBroker:
    logger = logging.getLogger("faststream")
    logger.setLevel(logging.ERROR)  # below that, it logs every batch
    return KafkaBroker(
        settings.servers,
        security=_security(settings),
        client_id=CLIENT,
        request_timeout_ms=REQUEST_SECONDS * 1000,
        allow_auto_create_topics=False,
        enable_idempotence=True,  # so that retries keep each partition in order
        compression_type="lz4",
        linger_ms=5,
        max_batch_size=256 * 1024,
        max_request_size=RECORD_BYTES,
        serializer=None,  # records are decoded one by one, so that a bad one fails alone
        id_generator=str,  # no correlation id: a CloudEvent has its own
        consumer_only=consumer_only,
        middlewares=middlewares,
        logger=logger,
    )


@asynccontextmanager
async def connected(settings: Settings) -> AsyncIterator[KafkaBroker]:
    """A broker for a command that only sends. Use it within `reached`."""
    broker = create_broker(settings)
    try:
        await broker.connect()
        yield broker
    finally:
        with suppress(Exception):  # by now all is sent, or has failed with its own error
            await asyncio.wait_for(broker.stop(), CLOSE_SECONDS)


async def send(broker: KafkaBroker, records: Iterable[Outgoing]) -> None:
    """Return once the broker has acknowledged them all. Records with one key stay in order."""
    acknowledgements = []
    try:
        for topic, key, value in records:  # `publish_batch` sends all keys to one partition
            sending = await broker.publish(
                value, topic, key=key and key.encode(), headers=STRUCTURED, no_confirm=True
            )
            if sending is not None:  # FastStream's broker in memory has delivered it already
                acknowledgements.append(sending)
        for each in acknowledgements:
            if not each.done():  # an idempotent producer would go on trying for ever
                await asyncio.wait_for(each, REQUEST_SECONDS)
            each.result()
    finally:
        for each in acknowledgements:  # one failure speaks for the rest
            if not each.cancel() and not each.cancelled():
                each.exception()


def _security(settings: Settings) -> security.BaseSecurity | None:
    if login := settings.login:
        kind = _LOGINS[login.mechanism]
        return kind(login.username, login.password, settings.tls, use_ssl=bool(settings.tls))
    return security.BaseSecurity(settings.tls) if settings.tls else None


class _LastComplaint(logging.Handler):
    """When aiokafka cannot connect, it logs the cause and raises an error without it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.cause, self._thread = "", threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        error = record.args[-1] if isinstance(record.args, tuple) and record.args else None
        if record.thread == self._thread and isinstance(error, Exception):
            self.cause = str(error) or "it did not answer in time"


@contextmanager
def _plain_errors(settings: Settings) -> Iterator[None]:
    library, complaint = logging.getLogger("aiokafka"), _LastComplaint()
    library.addHandler(complaint)
    try:
        yield
    except _REFUSALS as error:
        raise Refused(f"{settings.name}: {error}") from error
    except errors.KafkaConnectionError as error:
        raise Unreachable(f"{settings.name}: {complaint.cause or error}") from error
    except errors.KafkaError as error:
        raise Unreachable(f"{settings.name}: {error}") from error
    except TimeoutError as error:
        raise Unreachable(f"{settings.name} did not answer in time") from error
    finally:
        library.removeHandler(complaint)
