"""Each shipped statute, worked out from its words through a year end and a termination.

Retail is $0.12 a kWh, of which $0.07 is generation, and the customer charge is $10.00.
"""

import pytest

from kwhbank import audit
from tests.support.books import feed, report
from tests.support.explanations import check_ledger
from tests.support.figures import balance, elected, figures, payments, statements, terminated
from tests.support.messages import generated, message, opened, price, rate, read, registered, shares
from tests.support.statutes import STATUTES, dated_price, settled_with

ENERGY = {"generation": "0.07", "distribution": "0.05"}
COVERED = set()


def case(tariff):
    COVERED.add(tariff)
    return pytest.mark.parametrize("tariff", [tariff])


def run(tariff, months, *more, **opening):
    """Open with the first of `months`, each a delivered and received kWh, and end with the last."""
    reads = [read(month, *flows) for month, flows in months.items()]
    start, end = reads[0]["data"]["start"], reads[-1]["data"]["end"]
    ledger = settled_with(
        [tariff],
        rate(energy=ENERGY, customer_usd="10"),
        opened(tariff=tariff, start=start, **opening),
        *more,
        *reads,
        terminated(end),
    )
    assert report(ledger, "exceptions") == []
    assert audit.verify(ledger).passed
    check_ledger(ledger)
    return ledger


def books(ledger, book):
    """The journal's total in dollars on one book, as text."""
    cents = [row["usd"].get(book, "0").replace(".", "") for row in report(ledger, "journal")]
    return f"{sum(map(int, cents)) / 100:.2f}"


SPRING = {"2025-03": (400, 700), "2025-04": (500, 300), "2025-05": (100, 200)}
WINTER = {"2025-12": (400, 700), "2026-01": (500, 300), "2026-02": (100, 200)}


@case("wa-80-60")
def test_washington_grants_what_is_left_on_31_march_to_the_utility(tariff):
    ledger = run(tariff, SPRING)

    # March banks 700 - 400 = 300, which lapse. April's 200 are billed: 200 x 0.12 + 10.
    assert statements(ledger, "opening_bank_kwh due_usd") == [
        (0, "10.00"),
        (0, "34.00"),
        (0, "10.00"),
    ]
    assert (balance(ledger, "forfeited_kwh"), payments(ledger)) == (300 + 100, [])


@case("or-860-039")
def test_oregon_grants_it_to_low_income_assistance(tariff):
    ledger = run(tariff, SPRING, dated_price("2025-01-01", "0.03"))

    # March's 300 kWh x 0.03 go to the programs. May's 100 are forfeited at termination.
    assert payments(ledger, "reason payee kwh usd payable_usd") == [
        ("beneficiary", "low-income assistance programs", 300, "9.00", "0.00")
    ]
    assert statements(ledger, "due_usd") == ["10.00", "34.00", "10.00"]
    assert balance(ledger, "forfeited_kwh outstanding_usd") == (400, "0.00")
    assert (books(ledger, "owed_to_beneficiary"), books(ledger, "owed")) == ("9.00", "0.00")


@case("mt-69-8-603")
def test_montana_lets_the_customer_name_the_day_on_which_credits_lapse(tariff):
    months = {"2025-05": (400, 700), "2025-06": (500, 300), "2025-07": (100, 150)}

    ledger = run(tariff, months, year_starts="07-01")

    # June draws 200 of May's 300. The other 100 lapse on 1 July, and July's 50 at termination.
    assert statements(ledger, "opening_bank_kwh billed_kwh") == [(0, 0), (300, 0), (0, 0)]
    assert (balance(ledger, "forfeited_kwh"), payments(ledger)) == (150, [])


@case("wy-37-16")
def test_wyoming_sells_the_bank_at_the_beginning_of_the_year(tariff):
    ledger = run(tariff, WINTER, price(2025, "0.03", "avoided-cost"))

    # December's 300 x 0.03. January's 200 are then billed. February's 100 x 0.03.
    assert payments(ledger, "reason kwh usd") == [
        ("year_end", 300, "9.00"),
        ("termination", 100, "3.00"),
    ]
    assert statements(ledger, "due_usd") == ["10.00", "34.00", "10.00"]


@case("nj-48-3-87")
def test_new_jersey_pays_the_average_price_at_the_end_of_the_customers_own_year(tariff):
    prices = dated_price("2024-01-01", "0.02"), dated_price("2025-01-01", "0.06")

    ledger = run(tariff, SPRING, *prices, year_starts="04-01")

    # To March: (9 x 0.02 + 3 x 0.06) / 12 = 0.03, on 300 kWh.
    # To May: (7 x 0.02 + 5 x 0.06) / 12 = 0.03666667, on 100 kWh.
    assert payments(ledger, "cutoff kwh usd") == [
        ("2025-04-01", 300, "9.00"),
        ("2025-06-01", 100, "3.67"),
    ]


MARYLAND = {"2025-04": (400, 700), "2025-05": (100, 200)}


def dearer_generation():
    energy = ENERGY | {"generation": "0.10"}
    return rate(start="2025-01-01", energy=energy, customer_usd="10")


@case("md-7-306")
def test_maryland_pays_the_years_average_generation_rate_after_april(tariff):
    ledger = run(tariff, MARYLAND, dearer_generation())

    # To April: (8 x 0.07 + 4 x 0.10) / 12 = 0.08, on 300 kWh, within 30 days of 30 April.
    # To May: (7 x 0.07 + 5 x 0.10) / 12 = 0.0825, on 100 kWh, within 15 days of closing.
    assert payments(ledger, "kwh usd due_on") == [
        (300, "24.00", "2025-05-30"),
        (100, "8.25", "2025-06-16"),
    ]


@case("md-7-306")
def test_maryland_pays_an_indefinite_accrual_when_the_account_closes(tariff):
    ledger = run(tariff, MARYLAND, dearer_generation(), elected("rollover", "2025-04-01"))

    assert payments(ledger, "reason kwh usd") == [("termination", 400, "33.00")]  # x 0.0825


MONEY = "billed_kwh credit_earned_usd due_usd closing_credit_usd"


@case("ga-46-3-55")
def test_georgia_credits_the_excess_at_the_filed_rate_on_the_same_bill(tariff):
    months = {"2025-12": (400, 1400), "2026-01": (500, 450)}

    ledger = run(tariff, months, dated_price("2025-01-01", "0.03"))

    # 1,000 x 0.03 = 30, less the customer charge. January's 50 x 0.12 + 10 = 16 leave 4.
    assert statements(ledger, MONEY) == [
        (0, "30.00", "0.00", "20.00"),
        (50, "0.00", "0.00", "4.00"),
    ]
    assert payments(ledger, "reason usd") == [("termination", "4.00")]


@case("ks-66-1266")
def test_kansas_credits_it_at_each_months_system_average_cost(tariff):
    costs = {"2025-12-01": "0.021", "2026-01-01": "0.034"}
    prices = [dated_price(*each, "system-average-cost") for each in costs.items()]

    ledger = run(tariff, {"2025-12": (400, 700), "2026-01": (400, 700)}, *prices)

    # 300 x 0.021, then 300 x 0.034, each against the customer charge of 10.
    assert statements(ledger, MONEY) == [(0, "6.30", "3.70", "0.00"), (0, "10.20", "0.00", "0.20")]
    assert payments(ledger, "reason usd") == [("termination", "0.20")]


@case("ut-54-15")
def test_utah_grants_unused_credit_to_low_income_assistance(tariff):
    ledger = run(tariff, SPRING, dated_price("2025-01-01", "0.03"))

    # March's 300 x 0.03 expire, so April pays 200 x 0.12 + 10. May's 100 x 0.03 are forfeited.
    assert statements(ledger, MONEY) == [
        (0, "9.00", "10.00", "9.00"),
        (200, "0.00", "34.00", "0.00"),
        (0, "3.00", "10.00", "3.00"),
    ]
    assert payments(ledger, "reason usd payable_usd") == [("beneficiary", "9.00", "0.00")]
    assert (books(ledger, "forfeited"), balance(ledger, "credit_usd")) == ("3.00", "0.00")


@case("mn-216b-164")
def test_minnesota_compensates_net_input_at_the_retail_rate(tariff):
    ledger = run(tariff, WINTER)

    # 300 x 0.12 - 10 = 26. January's 200 x 0.12 + 10 = 34 take it all. 100 x 0.12 - 10 = 2.
    assert statements(ledger, MONEY) == [
        (0, "36.00", "0.00", "26.00"),
        (200, "0.00", "8.00", "0.00"),
        (0, "12.00", "0.00", "2.00"),
    ]
    assert payments(ledger, "reason usd") == [("termination", "2.00")]


@case("nv-704-7732")
def test_nevada_credits_75_percent_of_retail_and_never_pays_it(tariff):
    ledger = run(tariff, WINTER)

    # 300 x 0.09 = 27. January's energy takes 24, but not its customer charge. 3 + 100 x 0.09.
    assert statements(ledger, MONEY) == [
        (0, "27.00", "10.00", "27.00"),
        (200, "0.00", "10.00", "3.00"),
        (0, "9.00", "10.00", "12.00"),
    ]
    assert (payments(ledger), books(ledger, "forfeited")) == ([], "12.00")


@case("ky-278-466")
def test_kentucky_credits_all_exports_in_dollars_and_refunds_none(tariff):
    months = {"2025-12": (100, 2000), "2026-01": (150, 333.333)}

    ledger = run(tariff, months, dated_price("2025-01-01", "0.03"))

    # 2,000 x 0.03 - (100 x 0.12 + 10) = 38. Then 38 + 10 - (150 x 0.12 + 10) = 20.
    assert statements(ledger, MONEY) == [
        (100, "60.00", "0.00", "38.00"),
        (150, "10.00", "0.00", "20.00"),
    ]
    assert (payments(ledger), books(ledger, "forfeited")) == ([], "20.00")


@case("co-40-2-127")
def test_a_solar_garden_credits_the_retail_rate_less_a_charge_and_sells_the_rest(tariff):
    garden = (
        registered(tariff=tariff, delivery_usd_per_kwh="0.02"),
        shares({"A": 70}, "2025-12-01"),
        generated("2025-12", 1000),
        generated("2026-01", 500),
        price(2024, "0.03"),
        price(2025, "0.04"),
    )

    ledger = run(tariff, {"2025-12": (400, 0), "2026-01": (250, 0)}, *garden)

    # December: a credit of 700 x (0.12 - 0.02) = 70, on a bill of 400 x 0.12 + 10 = 58.
    # January: 12 + 350 x 0.10 = 47, on a bill of 250 x 0.12 + 10 = 40.
    assert statements(ledger, "due_usd closing_credit_usd closing_bank_kwh") == [
        ("0.00", "12.00", 0),
        ("0.00", "7.00", 0),
    ]
    assert payments(ledger, "reason usd") == [("termination", "7.00")]
    # The unsubscribed 30%, at the preceding year's cost: 300 x 0.03 + 150 x 0.04.
    assert figures(ledger, "reconciliations", "unallocated_kwh unallocated_usd") == [(450, "15.00")]
    assert books(ledger, "owed_to_facility") == "15.00"

    feed(ledger, message("facility.paid", "facility/F", {"usd": "9.00", "paid_on": "2026-01-20"}))

    assert figures(ledger, "reconciliations", "outstanding_usd") == ["6.00"]
    assert (books(ledger, "owed_to_facility"), audit.verify(ledger).passed) == ("6.00", True)


def test_every_statute_that_ships_has_a_case():
    assert set(STATUTES) == COVERED
