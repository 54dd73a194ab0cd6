"""The cases of `tests/domain/test_true_ups.py` that need the ledger or its reports."""

from tests.support.books import feed
from tests.support.figures import (
    balance,
    paid,
    payments,
    settle,
    statements,
    terminated,
)
from tests.support.messages import opened, price, read


def prices(series="ahic"):
    return [price(2024, "0.02", series), price(2025, "0.03", series), price(2026, "0.04", series)]


def december(tariff="co-3664", **data):
    return opened(tariff=tariff, start="2025-12-01", **{"average_annual_kwh": "9000"} | data)


def test_a_missing_price_is_never_guessed_and_fills_in_by_itself():
    ledger = settle(price(2024, "0.02"), december(), read("2025-12", 0, 100), read("2026-01", 30))
    assert payments(ledger, "kwh usd awaiting") == [(100, None, "price/ahic 2025")]
    assert balance(ledger, "outstanding_usd") is None
    assert statements(ledger, "due_usd") == ["0.00", "3.00"]

    feed(ledger, price(2025, "0.03"))
    assert payments(ledger, "kwh usd awaiting") == [(100, "3.00", None)]


def test_termination_pays_the_bank_at_last_years_price_within_60_days():
    ledger = settle(*prices(), opened(start="2026-05-01"), terminated("2026-06-01"))
    assert (payments(ledger), balance(ledger, "status")) == ([], "terminating")

    feed(ledger, read("2026-05", 0, 100))
    assert payments(ledger, "id kwh usd due_on") == [("A:termination", 100, "3.00", "2026-07-31")]
    assert balance(ledger, "status bank_kwh") == ("terminated", 0)


def test_a_termination_whose_date_is_corrected_is_not_paid_twice():
    ledger = settle(
        *prices(),
        opened(),
        read("2025-01", 0, 100),
        terminated("2025-02-01"),
        paid("A:termination", "2.00", "2025-03-01"),
    )
    feed(ledger, terminated("2025-03-01"), read("2025-02", 0, 50))

    assert payments(ledger, "cutoff usd outstanding_usd") == [("2025-03-01", "3.00", "1.00")]
