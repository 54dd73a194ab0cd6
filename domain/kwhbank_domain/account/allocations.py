"""An account's side of off-site and multi-unit allocations: which period is credited with each."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.account.periods import Period
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.holds import breach, no_allocations, no_effect
from kwhbank_domain.outcomes import Allocation, AllocationStatus, Hold, MessageWarning, Outcome
from kwhbank_domain.tariff.delivery_charges import delivery_rate, unused_delivery_charge
from kwhbank_domain.tariff.limits import output_finding
from kwhbank_domain.tariff.rules import Allocations, Delivery
from kwhbank_domain.units import charge, half_up, kwh_text, to_wh

Allocated = f.AllocationCredited | f.AllocationDelivered


def allocations_to(
    periods: Sequence[Period], messages: Sequence[f.Message], terms: Terms, snapshot_date: date
) -> tuple[dict[date, tuple[Allocation, ...]], list[Outcome]]:
    """The allocations that each period takes, by its end, and the status or hold of each.

    An allocation goes by the tariff of the period that takes it, once that period is known.
    """
    taken: dict[date, list[Allocation]] = {}
    outcomes: list[Outcome] = []
    for message in reversed(messages):
        if not isinstance(fact := message.data, Allocated) or fact.end <= snapshot_date:
            continue
        period = next((each for each in periods if each.end >= min(fact.end, terms.end)), None)
        tariff = terms.tariff_version(fact.start, period.start if period else None).tariff
        if (rule := tariff.allocations) is None:
            outcomes += no_allocations(message, tariff), _waiting(message, fact)
        elif too_large := _over_share_limit(message, fact, rule, terms):
            outcomes += too_large, _waiting(message, fact)
        else:
            outcomes.append(status := _status(message, fact, rule, terms, period))
            outcomes += _cut_short(message, fact, status, rule.delivery)
            if status.period_end:
                allocation = _priced(fact, status.wh - status.lapsed_wh, rule.delivery)
                taken.setdefault(status.period_end, []).append(allocation)
    in_order = {end: tuple(sorted(found, key=_by_start)) for end, found in taken.items()}
    return in_order, outcomes


def waiting_allocations(messages: Sequence[f.Message]) -> Iterator[AllocationStatus]:
    """Allocations to an account that is not open all wait."""
    for message in messages:
        if isinstance(message.data, Allocated):
            yield _waiting(message, message.data)


def _by_start(allocation: Allocation) -> tuple[date, str]:
    return allocation.start, allocation.facility


def _waiting(message: f.Message, fact: Allocated) -> AllocationStatus:
    direct = isinstance(fact, f.AllocationCredited)
    wh = to_wh(fact.kwh)
    return AllocationStatus(fact.facility, fact.start, fact.end, wh, message.time, direct)


def _status(
    message: f.Message, fact: Allocated, rule: Allocations, terms: Terms, period: Period | None
) -> AllocationStatus:
    """The account takes the part that falls on its days of service, and the rest lapses."""
    waiting, until = _waiting(message, fact), min(fact.end, terms.end)
    days_served = max(0, (until - max(fact.start, terms.opening.start)).days)
    wh = half_up(waiting.wh * days_served, (fact.end - fact.start).days)
    if not wh:
        return replace(waiting, lapsed_wh=waiting.wh)
    within = rule.bill_within_days
    return replace(
        waiting,
        lapsed_wh=waiting.wh - wh,
        period_end=period.end if period else None,
        bill_due_on=None if within is None else fact.start + timedelta(within),
    )


def _cut_short(
    message: f.Message, fact: Allocated, status: AllocationStatus, rule: Delivery | None
) -> Iterator[MessageWarning]:
    """A facility's allocation lapses in part whenever a customer moves, which needs no warning."""
    if status.lapsed_wh and (status.direct or status.lapsed_wh == status.wh):
        detail = (
            f"{kwh_text(status.lapsed_wh)} kWh from {fact.facility}, {fact.start} to {fact.end}, "
            "lapse: they fall outside the account's days of service"
        )
        yield no_effect(message, detail)
    if status.direct:
        yield from unused_delivery_charge(message, fact, rule)


def _priced(fact: Allocated, wh: int, rule: Delivery | None) -> Allocation:
    if rule is None:
        return Allocation(fact.facility, fact.start, fact.end, wh)
    usd_per_kwh = delivery_rate(rule, fact)
    cents = None if usd_per_kwh is None else charge(wh, usd_per_kwh)
    return Allocation(fact.facility, fact.start, fact.end, wh, usd_per_kwh, cents)


def _over_share_limit(
    message: f.Message, fact: Allocated, rule: Allocations, terms: Terms
) -> Hold | None:
    """A share that its facility could not test is tested against the account's own use."""
    annual_kwh = fact.unchecked_annual_kwh if isinstance(fact, f.AllocationDelivered) else None
    if annual_kwh is None or rule.share_percent_of_use is None:
        return None
    profile = terms.profile(fact.start)
    if profile.waiver or profile.average_annual_kwh is None:
        return None
    use_kwh = profile.average_annual_kwh
    finding = output_finding(annual_kwh, use_kwh, rule.share_percent_of_use, rule.clause)
    return None if finding.passed else breach(message, [finding])
