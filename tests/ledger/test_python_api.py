"""The public Python API, and the ledger as an eventsourcing application."""

import re
import runpy
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest
from eventsourcing.application import AggregateNotFoundError, Application
from eventsourcing.persistence import ProgrammingError

import kwhbank
from tests.support.books import feed
from tests.support.command import Command
from tests.support.messages import opened, rate, read

ROOT = Path(__file__).parents[2]


@pytest.fixture
def client(sqlite_path):
    with kwhbank.connect(sqlite_path, create=True) as opened_client:
        opened_client.send([rate(), opened(), read("2025-01", 0, 100)])
        yield opened_client


def test_the_code_in_the_docs_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    exec(code, {})
    assert "'bank_kwh': '300.000'" in capsys.readouterr().out


def test_the_example_replays_reads_the_log_and_subscribes(location, capsys):
    runpy.run_path(str(ROOT / "examples/replay_and_subscribe.py"))["main"](location)
    printed = capsys.readouterr().out
    assert "  1: []\n" in printed
    assert "statement/2025-02-01" in printed
    assert "account/A-1 to 2025-02-01: 500 kWh received" in printed
    assert "Our own projection: {'account/A-1': 1150000}" in printed


def test_the_command_line_starts_without_loading_the_ledger():
    code = "import sys, kwhbank.cli; print({'eventsourcing', 'kwhbank.client'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert all(getattr(kwhbank, name) for name in kwhbank.__all__)


def test_a_mistyped_location_does_not_become_a_ledger(location):
    with pytest.raises(kwhbank.Refused, match="create=True"):
        kwhbank.connect(location)
    kwhbank.connect(location, create=True).close()
    kwhbank.connect(location).close()


def test_each_message_gets_its_own_result(client):
    february = read("2025-02")
    february["data"] |= {"received_kwh": Decimal("0.5"), "end": date(2025, 3, 1)}

    results = client.send([february, "{oops", {"data": object()}, february])

    assert [each.outcome for each in results] == ["recorded", "rejected", "rejected", "duplicate"]
    assert results[1].place == "message 2"
    assert next(client.report("balances"))["bank_kwh"] == "100.500"
    with pytest.raises(TypeError, match="a list of messages"):
        client.send(february)


def test_reports_are_those_of_the_command_line(client, sqlite_path):
    client.send([read("2025-02", 30)])
    assert list(client.report("statements")) == Command(sqlite_path).rows("statements")
    assert next(client.report("balances", as_of=date(2025, 2, 1)))["bank_kwh"] == "100.000"
    assert list(client.report("balances", known_at=datetime.fromisoformat("2020-01-01"))) == []
    assert len(list(client.report("statements", since=date(2025, 2, 1)))) == 1


@pytest.mark.parametrize(
    ("name", "filters", "cause"),
    [
        ("balance", {}, "there are .*balances"),
        ("balances", {"acount": "A"}, "no filter 'acount'"),
        ("balances", {"account": "B"}, "no account B"),
        ("statements", {"since": "2/1/2025"}, "since must be a date"),
    ],
)
def test_a_mistake_in_a_report_is_refused(client, name, filters, cause):
    with pytest.raises(kwhbank.Refused, match=cause):
        client.report(name, **filters)


def test_a_replay_shows_the_balance_after_each_decision(client):
    client.send([correction := read("2025-01", 0, 70)], by="clerk")

    *_, before, after = client.replay("A")

    assert (before.balance["bank_kwh"], after.balance["bank_kwh"]) == ("100.000", "70.000")
    assert (after.by, after.events[0]["message"]["id"]) == ("clerk", correction["id"])
    assert after.version == client.ledger.repository.get("account/A").version


def test_the_repository_replays_an_account_to_any_version(ledger):
    def bank_wh(version):
        outcomes = ledger.repository.get("account/A", version=version).outcomes()
        return [each.books.bank_wh for each in outcomes if each.key.startswith("statement/")]

    feed(ledger, rate(), opened(), read("2025-01", 0, 100))
    first = ledger.repository.get("account/A").version
    feed(ledger, read("2025-01", 0, 70))

    assert isinstance(ledger, Application)
    assert [bank_wh(1), bank_wh(first), bank_wh(None)] == [[], [100_000], [70_000]]
    with pytest.raises(AggregateNotFoundError):
        ledger.repository.get("account/B")


def test_the_mapper_gives_back_the_stored_bytes_and_nothing_can_be_saved(ledger):
    feed(ledger, rate(), opened(), read("2025-01", 0, 100))
    notifications = ledger.notification_log.select(1, 1000)

    assert [each.id for each in notifications] == list(range(1, len(notifications) + 1))
    assert notifications[-1].id == ledger.recorder.max_notification_id()
    for each in notifications:
        stored = ledger.mapper.to_stored_event(event := ledger.mapper.to_domain_event(each))
        assert (stored.topic, stored.state) == (each.topic, each.state)
    with pytest.raises(ProgrammingError, match="send it a message"):
        ledger.save(event)
