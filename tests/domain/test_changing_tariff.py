"""An account moves to another tariff with `account.changed`."""

import pytest

from tests.domain.utility import balance, feed, held, payments, settle, statements
from tests.support.figures import elected
from tests.support.messages import about, opened, price, read

PRICES = [price(year, "0.03", name) for year in (2024, 2025) for name in ("ahic", "avoided-cost")]


def moved(tariff, start, **data):
    return about("account.changed", start=start, tariff=tariff, **data)


@pytest.fixture(params=["in order", "backwards"])
def settled(request):
    def one_by_one(*messages):
        utility = settle(*PRICES)
        for message in messages[:: 1 if request.param == "in order" else -1]:
            feed(utility, message)
        return utility

    return one_by_one


def test_a_year_that_ends_with_the_old_tariff_is_closed_under_it(settled):
    reads = read("2025-12", 0, 100), read("2026-01", 0, 7)

    utility = settled(opened(start="2025-12-01"), *reads, moved("co-40-2-124", "2026-01-01"))

    assert payments(utility) == [("A:year_end:2026-01-01", 100, "3.00")]
    assert balance(utility, "bank_kwh") == 7


def test_the_next_cutoff_is_the_new_tariffs(settled):
    reads = read("2025-01", 0, 100), read("2025-02", 0, 100)
    wholesale = price(2024, "0.05", "wholesale-energy")

    utility = settled(opened(), *reads, wholesale, moved("kc-electric", "2025-02-01"))

    assert payments(utility) == [("A:year_end:2025-03-01", 200, "10.00")]


def test_after_a_rollover_election_that_bank_is_forfeited(settled):
    reads, election = (read("2025-01", 0, 100), read("2025-02")), elected("rollover", "2025-01-05")

    utility = settled(opened(), election, *reads, moved("coop-330", "2025-02-01"))

    assert (payments(utility), balance(utility, "bank_kwh forfeited_kwh")) == ([], (0, 100))


def test_an_election_that_the_new_tariff_does_not_offer_stops_counting(settled):
    opening = opened(tariff="co-40-2-124", start="2025-11-01", opening_bank_kwh=500)
    reads, election = (read("2025-11"), read("2025-12", 0, 100)), elected("cash_out", "2025-11-05")

    utility = settled(opening, election, *reads, moved("co-3664", "2025-12-01"))

    assert payments(utility, "kwh") == [600]  # the whole bank, and not the year's surplus


@pytest.mark.parametrize(
    ("tariff", "code"),
    [
        ("co3664", "unknown_tariff"),
        ("black-hills-off-site", "average_use_needed"),
        ("kc-electric", "over_size_limit"),
    ],
)
def test_a_change_that_cannot_be_made_is_held(settled, tariff, code):
    opening = opened(system={"kw": 11, "production_meter": True})

    utility = settled(opening, moved(tariff, "2025-01-01"), read("2025-01", produced_kwh=0))

    assert (held(utility), statements(utility, "tariff")) == ([code], ["co-3664"])
