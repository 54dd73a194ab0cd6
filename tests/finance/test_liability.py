import random
from datetime import UTC, date, datetime

import pytest

from kwhbank import audit
from tests.finance.support import check_against_balances, check_movements, owed, post, utc
from tests.support.books import feed, report, settled
from tests.support.figures import paid, settle
from tests.support.messages import about, generated, opened, price, rate, read, registered, shares
from tests.support.statutes import dated_price, settled_with, with_tariffs
from tests.support.utility import scenario

ALL = "bank_kwh bank_usd credit_usd owed_usd overpaid_usd total_usd"
YEAR_END = "A:year_end:2026-01-01"


def december(received=1000, account="A"):
    return opened(account, start="2025-12-01"), read("2025-12", 0, received, account)


def test_each_tariff_has_a_row_and_one_overpayment_does_not_hide_what_another_is_owed(ledger):
    feed(ledger, rate(), price(2025, "0.03"), *december(), *december(500, "B"))
    feed(ledger, read("2026-01", 0, 200), paid(YEAR_END, "34.00", "2026-01-20"))
    feed(ledger, opened("C", "coop-330", opening_credit_usd="7.50"))

    assert owed(ledger, ALL) == {
        "co-3664": (200, "6.00", "0.00", "15.00", "4.00", "17.00"),
        "coop-330": (0, "0.00", "7.50", "0.00", "0.00", "7.50"),
        "total": (200, "6.00", "7.50", "15.00", "4.00", "24.50"),
    }


def test_as_of_leaves_out_later_periods_payments_and_prices():
    ledger = settle(price(2025, "0.03"), price(2026, "0.05"), opened(start="2025-11-01"))
    feed(ledger, read("2025-11", 0, 400), read("2025-12", 0, 600), read("2026-01", 0, 100))
    feed(ledger, paid(YEAR_END, "30.00", "2026-01-20"))

    def total(day):
        return owed(ledger, "bank_kwh bank_usd owed_usd", as_of=day)["total"]

    assert total("2025-12-31") == (400, "12.00", "0.00")
    assert total("2026-01-19") == (0, "0.00", "30.00")
    assert total("2026-02-01") == (100, "5.00", "0.00")


def test_known_at_leaves_out_later_corrections_and_prices(ledger):
    post(ledger, "2026-07-01", rate(), price(2025, "0.03"), opened(), read("2025-01", 0, 100))
    position = report(ledger, "journal")[-1]["position"]
    post(ledger, "2026-08-01", read("2025-01", 0, 200), price(2025, "0.04"))

    for known_at in (utc("2026-07-31"), position):
        assert owed(ledger, "bank_kwh bank_usd", known_at=known_at)["total"] == (100, "3.00")
    assert owed(ledger, "bank_kwh bank_usd")["total"] == (200, "8.00")
    assert owed(ledger, "bank_kwh", known_at=utc("2026-06-30")) == {"total": (0,)}


def test_what_awaits_a_price_is_null_and_the_rest_is_still_summed():
    ledger = settle(*december(), opened("C", "coop-330", opening_credit_usd="7.50"))
    fields = "owed_usd total_usd known_usd awaiting"
    assert owed(ledger, fields)["total"] == (None, None, "7.50", "price/ahic 2025")

    feed(ledger, price(2025, "0"))
    assert owed(ledger, fields)["total"] == ("0.00", "7.50", "7.50", None)


def test_a_bank_has_no_value_until_its_series_has_a_price():
    ledger = settle(opened(), read("2025-01", 0, 100))

    assert owed(ledger, "bank_usd awaiting", as_of="2025-03-01")["total"] == (
        None,
        "price/ahic 2025",
    )


def test_a_bank_that_is_bought_at_retail_is_valued_at_each_accounts_own_rate():
    ledger = settle(rate("S", "0.20"))
    for account, schedule in ("AR", "BS"):
        terms = {"rate_schedule": schedule, "average_annual_kwh": "9000"}
        feed(ledger, opened(account, "dc-903", **terms), read("2025-01", 0, 100, account))

    assert owed(ledger, "bank_kwh bank_usd")["dc-903"] == (200, "30.00")


def test_an_account_counts_under_the_tariff_that_it_had_at_the_date():
    moves = about("account.changed", start="2025-02-01", tariff="co-40-2-124")
    ledger = settle(opened(), read("2025-01", 0, 100), moves, read("2025-02", 0, 50))

    assert owed(ledger, "bank_kwh", as_of="2025-02-01") == {"co-3664": (100,), "total": (100,)}
    assert owed(ledger, "bank_kwh") == {"co-40-2-124": (150,), "total": (150,)}


def test_what_a_beneficiary_is_owed_is_shown_apart_at_a_dated_price():
    account = opened(tariff="or-860-039", start="2025-02-01"), read("2025-02", 0, 300)
    prices = dated_price("2025-01-01", "0.03"), dated_price("2025-06-01", "0.05")
    ledger = settled_with(["or-860-039"], rate(), *prices, *account, read("2025-03"))

    fields = "bank_usd owed_usd owed_to_others_usd"
    assert owed(ledger, fields, as_of="2025-03-01")["total"] == ("9.00", "0.00", "0.00")
    assert owed(ledger, fields)["total"] == ("0.00", "9.00", "9.00")


def test_a_facilitys_unallocated_kwh_are_owed_to_it_once_they_have_a_price():
    garden = registered(tariff="co-40-2-127"), shares({"A": 10}), generated("2025-01", 1000)
    ledger = settled_with(["co-40-2-127"], *garden)
    assert owed(ledger, "owed_to_others_usd")["co-40-2-127"] == (None,)

    feed(ledger, price(2024, "0.03"))
    assert owed(ledger, "owed_usd owed_to_others_usd")["co-40-2-127"] == ("27.00", "27.00")


@pytest.mark.parametrize("seed", range(3))
def test_a_random_utilitys_liability_agrees_with_its_balances_and_its_movements(seed):
    rng = random.Random(seed)
    ledger, messages, times = with_tariffs(settled()), scenario(rng), [utc("2026-01-01")]
    rng.shuffle(messages)
    for first in range(0, len(messages), size := len(messages) // 5 + 1):
        feed(ledger, *messages[first : first + size])
        times.append(datetime.now(UTC))
        check_against_balances(ledger)

    check_movements(ledger, times)
    for day in (date(2024, 7, 10), date(2025, 1, 1), date(2025, 4, 5)):
        check_against_balances(ledger, day)
    assert audit.verify(ledger).faults == []
