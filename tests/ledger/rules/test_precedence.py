"""The cases of `tests/domain/test_precedence.py` that need the ledger or its reports."""

from kwhbank.ledger import ingestion
from tests.support.books import feed, report, submissions
from tests.support.figures import (
    balance,
    figures,
    paid,
    payments,
    settle,
    statements,
)
from tests.support.messages import opened, price, read

NOON = "2026-06-01T12:00:00Z"


def test_of_messages_that_share_an_identity_the_first_to_arrive_stands():
    first = read("2025-01", 100)
    ledger = settle(opened(), first)
    again, other = first | {"time": NOON}, read("2025-01", 200) | {"id": first["id"]}

    tally = ingestion.ingest(ledger, submissions([again, other]), "test")

    assert (tally["duplicate"], tally["rejected"]) == (1, 1)
    assert statements(ledger, "billed_kwh revision") == [(100, 1)]
    assert figures(ledger, "exceptions", "code") == ["conflict"]


def test_a_correction_appends_its_differences_linked_to_their_cause():
    ledger = settle(opened(), read("2025-01", 0, 100), read("2025-02", 150), read("2025-03", 10))
    before, correction = report(ledger, "journal"), read("2025-01", 0, 130)

    after = report(feed(ledger, correction), "journal")

    assert after[: len(before)] == before
    assert [(e["item"], e["kwh"], e["usd"]) for e in after[len(before) :]] == [
        ("statement/2025-02-01", {"received": "-30.000", "bank": "30.000"}, {}),
        (
            "statement/2025-03-01",
            {"billed": "30.000", "bank": "-30.000"},
            {"charges": "-3.00", "due": "3.00"},
        ),
    ]
    assert after[-1]["causes"] == [{"source": "test", "id": correction["id"]}]
    assert statements(ledger, "revision") == [2, 2, 1]


def test_money_paid_stays_paid_and_an_overpayment_is_a_negative_amount_outstanding():
    ledger = settle(
        price(2025, "0.03"),
        opened(start="2025-12-01"),
        read("2025-12", 0, 1000),
        paid("A:year_end:2026-01-01", "30.00", "2026-02-01"),
    )
    fields = "usd paid_usd outstanding_usd"

    assert payments(feed(ledger, read("2025-12", 0, 600)), fields) == [("18.00", "30.00", "-12.00")]
    assert payments(feed(ledger, read("2025-12", 5, 0)), fields) == [("0.00", "30.00", "-30.00")]
    assert balance(ledger, "outstanding_usd") == "-30.00"
