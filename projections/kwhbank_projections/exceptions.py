"""Exceptions: the messages that someone should look at, and why."""

from typing import Literal

from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Rejected
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns, Owned, Rows

ExceptionState = Literal["held", "rejected"]


class Raised(Owned):
    """Its owner is a whole subject, such as account/A-1. A rejection's key is its stream."""

    state: ExceptionState
    source: str | None
    id: str | None
    code: str
    detail: str
    clause: str | None
    place: str | None
    position: int


class OpenException(Columns):
    """A message that is held or was rejected, and why."""

    subject: str | None
    source: str | None
    id: str | None
    state: ExceptionState
    code: str
    detail: str
    clause: str | None
    place: str | None


EXCEPTION_ROWS = Rows("exceptions", Raised)


def on_rejection(page: Page, position: int, stream: str, event: Rejected) -> None:
    why = event.code, event.detail, None, event.place
    row = Raised(event.subject or "", stream, "rejected", event.source, event.id, *why, position)
    page.append(EXCEPTION_ROWS, row)


def _on_hold(page: Page, change: Change, hold: o.Hold) -> None:
    why = *hold.ref, hold.code, hold.detail, hold.clause, None
    row = Raised(change.subject, change.key, "held", *why, change.position)
    page.put(EXCEPTION_ROWS, change, row)


# A rejection is over once a good message is recorded under its identity and subject.
_VIEW = """
    SELECT owner, key, state, source, id, code, detail, clause, place, position
    FROM exceptions x
    WHERE state = 'held' OR NOT EXISTS (
        SELECT 1 FROM stored_events e
        WHERE e.identity = x.source || '\t' || x.id AND e.notification_id > x.position
            AND x.code <> 'conflict' AND x.owner IN ('', e.originator_id))
"""

EXCEPTIONS = Report(
    "exceptions",
    OpenException,
    "(SELECT nullif(owner, '') AS subject, * FROM open_exceptions) AS report",
    ("owner", "position"),
    equal("state", "code") | {"subject": "owner = ?"},
)
PROJECTION = Projection(
    tables=(EXCEPTION_ROWS,),
    handlers={o.Hold: _on_hold},
    views={"open_exceptions": _VIEW},
    reports=(EXCEPTIONS,),
)
