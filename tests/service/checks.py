"""After a fault, the ledger must stand as a plain `ingest` of the same messages leaves it."""

from kwhbank.kafka.settings import PUBLISHER
from tests.service import billing
from tests.service.harness import followed
from tests.support.books import books, report, settled


def warnings(ledger):
    return report(ledger, "exceptions", state="warning")


def assert_as_ingested(ledger, messages, warned=()):
    """`warned` has the code of each exception that the fault should have left."""
    clean = settled(*messages)
    assert books(ledger) == books(clean)
    assert report(ledger, "unbilled") == report(clean, "unbilled")
    assert sorted(each["code"] for each in report(ledger, "exceptions")) == sorted(warned)
    recorded = ledger.messages(list({each["subject"] for each in messages}))
    assert sorted(each.id for stream in recorded.values() for each in stream) == sorted(
        each["id"] for each in messages
    )


def assert_all_through(ledger, topics, messages, warned=()):
    topics.consumed()
    followed(ledger, PUBLISHER)
    assert_as_ingested(ledger, messages, warned)
    assert billing.kept_from(topics.notices()) == billing.reported(ledger)
