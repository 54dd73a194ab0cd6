"""Which bill meets the deadline of a bill credit."""

from datetime import date, datetime

from kwhbank_domain.billing.history import BillEntry, History


def credit_met_on(period_end: date, time: datetime, position: int, history: History) -> date | None:
    """The date of the first bill, for the credit's period or a later one, made after the credit.

    `time` is that of the credit's message, and `position` is where the credit was posted.
    """
    revisions = history.periods.get(period_end, [])
    first_with_it = max([each.number for each in revisions if each.position <= position], default=0)

    def carries_it(bill: BillEntry) -> bool:
        if bill.end != bill.bill_end or bill.end < period_end or bill.time < time:
            return False
        if bill.end > period_end or bill.named_revision is None:
            return True
        return bill.named_revision >= first_with_it > 0

    return min([bill.issued_on for bill in history.entries if carries_it(bill)], default=None)
