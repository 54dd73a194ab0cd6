"""Read tables are built beside the live ones and swapped in at once, on both databases."""

import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import psycopg
import pytest

from kwhbank import audit
from kwhbank.errors import Refused, Unreachable
from kwhbank.ledger import Ledger, rebuilding
from kwhbank.store import read_tables
from kwhbank.store.log import Log
from kwhbank.store.postgres import database
from kwhbank_projections import tables, views
from tests.database.servers import sql
from tests.support.books import books, case, feed, report, settled
from tests.support.command import Command
from tests.support.messages import opened, price, rate, read
from tests.support.postgres import program

MESSAGES = case("correction-after-payment")


class Crash(BaseException):
    pass


@pytest.fixture(autouse=True)
def _small_pages(monkeypatch):
    page_in = Log.page_in

    def small_page_in(log, session, follower, topics, size=None):
        return page_in(log, session, follower, topics, 4)

    monkeypatch.setattr(read_tables, "PAGE", 4)
    monkeypatch.setattr(Log, "page_in", small_page_in)


def names_in(ledger):
    """Without indexes, which keep the name of the build that made them."""
    with ledger.database.session() as session:
        present = ledger.database.tables(session)
    return {name for name in present if not re.search("_by_|_pkey|^sqlite_", name)}


def crash_after(pages):
    positions = []

    def progress(position):
        positions.append(position)
        if len(positions) == pages:
            raise Crash(position)

    return progress


def test_the_reports_stay_whole_and_current_throughout_a_rebuild(ledger):
    sent = [*MESSAGES, rate(), opened("NEW")]
    later = [read(f"2025-0{month}", 10, account="NEW") for month in (1, 2, 3)]
    feed(ledger, *sent)
    before = names_in(ledger)

    def meanwhile(position):
        assert books(ledger) == books(settled(*sent))
        if later:
            sent.append(later.pop(0))
            feed(ledger, sent[-1])

    rebuilding.rebuild(ledger, meanwhile)

    assert later == []
    assert books(ledger) == books(settled(*sent))
    assert names_in(ledger) == before
    assert audit.verify(ledger).passed


def test_an_interrupted_rebuild_changes_nothing_and_the_next_goes_on(ledger):
    expected, before, positions = books(feed(ledger, *MESSAGES)), names_in(ledger), []
    with pytest.raises(Crash) as crash:
        rebuilding.rebuild(ledger, crash_after(3))
    assert books(ledger) == expected
    assert audit.verify(ledger).passed

    rebuilding.rebuild(ledger, positions.append)

    assert positions[0] > crash.value.args[0]
    assert (books(ledger), names_in(ledger)) == (expected, before)
    assert audit.verify(ledger).passed


def test_a_crash_during_the_swap_changes_nothing(ledger, monkeypatch):
    expected = books(feed(ledger, *MESSAGES))
    monkeypatch.setattr(read_tables, "_mark_live", lambda *args: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        rebuilding.rebuild(ledger)
    assert books(ledger) == expected


def test_readers_never_see_a_partial_report_while_rebuilds_race(ledger, location):
    expected, done = books(feed(ledger, *MESSAGES)), Event()

    def watch():
        seen = [books(ledger)]
        while not done.wait(0.01):
            seen.append(books(ledger))
        return seen

    def rebuild(_):
        with Ledger.open(location) as own:
            rebuilding.rebuild(own)

    with ThreadPoolExecutor(3) as pool:
        watching = pool.submit(watch)
        try:
            list(pool.map(rebuild, range(4)))
        finally:
            done.set()
    assert all(each == expected for each in watching.result())
    assert audit.verify(ledger).passed


def test_an_upgrade_drops_an_abandoned_build_and_shuts_out_the_older_process(
    ledger, location, monkeypatch
):
    expected, before = books(feed(ledger, *MESSAGES)), names_in(ledger)
    with pytest.raises(Crash):
        rebuilding.rebuild(ledger, crash_after(1))

    with monkeypatch.context() as later_release:
        later_release.setattr(tables, "VERSION", tables.VERSION + 1)
        with Ledger.open(location) as upgraded:
            assert (books(upgraded), names_in(upgraded)) == (expected, before)

    with pytest.raises(Refused, match="upgrade kwhbank"):
        feed(ledger, rate())


def test_an_upgrade_never_replaces_a_table_that_is_not_ours(ledger, location, monkeypatch):
    with ledger.database.session(write=True) as session:
        session.execute("CREATE TABLE invoices AS SELECT 7 AS theirs")
    monkeypatch.setattr(tables, "VERSION", tables.VERSION + 1)
    monkeypatch.setitem(views.VIEWS, "invoices", "SELECT 1 AS ours")

    assert "named invoices" in Command(location)("balances", status=1).stderr
    with ledger.database.session() as session:
        assert session.rows("SELECT theirs FROM invoices") == [(7,)]


def test_a_view_of_the_users_own_on_a_public_view_survives(ledger):
    feed(ledger, rate(), opened())
    with ledger.database.session(write=True) as session:
        session.execute("CREATE VIEW mine AS SELECT account FROM billing_balances")
    rebuilding.rebuild(ledger)
    feed(ledger, opened("B"))
    with ledger.database.session() as session:
        assert session.rows("SELECT * FROM mine ORDER BY 1") == [("A",), ("B",)]


def test_a_view_of_the_users_own_on_a_private_table_is_named_and_kept(postgres_url):
    Command(postgres_url).ingest(rate(), opened())
    sql(postgres_url, "CREATE VIEW mine AS SELECT owner FROM accounts")

    refused = Command(postgres_url)("rebuild", status=1)

    assert "view mine depends on table accounts" in refused.stderr
    assert sql(postgres_url, "SELECT * FROM mine") == [("A",)]


def test_grants_survive_exactly_even_on_a_view_whose_columns_change(postgres_url, monkeypatch):
    grants = (
        "SELECT table_name, column_name, grantee, privilege_type, is_grantable "
        "FROM information_schema.column_privileges WHERE table_schema = 'public' "
        "AND grantee <> 'postgres' AND column_name <> 'extra' ORDER BY 1, 2, 3, 4"
    )
    Command(postgres_url).ingest(rate(), opened())
    sql(
        postgres_url,
        "GRANT SELECT ON billing_balances, billing_position TO PUBLIC;"
        "GRANT SELECT ON statements TO pg_monitor WITH GRANT OPTION;"
        "GRANT SELECT (owner) ON accounts TO pg_monitor;"
        "ALTER DEFAULT PRIVILEGES GRANT DELETE, UPDATE ON TABLES TO pg_monitor",
    )
    before = sql(postgres_url, grants)
    reordered = f"SELECT 1 AS extra, * FROM ({views.VIEWS['billing_position']}) AS old"
    monkeypatch.setitem(views.VIEWS, "billing_position", reordered)

    Command(postgres_url)("rebuild")

    assert sql(postgres_url, grants) == before != []
    assert sql(postgres_url, "SELECT extra FROM billing_position") == [(1,)]


def test_the_swap_waits_for_a_reader_and_then_says_so(postgres_url, monkeypatch):
    monkeypatch.setattr(database, "SWAP_WAIT_SECONDS", 0.1)
    monkeypatch.setattr(read_tables, "SWAP_PAUSE_SECONDS", 0.1)
    monkeypatch.setattr(read_tables, "SWAP_SECONDS", 0.1)
    with Ledger.open(postgres_url) as ledger:
        feed(ledger, rate(), opened())
        with ledger.database.session() as reader:
            reader.rows("SELECT 1")  # its snapshot is older than every row of the new tables
            with pytest.raises(Unreachable, match="a long transaction"):
                rebuilding.rebuild(ledger)
            assert reader.rows("SELECT account FROM billing_balances") == [("A",)]
        rebuilding.rebuild(ledger)
        assert audit.verify(ledger).passed


def test_billings_transaction_from_before_a_swap_fails_rather_than_see_no_rows(postgres_url):
    Command(postgres_url).ingest(rate(), opened())
    with psycopg.connect(postgres_url) as billing:
        billing.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        for view in ("billing_position", "billing_balances", "billing_payments"):
            billing.execute("SELECT 1")
            Command(postgres_url)("rebuild")
            with pytest.raises(psycopg.errors.SerializationFailure, match="run it again"):
                billing.execute(f"SELECT * FROM {view}")
            billing.rollback()
        assert billing.execute("SELECT account FROM billing_balances").fetchall() == [("A",)]


def test_a_rebuilt_ledger_survives_pg_dump(postgres_url, postgres_server):
    Command(postgres_url).ingest(rate(), opened())
    Command(postgres_url)("rebuild")
    dump = subprocess.check_output([program("pg_dump"), postgres_url])
    with postgres_server.database() as copy:
        load = [program("psql"), "--quiet", "--no-psqlrc", "--set=ON_ERROR_STOP=1", copy]
        subprocess.run(load, input=dump, check=True, stdout=subprocess.DEVNULL)
        assert sql(copy, "SELECT account FROM billing_balances") == [("A",)]
        Command(copy)("rebuild")
        Command(copy)("verify", "--strict")


def test_a_price_reaches_an_account_whose_tariff_was_added_during_a_rebuild(
    ledger, location, tmp_path, monkeypatch
):
    kwhbank, file = Command(location), tmp_path / "tariff.toml"
    file.write_text(kwhbank("tariffs", "show", "co-3664").stdout.replace('"ahic"', '"other"'))
    feed(ledger, rate(), opened(start="2025-12-01"), read("2025-12", 0, 100))
    rebuild_page = rebuilding._rebuild_page

    def add_the_tariff_before_the_accounts(ledger, kind, first):
        if (kind, first) == ("account", ""):
            kwhbank("tariffs", "add", file, "--restate")
        return rebuild_page(ledger, kind, first)

    monkeypatch.setattr(rebuilding, "_rebuild_page", add_the_tariff_before_the_accounts)
    kwhbank("rebuild")
    feed(ledger, price(2025, "0.03", "other"))

    assert report(ledger, "payments")[0]["usd"] == "3.00"
    kwhbank("verify", "--strict")


# Says when it has begun on the reports, and then spends its time inside the database.
SLOW_REBUILD = """
import signal
from kwhbank.cli import main
from kwhbank.store import read_tables

def project_for_ever(session, page):
    print("begun", flush=True)
    while True:
        session.rows(
            "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 300000) "
            "SELECT count(*) FROM n"
        )

signal.signal(signal.SIGINT, signal.default_int_handler)
read_tables.project_page = project_for_ever
main()
"""


def test_ctrl_c_in_rebuild_prints_one_line_and_leaves_the_reports(ledger, location):
    expected = books(feed(ledger, *MESSAGES))
    command = [sys.executable, "-c", SLOW_REBUILD, "rebuild", "--database"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, location], **pipes) as process:
        assert process.stdout.readline() == "begun\n"
        process.send_signal(signal.SIGINT)
        _, said = process.communicate(timeout=60)

    [line] = said.splitlines()
    assert (process.returncode, "run `kwhbank rebuild` again" in line) == (1, True)
    assert books(ledger) == expected
    Command(location)("rebuild")
    assert audit.verify(ledger).passed
