"""Year end and termination, tariff by tariff."""

import pytest

from tests.domain.utility import balance, feed, held, payments, settle, settle_under, statements
from tests.support.figures import added, built_in, elected, terminated
from tests.support.messages import about, opened, price, rate, read

SURPLUS_TARIFFS = ["co-40-2-124", "black-hills-off-site"]
YEAR_END = "A:year_end:2026-01-01"


def prices(series="ahic"):
    return [price(2024, "0.02", series), price(2025, "0.03", series), price(2026, "0.04", series)]


def december(tariff="co-3664", **data):
    return opened(tariff=tariff, start="2025-12-01", **{"average_annual_kwh": "9000"} | data)


def requested(cutoff):
    return about("true_up.requested", cutoff=cutoff)


def test_the_whole_bank_is_paid_at_the_years_price_within_60_days_of_31_december():
    utility = settle(*prices(), december(opening_bank_kwh="400"), read("2025-12", 0, 100))

    assert payments(utility, "id kwh usd due_on") == [(YEAR_END, 500, "15.00", "2026-03-01")]
    assert (statements(utility, "closing_bank_kwh"), balance(utility, "bank_kwh")) == ([500], 0)


def test_in_a_leap_year_the_60_days_end_on_29_february():
    utility = settle(opened(start="2027-12-01"), read("2027-12", 0, 100))

    assert payments(utility, "due_on") == ["2028-02-29"]


def test_a_true_up_takes_the_books_after_the_last_period_that_ends_by_the_cutoff():
    utility = settle(
        *prices(), opened(start="2025-11-15"), read(("2025-11-15", "2025-12-15"), 0, 100)
    )
    assert payments(utility) == []

    feed(utility, read(("2025-12-15", "2026-01-15"), 40))
    assert payments(utility) == [(YEAR_END, 100, "3.00")]
    assert statements(utility, "billed_kwh") == [0, 40]


def test_a_request_posts_the_true_up_without_waiting_for_a_read():
    utility = settle(
        *prices(), opened(start="2025-11-15"), read(("2025-11-15", "2025-12-15"), 0, 100)
    )

    assert payments(feed(utility, requested("2026-01-01"))) == [(YEAR_END, 100, "3.00")]
    feed(utility, read(("2025-12-15", "2025-12-31"), 0, 50))
    assert payments(utility) == [(YEAR_END, 150, "4.50")]


@pytest.mark.parametrize(
    ("cutoff", "code"),
    [("2025-12-31", "not_a_cutoff"), ("2025-01-01", "before_start"), ("2027-01-01", "gap")],
)
def test_a_request_that_names_no_cutoff_within_reach_is_held(cutoff, code):
    assert held(settle(december(), requested(cutoff))) == [code]


def test_a_cutoff_inside_the_first_period_takes_the_opening_balances():
    account = opened(start="2025-12-20", opening_bank_kwh="200")
    utility = settle(*prices(), account, read(("2025-12-20", "2026-01-20"), 0, 70))

    assert (payments(utility), balance(utility, "bank_kwh")) == ([(YEAR_END, 200, "6.00")], 70)


def test_an_account_that_starts_on_a_cutoff_keeps_its_opening_bank():
    utility = settle(*prices(), opened(opening_bank_kwh="200"), read("2025-01"))

    assert (payments(utility), balance(utility, "bank_kwh")) == ([], 200)


def test_a_payment_with_no_kwh_and_no_money_is_not_created():
    utility = settle(december(), read("2025-12", 10), read("2026-01"), terminated("2026-02-01"))

    assert payments(utility) == []


def test_kwh_worth_less_than_a_cent_still_make_a_payment():
    utility = settle(*prices(), december(), read("2025-12", 0, "0.1"))

    assert payments(utility, "kwh usd") == [("0.100", "0.00")]


def test_a_true_up_with_the_same_date_comes_before_the_termination():
    utility = settle(*prices(), december(), read("2025-12", 0, 100), terminated("2026-01-01"))

    assert payments(utility) == [(YEAR_END, 100, "3.00")]


@pytest.mark.parametrize(("on", "bank"), [("2025-12-31", 100), ("2026-01-01", 0)])
def test_an_election_counts_for_every_cutoff_after_it(on, bank):
    utility = settle(*prices(), december(), read("2025-12", 0, 100), elected("rollover", on))

    assert balance(utility, "bank_kwh") == bank


@pytest.mark.parametrize(("on", "forfeited"), [("2025-02-01", 100), ("2025-02-02", 0)])
def test_a_rollover_election_forfeits_the_bank_at_a_termination_on_or_after_it(on, forfeited):
    utility = settle(
        opened(), read("2025-01", 0, 100), terminated("2025-02-01"), elected("rollover", on)
    )

    assert balance(utility, "forfeited_kwh") == forfeited
    assert payments(utility, "kwh") == ([] if forfeited else [100])


def test_rule_3664s_rollover_election_is_final():
    utility = settle(
        december(),
        elected("rollover", "2025-12-02"),
        elected("cash_out", "2025-12-03"),
        read("2025-12", 0, 100),
    )

    assert (balance(utility, "bank_kwh"), held(utility)) == (100, ["election_not_offered"])


def test_aggregated_meters_keep_the_bank_and_forfeit_it():
    utility = settle(
        opened(start="2025-11-01"),
        added("B", "2025-11-01"),
        read("2025-11", 0, 100),
        read("2025-11", 30, meter="B"),
        read("2025-12"),
        read("2025-12", meter="B"),
    )
    assert balance(utility, "bank_kwh") == 70

    feed(utility, read("2026-01"), read("2026-01", meter="B"), terminated("2026-02-01"))
    assert (payments(utility), balance(utility, "forfeited_kwh")) == ([], 70)


def test_meters_aggregated_from_the_cutoff_leave_that_true_up_alone():
    utility = settle(december(), added("B", "2026-01-01"), read("2025-12", 0, 100))

    assert payments(utility, "kwh") == [100]


@pytest.mark.parametrize("tariff", [*SURPLUS_TARIFFS, "co-3664-multi-unit"])
def test_some_tariffs_keep_the_bank_at_year_end_and_forfeit_it_at_termination(tariff):
    utility = settle(december(tariff), read("2025-12", 0, 100))
    assert balance(utility, "bank_kwh") == 100

    feed(utility, read("2026-01"), terminated("2026-02-01"))
    assert (payments(utility), balance(utility, "bank_kwh forfeited_kwh")) == ([], (0, 100))


@pytest.mark.parametrize("tariff", SURPLUS_TARIFFS)
@pytest.mark.parametrize(("received", "bought"), [(700, [(200, "6.00")]), (400, [])])
def test_a_cash_out_election_sells_the_annual_surplus_and_no_more(tariff, received, bought):
    utility = settle(
        *prices(),
        december(tariff, opening_bank_kwh="1000"),
        elected("cash_out", "2025-12-01"),
        read("2025-12", 500, received),
    )

    assert payments(utility, "kwh usd") == bought
    assert balance(utility, "bank_kwh") == (1000 if bought else 900)


def test_the_annual_surplus_is_at_most_the_bank():
    utility = settle(
        december("co-40-2-124"),
        elected("cash_out", "2025-12-01"),
        read(("2025-12-01", "2025-12-10"), 0, 500),
        about("bank.adjusted", on="2025-12-15", kwh="-450", reason="meter test"),
        read(("2025-12-10", "2026-01-01")),
    )

    assert payments(utility, "kwh") == [50]


def test_the_annual_surplus_counts_only_the_periods_since_the_last_cutoff():
    utility = settle(
        *prices(),
        december("co-40-2-124"),
        read("2025-12", 0, 1000),
        elected("cash_out", "2026-06-01"),
        read(("2026-01-01", "2027-01-01"), 0, 100),
    )

    assert payments(utility) == [("A:year_end:2027-01-01", 100, "4.00")]


@pytest.mark.parametrize("tariff", SURPLUS_TARIFFS)
def test_a_later_rollover_election_ends_a_cash_out_election(tariff):
    utility = settle(
        december(tariff),
        elected("cash_out", "2025-12-01"),
        read("2025-12", 0, 100),
        elected("rollover", "2026-06-01"),
        read(("2026-01-01", "2027-01-01"), 0, 70),
    )

    assert (payments(utility, "id kwh"), balance(utility, "bank_kwh")) == ([(YEAR_END, 100)], 70)


@pytest.mark.parametrize("tariff", SURPLUS_TARIFFS)
def test_cash_out_pays_nothing_for_a_final_part_year(tariff):
    utility = settle(
        opened(tariff=tariff, average_annual_kwh="9000"),
        elected("cash_out", "2025-01-01"),
        read("2025-01", 0, 100),
        terminated("2025-02-01"),
    )

    assert (payments(utility), balance(utility, "forfeited_kwh")) == ([], 100)


def test_kc_electric_pays_in_march_at_last_years_wholesale_price():
    utility = settle(
        *prices("wholesale-energy"),
        december("kc-electric"),
        read("2025-12", 0, 100),
        read("2026-01", 40),
        read("2026-02"),
        read("2026-03", 0, 10),
        terminated("2026-04-01"),
    )

    assert payments(utility, "id kwh usd due_on") == [
        ("A:year_end:2026-03-01", 60, "1.80", "2026-03-31"),
        ("A:termination", 10, "0.30", "2026-05-31"),
    ]


def test_the_cooperative_bills_all_delivered_kwh_and_credits_the_whole_bill():
    utility = settle(
        *prices("avoided-cost"),
        rate(customer_usd="20"),
        opened(tariff="coop-330", start="2025-11-01"),
        read("2025-11", 100, 1000),
        read("2025-12", 100, 4000),
        read("2026-01", 0, 1000),
        terminated("2026-02-01"),
    )

    fields = "billed_kwh closing_bank_kwh credit_earned_usd credit_applied_usd due_usd"
    assert statements(utility, fields) == [
        (100, 0, "20.00", "20.00", "10.00"),
        (100, 0, "80.00", "30.00", "0.00"),
        (0, 0, "30.00", "20.00", "0.00"),
    ]
    assert payments(utility, "id usd due_on") == [
        (YEAR_END, "50.00", "2026-01-31"),
        ("A:termination", "10.00", "2026-04-02"),
    ]


def test_the_cooperatives_unknown_credit_leaves_later_bills_unknown_until_it_is_priced():
    utility = settle(opened(tariff="coop-330"), read("2025-01", 0, 1000), read("2025-02", 300))
    assert statements(utility, "due_usd awaiting")[1] == (None, "price/avoided-cost 2024")

    feed(utility, *prices("avoided-cost"))
    assert statements(utility, "due_usd awaiting")[1] == ("10.00", None)


def dc_rate(**data):
    return rate(energy={"generation": "0.05", "distribution": "0.05"}, **data)


def dc_year(tariff="dc-903"):
    """Use of 6,000 kWh, generation of 7,000 and a December bank of 1,400."""
    return [
        dc_rate(),
        opened(tariff=tariff),
        read(("2025-01-01", "2025-04-01"), 1400, 1000),
        read(("2025-04-01", "2026-01-01"), 4600, 6000),
    ]


def test_dc_pays_the_annual_surplus_at_the_generation_rate_only():
    utility = settle(*dc_year())

    assert payments(utility, "kwh usd due_on") == [(1000, "50.00", "2026-03-01")]
    assert balance(utility, "bank_kwh") == 400


def test_paying_the_whole_bank_is_the_other_setting():
    text = built_in("dc-903").replace('buys = "surplus"', 'buys = "bank"')
    utility = settle_under(text.replace('"dc-903"', '"dc-bank"'), *dc_year("dc-bank"))

    assert payments(utility, "kwh usd") == [(1400, "70.00")]


@pytest.mark.parametrize(
    ("kwh", "refunds", "credit"), [("500", [], "25.00"), ("500.2", ["25.01"], "0.00")]
)
def test_dc_refunds_a_credit_above_25_dollars_whole(kwh, refunds, credit):
    utility = settle(dc_rate(), december("dc-903"), read("2025-12", 0, kwh))

    assert payments(utility, "usd") == refunds
    assert balance(utility, "bank_kwh credit_usd") == (0, credit)


def test_dc_counts_carried_credit_towards_the_refund():
    account = december("dc-903", opening_credit_usd="20")

    assert payments(settle(dc_rate(), account, read("2025-12", 0, 200)), "usd") == ["30.00"]


@pytest.mark.parametrize(
    ("minimum", "applied", "due"), [("0", "15.00", "10.00"), ("18", "7.00", "18.00")]
)
def test_dc_credit_leaves_fixed_charges_and_the_minimum_alone(minimum, applied, due):
    utility = settle(
        dc_rate(customer_usd="10", minimum_usd=minimum),
        opened(tariff="dc-903", opening_credit_usd="24"),
        read("2025-01", 150),
    )

    assert statements(utility, "credit_applied_usd due_usd") == [(applied, due)]


def test_dc_pays_the_whole_bank_and_all_credit_at_termination_with_no_threshold():
    utility = settle(
        dc_rate(),
        rate(usd_per_kwh="0.50", start="2025-02-01"),
        opened(tariff="dc-903", opening_bank_kwh="60", opening_credit_usd="1"),
        read("2025-01", 0, 40),
        terminated("2025-02-01"),
    )

    assert payments(utility) == [("A:termination", 100, "6.00")]
