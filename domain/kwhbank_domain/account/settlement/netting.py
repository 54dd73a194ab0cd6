"""Set a period's kWh against each other and against the bank."""

from collections.abc import Sequence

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


def opening_bank(books: Books, usages: Sequence[Usage], adjustments: Sequence[Adjustment]) -> Bank:
    """Adjustments enter together, so that their order cannot matter. The bank stops at zero."""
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
    if rule.method == "money":
        _offset_within_periods(billed, received)
        sold, credits = received, bank
    else:
        sold, credits = {}, _added([received, bank])
    _draw(usages, billed, credits)
    return Netted(billed, credits, sold)


def _carried_into(bank: Bank, usages: Sequence[Usage]) -> Bank:
    """A bank whose period has left the rate schedules becomes credit with no time."""
    if len(bank) == 1:
        return bank
    periods = {period for usage in usages for period in usage.delivered if period != UNTIMED}
    kept = {period: wh for period, wh in bank.items() if period in periods}
    return {UNTIMED: sum(bank.values()) - sum(kept.values()), **kept}


def _added(flows: Sequence[ByPeriod]) -> ByPeriod:
    total = dict(flows[0])
    for flow in flows[1:]:
        for period, wh in flow.items():
            total[period] = total.get(period, 0) + wh
    return total


def _offset_within_periods(billed: list[ByPeriod], credits: ByPeriod) -> None:
    for meter in billed:
        for period in meter:
            _offset(meter, period, credits, period)


def _draw(usages: Sequence[Usage], billed: list[ByPeriod], credits: ByPeriod) -> None:
    """Use up credits on the billed kWh: each period's own first, then those with no time."""
    timed = len(credits) > 1
    if timed:
        for meter in billed:
            for period in meter.keys() - {UNTIMED}:
                _offset(meter, period, credits, period)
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
    rate, periods = usage.rate, list(usage.delivered)
    if rate and len(periods) > 1:
        periods.sort(key=lambda period: -rate.usd_per_kwh(period))
    return periods
