import pytest
from hypothesis import HealthCheck, settings

from kwhbank.ledger import Ledger
from tests.support import postgres
from tests.support.command import Command
from tests.support.faults import play as play

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run, a file's tests share a process, and so its fixtures.

    All of `tests/service` shares one, so that only one Kafka broker runs at a time.
    """
    for item in items:
        file = item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group("kafka" if "tests/service/" in file else file))


@pytest.fixture(autouse=True)
def _away_from_real_ledgers(monkeypatch):
    monkeypatch.delenv("KWHBANK_DATABASE", raising=False)
    monkeypatch.delenv("KWHBANK_KAFKA", raising=False)


@pytest.fixture(scope="session")
def postgres_server():
    with postgres.running() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    with postgres_server.database() as url:
        yield url


@pytest.fixture
def sqlite_path(tmp_path):
    return str(tmp_path / "ledger.db")


@pytest.fixture(params=["sqlite", "postgres"])
def location(request):
    """An empty database of each kind."""
    return request.getfixturevalue("sqlite_path" if request.param == "sqlite" else "postgres_url")


@pytest.fixture
def ledger(location):
    with Ledger.open(location) as opened:
        yield opened


@pytest.fixture
def kwhbank(sqlite_path):
    """The command line, on SQLite. For both databases, use `Command(location)`."""
    return Command(sqlite_path)
