"""A retail rate schedule's prices, as they stand in one version and season."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from kwhbank_domain.facts.base import ZERO
from kwhbank_domain.facts.rates import Energy, RatePublished, Season, Tier
from kwhbank_domain.units import Value, half_up, plain, to_cents, to_wh

Components = dict[str, Decimal]
Tiers = tuple[tuple[int, Components], ...]  # by the Wh above which each applies
UNTIMED = ""  # stands for the period of energy that has no time of use
MEAN_PRICE_DECIMALS = 8


class Rate(Value, frozen=True):
    """Tiers and periods hold only the components that they replace."""

    schedule: str
    start: date
    energy: Components
    customer_cents: int = 0
    demand_usd_per_kw: Decimal = Decimal(0)
    minimum_cents: int = 0
    tiers: Tiers = ()
    time_of_use: dict[str, Components] = {}
    period_tiers: dict[str, Tiers] = {}  # a period's own, in place of `tiers`
    tiers_are_daily: bool = False
    customer_usd_per_day: Decimal | None = None
    minimum_usd_per_day: Decimal | None = None
    period_demand_usd_per_kw: dict[str, Decimal] = {}
    season: str | None = None  # such as "06-01 to 10-01"

    def components(self, period: str = UNTIMED) -> Components:
        own = self.time_of_use.get(period)
        return self.energy | own if own else self.energy

    def usd_per_kwh(self, period: str = UNTIMED) -> Decimal:
        return sum(self.components(period).values(), ZERO)

    @property
    def demand_periods(self) -> list[str]:
        """The periods whose demand is charged for. No period stands for demand at any time."""
        prices = {UNTIMED: self.demand_usd_per_kw} | self.period_demand_usd_per_kw
        return [period for period, price in prices.items() if price]

    def one_price(self, delivered: Mapping[str, int]) -> Decimal:
        """The full price of a kWh, before tiers, for a rule that asks for a single rate."""
        if not self.time_of_use:
            return self.usd_per_kwh()
        prices = [self.usd_per_kwh(period) for period in self.time_of_use]
        return mean_price(prices, [delivered.get(period, 0) for period in self.time_of_use])

    def one_price_of(self, component: str, delivered: Mapping[str, int]) -> Decimal | None:
        """Likewise for one component, if every period has a price for it."""
        periods = list(self.time_of_use) or [UNTIMED]
        found = [self.components(period).get(component) for period in periods]
        prices = [price for price in found if price is not None]
        if len(prices) < len(periods):
            return None
        return mean_price(prices, [delivered.get(period, 0) for period in periods])


def mean_price(prices: Sequence[Decimal], weights: Sequence[int]) -> Decimal:
    """The weighted mean, or the plain mean where every weight is zero."""
    if len(set(prices)) == 1:
        return prices[0]
    weights = weights if any(weights) else [1] * len(prices)
    total = sum((price * weight for price, weight in zip(prices, weights, strict=True)), ZERO)
    above, below = total.as_integer_ratio()
    rounded = half_up(above * 10**MEAN_PRICE_DECIMALS, below * sum(weights))
    return plain(Decimal(rounded).scaleb(-MEAN_PRICE_DECIMALS))


def rate_from(schedule: str, published: RatePublished) -> Rate:
    """The prices outside any season."""
    periods = dict(sorted((published.time_of_use or {}).items()))
    demand_periods = sorted((published.period_demand_usd_per_kw or {}).items())
    return Rate(
        schedule,
        published.start,
        components_of(published.energy),
        to_cents(published.customer_usd),
        plain(published.demand_usd_per_kw),
        to_cents(published.minimum_usd),
        _tiers(published.tiers),
        {name: components_of(energy) for name, energy in periods.items()},
        {name: _tiers(energy.tiers) for name, energy in periods.items() if energy.tiers},
        any(tier.above_kwh_per_day is not None for tier in all_tiers(published)),
        plain(published.customer_usd_per_day) or None,
        plain(published.minimum_usd_per_day) or None,
        {name: plain(price) for name, price in demand_periods},
    )


def in_season(published: RatePublished, season: Season) -> RatePublished:
    """A season's `energy` replaces the components that it names. The rest replace the whole."""
    names = ("tiers", "time_of_use", "demand_usd_per_kw", "period_demand_usd_per_kw")
    given = {name: value for name in names if (value := getattr(season, name)) is not None}
    energy = replace(published.energy, **components_of(season.energy or Energy()))
    return replace(published, energy=energy, seasons=(), **given)


def components_of(energy: Energy) -> Components:
    prices = ((name, getattr(energy, name)) for name in Energy.__struct_fields__)
    return {name: plain(price) for name, price in prices if price is not None}


def time_of_use_periods(published: RatePublished) -> list[str]:
    """Those of any season."""
    tables = [published.time_of_use, *(season.time_of_use for season in published.seasons)]
    return [name for table in tables for name in table or ()]


def all_tiers(published: RatePublished) -> list[Tier]:
    periods = (published.time_of_use or {}).values()
    return [*published.tiers, *(tier for energy in periods for tier in energy.tiers)]


def threshold_kwh(tier: Tier) -> Decimal:
    return tier.above_kwh or tier.above_kwh_per_day or ZERO


def _tiers(tiers: Sequence[Tier]) -> Tiers:
    in_order = sorted(tiers, key=threshold_kwh)
    return tuple((to_wh(threshold_kwh(tier)), components_of(tier.energy)) for tier in in_order)
