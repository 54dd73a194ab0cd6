"""Every facility read and direct allocation that was sent, whether it stands or was corrected.

A read and its correction may reach the ledger together, or in the wrong order, so that the first
is never posted. A bill that was made between the two carried it all the same. These rows show it.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime

from msgspec import Struct

from kwhbank_domain import facts as f
from kwhbank_domain.units import half_up, to_wh
from kwhbank_projections.bill_credits import BillCredit
from kwhbank_projections.projection import Page
from kwhbank_projections.rows import Owned, Rows, by_owner
from kwhbank_projections.sql import Session

MESSAGES = (f.FacilityRead, f.AllocationCredited, f.SharesSet, f.MessageRetracted)


class Sent(Owned):
    """Its owner is the message's subject. A share set has no end, and a retraction no dates."""

    time: datetime
    facility: str | None = None
    start_on: date | None = None
    end_on: date | None = None
    wh: int = 0


SENT_ROWS = Rows("sent_outputs", Sent)
_RETRACTED = "retracted/"


class SentTo(Struct):
    """What one subject was sent, less what was retracted."""

    corrected: list[list[Sent]]  # each has several messages for the same days
    share_sets: list[Sent]

    def versions_of(self, credit: BillCredit) -> list[Sent]:
        """Those that the credit's own message corrected, followed by that one."""
        for group in self.corrected:
            if _covers(group[0], credit) and credit.sent_at in [each.time for each in group]:
                return [each for each in group if credit.sent_at and each.time <= credit.sent_at]
        return []

    def earlier_amounts(self, credit: BillCredit) -> Iterator[tuple[datetime, int]]:
        """When the credit would have stood at other Wh, and how many, at today's percent."""
        versions = self.versions_of(credit)
        in_force = [(s.start_on, s.time) for s in self.share_sets if _begun(s, credit)]
        for each in versions[:-1]:
            standing = versions[-1]
            time = max(each.time, max(in_force)[1]) if in_force else each.time
            if standing.wh and time < standing.time:
                yield time, half_up((credit.wh - credit.lapsed_wh) * each.wh, standing.wh)


def _covers(sent: Sent, credit: BillCredit) -> bool:
    ends_with_it = (sent.end_on or date.min) >= credit.period_end
    return sent.facility == credit.facility and _begun(sent, credit) and ends_with_it


def _begun(sent: Sent, credit: BillCredit) -> bool:
    return (sent.start_on or date.max) <= credit.period_start


def subject_of(credit: BillCredit) -> str:
    """The subject that a credit's messages were sent to."""
    return f"account/{credit.owner}" if credit.direct else f"facility/{credit.facility}"


def store(session: Session, page: Page) -> list[Sent]:
    rows = [_row(message) for message in page.messages]
    SENT_ROWS.upsert(session, list({(row.owner, row.key): row for row in rows}.values()))
    return rows


def _row(message: f.Message) -> Sent:
    sent = message.subject, "\t".join(message.ref), message.time
    match fact := message.data:
        case f.FacilityRead():
            wh = max(0, to_wh(fact.generated_kwh) - to_wh(fact.consumed_kwh))
            return Sent(*sent, f.name_of(message.subject), fact.start, fact.end, wh)
        case f.AllocationCredited():
            return Sent(*sent, fact.facility, fact.start, fact.end, to_wh(fact.kwh))
        case f.SharesSet():
            return Sent(*sent, start_on=fact.start)
        case f.MessageRetracted():
            return Sent(message.subject, _RETRACTED + "\t".join(fact.target), message.time)
    raise TypeError(f"{message.type} is not kept")


def load(session: Session, subjects: set[str]) -> dict[str, SentTo]:
    """For those of some subjects that were sent a correction."""
    found = {}
    for subject, rows in by_owner(SENT_ROWS.load(session, "owner IN ?", list(subjects))).items():
        keys, groups = {each.key for each in rows}, defaultdict(list)
        standing = [each for each in rows if each.start_on and _RETRACTED + each.key not in keys]
        for each in sorted(standing, key=lambda each: (each.time, each.key)):
            if each.end_on:
                groups[each.facility, each.start_on, each.end_on].append(each)
        if corrected := [group for group in groups.values() if len(group) > 1]:
            found[subject] = SentTo(corrected, [each for each in standing if not each.end_on])
    return found
