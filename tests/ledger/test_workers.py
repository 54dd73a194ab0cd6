"""Batches that are decided in other processes are stored as if they had been decided here."""

import time
from contextlib import closing

import pytest

from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger, pipeline, rebuilding, workers
from tests.support import messages as m
from tests.support.books import feed, report, submissions
from tests.support.command import Command

ACCOUNTS = [f"A{number}" for number in range(6)]


@pytest.fixture
def shared(postgres_url):
    """A ledger with some accounts, and a worker that is ready."""
    with Ledger.open(postgres_url) as ledger, closing(workers.Worker(postgres_url)) as worker:
        feed(ledger, m.rate(), *(m.opened(name, meter=name) for name in ACCOUNTS))
        deadline = time.monotonic() + 60
        while not worker.is_ready:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        yield ledger, worker


def reads(*months):
    return [
        submissions([m.read(month, 100, account=name, meter=name)])
        for month in months
        for name in ACCOUNTS
    ]


def check_books(ledger, statements):
    feed(ledger)
    assert [each["delivered_kwh"] for each in report(ledger, "statements")] == [
        "100.000"
    ] * statements
    Command(ledger.database.url)("verify", "--strict")


def test_batches_are_stored_in_order_whoever_decides_them(shared, monkeypatch):
    ledger, worker = shared
    batches, decided_here, decide = reads("2025-01", "2025-02"), [], ledger._decide
    monkeypatch.setattr(ledger, "_decide", lambda *args: decided_here.append(1) or decide(*args))
    receipts = list(ledger.record_each(batches, "test", workers=[worker]))
    assert len(decided_here) < len(batches)
    assert [each.results[0].id for each in receipts] == [each[0].message.id for each in batches]
    assert [each.position for each in receipts] == sorted({each.position for each in receipts})
    check_books(ledger, len(batches))


def test_an_id_that_is_used_again_while_a_worker_decides_it_is_a_conflict(shared):
    ledger, worker = shared
    first, second = (m.read("2025-01", 100, account=name, meter=name) for name in ACCOUNTS[:2])
    batches = [submissions([first]), submissions([second | {"id": first["id"]}])]
    receipts = ledger.record_each(batches, "test", workers=[worker])
    assert [each.results[0].code for each in receipts] == [None, "conflict"]


def test_the_batch_of_a_worker_that_dies_is_decided_here(shared):
    ledger, worker = shared
    worker._process.kill()
    assert len(list(ledger.record_each(reads("2025-01"), "test", workers=[worker]))) == 6
    worker._process.wait()
    assert workers.least_busy([worker]) is None
    check_books(ledger, 6)


def test_a_worker_rebuilds_the_snapshots(postgres_url, monkeypatch):
    monkeypatch.setattr(rebuilding, "WORTH_SHARING", 1)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    monkeypatch.setattr(rebuilding, "rebuild_snapshots", lambda ledger: pytest.fail("made here"))
    with Ledger.open(postgres_url) as ledger:
        feed(ledger, m.rate(), m.opened(), m.read("2025-01", 100))
        with ledger.database.session(write=True) as session:
            session.execute("DELETE FROM snapshots")
        rebuilding.rebuild(ledger)
        check_books(ledger, 1)


def test_nothing_is_stored_after_a_failure():
    stored = []

    def store(number):
        if number == 2:
            raise Unreachable("the database has gone")
        stored.append(number)

    steps = [pipeline.Step({f"account/{n}"}, lambda n=n: lambda: store(n)) for n in range(8)]
    with pytest.raises(Unreachable):
        list(pipeline.in_order(steps, ahead=lambda: 3))
    assert stored == [0, 1]
