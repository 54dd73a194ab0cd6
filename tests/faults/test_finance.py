"""Deadlines that a correction undid, and corrections that landed in closed months."""

from datetime import UTC, datetime

from kwhbank import audit
from tests.finance.support import owed
from tests.support.books import report
from tests.support.figures import deadlines
from tests.support.messages import generated


def test_a_correction_does_not_undo_a_deadline_that_was_met(play):
    ledger = play("correction-unmeets-deadline")

    assert deadlines(ledger, "2025-03-31", "status met_on kwh") == [
        ("met", "2025-02-05", 800),
        ("open", None, None),  # the days since the facility's last read
    ]
    assert audit.verify(ledger).faults == []


def test_only_what_a_correction_adds_has_a_deadline_of_its_own(play):
    more = generated("2025-01", 810) | {"time": "2026-06-03T00:00:00Z"}

    ledger = play("correction-unmeets-deadline", more)

    assert deadlines(ledger, "2025-03-31", "item status kwh", due_by="2025-03-02") == [
        ("F 2025-01-01 to 2025-02-01", "met", 800),
        ("F 2025-01-01 to 2025-02-01 (addition 1)", "overdue", 10),
    ]


def test_each_journal_entry_has_its_business_date_and_its_posting_time(play):
    started = datetime.now(UTC)

    ledger = play("journal-has-no-posting-date")

    entries = report(ledger, "journal")
    assert "2026-01-01" in {each["on"] for each in entries}
    assert all(started <= datetime.fromisoformat(each["posted_at"]) for each in entries)
    assert report(ledger, "journal", until=str(started.date())) == []
    assert owed(ledger, "owed_usd")["total"] == ("60.00",)
