"""Nobody waits for ever: on a paused writer, on VACUUM, or on a silent connection."""

import signal
import subprocess
import sys
from contextlib import nullcontext, suppress

import psutil
import psycopg
import pytest

from kwhbank import audit
from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger
from kwhbank.store.postgres import connection, database
from tests.database.servers import pgbouncer, relay, sql, until
from tests.support.books import books, feed, settled
from tests.support.messages import opened, rate, read

# Stops itself with the log's lock in hand: between two statements, or in the middle of a COPY.
PAUSING_WRITER = """
import signal, sys
from kwhbank import Unreachable, connect
from kwhbank.store.postgres import database, session
from tests.support.messages import read

def pause():
    signal.raise_signal(signal.SIGSTOP)  # unlike os.kill, it stops this thread at once
    yield from ()

def insert(self, table, rows, insert=session.PostgresSession.insert):
    insert(self, table, pause() if sys.argv[2] == "copying" else [*pause(), *rows])

database.PAUSE_SECONDS = 1
client = connect(sys.argv[1])
session.PostgresSession.insert = insert
try:
    client.send([read("2025-01", 0, 999) | {"source": "paused"}])
except Unreachable:
    sys.exit(3)
"""


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "SILENCE_SECONDS", 1)


@pytest.mark.parametrize("doing", ["nothing", "copying"])
def test_a_writer_paused_with_the_lock_loses_its_transaction(
    postgres_url, doing, impatient, monkeypatch, pytestconfig
):
    messages = [rate(), opened(), read("2025-01", 0, 100)]
    with Ledger.open(postgres_url) as ledger:
        feed(ledger, *messages[:2])
        monkeypatch.setattr(database, "PAUSE_SECONDS", 1)
        command = [sys.executable, "-c", PAUSING_WRITER, postgres_url, doing]
        with subprocess.Popen(command, cwd=pytestconfig.rootpath) as writer:
            try:
                until(lambda: psutil.Process(writer.pid).status() == psutil.STATUS_STOPPED)
                feed(ledger, messages[2])
            finally:
                writer.send_signal(signal.SIGCONT)

        assert writer.returncode == 3
        assert books(ledger) == books(settled(*messages))
        assert audit.verify(ledger).passed


def test_vacuum_and_writers_do_not_wait_for_each_other(postgres_url):
    with Ledger.open(postgres_url) as ledger:
        feed(ledger, rate(), opened())
        with ledger.database.session(write=True) as session:
            ledger.database.lock_log(session)
            sql(f"{postgres_url}&options=-clock_timeout%3D1s", "VACUUM stored_events")

        with psycopg.connect(postgres_url) as vacuum:  # the lock that VACUUM holds while it runs
            vacuum.execute("LOCK TABLE stored_events IN SHARE UPDATE EXCLUSIVE MODE")
            feed(ledger, read("2025-01", 0, 100))

        assert books(ledger)["balances"][0]["bank_kwh"] == "100.000"


@pytest.mark.parametrize("pooled", [False, True])
def test_a_slow_query_is_not_taken_for_silence(postgres_url, pooled, impatient):
    through = pgbouncer(postgres_url, "transaction") if pooled else nullcontext(postgres_url)
    with through as url, Ledger.open(url) as ledger, ledger.database.session() as session:
        assert session.rows("SELECT 7 FROM pg_sleep(2.5)") == [(7,)]


def test_a_silent_connection_is_given_up_and_the_ledger_recovers(postgres_url, impatient):
    messages = [rate(), opened(), read("2025-01", 0, 100)]

    def fall_silent_in_a_transaction():
        with ledger.database.session() as session:
            between.silent = True
            ledger.log.head(session)

    def recovered():
        with suppress(Unreachable):
            return feed(ledger, messages[2])

    with relay(postgres_url) as between, Ledger.open(f"{between.url}&connect_timeout=2") as ledger:
        feed(ledger, *messages[:2])
        with pytest.raises(Unreachable, match="stopped answering"):
            fall_silent_in_a_transaction()

        between.silent = False
        until(recovered)

        assert books(ledger) == books(settled(*messages))


def test_keepalives_are_on_unless_the_url_says_otherwise(postgres_url):
    url = f"{postgres_url}&keepalives_idle=99"
    with Ledger.open(url) as ledger, ledger.database.session() as session:
        parameters = session.connection.info.get_parameters()
    assert (parameters["keepalives_idle"], parameters["tcp_user_timeout"]) == ("99", "30000")
