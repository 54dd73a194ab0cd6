"""After a restatement, billing reads what it has not yet billed, and reads it once."""

import pytest

from tests.support.books import feed, settled
from tests.support.figures import billed, figures, settle, terminated
from tests.support.messages import opened, rate, read, retraction


def adjustments(ledger):
    return figures(ledger, "adjustments", "end adjustment_usd")


@pytest.fixture
def january_billed(ledger):
    """At $50.00, on each database, since the adjustments are worked out in SQL."""
    return feed(ledger, rate(), opened(), read("2025-01", 500), billed("2025-02-01", "2025-02-04"))


def bill_february(ledger, **data):
    return feed(ledger, read("2025-02", 100), billed("2025-03-01", "2025-03-04", **data))


def test_a_restated_period_is_an_adjustment_until_the_next_bill_carries_it(january_billed):
    ledger = january_billed
    assert adjustments(ledger) == []

    assert adjustments(feed(ledger, read("2025-01", 420))) == [("2025-02-01", "-8.00")]
    assert adjustments(bill_february(ledger)) == []


def test_a_second_correction_shows_only_what_the_first_adjustment_left(january_billed):
    ledger = bill_february(feed(january_billed, read("2025-01", 420)))

    assert adjustments(feed(ledger, read("2025-01", 450))) == [("2025-02-01", "3.00")]


def test_a_period_that_was_never_billed_has_no_adjustment():
    assert adjustments(feed(settle(opened(), read("2025-01", 500)), read("2025-01", 420))) == []


def test_a_correction_that_is_undone_leaves_nothing_to_bill(january_billed):
    ledger = feed(january_billed, read("2025-01", 420), read("2025-01", 500))

    assert adjustments(ledger) == []


def test_a_bill_that_names_its_revision_may_arrive_after_the_correction():
    ledger = feed(settle(opened(), read("2025-01", 500)), read("2025-01", 420))
    feed(ledger, billed("2025-02-01", "2025-02-04", revision=1))

    assert adjustments(ledger) == [("2025-02-01", "-8.00")]


def test_a_bill_that_names_its_position_does_not_carry_what_came_after_it(january_billed):
    ledger = feed(january_billed, read("2025-02", 100))
    with ledger.database.session() as session:
        position = ledger.log.head(session)
    feed(ledger, read("2025-01", 420), billed("2025-03-01", "2025-03-04", position=position))

    assert adjustments(ledger) == [("2025-02-01", "-8.00")]


def test_corrected_dates_take_back_the_old_period_and_bill_the_new_one(january_billed):
    ledger = bill_february(january_billed)
    feed(ledger, read(("2025-01-01", "2025-01-28"), 450), read(("2025-01-28", "2025-03-01"), 160))

    assert adjustments(ledger) == [
        ("2025-01-28", "45.00"),
        ("2025-02-01", "-50.00"),
        ("2025-03-01", "6.00"),
    ]
    feed(ledger, read("2025-03"), billed("2025-04-01", "2025-04-04"))
    assert adjustments(ledger) == []


def test_a_bill_issued_while_a_period_awaits_its_new_read_does_not_make_it_due_twice():
    wrong = read("2025-01", 500)
    ledger = settle(opened(), wrong, billed("2025-02-01", "2025-02-04"), read("2025-02"))
    assert adjustments(feed(ledger, retraction(wrong))) == [("2025-02-01", None)]

    feed(ledger, billed("2025-03-01", "2025-03-04"), read("2025-01", 550))
    assert adjustments(ledger) == [("2025-02-01", "5.00")]


def test_a_bill_issued_while_a_period_awaits_its_rate_does_not_make_it_due_twice():
    wrong = rate()
    ledger = settled(wrong, rate(start="2025-02-01"), opened(), read("2025-01", 500))
    feed(ledger, billed("2025-02-01", "2025-02-04"), retraction(wrong))
    assert adjustments(bill_february(ledger)) == [("2025-02-01", None)]

    assert adjustments(feed(ledger, rate(usd_per_kwh="0.11"))) == [("2025-02-01", "5.00")]


def test_a_new_final_bill_carries_the_periods_that_an_earlier_termination_took_back(january_billed):
    ledger = bill_february(january_billed)
    feed(ledger, terminated("2025-02-20"), read(("2025-02-01", "2025-02-20"), 70))
    assert adjustments(ledger) == [("2025-02-20", "7.00"), ("2025-03-01", "-10.00")]

    assert adjustments(feed(ledger, billed("2025-02-20", "2025-03-20"))) == []


def test_an_opening_that_is_retracted_and_sent_again_loses_no_adjustment():
    wrong = opened()
    ledger = settle(wrong, read("2025-01", 500), billed("2025-02-01", "2025-02-04"))
    feed(ledger, retraction(wrong), opened(opening_bank_kwh="80"))

    assert adjustments(ledger) == [("2025-02-01", "-8.00")]
