"""Connect to Kafka through FastStream and aiokafka, and say plainly why that failed."""

import logging
import threading
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Any

from aiokafka import errors  # type: ignore[import-untyped]
from aiokafka.admin import AIOKafkaAdminClient  # type: ignore[import-untyped]
from faststream import security
from faststream.kafka import KafkaBroker
from faststream.kafka.security import parse_security

from kwhbank.contracts.cloud_events import MAX_BYTES
from kwhbank.errors import Refused, Unreachable
from kwhbank.kafka.metadata import Topic, describe, never_create_topics
from kwhbank.kafka.settings import REQUEST_SECONDS, Settings

CLIENT = "kwhbank"
CLOSE_SECONDS = 3
BATCH_BYTES = 256 * 1024
RECORD_BYTES = MAX_BYTES + 64 * 1024  # a message, its key and its headers

_LOGINS = {
    "PLAIN": security.SASLPlaintext,
    "SCRAM-SHA-256": security.SASLScram256,
    "SCRAM-SHA-512": security.SASLScram512,
}
_REFUSALS = (
    errors.InvalidTopicError,
    errors.MessageSizeTooLargeError,
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
)


@asynccontextmanager
async def reached(settings: Settings) -> AsyncIterator[AIOKafkaAdminClient]:
    """An admin client, once the cluster has answered. Kafka's errors become the ledger's own."""
    never_create_topics()
    admin = AIOKafkaAdminClient(**client_options(settings))
    with _plain_errors(settings):
        try:
            await admin.start()
            yield admin
        finally:
            await admin.close()


async def require(
    admin: AIOKafkaAdminClient, settings: Settings, names: Sequence[str]
) -> dict[str, Topic]:
    topics, hidden = await describe(admin, names)
    if hidden:
        raise Refused(f"{settings.name} does not let this user see the topic {min(hidden)}")
    if missing := [each for each in names if each not in topics]:
        raise Refused(f"{settings.name} has no topic {missing[0]}: run `kwhbank topics`")
    return topics


def client_options(settings: Settings) -> dict[str, Any]:
    """For any of aiokafka's clients."""
    return {
        "bootstrap_servers": list(settings.servers),
        "client_id": CLIENT,
        "request_timeout_ms": REQUEST_SECONDS * 1000,
        **parse_security(_security(settings)),
    }


def create_broker(
    settings: Settings, middlewares: Sequence[Any] = (), *, consumer_only: bool = False
) -> KafkaBroker:
    logger = logging.getLogger("kwhbank.faststream")  # its own would not write JSON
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
        max_batch_size=BATCH_BYTES,
        max_request_size=RECORD_BYTES,
        serializer=None,  # records are decoded one by one, so that a bad one fails alone
        id_generator=str,  # no correlation id: a CloudEvent has its own
        consumer_only=consumer_only,
        middlewares=middlewares,
        logger=logger,
    )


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
