"""A standby that lacks the last commits is promoted, while a process keeps the ledger open."""

import pytest

from kwhbank import audit, followers
from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger
from tests.database.servers import primary_and_standby, until
from tests.support.books import books, feed, report, settled, submissions
from tests.support.messages import generated, opened, rate, read, registered, shares


@pytest.fixture
def pair():
    with primary_and_standby() as started:
        yield started


def fail_over(pair, ledger):
    def reconnected():
        try:
            return ledger.recorder.max_notification_id()
        except Unreachable:
            return None

    pair.fail_over()
    until(reconnected)


def test_a_lost_rate_is_not_billed_from_a_cache(pair):
    kept = [rate("R", "0.10"), opened("A"), opened("B")]
    after = [rate("R", "0.12"), read("2025-01", 600)]
    with Ledger.open(pair.url) as ledger:
        feed(ledger, *kept)
        pair.cut_replication()
        feed(ledger, rate("R", "0.50"))
        feed(ledger, read("2025-01", 1, account="B"))  # so that the lost rate is cached
        fail_over(pair, ledger)

        with Ledger.open(pair.url) as other:
            feed(other, after[0])
        feed(ledger, after[1])

        assert [each["due_usd"] for each in report(ledger, "statements")] == ["72.00"]
        assert books(ledger) == books(settled(*kept, *after))
        assert audit.verify(ledger).passed


def test_a_batch_decided_on_lost_events_is_decided_again(pair, monkeypatch):
    kept, february = [rate(), opened()], read("2025-02", 30)
    with Ledger.open(pair.url) as ledger:
        feed(ledger, *kept)
        pair.cut_replication()
        feed(ledger, read("2025-01", 0, 100))
        append = ledger.log.append

        def after_the_failover(*args):
            monkeypatch.undo()
            fail_over(pair, ledger)
            return append(*args)

        monkeypatch.setattr(ledger.log, "append", after_the_failover)
        feed(ledger, february)

        assert books(ledger) == books(settled(*kept, february))
        assert [each["code"] for each in report(ledger, "exceptions")] == ["gap"]
        assert audit.verify(ledger).passed


def test_followers_drop_a_page_of_lost_events(pair, monkeypatch):
    account = opened("A", "black-hills-off-site", average_annual_kwh=9000)
    kept = [rate(), account, read("2025-01", 500), registered(), shares({"A": 100})]
    with Ledger.open(pair.url) as ledger:
        feed(ledger, *kept)
        pair.cut_replication()
        ledger.record(submissions([generated("2025-01", 400)]), "test")
        names = ("follower/projections", followers.PROPAGATION)
        topics = [each.topic for each in ledger.notification_log.select(1, 1000)]
        lost = {name: ledger.log.page(name, topics) for name in names}
        fail_over(pair, ledger)
        ledger.record(submissions([instead := generated("2025-01", 100)]), "test")

        with monkeypatch.context() as patch:
            patch.setattr(ledger.log, "page", lambda name, *_: lost[name])
            followers.project_next(ledger.log)
            followers.propagate_next(ledger)
        followers.catch_up(ledger)

        assert books(ledger) == books(settled(*kept, instead))
        assert audit.verify(ledger).passed
