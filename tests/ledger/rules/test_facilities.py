"""The cases of `tests/domain/test_facilities.py` that need the ledger or its reports."""

import pytest

from tests.support.books import feed
from tests.support.figures import (
    balance,
    credited,
    figures,
    held,
    settle,
    statements,
    terminated,
)
from tests.support.messages import generated, opened, rate, read, registered, shares


def off_site(account="A", use="9000", **data):
    return opened(account, "black-hills-off-site", average_annual_kwh=use, **data)


def pieces(ledger, fields="account kwh"):
    return figures(ledger, "allocations", fields)


@pytest.mark.parametrize(("consumed", "shared"), [("300", [("A", 700)]), ("1200", [])])
def test_a_facility_shares_out_generated_less_consumed_kwh_at_least_zero(consumed, shared):
    ledger = settle(
        registered(), shares({"A": 100}), generated("2025-01", 1000, consumed_kwh=consumed)
    )

    assert pieces(ledger) == shared


def test_a_read_is_cut_by_days_where_a_share_set_starts():
    ledger = settle(
        registered(),
        shares({"A": 100}),
        shares({"A": 50, "B": 50}, "2025-06-11"),
        generated("2025-06", 900),
    )

    assert pieces(ledger, "account start end kwh") == [
        ("A", "2025-06-01", "2025-06-11", 300),
        ("A", "2025-06-11", "2025-07-01", 300),
        ("B", "2025-06-11", "2025-07-01", 300),
    ]


def test_the_odd_wh_goes_to_the_largest_remainder():
    # Of 10 Wh, the shares are 1.4, 2.7 and 5.9.
    ledger = settle(registered(), shares({"A": 14, "B": 27, "C": 59}), generated("2025-01", "0.01"))

    assert pieces(ledger) == [("A", "0.001"), ("B", "0.003"), ("C", "0.006")]


def test_a_tie_goes_to_the_earlier_piece():
    sets = shares({"B": 100}), shares({"A": 100}, "2025-06-16")

    assert pieces(settle(registered(), *sets, generated("2025-06", "0.003"))) == [
        ("B", "0.002"),
        ("A", "0.001"),
    ]


def test_a_tie_goes_to_the_lower_account_id_and_to_the_unassigned_share_last():
    ledger = settle(
        registered(), shares({"C": 25, "B": 25, "A": 25}), generated("2025-01", "0.006")
    )

    assert pieces(ledger) == [(None, "0.001"), ("A", "0.002"), ("B", "0.002"), ("C", "0.001")]


@pytest.mark.parametrize(
    ("remainder_to", "expected"),
    [(None, [(None, 40), ("B", 60)]), ("A", [("A", 40), ("B", 60)]), ("B", [("B", 100)])],
)
def test_the_unassigned_share_goes_to_remainder_to_or_stays_unallocated(remainder_to, expected):
    facility = registered(remainder_to=remainder_to)

    assert pieces(settle(facility, shares({"B": 60}), generated("2025-01", 100))) == expected


def test_a_facilitys_messages_wait_for_its_registration():
    ledger = settle(shares({"A": 100}), generated("2025-01", 100))
    assert held(ledger) == ["facility_not_registered"] * 2

    assert pieces(feed(ledger, registered())) == [("A", 100)]


def test_an_account_takes_the_part_that_falls_on_its_days_of_service_rounded_half_up():
    ledger = settle(
        registered(),
        shares({"A": 100}),
        generated("2025-06", "100.001"),
        off_site(start="2025-06-16"),
        read(("2025-06-16", "2025-07-01")),
    )

    assert statements(ledger, "allocated_kwh") == ["50.001"]
    assert (balance(ledger, "lapsed_kwh"), pieces(ledger)) == (50, [("A", "100.001")])


def test_an_allocation_that_runs_past_termination_is_credited_in_the_last_period():
    ledger = settle(
        off_site(),
        credited("2025-01-22", "2025-02-21", 90),
        read("2025-01", 100),
        terminated("2025-02-01"),
    )

    assert statements(ledger, "allocated_kwh billed_kwh") == [(30, 70)]
    assert balance(ledger, "lapsed_kwh") == 60


def test_a_corrected_read_and_a_backdated_share_set_reach_every_account():
    accounts = [m for name in "AB" for m in (off_site(name), read("2025-01", 500, account=name))]
    ledger = settle(*accounts, registered(), shares({"A": 100}), generated("2025-01", 400))

    feed(ledger, generated("2025-01", 300))
    assert figures(ledger, "statements", "billed_kwh") == [200, 500]
    feed(ledger, shares({"B": 50}))
    assert figures(ledger, "statements", "billed_kwh") == [500, 350]


def test_generated_kwh_are_credited_waiting_lapsed_or_unallocated():
    ledger = settle(
        registered(),
        shares({"A": 10, "B": 20, "C": 30}),
        generated("2025-01", 1000),
        off_site("A"),
        read("2025-01"),
        off_site("B"),
        off_site("C", start="2025-02-01"),
    )

    fields = "generated_kwh credited_kwh waiting_kwh lapsed_kwh unallocated_kwh"
    assert figures(ledger, "reconciliations", fields) == [(1000, 100, 200, 300, 400)]


def test_multi_unit_accounts_are_credited_on_their_own_rate_with_no_delivery_charge():
    ledger = settle(
        rate("SHOP", "0.20"),
        registered(tariff="co-3664-multi-unit"),
        shares({"A": 50, "B": 50}),
        generated("2025-01", 200),
        opened("A", "co-3664-multi-unit"),
        opened("B", "co-3664-multi-unit", rate_schedule="SHOP"),
        *[read("2025-01", 300, account=name) for name in "AB"],
    )

    assert figures(ledger, "statements", "offset_usd delivery_usd due_usd") == [
        ("10.00", "0.00", "20.00"),
        ("20.00", "0.00", "40.00"),
    ]


def mover(tariff="black-hills-off-site"):
    return [
        opened(tariff=tariff, average_annual_kwh="9000"),
        read("2025-01", 0, 100),
        terminated("2025-02-01", continues_as="B"),
    ]


@pytest.mark.parametrize(("end", "lapsed"), [("2025-02-01", 100), ("2025-02-02", 0)])
def test_a_moved_bank_lapses_if_the_other_account_has_terminated_by_then(end, lapsed):
    other = off_site("B"), read(("2025-01-01", end), account="B"), terminated(end, "B")

    assert balance(settle(*mover(), *other), "lapsed_kwh forfeited_kwh", "B") == (
        lapsed,
        100 - lapsed,
    )
