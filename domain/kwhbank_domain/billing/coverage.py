"""What a bill without `lines` covered, which goes by revisions and log positions.

Such a bill covers its own period at the revision that it names. It also carries every adjustment
to an earlier period that was in the log, with an amount, when the bill was made.
"""

from datetime import date

from kwhbank_domain.billing.history import BillEntry, History, Revision
from kwhbank_domain.units import Value


class Coverage(Value, frozen=True):
    """A period was billed in full at `revision`. At 0, the bills passed it over."""

    revision: int
    position: int  # of the last bill that says so


def coverage_of(end: date, history: History) -> Coverage | None:
    """None if no bill without lines has reached the period."""
    found = [
        (revision, bill.position)
        for bill in history.entries
        if bill.cents is None and (revision := _revision_covered(end, bill, history)) is not None
    ]
    return Coverage(*max(found)) if found else None


def _revision_covered(end: date, bill: BillEntry, history: History) -> int | None:
    if bill.end < end and bill.end != history.end:  # the final bill also takes back later periods
        return None
    if bill.end == end and bill.named_revision is not None:
        return bill.named_revision
    for revision in reversed(history.periods[end]):
        if revision.position <= bill.seen_position and _had_amount(end, revision, bill, history):
            return revision.number
    if bill.end < end:
        return None
    return _first_revision(end, bill, history) if bill.end == end else 0


def _first_revision(end: date, bill: BillEntry, history: History) -> int:
    """A bill that arrives before its period has an amount was made from the first that has one."""
    if bill.named_position is not None or bill.from_release_1:
        return 1
    priced = (r for r in history.periods[end] if r.due_cents is not None and not r.withdrawn)
    return next((revision.number for revision in priced), 1)


def _had_amount(end: date, revision: Revision, bill: BillEntry, history: History) -> bool:
    """A withdrawn period has an amount once a later one is settled over its days."""
    if not revision.withdrawn:
        return revision.due_cents is not None and bill.end >= end
    return bill.end < end or any(
        not later.withdrawn and revision.position <= later.position <= bill.seen_position
        for later_end, revisions in history.periods.items()
        if later_end > end
        for later in revisions
    )
