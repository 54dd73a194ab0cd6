"""The part of each year in which a rate schedule has other prices."""

from datetime import date, timedelta

from msgspec.structs import replace

from kwhbank_domain.facts.rates import RatePublished
from kwhbank_domain.tariff.rates import Rate, in_season, rate_from
from kwhbank_domain.units import Value

MonthDay = tuple[int, int]


class SeasonRate(Value, frozen=True):
    """From `start` up to, and not including, `end`. It may pass New Year."""

    start: MonthDay
    end: MonthDay
    rate: Rate

    def covers(self, day: date) -> bool:
        today = day.month, day.day
        if self.start < self.end:
            return self.start <= today < self.end
        return today >= self.start or today < self.end

    def next_edge(self, after: date) -> date:
        """The next day on which the season starts or ends."""
        years = after.year, after.year + 1
        edges = (_in_year(edge, year) for year in years for edge in (self.start, self.end))
        return min(edge for edge in edges if edge > after)


def seasons_from(schedule: str, published: RatePublished) -> tuple[SeasonRate, ...]:
    seasons = []
    for season in sorted(published.seasons, key=lambda each: each.from_):
        rate = rate_from(schedule, in_season(published, season))
        named = replace(rate, season=f"{season.from_} to {season.to}")
        seasons.append(SeasonRate(month_day(season.from_), month_day(season.to), named))
    return tuple(seasons)


def month_day(text: str) -> MonthDay:
    """(6, 1), of "06-01". Raises ValueError for any other form."""
    day = date.fromisoformat(f"2024-{text}")
    if f"{day:%m-%d}" != text:
        raise ValueError(text)
    return day.month, day.day


def _in_year(edge: MonthDay, year: int) -> date:
    """In a year without 29 February, that edge falls on 1 March."""
    return date(year, edge[0], 1) + timedelta(edge[1] - 1)
