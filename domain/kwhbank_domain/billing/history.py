"""What the billing rules need to know of an account: its periods' revisions, and its bills."""

from collections import Counter
from datetime import date, datetime

from kwhbank_domain.facts import Ref
from kwhbank_domain.outcomes import Bill
from kwhbank_domain.rules_version import FIRST_RULES
from kwhbank_domain.units import Value


class Revision(Value, frozen=True):
    """One posting of a period's statement. Nothing is due on a withdrawn one."""

    number: int
    position: int
    due_cents: int | None
    withdrawn: bool


class BillEntry(Value, frozen=True):
    """What one bill says about the period up to `end`. A bill without lines has one entry."""

    ref: Ref
    end: date
    bill_end: date  # the bill's own period
    issued_on: date
    time: datetime
    position: int  # where the bill is in the log
    cents: int | None  # None for a bill without lines
    waived_cents: int
    named_revision: int | None
    named_position: int | None
    from_release_1: bool  # so it counts as approved, and covers what it covered then

    @property
    def seen_position(self) -> int:
        """How much of the log a bill without lines took into account."""
        return min(self.named_position or self.position, self.position)


class History(Value, frozen=True):
    """An account's periods and bills: all of them, or all that end on or after some date."""

    periods: dict[date, list[Revision]]  # by their ends; the oldest revision comes first
    entries: list[BillEntry]
    awaiting: dict[date, str]  # why a period's amount due is unknown
    start: date | None  # None while the account is not open
    end: date | None
    terminated: bool  # its last period and its termination are settled


def entries_of(bill: Bill, position: int, rules: int) -> list[BillEntry]:
    """One entry for each period that a bill names, its own included. `rules` posted the bill."""
    issue = bill.end, bill.issued_on, bill.time, position
    older = rules == FIRST_RULES
    if not bill.lines:
        return [BillEntry(bill.ref, bill.end, *issue, None, 0, bill.revision, bill.position, older)]
    billed, waived = Counter({bill.end: 0}), Counter[date]()
    for line in bill.lines:
        billed[line.end] += line.cents
        waived[line.end] += line.waived_cents
    return [
        BillEntry(bill.ref, end, *issue, billed[end], waived[end], None, None, older)
        for end in billed
    ]
