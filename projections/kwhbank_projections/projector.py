"""Apply events to the read tables, through each projection's handlers."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Protocol, get_args

from kwhbank_domain.events import Event, Posted, Recorded, Rejected
from kwhbank_domain.facts import name_of
from kwhbank_domain.outcomes import Outcome
from kwhbank_projections import exceptions, payments
from kwhbank_projections.catalogue import PROJECTIONS
from kwhbank_projections.projection import Change, Page
from kwhbank_projections.sql import Session


class Logged(Protocol):
    """An event, with its place in the log and its writer's time."""

    @property
    def position(self) -> int: ...
    @property
    def stream(self) -> str: ...
    @property
    def event(self) -> Event: ...
    @property
    def at(self) -> datetime: ...


# The only types of message that any projection looks at. The rest is all postings and rejections.
MESSAGES = tuple(kind for each in PROJECTIONS for kind in each.messages)
_HANDLERS = {
    kind: [each.handlers[kind] for each in PROJECTIONS if kind in each.handlers]
    for kind in get_args(Outcome)
}
# The tables that `forget_after` cuts short, and the column that holds each one's business date.
_DATED = {
    "accounts": "start_on",
    "statements": "period_end",
    "true_ups": "on_date",
    "amounts_owed": "on_date",
    "remittances": "on_date",
    "bill_credits": "period_end",
}


def project(session: Session, events: Iterable[Logged]) -> None:
    """Write the rows for some events. Each stream's events must come in their order."""
    page = Page()
    for each in events:
        _take(page, each)
    for projection in PROJECTIONS:
        if projection.prepare:
            projection.prepare(session, page)
    page.write(session)
    for projection in PROJECTIONS:
        if projection.derive:
            projection.derive(session, page)


def _take(page: Page, logged: Logged) -> None:
    position, stream, event = logged.position, logged.stream, logged.event
    if isinstance(event, Recorded):
        if isinstance(event.message.data, MESSAGES):
            page.messages.append(event.message)
        return
    if position < page.first_stamped.setdefault(logged.at, position):
        page.first_stamped[logged.at] = position
    if isinstance(event, Rejected):
        exceptions.on_rejection(page, position, stream, event)
    elif not (isinstance(event, Posted) and event.carried):
        outcome, stands = event.outcome, isinstance(event, Posted)
        change = Change(position, stream, name_of(stream), outcome.key, event, stands)
        page.changes[type(outcome)].append(change)
        for handle in _HANDLERS[type(outcome)]:
            handle(page, change, outcome)


def forget_after(session: Session, day: date) -> None:
    """Leave the books as they stood at a business date. For a scratch database only."""
    cutoff = day.isoformat()
    for table, column in _DATED.items():
        session.execute(f"DELETE FROM {table} WHERE {column} > ?", cutoff)
    session.execute("UPDATE accounts SET end_on = NULL WHERE end_on > ?", cutoff)
    accounts = session.rows("SELECT account FROM payments UNION SELECT owner FROM remittances")
    payments.store_balances(session, [name for (name,) in accounts])
