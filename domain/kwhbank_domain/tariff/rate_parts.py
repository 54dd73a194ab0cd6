"""A billing period is priced in parts: one for each set of prices that it spans."""

from collections.abc import Mapping, Sequence
from datetime import date

from kwhbank_domain.tariff.rates import UNTIMED, Rate, Tiers
from kwhbank_domain.units import Value, apportion, half_up


class RatePart(Value, frozen=True):
    """Some days on one rate. They bear `days / of_days` of its monthly blocks and charges."""

    rate: Rate
    start: date  # the first day that it counts
    days: int
    of_days: int

    def tiers(self, period: str = UNTIMED) -> Tiers:
        """A time-of-use period's tiers, with their thresholds fitted to these days."""
        tiers = self.rate.period_tiers.get(period, self.rate.tiers)
        of_days = 1 if self.rate.tiers_are_daily else self.of_days
        return tuple([(half_up(wh * self.days, of_days), prices) for wh, prices in tiers])

    def prices(self, period: str) -> bool:
        """Whether kWh of this time-of-use period can fall on these days. A flat rate takes any."""
        return not self.rate.time_of_use or period in self.rate.time_of_use


def is_plain(parts: Sequence[RatePart]) -> bool:
    """Whether the rate alone says what was charged, so that a statement need keep no more."""
    rate = parts[0].rate
    by_day = rate.tiers_are_daily or rate.customer_usd_per_day or rate.minimum_usd_per_day
    whole = len(parts) == 1 and parts[0].days == parts[0].of_days
    return whole and not by_day and not rate.period_demand_usd_per_kw


def days_pricing(parts: Sequence[RatePart], period: str) -> list[int]:
    return [part.days if part.prices(period) else 0 for part in parts]


def split_by_days(parts: Sequence[RatePart], wh: Mapping[str, int]) -> list[Mapping[str, int]]:
    """Share each time-of-use period's Wh among the parts that price it."""
    if len(parts) == 1:
        return [wh]
    shares = {period: apportion(wh[period], days_pricing(parts, period)) for period in wh}
    return [{period: shares[period][index] for period in wh} for index in range(len(parts))]
