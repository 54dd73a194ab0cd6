"""Rates and readings that once gave wrong figures."""

from tests.support.figures import held, statements


def test_a_period_across_a_new_version_is_priced_in_parts(play):
    ledger = play("rate-change-not-prorated")

    assert statements(ledger, "due_usd") == ["91.50"]
    assert statements(ledger, "due_usd", "X") == ["110.07"]


def test_a_catch_up_read_has_the_blocks_and_customer_charge_of_its_three_months(play):
    ledger = play("catch-up-read-one-set-of-tiers")

    assert statements(ledger, "energy_usd fixed_usd due_usd") == [("67.50", "30.00", "97.50")]


def test_a_short_period_pays_its_share_of_the_customer_and_demand_charges(play):
    ledger = play("short-period-not-prorated")

    assert statements(ledger, "due_usd") == ["19.00"]
    assert statements(ledger, "due_usd", "B") == ["633.33"]


def test_a_read_may_name_the_periods_from_before_a_change(play):
    ledger = play("time-of-use-periods-change-mid-cycle")

    assert statements(ledger, "due_usd") == ["42.50"]
    assert held(ledger) == []


def test_in_dc_a_period_with_no_net_use_bills_and_banks_nothing(play):
    ledger = play("dc-time-of-use-bills-zero-net")

    assert statements(ledger, "due_usd billed_kwh closing_bank_kwh") == [("0.00", 0, 0)]


def test_the_resa_proxy_takes_the_mean_of_the_periods_full_prices(play):
    ledger = play("resa-proxy-not-residential-rate")

    assert statements(ledger, "resa_usd", "T") == ["3.00"]
    assert statements(ledger, "resa_usd", "U") == ["3.06"]
