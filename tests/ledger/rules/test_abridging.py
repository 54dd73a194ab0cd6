"""A snapshot leaves out the replaced versions of a much-corrected read. That must never show."""

import random

import pytest

from kwhbank import audit
from kwhbank.store import snapshots
from kwhbank_domain import abridging
from kwhbank_domain.events import Posting
from tests.support.books import feed, report, settled
from tests.support.messages import approval, opened, rate, read, retraction
from tests.support.tangles import DAYS, tangle


def snapshot(ledger):
    with ledger.database.session() as session:
        return snapshots.load(session, ["account/A"])["account/A"].state


def postings(ledger):
    with ledger.database.session() as session:
        [events] = ledger.log.streams(session, ["account/A"]).values()
    return [each.event for each in events if isinstance(each.event, Posting)]


def one_by_one(ledger, messages):
    for message in messages:
        feed(ledger, message)
    return ledger


def test_a_snapshot_does_not_grow_with_corrections_and_moves_on_with_the_next_read():
    ledger = settled(rate(), opened(), *(read(f"2025-0{month}", 100) for month in (1, 2, 3)))

    one_by_one(ledger, [read("2025-02", kwh) for kwh in range(101, 131)])
    assert len(snapshot(ledger).messages) == 3  # the opening, February and March
    assert audit.verify(ledger).passed

    feed(ledger, read("2025-04", 100))
    assert (str(snapshot(ledger).snapshot_date), snapshot(ledger).abridged) == ("2025-05-01", False)
    assert [row["due_usd"] for row in report(ledger, "statements")][:2] == ["10.00", "13.00"]


def test_retracting_the_last_correction_brings_back_one_that_the_snapshot_left_out():
    corrections = [read("2025-01", kwh) for kwh in range(100, 120)]
    ledger = one_by_one(settled(rate(), opened()), [*corrections, retraction(corrections[-1])])

    assert [row["due_usd"] for row in report(ledger, "statements")] == ["11.80"]


def test_a_correction_that_was_retracted_before_it_came_replaces_nothing():
    corrections = [read("2025-01", kwh) for kwh in range(100, 120)]
    retractions = map(retraction, corrections[-2:])
    ledger = one_by_one(settled(rate(), opened(), *retractions), corrections)

    assert [row["due_usd"] for row in report(ledger, "statements")] == ["11.70"]


def test_a_held_overlap_stays_held_while_the_read_that_it_met_is_corrected():
    first, doubtful = read("2025-01", 100), read(("2025-01-15", "2025-02-15"), 500)
    corrections = [read("2025-01", kwh) for kwh in range(101, 120)]
    ledger = one_by_one(settled(rate(), opened(), first, doubtful), corrections)

    assert [row["due_usd"] for row in report(ledger, "statements")] == ["11.90"]
    assert [row["id"] for row in report(ledger, "exceptions")] == [doubtful["id"]]


def corrections_among(rng, others):
    """Of one read: some estimated, late, reviewed before they arrive, or dated in the future."""
    index, sent = rng.randrange(len(DAYS) - 1), []
    for _ in range(40):
        each = read(DAYS[index : index + 2], rng.randrange(900), estimated=rng.random() < 0.3)
        if rng.random() < 0.03:
            each["time"] = "2099-01-01T00:00:00Z"
        elif sent and rng.random() < 0.1:
            each["time"] = rng.choice(sent)["time"]
        if rng.random() < 0.1:
            sent.append(rng.choice([retraction, approval])(rng.choice([each, *sent[-3:]])))
        sent.append(each)
    for other in others:
        sent.insert(rng.randrange(len(sent)), other)
    return sent


@pytest.mark.parametrize("seed", range(20))
def test_abridged_snapshots_give_the_very_postings_that_whole_ones_do(seed, monkeypatch):
    rng = random.Random(seed)
    messages = tangle(rng)
    plain, tangled = messages[:26], messages[26:32]
    sent = corrections_among(rng, tangled)
    monkeypatch.setattr(abridging, "MANY_CORRECTIONS", 1000)
    expected = postings(one_by_one(settled(*plain), sent))

    monkeypatch.setattr(abridging, "MANY_CORRECTIONS", 1)
    ledger, abridged = settled(*plain), 0
    for message in sent:
        abridged += snapshot(feed(ledger, message)).abridged

    assert abridged
    assert postings(ledger) == expected
    assert audit.verify(ledger).passed
