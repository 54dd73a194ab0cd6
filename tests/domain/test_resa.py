"""The RESA surcharge of rule 3664(g)."""

import pytest

from tests.domain.utility import feed, settle, settle_under, statements
from tests.support.figures import built_in
from tests.support.messages import opened, rate, read

METERED = {"kw": "12", "production_meter": True}


@pytest.mark.parametrize(
    ("kw", "usd"),
    [("0.499", "0.00"), ("0.5", "1.00"), ("5", "1.00"), ("5.001", "2.00"), ("10", "2.00")],
)
def test_the_proxy_is_500_kwh_up_to_5_kw_and_1000_kwh_above(kw, usd):
    utility = settle(opened(system={"kw": kw}), read("2025-01", 0, 900))

    assert statements(utility, "resa_usd") == [usd]


def test_the_proxy_is_rounded_once_and_comes_on_top_of_the_minimum():
    # 2% of 500 kWh at $0.1008 is $1.008. Rounding each component would give $1.00.
    schedule = rate(energy={"generation": "0.0504", "riders": "0.0504"}, minimum_usd="20")
    utility = settle(schedule, opened(system={"kw": "4"}), read("2025-01"))

    assert statements(utility, "resa_usd due_usd") == [("1.01", "21.01")]


@pytest.mark.parametrize(
    ("tariff", "usd"),
    [
        ("co-3664", "1.00"),
        ("co-40-2-124", "1.00"),
        ("co-3664-multi-unit", "1.00"),
        ("black-hills-off-site", "1.00"),
        ("kc-electric", "0.00"),
        ("coop-330", "0.00"),
        ("dc-903", "0.00"),
    ],
)
def test_only_customers_of_colorados_investor_owned_utilities_with_a_system_pay(tariff, usd):
    def surcharge(system):
        account = opened(tariff=tariff, average_annual_kwh="9000", system=system)
        return statements(settle(account, read("2025-01", 100)), "resa_usd")

    assert (surcharge({"kw": "4"}), surcharge(None)) == ([usd], ["0.00"])


@pytest.mark.parametrize(
    ("delivered", "received", "produced", "usd"),
    [
        (500, 200, "600", "1.20"),  # 2% of $90.00 less $30.00
        (100, 700, "1000", "0.80"),  # 2% of $40.00, with nothing billed
        (500, 0, "2.5", "0.01"),  # 2% of $0.25 is half a cent
        (100, 700, "0", "0.00"),
    ],
)
def test_a_production_meter_pays_on_the_use_that_was_not_billed(delivered, received, produced, usd):
    utility = settle(
        opened(system=METERED), read("2025-01", delivered, received, produced_kwh=produced)
    )

    assert statements(utility, "resa_usd") == [usd]


def test_a_production_meter_without_its_reading_leaves_the_surcharge_unknown():
    utility = settle(opened(system=METERED), read("2025-01", 500))

    assert statements(utility, "energy_usd resa_usd due_usd awaiting") == [
        ("50.00", None, None, "produced_kwh of meter M1")
    ]


def own_tariff(old, new):
    return built_in("co-3664").replace('"co-3664"', '"own"').replace(old, new)


def test_a_tariff_can_name_the_residential_schedule():
    text = own_tariff("from_kw", 'rate_schedule = "HOME"\nfrom_kw')
    utility = settle_under(text, opened(tariff="own", system={"kw": "4"}), read("2025-01"))
    assert statements(utility, "resa_usd awaiting") == [(None, "rate/HOME")]

    assert statements(feed(utility, rate("HOME", "0.15")), "resa_usd") == ["1.50"]


def test_the_percent_is_a_dated_setting():
    text = own_tariff("percent = 2 }", "percent = 2 }, { start = 2025-02-01, percent = 1 }")
    account = opened(tariff="own", system={"kw": "4"})
    utility = settle_under(text, account, read("2025-01"), read("2025-02"))

    assert statements(utility, "resa_usd") == ["1.00", "0.50"]
