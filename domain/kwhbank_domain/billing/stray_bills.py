"""Bills that name a period, a revision or a position that the ledger never had, or that
repeat another bill."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain.billing.history import BillEntry, History
from kwhbank_domain.billing.unbilled import PeriodBilling
from kwhbank_domain.facts import Ref
from kwhbank_domain.units import usd_text


def stray_entries(
    history: History, billings: Sequence[PeriodBilling]
) -> Iterator[tuple[BillEntry, str]]:
    """Each entry that did not do what its sender meant, and why."""
    left_to_bill = {each.end for each in billings if each.to_bill}
    repeats = _repeats(history, billings)
    for entry in history.entries:
        if entry.from_release_1:
            continue
        if entry.cents is None:
            if detail := _fault_without_lines(entry, history):
                yield entry, detail
        elif entry.end not in history.periods and (entry.end in left_to_bill or _is_empty(entry)):
            amount = usd_text(entry.cents + entry.waived_cents)
            yield entry, f"no period ends on {entry.end}, so the {amount} USD for it covers none"
        elif first := repeats.get((entry.ref, entry.end)):
            (source, id), refund = first.ref, usd_text(entry.cents)
            detail = (
                f"it repeats the line for {entry.end} of {id} from {source}, so the next bill "
                f"will refund {refund} USD: if the customer was billed only once, retract it"
            )
            yield entry, detail


def _repeats(
    history: History, billings: Sequence[PeriodBilling]
) -> dict[tuple[Ref, date], BillEntry]:
    """The first of the same charge on the same day, for each later copy that is to be refunded.

    A bill that is sent again under a new id looks like that.
    """
    overbilled = {each.end: -(each.unbilled_cents or 0) for each in billings}
    charges = [e for e in history.entries if e.cents and 0 < e.cents <= overbilled.get(e.end, 0)]
    firsts: dict[tuple[object, ...], BillEntry] = {}
    found = {}
    for entry in sorted(charges, key=lambda each: (each.time, each.ref)):
        first = firsts.setdefault((entry.end, entry.issued_on, entry.cents), entry)
        if first is not entry:
            found[entry.ref, entry.end] = first
    return found


def _is_empty(entry: BillEntry) -> bool:
    """No later bill takes back a line of nothing, so its warning cannot wait for one."""
    return entry.cents == entry.waived_cents == 0


def _fault_without_lines(bill: BillEntry, history: History) -> str | None:
    if bill.end not in history.periods:
        return f"no period ends on {bill.end}, so corrections to the one it billed may be lost"
    revisions = history.periods[bill.end]
    latest = max([each.number for each in revisions if each.position < bill.position], default=1)
    if bill.named_revision is not None and bill.named_revision > latest:
        return (
            f"it names revision {bill.named_revision} of the period to {bill.end}, which had only "
            f"reached revision {latest}, so corrections to that period may be lost"
        )
    if bill.named_position is not None and bill.named_position >= bill.position:
        return (
            f"it names position {bill.named_position}, which the log had not reached, so the "
            "adjustments that it carried are not known"
        )
    return None
