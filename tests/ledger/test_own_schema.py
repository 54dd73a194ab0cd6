"""A ledger touches nothing outside its own schema."""

from urllib.parse import quote

import psycopg
import pytest

from tests.support.command import Command
from tests.support.messages import opened, rate, read


def in_schema(url, schema):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {schema}")
    return Command(f"{url}&options={quote(f'-csearch_path={schema},public')}")


def test_a_new_ledger_leaves_the_tables_of_other_schemas(postgres_url):
    names = ("accounts", "payments", "bills")
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        for name in names:
            connection.execute(f"CREATE TABLE public.{name} AS SELECT 'theirs' AS whose")

        in_schema(postgres_url, "ledger").ingest(rate(), opened())

        for name in names:
            assert connection.execute(f"SELECT * FROM public.{name}").fetchall() == [("theirs",)]


def test_a_new_ledger_leaves_another_ledger_further_along_the_path(postgres_url):
    first = Command(postgres_url)
    first.ingest(rate(), opened("A"), read("2025-01", 0, 100))

    second = in_schema(postgres_url, "second")
    second.ingest(rate(), opened("B"))

    assert [row["bank_kwh"] for row in first.rows("balances")] == ["100.000"]
    assert [row["account"] for row in second.rows("balances")] == ["B"]


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_a_schema_with_one_of_our_names_in_it_is_refused(postgres_url, kind):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute(f"CREATE {kind} reconciliations AS SELECT 1 AS theirs")

        refused = Command(postgres_url).ingest(rate(), status=1)

        assert "named reconciliations" in refused.output
        assert connection.execute("SELECT theirs FROM reconciliations").fetchall() == [(1,)]
