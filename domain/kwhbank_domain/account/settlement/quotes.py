"""The price at which the utility buys kWh. One that is missing is never guessed."""

from collections.abc import Mapping
from datetime import date

from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Quote
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import charge


def quote(
    tariff: Tariff,
    terms: Terms,
    reference: Reference,
    on: date,
    last_day: date,
    delivered: Mapping[str, int] | None,
) -> Quote:
    """The series' price for the year before `on`, or the designated meter's rate on `last_day`.

    A rate's time-of-use periods are weighted by the Wh `delivered` in them.
    """
    price = tariff.price
    if price is None:
        raise ValueError(f"tariff {tariff.id} buys kWh and names no price")
    if price.series:
        year = on.year - 1
        found = reference.prices.get((price.series, year))
        return Quote(f"price/{price.series} {year}", found, price.clause)
    schedule = terms.points[0].schedule(last_day)
    rate = reference.rate(schedule, last_day)
    component = rate.one_price_of(price.component or "", delivered or {}) if rate else None
    name = f"rate/{schedule}" if rate is None else f"rate/{schedule} {price.component}"
    return Quote(name, component, price.clause)


def price_weights(tariff: Tariff, delivered: dict[str, int]) -> dict[str, int] | None:
    """What a true-up will need of the last period, to quote a rate that has time of use."""
    return delivered if len(delivered) > 1 and tariff.price and tariff.price.component else None


def value(wh: int, quoted: Quote) -> tuple[int | None, tuple[str, ...]]:
    """Cents for some Wh, or what is awaited."""
    if quoted.usd_per_kwh is None:
        return None, (quoted.name,)
    return charge(wh, quoted.usd_per_kwh), ()
