"""Periods and true-ups that once went against the regulations' words, or against sense."""

from datetime import date

from kwhbank import audit
from kwhbank.ledger import year_end
from tests.support.books import report
from tests.support.figures import balance, built_in, payments, publish, statements


def sound(ledger):
    return report(ledger, "exceptions") == [] and audit.verify(ledger).passed


def test_a_swap_late_in_the_cycle_gives_one_bill(play):
    ledger = play("swap-late-in-cycle-two-bills")

    assert statements(ledger, "start end due_usd") == [("2025-01-01", "2025-02-01", "38.00")]
    assert sound(ledger)


def test_the_bank_is_paid_again_once_the_additional_meter_is_gone(play):
    ledger = play("aggregation-forfeits-for-ever")

    assert payments(ledger, "reason usd") == [("year_end", "60.00"), ("termination", "30.00")]
    assert balance(ledger, "forfeited_kwh") == 0
    assert sound(ledger)


def test_a_bank_that_would_be_forfeited_follows_the_customer(play):
    ledger = play("continues-as-ignored")

    assert statements(ledger, "due_usd closing_bank_kwh", "B") == [("0.00", 1500)]
    assert balance(ledger, "forfeited_kwh") == 0
    assert sound(ledger)


def test_the_annual_surplus_follows_a_moved_bank(play):
    ledger = play("move-loses-cash-out")

    assert payments(ledger) == [("B:year_end:2026-01-01", 1000, "30.00")]
    assert sound(ledger)


def test_an_account_that_starts_in_mid_year_brings_its_surplus(play):
    ledger = play("go-live-loses-annual-surplus")

    assert payments(ledger, "account usd") == [("A", "80.00"), ("B", "80.00")]
    assert sound(ledger)


def test_a_new_serial_number_does_not_change_the_order_of_meters(play):
    ledger = play("serial-number-changes-the-bill")

    assert statements(ledger, "due_usd") == ["25.00", "25.00"]
    assert sound(ledger)


def test_an_additional_meter_is_read_on_its_own_days(play):
    ledger = play("aggregated-meters-read-on-other-days")

    assert statements(ledger, "closing_bank_kwh due_usd") == [(200, "20.00")]
    assert sound(ledger)


def test_with_the_nearest_read_closing_the_year_a_day_makes_no_difference(ledger, play):
    nearest = built_in("co-3664").replace("[year_end]", '[year_end]\nclosing_read = "nearest"')
    publish(ledger, nearest)

    play("read-day-changes-year-end")

    assert payments(ledger, "account usd") == [("A", "12.00"), ("B", "12.00")]
    assert balance(ledger, "bank_kwh", "B") == 0
    assert sound(ledger)


def test_close_waits_for_a_monthly_read_that_falls_on_the_cutoff(play):
    ledger = play("close-pays-before-last-read")

    [row] = year_end.waiting(ledger, date(2026, 1, 1))

    assert (row["status"], payments(ledger)) == ("left", [])
    assert "2026-01-01" in row["detail"]
