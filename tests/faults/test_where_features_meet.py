"""Mistakes and changes that cross two features, through the command as a billing office uses it."""

from decimal import Decimal
from itertools import pairwise

import pytest

from tests.support.command import Command
from tests.support.figures import added, adjusted, billed, elected, paid, terminated
from tests.support.messages import (
    about,
    generated,
    message,
    opened,
    price,
    rate,
    read,
    registered,
    retraction,
    shares,
)

YEAR_END = "A:year_end:2026-01-01"


@pytest.fixture
def kwhbank(tmp_path):
    command = Command(str(tmp_path / "ledger.db"))
    command.ingest(rate(), price(2025, "0.03"), price(2024, "0.02"))
    return command


def fields(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def changed(start, tariff, **data):
    return about("account.changed", start=start, tariff=tariff, **data)


def owed_thirty_dollars(account="A"):
    return opened(account, start="2025-12-01"), read("2025-12", 0, 1000, account)


def test_exceptions_are_picked_by_state_and_code_and_a_misspelling_is_refused(kwhbank):
    kwhbank.ingest(opened(), read("2025-01"), read("2025-03"), adjusted("2025-01-05", -5))

    assert fields(kwhbank.rows("exceptions", "--state", "held"), "code") == [("gap",)]
    assert fields(kwhbank.rows("exceptions", "A", "--code", "no_effect"), "state") == [("warning",)]
    assert "nearest is overlap" in kwhbank("exceptions", "--code", "overlaps", status=2).stderr
    assert "no account a" in kwhbank("exceptions", "a", status=1).stderr


@pytest.mark.parametrize("when", [("--as-of", "2026-02-01"), ("--known-at", "2199-01-01")])
def test_a_payment_that_another_subject_stopped_is_stopped_at_other_times_too(kwhbank, when):
    kwhbank.ingest(
        opened("S", "black-hills-off-site", "2025-12-01", average_annual_kwh="90000"),
        elected("cash_out", "2025-12-02", "S"),
        *(registered(), shares({"S": 50}), generated("2025-12", 90_000)),
        read("2025-12", 1, 0, "S"),
        *owed_thirty_dollars("A"),
        *owed_thirty_dollars("B"),
    )

    for account, code in ("S", "implausible_read"), ("A", "read_on_two_accounts"):
        found = kwhbank.rows("payments", account, *when)
        assert fields(found, "account", "payable_usd", "stopped_by") == [(account, "0.00", code)]


def test_a_void_cheque_that_is_both_returned_and_retracted_is_not_paid_a_third_time(kwhbank):
    first = paid(YEAR_END, "30", "2026-01-05")
    void = about("payment.returned", payment=YEAR_END, usd="30", on="2026-01-09", reason="void")
    kwhbank.ingest(*owed_thirty_dollars(), first, void, paid(YEAR_END, "30", "2026-01-10"))

    assert "may pay it again" in " ".join(
        kwhbank("retract", first["id"], "--reason", "void").stdout.split()
    )
    assert kwhbank.rows("pay-run", "--on", "2026-01-11") == []
    assert fields(kwhbank.rows("exceptions"), "id", "code") == [(void["id"], "no_effect")]


def test_a_run_with_the_wrong_year_does_nothing(kwhbank):
    kwhbank.ingest(*owed_thirty_dollars())

    assert kwhbank.rows("pay-run", "--on", "2025-01-05") == []
    for run in "pay-run", "bill-run":
        assert "over a year ahead" in kwhbank(run, "--on", "2162-01-05", status=1).stderr
    assert fields(kwhbank.rows("pay-run", "--on", "2025-12-20"), "usd") == [("30.00",)]


def test_a_period_whose_date_moved_is_taken_back_on_the_bill_that_charges_it_again(kwhbank):
    kwhbank.ingest(opened(), read("2025-01", 300))
    kwhbank("bill-run", "--on", "2025-02-02")
    kwhbank.ingest(read(("2025-01-01", "2025-02-03"), 320))

    assert kwhbank.rows("bill-run", "--on", "2025-02-05", "--through", "2025-02-01") == []
    assert fields(kwhbank.rows("bill-run", "--on", "2025-02-05"), "usd") == [
        ("-30.00",),
        ("32.00",),
    ]


@pytest.mark.parametrize(
    ("before", "after", "waived"),
    [
        ({"02-01": 300, "03-01": 300}, {"02-03": 320, "03-01": 280}, 0),
        ({"02-01": 300, "03-01": 300}, {"01-30": 280, "03-01": 320}, 0),
        ({"02-01": 300, "03-01": 300}, {"03-01": 650}, 5),
        ({"04-01": 900}, {"02-01": 300, "03-01": 300, "04-01": 300}, 0),
    ],
    ids=["later", "earlier", "merged", "split"],
)
def test_moving_an_old_read_date_does_not_make_a_month_free(kwhbank, before, after, waived):
    def reads(kwh_by_end):
        dates = pairwise(f"2025-{day}" for day in ("01-01", *kwh_by_end))
        return map(read, dates, kwh_by_end.values())

    kwhbank.ingest(opened(), *reads(before))
    kwhbank("bill-run", "--on", "2025-04-05")
    kwhbank.ingest(*reads(after))
    lines = kwhbank.rows("bill-run", "--on", "2026-01-05", "--back-bill-months", "3")

    assert sum(Decimal(line["waived_usd"]) for line in lines) == waived
    assert kwhbank.rows("unbilled") == []


def test_paying_a_facility_takes_what_it_was_owed_out_of_the_liability(kwhbank):
    kwhbank("tariffs", "add", "co-40-2-127")
    kwhbank.ingest(registered(tariff="co-40-2-127"), shares({}), generated("2025-01", 1000))
    assert kwhbank.rows("liability")[-1]["owed_to_others_usd"] == "20.00"

    kwhbank.ingest(message("facility.paid", "facility/F", {"usd": "20", "paid_on": "2025-02-05"}))
    assert kwhbank.rows("liability")[-1]["total_usd"] == "0.00"


def test_a_bill_that_is_sent_again_under_a_new_id_has_a_warning(kwhbank):
    lines = [{"end": "2025-02-01", "usd": "30"}]
    first, again = (billed("2025-02-01", "2025-02-05", lines=lines) for _ in range(2))
    kwhbank.ingest(again, opened(), read("2025-01", 300), first)

    [warning] = kwhbank.rows("exceptions")
    assert warning["id"] == again["id"]
    assert "will refund 30.00" in warning["detail"]
    kwhbank.ingest(retraction(again))
    assert kwhbank.rows("exceptions") == kwhbank.rows("unbilled") == []


@pytest.mark.parametrize(
    ("tariff", "code"), [("coop-330", "one_location"), ("wa-80-60", "too_many_meters")]
)
def test_a_change_of_tariff_waits_until_the_meters_are_within_its_limit(kwhbank, tariff, code):
    kwhbank("tariffs", "add", "wa-80-60")
    change, barns = changed("2025-02-01", tariff), ("B1", "B2")
    kwhbank.ingest(opened(), *map(added, barns), change)
    assert fields(kwhbank.rows("exceptions"), "id", "code") == [(change["id"], code)]

    kwhbank.ingest(*(about("meter.removed", meter=each, on="2025-02-01") for each in barns))
    assert kwhbank.rows("exceptions") == []


def test_an_allocation_never_enters_a_period_whose_tariff_takes_none(kwhbank):
    kwhbank.ingest(
        opened("A", "black-hills-off-site", "2025-01-12", average_annual_kwh="90000"),
        changed("2025-02-12", "coop-330"),
        *(registered(), shares({"A": 50}), generated("2025-02", 560)),
        *(read(("2025-01-12", "2025-02-12")), read(("2025-02-12", "2025-03-12"))),
    )
    [held] = kwhbank.rows("exceptions")
    assert held["code"] == "allocations_not_offered"
    assert "kwhbank retract" not in held["remedy"]  # which refuses the ledger's own messages
    assert fields(kwhbank.rows("balances"), "bank_kwh") == [("0.000",)]

    kwhbank.ingest(shares({}, "2025-02-12"))
    assert fields(kwhbank.rows("statements"), "allocated_kwh") == [("110.000",), ("0.000",)]
    assert kwhbank.rows("exceptions") == []


def test_an_adjustment_goes_by_the_tariff_of_the_period_that_takes_it(kwhbank):
    kwhbank.ingest(opened(), changed("2025-01-15", "coop-330"), adjusted("2025-01-20", 50))
    kwhbank.ingest(read("2025-01", 0, 300))

    assert fields(kwhbank.rows("payments"), "reason", "usd") == [("tariff_change", "7.00")]


def test_a_late_change_of_tariff_restates_the_due_date_of_money_already_paid(kwhbank):
    reads = (read(f"2025-{month}", 0, 100) for month in (10, 11, 12))
    kwhbank.ingest(opened(start="2025-10-01"), *reads, paid(YEAR_END, "9", "2026-01-05"))
    kwhbank.ingest(changed("2025-12-01", "dc-903"))

    assert kwhbank("verify").exit_code == 0


@pytest.mark.parametrize(
    "sent",
    [
        adjusted("2052-01-10", 100),
        adjusted("2024-01-10", 100),
        about("credit.adjusted", on="2024-01-10", usd="5", reason="goodwill"),
        elected("rollover", "2052-01-10"),
        terminated("2052-02-01"),
    ],
    ids=lambda sent: sent["type"],
)
def test_a_mistyped_year_that_nothing_contradicts_has_a_warning(kwhbank, sent):
    kwhbank.ingest(opened(), read("2025-01"), read("2025-02"))
    kwhbank.ingest(sent)
    kwhbank.ingest(read("2025-03"))

    assert fields(kwhbank.rows("exceptions"), "id", "code") == [(sent["id"], "no_effect")]
    kwhbank("verify")


@pytest.mark.parametrize("sent", [price(2026, "3.1"), rate("Q", "12.5")], ids=["price", "rate"])
def test_cents_typed_as_dollars_have_a_warning(kwhbank, sent):
    kwhbank.ingest(sent)
    assert fields(kwhbank.rows("exceptions", "--code", "unusual_price"), "id") == [(sent["id"],)]

    kwhbank("approve", sent["id"], "--reason", "an island's diesel")
    assert kwhbank.rows("exceptions", "--code", "unusual_price") == []
