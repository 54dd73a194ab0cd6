"""URDB's tables of months and hours, as seasons and as hours with named periods."""

from calendar import monthrange
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple, TypeVar

from kwhbank.importers.stops import Refusal
from kwhbank.importers.urdb.records import Record, number
from kwhbank_domain.facts.rates import Hours, HoursRule

T = TypeVar("T")
OFF_PEAK, MID_PEAK, ON_PEAK = "off_peak", "mid_peak", "on_peak"
MAX_PERIODS = 100


class Month(NamedTuple):
    """The number of the period of each hour of the day."""

    weekdays: list[int]
    weekends: list[int]

    @property
    def periods(self) -> list[int]:
        return sorted({*self.weekdays, *self.weekends})


class Run(NamedTuple):
    """Months in a row, from 1 to 12. It may pass New Year."""

    first: int
    last: int


def months_of(record: Record, charge: str) -> list[Month]:
    """`charge` is `energy` or `demand`."""
    tables = (_table(record, f"{charge}{days}schedule") for days in ("weekday", "weekend"))
    return [Month(*days) for days in zip(*tables, strict=True)]


def period_numbers(listed: object, length: int, field: str) -> list[int]:
    if not isinstance(listed, list) or len(listed) != length:
        raise Refusal(f"{field} must list {length} periods")
    numbers = [number(each, f"a period in {field}") for each in listed]
    if not all(0 <= each < MAX_PERIODS and each == int(each) for each in numbers):
        raise Refusal(f"{field} must hold whole numbers from 0 to {MAX_PERIODS - 1}")
    return [int(each) for each in numbers]


def names_by_price(prices: Mapping[int, Decimal]) -> dict[int, str]:
    """Name one month's periods from cheapest to dearest, so that names last through the seasons."""
    in_order = sorted(prices, key=prices.__getitem__)
    between = len(in_order) - 2
    middle = [MID_PEAK] if between == 1 else [f"{MID_PEAK}_{n + 1}" for n in range(between)]
    return dict(zip(in_order, [OFF_PEAK, *middle, ON_PEAK], strict=False))


def runs(by_month: Sequence[T]) -> list[tuple[Run, T]]:
    """Join neighbouring months that are alike, December and January too."""
    found = []
    for value, months in groupby(range(1, 13), key=lambda month: by_month[month - 1]):
        numbers = list(months)
        found.append((Run(numbers[0], numbers[-1]), value))
    if len(found) > 1 and found[0][1] == found[-1][1]:
        (first, value), *middle, (last, _) = found
        return [*middle, (Run(last.first, first.last), value)]
    return found


def hours_of(months: Sequence[Month], names: Sequence[Mapping[int, str]]) -> Hours:
    named = [
        {"weekdays": [own[n] for n in month.weekdays], "weekends": [own[n] for n in month.weekends]}
        for month, own in zip(months, names, strict=True)
    ]
    rules = [
        HoursRule(period, _dates(run), (days,), tuple(_stretches(hours, period)))
        for run, week in runs(named)
        for days, hours in week.items()
        for period in sorted(set(hours) - {OFF_PEAK})
    ]
    return Hours(OFF_PEAK, tuple(rules))


def _table(record: Record, field: str) -> list[list[int]]:
    rows = record.get(field)
    if not isinstance(rows, list) or len(rows) != 12:
        raise Refusal(f"{field} must have a row for each of the 12 months")
    return [period_numbers(row, 24, f"{field}[{index}]") for index, row in enumerate(rows)]


def _dates(run: Run) -> str:
    return f"{run.first:02}-01 to {run.last:02}-{monthrange(2024, run.last)[1]}"


def _stretches(hours: Sequence[str], period: str) -> Iterator[str]:
    for name, same in groupby(range(24), key=hours.__getitem__):
        if name == period:
            numbers = list(same)
            yield f"{numbers[0]:02}:00 to {numbers[-1] + 1:02}:00"
