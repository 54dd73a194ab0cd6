"""Multi-unit shares: which accounts hold what percent of a facility, and from when.

A building's units (4 CCR 723-3-3664(i)) and an off-site array's subscribers hold shares alike.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import islice

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.messages.holds import breach
from kwhbank_domain.outcomes import Outcome, ShareSet
from kwhbank_domain.tariff.limits import Finding, output_finding
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Allocations
from kwhbank_domain.units import Value, apportion, plain

BREACHES_NAMED = 5


class DatedShares(Value, frozen=True):
    fact: f.SharesSet
    time: datetime  # of its message

    def split(self, wh: int, remainder_to: str | None) -> dict[str | None, tuple[int, Decimal]]:
        """Each holder's Wh and percent. Ties go to the lower id, and the unassigned share last."""
        named = sorted((share.account, share.percent) for share in self.fact.shares)
        holders = [*named, (remainder_to, 100 - sum((percent for _, percent in named), f.ZERO))]
        parts = apportion(wh, [int(percent.scaleb(24)) for _, percent in holders])
        split: dict[str | None, tuple[int, Decimal]] = {}
        for (account, percent), part in zip(holders, parts, strict=True):
            own_wh, own_percent = split.get(account, (0, f.ZERO))
            split[account] = own_wh + part, own_percent + percent
        return split

    def untested_kwh(self, annual_kwh: Decimal) -> dict[str | None, Decimal]:
        """The yearly output of each share that names no use, for its account to test."""
        return {
            share.account: plain(annual_kwh * share.percent / 100)
            for share in self.fact.shares
            if share.average_annual_kwh is None and not self.fact.waiver
        }


class MultiUnitShares(Value, frozen=True):
    """A facility's share sets that are within the tariff's limit, in order of date."""

    sets: tuple[DatedShares, ...]

    def on(self, day: date) -> DatedShares | None:
        return next((each for each in reversed(self.sets) if each.fact.start <= day), None)

    def changes_within(self, start: date, end: date) -> list[date]:
        return [each.fact.start for each in self.sets if start < each.fact.start < end]


def shares_of(
    facility: f.FacilityRegistered, messages: Sequence[f.Message], reference: Reference
) -> tuple[MultiUnitShares, list[Outcome]]:
    """The shares, and for each share set its outcome or its hold."""
    sets = []
    outcomes: list[Outcome] = []
    for message in messages:
        if not isinstance(fact := message.data, f.SharesSet):
            continue
        rule = reference.tariff(facility.tariff, fact.start).tariff.allocations
        if broken := list(islice(_breaches(fact, facility, rule), BREACHES_NAMED)):
            outcomes.append(breach(message, broken))
        else:
            sets.append(DatedShares(fact, message.time))
            percents = sorted((share.account, plain(share.percent)) for share in fact.shares)
            outcomes.append(ShareSet(fact.start, dict(percents)))
    return MultiUnitShares(tuple(sorted(sets, key=lambda each: each.fact.start))), outcomes


def _breaches(
    shares: f.SharesSet, facility: f.FacilityRegistered, rule: Allocations | None
) -> Iterator[Finding]:
    if shares.waiver or rule is None or rule.share_percent_of_use is None:
        return
    for share in shares.shares:
        if (use_kwh := share.average_annual_kwh) is not None:
            annual_kwh = facility.annual_kwh * share.percent / 100
            if annual_kwh * 100 > use_kwh * rule.share_percent_of_use:
                over = output_finding(annual_kwh, use_kwh, rule.share_percent_of_use, rule.clause)
                yield replace(over, detail=f"{share.account}: {over.detail}")
