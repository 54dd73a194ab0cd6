"""Tiered and time-of-use rates, and the money bank."""

import pytest

from tests.domain.utility import balance, feed, held, payments, settle, settle_under, statements
from tests.support.figures import (
    MONEY_BANK,
    added,
    elected,
    terminated,
    timed,
)
from tests.support.messages import opened, price, rate, read

TIERS = [
    {"above_kwh": "1000", "energy": {"generation": "0.30"}},
    {"above_kwh": "500", "energy": {"generation": "0.20"}},
]


def time_of_use(name="R", prices=None, **data):
    prices = prices or {"off": "0.08", "peak": "0.17"}
    return rate(name, time_of_use={k: {"generation": v} for k, v in prices.items()}, **data)


@pytest.mark.parametrize(
    ("delivered", "usd"), [(600, "50.00"), (601, "50.20"), (1100, "150.00"), (1200, "180.00")]
)
def test_tiers_price_billed_kwh_after_netting_block_by_block(delivered, usd):
    utility = settle(rate(tiers=TIERS), opened(), read("2025-01", delivered, 100))

    assert statements(utility, "energy_usd") == [usd]


def test_each_meter_climbs_its_own_tiers():
    reads = read("2025-01", 400), read("2025-01", 400, meter="B")

    assert statements(settle(rate(tiers=TIERS), opened(), added("B"), *reads), "energy_usd") == [
        "80.00"
    ]


def test_a_periods_own_bank_is_used_before_credit_with_no_time():
    utility = settle(
        time_of_use(),
        opened(opening_bank_kwh="100"),
        timed("2025-01", peak=(0, 100), off=(0, 0)),
        timed("2025-02", peak=(100, 0), off=(100, 0)),
    )

    assert statements(utility, "billed_kwh closing_bank_kwh") == [(0, 200), (0, 0)]


def test_a_change_to_a_flat_rate_and_back_loses_no_kwh():
    utility = settle(
        time_of_use(),
        rate(start="2025-02-01"),
        time_of_use(start="2025-03-01"),
        opened(),
        timed("2025-01", peak=(0, 100), off=(0, 40)),
        read("2025-02", 30),
        timed("2025-03", peak=(0, 0), off=(120, 0)),
    )

    assert statements(utility, "closing_bank_kwh billed_kwh") == [(140, 0), (110, 0), (0, 10)]


def test_a_flat_additional_meter_may_use_any_periods_credit():
    utility = settle(
        time_of_use(),
        rate("FLAT"),
        opened(),
        added("B", rate_schedule="FLAT"),
        timed("2025-01", peak=(0, 100), off=(50, 0)),
        read("2025-01", 70, meter="B"),
    )

    assert statements(utility, "energy_usd closing_bank_kwh") == [("4.00", 30)]


def test_a_true_up_covers_every_periods_bank():
    utility = settle(
        price(2025, "0.03"),
        time_of_use(),
        opened(start="2025-12-01", opening_bank_kwh="10"),
        timed("2025-12", peak=(0, 100), off=(0, 40)),
        timed("2026-01", peak=(10, 0), off=(10, 0)),
    )

    assert payments(utility, "kwh usd") == [(150, "4.50")]
    assert statements(utility, "billed_kwh") == [0, 20]


@pytest.mark.parametrize(
    ("schedule", "periods"),
    [
        (time_of_use, []),
        (time_of_use, ["peak"]),
        (time_of_use, ["peak", "night"]),
        (rate, ["peak"]),
    ],
)
def test_a_read_whose_periods_do_not_match_its_schedule_is_held(schedule, periods):
    flows = dict.fromkeys(periods, (10, 0))
    utility = settle(schedule(), opened(), timed("2025-01", **flows) if flows else read("2025-01"))

    assert (held(utility), statements(utility, "end")) == (["time_of_use_mismatch"], [])


def test_a_mismatched_read_settles_once_the_schedule_is_corrected():
    utility = settle(opened(), timed("2025-01", peak=(100, 0), off=(0, 0)))

    assert statements(feed(utility, time_of_use()), "energy_usd") == ["17.00"]


def test_production_metered_use_is_spread_over_periods_as_delivered_kwh_are():
    reading = timed("2025-01", peak=(100, 100), off=(300, 300))
    reading["data"]["produced_kwh"] = "1000"
    utility = settle(time_of_use(), opened(system={"kw": "5", "production_meter": True}), reading)

    assert statements(utility, "resa_usd") == ["2.05"]  # 2% of 250 at $0.17 and 750 at $0.08


def money_bank(*messages, start="2025-01-01", text=None):
    account = opened(tariff="money-bank", start=start)
    schedule = time_of_use(customer_usd="12")
    return settle_under(text or MONEY_BANK.read_text(), schedule, account, *messages)


def test_a_money_bank_sets_peak_exports_against_off_peak_use_and_never_fixed_charges():
    utility = money_bank(timed("2025-01", peak=(0, 100), off=(100, 0)))

    assert statements(utility, "credit_earned_usd credit_applied_usd due_usd") == [
        ("17.00", "8.00", "12.00")
    ]
    assert balance(utility, "credit_usd bank_kwh") == ("9.00", 0)


def test_a_money_bank_nets_each_period_before_it_values_the_surplus():
    utility = money_bank(timed("2025-01", peak=(60, 100), off=(0, 0)))

    assert statements(utility, "billed_kwh credit_earned_usd") == [(0, "6.80")]


def ten_dollars_a_year():
    years = [(f"{year}-01-01", f"{year + 1}-01-01") for year in (2025, 2026, 2027)]
    return [timed(year, peak=(0, 0), off=(0, 125)) for year in years]


def test_earning_10_dollars_in_each_of_three_years_pays_10_10_and_10():
    assert payments(money_bank(*ten_dollars_a_year()), "usd") == ["10.00"] * 3


def test_a_money_bank_that_is_not_paid_at_year_end_is_carried():
    text = MONEY_BANK.read_text().replace("pays_credit = true", "pays_credit = false")
    utility = money_bank(*ten_dollars_a_year(), text=text)

    assert (payments(utility), balance(utility, "credit_usd")) == ([], "30.00")


def test_a_rollover_election_keeps_a_money_bank_at_year_end():
    utility = money_bank(*ten_dollars_a_year(), elected("rollover", "2026-06-01"))

    assert (payments(utility, "usd"), balance(utility, "credit_usd")) == (["10.00"], "20.00")


def test_a_money_bank_is_paid_at_termination():
    utility = money_bank(timed("2025-01", peak=(0, 100), off=(0, 0)), terminated("2025-02-01"))

    assert payments(utility) == [("A:termination", 0, "17.00")]
