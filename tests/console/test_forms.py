"""Forms follow from the message structs."""

import json
import random
from pathlib import Path

import pytest

from kwhbank.console import labels, ways_out
from kwhbank.console.desk.forms import Form, filled_in
from kwhbank.contracts.cloud_events import TYPES, cloud_event, decode
from kwhbank.importers.tables.fields import SUBJECTS, fields_of
from kwhbank_domain.messages.advice import ADVICE
from tests.support import messages as m
from tests.support.utility import scenario


def sample_messages():
    for path in sorted(Path(__file__).parents[1].glob("**/*.jsonl")):
        if path.parent.name in ("cases", "ledger"):
            yield from path.read_bytes().splitlines()
    rules = [{"period": "peak", "days": ["weekdays", "holidays"], "hours": "15:00 to 19:00"}]
    hours = {"default": "off", "rules": rules, "holidays": ["01-01", "07-04"], "observed": True}
    periods = {"peak": {"generation": "0.2"}, "off": {}}
    timed = m.rate(time_of_use=periods, hours=hours, period_demand_usd_per_kw={"peak": "5"})
    yield from (json.dumps(each).encode() for each in [timed, *scenario(random.Random(5))])


def test_a_message_opened_in_its_form_and_sent_unchanged_says_the_same():
    decoded = (decode(raw, "") for raw in sample_messages())
    messages = [each.message for each in decoded if hasattr(each, "message")]

    for message in messages:
        sent, fields = cloud_event(message), fields_of(type(message.data))
        form = Form(message.type, fields, dict(filled_in(fields, sent["data"])))
        again = decode(json.dumps(sent | {"data": form.data()}).encode(), "")
        assert (form.has_errors, again.message.data) == (False, message.data)
    assert len({message.type for message in messages}) >= 18


def test_every_type_but_the_two_reviews_is_offered_as_a_form():
    offered = {name for kind in SUBJECTS for name in labels.type_names(kind)}

    assert TYPES.keys() - offered == {"message.approved", "message.retracted"}


def test_a_list_gains_a_row_and_passes_over_empty_ones():
    typed = {"start": "2025-01-01", "shares.0.account": "", "shares.1.account": "A"}
    typed |= {"shares.1.percent": "12.5%", "shares.2.account": ""}

    form = Form("shares.set", fields_of(TYPES["shares.set"]), typed, add="shares")

    assert form.data()["shares"] == [{"account": "A", "percent": "12.5"}]
    assert "shares.3.percent" in [box.name for box in form.root.boxes()]


@pytest.mark.parametrize("code", ADVICE)
def test_a_way_out_has_no_shell_command_to_approve_or_retract(code):
    exception = {"code": code, "state": "held", "subject": "account/A", "source": "s", "id": "1"}

    remedy, buttons = ways_out.remedy(exception), ways_out.buttons(exception)

    assert "--reason" not in remedy
    assert "_" not in remedy
    assert not labels.TYPES_NAMED.search(remedy)
    assert ("Approve" in [each.label for each in buttons]) == ("approve it" in remedy)
