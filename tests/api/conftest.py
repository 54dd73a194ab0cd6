import pytest

from kwhbank.ledger import Ledger, ingestion
from tests.api.support import serving
from tests.support import messages as m
from tests.support.books import submissions


@pytest.fixture
def api(ledger):
    """An empty ledger on each database."""
    with serving(ledger) as client:
        yield client


@pytest.fixture
def lone_api(sqlite_path):
    """For what does not depend on the database."""
    with Ledger.open(sqlite_path) as ledger, serving(ledger) as client:
        yield client


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def filled(request, tmp_path_factory):
    """A ledger with something in every report, shared by a module's tests."""
    if request.param == "sqlite":
        yield from _filled(str(tmp_path_factory.mktemp("api") / "ledger.db"))
    else:
        with request.getfixturevalue("postgres_server").database() as url:
            yield from _filled(url)


def _filled(location):
    with Ledger.open(location) as ledger, serving(ledger) as client:
        ingestion.ingest(ledger, submissions(_utility()), "test")
        yield client


def _utility():
    flows = {"peak": {"delivered_kwh": "10", "received_kwh": "90"}}
    yield m.rate(customer_usd="5", tiers=[{"above_kwh": "100", "energy": {"generation": "0.2"}}])
    yield m.rate("TOU", time_of_use={"peak": {"generation": "0.17"}})
    yield m.price(2025, "0.03")
    for account in "AB":
        yield m.opened(account, start="2025-11-01", system={"kw": "5"})
        yield m.read("2025-11", 300, 100, account)
        yield m.about("bill.issued", account, end="2025-12-01", issued_on="2025-12-03")
        yield m.read("2025-12", 100, 600, account)
        yield m.read("2025-11", 350, 100, account)
    yield m.about("payment.confirmed", payment="A:year_end:2026-01-01", usd=4, paid_on="2026-02-01")
    yield m.about("payment.confirmed", payment="A:year_end:2026-01-01", usd=1, paid_on="2026-02-02")
    yield m.opened("timed", rate_schedule="TOU")
    yield m.read("2025-01", 10, 90, "timed", time_of_use=flows)
    yield m.opened("unpriced", "kc-electric", rate_schedule="unpublished", system={"kw": "4"})
    yield m.read("2025-01", 10, 90, "unpriced")
    yield m.about("account.terminated", "unpriced", end="2025-02-01")
    for account in "CD":
        yield m.opened(account, "black-hills-off-site", average_annual_kwh="30000")
        yield m.read("2025-01", 400, 0, account)
    for facility in "FG":
        yield m.registered(facility)
        yield m.shares({"C": 20, "D": 10}, facility=facility)
        yield m.generated("2025-01", 1000, facility)
    yield m.read("2026-03", 1, 1, "B")
    yield m.read("2025-01", 1, 1, "unopened")
    yield m.about("meter.red")
