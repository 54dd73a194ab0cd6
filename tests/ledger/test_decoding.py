import json
import os
import random

import pytest

from kwhbank.contracts.cloud_events import MAX_BYTES, Received, cloud_event, decode
from kwhbank.ledger import ingestion
from kwhbank_domain.events import Rejected
from tests.support.books import CASES, report, settled
from tests.support.messages import about, message, opened, price, rate, read, shares

FUZZ_ROUNDS = int(os.environ.get("KWHBANK_FUZZ_ROUNDS", 20))
GOOD = read("2025-01", 10, 20)


def decoded(event):
    return decode(event if isinstance(event, bytes) else json.dumps(event).encode(), "here")


def with_data(**data):
    return GOOD | {"data": GOOD["data"] | data}


def spelt(number):
    return json.dumps(with_data(delivered_kwh="@")).replace('"@"', number).encode()


@pytest.mark.parametrize(
    ("event", "code", "cause"),
    [
        (b'{"id": ', "not_json", "column 8"),
        (b'{"id": "\xe9"}', "not_json", "byte 9 is not UTF-8"),
        (b"[", "invalid", "not an array"),
        (b"7", "invalid", "Expected object"),
        (price("2025.5", 1), "invalid", "data.year"),
        (b"[" * 100_000, "too_deep", "32 deep"),
        (b" " * MAX_BYTES + b"{}", "too_large", "8,388,608 bytes"),
        (with_data(recieved_kwh="1"), "unknown_field", "did you mean received_kwh?"),
        (with_data(delivered_kwh="-1"), "invalid", "data.delivered_kwh must not be negative"),
        (with_data(delivered_kwh="NaN"), "invalid", "data.delivered_kwh must be a finite"),
        (spelt("Infinity"), "invalid", "Infinity is not a finite"),
        (spelt("1e999999999"), "invalid", "data.delivered_kwh is absurd"),
        (spelt("1e-999999999"), "invalid", "data.delivered_kwh has more than 24 decimals"),
        (spelt('1, "delivered_kwh": 2'), "invalid", "'delivered_kwh' is given twice"),
        (with_data(delivered_kwh="1,5"), "invalid", "data.delivered_kwh must be a number"),
        (with_data(delivered_kwh=True), "invalid", "data.delivered_kwh"),
        (with_data(end="2025-02-30"), "invalid", "data.end must be a real date"),
        (with_data(end="2025-01-01"), "invalid", "must be after data.start"),
        (with_data(end="9999-12-31"), "invalid", "years 1900 to 2200"),
        (with_data(meter="M\x00"), "invalid", "data.meter has a control character"),
        (GOOD | {"data": {"meter": "M1"}}, "invalid", "data.start is missing"),
        (GOOD | {"time": "2025-02-02T08:00:00"}, "invalid", "offset from UTC"),
        (GOOD | {"type": "meter.reed"}, "unknown_type", "did you mean meter.read?"),
        (GOOD | {"type": "bank.transferred"}, "unknown_type", "not a message type"),
        (GOOD | {"source": "kwhbank/ledger"}, "invalid", "the ledger's own"),
        (GOOD | {"subject": "facility/A"}, "invalid", "must be account/ID"),
        (GOOD | {"specversion": "0.3"}, "invalid", "specversion"),
        (shares({"A": 60, "B": "40.001"}), "invalid", "more than 100%"),
        (opened(opening_credit_usd="1.005"), "invalid", "whole cents"),
        (
            about("payment.confirmed", payment="B:termination", usd=1, paid_on="2025-01-01"),
            "invalid",
            "A:termination",
        ),
        (
            with_data(time_of_use={"peak": {"delivered_kwh": 9, "received_kwh": 20}}),
            "invalid",
            "adds up to 9.000 kWh",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_message_wrong_on_its_face_is_rejected_with_the_cause(event, code, cause):
    rejected = decoded(event)
    assert (rejected.place, rejected.code) == ("here", code)
    assert cause in rejected.detail


@pytest.mark.parametrize(
    ("number", "kwh"),
    [
        ("0.0005", "0.001"),
        ("0.00049999999999999999", "0.000"),
        ('"1e3"', "1000.000"),
        ("7", "7.000"),
    ],
)
def test_quantities_are_read_exactly_and_round_half_up_to_the_wh(number, kwh):
    event = cloud_event(decoded(spelt(number)).message)
    [statement] = report(settled(rate(), opened(), event), "statements")
    assert statement["delivered_kwh"] == kwh


@pytest.mark.parametrize("year", ["2025", 2025.0])
def test_a_year_may_be_written_as_any_quantity_may(year):
    assert decoded(price(year, "0.03")).message.data.year == 2025


def test_extension_attributes_are_accepted():
    assert decoded(GOOD | {"traceparent": "00-1"}).message == decoded(GOOD).message


def test_brackets_inside_text_are_not_nesting():
    adjustment = about("bank.adjusted", on="2025-01-01", kwh=1, reason='"[{' * 100)
    assert isinstance(decoded(adjustment), Received)


def test_a_rejection_keeps_as_much_of_its_identity_as_can_be_read():
    rejected = decoded(message("meter.read", "account/A", {}, source=7, id="r-1"))
    assert (rejected.subject, rejected.source, rejected.id) == ("account/A", None, "r-1")


ODD = [
    *(None, True, [], {}, "", " ", 0, -1, 10**30, 1e-30, "0", "1e9", "sNaN", "0E+999999", "100"),
    *("1900-01-01", "2200-12-31", "0001-01-01", "2025-01-15", "9999-12-31T23:59:59-23:59"),
    *("\ud800", "\x00", "<b>", "=1+1", "A", "M1", "x" * 3000, {"": {}}, [[]], "1_0", "\u0661"),
]


def mutated(chance, line):
    if chance.random() < 0.3:
        raw = bytearray(line)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(raw))
            raw[at : at + chance.randint(0, 3)] = chance.randbytes(chance.randint(0, 2))
        return bytes(raw)
    event = node = json.loads(line)
    if chance.random() < 0.8:
        node = event["data"]
    while True:
        key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not isinstance(node[key], dict | list) or not node[key] or chance.random() < 0.2:
            break
        node = node[key]
    node[key] = chance.choice(ODD)
    return json.dumps(event).encode()


@pytest.mark.parametrize("case", sorted(CASES.glob("*.jsonl")), ids=lambda path: path.stem)
def test_damaged_messages_are_rejected_or_settled_and_never_break_anything(case):
    lines, chance = case.read_bytes().splitlines(), random.Random(case.stem)
    for _ in range(FUZZ_ROUNDS):
        ledger = settled()
        sent = [mutated(chance, line) if chance.random() < 0.25 else line for line in lines]
        batch = [decode(raw, f"line {number}") for number, raw in enumerate(sent)]
        ingestion.ingest(ledger, batch, "fuzz")
        listed = report(ledger, "exceptions")
        assert [each for each in listed if each["code"] == "parked"] == []
        # Damage can give a good message a rejected one's id, which puts that rejection right.
        taken = {each.message.ref for each in batch if isinstance(each, Received)}
        rejected = (each for each in batch if isinstance(each, Rejected))
        places = {each.place for each in rejected if (each.source, each.id) not in taken}
        assert places <= {each["place"] for each in listed}
