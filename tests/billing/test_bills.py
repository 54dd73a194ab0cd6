"""Bills that state their lines, and bill runs."""

from datetime import date

import pytest

from kwhbank import audit
from kwhbank.ledger import runs
from kwhbank_domain.billing.back_billing import oldest_billable_end
from tests.billing.support import bill, unbilled, warnings, with_lines
from tests.support.books import feed, submissions
from tests.support.figures import billed, credited, deadlines, figures, settle, terminated
from tests.support.messages import opened, rate, read, retraction

JAN, FEB, MAR = "2025-02-01", "2025-03-01", "2025-04-01"  # the periods' ends


@pytest.fixture
def january(ledger):
    """$50.00 is due."""
    return feed(ledger, rate(), opened(), read("2025-01", 500))


def test_a_period_is_unbilled_until_a_line_names_it_and_again_once_it_is_restated(january):
    assert unbilled(january) == [(JAN, "statement", "50.00")]
    assert unbilled(feed(january, with_lines(JAN, (JAN, "50.00")))) == []

    feed(january, read("2025-01", 420), read("2025-02", 100))
    assert unbilled(january) == [(JAN, "adjustment", "-8.00"), (FEB, "statement", "10.00")]
    assert unbilled(feed(january, with_lines(FEB, (FEB, "10.00"), (JAN, "-8.00")))) == []
    assert figures(january, "bills", "issued_on end kind usd") == [
        (JAN, JAN, "statement", "50.00"),
        (FEB, JAN, "adjustment", "-8.00"),
        (FEB, FEB, "statement", "10.00"),
    ]


def test_a_period_that_a_bill_with_lines_left_out_stays_unbilled(january):
    feed(january, read("2025-02", 100), with_lines(FEB, (FEB, "10.00")))

    assert unbilled(january) == [(JAN, "statement", "50.00")]


def test_a_retracted_bill_is_unbilled_again(january):
    feed(january, wrong := with_lines(JAN, (JAN, "50.00")))

    assert unbilled(feed(january, retraction(wrong))) == [(JAN, "statement", "50.00")]


def test_a_run_bills_each_cent_once_and_a_dry_run_nothing(january):
    lines = [(JAN, "50.00", "0.00")]
    assert bill(january, "2025-02-05", dry_run=True) == lines
    assert bill(january, "2025-02-05") == lines
    assert bill(january, "2025-02-06") == []
    assert audit.verify(january).faults == []


def test_a_run_leaves_later_periods_and_unknown_amounts():
    ledger = settle(opened(), read("2025-01", 500), read("2025-02", 100), read("2025-03", 10))
    feed(ledger, opened("B", rate_schedule="NEW"), read("2025-01", 7, 0, "B"))

    assert bill(ledger, "2025-04-05", through=date(2025, 2, 1)) == [(JAN, "50.00", "0.00")]
    assert bill(ledger, "2025-03-05") == [(FEB, "10.00", "0.00")]
    assert unbilled(ledger, "account usd awaiting") == [
        ("A", "1.00", None),
        ("B", None, "rate/NEW"),
    ]


@pytest.mark.parametrize("end", ["2025-01-30", "2025-02-03"])
def test_a_billed_read_whose_end_moves_is_taken_back_on_the_bill_that_replaces_it(january, end):
    bill(january, "2025-02-01")
    feed(january, read(("2025-01-01", end), 510))

    assert bill(january, "2025-02-05") == sorted([(JAN, "-50.00", "0.00"), (end, "51.00", "0.00")])
    assert unbilled(january) == warnings(january) == []


def test_a_billed_read_that_is_retracted_waits_for_the_new_one_or_the_termination():
    ledger = settle(opened(), read("2025-01", 500), wrong := read("2025-02", 100))
    bill(ledger, "2025-03-05")
    assert unbilled(feed(ledger, retraction(wrong))) == [(FEB, "adjustment", None)]

    assert unbilled(feed(ledger, terminated(JAN))) == [(FEB, "adjustment", "-10.00")]


def test_an_old_refund_is_given_but_not_of_what_was_waived(january):
    bill(january, "2025-02-05")
    feed(january, read("2025-01", 800))
    assert bill(january, "2026-02-05", back_bill_months=6) == [(JAN, "0.00", "30.00")]

    feed(january, read("2025-01", 400))
    assert bill(january, "2026-03-05", back_bill_months=6) == [(JAN, "-10.00", "-30.00")]
    assert unbilled(january) == []


@pytest.mark.parametrize(
    ("on", "months", "oldest"),
    [("2025-01-15", 3, "2024-10-15"), ("2024-03-31", 1, "2024-02-29"), (JAN, 24, "2023-02-01")],
)
def test_the_back_billing_limit_goes_by_calendar_months(on, months, oldest):
    assert str(oldest_billable_end(date.fromisoformat(on), months)) == oldest


def test_a_bill_of_nothing_meets_a_bill_credits_deadline():
    account = opened(tariff="black-hills-off-site", average_annual_kwh="9000")
    credit = credited("2025-01-01", JAN, 100, agreement_on="2030-01-01", delivery_usd_per_kwh="0")
    ledger = settle(account, credit, read("2025-01", 50))

    assert bill(ledger, "2025-02-05") == [(JAN, "0.00", "0.00")]
    assert deadlines(ledger, "2025-06-01", "status met_on") == [("met", "2025-02-05")]


def test_bills_with_and_without_lines_can_follow_each_other(january):
    feed(january, billed(JAN, "2025-02-04"), read("2025-01", 600), read("2025-02", 100))
    assert bill(january, "2025-03-04") == [(JAN, "10.00", "0.00"), (FEB, "10.00", "0.00")]

    feed(january, read("2025-01", 650), read("2025-03", 100), billed(MAR, "2025-04-04"))
    assert unbilled(january) == []
    assert unbilled(feed(january, read("2025-01", 660))) == [(JAN, "adjustment", "1.00")]


def test_a_bill_without_lines_that_repeats_a_run_bills_nothing_more(january):
    bill(january, "2025-02-05")

    assert unbilled(feed(january, billed(JAN, "2025-02-05"))) == []


def test_a_line_for_no_period_has_a_warning_until_a_bill_takes_it_back(january):
    feed(january, with_lines("2025-01-31", ("2025-01-31", "50.00")))
    assert warnings(january) == ["no_effect"]

    assert bill(january, "2025-03-05") == [("2025-01-31", "-50.00", "0.00"), (JAN, "50.00", "0.00")]
    assert warnings(january) == []


def test_a_bill_that_names_a_position_beyond_the_log_has_a_warning(january):
    assert warnings(feed(january, billed(JAN, "2025-02-04", position=9999))) == ["no_effect"]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ((), "must not be empty"),
        (((JAN, "1.005"),), "whole cents"),
        (((JAN, "1", "0.001"),), "whole cents"),
    ],
)
def test_wrong_lines_are_rejected(lines, cause):
    [rejected] = submissions([with_lines(JAN, *lines)])

    assert cause in rejected.detail


def test_a_run_skips_a_parked_account_which_could_not_post_its_bill(january, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr("kwhbank_domain.account.kwh_bank.status_of", lambda *_: 1 / 0)
        feed(january, read("2025-02", 100))
        assert figures(january, "exceptions", "code") == ["parked"]

        assert bill(january, "2025-03-05") == []


def test_a_run_sees_a_bill_that_is_recorded_while_it_decides(january, monkeypatch):
    messages, others = runs._Attempt.messages, [with_lines(JAN, (JAN, "45.00"))]

    def overtaken(attempt, session):
        found = messages(attempt, session)
        if others:
            january.record(submissions([others.pop()]), "the billing system")
        return found

    monkeypatch.setattr(runs._Attempt, "messages", overtaken)

    assert bill(january, "2025-02-05") == [(JAN, "5.00", "0.00")]
