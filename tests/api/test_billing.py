"""What docs/billing.md promises."""

import re
from pathlib import Path

import psycopg
import pytest

from kwhbank.ledger import Ledger, rebuilding
from kwhbank_projections import reports, tables, views
from tests.support import messages as m
from tests.support.books import feed

PAGE = (Path(__file__).parents[2] / "docs" / "billing.md").read_text()
GRANTS, BILL_RUN = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
PUBLIC = [name for name in views.VIEWS if name.startswith("billing_")]


def bill(end, **data):
    return m.about("bill.issued", end=end, issued_on=end, **data)


@pytest.fixture
def billing(postgres_url):
    """A ledger with a restated period, and a connection to it under the documented role."""
    with Ledger.open(postgres_url) as ledger, psycopg.connect(postgres_url) as owner:
        feed(ledger, m.rate(), m.opened(), m.read("2025-01", 100), bill("2025-02-01"))
        feed(ledger, m.read("2025-01", 130), m.read("2025-02", 50))
        owner.autocommit = True
        owner.execute(GRANTS)
        try:
            with psycopg.connect(postgres_url, user="billing", autocommit=True) as reader:
                yield ledger, reader
        finally:
            owner.execute("DROP OWNED BY billing; DROP ROLE billing")


def test_the_billing_role_reads_a_bill_run_also_after_a_rebuild(billing):
    ledger, reader = billing
    rebuilding.rebuild(ledger)
    cursor = reader.execute(BILL_RUN)
    results = [each.fetchall() for each in cursor.results() if each.description]
    with ledger.database.session() as session:
        head = ledger.log.head(session)
    assert results == [[(head,)], [("A", "2025-03-01", 1, 500)], [("A", "2025-02-01", 300)]]


def test_the_billing_role_can_change_nothing_and_read_nothing_else(billing):
    _, reader = billing
    private = ["stored_events", "snapshots", "counters", "tokens", *(t.name for t in tables.TABLES)]
    refused = [f"SELECT * FROM {name}" for name in private]
    refused += ["DELETE FROM billing_statements", "UPDATE billing_position SET position = 0"]
    for sql in refused:
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            reader.execute(sql)


def test_the_page_lists_each_views_columns(billing):
    _, reader = billing
    for name in PUBLIC:
        columns = [each.name for each in reader.execute(f"SELECT * FROM {name}").description]
        [row] = re.findall(rf"^\| `{name}` \|(.*)", PAGE, re.MULTILINE)
        assert re.findall(r"`(\w+)`", row) == columns


@pytest.mark.parametrize("name", ["balances", "statements", "payments", "adjustments", "deadlines"])
def test_the_page_explains_every_field(name):
    assert [each for each in reports.REPORTS[name].fields if f"`{each}`" not in PAGE] == []


def test_a_correction_made_while_a_bill_is_printed_goes_on_the_next_bill_once(api):
    def adjustments():
        return [each["adjustment_usd"] for each in api.items("/v1/adjustments")]

    def position():
        return int(api.get("/v1/adjustments").headers["Kwhbank-Position"])

    api.publish(m.rate(), m.opened(), m.read("2025-01", 100), bill("2025-02-01", revision=1))
    api.publish(m.read("2025-01", 130), m.read("2025-02", 50))
    assert adjustments() == ["3.00"]
    read_at = position()
    api.publish(m.read("2025-01", 140), bill("2025-03-01", position=read_at))
    assert adjustments() == ["1.00"]
    api.publish(m.read("2025-03", 50))
    api.publish(bill("2025-04-01", position=position()))
    assert adjustments() == []


def test_a_bill_that_names_an_earlier_revision_leaves_an_adjustment(api):
    api.publish(m.rate(), m.opened(), m.read("2025-01", 100))
    api.publish(m.read("2025-01", 80), bill("2025-02-01", revision=1))
    [owed] = api.items("/v1/adjustments")
    assert (owed["billed_usd"], owed["due_usd"], owed["adjustment_usd"]) == (
        "10.00",
        "8.00",
        "-2.00",
    )
