"""A subject's events, oldest first."""

from itertools import islice

from litestar import get
from litestar.params import FromQuery

from kwhbank.console.causes import episodes
from kwhbank.console.page_requests import Failure, Html, ThisPage
from kwhbank.console.paging import Number, Part
from kwhbank.explain.history import history
from kwhbank.ledger.queries import has_subject
from kwhbank.parameters import Dated, Text

EVENTS = 100


@get("/history", sync_to_thread=True, roles=("auditor",))
def timeline(page: ThisPage, subject: FromQuery[Text], when: Dated, after: Number = 0) -> Html:
    if not has_subject(page.ledger, subject):
        raise Failure(404, f"the ledger has no subject {subject}")
    events = list(islice(history(page.ledger, subject, when, after), EVENTS + 1))
    onward = page.here(after=events[EVENTS - 1]["version"]) if len(events) > EVENTS else None
    back = page.here(after=None) if after else None
    part = Part(episodes(page.ledger, events[:EVENTS]), back, onward)
    return page.show("timeline", {"subject": subject, "events": part}, when)
