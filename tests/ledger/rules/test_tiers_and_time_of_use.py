"""The cases of `tests/domain/test_tiers_and_time_of_use.py` that need the ledger or its reports."""

import pytest

from tests.support.figures import (
    adjusted,
    credited,
    pick,
    settle,
    statements,
    timed,
)
from tests.support.messages import about, opened, rate, read

TIERS = [
    {"above_kwh": "1000", "energy": {"generation": "0.30"}},
    {"above_kwh": "500", "energy": {"generation": "0.20"}},
]


def time_of_use(name="R", prices=None, **data):
    prices = prices or {"off": "0.08", "peak": "0.17"}
    return rate(name, time_of_use={k: {"generation": v} for k, v in prices.items()}, **data)


def lines(ledger, fields):
    [[meter, *_], *_] = statements(ledger, "meters")
    return [pick(line, fields) for line in meter["lines"]]


def test_a_tier_replaces_only_the_components_that_it_names():
    schedule = rate(energy={"generation": "0.10", "distribution": "0.04"}, tiers=TIERS)
    ledger = settle(schedule, opened(), read("2025-01", 700, 100))

    assert lines(ledger, "component above_kwh kwh usd") == [
        ("generation", 0, 500, "50.00"),
        ("distribution", 0, 500, "20.00"),
        ("generation", 500, 100, "20.00"),
        ("distribution", 500, 100, "4.00"),
    ]
    assert statements(ledger, "offset_usd") == ["24.00"]


def test_each_time_of_use_period_is_netted_and_banked_by_itself():
    ledger = settle(
        time_of_use(),
        opened(),
        timed("2025-01", peak=(20, 120), off=(300, 100)),
        timed("2025-02", peak=(130, 0), off=(0, 50)),
    )

    assert statements(ledger, "billed_kwh energy_usd closing_bank_kwh time_of_use_banks_kwh") == [
        (200, "16.00", 100, {"peak": "100.000"}),
        (30, "5.10", 50, {"off": "50.000"}),
    ]


@pytest.mark.parametrize(
    "credit",
    [
        lambda: opened(tariff="co-3664-multi-unit", opening_bank_kwh="150"),
        lambda: adjusted("2025-01-05", 150),
        lambda: credited("2025-01-01", "2025-02-01", 150),
    ],
    ids=["opening bank", "adjustment", "allocation"],
)
def test_credits_with_no_time_go_to_what_is_still_billed_dearest_period_first(credit):
    ledger = settle(
        time_of_use(prices={"a": "0.08", "b": "0.17", "c": "0.12"}),
        opened(tariff="co-3664-multi-unit"),
        credit(),
        timed("2025-01", a=(100, 0), b=(140, 40), c=(100, 0)),
    )

    assert lines(ledger, "period kwh usd") == [("a", 100, "8.00"), ("c", 50, "6.00")]


def test_a_bank_whose_period_leaves_the_schedule_becomes_credit_with_no_time():
    ledger = settle(
        time_of_use(),
        time_of_use("NEW", {"off": "0.08", "evening": "0.20"}),
        opened(),
        timed("2025-01", peak=(0, 100), off=(0, 40)),
        about("rate.changed", meter="M1", rate_schedule="NEW", start="2025-02-01"),
        timed("2025-02", evening=(130, 0), off=(0, 0)),
    )

    assert statements(ledger, "billed_kwh time_of_use_banks_kwh")[1] == (30, {"off": "40.000"})


def test_a_removal_takes_kwh_with_no_time_first():
    ledger = settle(
        time_of_use(),
        opened(opening_bank_kwh="30"),
        timed("2025-01", peak=(0, 100), off=(0, 0)),
        adjusted("2025-02-10", -50),
        timed("2025-02", peak=(0, 0), off=(0, 0)),
    )

    assert statements(ledger, "time_of_use_banks_kwh")[1] == {"peak": "80.000"}


def test_tiers_are_shared_among_time_of_use_periods_in_proportion():
    tiers = [{"above_kwh": "100", "energy": {"riders": "0.05"}}]
    ledger = settle(
        time_of_use(tiers=tiers), opened(), timed("2025-01", peak=(50, 0), off=(150, 0))
    )

    riders = [line for line in lines(ledger, "component period kwh") if line[0] == "riders"]
    assert riders == [("riders", "off", 75), ("riders", "peak", 25)]
    assert statements(ledger, "energy_usd") == ["25.50"]
