"""The 60-day clocks."""

import pytest

from tests.support.books import feed
from tests.support.figures import billed, credited, deadlines, elected, paid, settle, terminated
from tests.support.messages import opened, price, read

YEAR_END = "A:year_end:2026-01-01"


def off_site():
    return opened(tariff="black-hills-off-site", average_annual_kwh="9000")


def january():
    return credited("2025-01-01", "2025-02-01", 100)


@pytest.mark.parametrize(("today", "status"), [("2025-03-02", "open"), ("2025-03-03", "overdue")])
def test_an_off_site_credit_is_due_on_a_bill_60_days_from_its_first_day(today, status):
    assert deadlines(settle(off_site(), january()), today) == [
        ("bill_credit", "2025-03-02", status)
    ]


@pytest.mark.parametrize(("issued", "status"), [("2025-03-02", "met"), ("2025-03-03", "met_late")])
def test_the_bill_for_its_period_meets_a_credits_deadline(issued, status):
    ledger = settle(off_site(), january(), read("2025-01"), billed("2025-02-01", issued))

    assert deadlines(ledger, "2025-06-01", "status") == [status]


def test_a_credit_that_comes_after_its_period_was_billed_counts_with_the_next_bill():
    ledger = settle(off_site(), read("2025-01"), billed("2025-02-01", "2025-02-04"), january())
    assert deadlines(ledger, "2025-02-20", "status") == ["open"]

    feed(ledger, read("2025-02"), billed("2025-03-01", "2025-03-04"))
    assert deadlines(ledger, "2025-06-01", "status met_on") == [("met_late", "2025-03-04")]


def test_a_bill_for_a_revision_without_the_credit_does_not_meet_its_deadline():
    ledger = feed(settle(off_site(), read("2025-01")), january())
    feed(ledger, billed("2025-02-01", "2025-02-04", revision=1))

    assert deadlines(ledger, "2025-02-20", "status") == ["open"]


def test_multi_unit_credits_have_no_clock():
    assert deadlines(settle(opened(tariff="co-3664-multi-unit"), january()), "2025-06-01") == []


def owed_30_dollars():
    return settle(price(2025, "0.03"), opened(start="2025-12-01"), read("2025-12", 0, 1000))


@pytest.mark.parametrize(("today", "status"), [("2026-03-01", "open"), ("2026-03-02", "overdue")])
def test_a_payment_is_overdue_after_its_due_date(today, status):
    assert deadlines(owed_30_dollars(), today) == [("payment", "2026-03-01", status)]


@pytest.mark.parametrize(("on", "status"), [("2026-03-01", "met"), ("2026-03-02", "met_late")])
def test_a_payment_is_met_on_the_day_that_it_is_paid_in_full(on, status):
    ledger = feed(owed_30_dollars(), paid(YEAR_END, "29.99", "2026-02-01"))
    assert deadlines(ledger, "2026-04-01", "status") == ["overdue"]

    assert deadlines(feed(ledger, paid(YEAR_END, "0.01", on)), "2026-04-01", "status") == [status]


def test_a_true_up_says_whether_it_waits_for_a_read_or_a_price():
    ledger = settle(opened(start="2025-12-01"))
    fields = "kind due_on awaiting"
    assert deadlines(ledger, "2025-12-31") == []
    assert deadlines(ledger, "2026-01-01", fields) == [
        ("true_up", "2026-03-01", "a read to 2026-01-01 or later")
    ]

    feed(ledger, read("2025-12", 0, 1000))
    assert deadlines(ledger, "2026-01-01", fields) == [("true_up", "2026-03-01", "price/ahic 2025")]


def test_a_year_end_that_can_pay_nothing_has_no_deadline():
    ledger = settle(opened(start="2025-12-01"), elected("rollover", "2025-12-05"))

    assert deadlines(ledger, "2026-04-01") == []


def test_a_termination_waits_for_its_final_read():
    ledger = settle(opened(), terminated("2025-02-01"))

    assert deadlines(ledger, "2025-04-03", "kind due_on status awaiting") == [
        ("true_up", "2025-04-02", "overdue", "a read to 2025-02-01")
    ]
    assert deadlines(feed(ledger, read("2025-01", 10)), "2025-04-03") == []
