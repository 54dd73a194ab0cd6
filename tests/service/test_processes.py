"""A plain `kwhbank serve` on PostgreSQL and Kafka gives each role a process of its own."""

import signal

import psutil
import pytest

from kwhbank.ledger import Ledger
from tests.service.checks import assert_all_through
from tests.service.harness import PATIENCE_SECONDS, eventually, utility


@pytest.fixture
def service(postgres_url, topics, serve):
    service = serve(postgres_url, topics=topics)
    eventually(service.ready)
    return service


def process_of(service, role):
    [process] = [each for each in service.children() if role in each.cmdline()]
    return process


def has_ended(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def test_a_role_that_dies_is_started_again_and_its_counts_go_on(service, postgres_url, topics):
    def taken():
        return service.taken() + service.taken("held")

    messages = utility(accounts=4)
    topics.send(messages[:30])
    eventually(lambda: taken() == 30)
    assert service.metric("consumer_process_resident_memory_bytes") > 0
    process_of(service, "consumer").kill()
    eventually(lambda: service.metric("worker_up", worker="consumer") == 0)
    assert (
        "consumer process ended with status -9"
        in eventually(lambda: service.logged("failed"))[0]["cause"]
    )
    topics.send(messages[30:])
    with Ledger.open(postgres_url) as ledger:
        assert_all_through(ledger, topics, messages)
    eventually(lambda: taken() == len(messages) and service.ready())


def test_a_role_that_hangs_makes_the_whole_unready_and_ctrl_c_stops_them_all(service):
    publisher = process_of(service, "publisher")
    publisher.suspend()
    eventually(lambda: "publisher_process has made no progress" in service.get("/readyz").text)
    publisher.resume()
    eventually(service.ready)
    children = service.children()
    assert len(children) == 3
    service.process.send_signal(signal.SIGINT)
    assert service.process.wait(PATIENCE_SECONDS) == 0
    assert not any(each.is_running() for each in children)
    assert '"level": "error"' not in service.text
    assert "roll back" not in service.text


def test_no_role_outlives_a_supervisor_that_is_killed(service):
    children = service.children()
    assert children
    service.process.kill()
    eventually(lambda: all(map(has_ended, children)))
