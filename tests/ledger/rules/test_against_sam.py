"""Random years agree with NREL's System Advisor Model, where the rules are the same.

SAM works in floats and rounds nothing, so a charge may differ by half a cent for each line.
"""

import random
from calendar import monthrange

import pytest
from PySAM import Utilityrate5

from tests.support.figures import MONEY_BANK, payments, settle, settle_under, statements, timed
from tests.support.messages import opened, price, rate, read

PEAK_HOURS = range(15, 20)
AN_HOUR_OF = {"off": 3, "peak": 17}
KWH_BANK, MONEY_CREDIT = 0, 1  # SAM's metering options
NO_LIMIT = 1e38
HALF_CENT = 0.00501
MONTHS = [f"2025-{number:02}" for number in range(1, 13)]


def sam(year, rates, option=KWH_BANK, sell_usd=0):
    """`year` has each month's flows by period; `rates` has rows of period, tier, limit, price."""
    load, generation, first_hour = [0.0] * 8760, [0.0] * 8760, 0
    for number, flows in enumerate(year, start=1):
        for period, (delivered, received) in flows.items():
            load[first_hour + AN_HOUR_OF[period]] = delivered
            generation[first_hour + 24 + AN_HOUR_OF[period]] = received
        first_hour += 24 * monthrange(2025, number)[1]
    peak = max(row[0] for row in rates)
    schedule = [[peak if hour in PEAK_HOURS else 1 for hour in range(24)]] * 12
    model = Utilityrate5.new()
    model.assign(
        {
            "Lifetime": {
                "analysis_period": 1,
                "inflation_rate": 0,
                "system_use_lifetime_output": 0,
            },
            "SystemOutput": {"gen": generation, "degradation": [0]},
            "Load": {"load": load},
            "ElectricityRates": {
                "en_electricity_rates": 1,
                "ur_metering_option": option,
                "ur_nm_yearend_sell_rate": sell_usd,
                "ur_nm_credit_month": 11,
                "ur_ec_sched_weekday": schedule,
                "ur_ec_sched_weekend": schedule,
                "ur_ec_tou_mat": [[p, tier, most, 0, usd, usd] for p, tier, most, usd in rates],
            },
        }
    )
    model.execute()
    return model.Outputs.export()


def random_year(rng, *periods):
    """Some years end with a bank, and some never have one."""
    most = rng.choice([800, 1500, 2200])
    return [{p: (rng.randrange(1500), rng.randrange(most)) for p in periods} for _ in MONTHS]


def random_price(rng):
    return rng.randrange(2000, 25000) / 100_000


def monthly(ledger, field):
    return [float(each) for each in statements(ledger, field)]


def charges_agree(ledger, expected, lines):
    charges = expected["year1_monthly_ec_charge_gross_with_system"]
    assert monthly(ledger, "energy_usd") == pytest.approx(charges, abs=lines * HALF_CENT)


def true_up_agrees(ledger, expected):
    true_up = sum(expected["true_up_credits_ym"][1])
    assert sum(map(float, payments(ledger, "usd"))) == pytest.approx(true_up, abs=HALF_CENT)


@pytest.fixture(params=range(10))
def rng(request):
    return random.Random(request.param)


def flat_reads(year):
    return [read(month, *flows["off"]) for month, flows in zip(MONTHS, year, strict=True)]


def timed_reads(year):
    return [timed(month, **flows) for month, flows in zip(MONTHS, year, strict=True)]


def test_a_flat_bank_with_a_december_true_up_agrees(rng):
    year, usd, sell_usd = random_year(rng, "off"), random_price(rng), random_price(rng)
    ledger = settle(rate("R", usd), price(2025, sell_usd), opened(), *flat_reads(year))

    expected = sam(year, [(1, 1, NO_LIMIT, usd)], sell_usd=sell_usd)

    charges_agree(ledger, expected, lines=1)
    true_up_agrees(ledger, expected)
    banks = expected["year1_monthly_cumulative_excess_generation"]
    assert monthly(ledger, "closing_bank_kwh") == pytest.approx(banks)


def test_tiers_agree(rng):
    year, (low, middle, high) = random_year(rng, "off"), [random_price(rng) for _ in range(3)]
    tiers = [
        {"above_kwh": 200, "energy": {"generation": middle}},
        {"above_kwh": 600, "energy": {"generation": high}},
    ]
    ledger = settle(rate("R", low, tiers=tiers), price(2025, "0.03"), opened(), *flat_reads(year))

    rates = [(1, 1, 200, low), (1, 2, 600, middle), (1, 3, NO_LIMIT, high)]
    expected = sam(year, rates, sell_usd=0.03)

    charges_agree(ledger, expected, lines=3)
    true_up_agrees(ledger, expected)


def time_of_use(rng):
    off, peak = random_price(rng), random_price(rng)
    schedule = rate(time_of_use={"off": {"generation": off}, "peak": {"generation": peak}})
    return schedule, [(1, 1, NO_LIMIT, off), (2, 1, NO_LIMIT, peak)]


def test_a_bank_for_each_time_of_use_period_agrees(rng):
    year, (schedule, rates) = random_year(rng, "off", "peak"), time_of_use(rng)
    ledger = settle(schedule, price(2025, "0.03"), opened(), *timed_reads(year))

    expected = sam(year, rates)

    charges_agree(ledger, expected, lines=2)
    # SAM's own true-up nets the periods against each other, so compare December's banks.
    *_, (*_, december_kwh) = expected["surplus_w_sys_ec_dec_tp"]
    assert sum(payments(ledger, "kwh")) == pytest.approx(december_kwh)


def test_a_money_bank_agrees_on_what_each_month_costs(rng):
    year, (schedule, rates) = random_year(rng, "off", "peak"), time_of_use(rng)
    messages = schedule, opened(tariff="money-bank"), *timed_reads(year)
    ledger = settle_under(MONEY_BANK.read_text(), *messages)

    bills = sam(year, rates, MONEY_CREDIT)["year1_monthly_utility_bill_w_sys"]

    # Credit carries the rounding of every month before. SAM takes the payment off December's bill.
    *months, december = monthly(ledger, "due_usd")
    december -= sum(map(float, payments(ledger, "usd")))
    assert [*months, december] == pytest.approx(bills, abs=24 * HALF_CENT)
