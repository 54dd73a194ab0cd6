"""What is payable, and pay runs."""

from decimal import Decimal

import pytest

from kwhbank import audit
from tests.billing.support import pay, payable, remitted, warnings
from tests.support.books import feed
from tests.support.figures import balance, deadlines, paid, payments, settle, terminated
from tests.support.messages import (
    approval,
    generated,
    opened,
    price,
    rate,
    read,
    registered,
    retraction,
    shares,
)

FIRST, SECOND = "A:year_end:2025-01-01", "A:year_end:2026-01-01"


def year(number, kwh, account="A"):
    start = "2024-12-01" if number == 2024 else f"{number}-01-01"
    return read((start, f"{number + 1}-01-01"), 0, kwh, account)


@pytest.fixture
def owed(ledger):
    """$30.00 for 2024."""
    prices = price(2024, "0.03"), price(2025, "0.03")
    return feed(ledger, rate(), *prices, opened(start="2024-12-01"), year(2024, 1000))


@pytest.fixture
def overpaid(owed):
    """By $12.00."""
    return feed(owed, paid(FIRST, "30.00", "2025-02-01"), year(2024, 600))


def test_a_run_pays_once_and_a_dry_run_nothing(owed):
    assert pay(owed, "2025-02-01", dry_run=True) == [(FIRST, "30.00")]
    assert pay(owed, "2025-02-01") == [(FIRST, "30.00")]
    assert pay(owed, "2025-02-02") == []
    assert audit.verify(owed).faults == []


def test_the_minimum_is_for_all_that_an_account_is_owed(owed):
    assert pay(owed, "2025-02-01", minimum_usd=Decimal(33)) == []

    feed(owed, year(2025, 100))
    assert pay(owed, "2026-02-01", minimum_usd=Decimal(33)) == [(FIRST, "30.00"), (SECOND, "3.00")]


def test_a_void_cheque_makes_the_payment_payable_and_its_deadline_unmet(owed):
    feed(owed, paid(FIRST, "30.00", "2025-02-01"), remitted("returned", FIRST, "30", "2025-02-20"))
    assert deadlines(owed, "2025-04-01", "status") == ["overdue"]

    assert pay(owed, "2025-04-02") == [(FIRST, "30.00")]
    assert deadlines(owed, "2025-05-01", "status met_on") == [("met_late", "2025-04-02")]


@pytest.mark.parametrize("action", ["returned", "written_off"])
def test_an_overpayment_that_is_cleared_is_not_set_against_the_next_year(overpaid, action):
    feed(overpaid, remitted(action, FIRST, "12.00", "2025-03-01"))
    assert balance(overpaid, "outstanding_usd") == "0.00"

    assert payable(feed(overpaid, year(2025, 1000))) == ["0.00", "30.00"]
    assert warnings(overpaid) == []
    assert audit.verify(overpaid).faults == []


def test_an_overpayment_is_set_against_the_oldest_payment_first():
    prices = [price(number, "0.03") for number in (2024, 2025, 2026)]
    years = year(2024, 300), year(2025, 1000), year(2026, 100)
    ledger = settle(*prices, opened(start="2024-12-01"), *years)
    feed(ledger, paid("A:year_end:2027-01-01", "15.00", "2027-02-01"))

    assert payments(ledger, "set_off_usd payable_usd") == [
        ("9.00", "0.00"),
        ("3.00", "27.00"),
        ("0.00", "0.00"),
    ]


def test_a_write_off_never_makes_money_payable(overpaid):
    feed(overpaid, remitted("written_off", FIRST, "12.00", "2025-03-01"), year(2024, 1000))

    assert payments(overpaid, "outstanding_usd payable_usd") == [("0.00", "0.00")]
    assert warnings(overpaid) == ["no_effect"]


def test_a_return_of_more_than_was_paid_has_a_warning_and_adds_nothing(owed):
    feed(owed, paid(FIRST, "30.00", "2025-02-01"), remitted("returned", FIRST, "300", "2025-02-20"))

    assert payable(owed) == ["30.00"]
    assert "only 30.00 of its 300.00 USD counts" in warnings(owed, "detail")[0]


def test_money_paid_under_a_mistyped_id_has_a_warning_and_is_not_paid_again(owed):
    feed(owed, wrong := paid("A:year_end:2024-12-31", "30.00", "2025-02-01"))
    assert warnings(owed, "id") == [wrong["id"]]
    assert pay(owed, "2025-02-02") == []

    assert warnings(feed(owed, retraction(wrong), paid(FIRST, "30.00", "2025-02-01"))) == []


def test_nothing_is_paid_while_a_payment_with_money_on_it_has_no_amount():
    wrong = price(2024, "0.30")
    ledger = settle(wrong, price(2025, "0.03"), opened(start="2024-12-01"), year(2024, 1000))
    feed(ledger, paid(FIRST, "300.00", "2025-02-01"), year(2025, 1000), retraction(wrong))
    assert payable(ledger) == [None, None]
    assert pay(ledger, "2026-02-01") == []

    assert payable(feed(ledger, price(2024, "0.03"))) == ["0.00", "0.00"]


def test_approving_one_of_two_equal_reads_frees_only_its_account(owed):
    feed(owed, opened("B", start="2024-12-01"), twin := year(2024, 1000, "B"))
    assert payable(owed) == ["0.00", "0.00"]

    assert payable(feed(owed, approved := approval(twin))) == ["0.00", "30.00"]
    assert payable(feed(owed, retraction(approved))) == ["0.00", "0.00"]
    assert payable(feed(owed, year(2024, 900, "B"))) == ["30.00", "27.00"]
    assert audit.verify(owed).faults == []


def test_reads_of_nothing_and_a_meters_next_customer_have_no_warning():
    ledger = settle(opened(), read("2025-01"), read("2025-02", 5), terminated("2025-03-01"))
    feed(ledger, opened("B"), read("2025-01", account="B"))
    feed(ledger, opened("C", start="2025-03-01"), read("2025-03", 5, 0, "C"))

    assert warnings(ledger) == []


def test_a_facilitys_implausible_read_stops_the_payments_of_its_accounts(ledger):
    account = opened(tariff="black-hills-off-site", average_annual_kwh="9000")
    feed(ledger, rate(), price(2024, "0.03"), account, registered(), shares({"A": 30}))
    feed(ledger, too_much := generated("2025-01", 100_000), read("2025-01", 100))
    [(usd, stopped_by)] = payments(ledger, "usd stopped_by")
    assert (payable(ledger), stopped_by) == (["0.00"], "implausible_read")

    assert payable(feed(ledger, approval(too_much))) == [usd] != ["0.00"]
