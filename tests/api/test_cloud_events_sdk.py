"""The official CloudEvents SDK as a client, in each of its modes."""

import json
from base64 import b64encode
from datetime import datetime

import pytest
from cloudevents.core.bindings.http import to_binary_event, to_structured_event
from cloudevents.core.v1.event import CloudEvent

from tests.api.support import ok, outcomes
from tests.support import messages as m

ACCOUNT = 'Peña "50%" 12/3'


def as_bytes(data):
    return json.dumps(data).encode()


def send(api, mode, message, data):
    attributes = {name: value for name, value in message.items() if name != "data"}
    attributes["time"] = datetime.fromisoformat(message["time"])
    request = mode(CloudEvent(attributes | {"datacontenttype": "application/json"}, data))
    return ok(api.post("/v1/messages", content=request.body, headers=request.headers))


@pytest.mark.parametrize("mode", [to_binary_event, to_structured_event])
@pytest.mark.parametrize("form", [dict, as_bytes])
def test_each_mode_records_the_same_message(lone_api, mode, form):
    opened = m.opened(ACCOUNT, opening_bank_kwh="12.5")

    assert outcomes(send(lone_api, mode, opened, form(opened["data"]))) == ["recorded"]

    assert outcomes(lone_api.publish(opened)) == ["duplicate"]
    assert lone_api.items("/v1/balances", account=ACCOUNT)[0]["bank_kwh"] == "12.500"


@pytest.mark.parametrize("mode", [to_binary_event, to_structured_event])
@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"\x00\xff", "not_json"),
        (b'{"meter": "M1", "meter": "M2"}', "invalid"),
        (b'{}, "source": "another"', "not_json"),
        (b'{"metre": "M1"}', "unknown_field"),
        (b"[" * 5000, "too_deep"),
    ],
    ids=["bytes", "a field twice", "more than data", "misspelt", "deep"],
)
def test_bad_data_is_rejected_under_its_id(lone_api, mode, data, code):
    read = m.read("2025-01")

    [result] = send(lone_api, mode, read, data)["results"]

    assert (result["outcome"], result["code"], result["id"]) == ("rejected", code, read["id"])


def test_data_is_given_in_exactly_one_way(lone_api):
    opened = m.opened()
    encoded = {"data_base64": b64encode(as_bytes(opened["data"])).decode()}
    bare = {name: value for name, value in opened.items() if name != "data"}

    results = lone_api.publish(opened | encoded, bare, bare | {"data_base64": "?"})["results"]

    assert [each["detail"] for each in results] == [
        "a message has data or data_base64, not both",
        "data is missing",
        "data_base64: Invalid base64 encoded string",
    ]


def test_a_whole_event_stays_one_when_its_attributes_are_also_headers(lone_api):
    headers = {"ce-specversion": "1.0", "ce-id": "the proxy's own"}

    answer = lone_api.post("/v1/messages", json=m.opened(), headers=headers)

    assert outcomes(ok(answer)) == ["recorded"]
