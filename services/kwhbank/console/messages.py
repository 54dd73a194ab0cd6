"""The messages that a subject was sent, for a clerk to correct or retract."""

from litestar import get
from litestar.params import FromQuery

from kwhbank.console.page_requests import Failure, Html, ThisPage
from kwhbank.console.paging import Number, part_of
from kwhbank.explain.history import history
from kwhbank.ledger import Ledger
from kwhbank.ledger.queries import has_subject
from kwhbank.parameters import Text
from kwhbank_domain.facts import RESERVED_SOURCES
from kwhbank_projections.fields import Item


def entries_of(ledger: Ledger, subject: str) -> list[Item]:
    """Latest first, without those that the ledger sent itself."""
    events = history(ledger, subject)
    return [e for e in events if e["source"] and e["source"] not in RESERVED_SOURCES][::-1]


@get("/entries", sync_to_thread=True, roles=("clerk", "auditor"))
def entries(page: ThisPage, subject: FromQuery[Text], entries: Number = 0) -> Html:
    if not has_subject(page.ledger, subject):
        raise Failure(404, f"the ledger has no subject {subject}")
    part = part_of(page, "entries", entries, entries_of(page.ledger, str(subject)))
    return page.show("entries", {"subject": subject, "entries": part})
