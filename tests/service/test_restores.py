"""An older backup is restored, by the commands in docs/operations.md, word for word."""

import json
import os
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest

from kwhbank.kafka.settings import PUBLISHER
from kwhbank.ledger import Ledger, tokens
from tests.service import billing
from tests.service.checks import assert_all_through, warnings
from tests.service.harness import eventually, followed, utility
from tests.support import messages as m
from tests.support.books import books, feed, report
from tests.support.command import Command
from tests.support.postgres import programs

MANUAL = (Path(__file__).parents[2] / "docs/operations.md").read_text()
SECTION = MANUAL.partition("\n## Backup and restore\n")[2].partition("\n## ")[0]
ACCOUNTS = ["A0", "A1", "A2", "A3"]


def documented(containing):
    [block] = [
        each for each in re.findall(r"```bash\n(.*?)```", SECTION, re.S) if containing in each
    ]
    return block


@pytest.fixture
def follow(tmp_path, topics):
    """Runs the one block of commands that contains some words, on a database."""
    tools = Path(sys.executable).parent, programs()
    path = os.pathsep.join([*map(str, tools), os.environ["PATH"]])

    def run(containing, location, **variables):
        variables |= topics.environment | {"PATH": path, "KWHBANK_DATABASE": location}
        command = ["bash", "-e", "-c", documented(containing)]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def through(ledger, topics, messages):
    topics.send(messages)
    topics.consumed()
    followed(ledger, PUBLISHER)


def april_reads(kwh):
    return [m.read("2025-04", kwh + number, 100, name) for number, name in enumerate(ACCOUNTS)]


def bill(account, end, **what_it_covers):
    made = m.about("bill.issued", account, end=end, issued_on=end, **what_it_covers)
    return made | {"time": datetime.now(UTC).isoformat()}


def bills(ledger, end):
    """For each account, one bill in two forms: by position, and by its lines."""
    with ledger.database.session() as session:
        position = ledger.log.head(session)
    forms = {}
    for account in ACCOUNTS:
        due = report(ledger, "unbilled", account=account)
        lines = [{"end": each["end"], "usd": each["usd"]} for each in due]
        forms[account] = bill(account, end, position=position), bill(account, end, lines=lines)
    return forms


@pytest.mark.parametrize(
    ("back_up", "restore"), [("pg_dump", "pg_restore"), ("kwhbank export", "kwhbank restore")]
)
def test_the_documented_procedure_brings_back_the_books_and_tells_billing(
    postgres_server, postgres_url, topics, serve, follow, tmp_path, back_up, restore
):
    with Ledger.open(postgres_url) as ledger:
        leaked = tokens.create(ledger, "leaked", ["admin"])
        service = serve(postgres_url, topics=topics)
        through(ledger, topics, utility(accounts=4, months=3))
        through(
            ledger, topics, [by_position for by_position, _ in bills(ledger, "2025-04-01").values()]
        )
        follow(back_up, postgres_url)

        tokens.revoke(ledger, "leaked")
        by_file = [
            m.opened("NEW"),
            *[m.read(f"2025-{month:02}", 0, 100, "NEW") for month in range(1, 13)],
            m.read("2025-02", 900, 100, "A0"),
        ]
        (tmp_path / "since-backup.jsonl").write_text("\n".join(map(json.dumps, by_file)))
        feed(ledger, *by_file)
        through(ledger, topics, april_reads(2000))
        april = bills(ledger, "2025-05-01")
        through(ledger, topics, [april["A0"][0], april["A1"][0], april["A2"][1], april["A3"][1]])
        through(ledger, topics, april_reads(2500))
        service.kill()
        clean = books(ledger), report(ledger, "unbilled")
        assert len(report(ledger, "unbilled", kind="adjustment")) == len(ACCOUNTS)

    with postgres_server.database() as url:
        follow(restore, url)
        follow("kwhbank recover", url)
        with Ledger.open(url) as ledger:
            assert tokens.authenticate(ledger, leaked) is None
            service = serve(url, topics=topics)
            eventually(service.ready)  # so the consumer has gone back
            through(ledger, topics, [])
            statements, payments = billing.kept_from(topics.notices())
            assert (statements, payments) == billing.reported(ledger)
            assert "NEW" not in {account for account, _ in statements}

            listed = follow("since-backup.jsonl", url)
            assert "billed_before_restore" in listed
            assert books(ledger) == clean[0]
            doubted = {each["id"] for each in warnings(ledger) if each["code"] != "restored"}
            assert doubted == {april[each][0]["id"] for each in ("A0", "A1")}

            for account in ("A0", "A1"):  # as those warnings advise
                by_position, by_lines = april[account]
                through(ledger, topics, [by_lines, m.retraction(by_position)])
            [warning] = warnings(ledger)
            follow("kwhbank approve", url, ID=warning["id"])
            through(ledger, topics, [])
            assert report(ledger, "exceptions") == []
            assert (books(ledger), report(ledger, "unbilled")) == clean
            assert billing.kept_from(topics.notices()) == billing.reported(ledger)
            assert service.stop() == 0
        Command(url)("rebuild")
        Command(url)("verify")


def test_a_restore_that_nobody_announced_is_noticed_once_and_read_again(
    sqlite_path, tmp_path, topics, serve
):
    messages, backup = utility(accounts=3), str(tmp_path / "backup.db")
    for some in (messages[:20], messages[20:]):
        if Path(sqlite_path).exists():
            copy_sqlite(sqlite_path, backup)
        with Ledger.open(sqlite_path) as ledger:
            service = serve(sqlite_path, topics=topics)
            through(ledger, topics, some)
            assert service.stop() == 0
    with Ledger.open(backup) as ledger:
        for _ in range(2):
            service = serve(backup, topics=topics)
            eventually(lambda service=service: warnings(ledger) and service.ready())
            assert_all_through(ledger, topics, messages, ["restored"])
            counted = service.metric("incidents", code="restored")
            assert service.stop() == 0
        assert counted == 1
        assert "`kwhbank recover`" in warnings(ledger)[0]["detail"]


def copy_sqlite(source, target):
    with closing(sqlite3.connect(source)) as one, closing(sqlite3.connect(target)) as other:
        one.backup(other)


def test_a_database_that_goes_back_under_a_running_consumer_loses_no_record(
    sqlite_path, tmp_path, topics, serve
):
    """As when a standby that lacks the last commits is promoted, and no connection fails."""
    messages, standby = utility(accounts=3), tmp_path / "standby.db"
    with Ledger.open(sqlite_path) as ledger:
        serve(sqlite_path, topics=topics)
        through(ledger, topics, messages[:20])
        copy_sqlite(sqlite_path, standby)
        through(ledger, topics, messages[20:35])
        copy_sqlite(standby, sqlite_path)
        topics.send(messages[35:])
        eventually(lambda: warnings(ledger))
        assert_all_through(ledger, topics, messages, ["restored"])


def test_nothing_is_billed_or_paid_until_the_restore_is_approved(sqlite_path, kwhbank):
    with Ledger.open(sqlite_path) as ledger:
        feed(ledger, m.rate(), m.opened(), m.read("2025-01", 9, 5))
        kwhbank("recover")
        for command in ("bill-run", "pay-run"):
            assert "was restored" in kwhbank(command, "--on=2025-02-03", status=1).stderr
        kwhbank("approve", warnings(ledger)[0]["id"], "--reason=nothing was lost")
        kwhbank("bill-run", "--on=2025-02-03")
        assert report(ledger, "unbilled") == []


def test_recover_keeps_only_the_tokens_that_are_named(sqlite_path, kwhbank):
    with Ledger.open(sqlite_path) as ledger:
        meters, office = (tokens.create(ledger, name, ["admin"]) for name in ("meters", "office"))
        assert (
            "no active token named meter"
            in kwhbank("recover", "--keep-token=meter", status=1).stderr
        )
        assert tokens.authenticate(ledger, office)
        assert "Revoked the token office" in kwhbank("recover", "--keep-token=meters").stdout
        assert tokens.authenticate(ledger, meters)
        assert not tokens.authenticate(ledger, office)


def test_recover_makes_no_ledger_where_there_is_none(sqlite_path, kwhbank):
    kwhbank("recover", status=3)
    assert not Path(sqlite_path).exists()


def test_only_a_bill_made_from_the_lost_history_gets_a_warning(sqlite_path, kwhbank):
    end = "2025-02-01"
    before_backup = bill("A", end, revision=1)
    with Ledger.open(sqlite_path) as ledger:
        feed(ledger, m.rate(), m.opened(), m.read("2025-01", 9, 5))
        with ledger.database.session() as session:
            kept = ledger.log.head(session)
        lost = [bill("A", end, position=kept + 1), bill("A", end, revision=1)]
        safe = [
            before_backup,
            bill("A", end, position=kept),
            bill("A", end, lines=[{"end": end, "usd": "1"}]),
        ]
        kwhbank("recover")
        feed(ledger, *lost, *safe, bill("A", end, position=kept + 1), *lost)
        doubted = report(ledger, "exceptions", code="billed_before_restore")
        assert sorted(each["id"] for each in doubted) == sorted(each["id"] for each in lost)
        feed(ledger, m.approval(lost[0]), m.retraction(lost[1]))
        assert report(ledger, "exceptions", code="billed_before_restore") == []
    kwhbank("verify")
