"""Nothing that the ledger accepts is ignored or cut short without a word."""

import pytest

from kwhbank_domain.messages.advice import ADVICE, advice_on
from kwhbank_domain.messages.codes import Code
from tests.support.books import feed, submissions
from tests.support.figures import added, credited, elected, figures, settle, terminated
from tests.support.messages import (
    about,
    approval,
    generated,
    message,
    opened,
    price,
    read,
    registered,
    shares,
)

OFF_SITE = {"tariff": "black-hills-off-site", "average_annual_kwh": 9000}
ROOF = {"system": {"kw": 1}, "average_annual_kwh": 3650}
KEEP = {"reason": "state park", "purchase_excess": False}


def changed(start, **data):
    return about("account.changed", start=start, **data)


def on_schedule(meter, start):
    return about("rate.changed", meter=meter, rate_schedule="R", start=start)


# The warning is on the last message of each.
CASES = {
    "received beyond full power": (
        "implausible_read",
        opened(**ROOF),
        read("2025-01", 0, "744.001"),
    ),
    "produced beyond it": ("implausible_read", opened(**ROOF), read("2025-01", produced_kwh=745)),
    "generated beyond it": (
        "implausible_read",
        registered(kw=1, remainder_to="A"),
        generated("2025-01", 745),
    ),
    "ten times the usual use": ("unusual_read", opened(**ROOF), read("2025-01", 3101)),
    "next year's year": ("unusual_read", opened(), read(("2025-01-01", "2026-02-01"))),
    "a later estimate": (
        "no_effect",
        opened(),
        read("2025-01", 1),
        read("2025-01", 2, estimated=True),
    ),
    "a change that is replaced whole": (
        "no_effect",
        opened(),
        changed("2025-02-01", average_annual_kwh=1) | {"time": "2026-12-01T00:00:00Z"},
        changed("2025-02-01", customer_class="commercial"),
    ),
    "a bank that does not follow": (
        "no_effect",
        price(2024, "0.03"),
        opened(tariff="dc-903"),
        read("2025-01", 0, 10),
        terminated("2025-02-01", continues_as="B"),
    ),
    "a late election": (
        "no_effect",
        opened(),
        terminated("2025-02-01"),
        elected("rollover", "2025-02-02"),
    ),
    "a late meter": ("no_effect", opened(), terminated("2025-02-01"), added("M2", "2025-02-01")),
    "a rate for a meter that left": (
        "no_effect",
        opened(),
        added("M2"),
        about("meter.removed", meter="M2", on="2025-03-01"),
        on_schedule("M2", "2025-03-01"),
    ),
    "purchase_excess on a meter": ("no_effect", opened(), added("M2", waiver=KEEP)),
    "purchase_excess on shares": ("no_effect", registered(), shares({"A": 50}, waiver=KEEP)),
    "an allocation that lapses": (
        "no_effect",
        opened(**OFF_SITE),
        credited("2024-12-20", "2025-01-20", 31),
    ),
    "a delivery charge that is fixed": ("no_effect", registered(delivery_usd_per_kwh="0.05")),
    "output with no shares": ("no_effect", registered(), generated("2025-01", 5)),
    "use above output": ("no_effect", registered(), generated("2025-01", 5, consumed_kwh=6)),
    "capacity of no tariff": (
        "no_effect",
        message("capacity.published", "tariff/coop330", {"year": 2025, "limit_kw": 5}),
    ),
}


def warnings(ledger):
    return figures(ledger, "exceptions", "id code", state="warning")


@pytest.mark.parametrize("case", CASES)
def test_the_sender_is_told_and_the_warning_stays_until_it_is_approved(case):
    code, *before, last = CASES[case]
    ledger = settle(*before)
    assert warnings(ledger) == []

    [result] = ledger.record(submissions([last]), "test").results

    assert (result.outcome, result.code in (code, "superseded")) == ("recorded", True)
    assert warnings(feed(ledger)) == [(last["id"], code)]
    assert warnings(feed(ledger, approval(last))) == []


def test_reads_within_the_limits_and_ordinary_corrections_have_no_warning():
    estimate, actual = read("2025-02", 5, estimated=True), read("2025-02", 6)

    ledger = settle(
        opened(**ROOF), read("2025-01", 3100, 744), estimate, actual, read("2025-02", 7)
    )

    assert warnings(ledger) == []


def test_a_warning_leaves_when_its_cause_does():
    ledger = settle(opened(**ROOF), read("2025-01", 0, 800), read("2025-02"), read("2025-03"))
    assert len(warnings(ledger)) == 1

    assert warnings(feed(ledger, changed("2025-01-20", system={"kw": 2}))) == []


def test_a_message_that_arrives_beaten_names_the_winner_and_the_winner_says_nothing():
    older, newer = read("2025-01", 1), read("2025-01", 2)
    ledger = settle(opened())

    results = ledger.record(submissions([newer, older]), "test").results

    assert [(each.outcome, each.code) for each in results] == [
        ("recorded", None),
        ("recorded", "superseded"),
    ]
    assert f"{newer['id']} from test" in results[1].detail


def test_every_code_has_advice_whose_commands_are_safe_to_paste():
    assert set(ADVICE) == set(Code)
    remedy = advice_on("overlap", "meter system", "a;b").remedy
    assert "`kwhbank approve 'a;b' --source 'meter system' --reason WHY`" in remedy
