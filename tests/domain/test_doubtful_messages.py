"""Which overlaps are complete corrections. Each holds in every order of arrival."""

from itertools import permutations

import pytest

from tests.domain.utility import feed, held, settle, statements
from tests.support.figures import added
from tests.support.messages import about, approval, opened, read, retraction


def days(text):
    """`01-01..02-03` as a start and an end in 2025."""
    return tuple(f"2025-{day}" for day in text.removesuffix("?").split(".."))


def reads(text):
    """Reads in order of time. A `?` marks an estimate."""
    return [read(days(each), 1, estimated=each.endswith("?")) for each in text.split()]


QUARTER = "01-01..02-01 02-01..03-01 03-01..04-01"


@pytest.mark.parametrize(
    ("first", "then", "ends", "overlapping"),
    [
        pytest.param(QUARTER, "02-01..03-01", "02-01 03-01 04-01", 0, id="same dates"),
        pytest.param(QUARTER, "01-01..02-03", "02-01 03-01 04-01", 1, id="half of a moved date"),
        pytest.param(QUARTER, "01-01..02-03 02-03..03-01", "02-03 03-01 04-01", 0, id="moved date"),
        pytest.param(QUARTER, "01-29..03-01 01-01..01-29", "01-29 03-01 04-01", 0, id="backwards"),
        pytest.param(
            QUARTER, "02-01..02-09 02-09..03-01", "02-01 02-09 03-01 04-01", 0, id="split"
        ),
        pytest.param(
            QUARTER, "02-01..02-09 02-10..03-01", "02-01 03-01 04-01", 2, id="a day short"
        ),
        pytest.param(QUARTER, "01-01..03-01", "03-01 04-01", 0, id="merge"),
        pytest.param(QUARTER, "03-01..03-05", "02-01 03-01 03-05", 0, id="latest ends earlier"),
        pytest.param(QUARTER, "03-01..04-11", "02-01 03-01 04-11", 0, id="latest, 10 days later"),
        pytest.param(QUARTER, "03-01..04-12", "02-01 03-01 04-01", 1, id="latest, 11 days later"),
        pytest.param(QUARTER, "02-01..02-27", "02-01 03-01 04-01", 1, id="not the latest"),
        pytest.param(QUARTER, "02-03..03-01", "02-01 03-01 04-01", 1, id="not the first"),
        pytest.param(QUARTER, "01-12..02-01", "02-01 03-01 04-01", 1, id="first, 11 days"),
        pytest.param(
            "01-01..02-01 02-01..03-01? 03-01..04-01?",
            "02-01..09-01",
            "02-01 09-01",
            0,
            id="an actual read covers estimates",
        ),
        pytest.param(
            "01-01..02-01? 02-01..03-01?",
            "01-01..02-15",
            "02-01 03-01",
            1,
            id="an actual read covers part of an estimate",
        ),
        pytest.param("01-01..02-01", "01-01..02-05?", "02-01", 1, id="an estimate runs past"),
        pytest.param(
            "01-01..12-01 02-01..03-01",
            "01-01..02-01",
            "02-01 03-01",
            0,
            id="a held read takes effect once what it overlapped is mended",
        ),
        pytest.param(
            QUARTER,
            "01-15..05-01 02-01..03-01",
            "02-01 03-01 04-01",
            1,
            id="a correction to another month does not clear a held read",
        ),
    ],
)
def test_an_overlap_takes_effect_only_as_a_complete_correction(first, then, ends, overlapping):
    sent = reads(first) + reads(then)
    for order in [*permutations(sent)][:: max(1, len(sent) ** 2 - 8)]:
        utility = settle(opened())
        for message in order:
            feed(utility, message)

        assert [end[5:] for end in statements(utility, "end")] == ends.split()
        assert held(utility) == ["overlap"] * overlapping


def test_the_start_of_an_account_and_of_its_first_read_can_be_corrected_together():
    utility = settle(opened(), *reads(QUARTER))

    feed(utility, opened(start="2025-01-11"), *reads("01-11..02-01"))

    assert (statements(utility, "start")[0], held(utility)) == ("2025-01-11", [])


def test_a_reopening_stays_held_while_later_months_are_settled():
    first, again = opened(), opened(start="2025-02-01")
    utility = settle(first, read("2025-01", 1), again)
    for month in ("2025-02", "2025-03", "2025-04"):
        feed(utility, read(month, 1))
    assert (len(statements(utility, "end")), held(utility)) == (4, ["reopening"])

    feed(utility, approval(again))

    assert (len(statements(utility, "end")), held(utility)) == (3, ["before_start"])


def test_a_meter_added_again_stays_held_when_it_is_removed_again():
    removals = [about("meter.removed", meter="M2", on=day) for day in ("2025-02-01", "2025-09-01")]

    utility = settle(opened(), added("M2"), removals[0], added("M2", "2025-06-01"), removals[1])

    assert held(utility) == ["meter_in_use"]


@pytest.mark.parametrize(
    "mistake",
    [
        about("account.terminated", end="2025-02-01"),
        about("meter.replaced", meter="M1", new_meter="M2", on="2025-02-01"),
        added("BARN", "2025-02-01"),
        opened(start="2024-01-01"),
        opened(meter="M7"),
    ],
    ids=lambda message: message["type"],
)
def test_the_reads_that_a_wrong_term_unsettles_name_it(mistake):
    utility = settle(opened(), *reads(QUARTER))

    feed(utility, mistake | {"time": "2026-12-01T00:00:00Z"})

    assert "2025-03-01" not in statements(utility, "end")
    assert all(f"{mistake['id']} from test" in detail for detail in held(utility, "detail"))
    assert len(held(utility)) >= 2


def test_an_approval_waits_for_its_message():
    january, overlapping = reads("01-01..02-01 01-01..06-01")
    utility = settle(opened(), january, approval(overlapping))
    assert held(utility) == ["nothing_to_approve"]

    feed(utility, overlapping)

    assert (statements(utility, "end"), held(utility)) == (["2025-06-01"], [])


def test_approving_a_retraction_of_nothing_takes_it_off_the_list():
    stray = retraction(read("2025-01"))
    utility = settle(opened(), stray)
    assert held(utility) == ["nothing_to_retract"]

    assert held(feed(utility, approval(stray))) == []
