"""Faults that take minutes to stage: long outages, silence, and a cluster that loses a leader."""

import signal
import time
from contextlib import ExitStack, suppress

import psutil
import psycopg
import pytest

from kwhbank.ledger import Ledger
from tests.service.checks import assert_all_through
from tests.service.harness import eventually, utility
from tests.service.topics import Topics
from tests.support import kafka

OUTAGE_SECONDS = 150
RECOVERY_SECONDS = 30  # about 10 when idle; pauses that went on doubling would take 90

pytestmark = pytest.mark.slow


def seconds_until(condition):
    began = time.monotonic()
    eventually(condition)
    return time.monotonic() - began


def test_recovery_is_as_quick_after_a_long_outage_of_the_database_or_the_broker(
    postgres_server, postgres_url, sqlite_path, broker, topics, serve
):
    """Two services share the wait. One loses its database and the other its broker."""
    messages = utility()
    on_postgres, on_kafka = serve(postgres_url), serve(sqlite_path, topics=topics)
    topics.send(messages[:200])
    topics.consumed()
    eventually(lambda: on_postgres.ready() and on_kafka.ready())
    postgres_server.stop()
    broker.stop(signal.SIGKILL)
    time.sleep(OUTAGE_SECONDS)
    assert not on_postgres.ready()
    assert not on_kafka.ready()
    postgres_server.start()
    database = seconds_until(on_postgres.ready)
    broker.start()
    seconds = database, seconds_until(on_kafka.ready)
    print("seconds to recover from the database's outage and the broker's:", seconds)
    assert max(seconds) < RECOVERY_SECONDS
    topics.send(messages[200:])
    with Ledger.open(sqlite_path) as ledger:
        assert_all_through(ledger, topics, messages)


def postgres_processes(url):
    """The server's main process first, then all of its others."""
    with psycopg.connect(url) as connection:
        server = psutil.Process(connection.info.backend_pid).parent()
    return [server, *server.children()]


def test_a_silent_database_makes_the_service_unready_until_it_answers(postgres_url, topics, serve):
    messages = utility()
    service = serve(postgres_url, topics=topics)
    topics.send(messages[:200])
    topics.consumed()
    eventually(service.ready)
    with ExitStack() as frozen:  # its connections stay open, and nothing comes back on them
        for process in postgres_processes(postgres_url):
            with suppress(psutil.NoSuchProcess):
                process.suspend()
                frozen.callback(process.resume)
        topics.send(messages[200:])
        print("seconds until unready:", seconds_until(lambda: not service.ready()))
        assert service.get("/readyz").status_code == 503
        assert service.get("/healthz").status_code == 200
        workers = {"monitor", "consumer", "publisher", "projections", "propagation"}
        eventually(lambda: workers <= {each["worker"] for each in service.logged("out of reach")})
        eventually(lambda: not any(service.metric("worker_up", worker=each) for each in workers))
    eventually(service.ready)
    with Ledger.open(postgres_url) as ledger:
        assert_all_through(ledger, topics, messages)


def test_a_silent_broker_makes_the_service_unready_until_it_answers(
    sqlite_path, broker, topics, serve
):
    messages = utility()
    service = serve(sqlite_path, topics=topics)
    topics.send(messages[:200])
    topics.consumed()
    eventually(service.ready)
    with broker.frozen():
        workers = {"consumer", "publisher"}
        eventually(lambda: workers <= {each["worker"] for each in service.logged("out of reach")})
        assert not service.ready()
    topics.send(messages[200:])
    with Ledger.open(sqlite_path) as ledger:
        assert_all_through(ledger, topics, messages)
    eventually(service.ready)


def test_three_brokers_lose_nothing_when_a_leader_is_killed_under_load(postgres_url, serve):
    messages = utility(accounts=100)
    with kafka.cluster(3) as brokers, Ledger.open(postgres_url) as ledger:
        servers = ",".join(each.servers() for each in brokers)
        topics = Topics(brokers[0].namespace(replicas=3) | {"KWHBANK_KAFKA": servers})
        doomed = brokers[1]
        assert doomed.node in topics.leaders("messages")
        assert doomed.node in topics.leaders("ledger")
        service = serve(postgres_url, topics=topics)
        eventually(service.ready)
        topics.send(messages[:800])
        eventually(service.taken)
        doomed.stop(signal.SIGKILL)
        eventually(lambda: doomed.node not in topics.leaders("messages"))
        topics.send(messages[800:])
        assert_all_through(ledger, topics, messages)
        eventually(service.ready)
        service.kill()
