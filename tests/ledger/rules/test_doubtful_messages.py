"""The cases of `tests/domain/test_doubtful_messages.py` that need the ledger or its reports."""

from tests.support.books import feed, report
from tests.support.figures import settle
from tests.support.messages import generated, registered


def test_a_facilitys_first_read_may_move_its_start_by_ten_days():
    ledger = settle(registered(), generated("2025-01", 1), generated("2025-02", 2))

    feed(ledger, generated(("2024-12-22", "2025-02-01"), 3))

    assert [row["start"] for row in report(ledger, "allocations")] == ["2024-12-22", "2025-02-01"]
