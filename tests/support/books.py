"""Feed a ledger, and read its books in a form that can be compared."""

import json
from datetime import date
from pathlib import Path

from kwhbank.contracts.cloud_events import decode
from kwhbank.ledger import Ledger, ingestion, queries
from kwhbank.store.sqlite import SQLite
from kwhbank_projections.reports import REPORTS

CASES = Path(__file__).parent.parent / "cases"


def case(name):
    return [json.loads(line) for line in (CASES / f"{name}.jsonl").read_text().splitlines()]


def submissions(messages):
    return [decode(json.dumps(each).encode(), "test") for each in messages]


def feed(ledger, *messages):
    """Record messages, none of which may be rejected, and bring the reports up to date."""
    decoded = submissions(messages)
    assert [each.detail for each in decoded if hasattr(each, "detail")] == []
    ingestion.ingest(ledger, decoded, "test")
    return ledger


def settled(*messages):
    """A ledger in memory that has taken some messages."""
    return feed(Ledger(SQLite(None)), *messages)


def report(ledger, name, today=date(2026, 12, 1), **filters):
    return list(queries.items(ledger, REPORTS[name], filters, day=today))


def books(ledger):
    """All that must not depend on the order of messages. Revision numbers may."""
    names = ("balances", "statements", "payments", "allocations", "reconciliations")
    found = {name: report(ledger, name) for name in names}
    for statement in found["statements"]:
        del statement["revision"]
    found["held"] = sorted(
        (each["subject"], "" if each["source"] == "kwhbank/ledger" else each["id"], each["detail"])
        for each in report(ledger, "exceptions", state="held")
    )
    return found
