"""Reading one record, in either CloudEvents mode."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kwhbank.contracts.cloud_events import Received
from kwhbank.kafka.incoming import ATTRIBUTES, submission
from tests.service.topics import binary, record
from tests.support import messages as m

READ = m.read("2025-01", 5, 9)
EVENT, DATA, HEADERS = record(READ)["value"], binary(READ)["value"], binary(READ)["headers"]


@pytest.mark.parametrize(
    ("value", "headers"),
    [
        (DATA, HEADERS),
        (b"\xef\xbb\xbf" + DATA + b"\r\n", HEADERS),
        (DATA, [*HEADERS, *HEADERS, ("ce_trace", b"\xff"), ("other", None)]),
        (b"\xef\xbb\xbf" + EVENT, []),
        (EVENT, [("content-type", b"application/cloudevents+json"), ("ce_id", b"other")]),
        (EVENT, [("content-type", None)]),
    ],
)
def test_a_message_is_the_same_however_it_is_wrapped(value, headers):
    assert submission(value, headers, "here").message == submission(EVENT, [], "here").message


@pytest.mark.parametrize(
    ("value", "headers", "detail"),
    [
        (DATA, [each for each in HEADERS if each[0] != "ce_time"], "time is missing"),
        (DATA, [*HEADERS, ("ce_type", b"\xff")], "header ce_type is not UTF-8"),
        (DATA, [*HEADERS, ("ce_type", b"bill.issued")], "header ce_type is given twice"),
        (DATA + b', "extension": 1', HEADERS, "not JSON: Extra data"),
        (DATA.replace(b'"M1"', b'"\xff"'), HEADERS, "is not UTF-8"),
        (None, HEADERS, "has no value"),
    ],
)
def test_a_bad_binary_record_is_rejected_under_its_own_name(value, headers, detail):
    rejected = submission(value, headers, "here")
    assert detail in rejected.detail
    assert rejected.place == "here"
    if "UTF-8" not in detail:
        assert (rejected.subject, rejected.id) == ("account/A", READ["id"])


@given(
    st.none() | st.binary() | st.sampled_from([DATA, EVENT]),
    st.lists(st.tuples(st.sampled_from([*ATTRIBUTES, "content-type"]), st.none() | st.binary())),
)
def test_any_record_is_the_message_or_a_rejection_that_can_be_shown(value, more):
    found = submission(value, [*HEADERS, *more], "here")
    assert (
        found.message.ref == ("test", READ["id"])
        if isinstance(found, Received)
        else (found.detail.isprintable())
    )
