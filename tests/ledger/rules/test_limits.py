"""The cases of `tests/domain/test_limits.py` that need the ledger or its reports."""

from tests.support.figures import (
    figures,
    settle,
)
from tests.support.messages import generated, registered, shares


def building():
    return registered(tariff="co-3664-multi-unit", annual_kwh="24000"), generated("2025-01", 100)


def unit_shares(percent, start="2025-01-01", **data):
    message = shares({"A": percent}, start, **data)
    message["data"]["shares"][0]["average_annual_kwh"] = "10000"
    return message


def test_a_held_share_set_leaves_the_one_before_in_force():
    ledger = settle(*building(), unit_shares("40"), unit_shares("60", "2025-01-10"))

    assert figures(ledger, "allocations", "account kwh") == [(None, 60), ("A", 40)]
