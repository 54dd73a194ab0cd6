import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from kwhbank import followers
from kwhbank.api import bodies, posting, reading
from kwhbank.errors import Unreachable
from kwhbank.ledger import ingestion, tokens
from tests.api.support import ok, outcomes, problem, serving
from tests.support import messages as m
from tests.support.books import books, case, settled

JSON = {"Content-Type": "application/json"}


def post(api, content, headers=JSON):
    return api.post("/v1/messages", content=content, headers=headers)


def test_each_message_has_an_outcome_in_the_order_sent(api):
    read = m.read("2025-01", 100, 300)
    misspelt = m.read("2025-02", recieved_kwh=5)
    conflicting = m.read("2025-01", 100, 301) | {"id": read["id"]}
    receipt = api.publish(m.opened(), read, read, m.read("2025-04"), misspelt, conflicting, 7)
    assert [(each["outcome"], each["code"]) for each in receipt["results"]] == [
        ("recorded", None),
        ("recorded", None),
        ("duplicate", None),
        ("held", "gap"),
        ("rejected", "unknown_field"),
        ("rejected", "conflict"),
        ("rejected", "invalid"),
    ]
    assert receipt["results"][4]["id"] == misspelt["id"]
    assert "did you mean received_kwh" in receipt["results"][4]["detail"]
    assert api.read("/v1/accounts/A/balance")["bank_kwh"] == "200.000"


def test_a_case_posted_at_once_gives_the_books_of_an_ingest(api):
    messages = case("shared-off-site")
    assert api.publish(*messages)["reflected"]
    assert books(api.ledger) == books(settled(*messages))


def test_a_publisher_sees_what_its_write_did_to_other_accounts(api):
    opened = m.opened(tariff="co-3664-multi-unit")
    facility = m.registered(tariff="co-3664-multi-unit")
    api.publish(m.rate(), opened, m.read("2025-01"), facility, m.shares({"A": 50}))
    receipt = api.publish(m.generated("2025-01", 1000))
    response = api.get("/v1/accounts/A/balance")
    assert ok(response)["bank_kwh"] == "500.000"
    assert int(response.headers["Kwhbank-Position"]) == receipt["position"]


def test_each_event_names_the_token_that_sent_it(lone_api):
    headers = lone_api.token("meter data", "publisher")
    ok(lone_api.post("/v1/messages", json=m.opened(), headers=headers))
    assert {each["by"] for each in lone_api.items("/v1/accounts/A/history")} == {"token:meter data"}


def test_a_json_number_is_read_exactly(lone_api):
    # As a float, this is 0.0005, which would round up to a Wh.
    read = json.dumps(m.read("2025-01", 0, "N")).replace('"N"', "0.00049999999999999999999")
    receipt = ok(post(lone_api, f"[{json.dumps(m.opened())}, {read}]"))
    assert outcomes(receipt) == ["recorded", "recorded"]
    assert lone_api.read("/v1/accounts/A/balance")["bank_kwh"] == "0.000"


def test_a_dry_run_judges_the_request_as_a_whole_and_stores_nothing(api, monkeypatch):
    monkeypatch.setattr(ingestion, "BATCH", 2)
    opened = m.opened()
    sent = [m.read("2025-02"), m.read("2025-04"), opened, m.read("2025-01"), opened, {}]
    tried = api.publish(*sent, dry_run=True)
    assert outcomes(tried) == ["recorded", "held", "recorded", "recorded", "duplicate", "rejected"]
    assert (tried["dry_run"], tried["position"]) == (True, 0)
    with api.ledger.database.session() as session:
        assert api.ledger.log.head(session) == 0
    assert api.publish(*sent)["results"] == tried["results"]


def test_a_dry_run_lists_the_changes_in_every_account_that_it_would_reach(api, monkeypatch):
    api.publish(m.rate(), m.opened(), m.opened("B"))
    api.publish(m.read("2025-01", 100), m.read("2025-01", 200, account="B"))

    tried = api.publish(m.rate(usd_per_kwh="0.20"), dry_run=True)

    changes = [
        (each["account"], each["before_usd"], each["after_usd"]) for each in tried["changes"]
    ]
    assert changes == [("A", "10.00", "20.00"), ("B", "20.00", "40.00")]

    monkeypatch.setattr(posting, "MAX_CHANGES", 1)
    tried = api.publish(m.rate(usd_per_kwh="0.20"), dry_run=True)
    assert (len(tried["changes"]), tried["changes_left_out"]) == (1, 1)


def test_a_token_that_is_limited_to_sending_is_shown_no_figures(api):
    api.publish(m.rate(), m.opened(), m.read("2025-01", 100))
    secret = tokens.create(api.ledger, "mdm", ["publisher"], types=["meter.read"])

    tried = api.post(
        "/v1/messages?dry_run=true",
        json=[m.read("2025-01", 1)],
        headers={"Authorization": f"Bearer {secret}"},
    ).json()

    assert (outcomes(tried), tried["changes"]) == (["recorded"], None)


def test_only_stored_batches_are_counted(ledger):
    counted = []
    with serving(ledger, on_results=counted.extend) as api:
        api.publish(m.opened(), dry_run=True)
        api.publish(m.opened(), {})
    assert [each.outcome for each in counted] == ["recorded", "rejected"]


def test_a_read_waits_for_the_position_of_a_write_that_did_not_wait(api):
    receipt = api.publish(m.opened(), m.read("2025-01", 0, 40), wait=False)
    assert not receipt["reflected"]
    assert api.read("/v1/balances")["items"] == []
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(api.read, "/v1/accounts/A/balance", min_position=receipt["position"])
        with pytest.raises(TimeoutError):
            waiting.result(0.2)
        followers.catch_up(api.ledger)
        assert waiting.result()["bank_kwh"] == "40.000"


def test_the_wait_for_a_position_is_bounded(lone_api, monkeypatch):
    monkeypatch.setattr(reading, "WAIT_SECONDS", 0.1)
    position = lone_api.publish(m.opened(), wait=False)["position"]
    late = lone_api.get("/v1/balances", params={"min_position": position})
    assert problem(late, 503)["code"] == "behind"
    beyond = lone_api.get("/v1/balances", params={"min_position": position + 1})
    assert problem(beyond, 409)["code"] == "unknown_position"


def test_stored_messages_are_acknowledged_though_the_reports_cannot_catch_up(lone_api, monkeypatch):
    def fail(ledger):
        raise Unreachable("gone")

    monkeypatch.setattr(followers, "catch_up", fail)
    receipt = lone_api.publish(m.opened())
    assert (outcomes(receipt), receipt["reflected"]) == (["recorded"], False)


def test_a_post_does_not_wait_for_the_reports_for_ever(lone_api, monkeypatch):
    monkeypatch.setattr(posting, "WAIT_SECONDS", 0.05)
    answered = threading.Event()
    monkeypatch.setattr(followers, "catch_up", lambda ledger: answered.wait(30))
    receipt = lone_api.publish(m.opened())
    answered.set()
    assert (outcomes(receipt), receipt["reflected"]) == (["recorded"], False)


def test_publishers_racing_on_one_account_lose_nothing(api):
    messages = [m.rate(), m.opened(), *(m.read(f"2025-{n:02}", n, 50) for n in range(1, 12))]
    with ThreadPoolExecutor(13) as pool:
        receipts = list(pool.map(api.publish, messages * 2))
    assert sum(outcomes(each) == ["duplicate"] for each in receipts) == len(messages)
    assert books(api.ledger) == books(settled(*messages))


def test_the_cloudevents_media_types_and_windows_encodings_are_read(lone_api):
    message = m.opened("Ñandú")
    one, many = (json.dumps(each, ensure_ascii=False, indent=1) for each in (message, [message]))
    sent = [
        (one.encode(), {"Content-Type": "application/cloudevents+json; charset=utf-8"}),
        (many.encode(), {"Content-Type": "Application/CloudEvents-Batch+JSON"}),
        (one.encode("utf-8-sig"), JSON),
        (f"\r\n{many}\r\n".encode("utf-16"), {}),
    ]
    answers = [outcomes(ok(post(lone_api, *each))) for each in sent]
    assert answers == [["recorded"], ["duplicate"], ["duplicate"], ["duplicate"]]
    assert ok(post(lone_api, "[]"))["results"] == []


def test_one_unreadable_message_does_not_lose_the_others(lone_api):
    bad = [b"[" * 40 + b"]" * 40, b'{"id": "\xff"}', b'{"id": 1, "id": 2}', b"1e999999", b"null"]
    receipt = ok(post(lone_api, b"[%s]" % b",".join([*bad, json.dumps(m.opened()).encode()])))
    assert outcomes(receipt) == ["rejected"] * 5 + ["recorded"]
    places = [each["place"] for each in lone_api.items("/v1/exceptions")]
    assert places == [f"HTTP from root, message {number}" for number in range(1, 6)]


def test_a_body_that_is_not_messages_is_refused_with_its_cause(lone_api):
    one = json.dumps(m.opened())
    refusals = [
        ("", JSON, 400, "one message or a JSON array"),
        ('"text"', JSON, 400, "one message or a JSON array"),
        (f"[{one}", JSON, 400, "truncated"),
        (f"{one}\n{one}", JSON, 400, "several messages go in one array"),
        (b"\xff\xfe[", JSON, 400, "UTF-8"),
        ("[" * 1_000_000, JSON, 400, "nested more than 200 deep"),
        (one, {"Content-Type": "application/x-www-form-urlencoded"}, 415, "application/json"),
        (one, {"Content-Encoding": "gzip"}, 415, "Content-Encoding"),
        (json.dumps([0] * 10_001), JSON, 413, "10,000 messages"),
        ("[" + "0," * 4_000_000 + "0]", JSON, 413, "10,000 messages"),
        (" " * (bodies.MAX_BYTES + 1), JSON, 413, "16,777,216 bytes"),
        (iter([b" " * 2**20] * 17), JSON, 413, "16,777,216 bytes"),
    ]
    for content, headers, status, cause in refusals:
        assert cause in problem(post(lone_api, content, headers), status)["detail"]
    assert lone_api.publish(dry_run=True)["position"] == 0


def test_a_request_at_the_limits_is_taken(lone_api):
    body = json.dumps([m.opened()] * bodies.MAX_MESSAGES).ljust(bodies.MAX_BYTES)
    assert outcomes(ok(post(lone_api, body))) == ["recorded"] + ["duplicate"] * 9_999


def test_a_body_that_never_arrives_is_given_up(lone_api, monkeypatch):
    monkeypatch.setattr(bodies, "MAX_SECONDS", 0.05)
    head = (
        "POST /v1/messages HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n"
        f"Authorization: {lone_api.headers['Authorization']}\r\n\r\n["
    )
    with socket.create_connection((lone_api.base_url.host, lone_api.base_url.port), 30) as caller:
        caller.sendall(head.encode())
        assert caller.recv(100).startswith(b"HTTP/1.1 408")
