"""Find the message that a clerk wants to correct, approve or retract."""

import json
from typing import Any, NamedTuple

from kwhbank.console.ways_out import MENDABLE
from kwhbank.contracts.cloud_events import cloud_event
from kwhbank.errors import Refused
from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.ledger import Ledger
from kwhbank.store import codec
from kwhbank_domain.events import Recorded, Rejected
from kwhbank_domain.facts import Ref
from kwhbank_projections.sql import Session


class Original(NamedTuple):
    ref: Ref
    type: str
    subject: str
    data: Any  # as its sender wrote it
    summary: str
    objections: list[str]  # the details of its exceptions
    rejection: bool = False


def find(ledger: Ledger, ref: Ref) -> Original:
    sql = "SELECT detail FROM open_exceptions WHERE owner = ? AND source = ? AND id = ?"
    with ledger.database.session() as session:
        for each in ledger.log.by_identity(session, [codec.identity(ref)]).values():
            if isinstance(each.event, Recorded):
                message = each.event.message
                details = [detail for (detail,) in session.rows(sql, message.subject, *ref)]
                data, summary = cloud_event(message)["data"], fact_summary(message.data)
                return Original(ref, message.type, message.subject, data, summary, details)
        return _rejected(ledger, session, ref)


def _rejected(ledger: Ledger, session: Session, ref: Ref) -> Original:
    sql = (
        "SELECT key FROM open_exceptions WHERE state = 'rejected' AND source = ? AND id = ? "
        "AND code IN ? ORDER BY position DESC LIMIT 1"
    )
    for (stream,) in session.rows(sql, *ref, [code.value for code in MENDABLE]):
        [logged] = ledger.log.by_identity(session, [codec.identity(("", stream))]).values()
        if isinstance(event := logged.event, Rejected):
            sent, subject = _fields_of(event), event.subject or ""
            kind, data = str(sent.get("type")), sent.get("data")
            return Original(ref, kind, subject, data, "It was rejected", [event.detail], True)
    raise Refused(f"the ledger has no message {ref[1]} from {ref[0]}")


def _fields_of(rejection: Rejected) -> dict[str, Any]:
    """Numbers stay as they were written."""
    try:
        return dict(json.loads(rejection.raw, parse_float=str, parse_int=str))
    except (ValueError, TypeError):
        raise Refused("too little of it was kept for a form: its sender must mend it") from None
