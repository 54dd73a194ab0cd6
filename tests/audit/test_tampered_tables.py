"""`verify` names a read table's row, a view or a snapshot that the log does not give."""

import pytest
from msgspec import msgpack

from kwhbank import audit
from kwhbank_projections.tables import TABLES
from kwhbank_projections.views import VIEWS
from tests.audit.tampering import first_fault
from tests.support.books import feed
from tests.support.messages import about, generated, message, opened, read, registered, shares


def test_an_edited_row_is_named_and_rebuild_mends_it(run, owner):
    owner.sql("UPDATE statements SET banked_wh = 1 WHERE owner = 'A' AND period_end = '2025-02-01'")
    assert first_fault(run("verify", status=1)) == (
        "table statements, row A statement/2025-02-01: banked_wh is 1, but the log gives 200000"
    )
    run("rebuild")
    run("verify", "--strict")


def test_in_every_table_a_row_is_caught_when_added_edited_or_removed(utility, owner):
    feed(
        utility,
        about("bill.issued", end="2025-02-01", issued_on="2025-02-05"),
        read("2025-02", 750),
        opened("NEXT", rate_schedule="HOME"),
        read("2025-01", 1, 2, "NEXT"),
        about("message.approved", source="test", id="none", reason="it is right"),
        about("bill.issued", end="2025-03-01", issued_on="2025-03-05", revision=1),
        about("payment.confirmed", payment="A:termination", usd="1", paid_on="2025-03-01"),
        message("capacity.published", "tariff/coop-330", {"year": 2025, "limit_kw": "5"}),
        opened("SHARER", "black-hills-off-site", rate_schedule="HOME", average_annual_kwh="90000"),
        read("2025-01", 900, 0, "SHARER"),
        registered("ARRAY"),
        shares({"SHARER": 50}, facility="ARRAY"),
        generated("2025-01", 1000, "ARRAY"),
        message("facility.paid", "facility/ARRAY", {"usd": "1", "paid_on": "2025-03-01"}),
        about("bill.issued", "SHARER", end="2025-02-01", issued_on="2025-02-05"),
    )
    feed(utility, generated("2025-01", 1100, "ARRAY"))

    def faults_with(table, rows):
        with utility.database.session(write=True) as session:
            session.execute(f"DELETE FROM {table.name}")
            session.insert(table, rows)
        faults = audit.verify(utility).faults
        assert all(each.place.startswith(f"table {table.name},") for each in faults)
        return [each.detail for each in faults]

    assert [each.name for each in TABLES if not owner.rows(f"SELECT * FROM {each.name}")] == []
    for table in TABLES:
        first, *rest = rows = owner.rows(f"SELECT * FROM {table.name}")
        column, kind = list(table.columns.items())[-1]
        edited = (*first[:-1], -7 if kind == "int" else "-7")
        stray = ("NOBODY" if isinstance(first[0], str) else -1, *first[1:])
        assert faults_with(table, [*rows, stray]) == ["no event gives it"]
        assert faults_with(table, rest) == ["it is missing"]
        assert faults_with(table, [edited, *rest])[0].startswith(f"{column} is -7, but")
        assert faults_with(table, rows) == []


def test_a_dropped_or_redefined_view_is_named(run, owner):
    owner.sql("DROP VIEW billing_statements")
    assert "billing_statements" in run("verify", status=1).output
    owner.sql(f"CREATE VIEW billing_statements AS {VIEWS['billing_statements']} WHERE owner <> 'A'")
    assert first_fault(run("verify", status=1)).startswith("view billing_statements: ")
    run("rebuild")
    run("verify")


@pytest.mark.parametrize(
    ("change", "detail"),
    [
        ("DELETE FROM snapshots", "it is missing"),
        ("UPDATE snapshots SET state = hash", "it cannot be read"),
        ("UPDATE snapshots SET hash = state", "it does not end at"),
        ("UPDATE snapshots SET uses = 'tariff/co-3664'", "it does not list"),
    ],
)
def test_a_damaged_snapshot_is_named_and_rebuild_mends_it(run, owner, change, detail):
    owner.sql(f"{change} WHERE stream = 'account/A'")
    assert first_fault(run("verify", status=1)).startswith(f"snapshot of account/A: {detail}")
    run("rebuild")
    run("verify", "--strict")


@pytest.mark.parametrize(
    "edit",
    [
        lambda state: state["base"].update(bank_wh=1),
        lambda state: state["messages"].pop(),
        lambda state: state["messages"].append(state["messages"][-1] | {"id": "slipped-in"}),
        lambda state: state["postings"].pop("service"),
        lambda state: state.update(floor="2025-02-15"),
    ],
)
def test_a_snapshot_that_would_settle_the_next_read_wrongly_is_named(run, owner, edit):
    [(stored,)] = owner.rows("SELECT state FROM snapshots WHERE stream = 'account/A'")
    edit(state := msgpack.decode(stored))
    owner.sql("UPDATE snapshots SET state = ? WHERE stream = 'account/A'", msgpack.encode(state))
    assert first_fault(run("verify", status=1)) == (
        "snapshot of account/A: it is not what the stream's events give"
    )


def test_a_snapshot_of_no_subject_is_named(run, owner):
    owner.sql(
        "INSERT INTO snapshots SELECT 'rate/X', hash, uses, state FROM snapshots "
        "WHERE stream = 'rate/R'"
    )
    assert first_fault(run("verify", status=1)) == "snapshot of rate/X: the log has no such subject"
    run("rebuild")
    run("verify", "--strict")
