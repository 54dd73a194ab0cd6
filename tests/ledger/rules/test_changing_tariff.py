"""The cases of `tests/domain/test_changing_tariff.py` that need the ledger or its reports."""

import pytest

from tests.support.books import feed
from tests.support.figures import balance, paid, payments, settle, statements
from tests.support.messages import about, opened, price, read

PRICES = [price(year, "0.03", name) for year in (2024, 2025) for name in ("ahic", "avoided-cost")]


def moved(tariff, start, **data):
    return about("account.changed", start=start, tariff=tariff, **data)


@pytest.fixture(params=["in order", "backwards"])
def settled(request):
    def one_by_one(*messages):
        ledger = settle(*PRICES)
        for message in messages[:: 1 if request.param == "in order" else -1]:
            feed(ledger, message)
        return ledger

    return one_by_one


def test_the_new_tariff_counts_from_the_first_period_that_starts_on_or_after_the_change(settled):
    reads = [read(month, 0, 100) for month in ("2025-01", "2025-02", "2025-03")]

    ledger = settled(opened(opening_credit_usd="5"), *reads, moved("dc-903", "2025-02-10"))

    assert statements(ledger, "tariff") == ["co-3664", "co-3664", "dc-903"]
    assert balance(ledger, "tariff bank_kwh credit_usd") == ("dc-903", 300, "5.00")


def test_a_bank_that_the_new_tariff_cannot_keep_is_paid_as_at_termination(settled):
    reads = read("2025-01", 0, 100), read("2025-02", 0, 200)
    confirmed = paid("A:tariff_change:2025-02-01", "3.00", "2025-02-20")

    ledger = settled(opened(), *reads, moved("coop-330", "2025-02-01"), confirmed)

    assert payments(ledger, "reason kwh usd outstanding_usd") == [
        ("tariff_change", 100, "3.00", "0.00")
    ]
    assert balance(ledger, "bank_kwh credit_usd") == (0, "6.00")
