"""The books depend on the facts, not on their order."""

from itertools import permutations

import pytest

from tests.domain.utility import feed, held, payments, settle, statements
from tests.support.figures import added, credited, elected, terminated
from tests.support.messages import about, opened, price, rate, read, retraction

NOON = "2026-06-01T12:00:00Z"


def in_every_order(*messages):
    for order in permutations(messages):
        utility = settle(opened())
        for message in order:
            feed(utility, message)
        yield utility


def test_the_later_read_wins_whichever_arrives_first():
    for utility in in_every_order(read("2025-01", 100), read("2025-01", 200)):
        assert statements(utility, "billed_kwh") == [200]


def test_times_are_compared_as_instants():
    earlier = read("2025-01", 100) | {"time": "2026-06-01T13:00:00+02:00"}
    later = read("2025-01", 200) | {"time": "2026-06-01T05:00:00-07:00"}

    assert statements(settle(opened(), later, earlier), "billed_kwh") == [200]


def test_at_the_same_time_the_greater_source_and_then_the_greater_id_wins():
    reads = [
        read("2025-01", kwh) | {"time": NOON, "source": source, "id": name}
        for kwh, source, name in [(1, "a", "z"), (2, "b", "10"), (3, "b", "9")]
    ]

    for utility in in_every_order(*reads):
        assert statements(utility, "billed_kwh") == [3]


def test_an_actual_read_beats_an_estimate_whatever_their_times():
    for utility in in_every_order(read("2025-01", 100), read("2025-01", 200, estimated=True)):
        assert statements(utility, "billed_kwh") == [100]


def test_an_overlapping_read_displaces_nothing_and_a_newer_read_on_its_days_clears_it():
    reads = (
        read("2025-01", 1),
        read(("2025-01-20", "2025-02-10"), 2),
        read("2025-02", 3),
    )

    for utility in in_every_order(*reads):
        assert (statements(utility, "billed_kwh"), held(utility)) == ([1, 3], [])


def test_reads_with_corrected_dates_replace_the_periods_that_they_overlap():
    utility = settle(opened(), read("2025-01", 10), read("2025-02", 20), read("2025-03", 30))
    feed(utility, read(("2025-01-01", "2025-02-03"), 12), read(("2025-02-03", "2025-03-01"), 18))

    assert statements(utility, "end billed_kwh") == [
        ("2025-02-03", 12),
        ("2025-03-01", 18),
        ("2025-04-01", 30),
    ]


def change_to(schedule):
    return about("rate.changed", meter="M1", rate_schedule=schedule, start="2025-01-01")


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        (lambda: opened(opening_bank_kwh="70"), lambda: opened()),
        (lambda: rate(usd_per_kwh="0.50"), lambda: rate()),
        (lambda: change_to("NONE"), lambda: change_to("R")),
        (lambda: terminated("2025-01-15"), lambda: terminated("2025-03-01")),
        (lambda: added("B"), lambda: added("B", "2025-02-01")),
        (
            lambda: about("meter.replaced", meter="M1", new_meter="M2", on="2025-01-15"),
            lambda: about("meter.replaced", meter="M1", new_meter="M2", on="2025-02-15"),
        ),
        (
            lambda: about("account.changed", start="2025-01-01", system={"kw": "5"}),
            lambda: about("account.changed", start="2025-01-01", customer_class="commercial"),
        ),
    ],
    ids=["opening", "rate", "rate change", "termination", "addition", "swap", "account change"],
)
def test_of_two_messages_about_the_same_thing_the_later_wins(older, newer):
    utility = settle(opened(), read("2025-01", 100))
    first, second = older(), newer()

    assert statements(feed(feed(utility, second), first), "due_usd") == ["10.00"]
    assert statements(feed(utility, retraction(second)), "due_usd") != ["10.00"]


def test_the_later_price_for_a_year_wins():
    first, second = price(2025, "0.03"), price(2025, "0.04")
    utility = settle(opened(start="2025-12-01"), read("2025-12", 0, 100), second, first)

    assert payments(utility, "usd") == ["4.00"]


def test_the_later_election_of_one_day_wins():
    first, second = elected("rollover", "2025-12-05"), elected("cash_out", "2025-12-05")
    account = opened(tariff="co-40-2-124", start="2025-12-01")

    assert payments(settle(account, second, first, read("2025-12", 0, 100)), "kwh") == [100]


def test_overlapping_allocations_from_one_facility_compete_and_those_from_two_add_up():
    utility = settle(
        opened(tariff="co-3664-multi-unit"),
        credited("2025-01-01", "2025-02-01", 100),
        credited("2025-01-05", "2025-02-01", 20),
        credited("2025-01-01", "2025-02-01", 3, facility="G"),
        read("2025-01"),
    )

    assert statements(utility, "allocated_kwh") == [23]


def test_messages_for_an_account_not_yet_opened_take_effect_by_themselves():
    utility = settle(read("2025-01", 100))
    assert held(utility) == ["account_not_opened"]

    feed(utility, opened())
    assert (held(utility), statements(utility, "billed_kwh")) == ([], [100])


def test_a_retracted_message_counts_as_never_sent_even_if_the_retraction_comes_first():
    right, wrong = read("2025-01", 100), read("2025-01", 999)

    for utility in in_every_order(right, wrong, retraction(wrong)):
        assert (statements(utility, "billed_kwh"), held(utility)) == ([100], [])


def test_a_retraction_with_nothing_to_retract_is_held():
    assert held(settle(opened(), retraction(read("2025-01")))) == ["nothing_to_retract"]


def test_a_retraction_is_final_and_the_fact_can_be_sent_under_a_new_id():
    first = read("2025-01", 100)
    void = retraction(first)
    utility = settle(opened(), first, void, retraction(void))
    assert (statements(utility, "end"), held(utility)) == ([], ["retraction_is_final"])

    assert statements(feed(utility, first | {"id": "again"}), "billed_kwh") == [100]


def test_an_unpaid_payment_that_is_restated_to_nothing_is_not_listed():
    utility = settle(price(2025, "0.03"), opened(start="2025-12-01"), read("2025-12", 0, 1000))

    assert payments(feed(utility, read("2025-12", 5, 0))) == []
