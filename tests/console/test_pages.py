"""The pages' figures and their paging, on both databases."""

import html
import io
import random
import re
import threading
import time

import openpyxl
from litestar.testing import TestClient

from kwhbank.api.app import create_app
from kwhbank.console import overview, totals
from kwhbank.console.causes import episodes
from kwhbank.console.links import link
from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger, ingestion, tokens
from kwhbank_domain.rule_corrections import CORRECTIONS
from tests.console.support import ADDRESSES, marked_up, words
from tests.support import messages as m
from tests.support.books import feed, report, submissions
from tests.support.utility import scenario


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
    assert "no accounts yet" in words(client.get(link()))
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
    assert "1 held, 1 rejected, 2 warnings" in text
    assert re.search("Stops All payments on the account.* Way out If the read is not", text)


def test_a_total_says_when_it_leaves_out_an_amount_that_is_not_known(ledger, client):
    feed(ledger, m.rate(), m.opened(), m.opened("B", rate_schedule="S"))
    feed(ledger, m.read("2025-01", 100), m.read("2025-01", 200, account="B"))
    assert "Total of 2 $10.00 of what is known" in words(client.get(link("unbilled")))

    feed(ledger, m.rate("S"))
    text = words(client.get(link("unbilled")))
    assert "Total of 2 $30.00" in text
    assert "of what is known" not in text


def test_long_lists_come_in_pages_that_miss_nothing(ledger, client):
    names = [f"A{number:03}" for number in range(120)]
    feed(ledger, m.registered(), m.shares(dict.fromkeys(names, "0.5")), m.generated("2025-01", 600))
    feed(ledger, *(m.opened(name, start="2020-01-01") for name in names))
    accounts = r"account\?id=(A\d+)"

    for address in (
        link("accounts"),
        link("facility", id="F"),
        link("exceptions"),
    ):
        assert walk(client, address, accounts) == [names[:50], names[50:100], names[100:]]
    assert sum(walk(client, link("deadlines"), accounts), [])[:120] == names  # noqa: RUF017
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


def test_a_table_sorts_sums_and_downloads_with_text_kept_as_text(ledger, client):
    feed(ledger, m.rate())
    for name, kwh in ("=1+1", 20), ("Ñ", 1000), ("B", 300):
        feed(ledger, m.opened(name), m.read("2025-01", kwh, 0, name))
    address = link("unbilled", sort="-usd")

    text, sheet = words(client.get(address)), client.get(f"{address}&format=csv")

    assert re.search(r"Ñ .* \$100.00 B .* \$30.00 =1\+1 .* \$2.00 Total of 3 \$132.00", text)
    assert [line.split(",")[0] for line in sheet.text.splitlines()] == [
        "\ufeffaccount",
        "Ñ",
        "B",
        "'=1+1",
    ]
    assert sheet.headers["content-disposition"] == 'attachment; filename="unbilled.csv"'
    book = openpyxl.load_workbook(io.BytesIO(client.get(f"{address}&format=xlsx").content))
    account, *_, amount, _ = book.active[4]
    assert (account.value, account.data_type, amount.value) == ("=1+1", "s", 2)


def test_every_table_sorts_by_each_of_its_columns_and_downloads(ledger, client):
    paid = {"payment": "A:year_end:2026-01-01", "usd": "1", "paid_on": "2026-06-01"}
    feed(ledger, *marked_up(), m.rate(), m.price(2025, "0.03"), m.opened(start="2025-12-01"))
    feed(ledger, m.read("2025-12", 0, 100), m.about("payment.confirmed", **paid))
    feed(ledger, m.about("bill.issued", end="2026-01-01", issued_on="2026-01-05"))
    tables = ["accounts", "facilities", "deadlines", "unbilled", "bills", "payments"]

    for page in [*tables, "remittances", "year-ends"]:
        sorts = re.findall(r'href="([^"]+sort=[^"]+)"', client.get(link(page)).text)
        assert len(sorts) >= 4, page
        for address in sorts:
            assert "None" not in words(client.get(address)), address
        assert client.get(link(page, format="xlsx")).content.startswith(b"PK"), page
        assert len(client.get(link(page, format="csv")).text.splitlines()) > 1, page


def test_a_late_payment_shows_its_amount_and_days_late(ledger, client):
    paid = {"payment": "A:year_end:2026-01-01", "usd": "3", "paid_on": "2026-03-12"}
    feed(ledger, m.rate(), m.price(2025, "0.03"), m.opened(start="2025-12-01"))
    feed(ledger, m.read("2025-12", 0, 100), m.about("payment.confirmed", **paid))

    text = words(client.get(link("deadlines", status="met_late")))

    assert re.search(r"2026-03-01 Met late on 2026-03-12 11 .*\$3.00", text)


def test_the_overview_and_the_liability_go_back_to_a_date(ledger, client):
    feed(ledger, m.rate(), m.price(2024, "0.03"), m.opened())
    feed(ledger, m.read("2025-01", 0, 100), m.read("2025-02", 0, 200))

    assert "Banked 300.000 kWh worth $9.00" in words(client.get(link("liability")))
    for page in "", "liability":
        assert "Banked 100.000 kWh worth $3.00" in words(client.get(link(page, as_of="2025-02-01")))


def test_a_large_ledgers_overview_does_not_wait_for_its_totals(ledger, client, monkeypatch):
    feed(ledger, m.rate(), m.opened(), m.read("2025-01", 0, 100))
    assert "Banked 100.000" in words(client.get(link()))
    added_up, may_finish = totals._added_up, threading.Event()
    monkeypatch.setattr(totals, "QUICK_ACCOUNTS", 0)
    monkeypatch.setattr(totals, "_added_up", lambda *args: may_finish.wait() and added_up(*args))
    feed(ledger, m.read("2025-02", 0, 100))

    assert re.search("events ago.* Banked 100.000", words(client.get(link())))

    may_finish.set()
    give_up = time.monotonic() + 60
    while "events ago" in (text := words(client.get(link()))) and time.monotonic() < give_up:
        time.sleep(0.02)
    assert "Banked 200.000" in text


def test_the_timeline_sets_a_restatement_under_the_rate_that_caused_it(ledger, client):
    feed(ledger, m.rate(), m.opened(), m.read("2025-01", 100))
    feed(ledger, m.about("election.made", choice="rollover", elected_on="2025-03-01"))
    feed(ledger, m.rate(usd_per_kwh="0.20"))

    for address in link("history", subject="account/A"), link("account", id="A"):
        episodes = client.get(address).text.partition("list events")[2].split("<li>")
        [restated] = [each for each in episodes if "Restated" in each]
        assert ("$0.20/kWh" in restated, "Elected" in restated) == (True, False)


def test_the_timeline_names_a_corrected_rule(ledger):
    rule = CORRECTIONS[0]
    cause = dict(zip(("source", "id"), rule.cause, strict=True))

    [episode] = episodes(ledger, [{"source": None, "at": "then", "causes": [cause]}])

    assert rule.sentence in episode.causes[0].summary
