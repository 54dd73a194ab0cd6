"""`kwhbank approve` and `kwhbank retract`, and what `history` then says of each message."""

import json
import shlex
from concurrent.futures import ThreadPoolExecutor

import pytest

from kwhbank.ledger import reviews
from tests.support.books import feed
from tests.support.command import Command
from tests.support.messages import generated, opened, rate, read, registered, shares
from tests.support.statutes import dated_price

WHY = "--reason", "checked with the meter shop"


def named(id, message, **envelope):
    return message | {"id": id} | envelope


def start(kwhbank):
    """January and February stand, and a read with a mistyped start is held."""
    kwhbank.ingest(
        rate(),
        opened(),
        named("jan", read("2025-01", 100)),
        named("feb", read("2025-02", 200)),
        named("typo", read(("2025-01-01", "2025-04-01"), 50)),
    )
    return kwhbank


@pytest.fixture
def held(kwhbank):
    return start(kwhbank)


def due(kwhbank):
    return [each["due_usd"] for each in kwhbank.rows("statements", "A")]


def standing(kwhbank, subject="A", *more):
    messages = (each for each in kwhbank.rows("history", subject, *more) if each["source"])
    return {e["id"]: (e["status"], e["beaten_by"] and e["beaten_by"]["id"]) for e in messages}


def refusal(kwhbank, *args):
    """What a command says that is refused, and so records nothing."""
    before = kwhbank.rows("history", "A")
    said = kwhbank(*args, *WHY, status=1).stderr
    assert kwhbank.rows("history", "A") == before
    return said


def test_approving_lifts_a_hold_and_says_what_that_did(location):
    kwhbank = start(Command(location))
    assert standing(kwhbank)["typo"] == ("held", None)

    said = kwhbank("approve", "typo", *WHY).stdout

    assert said.startswith("Approved typo from test, on account/A:")
    assert "30.00 -> 5.00 USD due (-25.00)" in said
    assert due(kwhbank) == ["5.00"]
    assert standing(kwhbank)["jan"] == ("beaten", "typo")
    assert "BEATEN by typo from test" in " ".join(kwhbank("history", "A").stdout.split())
    assert kwhbank.rows("exceptions") == []
    kwhbank("verify", "--strict")


def test_history_gives_each_status_as_it_was_known_at_a_time(held):
    position = held.rows("history", "A")[-1]["position"]
    held("retract", "typo", *WHY)

    assert standing(held)["typo"] == ("retracted", None)
    assert standing(held, "A", "--known-at", position)["typo"] == ("held", None)


def test_the_command_that_an_exception_gives_works_as_printed(held):
    [exception] = held.rows("exceptions")
    command = shlex.split(exception["remedy"].split("`")[-2])

    held(*command[1:])

    assert held.rows("exceptions") == []


@pytest.mark.parametrize("verb", ["approve", "retract"])
def test_a_preview_stores_nothing_and_a_repeat_adds_nothing(held, verb):
    before = held.rows("history", "A")
    assert held(verb, "typo", *WHY, "--preview").stdout.startswith(f"Would {verb} typo")
    assert held.rows("history", "A") == before

    held(verb, "typo", *WHY)
    after = held.rows("history", "A")

    assert "already" in held(verb, "typo", "--reason", "another reason").stdout
    assert json.loads(held(verb, "typo", *WHY, "--preview", "--format", "json").stdout) == []
    assert held.rows("history", "A") == after != before


def test_an_approval_can_be_retracted_and_given_again(held):
    held("approve", "typo", *WHY)
    [approval] = [id for id in standing(held) if id.startswith("approve-")]

    held("retract", approval, *WHY)
    assert due(held) == ["10.00", "20.00"]

    held("approve", "typo", *WHY)
    assert due(held) == ["5.00"]


def test_approving_clears_a_warning_and_changes_no_figure(kwhbank):
    kwhbank.ingest(rate(), opened(system={"kw": "5"}), named("huge", read("2025-01", 0, 90_000)))

    said = kwhbank("approve", "huge", *WHY).stdout

    assert "No statement or payment changes." in said
    assert "(implausible_read)" in said
    assert kwhbank.rows("exceptions") == []


def test_approving_clears_a_warning_that_only_the_reports_can_see(kwhbank):
    twice = [named(f"read-{each}", read("2025-01", 100, account=each)) for each in "AB"]
    kwhbank.ingest(rate(), opened("A"), opened("B"), *twice)

    kwhbank("approve", "read-A", *WHY)

    assert [each["id"] for each in kwhbank.rows("exceptions")] == ["read-B"]


def test_a_hold_that_no_approval_can_lift_gives_its_real_remedy(held):
    held.ingest(named("june", read("2025-06", 10)))

    said = refusal(held, "approve", "june")

    assert "no approval can lift" in said
    assert "(gap). Send what the detail names." in said


def test_a_message_with_nothing_against_it_is_not_approved(held):
    assert "stands, with no hold or warning" in refusal(held, "approve", "jan")


def test_a_beaten_read_is_not_approved_into_replacing_its_neighbours(held):
    same_time = {"time": "2026-07-01T00:00:00Z"}
    days = "2025-01-15", "2025-04-01"
    held.ingest(named("a", read(days, 1), **same_time), named("b", read(days, 2), **same_time))
    assert standing(held)["a"] == ("beaten", "b")

    assert "beaten by b from test" in refusal(held, "approve", "a")


def test_an_id_that_two_sources_have_needs_its_source(location):
    kwhbank = start(Command(location))
    kwhbank.ingest(named("feb", read("2025-02", 300), source="mdm"))

    said = refusal(kwhbank, "retract", "feb")
    kwhbank("retract", "feb", "--source", "mdm", *WHY)

    assert "mdm (meter.read on account/A), test (meter.read on account/A)" in said
    assert due(kwhbank) == ["10.00", "20.00"]


def test_what_cannot_be_retracted_says_why(held):
    held("retract", "typo", *WHY)
    held.ingest(named("bad", read("2025-03", -1)), status=1)
    held.ingest(registered(), shares({"A": 10}), generated("2025-01", 100))
    ids = {each["type"]: each["id"] for each in held.rows("history", "A")}

    assert "has no message nope" in refusal(held, "retract", "nope")
    assert "was rejected" in refusal(held, "retract", "bad")
    assert "a retraction is final" in refusal(held, "retract", ids["message.retracted"])
    assert "the ledger made" in refusal(held, "retract", ids["allocation.delivered"])
    assert "give a reason" in held("retract", "jan", "--reason", " ", status=1).stderr


def test_two_clerks_at_once_record_one_retraction(ledger):
    feed(ledger, rate(), opened(), named("jan", read("2025-01", 100)))

    with ThreadPoolExecutor(2) as clerks:
        list(clerks.map(lambda reason: reviews.retract(ledger, "jan", reason, "test"), "ab"))

    types = [each.type for each in ledger.messages(["account/A"])["account/A"]]
    assert types.count("message.retracted") == 1


@pytest.mark.parametrize("verb", ["approve", "retract"])
def test_the_warning_on_a_price_that_no_tariff_takes_can_be_cleared(kwhbank, verb):
    kwhbank.ingest(rate(), opened(), named("dated", dated_price("2025-01-01", "0.03", "ahic")))
    assert [each["id"] for each in kwhbank.rows("exceptions")] == ["dated"]

    assert "Cleared (1)" in kwhbank(verb, "dated", *WHY).stdout
    assert kwhbank.rows("exceptions") == []


@pytest.mark.parametrize("open_already", [True, False])
def test_a_preview_warns_of_a_price_that_no_tariff_takes(kwhbank, open_already):
    messages = [dated_price("2025-01-01", "0.03", "ahic")] + [opened()] * (not open_already)
    kwhbank.ingest(rate(), *[opened()] * open_already)

    said = kwhbank("ingest", "-", "--preview", input="\n".join(map(json.dumps, messages))).stdout

    assert "no tariff in use takes this price" in said
