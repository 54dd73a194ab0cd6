"""Billing and paying from the command line and over HTTP."""

import pytest

from kwhbank.ledger import tokens
from tests.api.support import ok, problem, serving
from tests.billing.support import remitted
from tests.support.books import feed
from tests.support.command import Command
from tests.support.messages import opened, price, rate, read

PAYMENT = "A:year_end:2026-01-01"
LINE = {"account": "A", "end": "2025-12-01", "kind": "statement", "usd": "50.00", "awaiting": None}
NEW_COMMANDS = [
    "unbilled",
    "bills",
    "remittances",
    "bill-run --on 2026-01-05",
    "pay-run --on 2026-01-05",
]


def year():
    """$50.00 to bill for November, nothing for December, and $30.00 to pay."""
    reads = read("2025-11", 500), read("2025-12", 0, 1000)
    return rate(), price(2025, "0.03"), opened(start="2025-11-01"), *reads


@pytest.mark.parametrize("command", NEW_COMMANDS)
def test_a_ledger_that_is_not_there_is_not_taken_for_an_empty_one(location, command):
    assert "there is no ledger" in Command(location)(*command.split(), status=3).stderr


def test_a_lost_run_can_be_printed_again(kwhbank):
    kwhbank.ingest(*year())
    assert kwhbank.rows("unbilled", "A")[0] == LINE

    [line] = kwhbank.rows("bill-run", "--on", "2025-12-05")
    assert line == LINE | {"waived_usd": "0.00"}
    [again] = kwhbank.rows("bills", "--on", "2025-12-05")
    assert [again[name] for name in ("account", "end", "kind", "usd")] == list(LINE.values())[:4]
    assert kwhbank.rows("bills", "--since", "2025-12-06") == []

    paid = kwhbank.rows("pay-run", "--on", "2026-01-05")
    assert paid == [{"account": "A", "payment": PAYMENT, "usd": "30.00"}]
    assert kwhbank.rows("remittances", "--on", "2026-01-05")[0].items() >= paid[0].items()


def test_a_run_says_what_it_did_and_what_it_left(kwhbank):
    kwhbank.ingest(*year())

    said = kwhbank("bill-run", "--on", "2025-12-05").stderr
    assert "Billed 50.00 USD on 1 account." in said
    assert "1 for periods that end after 2025-12-05" in said
    said = kwhbank("pay-run", "--on", "2026-01-05", "--minimum", "$50").stderr
    assert "1 under the minimum" in said


@pytest.mark.parametrize("minimum", ["-1", "1,5", "0.001", "nan", "1e400"])
def test_a_wrong_minimum_is_refused(kwhbank, minimum):
    said = kwhbank("pay-run", "--on", "2026-01-05", "--minimum", minimum, status=2).stderr
    assert "not an amount" in said


def test_a_mistyped_year_does_not_waive_every_charge(kwhbank):
    kwhbank.ingest(*year())

    kwhbank("bill-run", "--on", "2162-01-05", "--back-bill-months", "6", status=1)
    assert kwhbank.rows("bills") == []


def test_explain_says_what_was_billed_and_paid_and_what_is_left(kwhbank):
    kwhbank.ingest(*year())
    kwhbank("bill-run", "--on", "2026-01-05")
    kwhbank("pay-run", "--on", "2026-01-05")
    kwhbank.ingest(read("2025-11", 420), remitted("returned", PAYMENT, "10.00", "2026-02-01"))

    def step(title, *arguments):
        [found] = [
            each
            for each in kwhbank.rows("explain", "A", *arguments)["steps"]
            if each["title"].startswith(title)
        ]
        return [(each["label"], each["amount"]) for each in found["figures"]]

    assert step("Billing", "2025-11-15") == [
        ("Billed on 2026-01-05", "50.00"),
        ("Billed in all", "50.00"),
        ("Still to adjust", "-8.00"),
    ]
    assert step("Payment", "2025-12-15")[-2:] == [
        ("Returned on 2026-02-01", "10.00"),
        ("Outstanding", "10.00"),
    ]


def test_runs_over_http(ledger):
    with serving(feed(ledger, *year())) as api:
        tried = ok(api.post("/v1/bill-runs", params={"on": "2025-12-05", "dry_run": True}))
        done = ok(api.post("/v1/bill-runs", params={"on": "2026-01-05", "through": "2025-12-01"}))
        assert tried["lines"] == done["lines"] == [LINE | {"waived_usd": "0.00"}]
        assert (done["usd"], sum(done["left"].values())) == ("50.00", 1)

        paid = ok(api.post("/v1/pay-runs", params={"on": "2026-01-05", "minimum": "5"}))
        assert paid["lines"] == [{"account": "A", "payment": PAYMENT, "usd": "30.00"}]
        assert "on needs a value" in problem(api.post("/v1/pay-runs"), 400)["detail"]


@pytest.mark.parametrize("role", ["billing", "publisher", "auditor"])
def test_a_run_needs_a_token_that_may_both_read_and_send(ledger, role):
    with serving(feed(ledger, *year())) as api:
        problem(api.post("/v1/pay-runs?on=2026-01-05", headers=api.token("limited", role)), 403)
        assert api.items("/v1/remittances") == []


def test_a_run_may_not_use_a_source_that_is_given_to_another_token(ledger):
    tokens.create(ledger, "treasury", ["clerk"], sources=["kwhbank/pay-run"])
    secret = tokens.create(ledger, "desk", ["clerk"], types=["payment.confirmed"])
    with serving(feed(ledger, *year())) as api:
        headers = {"Authorization": f"Bearer {secret}"}
        problem(api.post("/v1/pay-runs?on=2026-01-05", headers=headers), 403)
        assert api.items("/v1/remittances") == []
