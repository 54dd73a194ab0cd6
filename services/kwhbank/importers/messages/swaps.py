"""The meter swaps that an account's reads show, and the undoing of one that was a typing error."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise

from kwhbank.importers.job import Job
from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.messages.history import SOURCE, History
from kwhbank.importers.periods.tallies import Tally
from kwhbank_domain import facts as f

Meters = dict[str, list[Tally]]


def swap_drafts(account: str, meters: Meters, history: History, job: Job) -> Iterator[Draft]:
    """One meter's data stops where that of a meter the ledger does not know begins."""
    added = {fact.meter for fact in history.facts(f.MeterAdded)}
    known = history.meters()

    def age(meter: str) -> tuple[bool, bool]:
        """Orders meters with the same dates: one swapped out, then one known, then a new one."""
        return not history.imported_swap(meter), meter not in known

    ordered = sorted(
        (meter for meter in meters if meter not in added),
        key=lambda m: (meters[m][0].start, meters[m][0].first, meters[m][-1].end, age(m)),
    )
    for old, new in pairwise(ordered):
        if not (on := _swap_date(meters[old], meters[new])):
            continue
        if known and (old not in known or (new in known and not history.imported_swap(old))):
            continue
        if known:
            known.add(new)
        place, swap = meters[new][0].place, f"meter {new} is taken to replace {old} on {on}"
        later = [r for r in history.facts(f.MeterRead) if r.meter == old and r.start >= on]
        if later and not history.imported_swap(old):
            cause = f"{swap}, but the ledger has later reads of {old}, so {new} may be mistyped"
            job.confirm_replacing(place, cause, "the meter was swapped")
        job.note(place, swap)
        data = {"meter": old, "new_meter": new, "on": on.isoformat()}
        yield Draft(f"account/{account}", "meter.replaced", data, place)


def _swap_date(old: list[Tally], new: list[Tally]) -> date | None:
    last, first = old[-1], new[0]
    if last.end == first.start:
        return last.end
    if (last.start, last.end) != (first.start, first.end):
        return None
    if last.last_day and first.seconds and last.last <= first.first:
        last.filled = first.filled = last.filled + first.filled  # They fill the period together.
        return min(max(last.last_day, last.start + timedelta(1)), last.end - timedelta(1))
    if not first.seconds and (last.register or (len(old) > 1 and len(new) > 1)):
        return last.end - timedelta(1)  # Any day of the period gives the same books.
    return None


def mistaken_swaps(meters: Meters, history: History, job: Job) -> Iterator[f.Message]:
    """What to retract when a meter that an import took out is read after all."""
    for meter, tallies in meters.items():
        swap = history.imported_swap(meter)
        if not swap or swap.new_meter in meters or tallies[-1].start < swap.on:
            continue
        job.confirm_replacing(
            tallies[-1].place,
            f"it reads {meter} after {swap.on}, when an import recorded a swap to {swap.new_meter}",
            f"there was no swap: it is retracted, with these days' reads of {swap.new_meter}",
        )
        yield from (m for m in history.unretracted(f.MeterReplaced) if m.data == swap)
        mistyped = [
            read
            for read in history.facts(f.MeterRead)
            if read.meter == swap.new_meter
            if any(tally.start < read.end and read.start < tally.end for tally in tallies)
        ]
        reads = history.unretracted(f.MeterRead)
        yield from (m for m in reads if m.source == SOURCE and m.data in mistyped)
