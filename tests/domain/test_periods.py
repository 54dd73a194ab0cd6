"""One billing period: its dates, its kWh and its charges."""

import pytest

from tests.domain.utility import feed, held, settle, settled, statements
from tests.support.figures import added, adjusted, terminated
from tests.support.messages import about, opened, rate, read


def test_a_surplus_is_banked_and_a_shortfall_draws_on_it_before_it_is_billed():
    utility = settle(
        opened(), read("2025-01", 400, 700), read("2025-02", 500, 400), read("2025-03", 600, 150)
    )

    fields = "opening_bank_kwh banked_kwh drawn_kwh closing_bank_kwh billed_kwh energy_usd"
    assert statements(utility, fields) == [
        (0, 300, 0, 300, 0, "0.00"),
        (300, 0, 100, 200, 0, "0.00"),
        (200, 0, 200, 0, 250, "25.00"),
    ]


@pytest.mark.parametrize(("kwh", "kept"), [("1.0004", 1), ("1.0005", "1.001"), ("1.0025", "1.003")])
def test_kwh_finer_than_a_wh_round_half_up(kwh, kept):
    assert statements(settle(opened(), read("2025-01", kwh)), "billed_kwh") == [kept]


def test_a_quantity_sent_as_a_json_number_is_read_exactly():
    # As a float, 1.005 is just under, and would round down.
    utility = settle(rate(usd_per_kwh=1.005), opened(), read("2025-01", 1))

    assert statements(utility, "energy_usd") == ["1.01"]


def test_a_rider_may_be_a_refund():
    energy = {"generation": "0.10", "riders": "-0.005"}
    utility = settle(rate(energy=energy), opened(), read("2025-01", 100))

    assert statements(utility, "energy_usd") == ["9.50"]


def test_the_bill_credit_is_the_charge_on_delivered_kwh_less_that_on_billed_kwh():
    utility = settle(opened(opening_bank_kwh="50"), read("2025-01", 500, 200))

    assert statements(utility, "billed_kwh energy_usd offset_usd") == [(250, "25.00", "25.00")]


def test_kwh_credits_never_reduce_the_customer_and_demand_charges():
    schedule = rate(customer_usd="12", demand_usd_per_kw="2.50")
    utility = settle(schedule, opened(), read("2025-01", 100, 900, demand_kw="4.1"))

    assert statements(utility, "energy_usd fixed_usd due_usd") == [("0.00", "22.25", "22.25")]


def test_a_missing_demand_counts_as_zero():
    utility = settle(rate(demand_usd_per_kw="2.50"), opened(), read("2025-01", 100))

    assert statements(utility, "fixed_usd") == ["0.00"]


@pytest.mark.parametrize(
    ("kwh", "fixed", "due"),
    [(0, "30.00", "30.00"), (149, "15.10", "30.00"), (151, "15.00", "30.10")],
)
def test_a_top_up_brings_energy_customer_and_demand_charges_to_the_minimum(kwh, fixed, due):
    schedule = rate(customer_usd="10", demand_usd_per_kw="1", minimum_usd="30")
    utility = settle(schedule, opened(), read("2025-01", kwh, demand_kw="5"))

    assert statements(utility, "fixed_usd due_usd") == [(fixed, due)]


@pytest.mark.parametrize(("start", "usd"), [("2025-01-31", "20.00"), ("2025-02-01", "10.00")])
def test_a_period_is_priced_on_the_version_in_force_on_its_last_day(start, usd):
    utility = settle(opened(), read("2025-01", 100), rate(usd_per_kwh="0.20", start=start))

    assert statements(utility, "energy_usd") == [usd]


@pytest.mark.parametrize(("start", "usd"), [("2025-01-31", "30.00"), ("2025-02-01", "10.00")])
def test_a_period_is_priced_on_the_schedule_that_its_meter_has_on_its_last_day(start, usd):
    change = about("rate.changed", meter="M1", rate_schedule="S", start=start)
    utility = settle(rate("S", "0.30"), opened(), read("2025-01", 100), change)

    assert statements(utility, "energy_usd") == [usd]


def test_without_a_rate_the_kwh_settle_and_the_amounts_fill_in_once_it_is_published():
    utility = settled(opened(), read("2025-01", 300, 100))
    fields = "billed_kwh energy_usd offset_usd fixed_usd due_usd awaiting"
    assert statements(utility, fields) == [(200, None, None, None, None, "rate/R")]

    feed(utility, rate())
    assert statements(utility, fields) == [(200, "20.00", "10.00", "0.00", "20.00", None)]


@pytest.mark.parametrize("period", ["2024-11", "2024-12", ("2024-12-15", "2025-01-15")])
def test_a_read_from_before_the_account_starts_is_held(period):
    assert held(settle(opened(), read(period, 100))) == ["before_start"]


def test_a_read_from_before_the_start_is_held_when_it_comes_after_later_ones():
    utility = settle(opened(), read("2025-01"), read("2025-02"))

    assert held(feed(utility, read("2024-12", 100))) == ["before_start"]


def test_a_read_that_runs_past_termination_is_held():
    utility = settle(opened(), read("2025-01", 100), terminated("2025-01-31"))

    assert (held(utility), statements(utility, "end")) == (["past_termination"], [])


def test_a_read_of_a_meter_that_is_not_on_the_account_is_held():
    assert held(settle(opened(), read("2025-01", meter="M9"))) == ["unknown_meter"]


@pytest.mark.parametrize(("on", "opening"), [("2025-01-31", [40, 40]), ("2025-02-01", [0, 40])])
def test_an_adjustment_dated_before_a_periods_end_is_in_its_opening_bank(on, opening):
    utility = settle(opened(), read("2025-01"), read("2025-02"), adjusted(on, 40))

    assert statements(utility, "opening_bank_kwh") == opening


def test_an_adjustment_never_takes_the_bank_below_zero():
    utility = settle(
        opened(opening_bank_kwh="30"), adjusted("2025-01-10", -100), read("2025-01", 0, 20)
    )

    assert statements(utility, "adjusted_kwh opening_bank_kwh closing_bank_kwh") == [(-30, 0, 20)]


def test_a_periods_adjustments_are_summed_before_the_bank_stops_at_zero():
    utility = settle(
        opened(), adjusted("2025-01-05", -100), adjusted("2025-01-20", 130), read("2025-01")
    )

    assert statements(utility, "opening_bank_kwh") == [30]


def test_an_adjustment_on_the_day_of_termination_is_held():
    utility = settle(opened(), read("2025-01"), terminated("2025-02-01"), adjusted("2025-02-01", 5))

    assert held(utility) == ["past_termination"]


def test_kwh_for_a_tariff_that_keeps_no_bank_are_held():
    assert held(settle(opened(tariff="coop-330"), adjusted("2025-01-05", 5))) == ["no_bank"]
    assert held(settle(opened(tariff="coop-330", opening_bank_kwh="5"))) == ["no_bank"]


def test_each_meter_has_its_own_minimum():
    utility = settle(
        rate(minimum_usd="20"),
        opened(),
        added("B"),
        read("2025-01", 500),
        read("2025-01", 50, meter="B"),
    )

    assert statements(utility, "energy_usd fixed_usd") == [("55.00", "15.00")]


def test_a_period_waits_for_every_meter_in_service_on_any_of_its_days():
    utility = settle(opened(), added("B", "2025-01-31"), read("2025-01", 10))
    assert (held(utility), statements(utility, "end")) == (["read_missing"], [])

    feed(utility, read("2025-01", 5, meter="B"))
    assert (held(utility), statements(utility, "billed_kwh")) == ([], [15])


def test_a_removed_meter_is_no_longer_waited_for_and_its_reads_are_held():
    utility = settle(
        opened(),
        added("B"),
        about("meter.removed", meter="B", on="2025-02-01"),
        *[
            read(month, 10, meter=meter)
            for month in ("2025-01", "2025-02")
            for meter in ("M1", "B")
        ],
    )

    assert (statements(utility, "billed_kwh"), held(utility)) == ([20, 10], ["dates_mismatch"])


def test_the_designated_meter_cannot_be_removed():
    removal = about("meter.removed", meter="M1", on="2025-02-01")

    assert held(settle(opened(), removal)) == ["designated_meter"]


def test_a_meter_cannot_be_added_twice_over():
    assert held(settle(opened(), added("M1"))) == ["meter_in_use"]
