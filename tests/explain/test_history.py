import csv
from datetime import date

from kwhbank.explain import history as module
from kwhbank.explain.history import history
from kwhbank.ledger.queries import When
from tests.support import messages as m
from tests.support.books import feed, settled


def test_history_lists_each_event_with_its_position_time_and_sender(ledger):
    feed(ledger, m.rate(), m.opened(), m.read("2025-01", 100), m.read("2025-02", 100))
    feed(ledger, correction := m.read("2025-01", 150))

    events = list(history(ledger, "account/A"))

    assert [each["version"] for each in events] == list(range(1, len(events) + 1))
    assert all(each["by"] == "test" and each["at"].endswith("Z") for each in events)
    read, restated, carried = events[-3:]
    assert (read["id"], read["data"]) == (correction["id"], correction["data"])
    assert (
        restated["summary"] == "Restated period to 2025-02-01: 150 kWh billed, bank 0, $15.00 due"
    )
    assert restated["causes"] == [{"source": "test", "id": correction["id"]}]
    assert (restated["position"], carried["action"]) == (read["position"] + 1, "carried")


def test_a_decision_is_known_whole_across_chunks_and_pages(monkeypatch):
    monkeypatch.setattr(module, "CHUNK", 2)
    ledger = settled(m.rate(), m.opened(), m.read("2025-01"), m.read("2025-02"))
    then = list(history(ledger, "account/A"))
    feed(ledger, m.read("2025-03"))
    when = When(known_at=then[2]["position"])  # the first of two reads that are decided together

    for after in range(len(then) + 1):
        assert list(history(ledger, "account/A", when, after)) == then[after:]


def test_as_of_leaves_out_what_is_dated_later():
    ledger = settled(m.rate(), m.opened(), m.read("2025-01"), m.read("2025-02"))

    events = history(ledger, "account/A", When(as_of=date(2025, 2, 15)))

    assert [each["type"] for each in events] == [
        "account.opened",
        "service",
        "meter.read",
        "statement",
    ]


def test_the_command_prints_a_table_json_and_csv(kwhbank):
    kwhbank.ingest(m.rate(), m.opened(), m.read("2025-01", "612.5", 740) | {"id": "=1+1"})

    table = kwhbank("history", "A").stdout
    sheet = list(csv.DictReader(kwhbank("history", "A", "--format", "csv").stdout.splitlines()))

    assert "Read M1, 2025-01-01 to 2025-02-01: 612.5 kWh delivered, 740 received" in table
    assert max(map(len, table.splitlines())) <= 80
    assert [row["summary"] for row in sheet] == [e["summary"] for e in kwhbank.rows("history", "A")]
    assert sheet[2]["id"] == "'=1+1"


def test_a_facility_is_named_with_its_kind_and_an_account_may_hold_a_slash(kwhbank):
    kwhbank.ingest(m.opened("12/3"), m.registered(), m.generated("2025-01", 10))

    assert "10 kWh unallocated" in kwhbank("history", "facility/F").stdout
    assert "Opened 2025-01-01" in kwhbank("history", "12/3").stdout
    assert "give facility/F" in kwhbank("history", "F", status=1).stderr
