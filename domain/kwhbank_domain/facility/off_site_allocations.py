"""Off-site allocations: each of a facility's reads, shared out among accounts to the Wh."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import pairwise

from kwhbank_domain import facts as f
from kwhbank_domain.facility.multi_unit_shares import DatedShares, MultiUnitShares
from kwhbank_domain.outcomes import AllocationShare, FacilityOutput, Outcome
from kwhbank_domain.units import Value, apportion, plain, to_wh


class OffSiteAllocations(Value, frozen=True):
    facility: f.FacilityRegistered
    shares: MultiUnitShares
    reads: tuple[tuple[f.FacilityRead, f.Message], ...]  # in order of date

    def outcomes(self, after: date) -> Iterator[Outcome]:
        """The output and the allocations of each read that ends after a date."""
        for read, message in self.reads:
            if read.end > after:
                wh = to_wh(read.generated_kwh), to_wh(read.consumed_kwh)
                yield (output := FacilityOutput(message.ref, read.start, read.end, *wh))
                yield from self._allocate(output, message.time)

    def _allocate(self, output: FacilityOutput, time: datetime) -> Iterator[AllocationShare]:
        """Cut the read where a share set starts, by days, and split each part by percent."""
        cuts = self.shares.changes_within(output.start, output.end)
        spans = list(pairwise([output.start, *cuts, output.end]))
        parts = apportion(output.wh, [(end - start).days for start, end in spans])
        for (start, end), part_wh in zip(spans, parts, strict=True):
            shares = self.shares.on(start) or DatedShares(f.SharesSet(start, ()), time)
            untested = shares.untested_kwh(self.facility.annual_kwh)
            for account, (wh, percent) in shares.split(part_wh, self.facility.remainder_to).items():
                if wh:
                    yield AllocationShare(
                        start,
                        end,
                        account,
                        wh,
                        plain(percent),
                        max(time, shares.time),
                        self.facility.agreement_on,
                        self.facility.delivery_usd_per_kwh,
                        untested.get(account),
                    )
