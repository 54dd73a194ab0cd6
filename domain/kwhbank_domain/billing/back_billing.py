"""How much of an unbilled amount goes on the bill, and how much is waived."""

from calendar import monthrange
from datetime import date

from kwhbank_domain.outcomes import BillLine


def oldest_billable_end(on: date, months: int | None) -> date:
    """Charges on periods that end before this date are too old to bill `on` that day."""
    if months is None:
        return date.min
    year, month = divmod(on.year * 12 + on.month - 1 - months, 12)
    return date(year, month + 1, min(on.day, monthrange(year, month + 1)[1]))


def line_for(end: date, unbilled_cents: int, waived_so_far: int, oldest_end: date) -> BillLine:
    """A charge that is too old is waived, and a refund never is.

    The customer did not pay what was waived, so a fall in the amount due lessens that first.
    """
    if unbilled_cents < 0:
        unwaived = min(-unbilled_cents, max(0, waived_so_far))
        return BillLine(end, unbilled_cents + unwaived, -unwaived)
    return BillLine(end, 0, unbilled_cents) if end < oldest_end else BillLine(end, unbilled_cents)
