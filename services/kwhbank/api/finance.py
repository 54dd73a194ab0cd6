"""The routes for finance and its auditors, which are worked out and not read from one table."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from typing import Annotated

from litestar import get

from kwhbank import parameters as p
from kwhbank.api.access import open_to
from kwhbank.api.paging import Pager, page
from kwhbank.api.problems import Problem
from kwhbank.api.reading import Answer
from kwhbank.api.responses import page_of
from kwhbank.api.routes import Paged, Reads
from kwhbank.api.service import service_of
from kwhbank.errors import Refused
from kwhbank.explain.messages import RecordedMessage, Wanted, messages
from kwhbank.ledger import queries
from kwhbank.ledger.liability import Liability, liability_in
from kwhbank.ledger.movements import Movement, movements_in, require_order
from kwhbank.ledger.tokens import READERS
from kwhbank.parameters import AnyRequest, Dated, Text, Time, about
from kwhbank_projections import reports
from kwhbank_projections.fields import Item, shape_of
from kwhbank_projections.journal import posted_between
from kwhbank_projections.legs import Leg, legs_of
from kwhbank_projections.reports import Filters
from kwhbank_projections.sql import Session

_SINCE = about("From this time on. A date means its start, in UTC.")
_UNTIL = about("Up to, and not including, this time or date.")
Since = Annotated[Time | None, _SINCE]
Until = Annotated[Time | None, _UNTIL]
Type = Annotated[Text | None, about("Only messages of this type.")]
Manual = Annotated[bool, about("Only entries by hand: those that give a reason.")]
By = Annotated[Text | None, about("Only from this sender, as the list names it.")]


class Finance(Reads):
    security = open_to(*READERS)

    @get("/liability", responses=page_of(shape_of(Liability)))
    async def liability(self, request: AnyRequest, pager: Paged, when: Dated) -> Answer:
        """What is owed in kWh and money, for each tariff and in total."""
        log = service_of(request).ledger.log
        return await pager.reader.answer(
            lambda session: pager.counted("liability", liability_in(session, log, when))
        )

    @get("/movements", responses=page_of(shape_of(Movement)))
    async def movements(
        self, pager: Paged, since: Annotated[Time, _SINCE], until: Annotated[Time, _UNTIL]
    ) -> Answer:
        """From one liability to the next, by when it was posted."""
        _window(since, until)
        times = since.value, until.value
        return await pager.reader.answer(
            lambda session: pager.counted("movements", movements_in(session, *times))
        )

    @get("/journal", responses=page_of(reports.JOURNAL.shape))
    async def journal(
        self,
        pager: Paged,
        account: p.Account = None,
        facility: p.Facility = None,
        since: Since = None,
        until: Until = None,
    ) -> Answer:
        """Every movement of kWh and money, as balanced entries."""
        filters = _journal_filters(account, facility, since, until)
        return await pager.report(reports.JOURNAL, queries.NOW, None, **filters)

    @get("/journal/legs", responses=page_of(Leg))
    async def journal_legs(
        self,
        pager: Paged,
        account: p.Account = None,
        facility: p.Facility = None,
        since: Since = None,
        until: Until = None,
    ) -> Answer:
        """The journal with one item a leg. `limit` counts entries, so that each page balances."""
        filters = _journal_filters(account, facility, since, until)
        return await pager.reader.answer(_legs, pager, filters)


class Senders(Reads):
    security = open_to("auditor")

    @get("/messages", responses=page_of(RecordedMessage))
    async def recorded_messages(
        self,
        pager: Paged,
        subject: p.Subject = None,
        type: Type = None,
        manual: Manual = False,
        by: By = None,
        since: Since = None,
        until: Until = None,
    ) -> Answer:
        """Who sent what, when and why."""
        with _refusal_as_bad_request():
            named = subject and str(subject)
            wanted = Wanted((type,) if type else (), manual, by, named, *_window(since, until))
        return await pager.reader.answer(_messages, pager, wanted)


def _window(since: Time | None, until: Time | None) -> tuple[datetime | None, datetime | None]:
    times = since.value if since else None, until.value if until else None
    with _refusal_as_bad_request():
        require_order(*times)
    return times


def _journal_filters(
    account: Text | None, facility: Text | None, since: Time | None, until: Time | None
) -> Filters:
    times = posted_between(*_window(since, until))
    return {"account": account and str(account), "facility": facility and str(facility)} | times


def _legs(session: Session, pager: Pager, filters: Filters) -> Item:
    after = pager.after("journal_legs", reports.JOURNAL.key_kinds)
    entries, last, more = reports.page(session, reports.JOURNAL, filters, pager.limit, after)
    return page("journal_legs", list(legs_of(entries)), last if more else None)


def _messages(session: Session, pager: Pager, wanted: Wanted) -> Item:
    (after,) = pager.after("recorded_messages", [int]) or (0,)
    found = list(islice(messages(session, wanted, after), pager.limit + 1))
    last = (found[-2]["position"],) if len(found) > pager.limit else None
    return page("recorded_messages", found[: pager.limit], last)


@contextmanager
def _refusal_as_bad_request() -> Iterator[None]:
    try:
        yield
    except Refused as error:
        raise Problem("bad_request", str(error)) from None
