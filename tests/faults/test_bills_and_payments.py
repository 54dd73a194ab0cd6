"""Bills and payments that once lost money, or paid it twice."""

from decimal import Decimal

import pytest

from tests.billing.support import bill, pay, payable, unbilled, warnings, with_lines
from tests.support.books import feed, report
from tests.support.faults import fault
from tests.support.figures import balance, deadlines, figures, payments
from tests.support.messages import approval, retraction


def adjustments(ledger):
    return figures(ledger, "adjustments", "end adjustment_usd")


def stating(name, **usd):
    """A fault's messages, in which each bill, by its id, has a line for its own period."""
    messages = fault(name)
    for each in messages:
        if amount := usd.get(each["id"], usd.get(f"m{each['id']}")):
            each["data"]["lines"] = [{"end": each["data"]["end"], "usd": amount}]
    return messages


def test_a_paid_overflow_whose_read_moves_by_a_day_is_not_paid_again(play):
    ledger = play("overflow-paid-twice")

    assert payments(ledger, "outstanding_usd payable_usd") == [
        ("-30.00", "0.00"),
        ("30.00", "0.00"),
    ]
    assert deadlines(ledger, "2026-12-01", "status met_on", kind="payment") == [
        ("met", "2025-06-20")
    ]
    assert pay(ledger, "2025-07-01") == []


def test_an_overpayment_clears_against_the_next_year(play):
    ledger = play("overpayment-never-clears")

    assert payable(ledger) == ["0.00", "0.00"]
    assert balance(ledger, "outstanding_usd") == "0.00"
    assert deadlines(ledger, "2026-12-01", "status") == ["met", "met"]


def test_only_the_rest_of_the_next_year_is_payable_after_an_overpayment(play):
    ledger = play(None, *fault("overpayment-never-clears")[:-1])

    assert pay(ledger, "2026-02-01") == [("A:year_end:2026-01-01", "18.00")]


@pytest.mark.parametrize("size", [1, 3, 7])
def test_a_bill_covers_a_bank_that_moved_before_it_however_it_is_batched(ledger, size):
    messages = fault("transfer-and-bill-in-one-batch")
    for first in range(0, len(messages), size):
        feed(ledger, *messages[first : first + size])

    assert adjustments(ledger) == []


def test_a_bill_with_lines_covers_a_moved_bank_in_any_order(play):
    ledger = play(None, *stating("transfer-and-bill-in-one-batch", m14="10.00"))

    assert adjustments(ledger) == []
    assert unbilled(ledger, "account usd") == [("OLD", "0.00")]


def test_a_revision_that_depends_on_batching_is_adjusted_or_has_a_warning(play):
    ledger = play("revision-depends-on-batching")

    assert adjustments(ledger) == [("2025-02-01", "70.00")] or warnings(ledger, "id") == ["m33"]


def test_lines_do_not_depend_on_batching(play):
    ledger = play(None, *stating("revision-depends-on-batching", m33="20.00"))

    assert adjustments(ledger) == [("2025-02-01", "70.00")]
    assert warnings(ledger) == []


WAIVED = [("2024-10-01", "0.00", "90.00"), ("2025-01-01", "30.00", "0.00")]


def test_charges_older_than_the_back_billing_limit_are_waived(play):
    ledger = play(None, *stating("back-billing-has-no-limit", m4="90.00", m6="30.00"))

    assert bill(ledger, "2025-01-15", back_bill_months=3) == WAIVED
    assert unbilled(ledger) == []


def test_the_back_billing_limit_also_follows_bills_without_lines(ledger):
    feed(ledger, *fault("back-billing-has-no-limit"))

    assert bill(ledger, "2025-01-15", back_bill_months=3) == WAIVED
    assert unbilled(ledger) == adjustments(ledger) == []


def test_a_payment_made_as_a_bill_credit_moves_no_cash(play):
    ledger = play("payment-as-bill-credit")

    def total(book):
        return sum(Decimal(each["usd"].get(book, 0)) for each in report(ledger, "journal"))

    assert balance(ledger, "outstanding_usd") == "0.00"
    assert (total("paid"), total("bill_credit")) == (0, 30)


def test_a_bill_with_the_wrong_end_has_a_warning_until_it_is_sent_again(play):
    ledger = play("bill-with-wrong-end-loses-correction")
    assert warnings(ledger, "id code") == [("4", "no_effect")]

    wrong = fault("bill-with-wrong-end-loses-correction")[3]
    feed(ledger, retraction(wrong), with_lines("2025-02-01", ("2025-02-01", "30.00")))
    assert warnings(ledger) == []
    assert adjustments(ledger) == [("2025-02-01", "20.00")]


def test_a_bill_that_names_no_revision_has_a_warning_until_it_is_approved(play):
    ledger = play("bill-names-no-revision")
    assert warnings(ledger, "id code") == [("m28", "no_effect")]

    assert warnings(feed(ledger, approval(fault("bill-names-no-revision")[3]))) == []


def test_one_read_on_two_accounts_stops_both_until_one_is_retracted(play):
    ledger = play("one-meter-paid-on-two-accounts")
    assert warnings(ledger, "subject code") == [
        ("account/A", "read_on_two_accounts"),
        ("account/B", "read_on_two_accounts"),
    ]
    assert payments(ledger, "outstanding_usd payable_usd") == [("30.00", "0.00")] * 2
    assert pay(ledger, "2026-02-01") == []

    feed(ledger, retraction(fault("one-meter-paid-on-two-accounts")[-1]))
    assert warnings(ledger) == []
    assert pay(ledger, "2026-02-01") == [("A:year_end:2026-01-01", "30.00")]


def test_an_impossible_export_is_not_payable(play):
    ledger = play("impossible-export-is-paid")

    assert payments(ledger, "payable_usd stopped_by") == [("0.00", "implausible_read")]
