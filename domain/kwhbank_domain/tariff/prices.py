"""The price that a tariff takes from a series. One that is missing is never guessed."""

from collections.abc import Callable
from datetime import date

from kwhbank_domain.dates import months_after
from kwhbank_domain.outcomes import Quote
from kwhbank_domain.tariff.rates import mean_price
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Price
from kwhbank_domain.units import DAY


def series_quote(rule: Price, reference: Reference, on: date, last_day: date) -> Quote:
    """The price for the year before `on`, or the dated price or average on `last_day`."""
    series = rule.series or ""
    if not rule.is_dated:
        year = on.year - 1
        return Quote(f"price/{series} {year}", reference.prices.get((series, year)), rule.clause)

    def in_force(day: date) -> Quote:
        return Quote(f"price/{series} {day}", reference.dated_price(series, day), rule.clause)

    return averaged(in_force, last_day) if rule.basis == "average" else in_force(last_day)


def averaged(in_force: Callable[[date], Quote], last_day: date) -> Quote:
    """The mean of the prices on the last day of each of the 12 months that end with `last_day`."""
    months = []
    for back in range(11, -1, -1):
        day = months_after(last_day + DAY, -back) - DAY
        quoted = in_force(day)
        if quoted.usd_per_kwh is None:
            return quoted
        months.append((day, quoted.usd_per_kwh))
    mean = mean_price([price for _, price in months], [1] * len(months))
    return Quote(quoted.name, mean, quoted.clause, tuple(months))
