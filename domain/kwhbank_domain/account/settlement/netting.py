"""Set a period's kWh against each other and against the bank."""

from collections.abc import Sequence

from msgspec.structs import replace

from kwhbank_domain.account.settlement.one_bank import billed_by_period, net_by_period
from kwhbank_domain.account.usage import Usage
from kwhbank_domain.outcomes import Adjustment, Books
from kwhbank_domain.tariff.rates import UNTIMED
from kwhbank_domain.tariff.rules import Netting
from kwhbank_domain.units import Value

ByPeriod = dict[str, int]  # Wh by time-of-use period
Bank = ByPeriod


class Netted(Value, frozen=True):
    billed: list[ByPeriod]  # for each meter
    bank: Bank
    sold: ByPeriod
    net: list[ByPeriod | None] | None = None  # for each meter whose periods share one bank


def bank_of(books: Books) -> Bank:
    return {UNTIMED: books.bank_wh - sum(books.timed_wh.values()), **books.timed_wh}


def timed_part(bank: Bank) -> ByPeriod:
    if len(bank) == 1:
        return {}
    return {period: bank[period] for period in sorted(bank) if period != UNTIMED and bank[period]}


def withdrawn(bank: Bank, wh: int) -> Bank:
    """Take Wh out, down to nothing: those with no time first, then each period's by name."""
    left = {}
    for period in sorted(bank):
        taken = min(wh, bank[period])
        left[period] = bank[period] - taken
        wh -= taken
    return left


def opening_bank(
    rule: Netting, books: Books, usages: Sequence[Usage], adjustments: Sequence[Adjustment]
) -> Bank:
    """Adjustments enter together, so that their order cannot matter. The bank stops at zero."""
    if rule.time_of_use == "together" or not books.timed_wh:
        bank = {UNTIMED: books.bank_wh}
    else:
        bank = _carried_into(bank_of(books), usages)
    if not adjustments:
        return bank
    wh = sum([adjustment.wh for adjustment in adjustments])
    return withdrawn(bank, -wh) if wh < 0 else bank | {UNTIMED: bank[UNTIMED] + wh}


def net(rule: Netting, usages: Sequence[Usage], opening: Bank, allocated_wh: int) -> Netted:
    billed = [dict(usage.delivered) for usage in usages]
    received = _added([usage.received for usage in usages])
    bank = opening | {UNTIMED: opening[UNTIMED] + allocated_wh}
    if rule.method == "sale":
        # kWh from under an earlier version of the tariff stay in the bank.
        return Netted(billed, bank, sold={UNTIMED: sum(received.values())})
    if rule.time_of_use == "together":
        return _net_together(usages, bank[UNTIMED] + sum(received.values()))
    if rule.method == "money":
        _offset_within_periods(billed, received)
        sold, credits = received, bank
    else:
        sold, credits = {}, _added([received, bank])
    _draw(usages, billed, credits)
    return Netted(billed, credits, sold)


def selling_allocations(netted: Netted, opening: Bank) -> Netted:
    """Allocated Wh that offset nothing are sold with the surplus, and not banked."""
    left_wh = netted.bank[UNTIMED] - opening[UNTIMED]
    if left_wh <= 0:
        return netted
    sold = _added([netted.sold, {UNTIMED: left_wh}])
    return replace(netted, bank=netted.bank | {UNTIMED: opening[UNTIMED]}, sold=sold)


def _net_together(usages: Sequence[Usage], credit_wh: int) -> Netted:
    """Each meter's total is offset in turn, whatever the time of use."""
    billed: list[ByPeriod] = []
    nets: list[ByPeriod | None] = []
    for usage in usages:
        delivered_wh = sum(usage.delivered.values())
        used_wh = min(delivered_wh, credit_wh)
        credit_wh -= used_wh
        if UNTIMED in usage.delivered and len(usage.delivered) == 1:
            billed.append({UNTIMED: delivered_wh - used_wh})
            nets.append(None)
        else:
            net_wh = net_by_period(usage, delivered_wh - used_wh)
            billed.append(billed_by_period(net_wh))
            nets.append(net_wh)
    return Netted(billed, {UNTIMED: credit_wh}, {}, nets)


def _carried_into(bank: Bank, usages: Sequence[Usage]) -> Bank:
    """A bank whose period has left the rate schedules becomes credit with no time."""
    periods = {period for usage in usages for period in usage.delivered if period != UNTIMED}
    kept = {period: wh for period, wh in bank.items() if period in periods}
    return {UNTIMED: sum(bank.values()) - sum(kept.values()), **kept}


def _added(flows: Sequence[ByPeriod]) -> ByPeriod:
    total = dict(flows[0])
    for flow in flows[1:]:
        for period, wh in flow.items():
            total[period] = total.get(period, 0) + wh
    return total


def _offset_within_periods(
    billed: list[ByPeriod], credits: ByPeriod, but: str | None = None
) -> None:
    for meter in billed:
        for period in meter.keys() - {but}:
            _offset(meter, period, credits, period)


def _draw(usages: Sequence[Usage], billed: list[ByPeriod], credits: ByPeriod) -> None:
    """Use up credits on the billed kWh: each period's own first, then those with no time."""
    timed = len(credits) > 1
    if timed:
        _offset_within_periods(billed, credits, but=UNTIMED)
    for usage, meter in zip(usages, billed, strict=True):
        for period in _dearest_first(usage):
            _offset(meter, period, credits, UNTIMED)
        if timed and UNTIMED in meter:  # a flat meter can use any period's credit
            for period in sorted(credits):
                _offset(meter, UNTIMED, credits, period)


def _offset(meter: ByPeriod, period: str, credits: ByPeriod, source: str) -> None:
    if used := min(meter[period], credits.get(source, 0)):
        meter[period] -= used
        credits[source] -= used


def _dearest_first(usage: Usage) -> list[str]:
    periods = list(usage.delivered)
    if len(periods) > 1:
        periods.sort(key=lambda period: -(usage.usd_per_kwh(period) or 0))
    return periods
