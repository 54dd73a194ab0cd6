"""15 DCMR 903.2 to 903.4 on time of use, and one rate from a time-of-use schedule."""

import pytest

from tests.support.books import feed, settled
from tests.support.figures import payments, statements, terminated, timed
from tests.support.messages import about, opened, rate

# Transmission and distribution come to $0.05 a kWh.
TOU = rate(
    energy={"transmission": "0.01", "distribution": "0.04"},
    time_of_use={
        "off": {"generation": "0.05"},
        "mid": {"generation": "0.10"},
        "on": {"generation": "0.20"},
    },
)
NONE = 0, 0


@pytest.mark.parametrize(
    ("bank", "off", "mid", "on", "billed", "closing", "usd"),
    [
        # 903.2: no net kWh, but $60 of generation was used and $15 generated.
        (0, (0, 300), NONE, (300, 0), 0, 0, "45.00"),
        # 903.4: the generation value is below zero, and delivery is due on the net 100 kWh.
        (0, (400, 0), NONE, (0, 300), 100, 0, "5.00"),
        # 903.3: the 100 banked kWh leave off peak, so 50 off and 100 mid offset 150 on peak.
        (0, (0, 150), (0, 100), (150, 0), 0, 100, "17.50"),
        # The 150 drawn kWh go to on peak and then mid, which leaves 50 mid and 100 off.
        (150, (100, 0), (100, 0), (100, 0), 150, 0, "17.50"),
        (500, (100, 0), (100, 0), (100, 0), 0, 200, "0.00"),
    ],
)
def test_kwh_net_over_the_period_and_generation_by_value(bank, off, mid, on, billed, closing, usd):
    account = opened(tariff="dc-903", opening_bank_kwh=bank)

    ledger = settled(TOU, account, timed("2025-01", off=off, mid=mid, on=on))

    assert statements(ledger, "billed_kwh closing_bank_kwh due_usd") == [(billed, closing, usd)]


@pytest.mark.parametrize(
    ("off", "on", "usd"), [((300, 1400), (100, 0), "87.50"), ((0, 1000), NONE, "116.67")]
)
def test_the_generation_rate_is_weighted_by_the_last_periods_delivered_kwh(off, on, usd):
    december = timed("2025-12", off=off, mid=NONE, on=on)

    ledger = settled(TOU, opened(tariff="dc-903", start="2025-12-01"), december)

    assert payments(ledger, "kwh usd") == [(1000, usd)]


def test_a_true_up_that_comes_later_has_the_same_weights():
    last = timed(("2025-11-15", "2025-12-15"), off=(300, 1400), mid=NONE, on=(100, 0))
    ledger = settled(TOU, opened(tariff="dc-903", start="2025-11-15"), last)

    feed(ledger, about("true_up.requested", cutoff="2026-01-01"))
    assert payments(ledger, "usd") == ["87.50"]

    feed(ledger, terminated("2025-12-15"))
    assert payments(ledger, "usd") == ["87.50"]


def test_the_resa_proxy_is_weighted_by_delivered_kwh():
    january = timed("2025-01", off=(300, 0), mid=NONE, on=(100, 0))

    ledger = settled(TOU, opened(system={"kw": 6}), january)

    assert statements(ledger, "resa_usd") == ["2.75"]  # 2% x 1,000 kWh x $0.1375
