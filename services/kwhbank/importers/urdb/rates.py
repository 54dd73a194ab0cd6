"""Puts a URDB record's dates, prices, seasons and hours together as a published rate."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache, partial
from typing import Any, NamedTuple

import msgspec

from kwhbank.importers.files.documents import Document
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.stops import Refusal, Remedy
from kwhbank.importers.urdb import calendar, prices, records
from kwhbank.importers.urdb.records import Record
from kwhbank_domain.facts.rates import Energy, Hours, PeriodEnergy, Prorate, RatePublished, Season

Fields = dict[str, Any]  # of a published rate, or of one of its seasons
FIXED_CHARGES = {
    "customer": ("fixedchargefirstmeter", "fixedchargeunits"),
    "minimum": ("mincharge", "minchargeunits"),
}
ALWAYS = date(1900, 1, 1)


class Charge(NamedTuple):
    """One kind of charge: its fields in each month, and its hours if it has periods."""

    by_month: Sequence[Fields] = ({},) * 12
    hours: Hours | None = None


def read_urdb(document: Document, job: Job) -> Draft:
    record = records.record_in(document, job.choices.encoding)
    rate = rate_of(record)
    if not job.choices.rate:
        raise Refusal("a URDB rate has no id of its own", Remedy("rate", asks_for="ID"))
    for note in (*_notes(record, rate), *records.notes_on(record)):
        job.note(document.name, note)
    data = msgspec.json.decode(msgspec.json.encode(rate))
    del data["type"]
    return Draft(f"rate/{job.choices.rate}", "rate.published", data, document.name)


def rate_of(record: Record) -> RatePublished:
    """Refuses with every cause that it finds, so that one attempt shows them all."""
    causes = list(records.unpriced_fields(record))
    charges = []
    for read in (_energy, _flat_demand, _period_demand, _whole_year):
        try:
            charges.append(read(record))
        except Refusal as refusal:
            causes.append(str(refusal))
    if causes:
        raise Refusal("; ".join(causes[:10]))
    energy, _, demand, _ = charges
    months = [
        {name: value for charge in charges for name, value in charge.by_month[month].items()}
        for month in range(12)
    ]
    usual = max(months, key=months.count)
    return RatePublished(
        **usual,
        seasons=tuple(
            _season(run, own, usual) for run, own in calendar.runs(months) if own != usual
        ),
        prorate=Prorate(changes=True),
        hours=energy.hours,
        demand_hours=None if demand.hours == energy.hours else demand.hours,
    )


def _season(run: calendar.Run, own: Fields, usual: Fields) -> Season:
    differing = {name: value for name, value in own.items() if value != usual[name]}
    return Season(f"{run.first:02}-01", f"{run.last % 12 + 1:02}-01", **differing)


def _energy(record: Record) -> Charge:
    months = calendar.months_of(record, "energy")
    price_of = cache(partial(prices.energy_prices, record))
    found = [{period: price_of(period) for period in month.periods} for month in months]
    if all(len(periods) == 1 for periods in found):
        return Charge(_untimed([energy for periods in found for energy in periods.values()]))
    names = [
        calendar.names_by_price({n: prices.first_price(energy) for n, energy in periods.items()})
        for periods in found
    ]
    by_month = [
        {"energy": Energy(), "time_of_use": {name: periods[n] for n, name in own.items()}}
        for periods, own in zip(found, names, strict=True)
    ]
    return Charge(by_month, calendar.hours_of(months, names))


def _untimed(by_month: list[PeriodEnergy]) -> list[Fields]:
    if any(energy.riders is not None for energy in by_month):
        by_month = [prices.with_riders(energy) for energy in by_month]
    return [
        {"energy": Energy(bundled=each.bundled, riders=each.riders), "tiers": each.tiers}
        for each in by_month
    ]


def _flat_demand(record: Record) -> Charge:
    if not record.get("flatdemandstructure"):
        return Charge()
    periods = calendar.period_numbers(record.get("flatdemandmonths"), 12, "flatdemandmonths")
    found = (prices.demand_price(record, "flatdemandstructure", period) for period in periods)
    return Charge([{"demand_usd_per_kw": price} for price in found])


def _period_demand(record: Record) -> Charge:
    if not record.get("demandratestructure"):
        return Charge()
    months = calendar.months_of(record, "demand")
    price_of = cache(partial(prices.demand_price, record, "demandratestructure"))
    names = [_demand_names(month.periods, price_of) for month in months]
    charged = [{name: price_of(n) for n, name in own.items() if price_of(n)} for own in names]
    if not any(charged):
        return Charge()
    by_month = [{"period_demand_usd_per_kw": own} for own in charged]
    return Charge(by_month, calendar.hours_of(months, names))


def _demand_names(periods: list[int], price_of: Callable[[int], Decimal]) -> dict[int, str]:
    """All the hours with no demand charge are off peak."""
    free = [period for period in periods if not price_of(period)]
    ranked = {period: price_of(period) for period in periods if period not in free[1:]}
    return dict.fromkeys(free, calendar.OFF_PEAK) | calendar.names_by_price(ranked)


def _whole_year(record: Record) -> Charge:
    if (country := record.get("country", "USA")) != "USA":
        raise Refusal(f"country is {quoted(str(country))}, so its prices may not be in US dollars")
    first, further = (_amount(record, f"fixedcharge{it}") for it in ("firstmeter", "eaaddl"))
    if further and further != first:
        raise Refusal(
            "fixedchargeeaaddl is another charge for additional meters; remove it, and publish "
            "a rate of their own for them"
        )
    fields = {
        "start": _day(record, "startdate") or ALWAYS,
        **_fixed(record, "customer"),
        **_fixed(record, "minimum"),
    }
    _day(record, "enddate")
    return Charge([fields] * 12)


def _fixed(record: Record, kind: str) -> Fields:
    """Older records give a monthly amount under another name."""
    field, units = FIXED_CHARGES[kind]
    older = "fixedmonthlycharge" if kind == "customer" else "minmonthlycharge"
    usd, monthly, unit = _amount(record, field), _amount(record, older), record.get(units)
    if not usd:
        return {f"{kind}_usd": monthly}
    if monthly and (usd, unit) != (monthly, "$/month"):
        raise Refusal(f"{field} and {older} disagree")
    if unit not in ("$/month", "$/day"):
        given = "missing" if unit is None else quoted(str(unit))
        raise Refusal(f"{units} is {given}; kwhbank prices {field} in $/month or $/day")
    return {f"{kind}_usd" if unit == "$/month" else f"{kind}_usd_per_day": usd}


def _amount(record: Record, field: str) -> Decimal:
    return records.amount(record.get(field, "0"), field)


def _day(record: Record, field: str) -> date | None:
    """A time in seconds is a midnight in the United States, so it has the same date in UTC."""
    if (value := record.get(field)) is None:
        return None
    with suppress(ValueError, OverflowError, OSError):
        if isinstance(value, str) and not value.isdigit():
            return datetime.fromisoformat(value).date()
        # A small number is more likely a year, or a date without its dashes.
        if (seconds := records.amount(value, field)).copy_abs() > 10**8 or not seconds:
            return datetime.fromtimestamp(float(seconds), UTC).date()
    given = quoted(str(value))
    raise Refusal(f'{field} must be seconds since 1970, or like "2025-01-01", not {given}')


def _notes(record: Record, rate: RatePublished) -> Iterator[str]:
    if "startdate" not in record:
        yield 'it has no startdate, so it prices every date; to limit it, add one like "2025-01-01"'
    for amount, units in FIXED_CHARGES.values():
        if units in record and amount not in record:
            yield f"it has {units} but no {amount}; add that if the rate has such a charge"
    if end := _day(record, "enddate"):
        yield f"its enddate is {end}, but it stays in force until a later version is published"
    if prices.has_sell_rates(record):
        yield "its sell rates are not used: the account's tariff says what exports earn"
    if rate.hours or rate.demand_hours:
        yield "URDB lists no holidays, so they are priced as other days"
