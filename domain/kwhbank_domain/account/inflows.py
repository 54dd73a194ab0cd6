"""kWh that reach an account other than through its meters: allocations, adjustments, transfers."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms, breach, no_allocations, no_bank
from kwhbank_domain.outcomes import Adjustment, Allocation, AllocationStatus, Hold, Lapse, Outcome
from kwhbank_domain.reach import hold
from kwhbank_domain.tariff.limits import output_finding
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Delivery, Tariff
from kwhbank_domain.units import Value, charge, half_up, plain, to_wh

Allocated = f.AllocationCredited | f.AllocationDelivered
Adjusting = f.BankAdjusted | f.BankTransferred


class Inflows(Value, frozen=True):
    allocations: dict[date, list[Allocation]] = {}  # by the end of the period that takes them
    adjustments: dict[date, list[Adjustment]] = {}
    outcomes: list[Outcome] = []


def place(
    messages: Sequence[f.Message],
    terms: Terms,
    floor: date,
    ends: Sequence[date],
    reference: Reference,
) -> Inflows:
    """Give each inflow beyond the floor to its period, of those that end on `ends`."""
    inflows = Inflows()
    for message in reversed(messages):
        fact = message.data
        if isinstance(fact, Allocated) and fact.end > floor:
            _allocate(inflows, message, fact, terms, ends, reference)
        elif isinstance(fact, Adjusting):
            _adjust(inflows, message, fact, terms, floor, ends, reference)
    for allocations in inflows.allocations.values():
        allocations.sort(key=lambda each: (each.start, each.facility))
    return inflows


def unplaced(messages: Sequence[f.Message]) -> Iterator[AllocationStatus]:
    """Allocations to an account that is not open all wait."""
    for message in messages:
        if isinstance(message.data, Allocated):
            yield _placement(message, message.data)


def _allocate(
    inflows: Inflows,
    message: f.Message,
    fact: Allocated,
    terms: Terms,
    ends: Sequence[date],
    reference: Reference,
) -> None:
    tariff = reference.tariff(terms.opening.tariff, fact.start).tariff
    rule, whole_wh = tariff.allocations, to_wh(fact.kwh)
    until = min(fact.end, terms.end)
    days = max(0, (until - max(fact.start, terms.opening.start)).days)
    wh = half_up(whole_wh * days, (fact.end - fact.start).days)
    if (refusal := _refuse(message, fact, tariff, terms)) or rule is None:
        inflows.outcomes.extend(filter(None, (refusal, _placement(message, fact))))
        return
    period_end = next((end for end in ends if end >= until), None) if wh else None
    if period_end:
        usd_per_kwh = _delivery_rate(rule.delivery, fact) if rule.delivery else None
        cents = None if usd_per_kwh is None else charge(wh, usd_per_kwh)
        taken = Allocation(
            fact.facility, fact.start, fact.end, wh, usd_per_kwh, cents if rule.delivery else 0
        )
        inflows.allocations.setdefault(period_end, []).append(taken)
    within = rule.bill_within_days
    due_on = fact.start + timedelta(within) if wh and within is not None else None
    inflows.outcomes.append(_placement(message, fact, whole_wh - wh, period_end, due_on))


def _placement(
    message: f.Message,
    fact: Allocated,
    lapsed_wh: int = 0,
    period_end: date | None = None,
    bill_due_on: date | None = None,
) -> AllocationStatus:
    direct = isinstance(fact, f.AllocationCredited)
    whole = fact.facility, fact.start, fact.end, to_wh(fact.kwh), message.time
    return AllocationStatus(*whole, direct, lapsed_wh, period_end, bill_due_on)


def _refuse(message: f.Message, fact: Allocated, tariff: Tariff, terms: Terms) -> Hold | None:
    rule = tariff.allocations
    if rule is None:
        return no_allocations(message, tariff)
    annual_kwh = fact.unchecked_annual_kwh if isinstance(fact, f.AllocationDelivered) else None
    if annual_kwh is None or rule.share_percent_of_use is None:
        return None
    profile = terms.profile(fact.start)
    if profile.waiver or profile.average_annual_kwh is None:
        return None
    use_kwh = profile.average_annual_kwh
    finding = output_finding(annual_kwh, use_kwh, rule.share_percent_of_use, rule.clause)
    return None if finding.passed else breach(message, [finding])


def _delivery_rate(rule: Delivery, fact: Allocated) -> Decimal | None:
    """The charge is fixed by the interconnection agreement, for its whole term."""
    if signed := fact.agreement_on:
        locked = [each for each in rule.locked if signed < each.agreements_before]
        if locked:
            return min(locked, key=lambda each: each.agreements_before).usd_per_kwh
    return None if fact.delivery_usd_per_kwh is None else plain(fact.delivery_usd_per_kwh)


def _adjust(
    inflows: Inflows,
    message: f.Message,
    fact: Adjusting,
    terms: Terms,
    floor: date,
    ends: Sequence[date],
    reference: Reference,
) -> None:
    tariff, wh = reference.tariff(terms.opening.tariff, fact.on).tariff, to_wh(fact.kwh)
    too_late = fact.on >= terms.end or terms.end == terms.opening.start
    if too_late and isinstance(fact, f.BankTransferred):
        inflows.outcomes.append(Lapse(fact.from_account, fact.on, wh))
    elif too_late:
        detail = f"the account terminates on {terms.end}"
        inflows.outcomes.append(hold(message, "past_termination", detail))
    elif tariff.netting.method == "sale":
        inflows.outcomes.append(no_bank(message, tariff))
    elif fact.on >= floor and (period_end := next((end for end in ends if end > fact.on), None)):
        if isinstance(fact, f.BankAdjusted):
            adjustment = Adjustment(fact.on, wh, fact.reason, message.ref)
        else:
            adjustment = Adjustment(fact.on, wh, from_account=fact.from_account)
        inflows.adjustments.setdefault(period_end, []).append(adjustment)
