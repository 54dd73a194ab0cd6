"""A facility shares its reads out among accounts, to the Wh."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import breach, no_allocations, unknown_tariff
from kwhbank_domain.outcomes import AllocationShare, FacilityOutput, Outcome, Registration, ShareSet
from kwhbank_domain.reach import hold
from kwhbank_domain.tariff.limits import Finding, output_finding
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Allocations
from kwhbank_domain.units import apportion, plain, to_wh

BREACHES_NAMED = 5
DatedShares = tuple[f.SharesSet, datetime]


def outcomes(messages: Sequence[f.Message], floor: date, reference: Reference) -> list[Outcome]:
    """Share out the standing reads that reach beyond the floor."""
    for registered in messages:
        if isinstance(facility := registered.data, f.FacilityRegistered):
            break
    else:
        detail = "no facility.registered has been recorded"
        return [hold(message, "facility_not_registered", detail) for message in messages]
    if facility.tariff not in reference.tariffs:
        return _refused(messages, unknown_tariff(registered, facility.tariff), registered)
    tariff = reference.tariff(facility.tariff, date.max).tariff
    if tariff.allocations is None:
        return _refused(messages, no_allocations(registered, tariff), registered)

    kw, annual_kwh = plain(facility.kw), plain(facility.annual_kwh)
    found: list[Outcome] = [Registration(tariff.id, kw, annual_kwh, facility.remainder_to)]
    sets: list[DatedShares] = []
    for message in messages:
        if isinstance(fact := message.data, f.SharesSet):
            rule = reference.tariff(tariff.id, fact.start).tariff.allocations
            if broken := list(_breaches(fact, facility, rule))[:BREACHES_NAMED]:
                found.append(breach(message, broken))
            else:
                sets.append((fact, message.time))
                percents = sorted((share.account, plain(share.percent)) for share in fact.shares)
                found.append(ShareSet(fact.start, dict(percents)))
    sets.sort(key=lambda each: each[0].start)
    reads = [(m.data, m) for m in messages if isinstance(m.data, f.FacilityRead)]
    for read, message in sorted(reads, key=lambda each: each[0].start):
        if read.end > floor:
            wh = to_wh(read.generated_kwh), to_wh(read.consumed_kwh)
            found.append(output := FacilityOutput(message.ref, read.start, read.end, *wh))
            found.extend(_pieces(output, message.time, sets, facility))
    return found


def uses(messages: Sequence[f.Message]) -> set[str]:
    facts = (message.data for message in messages)
    return {f"tariff/{each.tariff}" for each in facts if isinstance(each, f.FacilityRegistered)}


def _refused(messages: Sequence[f.Message], refusal: Outcome, held: f.Message) -> list[Outcome]:
    detail = "the facility's registration is held"
    others = (message for message in messages if message is not held)
    return [refusal, *(hold(message, "facility_not_registered", detail) for message in others)]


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
                yield Finding(over.code, False, f"{share.account}: {over.detail}", over.clause)


def _pieces(
    output: FacilityOutput, time: datetime, sets: list[DatedShares], facility: f.FacilityRegistered
) -> Iterator[AllocationShare]:
    """Cut the read where a share set starts, by days, and split each part by percent."""
    cuts = [shares.start for shares, _ in sets if output.start < shares.start < output.end]
    spans = list(pairwise([output.start, *cuts, output.end]))
    parts = apportion(output.wh, [(end - start).days for start, end in spans])
    for (start, end), part_wh in zip(spans, parts, strict=True):
        begun = [each for each in sets if each[0].start <= start]
        shares, set_at = begun[-1] if begun else (f.SharesSet(start, ()), time)
        unchecked = {
            share.account: plain(facility.annual_kwh * share.percent / 100)
            for share in shares.shares
            if share.average_annual_kwh is None and not shares.waiver
        }
        for account, (wh, percent) in _split(part_wh, shares, facility.remainder_to).items():
            if wh:
                yield AllocationShare(
                    start,
                    end,
                    account,
                    wh,
                    plain(percent),
                    max(time, set_at),
                    facility.agreement_on,
                    facility.delivery_usd_per_kwh,
                    unchecked.get(account or ""),
                )


def _split(
    wh: int, shares: f.SharesSet, remainder_to: str | None
) -> dict[str | None, tuple[int, Decimal]]:
    """Ties go to the lower account id, and to the unassigned share last."""
    named = sorted((share.account, share.percent) for share in shares.shares)
    holders = [*named, (remainder_to, 100 - sum((percent for _, percent in named), f.ZERO))]
    parts = apportion(wh, [int(percent.scaleb(24)) for _, percent in holders])
    split: dict[str | None, tuple[int, Decimal]] = {}
    for (account, percent), part in zip(holders, parts, strict=True):
        own_wh, own_percent = split.get(account, (0, f.ZERO))
        split[account] = own_wh + part, own_percent + percent
    return split
