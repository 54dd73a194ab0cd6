"""The consumer and the publisher on FastStream's broker in memory. None of this needs Java."""

import json
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest
from faststream.kafka import TestKafkaBroker

from kwhbank import followers
from kwhbank.errors import Unreachable
from kwhbank.kafka import consumer, offsets, publisher
from kwhbank.kafka.metadata import Topic
from kwhbank.kafka.settings import Settings
from kwhbank.ledger import Ledger
from kwhbank.runtime.metrics import Metrics
from tests.service import billing
from tests.service.harness import utility
from tests.support import messages as m
from tests.support.books import books, feed, report, settled

SETTINGS = Settings(("127.0.0.1:1",))
TOPICS = {name: Topic(name, "id", 1) for name in SETTINGS.topics}


@pytest.fixture
def ledger(sqlite_path):
    with Ledger.open(sqlite_path) as opened:
        yield opened


@pytest.fixture
async def consuming(ledger):
    app = consumer.create_app(ledger, SETTINGS, Metrics(), Mock())
    app.context.get("attempt").topics = TOPICS
    async with TestKafkaBroker(app.broker) as broker:
        [subscriber] = broker.subscribers
        subscriber.consumer = client = AsyncMock()

        async def send(*values):
            encoded = [each if isinstance(each, bytes) else json.dumps(each) for each in values]
            await broker.publish_batch(*encoded, topic=SETTINGS.messages)

        yield SimpleNamespace(send=send, commit=client.commit, attempt=app.context.get("attempt"))


async def test_a_bad_record_is_rejected_and_the_rest_of_its_batch_is_recorded(ledger, consuming):
    messages = utility(accounts=2)
    await consuming.send(*messages[:5], b"\xff not JSON", *messages[5:])
    followers.catch_up(ledger)
    assert books(ledger) == books(settled(*messages))
    assert [each["code"] for each in report(ledger, "exceptions")] == ["not_json"]
    assert offsets.stored(ledger)[offsets.name_of(TOPICS[SETTINGS.messages], 0)] == 1
    consuming.commit.assert_awaited_once()


async def test_after_a_batch_fails_no_later_one_is_recorded_or_committed(
    ledger, consuming, monkeypatch
):
    outage = Unreachable("the database is down")
    with monkeypatch.context() as patched:
        patched.setattr(ledger.database, "session", Mock(side_effect=outage))
        await consuming.send(m.rate())
    await consuming.send(m.opened())
    assert consuming.attempt.fault is outage
    assert ledger.messages(["account/A"]) == {"account/A": []}
    assert offsets.stored(ledger) == {}
    consuming.commit.assert_not_awaited()


async def test_the_publisher_sends_billing_all_that_the_reports_have(ledger):
    feed(ledger, *utility(accounts=3))
    app, notices = publisher.create_app(ledger, SETTINGS, Metrics(), Mock()), []

    @app.broker.subscriber(SETTINGS.ledger)
    async def take(body):
        notices.append(json.loads(body) if isinstance(body, bytes) else body)

    async with TestKafkaBroker(app.broker) as broker:
        assert await publisher.publish_page(ledger.log, SETTINGS, broker, TOPICS, Mock())
        assert not await publisher.publish_page(ledger.log, SETTINGS, broker, TOPICS, Mock())
    assert billing.kept_from(notices) == billing.reported(ledger)
