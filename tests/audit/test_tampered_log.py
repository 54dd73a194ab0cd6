"""`verify` names the first event that is not as the ledger wrote it."""

import pytest

from kwhbank.errors import Conflict, Refused
from tests.audit.tampering import first_fault
from tests.support.command import Command

READ, STATEMENT = "recorded.meter.read.v1", "posted.statement.v1"


def test_an_untouched_ledger_verifies_in_full(run, owner):
    said = run("verify", "--strict").stdout
    assert said.startswith(f"Verified {owner.head} events")
    assert "4 accounts, 1 facility" in said


def test_verifying_changes_nothing(run, owner):
    owner.move("propagation", 0)
    tables = ("stored_events", "counters", "snapshots", "journal")
    before = [sorted(owner.rows(f"SELECT * FROM {table}"), key=str) for table in tables]
    run("verify")
    assert [sorted(owner.rows(f"SELECT * FROM {table}"), key=str) for table in tables] == before


@pytest.mark.parametrize("command", ["verify", "export", "seal"])
def test_a_ledger_that_is_not_there_is_refused_and_not_made(location, folder, command):
    for _ in range(2):
        assert "no ledger" in Command(location)(command, status=1).stderr


@pytest.mark.parametrize(
    "change", ["UPDATE stored_events SET topic = 'x'", "DELETE FROM stored_events"]
)
def test_the_database_refuses_to_change_or_delete_an_event(run, utility, change):
    with (
        pytest.raises((Conflict, Refused), match="append-only"),
        utility.database.session(write=True) as session,
    ):
        session.execute(f"{change} WHERE notification_id = 3")
    run("verify", "--strict")


def test_the_database_refuses_its_own_way_round_delete(run, utility, location):
    replace = "REPLACE INTO stored_events SELECT * FROM stored_events WHERE notification_id = 3"
    with (
        pytest.raises((Conflict, Refused), match="append-only"),
        utility.database.session(write=True) as session,
    ):
        session.execute("TRUNCATE stored_events" if "://" in location else replace)


def test_of_two_edited_events_the_earlier_is_named_first(run, owner):
    earlier, later = owner.positions("account/CAP", READ)[0], owner.positions("account/A", READ)[0]
    owner.edit(later, ('"400"', '"40"'))
    owner.edit(earlier, ('"100"', '"900"'))
    result = run("verify", status=1)
    assert first_fault(result).startswith(f"event {earlier} (account/CAP, ")
    assert "its hash does not match" in first_fault(result)
    assert "2 faults" in result.stdout


def test_a_deleted_event_is_named(run, owner):
    position = owner.positions("account/A", READ)[1]
    owner.sql("DELETE FROM stored_events WHERE notification_id = ?", position)
    assert first_fault(run("verify", status=1)) == f"event {position}: missing from the log"


def test_reordered_events_of_one_stream_are_named(run, owner):
    first, second, *_ = owner.positions("account/A", READ)
    owner.swap(first, second)
    assert first_fault(run("verify", status=1)).startswith(f"event {first} (account/A")


def test_reordered_events_of_two_streams_are_named(run, owner):
    owner.swap(*(last := owner.positions("rate/R")[-1], last + 1))
    assert "the next event is not the rest" in first_fault(run("verify", status=1))


def test_a_cut_tail_is_caught_by_the_followers_that_had_passed_it(run, owner):
    head, last = owner.head, owner.positions("account/A", READ)[-1]
    owner.sql("DELETE FROM stored_events WHERE notification_id >= ?", last)
    assert f"at position {head}, but the log ends at {last - 1}" in run("verify", status=1).stdout

    owner.move("projections", last - 1)
    owner.move("propagation", last - 1)
    assert first_fault(run("verify", status=1)).startswith("snapshot of account/A: it does not end")


def test_a_tail_cut_within_a_decision_is_named(run, owner):
    last = owner.positions("account/A", READ)[-1]
    owner.sql("DELETE FROM stored_events WHERE notification_id > ?", last)
    owner.cover_up()
    assert first_fault(run("verify", status=1)).startswith(f"event {last} (account/A")


@pytest.mark.parametrize(
    ("column", "value"), [("reach", "2001-01-01"), ("identity", None), ("topic", "x.v1")]
)
def test_a_column_that_disagrees_with_its_event_is_named(run, owner, column, value):
    position = owner.positions("account/A", READ)[0]
    owner.set(position, column, value)
    owner.cover_up()
    assert f"event {position} (account/A, version 3): its {column} is" in first_fault(
        run("verify", status=1)
    )


def test_an_edited_read_with_new_hashes_no_longer_gives_its_statement(run, owner):
    owner.edit(owner.positions("account/A", READ)[1], ('"350"', '"351"'))
    owner.cover_up()
    assert first_fault(run("verify", status=1)).endswith(
        "statement/2025-03-01 has meters.0.delivered_wh 350000, but the facts give 351000"
    )


def test_an_edited_rate_with_new_hashes_no_longer_gives_its_statements(run, owner):
    for position in owner.positions("rate/HOME"):
        owner.edit(position, ("0.11", "0.01"))
    owner.cover_up()
    assert "(account/A, version" in first_fault(run("verify", status=1))


@pytest.mark.parametrize(
    ("edits", "fault"),
    [
        ([('"bank":300000', '"bank":200000')], "its journal entry does not balance"),
        (
            [('"bank":300000', '"bank":200000'), ('"received":-400000', '"received":-300000')],
            "its journal entry is not the difference from the revision before",
        ),
        ([('"revision":1', '"revision":2')], "its revision is 2, but should be 1"),
    ],
)
def test_a_posting_is_checked_even_after_it_was_restated(run, owner, edits, fault):
    position = owner.positions("account/A", STATEMENT)[0]
    owner.edit(position, *edits)
    owner.cover_up()
    place, _, detail = first_fault(run("verify", status=1)).partition(": ")
    assert (place.split()[1], detail) == (str(position), fault)


def test_a_hold_that_was_never_posted_is_missed(run, owner):
    *_, read, hold = owner.positions("account/A")
    owner.sql("DELETE FROM stored_events WHERE notification_id = ?", hold)
    owner.edit(read, (',"more":true', ""))
    owner.cover_up()
    assert "follows from the facts, but was never posted" in first_fault(run("verify", status=1))


def test_a_facility_s_pieces_must_reach_their_accounts(run, owner):
    owner.sql("DELETE FROM stored_events WHERE originator_id = 'account/CAP'")
    owner.cover_up()
    assert first_fault(run("verify", status=1)).endswith("it never reached account/CAP")


@pytest.mark.parametrize("sender", ["facility/FIELD", "account/MOVER"])
def test_an_allocation_or_a_transfer_must_have_been_sent(run, owner, sender):
    owner.sql("DELETE FROM stored_events WHERE originator_id = ?", sender)
    owner.cover_up()
    assert "no posting sent it" in run("verify", status=1).stdout


def test_a_transfer_must_arrive_as_it_was_sent(run, owner):
    [position] = owner.positions("account/MOVED", "recorded.bank.transferred.v1")
    owner.edit(position, ('"time":"2026', '"time":"2027'))
    owner.cover_up()
    [sent] = owner.positions("account/MOVER", "posted.transfer.v1")
    assert first_fault(run("verify", status=1)).endswith(f"it is not what event {sent} sent")


@pytest.mark.parametrize("column", ["state", "hash", "topic", "originator_version"])
def test_an_emptied_column_is_named(run, owner, folder, column):
    position = owner.positions("account/A")[2]
    owner.set(position, column, None)
    assert first_fault(run("verify", status=1)).startswith(f"event {position} ")
    assert f"event {position} is damaged" in run("export", "-o", "all", status=1).stderr
    assert list(folder.iterdir()) == []
