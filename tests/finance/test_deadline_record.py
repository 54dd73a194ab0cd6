"""Who was credited or paid late, by how many days and for how much, whatever is corrected later."""

import sqlite3
from contextlib import closing
from datetime import date, timedelta

import pytest

from kwhbank import audit
from kwhbank.ledger import queries
from kwhbank.ledger.queries import When
from kwhbank_projections.deadlines import day_number
from kwhbank_projections.reports import DEADLINES
from tests.billing.support import remitted
from tests.finance.support import post, utc
from tests.support.books import feed
from tests.support.figures import billed, credited, deadlines, paid, pick, settle, terminated
from tests.support.messages import (
    generated,
    opened,
    price,
    rate,
    read,
    registered,
    retraction,
    shares,
)

YEAR_END = "A:year_end:2026-01-01"
MONEY, ENERGY = "status usd late_usd days_late", "status met_on kwh"


def owed_30_dollars():
    return settle(price(2025, "0.03"), opened(start="2025-12-01"), read("2025-12", 0, 1000))


def payments_on(ledger, today="2026-04-01", fields=MONEY, **filters):
    return deadlines(ledger, today, fields, kind="payment", **filters)


def off_site(account="A", **data):
    return opened(account, "black-hills-off-site", average_annual_kwh="90000", **data)


def test_only_the_part_that_was_not_paid_in_time_is_late():
    ledger = feed(owed_30_dollars(), paid(YEAR_END, "20.00", "2026-02-01"))
    assert payments_on(ledger, "2026-03-01") == [("open", "30.00", "0.00", 0)]
    assert payments_on(ledger) == [("overdue", "30.00", "10.00", 31)]

    feed(ledger, paid(YEAR_END, "10.00", "2026-03-04"))
    assert payments_on(ledger) == [("met_late", "30.00", "10.00", 3)]
    assert payments_on(ledger, year="2026", late="true") == payments_on(ledger)
    assert payments_on(ledger, year="2025") == payments_on(ledger, late="false") == []


def test_only_what_a_correction_adds_to_a_payment_is_due():
    ledger = feed(owed_30_dollars(), paid(YEAR_END, "30.00", "2026-02-01"))

    feed(ledger, read("2025-12", 0, 1100))
    assert payments_on(ledger) == [("met", "30.00", "0.00", 0), ("overdue", "3.00", "3.00", 31)]

    feed(ledger, paid(YEAR_END, "3.00", "2026-03-11"))
    assert payments_on(ledger, fields="item met_on") == [
        (YEAR_END, "2026-02-01"),
        (f"{YEAR_END} (addition 1)", "2026-03-11"),
    ]
    assert audit.verify(ledger).faults == []


@pytest.mark.parametrize("received", [500, 0])
def test_a_late_payment_stays_late_when_less_turns_out_to_be_owed(received):
    money = paid(YEAR_END, "20.00", "2026-02-01"), paid(YEAR_END, "10.00", "2026-03-04")
    ledger = feed(feed(owed_30_dollars(), *money), read("2025-12", 0, received))
    feed(ledger, remitted("returned", YEAR_END, "15.00", "2026-03-20"))

    assert payments_on(ledger) == [("met_late", "30.00", "10.00", 3)]


def test_a_void_cheque_never_met_the_deadline_even_if_a_correction_came_between():
    ledger = feed(owed_30_dollars(), paid(YEAR_END, "30.00", "2026-02-01"))
    feed(ledger, read("2025-12", 0, 1100))

    feed(ledger, remitted("returned", YEAR_END, "30.00", "2026-03-20"))

    assert payments_on(ledger) == [("overdue", "33.00", "33.00", 31)]


def test_a_later_termination_date_does_not_make_a_late_payment_timely():
    ledger = settle(
        price(2024, "0.03"), opened(), read("2025-01", 0, 100), terminated("2025-02-01")
    )
    feed(ledger, paid("A:termination", "3.00", "2025-04-04"))

    feed(ledger, read(("2025-01-01", "2025-02-06"), 0, 100), terminated("2025-02-06"))

    assert payments_on(ledger, fields="due_on status days_late") == [("2025-04-02", "met_late", 2)]


@pytest.mark.parametrize("together", [True, False])
def test_only_what_a_correction_adds_to_a_credit_is_due(together):
    first = credited("2025-01-01", "2025-02-01", 100), billed("2025-02-01", "2025-02-05")
    more = credited("2025-01-01", "2025-02-01", 130)
    ledger = settle(off_site(), read("2025-01"))
    feed(ledger, *first, more) if together else feed(feed(ledger, *first), more)
    met = ("met", "2025-02-05", 100)
    assert deadlines(ledger, "2025-03-03", ENERGY) == [met, ("overdue", None, 30)]

    feed(ledger, read("2025-02"), billed("2025-03-01", "2025-03-05"))
    assert deadlines(ledger, "2025-04-01", ENERGY) == [met, ("met_late", "2025-03-05", 30)]
    assert audit.verify(ledger).faults == []


def test_a_credit_that_was_corrected_before_its_bill_has_one_deadline():
    ledger = settle(off_site(), read("2025-01"), credited("2025-01-01", "2025-02-01", 100))
    feed(ledger, credited("2025-01-01", "2025-02-01", 90), billed("2025-02-01", "2025-02-05"))

    assert deadlines(ledger, "2025-04-01", ENERGY) == [("met", "2025-02-05", 90)]


def test_a_bill_does_not_carry_a_credit_that_was_retracted_before_it():
    ledger = settle(off_site(), read("2025-01"), wrong := credited("2025-01-01", "2025-02-01", 100))
    feed(feed(ledger, retraction(wrong)), billed("2025-02-01", "2025-02-05"))

    feed(ledger, credited("2025-01-01", "2025-02-01", 90))

    assert deadlines(ledger, "2025-04-01", ENERGY) == [("overdue", None, 90)]


def test_a_late_credit_stays_late_when_its_shares_or_dates_are_corrected():
    facility = registered(), shares({"A": 50}), generated("2025-01", 1000)
    ledger = feed(
        settle(off_site(), read("2025-01"), *facility), billed("2025-02-01", "2025-03-09")
    )
    late = [("met_late", 500, 7)]

    for correction in (shares({"A": 40}), generated(("2025-01-01", "2025-01-31"), 1000)):
        feed(ledger, correction)
        assert deadlines(ledger, "2025-03-10", "status kwh days_late", late="true") == late
    assert audit.verify(ledger).faults == []


def test_the_days_since_a_facilitys_last_read_are_due_for_each_account_in_service():
    accounts = off_site(), off_site("B"), off_site("C"), terminated("2025-02-01", "C")
    later = shares({"B": 50}, "2025-02-15")
    ledger = settle(*accounts, registered(), shares({"A": 10, "C": 10}), later)
    feed(ledger, generated("2025-01", 0))

    def unread(today):
        return deadlines(ledger, today, "account item due_on status", kind="bill_credit")

    assert unread("2025-01-31") == []
    assert unread("2025-04-03") == [
        ("A", "F 2025-02-01 to 2025-02-15", "2025-04-02", "overdue"),
        ("B", "F 2025-02-15 onwards", "2025-04-16", "open"),
    ]
    feed(ledger, generated("2025-02", 0))
    assert unread("2025-04-03") == [("B", "F 2025-03-01 onwards", "2025-04-30", "open")]


def test_a_multi_unit_buildings_unread_days_have_no_clock():
    tariff = "co-3664-multi-unit"
    building = registered(tariff=tariff), shares({"A": 100}), generated("2025-01", 10)

    assert deadlines(settle(opened(tariff=tariff), *building), "2025-09-01") == []


def test_known_at_gives_the_list_as_it_stood_and_judges_it_by_that_day(ledger):
    account = off_site(start="2026-04-01"), shares({"A": 50}, "2026-04-01")
    post(ledger, "2026-07-01", rate(), registered(), *account, generated("2026-04", 0))
    post(ledger, "2026-08-01", shares({"B": 50}, "2026-04-01"), generated("2026-05", 0))

    then = queries.items(ledger, DEADLINES, {}, When(known_at=utc("2026-07-05")))

    assert [pick(row, "item days_late") for row in then] == [("F 2026-05-01 onwards", 5)]
    assert deadlines(ledger, "2026-09-01") == []


def test_days_are_counted_as_the_calendar_does():
    days = [date(1999, 12, 1) + timedelta(days) for days in range(0, 37_000, 13)]
    with closing(sqlite3.connect(":memory:")) as database:
        sql = f"SELECT {day_number(':day')}"
        counted = [database.execute(sql, {"day": str(day)}).fetchone()[0] for day in days]

    assert [each - counted[0] for each in counted] == list(range(0, 37_000, 13))
