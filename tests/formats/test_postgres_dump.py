"""A PostgreSQL ledger of each format, as `pg_dump` wrote it. Never regenerate them.

Each has the same log as the SQLite ledger beside it. It also has a revoked token named `office`,
and the one that took its name, whose secret is in `postgres.token`.
"""

import json
import lzma
import subprocess
from pathlib import Path

import pytest

from kwhbank.ledger import Ledger
from tests.api.support import outcomes, serving
from tests.support.command import Command
from tests.support.messages import read
from tests.support.older_reports import check_books
from tests.support.postgres import program

# Release 1 did not tell apart tokens that had the same name.
SENDER = {"1": "token:office", "2": "token:office#2"}


@pytest.fixture(params=sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name)
def stored(request):
    return request.param


@pytest.fixture
def loaded(stored, postgres_url):
    psql = program("psql")
    dump = lzma.decompress((stored / "postgres.sql.xz").read_bytes())
    command = [psql, "--quiet", "--no-psqlrc", "--set=ON_ERROR_STOP=1", postgres_url]
    subprocess.run(command, input=dump, check=True, stdout=subprocess.DEVNULL)
    return postgres_url


def test_it_opens_with_the_same_books_and_verifies(stored, loaded):
    kwhbank = Command(loaded)
    books = json.loads(lzma.decompress((stored / "books.json.xz").read_bytes()))

    check_books(kwhbank, books)
    kwhbank("verify", "--seal", stored / "seal.json", "--public-key", stored / "seal.pub")
    tokens = [(each["name"], each["status"]) for each in kwhbank.rows("tokens", "list")]
    assert tokens == [("office", "revoked"), ("office", "active")]


def test_its_token_still_works_and_it_takes_more(stored, loaded):
    correction = read("2025-01", 100, 400, "LIVE") | {"time": "2030-01-01T00:00:00Z"}

    with Ledger.open(loaded) as ledger, serving(ledger) as api:
        api.headers["Authorization"] = f"Bearer {(stored / 'postgres.token').read_text().strip()}"
        receipt = api.publish(read("2025-03", 10, 0, "LIVE"), correction)
        balance = api.read("/v1/accounts/LIVE/balance")

    assert outcomes(receipt) == ["recorded", "recorded"]
    assert balance["bank_kwh"] == "240.000"
    kwhbank = Command(loaded)
    assert kwhbank.rows("history", "LIVE")[-1]["by"] == SENDER[stored.name]
    kwhbank("verify")
