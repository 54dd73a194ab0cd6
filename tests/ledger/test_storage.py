import sqlite3
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256

import pytest

from kwhbank import followers
from kwhbank.ledger import Ledger
from kwhbank_domain.account.settlement import sequence
from tests.support.books import books, case, feed, report, settled, submissions
from tests.support.command import Command
from tests.support.messages import generated, opened, price, rate, read, registered, shares


def sql(ledger, statement, *params):
    with ledger.database.session(write=True) as session:
        return (session.rows if statement.startswith("SELECT") else session.execute)(
            statement, *params
        )


def test_each_stream_is_chained_over_its_stored_bytes(ledger):
    feed(ledger, rate(), opened(), read("2025-01"))
    feed(ledger, read("2025-02"))
    rows = sql(
        ledger,
        "SELECT originator_version, topic, state, hash FROM stored_events "
        "WHERE originator_id = 'account/A' ORDER BY 1",
    )
    previous = b""
    for version, topic, state, stored in rows:
        previous = sha256(previous + f"account/A\n{version}\n{topic}\n".encode() + state).digest()
        assert stored == previous
    assert [row[0] for row in rows] == [1, 2, 3, 4, 5, 6]


def test_a_correction_only_appends_and_names_its_cause(ledger):
    feed(ledger, rate(), opened(), read("2025-01", 0, 100), read("2025-02", 100))
    before = sql(ledger, "SELECT * FROM stored_events ORDER BY 1")

    feed(ledger, correction := read("2025-01", 0, 70))

    assert sql(ledger, "SELECT * FROM stored_events ORDER BY 1")[: len(before)] == before
    february = report(ledger, "journal", account="A")[-1]
    assert february["causes"] == [{"source": "test", "id": correction["id"]}]
    assert february["kwh"] == {"billed": "-30.000", "bank": "30.000"}
    assert february["usd"] == {"charges": "3.00", "due": "-3.00"}


def test_a_newer_format_is_refused_and_left_alone(ledger, location):
    sql(ledger, "UPDATE counters SET value = value + 1 WHERE name = 'format'")
    assert "upgrade kwhbank" in Command(location).ingest(rate(), status=1).stderr
    assert sql(ledger, "SELECT count(*) FROM stored_events") == [(0,)]


def test_another_programs_tables_are_never_dropped(kwhbank, sqlite_path):
    with sqlite3.connect(sqlite_path) as theirs:
        theirs.execute("CREATE TABLE accounts AS SELECT 7")
    assert "a database of its own" in kwhbank.ingest(rate(), status=1).stderr
    assert theirs.execute("SELECT * FROM accounts").fetchall() == [(7,)]


def test_a_file_that_is_no_database_is_refused_plainly(tmp_path):
    (file := tmp_path / "notes.txt").write_text("not a database\n" * 100)
    assert "is not a kwhbank ledger" in Command(str(file))("balances", status=1).stderr


def test_a_database_out_of_reach_exits_with_3_and_keeps_its_password(tmp_path):
    result = Command(f"postgresql://me:secret@/books?host={tmp_path}")("balances", status=3)
    assert "books" in result.stderr
    assert "secret" not in result.stderr
    Command(str(tmp_path / "no" / "ledger.db"))("balances", status=3)


def test_rebuild_recreates_the_reports_and_the_snapshots(ledger, location):
    feed(ledger, *case("shared-off-site"))
    late = read("2025-11", 5, account="CAP")
    for table in ("statements", "payments", "snapshots"):
        sql(ledger, f"DELETE FROM {table}")
    sql(ledger, "DROP VIEW billing_payments")

    Command(location)("rebuild")

    assert books(ledger) == books(settled(*case("shared-off-site")))
    assert books(feed(ledger, late)) == books(settled(*case("shared-off-site"), late))


def test_offsets_are_committed_with_their_batch_and_never_fall(ledger, monkeypatch):
    def stored():
        return sql(ledger, "SELECT value FROM counters WHERE name = 'kafka/0'")

    batch = submissions([rate()])
    ledger.record(batch, "test", offsets={"kafka/0": 5})
    ledger.record(batch, "test", offsets={"kafka/0": 3})
    assert stored() == [(5,)]
    list(ledger.record_each([batch], "test", lambda batch: {"kafka/0": 6}))  # only a duplicate
    assert stored() == [(6,)]

    monkeypatch.setattr(ledger.database, "lock_log", lambda session: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        ledger.record(submissions([opened()]), "test", offsets={"kafka/0": 7})
    assert stored() == [(6,)]


def test_a_dry_run_gives_the_outcomes_and_stores_nothing(ledger):
    batch = submissions([opened(), read("2025-02")])
    receipt = ledger.record(batch, "test", dry_run=True)
    assert [each.outcome for each in receipt.results] == ["recorded", "held"]
    assert sql(ledger, "SELECT count(*) FROM stored_events") == [(0,)]


def test_writers_racing_on_one_account_lose_nothing(location):
    messages = [rate(), opened(), *(read(f"2025-{m:02}", 90, 30 * m) for m in range(1, 13))]

    def write(share):
        with Ledger.open(location) as ledger:
            for each in messages[share::3]:
                feed(ledger, each)

    with ThreadPoolExecutor() as pool:
        list(pool.map(write, [0, 1, 2, 0]))
    with Ledger.open(location) as ledger:
        assert books(ledger) == books(settled(*messages))


def test_an_account_settled_just_as_a_price_is_published_ends_on_it(ledger, location, monkeypatch):
    feed(ledger, rate())
    append = ledger.log.append

    def after_the_price(*args):
        monkeypatch.undo()
        with Ledger.open(location) as other:
            feed(other, price(2025, "0.03"))
        return append(*args)

    monkeypatch.setattr(ledger.log, "append", after_the_price)
    feed(ledger, opened(start="2025-12-01"), read("2025-12", 0, 100))
    assert report(ledger, "payments")[0]["usd"] == "3.00"


def test_a_crash_among_a_facilitys_deliveries_credits_each_account_once(ledger, monkeypatch):
    names, tariff = ["A", "B", "C", "D"], "black-hills-off-site"
    for name in names:
        feed(ledger, opened(name, tariff, average_annual_kwh=900), read("2025-01", account=name))
    facility = [rate(), registered(), shares(dict.fromkeys(names, 25)), generated("2025-01", 400)]
    ledger.record(submissions(facility), "test")

    def crash_once_some_are_credited():
        if sql(ledger, "SELECT 1 FROM stored_events WHERE topic LIKE 'recorded.allocation%'"):
            raise ZeroDivisionError

    monkeypatch.setattr(followers.propagation, "FORWARDED_AT_ONCE", 3)
    with pytest.raises(ZeroDivisionError):
        followers.catch_up(ledger, progress=crash_once_some_are_credited)

    monkeypatch.undo()
    followers.catch_up(ledger)

    assert [each["bank_kwh"] for each in report(ledger, "balances")] == ["100.000"] * 4


def test_an_account_that_trips_an_invariant_is_parked_while_the_others_go_on(ledger, monkeypatch):
    feed(ledger, rate(), opened("A"), opened("B"))
    settle = sequence.settle

    def lose_a_wh(*args):
        statement = settle(*args)
        return statement.__replace__(billed_wh=12) if statement.delivered_wh == 13 else statement

    monkeypatch.setattr(sequence, "settle", lose_a_wh)
    feed(ledger, read("2025-01", "0.013"), read("2025-01", 5, account="B"))
    assert [each["code"] for each in report(ledger, "exceptions")] == ["parked"]
    assert [each["account"] for each in report(ledger, "statements")] == ["B"]

    monkeypatch.undo()
    feed(ledger, read("2025-02"))
    assert report(ledger, "exceptions") == []
    assert len(report(ledger, "statements", account="A")) == 2
