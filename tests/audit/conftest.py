import pytest

from tests.audit.tampering import Owner
from tests.support.books import case, feed
from tests.support.command import Command
from tests.support.messages import opened, rate, read


@pytest.fixture
def utility(ledger):
    """A facility, a moved bank, a corrected read, a held message and a rejection."""
    feed(ledger, *case("shared-off-site"), rate("HOME", "0.11"))
    feed(ledger, opened(rate_schedule="HOME"), read("2025-01", 100, 400), read("2025-02", 350))
    feed(ledger, read("2025-01", 100, 300), read("2025-05", 10))
    return ledger


@pytest.fixture
def run(utility, location):
    command = Command(location)
    command("ingest", "-", input='{"subject": "account/A", "note": "SOMEONE-ELSE"}', status=1)
    return command


@pytest.fixture
def owner(run, utility):
    return Owner(utility)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    path = tmp_path / "work"
    path.mkdir()
    monkeypatch.chdir(path)
    monkeypatch.delenv("KWHBANK_SEAL_KEY", raising=False)
    return path
