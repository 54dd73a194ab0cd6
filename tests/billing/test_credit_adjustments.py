"""`credit.adjusted`: what `bank.adjusted` is for kWh."""

from kwhbank import audit
from tests.billing.support import warnings
from tests.support.books import feed, report
from tests.support.figures import balance, held, payments, settle, statements, terminated
from tests.support.messages import about, opened, price, read, retraction

FIGURES = "credit_adjusted_usd credit_applied_usd due_usd closing_credit_usd"


def adjusted(on, usd):
    return about("credit.adjusted", on=on, usd=usd, reason="goodwill")


def test_a_late_adjustment_restates_the_period_that_covers_it_and_those_after():
    ledger = settle(opened(), read("2025-01", 100), read("2025-02", 100), read("2025-03", 100))
    feed(ledger, late := adjusted("2025-02-01", "14.00"))

    assert statements(ledger, FIGURES) == [
        ("0.00", "0.00", "10.00", "0.00"),
        ("14.00", "10.00", "0.00", "4.00"),
        ("0.00", "4.00", "6.00", "0.00"),
    ]
    assert "-14.00" in [each["usd"].get("adjusted") for each in report(ledger, "journal")]
    assert audit.verify(ledger).faults == []
    assert statements(feed(ledger, retraction(late)), "due_usd") == ["10.00"] * 3


def test_an_early_adjustment_waits_for_its_period():
    ledger = settle(opened(), adjusted("2025-02-28", "3.00"), read("2025-01"))
    assert balance(ledger, "credit_usd") == "0.00"

    assert balance(feed(ledger, read("2025-02")), "credit_usd") == "3.00"


def test_the_credit_stops_at_zero_with_a_warning():
    ledger = settle(opened(opening_credit_usd="5.00"), adjusted("2025-01-10", "-8.00"))
    feed(ledger, read("2025-01", 100))

    assert statements(ledger, FIGURES) == [("-5.00", "0.00", "10.00", "0.00")]
    assert "3.00 USD still to take out" in warnings(ledger, "detail")[0]


def test_what_is_taken_from_an_unknown_credit_is_known_with_the_price():
    account = opened(tariff="coop-330", system={"kw": "5"})
    reads = read("2025-01", 0, 1000), read("2025-02")
    ledger = settle(account, *reads, adjusted("2025-02-10", "-8.00"))
    assert statements(ledger, "credit_adjusted_usd") == ["0.00", None]

    [awaited] = set(statements(ledger, "awaiting"))
    series, year = awaited.removeprefix("price/").split()
    feed(ledger, price(int(year), "0.03", series))
    assert statements(ledger, "closing_credit_usd") == ["30.00", "22.00"]
    assert audit.verify(ledger).faults == []


def test_credit_is_paid_at_termination_and_an_adjustment_after_it_is_held():
    ledger = settle(opened(), read("2025-01"), terminated("2025-02-01"))
    feed(ledger, adjusted("2025-01-31", "7.00"), adjusted("2025-02-01", "9.00"))

    assert payments(ledger, "usd") == ["7.00"]
    assert held(ledger) == ["past_termination"]


def test_explain_shows_the_adjustment_and_its_reason(kwhbank):
    kwhbank.ingest(opened(), read("2025-01"), adjusted("2025-01-10", "14.00"))

    said = kwhbank("explain", "A", "2025-01-15").stdout
    assert "goodwill" in said
    assert "$14.00" in said
