"""Exceptions: the messages that someone should look at, and why."""

from typing import Annotated, Literal

from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Rejected
from kwhbank_domain.facts import Ref
from kwhbank_domain.messages.advice import Advice, advice_on
from kwhbank_domain.messages.codes import Code
from kwhbank_projections.fields import Shown
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns, Owned, Rows
from kwhbank_projections.sql import Session

ExceptionState = Literal["held", "rejected", "warning"]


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


class Approved(Owned):
    """Its owner is a whole subject too."""

    source: str
    id: str


def _advice(exception: str) -> Advice:
    """From a code, a source and an id, between tabs. It is not stored, so it can be reworded."""
    return advice_on(*exception.split("\t", 2))


class OpenException(Columns):
    """A message that is held, has a warning or was rejected: why, and the way out."""

    subject: str | None
    source: str | None
    id: str | None
    state: ExceptionState
    code: str
    detail: str
    clause: str | None
    place: str | None
    stops: Annotated[str, Shown("stops", str, lambda exception: _advice(exception).stops)]
    remedy: Annotated[str, Shown("remedy", str, lambda exception: _advice(exception).remedy)]


EXCEPTION_ROWS = Rows("exceptions", Raised)
APPROVED_ROWS = Rows("approvals", Approved)


def warning(account: str, key: str, ref: Ref, code: Code, detail: str) -> Raised:
    """A warning that a projection finds. It has no event, and so no position."""
    return Raised(f"account/{account}", key, "warning", *ref, code.value, detail, None, None, 0)


def replace_warnings(session: Session, kind: str, accounts: list[str], rows: list[Raised]) -> None:
    """Make these the accounts' warnings whose keys begin with `kind` and a slash."""
    subjects = [f"account/{account}" for account in accounts]
    of_kind = "owner IN ? AND key >= ? AND key < ?"
    EXCEPTION_ROWS.replace(session, rows, of_kind, subjects, f"{kind}/", f"{kind}0")


def on_rejection(page: Page, position: int, stream: str, event: Rejected) -> None:
    why = event.code, event.detail, None, event.place
    row = Raised(event.subject or "", stream, "rejected", event.source, event.id, *why, position)
    page.append(EXCEPTION_ROWS, row)


def _on_raised(page: Page, change: Change, raised: o.Hold | o.MessageWarning) -> None:
    state: ExceptionState = "held" if isinstance(raised, o.Hold) else "warning"
    why = *raised.ref, raised.code, raised.detail, raised.clause, None
    page.put(
        EXCEPTION_ROWS, change, Raised(change.subject, change.key, state, *why, change.position)
    )


def _on_approval(page: Page, change: Change, approval: o.Approval) -> None:
    page.put(APPROVED_ROWS, change, Approved(change.subject, change.key, *approval.target))


_UNAPPROVED = """
    SELECT x.* FROM exceptions x
    WHERE x.state <> 'warning' OR x.position > 0 OR NOT EXISTS (
        SELECT 1 FROM approvals a WHERE a.owner = x.owner AND a.source = x.source AND a.id = x.id)
"""
# A rejection is over once a good message is recorded under its identity and subject.
_OPEN = """
    SELECT owner, key, state, source, id, code, detail, clause, place, position
    FROM unapproved_exceptions x
    WHERE state <> 'rejected' OR NOT EXISTS (
        SELECT 1 FROM stored_events e
        WHERE e.identity = x.source || '\t' || x.id AND e.notification_id > x.position
            AND x.code <> 'conflict' AND x.owner IN ('', e.originator_id))
"""
_WHICH = "code || '\t' || coalesce(source, '') || '\t' || coalesce(id, '')"
_WITH_ADVICE = f"""(
    SELECT nullif(owner, '') AS subject, {_WHICH} AS stops, {_WHICH} AS remedy, *
    FROM open_exceptions
) AS report"""

EXCEPTIONS = Report(
    "exceptions",
    OpenException,
    _WITH_ADVICE,
    ("owner", "CASE WHEN position = 0 THEN key ELSE '' END", "position"),
    equal("state", "code") | {"subject": "owner = ?"},
)
PROJECTION = Projection(
    tables=(EXCEPTION_ROWS, APPROVED_ROWS),
    handlers={o.Hold: _on_raised, o.MessageWarning: _on_raised, o.Approval: _on_approval},
    views={"unapproved_exceptions": _UNAPPROVED, "open_exceptions": _OPEN},
    reports=(EXCEPTIONS,),
)
