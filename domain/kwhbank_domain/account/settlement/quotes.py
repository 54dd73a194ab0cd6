"""The price at which the utility buys kWh. One that is missing is never guessed."""

from collections.abc import Mapping
from datetime import date

from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Quote
from kwhbank_domain.tariff.prices import averaged, series_quote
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
    """The price in the tariff's series, or a component of the designated meter's rate.

    A rate's time-of-use periods are weighted by the Wh `delivered` in them.
    """
    price = tariff.price
    if price is None:
        raise ValueError(f"tariff {tariff.id} buys kWh and names no price")
    if price.series:
        return series_quote(price, reference, on, last_day)

    def in_force(day: date) -> Quote:
        schedule = terms.points[0].schedule(day)
        rate = reference.rate(schedule, day)
        if rate is None:
            since = f" as of {day}" if day < last_day else ""
            return Quote(f"rate/{schedule}{since}", None, price.clause)
        component = rate.one_price_of(price.component or "", delivered or {})
        return Quote(f"rate/{schedule} {price.component}", component, price.clause)

    return averaged(in_force, last_day) if price.basis == "average" else in_force(last_day)


def price_weights(tariff: Tariff, delivered: dict[str, int]) -> dict[str, int] | None:
    """What a true-up will need of the last period, to quote a rate that has time of use."""
    return delivered if len(delivered) > 1 and tariff.price and tariff.price.component else None


def value(wh: int, quoted: Quote) -> tuple[int | None, tuple[str, ...]]:
    """Cents for some Wh, or what is awaited."""
    if quoted.usd_per_kwh is None:
        return None, (quoted.name,)
    return charge(wh, quoted.usd_per_kwh), ()
