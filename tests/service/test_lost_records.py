"""Records that expire, and topics that change, never go unnoticed."""

import asyncio

import pytest
from aiokafka import AIOKafkaProducer

from kwhbank.kafka.offsets import Place
from kwhbank.kafka.settings import PUBLISHER
from kwhbank.ledger import Ledger
from tests.service import billing
from tests.service.checks import assert_all_through, warnings
from tests.service.harness import eventually, followed, utility
from tests.service.topics import PARTITIONS, record
from tests.support.books import feed

ROLES = "followers", "consumer", "publisher"
MESSAGES = utility(accounts=4)


@pytest.fixture
def ledger(sqlite_path):
    with Ledger.open(sqlite_path) as opened:
        yield opened


def in_partition(number, messages):
    return [record(each, partition=number) for each in messages]


@pytest.mark.parametrize(
    ("place", "start", "expired", "truncated", "went_back"),
    [
        (Place(first=0, end=9, committed=None, stored=None), 0, [], [], False),
        (Place(first=0, end=9, committed=5, stored=5), 5, [], [], False),
        (Place(first=5, end=9, committed=5, stored=5), 5, [], [], False),
        (Place(first=0, end=9, committed=3, stored=5), 3, [], [], False),
        (Place(first=4, end=9, committed=3, stored=5), 4, [], [], False),
        (Place(first=0, end=9, committed=None, stored=5), 0, [], [], False),
        (Place(first=0, end=9, committed=8, stored=5), 5, [], [], True),
        (Place(first=7, end=9, committed=8, stored=5), 7, [5, 6], [], True),
        (Place(first=1, end=4, committed=5, stored=5), 1, [], [4], False),
    ],
)
def test_where_a_partition_starts_and_what_it_has_lost(place, start, expired, truncated, went_back):
    found = place.start, list(place.expired), list(place.truncated), place.ledger_went_back
    assert found == (start, expired, truncated, went_back)


def test_records_that_expire_unread_are_named_and_counted(ledger, sqlite_path, topics, serve):
    topics.send_records(in_partition(2, MESSAGES[:20]))
    service = serve(sqlite_path, *ROLES, topics=topics)
    topics.consumed()
    service.stop()
    topics.send_records(in_partition(2, MESSAGES[20:30]))
    topics.expire()
    topics.send_records(in_partition(2, MESSAGES[30:]))
    service = serve(sqlite_path, *ROLES, topics=topics)
    [warning] = eventually(lambda: warnings(ledger))
    assert f"{topics.settings.messages}, partition 2, offsets 20 to 29" in warning["detail"]
    assert "send again all that they sent to it since 20" in warning["detail"]
    eventually(lambda: service.metric("lost_records_total", topic=topics.settings.messages) == 10)
    topics.send(MESSAGES[20:])  # as the warning asks
    assert_all_through(ledger, topics, MESSAGES, ["records_lost"])


def test_records_that_expire_after_they_were_read_are_no_loss(ledger, sqlite_path, topics, serve):
    async def send_in_a_transaction():  # whose marker takes an offset that no handler sees
        options = {"bootstrap_servers": topics.servers, "transactional_id": topics.settings.prefix}
        async with AIOKafkaProducer(**options) as producer, producer.transaction():
            for each in MESSAGES[:20]:
                await producer.send(topics.settings.messages, **record(each))

    asyncio.run(send_in_a_transaction())
    service = serve(sqlite_path, *ROLES, topics=topics)
    topics.consumed()
    service.stop()
    topics.expire()
    topics.send(MESSAGES[20:])
    serve(sqlite_path, *ROLES, topics=topics)
    assert_all_through(ledger, topics, MESSAGES)


def test_a_ledger_from_before_offsets_were_stored_goes_on_without_a_warning(
    ledger, sqlite_path, topics, serve
):
    topics.send(MESSAGES[:20])
    service = serve(sqlite_path, *ROLES, topics=topics)
    topics.consumed()
    service.stop()
    with ledger.database.session(write=True) as session:
        session.execute("DELETE FROM counters WHERE name LIKE 'kafka/%'")
    topics.expire()
    topics.send(MESSAGES[20:])
    serve(sqlite_path, *ROLES, topics=topics)
    assert_all_through(ledger, topics, MESSAGES)


def test_a_partition_that_ends_before_the_stored_offset_is_named_and_read_again(
    ledger, sqlite_path, topics, serve
):
    """As an unclean leader election leaves it. Here the stored offset is raised instead."""
    topics.send_records(in_partition(0, MESSAGES[:10]))
    service = serve(sqlite_path, *ROLES, topics=topics)
    topics.consumed()
    service.stop()
    with ledger.database.session(write=True) as session:
        session.execute("UPDATE counters SET value = 15 WHERE name LIKE 'kafka/%.messages/%/0'")
    serve(sqlite_path, *ROLES, topics=topics)
    [warning] = eventually(lambda: warnings(ledger))
    assert "partition 0: the ledger had read to offset 14" in warning["detail"]
    topics.send_records(in_partition(0, MESSAGES[10:]))
    assert_all_through(ledger, topics, MESSAGES, ["records_lost"])


def test_a_deleted_topic_is_not_made_again_unasked_and_its_successor_is_read_from_the_start(
    ledger, sqlite_path, topics, serve
):
    topics.send_records(in_partition(0, MESSAGES[:10]))
    service = serve(sqlite_path, *ROLES, topics=topics)
    topics.consumed()
    topics.delete("messages")
    eventually(lambda: len(service.logged("failed")) >= 2)
    assert "run `kwhbank topics`" in service.logged("failed")[-1]["cause"]
    assert not service.ready()
    assert topics.settings.messages not in topics.existing()
    service.stop()
    topics.create()
    topics.send_records(in_partition(0, MESSAGES[10:]))  # past the offset that the ledger had
    service = serve(sqlite_path, *ROLES, topics=topics)
    assert_all_through(ledger, topics, MESSAGES, ["topic_replaced"])
    assert f"{topics.settings.messages} was deleted" in warnings(ledger)[0]["detail"]
    eventually(service.ready)


def test_a_new_ledger_topic_is_sent_every_notice_again(ledger, sqlite_path, topics, serve):
    feed(ledger, *MESSAGES)
    service = serve(sqlite_path, *ROLES, topics=topics)
    followed(ledger, PUBLISHER)
    before = {each["id"] for each in topics.notices()}
    topics.delete("ledger")
    eventually(lambda: service.logged("failed"))
    topics.create()
    eventually(lambda: {each["id"] for each in topics.notices()} == before)
    assert billing.kept_from(topics.notices()) == billing.reported(ledger)
    assert eventually(lambda: warnings(ledger))[0]["code"] == "topic_replaced"


def test_partitions_that_are_added_are_read_at_once(ledger, sqlite_path, topics, serve):
    topics.send(MESSAGES[:20])
    service = serve(sqlite_path, *ROLES, topics=topics)
    topics.consumed()
    topics.grow("messages", PARTITIONS + 2)
    eventually(lambda: len(topics.leaders("messages")) == PARTITIONS + 2)
    topics.send_records(in_partition(PARTITIONS + 1, MESSAGES[20:]))
    assert_all_through(ledger, topics, MESSAGES)
    assert service.metric("topic_partitions", topic=topics.settings.messages) == PARTITIONS + 2
    assert service.logged("topic changed")
