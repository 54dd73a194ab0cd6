"""An additional meter is read on dates of its own: which period counts each of its reads.

A read counts in the first period that ends after the read starts, and no more than 15 days before
it ends. If the house is read on 1 February and the barn on 3 February, both count in January.
"""

from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import LONGEST_CYCLE, MeterInstallation, ServicePoint
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.account.usage import Read
from kwhbank_domain.units import Value

Reads = dict[tuple[str, date], Read]  # by meter and start
ReadThrough = dict[str, date]  # by meter, where its counted reads end on another day than a period


class Missing(Exception):
    """A period waits for the read that this names."""


class AdditionalReads(Value, frozen=True):
    """Picks one period's reads of the additional meters, from those not yet counted."""

    terms: Terms
    reads: Reads
    start: date
    end: date
    before: ReadThrough  # as the last period left it
    after: ReadThrough  # filled in as the points are read

    def of(self, point: ServicePoint) -> list[list[Read]]:
        """A point's reads that count, in the groups that are each priced as one bill.

        Reads across a swap are joined, as is one of 15 days or less to the read before it.
        """
        bills: list[list[Read]] = []
        for installation in filter(self._has_unread_days, point.installations):
            for index, found in enumerate(self._counted(installation)):
                if not bills or (index and found[0].end - found[0].start > f.READ_DATES_APART):
                    bills.append([])
                bills[-1].append(found)
        return bills

    def _has_unread_days(self, installation: MeterInstallation) -> bool:
        read_through = max(installation.start, self.before.get(installation.meter, self.start))
        leaves_on = min(installation.end, self.terms.end)
        return installation.start < self.end and read_through < leaves_on

    def _counted(self, installation: MeterInstallation) -> list[Read]:
        leaves_on = min(installation.end, self.terms.end)
        counted_to = reached = self._next_start(installation)
        counted: list[Read] = []
        while reached < min(leaves_on, self.end) and (found := self._read(installation, reached)):
            reached = found[0].end
            if reached <= self.end + f.READ_DATES_APART:
                counted.append(found)
                counted_to = reached
        if not self._is_far_enough(reached, installation.start, leaves_on):
            until = f" to {self.end}" if reached == self.start else ""
            raise Missing(f"a read of meter {installation.meter} from {reached}{until}")
        if not min(leaves_on, self.end) <= counted_to <= self.end:
            self.after[installation.meter] = counted_to
        return counted

    def _next_start(self, installation: MeterInstallation) -> date:
        """A meter's first read may start before it joined, on the last read date."""
        if installation.start < self.start:
            return self.before.get(installation.meter, self.start)
        earliest = max(self.terms.opening.start, self.start - f.READ_DATES_APART)
        for (meter, start), (read, _) in self.reads.items():
            if meter == installation.meter and earliest <= start <= installation.start < read.end:
                return start
        return self.start

    def _read(self, installation: MeterInstallation, start: date) -> Read | None:
        """A meter's last read may run on after it left, to the next read date."""
        found = self.reads.get((installation.meter, start))
        if found is None or not installation.start < found[0].end <= self.terms.end:
            return None
        runs_on = found[0].end - installation.end
        return found if runs_on <= LONGEST_CYCLE or found[0].end == self.end else None

    def _is_far_enough(self, reached: date, joined_on: date, leaves_on: date) -> bool:
        if leaves_on <= self.end:
            return reached >= leaves_on
        return reached > max(self.start, joined_on) and reached >= self.end - f.READ_DATES_APART
