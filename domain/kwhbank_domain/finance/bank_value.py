"""The latest price at which a tariff would buy banked kWh."""

from datetime import date

from kwhbank_domain.outcomes import Quote, Statement
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Price


def latest_price(rule: Price, last: Statement | None, reference: Reference, day: date) -> Quote:
    """`last` is the account's last statement. It names the rate, for a price taken from one."""
    if rule.series and rule.is_dated:
        name = f"price/{rule.series} {day}"
        return Quote(name, reference.dated_price(rule.series, day), rule.clause)
    if series := rule.series:
        years = [year for each, year in reference.prices if each == series and year <= day.year]
        year = max(years, default=day.year)
        return Quote(f"price/{series} {year}", reference.prices.get((series, year)), rule.clause)
    if last is None:
        return Quote("a first read, to know the rate", None, rule.clause)
    schedule, weights = last.meters[0].schedule, last.books.last_delivered_wh or {}
    rate = reference.rate(schedule, day)
    usd_per_kwh = rate.one_price_of(rule.component or "", weights) if rate else None
    return Quote(f"rate/{schedule} {rule.component}", usd_per_kwh, rule.clause)
