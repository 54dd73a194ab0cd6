"""A token's sources, types and last day, and the sender that its events record."""

import pytest

from kwhbank.ledger import tokens
from tests.api.support import ok, problem
from tests.support import messages as m
from tests.support.command import Command

METERS = "--source", "mdm", "--type", "meter.read"
UNDOING = "--type", "message.retracted", "--type", "message.approved"
MDM, CIS = {"source": "mdm"}, {"source": "cis"}


@pytest.fixture
def holder(api, location):
    """Makes a token, and returns a function that posts with it and gives each message's fate."""

    def create(*options, name="meters", role="publisher"):
        secret = Command(location)("tokens", "create", name, "--role", role, *options).stdout
        headers = {"Authorization": f"Bearer {secret.strip()}"}

        def send(*messages, **query):
            receipt = ok(api.post("/v1/messages", json=messages, params=query, headers=headers))
            return [each["code"] or each["outcome"] for each in receipt["results"]]

        send.headers = headers
        return send

    api.publish(m.rate() | CIS, m.opened() | CIS)
    return create


def approval(of):
    return m.retraction(of) | {"type": "message.approved"}


def adjustment():
    return m.about("bank.adjusted", on="2025-01-05", kwh="1000000", reason="a gift")


@pytest.mark.parametrize("role", ["publisher", "clerk", "admin"])
def test_a_message_outside_a_tokens_limits_is_rejected_and_the_rest_are_kept(api, holder, role):
    send = holder(*METERS, role=role)
    messages = m.read("2025-01", 0, 40) | MDM, adjustment() | MDM, m.read("2025-02", 0, 5) | CIS

    assert send(*messages, dry_run=True) == ["recorded", "not_allowed", "not_allowed"]
    assert send(*messages) == ["recorded", "not_allowed", "not_allowed"]

    assert api.read("/v1/accounts/A/balance")["bank_kwh"] == "40.000"
    assert [each["detail"] for each in api.items("/v1/exceptions", code="not_allowed")] == [
        "this sender may send only meter.read, not bank.adjusted",
        "this sender may use only the source mdm, not cis",
    ]


def test_a_limited_token_cannot_take_another_systems_id_or_learn_that_it_is_taken(api, holder):
    office = holder("--source", "cis", name="office")
    theirs = m.read("2025-01", 0, 40) | CIS
    squatter = m.read("2025-01", 0, 999) | CIS | {"id": theirs["id"]}
    limited = holder(*METERS), holder("--type", "meter.read", name="any source")

    assert [send(squatter) for send in limited] == [["not_allowed"]] * 2
    assert office(theirs) == ["recorded"]
    assert [send(squatter, theirs) for send in limited] == [["not_allowed"] * 2] * 2
    assert limited[1](m.read("2025-02") | {"source": "head end"}) == ["recorded"]


@pytest.mark.parametrize("undo", [m.retraction, approval])
def test_a_token_retracts_and_approves_only_what_it_could_have_sent(api, holder, undo):
    send = holder(*METERS, *UNDOING)
    other_source, other_type = m.read("2025-01") | CIS, adjustment() | MDM
    approved_for_others = approval(other_type) | MDM
    api.publish(other_source, other_type, approved_for_others)
    own, not_yet_sent = m.read("2025-02") | MDM, adjustment() | MDM
    disguise = m.read("2025-03") | MDM | {"id": other_type["id"]}

    for target in (other_source, other_type, approved_for_others, not_yet_sent):
        assert send(undo(target) | MDM) == ["not_allowed"]
    assert send(disguise, undo(other_type) | MDM) == ["conflict", "not_allowed"]
    assert send(undo(own) | MDM, own)[0] == "recorded"


def test_a_token_limited_by_source_may_retract_ahead_of_its_own_message_only(holder):
    send, read = holder("--source", "mdm"), m.read("2025-01")

    assert send(m.retraction(read | MDM) | MDM) == ["nothing_to_retract"]
    assert send(m.retraction(read | CIS) | MDM) == ["not_allowed"]


def test_a_token_works_through_its_last_day_and_then_frees_its_name(
    api, holder, location, monkeypatch
):
    monkeypatch.setattr(tokens, "today", lambda: "2030-06-30")
    send = holder("--expires", "2030-06-30", role="clerk")
    assert send(m.read("2025-01")) == ["recorded"]
    assert api.get("/console", headers=send.headers).status_code == 200

    monkeypatch.setattr(tokens, "today", lambda: "2030-07-01")

    assert "expired" in problem(api.get("/v1/balances", headers=send.headers), 401)["detail"]
    assert api.get("/console", headers=send.headers).status_code == 303
    assert holder()(m.read("2025-02")) == ["recorded"]
    statuses = [each["status"] for each in Command(location).rows("tokens", "list")]
    assert statuses == ["expired", "active", "active"]


def test_tokens_that_had_one_name_are_told_apart_in_the_log(api, holder, location):
    for month, name in enumerate(["cis#2", "cis", "cis", "cis"], 1):
        holder(name=name)(m.read(f"2025-0{month}"))
        Command(location)("tokens", "revoke", name)

    events = api.items("/v1/accounts/A/history")
    senders = [each["by"] for each in events if each["type"] == "meter.read"]
    assert senders == ["token:cis#2", "token:cis", "token:cis#3", "token:cis#4"]
    assert {each["sender"] for each in Command(location).rows("tokens", "list")} > set(senders)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ("--role publisher --type meter.reads", "meter.reads is not a message type"),
        ("--role billing --source cis", "these roles send nothing"),
        ("--role publisher --source kwhbank/ledger", "the ledger's own"),
    ],
)
def test_a_limit_that_could_not_work_is_refused(kwhbank, options, says):
    assert says in kwhbank("tokens", "create", "cis", *options.split(), status=1).stderr
    assert kwhbank.rows("tokens", "list") == []
