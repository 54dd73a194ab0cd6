"""What a release stored opens whole in every later one. Never regenerate these files."""

import json
import lzma
from pathlib import Path

import pytest

from tests.support.command import Command
from tests.support.messages import read
from tests.support.older_reports import check_books

HERE = Path(__file__).parent
FORMATS = sorted(folder.name for folder in HERE.glob("[0-9]*"))
# What `resettle` changes in each format's ledger. Today's rules pay one bank that release 1 kept.
RESETTLED = {"1": [("A-000:year_end:2026-01-01", "14.77")], "2": []}


@pytest.fixture(params=FORMATS)
def stored(request, tmp_path):
    """A folder with that format's ledger, its exports and seal, and the books that it had."""
    folder = tmp_path / request.param
    folder.mkdir()
    for file in (HERE / request.param).iterdir():
        content = lzma.decompress(file.read_bytes()) if file.suffix == ".xz" else file.read_bytes()
        (folder / file.name.removesuffix(".xz")).write_bytes(content)
    return folder


def sealed(stored):
    return "--seal", stored / "seal.json", "--public-key", stored / "seal.pub"


def check(kwhbank, stored):
    """Its figures are as they were, and `verify` names each account that `resettle` changes."""
    verdict = kwhbank("verify", *sealed(stored)).stdout
    check_books(kwhbank, json.loads((stored / "books.json").read_text()))

    changes = kwhbank.rows("resettle", "--preview")
    assert [(row["item"], row["after_usd"]) for row in changes] == RESETTLED[stored.name]
    assert all(f"account/{row['account']}" in verdict for row in changes)
    kwhbank("resettle")
    kwhbank("verify", "--strict", *sealed(stored))


def test_a_stored_ledger_opens_verifies_and_takes_more(stored):
    kwhbank = Command(str(stored / "ledger.db"))
    kwhbank.ingest()  # lets an upgrade fill its new projections
    check(kwhbank, stored)

    correction = read("2025-01", 100, 400, "LIVE") | {"time": "2030-01-01T00:00:00Z"}
    kwhbank.ingest(read("2025-03", 10, 0, "LIVE"), correction)

    assert kwhbank.rows("balances", "LIVE")[0]["bank_kwh"] == "240.000"
    kwhbank("verify", "--strict")


def test_a_stored_export_verifies_and_restores(stored, postgres_url):
    kwhbank = Command(postgres_url)
    kwhbank("verify", stored / "export.jsonl")
    kwhbank("restore", stored / "export.jsonl")
    check(kwhbank, stored)


@pytest.mark.parametrize("stored", FORMATS[1:], indirect=True)
def test_a_stored_proof_of_one_account_verifies_with_no_ledger(stored):
    kwhbank = Command(str(stored / "none.db"))

    verdict = kwhbank("verify", "--strict", stored / "account.jsonl", *sealed(stored))

    assert "has all the events of account A-002" in verdict.stdout
