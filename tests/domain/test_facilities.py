"""Off-site and multi-unit facilities, and a bank that follows its customer."""

import pytest

from tests.domain.utility import balance, feed, payments, settle, statements
from tests.support.figures import added, credited, elected, terminated
from tests.support.messages import about, generated, opened, price, rate, read, registered, shares


def off_site(account="A", use="9000", **data):
    return opened(account, "black-hills-off-site", average_annual_kwh=use, **data)


@pytest.mark.parametrize(("end", "allocated"), [("2025-02-01", [90, 0]), ("2025-02-02", [0, 90])])
def test_an_allocation_is_credited_in_the_first_period_that_reaches_its_end(end, allocated):
    utility = settle(off_site(), credited("2025-01-01", end, 90), read("2025-01"), read("2025-02"))

    assert statements(utility, "allocated_kwh") == allocated


@pytest.mark.parametrize(
    ("agreement_on", "stated", "usd"),
    [
        ("2024-06-30", None, "26.98"),
        ("2024-06-30", "0.04", "26.98"),
        ("2024-07-01", "0.04", "40.00"),
        ("2024-07-01", None, None),
    ],
)
def test_the_fixed_reasonable_charge_is_that_of_the_agreement(agreement_on, stated, usd):
    facility = registered(agreement_on=agreement_on, delivery_usd_per_kwh=stated)
    utility = settle(
        facility, shares({"A": 100}), generated("2025-01", 1000), off_site(), read("2025-01")
    )

    awaiting = None if usd else "delivery_usd_per_kwh of facility/F"
    assert statements(utility, "delivery_usd due_usd awaiting") == [(usd, usd, awaiting)]


def test_each_credited_piece_is_a_line_of_its_own_on_top_of_the_minimum():
    utility = settle(
        rate(minimum_usd="20"),
        off_site(),
        credited("2025-01-01", "2025-01-15", 250),  # $6.745
        credited("2025-01-15", "2025-02-01", 250),
        read("2025-01"),
    )

    assert statements(utility, "delivery_usd due_usd") == [("13.50", "33.50")]


@pytest.mark.parametrize(("kwh", "overflow"), [(1000, []), (1100, [(100, "2.00", "2026-03-02")])])
def test_overflow_above_a_years_use_is_paid_at_the_price_before_the_last_days_year(kwh, overflow):
    utility = settle(
        price(2024, "0.02"),
        price(2025, "0.03"),
        off_site(use="1000", start="2025-12-01"),
        credited("2025-12-01", "2026-01-01", kwh),
        read("2025-12"),
    )

    assert payments(utility, "kwh usd due_on") == overflow
    assert balance(utility, "bank_kwh") == 1000


def test_overflow_already_paid_is_not_paid_again_as_annual_surplus():
    utility = settle(
        off_site(use="1000", start="2025-12-01", opening_bank_kwh="800"),
        elected("cash_out", "2025-12-01"),
        credited("2025-12-01", "2026-01-01", 600),
        read("2025-12", 100),
    )

    assert payments(utility, "reason kwh") == [("overflow", 300), ("year_end", 200)]


def test_a_new_average_use_caps_the_periods_that_start_on_or_after_it():
    change = about("account.changed", start="2025-01-02", average_annual_kwh="300")
    utility = settle(off_site(opening_bank_kwh="500"), change, read("2025-01"), read("2025-02"))

    assert statements(utility, "overflow_kwh closing_bank_kwh") == [(0, 500), (200, 300)]


def test_off_site_meters_need_no_notice_and_change_nothing_else():
    utility = settle(
        off_site(start="2025-12-01"),
        added("B", "2025-12-01", requested_on=None),
        elected("cash_out", "2025-12-01"),
        credited("2025-12-01", "2026-01-01", 600),
        read("2025-12", 100),
        read("2025-12", 200, meter="B"),
    )

    assert payments(utility, "kwh") == [300]


def mover(tariff="black-hills-off-site"):
    return [
        opened(tariff=tariff, average_annual_kwh="9000"),
        read("2025-01", 0, 100),
        terminated("2025-02-01", continues_as="B"),
    ]


@pytest.mark.parametrize("tariff", ["black-hills-off-site", "co-40-2-124"])
def test_a_bank_follows_its_customer_dated_at_the_termination(tariff):
    reads = [read(month, 30, account="B") for month in ("2025-01", "2025-02")]
    utility = settle(*mover(tariff), opened("B", tariff, average_annual_kwh="9000"), *reads)

    assert statements(utility, "opening_bank_kwh billed_kwh", "B") == [(0, 30), (100, 0)]
    assert balance(utility, "bank_kwh forfeited_kwh") == (0, 0)


def test_a_correction_follows_the_bank_into_the_other_account():
    utility = settle(*mover(), off_site("B", start="2025-02-01"), read("2025-02", 90, account="B"))

    assert statements(feed(utility, read("2025-01", 0, 60)), "billed_kwh", "B") == [30]
    assert statements(feed(utility, terminated("2025-02-01")), "billed_kwh", "B") == [90]


def test_under_rule_3664_the_bank_is_paid_and_does_not_move():
    utility = settle(
        *mover("co-3664"), opened("B", start="2025-02-01"), read("2025-02", account="B")
    )

    assert (payments(utility, "kwh"), balance(utility, "bank_kwh", "B")) == ([100], 0)
