"""How much of an unbilled amount goes on the bill, and how much is waived."""

from collections.abc import Sequence
from datetime import date
from itertools import takewhile
from typing import Protocol

from kwhbank_domain.account.meters import LONGEST_CYCLE
from kwhbank_domain.billing.unbilled import LineKind
from kwhbank_domain.dates import months_after
from kwhbank_domain.outcomes import BillLine


class BilledPeriod(Protocol):
    end: date
    kind: LineKind
    stands: int  # 0 if the period no longer exists


def oldest_billable_end(on: date, months: int | None) -> date:
    """Charges on periods that end before this date are too old to bill `on` that day."""
    return date.min if months is None else months_after(on, -months)


def line_for(end: date, unbilled_cents: int, waived_so_far: int, oldest_end: date) -> BillLine:
    """A charge that is too old is waived, and a refund never is.

    The customer did not pay what was waived, so a fall in the amount due lessens that first.
    """
    if unbilled_cents < 0:
        unwaived = min(-unbilled_cents, max(0, waived_so_far))
        return BillLine(end, unbilled_cents + unwaived, -unwaived)
    return BillLine(end, 0, unbilled_cents) if end < oldest_end else BillLine(end, unbilled_cents)


def with_moved_days_billed(
    periods: Sequence[BilledPeriod], lines: Sequence[BillLine]
) -> list[BillLine]:
    """The lines of one bill, in order of date, with less waived where a read date has moved.

    Days that are refunded under one period and charged under another were billed in time. So the
    new charge is billed up to the refund, however old it is, and only the excess is waived.
    """
    found = list(lines)
    for index, line in enumerate(lines):
        refund = max(0, -line.cents)
        for heir in _heirs(periods, index) if refund else ():
            old = found[heir]
            cents = min(refund, max(0, old.waived_cents))
            found[heir] = BillLine(old.end, old.cents + cents, old.waived_cents - cents)
            refund -= cents
    return found


def _heirs(periods: Sequence[BilledPeriod], index: int) -> list[int]:
    """Which periods may have taken over a billed period's days: the new ones just before it, and,
    if it no longer exists, the next one that does."""
    period = periods[index]
    before = list(takewhile(lambda i: periods[i].kind == "statement", reversed(range(index))))
    after = next((i for i in range(index, len(periods)) if periods[i].stands), index)
    if after != index and (not before or periods[after].end - period.end <= LONGEST_CYCLE):
        return [*before, after]
    return before
