"""The exceptions, each with its way out in words and as buttons."""

from functools import partial

from litestar import get
from litestar.params import FromQuery

from kwhbank.console.downloads import Answer, sheet
from kwhbank.console.page_requests import ThisPage
from kwhbank.console.paging import Number, fetched_part
from kwhbank.console.tables import Format
from kwhbank.parameters import Subject
from kwhbank_projections.exceptions import EXCEPTIONS, ExceptionState
from kwhbank_projections.report import between, items


@get("/exceptions", sync_to_thread=True)
def exceptions(
    page: ThisPage,
    subject: Subject = None,
    only: FromQuery[ExceptionState | None] = None,
    part: Number = 0,
    format: Format = None,
) -> Answer:
    filters = {"subject": subject, "state": only}
    with page.ledger.database.session() as session:
        if format:
            return sheet(
                "exceptions", format, items(session, EXCEPTIONS, filters), EXCEPTIONS.fields
            )
        found = fetched_part(page, part, partial(between, session, EXCEPTIONS, filters))
    return page.show("exceptions", {"subject": subject, "state": only, "exceptions": found})
