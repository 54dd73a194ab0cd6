"""A ledger that has gone back in time: restored from a backup, or failed over to a late standby.

It gives out the lost positions and revision numbers again, to other events. So a bill that was made
from the lost ones no longer says what it billed. Each restore is a warning in the log, which marks
where the two histories part.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from kwhbank.contracts.cloud_events import Received, Submission
from kwhbank.ledger.incidents import warning
from kwhbank.store.codec import Logged
from kwhbank.store.log import Log
from kwhbank_domain.events import Recorded
from kwhbank_domain.facts import BillIssued, Message, WarningRaised
from kwhbank_domain.messages.codes import Code
from kwhbank_projections.sql import Session

SUBJECT = "ledger/restores"


class Restore(NamedTuple):
    position: int  # the last that survived
    lost_since: datetime
    noted_at: datetime


def is_restore(logged: Logged) -> bool:
    return (
        logged.stream == SUBJECT
        and isinstance(logged.event, Recorded)
        and isinstance(logged.event.message.data, WarningRaised)
    )


def listed(log: Log, session: Session) -> list[Restore]:
    return [
        Restore(each.position - 1, time_of(log, session, each.position - 1), each.envelope.at)
        for each in log.streams(session, [SUBJECT])[SUBJECT]
        if is_restore(each)
    ]


def doubts(log: Log, session: Session, submissions: Sequence[Submission]) -> Iterator[Received]:
    """A warning for each of these bills that may have been made from a lost history."""
    bills = [
        (each.message, bill)
        for each in submissions
        if isinstance(each, Received)
        and isinstance(bill := each.message.data, BillIssued)
        and (bill.position or bill.revision)
        and not bill.lines
    ]
    restores = listed(log, session) if bills else []
    for message, bill in bills:
        if restore := next((each for each in restores if _is_from(each, message, bill)), None):
            named = f"position {bill.position}" if bill.position else f"revision {bill.revision}"
            detail = (
                f"the bill for {bill.end} names {named}, from a history that was lost when the "
                f"ledger went back to position {restore.position}"
            )
            yield warning(message.subject, Code.BILLED_BEFORE_RESTORE, detail, message.ref)


def _is_from(restore: Restore, message: Message, bill: BillIssued) -> bool:
    """Whether a bill's numbers come from the history that this restore lost."""
    if message.time > restore.noted_at:
        return False
    return bill.position > restore.position if bill.position else message.time > restore.lost_since


def time_of(log: Log, session: Session, position: int) -> datetime:
    return log.times(session, [position]).get(position, datetime.fromtimestamp(0, UTC))
