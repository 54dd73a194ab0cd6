"""Mistakes that once rewrote the books with no sign."""

from datetime import date

import pytest

from tests.support.books import feed, report, submissions
from tests.support.faults import fault
from tests.support.figures import (
    balance,
    built_in,
    deadlines,
    figures,
    held,
    payments,
    publish,
    statements,
)
from tests.support.messages import approval, generated, retraction


def warnings(ledger, fields="id code"):
    return figures(ledger, "exceptions", fields, state="warning")


def adjustments(ledger):
    return figures(ledger, "adjustments", "end adjustment_usd")


def test_a_facility_read_that_starts_a_day_early_leaves_the_month_before(play):
    ledger = play("facility-overlap-drops-month")

    assert statements(ledger, "allocated_kwh due_usd") == [(900, "10.00"), (0, "100.00")]
    [(which, code, detail)] = held(ledger, "id code detail")
    assert (which, code) == ("7", "overlap")
    assert "(2025-01-01 to 2025-02-01)" in detail

    feed(ledger, generated("2025-02", 800))

    assert statements(ledger, "due_usd") == ["10.00", "20.00"]
    assert report(ledger, "exceptions") == []


def test_last_years_year_in_a_date_refunds_nothing(play):
    ledger = play("year-typo-refunds-the-year")

    assert held(ledger, "id code") == [("9", "overlap")]
    assert adjustments(ledger) == []
    assert payments(ledger, "usd paid_usd") == [("30.00", "30.00")]


def test_an_approved_overlap_takes_effect_until_the_approval_is_retracted(play):
    approved = approval(fault("year-typo-refunds-the-year")[-1])
    ledger = play("year-typo-refunds-the-year", approved)

    assert statements(ledger, "start end") == [("2025-01-01", "2026-02-01")]
    assert held(ledger) == []

    feed(ledger, retraction(approved))

    assert statements(ledger, "end") == ["2025-07-01", "2026-01-01"]
    assert held(ledger) == ["overlap"]


def test_a_one_day_overlap_leaves_a_paid_year_settled(play):
    ledger = play("one-day-overlap-unsettles-paid-year")

    assert payments(ledger, "usd paid_usd") == [("18.00", "18.00")]
    assert held(ledger, "id code") == [("7", "overlap")]


def test_opening_an_account_again_refunds_nothing(play):
    ledger = play("move-back-in-refunds-old-bills")

    assert adjustments(ledger) == []
    assert payments(ledger, "usd paid_usd") == [("15.00", "15.00")]
    assert sorted(held(ledger, "id code")) == [("10", "reopening"), ("11", "past_termination")]
    assert "new account id" in figures(ledger, "exceptions", "remedy", code="reopening")[0]


def test_a_change_of_tariff_counts_and_a_second_opening_does_not(play):
    ledger = play("tariff-change-refunds-old-bills")

    assert statements(ledger, "tariff due_usd closing_bank_kwh") == [
        ("co-3664", "50.00", 0),
        ("co-3664", "10.00", 500),
        ("co-40-2-124", "10.00", 100),
    ]
    assert balance(ledger, "tariff") == "co-40-2-124"
    assert held(ledger, "id code") == [("8", "reopening")]


def test_adding_a_meter_again_keeps_its_first_time_in_service(play):
    ledger = play("meter-added-again")

    assert statements(ledger, "due_usd") == ["50.00"]
    assert held(ledger, "id code") == [("m47", "meter_in_use")]


def test_a_direct_allocation_does_not_displace_the_facilitys_own(play):
    ledger = play("direct-allocation-beats-facility")

    assert statements(ledger, "allocated_kwh") == [800]
    assert held(ledger, "id code") == [("m57", "facility_in_ledger")]
    assert figures(ledger, "reconciliations", "difference_kwh") == [0]


def test_a_correction_that_loses_to_a_time_in_the_future_is_a_warning(play):
    ledger = play("future-time-beats-correction")

    assert statements(ledger, "due_usd") == ["50.00"]
    [(which, code, detail)] = warnings(ledger, "id code detail")
    assert (which, code) == ("r-2", "no_effect")
    assert "r-1" in detail
    assert "2052" in detail

    feed(ledger, retraction(fault("future-time-beats-correction")[2]))

    assert (statements(ledger, "due_usd"), warnings(ledger)) == (["30.00"], [])


@pytest.mark.parametrize("backwards", [False, True])
def test_a_retry_with_another_time_is_told_so(ledger, backwards):
    messages = fault("retry-with-new-time")[:: -1 if backwards else 1]

    results = ledger.record(submissions(messages), "test").results

    [copy] = [each for each in results if each.outcome == "duplicate"]
    assert (copy.id, copy.code) == ("r-1", "time_differs")
    assert ("2025-02-02" if backwards else "2025-02-10") in copy.detail


def test_a_correction_that_loses_on_a_tie_is_told_so(kwhbank):
    [correction] = fault("price-correction")
    kwhbank.ingest(correction | {"id": "price-2025", "data": {"year": 2025, "usd_per_kwh": "0.03"}})

    told = kwhbank.ingest(correction)

    assert "price-2025 from" in told.stderr
    assert "(superseded)" in told.stderr
    [listed] = kwhbank.rows("exceptions")
    assert (listed["id"], listed["state"]) == ("2025-price-corrected", "warning")


def test_an_impossible_export_is_not_payable_until_it_is_approved(play):
    ledger = play("impossible-export-is-paid")

    assert warnings(ledger) == [("4", "implausible_read")]
    assert payments(ledger, "usd payable_usd") == [("1188.00", "0.00")]

    feed(ledger, approval(fault("impossible-export-is-paid")[-1]))

    assert (warnings(ledger), payments(ledger, "payable_usd")) == ([], ["1188.00"])


def test_one_read_on_two_accounts_is_payable_on_neither(play):
    ledger = play("one-meter-paid-on-two-accounts")

    assert warnings(ledger, "code") == ["read_on_two_accounts"] * 2
    assert payments(ledger, "usd payable_usd") == [("30.00", "0.00")] * 2


def test_an_adjustment_that_is_cut_off_at_an_empty_bank_is_a_warning(play):
    ledger = play("negative-adjustment-clipped")

    [(which, code, detail)] = warnings(ledger, "id code detail")
    assert (which, code) == ("3", "no_effect")
    assert "200.000 kWh" in detail


def test_a_facilitys_missing_month_is_noticed_and_runs_its_clock(play):
    ledger = play("facility-month-missing")

    assert warnings(ledger) == [("10", "facility_gap")]
    assert deadlines(ledger, "2025-04-02", status="overdue") == []
    assert deadlines(ledger, "2025-04-03", status="overdue") == [
        ("bill_credit", "2025-04-02", "overdue")
    ]


def test_a_future_tariff_version_without_allocations_leaves_the_past(play):
    ledger, text = play("future-tariff-version"), built_in("black-hills-off-site")
    without = text[: text.index("[allocations]")] + text[text.index("[cap]") :]

    publish(ledger, without, date(2030, 1, 1))

    assert statements(ledger, "due_usd") == ["21.58"]
    assert report(ledger, "exceptions") == []


def test_a_meter_needs_the_notice_of_the_tariff_version_on_its_own_date(play):
    ledger = play("notice-by-old-version")
    assert held(ledger) == ["notice_too_short"] * 2

    shorter = built_in("co-3664").replace("notice_days = 30", "notice_days = 5")
    publish(ledger, shorter, date(2026, 1, 1))

    assert held(ledger) == []
