"""The cases of `tests/domain/test_periods.py` that need the ledger or its reports."""

from tests.support.books import feed
from tests.support.figures import (
    added,
    balance,
    held,
    pick,
    settle,
    statements,
)
from tests.support.messages import opened, rate, read


def test_each_line_is_rounded_half_up_and_the_total_adds_the_rounded_lines():
    components = {"generation": "0.025", "transmission": "0.025", "riders": "0.0049"}
    ledger = settle(rate(energy=components), opened(), read("2025-01", 1))

    [(energy, [meter])] = statements(ledger, "energy_usd meters")
    assert [line["usd"] for line in meter["lines"]] == ["0.03", "0.03", "0.00"]
    assert energy == "0.06"


def test_a_gap_holds_what_follows_until_it_is_filled():
    ledger = settle(opened(), read("2025-01", 0, 100), read("2025-03", 500))
    assert (held(ledger), balance(ledger, "settled_through")) == (["gap"], "2025-02-01")

    feed(ledger, read("2025-02", 0, 100))
    assert (held(ledger), statements(ledger, "billed_kwh")) == ([], [0, 0, 300])


def test_credits_offset_the_designated_meter_first_and_then_the_others_in_order_of_id():
    ledger = settle(
        rate("FARM", "0.20", customer_usd="7"),
        opened(meter="Z", opening_bank_kwh="50"),
        added("C", rate_schedule="FARM"),
        added("B"),
        read("2025-01", 100, 200, meter="Z"),
        read("2025-01", 100, meter="C"),
        read("2025-01", 100, meter="B"),
    )

    [(meters, due)] = statements(ledger, "meters due_usd")
    assert [pick(meter, "meter billed_kwh energy_usd") for meter in meters] == [
        ("Z", 0, "0.00"),
        ("B", 0, "0.00"),
        ("C", 50, "10.00"),
    ]
    assert due == "17.00"
