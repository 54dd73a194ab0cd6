"""Whatever goes wrong, the books end as a plain `ingest` of the same messages leaves them."""

import signal

import pytest

from kwhbank import followers
from kwhbank.kafka.settings import PUBLISHER
from kwhbank.ledger import Ledger
from tests.service import billing
from tests.service.checks import assert_all_through, assert_as_ingested
from tests.service.harness import eventually, followed, log_held, utility
from tests.service.topics import PARTITIONS, record
from tests.support import messages as m
from tests.support.books import feed, report, settled


@pytest.fixture
def ledger(postgres_url):
    with Ledger.open(postgres_url) as opened:
        yield opened


def test_a_worker_killed_in_the_middle_of_a_batch_loses_nothing(
    ledger, postgres_url, topics, serve
):
    messages = utility()
    topics.send(messages[:200])
    worker = serve(postgres_url, topics=topics)
    topics.consumed()
    followed(ledger)
    with log_held(postgres_url) as waiting:
        topics.send(messages[200:])
        eventually(waiting)
        worker.kill()
    assert topics.uncommitted() == len(messages) - 200
    serve(postgres_url, topics=topics)
    assert_all_through(ledger, topics, messages)


def test_a_restart_of_postgres_loses_nothing(postgres_server, postgres_url, topics, serve):
    messages = utility()
    topics.send(messages[:200])
    worker = serve(postgres_url, "followers", "consumer", "publisher", topics=topics)
    topics.consumed()
    eventually(worker.ready)
    postgres_server.stop()
    topics.send(messages[200:])
    failed = {"consumer", "publisher", "projections", "propagation"}
    eventually(lambda: failed <= {each["worker"] for each in worker.logged("out of reach")})
    assert not worker.ready()
    assert worker.get("/healthz").status_code == 200
    assert topics.uncommitted() == len(messages) - 200
    postgres_server.start()
    with Ledger.open(postgres_url) as ledger:
        assert_all_through(ledger, topics, messages)
    eventually(worker.ready)


def test_a_consumer_that_cannot_write_is_never_ready_and_commits_nothing(
    ledger, postgres_url, topics, serve
):
    topics.send(messages := utility(accounts=1))
    read_only = f"{postgres_url}&options=-c%20default_transaction_read_only%3Don"
    worker = serve(read_only, "consumer", topics=topics)
    eventually(lambda: len(worker.logged("out of reach")) >= 3)
    assert "read-only" in worker.logged("out of reach")[0]["cause"]
    assert "consumer" not in [each["worker"] for each in worker.logged("working")]
    assert topics.uncommitted() == len(messages)


def test_a_broker_that_dies_before_offsets_are_committed_has_nothing_counted_twice(
    ledger, postgres_url, broker, topics, serve
):
    messages = utility()
    worker = serve(postgres_url, topics=topics)
    eventually(worker.ready)
    with log_held(postgres_url) as waiting:
        topics.send(messages[:300])
        eventually(waiting)
        broker.stop(signal.SIGKILL)
    eventually(lambda: worker.taken() + worker.taken("held"))
    eventually(lambda: "consumer" in [each["worker"] for each in worker.logged("out of reach")])
    eventually(lambda: not worker.ready())
    broker.start()
    topics.send(messages[300:])
    assert_all_through(ledger, topics, messages)
    eventually(lambda: worker.taken("duplicate") > 0)
    eventually(worker.ready)


def test_a_rebalance_in_the_middle_of_a_batch_loses_nothing(ledger, postgres_url, topics, serve):
    messages = utility()
    first = serve(postgres_url, topics=topics)
    eventually(first.ready)
    with log_held(postgres_url) as waiting:
        topics.send(messages[:300])
        eventually(waiting)
        second = serve(postgres_url, topics=topics)
        eventually(lambda: topics.members() == 2)
    topics.send(messages[300:500])
    topics.consumed()
    eventually(lambda: all(each.taken() + each.taken("held") for each in (first, second)))
    topics.send(messages[500:])
    assert first.stop() == 0
    assert_all_through(ledger, topics, messages)


def test_two_workers_racing_on_one_account_both_have_their_reads_kept(
    ledger, postgres_url, topics, serve
):
    messages = utility(accounts=1, months=36)
    feed(ledger, *messages[:3])
    workers = [serve(postgres_url, "consumer", topics=topics) for _ in range(2)]
    eventually(lambda: all(each.ready() for each in workers) and topics.members() == 2)
    with log_held(postgres_url) as waiting:
        scattered = enumerate(messages[3:])
        topics.send_records(record(each, partition=at % PARTITIONS) for at, each in scattered)
        eventually(lambda: waiting() == 2)
    topics.consumed()
    followers.catch_up(ledger)
    assert_as_ingested(ledger, messages)


def test_a_price_published_while_accounts_are_settling_reaches_them_all(
    ledger, postgres_url, topics, serve
):
    messages = utility()
    feed(ledger, *messages[:300])
    corrected = m.price(2025, "0.045")
    serve(postgres_url, "followers", "publisher", topics=topics)
    workers = [serve(postgres_url, "consumer", topics=topics) for _ in range(2)]
    eventually(lambda: all(each.ready() for each in workers) and topics.members() == 2)
    with log_held(postgres_url) as waiting:
        # The price is first in the queue for the log, and the reads are decided on the old one.
        topics.send_records([record(corrected, partition=0)])
        eventually(lambda: waiting() == 1)
        topics.send_records(record(each, partition=PARTITIONS - 1) for each in messages[300:])
        eventually(lambda: waiting() == 2)
    assert_all_through(ledger, topics, [*messages, corrected])
    assert report(ledger, "payments") != report(settled(*messages), "payments")


def test_two_publishers_send_each_notice_once_and_in_order(ledger, postgres_url, topics, serve):
    messages = utility()
    publishers = [serve(postgres_url, "publisher", topics=topics) for _ in range(2)]
    eventually(lambda: all(each.ready() for each in publishers))
    for at in range(0, len(messages), 40):
        feed(ledger, *messages[at : at + 40])
    followed(ledger, PUBLISHER)
    notices = topics.notices()
    assert len({each["id"] for each in notices}) == len(notices)
    assert billing.kept_from(notices) == billing.reported(ledger)
