"""Across a meter swap, old and new count as one meter."""

import pytest

from tests.domain.utility import feed, held, settle, statements
from tests.support.figures import added, terminated
from tests.support.messages import about, opened, rate, read


def swap(on, old="M1", new="M2", **data):
    return about("meter.replaced", meter=old, new_meter=new, on=on, **data)


@pytest.mark.parametrize(
    ("old", "new"),
    [("2025-01", "2025-01"), (("2025-01-01", "2025-01-12"), ("2025-01-12", "2025-02-01"))],
    ids=["both under the period's dates", "meeting at the swap"],
)
def test_old_and_new_meter_share_one_customer_charge_and_the_greater_demand(old, new):
    utility = settle(
        rate(customer_usd="10", demand_usd_per_kw="2"),
        opened(),
        swap("2025-01-12"),
        read(old, 100, 250, demand_kw="7"),
        read(new, 400, 50, meter="M2", demand_kw="4"),
    )

    assert statements(utility, "start end billed_kwh fixed_usd") == [
        ("2025-01-01", "2025-02-01", 200, "24.00")
    ]


@pytest.mark.parametrize(
    ("on", "ends_period", "ends"),
    [
        ("2025-01-28", None, ["2025-02-20"]),
        ("2025-01-29", None, ["2025-01-29", "2025-02-20"]),
        ("2025-01-10", True, ["2025-01-10", "2025-02-20"]),
        ("2025-01-29", False, ["2025-02-20"]),
    ],
)
def test_a_swap_ends_the_period_after_28_days_unless_it_says_otherwise(on, ends_period, ends):
    utility = settle(
        opened(),
        swap(on, ends_period=ends_period),
        read(("2025-01-01", on), 10),
        read((on, "2025-02-20"), 10, meter="M2"),
    )

    assert statements(utility, "end") == ends


@pytest.mark.parametrize("together", [True, False])
def test_a_late_swaps_reads_are_one_period_with_one_customer_charge(together):
    old = read(("2025-01-01", "2025-01-30"), 10)
    new = read(("2025-01-30", "2025-02-01"), 5, meter="M2")
    utility = settle(rate(customer_usd="10"), opened(), swap("2025-01-30"))

    for batch in [(old, new)] if together else [(old,), (new,)]:
        feed(utility, *batch)

    assert statements(utility, "end billed_kwh fixed_usd") == [("2025-02-01", 15, "10.00")]


def test_a_period_with_a_swap_waits_for_the_new_meters_read():
    utility = settle(opened(), swap("2025-01-12"), read("2025-01", 10))

    assert (statements(utility, "end"), held(utility)) == ([], ["read_missing"])


def test_two_swaps_in_one_period_join_three_reads():
    utility = settle(
        opened(),
        swap("2025-01-10"),
        swap("2025-01-20", "M2", "M3"),
        read(("2025-01-01", "2025-01-10"), 1),
        read(("2025-01-10", "2025-01-20"), 20, meter="M2"),
        read(("2025-01-20", "2025-02-01"), 300, meter="M3"),
    )

    assert statements(utility, "end billed_kwh") == [("2025-02-01", 321)]


def test_a_meter_that_is_replaced_on_the_day_it_was_set_needs_no_read():
    second = swap("2025-01-10", "M2", "M3")  # told of first
    utility = settle(
        opened(),
        second,
        swap("2025-01-10"),
        read(("2025-01-01", "2025-01-10"), 1),
        read(("2025-01-10", "2025-02-01"), 20, meter="M3"),
    )

    assert (statements(utility, "billed_kwh"), held(utility)) == ([21], [])


def test_the_new_meter_keeps_the_old_ones_rate_schedule():
    utility = settle(
        rate("S", "0.30"),
        opened(),
        about("rate.changed", meter="M1", rate_schedule="S", start="2025-01-01"),
        swap("2025-02-01"),
        read("2025-01", 10),
        read("2025-02", 10, meter="M2"),
    )

    assert statements(utility, "energy_usd") == ["3.00", "3.00"]


def test_an_additional_meter_can_be_swapped_too():
    utility = settle(
        opened(),
        added("B"),
        swap("2025-01-12", "B", "C"),
        read("2025-01", 100),
        read(("2025-01-01", "2025-01-12"), 20, meter="B"),
        read(("2025-01-12", "2025-02-01"), 3, meter="C"),
    )

    assert statements(utility, "billed_kwh") == [123]


def test_a_meter_swapped_on_the_day_of_termination_ends_the_account_with_its_own_read():
    utility = settle(
        opened(), swap("2025-01-12"), terminated("2025-01-12"), read(("2025-01-01", "2025-01-12"))
    )

    assert statements(utility, "end") == ["2025-01-12"]


def test_the_swap_of_a_meter_that_is_not_in_service_is_held():
    assert held(settle(opened(), swap("2025-01-12", "M8", "M9"))) == ["unknown_meter"]
