"""Set a period's kWh against each other and against the bank."""

from collections.abc import Sequence

from kwhbank_domain.account.periods import Usage
from kwhbank_domain.outcomes import Books
from kwhbank_domain.tariff.rates import UNTIMED
from kwhbank_domain.units import Value

Bank = dict[str, int]  # Wh by time-of-use period


class Netted(Value, frozen=True):
    billed: list[dict[str, int]]  # for each meter, by period
    bank: Bank
    sold: dict[str, int]  # by period


def bank_of(books: Books) -> Bank:
    return {UNTIMED: books.bank_wh - sum(books.timed_wh.values()), **books.timed_wh}


def timed_part(bank: Bank) -> dict[str, int]:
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


def carried_into(bank: Bank, usages: Sequence[Usage]) -> Bank:
    """A bank whose period has left the rate schedules becomes credit with no time."""
    if len(bank) == 1:
        return bank
    periods = {period for usage in usages for period in usage.delivered if period != UNTIMED}
    kept = {period: wh for period, wh in bank.items() if period in periods}
    return {UNTIMED: sum(bank.values()) - sum(kept.values()), **kept}


def net(method: str, usages: Sequence[Usage], opening: Bank, allocated_wh: int) -> Netted:
    billed = [dict(usage.delivered) for usage in usages]
    credits: dict[str, int] = {}
    for usage in usages:
        for period, wh in usage.received.items():
            credits[period] = credits.get(period, 0) + wh
    if method == "sale":
        # kWh from under an earlier version of the tariff stay in the bank.
        bank = opening | {UNTIMED: opening[UNTIMED] + allocated_wh}
        return Netted(billed, bank, {UNTIMED: sum(credits.values())})

    sold = {}
    if method == "money":
        for meter in billed:
            for period in meter:
                _offset(meter, period, credits, period)
        sold, credits = credits, {}
    for period, wh in opening.items():
        credits[period] = credits.get(period, 0) + wh
    credits[UNTIMED] += allocated_wh

    if len(credits) > 1:
        for meter in billed:
            for period in meter.keys() - {UNTIMED}:
                _offset(meter, period, credits, period)
    for usage, meter in zip(usages, billed, strict=True):
        for period in _dearest_first(usage):
            _offset(meter, period, credits, UNTIMED)
        if UNTIMED in meter and len(credits) > 1:  # a flat meter can use any period's credit
            for period in sorted(credits):
                _offset(meter, UNTIMED, credits, period)
    return Netted(billed, credits, sold)


def _offset(meter: dict[str, int], period: str, credits: dict[str, int], source: str) -> None:
    if used := min(meter[period], credits.get(source, 0)):
        meter[period] -= used
        credits[source] -= used


def _dearest_first(usage: Usage) -> list[str]:
    rate, periods = usage.rate, list(usage.delivered)
    if rate and len(periods) > 1:
        periods.sort(key=lambda period: -rate.usd_per_kwh(period))
    return periods
