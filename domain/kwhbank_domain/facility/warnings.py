"""Warnings on a facility's reads and terms."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.facility.off_site_allocations import OffSiteAllocations
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.gaps import after_reads
from kwhbank_domain.messages.holds import no_effect, warn
from kwhbank_domain.messages.plausibility import beyond_capacity, over_a_year
from kwhbank_domain.outcomes import MessageWarning
from kwhbank_domain.units import plain


def gaps(
    allocations: OffSiteAllocations, read_through: date, last_reads: Sequence[f.Ref]
) -> Iterator[MessageWarning]:
    """`read_through` and `last_reads` say where the reads before these ended."""
    for read, message in allocations.reads:
        if date.min < read_through < read.start:
            detail = f"the days before it, {read_through} to {read.start}, have no facility.read"
            yield warn(message, Code.FACILITY_GAP, detail + after_reads(last_reads))
        if read.end > read_through:
            read_through = read.end
            last_reads = () if message.from_release_1 else (message.ref,)


def read_warnings(allocations: OffSiteAllocations) -> Iterator[MessageWarning]:
    facility = allocations.facility
    for read, message in allocations.reads:
        yield from beyond_capacity(message, read, {"generated": read.generated_kwh}, facility.kw)
        yield from over_a_year(message, read)
        if (short := read.consumed_kwh - read.generated_kwh) > 0:
            detail = f"{plain(short):,} kWh more were consumed than generated, and are not charged"
            yield no_effect(message, detail)
        elif short and not facility.remainder_to and not allocations.shares.on(read.start):
            detail = f"no shares.set is in force on {read.start}, so kWh are left unallocated"
            yield no_effect(message, detail)


def idle_waivers(messages: Sequence[f.Message]) -> Iterator[MessageWarning]:
    for message in messages:
        fact = message.data
        if isinstance(fact, f.SharesSet) and fact.waiver and not fact.waiver.purchase_excess:
            yield no_effect(message, "purchase_excess counts only in an account's own waiver")
