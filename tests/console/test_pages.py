"""The pages' figures and their paging, on both databases."""

import html
import random
import re
from pathlib import Path

from litestar.testing import TestClient

from kwhbank.api.app import create_app
from kwhbank.console import overview
from kwhbank.console.links import link
from kwhbank.console.remedies import REMEDIES
from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger, ingestion, tokens
from tests.console.support import ADDRESSES, marked_up
from tests.support import messages as m
from tests.support.books import feed, report, submissions
from tests.support.utility import scenario


def words(answer):
    assert answer.status_code == 200
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", answer.text)).split())


def walk(client, address, pattern):
    """What matches on each page, following the links onward."""
    pages = []
    while address:
        text = client.get(address).text
        pages.append(re.findall(pattern, text))
        onward = re.search(r'href="([^"]+)" rel="next"', text)
        address = onward and html.unescape(onward[1])
    return pages


def test_every_page_is_shown_on_each_database(ledger, client):
    assert "0 accounts" in words(client.get(link()))
    feed(ledger, *marked_up())

    assert [client.get(each).status_code for each in ADDRESSES.values()] == [200] * len(ADDRESSES)


def test_the_overview_does_not_net_an_overpayment_against_what_others_are_owed(ledger, client):
    paid = m.about(
        "payment.confirmed", "B", payment="B:year_end:2026-01-01", usd="5", paid_on="2026-02-01"
    )
    feed(ledger, m.rate(), m.price(2025, "0.03"), paid, m.opened("C", opening_bank_kwh="1200"))
    for name in "AB":
        feed(ledger, m.opened(name, start="2025-12-01"), m.read("2025-12", 0, 100, name))
    ingestion.ingest(
        ledger, submissions([m.read("2025-02", 1, 0, "C"), m.read("2025-01", -1)]), "test"
    )

    text = words(client.get(link()))

    assert "Banked 1,200.000 kWh" in text
    assert "Owed to customers $3.00 $2.00 was overpaid" in text
    assert "1 held, 1 rejected" in text
    assert REMEDIES["gap"] in text


def test_long_lists_come_in_pages_that_miss_nothing(ledger, client):
    names = [f"A{number:03}" for number in range(120)]
    feed(ledger, m.registered(), m.shares(dict.fromkeys(names, "0.5")), m.generated("2025-01", 600))
    feed(ledger, *(m.opened(name, start="2020-01-01") for name in names))
    accounts = r"account\?id=(A\d+)"

    for address in (
        link("accounts"),
        link("facility", id="F"),
        link("deadlines"),
        link("exceptions"),
    ):
        assert walk(client, address, accounts) == [names[:50], names[50:100], names[100:]]
    assert walk(client, link("accounts", search="a11"), accounts) == [names[110:]]
    assert walk(client, link("facility", id="F", search="a11"), accounts) == [names[110:]]
    pieces = walk(client, link("history", subject="facility/F"), r"kWh to (A\d+)")
    assert (len(pieces), pieces[0] + pieces[1]) == (2, names)


def test_a_facility_shows_shares_over_time_and_where_its_kwh_went(ledger, client):
    opened = m.opened(tariff="black-hills-off-site", average_annual_kwh="9000")
    feed(ledger, m.rate(), opened, m.read("2025-01"), m.registered(), m.generated("2025-01", 1000))
    feed(ledger, m.shares({"A": 60, "B": 30}), m.shares({"A": 100}, "2025-06-01"))

    text = words(client.get(link("facility", id="F")))

    assert re.search(
        r"1,000.000 .* Credited 600.000 .* Waiting 300.000 .* Unallocated 100.000", text
    )
    assert "A 100% 60% B none 30% Unassigned 0% 10%" in text


def test_a_statement_shows_each_time_of_use_period_and_tier(ledger, client):
    tiers = [{"above_kwh": "100", "energy": {"riders": "0.10"}}]
    flows = {"peak": {"delivered_kwh": "150", "received_kwh": "0"}}
    rate = m.rate(time_of_use={"peak": {"generation": "0.20"}}, tiers=tiers)
    feed(ledger, rate, m.opened(), m.read("2025-01", 150, time_of_use=flows))

    text = words(client.get(link("statement", account="A", date="2025-01-01")))

    assert "Delivered to you, peak 150.000 kWh" in text
    assert re.search(
        r"peak, tier 1 .* \$20.00 .* peak, tier 2 .* \$10.00 .* \$5.00 Amount due \$35.00", text
    )


def test_an_outage_gets_a_page_that_keeps_the_databases_name_to_itself(client, monkeypatch):
    def fail():
        raise Unreachable("database db.internal does not answer")

    monkeypatch.setattr(overview, "today", fail)
    answer = client.get(link())

    assert (answer.status_code, "try again" in answer.text) == (503, True)
    assert "db.internal" not in answer.text


def test_every_documented_exception_has_a_remedy():
    manual = (Path(__file__).parents[2] / "docs" / "exceptions.md").read_text()

    assert set(re.findall(r"^###? `(\w+)`", manual, re.MULTILINE)) == set(REMEDIES)


def test_every_account_of_a_random_utility_can_be_read(sqlite_path):
    with Ledger.open(sqlite_path) as ledger, TestClient(create_app(ledger)) as client:
        client.headers["Authorization"] = f"Bearer {tokens.create(ledger, 'ann', ['auditor'])}"
        feed(ledger, *scenario(random.Random(5)))
        addresses = [link("facility", id=name) for name in ("ARRAY", "ROOF")]
        addresses += [link("account", id=row["account"]) for row in report(ledger, "balances")]
        for row in report(ledger, "statements")[::3]:
            addresses += [
                link(page, account=row["account"], date=row["start"])
                for page in ("statement", "explain")
            ]

        for address in addresses:
            assert "None" not in words(client.get(address)), address
