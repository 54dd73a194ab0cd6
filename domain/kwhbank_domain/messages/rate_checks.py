"""What makes a published rate ambiguous, or one of its settings do nothing."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from kwhbank_domain.facts.rates import Energy, Hours, Prorate, RatePublished, Season, Tier
from kwhbank_domain.tariff.hours import Schedule
from kwhbank_domain.tariff.rates import all_tiers, components_of, in_season, threshold_kwh
from kwhbank_domain.tariff.seasons import month_day, seasons_from
from kwhbank_domain.units import to_wh

LEAP_YEAR = [date(2024, 1, 1) + timedelta(days) for days in range(366)]
LONGEST_NORMAL_DAYS = 366


def rate_faults(rate: RatePublished) -> Iterator[str]:
    """Take only the first: each check relies on those before it."""
    yield from _price_faults("data", rate)
    for index, season in enumerate(rate.seasons):
        yield from _season_faults(f"data.seasons[{index}]", season)
        yield from _price_faults(f"data.seasons[{index}]", in_season(rate, season))
    yield from _overlapping_seasons(rate)
    if rate.prorate:
        yield from _prorate_faults(rate.prorate)
    yield from _hours_faults(rate)


def _price_faults(path: str, rate: RatePublished) -> Iterator[str]:
    periods = rate.time_of_use or {}
    yield from _tier_faults(f"{path}.tiers", rate.tiers)
    for name, energy in periods.items():
        yield from _tier_faults(f"{path}.time_of_use[{name}].tiers", energy.tiers)
    if len({tier.above_kwh is None for tier in all_tiers(rate)}) > 1:
        yield f"{path} has tiers by above_kwh and by above_kwh_per_day: use one or the other"
    energies = [rate.energy, *periods.values(), *(tier.energy for tier in all_tiers(rate))]
    named = {name for energy in energies for name in components_of(energy)}
    if "bundled" in named and (split := named - {"bundled", "riders"}):
        yield f"{path} has both bundled and {min(split)}, which a bundled price includes"
    on_shared_tiers = [energy for energy in periods.values() if not energy.tiers]
    if rate.tiers and periods and not on_shared_tiers:
        yield f"{path}.tiers would do nothing, since every time-of-use period has its own"
    tiered = {name for tier in rate.tiers for name in components_of(tier.energy)}
    timed = {name for energy in on_shared_tiers for name in components_of(energy)}
    if both := tiered & timed:
        yield (
            f"{path}.tiers and {path}.time_of_use both replace {min(both)}, so its price is "
            "ambiguous: put the tiers' step in another component, or give each period its own tiers"
        )


def _tier_faults(path: str, tiers: Sequence[Tier]) -> Iterator[str]:
    for index, tier in enumerate(tiers):
        if (tier.above_kwh is None) == (tier.above_kwh_per_day is None):
            yield f"{path}[{index}] needs either above_kwh or above_kwh_per_day"
    if len({to_wh(threshold_kwh(tier)) for tier in tiers}) < len(tiers):
        yield f"{path} has two tiers with the same above_kwh"


def _season_faults(path: str, season: Season) -> Iterator[str]:
    for name, text in (("from", season.from_), ("to", season.to)):
        try:
            month_day(text)
        except ValueError:
            yield f'{path}.{name} must be a month and day such as "06-01", not "{text}"'
    if season.from_ == season.to:
        yield f"{path} has no days: `to` is the first day after the season"
    if season in (Season(season.from_, season.to), Season(season.from_, season.to, Energy())):
        prices = ", ".join(Season.__struct_fields__[2:])
        yield f"{path} would do nothing: give it one of {prices}"


def _overlapping_seasons(rate: RatePublished) -> Iterator[str]:
    seasons = seasons_from("", rate)
    for day in LEAP_YEAR if len(seasons) > 1 else ():
        if len(both := [str(each.rate.season) for each in seasons if each.covers(day)]) > 1:
            yield f"data.seasons {both[0]} and {both[1]} overlap on {day:%m-%d}"


def _prorate_faults(prorate: Prorate) -> Iterator[str]:
    if prorate.counts != Prorate().counts and not prorate.changes:
        yield "data.prorate.counts would do nothing unless data.prorate.changes is true"
    least, most = prorate.normal_days or (1, 1)
    if not 1 <= least <= most <= LONGEST_NORMAL_DAYS:
        yield "data.prorate.normal_days must be the fewest and the most days, such as [25, 35]"


def _hours_faults(rate: RatePublished) -> Iterator[str]:
    year = [rate, *(in_season(rate, season) for season in rate.seasons)]
    timed = {name for each in year for name in each.time_of_use or ()}
    demand = {name for each in year for name in each.period_demand_usd_per_kw or ()}
    if rate.hours:
        if not timed:
            yield "data.hours would do nothing without data.time_of_use"
        yield from _period_faults("data.hours", rate.hours, timed, timed)
    if rate.demand_hours:
        if not demand:
            yield "data.demand_hours would do nothing without data.period_demand_usd_per_kw"
        # The hours outside every demand period need a name, and no price.
        allowed = demand | {rate.demand_hours.default}
        yield from _period_faults("data.demand_hours", rate.demand_hours, demand, allowed)
    elif rate.hours and (unknown := demand - timed):
        yield f"demand period {min(unknown)} is not in data.hours: add data.demand_hours"


def _period_faults(path: str, hours: Hours, priced: set[str], allowed: set[str]) -> Iterator[str]:
    try:
        named = set(Schedule(hours).periods)
    except ValueError as error:
        yield f"{path}: {error}"
        return
    if unpriced := named - allowed:
        yield f"{path} names the period {min(unpriced)}, which has no price"
    if unused := priced - named:
        yield f"{path} gives no hours to the period {min(unused)}, so its price would do nothing"
