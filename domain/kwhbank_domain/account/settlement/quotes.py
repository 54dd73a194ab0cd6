"""The price at which the utility buys kWh. One that is missing is never guessed."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Quote
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import charge


def quote(tariff: Tariff, terms: Terms, reference: Reference, on: date, last_day: date) -> Quote:
    """The series' price for the year before `on`, or the designated meter's rate on `last_day`."""
    price = tariff.price
    if price is None:
        raise ValueError(f"tariff {tariff.id} buys kWh and names no price")
    if price.series:
        year = on.year - 1
        found = reference.prices.get((price.series, year))
        return Quote(f"price/{price.series} {year}", found, price.clause)
    schedule = terms.points[0].schedule(last_day)
    rate = reference.rate(schedule, last_day)
    component: Decimal | None = rate.energy.get(price.component or "") if rate else None
    name = f"rate/{schedule}" if rate is None else f"rate/{schedule} {price.component}"
    return Quote(name, component, price.clause)


def value(wh: int, quoted: Quote) -> tuple[int | None, tuple[str, ...]]:
    """Cents for some Wh, or what is awaited."""
    if quoted.usd_per_kwh is None:
        return None, (quoted.name,)
    return charge(wh, quoted.usd_per_kwh), ()
