"""What the publisher makes of the log. None of this needs a broker."""

import json
import random
from pathlib import Path

import jsonschema_rs
import pytest
from msgspec.json import encode

from kwhbank.contracts.cloud_events import decode
from kwhbank.kafka import asyncapi, outgoing
from kwhbank.ledger import Ledger, ingestion
from kwhbank.store.sqlite import SQLite
from tests.billing.support import bill, pay, with_lines
from tests.service import billing
from tests.support import messages as m
from tests.support.books import CASES, case, feed, settled

YEAR = [f"2025-{month:02}" for month in range(1, 13)]
DOCUMENT = asyncapi.document()
VALIDATORS = {
    kind: jsonschema_rs.Draft7Validator(each["payload"] | {"components": DOCUMENT["components"]})
    for channel in DOCUMENT["channels"].values()
    for kind, each in channel["messages"].items()
}


def published(ledger, size=4000):
    found, follower = [], f"test/{size}"
    while page := ledger.log.page(follower, outgoing.TOPICS, size):
        found += json.loads(encode(list(outgoing.notices_of(ledger.log, page.events))))
        with ledger.database.session(write=True) as session:
            ledger.log.advance(session, page.advance)
    for notice in found:
        VALIDATORS[notice["type"]].validate(notice)
    return found


def payments(notices):
    return [
        (each["type"], each["data"]["kwh"], each["data"]["usd"])
        for each in notices
        if each["type"].startswith("payment.")
    ]


@pytest.mark.parametrize("name", sorted(each.stem for each in CASES.glob("*.jsonl")))
def test_billing_can_keep_the_reports_from_notices_alone_however_the_log_is_paged(name):
    messages, ledger = case(name), Ledger(SQLite(None))
    random.Random(name).shuffle(messages)
    for at in range(0, len(messages), 3):
        feed(ledger, *messages[at : at + 3])
    notices = published(ledger)
    assert notices
    assert billing.kept_from(notices) == billing.reported(ledger)
    assert len({each["id"] for each in notices}) == len(notices)
    assert published(ledger, size=1) == notices


def test_a_payment_is_announced_then_priced_then_restated_to_nothing(ledger):
    reads = [m.read(each, 100, 100) for each in YEAR[:-1]]
    feed(ledger, m.rate(), m.opened(), *reads, m.read("2025-12", 0, 1000))
    feed(ledger, m.price(2025, "0.03"))
    feed(ledger, m.read("2025-01", 200, 100))  # restates January, and leaves the payment alone
    feed(ledger, m.read("2025-12", 100, 100))
    assert payments(published(ledger, size=1)) == [
        ("payment.posted", "1000.000", None),
        ("payment.restated", "1000.000", "30.00"),
        ("payment.withdrawn", "0.000", "0.00"),
    ]


def test_an_overflow_payment_is_withdrawn_when_its_statement_no_longer_overflows():
    def allocated(kwh):
        period = {"start": "2025-01-01", "end": "2025-02-01", "agreement_on": "2023-09-01"}
        return m.about("allocation.credited", facility="F", kwh=kwh, **period)

    account = m.opened(tariff="black-hills-off-site", average_annual_kwh="1000")
    ledger = settled(m.rate(), m.price(2025, "0.03"), account, m.read("2025-01"), allocated("9000"))
    feed(ledger, allocated("10"))
    notices = published(ledger, size=1)
    found = [each for each in notices if each["type"].startswith("payment.")]
    assert [(each["type"], each["data"]["id"]) for each in found] == [
        ("payment.posted", "A:overflow:2025-02-01"),
        ("payment.withdrawn", "A:overflow:2025-02-01"),
    ]


def test_a_retracted_read_withdraws_its_statement_and_names_the_cause():
    read = m.read("2025-01", 5, 9)
    retraction = m.retraction(read)
    ledger = feed(settled(m.rate(), m.opened(), read), retraction)
    _, withdrawn = published(ledger)
    assert withdrawn["type"] == "statement.withdrawn"
    assert withdrawn["data"]["causes"] == [{"source": "test", "id": retraction["id"]}]


def test_only_what_came_through_kafka_goes_to_the_rejected_topic():
    ledger = Ledger(SQLite(None))
    for by in ("cli:pat", "kafka"):
        ingestion.ingest(ledger, [decode(json.dumps(m.read("2025-01", -1)).encode(), by)], by)
    [notice] = published(ledger)
    assert (notice["subject"], notice["data"]["place"]) == ("account/A", "kafka")


def test_the_checked_in_asyncapi_document_is_current():
    current = (
        Path(__file__).parents[2] / "docs/schemas/asyncapi.json"
    ).read_text() == asyncapi.text()
    assert current, "run `python -m kwhbank.kafka.asyncapi > docs/schemas/asyncapi.json`"


def test_the_asyncapi_document_describes_the_input_too():
    assert VALIDATORS["message"].is_valid(m.read("2025-01"))
    assert not VALIDATORS["message"].is_valid(m.read("2025-01", recieved_kwh="1"))


def test_billing_is_told_of_the_bills_and_payments_of_runs_but_not_of_its_own():
    reads = m.read("2025-11", 500), m.read("2025-12", 0, 1000)
    ledger = settled(m.rate(), m.price(2025, "0.03"), m.opened(start="2025-11-01"), *reads)
    feed(ledger, with_lines("2025-12-01", ("2025-12-01", "45.00")))
    bill(ledger, "2025-12-05")
    pay(ledger, "2026-01-05")

    *_, issued, paid = published(ledger)
    assert issued["data"]["lines"] == [{"end": "2025-12-01", "usd": "5.00", "waived_usd": "0.00"}]
    assert (paid["data"]["payment"], paid["data"]["usd"]) == ("A:year_end:2026-01-01", "30.00")

    feed(ledger, m.retraction(issued["data"] | {"subject": "account/A"}))
    kinds = [each["type"] for each in published(ledger, size=1)]
    of_runs = [kind for kind in kinds if kind.startswith(("bill.", "remittance."))]
    assert of_runs == ["bill.posted", "remittance.posted", "bill.withdrawn"]
