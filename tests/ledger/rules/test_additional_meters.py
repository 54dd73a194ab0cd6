"""Additional meters: their own read dates, their order, their number and their shares."""

import random
from datetime import date, timedelta
from itertools import pairwise

import pytest

from kwhbank import audit
from tests.support.books import books, feed, report
from tests.support.explanations import check_ledger
from tests.support.figures import (
    added,
    held,
    payments,
    settle,
    settle_under,
    statements,
    terminated,
)
from tests.support.messages import about, opened, price, rate, read
from tests.support.statutes import FILES, edited

HOUSE = [read(month, 0) for month in ("2025-01", "2025-02", "2025-03")]


def barn(*dates, meter="B"):
    """Reads of 1, 10, 100 ... kWh between dates in 2025, so that a sum shows which counted."""
    spans = pairwise(f"2025-{day}" for day in dates)
    return [read(span, 10**index, meter=meter) for index, span in enumerate(spans)]


def one_by_one(*messages):
    ledger = settle()
    for message in messages:
        feed(ledger, message)
    assert audit.verify(ledger).passed
    return ledger


@pytest.mark.parametrize("step", [1, -1], ids=["in order", "backwards"])
@pytest.mark.parametrize(
    ("dates", "billed"),
    [
        (("01-01", "02-03", "03-03", "04-03"), [1, 10, 100]),
        (("01-01", "01-29", "02-26", "03-28"), [1, 10, 100]),
        (("01-01", "02-16", "03-16"), [1, 10]),  # 15 days after
        (("01-01", "02-17", "03-17"), [0, 1, 10]),  # 16 days after
        (("01-01", "01-17", "02-17"), [1, 10]),  # 15 days before
        (("01-01", "01-16"), []),  # 16 days before, so January waits
        (("01-01", "01-16", "02-15", "03-17"), [11, 0, 100]),
        (("01-01", "03-01"), [0, 1]),
    ],
)
def test_a_read_counts_in_the_first_period_that_ends_within_15_days_before_it(dates, billed, step):
    ledger = one_by_one(opened(), added("B"), *[*HOUSE, *barn(*dates)][::step])

    assert statements(ledger, "billed_kwh") == billed
    assert held(ledger) == [] if len(billed) == 3 else "read_missing" in held(ledger)


def test_a_short_period_keeps_the_read_with_its_own_dates():
    last = read(("2025-02-01", "2025-02-10"))
    reads = barn("01-01", "02-01", "02-10")

    ledger = settle(opened(), added("B"), HOUSE[0], last, *reads, terminated("2025-02-10"))

    assert statements(ledger, "billed_kwh") == [1, 10]


@pytest.mark.parametrize(
    "leaves", [terminated("2025-02-01"), about("meter.removed", meter="B", on="2025-01-30")]
)
def test_a_meter_that_leaves_must_be_read_to_its_last_day(leaves):
    ledger = settle(opened(), added("B"), leaves, HOUSE[0], *barn("01-01", "01-25"))

    assert statements(ledger, "end") == []
    assert all("meter B from 2025-01-25" in detail for detail in held(ledger, "detail"))


def test_a_gap_in_an_additional_meters_reads_holds_what_follows():
    reads = *barn("01-01", "01-28"), *barn("02-02", "03-01")

    ledger = one_by_one(opened(), added("B"), *HOUSE[:2], *reads)

    assert (statements(ledger, "end"), sorted(held(ledger))) == (
        ["2025-02-01"],
        ["gap", "read_missing"],
    )


def test_each_of_two_full_reads_in_a_period_bears_its_own_customer_charge():
    house, reads = read(("2025-01-01", "2025-03-01")), barn("01-01", "02-01", "03-01")

    ledger = settle(rate("S", customer_usd="10"), opened(), added("B", rate_schedule="S"))
    feed(ledger, house, *reads)

    assert statements(ledger, "billed_kwh fixed_usd") == [(11, "20.00")]
    check_ledger(ledger)


def test_either_of_two_reads_in_a_period_is_noticed_on_another_account(ledger):
    def with_barn(account, *kwh):
        terms = {"start": "2025-01-01", "rate_schedule": "R", "requested_on": "2024-01-01"}
        yield opened(account, meter=account)
        yield about("meter.added", account, meter="BARN", **terms)
        yield read(("2025-01-01", "2025-03-01"), 0, 0, account, account)
        yield read("2025-01", kwh[0], 0, account, "BARN")
        yield read("2025-02", kwh[1], 0, account, "BARN")

    feed(ledger, rate(), *with_barn("A", 5, 7), *with_barn("B", 5, 8), *with_barn("C", 9, 9))

    assert [(each["subject"], each["code"]) for each in report(ledger, "exceptions")] == [
        ("account/A", "read_on_two_accounts"),
        ("account/B", "read_on_two_accounts"),
    ]


@pytest.mark.parametrize(
    "late",
    [
        rate("R", "0.50", start="2025-02-10"),
        about("rate.changed", meter="B", rate_schedule="S", start="2025-02-10"),
    ],
)
def test_a_late_rate_reaches_a_read_that_ran_past_its_period(late):
    first = rate("S", "0.50"), opened(), added("B"), HOUSE[0], *barn("01-01", "02-14")

    assert statements(one_by_one(*first, late), "energy_usd") == ["0.50"]


@pytest.mark.parametrize("seed", range(25))
def test_every_read_is_counted_once_or_held_in_any_order(seed):
    rng, first = random.Random(seed), date(2025, 1, 1)

    def days(start, lengths):
        found = [start]
        while found[-1] < date(2025, 7, 1):
            found.append(found[-1] + timedelta(rng.choice(lengths)))
        return found

    house = days(first, [30, 31, 31, 29, 4, 60])
    joins = first + timedelta(rng.choice([0, 0, 20, 45]))
    own = days(joins, [30, 31, 28, 33, 9, 61])
    swap, leaves = rng.choice([*own[1:-1], date.max]), rng.choice([*own[2:], date.max, date.max])
    messages = [opened(), added("B", str(joins))]
    if swap < leaves:
        messages.append(about("meter.replaced", meter="B", new_meter="C", on=str(swap)))
    if leaves < date.max:
        messages.append(about("meter.removed", meter="C" if swap < leaves else "B", on=str(leaves)))
    reads = [read((str(a), str(b))) for a, b in pairwise(house)]
    for index, (a, b) in enumerate(pairwise(own)):
        if rng.random() > 0.05:
            reads.append(read((str(a), str(b)), 2**index, meter="C" if a >= swap else "B"))
    messages += reads

    together = settle(*messages)
    rng.shuffle(reads)

    assert books(one_by_one(*messages[: -len(reads)], *reads)) == books(together)
    waiting = set(held(together, "id"))
    counted = [int(each["data"]["delivered_kwh"]) for each in reads if each["id"] not in waiting]
    assert sum(statements(together, "billed_kwh")) == sum(counted)


def three_meters(tariff="co-3664", **ranks):
    meters = [added(name, rank=ranks.get(name)) for name in "BC"]
    reads = read("2025-01", 100, 400), read("2025-01", 400, meter="B")
    return opened(tariff=tariff), *meters, *reads, read("2025-01", 200, meter="C")


def billed_by_meter(ledger):
    [statement] = report(ledger, "statements")
    return {each["meter"]: each["billed_kwh"][:-4] for each in statement["meters"]}


@pytest.mark.parametrize(
    ("ranks", "billed"),
    [
        ({}, {"M1": "0", "B": "100", "C": "200"}),
        ({"C": 1, "B": 2}, {"M1": "0", "C": "0", "B": "300"}),
        ({"C": 9}, {"M1": "0", "C": "0", "B": "300"}),
    ],
)
def test_credits_go_to_additional_meters_by_rank_and_then_by_id(ranks, billed):
    assert billed_by_meter(settle(*three_meters(**ranks))) == billed


IN_PROPORTION = edited("co-3664", ("[aggregation]", '[aggregation]\nsharing = "in_proportion"'))


def test_credits_can_be_shared_in_proportion_to_use():
    ledger = settle_under(IN_PROPORTION, *three_meters("own"))

    assert billed_by_meter(ledger) == {"M1": "0", "B": "200", "C": "100"}  # 300 kWh, as 400 to 200
    check_ledger(ledger)


def test_a_rank_has_no_effect_where_credits_are_shared():
    ledger = settle_under(IN_PROPORTION, *three_meters("own", C=1))

    assert [each["code"] for each in report(ledger, "exceptions")] == ["no_effect"]


@pytest.mark.parametrize(
    ("more", "codes"),
    [
        ([added("C", "2025-03-01")], ["too_many_meters"]),
        ([added("C", "2025-03-01", waiver={"reason": "agreed before July 2019"})], []),
        ([added("C", "2025-03-01"), about("meter.removed", meter="B", on="2025-03-01")], []),
    ],
)
def test_a_tariff_can_limit_the_additional_meters_in_service(more, codes):
    ledger = settle_under(FILES["wa-80-60"], opened(tariff="wa-80-60"), added("B"), *more)

    assert held(ledger) == codes


@pytest.mark.parametrize(("removed", "paid"), [("2025-12-31", ["3.00"]), ("2026-01-01", [])])
def test_the_bank_is_kept_only_if_a_meter_served_on_the_years_last_day(removed, paid):
    ledger = settle(
        price(2025, "0.03"),
        opened(start="2025-12-01"),
        added("B", "2025-12-01"),
        about("meter.removed", meter="B", on=removed),
        read("2025-12", 0, 100),
        read(("2025-12-01", removed), meter="B"),
    )

    assert (statements(ledger, "end"), payments(ledger, "usd")) == (["2026-01-01"], paid)
