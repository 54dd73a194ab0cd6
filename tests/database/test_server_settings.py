"""A good guest in someone else's PostgreSQL: its pooler, its defaults and its roles."""

import re
import secrets
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from textwrap import dedent

import psycopg
import pytest

from kwhbank.ledger import Ledger
from kwhbank.store.postgres import database
from kwhbank.store.postgres.server import parse_options
from kwhbank_projections import tables
from tests.database.servers import changed, pgbouncer, sql
from tests.support.books import books, feed, settled
from tests.support.command import Command
from tests.support.messages import opened, rate, read

PAGE = (Path(__file__).parents[2] / "docs" / "postgresql.md").read_text()
YEAR = [rate(), opened(), *(read(f"2025-{month:02}", 90, 30 * month) for month in range(1, 13))]


def race(url):
    """Three writers send the year, a message at a time. It ends as a clean run does."""

    def write(share):
        with Ledger.open(url) as ledger:
            for each in YEAR[share::3]:
                feed(ledger, each)

    with ThreadPoolExecutor() as pool:
        list(pool.map(write, range(3)))
    Command(url)("rebuild")
    Command(url)("verify", "--strict")
    with Ledger.open(url) as ledger:
        assert books(ledger) == books(settled(*YEAR))


def names_in(url, schema):
    return sql(url, "SELECT relname FROM pg_class WHERE relnamespace = %s::regnamespace", schema)


@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_pgbouncer_works_and_the_ledger_stays_in_its_schema(postgres_url, mode):
    sql(postgres_url, "CREATE SCHEMA ledger; CREATE TABLE public.accounts AS SELECT 'theirs'")
    with pgbouncer(postgres_url, mode) as pooled:
        race(changed(pooled, options="-c search_path=ledger,public"))

    assert names_in(postgres_url, "public") == [("accounts",)]
    assert sql(postgres_url, "SELECT * FROM public.accounts") == [("theirs",)]


def test_pgoptions_counts_even_where_pgbouncer_would_drop_it(postgres_url, monkeypatch):
    sql(postgres_url, 'CREATE SCHEMA "Net Metering"')
    with (
        pgbouncer(postgres_url, "transaction", ignore_startup_parameters="options") as pooled,
        monkeypatch.context() as patch,
    ):
        patch.setenv("PGOPTIONS", r'-c search_path="Net\ Metering"')
        Command(pooled).ingest(*YEAR)
        assert Command(postgres_url).rows("balances") == Command(pooled).rows("balances") != []

    assert names_in(postgres_url, "public") == []


def test_nothing_is_left_on_a_pooled_session_for_the_next_client(postgres_url):
    left = (
        "SELECT name FROM pg_settings WHERE source = 'session' "
        "AND name <> 'application_name' AND name NOT LIKE 'transaction_%' "
        "UNION ALL SELECT name FROM pg_prepared_statements "
        "UNION ALL SELECT pg_listening_channels() "
        "UNION ALL SELECT locktype FROM pg_locks "
        "WHERE locktype = 'advisory' AND pid = pg_backend_pid()"
    )
    with pgbouncer(postgres_url, "transaction", default_pool_size=1) as pooled:
        with Ledger.open(pooled) as ledger, ledger.recorder.subscribe() as subscription:
            for each in YEAR:
                feed(ledger, each)
            assert next(subscription).id == 1
        assert sql(pooled, left) == []


def test_the_users_options_override_ours(postgres_url, monkeypatch):
    monkeypatch.setenv("PGOPTIONS", "-c lock_timeout=7s --work-mem=9MB")
    with Ledger.open(postgres_url) as ledger, ledger.database.session() as session:
        found = session.rows("SELECT current_setting('lock_timeout'), current_setting('work_mem')")
    assert found == [("7s", "9MB")]


def test_options_are_read_as_the_server_reads_them():
    options = parse_options(r"-c a=1  -cb=x\ y --Long-Name=c=d -e")
    assert options == {"a": "1", "b": "x y", "long_name": "c=d"}


def test_a_search_path_with_no_schema_is_refused(postgres_url):
    refused = Command(changed(postgres_url, options="-csearch_path=typo")).ingest(rate(), status=1)
    assert "no schema on the search path" in refused.stderr


def test_a_serializable_default_changes_nothing(postgres_url):
    [(name,)] = sql(postgres_url, "SELECT current_database()")
    sql(postgres_url, f"ALTER DATABASE {name} SET default_transaction_isolation = serializable")
    race(postgres_url)


@pytest.fixture
def win1252(postgres_url):
    name = f"win1252_{secrets.token_hex(4)}"
    sql(postgres_url, f"CREATE DATABASE {name} ENCODING 'WIN1252' LOCALE 'C' TEMPLATE template0")
    yield changed(postgres_url, dbname=name)
    sql(postgres_url, f"DROP DATABASE {name} WITH (FORCE)")


def test_a_win1252_database_is_refused_at_the_start(win1252):
    assert "has the encoding WIN1252" in Command(win1252).ingest(rate(), status=1).stderr
    assert names_in(win1252, "public") == []


def test_a_ledger_already_in_win1252_opens_and_names_what_it_cannot_store(
    win1252, monkeypatch, caplog
):
    with monkeypatch.context() as patch:
        patch.setattr(database, "UNICODE", ("WIN1252",))
        Command(win1252).ingest(rate())

    Command(win1252).ingest(opened("Zoë"))
    refused = Command(win1252).ingest(opened("Łukasz"), status=1)

    assert "has the encoding WIN1252" in caplog.text
    assert "restore it" in refused.stderr
    assert [row["account"] for row in Command(win1252).rows("balances")] == ["Zoë"]


@pytest.fixture
def roles(postgres_url):
    """The steps of docs/postgresql.md. Roles belong to the whole server, so they get a suffix."""
    suffix = secrets.token_hex(4)
    page = re.sub(r"kwhbank_(owner|service|auditor)", rf"\g<0>_{suffix}", PAGE)
    make, grant, read_safely = map(dedent, re.findall(r"```sql\n(.*?)```", page, re.DOTALL))
    names = ("owner", "service", "auditor")
    urls = {name: changed(postgres_url, user=f"kwhbank_{name}_{suffix}") for name in names}
    sql(postgres_url, make)
    Command(urls["owner"])("rebuild")
    sql(urls["owner"], grant)
    return urls | {"read_safely": read_safely}


def test_the_documented_roles_do_their_work_before_and_after_a_rebuild(roles):
    service, auditor = Command(roles["service"]), Command(roles["auditor"])
    service.ingest(*YEAR[:5])
    Command(roles["owner"])("rebuild")
    service.ingest(*YEAR[5:])
    service("tokens", "create", "meters", "--role", "publisher")

    auditor("verify", "--strict")
    auditor("export")
    auditor("explain", "A", "2025-03-01")
    assert auditor.rows("balances") == books(settled(*YEAR))["balances"]
    with psycopg.connect(roles["auditor"], autocommit=True) as connection:
        results = connection.execute(roles["read_safely"]).results()
        assert [each.fetchall() for each in results if each.description] == [[("A", 0)]]


def test_the_service_cannot_change_the_log_nor_the_auditor_anything(roles):
    for statement in (
        "UPDATE stored_events SET topic = ''",
        "DELETE FROM stored_events",
        "TRUNCATE stored_events",
        "ALTER TABLE stored_events DISABLE TRIGGER USER",
    ):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            sql(roles["service"], statement)
    assert "permission denied" in Command(roles["auditor"]).ingest(rate(), status=1).stderr
    assert "Only the ledger's owner" in Command(roles["service"])("rebuild", status=1).stderr


def test_only_the_owner_can_upgrade_and_the_service_can_use_what_is_new(roles, monkeypatch):
    service = Command(roles["service"])
    service.ingest(*YEAR[:5])
    # As if this release had added the table of statements and all that is built on it.
    sql(roles["owner"], "DROP TABLE statements CASCADE")
    monkeypatch.setattr(tables, "VERSION", tables.VERSION + 1)

    assert "Only the ledger's owner" in service("balances", status=1).stderr
    Command(roles["owner"])("tariffs")
    service.ingest(*YEAR[5:])

    assert service.rows("balances") == books(settled(*YEAR))["balances"]


def test_an_administrators_rebuild_leaves_the_tables_with_their_owner(roles, postgres_url):
    Command(changed(postgres_url, options="-csearch_path=kwhbank"))("rebuild")
    owners = "SELECT DISTINCT relowner FROM pg_class WHERE relnamespace = 'kwhbank'::regnamespace"
    assert len(sql(postgres_url, owners)) == 1
    Command(roles["owner"])("rebuild")
